"""The lower bound: Lagrangian relaxation, which is "equal incremental cost" for costs of any shape.

The problem is to minimise ΣFᵢ(Pᵢ), with each Pᵢ an allowed output of unit i. Only two constraints join the units:

    balance:  shortage(P) = demand + losses(P) - ΣPᵢ = 0
    reserve:  Σusedᵢ(Pᵢ) - spare ≤ 0

Unit i holds s_maxᵢ - usedᵢ of reserve, where usedᵢ = max(0, Pᵢ - (p_maxᵢ - s_maxᵢ)). So the second line says that the
reserve held is at least that required, with the constant spare = Σs_maxᵢ - required.

Give each a price (a Lagrange multiplier), λ for power and μ ≥ 0 for reserve, and add them to the cost:

    L(P, λ, μ) = ΣFᵢ(Pᵢ) + λ·shortage(P) + μ·(Σusedᵢ(Pᵢ) - spare)

For a feasible P the second term is zero and the third is not positive, so L is at most P's cost. Therefore the dual
function q(λ, μ), the minimum of L over all allowed outputs, is a lower bound on the optimum, whatever the prices.
It is easy to compute, because L is a sum with one term for each unit. The best bound is the maximum of q.

A box is a range of output for each unit. For the plain bound, `price_system`, it is the whole system, and each unit
stands alone. Families, ranks, tiers and cuts (points of branching, not cutting planes) serve branch and bound.

Read in this order:

    subproblem.py  minimises one unit's term
    exponential.py the same where a price on emissions adds an exponential to the cost
    lagrangian.py  adds the terms up to q(λ, μ), and explains the losses
    dual.py        maximises q, with the line search of bracket.py
    box.py         the outputs that a node of branch and bound allows, and the tables that all these files share
    cuts.py        where to cut a box whose bound is below its optimum
    assignment.py  the joint subproblem of a family of sister units
"""

from cgrasp_lab.extensions.optimum.relaxation.dual import price_system

__all__ = ["price_system"]

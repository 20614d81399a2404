"""The dual function q(λ, μ): solve every unit's subproblem at these prices, and add up the Lagrangian.

Losses join the units, so they are first split into one term for each. Around a dispatch y, the anchor, with d = P - y:

    shortage(P) = shortage(y) - Σ delivery_factorᵢ·dᵢ + d'Bd

That is exact. Then d'Bd is replaced by Σ curvatureᵢ·dᵢ². curvature.py chooses those so that, for every d, the sum is
at most d'Bd if λ ≥ 0, and at least d'Bd if λ < 0. Either way λ·shortage(P) can only fall, so the bound holds for any
anchor. At P = y the replacement is exact.
"""

import math

from cgrasp_lab.extensions.optimum.relaxation.assignment import Family, assign_copies, assign_sisters, find_tiers, take
from cgrasp_lab.extensions.optimum.relaxation.box import POWER, Box
from cgrasp_lab.extensions.optimum.relaxation.curvature import LEAST, MOST
from cgrasp_lab.extensions.optimum.relaxation.subproblem import Revenue, solve_subproblem
from cgrasp_lab.model.tolerances import EPSILON
from cgrasp_lab.solvers.jit import Table, compiled_inline, lightly_compiled
from cgrasp_lab.solvers.system import System, reserve_used

# Of the noise. Rounding would decide the order of equal sisters; this puts the first ones highest.
TIE_BREAK = 0.01


@lightly_compiled
def revenue_of(box: Box, i: int, price: float, reserve_price: float) -> Revenue:
    """λ times the power that unit i delivers, delivery_factor·d - curvature·d², as a polynomial in its output.

    The constant term is left out. It does not move the minimum, and is counted later, through the shortage.
    """
    curvature = box.loss_curvatures[MOST if price < 0 else LEAST, i]
    return Revenue(price * (box.delivery_factor[i] + 2 * curvature * box.anchor[i]), price * curvature, reserve_price)


@compiled_inline
def _solve_family(system: System, box: Box, ranks: Table, solutions: Table, price: float, reserve_price: float) -> bool:
    """Sets the solutions of a family whose `ranks` are limited. False if its members do not all fit."""
    size = len(ranks)
    count = find_tiers(ranks, box.tiers)
    distinct = 1  # if all are copies, one stands for the rest
    for member in range(1, size):
        if not ranks[member].is_copy:
            distinct = size
    tie_break = TIE_BREAK * system.noise
    for member in range(distinct):
        i = ranks[member].unit
        revenue = revenue_of(box, i, price, reserve_price)
        for t in range(count):
            minimum = box.minima[member, t]
            low = max(box.low[i], box.tiers[t].low)
            high = min(box.high[i], box.tiers[t].high)
            solve_subproblem(system.pieces, system.units[i], low, high, revenue, minimum)
            minimum.value -= tie_break * member * t
    family = Family(ranks, box.tiers[:count], box.minima, solutions)
    if distinct < size:
        return assign_copies(family)
    work = assign_sisters(family, tie_break)
    box.state.work += size * (count - 1) + work
    return work >= 0


@lightly_compiled
def _reuse(ranks: Table, first: int, end: int, lower: Table, upper: Table, solutions: Table) -> bool:
    """Outputs that are optimal at both ends of the bracket are optimal between them. False if the ends differ."""
    for k in range(first, end):
        i = ranks[k].unit
        if lower[i].p != upper[i].p:
            return False
        take(solutions[i], lower[i], lower[i].tier)
        solutions[i].excess = max(lower[i].excess, upper[i].excess)
    return True


@lightly_compiled
def _add_up(system: System, box: Box, solutions: Table, price: float, reserve_price: float) -> tuple[float, float]:
    """The shortage that the solutions leave, and their Lagrangian."""
    shortage = box.state.shortage
    carry = cost = size = used = 0.0
    for i in range(len(solutions)):
        solution = solutions[i]
        curvature = box.loss_curvatures[MOST if price < 0 else LEAST, i]
        rise = solution.p - box.anchor[i]
        solution.left = solution.right = solution.p
        solution.delivered = (box.delivery_factor[i] - curvature * rise) * rise
        solution.used = reserve_used(system.units[i], solution.p)
        cost = cost + solution.cost - solution.excess
        size += abs(solution.cost)
        used += solution.used
        term = -solution.delivered - carry  # Kahan's compensated sum, as in `shortage_of`
        updated = shortage + term
        carry = (updated - shortage) - term
        shortage = updated
    reserve_term = reserve_price * (used - system.spare) if reserve_price else 0.0
    # A huge output's cost and revenue cancel, and what rounding leaves of them must not raise the bound.
    return shortage, cost + price * shortage + reserve_term - 4 * EPSILON * size


@compiled_inline
def dual_function(system: System, box: Box, price: float, reserve_price: float) -> tuple[float, float]:
    """Returns the shortage, which is the slope of q in λ, and q itself: infinite if the box is empty.

    The units' solutions are left in the power bracket's free row.
    """
    bracket = box.brackets[POWER]
    ranks = box.ranks
    solutions = box.solutions[bracket.row]
    lower = box.solutions[bracket.low_row]
    upper = box.solutions[bracket.high_row]
    may_reuse = min(bracket.low_row, bracket.high_row) >= 0
    may_reuse &= len(system.B) == 0 or (bracket.low < 0) == (bracket.high < 0)  # the curvatures change at λ = 0
    end = 0
    while end < len(ranks):  # one unit at a time, or one family if its ranks are limited
        first = end
        rank = ranks[first]
        end = rank.end if rank.is_limited else first + 1
        if may_reuse and _reuse(ranks, first, end, lower, upper, solutions):
            continue
        i = rank.unit
        if rank.is_limited:
            if not _solve_family(system, box, ranks[first:end], solutions, price, reserve_price):
                return 0.0, math.inf
        elif rank.is_copy:
            take(solutions[i], solutions[ranks[first - 1].unit], 0)
        else:
            minimum = box.minima[0, 0]
            revenue = revenue_of(box, i, price, reserve_price)
            solve_subproblem(system.pieces, system.units[i], box.low[i], box.high[i], revenue, minimum)
            take(solutions[i], minimum, 0)
    box.state.work += len(ranks)
    return _add_up(system, box, solutions, price, reserve_price)

"""A day's mixed-integer programme on SCIP, refined until its bound meets an audited cost.

Valve points and concave costs are under-estimated on each cell, and cells are cut at each answer.
"""

import math
from collections.abc import Callable
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, quicksum

from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.dynamic.budget import Budget
from cgrasp_lab.solvers.dynamic.milp import Milp
from cgrasp_lab.solvers.dynamic.result import Incumbent
from cgrasp_lab.solvers.exact.scip import LOOSE, SCIP_GAP, USUAL_TOLERANCE, optimise
from cgrasp_lab.solvers.exact.stretches import Cells, shortfall, split, under_estimate

ROOT_NODES = 100  # what a programme's root counts for, since it takes far longer than another node


def _set_objective(milp: Milp, offsets: Any) -> None:
    """The under-estimate of the cost, less `offsets`: each output's cost at the origin."""
    cells, model, terms = milp.cells, milp.model, []
    values, slopes, curvatures = under_estimate(cells, cells["low"], cells["high"])
    values, widths = values - offsets.ravel()[cells["unit"]], cells["high"] - cells["low"]
    for on, step, value, slope, curvature, width in zip(milp.on, milp.steps, values, slopes, curvatures, widths):
        terms.append(value * on + slope * step)
        if curvature > 0 and width > 0:
            terms.append(model.addVar(ub=curvature * width**2))
            model.addCons(curvature * step * step <= terms[-1])
    model.setObjective(quicksum(terms))


def _bound_below(model: Any, limit: float, gap: float, seconds: float) -> float:
    """Looks for an objective below `limit`, and returns the proven bound."""
    model.setParams({"numerics/feastol": USUAL_TOLERANCE, "limits/absgap": gap, "nlp/disable": limit < math.inf})
    model.setSeparating(SCIP_PARAMSETTING.FAST)
    model.setHeuristics(SCIP_PARAMSETTING.FAST)
    if limit < math.inf:
        model.setObjlimit(limit)
    optimise(model, seconds)
    return limit if model.getStatus() == "infeasible" else min(limit, float(model.getDualbound()))


def refine(
    incumbent: Incumbent, cells: Cells, guess: Vector, nodes: float, improve: Callable[[Vector], None], budget: Budget
) -> None:
    """Raises the bound until it meets the cost or so many nodes are spent. `improve` is given SCIP's schedules."""
    day = incumbent.day
    while nodes > 0 and not (incumbent.is_proven or budget.is_spent()):
        origin = guess if incumbent.audit is None else incumbent.audit.power
        offsets = day.case.costs(origin)
        offset = math.fsum(offsets.ravel())
        milp, tolerance = Milp(day, cells, origin), day.proof(offset)
        _set_objective(milp, offsets)
        limit = incumbent.cost - offset - (1 - SCIP_GAP) * tolerance
        milp.model.setParam("limits/totalnodes", math.ceil(nodes) if nodes < math.inf else -1)
        bound = _bound_below(milp.model, limit, SCIP_GAP * tolerance, budget.seconds_left)
        nodes -= ROOT_NODES + milp.model.getNTotalNodes()
        if bound == math.inf:
            return  # the refusal finds the first period that fails
        incumbent.raise_bound(offset + bound, "SCIP")
        if milp.model.getNSols() == 0 or milp.model.getSolObjVal(milp.model.getBestSol()) >= limit:
            return
        chosen, power = milp.answer()
        before = incumbent.cost
        improve(power)  # SCIP's own tolerance is looser than the audit's
        outputs = power.ravel()
        loose = shortfall(cells[chosen], outputs) > LOOSE * tolerance / len(chosen)
        if incumbent.cost >= before and not loose.any():
            return
        cells = split(cells, chosen[loose], outputs[loose])

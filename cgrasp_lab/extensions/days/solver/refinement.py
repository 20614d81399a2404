"""A day's mixed-integer programme on SCIP, refined until its bound meets an audited cost.

Valve points and concave costs are under-estimated on each cell, and cells are cut at each answer.
"""

import math
from collections.abc import Callable

import numpy as np

from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.extensions.days.solver.system import DaySystem
from cgrasp_lab.extensions.optimum.exact.cells import Cells, shortfall, split
from cgrasp_lab.extensions.optimum.exact.programme import Difference, Limits, Programme
from cgrasp_lab.extensions.optimum.exact.scip import FINE_TOLERANCE, LOOSE, SCIP_GAP, USUAL_TOLERANCE
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.progress import Budget

ROOT_NODES = 100  # what a programme's root counts for, since it takes far longer than another node


def day_cells(system: DaySystem, cells: Cells) -> Cells:
    """One period's cells for every period, within reach. `unit` then counts through the periods too."""
    periods, n = system.low.shape
    tiled = np.tile(cells, periods)
    tiled["unit"] += n * np.repeat(np.arange(periods), len(cells))
    tiled["low"] = np.maximum(tiled["low"], system.low.ravel()[tiled["unit"]])
    tiled["high"] = np.minimum(tiled["high"], system.high.ravel()[tiled["unit"]])
    return tiled[tiled["low"] <= tiled["high"]]


def ramp_limits(system: DaySystem) -> list[Difference]:
    """Each unit's ramps between each period and the next."""
    limits = []
    for earlier, unit in enumerate(np.tile(system.units, len(system.low) - 1)):
        later = earlier + len(system.units)
        limits += [Difference(later, earlier, unit["up"]), Difference(earlier, later, unit["down"])]
    return limits


def refine(
    incumbent: Incumbent, cells: Cells, guess: Vector, nodes: float, improve: Callable[[Vector], None], budget: Budget
) -> None:
    """Raises the bound until it meets the cost or so many nodes are spent. `improve` is given SCIP's schedules."""
    day = incumbent.day
    periods = [day.alone(t) for t in range(len(day))]
    ramps = ramp_limits(incumbent.system)
    precision = USUAL_TOLERANCE
    while nodes > 0 and not (incumbent.is_proven or budget.is_spent()):
        cost = incumbent.cost
        programme = Programme(periods, cells, guess if incumbent.audit is None else incumbent.audit.power, ramps)
        tolerance = day.proof(programme.offset)
        node_limit = math.ceil(nodes) if nodes < math.inf else -1
        limits = Limits(cost - (1 - SCIP_GAP) * tolerance, SCIP_GAP * tolerance, budget.deadline, node_limit)
        answer = programme.solve(limits, precision)
        nodes -= ROOT_NODES + answer.nodes
        incumbent.has_scip_failed |= answer.has_failed
        if answer.bound < math.inf:  # whether there is no schedule at all is for the refusal to say
            incumbent.raise_bound(answer.bound, "SCIP")
        if answer.power is None:
            return
        improve(answer.power.reshape(day.shape))
        loose = shortfall(cells[answer.chosen], answer.power) > LOOSE * tolerance / len(answer.chosen)
        if incumbent.cost >= cost and not loose.any():
            if precision == FINE_TOLERANCE:
                return
            precision = FINE_TOLERANCE
        cells = split(cells, answer.chosen[loose], answer.power[loose])

"""A day's mixed-integer programme on SCIP, refined until its bound meets an audited cost.

Valve points and concave costs are under-estimated on each cell, and `Chords` cuts the cells at each answer.
"""

import math
from collections.abc import Callable

import numpy as np

from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.extensions.days.solver.system import DaySystem
from cgrasp_lab.extensions.optimum.exact.cells import Cells
from cgrasp_lab.extensions.optimum.exact.chords import Chords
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


def refine(
    incumbent: Incumbent, cells: Cells, guess: Vector, nodes: float, improve: Callable[[Vector], None], budget: Budget
) -> None:
    """Raises the bound until it meets the cost or so many nodes are spent. `improve` is given SCIP's schedules."""
    day = incumbent.day
    chords = Chords([day.alone(t) for t in range(len(day))], cells, incumbent.system.rows, budget.deadline)
    while nodes > 0 and not (incumbent.is_proven or budget.is_spent()):
        origin = guess if incumbent.audit is None else incumbent.audit.power
        tolerance = day.proof(day.case.costs(origin).sum())
        answer = chords.refine(origin, incumbent.cost, tolerance, math.ceil(nodes) if nodes < math.inf else -1)
        nodes -= ROOT_NODES + answer.nodes
        incumbent.has_scip_failed |= answer.has_failed
        if answer.bound < math.inf:  # whether there is no schedule at all is for the refusal to say
            incumbent.raise_bound(answer.bound, "SCIP")
        if answer.power is None:
            return
        improve(answer.power.reshape(day.shape))

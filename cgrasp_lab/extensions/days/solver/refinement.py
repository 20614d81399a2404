"""A day's mixed-integer programme on SCIP, refined until its bound meets an audited cost.

Valve points and concave costs are under-estimated on each cell, and `Chords` cuts the cells at each answer.
"""

import math
from collections.abc import Callable

import numpy as np

from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.extensions.days.solver.system import DaySystem
from cgrasp_lab.extensions.optimum.exact.cells import Cells, make_cells
from cgrasp_lab.extensions.optimum.exact.chords import Chords
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.progress import Budget

ROOT_NODES = 100  # what a programme's root counts for, since it takes far longer than another node


def day_cells(day: Day, system: DaySystem, start: int = 0, with_costs: bool = True) -> Cells:
    """The cells within reach in the system's periods, which begin at `start`. `unit` counts through the periods too."""
    periods, n = system.low.shape
    parts = [make_cells(day.fleet, with_costs)] * periods
    if day.available:
        parts = [make_cells(day.without_batteries.alone(start + t), with_costs) for t in range(periods)]
    tiled = np.concatenate(parts)
    tiled["unit"] += n * np.repeat(np.arange(periods), list(map(len, parts)))
    tiled["low"] = np.maximum(tiled["low"], system.low.ravel()[tiled["unit"]])
    tiled["high"] = np.minimum(tiled["high"], system.high.ravel()[tiled["unit"]])
    return tiled[tiled["low"] <= tiled["high"]]


def refine(
    incumbent: Incumbent, guess: Vector, nodes: float, improve: Callable[[Vector, Vector], None], budget: Budget
) -> None:
    """Raises the bound until it meets the cost or so many nodes are spent. `improve` is given SCIP's schedules."""
    day = incumbent.day
    system = incumbent.system
    storage = system.storage
    periods = [day.without_batteries.alone(t) for t in range(len(day))]
    chords = Chords(periods, day_cells(day, system), storage.one_way(system.rows), budget.deadline)
    idle = np.zeros(storage.stored.shape)
    while nodes > 0 and not (incumbent.is_proven or budget.is_spent()):
        origin = guess if incumbent.audit is None else incumbent.audit.power
        tolerance = day.proof(
            incumbent.cost_of(origin, idle if incumbent.audit is None else incumbent.audit.battery_power)
        )
        answer = chords.refine(origin, incumbent.cost, tolerance, math.ceil(nodes) if nodes < math.inf else -1)
        nodes -= ROOT_NODES + answer.nodes
        incumbent.has_scip_failed |= answer.has_failed
        if answer.bound < math.inf:  # whether there is no schedule at all is for the refusal to say
            incumbent.raise_bound(answer.bound, "SCIP")
        if answer.power is None:
            return
        improve(answer.power.reshape(day.shape), storage.power(answer.values))

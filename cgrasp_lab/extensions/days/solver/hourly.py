"""Each period on its own, by the static solver. That bounds the day, and solves it if the ramps happen to hold."""

import math

import numpy as np

from cgrasp_lab import solvers
from cgrasp_lab.errors import InfeasibleError, SearchError
from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.progress import Budget
from cgrasp_lab.solvers.result import Result

FIRST_LOOK = 0.5  # of one static solve's effort, shared among the periods


def solve_hourly(incumbent: Incumbent, seed: int, effort: float, budget: Budget) -> Vector | None:
    """The periods' own optima; None if one was not found. They get full effort only if they keep to the ramps."""
    day = incumbent.day
    power = None
    # `p0` sets the first period apart.
    keys = [(t == 0, *data) for t, data in enumerate(zip(day.demand, day.reserve, *day.available.values()))]
    for share in (FIRST_LOOK / len(set(keys)), 1.0):
        results: dict[object, Result] = {}
        for t, key in enumerate(keys):
            if budget.is_spent():
                return power
            if key not in results:
                budget.report("each period alone", t / len(day))
                seconds = None if budget.seconds_left == math.inf else budget.seconds_left
                try:
                    results[key] = solvers.solve(day.alone(t), seed=seed, effort=share * effort, time_limit=seconds)
                except (InfeasibleError, SearchError):
                    return power  # the refusal is left to a step that can name the first period to fail
        power = np.array([results[key].power for key in keys])
        incumbent.raise_bound(math.fsum(results[key].lower_bound for key in keys), "each period alone")
        if not incumbent.submit(power) or incumbent.is_proven:
            break
    return power

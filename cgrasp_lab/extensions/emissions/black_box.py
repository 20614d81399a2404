"""A price and a cap, as population methods and your own see them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.problem import Problem
from cgrasp_lab.solvers.repair import PENALTY


class EmittingProblem(Problem):
    """Adds to the values of a `plain` problem: the price times the emission, and a penalty for what is over the cap."""

    def __init__(self, plain: Any, case: Case, hours: float, audit: Callable[[Vector], Any]) -> None:
        super().__init__(plain.low, plain.high, plain.evaluations, audit)
        self._plain = plain
        self._case = case
        self._hours = hours
        self._kinds = plain._kinds | ({} if case.emission_cap is None else {"cap": "cap"})
        # A unit of mass over the cap counts as the MW that an average unit would give for it, and ten times that.
        middle = (plain.low + plain.high).reshape(-1, len(case)) / 2
        self._weight = PENALTY**2 * plain._system.steepest / (np.abs(case.emissions(middle, 1)).mean() or 1)

    def _score(self, points: Vector, count: int) -> Any:
        case = self._case
        scores = self._plain._score(points, count)
        if count:
            emission = self._hours * case.emissions(points[:count].reshape(count, -1, len(case))).sum(axis=(1, 2))
            scores += case.emission_price * emission
            if case.emission_cap is not None:
                scores[0] += self._weight * np.maximum(emission - case.emission_cap, 0)
                scores[1, emission > case.emission_cap] = np.inf
        return scores

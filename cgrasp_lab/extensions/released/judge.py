"""`Judge`, for methods that were bundled as release 0.2.0 described. A new method needs only its `problem`."""

import sys
from contextlib import suppress

import numpy as np

from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import stream
from cgrasp_lab.solvers.problem import BudgetSpent, PeriodProblem
from cgrasp_lab.solvers.result import Found


class Judge(PeriodProblem):
    """A problem that repairs the rows of `points` in place, and never stops its method."""

    def __init__(self, case: Case, seed: int, evaluations: int | None = None) -> None:
        super().__init__(case, evaluations or sys.maxsize)
        self.system = self._system
        self.weight = self._weight
        self.worth = np.empty(len(case))
        self.rng = stream(seed)
        self.best: Vector | None = None
        self.history: list[float] = []
        self.effort: list[int] = []

    def __call__(self, points: Vector) -> Vector:
        values: Vector = self._score(points, len(points))[0]
        with suppress(BudgetSpent):
            super().__call__(points)
        self.best = self._best
        self.history.append(self._history[-1])
        self.effort.append(self.spent)
        return values

    def found(self) -> Found:
        return self._found(np.unique(self.effort))

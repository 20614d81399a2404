"""Availabilities, as population methods and your own see them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.solver.system import available_reach, extend_pieces
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.batch_repair import BatchProblem, Periods
from cgrasp_lab.solvers.repair import PENALTY


class AvailableProblem(BatchProblem):
    """The availabilities are bounds of the box. Curtailment and the reserve are counted after the repair."""

    def __init__(
        self, day: Day, periods: Periods, evaluations: int, repair: str, audit: Callable[[Vector], Any]
    ) -> None:
        for i in np.flatnonzero(day.has_availability).tolist():
            periods.bounds[:, :, i] = available_reach(day, i)
        super().__init__(periods._replace(reserve=np.full(len(day), -np.inf)), evaluations, repair, audit)
        extend_pieces(self._system, day)
        self._day = day

    def _score(self, points: Vector, count: int) -> Any:
        day = self._day
        scores = super()._score(points, count)
        power = points[:count].reshape(count, *day.shape)
        scores += day.hours * (day.curtailed(power) * day.curtailment_charges).sum(axis=(1, 2))
        lacking = np.maximum(day.reserve - day.reserves(power), 0).sum(axis=1)
        scores[0] += day.hours * PENALTY * self._system.steepest * lacking
        scores[1, lacking >= day.tolerances.audit] = np.inf
        return scores

"""A case as every black-box method sees it, bundled or your own: a function on a box, with a counted budget."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NoReturn, Self

import numpy as np

from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.model.audit import check
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Table, compiled_entry, uniform
from cgrasp_lab.solvers.repair import penalised_cost, penalised_system, repair
from cgrasp_lab.solvers.result import EVALUATED, REPAIRED, Found
from cgrasp_lab.solvers.system import System


class BudgetSpent(BaseException):
    """Stops a method. It is no Exception, so that a library's `except Exception` lets it through."""


@compiled_entry
def _score_rows(
    system: System, weight: float, points: Table, scores: Table, delivery_factor: Vector, rngs: Table
) -> None:
    """Repairs each row, and scores as many as `scores` has room for.

    A row's generator is seeded with a hash of the row, so its dependent units are random, yet always the same.
    """
    for outputs in points.T:
        for k in range(len(points)):
            rngs[k, 0] ^= np.float64(outputs[k] + 0.0).view(np.uint64)  # the sum makes 0.0 of -0.0
            rngs[k, 0] = np.int64(uniform(rngs[k]) * 2.0**53)
    for k in range(len(points)):
        repair(system, points[k], delivery_factor, rngs[k])
        if k < scores.shape[1]:
            value, _, feasible = penalised_cost(system, weight, points[k])
            scores[0, k] = value
            scores[1, k] = value if feasible else math.inf


class Problem:
    """What a black-box method minimises.

    `problem(x)` repairs a copy of `x` so that it meets the demand, and returns its cost in $/h plus a
    penalty for what it still breaks. `x` has one output in MW for each unit, which gives a float,
    or one such row for each point, which gives an array. The same point always has the same value.
    The first point past the budget stops the method.

    Attributes
    ----------
    bounds : list of (float, float)
        Each unit's lowest and highest output, in MW. A point outside is moved onto them.
    low, high : ndarray
        The same, as two arrays.
    evaluations : int
        The budget, in points.
    spent : int
        The points evaluated so far.
    """

    def __init__(self, low: Vector, high: Vector, evaluations: int, audit: Callable[[Vector], Any]) -> None:
        self._audit = audit
        # The audit's constraints, by their names in `violations`. A single period's ramps are part of its bounds.
        self._kinds = {"balance": "balance", "zone": "zones", "reserve": "reserve"}
        self.low = low.flatten()
        self.high = high.flatten()
        self.bounds: list[tuple[float, float]] = list(zip(self.low.tolist(), self.high.tolist()))
        self.evaluations = evaluations
        self.spent = 0
        self._repairs: list[int] = []  # how many outputs each call of `repair` was given
        self._best: Vector | None = None
        self._history = [math.inf]
        self._effort = [0]
        self._error: BaseException | None = None
        self._lock = threading.Lock()  # a method may evaluate on several threads

    def _score(self, points: Vector, count: int) -> Vector:
        """Repairs the points in place. Of the first `count` it gives the values, and the costs: inf if infeasible."""
        raise NotImplementedError

    def __call__(self, x: Any) -> Any:
        given = self._copy_of(x)
        points = given.reshape(-1, len(self.bounds))
        with self._lock:
            scores = self._score(points, min(len(points), self.evaluations - self.spent))
            values = scores[0]
            costs = scores[1]
            for k in (costs < self._history[-1]).nonzero()[0].tolist():
                if costs[k] < self._history[-1]:
                    self._best = points[k].copy()
                    self._best_as_given = np.array(x, float, ndmin=2)[k]
                    self._history.append(costs[k])
                    self._effort.append(self.spent + k + 1)
            self.spent += len(values)
        if len(values) < len(points):
            raise BudgetSpent
        return values.item() if given.ndim == 1 else values

    def repair(self, x: Any) -> Vector:
        """The point, or the rows of points, that `problem(x)` costs, in MW. This spends no evaluation.

        The bundled population methods evaluate the repaired points and go on from them. A comparison says who did.
        """
        repaired = self._copy_of(x)
        self._score(np.atleast_2d(repaired), 0)
        self._repairs.append(repaired.size)
        return repaired

    def violations(self, x: Any) -> Any:
        """The MW by which `x` itself misses the "balance", the "zones", the "reserve" and, on a day, the "ramps".

        `x` is moved onto its bounds, but not repaired. Rows of points give arrays. This spends no evaluation.
        """
        points = self._copy_of(x).clip(self.low, self.high)
        amounts = {kind: np.zeros(points.shape[:-1]) for kind in self._kinds.values()}
        for row in np.ndindex(points.shape[:-1]):
            for violation in self._audit(points[row]).violations:
                amounts[self._kinds[violation.constraint]][row] += violation.amount
        return {kind: amount[()] for kind, amount in amounts.items()}

    def _copy_of(self, x: Any) -> Vector:
        check_interrupt()
        size = len(self.bounds)
        try:
            given = np.array(x, dtype=float, order="C")
        except (TypeError, ValueError):
            self._refuse(f"problem(x) takes an array of numbers, not {x!r:.60}")
        if given.ndim not in (1, 2) or given.shape[-1] != size:
            self._refuse(
                f"x must have the shape ({size},) or (points, {size}), not {given.shape}; "
                "if its points are in columns, transpose it"
            )
        if not math.isfinite(np.vdot(given, given)):  # the quickest test, though a huge number fails it too
            for place in np.argwhere(~np.isfinite(given)).tolist():
                self._refuse(f"x{place} is {given[*place]}; outputs must be finite, not NaN or infinite")
        return given

    def _refuse(self, reason: str) -> NoReturn:
        """The error is kept too, because a library may swallow it."""
        self._error = ValueError(reason)
        raise self._error from None

    def _use_of_repair(self) -> dict[str, int]:
        """Whether the method evaluated repaired points. To follow every point would slow it, so two signs serve.

        It repaired at least half as many points as it evaluated, and it gave its best point already repaired.
        """
        calls = len(self._repairs)
        counts = {REPAIRED: min(calls, 1)}
        is_habit = 2 * sum(self._repairs) >= self.spent * len(self.bounds)
        if is_habit and self._best is not None and np.allclose(self._best_as_given, self._best):
            counts[EVALUATED] = 1
        elif calls <= 1:  # with more, it may have evaluated each point first, and then kept the repaired one
            counts[EVALUATED] = 0
        return counts

    def _found(self, effort: Any) -> Found:
        """The best point, and the best cost after each of these numbers of evaluations."""
        history = np.take(self._history, np.searchsorted(self._effort, effort, "right") - 1)
        return Found(self._best, history, effort, counts=self._use_of_repair())

    # Libraries copy their objective freely, and a real copy would keep a count and a best point of its own.
    def __deepcopy__(self, *_: Any) -> Self:
        return self

    __copy__ = __deepcopy__

    def __reduce__(self) -> NoReturn:
        self._refuse(
            "problem cannot go to another process, where its evaluations would not be counted; "
            'give the method one worker, and spread the runs with scheduler="processes"'
        )


class PeriodProblem(Problem):
    """One period, with the paper's repair. batch_repair.py has the other repairs, and days."""

    def __init__(self, case: Case, evaluations: int) -> None:
        super().__init__(case.limits["low"], case.limits["high"], evaluations, partial(check, case))
        self._system, self._weight = penalised_system(case)

    def _score(self, points: Vector, count: int) -> Vector:
        scores = np.empty((2, count))
        rngs = np.zeros((len(points), 1), np.uint64)
        _score_rows(self._system, self._weight, points, scores, np.empty(len(self.bounds)), rngs)
        return scores

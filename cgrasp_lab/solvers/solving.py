"""`solve` for one demand or for a series of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from cgrasp_lab import solvers
from cgrasp_lab.errors import CaseError, InfeasibleError, located
from cgrasp_lab.model.case import Case, unread_notes
from cgrasp_lab.model.loading import CaseLike, as_case
from cgrasp_lab.model.reading_options import EMISSION_TERMS
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers import DEFAULT_METHOD, MethodLike
from cgrasp_lab.solvers.formulation import formulate, is_problem
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Schedule(Tabular):
    """A series of demands, each dispatched on its own, as `solve` returns it.

    Attributes
    ----------
    periods : list
        Their labels: the index of a Series, or numbers from 1.
    results : list of Result
        One for each period.
    """

    periods: list[Any]
    results: list[Result]

    @property
    def power(self) -> Vector:
        """In MW, with a row for each period and a column for each unit."""
        return np.array([result.power for result in self.results])

    @property
    def costs(self) -> Vector:
        """Each period's cost in $/h."""
        return np.array([result.cost for result in self.results])

    def headline(self) -> list[str]:
        first = self.results[0]
        proven = sum(result.optimal for result in self.results)
        lines = [
            f"{first.case.name} by {first.method}: {len(self.results)} periods, {proven} proven optimal; "
            f"{self.costs.sum():.2f} $ in all if each lasts an hour",
            "The periods are independent: no ramp limit links one to the next, and no unit is switched off.",
            *unread_notes(first.case.unread),
        ]
        if "ramps" in first.case.features:
            lines.append(
                "This case has ramps: solve_schedule (cgrasp-lab schedule) links each period to the next by them."
            )
        return lines

    def to_frame(self) -> DataFrame:
        """One row for each period."""
        names = ["demand (MW)", "cost ($/h)", "gap ($/h)", "price ($/MWh)", "residual (MW)"]
        rows = []
        for result in self.results:
            residual = round(result.audit.residual, 6) + 0.0  # the sum makes 0.0 of -0.0
            price = np.float64(result.price)  # NaN if there is none
            rows.append((result.case.demand, result.cost, round(result.gap, 4), price, residual, *result.power))
        case = self.results[0].case
        table = frame(rows, columns=names + [f"{label} (MW)" for label in case.labels], index=self.periods)
        if case.has_emissions:
            table.insert(2, f"emission ({case.emission_unit}/h)", [result.emission for result in self.results])
        return table.rename_axis("period")


def as_problem(source: Any, demand: Any = None) -> Any:
    """As `as_case`, but a problem of any kind, such as a Day, stays as it is."""
    return source if is_problem(source) else as_case(source, demand)


def _feasible_period(case: Case, demand: float) -> Case:
    """The case at one demand of a series."""
    case = case.replace(demand=demand)
    try:
        formulate(case).require_feasible()
        return case
    except InfeasibleError as error:
        if "ramps" not in case.features:
            raise
        raise InfeasibleError(
            f"{error}. Each of these demands is held to the ramps from p0; for a day in which each period "
            "follows the last, use solve_schedule (cgrasp-lab schedule)"
        ) from None


@overload
def solve(
    case: CaseLike, method: MethodLike = ..., seed: int | None = ..., *, demand: float | None = ..., **settings: Any
) -> Result: ...
@overload
def solve(
    case: CaseLike, method: MethodLike = ..., seed: int | None = ..., *, demand: Iterable[float], **settings: Any
) -> Schedule: ...
def solve(
    case: CaseLike, method: MethodLike = DEFAULT_METHOD, seed: int | None = 0, *, demand: Any = None, **settings: Any
) -> Result | Schedule:
    """Finds a least-cost dispatch, audits it, and bounds how far from the optimum it can be.

    Parameters
    ----------
    case : Case, str or Path
        A case, a bundled name (see `list_cases`) or a file.
    method : str or callable
        One of these, shown with its settings and their defaults:

        "cgrasp-plus" : effort=1.0, time_limit=None, without=()
            C-GRASP guided by prices, with branching. It usually proves the optimum in milliseconds.
            `effort` scales the work allowed, and `without` switches its ideas off.
        "cgrasp" : max_iters=200, max_num_iter_no_improv=20, num_times_to_run=20, max_dir_to_try=30,
            alpha=0.4, repair="per-search"
            The paper's method, with the settings of its Table 3. Its dependent unit is drawn for each
            search, for each start ("per-start") or never ("first-unit").
        "exact" : time_limit=60.0, warm_start=True
            A second proof: by prices where they suffice, and otherwise by SCIP; `result.proof` says which.
            With `warm_start` it begins from the dispatch of "cgrasp-plus".
        "qea" : population=25, generations=2000, repair="random"
            A quantum-inspired evolutionary algorithm.
        "pso" : population=50, generations=1000, repair="random"
            A particle swarm.
        "crowding-ga" : population=50, generations=1000, repair="random"
            A genetic algorithm with deterministic crowding.
        "decomposition" : max_combinations=100000
            Tries every choice of allowed ranges. Exact, but not for valve points, concave costs or losses.

        Or your own `method(problem, seed)`, which minimises `problem(x)` within `problem.bounds`. Its
        result is the cheapest feasible point that it evaluates. For it and the three population methods, `repair`
        says how a point is balanced: by "random" units, by all in shares "proportional" to their room, or by "none".
    seed : int or None
        The same seed gives the same result. None draws one, which the result records.
    demand : float or sequence of float, optional
        In MW, in place of the case's own. Each demand of a series is a separate problem.
    **settings
        The method's settings; time limits are in seconds. Every method takes `evaluations`, the most
        that it may spend: by default 50,000 for your own, which gets any other settings as keywords.
        `emission_price` and `emission_cap` replace the case's own.

    Returns
    -------
    Result or Schedule
        A Result has `power` in MW, and `cost`, `lower_bound` and `gap` in $/h. A series of demands
        gives a Schedule, with a Result for each.

    Raises
    ------
    InfeasibleError
        If no dispatch exists.
    SearchError
        If the method finds none.
    MethodError
        If your own method fails.

    Examples
    --------
    >>> result = cg.solve("wood-wollenberg-3")
    >>> round(result.cost, 2), result.optimal
    (8194.36, True)
    >>> def guess(problem, seed):
    ...     problem(np.random.default_rng(seed).uniform(problem.low, problem.high, (1000, 3)))
    >>> cg.solve("wood-wollenberg-3", guess).gap < 1
    True
    """
    terms = {name: settings.pop(name) for name in EMISSION_TERMS if name in settings}
    if isinstance(demand, str) or not np.iterable(demand):
        changes = terms if demand is None else terms | {"demand": demand}
        case = as_case(case, demand)
        case = case.replace(**changes) if changes else case
        result: Result = solvers.solve(case, method, seed, **settings)
        return result
    periods = []
    cases = []
    # Every demand is checked before any is solved.
    for period, load in demand.items() if hasattr(demand, "items") else enumerate(demand, 1):
        case = as_case(case, load)
        with located(f"period {period}"):
            cases.append(_feasible_period(case.replace(**terms), load))
        periods.append(period)
    if not periods:
        raise CaseError("the series of demands is empty")
    return Schedule(periods, [solvers.solve(each, method, seed, **settings) for each in cases])

"""One run on a day: screened before, relaxed, handed to a method if that is not enough, and audited."""

import importlib
import time
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, SearchError, chosen_seed, one_of
from cgrasp_lab.model.day import Day
from cgrasp_lab.model.day_audit import audit_day
from cgrasp_lab.solvers.dynamic.budget import Budget
from cgrasp_lab.solvers.dynamic.convex import is_convex, relax
from cgrasp_lab.solvers.dynamic.programme import Solution, dual_bound
from cgrasp_lab.solvers.dynamic.refusal import nearest_or_refuse, screened
from cgrasp_lab.solvers.dynamic.result import DayResult, Incumbent
from cgrasp_lab.solvers.dynamic.system import DaySystem
from cgrasp_lab.solvers.settings import make_settings

# Each module has a `Settings` dataclass and `run(incumbent, system, relaxed, seed, settings, budget)`.
METHODS = {"cgrasp-plus": "cgrasp_lab.solvers.dynamic.grasp", "exact": "cgrasp_lab.solvers.dynamic.exact"}
MOST_CONVEX = 1_000_000  # periods times units; about 4 GB
MOST_SEARCHED = 200_000  # the same, for a day that is not convex


def _check_size(day: Day) -> None:
    size, most = len(day) * len(day.case), MOST_CONVEX if is_convex(day) else MOST_SEARCHED
    if size > most:
        kind = (
            "a convex day" if most == MOST_CONVEX else "a day with valve points, zones, fuels, losses or concave costs"
        )
        raise CaseError(
            f"{len(day):,} periods of {len(day.case):,} units are {size:,} outputs, and {kind} can have at most "
            f"{most:,}. Schedule it in parts, each with the last outputs of the part before as p0"
        )


def _relaxed(day: Day, system: DaySystem, budget: Budget) -> Solution:
    """The convex relaxation's optimum. If that has none the day is refused, or else it lies on the very edge."""
    found = relax(day, system)
    if found is not None:
        violations = audit_day(day, found.power, day.tolerances.audit).violations
        if all(violation.constraint == "zone" for violation in violations):
            return found
    nearest_or_refuse(day, budget)
    found = relax(day, system, may_miss=True) or found
    if found is None:
        zeros = np.zeros(len(day))
        return Solution((system.low + system.high) / 2, zeros, zeros, np.zeros(system.low[1:].shape), zeros, zeros)
    return found


def _give_up(day: Day, method: str, seed: int, budget: Budget) -> SearchError:
    message = f"{method} (seed {seed}) found no feasible schedule of {day.case.name}; one may still exist"
    if budget.is_spent():
        return SearchError(f"{message}, and the time limit cut the search short")
    miss = nearest_or_refuse(day, budget)
    violations = () if miss is None else audit_day(day, miss.power).violations
    return SearchError(f"{message}. Where it comes nearest, in {violations[0]}" if violations else message)


def solve_day(day: Day, method: str, seed: int | None, given: dict[str, Any]) -> DayResult:
    started = time.perf_counter()
    module, seed = importlib.import_module(METHODS[one_of("method for a day", method, METHODS)]), chosen_seed(seed)
    settings, incumbent = make_settings(module.Settings, method, given), Incumbent(day)
    _check_size(day)
    with Budget(settings.time_limit) as budget:
        system = screened(day, budget)
        relaxed = _relaxed(day, system, budget)
        incumbent.offer(relaxed.power)
        incumbent.raise_bound(dual_bound(system, relaxed), "the convex programme", relaxed.price)
        if not incumbent.is_proven:
            module.run(incumbent, system, relaxed, seed, settings, budget)
        if incumbent.audit is None:
            raise _give_up(day, method, seed, budget)
    audit, bound = incumbent.audit, incumbent.bound
    if bound > audit.cost + 1000 * day.proof(audit.cost):
        raise RuntimeError(f"{method} has a fault: its bound {bound} is above a feasible cost, {audit.cost}")
    return DayResult(
        audit=audit,
        lower_bound=min(bound, audit.cost),
        bound_by=incumbent.bound_by,
        prices=incumbent.prices,
        history=np.array(incumbent.history),
        method=method,
        seed=seed,
        settings=dict(vars(settings)),
        seconds=time.perf_counter() - started,
    )

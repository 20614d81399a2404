"""One run on a day: screened before, relaxed, handed to a method if that is not enough, and audited."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, SearchError, chosen_seed, located
from cgrasp_lab.extensions.days.audit import DayAudit, audit_day
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.result import DayResult, Incumbent
from cgrasp_lab.extensions.days.solver import exact, grasp
from cgrasp_lab.extensions.days.solver.convex import (
    BURNT,
    ZOOM,
    is_convex,
    marginal_prices,
    no_prices,
    relax,
    sharpened,
)
from cgrasp_lab.extensions.days.solver.programme import Solution, dual_bound
from cgrasp_lab.extensions.days.solver.refusal import Walk
from cgrasp_lab.extensions.days.solver.searcher import Schedule
from cgrasp_lab.extensions.days.solver.storage_refusal import StorageWalk, require_final_energy
from cgrasp_lab.extensions.days.solver.system import compile_day, worst_miss
from cgrasp_lab.model.feasibility import require_feasible
from cgrasp_lab.model.tolerances import AUDIT
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.progress import Budget
from cgrasp_lab.solvers.result import SCIP_FAILED
from cgrasp_lab.solvers.settings import make_settings

# A method is a dataclass of settings, and `run(incumbent, feasible, relaxed, seed, settings, budget)`.
METHODS: dict[str, tuple[type, Callable[[Incumbent, Schedule, Solution, int, Any, Budget], None]]] = {
    "cgrasp-plus": (grasp.Settings, grasp.run),
    "exact": (exact.Settings, exact.run),
}
MOST_CONVEX = 1_000_000  # periods times units; about 4 GB
MOST_SEARCHED = 200_000  # the same, for a day that is not convex
NEARLY_PROVEN = 1e4  # times the gap that a proof allows; the rest may be Clarabel's inaccuracy


def _check_size(day: Day) -> None:
    size = len(day) * len(day.case)
    most = MOST_SEARCHED
    kind = "a day with valve points, zones, fuels, losses or concave costs"
    if is_convex(day):
        most = MOST_CONVEX
        kind = "a convex day"
    if size > most:
        raise CaseError(
            f"{len(day):,} periods of {len(day.case):,} units are {size:,} outputs, and {kind} can have at most "
            f"{most:,}. Schedule it in parts, each with the last outputs of the part before as p0"
        )


def _without_burning(incumbent: Incumbent, relaxed: Solution) -> Solution:
    """The relaxation's prices, with a schedule in which each battery runs one way."""
    day = incumbent.day
    system = incumbent.system
    battery_power = system.storage.power(relaxed.values)
    # At a price of 0, curtailing is as good as burning. Trying that first saves a second programme.
    room = (relaxed.power - system.low) * day.has_availability
    surplus = day.residuals(relaxed.power) + battery_power.sum(axis=1)
    power = relaxed.power - room * (surplus / room.sum(axis=1).clip(min=day.tolerances.margin)).clip(0, 1)[:, None]
    if incumbent.submit(power, battery_power) and incumbent.is_proven:
        return relaxed._replace(power=power, values=system.storage.values(battery_power))
    one_way = relax(day, system.directed(battery_power)) or relaxed
    return relaxed._replace(power=one_way.power, values=one_way.values)


def _relax(incumbent: Incumbent) -> Solution:
    """Submits the convex relaxation's optimum and its bound. If it has none, the day lies on the very edge."""
    day = incumbent.day
    system = incumbent.system
    relaxed = relax(day, system)
    if relaxed is None or worst_miss(system, relaxed.power, relaxed.values) > ZOOM * system.size:
        relaxed = relax(day, system, may_miss=True) or relaxed or no_prices(system)
    incumbent.raise_bound(dual_bound(system, relaxed), "the convex programme", relaxed.price)
    storage = system.storage
    if storage.burnt(relaxed.values) > BURNT * system.size:
        relaxed = _without_burning(incumbent, relaxed)
    battery_power = storage.power(relaxed.values)
    if worst_miss(system, relaxed.power, relaxed.values) <= max(day.tolerances.slack, AUDIT):
        incumbent.submit(relaxed.power, battery_power)
    cost = incumbent.cost_of(relaxed.power, battery_power)
    is_near = cost - incumbent.bound <= NEARLY_PROVEN * day.proof(cost)
    if is_near and not incumbent.is_proven and (sharp := sharpened(day, system, relaxed.power, battery_power)):
        incumbent.submit(sharp.power, storage.power(sharp.values))
        incumbent.raise_bound(dual_bound(system, sharp), "the convex programme", sharp.price)
    return relaxed


def _prices(incumbent: Incumbent, audit: DayAudit) -> Vector | None:
    """The marginal prices of a proven schedule. If SCIP chose the batteries' directions, they hold for those."""
    if not incumbent.is_proven:
        return None
    day = incumbent.day
    system = incumbent.system
    prices = incumbent.prices
    if prices is None and day.batteries and is_convex(day):
        one_way = relax(day, system.directed(audit.battery_power))
        prices = None if one_way is None else one_way.price
    return None if prices is None else marginal_prices(system, audit.power, audit.battery_power, prices)


def _give_up(walk: Walk, method: str, seed: int) -> SearchError:
    message = f"{method} (seed {seed}) found no feasible schedule of {walk.day.case.name}; one may still exist"
    if walk.budget.is_spent():
        return SearchError(f"{message}, and the time limit cut the search short")
    violations = audit_day(walk.day, walk.power, battery_power=walk.battery_power).violations
    return SearchError(f"{message}. Where it comes nearest, in {violations[0]}" if violations else message)


def checked_lower_bound(audit: DayAudit, bound: float, step: str) -> float:
    """The bound in $, and at most the cost. One that is above it by more than a tolerance is a fault.

    A schedule that uses the audit's tolerance can undercut a valid bound, but only by what those MW are worth.
    """
    day = audit.day
    if bound > audit.cost:
        system = compile_day(day)
        missed = worst_miss(system, audit.power, system.storage.values(audit.battery_power))
        undercut = missed * system.steepest * audit.power.size
        if bound - audit.cost > day.hours * (day.proof(audit.cost / day.hours) + undercut):
            raise RuntimeError(
                f"the solver has a fault: the bound from {step}, {bound}, is above a feasible cost, {audit.cost}"
            )
    return min(bound, audit.cost)


def solve_day(day: Day, method: str, seed: int | None, given: dict[str, Any]) -> DayResult:
    started = time.perf_counter()
    settings_class, run = METHODS[method]
    seed = chosen_seed(seed)
    settings = make_settings(settings_class, method, given)
    _check_size(day)
    first = day.without_batteries.alone(0)
    if not all(unit.ranges for unit in first.units):
        with located("period 1 cannot be served"):
            require_feasible(first)  # names the unit that has no allowed output
    require_final_energy(day)
    system = compile_day(day)
    incumbent = Incumbent(day.by_the_hour(), system)
    with Budget(settings.time_limit) as budget:
        # The walk names the first period that fails, so it must not see a later outage coming.
        unwarned = compile_day(day, looks_ahead=False) if day.available else system
        walk = (StorageWalk if day.batteries else Walk)(day, unwarned, budget)
        if not day.batteries:
            walk.run()
        relaxed = _relax(incumbent)
        if day.batteries and incumbent.audit is None:  # this walk is slow, and a schedule makes it needless
            walk.run()
        if not incumbent.is_proven:
            run(incumbent, (walk.power, walk.battery_power), relaxed, seed, settings, budget)
        if incumbent.audit is None:
            raise _give_up(walk, method, seed)
    audit = audit_day(day, incumbent.audit.power, day.tolerances.audit, incumbent.audit.battery_power)
    return DayResult(
        audit=audit,
        lower_bound=checked_lower_bound(audit, incumbent.bound * day.hours, incumbent.bound_by),
        bound_by=incumbent.bound_by,
        prices=_prices(incumbent, audit),
        history=np.array(incumbent.history) * day.hours,
        method=method,
        seed=seed,
        settings=dict(vars(settings)),
        seconds=time.perf_counter() - started,
        notes=day.notes + (SCIP_FAILED,) * (incumbent.has_scip_failed or walk.has_scip_failed),
    )

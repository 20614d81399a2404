"""A day with a price on its emissions, or a cap on their total. Both come down to days with other costs.

A cap gets a multiplier ν ≥ 0, which is charged like a price. The bound of that day, less ν·cap, is a bound under the
cap. Two optima lie on the two sides of the cap, and on a convex day their mixture is feasible and meets it. The next ν
is the one at which those two cost the same. That goes on until the mixture's cost meets the bound.

A mixture of a battery that charges with one that discharges need not be feasible. The best schedule under the cap then
stands, with its gap.
"""

import math
import time
from dataclasses import replace
from typing import Any

from cgrasp_lab.errors import CaseError, InfeasibleError, SearchError
from cgrasp_lab.extensions.days.audit import audit_day
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.result import DayResult
from cgrasp_lab.extensions.days.solver.convex import is_convex
from cgrasp_lab.extensions.days.solver.route import solve_day
from cgrasp_lab.extensions.emissions.curves import (
    emission_as_cost,
    has_exponential,
    require_convex,
    with_price_in_costs,
)

MULTIPLIERS = 60  # the most that are tried


def obstacle(day: Day) -> str:
    """Why the day's price or cap cannot be solved with a bound. It is empty if they can."""
    if day.case.emission_terms and has_exponential(day.case):
        return f"an {day.case.emission_terms[-1]} on a day needs emission curves without an exponential term"
    if day.case.emission_cap is not None and not is_convex(day):
        return "an emission cap needs a convex day: one without valve points, zones, fuels, losses or concave costs"
    return ""


def charged(day: Day, multiplier: float = 0.0) -> Day:
    """The day without a price or a cap, whose costs include the price and this multiplier."""
    case = day.case
    require_convex(case)
    return (
        replace(day, case=with_price_in_costs(case, case.emission_price + multiplier)) if case.emission_terms else day
    )


def solve_emitting(day: Day, method: str, seed: int | None, settings: dict[str, Any]) -> DayResult:
    """As `solve_day`, for any day."""
    if not day.case.emission_terms:
        return solve_day(day, method, seed, settings)
    if reason := obstacle(day):
        raise CaseError(f"{reason}. qea, pso, crowding-ga and a method of your own take it, but prove nothing")
    started = time.perf_counter()

    def optimum_of(other: Day) -> Any:
        result = solve_day(other, method, seed, settings)
        return replace(result, audit=audit_day(day, result.power, day.tolerances.audit, result.battery_power))

    cap: Any = day.case.emission_cap
    dirty = bounded = optimum_of(charged(day))
    if dirty.feasible:
        lower_bound = min(dirty.lower_bound, dirty.cost)  # the two audits round their sums differently
        return replace(dirty, lower_bound=lower_bound)  # type: ignore[no-any-return]
    free_batteries = tuple(replace(battery, cost=0) for battery in day.batteries)
    cleanest = replace(day, case=emission_as_cost(day.case), curtailment_cost={}, batteries=free_batteries)
    clean = optimum_of(charged(cleanest))
    if day.batteries and not clean.feasible and clean.lower_bound <= cap * cleanest.case.emission_price:
        raise SearchError(f"no schedule was found under the emission cap of {cap:.15g}; one may still exist")
    if not clean.feasible:
        raise InfeasibleError(
            f"an emission cap of {cap:.15g} is too low for this day: "
            f"the least emission that can be is {clean.emission:.15g} {day.case.emission_unit}"
        )
    cap = max(cap, clean.emission)
    best = clean.audit
    multiplier = -1.0
    seconds = settings.get("time_limit") or math.inf
    for _ in range(MULTIPLIERS):
        share = max(cap - clean.emission, 0) / (dirty.emission - clean.emission)
        battery_power = clean.battery_power + share * (dirty.battery_power - clean.battery_power)
        mixture = audit_day(day, clean.power + share * (dirty.power - clean.power), day.tolerances.audit, battery_power)
        for audit in (mixture, clean.audit):
            if audit.feasible and audit.cost < best.cost:
                best = audit
        result: DayResult = replace(bounded, audit=best, lower_bound=min(bounded.lower_bound, best.cost))
        before = multiplier
        multiplier = max((clean.cost - dirty.cost) / (dirty.emission - clean.emission), 0)
        if result.optimal or multiplier == before or time.perf_counter() - started > seconds:
            break
        tried = optimum_of(charged(day, multiplier))
        if (bound := tried.lower_bound - multiplier * cap) > bounded.lower_bound:
            bounded = replace(tried, lower_bound=bound, cap_price=multiplier)
        if tried.feasible:
            clean = tried
        else:
            dirty = tried
    if not result.optimal:
        result = replace(result, prices=None, cap_price=None)
    return replace(result, seconds=time.perf_counter() - started)

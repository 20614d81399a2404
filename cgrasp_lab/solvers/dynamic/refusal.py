"""Refusing a day that cannot be served, with the first period that fails, the cause and the MW missing.

Only a proof refuses a day: a period that fails alone, a step steeper than all ramps together, the
multipliers of a linear programme, or SCIP's bound where zones or losses decide.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, NoReturn

import numpy as np

from cgrasp_lab.errors import InfeasibleError, located
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.day import Day
from cgrasp_lab.model.day_audit import audit_day
from cgrasp_lab.model.delivery import worth_range
from cgrasp_lab.model.feasibility import require_feasible, servable
from cgrasp_lab.model.units import Range, Vector
from cgrasp_lab.solvers.dynamic.budget import Budget
from cgrasp_lab.solvers.dynamic.convex import miss_fines, nearest_miss
from cgrasp_lab.solvers.dynamic.programme import dual_bound
from cgrasp_lab.solvers.dynamic.system import DaySystem, compile_day

MOST_FOR_SCIP = 1000  # periods times units
SCIP_NODES = 2000
SCIP_SECONDS = 20.0
SCIP_MARGIN = 1e-6  # of the day's size; SCIP's own tolerances cannot make up a miss this large


class Miss(NamedTuple):
    """The schedule that misses least, by how many MW in each period, and whether every schedule must miss."""

    is_proven: bool
    power: Vector
    short: Vector
    reserve_short: Vector
    by_zones: bool = False


def _miss_by_scip(day: Day, system: DaySystem, origin: Vector, budget: Budget) -> Miss | None:
    from cgrasp_lab.solvers.dynamic.milp import Milp, day_cells  # here, because SCIP is seldom needed
    from cgrasp_lab.solvers.exact.scip import optimise
    from cgrasp_lab.solvers.exact.stretches import make_cells

    free = [replace(unit, a=0, b=0, c=0, e=0, f=0, fuels=()) for unit in day.fleet.units]
    milp = Milp(day, day_cells(system, make_cells(day.fleet.replace(units=free))), origin, may_miss=True)
    model, fines = milp.model, miss_fines(len(day)).tolist()
    model.setObjective(sum(fine * (short + over + 2 * lack) for fine, (short, over, lack) in zip(fines, milp.misses)))
    model.setParams({"limits/nodes": SCIP_NODES, "limits/absgap": day.tolerances.margin, "limits/gap": 1e-4})
    optimise(model, min(SCIP_SECONDS, budget.seconds_left))
    if model.getNSols() == 0:
        return None
    short, over, lack = np.array([[model.getVal(miss) for miss in misses] for misses in milp.misses]).T
    is_proven = model.getDualbound() > SCIP_MARGIN * day.tolerances.size
    return Miss(is_proven, milp.answer()[1], short - over, lack, "zones" in day.case.features)


def _miss(day: Day, budget: Budget) -> Miss | None:
    system = compile_day(day)
    found = nearest_miss(day, system)
    if found is None:
        return None
    forgiven = day.tolerances.margin * (np.abs(found.price).sum() + found.reserve_price.sum())
    miss = Miss(dual_bound(system, found, with_costs=False) > forgiven, found.power, found.short, found.reserve_short)
    is_linear = not {"zones", "losses"} & set(day.case.features)
    if miss.is_proven or is_linear or found.power.size > MOST_FOR_SCIP or audit_day(day, found.power).feasible:
        return miss
    return _miss_by_scip(day, system, found.power, budget) or miss


def _distance(ranges: list[Range], demand: float) -> float:
    return min(max(low - demand, demand - high, 0.0) for low, high in ranges)


def _why_alone(case: Case) -> tuple[float, str] | None:
    """The MW by which a static case cannot be served, and why; None if it can."""
    try:
        require_feasible(case)
    except InfeasibleError as error:
        lacking = case.reserve - case.reserves(case.limits["low"]).sum()
        if lacking > case.tolerances.margin:
            return lacking, f"{lacking:.6g} MW of reserve are missing: {error}"
        distance = _distance(servable(case), case.demand)
        return distance, f"it is {distance:.6g} MW out of reach: {error}"
    return None


def _first_to_fail_alone(day: Day) -> int | None:
    always = [(np.inf, np.inf)]
    if "zones" not in day.case.features:
        with suppress(InfeasibleError):
            always = servable(day.fleet)  # at the largest reserve, so these demands need no look of their own
    doubtful = (t for t, demand in enumerate(day.demand.tolist()) if t == 0 or _distance(always, demand) > 0)
    return next((t for t in doubtful if _why_alone(day.alone(t))), None)


def _first_too_steep(day: Day, system: DaySystem) -> int | None:
    most_worth = worth_range(day.case, system.low[-1], system.high[-1])[1]
    most_rise, most_fall = ((system.units[ramp] * most_worth).sum() for ramp in ("up", "down"))
    steps = np.diff(day.demand)
    too_steep = np.flatnonzero(np.maximum(steps - most_rise, -steps - most_fall) > 2 * day.tolerances.margin)
    return int(too_steep[0]) + 1 if len(too_steep) else None


def _why_after_others(day: Day, miss: Miss | None, budget: Budget) -> str:
    """Why the last period cannot follow the ones before."""
    demand, reserve = day.demand[-1], day.reserve[-1]
    if miss is None:
        return f"the units cannot reach a demand of {demand:.10g} MW within their ramps"
    short, lacking = miss.short.sum(), miss.reserve_short.sum()
    about = "at least " if "zones" in day.case.features and not miss.by_zones else ""
    amount = f"{about}{abs(short) + lacking:.6g} MW"
    if day.reserve.any():
        relaxed = _miss(replace(day, reserve=np.zeros(len(day))), budget)
        if relaxed is not None and np.abs(relaxed.short).sum() <= day.tolerances.audit:
            held = f"{reserve:.10g} MW of reserve" if reserve else "the reserve of the periods before"
            return f"{amount} are missing: within their ramps the units cannot serve {demand:.10g} MW and hold {held}"
    outcome = f"{amount} are missing" if short >= 0 else f"{amount} too many are generated"
    if miss.by_zones:
        return f"{outcome}: no path within the ramps and outside the prohibited zones leads to {demand:.10g} MW"
    change = "rise" if short >= 0 else "fall"
    if len(day) > 1 and (demand - day.demand[-2]) * short > 0:
        step = f"the {change} from {day.demand[-2]:.10g} to {demand:.10g} MW"
        return f"{outcome}: {step} is steeper than the units can follow"
    return f"{outcome}: from the periods before, the units cannot {change} to {demand:.10g} MW within their ramps"


def _refuse(day: Day, end: int, miss: Miss | None, budget: Budget) -> NoReturn:
    """Given that the first `end` periods cannot be served, finds the fewest that cannot."""
    # Whatever comes before a nearest miss's first shortfall can be served, and the failure is seldom far behind.
    served, stride = end - 1, 1
    if miss is not None:
        served = int(np.argmax(np.abs(miss.short) + miss.reserve_short > day.tolerances.audit))
    elif end > 1 and (earlier := _miss(day.until(end - 1), budget)) and earlier.is_proven:
        _refuse(day, end - 1, earlier, budget)
    while served + 1 < end:
        middle = min(served + stride, (served + end) // 2)
        if (earlier := _miss(day.until(middle), budget)) and earlier.is_proven:
            end, miss = middle, earlier
        else:
            served, stride = middle, 2 * stride
    failing, alone = day.until(end), _why_alone(day.alone(end - 1))
    if alone is None or end > 1:
        miss = miss or _miss(failing, budget)
    if alone is None:
        cause = _why_after_others(failing, miss, budget)
    elif miss and abs(miss.short.sum()) + miss.reserve_short.sum() > alone[0] + SCIP_MARGIN * day.tolerances.size:
        cause = f"{_why_after_others(failing, miss, budget)}. Even without the ramps, {alone[1]}"
    else:
        cause = alone[1]
    label = "" if day.periods[end - 1] == end else f" ({day.periods[end - 1]})"
    raise InfeasibleError(f"period {end}{label} cannot be served: {cause}")


def screened(day: Day, budget: Budget) -> DaySystem:
    """Compiles the day, unless one period alone, or one step between two, shows that it cannot be served."""
    if not all(unit.ranges for unit in day.case.units):
        with located("period 1 cannot be served"):
            require_feasible(day.alone(0))  # names the unit that has no allowed output
    system = compile_day(day)
    failures = [t for t in (_first_to_fail_alone(day), _first_too_steep(day, system)) if t is not None]
    if failures:
        _refuse(day, min(failures) + 1, None, budget)
    return system


def nearest_or_refuse(day: Day, budget: Budget) -> Miss | None:
    """For a day on which a method failed: refuses it if that can be proved, and else gives the nearest miss."""
    miss = _miss(day, budget)
    if miss is not None and miss.is_proven:
        _refuse(day, len(day), miss, budget)
    return miss

"""Walks through a day with no regard to cost, to find a schedule or the first period that has none.

The units share each change of load by the room that they have. Where that fails, a programme re-plans a window of
periods around the failure, and the window grows backward until the period is served or is proved to fail. The
periods before it have been served, so it is the first. Only a proof refuses a day: the period fails alone, or the
window does from any start, by the multipliers of a linear programme or by SCIP's bound.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cgrasp_lab.errors import InfeasibleError
from cgrasp_lab.extensions.days.audit import audit_day
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.solver.convex import BURNT, nearest_miss
from cgrasp_lab.extensions.days.solver.programme import Solution, dual_bound
from cgrasp_lab.extensions.days.solver.refinement import day_cells
from cgrasp_lab.extensions.days.solver.system import DaySystem, compile_day, misses
from cgrasp_lab.extensions.optimum.exact.cells import Cells
from cgrasp_lab.extensions.optimum.exact.programme import Answer, Limits, Programme
from cgrasp_lab.extensions.optimum.exact.scip import USUAL_TOLERANCE
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.feasibility import require_feasible, servable
from cgrasp_lab.model.units import Losses, Vector
from cgrasp_lab.solvers.progress import Budget

LOOK_BACK = 3  # periods before a failure that are first re-planned
LOOK_AHEAD = 6  # and periods from it on
EARLY_PENALTY = 100.0  # times the last period's, so that a miss falls as late as it can
BALANCING_STEPS = 8  # Newton's, on the losses
MOST_FOR_SCIP = 1000  # outputs in one window
SCIP_WORK = 10_000  # outputs in all its windows, of which half are kept for the proof of a failure
SCIP_NODES = 1000
FEW_OUTPUTS = 24
LONGEST_WITH_LOSSES = 16  # periods in a window, whose two bounds may never meet
SERVED = 1e-9  # of the day's size; a miss this small is left to the solver
SCIP_MARGIN = 1e-6  # of the day's size; SCIP's own tolerances cannot make up a miss this large
SHOWN = 0.999  # of the MW missed; if less than this share is proved, the refusal says "about"


class Miss(NamedTuple):
    """The schedule for a window that misses least, and the MW of demand and of reserve that each period lacks.

    Every schedule misses by at least `least` MW, if that is positive. Unless SCIP was not asked, it `keeps_zones`,
    and no battery burns energy.
    """

    power: Vector
    values: Vector
    short: Vector
    reserve_short: Vector
    least: float
    keeps_zones: bool
    by_zones: bool = False

    @property
    def amounts(self) -> Vector:
        return np.abs(self.short) + self.reserve_short

    @property
    def amount(self) -> float:
        return float(self.amounts.sum())


def _why_alone(case: Case) -> tuple[float, str] | None:
    """The MW by which a static case cannot be served, and why; None if it can."""
    try:
        require_feasible(case)
    except InfeasibleError as error:
        lacking = case.reserve - case.reserves(case.limits["low"]).sum()
        if lacking > case.tolerances.margin:
            return lacking, f"{lacking:.6g} MW of reserve are missing: {error}"
        distance = min(max(low - case.demand, case.demand - high, 0.0) for low, high in servable(case))
        return distance, f"it is {distance:.6g} MW out of reach: {error}"
    return None


def _with_tangent_losses(case: Case, power: Vector) -> Case:
    if case.losses is None:
        return case
    slopes = case.losses.incremental(power)
    return case.replace(losses=Losses(0 * case.losses.B, slopes, case.losses.total(power) - slopes @ power))


class Walk:
    """`power` is a schedule that is feasible or nearly so, unless zones or losses have left a period undecided."""

    def __init__(self, day: Day, system: DaySystem, budget: Budget) -> None:
        self.day = day
        self.system = system
        self.budget = budget
        self.power = system.middle
        self.battery_power = np.zeros(system.storage.stored.shape)
        self.served = SERVED * system.size
        self.scip_margin = SCIP_MARGIN * system.size
        self.scip_work = 0
        self.has_scip_failed = False
        ranges = day.fleet._ranges
        most = max(map(len, ranges))
        self.starts, self.ends = np.array([own + own[-1:] * (most - len(own)) for own in ranges]).T
        self.starts[0] = np.minimum(self.starts[0], system.low.min(axis=0))  # an availability may lie below p_min

    def _balanced(self, t: int, power: Vector, low: Vector, high: Vector) -> tuple[Vector, float]:
        """Shares period t's shortage among the units by their room. Also returns what is left of it."""
        losses = self.day.case.losses
        power = power.clip(low, high)
        for _ in range(BALANCING_STEPS):
            short = self.day.demand[t] - power.sum() + (losses.total(power) if losses else 0.0)
            room = (high if short > 0 else low) - power
            within_reach = room @ (1 - losses.incremental(power)) if losses else room.sum()
            if abs(short) <= self.day.tolerances.rounding or within_reach == 0:
                break
            power = (power + short / within_reach * room).clip(low, high)
        return power, short

    def _within_ranges(self, t: int, power: Vector, starts: Vector, ends: Vector) -> tuple[Vector, float]:
        """As `_balanced`, with each unit in its nearest range. While that fails, one more unit crosses a zone."""
        starts = np.where(starts <= ends, starts, np.inf)
        chosen = np.maximum(starts - power, power - ends).argmin(axis=0)
        units = np.arange(len(power))
        if starts[chosen, units].max() == np.inf:
            return power, math.inf
        for _ in units:
            power, short = self._balanced(t, power, starts[chosen, units], ends[chosen, units])
            steps = starts - power if short > 0 else np.where(starts < np.inf, power - ends, 0)
            steps[steps <= 0] = np.inf
            if abs(short) <= self.day.tolerances.margin or steps.min() == np.inf:
                break
            k, i = np.unravel_index(steps.argmin(), steps.shape)
            chosen[i] = k
        return power, short

    def _follows(self, t: int) -> bool:
        """Tries to serve period t by sharing its change of load."""
        system = self.system
        low = system.low[t]
        high = system.high[t]
        if t:
            low = np.maximum(low, self.power[t - 1] - system.units["down"])
            high = np.minimum(high, self.power[t - 1] + system.units["up"])
        if (low > high + self.served).any():  # a unit is too high to come down to its availability
            return False
        power, short = self._balanced(t, self.power[max(t - 1, 0)], low, high)
        if len(self.starts) > 1:
            power, short = self._within_ranges(t, power, np.maximum(self.starts, low), np.minimum(self.ends, high))
        self.power[t] = power
        used = np.maximum(power + system.derating[t] - system.units["reserve_breakpoint"], 0)
        reserve_short = used.sum() - system.spare[t]
        return bool(max(abs(short), reserve_short) <= self.day.tolerances.margin)

    def _miss(self, window: DaySystem, found: Solution | Answer, least: float, by_zones: bool = False) -> Miss:
        power = np.reshape(found.power, window.low.shape)  # type: ignore[arg-type]
        values = found.values[: len(window.rows.variables)]
        depths = np.maximum(self.starts - power[:, None], power[:, None] - self.ends).min(axis=1)
        keeps_zones = bool(max(depths.max(), window.storage.burnt(values)) <= self.served)
        return Miss(power, values, *misses(window, power, values), least, keeps_zones, by_zones)

    def _nearest(self, start: int, end: int, is_tied: bool, is_last_only: bool = True) -> Miss:
        """The nearest miss in periods start..end-1, of which the first `is_tied` to the walk's outputs or is free.

        Either `is_last_only`, and the others must be served, or each period counts for more than the next.
        """
        window = self.system.between(start, end)
        if is_tied and start:
            window.low[0] = window.high[0] = self.power[start]
        return self._nearest_in(window, start, is_tied, is_last_only)

    def _nearest_in(self, window: DaySystem, start: int, is_tied: bool, is_last_only: bool) -> Miss:
        end = start + len(window.low)
        penalties = np.geomspace(EARLY_PENALTY, 1, end - start + 1)[1:]
        if is_last_only:
            penalties[:-1] = EARLY_PENALTY
        found = nearest_miss(window, penalties)
        forgiven = self.day.tolerances.margin * (np.abs(found.price).sum() + found.reserve_price.sum())
        least = (dual_bound(window, found, with_costs=False) - forgiven) / window.price_scale
        miss = self._miss(window, found, least)
        if window.storage.burnt(found.values) > BURNT * window.size:
            directed = window.directed(window.storage.power(found.values))
            one_way = self._miss(window, nearest_miss(directed, penalties), least)
            miss = one_way if one_way.amount <= miss.amount + self.served else miss
        if is_last_only and not self.day.batteries:  # with batteries, the periods before are not yet known to be served
            penalties[:-1] = math.inf
        periods = [self.day.without_batteries.alone(t) for t in range(start, end) if window.low.size <= MOST_FOR_SCIP]
        if not miss.keeps_zones:
            miss = self._outside_zones(start, periods, window, miss, penalties)
        # With losses the multipliers may prove only a part of the miss. SCIP can do better, but slowly.
        wanted = SHOWN * miss.amount if window.low.size <= FEW_OUTPUTS else 0.0
        is_unproved = miss.least < wanted and miss.amount > self.scip_margin
        if len(window.B) and is_last_only and not is_tied and is_unproved:
            answer = self._by_scip(start, periods, window, miss.power, penalties, (1 + SHOWN) / 2 * miss.amount)[0]
            miss = miss._replace(least=max(miss.least, answer.bound))
            if answer.power is not None:
                miss = self._miss(window, answer, miss.least, miss.by_zones)
        return miss

    def _by_scip(
        self,
        start: int,
        periods: list[Case],
        window: DaySystem,
        origin: Vector,
        penalties: Vector,
        cutoff: float = math.inf,
    ) -> tuple[Answer, Cells]:
        """SCIP's nearest miss and the cells that it chose from. It proves nothing if the window is beyond it."""
        cells = day_cells(self.day, window, start, with_costs=False)
        work_left = SCIP_WORK / (1 if penalties[0] >= EARLY_PENALTY else 2) - self.scip_work
        is_in_a_zone = len(np.unique(cells["unit"])) < origin.size  # as a tied output may be
        if not periods or work_left < 0 or is_in_a_zone:
            return Answer(-math.inf), cells
        self.scip_work += origin.size
        programme = Programme(periods, cells, origin, window.storage.one_way(window.rows), penalties)
        nodes = SCIP_NODES * FEW_OUTPUTS // origin.size if cutoff < math.inf else SCIP_NODES
        answer = programme.solve(Limits(cutoff, self.served, self.budget.deadline, nodes), USUAL_TOLERANCE)
        self.has_scip_failed |= answer.has_failed
        return answer._replace(bound=answer.bound if self.scip_margin < answer.bound < math.inf else -math.inf), cells

    def _outside_zones(self, start: int, periods: list[Case], window: DaySystem, miss: Miss, penalties: Vector) -> Miss:
        """SCIP chooses each output's range and each battery's direction. Any losses are replaced by their tangent."""
        tangents = [_with_tangent_losses(case, power) for case, power in zip(periods, miss.power)]
        finite = penalties.clip(max=EARLY_PENALTY)  # the tangent's error can make a period that is served look missed
        answer, cells = self._by_scip(start, tangents, window, miss.power, finite if len(window.B) else penalties)
        if answer.power is None:
            return miss
        low, high = (cells[end][answer.chosen].reshape(miss.power.shape) for end in ("low", "high"))
        chosen = window._replace(low=low, high=high).directed(window.storage.power(answer.values))
        found = self._miss(
            window, nearest_miss(chosen, finite), miss.least if len(window.B) else max(miss.least, answer.bound)
        )
        return found._replace(by_zones=found.amount > miss.amount / SHOWN)

    def _replan(self, t: int) -> int:
        """Serves period t and perhaps more, or leaves it undecided, or refuses it. Returns the periods done."""
        alone = _why_alone(self.day.alone(t))
        start = max(t - LOOK_BACK, 0)
        if alone is None:
            ahead = self._nearest(start, min(t + LOOK_AHEAD, len(self.day)), is_tied=True, is_last_only=False)
            served = int(np.append(ahead.amounts > self.served, True).argmax())
            if start + served > t:
                self.power[start : start + served] = ahead.power[:served]
                return start + served
        # A free window gives a lower bound on the miss, and a tied one an upper bound. It grows until they meet.
        start = max(t - 1, 0)
        worst = tied = self._nearest(start, t + 1, is_tied=False)
        while start:
            tied = self._nearest(start, t + 1, is_tied=True)
            if tied.amount <= worst.amount + self.scip_margin:
                break
            if self.day.case.losses and worst.least > 0 and t - start >= LONGEST_WITH_LOSSES:
                break
            start = max(t - 4 * (t - start), 0)
            tied = self._nearest(start, t + 1, is_tied=False)
            worst = max(worst, tied, key=lambda miss: miss.amount)._replace(least=max(worst.least, tied.least))
        if alone or worst.least > 0:
            raise self._refusal(t, worst, alone, is_least=tied.keeps_zones and SHOWN * tied.amount <= worst.amount)
        self.power[start : t + 1] = tied.power
        return t + 1

    def _cause(self, t: int, miss: Miss) -> str:
        """What goes wrong in period t, to follow the MW that it misses."""
        demand = self.day.demand[t]
        reserve = self.day.reserve[t]
        short = miss.short.sum()
        if self.day.reserve[: t + 1].any():
            no_reserve = replace(self.day, reserve=np.zeros(len(self.day)))
            freed = Walk(no_reserve, compile_day(no_reserve, looks_ahead=False), self.budget)
            if freed._nearest(t + 1 - len(miss.power), t + 1, False).amount <= self.served:
                held = f"{reserve:.10g} MW of reserve" if reserve else "the reserve of the periods before"
                return f"are missing: within their ramps the units cannot serve {demand:.10g} MW and hold {held}"
        outcome, change = ("are missing", "rise") if short >= 0 else ("too many are generated", "fall")
        if miss.by_zones:
            return f"{outcome}: no path within the ramps and outside the prohibited zones leads to {demand:.10g} MW"
        before = self.day.demand[t - 1]
        if t and (demand - before) * short > 0:
            step = f"the {change} from {before:.10g} to {demand:.10g} MW"
            return f"{outcome}: {step} is steeper than the units can follow"
        return f"{outcome}: from the periods before, the units cannot {change} to {demand:.10g} MW within their ramps"

    def _refusal(self, t: int, miss: Miss, alone: tuple[float, str] | None, is_least: bool) -> InfeasibleError:
        """`is_least` says that some schedule misses by no more than `miss` does."""
        near = self.scip_margin
        hedge = "about " if miss.least < SHOWN * miss.amount - near else "" if is_least else "at least "
        cause = f"{hedge}{miss.amount:.6g} MW {self._cause(t, miss)}"
        if alone:
            cause = f"{cause}. Even without the ramps, {alone[1]}" if t and miss.amount > alone[0] + near else alone[1]
        if t and (violations := audit_day(self.day.until(t), self.power[:t], near).violations):
            cause += f". It could not be settled whether the periods from {violations[0].period} on fail too"
        return InfeasibleError(f"{self.day.period_name(t)} cannot be served: {cause}")

    def run(self) -> None:
        """Raises InfeasibleError if it is proved that the day cannot be served."""
        t = 0
        while t < len(self.day):
            self.budget.report("checking the ramps", t / len(self.day))
            t = t + 1 if self._follows(t) else self._replan(t)

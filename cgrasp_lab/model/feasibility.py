"""Which demands a system can serve, and why it cannot serve the others, worked out before any search.

Without losses the servable demands are sums of the units' own ranges. With losses, finding them is an optimisation
problem, which is left to `servable_bands` in extensions/optimum.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from cgrasp_lab.errors import InfeasibleError
from cgrasp_lab.joints import Joint
from cgrasp_lab.messages import say
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.delivery import Band, Ranges, delivered, merged, summed_ranges
from cgrasp_lab.model.units import Range

# Gaps can number 2ⁿ. Past these counts the narrowest are left for the search to find.
MAX_RANGES = 200_000  # listed by `servable`
QUICK_RANGES = 2000  # looked at before a search
SHOWN_RANGES = 4
SHOWN_DIGITS = 8
VAST = 1e4  # times the case's size
ANY_DEMAND = (-math.inf, math.inf)


class _FindBands(Protocol):
    def __call__(self, case: Case, wanted: Range, most_boxes: int = ...) -> Iterator[Band]: ...


SERVABLE_BANDS = Joint[_FindBands]("optimum.servable:servable_bands")


def _require_outputs_and_reserve(case: Case) -> float:
    """Raises InfeasibleError if no demand at all can be served. Returns the most reserve that can be held."""
    for i, ranges in enumerate(case._ranges):
        if not ranges:
            unit = case.units[i]
            slowest, fastest = unit.ramp_window
            rules = [f"its limits are {unit.p_min:.10g} to {unit.p_max:.10g} MW"]
            if slowest > unit.p_min or fastest < unit.p_max:
                rules.append(f"its ramps allow {slowest:.10g} to {fastest:.10g} MW")
            if unit.zones:
                rules.append(f"its zones are {list(unit.zones)}")
            raise InfeasibleError(f"unit {case.labels[i]} has no allowed output: {', '.join(rules)}")
    most = math.fsum(case.reserves(case.limits["low"]).tolist()) if case.reserve else 0.0
    if case.reserve > most + case.tolerances.margin:
        why = " (units with zones give none)" if "zones" in case.features else ""
        if case.reserves(case.limits["p_min"]).sum() >= case.reserve:
            why = ", since their ramps keep them from going lower"
        raise InfeasibleError(
            f"a reserve of {case.reserve:.15g} MW is too high: the units can hold 0 to {most:.10g} MW{why}"
        )
    return most


def _all_ranges(case: Case) -> Ranges:
    _require_outputs_and_reserve(case)
    if case.losses is None:
        return summed_ranges(case, MAX_RANGES)
    found = list(SERVABLE_BANDS.call(case, ANY_DEMAND))
    lows, highs = np.array([(band.bottom, band.top) for band in found]).T
    return merged(lows, highs, all(band.is_solid for band in found), MAX_RANGES)


def servable(case: Case) -> list[Range]:
    """The ranges of demand, in MW, that the case can serve while holding its reserve."""
    lows, highs, exact = _all_ranges(case)
    if not exact:
        say(f"The zones of {case.name} may leave more gaps than can be listed. Solving a demand settles it.")
    return list(zip(lows.tolist(), highs.tolist()))


def _in_words(low: float, high: float, margin: float) -> str:
    """The ends are rounded inward, so that a demand copied from the message is served."""
    places = SHOWN_DIGITS - 1 - math.floor(math.log10(max(abs(low), abs(high)) or 1))
    start = round(low, places)
    end = round(high, places)
    start += 10.0**-places if start < low - margin else 0.0
    end -= 10.0**-places if end > high + margin else 0.0
    return f"{start:.12g} to {end:.12g}" if start < end else f"{(low + high) / 2:.14g}"


def _describe(case: Case, ranges: Ranges) -> str:
    """The servable ranges nearest to the case's demand, in words."""
    lows, highs, exact = ranges
    nearest = np.sort(np.argsort(np.abs(np.clip(case.demand, lows, highs) - case.demand))[:SHOWN_RANGES])
    text = ", ".join(_in_words(lows[k], highs[k], case.tolerances.rounding) for k in nearest)
    others = f" and {len(lows) - len(nearest):,} more ranges" if len(lows) > len(nearest) else ""
    return f"{case.name} can serve {text} MW{others}" + ("" if exact else ", less gaps too many to list")


def _nearest_servable(case: Case) -> float | None:
    """The demand itself unless it is proven out of reach, or else a servable one within the margin."""
    demand = case.demand
    margin = case.tolerances.margin
    if case.losses is None:
        lows, highs, _ = summed_ranges(case, QUICK_RANGES)
        near = np.minimum(np.maximum(demand, lows), highs).tolist()
    else:
        near = []
        for band in SERVABLE_BANDS.call(case, (demand - margin, demand + margin)):
            if band.bottom <= demand <= band.ceiling:
                return demand
            near.append(band.bottom if demand < band.bottom else band.top)
    nearest: float = min(near, key=lambda end: abs(end - demand), default=math.inf)
    return nearest if abs(nearest - demand) <= margin else None


def _is_served(case: Case) -> bool:
    return _nearest_servable(case) is not None


def _cause(case: Case, ranges: Ranges) -> str:
    """The first of the limits, the ramps, the zones and the reserve that puts the demand out of reach."""
    bare = case.replace(reserve=0, units=[replace(unit, zones=(), p0=None) for unit in case.units])
    if not _is_served(bare):
        if case.demand < delivered(case, case.limits["p_min"]):
            return "is too low: every unit runs, and none is switched off (that would be unit commitment)"
        after = " after losses" if case.losses else ""
        return f"is too high for the units' capacity, which is {delivered(case, case.limits['p_max']):.10g} MW{after}"
    margin = case.tolerances.margin
    too_low = case.demand < delivered(case, case.limits["low"]) - margin
    if not _is_served(bare.replace(units=[replace(unit, zones=()) for unit in case.units])):
        side, way = ("low", "fall") if too_low else ("high", "rise")
        return f"is too {side} for the ramps: the units cannot {way} so far from their previous outputs, p0"
    if too_low or case.demand > delivered(case, case.limits["high"]) + margin:
        return f"is too {'low' if too_low else 'high'}: prohibited zones cover the outputs that it would need"
    if case.reserve and _is_served(case.replace(reserve=0)):
        gaps = ", given the gaps left by prohibited zones" if case.demand < ranges.highs[-1] else ""
        return f"is too high to leave {case.reserve:.10g} MW of reserve{gaps}"
    return "falls in a gap left by prohibited zones"


def refusal(case: Case) -> InfeasibleError:
    """The error for a demand that has been proven out of reach."""
    ranges = _all_ranges(case)
    return InfeasibleError(f"a demand of {case.demand:.15g} MW {_cause(case, ranges)}. {_describe(case, ranges)}")


def _without_vast_limits(case: Case) -> Case:
    """A unit that stands for the grid may have a p_max so large that floats lose the rest beside it."""
    low = case.limits["low"]
    high = case.limits["high"]
    if max(high.tolist()) <= VAST * case.tolerances.size:
        return case
    # A unit that rises this far above its lowest output delivers too much, whatever the others do.
    least, _ = case.delivery_factor_range(low, high)
    rises = 2 * (abs(case.demand - delivered(case, low)) + case.tolerances.size) / least
    units = list(case.units)
    for i in np.flatnonzero(high > low + rises):
        units[i] = replace(units[i], p0=low[i], ramp_down=0, ramp_up=rises[i])
    return case.replace(units=units)


def require_feasible(case: Case) -> Case:
    """The problem that a method is given. Raises InfeasibleError, with the cause, if the demand cannot be met.

    It is the case itself, except on the very edge of what can be served. There a demand or reserve that
    is out by rounding is put on the edge, and if a single dispatch serves it the units are held to that.
    Vast upper limits are lowered to what could be needed.
    """
    most_reserve = _require_outputs_and_reserve(case)
    posed = case.replace(reserve=most_reserve) if case.reserve > most_reserve else case
    demand = _nearest_servable(posed)
    rounding = case.tolerances.rounding
    if demand is None:
        raise refusal(case)
    if abs(demand - case.demand) > rounding / 2:
        posed = posed.replace(demand=demand)
    if case.losses and case.reserve:
        whole = next(SERVABLE_BANDS.call(posed, ANY_DEMAND, most_boxes=1))
        # Only a vast price supports this dispatch, or none, so a bound might not prove it.
        if whole.is_unique and demand >= whole.top - rounding:
            held = [replace(unit, p0=p, ramp_up=0, ramp_down=0) for unit, p in zip(case.units, whole.high.tolist())]
            return posed.replace(units=held, demand=whole.top, reserve=0)
    return _without_vast_limits(posed)


def with_margin(case: Case) -> Case:
    """A copy on which a method accepts a dispatch that misses the demand by the margin."""
    copy = case.replace()
    margin = case.tolerances.margin
    vars(copy)["tolerances"] = case.tolerances._replace(rounding=margin, slack=4 * margin)
    return copy

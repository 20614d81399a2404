"""Which demands a system can serve, worked out before any search."""

import math

import numpy as np

from cgrasp_lab.errors import InfeasibleError
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Range, Vector

SLACK = 5e-8  # MW; rounding that is forgiven at the ends of a range
MAX_RANGES = 2000  # Beyond this the narrowest gaps are closed, and left to the search to find.


def _delivered(case: Case, power: Vector) -> float:
    return math.fsum(power.tolist()) - (float(case.losses.total(power)) if case.losses else 0.0)


def _most_delivered(case: Case) -> float:
    """The most that can be delivered while the reserve is held; with losses, a close upper bound."""
    limits = case.limits
    spendable = case.reserves(limits["low"]).sum() - case.reserve
    price_in_reserve = case.reserves(limits["low"]) - case.reserves(limits["high"])
    free_top = limits["high"] - price_in_reserve
    ceiling = _delivered(case, limits["high"])
    if price_in_reserve.sum() <= spendable:
        return ceiling
    if case.losses is None:
        return float(_delivered(case, free_top) + spendable)
    # Frank-Wolfe: spend the reserve on the units that lose least. Each tangent bounds the answer.
    matrix, power = (case.losses.B + case.losses.B.T) / 2, free_top
    concavity = max(0.0, -np.linalg.eigvalsh(matrix)[0]) * ((limits["high"] - limits["low"]) ** 2).sum()
    for _ in range(200):
        worth = 1 - case.losses.incremental(power)
        order = np.argsort(-worth)
        step = free_top - power
        step[order] += np.diff(np.minimum(np.cumsum(price_in_reserve[order]), spendable), prepend=0.0)
        gain = worth @ step
        ceiling = min(ceiling, _delivered(case, power) + gain + concavity)
        if gain < SLACK:
            break
        power = power + step * gain / max(2 * step @ matrix @ step, gain)
    return ceiling


def _merged(lows: Vector, highs: Vector) -> tuple[Vector, Vector]:
    order = np.argsort(lows)
    lows, highs = lows[order], np.maximum.accumulate(highs[order])
    gaps = lows[1:] - highs[:-1]
    narrowest = np.sort(gaps)[-MAX_RANGES] if len(gaps) > MAX_RANGES else 0.0
    breaks = np.flatnonzero(gaps > max(narrowest, SLACK))
    return lows[np.append(0, breaks + 1)], highs[np.append(breaks, -1)]


def _ranges_between_zones(case: Case, top: float) -> tuple[Vector, Vector]:
    low, high = case.limits["low"], case.limits["high"]
    split = [i for i, ranges in enumerate(case._ranges) if len(ranges) > 1]
    bottom = _delivered(case, low)
    if not split:
        return np.array([bottom]), np.array([top])
    if case.losses is None:
        lows, highs = np.array([bottom]), np.array([top - (high - low)[split].sum()])
        for i in split:
            rises = np.array(case._ranges[i]) - low[i]
            if len(lows) == 1 and highs[0] - lows[0] >= (rises[1:, 0] - rises[:-1, 1]).max():
                highs += rises[-1, 1]
            else:
                lows, highs = _merged((lows + rises[:, :1]).ravel(), (highs + rises[:, 1:]).ravel())
        return lows, highs
    # Losses couple the units, so each combination of ranges is evaluated whole.
    shape = [len(case._ranges[i]) for i in split]
    if math.prod(shape) > MAX_RANGES:
        return np.array([bottom]), np.array([top])
    corners = np.empty((2, math.prod(shape), len(case)))
    corners[0], corners[1] = low, high
    for i, choice in zip(split, np.unravel_index(np.arange(corners.shape[1]), shape)):
        corners[:, :, i] = np.array(case._ranges[i])[choice].T
    lows, highs = _merged(*(corners.sum(axis=2) - case.losses.total(corners)))
    return lows[lows <= top + SLACK], np.minimum(highs, top)[lows <= top + SLACK]


def servable(case: Case) -> list[Range]:
    """The ranges of demand, in MW, that the case can serve while holding its reserve.

    No demand outside them can be served. Every demand inside can, except that a gap may be missed
    when there are thousands, or when losses come with a binding reserve or with many zones.
    """
    for i, ranges in enumerate(case._ranges):
        if not ranges:
            unit = case.units[i]
            raise InfeasibleError(
                f"unit {case.labels[i]} has no allowed output: its limits are {unit.p_min:g} to {unit.p_max:g} "
                f"MW, its ramps allow {unit.ramp_window[0]:g} to {unit.ramp_window[1]:g} MW"
                + (f", and its zones are {list(unit.zones)}" if unit.zones else "")
            )
    most_reserve = case.reserves(case.limits["low"]).sum()
    if case.reserve > most_reserve + SLACK:
        raise InfeasibleError(
            f"a reserve of {case.reserve:.10g} MW is too high: the units can hold 0 to {most_reserve:.10g} MW "
            "(units with zones give none)"
        )
    lows, highs = _ranges_between_zones(case, _most_delivered(case))
    return list(zip(lows.tolist(), highs.tolist()))


def describe_servable(case: Case) -> str:
    """The servable ranges nearest to the case's demand, in words."""
    ranges = servable(case)
    nearest = sorted(sorted(ranges, key=lambda ends: min(abs(end - case.demand) for end in ends))[:4])
    text = ", ".join(f"{round(low, 4):.10g} to {round(high, 4):.10g}" for low, high in nearest)
    return f"{case.name} can serve {text} MW" + (f" and {len(ranges) - 4} more ranges" if len(ranges) > 4 else "")


def require_feasible(case: Case) -> None:
    """Raises InfeasibleError, with the cause and the servable range, if the demand cannot be met."""
    demand, ranges = case.demand, servable(case)
    if any(low - SLACK <= demand <= high + SLACK for low, high in ranges):
        return
    if demand < ranges[0][0]:
        cause = "is too low: every unit runs, and none is switched off (that would be unit commitment)"
    elif demand > _delivered(case, case.limits["high"]):
        cause = "is too high for the units' capacity"
    elif case.reserve > 0 and any(low <= demand <= high for low, high in servable(case.replace(reserve=0))):
        cause = f"is too high to leave {case.reserve:.10g} MW of reserve"
        cause += "" if demand > ranges[-1][1] else ", given the gaps left by prohibited zones"
    else:
        cause = "falls in a gap left by prohibited zones"
    raise InfeasibleError(f"a demand of {demand:.10g} MW {cause}. {describe_servable(case)}")

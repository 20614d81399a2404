"""How much power a fleet can deliver, and which demands its prohibited zones leave out when there are no losses."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cgrasp_lab.model.case import Case
from cgrasp_lab.model.tolerances import ROUNDING
from cgrasp_lab.model.units import Range, Vector


def delivered(case: Case, power: Vector) -> float:
    """MW that reach the load."""
    return math.fsum(power.tolist()) - (float(case.losses.total(power)) if case.losses else 0.0)


def widest_zone(ranges: list[Range]) -> float:
    """The widest gap between one unit's allowed ranges, in MW."""
    return max([above[0] - below[1] for below, above in pairwise(ranges)])


class Band(NamedTuple):
    """The demands from `bottom` to `top` that one box of outputs serves."""

    low: Vector  # the dispatch that delivers `bottom`
    high: Vector  # and the one that delivers `top`
    bottom: float
    top: float
    ceiling: float  # a proven limit on what the box delivers, which is nearly always `top`
    is_unique: bool = False  # whether losses and the reserve make `high` the only dispatch that delivers so much
    is_solid: bool = True  # if not, some demands in the band may be missing


class Ranges(NamedTuple):
    """Ranges of demand in order. Unless they are `exact`, some gaps within them are not shown."""

    lows: Vector
    highs: Vector
    exact: bool


def merged(lows: Vector, highs: Vector, exact: bool, most_ranges: int) -> Ranges:
    """The union of ranges, in order. Past `most_ranges`, the narrowest gaps are closed."""
    order = np.argsort(lows, axis=None, kind="stable")
    lows = lows.take(order)
    highs = np.maximum.accumulate(highs.take(order))
    gaps = lows[1:] - highs[:-1]
    is_kept = gaps > ROUNDING * (np.abs(lows[1:]) + abs(lows[0]))
    if is_kept.sum() >= most_ranges:
        is_kept &= gaps > np.sort(gaps)[-most_ranges]
        exact = False
    breaks = np.flatnonzero(is_kept)
    return Ranges(lows[np.append(0, breaks + 1)], highs[np.append(breaks, -1)], exact)


def summed_ranges(case: Case, most_ranges: int) -> Ranges:
    """The servable demands of a case without losses: every sum of one allowed output from each unit.

    The reserve that is missing at full output holds back the units without zones by as many MW.
    """
    high = case.limits["high"]
    held_back = max(0.0, case.reserve - math.fsum(case.reserves(high).tolist())) if case.reserve else 0.0
    # The units with zones start at their lowest outputs, and are added one at a time.
    bottom = math.fsum(case.limits["low"].tolist())
    top = math.fsum([own[0][0] if len(own) > 1 else own[0][1] for own in case._ranges])
    lows = np.array([bottom])
    highs = np.array([max(bottom, top - held_back)])
    exact = True
    for own in case._ranges:
        if len(own) == 1:
            continue
        if len(lows) == 1 and highs[0] - bottom >= widest_zone(own):
            highs[0] += own[-1][1] - own[0][0]  # the other units bridge every zone of this one
        else:
            rises = np.array(own) - own[0][0]
            lows, highs, exact = merged(lows + rises[:, :1], highs + rises[:, 1:], exact, most_ranges)
    highs[-1] = max(lows[-1], math.fsum(high.tolist()) - held_back)  # free of the loop's rounding
    return Ranges(lows, highs, exact)

"""The demands that a case with losses can serve, and a feasible dispatch of any case.

More output always delivers more power. So a box of outputs delivers least at its lowest corner, and most at its highest
unless the reserve stands in the way; then the most is a quadratic programme. Zones can leave gaps between the two, so a
depth-first search chooses among the units' allowed ranges until no gap can be left. Units with zones give no reserve.
"""

import math
from collections.abc import Iterator

import numpy as np

from cgrasp_lab.extensions.optimum.quadratic import QuadraticProgramme, curvatures, fill_in_order, global_minimum
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.delivery import Band, delivered, widest_zone
from cgrasp_lab.model.tolerances import ON_KINK, ROUNDING
from cgrasp_lab.model.units import Range, Vector

MAX_BOXES = 5000  # gaps can number 2ⁿ; past this many boxes the narrowest are left for a method to find
HALVINGS = 60  # take a share between 0 and 1 to its last bit


def _is_only_minimum(programme: QuadraticProgramme, x: Vector) -> bool:
    """Whether the objective is convex, and strictly so along every move from x on which it starts level."""
    if curvatures(programme, programme.summed)[0].min(initial=0.0) < 0:
        return False
    gradient = programme.gradient(x)
    tied = np.abs(gradient - gradient[x > programme.low].max(initial=-np.inf)) <= ON_KINK * np.abs(gradient).max()
    return bool(tied.any() and curvatures(programme, tied)[0].min(initial=np.inf) > 0)


def _band_of(case: Case, low: Vector, high: Vector) -> Band:
    """What outputs between `low` and `high` deliver while the reserve is held, if zones are ignored."""
    power = high
    gap = 0.0
    is_unique = False
    if case.reserve:
        # No reserve is lost up to the breakpoints, and the fleet may exceed them by `spare` MW in all.
        breakpoints = np.clip(case.limits["p_max"] - case.limits["s_max"], low, high)
        spare = max(math.fsum(case.reserves(low).tolist()) - case.reserve, 0.0)
        room = high - breakpoints
        if spare < room.sum():
            power = breakpoints + fill_in_order(np.zeros(len(room)), room, spare, np.arange(len(room)))
            if spare and case.losses:  # the spare MW go to the units that lose least
                moving = np.flatnonzero(room)
                matrix = (case.losses.B + case.losses.B.T)[np.ix_(moving, moving)] / 2
                slopes = case.losses.incremental(breakpoints)[moving]
                losses = QuadraticProgramme(matrix, slopes, np.zeros(len(moving)), room[moving], room[moving] > 0)
                rises, least = global_minimum(losses, spare, ROUNDING * spare)
                power[moving] = breakpoints[moving] + rises
                gap = losses.value(rises) - least
                is_unique = _is_only_minimum(losses, rises)
    power = np.minimum(power, high)
    top = delivered(case, power)
    return Band(low, power, delivered(case, low), top, top + gap, is_unique)


def servable_bands(case: Case, wanted: Range, most_boxes: int = MAX_BOXES, to_the_end: bool = False) -> Iterator[Band]:
    """Bands that cover every servable demand in `wanted`, found by choosing units' ranges, widest zone first.

    A band is solid once the other units can make up for any step across a zone. With `to_the_end`,
    every range is chosen all the same. Past `most_boxes` the bands are handed out unfinished.
    """
    low = case.limits["low"]
    high = case.limits["high"]
    split = {i: ranges for i, ranges in enumerate(case._ranges) if len(ranges) > 1}
    least, most = case.delivery_factor_range(low, high) if split else np.ones((2, 0))
    steps = {i: most[i] * widest_zone(own) for i, own in split.items()}
    order = sorted(split, key=lambda i: -steps[i])
    narrowest = np.array([min(end - start for start, end in split[i]) for i in order])
    waiting = [(0, low, high)]
    boxes = 0
    while waiting:
        depth, low, high = waiting.pop()
        band = _band_of(case, low, high)
        boxes += 1
        if band.bottom > wanted[1] or band.ceiling < wanted[0]:
            continue
        is_solid = True
        if undecided := order[depth:]:
            widths = band.high - low
            widths[undecided] = narrowest[depth:]
            freedom = least * widths  # MW that each unit can surely add without crossing a zone
            is_solid = not to_the_end and steps[undecided[0]] <= freedom.sum() - freedom[undecided].max()
        if is_solid or boxes >= most_boxes:
            yield band._replace(is_solid=is_solid)
            continue
        i = undecided[0]
        for allowed in reversed(split[i]):
            low = low.copy()
            high = high.copy()
            low[i], high[i] = allowed
            waiting.append((depth + 1, low, high))


def some_dispatch(case: Case) -> Vector | None:
    """A feasible dispatch, whatever it costs. None if there is none, or none within MAX_BOXES choices of ranges."""
    demand = case.demand
    rounding = case.tolerances.rounding
    wanted = demand - rounding, demand + rounding
    for band in servable_bands(case, wanted, MAX_BOXES + 10 * len(case), to_the_end=True):
        if band.is_solid and demand <= band.top + rounding:
            power = band.high
            step = band.high - band.low
            for _ in range(HALVINGS):  # bisection between the band's two dispatches
                step /= 2
                if delivered(case, power - step) >= demand:
                    power = power - step
            return np.clip(power, band.low, band.high)
    return None

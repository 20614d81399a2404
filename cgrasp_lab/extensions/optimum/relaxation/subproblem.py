"""One unit's subproblem: the output that minimises its net cost, which is its cost less its revenue at given prices.

The bound is valid only if this is the global minimum, so it is found exactly. On one piece of the cost curve the
function is b·p + c·p² + |e·sin(f·(p - origin))|, plus a constant. The ripple is zero at the valve points and positive
on the arches between them. That leaves at most four outputs to compare: see `minimise_piece`.
"""

import math
from typing import NamedTuple

from cgrasp_lab.extensions.optimum.relaxation.exponential import minimise_exponential
from cgrasp_lab.solvers.jit import Record, Table, lightly_compiled
from cgrasp_lab.solvers.system import clamp, quadratic, reserve_used, ripple, valve_point

NEWTON_STEPS = 60  # it converges in under ten, unless the local minimum is about to vanish
SETTLED_ANGLE = 1e-12  # radians of ripple; the cost of a shorter step is below rounding


class Revenue(NamedTuple):
    """At output p a unit earns slope·p - curvature·p², and pays `reserve_price` for each MW of reserve that it uses.

    Without losses, the slope is the price of power and the curvature is zero.
    """

    slope: float
    curvature: float
    reserve_price: float


@lightly_compiled
def _local_minimum(piece: Record, b: float, c: float, valve: float, start: float, stop: float) -> float:
    """Walks from `start` toward `stop`, away from a valve point, to where b·p + c·p² + ripple levels out.

    The curve is convex only beside a valve point. There its slope is concave in the distance walked, so
    Newton's method never overshoots. If it leaves the convex part, there is no local minimum.
    """
    direction = math.copysign(1.0, stop - start)
    p = start
    for _ in range(NEWTON_STEPS):
        angle = piece.f * abs(p - valve)
        descent = -direction * (b + 2 * c * p) - piece.e * piece.f * math.cos(angle)
        curvature = 2 * c - piece.e * piece.f * piece.f * math.sin(angle)
        if curvature <= 0 or descent * piece.f <= SETTLED_ANGLE * curvature:
            break
        p += direction * descent / curvature
        if direction * (p - stop) >= 0:
            return stop
    return p


@lightly_compiled
def minimise_piece(piece: Record, low: float, high: float, slope: float, curvature: float) -> tuple[float, float]:
    """The p in [low, high] that minimises cost(p) - slope·p + curvature·p², and cost(p)."""
    b = piece.b - slope
    c = piece.c + curvature
    if c > 0:
        vertex = clamp(-b / (2 * c), low, high)
        if piece.e == 0:
            return vertex, quadratic(piece, vertex)
        # The ripple is zero at valve points, so the minimum is on the arch that holds the parabola's vertex:
        # at one of its ends, or at a local minimum just after the left end or just before the right one.
        left = valve_point(piece, vertex, 0)
        right = left + math.pi / piece.f
        start = after = clamp(left, low, high)
        end = before = clamp(right, low, high)
        # A convex part is at most `reach` wide. In it the ripple's slope is between `gentle` and `steep`.
        steep = piece.e * piece.f
        share = min(1.0, 2 * c / (steep * piece.f))
        reach = share * (right - left) / 2
        gentle = steep * (1 - share)
        stop = min(end, left + reach)
        if start < stop and b + 2 * c * start + gentle < 0 < b + 2 * c * stop + steep:
            after = _local_minimum(piece, b, c, left, start, stop)
        stop = max(start, right - reach)
        if stop < end and b + 2 * c * stop - steep < 0 < b + 2 * c * end - gentle:
            before = _local_minimum(piece, b, c, right, end, stop)
    elif piece.e == 0:
        p = low if b + c * (low + high) >= 0 else high
        return p, quadratic(piece, p)
    else:
        # Concave on each arch, and from one valve point to the next: only the ends and the outermost can win.
        left = valve_point(piece, low, 1)
        right = valve_point(piece, high, 0)
        start = low
        end = high
        after = clamp(left, low, high)
        before = clamp(right, low, high)
    best = math.inf
    best_p = low
    best_ripple = 0.0
    for p in (start, end, after, before):
        smooth = (b + c * p) * p
        if smooth + (best_ripple if p == best_p else 0.0) < best:  # the sine is slow, so it is skipped if it can be
            height = 0.0 if p == left or p == right else ripple(piece, p)  # noqa: SIM109
            if smooth + height < best:
                best = smooth + height
                best_p = p
                best_ripple = height
    return best_p, quadratic(piece, best_p) + best_ripple


@lightly_compiled
def solve_subproblem(pieces: Table, unit: Record, low: float, high: float, revenue: Revenue, minimum: Record) -> None:
    """Sets `minimum` to the unit's least net cost within [low, high]. It is infinite if no output is allowed."""
    minimum.value = minimum.cost = math.inf
    minimum.p = low
    reserve_breakpoint = unit.reserve_breakpoint if revenue.reserve_price > 0 else math.inf
    for k in range(unit.first, unit.end):
        piece = pieces[k]
        for uses_reserve in range(2):  # the outputs below the reserve breakpoint, and then those above it
            start = max(low, piece.low)
            end = min(high, piece.high)
            if uses_reserve:
                start = max(start, reserve_breakpoint)
            else:
                end = min(end, reserve_breakpoint)
            if start <= end:
                slope = revenue.slope - uses_reserve * revenue.reserve_price
                if piece.scale:
                    p, cost = minimise_exponential(piece, start, end, piece.b - slope, piece.c + revenue.curvature)
                else:
                    p, cost = minimise_piece(piece, start, end, slope, revenue.curvature)
                earned = (revenue.slope - revenue.curvature * p) * p
                value = cost - earned + revenue.reserve_price * reserve_used(unit, p)
                if value < minimum.value:
                    minimum.value = value
                    minimum.p = p
                    minimum.cost = cost

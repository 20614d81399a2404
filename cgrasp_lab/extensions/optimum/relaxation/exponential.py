"""A unit's subproblem on a piece with an exponential: b·p + c·p² + scale·exp(rate·p) + ripple, with scale > 0.

On one arch of the ripple the second derivative is a convex function of p, as each of its terms is. So it first falls
and then rises, and there is at most one local minimum on each side of its lowest point. From the arch's end to that
minimum the slope levels off, so Newton's method reaches it without overshooting. The global minimum on an arch is
therefore at one of its ends, or where one of two walks from the ends stops.
"""

import math

import numpy as np

from cgrasp_lab.solvers.jit import Record, compiled
from cgrasp_lab.solvers.system import clamp, exponential, quadratic, ripple

NEWTON_STEPS = 300  # each step down a steep exponential lowers its exponent by 1, from at most MAX_EXPONENT
SETTLED = 1e-9  # of the exponent or of the ripple's angle; the cost of a shorter step is below rounding


@compiled
def _walk(piece: Record, b: float, c: float, valve: float, start: float, stop: float) -> float:
    """Goes downhill from `start` toward `stop`, on the arch that begins at `valve`."""
    direction = math.copysign(1.0, stop - start)
    p = start
    for _ in range(NEWTON_STEPS):
        growth = piece.rate * exponential(piece, p)
        descent = -direction * (b + 2 * c * p + growth)
        curvature = 2 * c + piece.rate * growth
        if piece.e:
            angle = piece.f * (p - valve)
            descent -= direction * piece.e * piece.f * math.cos(angle)
            curvature -= piece.e * piece.f * piece.f * math.sin(angle)
        if curvature <= 0 or descent <= 0:
            break
        step = descent / curvature
        p += direction * step
        if direction * (p - stop) >= 0:
            return stop
        if step * max(abs(piece.rate), piece.f) <= SETTLED:
            break
    return p


@compiled
def minimise_exponential(piece: Record, low: float, high: float, b: float, c: float) -> tuple[float, float]:
    """The p in [low, high] that minimises the function, and the piece's own cost there."""
    spacing = math.pi / piece.f if piece.e else 0.0
    first = np.floor((low - piece.origin) / spacing) if piece.e else 0.0
    last = np.floor((high - piece.origin) / spacing) if piece.e else 0.0
    # If the rest is convex, only the arch on which it is least can win, since the ripple is zero at that arch's ends.
    while c >= 0 and first < last:
        middle = np.ceil((first + last) / 2)
        p = piece.origin + middle * spacing
        if b + 2 * c * p + piece.rate * exponential(piece, p) > 0:
            last = middle - 1
        else:
            first = middle
    best = math.inf
    best_p = best_cost = low
    for arch in range(int(first), int(last) + 1):
        valve = piece.origin + arch * spacing
        start = clamp(valve, low, high) if piece.e else low
        end = clamp(valve + spacing, low, high) if piece.e else high
        for near, far in ((start, end), (end, start)):
            stop = _walk(piece, b, c, valve, near, far)
            for p in (near, stop):
                rest = exponential(piece, p) + (0.0 if p in (valve, valve + spacing) and piece.e else ripple(piece, p))
                if (b + c * p) * p + rest < best:
                    best = (b + c * p) * p + rest
                    best_p = p
                    best_cost = quadratic(piece, p) + rest
                if stop == near:
                    break
    return best_p, best_cost

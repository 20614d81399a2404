"""The branching rule: which unit causes most of a box's duality gap, and at which output to cut it.

A unit has two errors. Its cost error is what its mixed output really costs, less the mean of the costs that were
mixed. Its loss error is what the diagonal for the losses can miss, so far from the anchor. The unit with the largest
error is cut, so that neither half of the box allows the same mixture.

Cutting one sister only passes her part to another. So if the mixture has, say, 2.4 sisters above the cut, the third
rank is cut instead: one half has at most two sisters above the cut, and the other at least three.

Nothing here affects whether a bound is valid. A poor cut only makes the proof slower.
"""

import math

import numpy as np

from cgrasp_lab.extensions.optimum.relaxation.box import Box
from cgrasp_lab.extensions.optimum.relaxation.curvature import LEAST, MOST
from cgrasp_lab.model.tolerances import ROUNDING
from cgrasp_lab.solvers.jit import Record, Table, compiled_inline, lightly_compiled
from cgrasp_lab.solvers.system import System, nearest_allowed, unit_cost

LEAST_PRICE = 1e-3  # of the steepest cost; an imbalance matters even when power is free
SWAP_WEIGHT = 0.05  # two sisters that only trade places look far apart, but cutting them gains little
LOSS_WEIGHT = 0.3  # unless losses tell them apart
# Of a unit's own part in a jump. If its sisters undo all but this much, cutting ranks removes tiny slices for ever.
LEAST_FRACTION = 0.02


@lightly_compiled
def _cut_for(pieces: Table, unit: Record, mixed: Record) -> float:
    """Between two pieces if the mixture spans several, and otherwise at the mixed output itself."""
    cut: float = mixed.p
    distance = math.inf
    for k in range(unit.first, unit.end - 1):
        edge = pieces[k].high
        next_edge = pieces[k + 1].low
        away = max(edge - mixed.p, mixed.p - next_edge)
        if mixed.left <= edge < mixed.right and away < distance:
            middle = (edge + next_edge) / 2  # the middle of a zone is in a sister's zone too
            cut = middle if middle < next_edge else edge
            distance = away
    return cut


@lightly_compiled
def _count_above(ranks: Table, mixture: Table, row: int, cut: float) -> tuple[int, float, float]:
    """Counts the sisters above `cut`, in the family of the unit at `row`.

    Returns the count's whole part, its fraction, and the next output at which it changes. The fraction is given as
    zero if it is too near a whole number to explain that unit's mixture.
    """
    count = 0.0
    change = math.inf
    for k in range(ranks[row].first, ranks[row].end):
        mixed = mixture[ranks[k].unit]
        if mixed.left > cut:
            count += 1
            change = min(change, mixed.left)
        elif mixed.right > cut:
            count += (mixed.p - mixed.left) / (mixed.right - mixed.left)
            change = min(change, mixed.right)
    whole = int(count + ROUNDING)
    fraction = count - whole
    mixed = mixture[ranks[row].unit]
    width = mixed.right - mixed.left
    own = min(mixed.p - mixed.left, mixed.right - mixed.p) / width if width else 0.0
    is_clear = fraction > ROUNDING and min(fraction, 1 - fraction) >= LEAST_FRACTION * own
    return whole, fraction if is_clear else 0.0, change


@lightly_compiled
def _rank_to_cut(ranks: Table, mixture: Table, row: int, cut: float) -> int:
    """If the number of sisters above `cut` is a fraction, the rank that is above it only in part. Otherwise -1."""
    whole, fraction, _ = _count_above(ranks, mixture, row, cut)
    rank: int = ranks[row].first + whole
    return rank if fraction and ranks[rank].low <= cut < ranks[rank].high else -1


@lightly_compiled
def _net_jump(ranks: Table, mixture: Table, row: int) -> tuple[float, float]:
    """The widest part of a unit's jump that its sisters do not undo by jumping back: its width, and a cut in it."""
    mixed = mixture[ranks[row].unit]
    start = mixed.left
    widest = 0.0
    cut = mixed.p
    while start < mixed.right:
        _, fraction, end = _count_above(ranks, mixture, row, start)
        if fraction and end - start > widest:
            widest = end - start
            cut = start + fraction * widest
        start = end
    return widest, cut


@compiled_inline
def _consider_cut(box: Box, row: int, cut: float, cost_error: float, loss_error: float, worst: float) -> float:
    """Makes this the box's cut if its error is larger than `worst`. Returns the new worst."""
    ranks = box.ranks
    mixture = box.mixture
    i = ranks[row].unit
    if not box.low[i] <= cut < box.high[i]:
        cut = min((box.low[i] + box.high[i]) / 2, np.nextafter(box.high[i], -math.inf))
    rank = _rank_to_cut(ranks, mixture, row, cut) if ranks[row].end - ranks[row].first > 1 else -1
    error = cost_error + loss_error
    if rank < 0 and ranks[row].is_limited:  # sisters are trading places
        error = SWAP_WEIGHT * cost_error + LOSS_WEIGHT * loss_error
        width, net_cut = _net_jump(ranks, mixture, row)
        net_error = cost_error * width / (mixture[i].right - mixture[i].left) if width else 0.0
        net_rank = _rank_to_cut(ranks, mixture, row, net_cut)
        if net_error > error and net_rank >= 0:
            rank = net_rank
            cut = net_cut
            error = net_error
    if error <= worst:
        return worst
    box.state.unit = i
    box.state.rank = rank
    box.state.cut = cut
    return error


@compiled_inline
def choose_cut(system: System, box: Box) -> tuple[float, float]:
    """Sets the box's estimate and its cut. Returns the sums of the cost errors and of the loss errors, in $/h."""
    state = box.state
    state.unit = state.rank = -1
    state.estimate = worst = cost_errors = loss_errors = 0.0
    price = max(abs(state.price), LEAST_PRICE * system.steepest)
    for row in range(len(box.ranks)):
        i = box.ranks[row].unit
        mixed = box.mixture[i]
        unit = system.units[i]
        cost = mixed.cost
        variance = (mixed.right - mixed.p) * (mixed.p - mixed.left)  # of the outputs that were mixed
        if mixed.left < mixed.right:
            mixed.p = nearest_allowed(system.pieces, unit, mixed.p, system.rounding)
            cost = unit_cost(system.pieces, unit, mixed.p)
        state.estimate += cost
        cost_error = max(0.0, cost - mixed.cost)
        if cost_error == math.inf:  # inside a zone
            cost_error = system.steepest * variance / (mixed.right - mixed.left)
        rate = price * (box.loss_curvatures[MOST, i] - min(0.0, box.loss_curvatures[LEAST, i]))
        loss_error = rate * (mixed.p - box.anchor[i]) ** 2
        cost_errors += cost_error
        loss_errors += loss_error
        if cost_error + loss_error + rate * variance > worst and box.low[i] < box.high[i]:
            cut = _cut_for(system.pieces, unit, mixed) if cost_error >= loss_error else (mixed.p + box.anchor[i]) / 2
            worst = _consider_cut(box, row, cut, cost_error, loss_error + rate * variance, worst)
    return cost_errors, loss_errors

"""A box: the outputs that one node of branch and bound allows, with the tables in which its bound is worked out.

A box limits each unit's output. In a family of sister units (units that are much alike) it can also limit the highest
output, the second highest and so on, whichever sister gives it. Those places in the order are the family's ranks.
"""

import math
from typing import NamedTuple

import numpy as np

from cgrasp_lab.extensions.optimum.relaxation.bracket import BRACKET, ROWS
from cgrasp_lab.extensions.optimum.relaxation.curvature import loss_curvatures
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Record, Table, copy_into, lightly_compiled, lightly_compiled_entry, record
from cgrasp_lab.solvers.system import System

# A family has the rows first..end-1. Their `low` and `high` limit its ranks, highest output first, and `is_limited`
# says that some rank has a limit. The same rows list its members in `unit`, cheapest first. A member `is_copy` if,
# within this box, its subproblem is the same as that of the member before it.
RANK = record("low high", "unit first end is_limited is_copy")
# Neighbouring ranks with the same limits form a tier, with `room` for so many units. The rest serves assignment.py.
TIER = record("low high multiplier distance", "room via is_settled")
# A subproblem's minimum: the output, its cost, and its net cost.
MINIMUM = record("p cost value")
# A unit's output at given prices, or a weighted mean of such outputs that span left..right. `delivered` is the power
# that it adds to the anchor's, and `used` its reserve given up. assignment.py explains `tier` and `excess`.
SOLUTION = record("p cost delivered used left right excess", "tier")
# The latest prices, the `shortage` at the anchor, and the true cost of the mixture (`estimate`). The box is best cut at
# `cut` MW: for `rank` if that is not -1, or else for `unit`. `work` counts costings of one unit.
# The two `best_` prices gave the `best_bound` at the present anchor. A certificate needs that very pair.
STATE = record("price reserve_price best_price best_reserve_price best_bound shortage estimate cut", "unit rank work")
POWER = 0
RESERVE = 1


class Box(NamedTuple):
    """Compiled code allocates nothing, so one box is used again for every node."""

    low: Vector  # each unit's limits
    high: Vector
    ranks: Table
    state: Record
    mixture: Table  # of SOLUTION; the outputs that go with the bound

    anchor: Vector  # the dispatch around which losses are expanded
    delivery_factor: Vector  # MW delivered by one more MW from each unit, at the anchor
    loss_curvatures: Table

    brackets: Table  # the line searches over the price of POWER and that of RESERVE
    solutions: Table  # the first one's three rows of SOLUTION
    balanced: Table  # and the second one's

    tiers: Table  # of one family
    minima: Table  # of MINIMUM, for each of its members in each tier


def new_box(system: System, families: list[list[int]] | None = None) -> Box:
    """The whole system. `families` lists every unit once; by default each stands alone."""
    n = len(system.units)
    ranks: list[tuple[float, ...]] = []
    largest = 1
    for members in families or ([i] for i in range(n)):
        first = len(ranks)
        largest = max(largest, len(members))
        for i in members:
            ranks.append((-math.inf, math.inf, i, first, first + len(members), False, False))
    low = system.units["low"].copy()
    high = system.units["high"].copy()
    state = np.zeros(1, STATE)[0]
    state["price"] = system.steepest / 2
    return Box(
        low,
        high,
        ranks=np.array(ranks, RANK),
        state=state,
        mixture=np.empty(n, SOLUTION),
        anchor=np.minimum((low + high) / 2, low + abs(system.demand)),
        delivery_factor=np.empty(n),
        loss_curvatures=loss_curvatures(system.B) if len(system.B) else np.zeros((2, n)),
        brackets=np.empty(2, BRACKET),
        solutions=np.empty((ROWS, n), SOLUTION),
        balanced=np.empty((ROWS, n), SOLUTION),
        tiers=np.empty(largest, TIER),
        minima=np.empty((largest, largest), MINIMUM),
    )


@lightly_compiled
def copy_prices(target: Record, source: Record) -> None:
    target.price = source.price
    target.reserve_price = source.reserve_price


@lightly_compiled_entry
def reset(system: System, box: Box, prices: Record, anchor: Vector) -> None:
    """Widens the box to the whole system. Its next bound starts from these prices and this anchor."""
    copy_prices(box.state, prices)
    copy_into(box.anchor, anchor)
    for i in range(len(box.low)):
        box.low[i] = system.units[i].low
        box.high[i] = system.units[i].high
        rank = box.ranks[i]
        rank.low = -math.inf
        rank.high = math.inf
        rank.is_limited = False


@lightly_compiled
def cut_unit(system: System, box: Box, i: int, cut: float, upper: int) -> bool:
    """Keeps unit i to its allowed outputs above `cut` if `upper`, or else to the others. False if there are none."""
    low = max(box.low[i], np.nextafter(cut, math.inf)) if upper else box.low[i]
    high = box.high[i] if upper else min(box.high[i], cut)
    box.low[i] = math.inf
    box.high[i] = -math.inf
    for k in range(system.units[i].first, system.units[i].end):
        start = max(low, system.pieces[k].low)
        end = min(high, system.pieces[k].high)
        if start <= end:
            box.low[i] = min(box.low[i], start)
            box.high[i] = end
    return bool(box.low[i] <= box.high[i])


@lightly_compiled
def cut_rank(ranks: Table, row: int, cut: float, upper: int) -> None:
    """Keeps a rank and those before it above `cut` if `upper`, or else it and those after it at or below."""
    for k in range(ranks[row].first, ranks[row].end):
        rank = ranks[k]
        rank.is_limited = True
        if upper and k <= row:
            rank.low = max(rank.low, np.nextafter(cut, math.inf))
        elif not upper and k >= row:
            rank.high = min(rank.high, cut)


@lightly_compiled
def _is_same_piece(one: Record, other: Record) -> bool:
    is_same = one.low == other.low and one.high == other.high and one.origin == other.origin
    is_same &= one.a == other.a and one.b == other.b and one.c == other.c
    is_same &= one.e == other.e and one.f == other.f and one.scale == other.scale and one.rate == other.rate
    return bool(is_same)


@lightly_compiled
def mark_copies(system: System, box: Box) -> None:
    """Copies share one subproblem, which saves time. With losses each unit has a revenue of its own."""
    for k in range(len(box.ranks)):
        rank = box.ranks[k]
        i = rank.unit
        j = box.ranks[k - 1].unit
        unit = system.units[i]
        other = system.units[j]
        count = unit.end - unit.first
        is_same = k > rank.first and len(system.B) == 0 and box.low[i] == box.low[j] and box.high[i] == box.high[j]
        is_same &= unit.reserve_breakpoint == other.reserve_breakpoint and count == other.end - other.first
        for shift in range(count if is_same else 0):
            is_same &= _is_same_piece(system.pieces[unit.first + shift], system.pieces[other.first + shift])
        rank.is_copy = is_same

"""A tighter bound on a day: split each cell's cost between its unit's path and its period's balance.

A schedule is a path through cells for each unit, and a choice of cells that balances for each period. So for any split
it costs at least the sum of the cheapest paths and the cheapest balances.

A cell's min-marginal is the least that a subproblem costs if it must use that cell. Sweeps go through the day and back,
and move cost at each unit and period until its two min-marginals are equal, which never lowers the bound. Coarse cells
find the split cheaply, and are halved when the last two thirds of their sweeps have gained nothing.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.solver.pricing import Prices, add_cheapest_before, new_points, priced, value_cells
from cgrasp_lab.extensions.days.solver.programme import lagrangian
from cgrasp_lab.extensions.days.solver.system import DaySystem
from cgrasp_lab.solvers.jit import Table, compiled_entry
from cgrasp_lab.solvers.progress import Budget

CELLS = 14_000  # in a period at most, at effort 1; the work grows with their square
DAY_CELLS = 350_000  # in all periods together
MOST_EFFORT = 16  # more would pass the limits of a certificate
SWEEPS = (40, 40, 30, 15, 6)  # at most, through the day and back, from the coarsest cells to the finest
TOP = 2**29  # costs are whole numbers of steps up to this, so that two add up within 32 bits
STEPS_IN_GAP = 2**22  # the steps in the gap that prices leave without ramps
HIGHEST_MARGINAL = 4 * STEPS_IN_GAP  # a cell that costs more than this is out of the question either way
HAIR = 1e-6  # of a cell. Cells start this much early, so that a round number shares one with its rounding errors.


class Cells(NamedTuple):
    """Cell k holds the outputs from k·width up to, but not including, (k + 1)·width. Unit i has those in `ranges[i]`.

    A schedule costs at least `constant` plus the step times its cells' `costs`, which are an array of periods by cells
    for each unit. Its cell moves by at most `ramps[i]`, up and down, in a period. Counted from each unit's first, the
    numbers of period t's cells add up to a sum in the slice `sums[t]`.
    """

    ranges: list[range]
    costs: list[Table]
    constant: float
    ramps: list[list[int]]
    sums: list[slice]


class Split(NamedTuple):
    """The cells' `width` in MW, their `step` in $/h, each path's `shares` of their costs, and the bound in $/h."""

    width: float
    step: float
    shares: list[Table]
    bound: float


@compiled_entry
def _least_sums(first: Table, second: Table, sums: Table) -> None:
    """Lowers sums[s] to the least first[k] + second[k + s]."""
    for k in range(min(len(first), len(second))):
        shifted = second[k:]
        for s in range(min(len(sums), len(shifted)) if first[k] < TOP else 0):
            sums[s] = min(sums[s], np.int32(first[k] + shifted[s]))


def least_sums(first: Table, second: Table, length: int) -> Table:
    """For each s, the least first[k] + second[k + s]. Large values are cut off, which can only lower a bound."""
    sums = np.full(length, TOP, np.int32)
    _least_sums(_excess(first, TOP), _excess(second, TOP), sums)
    return sums.astype(np.int64) + (first.min() + second.min())


def _excess(values: Table, most: int) -> Table:
    """Only differences between cells matter."""
    return np.minimum(values - values.min(), most).astype(np.int32)


def next_period(totals: Table, up: int, down: int) -> Table:
    """For each cell, the least of the totals from which the ramps reach it."""
    least = np.zeros_like(totals)
    add_cheapest_before(totals, least, up, down, np.empty_like(totals))
    return least


def sweep(cells: Cells, shares: list[Table], order: int) -> int:
    """Equalises the min-marginals of every unit and period, onward for an `order` of 1 and backward for -1.

    Returns the sum of the cheapest paths and balances, in steps.
    """
    periods = range(len(cells.sums))[::order]
    ramps = [own[::order] for own in cells.ramps]
    after = [np.zeros_like(own) for own in shares]  # the cheapest path from each cell to the sweep's end
    for own, ahead, (up, down) in zip(shares, after, ramps):
        for t, next_t in reversed(list(zip(periods, periods[1:]))):
            ahead[t] = next_period(own[next_t] + ahead[next_t], down, up)
    before = [np.zeros_like(own[0]) for own in shares]
    balances = 0
    for t in periods:
        sums = max(cells.sums[t].stop, 1)
        # For each sum of the cells so far, the least cost of the units that are still to come.
        later_units = [np.where(np.arange(sums) < cells.sums[t].start, TOP, 0)]
        for costs, own in zip(cells.costs[:0:-1], shares[:0:-1]):
            later_units.append(least_sums(costs[t] - own[t], later_units[-1], sums))
        earlier_units = np.where(np.arange(sums), TOP, 0)
        for i, (costs, own) in enumerate(zip(cells.costs, shares)):
            in_balance = costs[t] - own[t] + least_sums(earlier_units, later_units.pop(), len(own[t]))
            in_path = before[i] + own[t] + after[i][t]
            own[t] += (_excess(in_balance, HIGHEST_MARGINAL) - _excess(in_path, HIGHEST_MARGINAL)) // 2
            earlier_units = least_sums(costs[t] - own[t], earlier_units[::-1], sums)[::-1]
            before[i] = next_period(before[i] + own[t], *ramps[i])
        balances += earlier_units[cells.sums[t].start :].min()
    return int(balances + sum(map(np.min, before)))


def split_costs(
    day: Day, cells_at: Callable[[float, float], Cells], span: float, cost: float, effort: float, budget: Budget
) -> Split:
    """`cells_at` takes a width and a step. `span` adds up the units' ranges, and `cost` is the best known, in $/h.

    With losses the cells' numbers say nothing of the balance, so there is no split and no bound.
    """
    # Widths are powers of two, so that the cells of one are halves of the last one's.
    count = math.sqrt(min(effort, MOST_EFFORT)) * min(CELLS, DAY_CELLS / len(day))
    finest = 2.0 ** math.ceil(math.log2(span / count))
    step = max(cost - cells_at(span, 1).constant, day.proof(cost)) / STEPS_IN_GAP
    if day.case.losses:
        return Split(finest, step, [], -math.inf)
    coarser: list[tuple[range, Table]] = []  # for each unit its last cells, and how far their split was from a half
    for halvings, sweeps in zip(reversed(range(len(SWEEPS))), SWEEPS):
        width = finest * 2**halvings
        cells = cells_at(width, step)
        shares = [costs // 2 for costs in cells.costs]
        for own, fine, (coarse, moved) in zip(shares, cells.ranges, coarser):
            own += moved.take(np.array(fine) // 2 - coarse.start, axis=1, mode="clip")
        bounds: list[float] = []
        for done in range(sweeps):
            budget.report(f"splitting the costs on cells of {width:g} MW", done / sweeps)
            sweep(cells, shares, 1)
            bounds.append(cells.constant + step * sweep(cells, shares, -1))
            # A split that was slow to find goes on settling after its bound does, which helps the finer cells.
            if done and bounds[-1] - bounds[done // 3] <= day.proof(cost):
                break
        coarser = [(coarse, own - costs // 2) for coarse, own, costs in zip(cells.ranges, shares, cells.costs)]
    return Split(width, step, shares, bounds[-1])


def _own_cells(system: DaySystem, prices: Prices, leeway: float, width: float, step: float) -> Cells:
    """The cells at these prices, in floating point. A balance may miss by `leeway` MW."""
    subproblems, needed = priced(system, prices.price, prices.reserve_price, prices.tangent_at)
    ranges = []
    costs = []
    floors = []
    for i, ends in enumerate(zip(system.low[-1], system.high[-1])):
        first, last = (math.floor(end / width + HAIR) for end in ends)
        size = last - first + 2  # one to spare, for rounding
        values, outputs = np.zeros((2, len(needed), size))
        value_cells(subproblems, i, (first - HAIR) * width, width, size, new_points(system, size), values, outputs)
        ranges.append(range(first, first + size))
        floors.append(values.min(axis=1))
        costs.append(np.minimum((values - floors[i][:, None]) / step, TOP).astype(np.int64))
    ramps = [[math.ceil(mw / width) for mw in own] for own in system.units[["up", "down"]].tolist()]
    # Each output is less than one cell above its cell's start.
    above_starts = needed / width - sum(own.start - HAIR for own in ranges)
    lowest = np.floor(above_starts - leeway / width).astype(int) - len(ranges) + 1
    highest = np.floor(above_starts + leeway / width).astype(int)
    sums = list(map(slice, lowest.clip(min=0), highest + 1))
    return Cells(ranges, costs, lagrangian(system, prices.reserve_price, prices.price * needed, floors), ramps, sums)


def split_bound(day: Day, system: DaySystem, prices: Prices, cost: float, effort: float, budget: Budget) -> float:
    """A lower bound in $/h, from the prices of `price_day`."""
    cells_at = partial(_own_cells, system, prices, day.tolerances.audit)
    return split_costs(day, cells_at, system.spans.sum() or system.size, cost, effort, budget).bound

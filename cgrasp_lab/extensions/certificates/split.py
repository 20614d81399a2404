"""Finds the proof for a day: how to split each cell's cost between a unit's path and a period's balance.

Any split gives a bound, so nothing here has to be trusted. A cell's min-marginal is the least that a subproblem costs
if it must use that cell. Sweeps go through the day and back, and move cost at each unit and period until its two
min-marginals are equal, which never lowers the bound. Coarse cells find the split cheaply, and are then halved.
"""

import math
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter1d

from cgrasp_lab.extensions.certificates import checker
from cgrasp_lab.extensions.certificates.checker import TOP, Cells, as_float
from cgrasp_lab.extensions.certificates.exact import as_written, new_proof, prices_for
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.solver.convex import no_prices, relax
from cgrasp_lab.extensions.days.solver.pricing import price_day
from cgrasp_lab.extensions.days.solver.system import compile_day
from cgrasp_lab.solvers.jit import Table, compiled_entry
from cgrasp_lab.solvers.progress import Budget

CELLS = 14_000  # in a period at most, at effort 1; the work grows with their square
DAY_CELLS = 350_000  # in all periods together
MOST_EFFORT = 16  # more would pass the checker's limits
SWEEPS = (40, 40, 30, 15, 6)  # through the day and back, from the coarsest cells to the finest
STEPS_IN_GAP = 2**22  # costs are whole numbers of steps, and the gap that prices leave without ramps is this many
HIGHEST_MARGINAL = 4 * STEPS_IN_GAP  # a cell that costs more than this is out of the question either way


@compiled_entry
def _least_sums(first: Table, second: Table, sums: Table) -> None:
    """Lowers sums[s] to the least first[k] + second[k + s]."""
    for k in range(min(len(first), len(second))):
        shifted = second[k:]
        for s in range(min(len(sums), len(shifted)) if first[k] < TOP else 0):
            sums[s] = min(sums[s], np.int32(first[k] + shifted[s]))


def least_sums(first: Table, second: Table, length: int) -> Table:
    sums = np.full(length, TOP, np.int32)
    _least_sums(_excess(first, TOP), _excess(second, TOP), sums)
    return sums


def _excess(values: Table, most: int) -> Table:
    """Only differences between cells matter."""
    return np.minimum(values - values.min(), most).astype(np.int32)


def next_period(totals: Table, up: int, down: int) -> Table:
    """For each cell, the least of the totals from which the ramps reach it."""
    size = up + down + 1
    return minimum_filter1d(totals, size, mode="nearest", origin=up - size // 2)


def sweep(cells: Cells, split: list[Table], order: int) -> None:
    """Equalises the min-marginals of every unit and period, onward for an `order` of 1 and backward for -1."""
    periods = range(len(cells.sums))[::order]
    ramps = [own[::order] for own in cells.ramps]
    after = [np.zeros_like(own) for own in split]  # the cheapest path from each cell to the sweep's end
    for own, ahead, (up, down) in zip(split, after, ramps):
        for t, next_t in reversed(list(zip(periods, periods[1:]))):
            ahead[t] = next_period(own[next_t] + ahead[next_t], down, up)
    before = [np.zeros_like(own[0]) for own in split]
    for t in periods:
        sums = max(cells.sums[t].stop, 1)
        # For each sum of the cells so far, the least cost of the units that are still to come.
        later_units = [np.where(np.arange(sums) < cells.sums[t].start, TOP, 0)]
        for costs, own in zip(cells.costs[:0:-1], split[:0:-1]):
            later_units.append(least_sums(costs[t] - own[t], later_units[-1], sums))
        earlier_units = np.where(np.arange(sums), TOP, 0)
        for i, (costs, own) in enumerate(zip(cells.costs, split)):
            in_balance = costs[t] - own[t] + least_sums(earlier_units, later_units.pop(), len(own[t]))
            in_path = before[i] + own[t] + after[i][t]
            own[t] += (_excess(in_balance, HIGHEST_MARGINAL) - _excess(in_path, HIGHEST_MARGINAL)) // 2
            earlier_units = least_sums(costs[t] - own[t], earlier_units[::-1], sums)[::-1]
            before[i] = next_period(before[i] + own[t], *ramps[i])


def day_proof(day: Day, problem: checker.Problem, cost: float, effort: float, budget: Budget) -> dict[str, Any]:
    """A certificate's `proof`. `cost` is that of the best known schedule, and only sets the scale of the integers."""
    system = compile_day(day)
    prices = price_day(system, relax(day, system) or no_prices(system), budget)
    proof = new_proof(day.case)
    proof["prices"] = [prices_for(day.case, *own) for own in zip(prices.price, prices.reserve_price, prices.tangent_at)]
    # Widths are powers of two, so that the cells of one are halves of the last one's.
    count = math.sqrt(min(effort, MOST_EFFORT)) * min(CELLS, DAY_CELLS / len(day))
    ranges = checker.cell_ranges(problem, problem.tolerance)
    span = as_float(sum(own.stop - own.start for own in ranges) * problem.tolerance)
    finest = 2.0 ** math.ceil(math.log2(span / count))
    without_ramps = checker.day_cells(problem, as_written(proof | {"width": span, "step": 1})).constant
    proof["step"] = max(cost / day.hours - as_float(without_ramps), day.proof(cost)) / STEPS_IN_GAP
    if day.case.losses:
        return proof | {"width": finest}
    coarser: list[tuple[range, Table]] = []  # for each unit its last cells, and how far their split was from a half
    for halvings, sweeps in zip(reversed(range(len(SWEEPS))), SWEEPS):
        proof["width"] = finest * 2**halvings
        cells = checker.day_cells(problem, as_written(proof))
        split = [costs // 2 for costs in cells.costs]
        for own, fine, (coarse, moved) in zip(split, cells.ranges, coarser):
            own += moved.take(np.array(fine) // 2 - coarse.start, axis=1, mode="clip")
        for done in range(2 * sweeps):
            budget.report(f"splitting the costs on cells of {proof['width']:g} MW", done / sweeps / 2)
            sweep(cells, split, (-1) ** done)
        coarser = [(coarse, own - costs // 2) for coarse, own, costs in zip(cells.ranges, split, cells.costs)]
    return proof | {"split": [own.clip(-TOP, TOP).ravel().tolist() for own in split]}

"""The bound on a day: pay a price for each period's balance and reserve, and let each unit plan its own day.

A unit's day is a dynamic programme over cells of its output. A grid alone would prove nothing, so
each cell counts at no more than its true minimum, and the ramps are widened to whole cells. Every
path that the unit can follow then maps to a path through cells that costs no more.

A battery pays a price on each row of its energy too, which is the value of a stored MWh.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.extensions.days.solver.programme import Solution, lagrangian, plan_further
from cgrasp_lab.extensions.days.solver.system import DaySystem, linearised, reserve_lacking, safe_loss_curvature
from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Table, compiled, compiled_entry, record
from cgrasp_lab.solvers.progress import Budget
from cgrasp_lab.solvers.system import quadratic, reserve_used, ripple, valve_point

# (fewest and most cells for each unit, steps, first and last step as shares of a typical price). Coarse cells find the
# prices cheaply, and the last stage, a single evaluation, gives back what coarse cells lose.
STAGES = ((96, 96, 500, 0.04, 4e-4), (96, 768, 100, 4e-3, 1e-4), (2048, 16_384, 1, 1e-4, 1e-4))
STAGE_WORK = 30_000_000  # cells visited in a stage; a larger day gets fewer steps, then fewer cells
FEWEST_STEPS = 0.2  # of a stage's steps
MOST_CELLS = 4_000_000  # in one unit's table, over all periods
MEMORY = 0.9  # of the running means of the outputs and of the squared imbalance
WIDER = 1 + 1e-9  # ramps and cells are stretched by this, so that rounding cannot cut off a path

# An end of a stretch on which the cost is concave but for its quadratic term.
POINT = record("p cost used c", "cell")


class Prices(NamedTuple):
    """The best bound in $, the prices and the losses' point of tangency that gave it, and a guide to the outputs."""

    bound: float
    price: Vector
    reserve_price: Vector
    tangent_at: Vector
    power: Vector


class Subproblems(NamedTuple):
    """The units, what each is paid and charged, and the outputs that it answers with."""

    units: Table
    pieces: Table
    low: Vector
    high: Vector
    derating: Vector
    is_derated: Any
    lowest: Vector
    spans: Vector
    delivery_factor: Vector
    price: Vector
    loss_curvature: Vector
    at: Vector
    reserve_price: Vector
    power: Vector


def priced(system: DaySystem, price: Vector, reserve_price: Vector, at: Vector) -> tuple[Subproblems, Vector]:
    """The units' problems with the losses' tangent at `at`, and the MW that each period then needs."""
    delivery_factor, needed = linearised(system, at)
    by_unit = system.derating.any(axis=0), system.low.min(axis=0), system.spans
    tables = system.units, system.pieces, system.low, system.high, system.derating, *by_unit
    loss_curvature = safe_loss_curvature(system, price)
    return Subproblems(*tables, delivery_factor, price, loss_curvature, at, reserve_price, np.empty(at.shape)), needed


def new_points(system: DaySystem, cells: int) -> Table:
    """Fitting cells to a ramp at most doubles their number, and each may hold one valve point for each piece."""
    return np.zeros(8 * (cells + 2 * len(system.pieces)), POINT)


@compiled
def _list_points(subproblems: Subproblems, t: int, i: int, origin: float, width: float, points: Table) -> int:
    """Cuts unit i's pieces in period t at cell edges, valve points and its reserve breakpoint. Returns the count.

    The cells start at `origin`.
    """
    unit = subproblems.units[i]
    derating = subproblems.derating[t, i]
    reserve_breakpoint = unit.reserve_breakpoint - derating
    count = 0
    for piece in subproblems.pieces[unit.first : unit.end]:
        start = max(piece.low, subproblems.low[t, i])
        end = min(piece.high, subproblems.high[t, i])
        rippled = piece.e > 0 and piece.f * width < math.pi  # a finer ripple counts as 0
        cell = int((start - origin) / width)
        while start <= end:
            edge = origin + (cell + 1) * width
            stop = max(start, min(end, edge))
            if start < reserve_breakpoint:
                stop = min(stop, reserve_breakpoint)
            if rippled:
                valve = valve_point(piece, start, 1)
                stop = min(stop, valve if valve > start else valve_point(piece, start, 2))
            for p in (start, stop):
                point = points[count]
                point.p = p
                point.cost = quadratic(piece, p) + rippled * ripple(piece, p)
                point.used = reserve_used(unit, p + derating)
                point.c = piece.c
                point.cell = cell
                count += 1
            if stop >= edge:
                cell += 1
            elif stop >= end:
                break
            start = stop
    return count


@compiled_entry
def value_cells(
    subproblems: Subproblems,
    i: int,
    origin: float,
    width: float,
    size: int,
    points: Table,
    table: Vector,
    outputs: Vector,
) -> None:
    """Values unit i's first `size` cells at no more than their least cost less earnings, in each period.

    `outputs` notes the output behind each value.
    """
    lows = subproblems.low
    highs = subproblems.high
    count = _list_points(subproblems, len(lows) - 1, i, origin, width, points)  # without a derating, the widest range
    for t, price in enumerate(subproblems.price):
        if subproblems.is_derated[i]:
            count = _list_points(subproblems, t, i, origin, width, points)
        earning = price * subproblems.delivery_factor[t, i]
        loss_curvature = price * subproblems.loss_curvature[t, i]
        at = subproblems.at[t, i]
        charge = subproblems.reserve_price[t]
        low = lows[t, i]
        high = highs[t, i]
        values = table[t, :size]
        values[:] = math.inf
        for k in range(0, count, 2):
            left = points[k]
            right = points[k + 1]
            if right.p < low or left.p > high:
                continue
            sag = max(left.c + loss_curvature, 0.0) * (right.p - left.p) ** 2 / 4  # a parabola's dip below its chord
            at_left = left.cost - earning * left.p + charge * left.used + loss_curvature * (left.p - at) ** 2
            at_right = right.cost - earning * right.p + charge * right.used + loss_curvature * (right.p - at) ** 2
            value = min(at_left, at_right) - sag
            if value < values[left.cell]:
                values[left.cell] = value
                outputs[t, left.cell] = left.p if at_left <= at_right else right.p


@compiled_entry
def add_cheapest_before(before: Vector, cells: Vector, up: int, down: int, queue: Table) -> None:
    """Adds to cell k the least value among the cells k - up to k + down of the period before."""
    head = 0
    tail = 0
    joining = 0
    for k in range(len(cells)):
        while joining <= min(k + down, len(cells) - 1):
            while tail > head and before[queue[tail - 1]] >= before[joining]:
                tail -= 1
            queue[tail] = joining
            tail += 1
            joining += 1
        if queue[head] < k - up:
            head += 1
        cells[k] += before[queue[head]]


@compiled_entry
def _plan_unit(subproblems: Subproblems, i: int, points: Table, table: Vector, outputs: Vector, queue: Table) -> float:
    """Plans unit i's day, and returns its value. `table` and `outputs` have room for each period's cells."""
    unit = subproblems.units[i]
    origin = subproblems.lowest[i]
    span = subproblems.spans[i]
    width = span / (table.shape[1] // 2 - 1) if span else 1.0
    ramp = min(unit.up, unit.down)
    if ramp > width:
        width = ramp * WIDER**2 / math.ceil(ramp / width)  # a whole number of cells, so that none is wasted
    up = math.ceil(unit.up * WIDER / width)
    down = math.ceil(unit.down * WIDER / width)
    size = int(span / width) + 2
    value_cells(subproblems, i, origin, width, size, points, table, outputs)
    for t in range(1, len(table)):
        add_cheapest_before(table[t - 1, :size], table[t, :size], up, down, queue)
    lowest = 0
    end = size
    for t in range(len(table) - 1, -1, -1):
        best = lowest + table[t, lowest:end].argmin()
        subproblems.power[t, i] = outputs[t, best]
        lowest = max(best - up, 0)
        end = min(best + down + 1, size)
    value: float = table[-1, table[-1, :size].argmin()]
    return value


def _energy_rows(system: DaySystem) -> Any:
    """For each period and battery, the row of its energy. They are the last."""
    return len(system.rows.limits) - system.storage.taken.size + system.storage.taken


def _dual_function(
    system: DaySystem, prices: Vector, at: Vector, scratch: tuple[Table, ...]
) -> tuple[float, Vector, Vector]:
    """The bound at these prices, the outputs behind it, and its subgradient.

    `prices` has a row for the balance, one for the reserve, and one for each battery's energy.
    """
    price, reserve_price = prices[:2]
    subproblems, needed = priced(system, price, reserve_price, at)
    values = []
    for i in range(len(system.units)):
        values.append(_plan_unit(subproblems, i, *scratch))
        check_interrupt()
    power = subproblems.power
    short = needed - (subproblems.delivery_factor * power - subproblems.loss_curvature * (power - at) ** 2).sum(axis=1)
    slope = np.zeros(prices.shape)
    slope[:2] = np.nan_to_num([short, reserve_lacking(system, power)], neginf=0)
    if len(prices) > 2:
        rows = system.rows
        row_price = np.zeros(len(rows.limits))
        row_price[_energy_rows(system)] = prices[2:].T
        costs, further = plan_further(rows, price, row_price)
        values += costs.tolist()
        slope[0] -= rows.delivered(further, len(price))
        slope[2:] = rows.totals(power, further)[_energy_rows(system)].T
    return lagrangian(system, reserve_price, price * needed, values, system.constant), power, slope


def price_day(system: DaySystem, relaxed: Solution, budget: Budget) -> Prices:
    """Raises the bound by subgradient steps from the convex relaxation's prices, each period at its own scale."""
    # Where a constraint leaves no room at all, the relaxation's multipliers may be arbitrarily large.
    best_prices = np.array([relaxed.price, relaxed.reserve_price, *relaxed.row_price[_energy_rows(system)].T])
    best_prices = best_prices.clip(-2 * system.steepest, 2 * system.steepest)
    mean = relaxed.power
    bound = -math.inf
    best_at = mean
    for fewest_cells, most_cells, most_steps, first_step, last_step in STAGES:
        share = STAGE_WORK / (most_cells * most_steps * mean.size)
        steps = math.ceil(most_steps * min(max(share, FEWEST_STEPS), 1))
        cells = min(most_cells, max(STAGE_WORK // (steps * mean.size), fewest_cells), MOST_CELLS // len(mean) + 2)
        scratch = new_points(system, cells), *np.zeros((2, len(mean), 2 * cells + 2)), np.zeros(2 * cells + 2, np.int64)
        prices = best_prices
        square = np.zeros(prices.shape)
        step_size = first_step * system.price_scale
        for step in range(steps):
            at = mean if step else best_at
            value, power, slope = _dual_function(system, prices, at, scratch)
            if value > bound:
                bound = value
                best_prices = prices
                best_at = at
            budget.report(f"pricing on {cells} cells", step / steps)
            if budget.is_spent():
                break
            square = MEMORY * square + (1 - MEMORY) * slope**2
            prices = prices + step_size * slope / np.sqrt(np.where(square > 0, square, 1))
            prices[1] = np.maximum(prices[1], 0)
            mean = MEMORY * mean + (1 - MEMORY) * power
            step_size *= round((last_step / first_step) ** (1 / steps), 6)
        if budget.is_spent():
            break
    # The mean of recent answers nearly balances. But it may lie between a unit's pieces, and so decide nothing.
    return Prices(bound, best_prices[0], best_prices[1], best_at, np.where(np.bincount(system.owners) > 1, power, mean))

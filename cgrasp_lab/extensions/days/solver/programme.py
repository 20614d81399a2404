"""A day as a sparse quadratic programme for Clarabel, and the bound that its multipliers prove."""

import math
import threading
from itertools import groupby
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from cgrasp_lab.extensions.days.solver.system import DaySystem, linearised, safe_loss_curvature, worst_miss
from cgrasp_lab.extensions.optimum.rows import Rows
from cgrasp_lab.extensions.optimum.threads import run_interruptibly
from cgrasp_lab.model.tolerances import ROUNDING
from cgrasp_lab.model.units import Vector

ACCURACY = 1e-12  # asked of Clarabel, so that what it reaches is well within a proof's tolerance
MOST_LOSS_TERMS = 500_000  # of the losses' curvature over the day; past this a diagonal stands in for it


class Terms(NamedTuple):
    """For each period and unit: a range, and the cost slope·(P - at) + curvature·(P - at)² + jump·max(P - at, 0).

    The further variables have their own costs, unless `with_costs` is off.
    """

    low: Vector
    high: Vector
    at: Vector
    slope: Any = 0.0
    curvature: Any = 0.0
    jump: Any = 0.0
    with_costs: bool = True


class Solution(NamedTuple):
    """Outputs, the further variables' values, and the multipliers of each period's balance and reserve and of each row.

    `row_price` is positive where a row's upper limit binds, and negative where its lower one does.
    """

    power: Vector
    values: Vector
    price: Vector
    reserve_price: Vector
    row_price: Vector


def _append(parts: list[Vector], values: Any) -> Any:
    """Adds values to the end of a vector that is kept in parts, and returns their places in it."""
    places = sum(map(len, parts)) + np.arange(values.size).reshape(values.shape)
    parts.append(values.ravel())
    return places


class _Table:
    """Clarabel's form: the rows of A·z ≤ b, of which some are equations, and the linear cost of z."""

    def __init__(self) -> None:
        self.entries: list[Any] = []
        self.limits: list[Vector] = []
        self.is_equation: list[Any] = []
        self.costs: list[Vector] = []

    def variables(self, costs: Any) -> Any:
        """Adds variables that are at least 0, and returns their columns."""
        columns = _append(self.costs, costs)
        self.put(self.rows(np.zeros(costs.shape)), columns, -1.0)
        return columns

    def rows(self, limits: Any, is_equation: Any = False) -> Any:
        self.is_equation += np.full(limits.size, is_equation).tolist()
        return _append(self.limits, limits)

    def put(self, rows: Any, columns: Any, values: Any) -> None:
        self.entries.append([part.ravel() for part in np.broadcast_arrays(values, rows, columns)])

    def hinges(self, costs: Vector, columns: Any, widths: Vector, kinks: Vector) -> Any:
        """Adds variables that are at least widths·z - kinks."""
        hinges = self.variables(costs)
        rows = self.rows(kinks)
        self.put(rows, columns, widths)
        self.put(rows, hinges, -1.0)
        return hinges

    def minimise(self, hessian: Any) -> tuple[Vector, Vector] | None:
        """The primal and dual solution, unless Clarabel finds none."""
        costs = np.concatenate(self.costs)
        limits = np.concatenate(self.limits)
        values, rows, columns = map(np.concatenate, zip(*self.entries))
        matrix = sparse.csc_matrix((values, (rows, columns)), (len(limits), len(costs)))
        hessian = sparse.triu(hessian, format="csc")
        hessian.resize(len(costs), len(costs))
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.direct_solve_method = "qdldl"  # one thread, and the same steps on every processor
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = ACCURACY
        kinds = {True: clarabel.ZeroConeT, False: clarabel.NonnegativeConeT}
        cones = [kinds[is_equation](len(list(run))) for is_equation, run in groupby(self.is_equation)]
        solver = clarabel.DefaultSolver(hessian, costs, matrix, limits, cones, settings)
        stop = threading.Event()
        solver.set_termination_callback(lambda _: stop.is_set())  # Clarabel would swallow an interrupt raised in it
        found = run_interruptibly(solver.solve, stop.set)
        primal = np.array(found.x)
        dual = np.array(found.z)
        usable = "Infeasible" not in str(found.status) and np.isfinite(primal).all() and np.isfinite(dual).all()
        return (primal, dual) if usable else None


def _add_rows(table: _Table, rows: Rows, lows: Vector, spans: Vector, mw: float) -> list[tuple[int, Any, Any]]:
    """Adds the limits that can bind, where each column is low + span·z.

    Returns the upper limits and the lower ones, each as a sign, the rows that were chosen and their places.
    """
    row = rows.entries["row"]
    column = rows.entries["column"]
    steps = rows.entries["factor"] * spans[column]
    rise = np.bincount(row, steps.clip(min=0), len(rows.limits))
    fall = np.bincount(row, -steps.clip(max=0), len(rows.limits))
    is_equation = (rows.limits["low"] == rows.limits["high"]) & (rise + fall > 0)
    sides = []
    for sign, end, reach in ((1, "high", rise), (-1, "low", fall)):
        room = sign * (rows.limits[end] - rows.totals(lows))
        is_chosen = np.where(is_equation, sign > 0, room < reach)
        places = np.zeros(len(room), int)
        places[is_chosen] = table.rows(room[is_chosen] / mw, is_equation[is_chosen])
        is_kept = is_chosen[row]
        table.put(places[row[is_kept]], column[is_kept], sign * steps[is_kept] / mw)
        sides.append((sign, is_chosen, places[is_chosen]))
    return sides


def _loss_curvature(system: DaySystem, price: Vector) -> Any:
    """The convex part of the second derivative of what the losses cost."""
    least, most = system.loss_curvatures
    matrix = sparse.csc_matrix(system.B - np.diag(least.clip(max=0)))
    if matrix.nnz * len(price) > MOST_LOSS_TERMS:
        matrix = sparse.diags(most.clip(min=0))
    return sparse.kron(sparse.diags(2 * np.maximum(price, 0)), matrix)


def solve_programme(
    system: DaySystem, terms: Terms, at: Vector, price: Vector | None, penalties: Vector | None
) -> Solution | None:
    """Minimises the terms under the balance, the reserve and the system's rows, with losses linearised at `at`.

    `price` adds the curvature of the losses, which makes it a Newton step. With `penalties`, each period
    may miss its balance at that many $/MWh, and its reserve at twice as many.
    """
    low = terms.low
    spans = terms.high - terms.low
    # Each output is low + span·z with z from 0 to 1, and MW and $ are scaled so that a typical span costs 1.
    mw = float(spans.mean()) or 1.0
    dollars = mw * system.price_scale
    hessian = sparse.diags(np.broadcast_to(2 * terms.curvature, low.shape).ravel())
    slopes = terms.slope + 2 * terms.curvature * (low - terms.at)
    if price is not None:
        of_losses = _loss_curvature(system, price)
        hessian = hessian + of_losses
        slopes = slopes + (of_losses @ (low - at).ravel()).reshape(low.shape)
    hessian = sparse.diags(spans.ravel()) @ hessian @ sparse.diags(spans.ravel() / dollars)

    table = _Table()
    widths = spans / mw
    delivery_factor, needed = linearised(system, at)
    further = system.rows.variables
    needed = needed - system.rows.delivered(further["low"], len(low))
    balances = table.rows((needed - (delivery_factor * low).sum(axis=1)) / mw, is_equation=True)
    all_lows = np.append(low, further["low"])
    all_spans = np.append(spans, further["high"] - further["low"])
    columns = table.variables(np.append(slopes, further["cost"] * terms.with_costs) * all_spans / dollars)
    table.put(table.rows(np.ones(len(columns))), columns, 1.0)
    z = columns[: low.size].reshape(low.shape)
    table.put(balances[:, None], z, delivery_factor * widths)
    table.put(balances[further["period"]], columns[low.size :], further["delivers"] * all_spans[low.size :] / mw)
    sides = _add_rows(table, system.rows, all_lows, all_spans, mw)

    held = np.isfinite(system.spare)
    to_breakpoint = system.reserve_breakpoints - low
    reserves = np.zeros(len(low), int)
    reserves[held] = table.rows((system.spare - np.maximum(-to_breakpoint, 0).sum(axis=1))[held] / mw)
    reserve_rows = np.broadcast_to(reserves[:, None], low.shape)
    above = held[:, None] & (to_breakpoint <= 0)
    across = held[:, None] & (to_breakpoint > 0) & (to_breakpoint < spans)
    table.put(reserve_rows[above], z[above], widths[above])
    used = table.hinges(np.zeros(across.sum()), z[across], widths[across], to_breakpoint[across] / mw)
    table.put(reserve_rows[across], used, 1.0)

    jumps = np.broadcast_to(terms.jump, low.shape)
    kinked = jumps > 0
    table.hinges(jumps[kinked] / system.price_scale, z[kinked], widths[kinked], (terms.at - low)[kinked] / mw)

    if penalties is not None:
        misses = table.variables(np.outer([1, 1, 2], penalties) / system.price_scale)
        table.put(balances, misses[:2], [[1.0], [-1.0]])
        table.put(reserves[held], misses[2, held], -1.0)

    found = table.minimise(hessian)
    if found is None:
        return None
    primal, dual = found
    dual *= system.price_scale
    row_price = np.zeros(len(system.rows.limits))
    for sign, is_chosen, places in sides:
        row_price[is_chosen] += sign * dual[places]
    power, values = np.split(all_lows + all_spans * primal[columns], [low.size])
    power = np.clip(power.reshape(low.shape), low, terms.high)
    reserve_price = np.where(held, np.maximum(dual[reserves], 0), 0.0)
    return Solution(power, values.clip(further["low"], further["high"]), -dual[balances], reserve_price, row_price)


def _least(slope: Vector, curvature: Vector, low: Vector, high: Vector) -> Vector:
    """The least of slope·P + curvature·P² from low to high; infinite if that range is empty."""
    with np.errstate(divide="ignore", invalid="ignore"):
        vertex = np.clip(np.where(curvature > 0, -slope / (2 * curvature), low), low, high)
    values = [(slope + curvature * p) * p for p in (low, high, vertex)]
    return np.where(low <= high, np.min(values, axis=0), np.inf)


def lagrangian(system: DaySystem, reserve_price: Vector, *others: Any) -> float:
    """The sum of the reserve's terms and the others, in $, less an allowance for rounding."""
    terms = np.concatenate([-reserve_price * np.where(reserve_price > 0, system.spare, 0), *others], axis=None)
    return math.fsum(terms.tolist()) - ROUNDING * float(np.abs(terms).sum())


def plan_further(rows: Rows, price: Vector, row_price: Vector, with_costs: bool = True) -> tuple[Vector, Vector]:
    """Each further variable's least cost less earnings at these prices, and the value behind it."""
    further = rows.variables
    slope = further["cost"] * with_costs + rows.charges(row_price)[rows.outputs :]
    slope -= price[further["period"]] * further["delivers"]
    values = np.where(slope > 0, further["low"], further["high"])
    return slope * values, values


def dual_bound(system: DaySystem, solution: Solution, with_costs: bool = True) -> float:
    """A lower bound on every feasible schedule's cost, in $, from any multipliers at all.

    It rests on this arithmetic alone, and not on Clarabel's accuracy. Ripple counts as 0. Without
    costs, a bound above 0 proves that no schedule is feasible.
    """
    units = system.units
    pieces = system.pieces
    unit = system.owners
    rows = system.rows
    at, values, price, reserve_price, row_price = solution
    delivery_factor, needed = linearised(system, at)
    slope = rows.charges(row_price)[: at.size].reshape(at.shape) - price[:, None] * delivery_factor
    loss_curvature = price[:, None] * safe_loss_curvature(system, price)
    a, b, c = (pieces[name] * with_costs for name in "abc")
    a = a + (loss_curvature * at * at)[:, unit]
    b = b + (slope - 2 * loss_curvature * at)[:, unit]
    c = c + loss_curvature[:, unit]
    low = np.maximum(system.low[:, unit], pieces["low"])
    high = np.minimum(system.high[:, unit], pieces["high"])
    # The reserve is charged for above each breakpoint. Without a reserve there is none, and a unit's top stands in.
    reserve_breakpoint = np.minimum(system.reserve_breakpoints[:, unit], high)
    paid = reserve_price[:, None]
    least = np.minimum(
        _least(b, c, low, reserve_breakpoint),
        _least(b + paid, c, np.maximum(low, reserve_breakpoint), high) - paid * reserve_breakpoint,
    )
    parts = [
        np.minimum.reduceat(a + least, units["first"], axis=1),
        plan_further(rows, price, row_price, with_costs)[0],
        system.constant * with_costs,
        price * needed,
        -row_price * np.select([row_price > 0, row_price < 0], [rows.limits["high"], rows.limits["low"]]),
    ]
    if with_costs:
        parts.append(-worst_miss(system, at, values) * np.abs(np.concatenate([price, reserve_price, row_price])))
    return lagrangian(system, reserve_price, *parts)

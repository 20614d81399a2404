"""The move: two units trade output over a window of periods, and keep the balance in each.

One unit's path fixes the other's, and dynamic programming finds the best path through a few options
in each period: the present output, the corners of either unit's cost, and the options of the periods
on both sides shifted by a full ramp. The last kind lets a unit cross between distant valve points.
"""

import math
from typing import NamedTuple

import numpy as np

from cgrasp_lab.extensions.days.solver.plan import Plan, is_within_ramps, penalised_unit_cost, penalty_for, place
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Record, Table, compiled, compiled_inline, record
from cgrasp_lab.solvers.system import clamp, loss_term, reserve_used, rise_for, valve_point

LONGEST_WINDOW = 24  # periods
MOST_CORNERS = 40  # options in a period, before the shifted ones
MOST_OPTIONS = 64
NEAR_VALVE_POINTS = 3  # on each side of the present output
SETUP_WORK = 2  # what framing a period costs, counted in options

# One unit's view of a period: its output, its range, and the terms of the balance.
SIDE = record("at low high derating delivery_factor own_loss shared_loss")
# `room` is the reserve that the pair may use, and `price_shift` a price on the second unit's output.
PERIOD = record("room price_shift least", "count")
# p and q are the two outputs. `regret` is what the option, and those it was shifted from, cost above
# their periods' cheapest. `total` is the cost of the best path to it, and `source` that path's last option.
OPTION = record("p q cost regret total", "source")


class Window(NamedTuple):
    """Scratch space for a move. `changed` holds the first and last period that it altered."""

    sides: Table
    periods: Table
    options: Table
    changed: Table


def new_window() -> Window:
    sides = np.zeros((LONGEST_WINDOW, 2), SIDE)
    periods = np.zeros(LONGEST_WINDOW, PERIOD)
    return Window(sides, periods, np.zeros((LONGEST_WINDOW, MOST_OPTIONS), OPTION), np.zeros(2, np.int64))


class _Pair(NamedTuple):
    """What is needed to price an option in one period."""

    first: Record
    second: Record
    first_side: Record
    second_side: Record
    period: Record
    rules: Record


@compiled
def _keep_within(side: Record, p: float, steps: int, below: float, above: float) -> None:
    """Narrows a range to what so many ramps can reach from p."""
    side.low = max(side.low, p - steps * below)
    side.high = min(side.high, p + steps * above)


@compiled
def _frame(plan: Plan, side: Record, t: int, i: int, partner: int, first: int, end: int) -> None:
    """Unit i's range in period t, given its outputs just outside the window."""
    unit = plan.units[i]
    side.low = plan.low[t, i]
    side.high = plan.high[t, i]
    if first > 0:
        _keep_within(side, plan.power[first - 1, i], t - first + 1, unit.down, unit.up)
    if end < len(plan.power):
        _keep_within(side, plan.power[end, i], end - t, unit.up, unit.down)
    side.derating = plan.derating[t, i]
    side.at = plan.power[t, i]
    side.delivery_factor = plan.delivery_factors[t, i]
    side.own_loss = loss_term(plan.B, i, i)
    side.shared_loss = loss_term(plan.B, i, partner)


@compiled
def _partner_output(side: Record, other: Record, p: float) -> float:
    """The other unit's output that keeps the balance when this one runs at p."""
    rise = p - side.at
    short = (side.own_loss * rise - side.delivery_factor) * rise
    delivery_factor = other.delivery_factor - 2 * side.shared_loss * rise
    answer: float = other.at + (
        rise_for(short, delivery_factor, other.own_loss) if other.own_loss else short / delivery_factor
    )
    return answer


@compiled
def _is_within(side: Record, p: float, tolerance: float) -> bool:
    return bool(side.low - tolerance <= p <= side.high + tolerance)


@compiled
def _reserve_used(pair: _Pair, p: float, q: float) -> float:
    first = reserve_used(pair.first, p + pair.first_side.derating)
    return first + reserve_used(pair.second, q + pair.second_side.derating)


@compiled
def _add_option(
    pieces: Table, pair: _Pair, options: Table, p: float, q: float, regret: float, allowance: float
) -> None:
    """Adds an option, unless it is out of range, listed already, or too expensive to be part of a better path."""
    period = pair.period
    rules = pair.rules
    if not (_is_within(pair.first_side, p, rules.tolerance) and _is_within(pair.second_side, q, rules.tolerance)):
        return
    if period.count == len(options):
        return
    for option in options[: period.count]:
        # A corner is kept even beside a like option, since a cheaper fuel may start exactly there.
        if option.p == p or (allowance < math.inf and abs(option.p - p) < rules.tolerance):
            option.regret = min(option.regret, regret + option.cost - period.least)
            return
    rules.work += 1
    cost = (
        penalised_unit_cost(pieces, pair.first, rules, p)
        + penalised_unit_cost(pieces, pair.second, rules, q)
        + penalty_for(rules, _reserve_used(pair, p, q) - period.room)
        + period.price_shift * (q - pair.second_side.at)
    )
    regret += cost - period.least
    if regret < allowance:
        option = options[period.count]
        option.p = p
        option.q = q
        option.cost = cost
        option.regret = regret
        period.count += 1


@compiled
def _add_corner(pieces: Table, pair: _Pair, options: Table, is_first: bool, output: float) -> None:
    side, other = (pair.first_side, pair.second_side) if is_first else (pair.second_side, pair.first_side)
    if output != side.at and side.low <= output <= side.high:
        answer = _partner_output(side, other, output)
        p, q = (output, answer) if is_first else (answer, output)
        _add_option(pieces, pair, options, p, q, 0.0, math.inf)


@compiled
def _list_corners(pieces: Table, pair: _Pair, options: Table, is_first: bool) -> None:
    """One unit's corners. Those at which the reserve binds count too."""
    unit, side = (pair.first, pair.first_side) if is_first else (pair.second, pair.second_side)
    if pair.period.room < _reserve_used(pair, pair.first_side.high, pair.second_side.high):
        reserve_breakpoint = unit.reserve_breakpoint - side.derating
        _add_corner(pieces, pair, options, is_first, reserve_breakpoint + pair.period.room)
        _add_corner(pieces, pair, options, is_first, reserve_breakpoint)
    for piece in pieces[unit.first : unit.end]:
        low = clamp(piece.low, side.low, side.high)
        high = clamp(piece.high, side.low, side.high)
        _add_corner(pieces, pair, options, is_first, low)
        _add_corner(pieces, pair, options, is_first, high)
        if piece.e and low < high:
            spacing = math.pi / piece.f
            start = max(low, clamp(side.at, low, high) - NEAR_VALVE_POINTS * spacing)
            for k in range(1, 2 * NEAR_VALVE_POINTS + 1):
                valve = valve_point(piece, start, k)
                if valve >= high:
                    break
                _add_corner(pieces, pair, options, is_first, valve)


@compiled
def _list_equal_slopes(pieces: Table, pair: _Pair, options: Table) -> None:
    """For each two pieces of which one is smooth, the output at which the incremental costs are equal, ripple aside."""
    one = pair.first_side
    two = pair.second_side
    trade = one.delivery_factor / two.delivery_factor
    for mine in pieces[pair.first.first : pair.first.end]:
        for theirs in pieces[pair.second.first : pair.second.end]:
            curvature = mine.c + theirs.c * trade**2
            if curvature > 0 and not (mine.e and theirs.e):
                slope = (
                    mine.b + 2 * mine.c * one.at - trade * (theirs.b + pair.period.price_shift + 2 * theirs.c * two.at)
                )
                p = one.at - slope / (2 * curvature)
                if mine.low < p < mine.high and theirs.low < two.at - trade * (p - one.at) < theirs.high:
                    _add_corner(pieces, pair, options, True, p)


@compiled
def _add_shifts(pieces: Table, pair: _Pair, options: Table, sources: Table, onward: bool, allowance: float) -> None:
    """From each option of the period before (or after), the furthest that the ramps let the pair go each way."""
    first = pair.first
    second = pair.second
    first_rise, first_fall = (first.up, first.down) if onward else (first.down, first.up)
    second_rise, second_fall = (second.up, second.down) if onward else (second.down, second.up)
    for source in sources:
        for sign, step, counter in ((1.0, first_rise, second_fall), (-1.0, first_fall, second_rise)):
            q = source.q - sign * counter
            p = _partner_output(pair.second_side, pair.first_side, q)
            if not sign * (p - source.p) <= step:
                p = source.p + sign * step
                q = _partner_output(pair.first_side, pair.second_side, p)
            _add_option(pieces, pair, options, p, q, source.regret, allowance)


@compiled
def _link(pair: _Pair, options: Table, sources: Table) -> None:
    """Gives each option the cheapest option of the period before from which both units can reach it."""
    tolerance = pair.rules.tolerance
    for option in options:
        best = math.inf
        for k, source in enumerate(sources):
            if (
                source.total < best
                and is_within_ramps(pair.first, option.p - source.p, tolerance)
                and is_within_ramps(pair.second, option.q - source.q, tolerance)
            ):
                best = source.total
                option.source = k
        option.total = best + option.cost


@compiled
def _drop_expensive(period: Record, options: Table, allowance: float) -> None:
    """Keeps the present option, which is the first, and those whose regret is below the allowance."""
    kept = 0
    for k, option in enumerate(options[: period.count]):
        option.regret = option.cost - period.least
        if k == 0 or option.regret < allowance:
            options[kept] = option
            kept += 1
    period.count = kept


@compiled_inline
def _pair_in(plan: Plan, window: Window, i: int, j: int, k: int) -> _Pair:
    return _Pair(plan.units[i], plan.units[j], window.sides[k, 0], window.sides[k, 1], window.periods[k], plan.rules)


@compiled_inline
def _list_options(
    plan: Plan, window: Window, i: int, j: int, first: int, end: int, price_shifts: Vector
) -> tuple[float, float]:
    """Lists each period's corners. Returns the present cost, and the most that a path could usefully save."""
    pieces = plan.pieces
    rules = plan.rules
    options = window.options
    length = end - first
    present = 0.0
    allowance = -rules.gain
    rules.work += SETUP_WORK * length
    for k in range(length):
        t = first + k
        pair = _pair_in(plan, window, i, j, k)
        option = options[k, 0]
        _frame(plan, pair.first_side, t, i, j, first, end)
        _frame(plan, pair.second_side, t, j, i, first, end)
        option.p = pair.first_side.at
        option.q = pair.second_side.at
        period = pair.period
        period.room = plan.room[t] + _reserve_used(pair, option.p, option.q)
        option.cost = plan.costs[t, i] + plan.costs[t, j] + penalty_for(rules, -plan.room[t])
        period.price_shift = price_shifts[t]
        period.least = option.cost
        period.count = 1
        corners = options[k, :MOST_CORNERS]
        _list_equal_slopes(pieces, pair, corners)
        for is_first in (True, False):
            _list_corners(pieces, pair, corners, is_first)
        for corner in corners[: period.count]:
            period.least = min(period.least, corner.cost)
        present += option.cost
        allowance += option.cost - period.least
    return present, allowance


@compiled_inline
def _find_paths(plan: Plan, window: Window, i: int, j: int, length: int, allowance: float) -> None:
    """Adds the shifted options, backward and then onward, and gives every option its cheapest path."""
    periods = window.periods
    options = window.options
    for k in range(length - 1, -1, -1):
        _drop_expensive(periods[k], options[k], allowance)
        if k < length - 1:
            sources = options[k + 1, : periods[k + 1].count]
            _add_shifts(
                plan.pieces, _pair_in(plan, window, i, j, k), options[k, :MOST_CORNERS], sources, False, allowance
            )
    for option in options[0, : periods[0].count]:
        option.total = option.cost
    for k in range(1, length):
        pair = _pair_in(plan, window, i, j, k)
        sources = options[k - 1, : periods[k - 1].count]
        _add_shifts(plan.pieces, pair, options[k], sources, True, allowance)
        _link(pair, options[k, : periods[k].count], sources)
        plan.rules.work += len(sources)


@compiled
def move(plan: Plan, window: Window, i: int, j: int, first: int, end: int, price_shifts: Vector) -> bool:
    """Re-plans units i and j in periods first..end-1, with `price_shifts` $/MWh added to j's cost. True if it paid."""
    options = window.options
    length = end - first
    present, allowance = _list_options(plan, window, i, j, first, end, price_shifts)
    if allowance <= 0:
        return False
    _find_paths(plan, window, i, j, length, allowance)
    last = options[length - 1]
    best = 0
    for k in range(window.periods[length - 1].count):
        if last[k].total < last[best].total:
            best = k
    if not last[best].total < present - plan.rules.gain:
        return False
    window.changed[1] = first
    for k in range(length - 1, -1, -1):
        if best > 0:
            place(plan, first + k, i, options[k, best].p)
            place(plan, first + k, j, options[k, best].q)
            window.changed[0] = first + k
            window.changed[1] = max(window.changed[1], first + k)
        best = options[k, best].source
    return True

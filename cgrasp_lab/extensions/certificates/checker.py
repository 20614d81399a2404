"""Checks a certificate of economic dispatch. To trust the result, you need to trust this one file.

    pip install python-flint numpy; python checker.py certificate.json [--json]

A certificate claims two things: that `power` is feasible for `case`, and that no feasible dispatch costs less than
`lower_bound`. The exit status is 0 if both hold, 1 if a step fails, and 2 for a file that is no certificate.
It is 3 if the checker itself fails, which says nothing about the certificate.

Numbers are read as the decimals that are written. All arithmetic is on exact fractions (FLINT's `fmpq`) or on integers.
Only π and the sine are inexact, and Arb (`arb`) encloses those in intervals.

The bound is Lagrange's. Take any price λ, and any reserve price μ ≥ 0. For a feasible dispatch the first bracket below
is zero and the second is not positive, so

    cost ≥ cost + λ·(demand + losses - ΣP) + μ·(reserve required - reserve held).

With a tangent in place of the losses, the right side is a constant plus one term for each unit. So the constant plus
each unit's least term is a lower bound. `tree_bounds` and `day_bound` each tighten that in their own way.
"""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple


def fail(*error: Any) -> None:
    """Python would exit with 1 after an unexpected error, which is the status of a rejected proof."""
    sys.__excepthook__(*error)
    print("The checker itself failed. This is no verdict on the certificate.", file=sys.stderr)
    sys.exit(3)


if __name__ == "__main__":
    sys.excepthook = fail  # before the imports below, since they can fail too

import numpy as np  # noqa: E402
from flint import arb, fmpq, fmpq_mat  # noqa: E402

MOST_BYTES = 20_000_000
MOST_DIGITS = 40  # characters in a number
MOST_ZONES = 100  # of one unit, with its fuels
MOST_TERMS = 5_000_000  # a tree's steps times all pieces, or a day's cells times a unit's pieces
MOST_SUMS = 10**11  # periods times the square of a period's cells
TOP = 2**29  # a day's costs are integers up to this, so their sums stay far inside 64 bits
CURVE_KEYS = "p_min p_max a b c e f"
ZERO = fmpq(0)
Term = tuple[fmpq, fmpq, fmpq]  # what prices add to a unit's cost: the factors of P, of P² and of the reserve used up
Box = list[list["Piece"]]  # the outputs that are left to each unit


class Refusal(Exception):
    """Its arguments are a message and the exit status."""


class Curve(NamedTuple):
    """a + b·P + c·P² + e·|sin(π·(P - origin) / spacing)|, which is within `error` of the cost in the data."""

    a: fmpq
    b: fmpq
    c: fmpq
    e: fmpq
    origin: fmpq
    spacing: fmpq
    error: fmpq


class Piece(NamedTuple):
    """Allowed outputs on one curve, all on one side of `breakpoint`. Each MW above that uses up a MW of reserve."""

    low: fmpq
    high: fmpq
    curve: Curve
    breakpoint: fmpq


class Unit(NamedTuple):
    pieces: list[Piece]
    first_pieces: list[Piece]  # what the ramps from p0 leave of them in the first period
    up: fmpq
    down: fmpq
    s_max: fmpq


class Problem(NamedTuple):
    """`demands` and `reserves` have an entry for each period. `B` is symmetric, or None without losses."""

    units: list[Unit]
    demands: list[fmpq]
    reserves: list[fmpq]
    hours: fmpq
    B: Any
    B0: list[fmpq]
    B00: fmpq
    tolerance: fmpq  # MW


def expect(condition: Any, message: str) -> None:
    if not condition:
        raise Refusal(f"not a certificate: {message}", 2)


def require(condition: Any, message: str) -> None:
    if not condition:
        raise Refusal(f"rejected: {message}", 1)


def as_float(value: fmpq) -> float:
    """The nearest float. Before python-flint 0.9, `float` does not take a fraction."""
    return int(value.p) / int(value.q)


def parse_number(text: str) -> int | fmpq:
    expect(len(text) <= MOST_DIGITS, f"a number has more than {MOST_DIGITS} characters")
    if text.lstrip("-").isdigit():
        return int(text)
    expect(Decimal(text).adjusted() in range(-400, 60), f"{text} is not between 1e-400 and 1e60 in size")
    return fmpq(*Decimal(text).as_integer_ratio())


def parse_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    expect(len(dict(pairs)) == len(pairs), "a key is given twice")
    return dict(pairs)


def parse(text: bytes | str) -> Any:
    try:
        return json.loads(text, parse_int=parse_number, parse_float=parse_number, object_pairs_hook=parse_object)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise Refusal(f"not a certificate: it is cut off, nested too deeply, or not JSON ({error})", 2) from None


def keyed(value: Any, name: str, keys: str) -> dict[str, Any]:
    """An object with none but these keys. A key that is not understood could change the problem."""
    expect(type(value) is dict and value.keys() <= set(keys.split()), f"{name} must be an object with only: {keys}")
    return dict(value)


def listed(value: Any, name: str, length: int | None = None) -> list[Any]:
    expect(type(value) is list and length in (None, len(value)), f"{name} must be a list of the right length")
    return list(value)


def number(value: Any, name: str) -> fmpq:
    expect(type(value) in (int, fmpq), f"{name} lacks a number")
    return fmpq(value)


def numbers(value: Any, name: str, length: int | None = None) -> list[fmpq]:
    return [number(entry, name) for entry in listed(value, name, length)]


def field(data: dict[str, Any], key: str, default: Any = None) -> fmpq:
    return number(data.get(key, default), key)


def amount(data: dict[str, Any], key: str, default: Any = None) -> fmpq:
    expect(field(data, key, default) >= 0, f"{key} must not be negative")
    return field(data, key, default)


def matrix(value: Any, name: str, n: int) -> Any:
    return fmpq_mat([numbers(row, name, n) for row in listed(value, name, n)])


def read_curve(data: dict[str, Any]) -> tuple[fmpq, fmpq, Curve]:
    """The true valve points are irrational, so they get a rational spacing, and the error is accounted for."""
    low = field(data, "p_min")
    high = field(data, "p_max")
    a, b, c, e, f = (field(data, key, 0) for key in "abcef")
    expect(low <= high and (high - low) * abs(f) <= 10**6, "p_min is above p_max, or there are too many valve points")
    if e * f == 0:
        return low, high, Curve(a, b, c, ZERO, low, fmpq(1), ZERO)
    spacing = (arb.pi() / abs(f)).mid().fmpq()
    # |sin| changes by no more than its angle does.
    error = abs(e) * (high - low) * abs(arb.pi() / spacing - abs(f)).upper().fmpq()
    return low, high, Curve(a, b, c, abs(e), low, spacing, error)


def clip(pieces: list[Piece], low: fmpq | None, high: fmpq | None) -> list[Piece]:
    """The outputs from low to high, both included. None is no limit."""
    if low is not None:
        pieces = [Piece(max(piece.low, low), *piece[1:]) for piece in pieces if piece.high >= low]
    if high is not None:
        pieces = [Piece(piece.low, min(piece.high, high), *piece[2:]) for piece in pieces if piece.low <= high]
    return pieces


def read_unit(value: Any) -> Unit:
    data = keyed(value, "a unit", CURVE_KEYS + " name fuels zones s_max p0 ramp_up ramp_down")
    p_min, p_max, own_curve = read_curve(data)
    fuels = [read_curve(keyed(fuel, "a fuel", CURVE_KEYS)) for fuel in listed(data.get("fuels", []), "fuels")]
    expect(not fuels or not any(own_curve[:4]), "a unit has both its own costs and fuels")
    fuels = fuels or [(p_min, p_max, own_curve)]
    expect(all(one[1] == two[0] for one, two in zip(fuels, fuels[1:])), "each fuel must start where the last ends")
    expect(fuels[0][0] <= p_min and p_max <= fuels[-1][1], "the fuels must cover the unit's limits")
    zones = [numbers(zone, "a zone", 2) for zone in listed(data.get("zones", []), "zones")]
    expect(len(zones + fuels) <= MOST_ZONES, f"a unit has more than {MOST_ZONES} zones and fuels")
    span = p_max - p_min
    s_max = ZERO if zones else min(amount(data, "s_max", span), span)
    breakpoint = p_max - s_max
    pieces = clip([Piece(*fuel, breakpoint) for fuel in fuels], p_min, p_max)
    if p_min < breakpoint < p_max:
        pieces = clip(pieces, None, breakpoint) + clip(pieces, breakpoint, None)
    for start, end in zones:
        expect(start < end, "a zone must end above its start")
        pieces = clip(pieces, None, start) + clip(pieces, end, None)
    lowest = field(data, "p0") - amount(data, "ramp_down") if {"p0", "ramp_down"} <= data.keys() else None
    highest = field(data, "p0") + amount(data, "ramp_up") if {"p0", "ramp_up"} <= data.keys() else None
    up, down = (amount(data, key, span) for key in ("ramp_up", "ramp_down"))
    return Unit(pieces, clip(pieces, lowest, highest), min(up, span), min(down, span), s_max)


def read_problem(case: Any) -> Problem:
    """A case with a load curve is a day, and may have a reserve for each period. Any other is one hour."""
    data = keyed(case, "case", "format_version name source demand reserve load_curve period_hours units losses")
    expect(field(data, "format_version", 1) in (1, 2, 3), "the case's format_version must be 1, 2 or 3")
    units = [read_unit(unit) for unit in listed(data.get("units"), "units")]
    demands = numbers(data.get("load_curve", [data.get("demand")]), "the demand")
    expect(units and demands, "the case needs a unit and a demand")
    reserve = data.get("reserve", 0)
    reserves = numbers(reserve if type(reserve) is list else [reserve] * len(demands), "the reserve", len(demands))
    hours = amount(data, "period_hours", 1) if "load_curve" in data else fmpq(1)
    losses = keyed(data.get("losses", {}), "losses", "B B0 B00")
    B = None
    if losses:
        expect(len(units) ** 3 <= 10 * MOST_TERMS, "there are too many units with losses")
        B = matrix(losses.get("B"), "B", len(units)) / 2
        B += B.transpose()
    size = max(map(abs, demands)) + max(*reserves, 0) + sum(abs(field(unit, "p_min")) for unit in data["units"])
    # 1e-6 MW. It is less for data in GW or per unit, and up to 1 for data in watts, where floats cannot keep it.
    tolerance = max(min(fmpq(1, 10**6), size / 10**9), min(size / 10**11, fmpq(1)))
    B0 = numbers(losses.get("B0", [0] * len(units)), "B0", len(units))
    return Problem(units, demands, reserves, hours, B, B0, field(losses, "B00", 0), tolerance)


def ripple(curve: Curve, p: fmpq) -> arb:
    """An interval that holds the curve's sine term."""
    return abs(arb.sin_pi_fmpq((p - curve.origin) / curve.spacing)) * curve.e


def times_b(problem: Problem, outputs: list[fmpq]) -> Any:
    """The vector B·P. Without losses it is all zeros, as B0 is."""
    return problem.B0 if problem.B is None else (problem.B * fmpq_mat(len(outputs), 1, outputs)).entries()


def checked_cost(problem: Problem, schedule: list[list[fmpq]]) -> fmpq:
    """The cost, rounded up in its last digits, of outputs that miss no constraint by more than the tolerance."""
    total = ZERO
    for t, outputs in enumerate(schedule):
        held = ZERO
        for i, (unit, p) in enumerate(zip(problem.units, outputs)):
            where = f"period {t + 1}, unit {i + 1}"
            pieces = unit.pieces if t else unit.first_pieces
            near = clip(pieces, p, p) or clip(pieces, p - problem.tolerance, p + problem.tolerance)
            require(near, f"{where}: the output breaks a limit, a zone or the ramp from p0")
            rise = p - schedule[max(t - 1, 0)][i]
            require(max(rise - unit.up, -rise - unit.down) <= problem.tolerance, f"{where}: the output breaks a ramp")
            curves = [piece.curve for piece in near]  # where two fuels meet, the cheaper counts
            total += min(k.a + (k.b + k.c * p) * p + ripple(k, p).upper().fmpq() + k.error for k in curves)
            held += unit.s_max - max(p - near[0].breakpoint, ZERO)
        delivered = sum(p * (1 - b0 - bp) for p, b0, bp in zip(outputs, problem.B0, times_b(problem, outputs)))
        residual = delivered - problem.B00 - problem.demands[t]
        require(abs(residual) <= problem.tolerance, f"period {t + 1}: the outputs do not meet the demand")
        require(problem.reserves[t] - held <= problem.tolerance, f"period {t + 1}: the reserve is not held")
    return total * problem.hours


def loss_curvatures(problem: Problem, factor: Any) -> tuple[list[fmpq], list[fmpq]]:
    """Lists l and u such that Σ l·d² ≤ d'Bd ≤ Σ u·d² for every vector d.

    For any matrix F, d'Bd = |F'd|² + d'(B - FF')d ≥ d'(B - FF')d. And 2·|d_i·d_j| ≤ d_i² + d_j² bounds what is off
    a diagonal, as in Gershgorin's theorem. A good F makes l tight, and no F can make it wrong.
    """
    if problem.B is None:
        return problem.B0, problem.B0  # which are all zero
    F = matrix(factor, "loss_factor", len(problem.units))
    rest = (problem.B - F * F.transpose()).tolist()
    lower = [row[i] + abs(row[i]) - sum(map(abs, row)) for i, row in enumerate(rest)]
    return lower, [sum(map(abs, row), ZERO) for row in problem.B.tolist()]


def lagrangian(problem: Problem, t: int, prices: Any, curvatures: Any) -> tuple[fmpq, list[Term]]:
    """The constant and the units' terms in period t. They allow a balance or a reserve to miss by the tolerance.

    About any point z, P'BP = 2·(Bz)'P - z'Bz + (P - z)'B(P - z), and `curvatures` bound the last part.
    """
    data = keyed(prices, "a set of prices", "price reserve_price tangent_at")
    price = field(data, "price")
    reserve_price = amount(data, "reserve_price", 0)
    point = numbers(data.get("tangent_at", problem.B0), "tangent_at", len(problem.units))  # any point is valid
    constant = price * (problem.demands[t] + problem.B00) + reserve_price * problem.reserves[t]
    constant -= (abs(price) + reserve_price) * problem.tolerance
    diagonal = curvatures[0] if price >= 0 else curvatures[1]
    terms = []
    for unit, b0, z, bz, d in zip(problem.units, problem.B0, point, times_b(problem, point), diagonal):
        constant += price * (d * z - bz) * z - reserve_price * unit.s_max
        terms.append((price * (b0 + 2 * (bz - d * z) - 1), price * d, reserve_price))
    return constant, terms


def candidates(b: fmpq, c: fmpq, low: fmpq, high: fmpq) -> list[fmpq]:
    """Where b·P + c·P² can be least, from low to high: as near as possible to its vertex, or at an end."""
    return [min(max(-b / (2 * c), low), high)] if c > 0 else [low, high]


def chords(piece: Piece, around: fmpq) -> Iterator[tuple[fmpq, fmpq, fmpq, fmpq]]:
    """(start, end, constant, slope) of a line under each half of the ripple's arch. An arch is concave."""
    curve = piece.curve
    if curve.e == 0:
        yield piece.low, piece.high, ZERO, ZERO
        return
    valve_point = curve.origin + ((around - curve.origin) / curve.spacing).floor() * curve.spacing
    for half in (valve_point, valve_point + curve.spacing / 2):
        start = max(piece.low, half)
        end = min(piece.high, half + curve.spacing / 2)
        if start <= end:
            height = ripple(curve, start).lower().fmpq()
            slope = (ripple(curve, end).lower().fmpq() - height) / (end - start) if start < end else ZERO
            yield start, end, height - slope * start, slope


def lowest_points(pieces: list[Piece], term: Term) -> Iterator[tuple[fmpq, fmpq]]:
    """(value, output) pairs. The least of the values is a lower bound on cost plus term, over all the pieces.

    Only the arches around the parabola's own least points count. Beyond them the parabola is no lower than at one of
    their valve points, where the ripple is zero.
    """
    linear, quadratic, reserve_price = term
    for piece in pieces:
        charge = reserve_price if piece.low >= piece.breakpoint else ZERO
        a = piece.curve.a - piece.curve.error - charge * piece.breakpoint
        b = piece.curve.b + linear + charge
        c = piece.curve.c + quadratic
        for around in candidates(b, c, piece.low, piece.high):
            for start, end, constant, slope in chords(piece, around):
                for p in candidates(b + slope, c, start, end):
                    yield a + constant + (b + slope + c * p) * p, p


def halves(problem: Problem, box: Box, i: int, cut: fmpq) -> tuple[Box, Box]:
    """Two boxes that between them hold every dispatch of the box: unit i is at most the cut, or at least the cut.

    Without losses, units with equal data can swap outputs. So it is enough to bound the dispatches in which their
    outputs fall with their numbers, and a cut then binds the equal units after i, or those before it.
    """
    below, above = list(box), list(box)
    below[i] = [piece for piece in box[i] if piece.low < cut or piece.high <= cut]
    above[i] = [piece for piece in box[i] if piece.high > cut]
    for j, unit in enumerate(problem.units):
        if j == i or (problem.B is None and unit == problem.units[i]):
            below[j] = clip(below[j], None, cut if j >= i else None)
            above[j] = clip(above[j], cut if j <= i else None, None)
    return below, above


def tree_bounds(problem: Problem, proof: dict[str, Any]) -> Iterator[tuple[str, fmpq]]:
    """The bound of each leaf. The steps list the tree from its root, with the lower half of each cut first."""
    steps = listed(proof.get("steps"), "steps")
    require(len(steps) > 2 * sum(type(step) is list for step in steps), "the tree ends before every branch has a leaf")
    curvatures = loss_curvatures(problem, proof.get("loss_factor"))
    boxes = [[unit.first_pieces for unit in problem.units]]
    for count, step in enumerate(steps, 1):
        require(boxes, f"step {count} comes after the end of the tree")
        box = boxes.pop()
        if type(step) is list:
            unit, cut = numbers(step, "a cut", 2)
            expect(unit in range(1, len(box) + 1), f"step {count} cuts a unit that the case does not have")
            boxes += reversed(halves(problem, box, int(unit) - 1, cut))
        elif all(box):  # if some unit has no output left, there is nothing to bound
            constant, terms = lagrangian(problem, 0, step, curvatures)
            yield f"step {count}", constant + sum(min(lowest_points(*own))[0] for own in zip(box, terms))


class Cells(NamedTuple):
    """Cell k holds the outputs from k·width up to, but not including, (k + 1)·width.

    Unit i has the cells `ranges[i]`. A schedule costs at least `constant` plus `step` times its cells' `costs`, which
    are an array of periods by cells for each unit. Its cell moves by at most `ramps[i]`, up and down, in a period.
    Counted from each unit's first, the numbers of period t's cells add up to a sum in the slice `sums[t]`.
    """

    ranges: list[range]
    costs: list[Any]
    constant: fmpq
    ramps: list[list[int]]
    sums: list[slice]


def cell_ranges(problem: Problem, width: fmpq) -> list[range]:
    lows = [min((piece.low for piece in unit.pieces), default=ZERO) for unit in problem.units]
    highs = [max((piece.high for piece in unit.pieces), default=ZERO) for unit in problem.units]
    if problem.B is None:  # a unit can make no more than the others' least outputs leave
        room = max(max(problem.demands) + problem.tolerance - sum(lows), ZERO)
        highs = [min(high, low + room) for low, high in zip(lows, highs)]
    return [range((low / width).floor(), (high / width).floor() + 1) for low, high in zip(lows, highs)]


def day_grid(problem: Problem, proof: dict[str, Any]) -> tuple[fmpq, int, list[range], int]:
    """The cells' width, the periods, each unit's cells and their total number, if these are within the limits."""
    width = field(proof, "width")
    expect(min(width, field(proof, "step")) > 0, "width and step must be above 0")
    periods = len(problem.demands)
    ranges = cell_ranges(problem, width)
    count = sum(own.stop - own.start for own in ranges)
    pieces_in_cells = periods * count * max(len(unit.pieces) for unit in problem.units)
    expect(pieces_in_cells <= MOST_TERMS and periods * count**2 <= MOST_SUMS, "there are too many cells")
    return width, periods, ranges, count


def day_cells(problem: Problem, proof: dict[str, Any]) -> Cells:
    width, periods, ranges, count = day_grid(problem, proof)
    curvatures = loss_curvatures(problem, proof.get("loss_factor"))
    costs = [np.full((periods, len(own)), TOP, np.int64) for own in ranges]
    total, sums = ZERO, []
    for t, prices in enumerate(listed(proof.get("prices"), "prices", periods)):
        constant, terms = lagrangian(problem, t, prices, curvatures)
        total += constant
        for unit, term, own, table in zip(problem.units, terms, ranges, costs):
            pieces = unit.pieces if t else unit.first_pieces
            least = min(lowest_points(pieces, term))[0]
            total += least
            for column, k in enumerate(own):
                if inside := clip(pieces, k * width, (k + 1) * width):
                    excess = max(min(lowest_points(inside, term))[0] - least, ZERO)
                    table[t, column] = min(int((excess / proof["step"]).floor()), TOP)
        # Each output is less than one cell above its cell's start.
        demand = problem.demands[t] - width * sum(own.start for own in ranges)
        lowest = ((demand - problem.tolerance) / width).floor() - len(ranges) + 1
        highest = ((demand + problem.tolerance) / width).floor()
        sums.append(slice(int(max(lowest, 0)), int(max(highest + 1, 0))))
    ramps = [[min(int((mw / width).ceil()), count) for mw in (unit.up, unit.down)] for unit in problem.units]
    return Cells(ranges, costs, total, ramps, sums)


def cheapest_path(costs: Any, up: int, down: int) -> int:
    """One cell in each period, each within the ramps of the last."""
    totals = costs[0]
    for row in costs[1:]:
        sources = np.lib.stride_tricks.sliding_window_view(np.pad(totals, (up, down), "edge"), up + down + 1)
        totals = row + sources.min(axis=1)
    return int(totals.min())


def cheapest_balance(rows: list[Any], sums: slice) -> int:
    """One cell for each unit, with numbers that add up to one of the sums. `totals[s]` is the least cost of sum s."""
    totals = np.zeros(1, np.int64)
    for row in rows:
        before = totals
        totals = np.full(len(before) + len(row) - 1, 2**62)
        for k, cost in enumerate(row):
            totals[k : k + len(before)] = np.minimum(totals[k : k + len(before)], before + cost)
    return int(totals[sums].min(initial=2**62))


def day_bound(problem: Problem, proof: dict[str, Any]) -> fmpq:
    """The paths pay `split` of each cell's cost, and the balances pay the rest. With losses the paths pay it all.

    A schedule is a path for each unit and a balance for each period. So it costs at least the sum of the cheapest.
    """
    shares = listed(proof.get("split"), "split", len(problem.units)) if problem.B is None else []
    cells = day_cells(problem, proof)
    split = cells.costs
    total = 0
    if problem.B is None:
        split = []
        for value, costs in zip(shares, cells.costs):
            entries = listed(value, "a unit's split", costs.size)
            expect(all(type(x) is int and abs(x) <= TOP for x in entries), f"a split must be integers up to ±{TOP}")
            split.append(np.array(entries, np.int64).reshape(costs.shape))
        for t, sums in enumerate(cells.sums):
            total += cheapest_balance([costs[t] - own[t] for costs, own in zip(cells.costs, split)], sums)
    total += sum(cheapest_path(own, *ramps) for own, ramps in zip(split, cells.ramps))
    return (cells.constant + total * field(proof, "step")) * problem.hours


def examine(problem: Problem, data: dict[str, Any]) -> tuple[fmpq, Any]:
    """The cost of a certificate's dispatch, and (name, bound) pairs. Its proof establishes the least of the bounds."""
    is_day = "load_curve" in data["case"]
    proof = keyed(data.get("proof"), "proof", "loss_factor steps width step prices split")
    # The limits come first, because costing a file that is far beyond them could take hours.
    if is_day:
        day_grid(problem, proof)
    else:
        pieces = sum(len(unit.pieces) for unit in problem.units)
        expect(len(listed(proof.get("steps"), "steps")) * pieces <= MOST_TERMS, "the tree is too large")
    rows = listed(data.get("power") if is_day else [data.get("power")], "power", len(problem.demands))
    cost = checked_cost(problem, [numbers(row, "the outputs", len(problem.units)) for row in rows])
    return cost, [("the split", day_bound(problem, proof))] if is_day else tree_bounds(problem, proof)


def check(path: Path) -> tuple[Problem, float, float]:
    """The problem, the cost of the dispatch and the lower bound. Raises a Refusal unless the claim holds."""
    expect(os.access(path, os.R_OK) and path.is_file(), "it must be a file that can be read")
    expect(path.stat().st_size <= MOST_BYTES, f"it must have at most {MOST_BYTES:,} bytes")
    data = keyed(parse(path.read_bytes()), "it", "format_version summary lower_bound case power proof")
    expect(field(data, "format_version") == 1, "this checker reads format_version 1 only")
    claimed = field(data, "lower_bound")
    problem = read_problem(data.get("case"))
    cost, bounds = examine(problem, data)
    require(claimed <= cost, "lower_bound is above the cost of the certificate's own dispatch")
    for name, bound in bounds:
        require(claimed <= bound, f"{name} proves only {arb(bound).str(12, radius=False)}, less than lower_bound")
    return problem, as_float(cost), as_float(claimed)


def summary(problem: Problem, cost: float, bound: float) -> str:
    return f"""Verified, for {len(problem.units)} unit(s) and {len(problem.demands)} period(s).
The dispatch is feasible to {as_float(problem.tolerance):.3g} MW, and costs {cost:.12g}.
No feasible dispatch costs less than {bound}. The gap is {cost - bound:.3g}. All are in $/h, or for a day in $."""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Checks a certificate of economic dispatch.")
    parser.add_argument("file", type=Path)
    parser.add_argument("--json", action="store_true", help="print the cost and the lower bound as JSON")
    arguments = parser.parse_args()
    try:
        problem, cost, bound = check(arguments.file)
    except Refusal as refusal:
        print(refusal.args[0], file=sys.stderr)
        sys.exit(refusal.args[1])
    facts = {"cost": cost, "lower_bound": bound, "tolerance": as_float(problem.tolerance)}
    print(json.dumps(facts) if arguments.json else summary(problem, cost, bound))

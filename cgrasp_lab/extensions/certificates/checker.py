"""Checks a certificate of economic dispatch. To trust the result, you need to trust this one file.

    pip install python-flint numpy
    python checker.py certificate.json [--json]

A certificate claims two things: that `power` is feasible for `case`, and that no feasible dispatch
costs less than `lower_bound`. The exit status is 0 if both hold, 1 if a step fails, and 2 for a
file that is no certificate. It is 3 if the checker itself fails, which is no verdict.

Numbers are read as the decimals that are written. All arithmetic is on exact fractions (FLINT's
`fmpq`) or on integers. Only π, the sine and the exponential are inexact, and Arb (`arb`) encloses
them in intervals.

The bound is Lagrange's. Take any price λ, and any reserve price μ ≥ 0. For a feasible dispatch the
first bracket below is zero and the second is not positive, so

    cost ≥ cost + λ·(demand + losses - ΣP) + μ·(reserve required - reserve held).

With a tangent in place of the losses, the right side is a constant plus one term for each unit.
So the constant plus each unit's least term is a lower bound.

A case may have a price on emissions, which is part of the cost. One period may also have a cap on
them. The cap adds ν·(emission - cap) to the right side, and for any ν ≥ 0 that is not positive.

Start at `check`, which is the whole check in outline. Three sections follow it:

1. Reading turns the file into a `Problem`.
2. One period has the cost of a dispatch, Lagrange's bound, and a tree of cuts that tightens it.
3. A day tightens the same bound with the ramps and the balances, on a grid of cells.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple


def fail(*error: Any) -> None:
    """Exits with 3 after an unexpected error. Python's own status, 1, means a rejected proof."""
    sys.__excepthook__(*error)
    print("The checker itself failed. This is no verdict on the certificate.", file=sys.stderr)
    sys.exit(3)


if __name__ == "__main__":
    sys.excepthook = fail  # before the imports below, since they can fail too

import numpy as np  # noqa: E402
from flint import arb, fmpq, fmpq_mat  # noqa: E402
from numpy.lib.stride_tricks import sliding_window_view  # noqa: E402

MOST_BYTES = 20_000_000
MOST_DIGITS = 40  # characters in a number
MOST_ZONES = 100  # of one unit, with its fuels
MOST_RADIANS = 1_000_000  # of one curve's ripple
MOST_EXPONENT = 1000  # in an emission curve; beyond it the fractions grow too long
MOST_TERMS = 5_000_000  # a tree's steps times all pieces, or a day's cells times a unit's pieces
MOST_SUMS = 10**11  # periods times the square of a period's cells
TOP = 2**29  # a day's costs are integers up to this, so their sums stay far inside 64 bits
UNREACHED = 2**62  # the cost of a sum of cells that cannot be made
NO_LIMIT = 10**100  # MW; far beyond any number that a file may hold
CURVE_KEYS = "p_min p_max a b c e f"
EMISSION_KEYS = "constant linear quadratic exp_scale exp_rate"
ZERO = fmpq(0)


class Refusal(Exception):
    """The claim is not accepted. The arguments are a message and the exit status."""


def expect(condition: Any, message: str) -> None:
    """Unless the condition holds, the file is no certificate."""
    if not condition:
        raise Refusal(f"not a certificate: {message}", 2)


def require(condition: Any, message: str) -> None:
    """Unless the condition holds, a step of the proof fails."""
    if not condition:
        raise Refusal(f"rejected: {message}", 1)


def check(path: Path) -> tuple[Problem, float, float]:
    """Returns the problem, the dispatch's cost and the lower bound, or raises a Refusal."""
    expect(os.access(path, os.R_OK) and path.is_file(), "it must be a file that can be read")
    expect(path.stat().st_size <= MOST_BYTES, f"it must have at most {MOST_BYTES:,} bytes")
    data = keyed(
        parse(path.read_bytes()),
        "it",
        "format_version summary lower_bound case power proof",
    )
    expect(field(data, "format_version") in (1, 2), "this checker reads format_version 1 and 2")
    claimed = field(data, "lower_bound")
    problem = read_problem(data.get("case"))
    cost, bounds = examine(problem, data)
    require(claimed <= cost, "lower_bound is above the cost of the certificate's own dispatch")
    for name, bound in bounds:
        require(
            claimed <= bound,
            f"{name} proves only {arb(bound).str(12, radius=False)}, less than lower_bound",
        )
    return problem, as_float(cost), as_float(claimed)


def examine(problem: Problem, data: dict[str, Any]) -> tuple[fmpq, Iterable[tuple[str, fmpq]]]:
    """The cost of the dispatch, and (name, bound) pairs. The proof establishes the least bound.

    The limits on size come first, because costing a file far beyond them could take hours.
    """
    proof = keyed(data.get("proof"), "proof", "loss_factor steps width step prices split")
    power = data.get("power")
    if "load_curve" in data["case"]:
        day_grid(problem, proof)  # for its limits
        return checked_cost(problem, power), [("the split", day_bound(problem, proof))]
    pieces = sum(len(unit.pieces) for unit in problem.units)
    expect(len(listed(proof.get("steps"), "steps")) * pieces <= MOST_TERMS, "the tree is too large")
    return checked_cost(problem, [power]), tree_bounds(problem, proof)


def summary(problem: Problem, cost: float, bound: float) -> str:
    """Says in words what has been proved."""
    lines = [f"Verified, for {len(problem.units)} unit(s) and {len(problem.demands)} period(s)."]
    if problem.emission_price:
        lines.append(f"Costs include a price of {as_float(problem.emission_price)} on emissions.")
    if problem.cap is not None:
        lines.append(f"A feasible dispatch emits at most {as_float(problem.cap)} in an hour.")
    heading = "\n".join(lines)
    return f"""{heading}
The dispatch is feasible to {as_float(problem.tolerance):.3g} MW, and costs {cost:.12g}.
No feasible dispatch costs less than {bound}. The gap is {cost - bound:.3g}. \
All are in $/h, or for a day in $."""


def as_float(value: fmpq) -> float:
    """The nearest float. Before python-flint 0.9, `float` does not take a fraction."""
    return int(value.p) / int(value.q)


# --------------------------------------------------------------------------------------------------
# 1. Reading
# --------------------------------------------------------------------------------------------------


class Curve(NamedTuple):
    """The cost a + b·P + c·P² + e·|sin(π·(P - origin) / spacing)|, in $/h at an output of P MW.

    It is within `error` of the cost in the data. The sine term is the ripple. It is zero at the
    valve points, and forms an arch between each two of them.
    """

    a: fmpq
    b: fmpq
    c: fmpq
    e: fmpq
    origin: fmpq
    spacing: fmpq
    error: fmpq


class Piece(NamedTuple):
    """The outputs from `low` to `high`, both included, on one curve."""

    low: fmpq
    high: fmpq
    curve: Curve


class Emission(NamedTuple):
    """What a unit emits in an hour at an output of P MW:

    constant + linear·P + quadratic·P² + scale·exp(rate·P)
    """

    constant: fmpq
    linear: fmpq
    quadratic: fmpq
    scale: fmpq
    rate: fmpq


class Unit(NamedTuple):
    """A generator. Each of its pieces lies wholly on one side of `breakpoint`."""

    pieces: list[Piece]  # the outputs that its limits and zones allow
    first_pieces: list[Piece]  # what the ramps from p0 leave of them in the first period
    up: fmpq  # the ramps, in MW a period
    down: fmpq
    s_max: fmpq  # the most reserve that it can hold
    breakpoint: fmpq  # each MW of output above this uses up a MW of that reserve
    emission: Emission


class Problem(NamedTuple):
    """A case, of one period or of a day. Its losses are P'BP + B0'P + B00."""

    units: list[Unit]
    demands: list[fmpq]  # one for each period
    reserves: list[fmpq]  # one for each period
    hours: fmpq  # in a period
    B: Any  # a symmetric matrix, or None without losses
    B0: list[fmpq]
    B00: fmpq
    tolerance: fmpq  # MW; see `tolerance_for`
    zeros: list[fmpq]  # the zero vector, with an entry for each unit
    emission_price: fmpq
    cap: fmpq | None  # the most that all units may emit in an hour


def parse_number(text: str) -> int | fmpq:
    """The exact value of a number in the file: 0.1 is one tenth, and not the float nearest it."""
    expect(len(text) <= MOST_DIGITS, f"a number has more than {MOST_DIGITS} characters")
    if text.lstrip("-").isdigit():
        return int(text)
    value = Decimal(text)
    expect(value.adjusted() in range(-400, 60), f"{text} is not between 1e-400 and 1e60 in size")
    return fmpq(*value.as_integer_ratio())


def parse_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """An object in the file. A repeated key is refused, since a person might read the other one."""
    expect(len(dict(pairs)) == len(pairs), "a key is given twice")
    return dict(pairs)


def parse(text: bytes | str) -> Any:
    """Reads JSON, with exact numbers."""
    try:
        return json.loads(
            text,
            parse_int=parse_number,
            parse_float=parse_number,
            object_pairs_hook=parse_object,
        )
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise Refusal(
            f"not a certificate: it is cut off, nested too deeply, or not JSON ({error})",
            2,
        ) from None


def keyed(value: Any, name: str, keys: str) -> dict[str, Any]:
    """An object with none but these keys. A key that is not understood could change the problem."""
    expect(
        type(value) is dict and value.keys() <= set(keys.split()),
        f"{name} must be an object with only: {keys}",
    )
    return dict(value)


def listed(value: Any, name: str, length: int | None = None) -> list[Any]:
    """A list, of this length if one is given. `name` is what a refusal calls it."""
    expect(
        type(value) is list and length in (None, len(value)),
        f"{name} must be a list of the right length",
    )
    return list(value)


def number(value: Any, name: str) -> fmpq:
    """A number, as a fraction. True, false, NaN and Infinity are not numbers."""
    expect(type(value) in (int, fmpq), f"{name} lacks a number")
    return fmpq(value)


def numbers(value: Any, name: str, length: int | None = None) -> list[fmpq]:
    """A list of numbers."""
    return [number(entry, name) for entry in listed(value, name, length)]


def field(data: dict[str, Any], key: str, default: Any = None) -> fmpq:
    """The number under a key. The key may be missing only if there is a default."""
    return number(data.get(key, default), key)


def amount(data: dict[str, Any], key: str, default: Any = None) -> fmpq:
    """A field that is not negative."""
    value = field(data, key, default)
    expect(value >= 0, f"{key} must not be negative")
    return value


def matrix(value: Any, name: str, n: int) -> Any:
    """A matrix with n rows of n numbers."""
    return fmpq_mat([numbers(row, name, n) for row in listed(value, name, n)])


def clip(pieces: list[Piece], low: fmpq = -NO_LIMIT, high: fmpq = NO_LIMIT) -> list[Piece]:
    """What the pieces hold of the outputs from low to high, both included."""
    return [
        Piece(max(piece.low, low), min(piece.high, high), piece.curve)
        for piece in pieces
        if low <= piece.high and piece.low <= high
    ]


def read_curve(data: dict[str, Any]) -> Piece:
    """The range and the cost of a unit, or of one of its fuels.

    The data's ripple is |e·sin(f·(P - p_min))|, so its valve points are π/f apart. That is
    irrational. The curve has a fraction in its place, and `error` covers the difference.
    """
    low = field(data, "p_min")
    high = field(data, "p_max")
    a, b, c, e, f = (field(data, key, 0) for key in "abcef")
    e = abs(e)
    f = abs(f)
    expect(
        low <= high and (high - low) * f <= MOST_RADIANS,
        "p_min is above p_max, or there are too many valve points",
    )
    if e * f == 0:
        return Piece(low, high, Curve(a, b, c, e=ZERO, origin=low, spacing=fmpq(1), error=ZERO))
    spacing = (arb.pi() / f).mid().fmpq()
    # |sin| changes by no more than its angle does.
    error = e * (high - low) * abs(arb.pi() / spacing - f).upper().fmpq()
    return Piece(low, high, Curve(a, b, c, e, low, spacing, error))


def read_emission(value: Any) -> Emission:
    """A unit's emission curve. A term that is left out is zero."""
    data = keyed(value, "an emission curve", EMISSION_KEYS)
    return Emission(*(field(data, key, 0) for key in EMISSION_KEYS.split()))


def read_unit(value: Any) -> Unit:
    """A unit, with its range cut into pieces by its fuels, its breakpoint and its zones."""
    keys = CURVE_KEYS + " name fuels zones s_max p0 ramp_up ramp_down emission"
    data = keyed(value, "a unit", keys)
    whole = read_curve(data)
    p_min, p_max, curve = whole
    entries = listed(data.get("fuels", []), "fuels")
    fuels = [read_curve(keyed(entry, "a fuel", CURVE_KEYS)) for entry in entries] or [whole]
    expect(
        not (entries and (curve.a or curve.b or curve.c or curve.e)),
        "a unit has both its own costs and fuels",
    )
    for last, fuel in pairwise(fuels):
        expect(fuel.low == last.high, "each fuel must start where the last ends")
    expect(
        fuels[0].low <= p_min and p_max <= fuels[-1].high,
        "the fuels must cover the unit's limits",
    )
    zones = [numbers(zone, "a zone", 2) for zone in listed(data.get("zones", []), "zones")]
    expect(len(zones + fuels) <= MOST_ZONES, f"a unit has more than {MOST_ZONES} zones and fuels")

    span = p_max - p_min
    s_max = ZERO if zones else min(amount(data, "s_max", span), span)  # zones allow no reserve
    breakpoint = p_max - s_max
    pieces = clip(fuels, p_min, p_max)
    if p_min < breakpoint < p_max:
        pieces = clip(pieces, high=breakpoint) + clip(pieces, low=breakpoint)
    for start, end in zones:
        expect(start < end, "a zone must end above its start")
        pieces = clip(pieces, high=start) + clip(pieces, low=end)

    up = amount(data, "ramp_up", NO_LIMIT)
    down = amount(data, "ramp_down", NO_LIMIT)
    first_pieces = pieces
    if "p0" in data:
        p0 = field(data, "p0")
        first_pieces = clip(pieces, p0 - down, p0 + up)
    emission = read_emission(data.get("emission", {}))
    return Unit(pieces, first_pieces, min(up, span), min(down, span), s_max, breakpoint, emission)


def tolerance_for(size: fmpq) -> fmpq:
    """By how many MW a dispatch may miss a constraint, in a system of this size.

    A solver's outputs are rounded, so they seldom meet the demand exactly. The tolerance forgives
    that. `lagrangian` pays for it, so the bound covers a balance or a reserve that uses it too.

        size                tolerance       why
        up to 1,000         size / 10⁹      in GW or per unit, 10⁻⁶ would forgive too much
        1,000 to 100,000    10⁻⁶            a watt, for the usual system in MW
        100,000 to 10¹¹     size / 10¹¹     in watts, a solver's floats cannot keep to 10⁻⁶
        above 10¹¹          1               a vast number in the data must not stretch it further
    """
    usual = min(size / 10**9, fmpq(1, 10**6))
    for_floats = min(size / 10**11, fmpq(1))
    return max(usual, for_floats)


def read_problem(case: Any) -> Problem:
    """Reads a certificate's case. One with a load curve is a day, and any other is one hour."""
    data = keyed(
        case,
        "case",
        "format_version name source demand reserve load_curve period_hours units losses "
        "emission_unit emission_price emission_cap",
    )
    expect(
        field(data, "format_version", 1) in (1, 2, 3, 4),
        "the case's format_version must be from 1 to 4",
    )
    entries = listed(data.get("units"), "units")
    units = [read_unit(entry) for entry in entries]
    demands = numbers(data.get("load_curve", [data.get("demand")]), "the demand")
    expect(units and demands, "the case needs a unit and a demand")
    reserve = data.get("reserve", 0)
    reserves = numbers(
        reserve if type(reserve) is list else [reserve] * len(demands),
        "the reserve",
        len(demands),
    )
    hours = amount(data, "period_hours", 1) if "load_curve" in data else 1
    emission_price = amount(data, "emission_price", 0)
    cap = field(data, "emission_cap") if "emission_cap" in data else None
    expect(cap is None or "load_curve" not in data, "a day cannot have an emission_cap")

    n = len(units)
    zeros = [ZERO] * n
    losses = keyed(data.get("losses", {}), "losses", "B B0 B00")
    B = None
    if losses:
        expect(n**3 <= 10 * MOST_TERMS, "there are too many units with losses")
        B = matrix(losses.get("B"), "B", n)
        B = (B + B.transpose()) / 2  # which leaves P'BP as it is
    B0 = numbers(losses.get("B0", zeros), "B0", n)
    B00 = field(losses, "B00", 0)

    # The size leaves out p_max, since people write a vast one to mean "no limit".
    minimums = sum(abs(field(entry, "p_min")) for entry in entries)
    size = max(map(abs, demands)) + max(*reserves, 0) + minimums
    tolerance = tolerance_for(size)
    return Problem(
        units,
        demands,
        reserves,
        hours,
        B,
        B0,
        B00,
        tolerance,
        zeros,
        emission_price,
        cap,
    )


# --------------------------------------------------------------------------------------------------
# 2. One period
# --------------------------------------------------------------------------------------------------

Box = list[list[Piece]]  # the outputs that are left to each unit


class Term(NamedTuple):
    """What prices add to a unit's cost at an output P:

    linear·P + quadratic·P² + reserve_price·max(P - breakpoint, 0) + weight·emission(P)
    """

    linear: fmpq
    quadratic: fmpq
    reserve_price: fmpq
    breakpoint: fmpq
    weight: fmpq  # the price on emissions, plus ν
    emission: Emission
    point: fmpq  # the output about which the exponential is expanded


def ripple(curve: Curve, p: fmpq) -> arb:
    """An interval that holds the curve's sine term at the output p."""
    return abs(arb.sin_pi_fmpq((p - curve.origin) / curve.spacing)) * curve.e


def cost_at(curve: Curve, p: fmpq) -> fmpq:
    """The cost of the output p, rounded up in its last digits."""
    return curve.a + (curve.b + curve.c * p) * p + ripple(curve, p).upper().fmpq() + curve.error


def exponential(emission: Emission, p: fmpq) -> arb:
    """An interval that holds the emission's exponential term at the output p."""
    exponent = emission.rate * p
    expect(abs(exponent) <= MOST_EXPONENT, f"exp_rate times an output is beyond ±{MOST_EXPONENT}")
    return arb(exponent).exp() * emission.scale


def emission_at(emission: Emission, p: fmpq) -> fmpq:
    """The emission of the output p, rounded up in its last digits."""
    parabola = emission.constant + (emission.linear + emission.quadratic * p) * p
    return parabola + exponential(emission, p).upper().fmpq()


def times_b(problem: Problem, outputs: list[fmpq]) -> Any:
    """The vector B·P."""
    if problem.B is None:
        return problem.zeros
    return (problem.B * fmpq_mat(len(outputs), 1, outputs)).entries()


def checked_cost(problem: Problem, power: Any) -> fmpq:
    """The cost of a row of outputs for each period, if they keep every constraint.

    They may miss each one by the tolerance. Where two fuels meet, the cheaper counts.
    The cap counts as kept if moving each output by the tolerance would keep it.
    """
    rows = listed(power, "power", len(problem.demands))
    schedule = [numbers(row, "the outputs", len(problem.units)) for row in rows]
    tolerance = problem.tolerance
    total = ZERO
    for t, outputs in enumerate(schedule):
        period = f"period {t + 1}"
        held = ZERO
        emitted = ZERO
        for i, (unit, p) in enumerate(zip(problem.units, outputs)):
            where = f"{period}, unit {i + 1}"
            pieces = unit.pieces if t else unit.first_pieces
            near = clip(pieces, p, p) or clip(pieces, p - tolerance, p + tolerance)
            require(near, f"{where}: the output breaks a limit, a zone or the ramp from p0")
            rise = p - schedule[max(t - 1, 0)][i]
            require(
                max(rise - unit.up, -rise - unit.down) <= tolerance,
                f"{where}: the output breaks a ramp",
            )
            total += min(cost_at(piece.curve, p) for piece in near)
            held += unit.s_max - max(p - unit.breakpoint, ZERO)
            total += problem.emission_price * emission_at(unit.emission, p)
            emitted += min(emission_at(unit.emission, p + k * tolerance) for k in (-1, 0, 1))
        by_unit = zip(outputs, problem.B0, times_b(problem, outputs))
        delivered = sum(p * (1 - b0 - bp) for p, b0, bp in by_unit) - problem.B00
        require(
            abs(delivered - problem.demands[t]) <= tolerance,
            f"{period}: the outputs do not meet the demand",
        )
        require(problem.reserves[t] - held <= tolerance, f"{period}: the reserve is not held")
        require(problem.cap is None or emitted <= problem.cap, "the emission is above the cap")
    return total * problem.hours


def loss_curvatures(problem: Problem, factor: Any) -> tuple[list[fmpq], list[fmpq]]:
    """Lists `lower` and `upper` such that Σ lower·d² ≤ d'Bd ≤ Σ upper·d² for every vector d.

    For any matrix F, d'Bd = |F'd|² + d'(B - FF')d ≥ d'(B - FF')d. What is off a diagonal is
    bounded by 2·|d_i·d_j| ≤ d_i² + d_j², as in Gershgorin's theorem. A good F makes `lower` tight,
    and no F can make it wrong.
    """
    if problem.B is None:
        return problem.zeros, problem.zeros
    F = matrix(factor, "loss_factor", len(problem.units))
    rest = (problem.B - F * F.transpose()).tolist()
    lower = [row[i] + abs(row[i]) - sum(map(abs, row)) for i, row in enumerate(rest)]
    upper = [sum(map(abs, row)) for row in problem.B.tolist()]
    return lower, upper


def lagrangian(problem: Problem, t: int, prices: Any, curvatures: Any) -> tuple[fmpq, list[Term]]:
    """The constant of Lagrange's bound in period t, and each unit's term.

    About any point z, P'BP = 2·(Bz)'P - z'Bz + (P - z)'B(P - z). The curvatures bound the last
    part, from below for a positive price and from above for a negative one.
    """
    data = keyed(prices, "a set of prices", "price reserve_price cap_price tangent_at knots")
    price = field(data, "price")
    reserve_price = amount(data, "reserve_price", 0)
    point = numbers(data.get("tangent_at", problem.zeros), "tangent_at", len(problem.units))
    constant = price * (problem.demands[t] + problem.B00) + reserve_price * problem.reserves[t]
    # The balance and the reserve may each be missed by the tolerance.
    constant -= (abs(price) + reserve_price) * problem.tolerance
    weight = problem.emission_price
    if "cap_price" in data:
        expect(problem.cap is not None, "there is a cap_price, but no emission_cap")
        cap_price = amount(data, "cap_price")  # ν
        constant -= cap_price * problem.cap
        weight += cap_price
    lower, upper = curvatures
    terms = []
    for unit, b0, z, bz, curvature in zip(
        problem.units,
        problem.B0,
        point,
        times_b(problem, point),
        lower if price >= 0 else upper,
    ):
        constant += price * (curvature * z - bz) * z - reserve_price * unit.s_max
        linear = price * (b0 + 2 * (bz - curvature * z) - 1)
        quadratic = price * curvature
        term = Term(linear, quadratic, reserve_price, unit.breakpoint, weight, unit.emission, z)
        terms.append(term)
    return constant, terms


def candidates(b: fmpq, c: fmpq, low: fmpq, high: fmpq) -> list[fmpq]:
    """Where b·P + c·P² can be least from low to high: nearest to its vertex, or else at an end."""
    return [min(max(-b / (2 * c), low), high)] if c > 0 else [low, high]


def chords(piece: Piece, around: fmpq) -> Iterator[tuple[fmpq, fmpq, fmpq, fmpq]]:
    """A line under each half of the arch that holds `around`, as (start, end, constant, slope).

    An arch is concave, so it lies above its chords.
    """
    low, high, curve = piece
    if curve.e == 0:
        yield low, high, ZERO, ZERO
        return
    valve_point = curve.origin + ((around - curve.origin) / curve.spacing).floor() * curve.spacing
    for half in (valve_point, valve_point + curve.spacing / 2):
        start = max(low, half)
        end = min(high, half + curve.spacing / 2)
        if start <= end:
            height = ripple(curve, start).lower().fmpq()
            rise = ripple(curve, end).lower().fmpq() - height
            slope = rise / (end - start) if start < end else ZERO
            yield start, end, height - slope * start, slope


def under_emission(emission: Emission, piece: Piece, point: fmpq) -> tuple[fmpq, fmpq, fmpq]:
    """A parabola a + b·P + c·P² that is nowhere above the emission on the piece, as (a, b, c).

    Call the exponential term g, and take the output z of the piece that is nearest to `point`.
    By Taylor's theorem g(P) = g(z) + g'(z)·(P - z) + g''(x)·(P - z)²/2, for some x in the piece.
    g'' = rate²·g only rises or only falls, so it is least at an end. No curve need be convex.
    """
    a, b, c, scale, rate = emission
    if scale == 0:
        return a, b, c
    low, high, _ = piece
    z = min(max(point, low), high)
    interval = exponential(emission, z)
    height = interval.lower().fmpq()
    slope = rate * height
    # g(z) may be above `height` by the interval's width, and then the slope is off too.
    height -= (interval.upper().fmpq() - height) * abs(rate) * (high - low)
    bend = rate**2 * min(exponential(emission, end).lower().fmpq() for end in (low, high)) / 2
    return a + height + (bend * z - slope) * z, b + slope - 2 * bend * z, c + bend


def lowest_points(pieces: list[Piece], term: Term) -> Iterator[tuple[fmpq, fmpq]]:
    """(value, output) pairs, whose least value is a lower bound on cost plus term in the pieces.

    Cost plus term is at least a parabola plus the ripple. Only the arches around the parabola's own
    least points count. Beyond them the parabola is no lower than at one of their valve points,
    where the ripple is zero.
    """
    for piece in pieces:
        low, high, curve = piece
        charge = term.reserve_price if low >= term.breakpoint else ZERO
        a = curve.a - curve.error - charge * term.breakpoint
        b = curve.b + term.linear + charge
        c = curve.c + term.quadratic
        if term.weight:  # it is never negative, so a lower emission gives a lower term
            under = under_emission(term.emission, piece, term.point)
            a, b, c = (own + term.weight * more for own, more in zip((a, b, c), under))
        for around in candidates(b, c, low, high):
            for start, end, constant, slope in chords(piece, around):
                for p in candidates(b + slope, c, start, end):
                    yield a + constant + (b + slope + c * p) * p, p


def least(pieces: list[Piece], term: Term) -> fmpq:
    """A lower bound on a unit's cost plus its term, anywhere in the pieces."""
    value, _ = min(lowest_points(pieces, term))
    return value


def read_place(value: Any, name: str, box: Box) -> tuple[int, fmpq]:
    """A cut or a knot, which is written [unit, MW]. The unit is returned counted from 0."""
    unit, output = numbers(value, "a cut or a knot", 2)
    expect(unit in range(1, len(box) + 1), f"{name} names a unit that the case does not have")
    return int(unit) - 1, output


def divided(pieces: list[Piece], knots: list[fmpq]) -> list[Piece]:
    """The same outputs, in pieces that also end at the knots. Shorter pieces have closer bounds."""
    ends = pairwise([-NO_LIMIT, *sorted(knots), NO_LIMIT])
    return [part for low, high in ends for part in clip(pieces, low, high)]


def halves(problem: Problem, box: Box, i: int, cut: fmpq) -> tuple[Box, Box]:
    """Two boxes that hold every dispatch of the box: unit i is at most the cut, or at least it.

    Without losses, units with equal data can swap outputs. So it is enough to bound the dispatches
    in which their outputs fall with their numbers. Then the equal units after i are at most the
    cut if i is, and those before it are at least the cut if i is.
    """
    below = list(box)
    above = list(box)
    # A piece that only touches the cut goes to one half, so that a cut can part two fuels.
    below[i] = [piece for piece in box[i] if piece.low < cut or piece.high <= cut]
    above[i] = [piece for piece in box[i] if piece.high > cut]
    for j, unit in enumerate(problem.units):
        if j == i or (problem.B is None and unit == problem.units[i]):
            if j >= i:
                below[j] = clip(below[j], high=cut)
            if j <= i:
                above[j] = clip(above[j], low=cut)
    return below, above


def tree_bounds(problem: Problem, proof: dict[str, Any]) -> Iterator[tuple[str, fmpq]]:
    """The name and the bound of each leaf.

    The steps list the tree from its root, with the lower half of each cut first. A cut is a list,
    [unit, MW], and a leaf is a set of prices. A whole tree has one more leaf than it has cuts.
    """
    steps = listed(proof.get("steps"), "steps")
    cuts = sum(type(step) is list for step in steps)
    require(len(steps) > 2 * cuts, "the tree ends before every branch has a leaf")
    curvatures = loss_curvatures(problem, proof.get("loss_factor"))
    boxes = [[unit.first_pieces for unit in problem.units]]
    for count, step in enumerate(steps, 1):
        name = f"step {count}"
        require(boxes, f"{name} comes after the end of the tree")
        box = boxes.pop()
        if type(step) is list:
            boxes += reversed(halves(problem, box, *read_place(step, name, box)))
        elif all(box):  # if some unit has no output left, there is nothing to bound
            constant, terms = lagrangian(problem, 0, step, curvatures)
            knots: list[list[fmpq]] = [[] for _ in box]
            for entry in listed(step.get("knots", []), "knots"):
                i, output = read_place(entry, name, box)
                knots[i].append(output)
            yield name, constant + sum(map(least, map(divided, box, knots), terms))


# --------------------------------------------------------------------------------------------------
# 3. A day
# --------------------------------------------------------------------------------------------------


class Cells(NamedTuple):
    """A day in integers. Cell k holds the outputs from k·width up to just below (k + 1)·width.

    A schedule costs at least `constant`, plus the proof's `step` times the `costs` of its cells.
    """

    ranges: list[range]  # each unit's cells
    costs: list[Any]  # for each unit, an array of periods by cells
    constant: fmpq
    ramps: list[list[int]]  # how many cells each unit can move in a period, up and down
    sums: list[slice]  # what each period's cells can add up to, counted from each unit's first


def floor_div(value: fmpq, size: fmpq) -> int:
    """Divides, and rounds down. For an output and the cells' width, that is the output's cell."""
    return int((value / size).floor())


def cell_ranges(problem: Problem, width: fmpq) -> list[range]:
    """For each unit, the cells that it could use."""
    lows = [min((piece.low for piece in unit.pieces), default=ZERO) for unit in problem.units]
    highs = [max((piece.high for piece in unit.pieces), default=ZERO) for unit in problem.units]
    if problem.B is None:  # a unit can make no more than the others' least outputs leave
        room = max(max(problem.demands) + problem.tolerance - sum(lows), ZERO)
        highs = [min(high, low + room) for low, high in zip(lows, highs)]
    ends = zip(lows, highs)
    return [range(floor_div(low, width), floor_div(high, width) + 1) for low, high in ends]


def day_grid(problem: Problem, proof: dict[str, Any]) -> tuple[fmpq, int, list[range], int]:
    """The cells' width, the periods, each unit's cells and their total, if within the limits."""
    width = field(proof, "width")
    expect(min(width, field(proof, "step")) > 0, "width and step must be above 0")
    periods = len(problem.demands)
    ranges = cell_ranges(problem, width)
    count = sum(own.stop - own.start for own in ranges)  # `len` fails on a vast range
    pieces = max(len(unit.pieces) for unit in problem.units)
    expect(
        periods * count * pieces <= MOST_TERMS and periods * count**2 <= MOST_SUMS,
        "there are too many cells",
    )
    return width, periods, ranges, count


def day_cells(problem: Problem, proof: dict[str, Any]) -> Cells:
    """Puts the day on the proof's grid. Every rounding favours the schedule, so the bound holds.

    The constant is Lagrange's bound, summed over the periods. A cell's cost is how far its unit's
    cost plus term lies above their least, in whole steps. A cell with no allowed output costs TOP.
    """
    width, periods, ranges, count = day_grid(problem, proof)
    curvatures = loss_curvatures(problem, proof.get("loss_factor"))
    costs = [np.full((periods, len(own)), TOP, np.int64) for own in ranges]
    total = ZERO
    sums = []
    for t, prices in enumerate(listed(proof.get("prices"), "prices", periods)):
        constant, terms = lagrangian(problem, t, prices, curvatures)
        total += constant
        for unit, term, own, table in zip(problem.units, terms, ranges, costs):
            pieces = unit.pieces if t else unit.first_pieces
            base = least(pieces, term)
            total += base
            for column, k in enumerate(own):
                if inside := clip(pieces, k * width, (k + 1) * width):
                    excess = max(least(inside, term) - base, ZERO)
                    table[t, column] = min(floor_div(excess, proof["step"]), TOP)
        # Each output is less than one cell above its cell's start.
        demand = problem.demands[t] - width * sum(own.start for own in ranges)
        lowest = floor_div(demand - problem.tolerance, width) - len(ranges) + 1
        highest = floor_div(demand + problem.tolerance, width)
        sums.append(slice(max(lowest, 0), max(highest + 1, 0)))
    ramps = []
    for unit in problem.units:
        ramps.append([min(int((mw / width).ceil()), count) for mw in (unit.up, unit.down)])
    return Cells(ranges, costs, total, ramps, sums)


def cheapest_path(costs: Any, up: int, down: int) -> int:
    """The least cost of one unit's path: a cell in each period, within the ramps of the last."""
    totals, *later = costs  # totals[k] is the least cost of a path that has come to cell k
    for row in later:
        sources = sliding_window_view(np.pad(totals, (up, down), "edge"), up + down + 1)
        totals = row + sources.min(axis=1)
    return int(totals.min())


def cheapest_balance(rows: list[Any], sums: slice) -> int:
    """The least cost of one period's balance: a cell for each unit, adding up to one of `sums`."""
    totals = np.zeros(1, np.int64)  # totals[s] is the least cost of cells so far that add up to s
    for row in rows:
        before = totals
        totals = np.full(len(before) + len(row) - 1, UNREACHED)
        for k, cost in enumerate(row):
            reached = totals[k : k + len(before)]
            np.minimum(reached, before + cost, out=reached)
    return int(totals[sums].min(initial=UNREACHED))


def day_bound(problem: Problem, proof: dict[str, Any]) -> fmpq:
    """The bound on the day's cost.

    A schedule is a path for each unit and a balance for each period. The paths pay `split` of each
    cell's cost, and the balances pay the rest. So the schedule costs at least the sum of the
    cheapest paths and balances. With losses the paths pay it all.
    """
    shares = listed(proof.get("split"), "split", len(problem.units)) if problem.B is None else []
    cells = day_cells(problem, proof)
    split = cells.costs
    total = 0
    if shares:
        split = []
        for share, costs in zip(shares, cells.costs):
            entries = listed(share, "a unit's split", costs.size)
            expect(
                all(type(entry) is int and abs(entry) <= TOP for entry in entries),
                f"a split must be integers up to ±{TOP}",
            )
            split.append(np.array(entries, np.int64).reshape(costs.shape))
        for t, sums in enumerate(cells.sums):
            rest = [costs[t] - own[t] for costs, own in zip(cells.costs, split)]
            total += cheapest_balance(rest, sums)
    for own, (up, down) in zip(split, cells.ramps):
        total += cheapest_path(own, up, down)
    return (cells.constant + total * proof["step"]) * problem.hours


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Checks a certificate of economic dispatch.")
    parser.add_argument("file", type=Path)
    parser.add_argument("--json", action="store_true", help="print the cost and the bound as JSON")
    arguments = parser.parse_args()
    try:
        problem, cost, bound = check(arguments.file)
    except Refusal as refusal:
        message, status = refusal.args
        print(message, file=sys.stderr)
        sys.exit(status)
    facts = {"cost": cost, "lower_bound": bound, "tolerance": as_float(problem.tolerance)}
    print(json.dumps(facts) if arguments.json else summary(problem, cost, bound))

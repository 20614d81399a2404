"""The model as compiled code sees it: flat tables, a unit's cost, and the power balance.

A unit's allowed outputs are cut into pieces, at its prohibited zones and where it changes fuel. On one piece the cost
is a + b·P + c·P² + |e·sin(f·(P - origin))|, plus scale·exp(rate·P) where emissions have a price. With losses the
balance is ΣP - P'BP - B0'P - B00 = demand, and a unit's delivery factor, 1 - ∂losses/∂P, is the inverse of the
textbook's penalty factor.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cgrasp_lab.errors import CaseError
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Fuel, Unit, Vector
from cgrasp_lab.solvers.jit import Record, Table, compiled, record

# Equation 6 gives a unit its full reserve up to its `reserve_breakpoint`, p_max - s_max, and one MW less for each
# MW above. Its pieces are first..end-1.
UNIT = record("low high reserve_breakpoint linear_loss", "first end")
# One cost curve on one closed range. Fuels never overlap: the more expensive stops one float short.
PIECE = record("low high a b c e f origin scale rate", "forbidden")
# cos(π·x) as a series in x², good to 1e-14 for |x| up to a half
_COSINE = tuple((-1) ** k * math.prod([math.pi] * 2 * k) / math.factorial(2 * k) for k in range(9, -1, -1))


class System(NamedTuple):
    """A case as tables and numbers.

    Equation 5 holds while the units' outputs above their reserve breakpoints add up to at most `spare`: all their
    s_max, less the reserve required. `steepest` bounds any cost's slope. The last five say how close
    counts as equal, and are explained in `model/tolerances.py`.
    """

    units: Table
    pieces: Table
    B: Table
    demand: float
    spare: float
    steepest: float
    rounding: float
    slack: float
    margin: float
    noise: float
    gain: float


def _fuel_cost(fuel: Fuel, p: float) -> float:
    return quadratic(fuel, p) + abs(fuel.e * math.sin(fuel.f * (fuel.p_min - p)))


def _fuel_spans(unit: Unit) -> list[tuple[float, float, Fuel]]:
    """Where fuels meet, the output belongs to the cheapest of them."""
    owners: dict[float, Fuel] = {}
    for fuel in unit.fuels:
        for p in (fuel.p_min, fuel.p_max):
            if p not in owners or _fuel_cost(fuel, p) < _fuel_cost(owners[p], p):
                owners[p] = fuel
    spans = []
    for fuel in unit.fuels:
        start = fuel.p_min if owners[fuel.p_min] is fuel else math.nextafter(fuel.p_min, math.inf)
        end = fuel.p_max if owners[fuel.p_max] is fuel else math.nextafter(fuel.p_max, -math.inf)
        spans.append((start, end, fuel))
    return spans


def _penalised(ranges: list[tuple[float, float]], reserve_breakpoint: float, weight: float) -> list[tuple[float, ...]]:
    """A unit's outputs as (low, high) where allowed, and in a zone as (low, high, constant, slope) of the penalty."""
    spans: list[tuple[float, ...]] = []
    for low, high in ranges:
        if spans:  # a zone lies between the last range and this one
            edge = spans[-1][1]
            middle = (edge + low) / 2
            spans += [(edge, middle, -weight * edge, weight), (middle, low, weight * low, -weight)]
        spans += pairwise([low, reserve_breakpoint, high] if low < reserve_breakpoint < high else [low, high])
    return spans


def _piece(curve: Fuel | Unit, low: float, high: float, constant: float = 0.0, slope: float = 0.0) -> tuple[float, ...]:
    """A row of PIECE. A penalty of constant + slope·p marks it forbidden."""
    ripple = abs(curve.e) if curve.f else 0.0
    return low, high, curve.a + constant, curve.b + slope, curve.c, ripple, abs(curve.f), curve.p_min, 0, 0, slope != 0


def _pieces_of(unit: Unit, spans: Sequence[tuple[float, ...]]) -> list[tuple[float, ...]]:
    """One piece for each span, or for each part of it that has a fuel of its own."""
    if not unit.fuels:
        return [_piece(unit, *span) for span in spans]
    pieces = []
    fuels = _fuel_spans(unit)
    for low, high, *penalty in spans:
        for start, end, fuel in fuels:
            first = low if low > start else start  # several times as quick as `max`
            last = high if high < end else end
            if first <= last:
                pieces.append(_piece(fuel, first, last, *penalty))
    return pieces


def _steepest(pieces: list[tuple[float, ...]]) -> float:
    """A bound on any cost's slope, in $/MWh; 1 if all costs are flat."""
    slopes = [abs(b + 2 * c * p) + e * f for low, high, _, b, c, e, f, *_ in pieces for p in (low, high)]
    return max(slopes) or 1.0


def compile_system(case: Case, zone_penalty: float = 0.0) -> System:
    """With a `zone_penalty` in $/h per MW of depth, zones become pieces too, marked forbidden."""
    if case.emission_terms:  # `extensions/emissions` takes them out first, so nothing else can overlook them
        raise CaseError(f"{case.name} has an {case.emission_terms[0]}, which this step cannot allow for")
    units = []
    pieces: list[tuple[float, ...]] = []
    for unit, ranges, (_, p_max, low, high, s_max) in zip(case.units, case._ranges, case.limits.tolist()):
        reserve_breakpoint = p_max - s_max if case.reserve else math.inf
        first = len(pieces)
        pieces += _pieces_of(unit, _penalised(ranges, reserve_breakpoint, zone_penalty) if zone_penalty else ranges)
        units.append((low, high, reserve_breakpoint, 0.0, first, len(pieces)))
    table = np.array(units, UNIT)
    matrix = np.empty((0, 0))
    demand = case.demand
    if case.losses:  # Kron's three terms go to the matrix, the units and the demand
        matrix = (case.losses.B + case.losses.B.T) / 2
        table["linear_loss"] = case.losses.B0
        demand += case.losses.B00
    spare = math.inf
    if case.reserve:
        spare = math.fsum([*case.limits["s_max"].tolist(), -case.reserve])
    own = case.tolerances
    tolerances = own.rounding, own.slack, own.margin, own.noise, own.gain
    return System(table, np.array(pieces, PIECE), matrix, demand, spare, _steepest(pieces), *tolerances)


@compiled
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compiled
def ripple(piece: Record, p: float) -> float:
    value: float = piece.e * abs(math.sin(piece.f * (p - piece.origin))) if piece.e else 0.0
    return value


@compiled
def quadratic(piece: Record, p: float) -> float:
    value: float = piece.a + (piece.b + piece.c * p) * p
    return value


@compiled
def piece_cost(piece: Record, p: float) -> float:
    """The sine is a polynomial here: it is faster, and the same to the last bit on every system."""
    if piece.e == 0:
        return quadratic(piece, p)
    arcs = (p - piece.origin) * piece.f * (1 / math.pi)
    square = (arcs - np.floor(arcs) - 0.5) ** 2
    sine = 0.0
    for coefficient in _COSINE:
        sine = sine * square + coefficient
    cost: float = quadratic(piece, p) + piece.e * sine
    return cost


@compiled
def exponential(piece: Record, p: float) -> float:
    value: float = piece.scale * math.exp(piece.rate * p) if piece.scale else 0.0
    return value


@compiled
def valve_point(piece: Record, p: float, shift: int) -> float:
    """The last valve point at or below p, or the one `shift` places further up."""
    period = math.pi / piece.f
    point: float = piece.origin + (np.floor((p - piece.origin) / period) + shift) * period
    return point


@compiled
def piece_at(pieces: Table, unit: Record, p: float) -> int:
    """The index of the unit's first piece that ends at or above p; its last piece if none does."""
    k: int = unit.first
    while k + 1 < unit.end and pieces[k].high < p:
        k += 1
    return k


@compiled
def unit_cost(pieces: Table, unit: Record, p: float) -> float:
    """Infinite where the unit has no piece."""
    piece = pieces[piece_at(pieces, unit, p)]
    if not piece.low <= p <= piece.high:
        return math.inf
    return quadratic(piece, p) + ripple(piece, p) + exponential(piece, p)


@compiled
def nearest_allowed(pieces: Table, unit: Record, p: float, reach: float) -> float:
    """p itself, unless rounding has left it within `reach` of the unit's pieces but outside them."""
    nearest = p
    distance = reach
    for k in range(unit.first, unit.end):
        held = clamp(p, pieces[k].low, pieces[k].high)
        if abs(held - p) <= distance:
            nearest = held
            distance = abs(held - p)
    return nearest


@compiled
def reserve_used(unit: Record, p: float) -> float:
    used: float = max(0.0, p - unit.reserve_breakpoint)
    return used


@compiled
def shortage_of(system: System, x: Vector, delivery_factor: Vector) -> float:
    """Demand plus losses minus output. Sets `delivery_factor`: the MW delivered by one more MW from each unit."""
    total = system.demand
    carry = 0.0
    for i in range(len(x)):
        coupled = 0.0
        for j in range(len(system.B)):
            coupled += system.B[i, j] * x[j]
        kept = 1 - system.units[i].linear_loss - coupled
        delivery_factor[i] = kept - coupled
        # Compensated, because a plain sum over 100,000 units drifts past the audit's tolerance.
        term = -kept * x[i] - carry
        updated = total + term
        carry = (updated - total) - term
        total = updated
    return total


@compiled
def loss_term(B: Table, i: int, j: int) -> float:
    term: float = B[i, j] if len(B) else 0.0
    return term


@compiled
def rise_for(shortage: float, delivery_factor: float, self_loss: float) -> float:
    """The root d of delivery_factor·d - self_loss·d² = shortage: how far one unit must rise to cover it."""
    discriminant = delivery_factor * delivery_factor - 4 * self_loss * shortage
    if discriminant < 0:
        return math.copysign(math.inf, shortage)
    return 2 * shortage / (delivery_factor + math.sqrt(discriminant))


@compiled
def partner_rise(B: Table, delivery_factor: Vector, i: int, rise: float, j: int) -> float:
    """How far unit j must rise to keep the balance exactly when unit i rises by `rise`."""
    if len(B) == 0:
        return -rise
    return rise_for((B[i, i] * rise - delivery_factor[i]) * rise, delivery_factor[j] - 2 * B[i, j] * rise, B[j, j])

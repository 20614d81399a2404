"""The lower bound of a box under a cap: Lagrangian relaxation with one more multiplier.

A cap joins the units as the reserve does. Give it a multiplier ν ≥ 0, and add ν·(emission - cap) to the cost. For a
feasible dispatch that is not positive. So the usual bound for the costs F + ν·E, less ν·cap, is a lower bound whatever
ν is. It is concave in ν, and its slope is the emission above the cap. A line search finds the best ν, and the
dispatches on its two sides mix into one that meets the cap.
"""

import math
from typing import NamedTuple

import numpy as np

from cgrasp_lab.extensions.optimum.relaxation.box import SOLUTION, Box, cut_rank, cut_unit
from cgrasp_lab.extensions.optimum.relaxation.bracket import BRACKET, ROWS, high_share, narrow, open_bracket
from cgrasp_lab.extensions.optimum.relaxation.cuts import choose_cut
from cgrasp_lab.extensions.optimum.relaxation.dual import mix, relax
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.tolerances import DATA_ERROR, PROOF, ROUNDING
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Record, Table, compiled, compiled_entry, copy_into, record
from cgrasp_lab.solvers.system import PIECE, System, exponential, quadratic

# The case's own `price` and `cap`, and the latest `multiplier` with its `usual` size. Floats cannot tell emissions
# apart that are within `rounding`.
TERMS = record("price cap multiplier usual rounding")
STEP = 0.002  # of the multiplier; it moves little between boxes
TOLERANCE = PROOF / 100  # of the bound; the search for the multiplier stops when it can gain no more than this


class Emissions(NamedTuple):
    """`fuel` has the system's pieces without emissions, and `curves` each unit's emission as a piece.

    The line search keeps a mixture for each of its rows.
    """

    terms: Record
    fuel: Table
    curves: Table
    bracket: Table
    mixtures: Table


def new_emissions(case: Case, system: System) -> Emissions:
    curves = np.zeros(len(case), PIECE)
    for name, row in zip(("a", "b", "c", "scale", "rate"), case._emissions):
        curves[name] = row
    curves["a"] += curves["scale"] * (curves["rate"] == 0)
    curves["scale"] *= curves["rate"] != 0
    typical = np.clip(case.demand / len(case), case.limits["low"], case.limits["high"])
    usual = system.steepest / (np.abs(case.emissions(typical, 1)).max() or 1)
    cap = math.inf if case.emission_cap is None else case.emission_cap
    size = np.abs(case.emissions(typical)).sum() + abs(case.emission_cap or 0)
    terms = np.array([(case.emission_price, cap, 0, usual, DATA_ERROR * ROUNDING * size)], TERMS)[0]
    return Emissions(terms, system.pieces.copy(), curves, np.empty(1, BRACKET), np.empty((ROWS, len(case)), SOLUTION))


@compiled
def _charge(system: System, emissions: Emissions, multiplier: float) -> None:
    """Makes the system's pieces those of the costs plus the emissions, at their price and this multiplier."""
    weight = emissions.terms.price + multiplier
    for i, curve in enumerate(emissions.curves):
        for k in range(system.units[i].first, system.units[i].end):
            piece = system.pieces[k]
            fuel = emissions.fuel[k]
            piece.a = fuel.a + weight * curve.a
            piece.b = fuel.b + weight * curve.b
            piece.c = fuel.c + weight * curve.c
            piece.scale = weight * curve.scale
            piece.rate = curve.rate


@compiled
def _keep_mixture(box: Box, emissions: Emissions, row: int, multiplier: float) -> float:
    """Keeps the box's mixture, with its costs less the multiplier's part. Returns its mean emission."""
    total = 0.0
    for i, curve in enumerate(emissions.curves):
        mixed = box.mixture[i]
        emitted = quadratic(curve, mixed.left) + exponential(curve, mixed.left)
        if mixed.left < mixed.right:
            rise = quadratic(curve, mixed.right) + exponential(curve, mixed.right) - emitted
            emitted += rise * (mixed.p - mixed.left) / (mixed.right - mixed.left)
        mixed.cost -= multiplier * emitted
        emissions.mixtures[row, i] = mixed
        total += emitted
    return total


@compiled
def _relax_under_cap(system: System, box: Box, emissions: Emissions, cutoff: float) -> float:
    terms = emissions.terms
    bracket = emissions.bracket[0]
    multiplier = terms.multiplier
    open_bracket(bracket, STEP * (multiplier or terms.usual), 0.0, terms.rounding)
    while not math.isnan(multiplier):
        _charge(system, emissions, multiplier)
        allowed = multiplier * (terms.cap + terms.rounding) if multiplier else 0.0
        bound = relax(system, box, cutoff + allowed) - allowed
        if bound >= cutoff - ROUNDING * abs(allowed):
            terms.multiplier = multiplier  # a certificate needs the one that gave the bound
            return bound
        excess = _keep_mixture(box, emissions, bracket.row, multiplier) - terms.cap
        multiplier = narrow(bracket, multiplier, excess, bound, TOLERANCE * abs(bound) + system.noise)
    terms.multiplier = bracket.best_price
    # The mixture's mean cost is the bound. So the gap lies in the units' true costs, without the multiplier.
    _charge(system, emissions, 0.0)
    for i in range(len(box.mixture)):
        one = emissions.mixtures[bracket.low_row, i]
        mix(box.mixture[i], one, emissions.mixtures[bracket.high_row, i], high_share(bracket))
    choose_cut(system, box)
    return bracket.best  # type: ignore[no-any-return]


class Node(NamedTuple):
    """A box that waits to be cut, with what its halves start from."""

    low: Vector
    high: Vector
    ranks: Table
    anchor: Vector
    state: Table  # one row
    multiplier: float


@compiled_entry
def bound_half(system: System, box: Box, emissions: Emissions, parent: Node, upper: int, cutoff: float) -> float:
    """As `relax`, for the upper or the lower side of the parent's cut. A parent with no cut is taken whole."""
    copy_into(box.low, parent.low)
    copy_into(box.high, parent.high)
    copy_into(box.ranks, parent.ranks)
    copy_into(box.anchor, parent.anchor)
    cut = parent.state[0]
    box.state.price = cut.price
    box.state.reserve_price = cut.reserve_price
    emissions.terms.multiplier = parent.multiplier
    if cut.rank >= 0:
        cut_rank(box.ranks, cut.rank, cut.cut, upper)
    elif cut.unit >= 0 and not cut_unit(system, box, cut.unit, cut.cut, upper):
        return math.inf
    return _relax_under_cap(system, box, emissions, cutoff)

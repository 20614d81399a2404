"""Each unit's candidate outputs, in order of their reduced costs at the whole system's prices.

An output's reduced cost is its term in the Lagrangian, less the least that this term can be. A feasible dispatch costs
at least the bound plus its units' reduced costs. So an output whose reduced cost is larger than the gap between the
best cost and the bound cannot be part of a better dispatch.
"""

from typing import NamedTuple

import numpy as np

from cgrasp_lab.extensions.optimum.relaxation.box import Box, copy_prices
from cgrasp_lab.extensions.optimum.relaxation.lagrangian import revenue_of
from cgrasp_lab.extensions.optimum.relaxation.subproblem import solve_subproblem
from cgrasp_lab.model.tolerances import ROUNDING
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Record, Table, lightly_compiled, lightly_compiled_entry, record
from cgrasp_lab.solvers.system import System, clamp, reserve_used, unit_cost, valve_point

CANDIDATES = 16  # kept for each unit
NEARBY_VALVE_POINTS = 6  # looked at on each side of a piece's best output
CORE = 64  # units, those with the cheapest alternatives, that every start may move
EXTRA = 32  # further units that may move because their reduced cost is high

# A unit's `Revenue`, its `least` net cost and its `count` of candidates. `cost` and `reduced` are those of its output.
TERMS = record("slope curvature reserve_price least cost reduced", "count")
CANDIDATE = record("p cost reduced")
# The whole system's bound and prices, and a `ceiling` that is above the cost of any dispatch.
ROOT = record("bound price reserve_price ceiling")


class Ideas(NamedTuple):
    """The parts of the method that are switched on."""

    pricing: bool
    pair_moves: bool
    joint_step: bool
    branching: bool


class Neighbourhood(NamedTuple):
    """What construction and improvement work with."""

    ideas: Ideas
    root: Record
    anchor: Vector  # at which the whole system was priced
    terms: Table
    candidates: Table
    pool: Table  # the units that may move: the core, and then the extra ones
    x: Vector  # the dispatch that is being improved
    trial: Vector
    delivery_factor: Vector


@lightly_compiled
def reduced_cost(terms: Record, unit: Record, p: float, cost: float) -> float:
    revenue = (terms.slope - terms.curvature * p) * p - terms.reserve_price * reserve_used(unit, p)
    return cost - revenue - terms.least  # type: ignore[no-any-return]


@lightly_compiled
def _insert(pieces: Table, unit: Record, terms: Record, listed: Table, p: float) -> None:
    """Inserts p among a unit's candidates, which are sorted by reduced cost."""
    for k in range(terms.count):
        if listed[k].p == p:
            return
    cost = unit_cost(pieces, unit, p)
    reduced = reduced_cost(terms, unit, p, cost)
    k = terms.count
    while k > 0 and listed[k - 1].reduced > reduced:
        listed[k] = listed[k - 1]
        k -= 1
    listed[k].p = p
    listed[k].cost = cost
    listed[k].reduced = reduced
    terms.count = min(terms.count + 1, CANDIDATES)


@lightly_compiled_entry
def _list_candidates(system: System, box: Box, near: Neighbourhood) -> None:
    """At the box's prices: each piece's best output, its ends, its reserve breakpoint and the valve points nearby."""
    root = near.root
    minimum = box.minima[0, 0]
    copy_prices(root, box.state)
    root.bound = root.price * box.state.shortage - (root.reserve_price * system.spare if root.reserve_price else 0.0)
    root.ceiling = system.noise / ROUNDING  # room to spare, even if all costs are zero
    for i in range(len(near.terms)):
        terms = near.terms[i]
        unit = system.units[i]
        listed = near.candidates[i]
        revenue = revenue_of(box, i, root.price, root.reserve_price)
        terms.slope, terms.curvature, terms.reserve_price = revenue
        solve_subproblem(system.pieces, unit, unit.low, unit.high, revenue, minimum)
        terms.least = minimum.value
        root.bound += terms.least + (terms.slope - terms.curvature * box.anchor[i]) * box.anchor[i]
        for k in range(unit.first, unit.end):
            piece = system.pieces[k]
            size = max(abs(piece.low), abs(piece.high))
            root.ceiling += abs(piece.a) + (abs(piece.b) + abs(piece.c) * size) * size + piece.e
            solve_subproblem(system.pieces, unit, piece.low, piece.high, revenue, minimum)
            for p in (minimum.p, piece.low, piece.high, clamp(unit.reserve_breakpoint, piece.low, piece.high)):
                _insert(system.pieces, unit, terms, listed, p)
            reach = NEARBY_VALVE_POINTS if piece.e else 0
            for shift in range(1 - reach, 1 + reach):
                p = valve_point(piece, minimum.p, shift)
                if piece.low < p < piece.high:
                    _insert(system.pieces, unit, terms, listed, p)


def new_neighbourhood(system: System, box: Box, ideas: Ideas) -> Neighbourhood:
    """For a box that holds the whole system, and has just been priced."""
    n = len(system.units)
    near = Neighbourhood(
        ideas,
        root=np.empty(1, ROOT)[0],
        anchor=box.anchor.copy(),
        terms=np.zeros(n, TERMS),
        candidates=np.empty((n, CANDIDATES + 1), CANDIDATE),  # the last place takes the one that is dropped
        pool=np.arange(CORE + EXTRA),
        x=np.empty(n),
        trial=np.empty(n),
        delivery_factor=np.empty(n),
    )
    _list_candidates(system, box, near)
    if n > CORE:
        second = np.where(near.terms["count"] > 1, near.candidates["reduced"][:, 1], np.inf)
        near.pool[:CORE] = np.argsort(second, kind="stable")[:CORE]
    return near

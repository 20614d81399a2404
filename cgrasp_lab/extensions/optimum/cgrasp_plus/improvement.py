"""Local improvement: two kinds of move take turns until neither helps.

A pair move puts one unit on one of its candidates, while another unit keeps the balance. The joint step brings all
the units that are on convex pieces to equal incremental cost, and leaves the others where they are.
"""

import math

from cgrasp_lab.extensions.optimum.cgrasp_plus.candidates import CORE, EXTRA, Neighbourhood, reduced_cost
from cgrasp_lab.extensions.optimum.relaxation.assignment import SCANS_A_COSTING
from cgrasp_lab.extensions.optimum.relaxation.box import Box, reset
from cgrasp_lab.extensions.optimum.relaxation.dual import relax, take_mixture
from cgrasp_lab.model.tolerances import ROUNDING
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Record, compiled_inline, copy_into, lightly_compiled
from cgrasp_lab.solvers.system import (
    System,
    loss_term,
    nearest_allowed,
    partner_rise,
    piece_at,
    reserve_used,
    rise_for,
    shortage_of,
    unit_cost,
)

MAX_ROUNDS = 20  # of pair moves and a joint step; two or three are usual


@lightly_compiled
def hold(system: System, box: Box, i: int, p: float) -> None:
    """Lets unit i move only within the piece that holds p, and only if that piece is convex."""
    piece = system.pieces[piece_at(system.pieces, system.units[i], p)]
    box.low[i] = box.high[i] = p
    if 2 * piece.c >= piece.e * piece.f * piece.f:
        box.low[i] = piece.low
        box.high[i] = piece.high


@lightly_compiled
def _evaluate(system: System, near: Neighbourhood, x: Vector) -> tuple[float, float, float]:
    """The cost of x, its shortage, and the reserve that it lacks. Notes each unit's costs and delivery factor."""
    cost = 0.0
    reserve_shortage = -system.spare
    for i in range(len(x)):
        terms = near.terms[i]
        unit = system.units[i]
        terms.cost = unit_cost(system.pieces, unit, x[i])
        terms.reduced = reduced_cost(terms, unit, x[i], terms.cost)
        cost += terms.cost
        reserve_shortage += reserve_used(unit, x[i])
    return cost, shortage_of(system, x, near.delivery_factor), reserve_shortage


@lightly_compiled
def _repair(system: System, near: Neighbourhood, x: Vector) -> float:
    """Has the cheapest unit take up any imbalance. Returns the cost, or infinity if x stays infeasible."""
    cost, shortage, reserve_shortage = _evaluate(system, near, x)
    if abs(shortage) <= system.slack or cost == math.inf:
        return cost if reserve_shortage <= system.slack else math.inf
    least_change = math.inf
    chosen = 0
    output = x[chosen]
    for j in range(len(x)):
        unit = system.units[j]
        q = x[j] + rise_for(shortage, near.delivery_factor[j], loss_term(system.B, j, j))
        q = nearest_allowed(system.pieces, unit, q, system.rounding)
        change = unit_cost(system.pieces, unit, q) - near.terms[j].cost
        if (
            change < least_change
            and reserve_shortage + reserve_used(unit, q) - reserve_used(unit, x[j]) <= system.slack
        ):
            least_change = change
            chosen = j
            output = q
    x[chosen] = output
    return cost + least_change


@lightly_compiled
def _fill_pool(near: Neighbourhood, gap: float) -> int:
    """In a large system, adds to the core the units that cause a large share of the gap. Returns the pool's size."""
    if len(near.x) <= CORE:
        return len(near.x)
    size = CORE
    for i in range(len(near.x)):
        if near.terms[i].reduced * EXTRA > gap and size < len(near.pool):
            near.pool[size] = i
            size += 1
    return size


@lightly_compiled
def _pair_moves(system: System, near: Neighbourhood, state: Record) -> float:
    """Makes the best pair move, again and again until none helps. Returns the cost."""
    x = near.x
    units = system.units
    while True:
        cost, _, reserve_shortage = _evaluate(system, near, x)
        size = _fill_pool(near, cost - near.root.bound)
        # cost = bound + reduced costs + `rest`. So a move saves at most `rest` plus the fall in two reduced costs.
        rest = gap = cost - near.root.bound if near.ideas.pricing else math.inf
        for i in range(len(x)):
            rest -= near.terms[i].reduced
        state.work += 2 * len(x)
        best_saving = system.noise + ROUNDING * abs(cost)
        best_move = -1, 0.0, -1, 0.0  # two units, each with its new output
        for place in range(size):
            i = near.pool[place]
            terms = near.terms[i]
            for k in range(terms.count):
                candidate = near.candidates[i, k]
                if candidate.reduced >= gap - best_saving:
                    break
                if candidate.p == x[i]:
                    continue
                lacking = reserve_shortage + reserve_used(units[i], candidate.p) - reserve_used(units[i], x[i])
                state.work += 1 + size // SCANS_A_COSTING
                for other_place in range(size):
                    j = near.pool[other_place]
                    if j == i or rest + terms.reduced + near.terms[j].reduced - candidate.reduced <= best_saving:
                        continue
                    state.work += 1
                    q = x[j] + partner_rise(system.B, near.delivery_factor, i, candidate.p - x[i], j)
                    saving = terms.cost - candidate.cost + near.terms[j].cost - unit_cost(system.pieces, units[j], q)
                    has_reserve = lacking + reserve_used(units[j], q) - reserve_used(units[j], x[j]) <= system.slack
                    if saving > best_saving and has_reserve:
                        best_saving = saving
                        best_move = i, candidate.p, j, q
        i, p, j, q = best_move
        if i < 0:
            return cost
        x[i] = p
        x[j] = q


@compiled_inline
def _joint_step(system: System, box: Box, near: Neighbourhood, cost: float) -> float:
    """Takes the joint step if that beats `cost`. Returns the new cost."""
    reset(system, box, near.root, near.x)
    for i in range(len(near.x)):
        hold(system, box, i, near.x[i])
    goal = cost - system.noise - ROUNDING * abs(cost) if cost < math.inf else cost
    if relax(system, box, goal) < goal:
        take_mixture(box, near.trial)
        trial_cost = _repair(system, near, near.trial)
        if trial_cost < goal:
            copy_into(near.x, near.trial)
            return trial_cost
    return cost


@compiled_inline
def improve(system: System, box: Box, near: Neighbourhood) -> float:
    """Takes `near.x`, feasible or nearly so, to a local optimum. Returns its cost; infinity on failure."""
    cost = _repair(system, near, near.x)
    for _ in range(MAX_ROUNDS):
        if near.ideas.pair_moves and cost < math.inf:
            cost = _pair_moves(system, near, box.state)
        before = cost
        if near.ideas.joint_step:
            cost = _joint_step(system, box, near, cost)
        if cost == before:
            break
    return cost

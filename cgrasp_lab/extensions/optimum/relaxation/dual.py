"""The Lagrangian dual of a box: the prices that give the highest lower bound.

The dual function q(λ, μ) is concave. Its slope in λ is the shortage that the units' solutions leave, and its slope in
μ is the reserve that they lack. Three loops maximise it, one inside the other:

    relax                    with losses, moves the anchor toward the mixture, where the bound is tightest
    _maximise_over_reserve   searches over μ
    _maximise_over_power     searches over λ

A unit's solution can jump as a price passes the best one, for example across a zone. So the dispatch that meets the
constraints is a mixture: a weighted mean of the solutions on both sides. If the costs are convex on the box, the
mixture is the optimum and costs as much as the bound. If not, there may be a duality gap, which cuts.py looks into.

Every bound is lowered by the price of the error in the data's floats.
"""

import math
from typing import NamedTuple

from cgrasp_lab.extensions.optimum.relaxation.assignment import SCANS_A_COSTING
from cgrasp_lab.extensions.optimum.relaxation.box import POWER, RESERVE, Box, mark_copies, new_box
from cgrasp_lab.extensions.optimum.relaxation.bracket import high_share, narrow, open_bracket
from cgrasp_lab.extensions.optimum.relaxation.cuts import choose_cut
from cgrasp_lab.extensions.optimum.relaxation.lagrangian import dual_function
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.tolerances import DATA_ERROR, ROUNDING
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Record, Table, compiled_inline, lightly_compiled, lightly_compiled_entry
from cgrasp_lab.solvers.system import System, clamp, compile_system, shortage_of, unit_cost

# A search's first step is a share of the last price plus a share of the steepest cost.
# Prices move little between boxes.
POWER_STEP = 0.004
LEAST_POWER_STEP = 1e-4
RESERVE_STEP = 0.02
LEAST_RESERVE_STEP = 0.005
COARSER = 10  # the outer search cannot be as exact as the inner one whose values it reads
MAX_ANCHORS = 40
SMALL_ERROR = 0.02  # of the error due to costs; a smaller error due to losses needs no other anchor
SLOW_PROGRESS = 0.7  # an error that keeps this share of itself means that the anchor overshot
SHORTEST_STEP = 0.02  # of the way from the anchor to the mixture


@lightly_compiled
def mix(mixed: Record, one: Record, other: Record, share: float) -> None:
    """Sets one unit's mixture, with this `share` of the `other` solution."""
    mixed.left = min(one.left if share < 1 else math.inf, other.left if share > 0 else math.inf)
    mixed.right = max(one.right if share < 1 else -math.inf, other.right if share > 0 else -math.inf)
    mixed.p = clamp(one.p + share * (other.p - one.p), mixed.left, mixed.right)
    mixed.cost = one.cost + share * (other.cost - one.cost)
    mixed.used = one.used + share * (other.used - one.used)


@lightly_compiled
def _mix_balanced(system: System, lower: Table, upper: Table, share: float, mixture: Table) -> None:
    """Mixes every unit. Those that jump at this price are then filled in turn, so that only one is left part way."""
    needed = 0.0  # MW from the units that jump, whose `delivered` holds their jump meanwhile
    for i in range(len(mixture)):
        mixed = mixture[i]
        mix(mixed, lower[i], upper[i], share)
        mixed.delivered = 0.0
        jump = upper[i].delivered - lower[i].delivered
        may_jump = mixed.left < mixed.right and jump > 0 and lower[i].tier == upper[i].tier
        if may_jump and unit_cost(system.pieces, system.units[i], mixed.p) > mixed.cost + COARSER * system.noise:
            mixed.delivered = jump
            needed += share * jump
    for i in range(len(mixture)):
        jump = mixture[i].delivered
        if jump > 0:
            part = clamp(needed / jump, 0.0, 1.0)
            needed -= part * jump
            mix(mixture[i], lower[i], upper[i], part)


@lightly_compiled
def data_error(price: float, reserve_price: float, rounding: float) -> float:
    """The most, in $/h, by which the error in the data's floats can have raised a bound at these prices."""
    return (abs(price) + reserve_price) * DATA_ERROR * rounding


@compiled_inline
def _maximise_over_power(system: System, box: Box, reserve_price: float, cutoff: float, mixture: Table) -> float:
    """The best bound at this price of reserve. Leaves a `mixture` that meets the balance."""
    bracket = box.brackets[POWER]
    price = box.state.price
    open_bracket(bracket, POWER_STEP * abs(price) + LEAST_POWER_STEP * system.steepest, -math.inf, system.rounding)
    while not math.isnan(price):
        shortage, value = dual_function(system, box, price, reserve_price)
        bound = value - data_error(price, reserve_price, system.rounding)
        if bound > box.state.best_bound:
            box.state.best_bound = bound
            box.state.best_price = price
            box.state.best_reserve_price = reserve_price
        if bound >= cutoff:
            return bound
        price = narrow(bracket, price, shortage, value, system.noise + ROUNDING * abs(value))
    box.state.price = bracket.best_price
    _mix_balanced(system, box.solutions[bracket.low_row], box.solutions[bracket.high_row], high_share(bracket), mixture)
    return bracket.best - data_error(bracket.best_price, reserve_price, system.rounding)  # type: ignore[no-any-return]


@compiled_inline
def _maximise_over_reserve(system: System, box: Box, cutoff: float) -> float:
    """The best bound over both prices. Leaves the box's mixture, which meets both constraints."""
    bracket = box.brackets[RESERVE]
    reserve_price = box.state.reserve_price
    open_bracket(bracket, RESERVE_STEP * reserve_price + LEAST_RESERVE_STEP * system.steepest, 0.0, system.rounding)
    while not math.isnan(reserve_price):
        balanced = box.balanced[bracket.row]
        bound = _maximise_over_power(system, box, reserve_price, cutoff, balanced)
        if bound >= cutoff:
            return bound
        reserve_shortage = -system.spare
        for i in range(len(balanced)):
            reserve_shortage += balanced[i].used
        reserve_price = narrow(
            bracket, reserve_price, reserve_shortage, bound, COARSER * (system.noise + ROUNDING * abs(bound))
        )
    box.state.reserve_price = bracket.best_price
    for i in range(len(box.low)):
        mix(box.mixture[i], box.balanced[bracket.low_row, i], box.balanced[bracket.high_row, i], high_share(bracket))
    return bracket.best  # type: ignore[no-any-return]


@lightly_compiled_entry
def relax(system: System, box: Box, cutoff: float) -> float:
    """A lower bound on the cost of every feasible dispatch in the box.

    It stops as soon as the bound reaches `cutoff`. Otherwise it leaves the box's prices, mixture and cut.
    """
    state = box.state
    n = len(box.low)
    state.work += 2 * n
    # More output always delivers more power, so the box's two corners show whether it can meet the demand.
    shortage = shortage_of(system, box.high, box.delivery_factor)
    if max(shortage, -shortage_of(system, box.low, box.delivery_factor)) > system.rounding:
        return math.inf
    for i in range(n):
        box.anchor[i] = clamp(box.anchor[i], box.low[i], box.high[i])
    mark_copies(system, box)
    bound = -math.inf
    step = 1.0
    last_error = math.inf
    for turn in range(1, MAX_ANCHORS + 1):
        state.shortage = shortage_of(system, box.anchor, box.delivery_factor)
        state.work += system.B.size // SCANS_A_COSTING
        state.best_bound = -math.inf
        bound = max(bound, _maximise_over_reserve(system, box, cutoff))
        if bound >= cutoff:
            break
        cost_error, loss_error = choose_cut(system, box)
        if loss_error > SLOW_PROGRESS * last_error:
            step /= 2
        last_error = loss_error
        is_close = loss_error <= system.noise or (turn > 1 and loss_error <= SMALL_ERROR * cost_error)
        if is_close or step < SHORTEST_STEP or turn == MAX_ANCHORS:
            break
        for i in range(n):
            box.anchor[i] += step * (box.mixture[i].p - box.anchor[i])
    return bound


@lightly_compiled
def take_mixture(box: Box, power: Vector) -> None:
    """Copies the mixture's outputs into `power`."""
    for i in range(len(power)):
        power[i] = box.mixture[i].p


class Prices(NamedTuple):
    """The relaxation of a whole case: its bound in $/h, its two prices in $/MWh, and its mixture in MW."""

    bound: float
    price: float
    reserve_price: float
    power: Vector


def price_system(case: Case) -> Prices:
    """The bound that prices alone give, with no branching."""
    system = compile_system(case)
    box = new_box(system)
    bound = relax(system, box, math.inf)
    return Prices(bound, float(box.state["price"]), float(box.state["reserve_price"]), box.mixture["p"].copy())

"""A schedule under search, and what it costs.

A plan always keeps its limits and ramps. It may break a zone, the reserve or the balance, at a
penalty. What the balance lacks is the output of one more unit, the slack, which is allowed only 0 MW;
so repairing a balance is a move like any other.
"""

from typing import NamedTuple

import numpy as np

from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.solver.system import UNIT, DaySystem, penalty
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Record, Table, compiled, compiled_entry, record
from cgrasp_lab.solvers.system import PIECE, clamp, piece_at, piece_cost, reserve_used

EXTRA_DEPTH = 0.01  # of a typical unit's span; any breach is penalised as if it were this much deeper
UNBOUNDED = 1e30  # MW; the slack's limits and ramps

# `tolerance` is the MW by which a constraint may be missed without penalty, and `gain` the $ that a move must save.
RULES = record("penalty extra_depth tolerance gain", "work")


class Plan(NamedTuple):
    """The day's tables with the slack as their last unit, and each period's outputs with their penalised costs.

    A delivery factor is the MW that one more MW from a unit delivers. `room` is the reserve left over in each period.
    `demand` is what the batteries leave to the units.
    """

    units: Table
    pieces: Table
    B: Table
    low: Vector
    high: Vector
    derating: Vector
    demand: Vector
    spare: Vector
    power: Vector
    costs: Vector
    delivery_factors: Vector
    room: Vector
    rules: Record


def new_plan(day: Day, system: DaySystem) -> Plan:
    count = len(system.pieces)
    slack = np.array([(UNBOUNDED, UNBOUNDED, np.inf, 0.0, count, count + 1)], UNIT)
    units = np.append(system.units, slack)
    pieces = np.append(system.pieces, np.zeros(1, PIECE))
    matrix = np.pad(system.B, (0, 1)) if len(system.B) else system.B
    low = np.pad(system.low, ((0, 0), (0, 1)), constant_values=-UNBOUNDED)
    high = np.pad(system.high, ((0, 0), (0, 1)), constant_values=UNBOUNDED)
    extra_depth = EXTRA_DEPTH * system.spans.mean()
    rules = np.array([(penalty(system), extra_depth, day.tolerances.slack, 0, 0)], RULES)[0]
    power, costs, factors = np.zeros((3, *low.shape))
    tables = units, pieces, matrix, low, high, np.pad(system.derating, ((0, 0), (0, 1)))
    return Plan(*tables, system.demand.copy(), system.spare, power, costs, factors, np.zeros(len(low)), rules)


@compiled
def is_within_ramps(unit: Record, rise: float, tolerance: float) -> bool:
    return bool(-unit.down - tolerance <= rise <= unit.up + tolerance)


@compiled
def penalty_for(rules: Record, breach: float) -> float:
    penalty: float = rules.penalty * (breach + rules.extra_depth) if breach > rules.tolerance else 0.0
    return penalty


@compiled
def penalised_unit_cost(pieces: Table, unit: Record, rules: Record, p: float) -> float:
    """The cost at the nearest allowed output, and a penalty if that is not p."""
    k = piece_at(pieces, unit, p)
    if k > unit.first and p - pieces[k - 1].high < pieces[k].low - p:
        k -= 1
    nearest = clamp(p, pieces[k].low, pieces[k].high)
    return piece_cost(pieces[k], nearest) + penalty_for(rules, abs(p - nearest))


@compiled
def place(plan: Plan, t: int, i: int, p: float) -> None:
    """Sets one output. The caller keeps the balance."""
    before = plan.power[t, i]
    unit = plan.units[i]
    for j in range(len(plan.B)):
        plan.delivery_factors[t, j] -= 2 * plan.B[i, j] * (p - before)
    derating = plan.derating[t, i]
    plan.room[t] -= reserve_used(unit, p + derating) - reserve_used(unit, before + derating)
    plan.power[t, i] = p
    plan.costs[t, i] = penalised_unit_cost(plan.pieces, unit, plan.rules, p)


@compiled_entry
def load(plan: Plan, power: Vector) -> None:
    """Takes the outputs, held to their limits and ramps, and leaves to the slack what they do not deliver."""
    slack = len(plan.units) - 1
    for t in range(len(power)):
        plan.room[t] = plan.spare[t]
        short = plan.demand[t]
        plan.power[t] = 0.0
        for i, unit in enumerate(plan.units):
            plan.delivery_factors[t, i] = 1 - unit.linear_loss
            plan.room[t] -= reserve_used(unit, plan.derating[t, i])
        for i, unit in enumerate(plan.units[:slack]):
            p = clamp(power[t, i], plan.low[t, i], plan.high[t, i])
            if t > 0:
                before = plan.power[t - 1, i]
                if not is_within_ramps(unit, p - before, plan.rules.tolerance):
                    p = clamp(p, before - unit.down, before + unit.up)
            factor_before = plan.delivery_factors[t, i]
            place(plan, t, i, p)
            short -= p * (factor_before + plan.delivery_factors[t, i]) / 2
        place(plan, t, slack, short)


@compiled
def period_cost(plan: Plan, t: int) -> float:
    cost: float = plan.costs[t].sum() + penalty_for(plan.rules, -plan.room[t])
    return cost

"""One period or several, as a black-box method sees them. A point is the schedule, flattened period by period.

The repair goes through the periods in order, each within the ramps from the one before. It does not look ahead, so a
later demand may be out of reach, and is then penalised.

Every innermost loop runs over the points of a batch, so that the processor can do several at once.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Table, compiled, compiled_entry, random_index
from cgrasp_lab.solvers.problem import Problem
from cgrasp_lab.solvers.repair import PENALTY
from cgrasp_lab.solvers.settings import REPAIRS
from cgrasp_lab.solvers.system import System, clamp, compile_system, loss_term, piece_cost, reserve_used, rise_for

RANDOM = REPAIRS.index("random")
NO_REPAIR = REPAIRS.index("none")


@compiled
def _deliver(B: Table, i: int, rises: Vector, factors: Vector, shortage: Vector) -> None:
    """Updates the shortage and the delivery factors for a rise of unit i."""
    own_loss = loss_term(B, i, i)
    for k in range(len(rises)):
        shortage[k] -= rises[k] * (factors[i, k] - own_loss * rises[k])
    for j in range(len(B)):
        for k in range(len(rises)):
            factors[j, k] -= 2 * B[i, j] * rises[k]


@compiled
def _share_shortage(B: Table, first: int, end: int, turn: int, x: Vector, by_unit: Vector, by_point: Vector) -> None:
    """Units first..end-1 each move by the same share of their room, in the points whose turn has come."""
    low, high, factors, room = by_unit
    shortage, first_turn, reach, curvature = by_point[0], by_point[1], by_point[2], by_point[3]
    reach[:] = 1e-200  # so that units with no room at all divide nothing by zero
    curvature[:] = 0.0
    for i in range(first, end):
        for k in range(len(reach)):
            room[i, k] = abs((high[i, k] if shortage[k] > 0 else low[i, k]) - x[i, k]) * (turn >= first_turn[k])
            reach[k] += room[i, k] * factors[i, k]
        for j in range(first, min(i + 1, len(B))):
            coupling = B[i, j] * (2 - (i == j))
            for k in range(len(reach)):
                curvature[k] += coupling * room[i, k] * room[j, k]
    for k in range(len(reach)):
        reach[k] = clamp(rise_for(shortage[k], reach[k], curvature[k]) if len(B) else shortage[k] / reach[k], -1, 1)
    for i in range(first, end):
        for k in range(len(reach)):
            room[i, k] *= reach[k]
            x[i, k] = clamp(x[i, k] + room[i, k], low[i, k], high[i, k])
        _deliver(B, i, room[i], factors, shortage)


@compiled
def _add_costs(fleet: System, spare: float, x: Vector, by_point: Vector, cost: Vector, missed: Vector) -> None:
    """Adds one period's fuel cost, and the MW by which it misses its balance, its zones and its reserve."""
    shortage, used, depth, own_cost = by_point[0], by_point[1], by_point[2], by_point[3]
    used[:] = -spare
    for unit, outputs in zip(fleet.units, x):
        depth[:] = math.inf
        for piece in fleet.pieces[unit.first : unit.end]:  # the nearest one counts
            for k in range(len(cost)):
                distance = max(piece.low - outputs[k], outputs[k] - piece.high, 0.0)
                value = piece_cost(piece, outputs[k])
                own_cost[k] = value if distance < depth[k] else own_cost[k]
                depth[k] = min(depth[k], distance)
        for k in range(len(cost)):
            cost[k] += own_cost[k]
            missed[k] += depth[k]
            used[k] += reserve_used(unit, outputs[k])
    for k in range(len(cost)):
        missed[k] += abs(shortage[k]) + max(used[k], 0.0)


@compiled_entry
def _score_days(
    fleet: System, day: tuple[Any, ...], power: Vector, by_unit: Vector, by_point: Vector, rng: Table
) -> None:
    """Repairs `power[period, unit, point]`, and adds up the costs and misses in the last two rows of `by_point`."""
    demand, spare, bounds, ramps, repair = day
    low, high, factors, _ = by_unit
    shortage, first_turn, cost, missed = by_point[0], by_point[1], by_point[4], by_point[5]
    n = len(fleet.units)
    for t, x in enumerate(power):
        shortage[:] = demand[t]
        for i in range(n):
            factors[i] = 1 - fleet.units[i].linear_loss
        for i in range(n):
            low[i] = bounds[0, t, i]
            high[i] = bounds[1, t, i]
            for k in range(len(cost) if t else 0):
                slowest = power[t - 1, i, k] - ramps[1, i]
                fastest = power[t - 1, i, k] + ramps[0, i]
                if repair == NO_REPAIR:
                    missed[k] += max(slowest - x[i, k], x[i, k] - fastest, 0.0)
                else:
                    low[i, k] = max(low[i, k], slowest)
                    high[i, k] = min(high[i, k], fastest)
            for k in range(len(cost)):
                x[i, k] = clamp(x[i, k], low[i, k], high[i, k])
            _deliver(fleet.B, i, x[i], factors, shortage)
        first_turn[:] = 0
        if repair == RANDOM:  # a hash of the shortage draws the first dependent unit, and the next ones follow it
            for k in range(len(cost)):
                rng[0] = np.float64(shortage[k]).view(np.uint64)
                first_turn[k] = random_index(rng, n)
            for turn in range(2 * n - 1):
                _share_shortage(fleet.B, turn % n, turn % n + 1, turn, x, by_unit, by_point)
        elif repair != NO_REPAIR:
            _share_shortage(fleet.B, 0, n, 0, x, by_unit, by_point)
        _add_costs(fleet, spare[t], x, by_point, cost, missed)


class Periods(NamedTuple):
    """`fleet` holds in every period. `bounds` has the lowest and the highest outputs, with a row for each period."""

    fleet: Case
    demand: Vector
    reserve: Vector
    bounds: Vector
    ramps: Vector
    hours: float


def one_period(case: Case) -> Periods:
    bounds = np.array([[case.limits["low"]], [case.limits["high"]]])
    return Periods(case, np.array([case.demand]), np.array([case.reserve]), bounds, np.zeros((2, len(case))), 1.0)


class BatchProblem(Problem):
    """On a day, its values are in $."""

    def __init__(self, periods: Periods, evaluations: int, repair: str, audit: Callable[[Vector], Any]) -> None:
        fleet, demand, reserve, bounds, ramps, _ = self._periods = periods
        super().__init__(bounds[0], bounds[1], evaluations, audit)
        self._system = system = compile_system(fleet)
        demand = demand + (system.demand - fleet.demand)  # the system's has the constant loss
        self._tables = demand, system.spare + fleet.reserve - reserve, bounds, ramps, REPAIRS.index(repair)

    def _score(self, points: Vector, count: int) -> Any:
        periods = self._periods
        power = points.clip(self.low, self.high).T.copy().reshape(*periods.bounds[0].shape, len(points))
        by_point = np.zeros((6, len(points)))
        by_unit = np.empty((4, *power.shape[1:]))
        _score_days(self._system, self._tables, power, by_unit, by_point, np.zeros(1, np.uint64))
        points[:] = power.reshape(points.T.shape).T
        cost, missed = by_point[4:, :count]
        is_feasible = missed < periods.fleet.tolerances.audit
        value = cost + PENALTY * self._system.steepest * missed
        return periods.hours * np.array([value, np.where(is_feasible, cost, np.inf)])

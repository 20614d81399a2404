"""A day as the solvers see it: flat tables, and the outputs that each unit can reach in each period."""

import math
from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.errors import InfeasibleError
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.solver.storage import Storage, battery_table, new_storage
from cgrasp_lab.extensions.optimum.relaxation.curvature import loss_curvatures
from cgrasp_lab.extensions.optimum.rows import NO_VALUES, Rows
from cgrasp_lab.model.units import Range, Unit, Vector
from cgrasp_lab.solvers.jit import Table, record
from cgrasp_lab.solvers.system import System, compile_system

# `up` and `down` are the ramps, made finite. Above its `reserve_breakpoint` each MW costs a unit one MW of reserve.
# Its pieces are first..end-1.
UNIT = record("up down reserve_breakpoint linear_loss", "first end")


class DaySystem(NamedTuple):
    """`low` and `high` have a row for each period, and no feasible schedule leaves them.

    `spare` is the output allowed above all reserve breakpoints together, and `demand` includes the constant loss.
    `B` is symmetric, and empty without losses. The losses' curvature lies between the diagonals `loss_curvatures`.
    `price_scale` is a typical slope of the costs, in $/MWh, and `steepest` bounds them all. `size` is the MW that a
    balance adds up. `owners` holds the unit of each piece, and `spans` the width of each unit's range in MW.
    `rows` holds what links the periods, for the programmes and their bound. The search reads the ramps from `units`.

    An availability lies `derating` MW below p_max, and lowers the reserve breakpoint by as much. The charge for
    curtailment is taken off the pieces' slopes, and `constant` is what it would come to if nothing were used.
    """

    units: Table
    pieces: Table
    B: Table
    low: Vector
    high: Vector
    demand: Vector
    spare: Vector
    owners: Table
    spans: Vector
    loss_curvatures: tuple[Vector, Vector]
    price_scale: float
    steepest: float
    size: float
    static: System
    rows: Rows
    derating: Vector
    constant: float
    storage: Storage

    @property
    def middle(self) -> Vector:
        return (self.low + self.high) / 2

    @property
    def reserve_breakpoints(self) -> Vector:
        """For each period and unit."""
        return np.asarray(self.units["reserve_breakpoint"] - self.derating)

    def between(self, start: int, end: int) -> "DaySystem":
        """A copy of periods start..end-1. Its batteries begin with their initial energy, and may end with any."""
        names = ("low", "high", "demand", "spare", "derating")
        tables = {name: getattr(self, name)[start:end].copy() for name in names}
        storage = new_storage(self.storage.batteries, end - start)
        rows = storage.with_rows(ramp_rows(self.units, end - start), ends_day=False)
        return self._replace(**tables, rows=rows, storage=storage)

    def directed(self, battery_power: Vector) -> "DaySystem":
        """The day on which each battery may run only in the directions that it has in `battery_power`."""
        return self._replace(rows=self.storage.directed(self.rows, battery_power))


def ramp_rows(units: Table, periods: int) -> Rows:
    """-down ≤ later - earlier ≤ up, for each unit and each period but the last."""
    earlier = np.arange((periods - 1) * len(units))
    ramps = np.tile(units, periods - 1)
    columns = np.column_stack([earlier + len(units), earlier])
    return Rows(periods * len(units)).with_rows(columns, (1, -1), -ramps["down"], ramps["up"])


def _reach(unit: Unit, periods: int, up: float, down: float) -> list[Range]:
    """The lowest and highest output in each period. A wide zone may never be crossed."""
    ends = [(unit.ranges[0][0], unit.ranges[-1][1])]
    while unit.p0 is not None and len(ends) < periods:
        low = unit.p_min if down == math.inf else max(unit.p_min, unit.reach(ends[-1][0], -down))
        high = unit.p_max if up == math.inf else min(unit.p_max, unit.reach(ends[-1][1], up))
        for start, end in unit.zones:
            low = end if start < low < end else low
        for start, end in reversed(unit.zones):
            high = start if start < high < end else high
        if (low, high) == ends[-1]:
            break
        ends.append((low, high))
    return ends + ends[-1:] * (periods - len(ends))


def _narrow(unit: Unit, low: Vector, high: Vector, up: float, down: float) -> None:
    """Narrows each period's range to what the ramps reach from the one before."""
    for t in range(1, len(low) if min(up, down) < math.inf else 0):
        if low[t] < low[t - 1] - down:
            low[t] = unit.reach(low[t - 1], -down)
        if high[t] > high[t - 1] + up:
            high[t] = unit.reach(high[t - 1], up)


def available_reach(day: Day, i: int, looks_ahead: bool = True) -> tuple[Vector, Vector]:
    """The lowest and highest outputs of a unit with an availability. If it `looks_ahead`, it ramps down in time."""
    unit = day.case.units[i]
    most = day.p_max[:, i]
    up, down = day.ramps[:, i]
    limits = day.fleet.limits[i]
    low = np.where(most < unit.p_min, most, limits["low"])
    high = np.minimum(most, limits["high"])
    for start, end in unit.zones:
        for t in np.flatnonzero((start < low) & (low < end)).tolist():
            raise InfeasibleError(
                f"{day.period_name(t)} cannot be served: unit {day.case.labels[i]} has {most[t]:.10g} MW available, "
                "which is below its p_min and inside a prohibited zone"
            )
    slowest, fastest = unit.ramp_window
    low[0] = max(low[0], slowest)
    high[0] = min(high[0], fastest)
    _narrow(unit, low, high, up, down)
    for t in np.flatnonzero(low > high + day.tolerances.slack).tolist():
        raise InfeasibleError(
            f"{day.period_name(t)} cannot be served: unit {day.case.labels[i]} has {most[t]:.10g} MW available, and "
            f"within its limits and ramps it must give at least {low[t]:.10g} MW and at most {high[t]:.10g} MW"
        )
    if looks_ahead:
        _narrow(unit, low[::-1], high[::-1], down, up)
    return np.minimum(low, high), high


def _windows(day: Day, batteries: Table, looks_ahead: bool) -> tuple[Vector, Vector]:
    reaches = [
        np.transpose(available_reach(day, i, looks_ahead))
        if day.has_availability[i]
        else _reach(unit, len(day), *day.ramps[:, i])
        for i, unit in enumerate(day.case.units)
    ]
    low, high = np.array(reaches).T.copy()
    lowest = low.min(axis=0)
    # A unit that stands for the grid may have any huge limit, which would spoil every scale. It cannot
    # deliver more than the demand less the others' least; twice that keeps the new limit idle.
    least_factor = day.case.delivery_factor_range(lowest, high.max(axis=0))[0]
    swing = np.ptp(day.demand) + day.tolerances.size + batteries["power"].sum()
    lacking = max(-day.residuals(lowest[None]).min(), 0)
    high = np.minimum(high, low[0] + 2 * (lacking + swing) / least_factor)
    surplus = max(day.residuals(high.max(axis=0)[None]).max(), 0)
    return np.clip(high[0] - 2 * (surplus + swing) / least_factor, low, high), high


def extend_pieces(static: System, day: Day) -> None:
    """Where an availability falls below p_min, the unit's first piece goes on down to it."""
    least = day.p_max.min(axis=0)
    is_lowered = least < day.case.limits["p_min"]
    static.pieces["low"][static.units["first"][is_lowered]] = least[is_lowered]


def compile_day(day: Day, looks_ahead: bool = True) -> DaySystem:
    """Every unit must have an allowed output in the first period. `looks_ahead` is as for `available_reach`."""
    fleet = day.fleet
    static = compile_system(fleet)
    extend_pieces(static, day)
    storage = new_storage(battery_table(day), len(day))
    low, high = _windows(day, storage.batteries, looks_ahead)
    units = np.zeros(len(fleet), UNIT)
    pieces = static.pieces
    for name in ("reserve_breakpoint", "linear_loss", "first", "end"):
        units[name] = static.units[name]
    spans = high.max(axis=0) - low.min(axis=0)
    units["up"], units["down"] = np.minimum(day.ramps, spans)
    demand = day.demand + (fleet.losses.B00 if fleet.losses else 0.0)
    spare = np.where(day.reserve > 0, math.fsum(fleet.limits["s_max"]) - day.reserve, np.inf)
    owners = np.repeat(np.arange(len(units)), units["end"] - units["first"])
    pieces["b"] -= day.curtailment_charges[owners]
    constant = math.fsum(day.p_max.sum(axis=0) * day.curtailment_charges)
    middle = (low.min(axis=0) + high.max(axis=0))[owners] / 2
    slopes = np.abs(pieces["b"]) + np.abs(2 * pieces["c"] * middle) + pieces["e"] * pieces["f"] / 2
    scale = float(np.median(slopes[slopes > 0])) if slopes.any() else 1.0
    steepest = float((2 * slopes + np.abs(pieces["c"]) * spans[owners]).max()) or scale
    diagonals: Any = loss_curvatures(static.B) if fleet.losses else np.zeros((2, len(units)))
    size = day.tolerances.size
    rows = storage.with_rows(ramp_rows(units, len(day)), ends_day=True)
    tables = units, pieces, static.B, low, high, demand, spare, owners, spans, diagonals
    return DaySystem(*tables, scale, steepest, size, static, rows, fleet.limits["p_max"] - day.p_max, constant, storage)


def penalty(system: DaySystem) -> float:
    """$ for each MW by which a constraint is broken: far more than any unit asks, even one for unserved load."""
    return max(1000 * system.price_scale, 100 * system.steepest)


def reserve_lacking(system: DaySystem, power: Vector) -> Vector:
    """The MW of reserve that each period lacks. It is negative if some is left over, and -inf if none is required."""
    used: Vector = np.maximum(power - system.reserve_breakpoints, 0).sum(axis=1)
    return used - system.spare


def misses(system: DaySystem, power: Vector, values: Vector = NO_VALUES) -> tuple[Vector, Vector]:
    """The MW of demand that each period lacks, negative for a surplus, and the MW of reserve."""
    delivery_factor, needed = linearised(system, power)
    needed = needed - system.rows.delivered(values, len(power))
    return needed - (delivery_factor * power).sum(axis=1), np.maximum(reserve_lacking(system, power), 0)


def worst_miss(system: DaySystem, power: Vector, values: Vector = NO_VALUES) -> float:
    """The most MW by which a schedule, with the further variables' `values`, misses a balance, a reserve or a row.

    A day may be feasible only within the audit's tolerance. Any bound at all is then true of the exact
    day, so a bound must be made to hold for schedules that miss by as much as the one at hand.
    """
    totals = system.rows.totals(power, values)
    past_limits = np.maximum(totals - system.rows.limits["high"], system.rows.limits["low"] - totals)
    return float(past_limits.max(initial=np.abs(misses(system, power, values)).max()))


def linearised(system: DaySystem, at: Vector) -> tuple[Vector, Vector]:
    """With the losses replaced by their tangent at `at`, the balance is delivery_factor·P = needed. Returns both."""
    coupled = np.zeros(at.shape)
    for j, row in enumerate(system.B):  # not a matrix product, whose last bits depend on the processor
        coupled += at[:, j, None] * row
    return 1 - system.units["linear_loss"] - 2 * coupled, system.demand - (coupled * at).sum(axis=1)


def safe_loss_curvature(system: DaySystem, price: Vector) -> Vector:
    """For each period and unit, the diagonal that can only understate what the losses cost at these prices."""
    return np.where(price[:, None] >= 0, *system.loss_curvatures)

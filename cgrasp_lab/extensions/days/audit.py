"""The audit that every reported schedule passes. It shares no code with the solvers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cgrasp_lab.errors import CaseError, number
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.model.audit import (
    Violation,
    amount,
    cap_violations,
    emission_lines,
    find_violations,
    usable_tolerance,
    violation_lines,
)
from cgrasp_lab.model.case import Case, unread_notes
from cgrasp_lab.model.periods import duration
from cgrasp_lab.model.tolerances import AUDIT, ON_KINK, ROUNDING
from cgrasp_lab.model.units import Vector
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame


class DayViolation(NamedTuple):
    """A constraint that is broken in one period.

    Attributes
    ----------
    period : int
        Counted from 1. A ramp is broken in the period that it leads into, and a cap on emissions in the last.
    constraint : str
        "balance", "reserve", "p_min", "p_max", "ramp_up", "ramp_down", "zone", "cap" or "available".
        For a battery it is "battery_power", "battery_minimum", "battery_energy" or "battery_final".
    unit : str or None
        The label of the unit or the battery; None for the balance and the reserve.
    amount : float
        MW by which it is broken; for the cap, the mass; for a battery's energy, MWh.
    detail : str
        The figures behind it, in words.
    """

    period: int
    constraint: str
    unit: str | None
    amount: float
    detail: str

    def __str__(self) -> str:
        if self.constraint.startswith("battery"):
            measure = "MW" if self.constraint == "battery_power" else "MWh"
            broken = f"{self.constraint} of {self.unit} is broken by {self.amount:.6g} {measure}"
            return f"period {self.period}: {broken}: {self.detail}"
        return f"period {self.period}: {Violation(*self[1:])}"


@dataclass(frozen=True, repr=False, eq=False)
class DayAudit(Tabular):
    """What `check_schedule` finds. Costs are in $: each period's $/h times its length in hours.

    Attributes
    ----------
    power : ndarray, shape (periods, units)
        The outputs, in MW.
    cost : float
        The sum of `costs`. It is the `fuel_cost`, plus any price on emissions times the `emission`,
        plus what curtailment and the batteries' discharge cost.
    emission : float or None
        The day's total, in the case's `emission_unit`; `emissions` has each period's. None if no unit has a curve.
    costs, losses, residuals, reserves : ndarray, shape (periods,)
        Each period's cost in $; and in MW its losses, its generation minus losses minus demand,
        and the reserve that it holds.
    violations : tuple of DayViolation
        In order of period. `feasible` is true when there are none.
    battery_power, battery_energy : ndarray, shape (periods, batteries)
        The MW that each battery gives, negative while it charges, and the MWh that it holds after each period.
    curtailed : ndarray, shape (periods, units)
        The MW that were available and not used. A unit without an availability has 0.
    """

    day: Day
    power: Vector
    cost: float
    costs: Vector
    losses: Vector
    residuals: Vector
    reserves: Vector
    violations: tuple[DayViolation, ...]
    battery_power: Vector = field(default_factory=lambda: np.empty((0, 0)))
    battery_energy: Vector = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def curtailed(self) -> Vector:
        """For each period and unit, the MW that were available and not used."""
        return self.day.curtailed(self.power)

    @property
    def case(self) -> Case:
        """The case that was audited."""
        return self.day.case

    @property
    def demand(self) -> Vector:
        """The demand in each period, in MW."""
        return self.day.demand

    @property
    def feasible(self) -> bool:
        """Whether every constraint holds in every period."""
        return not self.violations

    @property
    def emissions(self) -> Vector:
        """Each period's emission, in the case's `emission_unit`."""
        return np.asarray(self.case.emissions(self.power).sum(axis=1) * self.day.hours)

    @property
    def emission(self) -> float | None:
        """The day's emission."""
        return math.fsum(self.emissions) if self.case.has_emissions else None

    @property
    def fuel_cost(self) -> float:
        """The cost in $, without what emissions, curtailment and batteries add."""
        return math.fsum(self.day.fleet.costs(self.power).sum(axis=1) * self.day.hours)

    @property
    def binding(self) -> Any:
        """For each period and unit: 1 if it rose into the period by its full ramp, -1 if it fell so, else 0."""
        near = ON_KINK * np.abs(self.power).max(axis=0)
        rose, fell = np.abs(_moves(self.day, self.power) - self.day.ramps[:, None]) <= near
        return rose.astype(int) - fell

    def balance_line(self) -> str:
        """The demand, the worst residual and the ramps that bind, in one line."""
        return (
            f"Demand {self.demand.min():.10g} to {self.demand.max():.10g} MW, largest balance residual "
            f"{np.abs(self.residuals).max():.6f} MW; ramps at their limit: {np.count_nonzero(self.binding)}"
        )

    def resource_lines(self) -> list[str]:
        """What was curtailed, and what each battery did."""
        day = self.day
        lines = []
        if day.available:
            unused = self.curtailed.sum(axis=0) * day.hours
            cost = unused @ day.curtailment_charges
            lines.append(f"Available and not used: {unused.sum():.2f} MWh, which costs {cost:.2f} $")
        for label, power in zip(day.battery_labels, self.battery_power.T * day.hours):
            taken = np.abs(power[power < 0].sum())
            lines.append(f"{label} takes {taken:.2f} MWh from the grid, and gives {power[power > 0].sum():.2f} MWh")
        return lines

    def title(self) -> str:
        """The case's name and the periods, with their length unless that is an hour."""
        periods = "1 period" if len(self.day) == 1 else f"{len(self.day)} periods"
        length = "" if self.day.hours == 1 else f" of {duration(self.day.hours)}"
        return f"{self.case.name}, {periods}{length}"

    def headline(self) -> list[str]:
        """The lines that are printed above the table."""
        verdict = "feasible" if self.feasible else "NOT feasible"
        first = f"{self.title()}: {verdict}, cost {amount(self.cost)} $"
        return [
            first,
            self.balance_line(),
            *self.resource_lines(),
            *emission_lines(self, per=""),
            *unread_notes(self.case.unread),
            *self.day.notes,
            *violation_lines(self.violations),
        ]

    def to_frame(self) -> DataFrame:
        """One row for each period, with a column for each unit's output in MW."""
        import pandas as pd

        table = frame({"demand (MW)": self.demand, "cost ($)": self.costs})
        if self.case.has_emissions:
            table[f"emission ({self.case.emission_unit})"] = self.emissions
        if self.case.losses:
            table["losses (MW)"] = self.losses
        if self.day.reserve.any():
            table["reserve (MW)"] = self.reserves
        table["residual (MW)"] = self.residuals.round(6) + 0.0
        # Unlike an assignment, this keeps units that share a name.
        table = pd.concat([table, frame(self.power, columns=self.case.labels).add_suffix(" (MW)")], axis=1)
        if self.day.available:
            table["curtailed (MW)"] = self.curtailed.sum(axis=1).round(6)
        for label, power, energy in zip(self.day.battery_labels, self.battery_power.T, self.battery_energy.T):
            table[f"{label} (MW)"] = power
            table[f"{label} energy (MWh)"] = energy
        if self.violations:
            broken: list[list[str]] = [[] for _ in self.demand]
            for period, constraint, unit, *_ in self.violations:
                broken[period - 1].append(f"{constraint} of {unit}" if unit else constraint)
            table["breaks"] = list(map(", ".join, broken))
        return table.set_axis(list(self.day.periods)).rename_axis("period")


def read_schedule(day: Day, power: Any) -> Vector:
    try:
        values = np.array(power, dtype=float)
    except (TypeError, ValueError):
        raise CaseError(f"a schedule must have one row of outputs in MW for each period, not {power!r:.60}") from None
    if values.shape != day.shape:
        raise CaseError(
            f"the schedule has shape {values.shape}, but the periods and the units are {day.shape}. "
            "If its rows are units, transpose it"
        )
    for t, i in np.argwhere(~(np.abs(values) < 1e100)):
        number(f"the output of unit {day.case.labels[i]} in period {t + 1}", values[t, i])
    return values


def _moves(day: Day, power: Vector) -> Vector:
    """Each unit's rise into each period, and then its fall, in MW. NaN into the first, unless it has a `p0`."""
    before = np.array([unit.p0 for unit in day.case.units], dtype=float)
    rises = np.diff(power, axis=0, prepend=[before])
    return np.array([rises, -rises])


def _ramp_violations(day: Day, power: Vector, tolerance: float) -> Iterator[DayViolation]:
    for constraint, word, moves, ramps in zip(
        ("ramp_up", "ramp_down"), ("rise", "fall"), _moves(day, power), day.ramps
    ):
        for t, i in np.argwhere(moves - ramps > tolerance).tolist():
            detail = f"{moves[t, i]:.10g} MW is a {word} of more than {ramps[i]:g}"
            yield DayViolation(t + 1, constraint, day.case.labels[i], float(moves[t, i] - ramps[i]), detail)


def _availability_violations(day: Day, power: Vector, tolerance: float) -> Iterator[DayViolation]:
    """An availability takes the place of p_max, and of a p_min that is above it."""
    p_min = np.minimum(day.case.limits["p_min"], day.p_max)
    for constraint, word, sign, limits in (("available", "above", 1, day.p_max), ("p_min", "below", -1, p_min)):
        excess = sign * (power - limits) * day.has_availability
        for t, i in np.argwhere(excess > tolerance).tolist():
            detail = f"{power[t, i]:.10g} MW is {word} {limits[t, i]:g}"
            yield DayViolation(t + 1, constraint, day.case.labels[i], float(excess[t, i]), detail)


def read_battery_power(day: Day, battery_power: Any) -> Vector:
    """MW for each period and battery. One battery's may be a plain list."""
    shape = len(day), len(day.batteries)
    if battery_power is None and not day.batteries:
        return np.zeros(shape)
    try:
        values = np.array(battery_power, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim == 1:
        values = values[:, None]
    if values.shape != shape or not (np.abs(values) < 1e100).all():
        raise CaseError(
            f"battery_power must be the MW that each battery gives, negative while it charges. This day's periods and "
            f"batteries are {shape}, and it was given {battery_power!r:.60}"
        )
    return values


def _energy(day: Day, battery_power: Vector) -> Vector:
    """The MWh that each battery holds after each period."""
    energy = np.empty(battery_power.shape)
    for k, (battery, power) in enumerate(zip(day.batteries, battery_power.T)):
        drawn = np.where(power > 0, power / battery.discharge_efficiency, power * battery.charge_efficiency)
        energy[:, k] = battery.initial - day.hours * drawn.cumsum()
    return energy


def _battery_violations(day: Day, powers: Vector, energies: Vector, tolerance: float) -> Iterator[DayViolation]:
    """An energy may be missed by what `tolerance` MW come to in one period, and by the rounding of its sum."""
    is_last = np.arange(len(day)) == len(day) - 1
    for label, battery, power, energy in zip(day.battery_labels, day.batteries, powers.T, energies.T):
        for t in np.flatnonzero(np.abs(power) - battery.power > tolerance).tolist():
            detail = f"{power[t]:.10g} MW is beyond ±{battery.power:g}"
            yield DayViolation(t + 1, "battery_power", label, float(abs(power[t]) - battery.power), detail)
        for constraint, excess, where in (
            ("battery_minimum", battery.minimum - energy, f"below {battery.minimum:g}"),
            ("battery_energy", energy - battery.energy, f"above {battery.energy:g}"),
            ("battery_final", np.abs(energy - battery.final_energy) * is_last, f"not {battery.final_energy:g}"),
        ):
            for t in np.flatnonzero(excess > tolerance * day.hours + ROUNDING * battery.energy).tolist():
                yield DayViolation(t + 1, constraint, label, float(excess[t]), f"{energy[t]:.10g} MWh is {where}")


def audit_day(day: Day, power: Any, tolerance: float = AUDIT, battery_power: Any = None) -> DayAudit:
    """Audits a schedule that has a row for each period: each period as a static case, and then what links them."""
    case = day.fleet
    power = read_schedule(day, power)
    tolerance = usable_tolerance(case, tolerance)
    losses = case.losses.total(power) if case.losses else np.zeros(len(day))
    battery_power = read_battery_power(day, battery_power)
    energy = _energy(day, battery_power)
    reserves = day.reserves(power)
    residuals = day.residuals(power) + battery_power.sum(axis=1)
    violations = []
    for t, period in enumerate(zip(power.tolist(), residuals.tolist(), reserves.tolist(), day.reserve.tolist()), 1):
        violations += [DayViolation(t, *violation) for violation in find_violations(case, *period, tolerance)]
    if day.available:
        limits = {(constraint, label) for constraint in ("p_min", "p_max") for label in day.available}
        violations = [each for each in violations if (each.constraint, each.unit) not in limits]
        violations += _availability_violations(day, power, tolerance)
    violations += _ramp_violations(day, power, tolerance)
    violations += _battery_violations(day, battery_power, energy, tolerance)
    if case.emission_cap is not None:
        violations += [DayViolation(len(day), *over) for over in cap_violations(case, power, tolerance, day.hours)]
    places = {label: place for place, label in enumerate([None, *case.labels, *day.battery_labels])}
    violations.sort(key=lambda violation: (violation.period, places[violation.unit]))
    costs = case.costs(power).sum(axis=1) * day.hours
    if case.emission_price:
        costs += case.emission_price * case.emissions(power).sum(axis=1) * day.hours
    if day.resources:
        costs += day.resource_costs(power, battery_power) * day.hours
    cost = math.fsum(costs)
    return DayAudit(day, power, cost, costs, losses, residuals, reserves, tuple(violations), battery_power, energy)

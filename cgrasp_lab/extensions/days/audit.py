"""The audit that every reported schedule passes. It shares no code with the solvers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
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
from cgrasp_lab.model.tolerances import AUDIT, ON_KINK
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
        "balance", "reserve", "p_min", "p_max", "ramp_up", "ramp_down", "zone" or "cap".
    unit : str or None
        The unit's label; None for the balance and the reserve.
    amount : float
        MW by which it is broken; for the cap, the mass.
    detail : str
        The figures behind it, in words.
    """

    period: int
    constraint: str
    unit: str | None
    amount: float
    detail: str

    def __str__(self) -> str:
        return f"period {self.period}: {Violation(*self[1:])}"


@dataclass(frozen=True, repr=False, eq=False)
class DayAudit(Tabular):
    """What `check_schedule` finds. Costs are in $: each period's $/h times its length in hours.

    Attributes
    ----------
    power : ndarray, shape (periods, units)
        The outputs, in MW.
    cost : float
        The sum of `costs`. It is the `fuel_cost`, plus any price on emissions times the `emission`.
    emission : float or None
        The day's total, in the case's `emission_unit`; `emissions` has each period's. None if no unit has a curve.
    costs, losses, residuals, reserves : ndarray, shape (periods,)
        Each period's cost in $; and in MW its losses, its generation minus losses minus demand,
        and the reserve that it holds.
    violations : tuple of DayViolation
        In order of period. `feasible` is true when there are none.
    """

    day: Day
    power: Vector
    cost: float
    costs: Vector
    losses: Vector
    residuals: Vector
    reserves: Vector
    violations: tuple[DayViolation, ...]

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
        """The cost in $, without what any price on emissions adds."""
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


def audit_day(day: Day, power: Any, tolerance: float = AUDIT) -> DayAudit:
    """Audits a schedule that has a row for each period: each period as a static case, and then the ramps."""
    case = day.fleet
    power = read_schedule(day, power)
    tolerance = usable_tolerance(case, tolerance)
    losses = case.losses.total(power) if case.losses else np.zeros(len(day))
    reserves = case.reserves(power).sum(axis=1)
    residuals = day.residuals(power)
    violations = []
    for t, period in enumerate(zip(power.tolist(), residuals.tolist(), reserves.tolist(), day.reserve.tolist()), 1):
        violations += [DayViolation(t, *violation) for violation in find_violations(case, *period, tolerance)]
    violations += _ramp_violations(day, power, tolerance)
    if case.emission_cap is not None:
        violations += [DayViolation(len(day), *over) for over in cap_violations(case, power, tolerance, day.hours)]
    places = {label: place for place, label in enumerate([None, *case.labels])}
    violations.sort(key=lambda violation: (violation.period, places[violation.unit]))
    costs = case.costs(power).sum(axis=1) * day.hours
    if case.emission_price:
        costs += case.emission_price * case.emissions(power).sum(axis=1) * day.hours
    return DayAudit(day, power, math.fsum(costs), costs, losses, residuals, reserves, tuple(violations))

"""The audit that every reported dispatch passes. It shares no code with the solvers."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cgrasp_lab.errors import CaseError, number
from cgrasp_lab.model.case import Case, unread_notes
from cgrasp_lab.model.tolerances import AUDIT, ROUNDING
from cgrasp_lab.model.units import Unit, Vector
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame

SHOWN_VIOLATIONS = 20


def amount(value: float) -> str:
    """A cost or a price as it is printed: four decimals, or six digits if it is below 1."""
    return f"{value:.6g}" if 0 < abs(value) < 1 else f"{value:.4f}"


def violation_lines(violations: tuple[object, ...]) -> list[str]:
    """The first violations, and how many more there are."""
    lines = list(map(str, violations[:SHOWN_VIOLATIONS]))
    if len(violations) > SHOWN_VIOLATIONS:
        lines.append(f"... and {len(violations) - SHOWN_VIOLATIONS} more")
    return lines


def period_notes(case: Case) -> list[str]:
    """What every result says of the data that it leaves aside: parts of the file, and a load curve."""
    notes = unread_notes(case.unread)
    if case.load_curve:
        notes.append(
            f"This is one period of {case.name}, not the {len(case.load_curve)} of its load curve. "
            "For the day, use solve_schedule (cgrasp-lab schedule), or give a study load_day(...)."
        )
        if case.emission_cap is not None:
            notes.append("Here the emission cap is for one hour. On the day, it is for the total.")
    return notes


def emission_lines(audit: Any, per: str = "/h") -> list[str]:
    """What an audit says of its emission, if there are curves. `per` is empty for a day's totals."""
    case = audit.case
    if not case.has_emissions:
        return []
    line = f"Emission {audit.emission:.8g} {case.emission_unit}{per}"
    if case.emission_cap is not None:
        line += f", under a cap of {case.emission_cap:.10g}"
    if case.emission_price:
        line += f". The cost counts it at {case.emission_price:g} $/{case.emission_unit}"
        line += f", and {amount(audit.fuel_cost)} ${per} is for fuel"
    return [line]


class Violation(NamedTuple):
    """A broken constraint: "balance", "reserve", "p_min", "p_max", "ramp_up", "ramp_down", "zone" or "cap".

    The `amount` is in MW, but that of the cap is in the mass of the emission.
    """

    constraint: str
    unit: str | None
    amount: float
    detail: str

    def __str__(self) -> str:
        where = "" if self.unit is None else f" of unit {self.unit}"
        measure = "" if self.constraint == "cap" else " MW"
        return f"{self.constraint}{where} is broken by {self.amount:.6g}{measure}: {self.detail}"


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Tabular):
    """A dispatch, checked against the model.

    Attributes
    ----------
    feasible : bool
    violations : tuple of Violation
        Each has the `constraint`, the `unit` and the `amount` in MW.
    power : ndarray
        Each unit's output in MW.
    cost, fuel_cost : float
        In $/h. The cost is the fuel cost, plus any price on emissions times the emission.
    emission : float or None
        In the case's `emission_unit` an hour. None if no unit has a curve.
    losses, reserve : float
        MW lost, and MW of spinning reserve held.
    residual : float
        Generation less losses less demand, in MW.
    """

    case: Case
    power: Vector
    cost: float
    losses: float
    residual: float
    reserve: float
    violations: tuple[Violation, ...]

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def emission(self) -> float | None:
        return math.fsum(self.case.emissions(self.power)) if self.case.has_emissions else None

    @property
    def fuel_cost(self) -> float:
        return math.fsum(self.case.costs(self.power))

    def balance_line(self) -> str:
        lost = f", losses {self.losses:.4f} MW" if self.case.losses else ""
        return (
            f"Demand {self.case.demand:.10g} MW{lost}, balance residual {round(self.residual, 6) + 0.0:.6f} MW; "
            f"reserve {self.reserve:.2f} MW for {self.case.reserve:.10g} required"
        )

    def headline(self) -> list[str]:
        verdict = "feasible" if self.feasible else "NOT feasible"
        first = f"{self.case.name}: {verdict}, cost {amount(self.cost)} $/h"
        lines = [first, self.balance_line(), *emission_lines(self), *period_notes(self.case)]
        return lines + violation_lines(self.violations)

    def to_frame(self) -> DataFrame:
        case = self.case
        columns = {
            "unit": case.labels,
            "power (MW)": self.power,
            "p_min (MW)": case.limits["p_min"],
            "p_max (MW)": case.limits["p_max"],
            "fuel cost ($/h)" if case.emission_price else "cost ($/h)": case.costs(self.power),
            "reserve (MW)": case.reserves(self.power),
        }
        if case.has_emissions:
            columns[f"emission ({case.emission_unit}/h)"] = case.emissions(self.power)
        if case.emission_price:
            columns["cost ($/h)"] = case.costs(self.power) + case.emission_price * case.emissions(self.power)
        if self.violations:
            broken: dict[str | None, list[str]] = {}
            for v in self.violations:
                broken.setdefault(v.unit, []).append(f"{v.constraint} by {v.amount:.6g} MW")
            columns["breaks"] = [", ".join(broken.get(label, [])) for label in case.labels]
        return frame(columns).set_index("unit")


def in_unit_order(case: Case, power: Any) -> Any:
    """A Series whose index names each unit once is put in the case's order. Anything else is left as it is."""
    if not hasattr(power, "reindex"):
        return power
    labels = list(map(str, power.index))
    for title in {*labels, str(getattr(power, "name", ""))} - {*case.labels}:
        if re.search(r"(?i)(?<![a-z])([kg]w|[kmg]wh|w(?=\)))(?![a-z])", title):
            raise CaseError(f"{title!r} is not in MW; convert the outputs to MW, and rename it")
    return power.rename(str).loc[case.labels] if sorted(labels) == sorted(set(case.labels)) else power


def read_power(case: Case, power: Any) -> Vector:
    power = in_unit_order(case, power)
    try:
        values = np.array(power, dtype=float)
    except (TypeError, ValueError):
        raise CaseError(f"a dispatch must be a list of outputs in MW, not {power!r:.60}") from None
    if values.shape != (len(case),):
        raise CaseError(f"{case.name} has {len(case)} units, but the dispatch has shape {values.shape}")
    if not np.isfinite(values).all():
        for label, value in zip(case.labels, values):
            number(f"the output of unit {label}", value)
    return values


def _excesses(unit: Unit, p: float) -> list[tuple[str, float, str]]:
    slowest, fastest = unit.ramp_window
    return [
        ("p_min", unit.p_min - p, f"below {unit.p_min:g}"),
        ("p_max", p - unit.p_max, f"above {unit.p_max:g}"),
        ("ramp_down", slowest - p, f"below {slowest:g}"),
        ("ramp_up", p - fastest, f"above {fastest:g}"),
        *(("zone", min(p - low, high - p), f"inside ({low:g}, {high:g})") for low, high in unit.zones),
    ]


def usable_tolerance(case: Case, tolerance: float) -> float:
    """The tolerance in MW, checked. A system given in watts is too large for floats to meet the usual one."""
    tolerance = number("tolerance", tolerance, 0)
    return max(tolerance, case.tolerances.audit) if tolerance >= AUDIT else tolerance


def check(case: Case, power: Any, tolerance: float = AUDIT) -> Audit:
    """Audits anyone's dispatch, given in MW in the case's order of units."""
    return audit_within(case, read_power(case, power), usable_tolerance(case, tolerance))


def find_violations(
    case: Case, outputs: list[float], residual: float, held: float, required: float, tolerance: float
) -> list[Violation]:
    """What one period's outputs break, given their balance `residual` and the reserve `held` and `required`."""
    violations = []
    if abs(residual) > tolerance:  # equation 1
        detail = "too much is generated" if residual > 0 else "too little is generated"
        violations.append(Violation("balance", None, abs(residual), detail))
    if required - held > tolerance:  # equation 5
        detail = f"{held:.10g} MW are held, {required:.10g} required"
        violations.append(Violation("reserve", None, required - held, detail))
    for i, (p, ranges) in enumerate(zip(outputs, case._ranges)):  # equations 2 and 8
        for low, high in ranges:
            if low <= p <= high:
                break
        else:
            violations += [
                Violation(constraint, case.labels[i], excess, f"{p:.10g} MW is {where}")
                for constraint, excess, where in _excesses(case.units[i], p)
                if excess > tolerance
            ]
    return violations


def cap_violations(case: Case, power: Vector, tolerance: float, hours: float = 1.0) -> list[Violation]:
    """The cap may be missed by what `tolerance` MW more from one unit would emit, and by the rounding of the sum."""
    emissions = hours * case.emissions(power).ravel()
    total = math.fsum(emissions)
    allowed = hours * tolerance * np.abs(case.emissions(power, 1)).max() + ROUNDING * np.abs(emissions).sum()
    if case.emission_cap is None or total - case.emission_cap <= allowed:
        return []
    detail = f"the emission is {total:.10g}, and the cap {case.emission_cap:.10g}"
    return [Violation("cap", None, total - case.emission_cap, detail)]


def audit_within(case: Case, power: Vector, tolerance: float) -> Audit:
    outputs = power.tolist()
    losses = float(case.losses.total(power)) if case.losses else 0.0
    residual = math.fsum([*outputs, -losses, -case.demand])
    reserve = math.fsum(case.reserves(power).tolist())
    violations = find_violations(case, outputs, residual, reserve, case.reserve, tolerance)
    cost = math.fsum(case.costs(power).tolist())  # equation 3
    if case.emission_terms:
        cost += case.emission_price * math.fsum(case.emissions(power))
        violations += cap_violations(case, power, tolerance)
    return Audit(case, power, cost, losses, residual, reserve, tuple(violations))

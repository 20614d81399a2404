"""What a method hands back for a day, and the audited result that users get."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.extensions.days.audit import DayAudit, audit_day
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.model.audit import amount, emission_lines
from cgrasp_lab.model.case import unread_notes
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.result import Bounded
from cgrasp_lab.views.drawing import draw

if TYPE_CHECKING:
    from pandas import DataFrame

    from cgrasp_lab.extensions.days.solver.system import DaySystem


def _onto_fuel_switches(day: Day, power: Vector) -> Vector:
    """Rounding can leave an output a hair to the expensive side of a switch, where the cheaper fuel counts."""
    power = np.array(power, dtype=float)
    for outputs, unit in zip(power.T, day.case.units):
        for fuel in unit.fuels[1:]:
            outputs[np.abs(outputs - fuel.p_min) <= day.tolerances.slack] = fuel.p_min
    return power


class Incumbent:
    """The cheapest schedule that has passed the audit, and the highest bound, with the step that gave it."""

    def __init__(self, day: Day, system: DaySystem) -> None:
        self.day = day
        self.system = system
        self.has_scip_failed = False
        self.audit: DayAudit | None = None
        self.bound = -math.inf
        self.bound_by = ""
        self.prices: Vector | None = None
        self.history: list[float] = []

    @property
    def cost(self) -> float:
        return math.inf if self.audit is None else self.audit.cost

    @property
    def is_proven(self) -> bool:
        return self.audit is not None and self.cost - self.bound <= self.day.proof(self.cost)

    def cost_of(self, power: Vector, battery_power: Vector) -> float:
        """The cost of any schedule, feasible or not."""
        return float(self.day.case.costs(power).sum() + self.day.resource_costs(power, battery_power).sum())

    def submit(self, power: Vector, battery_power: Vector | None = None) -> bool:
        """Keeps the schedule if it is feasible and cheaper, and says whether it was."""
        audit = audit_day(self.day, _onto_fuel_switches(self.day, power), self.day.tolerances.audit, battery_power)
        if not audit.feasible or audit.cost >= self.cost:
            return False
        self.audit = audit
        return True

    def raise_bound(self, bound: float, step: str, prices: Vector | None = None) -> None:
        """`prices` are the multipliers behind the bound. If it is a proof, they are the marginal prices."""
        if bound > self.bound:
            self.bound = bound
            self.bound_by = step
            self.prices = prices


@dataclass(frozen=True, repr=False, eq=False)
class DayResult(Bounded):
    """An audited schedule, as `solve_schedule` returns it. Costs are in $: each period's $/h times its hours.

    Attributes
    ----------
    audit : DayAudit
        Each period's cost, losses, residual and reserve, and the ramps that bind.
    lower_bound : float
        No feasible schedule costs less. `bound_by` names the step that proved it.
    prices : ndarray of shape (periods,), or None
        The cost of one more MW of demand in each period, in $/MWh, ramps included. It is given where
        the prices themselves prove the schedule optimal, as on every convex day. It is NaN in a period
        whose price no free unit fixes, where a MW more and a MW less can cost different amounts.
    history : ndarray
        The best cost after each start of the search; empty if no search was needed. A black-box method's is as in
        a Result, with `effort` and `counts` beside it.
    method, seed, settings, seconds
        How it was found, and the wall time.
    notes : tuple of str
        How the day was read, and any step that was given up.
    cap_price : float or None
        The $ that one more unit of mass under a cap that binds would save: its multiplier in the proof.
    """

    audit: DayAudit
    lower_bound: float
    bound_by: str
    prices: Vector | None
    history: Vector
    method: str
    seed: int
    settings: dict[str, Any]
    seconds: float
    notes: tuple[str, ...] = ()
    effort: Any = None
    counts: Any = None
    cap_price: float | None = None

    _stored = (*Bounded._stored, "bound_by", "notes")
    price = None  # a study asks for it; a day has `prices`

    @property
    def demand(self) -> Vector:
        """The demand in each period, in MW."""
        return self.audit.demand

    @property
    def costs(self) -> Vector:
        """Each period's cost, in $."""
        return self.audit.costs

    @property
    def battery_power(self) -> Vector:
        """For each period and battery, the MW that it gives. It is negative while the battery charges."""
        return self.audit.battery_power

    @property
    def battery_energy(self) -> Vector:
        """For each period and battery, the MWh that it holds at the period's end."""
        return self.audit.battery_energy

    @property
    def curtailed(self) -> Vector:
        """For each period and unit, the MW that were available and not used."""
        return self.audit.curtailed

    @property
    def optimal(self) -> bool:
        """Whether the bound proves the cost optimal, to a part in 10⁹."""
        day = self.audit.day
        return self.gap / day.hours <= day.proof(self.cost / day.hours)

    @property
    def proof(self) -> str:
        """The step whose bound proves the cost optimal; empty if none does."""
        return self.bound_by if self.optimal else ""

    def headline(self) -> list[str]:
        """The lines that are printed above the table."""
        share = f" ({100 * self.gap / abs(self.cost):.2g}%)" if self.cost else ""
        proof = (
            f"proven optimal by {self.proof}"
            if self.optimal
            else f"at most {self.gap:.6g} ${share} above the least possible"
        )
        first = f"{self.audit.title()}, by {self.method} (seed {self.seed}): {amount(self.cost)} $, {proof}"
        if self.cap_price:
            first += f"; one more {self.case.emission_unit} under the cap saves about {self.cap_price:.4g} $"
        emitted = emission_lines(self.audit, per="")
        lines = [first, self.audit.balance_line(), *self.audit.resource_lines(), *emitted]
        return [*lines, *unread_notes(self.case.unread), *self.notes]

    def to_frame(self) -> DataFrame:
        """One row for each period, with a column for each unit's output in MW."""
        table = self.audit.to_frame()
        if self.prices is not None:
            table.insert(2, "price ($/MWh)", self.prices)
        return table


@draw.register
def _draw(result: DayResult, ax: Any) -> Any:
    from cgrasp_lab.extensions.days.plots import day_stack  # matplotlib is slow to import

    return day_stack(result.audit, ax, result.prices)

"""A day: one case over several periods, which ramp limits link."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.errors import CaseError
from cgrasp_lab.model.case import Case, unread_notes
from cgrasp_lab.model.periods import duration
from cgrasp_lab.model.tolerances import Tolerances
from cgrasp_lab.model.units import Vector
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Day(Tabular):
    """A fleet with the demand and the reserve of each period, as `load_day` makes it.

    Attributes
    ----------
    case : Case
        The fleet, with every ramp in MW a period. Its units keep their ramp rates.
    demand, reserve : ndarray, shape (periods,)
        In MW.
    periods : tuple
        Their labels: timestamps, times of day, or numbers from 1.
    hours : float
        The length of each period.
    notes : tuple of str
        How the loads were read, and whether no unit has a ramp limit.
    stated_reserve : optional
        The reserve as it was given, such as "5%", which serves for another demand too.
    unread_loads : list of str
        The part of `unread` that came with the loads, and does not apply to another demand.
    """

    case: Case
    demand: Vector
    reserve: Vector
    periods: tuple[Any, ...]
    hours: float = 1.0
    notes: tuple[str, ...] = ()
    stated_reserve: Any = None
    unread_loads: Collection[str] = ()

    load_curve = None  # only a case can have one that it leaves aside

    @property
    def name(self) -> str:
        return self.case.name

    @property
    def unread(self) -> tuple[str, ...]:
        """What the files of the fleet and of the loads held, and was not used."""
        return self.case.unread

    def __len__(self) -> int:
        return len(self.demand)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.case)

    @cached_property
    def fleet(self) -> Case:
        """The case at the day's heaviest demand and reserve, without `p0`: what holds in every period."""
        units = [replace(unit, p0=None) for unit in self.case.units]
        heaviest = max(self.demand, key=abs)
        return self.case.replace(units=units, demand=heaviest, reserve=self.reserve.max(), load_curve=None)

    @cached_property
    def ramps(self) -> Any:
        """Two rows: the most that each unit may rise, and fall, in a period. In MW; infinite if it has no limit."""
        limits = np.array([(unit.ramp_up, unit.ramp_down) for unit in self.case.units], dtype=float)
        return np.nan_to_num(limits.T.copy(), nan=np.inf)

    @property
    def tolerances(self) -> Tolerances:
        return self.fleet.tolerances

    def proof(self, cost: float) -> float:
        """The largest gap, in $, that proves `cost` optimal: what the periods are allowed, added up."""
        return len(self) * self.tolerances.proof(cost / len(self))

    def alone(self, t: int) -> Case:
        """Period `t`, counted from 0, as a static case. `p0` binds the first only.

        A cap on the total of several periods is left out, since no one period has a share of it.
        """
        case = self.case if t == 0 else self.fleet
        cap = case.emission_cap / self.hours if len(self) == 1 and case.emission_cap is not None else None
        return case.replace(demand=self.demand[t], reserve=self.reserve[t], load_curve=None, emission_cap=cap)

    def until(self, end: int) -> Day:
        """The first `end` periods."""
        return replace(self, demand=self.demand[:end], reserve=self.reserve[:end], periods=self.periods[:end])

    def residuals(self, power: Vector) -> Vector:
        """Generation minus losses minus demand in each period, in MW."""
        lost = self.case.losses.total(power) if self.case.losses else 0.0
        return np.asarray(power.sum(axis=1) - lost - self.demand)

    def to_case(self) -> Case:
        """A case that holds the load curve, the period and the reserve. The periods' labels are left out."""
        if np.ptp(self.reserve):
            raise CaseError(
                "a case holds one reserve for all periods, and this day's varies. Save the day without it, "
                "and give the reserve again when you load it"
            )
        return self.case.replace(demand=self.demand.max(), reserve=self.reserve[0], load_curve=self.demand)

    def headline(self) -> list[str]:
        """The lines that are printed above the table."""
        return [
            f"{self.case.name}: {len(self.case)} units, {len(self)} periods of {duration(self.hours)}, "
            f"demand {self.demand.min():.10g} to {self.demand.max():.10g} MW",
            *self.notes,
            *unread_notes(self.unread),
        ]

    def to_frame(self) -> DataFrame:
        """One row for each period, with its demand and reserve."""
        columns = {"demand (MW)": self.demand, "reserve (MW)": self.reserve}
        return frame(columns, index=list(self.periods)).rename_axis("period")


def as_day(case: Case | Day) -> Day:
    """A static case is a day of one period, which lasts an hour."""
    return case if isinstance(case, Day) else Day(case, np.array([case.demand]), np.array([case.reserve]), (1,))

"""A day: one case over several periods, which ramp limits link."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.errors import CaseError
from cgrasp_lab.model.case import Case, unread_notes
from cgrasp_lab.model.periods import duration
from cgrasp_lab.model.tolerances import Tolerances
from cgrasp_lab.model.units import Unit, Vector
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame

    from cgrasp_lab.extensions.files.battery import Battery


def _derated(case: Case, i: int, most: float, charge: float) -> Unit:
    """Unit i with `most` MW available, and with `charge` $/MWh on what it leaves unused as a part of its cost."""
    unit = case.units[i]
    if most < unit.p_min:  # a lower p_min would move the valve points, so its one output gets a constant cost
        cost = case.costs(np.full(len(case), most))[i]
        return replace(unit, p_min=most, p_max=most, a=cost, b=0, c=0, e=0, fuels=())
    if unit.fuels:
        fuels = tuple(replace(fuel, a=fuel.a + charge * most, b=fuel.b - charge) for fuel in unit.fuels)
        return replace(unit, p_max=most, fuels=fuels)
    return replace(unit, p_max=most, a=unit.a + charge * most, b=unit.b - charge)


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
    available : dict of str to ndarray
        By a unit's label, the most MW that it can give in each period.
    curtailment_cost : dict of str to float
        By a unit's label, the $ for each MWh that is available and not used.
    batteries : tuple of Battery
    """

    case: Case
    demand: Vector
    reserve: Vector
    periods: tuple[Any, ...]
    hours: float = 1.0
    notes: tuple[str, ...] = ()
    stated_reserve: Any = None
    unread_loads: Collection[str] = ()
    available: dict[str, Vector] = field(default_factory=dict)
    curtailment_cost: dict[str, float] = field(default_factory=dict)
    batteries: tuple[Battery, ...] = ()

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

    @property
    def resources(self) -> tuple[str, ...]:
        """Those of "availabilities" and "batteries" that the day has."""
        return ("availabilities",) * bool(self.available) + ("batteries",) * bool(self.batteries)

    @property
    def battery_labels(self) -> list[str]:
        """Each battery's name, or "battery 1" and so on."""
        return [battery.name or f"battery {number}" for number, battery in enumerate(self.batteries, 1)]

    @cached_property
    def has_availability(self) -> Any:
        """For each unit, whether it is in `available`."""
        return np.array([label in self.available for label in self.case.labels])

    @cached_property
    def p_max(self) -> Vector:
        """For each period and unit, its availability in MW, or else its own p_max."""
        most = np.tile(self.case.limits["p_max"], (len(self), 1))
        for label, available in self.available.items():
            most[:, self.case.labels.index(label)] = available
        return most

    @cached_property
    def curtailment_charges(self) -> Vector:
        """Each unit's `curtailment_cost` in $/MWh, or 0."""
        return np.array([self.curtailment_cost.get(label, 0.0) for label in self.case.labels])

    def curtailed(self, power: Vector) -> Vector:
        """The MW that are available and not used, in the shape of `power`. A unit without an availability has 0."""
        return np.where(self.has_availability, np.maximum(self.p_max - power, 0), 0.0)

    def resource_costs(self, power: Vector, battery_power: Vector) -> Vector:
        """What curtailment and the batteries' discharge cost in each period, in $/h."""
        discharge = battery_power.clip(min=0) * [battery.cost for battery in self.batteries]
        return np.asarray((self.curtailed(power) * self.curtailment_charges).sum(axis=1) + discharge.sum(axis=1))

    def reserves(self, power: Vector) -> Vector:
        """The spinning reserve that each period holds, in MW."""
        return np.asarray(np.clip(self.p_max - power, 0, self.fleet.limits["s_max"]).sum(axis=-1))

    @cached_property
    def without_batteries(self) -> Day:
        return replace(self, batteries=()) if self.batteries else self

    def by_the_hour(self) -> Day:
        """The same schedules, with costs that add up $/h: each period lasts an hour, and the batteries fit that."""
        batteries = []
        for battery in self.batteries:
            battery = replace(battery, final=battery.final_energy)
            energies = {name: getattr(battery, name) / self.hours for name in ("energy", "minimum", "initial", "final")}
            batteries.append(replace(battery, **energies))
        return replace(self, hours=1.0, batteries=tuple(batteries))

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
        An availability becomes the unit's p_max, and the charge for curtailment a part of its cost.
        """
        if self.batteries:
            raise CaseError("batteries link the periods of this day, so no period is a case of its own")
        case = self.case if t == 0 else self.fleet
        if self.available:
            units = list(case.units)
            for i in np.flatnonzero(self.has_availability).tolist():
                units[i] = _derated(case, i, self.p_max[t, i], self.curtailment_charges[i])
            case = case.replace(units=units)
        cap = case.emission_cap / self.hours if len(self) == 1 and case.emission_cap is not None else None
        return case.replace(demand=self.demand[t], reserve=self.reserve[t], load_curve=None, emission_cap=cap)

    def period_name(self, t: int) -> str:
        """Period `t`, counted from 0, as a message names it."""
        return f"period {t + 1}" + ("" if self.periods[t] == t + 1 else f" ({self.periods[t]})")

    def until(self, end: int) -> Day:
        """The first `end` periods."""
        available = {label: most[:end] for label, most in self.available.items()}
        return replace(
            self, demand=self.demand[:end], reserve=self.reserve[:end], periods=self.periods[:end], available=available
        )

    def residuals(self, power: Vector) -> Vector:
        """Generation minus losses minus demand in each period, in MW. Batteries are left out."""
        lost = self.case.losses.total(power) if self.case.losses else 0.0
        return np.asarray(power.sum(axis=1) - lost - self.demand)

    def to_case(self) -> Case:
        """A case that holds the load curve, the period and the reserve. The periods' labels are left out."""
        if self.resources:
            raise CaseError(f"this day has {' and '.join(self.resources)}, which a case cannot hold")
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
            *(
                f"Unit {label} has {most.min():.10g} to {most.max():.10g} MW available, "
                f"and curtailment costs {self.curtailment_cost.get(label, 0):g} $/MWh"
                for label, most in self.available.items()
            ),
            *(
                f"{label}: {battery.power:.10g} MW and {battery.energy:.10g} MWh, "
                f"from {battery.initial:.10g} to {battery.final_energy:.10g} MWh"
                for label, battery in zip(self.battery_labels, self.batteries)
            ),
            *self.notes,
            *unread_notes(self.unread),
        ]

    def to_frame(self) -> DataFrame:
        """One row for each period, with its demand, its reserve and any availabilities."""
        columns = {"demand (MW)": self.demand, "reserve (MW)": self.reserve}
        columns |= {f"{label} available (MW)": most for label, most in self.available.items()}
        return frame(columns, index=list(self.periods)).rename_axis("period")


def as_day(case: Case | Day) -> Day:
    """A static case is a day of one period, which lasts an hour."""
    return case if isinstance(case, Day) else Day(case, np.array([case.demand]), np.array([case.reserve]), (1,))

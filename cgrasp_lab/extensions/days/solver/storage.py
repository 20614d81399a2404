"""The batteries as variables and rows of a programme.

In each period a battery has three variables: the MW that it takes, the MW that it gives, and what it has stored since
the day began. Energies are in MW·periods, so that a programme need not know how long a period is. One row links them:

    stored - stored before = charge_efficiency·taken - given / discharge_efficiency.

These rows alone let a battery take and give at once, which burns energy, and pays when the price is negative. That is a
relaxation, so its bound is true. A schedule comes from fixing each period's direction, and SCIP chooses the directions.
"""

from typing import NamedTuple

import numpy as np

from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.optimum.rows import Rows
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Table, record

# `least`, `most` and `final` are measured from the initial energy.
BATTERY = record("power least most final charge_efficiency discharge_efficiency cost", "")


class Storage(NamedTuple):
    """`taken`, `given` and `stored` hold each variable's place among the values, for each period and battery."""

    batteries: Table
    taken: Table
    given: Table
    stored: Table

    def with_rows(self, rows: Rows, ends_day: bool) -> Rows:
        """Adds the variables, which must be the first, and the rows. Only the day's end has a final energy."""
        own = self.batteries
        period = np.arange(len(self.stored))[:, None]
        # A huge store would spoil the scales, so it is held to what the battery's power can reach.
        least = np.maximum(own["least"], -(period + 1) * own["power"] / own["discharge_efficiency"])
        most = np.minimum(own["most"], (period + 1) * own["power"] * own["charge_efficiency"])
        if ends_day:
            least[-1] = most[-1] = own["final"]
        rows, taken = rows.with_variables(0.0, own["power"], delivers=-1.0, period=period)
        rows, given = rows.with_variables(0.0, own["power"], own["cost"], delivers=1.0, period=period)
        rows, stored = rows.with_variables(least, most)
        columns = np.column_stack([stored, np.roll(stored, len(own)), taken, given])
        factors = np.broadcast_arrays(1, -1 * (period > 0), -own["charge_efficiency"], 1 / own["discharge_efficiency"])
        return rows.with_rows(columns, np.stack(factors, axis=-1).reshape(-1, 4), 0.0, 0.0)

    def one_way(self, rows: Rows) -> Rows:
        """Adds a binary variable for each direction: 1 if the battery may take, and 0 if it may give."""
        power = rows.variables["high"][self.taken.ravel()]
        rows, takes = rows.with_variables(0 * power, 1.0, is_integer=True)
        for places, sign, limit in ((self.taken, -1, 0.0), (self.given, 1, power)):
            columns = np.column_stack([rows.outputs + places.ravel(), takes])
            rows = rows.with_rows(columns, np.column_stack([np.ones(len(power)), sign * power]), -np.inf, limit)
        # In a run of equal prices only the number of charges matters, so SCIP gets that to branch on.
        rows, counts = rows.with_variables(0 * power, len(self.stored), is_integer=True)
        is_later = np.arange(len(power)) >= len(self.batteries)
        factors = np.column_stack(np.broadcast_arrays(1, -1 * is_later, -1))
        rows = rows.with_rows(np.column_stack([counts, np.roll(counts, len(self.batteries)), takes]), factors, 0.0, 0.0)
        return rows

    def directed(self, rows: Rows, battery_power: Vector) -> Rows:
        """The rows, with each battery held in each period to the direction that it has in `battery_power`."""
        variables = rows.variables.copy()
        idle = np.where(battery_power > 0, self.taken, self.given)
        variables["low"][idle] = variables["high"][idle] = 0.0
        return rows._replace(variables=variables)

    def power(self, values: Vector) -> Vector:
        """The MW that each battery gives if it stores what these values say, and burns nothing.

        It comes from the energies, so that a solver's errors do not add up over the day.
        """
        rise = np.diff(values[self.stored], axis=0, prepend=0)
        own = self.batteries
        power: Vector = np.where(rise > 0, -rise / own["charge_efficiency"], np.abs(rise) * own["discharge_efficiency"])
        return power

    def values(self, battery_power: Vector) -> Vector:
        """The inverse of `power`."""
        taken = np.maximum(-battery_power, 0)
        given = np.maximum(battery_power, 0)
        rise = taken * self.batteries["charge_efficiency"] - given / self.batteries["discharge_efficiency"]
        return np.concatenate([taken, given, rise.cumsum(axis=0)], axis=None)

    def burnt(self, values: Vector) -> float:
        """The most MW that a battery burns in a period, by taking and giving at once."""
        return float((self.power(values) + values[self.taken] - values[self.given]).max(initial=0))


def new_storage(batteries: Table, periods: int) -> Storage:
    return Storage(batteries, *np.arange(3 * periods * len(batteries)).reshape(3, periods, len(batteries)))


def battery_table(day: Day) -> Table:
    rows = []
    for battery in day.batteries:
        energies = (np.array([battery.minimum, battery.energy, battery.final_energy]) - battery.initial) / day.hours
        # It cannot take more in a period than would fill it. A huge limit would spoil the scales.
        power = min(battery.power, (energies[1] - energies[0]) / battery.charge_efficiency)
        rows.append((power, *energies, battery.charge_efficiency, battery.discharge_efficiency, battery.cost))
    return np.array(rows, BATTERY)

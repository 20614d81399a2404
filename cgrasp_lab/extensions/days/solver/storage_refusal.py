"""Why a day with batteries cannot be served.

A battery links every period to the first, so each window begins there. Bisection finds the shortest one that is proved
to fail. If all can be served while the batteries may end anywhere, their final energy is the cause.
"""

from bisect import bisect_left
from functools import cache

import numpy as np

from cgrasp_lab.errors import InfeasibleError
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.solver.refusal import SHOWN, Miss, Walk


def require_final_energy(day: Day) -> None:
    """Refuses a battery that has too little power to reach its final energy."""
    for label, battery in zip(day.battery_labels, day.batteries):
        change = battery.final_energy - battery.initial
        efficiency = battery.charge_efficiency if change > 0 else 1 / battery.discharge_efficiency
        most = len(day) * day.hours * battery.power * efficiency
        if abs(change) > most + day.tolerances.margin * day.hours:
            raise InfeasibleError(
                f"{day.period_name(len(day) - 1)} cannot be served: {label} must go from {battery.initial:.10g} to "
                f"{battery.final_energy:.10g} MWh, and at {battery.power:.10g} MW it moves by at most {most:.10g} MWh"
            )


class StorageWalk(Walk):
    """`power` and `battery_power` are the schedule that misses least."""

    def _battery_cause(self, t: int, miss: Miss) -> str:
        """What the units and each battery do in period t, the last of the miss."""
        day = self.day
        storage = self.system.between(0, t + 1).storage
        is_short = miss.short.sum() + miss.reserve_short.sum() > 0
        outcome = "are missing" if is_short else "too many are generated"
        end, state, way = ("least", "empty", "give") if is_short else ("most", "full", "take")
        power = storage.power(miss.values)[t]
        to_end = miss.values[storage.stored[t]] - storage.batteries[end]
        states = []
        for k, (label, battery) in enumerate(zip(day.battery_labels, day.batteries)):
            is_at_end = abs(to_end[k]) <= self.scip_margin < battery.power - abs(power[k])
            states.append(
                f"{label} is {state}" if is_at_end else f"{label} can {way} only {round(abs(power[k]), 6):.6g} MW"
            )
        limits = "limits, ramps and reserve" if day.reserve[: t + 1].any() else "limits and ramps"
        output = f"{'can give only' if is_short else 'must give'} {miss.power[t].sum():.6g} MW"
        units = f"within their {limits} the units {output}, for a demand of {day.demand[t]:.10g} MW"
        return f"{outcome}: {units}, and {', and '.join(states)}"

    def run(self) -> None:
        """Raises InfeasibleError if it is proved that the day cannot be served."""
        day = self.day
        whole = self._nearest_in(self.system, 0, is_tied=False, is_last_only=True)
        self.power = whole.power
        self.battery_power = self.system.storage.power(whole.values)
        if whole.least <= 0:
            return

        @cache
        def miss_until(t: int) -> Miss:
            self.budget.report("checking the batteries", t / len(day))
            return self._nearest(0, t + 1, is_tied=False)

        t = bisect_left(range(len(day)), True, key=lambda t: miss_until(t).least > 0)
        if t == len(day):
            finals = (
                f"{label} at {each.final_energy:.10g} MWh" for label, each in zip(day.battery_labels, day.batteries)
            )
            raise InfeasibleError(
                f"{day.period_name(t - 1)} cannot be served: no schedule that meets the demand leaves "
                f"{' and '.join(finals)} at the end. Give a battery another `final` energy"
            )
        miss = miss_until(t)
        hedge = "" if miss.keeps_zones and np.isclose(miss.least, miss.amount, 1 - SHOWN) else "about "
        cause = f"{hedge}{miss.amount:.6g} MW {self._battery_cause(t, miss)}"
        raise InfeasibleError(f"{day.period_name(t)} cannot be served: {cause}")

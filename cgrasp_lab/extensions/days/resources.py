"""Checks what `load_day` is given of wind, sun, outages and batteries, and puts it into a day."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, number, numbers, one_of
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.files.battery import Battery
from cgrasp_lab.model.tolerances import SAME_EDGE
from cgrasp_lab.model.units import Vector


def by_period(name: str, values: Any, periods: int, labels: Any) -> Vector:
    """MW for each period, from one number or several. A Series is matched to the demand's `labels`, if it has any."""
    if hasattr(values, "reindex") and labels is not None and list(values.index) != list(labels):
        if set(values.index) != set(labels):
            raise CaseError(f"the demand and the {name} have different labels; give the {name} as a plain list")
        values = values.loc[list(labels)]
    amounts = np.array(numbers(name, values, 0)) if np.iterable(values) else np.full(periods, number(name, values, 0))
    if len(amounts) != periods:
        counted = "reserves" if name == "reserve" else f"values for the {name}"
        raise CaseError(
            f"there are {periods} demands but {len(amounts)} {counted}: give one {name}, or one for each period"
        )
    amounts.flags.writeable = False
    return amounts


def by_label(available: Any) -> dict[str, Any]:
    """The availabilities under their units' labels."""
    if available is None:
        return {}
    if not (isinstance(available, Mapping) or hasattr(available, "columns")):
        raise CaseError(f"available maps a unit's name to its MW, as in {{'wind': [40, 55]}}; not {available!r:.60}")
    return {str(label): available[label] for label in available}


def _availability(day: Day, label: str, values: Any, labels: Any) -> Vector:
    if day.case.labels.count(one_of("unit", label, day.case.labels)) > 1:
        raise CaseError(f"several units are named {label}, so its availability could be for any of them")
    unit = day.case.units[day.case.labels.index(label)]
    name = f"availability of unit {label}"
    most = by_period(name, values, len(day), labels)
    if most.max() > unit.p_max * (1 + SAME_EDGE):
        raise CaseError(
            f"the {name} is {most.max():.10g} MW in period {most.argmax() + 1}, above its p_max of {unit.p_max:.10g}. "
            "Give it in MW, or raise p_max"
        )
    # Below p_min the cost curve of the lowest allowed output goes on, so that must be the unit's first.
    ranges = replace(unit, p0=None).ranges
    if most.min() < unit.p_min and (not ranges or any(fuel.p_min <= ranges[0][0] for fuel in unit.fuels[1:])):
        raise CaseError(f"the {name} falls below its p_min, but its limits and zones rule out its first cost curve")
    most = most.clip(max=unit.p_max)
    most.flags.writeable = False
    return most


def with_resources(day: Day, available: dict[str, Any], curtailment_cost: Any, batteries: Any, labels: Any) -> Day:
    """The day with these, checked. `labels` are those that came with its demand."""
    available = {label: _availability(day, label, values, labels) for label, values in available.items()}
    if not hasattr(curtailment_cost, "items"):
        if number("curtailment_cost", curtailment_cost, 0) and not available:
            raise CaseError("curtailment_cost is for units that have an availability, and none has one")
        curtailment_cost = dict.fromkeys(available if curtailment_cost else (), curtailment_cost)
    costs = {
        one_of("unit with an availability", str(label), available): number("curtailment_cost", cost, 0)
        for label, cost in curtailment_cost.items()
    }
    batteries = tuple(batteries) if np.iterable(batteries) else (batteries,)
    if not all(isinstance(battery, Battery) for battery in batteries):
        raise CaseError(f"batteries must be a list such as [Battery(power=60, energy=300)], not {batteries!r:.60}")
    day = replace(day, available=available, curtailment_cost=costs, batteries=batteries)
    for label in day.battery_labels:
        if [*day.battery_labels, *day.case.labels].count(label) > 1:
            raise CaseError(f"a battery is named {label}, and so is another battery or a unit. Give it its own name")
    return day

"""What can be said of all the dispatches, or schedules, that round to a printed one.

They form a box of outputs. The case is solved again inside that box, which gives a bound on the feasible
ones, or proves that there is none. A single period is treated as a day of one period.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.errors import InfeasibleError, SearchError
from cgrasp_lab.extensions.days.audit import DayAudit, audit_day
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers import solve

SAMPLES = 1001  # of each unit's cost, across its side of the box
CAPPED_EFFORT = 0.02  # a cap can be the least emission, and then a proof closes at once or often never


class Rounded(NamedTuple):
    """The outputs that round to the printed ones.

    All of them cost between `least` and `most`, and emit between the two `emissions`.
    The feasible ones cost at least `bound`, and one costs `best`.
    The `audit` is of the printed outputs, and has violations only if no rounding can explain them.
    """

    audit: Any
    least: float
    most: float
    bound: float
    best: float
    emissions: Vector


def _ranges(case: Case, low: Vector, high: Vector) -> Any:
    """The least and the most that a dispatch between `low` and `high` can cost, and under them what it can emit.

    A curve is sampled finely, and at each change of fuel. Between two samples it can dip or peak by less than
    the largest step from one sample to the next, so the range is widened by that step.
    """
    changes = {fuel.p_max for unit in case.units for fuel in unit.fuels}
    outputs = [*np.linspace(low, high, SAMPLES), *(np.clip(change, low, high) for change in changes)]
    emissions = case.emissions(outputs)
    costs = case.costs(outputs)
    if case.emission_price:
        costs += case.emission_price * emissions
    curves = np.array([costs, emissions])
    step = abs(np.diff(curves[:, :SAMPLES], axis=1)).max(axis=1)
    return np.sum([curves.min(axis=1) - step, curves.max(axis=1) + step], axis=2).T


def _solve_between(case: Case, low: Vector, high: Vector) -> Any:
    """Ramps hold each unit within the box. Raises InfeasibleError if no dispatch there is feasible."""
    low = np.maximum(low, case.limits["low"])
    high = np.minimum(high, case.limits["high"])
    if any(low > high):
        raise InfeasibleError
    units = [
        replace(unit, p0=start, ramp_down=0, ramp_up=end - start) for unit, start, end in zip(case.units, low, high)
    ]
    return solve(case.replace(units=units), effort=1 if case.emission_cap is None else CAPPED_EFFORT)


def _through_periods(day: Day, low: Vector, high: Vector, is_bound: bool) -> Iterator[Any]:
    """Each period's optimum, within its box and within the ramps from the period before.

    For a bound, the period before may be anywhere in its own box. Otherwise it is at the dispatch that was found.
    """
    rises, falls = day.ramps
    lowest: Any = -math.inf
    highest: Any = math.inf
    for t in range(len(day)):
        lowest = np.maximum(low[t], lowest - falls)
        highest = np.minimum(high[t], highest + rises)
        result = _solve_between(day.alone(t), lowest, highest)
        yield result
        if not is_bound:
            lowest = highest = result.power


def _bounds(day: Day, low: Vector, high: Vector) -> Iterator[float]:
    """Each period's bound in $/h. One with no dispatch has infinity, and is last. A cap on the total is left out."""
    try:
        for result in _through_periods(day, low, high, is_bound=True):
            yield result.lower_bound
    except InfeasibleError:
        yield math.inf
    except SearchError:  # nothing is known
        yield -math.inf


def _best(day: Day, low: Vector, high: Vector) -> float:
    """The cost of a feasible schedule in the box, or infinity. Only its audit sees a cap on the total."""
    try:
        audit = audit_day(day, [result.power for result in _through_periods(day, low, high, is_bound=False)])
    except (InfeasibleError, SearchError):
        return math.inf
    return audit.cost if audit.feasible else math.inf


def all_outputs(audit: Any) -> Vector:
    """The units' outputs, and for a day the batteries' in further columns."""
    outputs: Vector = np.hstack([audit.power, audit.battery_power]) if isinstance(audit, DayAudit) else audit.power
    return outputs


def _beyond_rounding(day: Day, audit: Any, reach: Vector, least_emission: float) -> list[Any]:
    """The violations that are too large for rounding, each on its own."""
    case = day.case
    of_units, of_batteries = np.hsplit(reach, [len(case)])
    allowed: dict[str | None, float] = {}
    for label, own in zip(case.labels, of_units.T):
        allowed[label] = max(allowed.get(label, 0), min(len(day), 2) * own.max())  # a ramp has two rounded ends
    for label, battery, own in zip(day.battery_labels, day.batteries, of_batteries.T):
        allowed[label] = max(own.max(), own.sum() * day.hours / battery.discharge_efficiency)  # its energy adds up
    delivered = case.delivery_factor_range(case.limits["p_min"], case.limits["p_max"])[1].max(initial=1)
    allowed[None] = delivered * reach.sum(axis=1).max()
    for_cap = (audit.emission or 0) - least_emission
    return [
        each for each in audit.violations if each.amount > (for_cap if each.constraint == "cap" else allowed[each.unit])
    ]


def within_rounding(day: Day, audit: Any, reach: Vector, reference: Any) -> Rounded:
    """`audit` is of the printed outputs, and each may be off by its `reach` in MW. `reference` is our own result."""
    printed = all_outputs(audit)
    low, least_given = np.hsplit(printed - reach, [len(day.case)])  # with a row for each period, as `reach` has
    high, most_given = np.hsplit(printed + reach, [len(day.case)])
    (least, most), emissions = day.hours * np.sum([_ranges(day.case, *box) for box in zip(low, high)], axis=0)
    if day.resources:  # less output means more curtailment
        least += day.hours * day.resource_costs(high, least_given).sum()
        most += day.hours * day.resource_costs(low, most_given).sum()
    large = _beyond_rounding(day, audit, reach, emissions[0])
    # Batteries link the periods, so these cannot be solved in turn.
    bounds = [] if day.batteries else list(_bounds(day, low, high))
    bound = least if day.batteries else day.hours * sum(bounds)
    best = math.inf if day.batteries else _best(day, low, high)
    if any(day.batteries or each.constraint == "cap" for each in large):  # the periods' bounds cannot see these
        bound = math.inf
    if audit.feasible:
        bound = min(bound, audit.cost)
        best = min(best, audit.cost)
    if np.all(abs(all_outputs(reference.audit) - printed) <= reach):
        bound = reference.lower_bound
        best = min(best, reference.cost)
    violations = ()
    if bound == math.inf:
        # If each alone could be rounding, those of the first infeasible period still cannot all be.
        in_period = [each for each in audit.violations if getattr(each, "period", 1) == len(bounds)]
        violations = tuple(large or in_period or audit.violations)
    return Rounded(replace(audit, violations=violations), least, most, bound, best, emissions)

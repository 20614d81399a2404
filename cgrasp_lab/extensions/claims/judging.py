"""The verdict on a printed cost and printed outputs, against one result of our own."""

import math
from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.extensions.claims.printed import allowing_a_cut, read_figures
from cgrasp_lab.extensions.claims.rounding import Rounded, all_outputs, within_rounding
from cgrasp_lab.extensions.days.day import Day, as_day
from cgrasp_lab.extensions.days.result import DayResult
from cgrasp_lab.extensions.days.scheduling import check_schedule
from cgrasp_lab.model.audit import amount, check, period_notes, violation_lines
from cgrasp_lab.model.case import unread_notes
from cgrasp_lab.model.tolerances import AUDIT, RECOMPUTED


class Printed(NamedTuple):
    """The claim: its `cost` as it was given, and its outputs with half a unit of each one's last place."""

    cost: Any
    tolerance: float
    power: Any = None  # a row for each period, with the units and then any batteries
    halves: Any = None


class Known(NamedTuple):
    """Nothing costs less than `lower_bound`, and a claim above `cost` is suboptimal."""

    lower_bound: float
    cost: float
    optimal: bool


class Finding(NamedTuple):
    """`notes` say how the figures were read, and `why` explains the verdict."""

    verdict: str
    notes: list[str]
    why: list[str]
    reference: Any
    rounded: Rounded | None
    most: float  # that a cost below our bound can stand for; infinite for any other cost


class Terms(NamedTuple):
    """What differs between a claim on a day and a claim on one period."""

    outputs: str  # what they are called
    money: str  # the unit of their cost
    mass: str  # and of their emission
    day: Day  # a single period is a day of one period
    notes: list[str]


def terms_of(reference: Any) -> Terms:
    mass = reference.case.emission_unit
    if isinstance(reference, DayResult):
        day = reference.audit.day
        judged = f"The claim is judged as a day of {len(day)} periods."
        return Terms("schedule", "$", mass, day, [*unread_notes(day.unread), judged])
    return Terms("dispatch", "$/h", f"{mass}/h", as_day(reference.case), period_notes(reference.case))


def _describe(rounded: Rounded, halves: Any, terms: Terms) -> list[str]:
    allowance = " to ".join(f"±{half:g}" for half in sorted({halves.min(), halves.max()}))
    feasibility = "feasible" if rounded.best < math.inf else "not shown to be feasible"
    if not rounded.audit.feasible:
        feasibility = "not feasible"
    return [
        f"Allowing {allowance} MW on each output, the {terms.outputs} is {feasibility}.",
        *violation_lines(rounded.audit.violations),
        f"As printed it costs {amount(rounded.audit.cost)} {terms.money}; "
        f"within rounding, {amount(rounded.least)} to {amount(rounded.most)}.",
    ]


def _judge_outputs(rounded: Rounded, known: Known, terms: Terms, tolerance: float) -> tuple[str, list[str]]:
    proof = terms.day.proof(known.cost)
    excess = rounded.bound - known.cost
    if excess > tolerance + proof:
        return "suboptimal", [
            f"Every feasible {terms.outputs} that rounds to it is at least {amount(excess)} {terms.money} "
            "above a feasible cost."
        ]
    if rounded.best <= min(known.lower_bound, known.cost) + tolerance + 2 * proof:
        return "optimal", [f"An optimal {terms.outputs} rounds to the printed one."]
    return "undecided", []


def _judge_cost(
    value: float, half: float, rounded: Rounded | None, known: Known, terms: Terms, tolerance: float
) -> tuple[str, list[str]]:
    """The printed cost stands for any that is within `half` of its `value`."""
    low = value - half
    high = value + half
    bound = known.lower_bound
    shown = f"{value:.10g} {terms.money}"
    is_miscosted = rounded and (high < rounded.least or low > rounded.most)
    if rounded and not low <= bound <= high and low <= rounded.audit.cost <= high:
        # Authors often round an optimum, and then work out its cost again.
        verdict, reasons = _judge_outputs(rounded, known, terms, tolerance)
        if verdict == "optimal" and value >= bound - RECOMPUTED * abs(bound):
            return verdict, [*reasons, f"{shown} is the cost of the rounded outputs, not of that {terms.outputs}."]
    reasons = []
    if high < bound:
        reasons.append(f"{shown} is {amount(bound - value)} below the proven lower bound.")
        if rounded and rounded.audit.feasible and not is_miscosted:
            reasons.append("Rounding is the likely reason: rounded outputs can cost this, by missing a constraint.")
        return "below the bound", reasons
    if low > known.cost:
        reasons.append(f"{shown} is {amount(value - known.cost)} above a feasible cost.")
    if is_miscosted:
        return "miscosted", reasons
    if reasons:
        return "suboptimal", reasons
    if rounded and (tolerance or rounded.best > high):  # the cost could be the optimum's, but not the dispatch's
        return _judge_outputs(rounded, known, terms, tolerance)
    is_covered = low <= bound and known.cost <= high  # wherever the optimum lies in our gap, it rounds to the claim
    return "optimal" if known.optimal or is_covered else "undecided", []


def judge(printed: Printed, reference: Any, ceiling: float | None = None) -> Finding:
    """`ceiling` is a feasible cost to compare with, in place of the reference's own."""
    terms = terms_of(reference)
    day = terms.day
    known = Known(reference.lower_bound, reference.cost if ceiling is None else ceiling, reference.optimal)
    verdict = "undecided"
    notes: list[str] = []
    why: list[str] = []
    rounded = None
    most = math.inf
    if printed.power is not None:
        power, given = np.hsplit(printed.power, [len(day.case)])
        is_day = isinstance(reference, DayResult)
        audit = check_schedule(day, power, battery_power=given) if is_day else check(day.case, power[0])
        noise = max(AUDIT, day.tolerances.audit)
        halves = allowing_a_cut(printed.power, printed.halves, all_outputs(reference.audit), noise)
        rounded = within_rounding(day, audit, halves + noise, reference)
        notes += _describe(rounded, halves, terms)
        verdict, why = _judge_outputs(rounded, known, terms, printed.tolerance)
    if printed.cost is not None:
        value, half = read_figures([printed.cost], ["cost"], [reference.cost]).flat
        proof = day.proof(reference.cost)
        reach = allowing_a_cut(value, half, reference.lower_bound, proof)
        if reach > half + proof:
            notes.append("The printed cost is taken as cut short, and not as rounded.")
        reach = max(reach, printed.tolerance) + proof
        verdict, why = _judge_cost(value, reach, rounded, known, terms, printed.tolerance)
        if verdict == "below the bound":
            most = value + reach
    if rounded and not rounded.audit.feasible:
        if verdict != "below the bound":
            why = []
        verdict = "infeasible"
    return Finding(verdict, notes, why, reference, rounded, most)

"""A printed emission: against the printed outputs, against the least emission, and as a cap on the printed cost.

It stands for a range of emissions, and so for a stretch of the Pareto front. A cost is below the bound only if it is
so at the dirty end of that stretch, and suboptimal only if it is so at the clean end. It is optimal only if an optimum
is found on the stretch that rounds to the claim, since the front may jump.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, SearchError
from cgrasp_lab.extensions.claims.judging import Finding, Printed, judge, terms_of
from cgrasp_lab.extensions.claims.printed import allowing_a_cut, read_figures
from cgrasp_lab.extensions.claims.rounding import CAPPED_EFFORT, all_outputs
from cgrasp_lab.extensions.days.result import DayResult
from cgrasp_lab.extensions.days.scheduling import solve_schedule
from cgrasp_lab.extensions.emissions.curves import emission_as_cost
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.tolerances import PROOF, RECOMPUTED
from cgrasp_lab.solvers import solve

CAPS = 24  # the most that the search of the stretch tries
CERTAIN = ("infeasible", "below the bound", "miscosted")  # no emission can excuse these
Solver = Callable[[Case], Any]  # solves the claim's period or day for another case


def _on_the_front(printed: Printed, own: Finding, low: float, high: float, solver: Solver) -> Finding:
    """The verdict on the cost and the outputs, given an emission from `low` to `high`."""
    from scipy.optimize import brentq  # slow to import

    case = own.reference.case
    findings: dict[float, Finding] = {}

    def under(cap: float) -> Finding:
        if cap not in findings:
            is_met = own.reference.emission <= cap
            findings[cap] = own if is_met else judge(printed, solver(case.replace(emission_cap=cap)))
        return findings[cap]

    dirty = under(high).reference
    if case.emission_terms:  # then the case itself says which point of the front is the optimum
        found = judge(printed, dirty, own.reference.cost)
        return own if found.verdict == "optimal" else found
    if under(high).verdict == "optimal":
        return under(high)
    clean = under(low).reference

    def miss(cap: float) -> Any:
        """Above zero if the claim lies toward the clean end: by its outputs, or where they fit, by its cost."""
        found = under(cap)
        result = found.reference
        if found.verdict == "optimal":
            return 0
        if printed.power is not None:
            off = all_outputs(result.audit) - printed.power
            off -= np.clip(off, -printed.halves, printed.halves)
            if off.any() or printed.cost is None:
                toward_dirty = all_outputs(dirty.audit) - all_outputs(clean.audit)
                return np.sign(np.sum(off * toward_dirty)) * (clean.cost - dirty.cost)
        return read_figures([printed.cost], ["cost"], [result.cost])[0, 0] - result.cost

    if miss(low) * miss(high) <= 0:
        found = under(brentq(miss, low, high, xtol=math.ulp(high), maxiter=CAPS, disp=False))
        if found.verdict == "optimal":
            return found
    found = judge(printed, dirty, clean.cost)
    return found._replace(verdict="undecided", why=[]) if found.verdict == "optimal" else found


def _with_cost(printed: Printed, own: Finding, low: float, high: float, solver: Solver) -> Finding:
    """As `_on_the_front`, but it also speaks for a front that cannot be solved, or an optimum that emits less."""
    terms = terms_of(own.reference)
    has_terms = own.reference.case.emission_terms
    try:
        found = _on_the_front(printed, own, low, high, solver)
    except (CaseError, SearchError) as error:
        is_beaten = own.verdict == "suboptimal" and (has_terms or own.reference.emission <= low)
        if is_beaten or own.verdict in CERTAIN:
            return own
        return own._replace(verdict="undecided", why=[f"The optimum at this emission is not known: {error}."])
    if found.verdict == "infeasible":  # it was feasible until the printed emission became a cap
        why = [f"No feasible {terms.outputs} that rounds to it emits so little.", *found.why]
        return found._replace(verdict="below the bound" if found.why else "miscosted", why=why)
    emitted = found.reference.emission
    if found.verdict == "optimal" and emitted < low - RECOMPUTED * abs(low) and not printed.tolerance:
        why = [f"A {terms.outputs} that costs no more emits only {emitted:.10g} {terms.mass}."]
        if not has_terms:
            return found._replace(verdict="suboptimal", why=why)
        if printed.power is None:  # nothing shows that another optimum emits so much
            return found._replace(verdict="undecided", why=why)
    return found


def judge_emission(emission: Any, printed: Printed, own: Finding, settings: dict[str, Any]) -> Finding:
    """`own` is the finding on the rest of the claim, against the case as it was given."""
    reference = own.reference
    case = reference.case
    terms = terms_of(reference)
    if not case.has_emissions:
        raise CaseError(f"an emission was given, but no unit of {case.name} has an emission curve")

    def solver(other: Case, **changes: Any) -> Any:
        if isinstance(reference, DayResult):
            return solve_schedule(replace(terms.day, case=other, **changes), **settings)
        if other.emission_cap is not None and other.emission_cap <= least + PROOF * abs(least):
            return solve(other, **settings | {"effort": CAPPED_EFFORT * settings.get("effort", 1)})
        return solve(other, **settings)

    value, half = read_figures([emission], ["emission"], [reference.emission]).flat
    shown = f"{value:.10g} {terms.mass}"
    notes = list(own.notes)
    bound = -math.inf
    least = reference.emission
    with suppress(CaseError, SearchError):  # then a cap is refused too, and that refusal is passed on
        free = tuple(replace(battery, cost=0) for battery in terms.day.batteries)
        cleanest = solver(emission_as_cost(case), curtailment_cost={}, batteries=free)
        bound = cleanest.lower_bound / cleanest.case.emission_price
        least = cleanest.emission
        notes.append(f"No {terms.outputs} emits less than {bound:.10g} {terms.mass}, and one emits {least:.10g}.")
    noise = PROOF * abs(value)
    half = max(allowing_a_cut(value, half, known, noise) for known in (least, reference.emission)) + noise
    low = value - half
    high = value + half
    wrong = []
    if own.rounded:
        lowest, highest = own.rounded.emissions
        emitted = own.rounded.audit.emission
        notes.append(
            f"As printed it emits {emitted:.10g} {terms.mass}; within rounding, {lowest:.10g} to {highest:.10g}."
        )
        if low <= emitted <= high:  # authors often round a dispatch, and then work out its emission again
            low, high = lowest, highest
        elif high < lowest or low > highest:
            wrong = [f"No {terms.outputs} that rounds to it emits {shown}."]
            printed = printed._replace(power=None)
        else:
            low, high = max(low, lowest), min(high, highest)

    if case.emission_cap is not None and low > case.emission_cap:
        found = own._replace(verdict="infeasible", why=[f"{shown} is above the cap of {case.emission_cap:.10g}."])
    elif own.verdict == "infeasible":
        found = own
    elif high < bound:
        why = [f"{shown} is {bound - value:.6g} below the proven least emission."]
        found = own._replace(verdict="below the bound", why=why)
    elif printed.cost is not None or printed.power is not None:
        if bound > -math.inf:  # no cap below the least emission can be solved
            low, high = max(low, least), max(high, least)
        found = _with_cost(printed, own, low, high, solver)
    elif wrong:
        found = own
    else:
        notes.append("An emission alone is judged as a claim of the least emission.")
        is_proved = least - bound <= 2 * half
        verdict = "suboptimal" if low > least else "optimal" if is_proved and least <= high else "undecided"
        found = own._replace(verdict=verdict)
    if found.verdict not in CERTAIN[:2] and (wrong or own.verdict == "miscosted"):
        found = own._replace(verdict="miscosted", why=[])
    return found._replace(notes=notes, why=wrong + found.why)

"""Could a published result be true? A verdict against it holds for all numbers that round to the printed ones."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import cgrasp_lab as cg
from cgrasp_lab.errors import CaseError, InfeasibleError, number, whole
from cgrasp_lab.extensions.claims.printed import allowing_a_cut, read_figures
from cgrasp_lab.extensions.claims.rounding import Rounded, within_rounding
from cgrasp_lab.extensions.days.audit import DayAudit
from cgrasp_lab.extensions.days.day import Day, as_day
from cgrasp_lab.extensions.days.result import DayResult
from cgrasp_lab.extensions.days.scheduling import by_unit, check_schedule, in_time_order, solve_schedule
from cgrasp_lab.model.audit import Audit, amount, check, in_unit_order, period_notes, violation_lines
from cgrasp_lab.model.bundled import bundled_case
from cgrasp_lab.model.case import Case, unread_notes
from cgrasp_lab.model.loading import CaseLike, as_case
from cgrasp_lab.model.tolerances import AUDIT, RECOMPUTED
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.solvers.solving import solve
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame

VARIANTS = Path(__file__).with_name("variants")  # other copies of bundled systems, each in a file of that system's name


@dataclass(frozen=True, repr=False, eq=False)
class Claim(Tabular):
    """A verdict, the `reasons` for it, our own `reference` result, and the `audit` of the printed outputs.

    For a day, those two are a DayResult and a DayAudit.
    """

    verdict: str
    reasons: list[str]
    reference: Result | DayResult
    audit: Audit | DayAudit | None
    _most: float = math.inf  # that a cost below our bound can stand for

    def headline(self) -> list[str]:
        return [f"Claim on {self.reference.case.name}: {self.verdict}", *self.reasons]

    def certify(self, path: str | os.PathLike[str], overwrite: bool = False, *, effort: float = 1.0) -> Any:
        """`cg.certify` for exactly the problem that was judged.

        Its bound is a little below the verdict's, or on a day perhaps far below. More `effort` brings it closer.
        The certificate says whether it `refutes` the claim.
        """
        audit = self.reference.audit
        judged = audit.day if isinstance(audit, DayAudit) else audit.case.replace(load_curve=None)
        certificate = cg.certify(judged, path, overwrite, effort=effort)
        refutes = bool(self._most < certificate.lower_bound)
        words = "This does not refute the claim. A certificate refutes only a cost that is clearly below its bound."
        if refutes:
            words = "This refutes the claim: its cost is below this bound, even with rounding."
        return replace(certificate, refutes=refutes, _summary=f"{certificate._summary}\n{words}")

    def to_frame(self) -> DataFrame:
        return frame({"verdict": self.verdict, "reason": self.reasons})

    def _shown(self) -> DataFrame:
        return frame()


class _Terms(NamedTuple):
    """What differs between a claim on a day and a claim on one period."""

    outputs: str  # what they are called
    money: str  # the unit of their cost
    day: Day  # a single period is a day of one period
    notes: list[str]


def _terms(reference: Any) -> _Terms:
    if isinstance(reference, DayResult):
        day = reference.audit.day
        judged = f"The claim is judged as a day of {len(day)} periods."
        return _Terms("schedule", "$", day, [*unread_notes(day.unread), judged])
    return _Terms("dispatch", "$/h", as_day(reference.case), period_notes(reference.case))


def _solve_day(source: Any, power: Any, demand: Any, options: dict[str, Any]) -> DayResult:
    """Times in the schedule's index state the period, as they do in `check_schedule`."""
    _, hours = in_time_order(power, options.get("period"))
    options = options | {"period": hours}
    return solve_schedule(source, demand, **options)


def _reference(source: Any, cost: Any, power: Any, demand: Any, options: dict[str, Any]) -> Result | DayResult:
    """Our own answer to the problem that the claim is about: a day, or one period."""
    if isinstance(source, Day) or isinstance(demand, os.PathLike) or np.iterable(demand):
        return _solve_day(source, power, demand, options)
    case = as_case(source, demand)
    if case.load_curve is None or demand is not None or np.array(power, dtype=object).ndim == 1:
        if (reserve := options.pop("reserve", None)) is not None:
            case = case.replace(reserve=number("the reserve of one period, in MW,", reserve))
        result: Result = solve(case, demand=demand, **options)
        return result
    day = _solve_day(case, power, None, options)
    # A demand other than the peak may have been set for this claim, and then the size of the cost tells.
    if power is None and not options and case.demand != max(case.load_curve):
        with suppress(InfeasibleError):
            period = solve(case)
            claimed = read_figures([cost], ["cost"], [period.cost])[0, 0]
            if abs((claimed - period.cost) * day.cost) < abs((claimed - day.cost) * period.cost):
                return period
    return day


def _read_outputs(
    power: Any, decimals: int | None, reference: Result | DayResult, day: Day
) -> tuple[Audit | DayAudit, Any]:
    """The audit of the printed outputs, and half a unit of each one's last place, with a row for each period."""
    case = day.case
    is_day = isinstance(reference, DayResult)
    to_mw: Any = 1.0
    if is_day:
        power, to_mw = by_unit(in_time_order(power, None)[0], day)
        table = np.array(power, dtype=getattr(power, "dtype", object))  # so that text keeps its places
        check_schedule(day, np.zeros(table.shape))  # it refuses the wrong shape
        cells = list(table.flat)
    else:
        if hasattr(power, "columns") and len(power) == 1:
            power = power.iloc[0]
        power = in_unit_order(case, power)
        cells = list(power.to_numpy() if hasattr(power, "to_numpy") else power)
        if len(cells) != len(case):
            raise CaseError(f"{case.name} has {len(case)} units, but the dispatch has shape ({len(cells)},)")
    names = [f"the output of unit {label}" for label in case.labels]
    figures = read_figures(cells, names, case.limits["p_max"] / to_mw)
    if decimals is not None:
        figures[1] = 0.5 * 10.0 ** -whole("decimals", decimals, 0)
    outputs, halves = figures.reshape(2, *day.shape) * to_mw
    return check_schedule(day, outputs) if is_day else check(case, outputs[0]), halves


def _describe(rounded: Rounded, halves: Any, terms: _Terms) -> list[str]:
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


def _judge_outputs(
    rounded: Rounded, reference: Result | DayResult, terms: _Terms, tolerance: float
) -> tuple[str, list[str]]:
    proof = terms.day.proof(reference.cost)
    excess = rounded.bound - reference.cost
    if excess > tolerance + proof:
        return "suboptimal", [
            f"Every feasible {terms.outputs} that rounds to it is at least {amount(excess)} {terms.money} "
            "above a feasible cost."
        ]
    if rounded.best <= reference.lower_bound + tolerance + 2 * proof:
        return "optimal", [f"An optimal {terms.outputs} rounds to the printed one."]
    return "undecided", []


def _judge_cost(
    value: float, half: float, rounded: Rounded | None, reference: Result | DayResult, terms: _Terms, tolerance: float
) -> tuple[str, list[str]]:
    """The printed cost stands for any that is within `half` of its `value`."""
    low = value - half
    high = value + half
    bound = reference.lower_bound
    shown = f"{value:.10g} {terms.money}"
    is_miscosted = rounded and (high < rounded.least or low > rounded.most)
    if rounded and not low <= bound <= high and low <= rounded.audit.cost <= high:
        # Authors often round an optimum, and then work out its cost again.
        verdict, reasons = _judge_outputs(rounded, reference, terms, tolerance)
        if verdict == "optimal" and value >= bound - RECOMPUTED * abs(bound):
            return verdict, [*reasons, f"{shown} is the cost of the rounded outputs, not of that {terms.outputs}."]
    reasons = []
    if high < bound:
        reasons.append(f"{shown} is {amount(bound - value)} below the proven lower bound.")
        if rounded and rounded.audit.feasible and not is_miscosted:
            reasons.append("Rounding is the likely reason: rounded outputs can cost this, by missing a constraint.")
        return "below the bound", reasons
    if low > reference.cost:
        reasons.append(f"{shown} is {amount(value - reference.cost)} above a feasible cost.")
    if is_miscosted:
        return "miscosted", reasons
    if reasons:
        return "suboptimal", reasons
    if rounded and (tolerance or rounded.best > high):  # the cost could be the optimum's, but not the dispatch's
        return _judge_outputs(rounded, reference, terms, tolerance)
    return "optimal" if reference.optimal else "undecided", []


def _variants(case: Case) -> Iterator[Case]:
    """Any other copy of the data, if the case has the units and the losses of a bundled system."""
    for path in VARIANTS.glob("*.json"):
        bundled = as_case(path.stem)
        if bundled.units == case.units and bundled.losses == case.losses:
            yield bundled_case(path).replace(demand=case.demand, reserve=case.reserve)


def check_claim(
    case: CaseLike | Day,
    cost: Any = None,
    power: Any = None,
    decimals: int | None = None,
    *,
    demand: Any = None,
    tolerance: float = 0.0,
    **options: Any,
) -> Claim:
    """Judges a printed cost, a printed dispatch or schedule, or both, against a proven bound.

    Each figure is allowed half a unit of its last place, and a verdict against the claim holds for
    all numbers within that. Give text, such as "15,449.90", to keep trailing zeros.
    The optimum may also be cut short, in place of rounded. If a claim on a bundled system holds only on
    another known copy of its data, the reasons say so.

    A claim on a Day, or on a case with a load curve, is about the whole day. It is about one period if
    `demand` is one number or `power` one dispatch. So is a cost alone, if the case's own demand is not
    its peak and the cost is nearer in proportion to that period's. The reasons say which was judged.

    Parameters
    ----------
    case : Case, Day, str or path
    cost : float or str, optional
        In $/h, or in $ for a day.
    power : list or table of floats or of str, optional
        Each unit's output in MW. A schedule has a row for each period, as in `check_schedule`.
    decimals : int, optional
        The places to which the outputs were rounded, if they do not show it.
    demand : optional
        In place of the case's own: MW for one period, or a load curve as in `solve_schedule`.
    tolerance : float
        A cost that is off by no more than this counts as right, as in marking homework. In $/h, or in $ for a day.
    **options
        As in `solve` or, for a day, `solve_schedule`: such as `effort`, and a day's `period`.
        `reserve` replaces the case's own: MW, or for a day also a list or a share such as "5%".

    Returns
    -------
    Claim
        With its `reasons`, and as `verdict` the first of these that applies: "infeasible", "below
        the bound", "miscosted" (the dispatch does not cost that), "suboptimal", "optimal", and
        "undecided" (our own proof did not close).

    Examples
    --------
    >>> cg.check_claim("sinha-40", cost="121,412.54").verdict
    'optimal'
    >>> cg.check_claim("walters-sheble-3", cost=8230, power=[300.27, 400.00, 149.73]).verdict
    'below the bound'
    >>> cg.check_claim("wood-wollenberg-3", cost="14,147.5", demand=[600, 850]).verdict
    'optimal'
    """
    if cost is None and power is None:
        raise CaseError("give a cost, a dispatch or both")
    if isinstance(power, str | bytes | Mapping | Set) or not (power is None or np.iterable(power)):
        raise CaseError(
            f"power must be a list or a table of outputs in MW, not {power!r:.60}. To read a schedule from a file "
            "with its printed decimals, use pandas.read_csv(path, dtype=str, index_col=0)"
        )
    tolerance = number("tolerance", tolerance, 0)
    reference = _reference(case, cost, power, demand, options)
    terms = _terms(reference)
    reasons = terms.notes
    if tolerance:
        reasons.append(f"A cost may be off by {tolerance:g} {terms.money}, and still count as right or as optimal.")
    rounded = None
    most = math.inf
    if power is not None:
        audit, halves = _read_outputs(power, decimals, reference, terms.day)
        noise = max(AUDIT, terms.day.tolerances.audit)
        halves = allowing_a_cut(audit.power, halves, reference.power, noise)
        rounded = within_rounding(terms.day, audit, halves + noise, reference)
        reasons += _describe(rounded, halves, terms)
        verdict, why = _judge_outputs(rounded, reference, terms, tolerance)
    if cost is not None:
        value, half = read_figures([cost], ["cost"], [reference.cost]).flat
        proof = terms.day.proof(reference.cost)
        reach = allowing_a_cut(value, half, reference.lower_bound, proof)
        if reach > half + proof:
            reasons.append("The printed cost is taken as cut short, and not as rounded.")
        reach = max(reach, tolerance) + proof
        verdict, why = _judge_cost(value, reach, rounded, reference, terms, tolerance)
    if rounded and not rounded.audit.feasible:
        if verdict != "below the bound":
            why = []
        verdict = "infeasible"
    known = (
        f"No {terms.outputs} costs less than {amount(reference.lower_bound)} {terms.money}, "
        f"and one costs {amount(reference.cost)}."
    )
    if "below the proven lower bound" in "".join(why):
        most = value + reach
        known += ' This claim\'s certify("proof.json") writes a bound that anyone can check, which may be lower.'
    if verdict != "optimal" and isinstance(reference, Result):
        for variant in _variants(reference.case):
            with suppress(CaseError):  # it may not serve this demand
                other = check_claim(variant, cost, power, decimals, tolerance=tolerance).verdict
                if other != verdict and other in ("optimal", "suboptimal"):
                    why.append(f"The claim holds on another known copy of the data: it is {other} on {variant.name}.")
    return Claim(verdict, [*reasons, *why, known], reference, rounded and rounded.audit, most)

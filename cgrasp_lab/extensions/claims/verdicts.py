"""Could a published result be true? A verdict against it holds for all numbers that round to the printed ones."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import cgrasp_lab as cg
from cgrasp_lab.errors import CaseError, InfeasibleError, number, whole
from cgrasp_lab.extensions.claims.emission import judge_emission
from cgrasp_lab.extensions.claims.judging import Printed, judge, terms_of
from cgrasp_lab.extensions.claims.printed import read_figures
from cgrasp_lab.extensions.days.audit import DayAudit
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.result import DayResult
from cgrasp_lab.extensions.days.scheduling import by_unit, check_schedule, in_time_order, solve_schedule
from cgrasp_lab.extensions.files.options import NeedsDayError
from cgrasp_lab.model.audit import Audit, amount, in_unit_order
from cgrasp_lab.model.bundled import bundled_case
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import CaseLike, as_case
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


def _solve_day(source: Any, power: Any, demand: Any, options: dict[str, Any]) -> DayResult:
    """Times in the schedule's index state the period, as they do in `check_schedule`."""
    _, hours = in_time_order(power, options.get("period"))
    options = options | {"period": hours}
    return solve_schedule(source, demand, **options)


def _reference(source: Any, cost: Any, power: Any, demand: Any, options: dict[str, Any]) -> Result | DayResult:
    """Our own answer to the problem that the claim is about: a day, or one period."""
    if isinstance(source, Day) or isinstance(demand, os.PathLike) or np.iterable(demand):
        return _solve_day(source, power, demand, options)
    try:
        case = as_case(source, demand)
    except NeedsDayError:
        return _solve_day(source, power, None if demand is None else [demand], options)
    for name in ("emission_price", "emission_cap"):
        if (value := options.pop(name, None)) is not None:
            case = case.replace(**{name: value})
    if case.load_curve is None or demand is not None or np.array(power, dtype=object).ndim == 1:
        if (reserve := options.pop("reserve", None)) is not None:
            case = case.replace(reserve=number("the reserve of one period, in MW,", reserve))
        result: Result = solve(case, demand=demand, **options)
        return result
    day = _solve_day(case, power, None, options)
    # A demand other than the peak may have been set for this claim, and then the size of the cost tells.
    if power is None and cost is not None and not options and case.demand != max(case.load_curve):
        with suppress(InfeasibleError):
            period = solve(case)
            claimed = read_figures([cost], ["cost"], [period.cost])[0, 0]
            if abs((claimed - period.cost) * day.cost) < abs((claimed - day.cost) * period.cost):
                return period
    return day


def _schedule_table(power: Any, battery_power: Any, day: Day) -> tuple[list[Any], Any]:
    """Rows of the units' outputs and then the batteries', as they were given; and what turns each column into MW."""
    power, battery_power = (in_time_order(each, None)[0] for each in (power, battery_power))
    titles = [f"{label} (MW)" for label in day.battery_labels]
    if battery_power is None and titles and set(titles) <= set(getattr(power, "columns", ())):
        battery_power = power[titles]
        power = power.drop(columns=titles)
    power, to_mw = by_unit(power, day)
    table = np.array(power, dtype=getattr(power, "dtype", object))  # so that text keeps its places
    given = np.array([[]] * len(day) if battery_power is None else battery_power, dtype=object)
    zeros = None if battery_power is None else np.zeros(given.shape)
    check_schedule(day, np.zeros(table.shape), battery_power=zeros)  # it refuses the wrong shapes
    rows = [[*units, *batteries] for units, batteries in zip(table, given.reshape(len(day), -1))]
    return rows, np.append(to_mw * np.ones(len(day.case)), np.ones(len(day.batteries)))


def _read_outputs(power: Any, battery_power: Any, decimals: int | None, reference: Result | DayResult, day: Day) -> Any:
    """The printed outputs in MW, and half a unit of each one's last place, with a row for each period."""
    case = day.case
    is_day = isinstance(reference, DayResult)
    to_mw: Any = 1.0
    if is_day:
        table, to_mw = _schedule_table(power, battery_power, day)
        cells = [cell for row in table for cell in row]
    else:
        if hasattr(power, "columns") and len(power) == 1:
            power = power.iloc[0]
        power = in_unit_order(case, power)
        cells = list(power.to_numpy() if hasattr(power, "to_numpy") else power)
        if len(cells) != len(case):
            raise CaseError(f"{case.name} has {len(case)} units, but the dispatch has shape ({len(cells)},)")
    names = [f"the output of unit {label}" for label in case.labels]
    names += [f"the power of {label}" for label in day.battery_labels]
    usual = np.array([*case.limits["p_max"], *(battery.power for battery in day.batteries)])
    figures = read_figures(cells, names, usual / to_mw)
    if decimals is not None:
        figures[1] = 0.5 * 10.0 ** -whole("decimals", decimals, 0)
    return figures.reshape(2, len(day), -1) * to_mw


def _price_notes(case: Case) -> list[str]:
    if not case.emission_price:
        return []
    return [f"The cost is taken as the fuel cost plus {case.emission_price:g} $/{case.emission_unit} on the emission."]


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
    emission: Any = None,
    battery_power: Any = None,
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
        In $/h, or in $ for a day. If the case has a price on emissions, the cost includes it.
    power : list or table of floats or of str, optional
        Each unit's output in MW. A schedule has a row for each period, as in `check_schedule`.
    decimals : int, optional
        The places to which the outputs were rounded, if they do not show it.
    emission : float or str, optional
        In the case's `emission_unit` an hour, or a day's total. It must be that of the outputs, and the cost is
        judged against the optimum at this emission. An emission alone is judged as a claim of the least emission.
    battery_power : list or table of floats or of str, optional
        A schedule for a day with batteries needs it, as in `check_schedule`.
    demand : optional
        In place of the case's own: MW for one period, or a load curve as in `solve_schedule`.
    tolerance : float
        A cost that is off by no more than this counts as right, as in marking homework. In $/h, or in $ for a day.
    **options
        As in `solve` or, for a day, `solve_schedule`: such as `effort`, and a day's `period` or `batteries`.
        `reserve` replaces the case's own: MW, or for a day also a list or a share such as "5%".
        So do `emission_price` and `emission_cap`.

    Returns
    -------
    Claim
        With its `reasons`, and as `verdict` the first of these that applies: "infeasible", "below
        the bound", "miscosted" (the dispatch does not cost or emit that), "suboptimal", "optimal", and
        "undecided" (our own proof did not close).

    Examples
    --------
    >>> cg.check_claim("sinha-40", cost="121,412.54").verdict
    'optimal'
    >>> cg.check_claim("walters-sheble-3", cost=8230, power=[300.27, 400.00, 149.73]).verdict
    'below the bound'
    >>> cg.check_claim("wood-wollenberg-3", cost="14,147.5", demand=[600, 850]).verdict
    'optimal'
    >>> cg.check_claim("basu-6-emissions", cost="64,500", emission="1300.0").verdict
    'below the bound'
    """
    if cost is None and power is None and emission is None:
        raise CaseError("give a cost, a dispatch or both, or an emission")
    if isinstance(power, str | bytes | Mapping | Set) or not (power is None or np.iterable(power)):
        raise CaseError(
            f"power must be a list or a table of outputs in MW, not {power!r:.60}. To read a schedule from a file "
            "with its printed decimals, use pandas.read_csv(path, dtype=str, index_col=0)"
        )
    tolerance = number("tolerance", tolerance, 0)
    reference = _reference(case, cost, power, demand, options)
    terms = terms_of(reference)
    reasons = terms.notes + _price_notes(reference.case)
    if battery_power is not None and (power is None or not terms.day.batteries):
        raise CaseError("battery_power is for a day with batteries, and needs the units' outputs as power")
    printed = Printed(cost, tolerance)
    if tolerance:
        reasons.append(f"A cost may be off by {tolerance:g} {terms.money}, and still count as right or as optimal.")
    if power is not None:
        printed = Printed(cost, tolerance, *_read_outputs(power, battery_power, decimals, reference, terms.day))
    found = own = judge(printed, reference)
    if emission is not None:
        settings = {name: options[name] for name in options.keys() & {"effort", "time_limit"}}
        found = judge_emission(emission, printed, own, settings)
    verdict, notes, why, reference, _, most = found
    cap = reference.case.emission_cap
    under = "" if cap is None else f" that emits at most {cap:.10g} {terms.mass}"
    known = (
        f"No {terms.outputs}{under} costs less than {amount(reference.lower_bound)} {terms.money}, "
        f"and one costs {amount(reference.cost)}."
    )
    if most < math.inf:
        known += ' This claim\'s certify("proof.json") writes a bound that anyone can check, which may be lower.'
    if verdict != "optimal" and isinstance(reference, Result):
        for variant in _variants(reference.case):
            with suppress(CaseError):  # it may not serve this demand
                other = check_claim(variant, cost, power, decimals, tolerance=tolerance).verdict
                if other != verdict and other in ("optimal", "suboptimal"):
                    why.append(f"The claim holds on another known copy of the data: it is {other} on {variant.name}.")
    return Claim(verdict, [*reasons, *notes, *why, known], reference, own.rounded and own.rounded.audit, most)

"""`certify` writes a certificate, and `verify` has the checker read one."""

import json
import math
import os
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, positive
from cgrasp_lab.extensions.certificates import checker
from cgrasp_lab.extensions.certificates.checker import as_float
from cgrasp_lab.extensions.certificates.exact import as_written
from cgrasp_lab.extensions.certificates.split import day_proof
from cgrasp_lab.extensions.certificates.tree import tree_proof
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.scheduling import load_day, solve_schedule
from cgrasp_lab.extensions.files.json_case import to_dict
from cgrasp_lab.extensions.files.options import NeedsDayError
from cgrasp_lab.messages import printable
from cgrasp_lab.model.bundled import BUNDLED, BUNDLED_DAYS
from cgrasp_lab.model.case import Case, unread_notes
from cgrasp_lab.model.loading import CaseLike, as_case
from cgrasp_lab.model.tolerances import SAME_EDGE
from cgrasp_lab.solvers.progress import Budget
from cgrasp_lab.solvers.solving import solve
from cgrasp_lab.tables import NOT_USED, check_target, writing

# By the checker's exit status. Our solvers take a ramp that ends within rounding of an edge to end on it.
ADVICE = {1: ". It reads numbers exactly, so round any such as 0.15019999999999997 that should meet an edge", 2: ""}
CURVES_LEFT_OUT = (
    f"{NOT_USED}: the emission curves. Without a price or a cap they change no cost, so this file leaves them out. "
    "It proves nothing about emissions."
)


@dataclass(frozen=True, repr=False)
class Certificate:
    """What the checker has confirmed. Costs are in $/h for one period, and in $ for a day.

    Attributes
    ----------
    cost : float
        That of the certificate's dispatch, which is feasible.
    lower_bound : float
        No feasible dispatch costs less.
    bundled : str or None
        The bundled case that the data equals, with its demand and reserve. The name in the file counts for nothing.
    refutes : bool or None
        For a claim's certificate, whether the claimed cost is below the bound.
    """

    cost: float
    lower_bound: float
    bundled: str | None
    _summary: str
    refutes: bool | None = None

    @property
    def gap(self) -> float:
        """The most by which the cost can exceed the optimum."""
        return self.cost - self.lower_bound

    def __repr__(self) -> str:
        return f"{self._summary}\nBundled case with the same data: {self.bundled or 'none'}."


def _case_data(case: Case) -> dict[str, Any]:
    """The checker knows ramps only as MW a period, to which a case has already converted any rates.

    Emission curves that only report are left out, so that the checkers of version 1 read the file.
    """
    units = [replace(unit, ramp_up_rate=None, ramp_down_rate=None) for unit in case.units]
    if not case.emission_terms:
        units = [replace(unit, emission=None) for unit in units]
    return to_dict(case.replace(units=units, unread=()))


def day_data(day: Day) -> dict[str, Any]:
    """As a case's, but with a list of reserves if they vary."""
    if day.resources:
        raise CaseError(f"a certificate cannot allow for {' and '.join(day.resources)}; solve_schedule gives a bound")
    data = _case_data(replace(day, reserve=day.reserve[:1]).to_case()) | {"period_hours": day.hours}
    return data | {"reserve": day.reserve.tolist()} if np.ptp(day.reserve) else data


def _rounded_down(value: Any) -> float:
    """A float whose decimal is certainly not above the fraction."""
    return math.nextafter(math.nextafter(as_float(value), -math.inf), -math.inf)


def _as_the_library_reads(unit: dict[str, Any]) -> checker.Unit:
    """The unit in floats, with ramps that reach every edge onto which `Unit.reach` would round them."""
    ramps = unit.keys() & {"ramp_up", "ramp_down"}
    longer = {ramp: unit[ramp] + SAME_EDGE * max(abs(unit.get("p0", 0)), unit[ramp]) for ramp in ramps}
    return checker.read_unit(as_written(unit | longer))


def _bundled_name(problem: checker.Problem, has_curves: bool) -> str | None:
    """The bundled case that equals the problem. Emission curves count only if the certificate has them."""
    for name, path in (BUNDLED | BUNDLED_DAYS).items():
        data = checker.parse(path.read_bytes())
        for unit in () if has_curves else data["units"]:
            unit.pop("emission", None)
        with suppress(checker.Refusal):  # no certificate can hold a day with batteries, so none equals it
            if checker.read_problem(data) == problem:
                return name
    return None


def _certificate(data: dict[str, Any], problem: checker.Problem, cost: float, bound: float) -> Certificate:
    """`data` is the file's content, in floats."""
    summary = checker.summary(problem, cost, bound)
    for number, (unit, exact) in enumerate(zip(data["case"]["units"], problem.units), 1):
        if len(_as_the_library_reads(unit).first_pieces) != len(exact.first_pieces):
            summary += (
                f"\nThe library reads unit {number} otherwise. A number there misses an edge by a hair, and the "
                "library rounds it onto the edge. So solve may find a cost below this bound. "
                "The bound is for the numbers exactly as they are written."
            )
    for line in data["summary"] if isinstance(data.get("summary"), list) else ():
        if str(line).startswith(NOT_USED):
            summary += f"\n{printable(line)}"
    plain = problem._replace(emission_price=checker.ZERO, cap=None)
    name = _bundled_name(plain, any("emission" in unit for unit in data["case"]["units"]))
    if name and plain != problem:
        summary += f"\nApart from its price or cap on emissions, the data equals {name}."
    return Certificate(cost, bound, name if plain == problem else None, summary)


def certify(
    case: CaseLike | Day, path: str | os.PathLike[str], overwrite: bool = False, *, effort: float = 1.0
) -> Certificate:
    """Solves a case or a day, and writes the answer with a proof of its lower bound that anyone can check.

    The file is written only after the checker has accepted its bound.

    Parameters
    ----------
    case : Case, Day, str or path
        A case with a load curve means its whole day. One period may have a price and a cap on emissions,
        and a day may have a price.
    path : str or path
        A .json file. One that exists is replaced only with `overwrite`.
    effort : float
        Scales the work that the proof may take. One period stops at a gap of 0.009 $/h, divided by an effort
        above 1. The work may run out first, so read the `gap`.

    Returns
    -------
    Certificate

    Examples
    --------
    >>> cg.certify("walters-sheble-3", "proof.json").gap < 0.01
    True
    """
    check_target(Path(path), (".json",), overwrite)
    effort = positive("effort", effort)
    try:
        given = case if isinstance(case, Day) else as_case(case)
    except NeedsDayError:
        given = load_day(case)
    if isinstance(given, Day) or given.load_curve:
        given = load_day(given)
    if isinstance(given, Day) and given.resources:
        raise CaseError(f"a certificate cannot hold a day with {' or '.join(given.resources)}")
    fleet = given.case if isinstance(given, Day) else given
    if isinstance(given, Day) and fleet.emission_cap is not None:
        raise CaseError("a certificate can hold an emission cap on one period, but not on a day's total")
    notes = unread_notes(given.unread)
    if fleet.has_emissions and not fleet.emission_terms:
        notes.append(CURVES_LEFT_OUT)
    data: dict[str, Any] = {"case": day_data(given) if isinstance(given, Day) else _case_data(given)}
    try:
        problem = checker.read_problem(as_written(data["case"]))
        with Budget() as budget:
            found: Any = solve_schedule(given) if isinstance(given, Day) else solve(given)
            prove: Any = day_proof if isinstance(given, Day) else tree_proof
            data |= {"power": found.power.tolist(), "proof": prove(given, problem, found.cost, effort, budget)}
        cost, bounds = checker.examine(problem, as_written(data))
        agrees = math.isclose(as_float(cost), found.cost, rel_tol=1e-6, abs_tol=1e-9)
        checker.require(agrees, "an output is on another fuel")
        bound = _rounded_down(min([cost, *dict(bounds).values()]))
    except checker.Refusal as refusal:
        message, status = refusal.args
        raise CaseError(f"nothing was written, because the checker would say: {message}{ADVICE[status]}") from None
    certificate = _certificate(data | {"summary": notes}, problem, as_float(cost), bound)
    version = 2 if fleet.emission_terms else 1
    data = {"format_version": version, "summary": repr(certificate).splitlines(), "lower_bound": bound} | data
    with writing(Path(path)) as scratch:
        lines = ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in data.items())
        scratch.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
    return certificate


def verify(path: str | os.PathLike[str]) -> Certificate:
    """Has the checker read a certificate, and says which bundled case, if any, its data equals.

    The checker reads numbers exactly. If the library would read them otherwise, the result says so.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Certificate

    Raises
    ------
    CaseError
        If the file is no certificate, or if a step fails. The message names the first that does.

    Examples
    --------
    >>> _ = cg.certify("gaing-6", "proof.json")
    >>> cg.verify("proof.json").bundled
    'gaing-6'
    """
    file = Path(path).expanduser()
    try:
        facts = checker.check(file)
        return _certificate(json.loads(file.read_bytes()), *facts)
    except checker.Refusal as refusal:
        raise CaseError(f"{path}: {refusal.args[0]}") from refusal

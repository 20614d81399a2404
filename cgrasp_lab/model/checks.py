"""The model's two checks as users call them, with a bundled name or a path in place of a case."""

from typing import Any

from cgrasp_lab.errors import CaseError
from cgrasp_lab.messages import say
from cgrasp_lab.model import audit, feasibility
from cgrasp_lab.model.loading import CaseLike, as_case
from cgrasp_lab.model.tolerances import AUDIT
from cgrasp_lab.model.units import Range


def check(case: CaseLike, power: Any, tolerance: float = AUDIT) -> audit.Audit:
    """Audits anyone's dispatch against the limits, ramps, zones, balance and reserve.

    Parameters
    ----------
    case : Case, str or path
    power : list of float
        Each unit's output in MW, in the case's order.
    tolerance : float
        MW by which a constraint may be missed. For rounded figures, use `check_claim`.

    Returns
    -------
    Audit

    Examples
    --------
    >>> audit = cg.check("wood-wollenberg-3", [400, 300, 140])
    >>> print(audit.violations[0])
    balance is broken by 10 MW: too little is generated
    """
    return audit.check(as_case(case), power, tolerance)


def servable(case: CaseLike) -> list[Range]:
    """The demands that a case can serve while it holds its reserve.

    No demand outside the ranges can be served, and every demand inside can. Only when zones leave
    a vast number of gaps are the narrowest of them left out, and a note then says so.

    Parameters
    ----------
    case : Case, str or path

    Returns
    -------
    list of (low, high)
        Closed ranges in MW, in order.

    Examples
    --------
    >>> cg.servable("wood-wollenberg-3")
    [(300.0, 1200.0)]
    """
    case = as_case(case)
    if case.emission_cap is not None:
        raise CaseError("servable cannot allow for an emission cap; give it case.replace(emission_cap=None)")
    for note in audit.period_notes(case):  # a list has no place for it
        say(note)
    return feasibility.servable(case)

"""Could a published result be true? Printed figures are rounded, and get the benefit of that."""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.errors import CaseError, number, whole
from cgrasp_lab.model.audit import TOLERANCE, Audit, Violation, check, read_power
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers import solve
from cgrasp_lab.solvers.result import Result, proof_tolerance
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, repr=False, eq=False)
class Claim(Tabular):
    """`verdict` is "infeasible", "below the bound", "miscosted", "optimal", "suboptimal" or "undecided"."""

    verdict: str
    reasons: list[str]
    reference: Result
    audit: Audit | None

    def headline(self) -> list[str]:
        return [f"Claim on {self.reference.case.name}: {self.verdict}", *self.reasons]

    def to_frame(self) -> DataFrame:
        return frame({"verdict": self.verdict, "reason": self.reasons})

    def _shown(self) -> DataFrame:
        return frame()


def printed_decimals(value: Any) -> int:
    """Printed decimals. A float has lost its trailing zeros, so give text to keep them."""
    return max(0, -int(Decimal(value if isinstance(value, str) else f"{value:.15g}").as_tuple().exponent))


def _beyond_rounding(case: Case, power: Vector, half: float) -> Audit:
    """The audit, without the violations that moving each output by `half` could explain."""
    audit = check(case, power, half + TOLERANCE)
    # Only rounding that keeps a unit within its limits can help the balance.
    down, up = (np.clip(power + step, case.limits["low"], case.limits["high"]) for step in (-half, half))
    lowest, highest = check(case, down), check(case, up)
    excused = {
        "balance": lowest.residual - TOLERANCE <= 0 <= highest.residual + TOLERANCE,
        "reserve": lowest.reserve >= case.reserve - TOLERANCE,
    }
    kept: list[Violation] = [v for v in audit.violations if v.unit is not None]
    kept += [v for v in check(case, power).violations if v.unit is None and not excused[v.constraint]]
    return replace(audit, violations=tuple(kept))


def check_claim(case: Case, cost: Any = None, power: Any = None, decimals: int | None = None) -> Claim:
    """Judges a printed `cost` in $/h, a printed dispatch `power` in MW, or both, against a proven bound.

    The outputs are taken as rounded to `decimals` places; by default, the most that any of them shows.
    """
    if cost is None and power is None:
        raise CaseError("give a cost, a dispatch or both")
    reasons, verdict, audit, leeway = [], "", None, 0.0
    if cost is not None:
        try:
            claimed = number("cost", float(cost))
        except (TypeError, ValueError):
            raise CaseError(f"cost must be a finite number, not {cost!r:.60}") from None
        leeway = 0.5 * 10.0 ** -printed_decimals(cost)
    reference = solve(case)
    bound = reference.lower_bound - proof_tolerance(reference.cost)
    if power is not None:
        outputs = read_power(case, power)
        places = max(map(printed_decimals, power)) if decimals is None else whole("decimals", decimals, 0)
        half = 0.5 * 10.0**-places
        audit = _beyond_rounding(case, outputs, half)
        nearby = case.costs(outputs + np.linspace(-half, half, 9)[:, None])
        least, most = nearby.min(axis=0).sum(), nearby.max(axis=0).sum()
        feasibility = "feasible" if audit.feasible else "not feasible"
        reasons += [
            f"Allowing ±{half:g} MW on each output, the dispatch is {feasibility}.",
            *map(str, audit.violations),
        ]
        reasons.append(f"As printed it costs {audit.cost:.4f} $/h; within rounding, {least:.4f} to {most:.4f}.")
        if not audit.feasible:
            verdict = "infeasible"
        if cost is None:
            # What the balance leaves open, not the whole range of rounding, decides how close it is.
            price = abs(reference.price or (most - least) / (2 * half * len(case)))
            claimed, leeway = audit.cost, price * abs(audit.residual) + proof_tolerance(audit.cost)
            bound = -np.inf
        elif not least - leeway <= claimed <= most + leeway:
            verdict = verdict or "miscosted"
    if claimed + leeway < bound:
        reasons.append(f"{claimed:.10g} $/h is {reference.lower_bound - claimed:.4f} below the proven lower bound.")
        verdict = verdict if verdict == "infeasible" else "below the bound"
    elif claimed - leeway > reference.cost:
        reasons.append(f"{claimed:.10g} $/h is {claimed - reference.cost:.4f} above a feasible cost.")
        verdict = verdict or "suboptimal"
    reasons.append(f"No dispatch costs less than {reference.lower_bound:.4f} $/h, and one costs {reference.cost:.4f}.")
    return Claim(verdict or ("optimal" if reference.optimal else "undecided"), reasons, reference, audit)

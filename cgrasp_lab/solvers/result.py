"""What a method hands back, and the audited result that users get."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from cgrasp_lab.model.audit import Audit, amount, emission_lines, period_notes
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.price import Margins
from cgrasp_lab.model.units import Vector
from cgrasp_lab.tables import Tabular

if TYPE_CHECKING:
    from pandas import DataFrame

BY_PRICES = "the Lagrangian bound"
BY_BRANCHING = "branch and bound"
BY_ENUMERATION = "enumeration"
BY_SCIP = "SCIP"
SCIP_FAILURES = "SCIP failures"  # the entry in `counts`
REPAIRED = "called problem.repair"  # the entry in `counts`: 1 if a black-box method did, and else 0
EVALUATED = "evaluated repaired points"  # likewise, but left out if that cannot be told
SCIP_FAILED = "SCIP stopped with an error, so its step was given up."
MORE_EFFORT = 10  # what `advice` multiplies a limit by


class Found(NamedTuple):
    """A method's raw answer. `power` is None if it found nothing feasible. `proof` names its bound.

    `effort` holds the evaluations spent by each entry of `history`; it is not the setting of that name.
    """

    power: Vector | None
    history: Vector
    effort: Any
    lower_bound: float | None = None
    improvements: dict[str, int] | None = None
    counts: dict[str, int] | None = None
    proof: str = BY_PRICES


def _if_known(price: float) -> float | None:
    return None if math.isnan(price) else price


class Bounded(Tabular):
    """What the result for one period shares with that for a day: audited outputs, and a lower bound."""

    audit: Any
    lower_bound: float
    _stored: ClassVar[tuple[str, ...]] = ("seed", "lower_bound", "counts", "seconds")  # beside its arrays, in a study

    @property
    def case(self) -> Case:
        return self.audit.case  # type: ignore[no-any-return]

    @property
    def power(self) -> Vector:
        """The outputs in MW. A day has a row for each period."""
        return self.audit.power  # type: ignore[no-any-return]

    @property
    def cost(self) -> float:
        """In $/h, or in $ for a day."""
        return self.audit.cost  # type: ignore[no-any-return]

    @property
    def fuel_cost(self) -> float:
        """The cost without what any price on emissions adds."""
        return self.audit.fuel_cost  # type: ignore[no-any-return]

    @property
    def emission(self) -> float | None:
        """In the case's `emission_unit` an hour, or for a day in all. None if no unit has a curve."""
        return self.audit.emission  # type: ignore[no-any-return]

    @property
    def feasible(self) -> bool:
        """Whether the outputs passed the audit, as those of every result have."""
        return self.audit.feasible  # type: ignore[no-any-return]

    @property
    def gap(self) -> float:
        """The most by which the cost can exceed the optimum."""
        return self.cost - self.lower_bound


@dataclass(frozen=True, repr=False, eq=False)
class Result(Bounded):
    """An audited dispatch, with a lower bound on what any dispatch can cost.

    Attributes
    ----------
    power : ndarray
        Each unit's output in MW.
    cost, lower_bound, gap : float
        In $/h. The gap is the cost less the bound.
    optimal : bool
        Whether the bound proves the cost optimal.
    proof : str
        Where that bound came from, or "" if there is no proof.
    price : float or None
        The marginal price in $/MWh; None if no unit is free to move. See `price_is_local`.
    reserve_price : float or None
        The same for one more MW of reserve. `explain()` has the figures of each unit.
    audit : Audit
        The model's own check of the dispatch.
    history, effort : ndarray
        The best feasible cost after each iteration (infinite before the first), and the evaluations spent by then.
    improvements, counts : dict
        The improving moves of each phase, and whatever else the method tallied.
    method, seed, settings, seconds
        How it was run, and how long that took.
    """

    audit: Audit
    method: str
    seed: int
    settings: dict[str, Any]
    lower_bound: float
    history: Vector
    effort: Any
    improvements: dict[str, int]
    counts: dict[str, int]
    seconds: float
    proof: str = ""

    _stored = (*Bounded._stored, "improvements", "proof")

    @property
    def optimal(self) -> bool:
        """Whether the bound proves the cost optimal, to a part in 10⁹."""
        return self.gap <= self.case.tolerances.proof(self.cost)

    @cached_property
    def _margins(self) -> Margins:
        return Margins(self.audit)

    @property
    def price(self) -> float | None:
        """The marginal price in $/MWh; None if no unit is free to move, or the free ones disagree."""
        return _if_known(self._margins.price)

    @property
    def price_is_local(self) -> bool:
        """Whether `price` is only the slope of a valve-point ripple, which a few MW more would change."""
        return self._margins.is_local

    @property
    def reserve_price(self) -> float | None:
        """The $/h for one more MW of reserve: 0 if it does not bind, and None if there is no single figure."""
        return _if_known(self._margins.reserve_price)

    @property
    def cap_price(self) -> float | None:
        """The $ that one more unit of mass under the emission cap would save. It is like `reserve_price`."""
        return None if self.price is None and self._margins.cap_price else self._margins.cap_price

    def explain(self) -> DataFrame:
        """Why each unit runs where it does. A figure that does not exist, as at a valve point, is NaN.

        Returns
        -------
        DataFrame
            A row for each unit, with its power, incremental cost and penalty factor. `held by` names the limit that
            stops it, and `shadow price` is the $/h saved for each MW by which that limit is eased.
            `participation factor` is its change in MW for one more MW of demand.

        Examples
        --------
        >>> cg.solve("wood-wollenberg-3", demand=1150).explain()["held by"].tolist()
        ['', 'p_max', '']
        """
        return self._margins.table()

    @property
    def advice(self) -> str:
        """What to try next if there is no proof, and "" if there is one."""
        settings = self.settings
        if self.optimal:
            return ""
        if SCIP_FAILURES in self.counts:
            return f'{SCIP_FAILED} For a proof, try method="cgrasp-plus".'
        if self.method == "exact":
            return 'For a proof, try method="cgrasp-plus", or time_limit=None to let SCIP finish.'
        if self.method != "cgrasp-plus":
            return 'For the optimum and its proof, use method="cgrasp-plus".'
        if self.counts.get("open boxes") == 0:
            remedy = "" if self.case.emission_terms else ' method="exact" may close it.'
            return f"The search is finished, and rounding leaves this gap.{remedy}"
        spent = {"time_limit": self.seconds, "evaluations": self.effort[-1]}
        limits = [name for name in spent if settings.get(name) is not None and spent[name] >= settings[name]]
        if settings.get("without"):
            limits.append("without")
        if limits:
            return f"To narrow the gap, leave out {' and '.join(limits)}."
        effort = max(1, MORE_EFFORT * settings["effort"])
        uncapped = ", and leave out evaluations" if settings.get("evaluations") else ""
        return f"To narrow the gap, allow more work: effort={effort:g} (--set effort={effort:g}){uncapped}."

    def headline(self) -> list[str]:
        verdict = "proven optimal" if self.optimal else f"at most {self.gap:.4g} $/h above the least possible"
        first = f"{self.case.name} by {self.method} (seed {self.seed}): {amount(self.cost)} $/h, {verdict}"
        if self.price_is_local:
            slope = amount(self._margins.price)
            first += f"; local slope {slope} $/MWh (of a valve-point ripple, not the system's price)"
        elif self.price is not None:
            first += f"; marginal price {amount(self.price)} $/MWh"
        if self.reserve_price:
            first += f"; reserve price {amount(self.reserve_price)} $/h for each MW"
        if self.cap_price:
            first += f"; one more {self.case.emission_unit} under the cap saves {amount(self.cap_price)} $"
        lines = [first, self.audit.balance_line(), *emission_lines(self.audit), *period_notes(self.case)]
        if self.advice and self.method in ("cgrasp-plus", "exact"):  # the others never set out to prove anything
            lines.append(self.advice)
        return lines

    def to_frame(self) -> DataFrame:
        return self.audit.to_frame()

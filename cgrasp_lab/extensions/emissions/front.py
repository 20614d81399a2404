"""The Pareto front of cost against emission, with a proof for each point, and the score of other dispatches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from cgrasp_lab.errors import CaseError, whole
from cgrasp_lab.extensions.emissions.curves import emission_as_cost, require_convex
from cgrasp_lab.extensions.files.outputs import unit_columns
from cgrasp_lab.messages import is_watched, without_progress_bars
from cgrasp_lab.model.audit import check, period_notes
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import CaseLike, as_case
from cgrasp_lab.model.reading_options import EMISSION_TERMS
from cgrasp_lab.model.tolerances import AUDIT, PROOF
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.solvers.solving import solve
from cgrasp_lab.tables import Tabular, frame
from cgrasp_lab.views.drawing import draw

if TYPE_CHECKING:
    from pandas import DataFrame

REFERENCE = 1.1  # the corner of the hypervolume, with both axes scaled to run from 0 to 1 between the front's ends
TIE_PRICE = 1e-6  # of the cost, for all the emission above the least
TIE_GAIN = 1e-3  # of that emission; on a smooth front, a smaller gain is only a step along it


def _optima(case: Case, caps: Any, settings: dict[str, Any]) -> list[Result]:
    with tqdm(caps, unit="point", delay=1, leave=False, disable=not is_watched()) as bar, without_progress_bars():
        return [solve(case.replace(emission_cap=cap), **settings) for cap in bar]


def _cleanest_tie(result: Any, least: float, settings: dict[str, Any]) -> Result:
    """Of the dispatches that cost the same, the one that emits least. A tiny price tells them apart."""
    case = result.case
    excess = result.emission - least
    if excess > TIE_PRICE * abs(least):
        price = TIE_PRICE * max(abs(result.cost), case.tolerances.slope * case.tolerances.size) / excess
        other: Any = check(case, solve(case.replace(emission_price=price), **settings).power)
        is_tie = other.cost <= result.cost + case.tolerances.proof(result.cost) / 4
        if is_tie and other.emission < result.emission - TIE_GAIN * excess:
            return replace(result, audit=other, lower_bound=min(result.lower_bound, other.cost))  # type: ignore[no-any-return]
    return result  # type: ignore[no-any-return]


@dataclass(frozen=True, repr=False, eq=False)
class Front(Tabular):
    """What `pareto_front` returns. Its points run from the cleanest to the cheapest, and none dominates another.

    Attributes
    ----------
    case : Case
    results : list of Result
        One for each point, with its cap in its `case`.
    settings : dict
        Those that were given for each point. `score` uses them too.
    costs, lower_bounds : ndarray
        In $/h. No dispatch within a point's cap costs less than its bound.
    emissions : ndarray
        In the case's `emission_unit` an hour.
    power : ndarray, shape (points, units)
        In MW.
    compromise : int
        The row of the best compromise: the point with the largest sum of its two fuzzy memberships.
    """

    case: Case
    results: list[Result]
    settings: dict[str, Any]

    def _each(self, name: str) -> Vector:
        return np.array([getattr(result, name) for result in self.results])

    @property
    def costs(self) -> Vector:
        return self._each("cost")

    @property
    def emissions(self) -> Vector:
        return self._each("emission")

    @property
    def lower_bounds(self) -> Vector:
        return self._each("lower_bound")

    @property
    def power(self) -> Vector:
        return self._each("power")

    def _scaled(self, costs: Any, emissions: Any) -> Vector:
        """Two rows, each with 0 at the front's best value and 1 at its worst. One minus that is a fuzzy membership."""
        pairs = (costs, self.costs), (emissions, self.emissions)
        return np.array([(values - own.min()) / (np.ptp(own) or 1) for values, own in pairs])

    @property
    def compromise(self) -> int:
        return int(self._scaled(self.costs, self.emissions).sum(axis=0).argmin())

    def _hypervolume(self, costs: Any, emissions: Any) -> float:
        """The area that the points dominate, up to the reference corner."""
        x, y = self._scaled(costs, emissions)[:, np.argsort(costs)].clip(max=REFERENCE)
        return float(np.diff(x, append=REFERENCE) @ (REFERENCE - np.minimum.accumulate(y)))

    def score(self, power: Any, tolerance: float = AUDIT) -> Score:
        """Audits anyone's dispatches, and measures them against the front.

        Parameters
        ----------
        power : array_like, shape (dispatches, units)
            In MW. The columns of a DataFrame are matched by name, if they name the units.
        tolerance : float
            MW by which a constraint may be missed.

        Returns
        -------
        Score

        Examples
        --------
        >>> front = cg.pareto_front("abido-6-emissions", points=5)
        >>> round(front.score(front.power).hypervolume_share, 6)
        1.0
        """
        if hasattr(power, "iterrows"):
            places = unit_columns(power, self.case) or slice(None)
            power = [row for _, row in power.iloc[:, places].iterrows()]
        rows = list(power) if np.iterable(power) else []
        if not rows:
            raise CaseError(f"score takes a row of outputs in MW for each dispatch, not {power!r:.60}")
        audits = [check(self.case, row, tolerance) for row in (rows if np.iterable(rows[0]) else [power])]
        table = frame({name: [getattr(audit, name) for audit in audits] for name in ("feasible", "cost", "emission")})
        kept = table[table["feasible"]]
        # Within the tolerance, a dispatch may emit a little less than any exact one.
        optima = _optima(self.case, kept["emission"].clip(lower=self.emissions[0]), self.settings)
        table.loc[kept.index, "optimum"] = [result.cost for result in optima]
        table["excess"] = table["cost"] - table["optimum"]
        table.loc[kept.index, "gap of the optimum"] = [result.gap for result in optima]
        table["breaks"] = [str(audit.violations[0]) if audit.violations else "" for audit in audits]
        volume = self._hypervolume(kept["cost"].to_numpy(), kept["emission"].to_numpy())
        return Score(self, table.rename_axis("dispatch"), volume / self._hypervolume(self.costs, self.emissions))

    def headline(self) -> list[str]:
        case = self.case
        proof = "all proven optimal"
        if not self._each("optimal").all():
            proof = f"each at most {10 ** np.ceil(np.log10(self._each('gap').max())):g} $/h above its lower bound"
        best = self.results[self.compromise]
        points = "1 point" if len(self.results) == 1 else f"{len(self.results)} points"
        return [
            f"{case.name} at {case.demand:.10g} MW: {points} of the front, {proof}",
            f"The best compromise is point {self.compromise}: {best.cost:.4f} $/h and {best.emission:.8g} "
            f"{case.emission_unit}/h",
            *period_notes(case),
        ]

    def _shown(self) -> DataFrame:
        columns = {
            f"emission ({self.case.emission_unit}/h)": self.emissions,
            "cost ($/h)": self.costs,
            "lower bound ($/h)": self.lower_bounds,
        }
        return frame(columns).rename_axis("point")

    def to_frame(self) -> DataFrame:
        """One row for each point, with a column for each unit's output in MW."""
        table = self._shown().assign(compromise=np.arange(len(self.results)) == self.compromise)
        return table.join(frame(self.power, columns=self.case.labels).add_suffix(" (MW)"))


@dataclass(frozen=True, repr=False, eq=False)
class Score(Tabular):
    """What `Front.score` returns.

    Attributes
    ----------
    hypervolume_share : float
        The hypervolume of the feasible dispatches, over that of the front's points. More points than the front has
        can pass 1.
    feasible, costs, emissions : ndarray
        For each dispatch.
    excess : ndarray
        The $/h by which each costs more than the optimum at its own emission. NaN if it is not feasible.
    """

    front: Front
    table: DataFrame
    hypervolume_share: float

    feasible = property(lambda self: self.table["feasible"].to_numpy())
    costs = property(lambda self: self.table["cost"].to_numpy())
    emissions = property(lambda self: self.table["emission"].to_numpy())
    excess = property(lambda self: self.table["excess"].to_numpy())

    def headline(self) -> list[str]:
        lines = [
            f"{self.feasible.sum()} of {len(self.table)} dispatches are feasible. Their hypervolume is "
            f"{self.hypervolume_share:.2%} of that of the front's {len(self.front.results)} points."
        ]
        if self.feasible.any():
            lines.append(
                f"They cost a median {np.nanmedian(self.excess):z.2f} $/h more than the optimum at their own emission, "
                f"and at most {np.nanmax(self.excess):z.2f}."
            )
        return lines + period_notes(self.front.case)

    def to_frame(self) -> DataFrame:
        """One row for each dispatch. Costs are in $/h."""
        return self.table


def pareto_front(case: CaseLike, points: int = 21, **settings: Any) -> Front:
    """The least cost at each of several caps on the emission, from the cleanest dispatch to the cheapest.

    Parameters
    ----------
    case : Case, str or path
        Its units need emission curves. It may have no price and no cap of its own.
    points : int
        The number of caps, which are evenly spaced. A point that another dominates is left out.
    **settings
        Those of "cgrasp-plus" in `solve`, for each point: `effort` and `time_limit`.

    Returns
    -------
    Front

    Examples
    --------
    >>> front = cg.pareto_front("abido-6-emissions", points=3)
    >>> front.costs.round(2).tolist()
    [638.27, 603.17, 600.11]
    """
    case = as_case(case, settings.get("demand"))
    case = case.replace(**{name: settings.pop(name) for name in ("demand", *EMISSION_TERMS) if name in settings})
    points = whole("points", points, 2)
    if not case.has_emissions:
        raise CaseError(f"{case.name} has no emission curves. The bundled cases with curves end in -emissions")
    if case.emission_terms:
        raise CaseError(
            f"{case.name} has an {case.emission_terms[0]}, but a front sets fuel cost against emission. "
            "Leave it out, or give case.replace(emission_price=0, emission_cap=None)"
        )
    require_convex(case.replace(emission_cap=0))
    least: Any = solve(emission_as_cost(case)).emission
    most: Any = _cleanest_tie(solve(case, **settings), least, settings).emission
    results: list[Result] = []
    for result in _optima(case, np.linspace(least, most, points), settings):
        if not results or result.cost < results[-1].cost - 2 * PROOF * abs(result.cost):
            results.append(_cleanest_tie(result, least, settings))
    # An unproven point may be dominated by a later one.
    emissions: Any = [result.emission for result in results]
    return Front(case, [result for k, result in enumerate(results) if emissions[k] == min(emissions[k:])], settings)


@draw.register(Front)
@draw.register(Score)
def _draw(thing: Front | Score, ax: Any) -> Any:
    from cgrasp_lab.extensions.emissions.plots import front_plot  # matplotlib is slow to import

    if isinstance(thing, Score):
        return front_plot(thing.front, ax, thing.table[thing.feasible])
    return front_plot(thing, ax)

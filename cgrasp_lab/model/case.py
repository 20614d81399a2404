"""A dispatch problem: the units, the demand and the reserve. The numbers are those of the paper's equations.

minimise    Σ F(P)  (3),  where F(P) = a + b·P + c·P² + |e·sin(f·(p_min - P))|  (4)
subject to  Σ P = demand + losses  (1)
            p_min ≤ P ≤ p_max  (2),  with no P strictly inside a prohibited zone  (8)
            Σ S ≥ reserve  (5),  where S = min(p_max - P, s_max)  (6),  or 0 for a unit with zones  (7)
"""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from textwrap import shorten
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from cgrasp_lab.errors import CaseError, number, numbers, store, whole
from cgrasp_lab.messages import printable, remedy
from cgrasp_lab.model.periods import period_hours
from cgrasp_lab.model.tolerances import Tolerances, tolerances_for
from cgrasp_lab.model.units import Emission, Losses, Unit, Vector
from cgrasp_lab.tables import NOT_USED, Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_UNITS = 500_000
_CURVE = np.dtype([("unit", "i8")] + [(name, "f8") for name in ("p_min", "p_max", "a", "b", "c", "e", "f")])
_LIMITS = np.dtype([(name, "f8") for name in ("p_min", "p_max", "low", "high", "s_max")])
_FROM_UNITS_ALONE = ("labels", "limits", "_ranges", "_curves", "_emissions")  # cached, and kept for another demand


def check_size(units: int) -> None:
    if units > MAX_UNITS:
        raise CaseError(f"a case can have at most {MAX_UNITS:,} units, not {units:,}")


def curve_costs(curves: Any, p: Any, with_ripple: Any = True) -> Vector:
    """Equation 4 for each row of a table of cost curves, in $/h."""
    ripple = np.abs(curves["e"] * np.sin(curves["f"] * (curves["p_min"] - p)))
    cost: Vector = curves["a"] + (curves["b"] + curves["c"] * p) * p + ripple * with_ripple
    return cost


def unread_notes(names: tuple[str, ...]) -> list[str]:
    """What every result says beside its cost, if a part of its file was not used."""
    if not names:
        return []
    return [
        f"{NOT_USED}: {shorten(', '.join(names), 600)}. The result holds for the rest of the data. "
        f"To dismiss a name, read the file with {remedy('columns', {names[0]: 'ignore'})}. "
        "To use a column of the fleet, write its field in place of ignore."
    ]


def stated_limits(unit: Unit) -> dict[str, float | None]:
    """A unit's optional limits under their headers. A ramp stands under MW/h if it is a rate, and else under MW."""
    cells = {"s_max (MW)": unit.s_max, "p0 (MW)": unit.p0}
    for ramp in ("ramp_up", "ramp_down"):
        rate = getattr(unit, f"{ramp}_rate")
        cells |= {f"{ramp} (MW)": getattr(unit, ramp) if rate is None else None, f"{ramp} (MW/h)": rate}
    return cells


def stated_emission(unit: Unit, mass: str) -> dict[str, float | None]:
    """A unit's emission curve under its headers."""
    titles = f"constant ({mass}/h)|linear ({mass}/MWh)|quadratic ({mass}/MW²h)|exp scale ({mass}/h)|exp rate (1/MW)"
    terms = astuple(unit.emission) if unit.emission else [None] * 5
    return {f"emission {title}": term for title, term in zip(titles.split("|"), terms)}


def emission_terms(case: Case) -> dict[str, float | None]:
    """The price and the cap under their headers."""
    mass = case.emission_unit
    return {f"emission price ($/{mass})": case.emission_price or None, f"emission cap ({mass})": case.emission_cap}


@dataclass(frozen=True, repr=False)
class Case(Tabular):
    """A dispatch problem: units that are all running, a demand and a spinning reserve. It cannot be changed.

    Parameters
    ----------
    units : list of Unit
    demand, reserve : float
        In MW.
    losses : Losses, optional
    name, source : str
    notes : tuple of str
        How a file was read. They take no part in comparisons.
    load_curve : list of float, optional
        A demand in MW for each period, for `solve_schedule`.
    period : float or str, optional
        The length of a period if it is not an hour: in hours, or such as "15min". Ramp rates are converted to it.
    unread : tuple of str
        The columns, keys, variables and sheets of its file that held numbers and were not used. Results name them.
    emission_price : float
        In $ for each unit of mass. The cost is then the fuel cost plus this price times the emission.
    emission_cap : float, optional
        The most that all units may emit in an hour. On a day, it limits the day's total.
    emission_unit : str
        The mass that the units' curves, the price and the cap are in, such as "t", "kg" or "lb".

    Examples
    --------
    >>> case = cg.Case([cg.Unit(p_min=0, p_max=100, b=10), cg.Unit(p_min=0, p_max=100, b=12)], demand=150)
    >>> cg.solve(case.replace(demand=120)).power.round(6).tolist()
    [100.0, 20.0]
    >>> case.repeat(3).demand
    450.0
    """

    units: tuple[Unit, ...]
    demand: float
    reserve: float = 0.0
    losses: Losses | None = None
    name: str = "case"
    source: str = ""
    notes: tuple[str, ...] = field(default=(), compare=False)
    load_curve: tuple[float, ...] | None = None
    period: float | None = None
    unread: tuple[str, ...] = field(default=(), compare=False)
    emission_price: float = 0.0
    emission_cap: float | None = None
    emission_unit: str = "t"

    def __post_init__(self) -> None:
        store(
            self,
            units=tuple(self.units),
            demand=number("demand", self.demand),
            reserve=number("reserve", self.reserve, 0),
            name=printable(str(self.name)).strip(),
            source=printable(str(self.source)).strip(),
            period=period_hours(self.period),
            emission_price=number("emission_price", self.emission_price or 0, 0),
            emission_cap=None if self.emission_cap is None else number("emission_cap", self.emission_cap),
            emission_unit=printable(str(self.emission_unit)).strip(),
            unread=tuple(dict.fromkeys([self.unread] if isinstance(self.unread, str) else map(str, self.unread))),
        )
        if not self.units or not all(isinstance(unit, Unit) for unit in self.units):
            raise CaseError("a case needs at least one unit, and each must be a Unit")
        check_size(len(self.units))
        if self.emission_terms and not self.has_emissions:
            raise CaseError(f"{self.name} has an {self.emission_terms[0]}, but no unit has an emission curve")
        if self.load_curve is not None:
            store(self, load_curve=numbers("load_curve", self.load_curve))
        # A unit may come from a case with another period, so its ramps are worked out again from its rates.
        if any(unit.ramp_up_rate or unit.ramp_down_rate for unit in self.units):
            store(self, units=tuple(unit.per_period(self.period or 1) for unit in self.units))
        if self.losses is not None:
            self._check_losses(self.losses)

    def _check_losses(self, losses: Losses) -> None:
        if len(losses.B0) != len(self):
            raise CaseError(f"the loss matrix is for {len(losses.B0)} units, but the case has {len(self)}")
        worst = 1 - self.delivery_factor_range(self.limits["p_min"], self.limits["p_max"])[0]
        # Every solver relies on more output delivering more power.
        if worst.max() >= 1:
            raise CaseError(
                f"with this loss matrix a further MW from unit {self.labels[worst.argmax()]} can lose "
                f"{worst.max():.3g} MW. If the matrix is per unit, give its base: {remedy('loss_base', 100)}"
            )

    def __len__(self) -> int:
        return len(self.units)

    def replace(self, **changes: Any) -> Case:
        """A copy with other fields, such as `case.replace(demand=2400)`."""
        copy = replace(self, **changes)
        if copy.units == self.units:
            vars(copy).update({name: vars(self)[name] for name in _FROM_UNITS_ALONE if name in vars(self)})
        return copy

    def repeat(self, copies: int) -> Case:
        """The units, the demand, the reserve and any cap `copies` times over. Each copy has its own losses."""
        copies = whole("copies", copies)
        check_size(len(self) * copies)
        if copies == 1:
            return self
        units = [
            replace(unit, name=f"{unit.name} ({copy})") if unit.name else unit
            for copy in range(1, copies + 1)
            for unit in self.units
        ]
        return self.replace(
            units=units,
            demand=self.demand * copies,
            reserve=self.reserve * copies,
            losses=self.losses and self.losses.repeat(copies),
            emission_cap=self.emission_cap and self.emission_cap * copies,
            name=f"{self.name}-x{copies}",
            load_curve=self.load_curve and [load * copies for load in self.load_curve],
        )

    @cached_property
    def labels(self) -> list[str]:
        """Each unit's name, or its number counted from 1."""
        return [unit.name or str(i) for i, unit in enumerate(self.units, 1)]

    @cached_property
    def features(self) -> tuple[str, ...]:
        """What the case has beyond convex quadratic costs and limits."""
        curves = self._curves
        present = {
            "zones": any(unit.zones for unit in self.units),
            "reserve": self.reserve > 0,
            "valve points": (curves["e"] * curves["f"]).any(),
            "fuels": len(curves) > len(self),
            "concave costs": (curves["c"] < 0).any(),
            "ramps": any(unit.ramp_up is not None or unit.ramp_down is not None for unit in self.units),
            "losses": self.losses is not None,
        }
        return tuple(name for name, found in present.items() if found) + self.emission_terms

    @property
    def emission_terms(self) -> tuple[str, ...]:
        """Those of "emission price" and "emission cap" that the case has. Without them, its curves only report."""
        return ("emission price",) * (self.emission_price > 0) + ("emission cap",) * (self.emission_cap is not None)

    @cached_property
    def has_emissions(self) -> bool:
        return any(unit.emission for unit in self.units)

    @cached_property
    def _emissions(self) -> Vector:
        """A row for each of the five terms."""
        return np.array([astuple(unit.emission or Emission()) for unit in self.units]).T.copy()

    @cached_property
    def _ranges(self) -> list[list[tuple[float, float]]]:
        return [unit.ranges for unit in self.units]

    @cached_property
    def limits(self) -> Any:
        """For each unit, in MW: p_min, p_max, the lowest and highest allowed output, and the most reserve it gives."""
        rows = []
        for unit, ranges in zip(self.units, self._ranges):
            s_max = math.inf if unit.s_max is None else unit.s_max
            if unit.zones:  # equation 7
                s_max = 0.0
            low, high = (ranges[0][0], ranges[-1][1]) if ranges else (unit.p_min, unit.p_max)
            rows.append((unit.p_min, unit.p_max, low, high, min(s_max, unit.p_max - unit.p_min)))
        limits = np.array(rows, dtype=_LIMITS)
        limits.flags.writeable = False
        return limits

    @cached_property
    def _curves(self) -> Any:
        rows = [
            (i, c.p_min, c.p_max, c.a, c.b, c.c, c.e, c.f) for i, unit in enumerate(self.units) for c in unit.curves
        ]
        return np.array(rows, dtype=_CURVE)

    @cached_property
    def tolerances(self) -> Tolerances:
        """What counts as equal in this case's own units of measure."""
        # Upper limits are left out, since a unit that stands for the grid may be given any huge one.
        size = abs(self.demand) + self.reserve + sum(map(abs, self.limits["low"].tolist()))
        size += abs(self.losses.B00) if self.losses else 0.0
        size = size or min([unit.p_max for unit in self.units if unit.p_max > 0], default=1.0)
        slopes = [
            abs(curve.b) + 2 * abs(curve.c) * min(abs(curve.p_max), size) + abs(curve.e * curve.f)
            for unit in self.units
            for curve in unit.curves
        ]
        return tolerances_for(size, min(filter(None, slopes), default=1.0))

    def costs(self, power: Any) -> Vector:
        """Each unit's fuel cost in $/h (equation 4), for one dispatch or for each row of several."""
        curves = self._curves
        power = np.asarray(power, dtype=float)
        cost = curve_costs(curves, power[..., curves["unit"]])
        if len(curves) == len(self):
            return cost
        # An output outside the limits is costed on the nearest fuel; where two meet, the cheaper counts.
        held = np.minimum(np.maximum(power, self.limits["p_min"]), self.limits["p_max"])[..., curves["unit"]]
        cost[(held < curves["p_min"]) | (held > curves["p_max"])] = np.inf
        return np.minimum.reduceat(cost, curves["unit"].searchsorted(np.arange(len(self))), axis=-1)

    def emissions(self, power: Any, derivative: int = 0) -> Vector:
        """Each unit's emission in an hour, or a `derivative` of it, for one dispatch or each row of several."""
        *polynomial, scale, rate = self._emissions
        power = np.asarray(power, dtype=float)
        exponential = scale * rate**derivative * np.exp(rate * power)
        emitted: Vector = polyval(power, polyder(polynomial, derivative), tensor=False) + exponential
        return emitted

    def reserves(self, power: Any) -> Vector:
        """Each unit's spinning reserve in MW (equations 6 and 7)."""
        headroom: Vector = self.limits["p_max"] - power
        return np.minimum(np.maximum(headroom, 0), self.limits["s_max"])  # type: ignore[no-any-return,unused-ignore]

    def delivery_factor_range(self, low: Vector, high: Vector) -> tuple[Vector, Vector]:
        """The least and the most MW that one more MW from each unit delivers, with outputs from low to high."""
        if self.losses is None:
            return np.ones(len(self)), np.ones(len(self))
        slopes = self.losses.B + self.losses.B.T
        at_low = slopes * low
        at_high = slopes * high
        kept = 1 - self.losses.B0
        return kept - np.maximum(at_low, at_high).sum(axis=1), kept - np.minimum(at_low, at_high).sum(axis=1)

    def _emission_lines(self) -> list[str]:
        """The first curve, as it was understood, with the price and the cap."""
        mass = self.emission_unit
        for label, unit in zip(self.labels, self.units):
            if curve := unit.emission:
                line = f"Unit {label} emits {curve.constant:.10g} + {curve.linear:.10g}·P + {curve.quadratic:.10g}·P²"
                line += f" + {curve.exp_scale:.10g}·exp({curve.exp_rate:.10g}·P)" * bool(curve.exp_scale)
                line += f" {mass}/h" + f"; price {self.emission_price:.10g} $/{mass}" * bool(self.emission_price)
                cap = "" if self.emission_cap is None else f"; cap {self.emission_cap:.10g}"
                return [line.replace("+ -", "- ") + cap]
        return []

    def headline(self) -> list[str]:
        has = f"; with {', '.join(self.features)}" if self.features else ""
        size = "1 unit" if len(self) == 1 else f"{len(self)} units"
        return [
            f"{self.name}: {size}, demand {self.demand:.10g} MW, reserve {self.reserve:.10g} MW{has}",
            f"Unit {self.labels[0]} costs {self.units[0].formula}",
            *self._emission_lines(),
            *self.notes,
            *unread_notes(self.unread),
        ]

    def to_frame(self) -> DataFrame:
        """One row for each unit, or for each of its fuels. Columns that no unit uses are left out."""
        rows = [
            {"unit": label, "p_min (MW)": curve.p_min, "p_max (MW)": curve.p_max}
            | {"a ($/h)": curve.a, "b ($/MWh)": curve.b, "c ($/MW²h)": curve.c}
            | ({"e ($/h)": curve.e, "f (rad/MW)": curve.f} if "valve points" in self.features else {})
            | stated_limits(unit)
            | {"zones (MW)": " ".join(f"[{low:.15g}, {high:.15g}]" for low, high in unit.zones) or None}
            | stated_emission(unit, self.emission_unit)
            | emission_terms(self)
            for label, unit in zip(self.labels, self.units)
            for curve in unit.curves
        ]
        return frame(rows).set_index("unit").dropna(axis=1, how="all")

"""The parts of a system: generating units, their fuels, and the network's losses."""

import math
from dataclasses import dataclass, field, replace
from decimal import Context, Decimal
from fractions import Fraction
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgrasp_lab.errors import CaseError, number, store
from cgrasp_lab.messages import printable
from cgrasp_lab.model.tolerances import SAME_EDGE

Vector = NDArray[np.float64]
Range = tuple[float, float]

MAX_VALVE_POINTS = 100_000
MAX_EXPONENT = 100  # in an emission curve; the standard systems stay under 15
MAX_UNITS_WITH_LOSSES = 5000  # the matrix is dense: 200 MB at this size
RATES = {"ramp_up": "ramp_up_rate", "ramp_down": "ramp_down_rate"}
_EXACT = Context(prec=40)  # whatever precision the user has set for decimals


def _store_numbers(owner: Any, names: tuple[str, ...], low: float = -math.inf) -> None:
    for name in names:
        object.__setattr__(owner, name, number(name, getattr(owner, name), low))


def _check_curve(curve: "Fuel | Unit") -> None:
    _store_numbers(curve, ("p_min", "p_max", "a", "b", "c", "e", "f"))
    if curve.p_min > curve.p_max:
        raise CaseError(f"p_min {curve.p_min:g} MW is above p_max {curve.p_max:g} MW")
    if curve.e and abs(curve.f) * (curve.p_max - curve.p_min) > math.pi * MAX_VALVE_POINTS:
        raise CaseError(f"f = {curve.f:g} rad/MW gives more than {MAX_VALVE_POINTS:,} valve points")


@dataclass(frozen=True, kw_only=True, slots=True)
class Fuel:
    """One stretch of a cost curve: a + b·P + c·P² + |e·sin(f·(p_min - P))| $/h, with P in MW.

    Parameters
    ----------
    p_min, p_max : float
        The outputs, in MW, between which this fuel is burnt. Where two fuels meet, the cheaper counts.
    a, b, c : float
        In $/h, $/MWh and $/MW²h.
    e, f : float
        The valve-point ripple's height in $/h and its frequency in rad/MW.

    Examples
    --------
    >>> gas, oil = cg.Fuel(p_min=0, p_max=60, b=10), cg.Fuel(p_min=60, p_max=100, a=-120, b=12)
    >>> round(cg.solve(cg.Case([cg.Unit(p_min=0, p_max=100, fuels=[gas, oil])], demand=80)).cost, 6)
    840.0
    """

    p_min: float
    p_max: float
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    e: float = 0.0
    f: float = 0.0

    def __post_init__(self) -> None:
        _check_curve(self)


@dataclass(frozen=True, slots=True)
class Emission:
    """At P MW a unit emits constant + linear·P + quadratic·P² + exp_scale·exp(exp_rate·P) in an hour.

    Papers call the five terms α, β, γ, ξ and λ. The case's `emission_unit` names the mass.

    Parameters
    ----------
    constant, linear, quadratic : float
        In mass/h, mass/MWh and mass/MW²h.
    exp_scale, exp_rate : float
        In mass/h and 1/MW.

    Examples
    --------
    >>> coal = cg.Unit(p_min=0, p_max=100, b=20, emission=cg.Emission(linear=0.9))
    >>> round(cg.solve(cg.Case([coal], demand=50)).emission, 6)
    45.0
    """

    constant: float = 0.0
    linear: float = 0.0
    quadratic: float = 0.0
    exp_scale: float = 0.0
    exp_rate: float = 0.0

    def __post_init__(self) -> None:
        _store_numbers(self, self.__slots__)


@dataclass(frozen=True, kw_only=True, slots=True)
class Unit:
    """A thermal unit that is running. At P MW it costs a + b·P + c·P² + |e·sin(f·(p_min - P))| $/h.

    Parameters
    ----------
    p_min, p_max : float
        Its limits in MW.
    a, b, c : float
        In $/h, $/MWh and $/MW²h.
    e, f : float
        The valve-point ripple's height in $/h and its frequency in rad/MW.
    s_max : float, optional
        The most spinning reserve that it gives, in MW. By default, all its headroom.
    zones : list of (low, high)
        Forbidden outputs in MW. The edges are allowed. A unit with zones gives no reserve.
    p0 : float, optional
        Its previous output in MW.
    ramp_up, ramp_down : float, optional
        MW by which it can move in a period: from `p0`, and between the periods of a day.
    fuels : list of Fuel
        Several cost curves, in place of `a` to `f`.
    name : str
    ramp_up_rate, ramp_down_rate : float, optional
        Ramp limits in MW/h, which a day converts to the length of its periods. Elsewhere a period is an hour,
        unless the case has a `period`, so a rate sets `ramp_up` or `ramp_down`.
        `dataclasses.replace` with another `ramp_up` drops the rate.
    emission : Emission, optional
        A unit without a curve emits nothing.

    Examples
    --------
    >>> cg.Unit(p_min=50, p_max=200, b=8.1, zones=[(90, 110)], p0=100.1, ramp_up=20.1).ranges
    [(50.0, 90.0), (110.0, 120.2)]
    """

    p_min: float
    p_max: float
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    e: float = 0.0
    f: float = 0.0
    s_max: float | None = None
    zones: tuple[Range, ...] = ()
    p0: float | None = None
    ramp_up: float | None = None
    ramp_down: float | None = None
    fuels: tuple[Fuel, ...] = ()
    name: str = ""
    ramp_up_rate: float | None = None
    ramp_down_rate: float | None = None
    emission: Emission | None = None
    # `dataclasses.replace` passes every field on, and this one shows whether it changed a ramp or its rate.
    _former: dict[str, float | None] = field(default_factory=dict, repr=False, compare=False)

    def __post_init__(self) -> None:
        _check_curve(self)
        if not isinstance(self.emission, Emission | None):
            raise CaseError(f"emission must be an Emission, such as Emission(linear=0.9), not {self.emission!r:.60}")
        if self.emission and max(self.emission.exp_rate * p for p in (self.p_min, self.p_max)) > MAX_EXPONENT:
            raise CaseError("exp_rate·P is too large. If the curve is for P in per unit, divide exp_rate by the base")
        for ramp, rate in RATES.items():
            if getattr(self, rate) not in (None, self._former.get(rate)):
                _store_numbers(self, (rate,), 0)
                object.__setattr__(self, ramp, getattr(self, rate))
            elif getattr(self, ramp) != self._former.get(ramp):
                object.__setattr__(self, rate, None)
        for name, low in (("s_max", 0), ("ramp_up", 0), ("ramp_down", 0), ("p0", -math.inf)):
            if getattr(self, name) is not None:
                _store_numbers(self, (name,), low)
        store(
            self,
            name=printable(str(self.name)).strip(),
            zones=self._checked_zones(),
            fuels=self._checked_fuels(),
            _former={name: getattr(self, name) for name in chain(*RATES.items())},
        )

    def _checked_zones(self) -> tuple[Range, ...]:
        try:
            pairs = [(low, high) for low, high in self.zones]
        except (TypeError, ValueError):
            raise CaseError(f"zones must be (low, high) pairs, not {self.zones!r:.60}") from None
        zones = [(number("a zone's low end", low), number("a zone's high end", high)) for low, high in pairs]
        for low, high in zones:
            if low > high:
                raise CaseError(f"zone ({low:g}, {high:g}) ends below its start")
        return tuple(sorted(zone for zone in zones if zone[0] < zone[1]))

    def _checked_fuels(self) -> tuple[Fuel, ...]:
        if not self.fuels:
            return ()
        if any((self.a, self.b, self.c, self.e, self.f)):
            raise CaseError("a unit has either its own cost coefficients or fuels, not both")
        fuels = tuple(sorted(self.fuels, key=lambda fuel: (fuel.p_min, fuel.p_max)))
        for before, after in pairwise(fuels):
            if before.p_max != after.p_min:
                raise CaseError(f"one fuel ends at {before.p_max:g} MW and the next starts at {after.p_min:g}")
        if fuels[0].p_min > self.p_min or fuels[-1].p_max < self.p_max:
            raise CaseError(
                f"fuels cover {fuels[0].p_min:g} to {fuels[-1].p_max:g} MW, "
                f"but the limits are {self.p_min:g} to {self.p_max:g} MW"
            )
        return fuels

    @property
    def curves(self) -> "tuple[Fuel | Unit, ...]":
        return self.fuels or (self,)

    def per_period(self, hours: float) -> "Unit":
        """The unit with its ramps in MW a period, as if by hand: 0.3 MW/h is 0.1 MW in 20 minutes.

        It keeps its rates, which serve for another period and are what a saved case holds.
        """
        unit = self
        for ramp, rate in RATES.items():
            if per_hour := getattr(self, rate):
                change = {ramp: per_hour}
                if hours != 1:
                    change[ramp] = float(Fraction(repr(per_hour)) * Fraction(hours).limit_denominator(3_600_000))
                if change[ramp] != getattr(self, ramp):
                    unit = replace(unit, **change, _former=unit._former | change)
        return unit

    def reach(self, start: float, step: float) -> float:
        """The output in MW that a ramp of `step` MW from `start` ends on, as if worked out by hand.

        In floats 100.1 + 20.1 falls short of 120.2, which would lose a zone's edge or a cheaper fuel there.
        """
        start = float(start)
        step = float(step)
        end = start + step
        if not (start.is_integer() and step.is_integer()):
            end = float(_EXACT.add(Decimal(repr(start)), Decimal(repr(step))))
        # Data that was converted to other units carries rounding errors of its own.
        nearest = end
        distance = SAME_EDGE * max(abs(start), abs(step))
        for edge in (self.p_min, self.p_max, *chain(*self.zones), *[fuel.p_max for fuel in self.fuels]):
            if abs(edge - end) <= distance:
                nearest = edge
                distance = abs(edge - end)
        return nearest

    @property
    def ramp_window(self) -> Range:
        """The lowest and highest output in MW that the ramps allow. Without `p0` they bind only within a day."""
        if self.p0 is None:
            return -math.inf, math.inf
        return (
            -math.inf if self.ramp_down is None else self.reach(self.p0, -self.ramp_down),
            math.inf if self.ramp_up is None else self.reach(self.p0, self.ramp_up),
        )

    @property
    def ranges(self) -> list[Range]:
        """The closed ranges of output in MW that the limits, ramps and zones allow (equations 2 and 8)."""
        low = self.p_min
        high = self.p_max
        if self.p0 is not None:
            slowest, fastest = self.ramp_window
            low = max(low, slowest)
            high = min(high, fastest)
        ranges = []
        for start, end in self.zones:
            if start >= high:
                break
            if low <= start:
                ranges.append((low, start))
            low = max(low, end)
        return [*ranges, (low, high)] if low <= high else ranges

    @property
    def formula(self) -> str:
        """The cost curve as it was understood; the first fuel's, if there are several."""
        curve = self.curves[0]
        text = f"{curve.a:.10g} + {curve.b:.10g}·P + {curve.c:.10g}·P²".replace("+ -", "- ")
        if curve.e and curve.f:
            text += f" + |{curve.e:.10g}·sin({curve.f:.10g}·({curve.p_min:g} - P))|"
        return f"{text} $/h for {curve.p_min:g} to {curve.p_max:g} MW"


@dataclass(frozen=True, eq=False)
class Losses:
    """Kron's formula: P'BP + B0'P + B00 MW are lost, with P in MW.

    Parameters
    ----------
    B : square matrix
        In 1/MW. Divide a per-unit matrix by its base.
    B0 : list of float, optional
        Without units.
    B00 : float
        In MW. Multiply a per-unit value by its base.

    Examples
    --------
    >>> case = cg.Case([cg.Unit(p_min=0, p_max=200, b=10)], demand=99, losses=cg.Losses([[0.0001]]))
    >>> cg.solve(case).power.round(6).tolist()
    [100.0]
    """

    B: Any
    B0: Any = None
    B00: float = 0.0

    def __post_init__(self) -> None:
        try:
            matrix = np.array(self.B, dtype=float, order="C")
            linear = np.zeros(len(matrix)) if self.B0 is None else np.array(self.B0, dtype=float).ravel()
        except (TypeError, ValueError):
            raise CaseError("the loss coefficients B and B0 must be a matrix and a list of numbers") from None
        if matrix.shape != (len(linear), len(linear)):
            raise CaseError(f"B must be square and match B0; their shapes are {matrix.shape}, {linear.shape}")
        if not (np.isfinite(matrix).all() and np.isfinite(linear).all()):
            raise CaseError("the loss coefficients B and B0 hold an empty, NaN or infinite entry")
        matrix.flags.writeable = linear.flags.writeable = False
        store(self, B=matrix, B0=linear, B00=number("B00", self.B00))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Losses) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in ("B", "B0", "B00")
        )

    def __hash__(self) -> int:
        return hash(self.B00)

    def repeat(self, copies: int) -> "Losses":
        """The losses of `copies` such networks side by side."""
        if copies * len(self.B) > MAX_UNITS_WITH_LOSSES:
            raise CaseError(f"a loss matrix is repeated to at most {MAX_UNITS_WITH_LOSSES:,} units")
        return Losses(np.kron(np.eye(copies), self.B), np.tile(self.B0, copies), self.B00 * copies)

    def total(self, power: Vector) -> Any:
        """MW lost by one dispatch, or by each row of several."""
        return ((power @ self.B + self.B0) * power).sum(axis=-1) + self.B00

    def incremental(self, power: Vector) -> Any:
        """MW lost for each further MW from each unit."""
        return self.B @ power + power @ self.B + self.B0

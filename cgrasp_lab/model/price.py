"""The prices that a dispatch shows, and what holds each unit where it is.

At an optimum, every unit that is free to move has the same incremental cost for each MW that it delivers. That is the
price λ. If the reserve binds, a unit that would use it up stops lower, by the price of reserve μ. A cap on emissions
that binds acts as a further price on them.
"""

from __future__ import annotations

import math
import warnings
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.model.audit import Audit
from cgrasp_lab.model.tolerances import ON_KINK, SAME_PRICE
from cgrasp_lab.model.units import Unit, Vector
from cgrasp_lab.tables import frame

if TYPE_CHECKING:
    from pandas import DataFrame


def _shape(unit: Unit, p: float, near: float) -> tuple[float, float, str]:
    """The slope and the curvature of the cost at p. Within `near` MW of a kink they are NaN, and the kink is named."""
    curve, *others = (curve for curve in unit.curves if curve.p_min - near <= p <= curve.p_max + near)
    angle = abs(curve.f) * (p - curve.p_min) % math.pi
    steepness = abs(curve.e * curve.f)
    if others or steepness and math.sin(angle) < abs(curve.f) * near:
        return math.nan, math.nan, "fuel" if others else "valve point"
    slope = curve.b + 2 * curve.c * p + steepness * math.cos(angle)
    return slope, 2 * curve.c - steepness * abs(curve.f) * math.sin(angle), ""


def _limits(unit: Unit, p: float, near: float) -> list[tuple[str, int]]:
    """The limits that a unit stands at, each with the way that it blocks: 1 for up, and -1 for down."""
    edges = [("p_max", unit.p_max, 1), ("p_min", unit.p_min, -1)]
    for name, ends in [("ramp", unit.ramp_window[::-1]), *(("zone", zone) for zone in unit.zones)]:
        edges += [(name, ends[0], 1), (name, ends[1], -1)]
    return [(name, way) for name, edge, way in edges if abs(p - edge) <= near]


class Margins:
    """The first-order conditions at a dispatch. A price is NaN where the free units do not agree on one."""

    def __init__(self, audit: Audit) -> None:
        self.case = case = audit.case
        self.power = audit.power
        near = ON_KINK * np.minimum(case.limits["p_max"] - case.limits["p_min"], case.tolerances.size)
        self.near = near = np.maximum(near, case.tolerances.margin)
        *shapes, self.kinks = zip(*map(_shape, case.units, audit.power, near))
        self.slope, self.curvature = np.array(shapes)
        self.limits = list(map(_limits, case.units, audit.power, near))
        self.can_move = np.isfinite(self.slope) & [not limits for limits in self.limits]
        self.delivery = 1 - case.losses.incremental(audit.power) if case.losses else np.ones(len(case))
        self.reserve_binds = case.reserve > 0 and audit.reserve - case.reserve < near.max()
        # The MW by which each unit is past the output where it starts to use up a reserve that binds.
        s_max = [0 if unit.zones else math.inf if unit.s_max is None else unit.s_max for unit in case.units]
        self.past = audit.power - case.limits["p_max"] + np.where(self.reserve_binds, s_max, -math.inf)
        self.is_free = self.can_move & (self.past < -near)
        self.uses_reserve = self.can_move & (self.past > near)
        self.emitted = np.zeros(len(case))  # by one more MW from each unit, under a cap that binds
        self.cap_price = 0.0
        if case.emission_terms:
            self._add_emissions(audit)
        self.charged = self.slope + self.cap_price * self.emitted
        self.price = self._agreed((self.charged / self.delivery)[self.is_free])

    def _add_emissions(self, audit: Any) -> None:
        """The cap's price is the one at which the free units agree on the price of power."""
        case = self.case
        emitted = case.emissions(self.power, 1)
        self.slope += case.emission_price * emitted
        if case.emission_cap is not None and case.emission_cap - audit.emission < np.abs(emitted * self.near).max():
            self.emitted = emitted
            terms = np.transpose([self.delivery, -emitted / (np.abs(emitted).max() or 1)])[self.is_free]
            prices, _, rank, _ = np.linalg.lstsq(terms, self.slope[self.is_free], rcond=SAME_PRICE)
            prices[np.abs(prices) < ON_KINK * np.abs(prices).max()] = 0  # rounding, where the cap only just touches
            self.cap_price = prices[1] / np.abs(emitted).max() if rank == 2 and prices[1] >= 0 else math.nan
        self.curvature += (case.emission_price + self.cap_price) * case.emissions(self.power, 2)

    def _agreed(self, prices: Vector) -> float:
        allowed = SAME_PRICE * np.abs(prices).max(initial=0) + ON_KINK * self.case.tolerances.slope
        return float(np.median(prices)) if len(prices) and np.ptp(prices) <= allowed else math.nan

    @property
    def is_local(self) -> bool:
        """Whether every unit that sets the price stands on a valve-point ripple."""
        curves = self.case._curves
        p = self.power[curves["unit"]]
        in_use = self.is_free[curves["unit"]] & (curves["p_min"] < p) & (p < curves["p_max"])
        return not math.isnan(self.price) and all((curves["e"] * curves["f"])[in_use])

    @cached_property
    def saving(self) -> Any:
        """The $/h that one more MW from each unit would save, if it used up no reserve."""
        return self.price * self.delivery - self.charged

    @cached_property
    def reserve_price(self) -> float:
        return self._agreed(self.saving[self.uses_reserve]) if self.reserve_binds else 0.0

    @cached_property
    def _released(self) -> float:
        """What one MW less of reserve would save: the unit that gains most takes it."""
        may_rise = [all(way < 0 for _, way in limits) for limits in self.limits]
        return float(self.saving[(self.past > -self.near) & may_rise].max())

    def _held_by(self, i: int) -> tuple[str, float]:
        """What holds a unit, and the $/h saved for each MW by which that is eased."""
        if not self.limits[i]:
            if not self.can_move[i]:
                return self.kinks[i], math.nan
            return ("", 0.0) if self.is_free[i] else ("reserve", self._released)
        # Of two limits that block both ways, the one that the price pushes against counts.
        pushed = [(name, way) for name, way in self.limits[i] if way * self.saving[i] > 0] or self.limits[i][:1]
        name, way = pushed[-1]
        # A higher p_max comes with its own headroom.
        moves_reserve = name != "p_max" and self.past[i] > -way * self.near[i]
        saving = way * (self.saving[i] - (self.reserve_price if moves_reserve else 0))
        return name, 0.0 if pushed[1:] else np.maximum(saving, 0)  # easing one of two limits at one place gains nothing

    def _participation(self) -> Any:
        """The moves that serve one more MW, and keep the first-order conditions and any reserve or cap that binds."""
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        moving = self.is_free | self.uses_reserve
        hessian = sparse.diags(self.curvature[moving])
        if losses := self.case.losses:
            hessian = hessian + self.price * sparse.csr_matrix((losses.B + losses.B.T)[moving][:, moving])
        rows = np.array([row[moving] for row in (self.delivery, self.uses_reserve, self.emitted) if row[moving].any()])
        moves = np.full(len(moving), self.price * 0)  # NaN if there is no price
        if not math.isnan(self.price):
            system = sparse.bmat([[hessian, rows.T], [rows, None]], "csc")
            with warnings.catch_warnings(action="ignore"):  # two straight costs that tie give NaN, as they should
                moves[moving] = spsolve(system, np.eye(1, system.shape[0], moving.sum())[0])[: moving.sum()]
        return moves + 0.0

    def table(self) -> DataFrame:
        held_by, shadow_prices = zip(*map(self._held_by, range(len(self.case))))
        columns = {
            "unit": self.case.labels,
            "power (MW)": self.power,
            "incremental cost ($/MWh)": self.slope,
            "penalty factor": 1 / self.delivery,
            "held by": held_by,
            "shadow price ($/MWh)": shadow_prices,
            "participation factor": self._participation(),
        }
        if self.case.has_emissions:
            columns[f"incremental emission ({self.case.emission_unit}/MWh)"] = self.case.emissions(self.power, 1)
        return frame(columns).set_index("unit")

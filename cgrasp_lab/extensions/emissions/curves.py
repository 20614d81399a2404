"""Emission curves as part of a cost, so that the solvers for costs alone can serve."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from cgrasp_lab.errors import CaseError
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Emission, Fuel, Unit

Curve = TypeVar("Curve", Unit, Fuel)


def without_terms(case: Case) -> Case:
    return case.replace(emission_price=0, emission_cap=None)


def has_exponential(case: Case) -> bool:
    return any(unit.emission and unit.emission.exp_scale and unit.emission.exp_rate for unit in case.units)


def _charged(curve: Curve, emission: Emission, price: float) -> Curve:
    constant = emission.constant + (0 if emission.exp_rate else emission.exp_scale)
    a = curve.a + price * constant
    return replace(curve, a=a, b=curve.b + price * emission.linear, c=curve.c + price * emission.quadratic)


def with_price_in_costs(case: Case, price: float) -> Case:
    """A case with no price or cap, whose costs include this price on its emissions. It leaves out an exponential."""
    units = []
    for unit in case.units:
        emission = unit.emission or Emission()
        fuels = tuple(_charged(fuel, emission, price) for fuel in unit.fuels)
        units.append(replace(unit, fuels=fuels) if fuels else _charged(unit, emission, price))
    return without_terms(case).replace(units=units)


def emission_as_cost(case: Case) -> Case:
    """The case whose cost is its emission, at a price that makes its slopes about 1 $/MWh in any units."""
    slope = np.abs(case.emissions([case.limits["p_min"], case.limits["p_max"]], 1)).mean()
    units = [replace(unit, a=0, b=0, c=0, e=0, f=0, fuels=()) for unit in case.units]
    return case.replace(units=units, emission_price=1 / (slope or 1), emission_cap=None)


def require_convex(case: Case) -> None:
    """A price needs an exponential that curves upward, and a cap needs that of the whole curve."""
    is_concave = case._emissions[3] * case._emissions[4] ** 2 < 0
    if case.emission_cap is not None:
        is_concave |= (case.emissions([case.limits["p_min"], case.limits["p_max"]], 2) < 0).any(axis=0)
    for i in np.flatnonzero(is_concave):
        raise CaseError(
            f"the emission curve of unit {case.labels[i]} is not convex, so its {case.emission_terms[-1]} cannot be "
            "solved. Check the signs of its quadratic term and of exp_scale"
        )

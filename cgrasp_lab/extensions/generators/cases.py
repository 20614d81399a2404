"""Seeded random cases, for testing a method on systems that it was not tuned on."""

import math
from bisect import bisect_left
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.random import Generator

from cgrasp_lab.errors import one_of, whole
from cgrasp_lab.model.case import Case, check_size
from cgrasp_lab.model.feasibility import servable
from cgrasp_lab.model.units import Fuel, Losses, Unit, Vector

# Each kind of case, and its features.
KINDS = {
    "quadratic": "",
    "zones": "zones",
    "reserve": "zones reserve",
    "valve": "valve",
    "near-twins": "valve twins",
    "valve-losses": "valve losses",
    "valve-zones-reserve": "valve zones reserve",
    "losses-zones-ramps": "losses zones ramps",
    "fuels": "fuels",
    "fuels-valve": "fuels valve",
    "linear-concave": "concave",
    "fixed-units": "valve fixed",
    "one-unit": "valve zones single",
    "everything": "valve zones reserve losses ramps fuels concave fixed",
    "sisters": "valve sisters",
    "sisters-zones": "zones sisters",
    "sisters-reserve": "valve reserve sisters",
    "sisters-losses": "valve losses sisters",
}
DIFFERENCES = ("cost", "p0", "s_max", "zones")  # sisters differ in one or more of these

# A seed must give the case that it always gave, so the order of the random draws below cannot change.


def _curve(rng: Generator, features: str, low: float, high: float) -> Fuel:
    a, b = rng.uniform([100, 7], [700, 12])
    c = rng.choice([1, 0, -0.5] if "concave" in features else [1]) * 10 ** rng.uniform(-3.7, -2)
    e = f = 0.0
    if "valve" in features and rng.random() < 0.85:
        e, f = rng.uniform([50, 0.035], [300, 0.1])
    return Fuel(p_min=low, p_max=high, a=a, b=b, c=c, e=e, f=f)


def _unit(rng: Generator, features: str) -> Unit:
    low = high = float(rng.integers(10, 150))
    if "fixed" not in features or rng.random() >= 0.25:
        high += rng.integers(40, 400)
        if "fuels" in features and rng.random() < 0.7:
            changes = sorted(rng.uniform(low, high, rng.integers(1, 3)).round(1))
            ends = pairwise([low, *changes, high])
            fuels = tuple(replace(_curve(rng, features, *each), a=rng.uniform(300, 400)) for each in ends)
            return Unit(p_min=low, p_max=high, fuels=fuels)
    return Unit(**asdict(_curve(rng, features, low, high)))


def nearest_allowed(unit: Unit, p: float) -> float:
    """The output nearest to p that the unit's limits, ramps and zones allow."""
    return min((min(max(p, low), high) for low, high in unit.ranges), key=lambda q: abs(q - p))


def _sisters(rng: Generator, features: str, n: int) -> list[Unit]:
    """One to four plants, each of units that are alike but for some of DIFFERENCES."""
    fleet = []
    for plant in np.array_split(range(n), rng.integers(1, 5)):
        model = _unit(rng, features)
        differs = [name for name in DIFFERENCES if rng.random() < 0.4] or [rng.choice(DIFFERENCES)]
        width = model.p_max - model.p_min
        spread = 10 ** rng.uniform(-3, -1.5)
        zone, s_max, ramp = (width * rng.uniform([0.2, 0.1, 0.4], [0.7, 0.6, 0.8])).round()
        for _ in plant:
            changes: dict[str, Any] = {"s_max": s_max}
            if "s_max" in differs:
                changes["s_max"] += rng.integers(-3, 10)
            if "cost" in differs:
                changes |= {name: getattr(model, name) * (1 + spread * rng.uniform(-1, 1)) for name in "abce"}
            if "p0" in differs:
                changes.update(p0=round(model.p_min + width * rng.uniform(0.35, 0.65), 1), ramp_up=ramp, ramp_down=ramp)
            # A unit with zones gives no reserve.
            if "zones" in features or ("zones" in differs and "reserve" not in features):
                shifts = rng.integers(-2, 3, 2) if "zones" in differs else np.zeros(2)
                changes["zones"] = [model.p_min + zone + shifts + [0, round(0.15 * width)]]
            fleet.append(replace(model, **changes))
    return fleet


def _merit_order(units: list[Unit], share: float) -> Vector:
    """Roughly where the optimum lies when `share` of the range is used, for zones to cut through."""
    low, high, b, c = np.transpose([(unit.p_min, unit.p_max, unit.curves[0].b, unit.curves[0].c) for unit in units])
    total = sum(low + share * (high - low))

    def outputs_at(price: float) -> Any:
        return np.clip((price - b) / (2 * c.clip(1e-4)), low, high)

    def surplus(price: float) -> Any:
        return outputs_at(price).sum() - total

    prices = np.linspace(5, 25, 4001)
    above = bisect_left(prices, 0, lo=1, key=surplus)
    nearest: Vector = outputs_at(min(prices[above - 1 : above + 1], key=lambda price: abs(surplus(price))))
    return nearest


def _constrained(rng: Generator, features: str, unit: Unit, p: float) -> Unit:
    """The unit with a zone over the output p, ramps from there, and a cap on its reserve."""
    width = unit.p_max - unit.p_min
    changes: dict[str, Any] = {}
    if "zones" in features and width and rng.random() < (0.9 if unit.p_min < p < unit.p_max else 0.3):
        centres = p, rng.uniform(unit.p_min, unit.p_max)
        changes["zones"] = [centre + width * rng.uniform(0.02, 0.12, 2) * [-1, 1] for centre in centres]
    if "reserve" in features:
        changes["s_max"] = round(width * rng.uniform(0.1, 0.6))
    if "ramps" in features:
        up, down = width * rng.uniform(0.5, 1, 2)
        changes.update(p0=p, ramp_up=up, ramp_down=down)
    return replace(unit, **changes)


def _losses(rng: Generator, capacity: float, n: int) -> Losses:
    factors = rng.normal(0.3, 1, (n, n))
    matrix = factors @ factors.T / n + np.diag(rng.uniform(0.2, 2, n))
    matrix *= 0.04 * n * n / matrix.sum() / capacity / 2
    return Losses(matrix.astype(np.float32), rng.normal(0, 5e-4, n), rng.random())


def delivered(power: Vector, losses: Losses | None, decimals: int = 8) -> Any:
    """Rounded, like the loss matrix, because the last bits of a matrix product depend on the processor."""
    return power.sum(axis=-1) - (losses.total(power).round(decimals) if losses else 0)


def _serves(case: Case, demand: float) -> bool:
    return any(low <= demand <= high for low, high in servable(case))


def random_case(kind: str = "everything", units: int = 10, seed: int = 0) -> Case:
    """A generated case that is always feasible, for trying a method on systems that it was not tuned on.

    Zones are put where the optimum would be, and a reserve is set so that it tends to bind.

    Parameters
    ----------
    kind : str
        "quadratic", "zones", "reserve", "valve", "near-twins", "valve-losses", "valve-zones-reserve",
        "losses-zones-ramps", "fuels", "fuels-valve", "linear-concave", "fixed-units", "one-unit" or
        "everything"; or plants of like units: "sisters", "sisters-zones", "sisters-reserve", "sisters-losses".
    units : int
    seed : int

    Returns
    -------
    Case

    Examples
    --------
    >>> cg.random_case("valve-losses", units=6, seed=1).features
    ('valve points', 'losses')
    """
    features = KINDS[one_of("kind", kind, KINDS)]
    rng = np.random.default_rng(whole("seed", seed, 0))
    n = 1 if "single" in features else whole("units", units)
    check_size(n)
    wanted: Any  # outputs, which zones and ramps may forbid
    if "sisters" in features:
        fleet = _sisters(rng, features, n)
        level = rng.uniform(0.15, 0.85)
        wanted = [unit.p_min + (unit.p_max - unit.p_min) * (level + rng.uniform(-0.15, 0.15)) for unit in fleet]
    else:
        fleet = [_unit(rng, features) for _ in range(n)]
        if "twins" in features:
            fleet = [replace(unit, b=unit.b * rng.uniform(0.98, 1.02)) for unit in (fleet[: math.ceil(n / 4)] * 4)[:n]]
        wanted = _merit_order(fleet, rng.uniform(0.1, 0.9))
        if "reserve" in features:  # hold back the cheap units, so that the optimum would like less reserve
            wanted = wanted.clip(max=[unit.p_max - (unit.p_max - unit.p_min) * rng.uniform(0, 0.4) for unit in fleet])
        fleet = [_constrained(rng, features, *pair) for pair in zip(fleet, wanted)]

    # The demand and the reserve are read off one allowed dispatch, so the case is always feasible.
    power = np.array(list(map(nearest_allowed, fleet, wanted)))
    losses = _losses(rng, sum(unit.p_max for unit in fleet), n) if "losses" in features else None
    case = Case(tuple(fleet), delivered(power, losses), 0, losses, f"{kind}-{n}-seed-{seed}")
    reserve = case.reserves(power).sum()
    if "sisters" in features:
        share = rng.uniform(0.7, 1) if "reserve" in features else rng.uniform(0, 0.3)
        case = case.replace(reserve=math.floor(share * reserve))
    elif "reserve" in features:
        case = case.replace(reserve=reserve)
    elif _serves(case, demand := delivered(wanted, losses)):
        return case.replace(demand=demand)  # the one whose optimum the zones cut through
    if losses and not _serves(case, case.demand):
        # Rounding has put the demand just past an edge. That is forgiven in MW, but would not be in kW.
        return case.replace(demand=delivered(power, losses, decimals=11))
    return case

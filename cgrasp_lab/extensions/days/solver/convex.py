"""Convex programmes that stand in for a day: its relaxation, its nearest miss, and the joint step from a schedule."""

from typing import Any

import numpy as np
from scipy import sparse

from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.solver.programme import Solution, Terms, solve_programme
from cgrasp_lab.extensions.days.solver.system import DaySystem, penalty, reserve_lacking
from cgrasp_lab.model.tolerances import EPSILON, ON_KINK
from cgrasp_lab.model.units import Vector

NEWTON_STEPS = 25  # on the losses; they settle in three or four
SETTLED = 1e-7  # of the day's size; after a step this short, the error in the balance is its square
ZOOM = 1e-6  # of the day's size; how far a schedule is moved to make its last digits right
BURNT = 1e-11  # of the day's size; a battery that burns no more than this runs one way


def is_convex(day: Day) -> bool:
    """Whether the day is a quadratic programme as it stands."""
    has_gaps = any(len(unit.ranges) > 1 for unit in day.fleet.units)
    return not has_gaps and not {"valve points", "fuels", "concave costs", "losses"} & set(day.fleet.features)


def _parabolas(system: DaySystem) -> tuple[Vector, Vector]:
    """Each unit's b and c: its own without ripple, the mean over its fuels, or its chord's if it is concave."""
    b, c = (np.bincount(system.owners, system.pieces[name]) / np.bincount(system.owners) for name in "bc")
    return b + np.minimum(c, 0) * (system.low.min(axis=0) + system.high.max(axis=0)), np.maximum(c, 0)


def _newton(system: DaySystem, terms: Terms, at: Vector, penalties: Vector | None = None) -> Solution | None:
    """Solves the programme, again and again about its own answer if there are losses."""
    solution = None
    for _ in range(NEWTON_STEPS if len(system.B) else 1):
        found = solve_programme(system, terms, at, None if solution is None else solution.price, penalties)
        if found is None:
            break
        step = np.abs(found.power - at).max()
        at = found.power
        solution = found
        if step <= SETTLED * system.size:
            break
    return solution


def _one_way(
    system: DaySystem, terms: Terms, power: Vector, battery_power: Vector, penalties: Vector | None = None
) -> Solution | None:
    """As `_newton`. If a battery then burns energy, it keeps to its present directions, or if idle to the new ones."""
    solution = _newton(system, terms, power, penalties)
    if solution and system.storage.burnt(solution.values) > BURNT * system.size:
        is_idle = np.abs(battery_power) <= BURNT * system.size
        directions = np.where(is_idle, system.storage.power(solution.values), battery_power)
        return _newton(system.directed(directions), terms, power, penalties)
    return solution


def relax(day: Day, system: DaySystem, may_miss: bool = False) -> Solution | None:
    """The optimum without zones or ripple; for a convex day, the optimum. With `may_miss`, balances are penalised."""
    b, c = _parabolas(system)
    penalties = np.full(len(day), penalty(system)) if may_miss else None
    middle = system.middle
    return _newton(system, Terms(system.low, system.high, middle, b + 2 * c * middle, c), middle, penalties)


def no_prices(system: DaySystem) -> Solution:
    """What stands in for a solution where Clarabel finds none."""
    zeros = np.zeros(len(system.low))
    return Solution(system.middle, system.rows.variables["low"], zeros, zeros, np.zeros(len(system.rows.limits)))


def nearest_miss(system: DaySystem, penalties: Vector) -> Solution:
    """The schedule, zones aside, whose MW missed count for least. Its multipliers are in `price_scale`s."""
    terms = Terms(system.low, system.high, system.middle, with_costs=False)
    found = _newton(system, terms, system.middle, penalties * system.price_scale)
    return found or no_prices(system)


def _local_terms(system: DaySystem, power: Vector, near: float) -> Terms:
    """Each output's cost about where it is, as far as its piece and the next valve points."""
    unit = system.owners
    first = system.units["first"]
    distance = np.maximum(system.pieces["low"] - power[:, unit], power[:, unit] - system.pieces["high"]).clip(min=0)
    is_nearest = distance == np.minimum.reduceat(distance, first, axis=1)[:, unit]
    pieces = system.pieces[np.maximum.reduceat(is_nearest * np.arange(len(unit)), first, axis=1)]
    rippled = pieces["e"] > 0
    spacing = np.pi / np.where(rippled, pieces["f"], 1)
    arcs = (power - pieces["origin"]) / spacing
    valve = arcs.round()
    on_valve = rippled & (np.abs(arcs - valve) * spacing <= near)
    start = np.where(on_valve, valve - 1, np.floor(arcs))
    low = np.where(rippled, pieces["origin"] + start * spacing, -np.inf)
    high = np.where(rippled, low + (1 + on_valve) * spacing, np.inf)
    high = np.minimum(high, np.minimum(pieces["high"], system.high))
    low = np.minimum(np.maximum(low, np.maximum(pieces["low"], system.low)), high)
    at = np.where(on_valve, pieces["origin"] + valve * spacing, power)
    angle = np.pi * np.where(on_valve, 1, arcs - start)
    steepest = pieces["e"] * pieces["f"]
    # The last bits of a sine differ between systems, and must not steer the search.
    sine = np.sin(angle).round(9)
    cosine = np.cos(angle).round(9)
    slope = pieces["b"] + 2 * pieces["c"] * at + steepest * cosine
    curvature = np.maximum(pieces["c"] - steepest * pieces["f"] * sine / 2, 0)
    return Terms(low, high, at, slope, curvature, 2 * steepest * on_valve)


def _onto_corners(solution: Solution, terms: Terms, near: float) -> Solution:
    """An interior-point method stops just short of each corner."""
    power = solution.power
    for corner in (np.where(terms.jump > 0, terms.at, np.inf), terms.low, terms.high):
        power = np.where(np.abs(power - corner) <= near, corner, power)
    return solution._replace(power=power)


def joint_step(day: Day, system: DaySystem, power: Vector, battery_power: Vector) -> Solution | None:
    """A Newton step for the whole day, which pairs cannot take where ramps, reserves and batteries interlock."""
    terms = _local_terms(system, power, day.tolerances.audit)
    solution = _one_way(system, terms, power, battery_power)
    return solution and _onto_corners(solution, terms, day.tolerances.margin)


def sharpened(day: Day, system: DaySystem, power: Vector, battery_power: Vector) -> Solution | None:
    """The best schedule very near one that is nearly feasible.

    A solver's accuracy is a share of the ranges that it is given, so with tiny ranges it gets the last digits right.
    """
    terms = _local_terms(system, power, day.tolerances.margin)
    radius = ZOOM * system.size
    low, high = np.clip([power - radius, power + radius], terms.low, terms.high)
    terms = terms._replace(low=low, high=high)
    limits = system.rows.limits.copy()
    leeway = 2 * EPSILON * system.size * (limits["low"] < limits["high"])  # a ramp to a limit may miss it by rounding
    limits["low"] -= leeway
    limits["high"] += leeway
    further = system.rows.variables.copy()
    values = system.storage.values(battery_power)
    further["low"], further["high"] = np.clip([values - radius, values + radius], further["low"], further["high"])
    widened = system._replace(rows=system.rows._replace(limits=limits, variables=further))
    solution = _one_way(widened, terms, power, battery_power, np.full(len(day), penalty(system)))
    return solution and _onto_corners(solution, terms, day.tolerances.rounding / len(system.units))


def _fixed_by_batteries(system: DaySystem, battery_power: Vector, is_fixed: Any) -> Any:
    """The periods whose price a battery ties to a fixed one.

    A stored MWh has one value until the battery is full or empty. That sets the price wherever it runs below its limit.
    """
    storage = system.storage
    near = ON_KINK * system.size
    stored = storage.values(battery_power)[storage.stored]
    is_at_end = (stored <= storage.batteries["least"] + near) | (stored >= storage.batteries["most"] - near)
    stretches = is_at_end.cumsum(axis=0) - is_at_end + len(stored) * np.arange(stored.shape[1])
    is_free = (np.abs(battery_power) > near) & (np.abs(battery_power) < storage.batteries["power"] - near)
    return (is_free & np.isin(stretches, stretches[is_free & is_fixed[:, None]])).any(axis=1)


def marginal_prices(system: DaySystem, power: Vector, battery_power: Vector, multipliers: Vector) -> Vector:
    """The balance multipliers of an optimal schedule, with NaN for each that the free units leave open.

    Full ramps tie a unit's outputs into runs. A run that touches no limit, kink or binding reserve can move as one,
    which fixes the sum of its periods' prices. A price is fixed if such sums add and subtract to it alone.
    """
    periods = len(power)
    near = ON_KINK * np.minimum(system.spans, system.size)
    terms = _local_terms(system, power, near.max())
    is_reserve_binding = reserve_lacking(system, power) > -near.max()
    is_held = (power <= terms.low + near) | (power >= terms.high - near) | (terms.jump > 0)
    is_held |= is_reserve_binding[:, None] & (power > system.reserve_breakpoints - near)
    rises = np.diff(power, axis=0)
    is_tied = (rises >= system.units["up"] - near) | (rises <= near - system.units["down"])
    firsts = np.flatnonzero(np.pad(~is_tied, ((1, 0), (0, 0)), constant_values=True).T)
    is_free = ~np.logical_or.reduceat(is_held.T.ravel(), firsts)
    starts = firsts[is_free] % periods
    ends = starts + np.diff(firsts, append=power.size)[is_free]
    while True:
        graph = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(periods + 1, periods + 1))
        parts = sparse.csgraph.connected_components(graph, directed=False)[1]
        is_fixed = parts[:-1] == parts[1:]
        tied = np.flatnonzero(_fixed_by_batteries(system, battery_power, is_fixed) & ~is_fixed)
        if not len(tied):
            return np.where(is_fixed, multipliers, np.nan)
        starts = np.append(starts, tied)
        ends = np.append(ends, tied + 1)

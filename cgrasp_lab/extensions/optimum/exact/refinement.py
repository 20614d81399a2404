"""`exact`: a mixed-integer quadratic programme on SCIP, refined until its bound meets an audited cost.

1. Under-estimate each cost curve, cell by cell (cells.py), and drop the outputs that cannot beat the best dispatch.
2. SCIP minimises the under-estimate (programme.py). That is a lower bound, and its solution gives a dispatch.
3. Cut the cells at that solution, which makes the under-estimate exact there (chords.py), and repeat.

With quadratic costs and zones the first under-estimate is exact: it is the MIQP of the paper's Table 6.
cgrasp-plus lends a first dispatch and the prices for step 1, but never its bound.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from cgrasp_lab.extensions.optimum.cgrasp_plus import method as cgrasp_plus
from cgrasp_lab.extensions.optimum.cgrasp_plus.convex import finish_convex
from cgrasp_lab.extensions.optimum.cgrasp_plus.search import PlusSearch, price_root
from cgrasp_lab.extensions.optimum.exact.cells import make_cells, trim
from cgrasp_lab.extensions.optimum.exact.chords import Chords
from cgrasp_lab.extensions.optimum.relaxation.dual import Prices, data_error, price_system
from cgrasp_lab.extensions.optimum.rows import Rows
from cgrasp_lab.extensions.optimum.servable import some_dispatch
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.feasibility import refusal
from cgrasp_lab.model.units import Unit, Vector
from cgrasp_lab.solvers.jit import clock
from cgrasp_lab.solvers.result import BY_PRICES, BY_SCIP, SCIP_FAILURES, Found
from cgrasp_lab.solvers.settings import CheckedSettings


@dataclass(frozen=True, kw_only=True)
class Settings(CheckedSettings):
    """`time_limit` is in seconds, or None. Without `warm_start`, SCIP finds the first dispatch itself.

    `evaluations` caps the work of the warm start.
    """

    time_limit: float | None = 60.0
    warm_start: bool = True
    evaluations: int | None = None


def _is_never_steeper(one: Unit, other: Unit) -> bool:
    slopes = [other.b - one.b + 2 * (other.c - one.c) * p for p in (one.p_min, one.p_max)]
    return min(slopes) >= 0


def _order_of_like_units(case: Case) -> Rows:
    """Of two units that differ only in their slope, some optimum runs the steeper no higher than the other."""
    rows = Rows(len(case))
    if case.losses:
        return rows
    twins: dict[Any, list[int]] = {}
    for i, (unit, s_max) in enumerate(zip(case.units, case.limits["s_max"] * (case.reserve > 0))):
        shape = (unit.p_min, unit.p_max, unit.e, unit.f, unit.fuels, s_max, *case._ranges[i])
        twins.setdefault(shape, []).append(i)
    order = []
    for members in twins.values():
        members.sort(key=lambda i: case.units[i].b + case.units[i].c * (case.units[i].p_min + case.units[i].p_max))
        order += [(i, j) for i, j in pairwise(members) if _is_never_steeper(case.units[i], case.units[j])]
    return rows.with_rows(np.array(order).reshape(-1, 2), (-1, 1), -math.inf, 0)


def _lagrangian(case: Case, priced: Prices) -> tuple[Vector, float, float]:
    """Each unit's revenue for one MW, the reserve price and the constant that `trim` needs."""
    _, price, reserve_price, anchor = priced
    delivery_factor = np.ones(len(case))
    demand = case.demand
    if case.losses:
        # Losses lie above their tangent only if they are convex, and that helps only at a positive price.
        convex = np.linalg.eigvalsh(case.losses.B + case.losses.B.T)[0] >= 0
        price = max(price, 0) * convex
        incremental = case.losses.incremental(anchor)
        delivery_factor -= incremental
        demand = demand + case.losses.total(anchor) - incremental @ anchor
    spare = case.limits["s_max"].sum() - case.reserve
    rounding = data_error(price, reserve_price, case.tolerances.rounding)
    return price * delivery_factor, reserve_price, price * demand - reserve_price * spare - rounding


def _polished(case: Case, power: Vector, deadline: float) -> Vector | None:
    """SCIP's tolerance is looser than the audit's, so its answer is taken to the local optimum beside it."""
    search = PlusSearch(price_root(case))
    search.try_dispatch(power)
    finish_convex(search, deadline)
    return search.best


def _cost(case: Case, power: Vector | None) -> float:
    return math.inf if power is None else math.fsum(case.costs(power).tolist())


def run(case: Case, seed: int, settings: Settings) -> Found:
    deadline = clock() + (math.inf if settings.time_limit is None else settings.time_limit)
    chords = Chords([case], make_cells(case), _order_of_like_units(case), deadline)
    priced = price_system(case)
    prices = _lagrangian(case, priced)
    best = None
    if settings.warm_start:
        limits = cgrasp_plus.Settings(time_limit=settings.time_limit, evaluations=settings.evaluations)
        best = cgrasp_plus.run(case, seed, limits).power
    history = [_cost(case, best)]
    bound = -math.inf
    proof = BY_PRICES
    counts = None
    while True:
        cost = history[-1]
        tolerance = case.tolerances.proof(_cost(case, priced.power) if best is None else cost)
        chords.cells, relaxed = trim(chords.cells, *prices, cost + tolerance)
        bound = max(bound, relaxed)
        if cost - bound <= tolerance or clock() >= deadline:
            break
        origin = priced.power if best is None else best
        answer = chords.refine(origin[None], cost, tolerance)
        bound = max(bound, answer.bound)
        proof = BY_SCIP
        counts = {SCIP_FAILURES: 1} if answer.has_failed else None
        if answer.power is None:
            break
        best = min(best, _polished(case, answer.power, deadline), key=lambda power: _cost(case, power))
        history.append(_cost(case, best))
    if best is None and (power := some_dispatch(case)) is not None:
        # On the very edge of what can be served, SCIP's tolerances can lose every dispatch.
        best = _polished(case, power, deadline)
        if bound == math.inf:
            bound = relaxed
        history.append(_cost(case, best))
    if bound == math.inf:
        raise refusal(case)
    effort = np.minimum(np.arange(1, len(history) + 1), settings.evaluations or len(history))
    return Found(best, np.array(history), effort, bound, counts=counts, proof=proof)

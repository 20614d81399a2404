"""`cgrasp-plus` for a day.

The day is priced once, which gives a bound. Each start then builds a schedule greedily from those
prices, with randomness, and improves it in rounds that accept ever smaller losses. Whatever stretch
of a start is cheaper than the best schedule's, and fits in, is relinked into it. A small day
also gets an attempt at a proof.

With batteries a start has several passes, and the joint step after each gives the batteries a new plan.
"""

import math
from dataclasses import dataclass

import numpy as np

from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.extensions.days.solver.convex import is_convex
from cgrasp_lab.extensions.days.solver.hourly import solve_hourly
from cgrasp_lab.extensions.days.solver.pricing import price_day
from cgrasp_lab.extensions.days.solver.programme import Solution
from cgrasp_lab.extensions.days.solver.proof import prove
from cgrasp_lab.extensions.days.solver.refinement import refine
from cgrasp_lab.extensions.days.solver.rounds import GROUP
from cgrasp_lab.extensions.days.solver.searcher import Schedule, Searcher
from cgrasp_lab.extensions.days.solver.split import split_bound
from cgrasp_lab.extensions.optimum.exact.cells import make_cells
from cgrasp_lab.solvers.progress import Budget
from cgrasp_lab.solvers.settings import CheckedSettings

WORK = 21_000_000  # options priced at effort 1, on a day of STANDARD_SIZE
STANDARD_SIZE = 240  # periods times units. A smaller day gets work in proportion, a larger one less than that.
WORK_A_SLOT = 8000  # for each further period and unit
START_WORK = 12_000  # for each period and unit; a start is worth this much, and the rest goes to more starts
PROOF_WORK = 25_000_000  # for each period, at effort 1, but for no fewer than 24
FEW_UNITS = 6  # that can move; up to so many, boxes are tried
SHORT_DAY = 100  # periods times units; up to so many, boxes are tried on more units too
FEW_PIECES = 700  # over the day; up to so many, SCIP is tried
PROOF_NODES = 600  # for SCIP, at effort 1
FEW_CELLS = 500  # over a day with availabilities or batteries, which boxes cannot prove; up to so many, SCIP is tried
CELL_NODES = 1_000_000  # its nodes times its cells, at effort 1
MOST_FOR_DIRECTIONS = 3000  # outputs of a convex day; up to so many, SCIP chooses the batteries' directions
SPLIT_EFFORT = 10  # from here on, an open gap gets the bound from split costs
VAST_PRICE = 10  # times an ordinary one


@dataclass(frozen=True, kw_only=True)
class Settings(CheckedSettings):
    """`effort` scales the work allowed, and `time_limit` caps it, in seconds."""

    effort: float = 1.0
    time_limit: float | None = None


def _try_proofs(searcher: Searcher, relaxed: Solution, effort: float) -> None:
    """SCIP does well on a small day without ripple, and boxes on a few units of any kind. Both count their work."""
    incumbent = searcher.incumbent
    day = searcher.day
    system = searcher.system
    budget = searcher.budget
    # Boxes let a path pass its ramps by their own width, which is ruinous where that saves shedding load.
    is_ripple_minor = np.abs(relaxed.price).max() > VAST_PRICE * (searcher.perturbation + system.price_scale)
    if day.resources and (cells := len(make_cells(day.fleet)) * len(day)) <= FEW_CELLS:
        refine(incumbent, relaxed.power, effort * CELL_NODES / cells, searcher.improve, budget)
    elif ("valve points" not in day.case.features or is_ripple_minor) and len(system.pieces) * len(day) <= FEW_PIECES:
        refine(incumbent, relaxed.power, effort * PROOF_NODES, searcher.improve, budget)
    movable = len(searcher.rounds.pool)
    if not day.resources and (movable <= FEW_UNITS or (movable <= GROUP and movable * len(day) <= SHORT_DAY)):
        prove(
            incumbent, system, searcher.perturbation, effort * PROOF_WORK * max(len(day), 24), searcher.improve, budget
        )


def run(
    incumbent: Incumbent, feasible: Schedule, relaxed: Solution, seed: int, settings: Settings, budget: Budget
) -> None:
    system = incumbent.system
    day = incumbent.day
    size = system.low.size
    effort = settings.effort
    planned = system.storage.power(relaxed.values)
    if day.batteries and is_convex(day):  # only their directions are open, and the search cannot change those
        searcher = Searcher(incumbent, seed, budget)
        if incumbent.audit is None:
            searcher.improve(*feasible)
        if size <= MOST_FOR_DIRECTIONS:
            refine(incumbent, relaxed.power, effort * CELL_NODES / size, searcher.improve, budget)
        return
    hourly = None if day.batteries else solve_hourly(incumbent, seed, effort, budget)
    if incumbent.is_proven:
        return
    prices = price_day(system, relaxed, budget)
    incumbent.raise_bound(prices.bound, "prices on the balance")
    searcher = Searcher(incumbent, seed, budget)
    total = math.ceil(effort * (WORK * min(size / STANDARD_SIZE, 1) + WORK_A_SLOT * max(size - STANDARD_SIZE, 0)))
    starts = max(total // (START_WORK * size), 1)
    work = total // starts
    searcher.follow(planned)
    searcher.settle(relaxed.power)
    if hourly is not None:
        searcher.settle(hourly)
    for start in range(starts):
        alpha = searcher.rng.random() if start else 0.0  # the first start is pure greed
        if start:
            searcher.follow(planned)
        searcher.run_start(searcher.construct(prices, alpha), work, total)
        if start == 0:
            if incumbent.audit is None:
                searcher.improve(*feasible)
                searcher.run_start(feasible[0], work, total)
            _try_proofs(searcher, relaxed, effort)
        if incumbent.is_proven or budget.is_spent():
            return
    searcher.polish(searcher.rounds.best.copy())
    if effort >= SPLIT_EFFORT and settings.time_limit is None and incumbent.audit and not day.resources:
        bound = split_bound(day, system, prices, incumbent.cost, effort / SPLIT_EFFORT, budget)
        incumbent.raise_bound(bound, "split costs")

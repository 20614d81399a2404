"""`exact` for a day. A short search lends SCIP a first schedule and polishes its answers, but lends no bound."""

import math
from dataclasses import dataclass

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.extensions.days.solver.grasp import START_WORK
from cgrasp_lab.extensions.days.solver.programme import Solution
from cgrasp_lab.extensions.days.solver.refinement import refine
from cgrasp_lab.extensions.days.solver.searcher import Schedule, Searcher
from cgrasp_lab.extensions.optimum.exact.cells import make_cells
from cgrasp_lab.solvers.progress import Budget
from cgrasp_lab.solvers.settings import CheckedSettings

MOST_CELLS = 20_000  # over all periods; each is a binary variable


@dataclass(frozen=True, kw_only=True)
class Settings(CheckedSettings):
    """`time_limit` is in seconds, or None. Without `warm_start`, SCIP finds the first schedule itself."""

    time_limit: float | None = 60.0
    warm_start: bool = True


def run(
    incumbent: Incumbent, feasible: Schedule, relaxed: Solution, seed: int, settings: Settings, budget: Budget
) -> None:
    system = incumbent.system
    day = incumbent.day
    cells = make_cells(day.fleet)
    if len(cells) * len(day) > MOST_CELLS:
        raise CaseError(
            f"this day needs {len(cells) * len(day):,} binary variables, and method 'exact' takes at most "
            f"{MOST_CELLS:,}; 'cgrasp-plus' gives a schedule and a bound"
        )
    searcher = Searcher(incumbent, seed, budget)
    searcher.follow(system.storage.power(relaxed.values))
    if settings.warm_start:
        work = START_WORK * system.low.size
        searcher.run_start(relaxed.power, work, work)
    refine(incumbent, relaxed.power, math.inf, searcher.improve, budget)
    if incumbent.audit is None:
        searcher.improve(*feasible)

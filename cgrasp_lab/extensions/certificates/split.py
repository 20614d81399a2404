"""Finds the proof for a day: its prices, and a split of the costs of the checker's own cells.

Any split gives a bound, so nothing here has to be trusted. days/solver/split.py explains how a good one is found.
"""

from typing import Any

from cgrasp_lab.extensions.certificates import checker
from cgrasp_lab.extensions.certificates.checker import TOP, as_float
from cgrasp_lab.extensions.certificates.exact import as_written, new_proof, prices_for
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.solver.convex import no_prices, relax
from cgrasp_lab.extensions.days.solver.emitting import charged
from cgrasp_lab.extensions.days.solver.pricing import price_day
from cgrasp_lab.extensions.days.solver.split import Cells, split_costs
from cgrasp_lab.extensions.days.solver.system import compile_day
from cgrasp_lab.solvers.progress import Budget


def day_proof(day: Day, problem: checker.Problem, cost: float, effort: float, budget: Budget) -> dict[str, Any]:
    """A certificate's `proof`. `cost` is that of the best known schedule, and only steers the search."""
    day = charged(day)  # the solver takes a price on emissions as part of the costs
    system = compile_day(day)
    prices = price_day(system, relax(day, system) or no_prices(system), budget)
    proof = new_proof(day.case)
    proof["prices"] = [prices_for(day.case, *own) for own in zip(prices.price, prices.reserve_price, prices.tangent_at)]

    def cells_at(width: float, step: float) -> Cells:
        exact = checker.day_cells(problem, as_written(proof | {"width": width, "step": step}))
        return Cells(exact.ranges, exact.costs, as_float(exact.constant), exact.ramps, exact.sums)

    ranges = checker.cell_ranges(problem, problem.tolerance)
    span = as_float(sum(own.stop - own.start for own in ranges) * problem.tolerance)
    split = split_costs(day, cells_at, span, cost / day.hours, effort, budget)
    proof |= {"step": split.step, "width": split.width}
    if split.shares:
        proof["split"] = [own.clip(-TOP, TOP).ravel().tolist() for own in split.shares]
    return proof

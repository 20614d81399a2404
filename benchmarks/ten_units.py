"""How far the split bound closes the ten-unit day, if cells are dropped and halved again and again.

    python benchmarks/ten_units.py [--finest 64]

A cell is dropped when every schedule through it must cost more than the best that we have. So the bound holds for all
cheaper schedules, and with that for the optimum. A certificate cannot say this, and so it is not a checked bound.
"""

import argparse
import math
import time

import numpy as np
import pandas as pd
from common import show

import cgrasp_lab as cg
from cgrasp_lab.extensions.certificates import checker
from cgrasp_lab.extensions.certificates.certify import day_data
from cgrasp_lab.extensions.certificates.checker import TOP, Cells
from cgrasp_lab.extensions.certificates.exact import as_written
from cgrasp_lab.extensions.certificates.split import day_proof
from cgrasp_lab.extensions.days.solver import split
from cgrasp_lab.solvers.progress import Budget

SWEEPS = {1: 80, 2: 80, 4: 60, 8: 40, 16: 20, 32: 10, 64: 4}  # by the cells in a MW


def path_excess(costs: np.ndarray, up: int, down: int) -> np.ndarray:
    """For each cell, how much more than the cheapest path one through it costs."""
    before, after = np.zeros((2, *costs.shape), np.int64)
    for t in range(1, len(costs)):
        before[t] = split.next_period(before[t - 1] + costs[t - 1], up, down)
        after[-t - 1] = split.next_period(after[-t] + costs[-t], down, up)
    through = before + costs + after
    return through - through.min()


def balance_excess(rows: list[np.ndarray], sums: slice) -> list[np.ndarray]:
    """The same for one period's balance, for each unit. Large values are cut off, which only drops fewer cells."""
    later = [np.where(np.arange(sums.stop) < sums.start, TOP, 0)]
    for row in rows[:0:-1]:
        later.append(split.least_sums(row, later[-1], sums.stop))
    earlier = np.where(np.arange(sums.stop), TOP, 0)
    excesses = []
    for row in rows:
        through = row + split.least_sums(earlier, later.pop(), len(row))
        excesses.append(through - through.min())
        earlier = split.least_sums(row, earlier[::-1], sums.stop)[::-1]
    return excesses


def bound_and_excess(cells: Cells, shares: list[np.ndarray]) -> tuple[int, list[np.ndarray]]:
    """The sum of the subproblems' minima, in steps, and by how much each cell would raise it."""
    total = sum(checker.cheapest_path(own, *ramps) for own, ramps in zip(shares, cells.ramps))
    excess = [path_excess(own, *ramps) for own, ramps in zip(shares, cells.ramps)]
    for t, sums in enumerate(cells.sums):
        rows = [costs[t] - own[t] for costs, own in zip(cells.costs, shares)]
        total += checker.cheapest_balance(rows, sums)
        for own, more in zip(excess, balance_excess(rows, sums)):
            own[t] += more
    return total, excess


def main(finest: int) -> None:
    checker.MOST_SUMS = checker.MOST_TERMS = math.inf
    day = cg.load_day("attaviriyanupap-10")
    cost = cg.solve_schedule(day).cost
    problem = checker.read_problem(as_written(day_data(day)))
    proof = day_proof(day, problem, cost, 1e-6, Budget())  # for its prices and its step
    started = time.process_time()
    coarser = []
    rows = []
    for per_mw in (count for count in SWEEPS if count <= finest):
        cells = checker.day_cells(problem, as_written(proof | {"width": 1 / per_mw}))
        shares = [costs // 2 for costs in cells.costs]
        dropped = [np.zeros(costs.shape, bool) for costs in cells.costs]
        for i, (coarse, moved, was_dropped) in enumerate(coarser):
            parents = np.array(cells.ranges[i]) // 2 - coarse.start
            dropped[i] = was_dropped[:, parents]
            shares[i] = np.where(dropped[i], 2 * TOP, shares[i] + moved[:, parents])
            cells.costs[i][dropped[i]] = 4 * TOP
        for done in range(2 * SWEEPS[per_mw]):
            split.sweep(cells, shares, (-1) ** done)
        total, excess = bound_and_excess(cells, shares)
        bound = checker.as_float(cells.constant) + total * proof["step"]
        dropped = [was | (own * proof["step"] > cost - bound + 0.01) for was, own in zip(dropped, excess)]
        coarser = list(zip(cells.ranges, (own - costs // 2 for own, costs in zip(shares, cells.costs)), dropped))
        left = 1 - np.concatenate(dropped, axis=None).mean()
        seconds = round(time.process_time() - started)
        rows.append((f"1/{per_mw}", round(bound, 2), f"{1 - bound / cost:.4%}", f"{left:.0%}", seconds))
        print(*rows[-1], flush=True)
    show(f"Against {cost:.2f} $", pd.DataFrame(rows, columns=["cell (MW)", "bound", "gap", "cells left", "s so far"]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--finest", type=int, default=64, choices=SWEEPS, help="cells in a MW")
    main(parser.parse_args().finest)

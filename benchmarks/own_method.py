"""What `problem(x)` costs beside the bare NumPy cost function that a paper's code would have."""

import time
import timeit
from collections.abc import Callable

import numpy as np
import pandas as pd
from common import show

import cgrasp_lab as cg
from cgrasp_lab.solvers.formulation import formulate

BATCH = 100
BATCHES = 20  # different ones, so that the processor cannot learn their branches
ROUNDS = 15


def microseconds(calls: list[Callable[[np.ndarray], object]], batches: np.ndarray) -> np.ndarray:
    """The calls take turns, and each one's best round counts."""

    def one_round(call: Callable[[np.ndarray], object]) -> float:
        return timeit.timeit(lambda: list(map(call, batches)), timer=time.process_time, number=3)

    return 1e6 * np.min([list(map(one_round, calls)) for _ in range(ROUNDS)], axis=0) / 3 / BATCHES


def measure(name: str, is_day: bool, repair: str) -> tuple[object, ...]:
    case = cg.load_case(name)
    problem = formulate(cg.load_day(case) if is_day else case).black_box(10**12, repair)
    rows = [(unit.a, unit.b, unit.c, unit.e, unit.f, unit.p_min) for unit in case.units]
    a, b, c, e, f, p_min = np.tile(np.transpose(rows), len(problem.low) // len(case))

    def bare(x: np.ndarray) -> np.ndarray:
        """The fuel cost alone: no repair, losses, penalty, count or best point."""
        return (a + b * x + c * x**2 + np.abs(e * np.sin(f * (p_min - x)))).sum(axis=1)

    batches = np.random.default_rng(0).uniform(problem.low, problem.high, (BATCHES, BATCH, len(problem.low)))
    alone, ours = microseconds([bare, problem], batches)
    return name, repair, alone, ours, ours / alone


def main() -> None:
    cases = {"sinha-40": False, "panigrahi-5-lossless": True, "panigrahi-5": True}
    rows = [measure(name, cases[name], repair) for name in cases for repair in ("random", "proportional", "none")]
    columns = ["case", "repair", "bare NumPy (µs)", "problem(x) (µs)", "ratio"]
    show(f"CPU time for {BATCH} points", pd.DataFrame(rows, columns=columns).round(2))


if __name__ == "__main__":
    main()

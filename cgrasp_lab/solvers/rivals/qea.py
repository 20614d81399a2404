"""`qea`: a quantum-inspired evolutionary algorithm, re-implemented from Han and Kim's scheme.

Each output is a string of 16 Q-bits, which gives steps of under 0.01 MW on the paper's largest unit. A generation
observes every individual's Q-bits, scores the dispatch that they spell, and turns them a step toward the best that
the individual remembers.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cgrasp_lab.solvers.rivals import PopulationSettings, run_population


def qea(problem: Any, seed: int, population: int = 25, share_every: int = 50) -> None:
    """After `share_every` generations, every individual remembers the best of all."""
    source = np.random.PCG64(seed)
    # A Q-bit reads 1 with probability sin²(angle). Angles move in steps of 0.01π and stop three steps short
    # of 0 and π/2. Tabulating the odds as integers gives the same run on every processor.
    odds = np.rint(2**16 * np.sin(0.01 * np.pi * np.arange(3, 48)) ** 2).astype(np.uint16)
    step = (problem.high - problem.low) / 65535 + 1e-300  # a fixed unit must not divide by zero
    angles = np.full((population, 16 * len(step)), len(odds) // 2, np.int8)
    remembered = np.zeros_like(angles)  # the bits of each individual's best dispatch
    remembered_score = np.full(population, np.inf)
    first = np.zeros_like(angles)
    last = first + 44  # of the odds; these two are arrays because `clip` with numbers is slower
    for generation in range(1, problem.evaluations + 1):
        draws = source.random_raw(angles.size // 4).view(np.uint16).reshape(angles.shape)
        bits = draws < odds.take(angles, mode="wrap")  # no angle wraps, but this mode is the quickest
        x = problem.repair(problem.low + step * np.packbits(bits, 1, "little").view("<u2"))
        score = problem(x)
        better = score < remembered_score
        if np.count_nonzero(better):
            remembered_score[better] = score[better]
            levels = np.rint((x[better] - problem.low) / step).astype("<u2")
            remembered[better] = bits[better] = np.unpackbits(levels.view(np.uint8), 1, bitorder="little")
        angles = np.minimum(np.maximum(angles + remembered - bits.view(np.int8), first), last)
        if generation % share_every == 0:
            remembered[:] = remembered[remembered_score.argmin()]
            remembered_score[:] = remembered_score.min()


@dataclass(frozen=True, kw_only=True)
class Settings(PopulationSettings):
    GENERATIONS = 2000

    population: int = 25


run = partial(run_population, qea)

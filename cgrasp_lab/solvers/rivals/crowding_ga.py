"""`crowding-ga`: a real-coded genetic algorithm with deterministic crowding, re-implemented."""

from functools import partial
from typing import Any

import numpy as np

from cgrasp_lab.solvers.rivals import PopulationSettings, run_population


def crowding_ga(problem: Any, seed: int, population: int = 50, blend: float = 0.5, mutation: float = 0.1) -> None:
    """A child may fall `blend` beyond its parents (BLX-α crossover).

    One of its genes mutates on average, with a standard deviation of `mutation` times the unit's range.
    """
    rng = np.random.default_rng(seed)
    n = len(problem.low)
    x = problem.repair(rng.uniform(problem.low, problem.high, (population, n)))
    score = problem(x)
    while True:  # the budget stops it
        pairs = rng.permutation(population)[: population // 2 * 2].reshape(2, -1)
        parents = x[pairs]
        children = parents + rng.uniform(-blend, 1 + blend, parents.shape) * (parents[::-1] - parents)
        mutated = rng.random(parents.shape) < 1 / n
        children += mutated * mutation * (problem.high - problem.low) * rng.standard_normal(parents.shape)
        repaired = problem.repair(children.reshape(-1, n))
        child_score = problem(repaired).reshape(pairs.shape)
        children = repaired.reshape(parents.shape)
        # Each child competes with the parent that it is nearer to.
        straight, crossed = np.linalg.norm(children - [parents, parents[::-1]], axis=3).sum(axis=1)
        rivals = np.where(straight <= crossed, pairs, pairs[::-1])
        wins = child_score <= score[rivals]
        x[rivals[wins]] = children[wins]
        score[rivals[wins]] = child_score[wins]


class Settings(PopulationSettings):
    @property
    def offspring(self) -> int:
        """Two for each pair of parents, so in an odd population one individual sits out."""
        return self.population // 2 * 2


run = partial(run_population, crowding_ga)

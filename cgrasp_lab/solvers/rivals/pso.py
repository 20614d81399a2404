"""`pso`: a global-best particle swarm, re-implemented from the method's standard description."""

from functools import partial
from typing import Any

import numpy as np

from cgrasp_lab.solvers.rivals import PopulationSettings, run_population


def pso(problem: Any, seed: int, population: int = 50, pull: float = 2.0, top_speed: float = 0.2) -> None:
    """`pull` draws a particle toward its own best and the swarm's. `top_speed` is a share of each unit's range."""
    rng = np.random.default_rng(seed)
    fastest = np.tile(top_speed * (problem.high - problem.low), (population, 1))
    x = problem.repair(rng.uniform(problem.low, problem.high, fastest.shape))
    velocity = rng.uniform(-fastest, fastest)
    own_score = problem(x)
    own_best = x.copy()
    # The inertia falls over the budget, so that the swarm roams at first and then settles.
    for inertia in np.linspace(0.9, 0.4, (problem.evaluations - 1) // population):
        own_pull, swarm_pull = pull * rng.random((2, *x.shape))
        leader = own_best[own_score.argmin()]
        velocity = inertia * velocity + own_pull * (own_best - x) + swarm_pull * (leader - x)
        velocity = np.minimum(np.maximum(velocity, -fastest), fastest)
        x = problem.repair(x + velocity)
        score = problem(x)
        better = score < own_score
        own_best[better] = x[better]
        own_score[better] = score[better]


Settings = PopulationSettings
run = partial(run_population, pso)

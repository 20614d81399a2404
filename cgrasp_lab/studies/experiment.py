"""What a study repeats, the seed of each run, and what a run gives."""

from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.errors import CaseError
from cgrasp_lab.model.reading_options import EMISSION_TERMS
from cgrasp_lab.solvers.method import Method
from cgrasp_lab.solvers.result import Result

Outcome = Result | str  # a result, or the reason why the run has none


class Experiment(NamedTuple):
    """One method with its settings, on one problem."""

    case: Any
    method: Method
    settings: dict[str, Any]


class Task(NamedTuple):
    """A run that is still to be done."""

    experiment: Experiment
    position: int  # of the experiment, among those of a sweep
    number: int  # of the run
    seed: int


class Run(NamedTuple):
    """An outcome, and the version of the library that computed it."""

    outcome: Outcome
    version: str


def checked_experiment(case: Any, method: Method, settings: dict[str, Any]) -> Experiment:
    """Refuses a bad setting or an infeasible case before any run starts."""
    for name in settings.keys() & EMISSION_TERMS:
        raise CaseError(f"{name} belongs to the case, and not to a method. Give cg.load_case(..., {name}=...)")
    settings = method.full_settings(settings)
    method.formulation(case).require_feasible()
    return Experiment(case, method, settings)


def run_seeds(seed: int, runs: int) -> list[int]:
    """One independent seed of 48 bits for each run. More runs leave the first seeds as they were."""
    children = np.random.SeedSequence(seed).spawn(runs)
    return [int(child.generate_state(1, np.uint64)[0] >> 16) for child in children]


def make_tasks(experiments: list[Experiment], seed: int, runs: int) -> list[Task]:
    """Every experiment's first run goes ahead of the rest, so that a method that cannot work fails early."""
    return [
        Task(experiment, position, number, run_seed)
        for number, run_seed in enumerate(run_seeds(seed, runs))
        for position, experiment in enumerate(experiments)
    ]

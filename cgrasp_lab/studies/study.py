"""A study: one method run many times on one case."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.errors import SearchError
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.studies.experiment import Experiment, Outcome, Run, Task, run_seeds
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_MEASURES = ("cost", "lower_bound", "gap", "price", "seconds")


@dataclass(frozen=True, repr=False, eq=False)
class Study(Tabular):
    """Independent runs of one method on one case, as `run_study` returns them.

    Attributes
    ----------
    case : Case or Day
        On a day, costs are in $ and each result is a DayResult.
    method : str
    settings : dict
        With the defaults filled in.
    seed : int
        Each run's seed is spawned from it.
    outcomes : dict
        By run number: its Result, or the reason why it found nothing feasible.
    versions : dict
        By run number: the version of the library that computed it.
    notes : tuple of str
        What to know before trusting stored runs, such as that they mix versions.
    """

    case: Case
    method: str
    settings: dict[str, Any]
    seed: int
    outcomes: dict[int, Outcome]
    versions: dict[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def results(self) -> list[Result]:
        """The runs that found a feasible dispatch."""
        return [outcome for outcome in self.outcomes.values() if not isinstance(outcome, str)]

    @property
    def costs(self) -> Vector:
        """One for each run, in $/h; NaN where a run found nothing feasible."""
        return np.array([getattr(outcome, "cost", np.nan) for outcome in self.outcomes.values()])

    @property
    def best(self) -> Result:
        """The cheapest run. Raises SearchError if none is feasible."""
        if not self.results:
            raise SearchError(f"none of the {len(self.outcomes)} runs of {self.method} found a feasible dispatch")
        return min(self.results, key=lambda result: result.cost)

    def summary(self) -> Series:
        """Runs, feasible runs, and the min, max, mean and sample standard deviation of their costs."""
        summary = frame({self.method: self.costs}).agg(["size", "count", "min", "max", "mean", "std"])
        return summary[self.method].rename({"size": "runs", "count": "feasible"})

    def headline(self) -> list[str]:
        first = f"{len(self.outcomes)} runs of {self.method} on {self.case.name} (seed {self.seed})"
        formulation = formulate(self.case)
        return [f"{first}; costs in {formulation.money}", *formulation.notes(), *self.notes]

    def _shown(self) -> DataFrame:
        return frame([self.summary()], index=[0])

    def to_frame(self) -> DataFrame:
        """One row for each run. `solve(case, method, seed)` with a row's seed repeats that run."""
        seeds = run_seeds(self.seed, max(self.outcomes, default=0) + 1)
        measures = _MEASURES + ("emission",) * any(getattr(run, "emission", None) is not None for run in self.results)
        rows = []
        for run, outcome in self.outcomes.items():
            row: dict[str, Any] = {"run": run, "seed": seeds[run], "feasible": False, "optimal": False}
            if not isinstance(outcome, str):
                row.update(feasible=True, optimal=outcome.optimal, evaluations=outcome.effort[-1])
                row |= {name: np.float64(getattr(outcome, name)) for name in measures}  # NaN where there is no price
            rows.append(row)
        return frame(rows, columns=["run", "seed", "feasible", *measures, "optimal", "evaluations"]).set_index("run")


class FinishedRuns:
    """Collects runs as they end. `extensions/storage` has a subclass that also keeps them in a folder."""

    def __init__(self, experiments: list[Experiment], seed: int) -> None:
        self.experiments = experiments
        self.seed = seed
        self.runs: list[dict[int, Run]] = [{} for _ in experiments]  # each experiment's, by number

    def missing(self, tasks: list[Task]) -> list[Task]:
        """The tasks that no earlier call has done."""
        return tasks

    def add(self, task: Task, run: Run) -> None:
        self.runs[task.position][task.number] = run

    def studies(self, *notes: str) -> list[Study]:
        """One for each experiment."""
        studies = []
        for (case, method, settings), runs in zip(self.experiments, self.runs):
            outcomes = {number: runs[number].outcome for number in sorted(runs)}
            versions = {number: runs[number].version for number in outcomes}
            studies.append(Study(case, method.name, settings, self.seed, outcomes, versions, notes))
        return studies

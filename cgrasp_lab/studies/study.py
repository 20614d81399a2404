"""A study is one experiment run many times; a sweep is many studies as one tidy table."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.errors import CaseError, SearchError, chosen_seed
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.feasibility import require_feasible
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers import DEFAULT_METHOD, full_settings, require_case
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.studies.runner import run_all, run_seeds
from cgrasp_lab.studies.store import Experiment, Outcome, load_run, read_manifest, run_path, stored_experiments
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_MEASURES = ("cost", "lower_bound", "gap", "price", "seconds")


@dataclass(frozen=True, repr=False, eq=False)
class Study(Tabular):
    """`outcomes` has each run's Result, or the reason why it found nothing feasible."""

    case: Case
    method: str
    settings: dict[str, Any]
    seed: int
    outcomes: dict[int, Outcome]

    @property
    def results(self) -> list[Result]:
        return [outcome for outcome in self.outcomes.values() if isinstance(outcome, Result)]

    @property
    def costs(self) -> Vector:
        """One for each run, in $/h; NaN where a run found nothing feasible."""
        return np.array([getattr(outcome, "cost", np.nan) for outcome in self.outcomes.values()])

    @property
    def best(self) -> Result:
        if not self.results:
            raise SearchError(f"none of the {len(self.outcomes)} runs of {self.method} found a feasible dispatch")
        return min(self.results, key=lambda result: result.cost)

    def summary(self) -> Series:
        """Runs, feasible runs, and the min, max, mean and sample standard deviation of their costs."""
        costs = frame({"cost": self.costs})["cost"]
        values = {"runs": len(costs), "feasible": costs.count(), "min": costs.min(), "max": costs.max()}
        return frame({self.method: values | {"mean": costs.mean(), "std": costs.std()}})[self.method]

    def headline(self) -> list[str]:
        return [f"{len(self.outcomes)} runs of {self.method} on {self.case.name} (seed {self.seed}); costs in $/h"]

    def _shown(self) -> DataFrame:
        return self.summary().to_frame().T

    def to_frame(self) -> DataFrame:
        """One row for each run. `solve(case, method, seed)` with a row's seed repeats that run."""
        seeds = run_seeds(self.seed, max(self.outcomes, default=0) + 1)
        rows = [
            {"run": run, "seed": seeds[run], "feasible": isinstance(outcome, Result)}
            | {name: np.float64(getattr(outcome, name, None)) for name in _MEASURES}
            | {"optimal": getattr(outcome, "optimal", False)}
            | {"evaluations": outcome.effort[-1] if isinstance(outcome, Result) else np.nan}
            for run, outcome in self.outcomes.items()
        ]
        return frame(rows, columns=["run", "seed", "feasible", *_MEASURES, "optimal", "evaluations"]).set_index("run")


def _experiment(case: Case, method: str, settings: dict[str, Any]) -> Experiment:
    require_case(case)
    experiment = Experiment(case, method, full_settings(method, settings))
    require_feasible(case)
    return experiment


def run_study(
    case: Case,
    method: str = DEFAULT_METHOD,
    runs: int = 50,
    seed: int | None = 0,
    n_jobs: int | None = None,
    *,
    output_dir: str | Path | None = None,
    scheduler: Any = None,
    **settings: Any,
) -> Study:
    """Independent runs, each with a seed spawned from `seed`. Where they run does not change them.

    They use `n_jobs` threads (default: all cores), or Dask if `scheduler` is an address or a client.
    With an `output_dir` each run is stored as it ends, and the same call resumes from there.
    """
    experiment, seed = _experiment(case, method, settings), chosen_seed(seed)
    (outcomes,) = run_all([experiment], runs, seed, n_jobs, output_dir, scheduler)
    return Study(*experiment, seed, dict(enumerate(outcomes)))


def _several(values: Any) -> list[Any]:
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


def sweep(
    case: Case | list[Case],
    method: str | list[str] = DEFAULT_METHOD,
    runs: int = 10,
    seed: int | None = 0,
    n_jobs: int | None = None,
    *,
    output_dir: str | Path | None = None,
    scheduler: Any = None,
    **grid: Any,
) -> DataFrame:
    """A study for every combination of cases, methods and `grid` values, with one row for each run.

    `grid` maps settings, `demand` or `reserve` to a value or a list: `alpha=[0, 0.4, 1]`. Every
    combination uses the same seeds. The other arguments are those of `run_study`.
    """
    import pandas as pd

    axes = {"case": _several(case), "method": _several(method)} | {k: _several(v) for k, v in grid.items()}
    if empty := [name for name, values in axes.items() if not values]:
        raise CaseError(f"the sweep has no values for {empty[0]}")
    points, experiments = [dict(zip(axes, values)) for values in itertools.product(*axes.values())], []
    for point in points:
        settings = dict(point)
        require_case(system := settings.pop("case"))
        changes = {name: settings.pop(name) for name in ("demand", "reserve") if name in settings}
        experiments.append(
            _experiment(system.replace(**changes) if changes else system, settings.pop("method"), settings)
        )
    tables, seed = [], chosen_seed(seed)
    for point, experiment, outcomes in zip(
        points, experiments, run_all(experiments, runs, seed, n_jobs, output_dir, scheduler)
    ):
        table = Study(*experiment, seed, dict(enumerate(outcomes))).to_frame().reset_index()
        tables.append(frame([point | {"case": experiment.case.name}] * len(table)).join(table))
    return pd.concat(tables, ignore_index=True)


def load_studies(folder: str | Path) -> list[Study]:
    """The finished runs in an `output_dir`: one Study for a study, and one for each combination of a sweep."""
    folder = Path(folder).expanduser()
    manifest, studies = read_manifest(folder), []
    for e, experiment in enumerate(stored_experiments(manifest)):
        runs = sorted(int(run) for p in folder.glob(f"run-{e}-*.npz") if (run := p.stem.split("-", 2)[2]).isdigit())
        loaded = {run: load_run(run_path(folder, e, run), experiment) for run in runs}
        studies.append(Study(*experiment, manifest["seed"], {r: o for r, o in loaded.items() if o is not None}))
    return studies

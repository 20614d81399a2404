"""A sweep: a study for each combination of cases, methods and settings, as one table."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.errors import CaseError
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import as_case
from cgrasp_lab.model.reading_options import EMISSION_TERMS
from cgrasp_lab.solvers import DEFAULT_METHOD, METHODS, MethodLike, as_method
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.method import Method
from cgrasp_lab.solvers.solving import as_problem
from cgrasp_lab.studies.experiment import Experiment, checked_experiment
from cgrasp_lab.studies.running import run_experiments
from cgrasp_lab.studies.study import Study
from cgrasp_lab.tables import frame

if TYPE_CHECKING:
    from pandas import DataFrame


def as_list(values: Any) -> list[Any]:
    """Wherever a list is expected, a single value serves too."""
    return list(values) if np.iterable(values) and not isinstance(values, str) else [values]


def distinct_methods(methods: MethodLike | Iterable[MethodLike]) -> list[Method]:
    """The methods, with a number on each function whose name is taken, as that of a second lambda is."""
    seen: Counter[str] = Counter()
    distinct = []
    for method in map(as_method, as_list(methods)):
        name = method.name
        seen[name] += 1
        if seen[name] > 1 and name not in METHODS:
            method = replace(method, name=f"{name} ({seen[name]})")
        distinct.append(method)
    return distinct


def _experiment(case: Case, method: Method, **settings: Any) -> Experiment:
    """A demand, a reserve, or a price or cap on emissions changes the case. The other settings are the method's."""
    if changes := {name: settings.pop(name) for name in ("demand", "reserve", *EMISSION_TERMS) if name in settings}:
        if changes.keys() & EMISSION_TERMS and not isinstance(case, Case):
            raise CaseError("to sweep a day's price or cap, give a list of days: load_day(..., emission_cap=...)")
        case = as_case(case).replace(**changes)
    return checked_experiment(case, method, settings)


def _rows(combination: dict[str, Any], study: Study) -> DataFrame:
    """Each run of a study, after the combination that it belongs to."""
    runs = study.to_frame().reset_index()
    if notes := formulate(study.case).notes():
        runs["note"] = " ".join(notes)
    labels = combination | {"case": study.case.name, "method": study.method}
    # The budget is called `evaluations`, and so is what a run spent of it.
    renamed = {name: f"{name} (setting)" for name in runs}
    return frame([labels] * len(runs)).rename(columns=renamed).join(runs)


def sweep(
    case: Any,
    method: MethodLike | Iterable[MethodLike] = DEFAULT_METHOD,
    runs: int = 10,
    seed: int | None = 0,
    n_jobs: int | None = None,
    *,
    output_dir: str | Path | None = None,
    scheduler: Any = None,
    **grid: Any,
) -> DataFrame:
    """Runs a study for every combination of cases, methods and settings, all on the same seeds.

    Parameters
    ----------
    case : Case, Day, str or Path, or a list of them
    method : str or callable, or a list of them
    runs, seed, n_jobs, output_dir, scheduler
        As in `run_study`.
    **grid
        Settings, `demand` or `reserve` (both in MW), `emission_price` or `emission_cap`, each with one value or a list.

    Returns
    -------
    DataFrame
        One row for each run: its combination, and the columns of `Study.to_frame`. Costs are in $/h.
        The column `note` names any data that a case leaves aside, such as a load curve.

    Examples
    --------
    >>> table = cg.sweep("wood-wollenberg-3", "pso", runs=3, demand=[600, 850], evaluations=2000)
    >>> table.groupby("demand")["cost"].min().round().tolist()
    [5953.0, 8194.0]
    """
    import pandas as pd

    grid = {name: as_list(values) for name, values in grid.items()}
    cases = [as_problem(source, *grid.get("demand", [])[:1]) for source in as_list(case)]
    axes: dict[str, list[Any]] = {"case": cases, "method": distinct_methods(method)} | grid
    combinations = [dict(zip(axes, values)) for values in itertools.product(*axes.values())]
    if not combinations:
        raise CaseError(f"the sweep has no values for {next(name for name in axes if not axes[name])}")
    experiments = [_experiment(**combination) for combination in combinations]
    studies = run_experiments(experiments, runs, seed, n_jobs, output_dir, scheduler)
    return pd.concat(map(_rows, combinations, studies), ignore_index=True)

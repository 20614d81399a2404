"""`run_study`, and the runs of any list of experiments."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from cgrasp_lab.errors import MethodError, chosen_seed, whole
from cgrasp_lab.joints import Joint
from cgrasp_lab.solvers import DEFAULT_METHOD, MethodLike, as_method
from cgrasp_lab.solvers.solving import as_problem
from cgrasp_lab.studies.experiment import Experiment, checked_experiment, make_tasks
from cgrasp_lab.studies.runner import carry_out
from cgrasp_lab.studies.study import FinishedRuns, Study

STORED_RUNS = Joint[Callable[[list[Experiment], int, str | Path], FinishedRuns]]("storage.folder:StoredRuns")


def run_experiments(
    experiments: list[Experiment], runs: int, seed: int | None, n_jobs: int | None, output_dir: Any, scheduler: Any
) -> list[Study]:
    """A study of each experiment, all on the same seeds. Runs already in `output_dir` are not repeated."""
    seed = chosen_seed(seed)
    if n_jobs not in (None, -1):
        n_jobs = whole("n_jobs (or -1 for all cores)", n_jobs)
    tasks = make_tasks(experiments, seed, whole("runs", runs))
    if output_dir is None:
        finished = FinishedRuns(experiments, seed)
    else:
        finished = STORED_RUNS.call(experiments, seed, output_dir)
    try:
        carry_out(finished.missing(tasks), finished.add, n_jobs, scheduler)
    except MethodError as error:
        error.studies = finished.studies()
        if any(finished.runs):
            error.add_note("The finished runs are kept in this error's `studies`, and in `output_dir` if you gave one.")
        raise
    return finished.studies()


def run_study(
    case: Any,
    method: MethodLike = DEFAULT_METHOD,
    runs: int = 50,
    seed: int | None = 0,
    n_jobs: int | None = None,
    *,
    output_dir: str | Path | None = None,
    scheduler: Any = None,
    **settings: Any,
) -> Study:
    """Runs one method on one case many times, independently. Where the runs happen does not change them.

    Parameters
    ----------
    case : Case, Day, str or Path
        A case, a bundled name or a file. Only a Day (see `load_day`) is run as a day, with costs in $.
    method : str or callable
        A bundled method, or your own `method(problem, seed)`. `solve` lists them.
    runs : int
    seed : int or None
        Each run's seed is spawned from it. None draws one, which the study records.
    n_jobs : int, optional
        How many threads or processes; by default, one for each core.
    output_dir : str or Path, optional
        Each run is stored there as it ends, and the same call resumes from there.
    scheduler : str or distributed.Client, optional
        "processes", or a Dask scheduler's address or client. By default, threads.
    **settings
        The method's settings, such as `evaluations` and `repair`.

    Returns
    -------
    Study
        Its `costs` are in $/h, and NaN where a run found nothing feasible.

    Raises
    ------
    MethodError
        If your own method fails. Its `studies` has the finished runs.

    Examples
    --------
    >>> study = cg.run_study("wood-wollenberg-3", "pso", runs=5, evaluations=2000)
    >>> len(study.costs), round(study.best.cost, 1)
    (5, 8194.4)
    """
    experiment = checked_experiment(as_problem(case), as_method(method), settings)
    return run_experiments([experiment], runs, seed, n_jobs, output_dir, scheduler)[0]

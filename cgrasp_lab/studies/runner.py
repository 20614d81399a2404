"""Runs experiments many times over, on threads or on Dask, with the same results either way."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, SearchError, whole
from cgrasp_lab.messages import is_watched
from cgrasp_lab.solvers import solve
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.studies.store import Experiment, Outcome, claim, load_run, run_path, save_run

_PROCESS = os.urandom(8)


def run_seeds(seed: int, runs: int) -> list[int]:
    """One independent seed for each run. More runs leave the first seeds as they were."""
    return [int(child.generate_state(1, np.uint64)[0] >> 16) for child in np.random.SeedSequence(seed).spawn(runs)]


def _one_run(key: Any, experiment: Experiment, seed: int, path: Path | None, owner: Any) -> tuple[Any, Outcome, bool]:
    try:
        outcome: Outcome = solve(experiment.case, experiment.method, seed, **experiment.settings)
    except SearchError as error:
        outcome = str(error)
    # A thread stores its own run at once. A remote worker may not see the folder, so it sends the run home.
    at_home = owner == (_PROCESS, os.getpid())
    if path and at_home:
        save_run(path, outcome)
    return key, outcome, at_home


@contextlib.contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    if not isinstance(scheduler, str):
        yield scheduler
        return
    try:
        from distributed import Client

        client = Client(scheduler, timeout=10, set_as_default=False)
    except ImportError:
        raise CaseError('a scheduler needs Dask: install the "cluster" extra') from None
    except (OSError, ValueError) as error:
        raise CaseError(f"no Dask scheduler answers at {scheduler!r}: {error}") from None
    with client:
        yield client


def _on_dask(scheduler: Any, tasks: list[tuple[Any, ...]]) -> Iterator[Any]:
    with _connected(scheduler) as client:
        from distributed import as_completed

        futures = client.map(_one_run, *zip(*tasks), pure=False)
        try:
            for batch in as_completed(futures, loop=client.loop).batches():
                yield from client.gather(batch)  # waits again for a run whose worker has died since
        finally:
            client.cancel(futures)


def _on_joblib(n_jobs: int | None, tasks: list[tuple[Any, ...]]) -> Any:
    from joblib import Parallel, delayed

    # Kernels release the GIL, and threads start at once where processes take seconds.
    parallel = Parallel(n_jobs or -1, prefer="threads", return_as="generator_unordered", batch_size=1)
    return parallel(delayed(_one_run)(*task) for task in tasks)


def run_all(
    experiments: list[Experiment], runs: int, seed: int, n_jobs: int | None, output_dir: Any, scheduler: Any
) -> list[list[Outcome]]:
    """Every run of every experiment, in order. Runs already in `output_dir` are loaded and not repeated."""
    from tqdm import tqdm

    seeds = run_seeds(seed, whole("runs", runs))
    if n_jobs is not None and n_jobs != -1:
        n_jobs = whole("n_jobs (or -1 for all cores)", n_jobs)
    folder = None if output_dir is None else Path(output_dir).expanduser()
    if folder:
        claim(folder, experiments, seed)
    done: dict[tuple[int, int], Outcome] = {}
    tasks: list[tuple[Any, ...]] = []
    for e, experiment in enumerate(experiments):
        for r, run_seed in enumerate(seeds):
            path = run_path(folder, e, r) if folder else None
            if path and (outcome := load_run(path, experiment)) is not None:
                done[e, r] = outcome
            else:
                tasks.append(((e, r), experiment, run_seed, path, (_PROCESS, os.getpid())))
    if tasks:
        finished = _on_dask(scheduler, tasks) if scheduler else _on_joblib(n_jobs, tasks)
        bar = tqdm(finished, total=len(tasks), unit="run", delay=1, leave=False, disable=not is_watched())
        with contextlib.closing(finished), bar:  # type: ignore[type-var,unused-ignore]
            for (e, r), outcome, stored in bar:
                if folder and not stored:
                    save_run(run_path(folder, e, r), outcome)
                if isinstance(outcome, Result):  # a remote run comes back with its own copy of the case
                    outcome = replace(outcome, audit=replace(outcome.audit, case=experiments[e].case))
                done[e, r] = outcome
    return [[done[e, r] for r in range(len(seeds))] for e in range(len(experiments))]

"""Carries out runs in other processes or on Dask, with the same results as on threads.

Workers need not see the study's folder: each run is sent back, and kept by the caller.
"""

import pickle
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend

from cgrasp_lab.errors import CaseError, MethodError
from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.studies.experiment import Run, Task

PROCESSES = "processes"  # the scheduler that needs no Dask
DASK_TIMEOUT = 10  # seconds for a scheduler to answer
UNSENDABLE = (
    "the method cannot be sent to other processes, since it holds something like a lock or an open file; "
    "run it on threads"
)
WORKER_DIED = (
    "a worker process died, as one does when a method crashes in compiled code, ends its process or runs out "
    "of memory; on threads, python -X faulthandler shows where a crash happens"
)
Report = tuple[int, Run | MethodError]  # a task's place in the list, and how it ended
Work = Callable[[int, Task], Report]


def _work(attempt: Callable[[Task], Run], index: int, task: Task) -> Report:
    """An error is returned, not raised, so that it overtakes no finished run."""
    try:
        return index, attempt(task)
    except MethodError as error:
        # Its cause stays behind, because only text is sure to be pickled. So the traceback goes in a note.
        sent = MethodError(str(error))
        sent.add_note(traceback.format_exc())
        return index, sent


def _on_dask(work: Work, tasks: list[Task], receive: Callable[[Report], None], client: Any) -> None:
    import cloudpickle  # it comes with Dask
    from distributed import KilledWorker, as_completed

    try:
        cloudpickle.dumps(tasks)  # Dask would log pages about a method that it cannot send
    except Exception as error:
        raise CaseError(UNSENDABLE) from error
    futures = client.map(work, range(len(tasks)), tasks, pure=False)
    try:
        for batch in as_completed(futures, loop=client.loop).batches():
            for report in client.gather(batch):  # waits again for a run whose worker has died since
                receive(report)
    except KilledWorker as error:
        raise MethodError(WORKER_DIED) from error
    finally:
        client.cancel(futures)


def _connected(address: Any) -> Any:
    """A Dask client, for a `with` block. One that the user gave is left open."""
    if hasattr(address, "gather"):
        return nullcontext(address)
    try:
        from distributed import Client

        return Client(address, timeout=DASK_TIMEOUT, set_as_default=False)
    except ImportError:
        raise CaseError('a scheduler needs Dask: install the "cluster" extra') from None
    except (OSError, ValueError, TypeError) as error:
        raise CaseError(
            f'no Dask scheduler answers at {address!r:.60} ({error}); give "processes", a Dask address or a Dask client'
        ) from None


def _on_joblib(
    work: Work, tasks: list[Task], receive: Callable[[Report], None], n_jobs: int, backend: str | None
) -> None:
    # With one job joblib would stay in this process. So it gets two, and is given one task at a time.
    jobs = effective_n_jobs(n_jobs)
    parallel = Parallel(max(jobs, 2), backend, return_as="generator_unordered", batch_size=1, pre_dispatch=2 * jobs - 1)
    try:
        reports = parallel(map(delayed(work), range(len(tasks)), tasks))
        for report in reports:
            try:
                receive(report)
            except BaseException as error:
                reports.throw(error)  # joblib drops the waiting tasks, and raises it again
    except pickle.PicklingError as error:
        raise CaseError(UNSENDABLE) from error
    except BrokenExecutor as error:
        raise MethodError(WORKER_DIED) from error


def run_elsewhere(
    tasks: list[Task], attempt: Callable[[Task], Run], keep: Callable[[Task, Run], None], n_jobs: int, scheduler: Any
) -> None:
    """Runs the tasks on the scheduler, or without one on joblib's active backend. Each run is given to `keep`."""

    def receive(report: Report) -> None:
        index, run = report
        task = tasks[index]
        match run:
            case MethodError():
                raise run
            case Run(Result(audit=audit) as result, version):  # it has a copy of the case, which only takes memory
                run = Run(replace(result, audit=replace(audit, case=task.experiment.case)), version)
        keep(task, run)
        check_interrupt()

    if not tasks:
        return
    work = partial(_work, attempt)
    if not scheduler or scheduler == PROCESSES:
        # joblib's "multiprocessing" backend cannot hand runs back as they end, so "loky" stands in for it.
        is_usable = not scheduler and get_active_backend()[0].supports_return_generator
        _on_joblib(work, tasks, receive, n_jobs, None if is_usable else "loky")
    else:
        with _connected(scheduler) as client:
            _on_dask(work, tasks, receive, client)

"""Carries out runs on threads. Other processes and machines are left to `extensions/storage`.

Threads suit the compiled methods: they start at once, and compiled code releases Python's lock.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

from cgrasp_lab.errors import SearchError
from cgrasp_lab.interrupts import check_interrupt, current_stops, stopping_on
from cgrasp_lab.joints import Joint
from cgrasp_lab.messages import is_watched
from cgrasp_lab.solvers import solve
from cgrasp_lab.solvers.method import inside_own_method
from cgrasp_lab.solvers.settings import USES_STRUCTURE
from cgrasp_lab.studies.experiment import Run, Task
from cgrasp_lab.version import __version__

POLL = 0.002  # seconds between looks at the other threads
GRACE = 2.0  # seconds for a thread to stop; one that is compiling, or deep in a user's code, stops later
_RunElsewhere = Callable[[list[Task], Callable[[Task], Run], Callable[[Task, Run], None], int, Any], None]
RUN_ELSEWHERE = Joint[_RunElsewhere]("storage.elsewhere:run_elsewhere")


def attempt(task: Task) -> Run:
    """One run. It is no error if that finds nothing feasible."""
    case, method, settings = task.experiment
    try:
        return Run(solve(case, method.fresh_copy(), task.seed, **settings), __version__)
    except SearchError as error:
        return Run(str(error), __version__)


def _run_on_threads(tasks: list[Task], keep: Callable[[Task, Run], None], threads: int) -> None:
    """Each thread takes the next task, and the caller's thread is one of them. The first error stops them all."""
    waiting = iter(tasks)
    errors: list[BaseException] = []
    stop = threading.Event()
    callers_stops = current_stops()

    def work() -> None:
        try:
            with stopping_on(stop, *callers_stops):
                for task in waiting:
                    check_interrupt()
                    keep(task, attempt(task))
        except BaseException as error:  # Ctrl-C too
            errors.append(error)
            stop.set()

    others = [threading.Thread(target=work, daemon=True) for _ in range(threads - 1)]
    try:
        for thread in others:
            thread.start()
        work()
        while not errors and any(thread.is_alive() for thread in others):
            time.sleep(POLL)  # on Windows, `join` would not notice Ctrl-C
    finally:
        stop.set()
        for thread in filter(threading.Thread.is_alive, others):
            thread.join(GRACE)
    if errors:
        raise errors[0]


def carry_out(tasks: list[Task], keep: Callable[[Task, Run], None], n_jobs: int | None, scheduler: Any) -> None:
    """Runs the tasks, and gives each run to `keep` as it ends."""
    from joblib.parallel import get_active_backend  # here, like tqdm, to keep `import cgrasp_lab` quick
    from tqdm import tqdm

    def keep_and_count(task: Task, run: Run) -> None:
        keep(task, run)
        bar.update()

    # A user may have chosen a place, or a number of jobs, with `joblib.parallel_config`.
    backend = get_active_backend(prefer="threads")[0]
    n_jobs = n_jobs or get_active_backend()[1] or -1
    if inside_own_method.get():
        n_jobs = 1
        scheduler = None
    with tqdm(total=len(tasks), unit="run", delay=1, leave=False, disable=not is_watched()) as bar:
        if scheduler or not getattr(backend, "uses_threads", False):
            RUN_ELSEWHERE.call(tasks, attempt, keep_and_count, n_jobs, scheduler)
        else:
            # Black-box methods are Python code, and on two threads they take longer than on one.
            is_compiled = any(task.experiment.method.name in USES_STRUCTURE for task in tasks)
            _run_on_threads(tasks, keep_and_count, backend.effective_n_jobs(n_jobs) if is_compiled else 1)

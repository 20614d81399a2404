"""Runs notebooks side by side with papermill, on this interpreter, and leaves no kernel behind."""

import logging
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor, as_completed, wait
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from papermill.iorw import local_file_io_cwd

from cgrasp_lab.errors import CaseError, SearchError
from cgrasp_lab.messages import QUIET_VARIABLE, say

POLL = 0.05  # seconds between looks for a kernel that was still starting when it had to stop
# Python's garbage collector would look over the imported modules again and again, so it is told to wait longer.
LAUNCH = "import gc, runpy; gc.set_threshold(100_000); runpy.run_module('ipykernel_launcher', run_name='__main__')"


class OwnKernel(AsyncKernelManager):
    """Starts this interpreter, whichever one Jupyter has registered under the notebook's kernel name."""

    started: ClassVar[list[Any]] = []  # so that another thread can kill them

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.started.append(self)

    @property
    def kernel_spec(self) -> KernelSpec:
        launch = [sys.executable, "-c", LAUNCH, "-f", "{connection_file}"]
        return KernelSpec(argv=[*launch, "--IPKernelApp.log_level=ERROR"], language="python", env={QUIET_VARIABLE: "1"})


def _execute(path: Path, folder: Path, parameters: dict[str, Any], timeout: int) -> str:
    started = time.perf_counter()
    try:
        papermill.execute_notebook(
            path,
            folder / path.name,
            parameters,
            execution_timeout=timeout,
            kernel_manager_class=OwnKernel,
            shutdown_kernel="immediate",
            progress_bar=False,
            request_save_on_cell_execute=False,
        )
    except papermill.PapermillExecutionError as error:
        # A refusal in a notebook is the same refusal here, and needs no traceback.
        refusals: list[type[Exception]] = [CaseError, *CaseError.__subclasses__(), SearchError]
        for kind in refusals:
            if kind.__name__ == error.ename:
                raise kind(f"{path.stem}: {error.evalue}") from None
        raise
    except RuntimeError:  # how Jupyter reports a kernel that died, in a cell or as it started
        raise SearchError(
            f"{path.stem}: the kernel died. It may have run out of memory: close other programs, and try again."
        ) from None
    return f"{path.stem}: {time.perf_counter() - started:.0f} s"


def _stop(futures: list[Future[str]]) -> None:
    """Cancels the notebooks that wait, and kills the kernels of those that run."""
    while running := [future for future in futures if not (future.cancel() or future.done())]:
        with suppress(KeyboardInterrupt):  # a second Ctrl-C must not cut the cleaning short
            for kernel in OwnKernel.started:
                with suppress(AttributeError):  # it has no process yet, or no longer
                    kernel.provisioner.process.kill()
            wait(running, POLL)


def run_notebooks(jobs: dict[Path, dict[str, Any]], folder: Path, at_once: int, timeout: int) -> None:
    """Runs each notebook of `jobs` with its parameters, into `folder`. A failure or Ctrl-C stops them all.

    `timeout` is in seconds for each cell.
    """
    logging.getLogger("papermill").setLevel(logging.CRITICAL)  # what matters is raised
    futures: list[Future[str]] = []
    # papermill keeps one working folder for all threads, which they would leave stale.
    with local_file_io_cwd(), ThreadPoolExecutor(at_once) as pool:
        try:
            for path, parameters in jobs.items():
                futures.append(pool.submit(_execute, path, folder, parameters, timeout))
            for future in as_completed(futures):
                say(future.result())
        finally:
            _stop(futures)

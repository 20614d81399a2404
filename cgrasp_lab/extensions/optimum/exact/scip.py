"""Runs SCIP so that other threads go on and Ctrl-C stops it, and says how closely it must work."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyscipopt

from cgrasp_lab.extensions.optimum.threads import run_interruptibly

NO_LIMIT = 1e20  # SCIP's infinity

# SCIP's tolerance. The fine one strains its LP solver, and is for when the usual one is all that leaves a gap.
USUAL_TOLERANCE = 1e-7
FINE_TOLERANCE = 1e-9

_silent_threads: set[int] = set()


@contextmanager
def silenced() -> Iterator[None]:
    """SCIP prints its errors even when its output is hidden, and only its C interface can stop that."""
    library = ctypes.PyDLL(pyscipopt.scip.__file__)
    _silent_threads.add(threading.get_ident())
    with suppress(AttributeError):  # on Windows the function is in another file
        library.SCIPmessageSetErrorPrinting(None, None)
    try:
        yield
    finally:
        _silent_threads.discard(threading.get_ident())
        if not _silent_threads:
            with suppress(AttributeError):
                library.SCIPmessageSetErrorPrintingDefault()


def optimise(model: Any, seconds: float) -> None:
    """Solves a PySCIPOpt model for at most `seconds`. Raises KeyboardInterrupt if it is stopped."""
    # SCIP's own handler for Ctrl-C is one for the whole process, which threads would take from each other.
    model.setParams({"limits/time": min(max(seconds, 0), NO_LIMIT), "misc/catchctrlc": False})
    run_interruptibly(model.optimizeNogil, model.interruptSolve)

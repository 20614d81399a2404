"""How numba compiles the inner loops and keeps them on disk, and the random numbers that they draw.

A function marked `@compiled`, or the like, is plain Python, and reads as such. Set NUMBA_DISABLE_JIT=1 to run
it as plain Python too, so that a debugger can step through it.
"""

import gc
import hashlib
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from cgrasp_lab.messages import say_once

try:
    from cgrasp_lab.solvers import numba_private
except ImportError:
    numba_private = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])
Table = Any  # a NumPy array of records, whose fields compiled code reads as attributes
Record = Any

IS_COMPILED = not numba.config.DISABLE_JIT
_KEYED = "_sources_"
_compiled_modules: set[str] = set()
_OPTIONS = {"nogil": True, "error_model": "numpy"} | getattr(numba_private, "OPTIONS", {})

if not IS_COMPILED:  # compiled code lets integers wrap and divides by zero in silence
    warnings.filterwarnings("ignore", category=RuntimeWarning, module="cgrasp_lab")


@cache
def _sources(module: str) -> frozenset[str]:
    """All that a module's functions could compile in: its text, its constants, and the same of each module it calls."""
    namespace = vars(sys.modules[module])
    found = {Path(namespace["__file__"]).read_text(encoding="utf-8")}
    for name, value in namespace.items():
        home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
        if isinstance(value, int | float | tuple | np.dtype):
            found.add(f"{name} = {value}")
        elif home in _compiled_modules and home != module:
            found |= _sources(home)
    return frozenset(found)


def compiled(function: Function, is_light: bool = False) -> Function:
    """Compiles a function wherever compiled code calls it. From Python it runs as plain Python."""
    _compiled_modules.add(function.__module__)
    if IS_COMPILED:
        with suppress(AttributeError, TypeError):
            options = _OPTIONS | {"nopython": True, "no_cpython_wrapper": True}
            compiler = numba_private.compiler(is_light)
            return cast(Function, numba_private.Callee(function, targetoptions=options, pipeline_class=compiler))
    return cast(Function, register_jitable(**_OPTIONS)(function))


def compiled_inline(function: Function) -> Function:
    """Compiles a function into its caller. That is slow, but for a step with much below it, a call is slower."""
    _compiled_modules.add(function.__module__)
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def compiled_entry(function: Function, is_light: bool = False) -> Function:
    """Compiles and caches a function that Python calls. It must return a scalar, to survive an interrupt."""
    _compiled_modules.add(function.__module__)
    # numba notices a change in a function's own file only, so the name is keyed on all that it calls.
    sources = "".join(sorted(_sources(function.__module__)))
    function.__qualname__ += _KEYED + hashlib.sha256(sources.encode()).hexdigest()[:10]
    dispatcher = numba.njit(pipeline_class=numba_private and numba_private.compiler(is_light), **_OPTIONS)(function)
    with suppress(RuntimeError, AttributeError):  # no writable folder, or no `numba_private`
        dispatcher.enable_caching()
        numba_private.make_forgiving(dispatcher)
    return cast(Function, dispatcher)


def lightly_compiled(function: Function) -> Function:
    """As `compiled`, but less optimised, for a shorter first wait. It suits branching code, not tight loops."""
    return compiled(function, is_light=True)


def lightly_compiled_entry(function: Function) -> Function:
    """As `compiled_entry`, but less optimised."""
    return compiled_entry(function, is_light=True)


class _Compilations(event.Listener):  # type: ignore[misc]
    """Explains the first wait, and adds up the time. numba compiles in one thread at a time."""

    depth = 0
    started = 0.0
    seconds = 0.0
    was_collecting = True

    def on_start(self, compilation: Any) -> None:
        if self.depth == 0:
            self.started = time.perf_counter()
            self.was_collecting = gc.isenabled()
            gc.disable()  # the compiler makes millions of objects, and looking them over is wasted time
        self.depth += 1
        if _KEYED in compilation.data["dispatcher"].py_func.__qualname__:
            say_once("Compiling the solver for this machine (up to a minute). Later runs reuse the result.")

    def on_end(self, compilation: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.started
            if self.was_collecting:
                gc.enable()


_compilations = _Compilations()
event.register("numba:compile", _compilations)


def clock() -> float:
    """Seconds, not counting compilation, which would otherwise use up a first run's time limit."""
    return time.perf_counter() - _compilations.seconds


def record(floats: str, ints: str = "") -> np.dtype[Any]:
    """The type of a table's rows, from the names of its columns."""
    columns = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in ints.split()]
    return np.dtype(columns if IS_COMPILED else (np.record, columns))


def stream(seed: int) -> Table:
    """The state of a SplitMix64 generator: a NumPy Generator is slow to pass into compiled code."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@compiled
def uniform(rng: Table) -> float:
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    z = rng[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@compiled
def random_index(rng: Table, count: int) -> int:
    return int(uniform(rng) * count)


@compiled
def copy_into(target: Table, source: Table) -> None:
    for i in range(len(source)):
        target[i] = source[i]

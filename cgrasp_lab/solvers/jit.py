"""How kernels are compiled and cached, and the random numbers they draw."""

import gc
import hashlib
import re
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher

from cgrasp_lab.messages import say
from cgrasp_lab.solvers.optimiser import compiler_for

Function = TypeVar("Function", bound=Callable[..., Any])
Table = Any  # a NumPy array of records, whose fields compiled code reads as attributes
Record = Any

_IMPORT = re.compile(r"^from cgrasp_lab\.(solvers\.[\w.]+|model\.tolerances) import", re.MULTILINE)
_KEYED = "_sources_"
# Kernels allocate nothing, so they can do without reference counting, which dominated their time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}


@cache
def _sources(module: str) -> frozenset[str]:
    """The text of a module, and of every module whose kernels or constants it could compile in."""
    text = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    return frozenset([text]).union(*(_sources(f"cgrasp_lab.{name}") for name in _IMPORT.findall(text)))


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Compiled once, whoever calls it and with whatever constants. From Python it runs as plain Python."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(numba.types.unliteral, arguments)), keywords)

    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)


def kernel(function: Function) -> Function:
    """Compiles a function that only other compiled code calls. It gets no slow-to-build Python wrapper."""
    options = _OPTIONS | {"nopython": True, "no_cpython_wrapper": True}
    return cast(Function, _Kernel(function, targetoptions=options, pipeline_class=compiler_for(function)))


def inlined(function: Function) -> Function:
    """A kernel that is pasted into its caller. That is slow, but for a step with much below it, a call is slower."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A cache only saves time, so one that is damaged or cannot be written means compiling again."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except Exception as error:
            _say_once(
                f"The compiled solver could not be stored ({type(error).__name__}), so the next run compiles too."
            )


@cache
def _say_once(text: str) -> None:
    say(text)


def entry(function: Function) -> Function:
    """Compiles and caches a function that Python calls. It must return a scalar, to survive an interrupt."""
    # numba notices a change in a function's own file only, so the name is keyed on its callees' files too.
    sources = "".join(sorted(_sources(function.__module__)))
    function.__qualname__ += _KEYED + hashlib.sha256(sources.encode()).hexdigest()[:10]
    compiled = numba.njit(pipeline_class=compiler_for(function), **_OPTIONS)(function)
    with suppress(RuntimeError):  # no writable cache folder
        compiled._cache = _ForgivingCache(function)
    return cast(Function, compiled)


class _Compilations(event.Listener):  # type: ignore[misc]
    """Explains the first wait, and adds up the time. numba compiles in one thread at a time."""

    depth, started, seconds, was_collecting = 0, 0.0, 0.0, True

    def on_start(self, compilation: Any) -> None:
        if self.depth == 0:
            self.started, self.was_collecting = time.perf_counter(), gc.isenabled()
            gc.disable()  # the compiler makes millions of objects, and looking them over is wasted time
        self.depth += 1
        if _KEYED in compilation.data["dispatcher"].py_func.__qualname__:
            _say_once("Compiling the solver for this machine (up to a minute). Later runs reuse the result.")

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
    return np.dtype([(name, "f8") for name in floats.split()] + [(name, "i8") for name in ints.split()])


def stream(seed: int) -> Table:
    """The state of a SplitMix64 generator: a NumPy Generator is slow to pass into compiled code."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@kernel
def uniform(rng: Table) -> float:
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    z = rng[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((z ^ (z >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@kernel
def below(rng: Table, count: int) -> int:
    return int(uniform(rng) * count)


@kernel
def copy_into(target: Table, source: Table) -> None:
    for i in range(len(source)):
        target[i] = source[i]

"""Every use of numba's private parts. They only save time: if this file fails to load, `jit.py` does without it."""

from contextlib import suppress
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.core.registry import CPUDispatcher

from cgrasp_lab.messages import say_once

# Our functions allocate nothing, so they need no reference counting (`_nrt`), which would take most of their time.
_WANTED = {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}
OPTIONS = {name: value for name, value in _WANTED.items() if hasattr(CPUTargetOptions, name)}


class _LightLibrary(JITCodeLibrary):  # type: ignore[misc]
    """One light pass through LLVM in place of numba's several. It cuts the first wait, and changes no result."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=1)
        options.loop_vectorization = options.loop_unrolling = False
        builder = llvm.create_pass_builder(self.codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _LightCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        library = _LightLibrary(codegen, function.__qualname__)
        if hasattr(codegen, "_tm") and hasattr(library, "_final_module"):
            library.enable_object_caching()
            self.state.library = library
        return super().compile_extra(function)


def compiler(is_light: bool) -> Any:
    """The `pipeline_class` to give numba."""
    return _LightCompiler if is_light else Compiler


class Callee(CPUDispatcher):  # type: ignore[misc]
    """Compiled once, whoever calls it and with whatever constants. From Python it runs as plain Python."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def __call__(self, *arguments: Any) -> Any:
        return self.py_func(*arguments)


def make_forgiving(compiled: Any) -> None:
    """A cache only saves time, so one that is damaged or cannot be written means compiling again."""
    load = compiled._cache.load_overload
    save = compiled._cache.save_overload

    def load_or_forget(*arguments: Any) -> Any:
        with suppress(Exception):  # unpickling a damaged file can raise anything
            return load(*arguments)
        with suppress(OSError):
            compiled._cache.flush()

    def save_or_say(*arguments: Any) -> Any:
        with suppress(Exception):
            return save(*arguments)
        say_once("The compiled solver could not be stored, so the next run compiles too.")

    compiled._cache.load_overload = load_or_forget
    compiled._cache.save_overload = save_or_say

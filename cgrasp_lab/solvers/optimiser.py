"""A shorter way through LLVM for the largest kernels, which cuts the first wait on a machine.

numba optimises every function three times, and twice more in each caller, mostly to prune reference
counting that kernels do not have. One light pass leaves cgrasp-plus as fast, and changes no result.
"""

from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The paper's method would run a quarter slower, so the other packages keep numba's own way.
LIGHTLY_OPTIMISED = ("cgrasp_lab.solvers.cgrasp_plus.", "cgrasp_lab.solvers.relaxation.")


class _LightLibrary(JITCodeLibrary):  # type: ignore[misc]
    """These methods are private to numba. If a later version drops them, its own way takes over."""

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


def compiler_for(function: Callable[..., Any]) -> Any:
    """The `pipeline_class` to give numba."""
    return _LightCompiler if function.__module__.startswith(LIGHTLY_OPTIMISED) else Compiler

"""Import paths that released notebooks and docs use, and where their modules are now."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from cgrasp_lab.joints import load

OLD_PATHS = {
    "cgrasp_lab.literature": "cgrasp_lab.extensions.claims.literature",
    "cgrasp_lab.solvers.relaxation": "cgrasp_lab.extensions.optimum.relaxation",
    "cgrasp_lab.views.comparisons": "cgrasp_lab.extensions.comparing.plots",
}
MOVED_NAMES = {"Judge": "released.judge:Judge", "Reproduction": "released.reproduction:Reproduction"}


def moved_name(name: str) -> Any:
    """The `__getattr__` of a module from which a released name has moved to an extension."""
    if name not in MOVED_NAMES:
        raise AttributeError(name)
    return load(MOVED_NAMES[name])


class OldPathFinder:
    """Answers an import of an old path with the module at the new one. It belongs in `sys.meta_path`."""

    def find_spec(self: Any, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in OLD_PATHS else None

    def create_module(self, _: ModuleSpec) -> None:
        """Python makes an empty module, which `exec_module` replaces."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(OLD_PATHS[module.__name__])

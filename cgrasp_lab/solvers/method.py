"""The table of methods, and one run of one of them.

To add a method, write a module like `rivals/pso.py` and give it a line in `METHODS`. docs/development.md has the steps.
"""

import importlib
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Protocol, Self

from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers.formulation import Formulation, formulate
from cgrasp_lab.solvers.result import Bounded, Found
from cgrasp_lab.solvers.settings import USES_STRUCTURE, make_settings

# Each module has a `Settings` dataclass and `run(case, seed, settings)`, and is imported on first use.
METHODS = {
    "cgrasp-plus": "cgrasp_lab.extensions.optimum.cgrasp_plus.method",
    "cgrasp": "cgrasp_lab.solvers.cgrasp.compiled",
    "exact": "cgrasp_lab.extensions.optimum.exact.refinement",
    "qea": "cgrasp_lab.solvers.rivals.qea",
    "pso": "cgrasp_lab.solvers.rivals.pso",
    "crowding-ga": "cgrasp_lab.solvers.rivals.crowding_ga",
    "decomposition": "cgrasp_lab.extensions.optimum.decomposition",
}
# Set inside a user's own method. If that runs a study, other threads would wait for its turn for ever.
inside_own_method: ContextVar[bool] = ContextVar("inside_own_method", default=False)


class MethodModule(Protocol):
    @property
    def Settings(self) -> type: ...

    def run(self, case: Case, seed: int, settings: Any) -> Found: ...


_import: Callable[[str], MethodModule] = cache(importlib.import_module)


@dataclass(frozen=True)
class Method:
    """A method in the table. `extensions/comparing` has a subclass for a user's own `function`."""

    name: str
    function: Any = None

    def full_settings(self, given: dict[str, Any]) -> dict[str, Any]:
        """The settings, checked, with the defaults filled in. A budget is listed only if there is one."""
        settings = dict(vars(make_settings(_import(METHODS[self.name]).Settings, self.name, given)))
        if settings.get("evaluations") is None:
            settings.pop("evaluations", None)
        return settings

    def search(self, case: Any, seed: int, settings: dict[str, Any]) -> Found:
        """The method's answer, not yet audited."""
        module = _import(METHODS[self.name])
        return module.run(case, seed, module.Settings(**settings))

    def formulation(self, problem: Any) -> Formulation[Any]:
        """That of a problem which this method can take."""
        formulation = formulate(problem)
        if self.name in USES_STRUCTURE and self.name not in formulation.methods:
            raise formulation.refusal(self.name)
        return formulation

    def solve(self, case: Any, seed: int, settings: dict[str, Any]) -> Bounded:
        """Refuses an infeasible problem, searches, and audits what was found."""
        search = partial(self.search, seed=seed, settings=settings)
        return self.formulation(case).solve(self.name, seed, settings, search)

    def fresh_copy(self) -> Self:
        """The method with nothing left in it from an earlier run. A bundled method keeps nothing."""
        return self

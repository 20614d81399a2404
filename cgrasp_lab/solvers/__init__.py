"""The table of methods, and `solve`."""

import importlib
import time
from dataclasses import fields
from typing import Any

from cgrasp_lab.errors import CaseError, SearchError, chosen_seed, one_of
from cgrasp_lab.model.audit import check
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.feasibility import require_feasible
from cgrasp_lab.solvers.result import Result, proof_tolerance

# Each module has a `Settings` dataclass and `run(case, seed, settings)`, and is imported on first use.
METHODS = {
    "cgrasp-plus": "cgrasp_lab.solvers.cgrasp_plus",
    "cgrasp": "cgrasp_lab.solvers.cgrasp",
    "exact": "cgrasp_lab.solvers.exact",
    "qea": "cgrasp_lab.solvers.qea",
    "pso": "cgrasp_lab.solvers.pso",
    "crowding-ga": "cgrasp_lab.solvers.crowding_ga",
    "decomposition": "cgrasp_lab.solvers.decomposition",
}
DEFAULT_METHOD = "cgrasp-plus"
DETERMINISTIC = ("exact", "decomposition")  # one run says it all


def _module(method: str) -> Any:
    return importlib.import_module(METHODS[one_of("method", method, METHODS)])


def full_settings(method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """The method's settings, checked, with its defaults filled in."""
    kind = _module(method).Settings
    for name in settings:
        one_of(f"{method} setting", name, [field.name for field in fields(kind)])
    return dict(vars(kind(**settings)))


def require_case(case: Any) -> None:
    if not isinstance(case, Case):
        raise CaseError(f"expected a Case, not {case!r:.60}; load_case makes one from a name, file or DataFrame")


def solve(case: Case, method: str = DEFAULT_METHOD, seed: int | None = 0, **settings: Any) -> Result:
    """One run of one method: checked before, audited after, and given a bound if it brings none."""
    from cgrasp_lab.solvers.relaxation import price_system  # here, because numba is slow to import

    started = time.perf_counter()
    require_case(case)
    module, settings, seed = _module(method), full_settings(method, settings), chosen_seed(seed)
    require_feasible(case)
    found = module.run(case, seed, module.Settings(**settings))
    if found.power is None:
        raise SearchError(f"{method} (seed {seed}) found no feasible dispatch of {case.name}; one may still exist")
    audit = check(case, found.power)
    if not audit.feasible:
        raise SearchError(f"{method} (seed {seed}) ended on a dispatch whose {audit.violations[0]}")
    bound = price_system(case).bound if found.lower_bound is None else found.lower_bound
    if bound > audit.cost + 1000 * proof_tolerance(audit.cost):
        raise RuntimeError(f"{method} has a fault: its bound {bound} is above a feasible cost, {audit.cost}")
    bound, seconds = min(float(bound), audit.cost), time.perf_counter() - started
    tallies = found.improvements or {}, found.counts or {}
    return Result(audit, method, seed, settings, bound, found.history, found.effort, *tallies, seconds)

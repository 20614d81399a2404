"""Economic dispatch of thermal generators by Continuous GRASP. The notebooks are the guided tour."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from cgrasp_lab.errors import CaseError, InfeasibleError, MethodError, SearchError
from cgrasp_lab.joints import load
from cgrasp_lab.model.audit import Audit
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.checks import check, servable
from cgrasp_lab.model.loading import list_cases, load_case
from cgrasp_lab.model.units import Emission, Fuel, Losses, Unit
from cgrasp_lab.old_paths import OldPathFinder
from cgrasp_lab.solvers.cgrasp.any_function import minimize
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.solvers.solving import Schedule, solve
from cgrasp_lab.studies.running import run_study
from cgrasp_lab.studies.study import Study
from cgrasp_lab.studies.sweeping import sweep
from cgrasp_lab.tables import export
from cgrasp_lab.version import __version__ as __version__

if TYPE_CHECKING:
    from cgrasp_lab.extensions.certificates.certify import Certificate, certify, verify
    from cgrasp_lab.extensions.claims.verdicts import check_claim
    from cgrasp_lab.extensions.comparing.running import compare
    from cgrasp_lab.extensions.comparing.saving import Comparison
    from cgrasp_lab.extensions.days.audit import DayAudit
    from cgrasp_lab.extensions.days.day import Day
    from cgrasp_lab.extensions.days.records import day_records
    from cgrasp_lab.extensions.days.result import DayResult
    from cgrasp_lab.extensions.days.scheduling import check_schedule, list_days, load_day, solve_schedule
    from cgrasp_lab.extensions.emissions.front import Front, pareto_front
    from cgrasp_lab.extensions.files.battery import Battery
    from cgrasp_lab.extensions.files.cases import case_from_arrays, save_case
    from cgrasp_lab.extensions.generators.cases import random_case
    from cgrasp_lab.extensions.generators.days import random_day
    from cgrasp_lab.extensions.storage.folder import load_studies
    from cgrasp_lab.views.explorer import Explorer
    from cgrasp_lab.views.plots import plot

__all__ = [
    "Audit",
    "Battery",
    "Case",
    "CaseError",
    "Certificate",
    "Comparison",
    "Day",
    "DayAudit",
    "DayResult",
    "Emission",
    "Explorer",
    "Front",
    "Fuel",
    "InfeasibleError",
    "Losses",
    "MethodError",
    "Result",
    "Schedule",
    "SearchError",
    "Study",
    "Unit",
    "case_from_arrays",
    "certify",
    "check",
    "check_claim",
    "check_schedule",
    "compare",
    "day_records",
    "export",
    "list_cases",
    "list_days",
    "load_case",
    "load_day",
    "load_studies",
    "minimize",
    "pareto_front",
    "plot",
    "random_case",
    "random_day",
    "run_study",
    "save_case",
    "servable",
    "solve",
    "solve_schedule",
    "sweep",
    "verify",
]
# matplotlib and ipywidgets are slow to import, so the views wait until they are used.
_VIEWS = {"plot": "cgrasp_lab.views.plots", "Explorer": "cgrasp_lab.views.explorer"}
# So does each name of an extension. This table has its module.
_EXTENSIONS = {
    "Certificate": "certificates.certify",
    "certify": "certificates.certify",
    "verify": "certificates.certify",
    "check_claim": "claims.verdicts",
    "Comparison": "comparing.saving",
    "compare": "comparing.running",
    "DayAudit": "days.audit",
    "Day": "days.day",
    "day_records": "days.records",
    "DayResult": "days.result",
    "check_schedule": "days.scheduling",
    "list_days": "days.scheduling",
    "load_day": "days.scheduling",
    "solve_schedule": "days.scheduling",
    "Front": "emissions.front",
    "pareto_front": "emissions.front",
    "Battery": "files.battery",
    "case_from_arrays": "files.cases",
    "save_case": "files.cases",
    "random_case": "generators.cases",
    "random_day": "generators.days",
    "load_studies": "storage.folder",
}
sys.meta_path.append(OldPathFinder())


def __getattr__(name: str) -> Any:
    if name in _VIEWS:
        return getattr(importlib.import_module(_VIEWS[name]), name)
    if name in _EXTENSIONS:
        return load(f"{_EXTENSIONS[name]}:{name}")
    raise AttributeError(f"module 'cgrasp_lab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""The table through which the core reaches an extension. A module is imported when one of its names is first used."""

import importlib
from functools import cache
from typing import Any

from cgrasp_lab.errors import CaseError

# Each name, and the module in cgrasp_lab/extensions that defines it.
EXTENSION_NAMES = {
    "price_system": "optimum.relaxation",
    "servable_bands": "optimum.servable",
    "case_from_arrays": "files.cases",
    "read_case": "files.cases",
    "write_workbook": "files.workbook_writer",
    "save_case": "files.cases",
    "add_file_commands": "files.commands",
    "add_day_commands": "days.commands",
    "Day": "days.day",
    "DayAudit": "days.audit",
    "DayResult": "days.result",
    "check_schedule": "days.scheduling",
    "day_stack": "days.plots",
    "schedule_stack": "days.plots",
    "day_records": "days.records",
    "list_days": "days.scheduling",
    "load_day": "days.scheduling",
    "solve_schedule": "days.scheduling",
    "DayProblem": "days.problem",
    "violations": "days.problem",
    "require_day": "days.runs",
    "run_on_day": "days.runs",
    "box_plots": "comparing.plots",
    "Comparison": "comparing.comparison",
    "compare": "comparing.running",
    "overview": "comparing.plots",
    "own_method": "comparing.own_method",
    "StoredRuns": "storage.folder",
    "load_studies": "storage.folder",
    "run_elsewhere": "storage.elsewhere",
    "check_claim": "claims.verdicts",
    "Certificate": "certificates.certify",
    "certify": "certificates.certify",
    "verify": "certificates.certify",
    "checked_bound": "certificates.certify",
    "add_certificate_commands": "certificates.commands",
    "random_case": "generators.cases",
    "random_day": "generators.days",
    "Judge": "released.judge",
    "Reproduction": "released.reproduction",
}
import_once = cache(importlib.import_module)  # looking a module up again would slow the smallest solves


class MissingExtensionError(CaseError):
    """A folder of cgrasp_lab/extensions has been removed."""


def from_extension(name: str) -> Any:
    """The function or class of that name."""
    module = f"cgrasp_lab.extensions.{EXTENSION_NAMES[name]}"
    try:
        return getattr(import_once(module), name)
    except ModuleNotFoundError as error:
        if str(error.name).startswith("cgrasp_lab."):
            raise MissingExtensionError(f"{name} needs {error.name}, which is not installed") from None
        raise


def moved_name(name: str) -> Any:
    """The `__getattr__` of a module from which a released name has moved to an extension."""
    if name not in EXTENSION_NAMES:
        raise AttributeError(name)
    return from_extension(name)

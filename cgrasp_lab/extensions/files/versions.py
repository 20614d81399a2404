"""The versions of the project's own JSON and workbook formats."""

from typing import Any

from cgrasp_lab.errors import CaseError
from cgrasp_lab.model.case import Case

VERSIONS = ("1", "2", "3", "4")
DAY_VERSION = 4  # the first with availabilities and batteries


def check_version(version: Any) -> None:
    if str(version).removesuffix(".0") not in VERSIONS:
        raise CaseError(f"format version {version} is not known to this release, which reads 1 to {VERSIONS[-1]}")


def version_for(case: Case) -> int:
    """The oldest format that holds the whole case, so that an older release opens all of it or none."""
    if case.unread or case.has_emissions:
        return 4
    if case.period or any((unit.ramp_up_rate, unit.ramp_down_rate) != (None, None) for unit in case.units):
        return 3
    free_start = any(unit.p0 is None and (unit.ramp_up, unit.ramp_down) != (None, None) for unit in case.units)
    return 2 if case.load_curve or free_start else 1

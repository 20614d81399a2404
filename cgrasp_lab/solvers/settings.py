"""Checks that the settings of every method share, for one period and for a day."""

from dataclasses import fields
from typing import Any

from cgrasp_lab.errors import CaseError, number, one_of, positive, whole

MAX_EFFORT = 1e6


def make_settings(kind: Any, method: str, given: dict[str, Any]) -> Any:
    """An instance of the dataclass `kind`. A setting that it lacks is refused."""
    for name in given:
        one_of(f"{method} setting", name, [field.name for field in fields(kind)])
    return kind(**given)


def check_shared_settings(settings: Any) -> None:
    """Checks `effort`, `time_limit`, `evaluations` and `warm_start`, where a frozen dataclass has them."""
    given = vars(settings)
    if "effort" in given:
        object.__setattr__(settings, "effort", number("effort", positive("effort", settings.effort), 0, MAX_EFFORT))
    if given.get("time_limit") is not None:
        object.__setattr__(settings, "time_limit", number("time_limit", settings.time_limit, 0))
    if given.get("evaluations") is not None:
        object.__setattr__(settings, "evaluations", whole("evaluations", settings.evaluations))
    if "warm_start" in given and not isinstance(settings.warm_start, bool):
        raise CaseError(f"warm_start must be True or False, not {settings.warm_start!r}")

"""Checks that the settings of every method share, for one period and for a day."""

from dataclasses import fields
from typing import Any

from cgrasp_lab.errors import CaseError, number, one_of, positive, whole

MAX_EFFORT = 1e6
REPAIRS = ("random", "proportional", "none")  # of a black-box method's points; the first is the default
# These read the cost curves themselves, so their evaluations are not those of a black-box method.
USES_STRUCTURE = ("cgrasp-plus", "cgrasp", "exact", "decomposition")
SEEDS = 2**32  # what NumPy's older generator, and so most libraries, accept


def make_settings(kind: Any, method: str, given: dict[str, Any]) -> Any:
    """An instance of the dataclass `kind`. A setting that it lacks is refused."""
    for name in given:
        one_of(f"{method} setting", name, [field.name for field in fields(kind)])
    return kind(**given)


def check_shared_settings(settings: Any) -> None:
    """Checks a frozen dataclass of settings. A setting has one meaning and one check, whichever method takes it."""
    values = vars(settings)  # a frozen dataclass can be changed through this
    for name, value in values.items():
        match name:
            case "max_iters" | "max_num_iter_no_improv" | "num_times_to_run" | "max_combinations":
                values[name] = whole(name, value)
            case "evaluations" | "generations" if value is not None:
                values[name] = whole(name, value)
            case "max_dir_to_try":
                values[name] = whole(name, value, 0)
            case "population":
                values[name] = whole(name, value, 2)
            case "alpha":
                values[name] = number(name, value, 0, 1)
            case "effort":
                values[name] = positive(name, value, MAX_EFFORT)
            case "time_limit" if value is not None:
                values[name] = number(name, value, 0)
            case "warm_start" if not isinstance(value, bool):
                raise CaseError(f"warm_start must be True or False, not {value!r}")


class CheckedSettings:
    """The base of a dataclass of settings that needs only the shared checks."""

    def __post_init__(self) -> None:
        check_shared_settings(self)

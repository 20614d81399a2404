"""How the core calls an extension: by name, so that it is loaded when first used, and with a type that mypy checks.

The core declares each `Joint` where it calls it. `extensions/joined.py` holds every extension to those types.
"""

import importlib
from collections.abc import Callable
from functools import cache
from typing import Any, Generic, TypeVar, cast

from cgrasp_lab.errors import CaseError

Function = TypeVar("Function", bound=Callable[..., Any])


class MissingExtensionError(CaseError):
    """A folder of cgrasp_lab/extensions has been removed."""


@cache  # looking a module up again would slow the smallest solves
def load(target: str) -> Any:
    """What "days.day:Day" names, within cgrasp_lab/extensions."""
    module, name = target.split(":")
    try:
        return getattr(importlib.import_module(f"cgrasp_lab.extensions.{module}"), name)
    except ModuleNotFoundError as error:
        if str(error.name).startswith("cgrasp_lab."):
            raise MissingExtensionError(f"{name} needs {error.name}, which is not installed") from None
        raise


class Joint(Generic[Function]):
    """A function of an extension, with the type that the core needs it to have."""

    def __init__(self, target: str) -> None:
        self.target = target

    @property
    def call(self) -> Function:
        return cast(Function, load(self.target))

    def is_met_by(self, function: Function) -> None:
        """Does nothing. mypy refuses a function of another type."""

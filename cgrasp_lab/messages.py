"""Words for the person at the keyboard. They go to standard error, except in Jupyter, and never into a result."""

import json
import os
import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, Literal

QUIET_VARIABLE = "CGRASP_LAB_QUIET"
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
Place = Literal["python", "command line", "notebook"]
_place: ContextVar[Place] = ContextVar("place", default="python")
_bars: ContextVar[bool] = ContextVar("bars", default=True)


def printable(text: str) -> str:
    return _CONTROL.sub(" ", text)


def is_quiet() -> bool:
    return os.environ.get(QUIET_VARIABLE, "") not in ("", "0")


def is_watched() -> bool:
    """Whether a person can see a progress bar: in a terminal or in Jupyter, but not in a log."""
    return _bars.get() and not is_quiet() and (sys.stderr.isatty() or "ipykernel" in sys.modules)


@contextmanager
def without_progress_bars() -> Iterator[None]:
    """For a caller that shows its own sign of work."""
    token = _bars.set(False)
    try:
        yield
    finally:
        _bars.reset(token)


def say(text: str) -> None:
    """Jupyter paints standard error pink, like a failure, so there the text goes to the cell's plain output."""
    if not is_quiet():
        is_in_cell = hasattr(sys.stdout, "parent_header")  # only a kernel's stream has one
        print(text, file=sys.stdout if is_in_cell else sys.stderr, flush=True)


@cache
def say_once(text: str) -> None:
    say(text)


@contextmanager
def worded_for(place: Place) -> Iterator[None]:
    """Inside the block, `remedy` spells options as they are typed in that place."""
    token = _place.set(place)
    try:
        yield
    finally:
        _place.reset(token)


def _flag(name: str, value: Any) -> str:
    if isinstance(value, dict):
        return " ".join(_flag("column", f"{header}={field}") for header, field in value.items())
    if isinstance(value, list) and "=" in value[-1]:  # such as x=ignore, after the names of the columns
        return f"{_flag(name, value[:-1])} {_flag('column', value[-1])}"
    text = ",".join(value) if isinstance(value, list) else str(value)
    joint = "=" if text.startswith("-") else " "  # or it would be taken for a flag
    return f"--{name.replace('_', '-')}{joint}{shlex.quote(text)}"


def remedy(name: str, value: Any) -> str:
    """An option and its value, ready to be pasted where the user is."""
    literal = json.dumps(value, ensure_ascii=False)
    if _place.get() == "command line":
        return f"`{_flag(name, value)}`"
    if _place.get() == "python":
        return f"`{name}={literal}`"
    text = value if isinstance(value, str) else literal
    flag = "-r" if name == "sheet" else "-p"  # -p would turn a sheet called 01 into the number 1
    return f"the parameter `{name} = {literal}` (papermill: `{flag} {name} {shlex.quote(text)}`)"

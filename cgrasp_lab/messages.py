"""Words for the person at the keyboard. They go to standard error, and never into a result."""

import os
import sys

QUIET_VARIABLE = "CGRASP_LAB_QUIET"


def is_quiet() -> bool:
    return os.environ.get(QUIET_VARIABLE, "") not in ("", "0")


def is_watched() -> bool:
    """Whether a person can see a progress bar: in a terminal or in Jupyter, but not in a log."""
    return not is_quiet() and (sys.stderr.isatty() or "ipykernel" in sys.modules)


def say(text: str) -> None:
    if not is_quiet():
        print(text, file=sys.stderr, flush=True)

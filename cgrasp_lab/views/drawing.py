"""Each type's picture. This file imports no matplotlib, so that an extension can register its own at no cost."""

from functools import singledispatch
from typing import Any

from cgrasp_lab.errors import CaseError
from cgrasp_lab.solvers.result import Bounded


@singledispatch
def draw(thing: Any, ax: Any) -> Any:
    """Draws on `ax`, or on a new figure if that is None, and returns the figure."""
    raise CaseError(f"plot takes a Case, Result, Audit, Schedule, Study or Comparison, not {thing!r:.60}")


@draw.register
def _draw_outputs(result: Bounded, ax: Any) -> Any:
    return draw(result.audit, ax)

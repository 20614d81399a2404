"""A case from a file or a table.

A source goes forward only. `sources` tells what it is, and a file in `formats` turns its bytes into rows or
variables. `variables` gathers variables into rows. `sheets` takes rows through the steps in `table`, which end in
units. `settings` and `loss_matrix` add the demand, the reserve and the losses, and `read_case` here makes the case.
"""

from __future__ import annotations

import os
from itertools import filterfalse
from pathlib import Path
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, MissingDemandError, located, numbers, one_of
from cgrasp_lab.extensions.files.loss_matrix import add_losses
from cgrasp_lab.extensions.files.options import Options, split_columns
from cgrasp_lab.extensions.files.sources import from_file, from_frame
from cgrasp_lab.messages import printable, remedy, say
from cgrasp_lab.model.bundled import BUNDLED, BUNDLED_DAYS
from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers.formulation import is_problem
from cgrasp_lab.tables import frame

MOST_NOTES = 30
_BUNDLED: dict[Any, Path] = BUNDLED | BUNDLED_DAYS


def _read(source: Any, options: Options) -> tuple[dict[str, Any], Path]:
    if isinstance(source, np.ndarray) and source.ndim == 2:
        source = frame(source)
    if hasattr(source, "itertuples"):
        return from_frame(source, options), Path("table")
    if is_problem(source):
        raise CaseError(
            "this takes a case with one demand, not a Day. load_day changes a day's demand or reserve, and "
            "solve_schedule and check_schedule take a day; day.alone(0) is its first period as a case"
        )
    if not isinstance(source, str | os.PathLike):
        raise CaseError(f"a case comes from a name, a path, a DataFrame or a matrix, not from {source!r:.60}")
    path = _BUNDLED.get(source) or Path(source).expanduser()
    if not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):
        one_of("case", str(source), _BUNDLED)
    with located(path.name if os.path.exists(path) else str(path)):
        return from_file(path, options), path


def _fields(source: Any, columns: Any = None, losses: Any = None, loss_base: Any = None, **how: Any) -> dict[str, Any]:
    """The arguments of Case that a source gives."""
    mapped, listed = split_columns(columns)
    options = Options(columns=mapped, names=listed, has_losses=losses is not None, **how)
    values, path = _read(source, options)
    add_losses(values, losses, loss_base, options)
    if "demand" not in values and "load_curve" in values:
        values["demand"] = max(numbers("load_curve", values["load_curve"]))
    notes = list(dict.fromkeys(options.notes))
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"... and {len(notes) - MOST_NOTES} more notes."]
    unread = filterfalse(options.ignores, options.unread)
    return {"name": path.stem, "notes": tuple(notes), "unread": unread} | values


def echo(case: Case, source: Any) -> Case:
    """Shows how a user's own source was read."""
    if not (isinstance(source, str) and source in _BUNDLED):
        say("\n".join(map(printable, case.headline())))
    return case


def read_case(source: Any, changes: dict[str, Any], options: dict[str, Any]) -> Case:
    """`load_case` for any source. `changes` has the demand, and the like, that replace the source's own."""
    is_priced = bool(changes.get("emission_price")) or "emission_cap" in changes
    values = _fields(source, needs_emissions=is_priced, **options) | changes
    if "demand" not in values:
        name = Path(source).name if isinstance(source, str | os.PathLike) else "table"
        raise MissingDemandError(f"{name} states no single demand; give yours in MW, as in {remedy('demand', 850)}")
    return echo(Case(**values), source)


def load_fleet(source: Any, **options: Any) -> Case:
    """For a caller that will choose a demand, and then `echo` the case. Until then a missing demand is 0."""
    values = _fields(source, **options)
    values.setdefault("demand", 0)
    return Case(**values)

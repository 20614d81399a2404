"""Cases in and out: bundled names, files, DataFrames and arrays.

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
from cgrasp_lab.extensions.files.saving import write_case
from cgrasp_lab.extensions.files.sources import from_file, from_frame
from cgrasp_lab.messages import remedy, say
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import BUNDLED, BUNDLED_DAYS, as_case, load_case
from cgrasp_lab.tables import frame, printable

MOST_NOTES = 30
_BUNDLED: dict[Any, Path] = BUNDLED | BUNDLED_DAYS
FILE_OPTIONS = ("decimal", "encoding", "hidden")  # those that serve a file of loads or of outputs too


def _read(source: Any, options: Options) -> tuple[dict[str, Any], Path]:
    if isinstance(source, np.ndarray) and source.ndim == 2:
        source = frame(source)
    if hasattr(source, "itertuples"):
        return from_frame(source, options), Path("table")
    if hasattr(source, "to_case"):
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


def read_case(source: Any, changes: dict[str, Any], **options: Any) -> Case:
    """`load_case` for any source. `changes` has the demand and the reserve that replace the source's own."""
    values = _fields(source, **options) | changes
    if "demand" not in values:
        name = Path(source).name if isinstance(source, str | os.PathLike) else "table"
        raise MissingDemandError(f"{name} states no single demand; give yours in MW, as in {remedy('demand', 850)}")
    return echo(Case(**values), source)


def load_fleet(source: Any, **options: Any) -> Case:
    """For a caller that will choose a demand, and then `echo` the case. Until then a missing demand is 0."""
    values = _fields(source, **options)
    values.setdefault("demand", 0)
    return Case(**values)


def case_from_arrays(*, demand: float, reserve: float = 0.0, losses: Any = None, **columns: Any) -> Case:
    """A case from one array for each column of a table, with the same checks as a file.

    Parameters
    ----------
    demand, reserve : float
        In MW.
    losses : path, matrix or Losses, optional
        Loss coefficients.
    **columns : array or float
        `p_min` and `p_max` in MW; `a` in $/h, `b` in $/MWh and `c` in $/MW²h; and any other column of a table, such
        as `zones=[[(200, 230)], []]` or `name=["Coal", "Oil"]`. A number serves every unit, and a single `name`
        names the case. `order`, `columns` and `loss_base` are as in `load_case`.

    Returns
    -------
    Case

    Examples
    --------
    >>> case = cg.case_from_arrays(demand=700, p_min=100, p_max=[600, 400], a=[561, 310], b=[7.92, 7.85], c=0.002)
    >>> case.units[1].formula
    '310 + 7.85·P + 0.002·P² $/h for 100 to 400 MW'
    """
    options = {name: columns.pop(name, None) for name in ("order", "columns", "loss_base")}
    title = columns.pop("name") if isinstance(columns.get("name"), str) else "table"
    arrays = {
        name: list(values) for name, values in columns.items() if np.iterable(values) and not isinstance(values, str)
    }
    lengths = {name: len(values) for name, values in arrays.items()}
    if len(set(lengths.values())) != 1:
        raise CaseError(f"give one entry for each unit in every array; their lengths are {lengths}")
    return load_case(frame(columns | arrays, dtype=object), demand, reserve, losses=losses, **options).replace(
        name=title
    )


def save_case(case: Any, path: str | Path, overwrite: bool = False) -> None:
    """Writes a case as .json or .xlsx. Either loads back equal, and the workbook serves as a template.

    Parameters
    ----------
    case : Case, Day, str or path
        The case, or a bundled name or a file. A day keeps its load curve, period and reserve, but no timestamps.
    path : str or path
        Where to write. The file appears only once it is complete.
    overwrite : bool
        Whether a file that exists may be replaced.

    Raises
    ------
    CaseError
        If the file exists, the place cannot be written, or a day's reserve varies.

    Examples
    --------
    >>> cg.save_case("gaing-6", "template.xlsx", overwrite=True)
    >>> cg.load_case("template.xlsx") == cg.load_case("gaing-6")
    True
    """
    write_case(case.to_case() if hasattr(case, "to_case") else as_case(case), path, overwrite)

"""Cases from arrays, and cases saved as files. reading.py has the way in from a file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.resources import HasResources
from cgrasp_lab.extensions.files.saving import write_case
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import load_case
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.solving import as_problem
from cgrasp_lab.tables import frame

_OF_EMISSIONS = ("emission_price", "emission_cap", "emission_unit", "pollutant")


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
    options = {name: columns.pop(name, None) for name in ("order", "columns", "loss_base", *_OF_EMISSIONS)}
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
        The case, or a bundled name or a file. A day keeps its load curve, period, reserve, availabilities
        and batteries, but no timestamps. `load_day` opens it.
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
    problem = as_problem(case)
    day = problem if isinstance(problem, HasResources) and (problem.available or problem.batteries) else None
    if day:
        problem = replace(problem, available={}, curtailment_cost={}, batteries=())
    write_case(formulate(problem).to_case(), path, overwrite, day)

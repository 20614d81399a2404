"""Cases by name. The core reads only the bundled JSON files, and hands any other source to `extensions/files`."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from cgrasp_lab.joints import Joint
from cgrasp_lab.model.bundled import BUNDLED, bundled_case
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.reading_options import EMISSION_TERMS, READING_OPTIONS
from cgrasp_lab.tables import frame

if TYPE_CHECKING:
    from pandas import DataFrame

CaseLike = Case | str | os.PathLike[str]
READ_CASE = Joint[Callable[[Any, dict[str, Any], dict[str, Any]], Case]]("files.reading:read_case")


def load_case(
    source: Any,
    demand: float | None = None,
    reserve: float | None = None,
    *,
    order: str | None = None,
    columns: dict[Any, str] | list[str] | str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | float | None = None,
    hidden: str | None = None,
    losses: Any = None,
    loss_base: float | None = None,
    emission_price: float | None = None,
    emission_cap: float | None = None,
    emission_unit: str | None = None,
    pollutant: str | None = None,
) -> Case:
    """A bundled case by name, or one from a file or a table.

    What was read, assumed and ignored is printed, and kept in `case.notes`. Where the source leaves open something
    that could change the answer, it is refused, with the option that settles it. Whatever else held numbers and was
    not used is in `case.unread`, and every result names it.

    Parameters
    ----------
    source : str, path, DataFrame or 2-D array
        A name from `list_cases`, or a file: CSV or other text, xlsx, xls, ods, JSON, a MATPOWER case (.m or .mat),
        or a MATLAB script with literal matrices, which is never run. PyPSA's `network.generators` serves too.
    demand, reserve : float, optional
        In MW. They replace the source's own. A case with a load curve and no demand takes the curve's peak.
    order : {"constant-first", "quadratic-first"}, optional
        What the columns a, b, c stand for, if their headers give no units.
    columns : dict or list, optional
        A dict from a header, key or variable to its field, or to "ignore"; a repeated header is "a.1". Or a list
        that names every column in order, for a table with no header. A field may carry units, as in "p_max (kW)".
        docs/extensions/files.md lists the fields.
    encoding : str, optional
        The code page of a text file that is not UTF-8, -16 or -32.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers do not show it.
    sheet : str, optional
        The sheet, or the variable of a script, that holds the units.
    hidden : {"read", "skip"}, optional
        What to do with a workbook's hidden rows.
    losses : path, matrix or Losses, optional
        Loss coefficients, which replace the source's own.
    loss_base : float, optional
        In MVA, if the loss coefficients are per unit; 1 says that they are in MW.
    emission_price, emission_cap : float, optional
        In $ for each unit of mass, and in that mass an hour. They replace the source's own.
    emission_unit : str, optional
        The mass of a table's emissions, such as "t", "kg" or "lb". Columns that state another are converted to it.
    pollutant : str, optional
        The one to read, such as "NOx", where a table has several.

    Returns
    -------
    Case

    Raises
    ------
    CaseError
        If the source cannot be read, or leaves something open.

    Examples
    --------
    >>> cg.load_case("wood-wollenberg-3", demand=700).demand
    700.0
    >>> matrix = np.array([[150, 600, 561, 7.92, 0.001562], [100, 400, 310, 7.85, 0.00194]])
    >>> cg.load_case(matrix, 700, columns=["p_min", "p_max", "a", "b", "c"]).units[0].formula
    '561 + 7.92·P + 0.001562·P² $/h for 150 to 600 MW'
    """
    given = locals()
    options = {name: given[name] for name in READING_OPTIONS if given[name] is not None}
    changes = {name: given[name] for name in ("demand", "reserve", *EMISSION_TERMS) if given[name] is not None}
    if isinstance(source, Case) and not options:
        return source.replace(**changes)
    if isinstance(source, str) and source in BUNDLED and not options:
        return bundled_case(BUNDLED[source]).replace(**changes)
    return READ_CASE.call(source, changes, options)


def as_case(source: CaseLike, demand: Any = None) -> Case:
    """Wherever a case is expected, a bundled name or a path serves too. A file is read at `demand`, if given."""
    return source if isinstance(source, Case) else load_case(source, demand)


def list_cases() -> DataFrame:
    """The bundled cases.

    Returns
    -------
    DataFrame
        Indexed by name, with the number of units, the demand and reserve in MW, the features and the source.

    Examples
    --------
    >>> int(cg.list_cases().loc["sinha-40", "units"])
    40
    """
    rows = [
        (case.name, len(case), case.demand, case.reserve, ", ".join(case.features), case.source)
        for case in map(load_case, BUNDLED)
    ]
    return frame(rows, columns=["name", "units", "demand", "reserve", "features", "source"]).set_index("name")

"""Tables for people: in Jupyter, in a terminal, and as CSV, LaTeX or a workbook. Text stays text in each."""

from __future__ import annotations

import html
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.errors import CaseError, one_of
from cgrasp_lab.latex import latex_table
from cgrasp_lab.messages import printable
from cgrasp_lab.workbook import write_workbook

if TYPE_CHECKING:
    from pandas import DataFrame

SHOWN_ROWS = 60
NOT_USED = "Not used from the file"  # opens the line of a summary that every export keeps
TABLE_TYPES = (".csv", ".xlsx", ".tex")
FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


class WriteError(CaseError, OSError):
    """A place that cannot be written."""


def frame(*args: Any, **kwargs: Any) -> DataFrame:
    """A DataFrame. pandas is imported on first use, which keeps `import cgrasp_lab` quick."""
    from pandas import DataFrame

    return DataFrame(*args, **kwargs)


def _plain(value: Any) -> Any:
    """A cell as None, a number, text or a time without a zone, which every format can hold."""
    from pandas import isna

    if isinstance(value, np.number | np.bool_ | np.ndarray):
        value = value.tolist()
    if isna(value) is True:  # of a list, it gives an array
        return None
    is_plain = isinstance(value, (str, int, float, Decimal, date, time, timedelta))
    return value if is_plain and not getattr(value, "tzinfo", None) else str(value)


def cell_text(value: Any) -> str:
    value = _plain(value)
    if value is None:
        return ""
    if isinstance(value, float):
        # Small coefficients keep their digits; everything else is shown to four decimals.
        return f"{value:.6g}" if 1e-9 < abs(value) < 0.1 else f"{value:z.4f}".rstrip("0").rstrip(".")
    return printable(str(value))


def html_text(text: str) -> str:
    # Each dollar sits in an element of its own, so that MathJax cannot pair two into a formula.
    return html.escape(text).replace("$", '<span class="tex2jax_ignore mathjax_ignore">$</span>')


def _flat(table: DataFrame) -> DataFrame:
    """One row of headers, with the index as columns unless it only numbers the rows."""
    if table.columns.nlevels > 1:
        headers = [" ".join(filter(None, map(cell_text, levels))) for levels in table.columns]
        table = table.set_axis(headers, axis="columns")
    is_named = set(table.index.names) != {None}
    if is_named or (len(table) and table.index.dtype.kind not in "iu"):
        # Headers that are all times or categories would not take the index's name among them.
        table = table.set_axis(table.columns.astype(object), axis="columns").reset_index(allow_duplicates=True)
    return table


def _rows(table: DataFrame) -> list[list[Any]]:
    """The headers and then each row of a flat table, as plain cells."""
    return [[_plain(value) for value in row] for row in (table.columns, *table.itertuples(index=False, name=None))]


def text_cells(table: DataFrame, most: int | None = None) -> list[list[str]]:
    """The headers and then up to `most` rows, as text."""
    rows = [list(map(cell_text, row)) for row in _rows(_flat(table).iloc[:most])]
    if left_out := len(table) + 1 - len(rows):
        rows.append([f"... {left_out} more"] + [""] * (len(rows[0]) - 1))
    return rows


def _html_row(cells: list[str], tag: str = "td") -> str:
    return "<tr>" + "".join(f"<{tag}>{html_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def html_table(table: DataFrame, most: int | None = SHOWN_ROWS) -> str:
    header, *rows = text_cells(table, most)
    return f"<table><thead>{_html_row(header, 'th')}</thead><tbody>{''.join(map(_html_row, rows))}</tbody></table>"


def text_table(table: DataFrame, most: int | None = SHOWN_ROWS) -> str:
    rows = text_cells(table, most)
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def _defused(value: Any) -> Any:
    """A spreadsheet runs a CSV cell that starts like a formula, unless an apostrophe comes first."""
    return "'" + value if isinstance(value, str) and value.startswith(FORMULA_START) else value


def check_target(path: str | Path, suffixes: tuple[str, ...], overwrite: bool) -> str:
    """The path's suffix, if it is one of those given and the path may be written."""
    if os.path.exists(Path(path).expanduser()) and not overwrite:
        raise CaseError(f"{path} exists; choose another name, or pass overwrite=True (--overwrite)")
    return one_of("file type", Path(path).suffix.lower(), suffixes)


@contextmanager
def writing(path: str | Path) -> Iterator[Path]:
    """Yields a scratch path that becomes `path` only once it is complete."""
    path = Path(path).expanduser()
    scratch = path.with_name(f".{os.urandom(8).hex()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        scratch.replace(path)
    except FileExistsError as error:
        raise WriteError(f"cannot write {path}: {error.filename} is a file, not a folder") from None
    except OSError as error:
        raise WriteError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def _write_csv(path: Path, table: DataFrame) -> None:
    safe = table.rename(columns=_defused)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":
            safe.isetitem(position, table.iloc[:, position].astype(object).map(_defused))
    # The byte-order mark is what makes Excel read accents correctly.
    safe.to_csv(path, index=False, encoding="utf-8-sig")


def export(table: DataFrame, path: str | Path, overwrite: bool = False, notes: list[str] | None = None) -> None:
    """Writes a DataFrame as CSV, a workbook or a LaTeX table.

    The index is written too, unless it only numbers the rows. Headers on several levels are joined
    by spaces. Periods, tuples and times with a zone become text, and missing values empty cells.

    Parameters
    ----------
    table : DataFrame or Series
    path : str or Path
        Ends in .csv, .xlsx or .tex. Missing folders are made. In LaTeX, costs.tex has the label tab:costs.
    overwrite : bool
        Whether a file that exists may be replaced.
    notes : list of str, optional
        Lines for a workbook's second sheet; by default a result's summary. The first is LaTeX's caption.
        If one names data that was not used, LaTeX has it under the table, and CSV in a column called note.

    Raises
    ------
    CaseError
        If the file exists, or the place cannot be written.

    Examples
    --------
    >>> cg.export(cg.solve("wood-wollenberg-3").to_frame(), "three-units.xlsx")
    """
    suffix = check_target(path, TABLE_TYPES, overwrite)
    notes = notes or (table.headline() if isinstance(table, Tabular) else [])
    unread = " ".join(line for line in notes if line.startswith(NOT_USED))
    if hasattr(table, "to_frame"):
        table = table.to_frame()
    if not hasattr(table, "itertuples"):
        raise CaseError(f"export takes a DataFrame, not {table!r:.60}")
    with writing(path) as scratch:
        if suffix == ".tex":
            name = Path(path).stem
            scratch.write_text(latex_table(text_cells(table), name, (*notes, name)[0], [unread]), encoding="utf-8")
        elif suffix == ".csv":
            _write_csv(scratch, _flat(table.assign(note=unread) if unread else table))
        else:
            sheets = {"table": _rows(_flat(table))}
            if notes:
                sheets["summary"] = [[line] for line in notes]
            write_workbook(scratch, sheets)


class Tabular:
    """Something with a few lines of summary and a table."""

    _most_rows: int | None = SHOWN_ROWS

    def headline(self) -> list[str]:
        raise NotImplementedError

    def to_frame(self) -> DataFrame:
        raise NotImplementedError

    def _shown(self) -> DataFrame:
        return self.to_frame()

    def export(self, path: str | Path, overwrite: bool = False) -> None:
        """Writes `to_frame()` as .csv, .xlsx or .tex. A file that exists is replaced only with `overwrite`."""
        export(self, path, overwrite)

    def __repr__(self) -> str:
        table = self._shown()
        lines = [printable(line) for line in self.headline()]
        if len(table):
            lines.append(text_table(table, self._most_rows))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        table = self._shown()
        lines = "<br>".join(map(html_text, self.headline()))
        return f"<p>{lines}</p>" + (html_table(table, self._most_rows) if len(table) else "")


@dataclass(repr=False)
class Shown(Tabular):
    """Sentences, with a table below them if there is one."""

    lines: list[str]
    table: Any = field(default_factory=frame)
    _most_rows: int | None = SHOWN_ROWS

    def headline(self) -> list[str]:
        return self.lines

    def to_frame(self) -> Any:
        return self.table

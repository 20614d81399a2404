"""Tables for people: in Jupyter, in a terminal, and as CSV, xlsx or LaTeX. Text stays text in each."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cgrasp_lab.errors import CaseError, one_of

if TYPE_CHECKING:
    from pandas import DataFrame

SHOWN_ROWS = 60
TABLE_TYPES = (".csv", ".xlsx", ".tex")
FORMULA_START = ("=", "+", "-", "@", "\t", "\r")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " "}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
    | {"α": r"$\alpha$", "λ": r"$\lambda$", "²": r"$^2$", "·": r"$\cdot$"}
)


def frame(*args: Any, **kwargs: Any) -> DataFrame:
    """A DataFrame. pandas is imported on first use, which keeps `import cgrasp_lab` quick."""
    import pandas as pd

    return pd.DataFrame(*args, **kwargs)


def printable(text: str) -> str:
    return _CONTROL.sub(" ", text)


def cell_text(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        # Small coefficients keep their digits; everything else is shown to four decimals.
        text = f"{value:.6g}" if 1e-9 < abs(value) < 0.1 else f"{value:.4f}".rstrip("0").rstrip(".")
        return "0" if text == "-0" else text
    return printable(str(value))


def html_text(text: str) -> str:
    # Each dollar sits in an element of its own, so that MathJax cannot pair two into a formula.
    return html.escape(text).replace("$", '<span class="tex2jax_ignore mathjax_ignore">$</span>')


def _flat(table: DataFrame) -> DataFrame:
    return table.reset_index() if any(table.index.names) else table


def _cells(table: DataFrame, most: int | None = None) -> list[list[str]]:
    table = _flat(table)
    shown = table if most is None else table.head(most)
    rows = [[cell_text(value) for value in row] for row in (table.columns, *shown.itertuples(index=False))]
    if len(shown) < len(table):
        rows.append([f"... {len(table) - len(shown)} more"] + [""] * (table.shape[1] - 1))
    return rows


def html_table(table: DataFrame, most: int | None = SHOWN_ROWS) -> str:
    header, *rows = _cells(table, most)
    head = "".join(f"<th>{html_text(cell)}</th>" for cell in header)
    body = "".join("<tr>" + "".join(f"<td>{html_text(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def text_table(table: DataFrame, most: int | None = SHOWN_ROWS) -> str:
    rows = _cells(table, most)
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(cell.rjust(w) for cell, w in zip(row, widths)).rstrip() for row in rows)


def _latex_table(table: DataFrame) -> str:
    header, *rows = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in _cells(table))
    alignment = "".join("r" if dtype.kind in "if" else "l" for dtype in _flat(table).dtypes)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    return "\n".join([*lines, "\\end{tabular}\n"])


def _defused(value: Any) -> Any:
    """A spreadsheet runs a CSV cell that starts like a formula, unless an apostrophe comes first."""
    return "'" + value if isinstance(value, str) and value.startswith(FORMULA_START) else value


def check_target(path: str | Path, suffixes: tuple[str, ...], overwrite: bool) -> str:
    """The path's suffix, if it is one of those given and the path may be written."""
    if Path(path).expanduser().exists() and not overwrite:
        raise CaseError(f"{path} exists; choose another name, or pass overwrite=True (--overwrite)")
    return one_of("file type", Path(path).suffix.lower(), suffixes)


@contextmanager
def writing(path: str | Path) -> Iterator[Path]:
    """Yields a scratch path that becomes `path` only once it is complete."""
    path = Path(path).expanduser()
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{os.urandom(4).hex()}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_workbook(path: Path, sheets: dict[str, list[list[Any]]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def typed(value: Any) -> Any:
        if value is None or value != value:
            return None
        if isinstance(value, float) and abs(value) < float("inf"):
            # openpyxl would round a float to 16 digits, and the case would not load back equal.
            cell, kind = WriteOnlyCell(sheet, repr(float(value))), "n"
        elif isinstance(value, str | float):
            cell, kind = WriteOnlyCell(sheet, printable(str(value))), "s"
        else:
            return value
        cell.data_type = kind
        return cell

    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for letter in "ABCDEFGHIJKLMNOP":
            sheet.column_dimensions[letter].width = 18
        for row in rows:
            sheet.append([typed(value) for value in row])
    book.save(path)


def export(table: DataFrame, path: str | Path, overwrite: bool = False, notes: list[str] | None = None) -> None:
    """Writes a DataFrame as .csv, .xlsx or .tex. A workbook gets `notes` on a second sheet."""
    suffix = check_target(path, TABLE_TYPES, overwrite)
    table = _flat(table)
    with writing(path) as scratch:
        if suffix == ".tex":
            scratch.write_text(_latex_table(table), encoding="utf-8")
        elif suffix == ".csv":
            # The byte-order mark is what makes Excel read accents correctly.
            table.map(_defused).rename(columns=_defused).to_csv(scratch, index=False, encoding="utf-8-sig")
        else:
            sheets = {"table": [list(table.columns), *map(list, table.itertuples(index=False))]}
            write_workbook(scratch, sheets | ({"summary": [[line] for line in notes]} if notes else {}))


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
        """Writes `to_frame()` as .csv, .xlsx or .tex."""
        export(self.to_frame(), path, overwrite, self.headline())

    def __repr__(self) -> str:
        table = self._shown()
        return "\n".join(
            [*map(printable, self.headline()), *([text_table(table, self._most_rows)] if len(table) else [])]
        )

    def _repr_html_(self) -> str:
        table = self._shown()
        lines = "<br>".join(map(html_text, self.headline()))
        return f"<p>{lines}</p>" + (html_table(table, self._most_rows) if len(table) else "")

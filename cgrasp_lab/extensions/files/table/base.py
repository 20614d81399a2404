"""A table on its way through the steps, and simple tests on rows."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.formats import HEAD, Grid
from cgrasp_lab.extensions.files.options import AmbiguityError, Options
from cgrasp_lab.extensions.files.table.cells import (
    Numbers,
    counts_up,
    is_blank,
    looks_numeric,
    require_readable,
    text_of,
)
from cgrasp_lab.extensions.files.table.headers import POWERS, Header, known_fields

SAMPLE = 1000  # rows from which a column's nature is judged
TABLE_SCORE = 4  # known headers that make a row the top of a table of units


class Row(NamedTuple):
    number: int
    cells: list[Any]

    @property
    def texts(self) -> list[str]:
        return list(map(text_of, self.cells))

    @property
    def filled(self) -> list[str]:
        return list(filter(None, map(text_of, self.cells)))

    @property
    def text(self) -> str:
        return " ".join(self.filled)


@dataclass(eq=False)
class Column(Header):
    """`label` is unique, and is how the user points at the column. It is `stated` if the user gave its field.

    Of the first rows, `texts` has the cells that are not blank, and `values` the numbers, with 0 for any other cell.
    """

    label: str = ""
    place: int = 0
    stated: bool = False
    is_used: bool = False
    texts: Sequence[str] = ()
    values: Sequence[float] = ()
    default: Any = None  # for an empty cell
    per_hour: float = 0  # for a ramp that states its time: how many such times make an hour
    no_limit: str = ""  # for a ramp: the pattern of the cells that count as empty

    @property
    def quantity(self) -> str:
        """The field, with _rate after a ramp that states its time."""
        return f"{self.field}_rate" if self.per_hour else self.field

    @cached_property
    def scale(self) -> float:
        """The factor that turns the figures into MW, $/h, MW/h or a share. Ask once the field is settled."""
        if re.search("%|pct|percent", self.units):
            return 0.01 * (self.per_hour or 1)
        return float(self.amount[1] * self.megawatts ** POWERS.get(self.field, 0) * (self.per_hour or 1))

    @property
    def is_numeric(self) -> bool:
        return figures(self.texts[:1]) > 0

    def cell(self, row: Row) -> Any:
        cell = row.cells[self.place] if self.place < len(row.cells) else None
        return None if self.no_limit and re.fullmatch(self.no_limit, text_of(cell)) else cell


@dataclass
class Table:
    """`remarks` holds the rows that are not part of the table."""

    columns: list[Column]
    rows: list[Row]
    remarks: list[Row]
    numbers: Numbers
    options: Options

    @property
    def is_export(self) -> bool:
        """Whether `Case.export` wrote this table, so that its first column holds names exactly as they are."""
        return [column.text for column in self.columns[:4]] == ["unit", "p_min (MW)", "p_max (MW)", "a ($/h)"]

    def __contains__(self, field: str) -> bool:
        return bool(self.having(field))

    def having(self, *fields: str) -> list[Column]:
        """The columns that hold any of these fields, in the order of the fields."""
        return [column for field in fields for column in self.columns if column.field == field]

    def column(self, *fields: str) -> Column:
        return self.having(*fields)[0]

    def rename(self, old: Sequence[str], new: str) -> None:
        for column in self.having(*old):
            column.field = new

    def unsettled(self) -> list[Column]:
        """The columns that hold something but no field, and that the user has not spoken of."""
        return [column for column in self.having("") if column.texts and not column.stated]

    def note(self, text: str) -> None:
        self.options.note(text)

    def note_unused(self) -> None:
        """Once the units are built, this sees every column that they did not use, whatever the reason."""
        unused = [column for column in self.columns if not column.is_used and column.field not in ("id", "name")]
        self.options.note_ignored("column", {each.label: map(each.cell, self.rows) for each in unused if each.texts})

    def question(self, column: Column, words: str, *fields: str) -> AmbiguityError:
        """A refusal with a remedy for each field that the column may hold."""
        return self.options.question(column.label, f"column {column.label!r} {words}", *fields)

    def read_as(self, column: Column, field: str) -> None:
        column.field = field
        self.note(f"Column {column.label!r} was read as {field}.")

    def read(self, row: Row, column: Column, parse: Callable[[Any], Any] | None = None, required: bool = True) -> Any:
        """The parsed cell, by default as a number; the column's default if it is empty and may be."""
        column.is_used = True
        cell = column.cell(row)
        try:
            if not is_blank(cell):
                return (parse or self.numbers.read)(cell)
            require_readable(cell)
            if required and column.default is None:
                raise CaseError("the cell is empty or marked as missing, and is required")
        except CaseError as error:
            raise CaseError(f"row {row.number}, column {column.label!r}: {error}") from None
        return column.default


def filled_rows(grid: Grid) -> list[Row]:
    return [Row(number, cells) for number, cells in enumerate(grid, 1) if any(map(text_of, cells))]


def score(row: list[Any], options: Options) -> int:
    """How much a row looks like the header."""
    return known_fields(row) + sum(text_of(cell) in options.columns for cell in row[:200])


def first_column(grid: Grid) -> list[Any]:
    return [row[0] for row in grid[:HEAD] if row]


def best_score(grid: Grid, options: Options) -> int:
    """The same for the likeliest of the first rows, and the first column."""
    return max(score(row, options) for row in (*grid[:HEAD], first_column(grid)))


def figures(row: Sequence[Any]) -> int:
    return sum(map(looks_numeric, row[:200]))


def numbers_columns(row: list[Any]) -> bool:
    return figures(row) > 2 and counts_up(list(filter(looks_numeric, row)))

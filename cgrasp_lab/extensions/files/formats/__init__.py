"""One file for each format. A format turns bytes into rows of cells, or into named variables, and no more."""

from dataclasses import dataclass, field
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

from cgrasp_lab.errors import CaseError
from cgrasp_lab.model.case import MAX_UNITS

Grid = list[list[Any]]
MAX_BYTES = 200_000_000
HEAD = 60  # rows in which a header is looked for


class Unaligned(list[Any]):
    """A row split at blanks, which is only understood if it is as long as the header."""


class Hidden(list[Any]):
    """A row that a spreadsheet does not show."""


@dataclass(frozen=True)
class Unreadable:
    """A cell with no value. It looks empty, so that it does no harm in a totals row or an unused column."""

    cause: str

    def __str__(self) -> str:
        return ""


@dataclass(eq=False)
class Variable:
    """A number, a list or a matrix, as rows. `comments` stand above it, and `code` is what computes or alters it."""

    rows: Grid
    comments: list[str] = field(default_factory=list)
    code: str = ""
    is_worked_out: bool = False  # from numbers alone, as in 0.1 * Pd, so that it is data and no working value

    @property
    def vector(self) -> list[Any]:
        """The entries of a single row or column; none for a matrix."""
        return list(chain(*self.rows)) if len(self.rows) == 1 or set(map(len, self.rows)) == {1} else []


def transposed(grid: Grid) -> Grid:
    return list(map(list, zip_longest(*grid)))


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise CaseError("is a folder, not a file" if path.is_dir() else "no such file")
        if path.stat().st_size > MAX_BYTES:
            raise CaseError(f"the file is too large: the limit is {MAX_BYTES / 1e6:g} MB")
        return path.read_bytes()
    except OSError as error:
        raise CaseError(f"cannot be read ({error.strerror})") from None


def check_rows(rows: int) -> None:
    if rows > MAX_UNITS + HEAD:
        raise CaseError(f"the table has too many rows: a case can have at most {MAX_UNITS:,} units")

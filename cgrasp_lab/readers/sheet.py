"""Finds the table in a grid of cells: its header, and its rows apart from titles, notes and totals."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, NamedTuple

from cgrasp_lab.errors import CaseError, one_of
from cgrasp_lab.readers.cells import Numbers, is_blank, looks_numeric, require_calculated, text_of
from cgrasp_lab.readers.grids import HEAD, Grid, Unaligned
from cgrasp_lab.readers.headers import COST_FIELDS, Header, known_fields, plain, read_header

FIELDS = (
    *("id", "name", "p_min", "p_max", *COST_FIELDS, "valve_amplitude", "valve_frequency", "fuel_price", "s_max"),
    *("p0", "ramp_up", "ramp_down", "zones", "zone_low", "zone_high", "in_service", "demand", "power", "ignore"),
)
_AS_IN_THE_PAPER = dict(zip("abcef", (*COST_FIELDS, "valve_amplitude", "valve_frequency")))
_TEXT_FIELDS = ("", "id", "name", "zones", "in_service")
_TOTAL = re.compile(r"(grand|sub)?(total|sum|soma|suma|summe|gesamt)(s|e|es|geral|capacity|mw)?")
_COMMENT = ("#", "%", "//")


@dataclass
class Options:
    """How to read a file; see `load_case`. `notes` collects what the readers decided."""

    order: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)

    def score(self, row: list[Any]) -> int:
        return known_fields(row) + sum(text_of(cell) in self.columns for cell in row[:200])


class Row(NamedTuple):
    number: int
    cells: list[Any]


class Sheet:
    """`remarks` holds the rows that are not part of the table."""

    def __init__(self, grid: Grid, options: Options, least_known: int = 2) -> None:
        self.notes = options.notes
        scores = [options.score(row) for row in grid[:HEAD]] or [0]
        if options.score([row[0] for row in grid[:HEAD] if row]) > max(*scores, 3):
            grid = [list(column) for column in zip_longest(*grid)]
            scores = [options.score(grid[0])]
            self.notes.append("The table has one column for each unit, and was transposed.")
        if max(scores) < least_known:
            raise CaseError("no header row was found. Name the columns, such as name, p_min, p_max, a, b, c")
        top = scores.index(max(scores))
        rows = [Row(k, row) for k, row in enumerate(grid, 1) if any(map(text_of, row))]
        self.remarks = [row for row in rows if row.number <= top]
        self._top, *body = rows[len(self.remarks) :]
        self._read_headers(body, options.columns)
        numeric = [k for k, header in enumerate(self.headers) if header.field not in _TEXT_FIELDS]
        self.numbers = Numbers((c for row in body for k in numeric for c in row.cells[k : k + 1]), options.decimal)
        self._sort_rows(body, numeric)

    def _read_headers(self, body: list[Row], columns: dict[str, str]) -> None:
        texts = [text_of(cell) for cell in self._top.cells]
        if isinstance(self._top.cells, Unaligned) and body and len(texts) != len(body[0].cells):
            # NumPy puts "#" before a header, and pandas and R leave the index column unnamed.
            texts = texts[1:] if texts[0] in _COMMENT else [""] * (len(body[0].cells) == len(texts) + 1) + texts
        below = [text_of(cell).strip("()[]") for cell in body[0].cells] if body else []
        has_units = any(re.search(r"(?i)^[kmg]w$|/h|/mw", cell) for cell in below)
        if below and (has_units or all(map(is_blank, below))) and not any(map(looks_numeric, below)):
            body.pop(0)  # a row of units
            below = [""] * (len(texts) - len(below)) * isinstance(self._top.cells, Unaligned) + below
            texts = [
                text if is_blank(unit) else f"{text} ({unit})" for text, unit in zip_longest(texts, below, fillvalue="")
            ]
        self.headers = [read_header(text) for text in texts]
        for wanted, target in columns.items():
            target = one_of("field", _AS_IN_THE_PAPER.get(target, target), FIELDS)
            names = [(h.text, plain(h.text), plain(re.split(r"[(\[]", h.text)[0])) for h in self.headers]
            exact = [k for k, forms in enumerate(names) if forms[0] == wanted]
            if not (places := exact or [k for k, forms in enumerate(names) if plain(wanted) in forms[1:]]):
                one_of("column", wanted, texts)
            for k in places:
                self.headers[k] = self.headers[k]._replace(field="" if target == "ignore" else target)
        self._index()
        if len(self.places("id")) == 2 and not self.has("name"):
            self.rename("id", "name", only=self.places("id")[1])

    def _index(self) -> None:
        self._places: dict[str, list[int]] = {}
        for k, header in enumerate(self.headers):
            self._places.setdefault(header.field, []).append(k)

    def _sort_rows(self, body: list[Row], numeric: list[int]) -> None:
        self.rows: list[Row] = []
        width, previous, apart = len(self.headers), self._top.number, False
        marked = all(text_of(row.cells[0]).startswith("#") for row in body)
        for row in body:
            filled = [text for cell in row.cells if (text := text_of(cell))]
            # A lone phrase is a remark only where no unit would stand: apart from the table, or unsplit.
            apart = row.number > previous + 1 or (apart and self.remarks[-1].number == previous)
            previous = row.number
            figures = any(looks_numeric(cell) for k in numeric for cell in row.cells[k : k + 1])
            setting = len(filled) <= 3 and read_header(filled[0]).field in ("demand", "reserve")
            wordy = filled[0].startswith(_COMMENT) or re.match(r"(?i)(notes?|sources?|fonte)\b|\*|[-=:+]{3}", filled[0])
            lone = len(filled) == 1 and (apart or len(row.cells) == 1 or len(filled[0].split()) > 3)
            if setting or (not figures and (wordy or lone)) or row.cells == self._top.cells or self._is_total(row):
                self.remarks.append(row)
                if not setting and re.search(r"\w", "".join(filled)):
                    self.notes.append(f"Row {row.number} ({filled[0]!r:.40}) is not a unit, and was skipped.")
                continue
            apart = False
            if text_of(row.cells[0]).startswith(("# ", "% ", "//")) and not marked:
                raise CaseError(f"row {row.number} looks commented out; delete it, or remove the {filled[0][0]!r}")
            if isinstance(row.cells, Unaligned) and len(row.cells) != width or any(map(text_of, row.cells[width:])):
                raise CaseError(
                    f"row {row.number} has {len(row.cells)} cells, but the header has {width}. "
                    "Fill empty cells with '-', and quote any that hold the separator"
                )
            self.rows.append(row)
        if not self.rows:
            raise CaseError("there are no rows under the header")

    def _is_total(self, row: Row) -> bool:
        """Called a total, or not named at all, and then not a unit of its own: it lacks costs or sums the rest."""
        label = text_of(self.cell(row, "id") or self.cell(row, "name") or row.cells[0])
        called = bool(label) and not label[0].isdigit() and _TOTAL.fullmatch(plain(label.split("(")[0]))
        column = "p_max" if self.has("p_max") else "power"
        if called and any(is_blank(self.cell(row, f)) for f in (column, "linear", "b", "beta") if self.has(f)):
            return True
        if called and not self.has("p_max"):
            return True
        unnamed = not label and len(self.rows) > 1 and text_of(self.rows[-1].cells[0])
        if not (called or unnamed) or not looks_numeric(self.cell(row, column)):
            return False
        total = sum(self.number(other, column) or 0 for other in self.rows)
        return plain(label) == "subtotal" or abs((self.number(row, column) or 0) - total) <= 1e-4 * abs(total)

    def has(self, name: str) -> bool:
        return name in self._places

    def places(self, name: str) -> list[int]:
        return self._places.get(name, [])

    def header(self, name: str) -> Header:
        first, *others = (self.headers[k] for k in self._places[name])
        if others:
            raise CaseError(
                f"columns {first.text!r} and {others[0].text!r} both look like {name}; "
                f'rename one, or give columns={{"{others[0].text}": "ignore"}} (--column)'
            )
        return first

    def rename(self, old: str, new: str, only: int | None = None) -> None:
        for k in self.places(old):
            if only in (None, k):
                self.headers[k] = self.headers[k]._replace(field=new)
        self._index()

    def cell(self, row: Row, name: str) -> Any:
        k = self._places.get(name, [len(row.cells)])[0]
        return row.cells[k] if k < len(row.cells) else None

    def read(self, row: Row, k: int, parse: Callable[[Any], Any], required: bool = False) -> Any:
        """The parsed cell in column k; None if it is empty and may be."""
        cell = row.cells[k] if k < len(row.cells) else None
        try:
            if not is_blank(cell):
                return parse(cell)
            require_calculated(cell)
            if required:
                raise CaseError(f"the cell is empty{f' ({text_of(cell)!r})' * bool(text_of(cell))}, and is required")
        except CaseError as error:
            raise CaseError(f"row {row.number}, column {self.headers[k].text!r}: {error}") from None
        return None

    def number(self, row: Row, name: str, required: bool = False) -> float | None:
        if name not in self._places:
            return None
        value: float | None = self.read(row, self._places[name][0], self.numbers.read, required)
        return value

    def megawatts(self, row: Row, name: str, required: bool = False) -> Any:
        value = self.number(row, name, required)
        return None if value is None else value * self.header(name).megawatts

    def unread(self) -> list[int]:
        """The columns that hold something, but no field."""
        return [k for k in self.places("") if any(text_of(c) for row in self.rows for c in row.cells[k : k + 1])]

    def unread_numbers(self) -> bool:
        return any(looks_numeric(cell) for k in self.unread() for cell in self.rows[0].cells[k : k + 1])

    def lacks(self, name: str) -> CaseError:
        found = ", ".join(repr(header.text) for header in self.headers if header.text)
        return CaseError(
            f"no column holds {name} among {found:.300}. "
            f'Name it with columns={{"header": "{name}"}} (--column header={name})'
        )

"""What load curves, dispatches and schedules share: each is a table of MW, whose rows may have times.

`Reader` finds that table in a file, apart from titles, comments and totals, and converts its figures to MW.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, pairwise, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, located, numbers
from cgrasp_lab.extensions.files.formats import HEAD, Grid, Unaligned, read_bytes, transposed
from cgrasp_lab.extensions.files.formats.json_text import is_json, parse_json
from cgrasp_lab.extensions.files.formats.text import decode, split_text
from cgrasp_lab.extensions.files.formats.workbook import is_workbook, read_sheets
from cgrasp_lab.extensions.files.options import Options
from cgrasp_lab.extensions.files.table.base import Row, figures, filled_rows, numbers_columns
from cgrasp_lab.extensions.files.table.cells import Numbers, require_readable, respelled, text_of
from cgrasp_lab.extensions.files.table.find import shown
from cgrasp_lab.extensions.files.table.headers import read_header
from cgrasp_lab.extensions.files.times import STAMP, Timeline, read_times, time_role
from cgrasp_lab.messages import printable, remedy, say
from cgrasp_lab.model.periods import duration, period_hours
from cgrasp_lab.model.units import Unit
from cgrasp_lab.tables import frame

_NO_ROWS = "there are no rows of numbers"
_MEGAWATTS = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
# In lower-case text: the prefix of a unit of power, "h" if it is energy, and any "per" after that.
_UNIT = re.compile(
    r"""(?x) (?:\A.*?|(?<!\d[ ])) (?<!/)(?<!per[ ])  # not after a figure, unless in the title; nor in a price
    (?: ([kmgt]) (?:(?:ilo|ega|iga|era)?[ -]?(?=watt))? | (?<=[(\[]) | \b(?=watt) ) w(?:atts?)?
    (?: h[ ]?(?:/|per[ ])(?:h|hr|hour) | [ ·*.-]?(h)(?:ours?|rs?)? )?       # MWh/h is power
    (?![a-z]) ([ ]?/|[ ]per\b)?"""
)
# These give a unit one spelling: kWe, kWac and MWhe lose their suffixes, but a name such as Lilongwe does not.
_UNIT_SPELLINGS = {
    "(?i)_per_": " per ",
    r"""(?ix) (?: (?<![a-z]) | (?-i:(?=.W[a-z])) )  # a word of its own, or as in LoadkWe
    ([kmg]w) (?:el?|[ad]c|th?|net|avg|med)? (h?) (?:el?|[ad]c|th)? (?![a-z])""": r"\1\2",
}
# The time that an energy is "per", as in MWh/30min.
_HOURS_IN = {"min": 1 / 60, "quarter": 0.25, "half": 0.5, "hh": 0.5, "h": 1, "hour": 1, "d": 24, "day": 24}
_TIME_BASE = re.compile(rf"(?:wh|hours?) ?(?:/|per) ?(\d*)[ _-]?({'|'.join(_HOURS_IN)})(?:utes?|r?s?)(?![a-z])")
# Signs of any other scale or unit.
_NOT_CONVERTED = re.compile(
    r"""(?x) (?<![\d,.])000s?\b | thousand | million | \b10(?:[\^³⁶]|-\d\b) | (?:[*×]|\bx)[ ]?10 | \b1e-?\d
    | (?: \A.*\b | [(\[_] | \b(?:in|of|units?:)[ ] ) 1,?0+ (?: [ ]?[kmg]wh?(?![ ]?\w) | (?<=000)[s)\]] )  # (10 MW)
    | (?<=[^\d\s])[ ]?% | \n%\n | _pu\b | [万亿千] | [кг]вт | вт.?ч
    | (?<![a-z]) (?: (?:percent|pct|p\.?u|per.unit|[km]va|[kmgt]j|amps?)\b | (?:share|fraction|ratio)(?![ ]?\w) )"""
)
# These match a row whose cells are joined by tabs. A row of units under the header counts as a comment.
_COMMENT = re.compile(
    r"""(?ix) \#(?! \d | n/a | \S+[!?](?:\t|$)  # but not a unit's number, a spreadsheet's error, or a title
        | \t(?:load|demand|power|output|mw|[pg]\d?|unit|name|hour|time|date)\b )
    | ``` | % | // | \* | [-=:+]{3} | (?:notes?|sources?|fonte)\b(?!\t)
    | (?!h\tmw$)
      (?: (?:\([^\t]*\) | \[[^\t]*\] | [kmg]wh? | [$€£] | h | - | [^\s\d]{1,7}/[kmg]?w?h) (?:\t|$) )+ $"""
)
_SUMMARY = re.compile(
    r"""(?ix) (?!not?[ ])[^\d\t][^\t]*[ ][^\t]*$  # a phrase alone
    | (?!total[ ](?:load|demand)) (?:grand[ ]|sub|weighted[ ])?
      (?:totals?|sum|soma|suma|summe|gesamt|overall|average|avg|mean|median)\b
      (?!.*\d:\d\d)  # beside a time, it names a zone
    """
)
# Unless the rows are numbered or timed, these may name a unit, a period or the load.
_SUMMARY_UNDER_NUMBERS = re.compile(
    _SUMMARY.pattern + r"| (?:total|peak|m(?:ax|in)(?:imum)?)\b | (?:\d+[ ]\w+[ ])?[a-z]+$"
)
# NumPy's mark before a header, and the brackets around a list.
_WRAPPING = re.compile(
    r"""(?ix) \A[\#%][ ]? (?=(?:hour|time|period|t|h|unit|load|demand|power|p\d?)\b.*\n[-\d])
    | \A\s*\[ (?=[-\d. ,;]*\]\W*\Z) | (?<=\d)[ ]?\];?\s*\Z"""
)


def field_of(title: Any) -> str:
    return read_header(title).field


def names_megawatts(cells: Any) -> bool:
    """Whether one of the cells is a title such as "load" or "power"."""
    return not {"demand", "power"}.isdisjoint(map(field_of, cells))


def _has_stamp(cells: list[Any]) -> bool:
    return any(map(STAMP.match, map(text_of, cells)))


def _known_titles(row: Row) -> int:
    """How many well-known titles the row has. In a row with figures, only the first cell can be one."""
    cells = row.filled[:1] if figures(row.cells) else row.filled
    return sum(bool(time_role(cell)) or field_of(cell) in ("id", "name", "demand", "power") for cell in cells)


def _top(rows: list[Row]) -> int:
    """Where the table starts: at the first row that stands above data, and of those at one with titles or columns."""
    has_columns = any(row.filled[1:] and figures(row.cells) for row in rows)
    ranks = []
    for row, below in pairwise([*rows, Row(0, [])]):
        known = _known_titles(row)
        # The first row of data may lack its figure.
        is_above_data = _has_stamp(below.cells) or figures(below.cells) or known and not _known_titles(below)
        ranks.append((any(row.cells[1:]) >= has_columns, bool(is_above_data), known))
    return ranks.index(max(ranks))


def _split_score(cells: list[Any]) -> int:
    """How well a line was split. A date or a name in pieces would count as several figures."""
    return 1000 if cells[1:] and (names_megawatts(cells) or figures(cells) and _has_stamp(cells)) else figures(cells)


@dataclass
class Reader:
    """Reads one table of MW.

    `hours` is the length of a period, once it is known. `stored_hours` is the case's own, which serves if nothing else
    states one. `names` are those of the case's units, which are never taken
    for remarks. `remarks` is the text around the table, which may state its unit, and `json` the object in a JSON file.
    A column of a table of loads may be named for one of the `units`. Its MW then go to `available`, under that label.
    """

    options: Options
    hours: float | None = None
    names: Collection[str] = ()
    stored_hours: float | None = None
    remarks: str = ""
    json: dict[str, Any] = field(default_factory=dict)
    units: Mapping[str, Unit] = field(default_factory=dict)
    available: dict[str, Any] = field(default_factory=dict)

    def note(self, text: str) -> None:
        self.options.notes.append(text)

    @contextmanager
    def opened(self, path: Any, key: str) -> Iterator[Any]:
        """The file's table; in JSON it stands under `key`. Says the notes at the end."""
        path = Path(path).expanduser()
        with located(path.name):
            table = self.table(self._grid(path, key))
            is_sideways = names_megawatts(table.values[:HEAD, :1].flat) and not names_megawatts(table)
            yield self.turned(table) if is_sideways else table
        for note in self.options.notes:
            say(printable(f"{path.name}: {note}"))

    def _grid(self, path: Path, key: str) -> Grid:
        data = read_bytes(path)
        if is_workbook(data):
            sheets = read_sheets(data, self.options.notes)
            title = max(sheets, key=lambda title: any(map(figures, sheets[title])))
            if len(sheets) > 1:
                self.note(f"Read sheet {title!r}, the first with numbers.")
                self.options.unread += [
                    other for other in sheets if other != title and any(map(figures, sheets[other]))
                ]
            return sheets[title]
        text = decode(data, self.options.encoding, self.options.notes)
        if is_json(path, text):
            return self._json_grid(parse_json(text), key)
        # Where commas stand only between digits, they may mark decimals. Quotes then keep each number whole.
        if (self.options.decimal == "," or names_megawatts(text.split()[:1])) and not re.search(r"\D,|,\D", text):
            text = re.sub(r"(?<!\S)[-\d.]+,\d+(?!\S)", r'"\g<0>"', text)
        return split_text(_WRAPPING.sub("", text), _split_score)

    def _json_grid(self, parsed: Any, key: str) -> Grid:
        if isinstance(parsed, dict):
            self.json = parsed
            self.hours = self.hours or period_hours(parsed.get("period_hours"))
            if key == "demand":  # what `--json` writes beside the outputs is no input
                others = {name: [value] for name, value in parsed.items() if name not in (key, "period_hours")}
                self.options.note_ignored("key", others)
        match self.json.get(key, parsed):
            case dict(named) if key == "power":
                return [["name", key], *map(list, named.items())]
            case [list(), *_] as rows:
                return [list(numbers(key, row)) for row in rows]
            case values:
                return [list(numbers(key, values))]

    def _without(self, pattern: re.Pattern[str], rows: list[Row]) -> list[Row]:
        """The rows that do not match, or that name a unit. In a single column, a dash is a missing figure."""
        return [
            row
            for row in rows
            if not pattern.match("\t".join(row.filled)) or row.filled[0] in self.names or row.cells == ["-"]
        ]

    def _titles(self, rows: list[Row]) -> list[str]:
        """Takes the header off the rows. Where there is none, the titles are empty."""
        titles = list(map(text_of, rows[0].cells))
        if not rows[1:] or figures(titles) and not _known_titles(rows[0]) and not numbers_columns(titles):
            return [""] * len(titles)
        del rows[0]
        first = rows[0].cells
        if not isinstance(first, Unaligned) or len(first) == len(titles):
            return titles
        if first[0] in ("0", "1"):
            return ["", *titles]  # pandas and R print their index with no title
        return [""] * len(first)  # those words were a caption

    def table(self, grid: Grid) -> Any:
        """The table in a grid, as a DataFrame of cells that is indexed by row number."""
        require_readable(*chain(*(cells for cells in grid if not any(map(text_of, cells)))))
        rows = shown(filled_rows(grid), self.options)
        body = self._without(_COMMENT, rows)
        if not body:
            raise CaseError(_NO_ROWS)
        del body[: _top(body[:HEAD])]
        header = body[0]
        titles = self._titles(body)
        is_numbered = titles[1:] and body[0].text[0].isdigit()
        body = self._without(_SUMMARY_UNDER_NUMBERS if is_numbered else _SUMMARY, body)
        # Files that were joined repeat their header.
        kept = {number: cells for number, cells in body if cells != header.cells or not any(titles)}
        if not kept:
            raise CaseError(_NO_ROWS)
        for number, cells in kept.items():
            if any(cells[len(titles) :]) or isinstance(cells, Unaligned) and len(cells) < len(titles):
                raise CaseError(f"row {number} has {len(cells)} cells, but the table has {len(titles)} columns")
        skipped = [row for row in rows if row.number not in kept and (row is not header or not any(titles))]
        if places := ", ".join(f"Row {row.number} ({row.filled[0]!r:.40})" for row in skipped):
            self.note(f"{places:.400}: skipped as a title, a remark or a summary.")
        self.remarks += "".join(
            f"\n{row.text}\n" for row in skipped if row.number < header.number or not figures(row.cells)
        )
        table = frame(dict(enumerate(zip_longest(*kept.values()))), list(kept), dtype=object)
        used = [k for k, title in zip(table, titles) if title or any(map(text_of, table[k]))]
        return table[used].rename(columns=titles.__getitem__)

    def turned(self, table: Any) -> Any:
        """The table with its first column as the header."""
        return self.table(transposed([table, *table.values]))

    def timeline(self, columns: Any) -> Timeline:
        line = read_times(columns, self.hours, self.options.notes, self.stored_hours)
        self.hours = line.hours or self.hours
        return line

    def factor(self, title: str) -> float:
        """What turns a column's figures into MW. The title states their unit, or else the text around the table."""
        name = title.removesuffix(" (MW)")
        text = title.removeprefix(name) if name in self.names else title  # a unit's name may look like a unit
        has_brackets = re.search(r"[(\[]", text)
        if not _UNIT.search(respelled(text, _UNIT_SPELLINGS).lower()):
            text += self.remarks
        stated = f"{' '.join(text.split())!r:.100}"
        text = respelled(text, _UNIT_SPELLINGS).lower()
        (prefix, energy, per), *others = set(_UNIT.findall(text)) or [("m", "", "")]
        if others or _NOT_CONVERTED.search(text):
            raise CaseError(
                f"{stated} is scaled or relative, or its unit is not clear. Give the figures in kW, MW, GW or "
                "MWh, and say which in the column's title, as in 'load (MW)'"
            )
        if energy:
            self.hours = self.hours or self.stored_hours
        if energy and per and not self.hours:
            raise CaseError(f"{stated} is energy; give its period, as in {remedy('period', '30min')}")
        if energy:
            self.hours = self.hours or 1.0
            base = _TIME_BASE.search(text)
            if base and not np.isclose(int(base[1] or 1) * _HOURS_IN[base[2]], self.hours):
                raise CaseError(f"{stated} is not the energy in a period of {duration(self.hours)}; give it in MW")
            self.note(f"{stated} is the energy in each period of {duration(self.hours)}, and was converted to MW.")
            return _MEGAWATTS[prefix] / self.hours
        if prefix != "m":
            self.note(f"{stated} was converted to MW.")
        if has_brackets and not _UNIT.search(text):
            self.note(f"{title!r:.100} states no known unit, and was read as MW.")
        return _MEGAWATTS[prefix]

    def megawatts(self, table: Any) -> Any:
        """A table of cells as an array of MW."""
        marks = Numbers(table.values.flat, self.options.decimal)
        marks.check_points(table.values.flat)
        if marks.may_all_be_thousands():
            self.note(f"Points were read as decimal marks. If they mark thousands, give {remedy('decimal', ',')}.")
        values = np.empty(table.shape)
        try:
            for (t, k), cell in np.ndenumerate(table):
                require_readable(cell)
                values[t, k] = marks.read(cell)
        except CaseError as error:
            raise CaseError(f"row {table.index[t]}, column {table.columns[k]!r}: {error}") from None
        return values * list(map(self.factor, table))

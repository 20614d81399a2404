"""Files that hold one list of MW: a dispatch to audit, or a load curve."""

import re
from pathlib import Path
from typing import Any

from cgrasp_lab.errors import CaseError, located, number
from cgrasp_lab.model.case import Case
from cgrasp_lab.readers.cells import Numbers, id_of, looks_numeric, require_calculated, text_of
from cgrasp_lab.readers.grids import HEAD, Grid, decode, read_bytes, split_text
from cgrasp_lab.readers.headers import plain, read_header
from cgrasp_lab.readers.json_case import parse_json
from cgrasp_lab.readers.sheet import Options, Sheet
from cgrasp_lab.readers.xlsx import is_workbook, read_sheets
from cgrasp_lab.tables import FORMULA_START

_PERIODS = {"hour", "hours", "hora", "period", "time", "t", "h"}


def bare_grid(text: str, decimal: str | None) -> Grid:
    """Splits text that has no header. Commas separate unless another mark does, or they are decimal."""
    mark = r"[;\t]" if re.search(r"[;\t]", text) else r"\s+" if decimal == "," else r"[,\s]+"
    return [re.split(mark, line.strip(" []")) for line in text.replace('"', "").split("\n")]


def _bare_values(grid: Grid, options: Options, field: str) -> list[float]:
    require_calculated(*(cell for row in grid for cell in row))
    rows = [cells for row in grid if (cells := [cell for cell in row if text_of(cell)])]
    title = " ".join(map(text_of, rows.pop(0))) if rows and not any(map(looks_numeric, rows[0])) else ""
    header = read_header(f"{field} {title}")._replace(text=title)  # the title may be a unit alone
    header.require_absolute()
    counts_rows = plain(title) in _PERIODS or read_header(title).field == "id"
    if not rows or counts_rows or (len(rows) > 1 and max(map(len, rows)) > 1):
        raise CaseError(f"expected one row or column of numbers, or a table with a column called {field!r}")
    cells = [cell for row in rows for cell in row]
    return [value * header.megawatts for value in map(Numbers(cells, options.decimal).read, cells)]


def _read(path: Path, field: str, options: Options) -> tuple[list[str], list[float]]:
    def score(row: list[Any]) -> int:
        return options.score(row) + 10 * any(read_header(cell).field in (field, "power") for cell in row)

    data = read_bytes(path)
    if is_workbook(data):
        grid = bare = next(iter(read_sheets(data, options.notes).values()))
    elif (text := decode(data, options.encoding, options.notes)).lstrip()[0] == "{" or path.suffix == ".json":
        parsed = parse_json(text)
        values = parsed.get(field) if isinstance(parsed, dict) else parsed
        if not isinstance(values, list):
            raise CaseError(f"expected a list of MW, or an object with such a list under {field!r}")
        return [], [number(f"entry {k}", value) for k, value in enumerate(values, 1)]
    else:
        grid, bare = split_text(text, score), bare_grid(text, options.decimal)
    if max(map(score, grid[:HEAD]), default=0) < 10:
        return [], _bare_values(bare, options, field)
    sheet = Sheet(grid, options, least_known=1)
    field = field if sheet.has(field) else "power"
    if not sheet.has(field):
        raise sheet.lacks(field)
    sheet.header(field).require_absolute()
    named = sheet.has("name") or sheet.has("id")
    labels = [text_of(sheet.cell(row, "name")) or id_of(sheet.cell(row, "id")) for row in sheet.rows] if named else []
    return labels, [sheet.megawatts(row, field, True) for row in sheet.rows]


def load_dispatch(path: str | Path, case: Case, decimal: str | None = None) -> list[float]:
    """The outputs in a file, in the case's order of units. Rows that name their units are matched by name."""
    with located(Path(path).name):
        labels, power = _read(Path(path).expanduser(), "power", Options(decimal=decimal))
        if len(power) != len(case):
            raise CaseError(f"there are {len(power)} outputs, but {case.name} has {len(case)} units")
        labels = [label[1:] if label[:1] == "'" and label[1:2] in FORMULA_START else label for label in labels]
        if not labels or labels == case.labels:
            return power
        by_label = dict(zip(labels, power))
        if len(by_label) == len(case) and set(by_label) == set(case.labels):
            return [by_label[label] for label in case.labels]
        places = [int(found[1]) if (found := re.fullmatch(r"\D*(\d+)", label)) else -1 for label in labels]
        if sorted(places) in (list(range(len(case))), list(range(1, len(case) + 1))):  # P1, P2, ...
            return [p for _, p in sorted(zip(places, power))]
        raise CaseError(f"its units ({', '.join(labels):.80}) are not those of the case ({', '.join(case.labels):.80})")


def load_demands(path: str | Path, decimal: str | None = None) -> list[float]:
    with located(Path(path).name):
        return _read(Path(path).expanduser(), "demand", Options(decimal=decimal))[1]

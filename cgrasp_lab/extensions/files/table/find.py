"""Step 1: finds the table in a grid of cells: its header, and its rows apart from titles, notes and totals."""

import re
from itertools import accumulate, count, dropwhile, filterfalse, islice, pairwise, product, starmap, zip_longest
from math import isclose

from cgrasp_lab.errors import CaseError, one_of
from cgrasp_lab.extensions.files.formats import HEAD, Grid, Hidden, Unaligned, transposed
from cgrasp_lab.extensions.files.options import Options, numbered
from cgrasp_lab.extensions.files.table.base import (
    SAMPLE,
    TABLE_SCORE,
    Column,
    Row,
    Table,
    figures,
    filled_rows,
    first_column,
    numbers_columns,
    score,
)
from cgrasp_lab.extensions.files.table.cells import NO_LIMIT, Numbers, is_blank, looks_numeric, text_of
from cgrasp_lab.extensions.files.table.headers import FIELDS, known_fields, meaning, plain, read_header
from cgrasp_lab.messages import remedy

_UNIT = re.compile(r"(?i)^[(\[]?([kmg]w|%|p\.?u\.?|\$|h)[)\]]?$|^[^ ]{1,7}/(\d* ?min|h|[kmg]w|\(|mm?btu)|^[kmg]w ?/")
_AS_IN_THE_PAPER = {"a": "constant", "b": "linear", "c": "quadratic", "e": "valve_amplitude", "f": "valve_frequency"}
_TEXT_FIELDS = ("", "id", "name", "zones", "cost_formula", "in_service", "out_of_service")
_TOTAL = re.compile(r"(grand)?(total.*|sum|soma|suma|summe|gesamt|overall|all(units|plants|generators)?)(capacity|mw)?")
_AVERAGE = re.compile(r"(weighted)?(average|avg|mean|median)(cost)?")
_WITH_UNITS = r"(?i)[\d.,]+ ?(%|(?:%|[kmg]w)/\w+)(\n[\d.,]+ ?\1)*"  # a whole column, one cell to a line
_WORDY = r"(?i)#|%|//|(notes?|sources?|fonte)\b|\*|[-=:+]{3}"
_OTHER_TABLE = r"(?i)\W*(b(ij|0+)?\W*$|b.?(matrix|coef)|(transmission )?loss|(prohibited )?(operating )?zones)"


def shown(rows: list[Row], options: Options) -> list[Row]:
    """The rows that count. One that a filter or a person has hidden may or may not be meant."""
    if hidden := ", ".join(str(row.number) for row in rows if isinstance(row.cells, Hidden))[:60]:
        if not options.hidden:
            raise CaseError(
                f"the sheet has hidden rows ({hidden}). To leave them out give {remedy('hidden', 'skip')}; "
                f"to use them, {remedy('hidden', 'read')}"
            )
        options.note(f"Hidden rows ({hidden}): the choice was to {options.hidden} them.")
    return [row for row in rows if options.hidden != "skip" or not isinstance(row.cells, Hidden)]


def _upright(grid: Grid, options: Options) -> list[Row]:
    rows = filled_rows(grid)
    down = first_column(grid)
    has_capacity = options.columns or "p_max" in map(meaning, down)  # or these are units called a, b and c
    across = max([3, *(score(row, options) for row in grid[:HEAD])])
    if options.names or not has_capacity or score(down, options) <= across:
        return rows
    options.note("The table has one column for each unit, and was transposed.")
    return filled_rows(transposed([row.cells for row in shown(rows, options)]))


def _joined(upper: str, lower: str) -> str:
    """One header from two rows: a group's title above a name, or a name above its units."""
    if is_blank(lower) or lower == upper:
        return upper
    if upper and (_UNIT.search(lower) or re.fullmatch(r"[(\[].*[)\]]", lower)):
        return f"{upper} ({lower.strip('()[]')})"
    both = f"{upper} {lower}".strip()
    return both if read_header(both).field or re.search("(?i)emis|start|reactive|ramp", upper) else lower


def _read_titles(rows: list[Row], k: int) -> tuple[list[str], list[Row]]:
    """The texts of the header whose main row is `rows[k]`, and the rows below it."""
    titles = rows[k].texts
    before = rows[k - 1]
    is_adjacent = before.number == rows[k].number - 1 and len(before.cells) == len(titles)
    body = rows[k + 1 :]
    below = body[0].texts if body else []
    if isinstance(rows[k].cells, Unaligned):
        # NumPy puts "#" before a header, and pandas and R leave the index column unnamed.
        if titles[0] in ("#", "%", "//") and len(below) != len(titles):
            del titles[0]
        elif len(below) == len(titles) + 1:
            titles.insert(0, "")
        below = [""] * (len(titles) - len(below)) + below
    elif is_adjacent and before.filled[1:] and not figures(before.cells):
        titles = list(map(_joined, before.texts, titles))
    has_names = known_fields(list(filterfalse(_UNIT.search, below))) > 1
    has_units = any(map(_UNIT.search, below)) or re.search(r"(?i)/h|/mw", str(below)) or all(map(is_blank, below))
    if figures(below) or not (has_names or has_units):
        return titles, body
    if not has_names:  # a row of units, whatever they are
        below = [cell if is_blank(cell) or cell in titles else f"({cell})" for cell in below]
    return list(starmap(_joined, zip_longest(titles, below, fillvalue=""))), body[1:]


def _unfolded(titles: list[str], body: list[Row], options: Options) -> tuple[list[str], list[Row]]:
    """A table that was printed in halves, side by side, as one."""
    first = next(filter(None, titles), "")
    edges = [k for k, title in enumerate(titles) if title == first] + [len(titles)]
    parts = [dict(zip(numbered(titles[start:end]), count(start))) for start, end in pairwise(edges)]
    shared = list(parts[0].keys() & parts[-1]) if parts[1:] else []
    if known_fields(shared) < 3 or "p_max" not in map(meaning, shared):
        return titles, body
    options.note("The table is printed in parts side by side, which were read one after the other.")
    places = {label: k for part in parts for label, k in part.items()}
    rows = []
    for part, row in product(parts, shown(body, options)):
        cells = list(map(dict(enumerate(row.cells)).get, map(part.get, places)))
        # A remark stays whole, and so does a row that lacks a cell, which is then refused.
        is_whole = not row.cells[1:] or isinstance(row.cells, Unaligned) and len(row.cells) not in edges
        if not all(map(is_blank, cells)):
            rows.append(row if is_whole else Row(row.number, cells))
    return [titles[k] for k in places.values()], rows


def _state(column: Column, text: str, options: Options) -> None:
    """Gives the column the field, and perhaps the units, that the user states."""
    field = text.partition("(")[0].strip()
    column.field = one_of("field", _AS_IN_THE_PAPER.get(field, field), FIELDS).replace("ignore", "")
    column.stated = True
    if not column.field:
        options.dismissed.add(column.label)
    if "(" in text:
        column.text = text
        column.units = read_header(text).units


def _columns(titles: list[str], options: Options) -> list[Column]:
    # A title over the two columns "up" and "down" was joined to the first alone.
    titles = re.sub(r"(?i)(?<![^\0])([^\0]*ramp[^\0]*)up\0(down|dn)\b", "\\1up\0\\1down", "\0".join(titles)).split("\0")
    labels = numbered(title or f"column {k}" for k, title in enumerate(titles, 1))
    columns = [Column(**vars(read_header(title)), label=labels[k], place=k) for k, title in enumerate(titles)]
    for column, name in zip(columns, options.names):
        if name in (*FIELDS, "?"):  # a ? that is left in a remedy is refused
            _state(column, name, options)
    for wanted, field in options.columns.items():
        alike = [column for column in columns if (plain(wanted) or None) in (plain(column.text), column.key)]
        is_unknown = not (wanted in labels or alike or wanted in options.variables or re.fullmatch(r"row \d+", wanted))
        if is_unknown and field == "ignore" and options.lacking is not None:
            options.lacking.append(wanted)
        elif wanted in labels or is_unknown:
            _state(columns[labels.index(one_of("column", wanted, labels))], field, options)
        elif wanted not in options.variables:
            for column in alike:
                _state(column, field, options)
    return columns


def _is_summary(table: Table, row: Row, label: str) -> bool:
    """Called an average or the like; or called a total, or nothing, while it lacks costs or sums the rows above."""
    key = plain(label.split("(")[0])
    above = table.rows
    if key.startswith("subtotal") or (_AVERAGE.fullmatch(key) and above[1:]):
        return True
    if called := _TOTAL.fullmatch(key):
        needed = table.having("p_max", "linear", "b", "beta")
        if "p_max" not in table or any(is_blank(column.cell(row)) for column in needed):
            return True
    elif label or not above[1:] or not above[-1].texts[0]:
        return False
    for size in table.having("p_max"):
        stated, *others = map(table.numbers.or_zero, map(size.cell, [row, *reversed(above)]))
        groups = list(accumulate(others))[1:] if called else []  # a named total may be that of the last group
        if stated and any(isclose(stated, total, rel_tol=1e-4) for total in (sum(others), *groups)):
            return True
    if called:
        table.note(f"Row {row.number} is no sum of those above, and was read as a unit.")
    return False


def _is_setting(filled: list[str]) -> bool:
    header = read_header(re.split("[:=]", filled[0])[0])
    return len(set(filled)) <= 3 and (header.meaning in ("demand", "reserve") or header.is_emission_term)


def _sort_rows(table: Table, body: list[Row], top: Row, numeric: list[Column]) -> None:
    """Puts each row among the table's rows or its remarks."""
    width = len(table.columns)
    labels = table.having("id", "name") + table.columns[:1]
    is_export = table.is_export
    latest = top.number  # of the table's own rows, or its header
    title = ""  # the latest remark, unless a row of the table has followed it
    for row in body:
        number, cells = row
        filled = row.filled
        label = next(filter(None, (text_of(column.cell(row)) for column in labels)), "")
        has_figures = any(looks_numeric(column.cell(row)) for column in numeric)
        # A lone phrase is a remark only where no unit would stand: apart from the table, or unsplit.
        is_lone = len(filled) == 1 and (number > latest + 1 or len(cells) == 1 or filled[0].count(" ") > 2)
        is_remark = _is_setting(filled) or (not has_figures and (is_lone or re.match(_WORDY, filled[0])))
        if is_remark or cells == top.cells or (not is_export and _is_summary(table, row, label)):
            table.remarks.append(row)
            title = row.text
        elif title and table.rows and re.match(_OTHER_TABLE, title):
            raise CaseError(f"the title above row {number} starts another table; give it a sheet or a file of its own")
        elif isinstance(cells, Unaligned) and len(cells) != width or any(map(text_of, cells[width:])):
            raise CaseError(
                f"row {number} has {len(cells)} cells, but the header has {width}. "
                "Fill empty cells with '-', and quote any that hold the separator"
            )
        else:
            table.rows.append(row)
            latest = number
            title = ""


def _ask_about_comments(table: Table) -> None:
    first = table.columns[0]
    if first.stated or table.is_export or all(row.text.startswith("#") for row in table.rows):
        return
    comment = "#|%|//" if first.is_numeric else r"#(?!\d)|%|//"  # among names, #3 is one too
    for row in table.rows:
        if re.match(comment, label := text_of(row.cells[0])):
            words = f"holds {label!r}, so row {row.number} looks commented out; delete it, or remove its mark"
            raise table.question(first, words, "name")


def sample(table: Table, column: Column) -> None:
    """Fills in the column's texts and values. Cells such as 40% or 2 MW/min become numbers, under those units."""
    if column.ramp or "ramp" in column.field:
        is_matpower = re.fullmatch("ramp([13]0|agc)", column.key)
        column.no_limit = f"{NO_LIMIT}|0([.,]0*)?" if is_matpower else NO_LIMIT
    column.texts = list(map(text_of, islice(filterfalse(is_blank, map(column.cell, table.rows)), SAMPLE)))
    found = re.fullmatch(_WITH_UNITS, "\n".join(text for text in column.texts if text != "0"))
    if found and column.field not in ("id", "name"):
        column.units = found[1].lower()
        column.text = f"({found[1]}) {column.text}"
        for row in table.rows:
            if text := text_of(column.cell(row)):
                row.cells[column.place] = text.removesuffix(found[1])
        sample(table, column)
    column.values = list(map(table.numbers.or_zero, map(column.cell, table.rows[:SAMPLE])))


def _no_header(rows: list[Row]) -> CaseError:
    cells = max((row.cells for row in rows[:HEAD]), key=figures, default=[])
    if figures(cells) < 2:
        return CaseError("no header row with known names was found, and no rows of numbers")
    return CaseError(
        f"no header row with known names was found. Name the columns of a row such as {cells!s:.200} in order: give "
        f"{remedy('columns', ['?'] * len(cells))}, with a field or ignore for each ?. The usual fields are name, "
        "p_min, p_max, constant, linear, quadratic, valve_amplitude and valve_frequency"
    )


def find_table(grid: Grid, options: Options) -> Table:
    """The table under the first row with the most known headers, or under the names that the user lists."""
    rows = _upright(grid, options)
    top = max(rows[:HEAD], key=lambda row: score(row.cells, options), default=Row(0, []))
    if titles := options.names:  # any header of the file's own is passed over
        enough = min(2 + (len(titles) > 3), sum(title not in (*_TEXT_FIELDS, "ignore") for title in titles))
        body = list(dropwhile(lambda row: figures(row.cells) < enough or numbers_columns(row.cells), rows))
        above = rows[: len(rows) - len(body)]
        top = Row(0, [])
    elif score(top.cells, options) >= 2:
        above = rows[: rows.index(top)]
        titles, body = _read_titles(rows, len(above))
    else:
        raise _no_header(rows)
    for row, following in pairwise(above):
        if known_fields(row.cells) >= TABLE_SCORE and figures(following.cells) > 2:
            raise CaseError(f"row {row.number} starts another table above the one that was found; keep one in the file")
    titles, body = _unfolded(titles, body, options)
    columns = _columns(titles, options)
    numeric = [column for column in columns if (column.field if column.stated else column.meaning) not in _TEXT_FIELDS]
    numbers = Numbers((column.cell(row) for row in body for column in numeric), options.decimal)
    table = Table(columns, [], above, numbers, options)
    for column in table.having("p_max", "demand"):
        numbers.check_points(list(map(column.cell, body[:SAMPLE])))
    _sort_rows(table, body, top, numeric)
    for row in table.remarks:
        if re.search(r"\w", row.text) and not _is_setting(row.filled):
            table.note(f"Row {row.number} ({row.filled[0]!r:.40}) is a title, a remark or a summary, and was skipped.")
    table.rows = shown(table.rows, options)
    if not table.rows:
        raise CaseError("there are no rows under the header")
    for column in columns:
        sample(table, column)
    _ask_about_comments(table)
    return table

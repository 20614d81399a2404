"""A case from sheets: one of units, and perhaps also "system", "fuels", "zones", "losses" and "load curve"."""

import re
from dataclasses import replace
from itertools import chain
from typing import Any

from cgrasp_lab.errors import CaseError, located
from cgrasp_lab.extensions.files.formats import HEAD, Grid
from cgrasp_lab.extensions.files.loads import loads_in_table
from cgrasp_lab.extensions.files.options import Options
from cgrasp_lab.extensions.files.series import Reader
from cgrasp_lab.extensions.files.table.ambiguities import ask_about_ambiguities, refuse_unmodelled
from cgrasp_lab.extensions.files.table.base import TABLE_SCORE, Table, best_score, figures, filled_rows
from cgrasp_lab.extensions.files.table.batteries import read_batteries, split_batteries
from cgrasp_lab.extensions.files.table.cells import RANGE, Numbers, looks_numeric, require_readable, text_of
from cgrasp_lab.extensions.files.table.emissions import read_emissions
from cgrasp_lab.extensions.files.table.find import find_table
from cgrasp_lab.extensions.files.table.headers import known_fields, meaning, plain, read_header
from cgrasp_lab.extensions.files.table.naming import name_columns, name_zone_columns
from cgrasp_lab.extensions.files.table.pypsa import is_pypsa, name_pypsa_columns
from cgrasp_lab.extensions.files.table.ramps import ABOUT_RAMPS
from cgrasp_lab.extensions.files.table.units import Builder, build_units
from cgrasp_lab.extensions.files.times import time_role
from cgrasp_lab.extensions.files.versions import check_version
from cgrasp_lab.model.units import Unit

BATTERY_LISTS = "batter(y|ies)|bess|storage(units)?"  # the names of sheets and variables
_ROLES = {
    "system": "system|settings|case",
    "fuels": "fuels?",
    "load curve": "loadcurve",
    "zones": "(prohibited)?(operating)?zones?|poz",
    "batteries": BATTERY_LISTS,
    "losses": "loss(es|matrix|coefficients)?|b(matrix|coefficients)?",
}
_OWN_KEYS = {
    "name": "name",
    "source": "source",
    "lossbase": "loss_base",
    "basemva": "loss_base",
    "period (h)": "period",
    "formatversion": "format_version",
}
_NO_KEY = r"\d|$|total|sum|average|mean"


def read_table(grid: Grid, options: Options, role: str = "units") -> Table:
    """The first three steps. `build_units` is the fourth, and can join several tables."""
    table = find_table(grid, options)
    if role == "units" and options.resources:
        table, batteries = split_batteries(table)
        options.resources.batteries += batteries
    if role == "zones":
        name_zone_columns(table)
    elif is_pypsa(table):
        name_pypsa_columns(table)
    else:
        name_columns(table)
        ask_about_ambiguities(table)
    refuse_unmodelled(table)
    return table


def _settings(rows: Grid, numbers: Numbers, options: Options, is_own_sheet: bool) -> dict[str, Any]:
    """Rows such as "Demand (MW), 850". Beside a table, only the demand, the reserve and emissions are looked for."""
    found: dict[str, Any] = {}
    for row in filled_rows(rows):
        cells = list(filter(text_of, row.cells))
        phrase = re.fullmatch(r"(?i)\W*([^:=]+)[:=]\s*([\d.,]+)\s*([kmg]w|%|\S+/\S+)?", row.text)
        title, value, unit, *_ = phrase.groups() if phrase and not cells[1:] else (*cells, None, None)
        header = read_header(title)
        is_power = header.field in ("demand", "reserve")
        key = is_own_sheet and _OWN_KEYS.get(header.text, _OWN_KEYS.get(header.key))
        with located(header.text):
            if value is None:
                require_readable(*row.cells if is_power or is_own_sheet else ())
            elif is_power and (is_own_sheet or looks_numeric(value)):
                header = header if header.units else read_header(f"{header.field} ({text_of(unit)})")
                header.require_absolute()
                found[header.field] = numbers.read(value) * header.megawatts
                continue
            elif is_own_sheet and header.key == "unread":
                options.unread.append(text_of(value))
            elif key:
                found[key] = text_of(value) if key in ("name", "source") else numbers.read(value)
            elif looks_numeric(value) and header.is_emission_term and not options.ignores(header.text):
                text = f"{header.text} ({unit})" if unit else header.text
                options.emission_terms[header.text] = (options.columns.get(header.text, text), numbers.read(value))
            elif looks_numeric(value) and len(cells) <= 3 and not re.match(_NO_KEY, header.key):
                if header.field == "fuel_price" and not options.ignores(header.text):
                    raise options.question(header.text, "this price is not read. Give it a column beside the costs")
                options.note_ignored("key", {header.text: [value]})
        if re.match(r"(?i)\W*(spinning |total )?(demand|reserve)\b.*\d", row.text):
            options.note(f"{row.text!r:.40} was not read as the reserve or the demand; state those in MW.")
    check_version(found.pop("format_version", 1))
    return found


def _has_data(grid: Grid) -> bool:
    return any(looks_numeric(cell) or RANGE.match(text_of(cell)) for cell in chain(*grid))


def _role(title: str, grid: Grid) -> str:
    """What a sheet holds, by its name and its header: one called Zone may list regions, and Fuel their prices."""
    role = next((role for role, names in _ROLES.items() if re.fullmatch(names, plain(title))), "")
    cells = list(map(text_of, chain(*grid[:HEAD])))
    fields = [meaning(cell) or plain(cell) for cell in cells]
    if meaning(title) == "demand" and fields.count("demand") == 1 and any(map(time_role, cells)):
        return "load curve"  # without periods, the loads may be those of the buses
    has_ranges = {"to", "p_max", "zone_high"}.intersection(fields) or any(map(RANGE.match, cells))
    return "" if role in ("zones", "fuels") and not (has_ranges and {"id", "name"}.intersection(fields)) else role


def _units_sheet(sheets: dict[str, Grid], roles: dict[str, str], options: Options) -> str:
    if options.sheet is not None:
        return options.choose(list(sheets), "sheets")
    scores = {title: best_score(grid, options) for title, grid in sheets.items()}
    tables = [title for title in sheets if scores[title] >= TABLE_SCORE and not roles[title]]
    named = [title for title in tables if plain(title) in ("units", "generators")]
    return options.choose(named or tables or [max(scores, key=scores.__getitem__)], "sheets")


def _side_options(grid: Grid, options: Options) -> Options:
    """A second table's columns are its own, but a remedy for one of them has to reach it."""
    options.variables.update(map(text_of, chain(*grid[:HEAD])))
    return replace(options, names=[], variables=set(options.columns))


def _side_table(grid: Grid, role: str, options: Options) -> Table:
    with located(f"sheet {role!r}"):
        return read_table(grid, _side_options(grid, options), role)


def add_batteries(label: str, grid: Grid, options: Options, default_hours: float | None = None) -> None:
    """Reads a sheet, a variable or a file that lists batteries alone."""
    resources = options.for_a_day(label)
    try:
        resources.batteries += read_batteries(find_table(grid, _side_options(grid, options)), default_hours)
    except CaseError as error:
        raise CaseError(f"{label}: {error}. To do without all of it, give {options.ignoring(label)}") from None


def _ask_about_sheet(title: str, grid: Grid, table: Table) -> None:
    """An unread sheet matters if its name or its header points to something that the table of units lacks."""
    options = table.options
    topic = re.search("loss|valve|ramp|prohib|forbid|poz|fuel|zone", plain(title))
    widest = max(map(figures, grid))
    if not topic or not widest or options.ignores(title) or any(topic[0] in column.field for column in table.columns):
        return
    matters = {
        "loss": not options.has_losses,
        "fuel": table.column("linear", "cost_formula", "p_max").is_heat,
        "zone": widest > 1 and {"name", "zones", "demand"}.isdisjoint(map(meaning, chain(*grid[:HEAD]))),
    }
    if matters.get(topic[0], True):
        raise options.question(
            title,
            f"sheet {title!r} is not understood, and could change the answer. Move it into the sheet of units, or lay "
            "it out as in the template that save writes",
        )


def _load_curve(
    title: str, grid: Grid, hours: float | None, units: dict[str, Unit], options: Options
) -> dict[str, Any]:
    reader = Reader(options, hours, units=units)
    try:
        loads, _ = loads_in_table(reader.table(grid), None, reader)
    except CaseError as error:  # the units still serve for one demand
        options.note(f"The load curve was left out, since {error}.")
        options.unread.append(title)
        return {}
    if reader.available:
        options.for_a_day(title).available |= reader.available
    return {"load_curve": loads, "period": reader.hours}


def from_sheets(sheets: dict[str, Grid], options: Options) -> dict[str, Any]:
    """The arguments of Case that the sheets give, with the losses still as cells."""
    roles = {title: "" if options.ignores(title) else _role(title, grid) for title, grid in sheets.items()}
    # For one period, someone's list of batteries is only named as unread. A day that was saved is refused.
    is_saved = any(row[:2] == ["format_version", 4] for row in sheets.get("system", ()))
    is_day = bool(options.resources or is_saved)
    title = _units_sheet(sheets, roles, options)
    roles = {name: role if is_day or role != "batteries" else "" for name, role in roles.items()}
    others = {name: grid for name, grid in sheets.items() if name != title and any(map(any, grid))}
    options.variables |= set(sheets)
    # The user may also dismiss a key beside the table, or whatever another sheet names.
    keys = [row[0] for row in sheets[title] if row and figures(row) < 2 and not known_fields(row[1:])]
    for cell in chain(keys, *chain(*(grid[:HEAD] for grid in others.values()))) if options.columns else ():
        name = re.split("[:=]", text_of(cell))[0].strip()
        if options.ignores(name) or read_header(name).is_emission_term:
            options.variables.add(name)
    titles = {roles[name]: name for name, grid in others.items() if roles[name] == "system" or _has_data(grid)}
    grids = {role: others[name] for role, name in titles.items()}
    system = grids.get("system", [])
    values = _settings(system, Numbers(chain(*system), options.decimal), options, is_own_sheet=True)
    sides: dict[str, Table] = {
        role: _side_table(grids[role], role, options) for role in ("fuels", "zones") if role in grids
    }
    remarks = [row.text for name in others if not roles[name] for row in filled_rows(others[name][:HEAD])]
    options.context += "\n".join(filter(ABOUT_RAMPS.search, remarks))
    if "batteries" in grids:
        add_batteries(titles["batteries"], grids["batteries"], options)
    table = read_table(sheets[title], options)
    values |= build_units(table, sides)
    labels = [unit.name or str(number) for number, unit in enumerate(values["units"], 1)]
    units = dict(zip(labels, values["units"])) if is_day else {}
    if options.resources and "curtailment_cost" in table:
        builder = Builder(table)
        for label, (row, *_) in zip(labels, values["rows"]):
            if cost := builder.number(row, "curtailment_cost", required=False):
                options.resources.curtailment_cost[label] = cost
    # Of two sheets for one purpose, only the last is read.
    if unread := [name for name in others if not roles[name] or titles.get(roles[name], name) != name]:
        options.note(f"Read sheet {title!r}; ignored {', '.join(map(repr, unread))}.")
    for name in unread:
        _ask_about_sheet(name, others[name], table)
        if _has_data(others[name]):
            options.unread.append(name)
    rows: Grid = []
    for column in table.having("demand", "reserve"):
        amounts = set(column.values) - {0}
        column.is_used = len(amounts) < 2
        if len(amounts) == 1:
            rows.append([f"{column.field} ({column.units})", *amounts])
    rows.append([column.text for column in table.columns if column.text][-2:])  # "Demand, 850" beside the header
    rows += [row.cells for row in table.remarks]
    values = _settings(rows, table.numbers, options, is_own_sheet=False) | values
    values |= read_emissions(table, values["units"], values.pop("rows"))
    for each in (table, *sides.values()):
        each.note_unused()
    if "losses" in grids:
        values["losses"] = grids["losses"]
    if "load curve" in grids:
        values |= _load_curve(titles["load curve"], grids["load curve"], values.get("period"), units, options)
    return values

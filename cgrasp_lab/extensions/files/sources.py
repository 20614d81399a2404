"""Tells what kind of file or object a source is, and sends it to its reader."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.formats import read_bytes
from cgrasp_lab.extensions.files.formats.dataframe import read_frame
from cgrasp_lab.extensions.files.formats.json_text import is_json, parse_json, read_records, read_variables
from cgrasp_lab.extensions.files.formats.mat import is_mat, read_mat
from cgrasp_lab.extensions.files.formats.script import Script, is_script, read_script
from cgrasp_lab.extensions.files.formats.text import decode, split_text
from cgrasp_lab.extensions.files.formats.workbook import is_workbook, read_sheets
from cgrasp_lab.extensions.files.json_case import from_own_json, is_own_json
from cgrasp_lab.extensions.files.matpower import from_matpower, matpower_prefix
from cgrasp_lab.extensions.files.options import AmbiguityError, Options
from cgrasp_lab.extensions.files.series import Reader
from cgrasp_lab.extensions.files.settings import add_rest, take_emission_terms
from cgrasp_lab.extensions.files.sheets import BATTERY_LISTS, add_batteries, from_sheets
from cgrasp_lab.extensions.files.table.base import best_score, figures, score
from cgrasp_lab.extensions.files.table.cells import counts_up
from cgrasp_lab.extensions.files.table.headers import plain
from cgrasp_lab.extensions.files.variables import gather_units, name_variables
from cgrasp_lab.extensions.files.versions import check_version

# The signs of a file that is not read, in its name and then its text or its sheets' titles; and what to do with it.
_OTHER_TOOLS = {
    r"pandapowerNet|\bext_grid\b": "a pandapower network. Write it as a MATPOWER case, and load that: "
    '`from pandapower.converter.matpower import to_mpc; to_mpc(net, "case.mat", init="flat", mode="opf")`',
    r'(?s)\A(?=.*"thermal_generators")(?=.*"time_periods")': "a pglib-uc case, which asks for unit commitment: which "
    "units to run in each hour. Dispatch takes that as given. List the units that run in a table, with a row for each "
    "stretch of their piecewise_production, under the columns name, p_min, p_max, constant and linear",
    "GEN UID.*HR_avg_0": "RTS-GMLC's gen.csv, whose costs are steps of heat rate for unit commitment. The same data "
    "set has the system as a MATPOWER case: load RTS_Data/FormattedData/MATPOWER/RTS_GMLC.m",
    r"(?m)\A.*\.py$|^import \w+|^\w+ *= *(np\.array\(|\[\s*\[.*\],)": "Python code, which is never run. Run it "
    "yourself, and pass its table of units to load_case as a DataFrame, as in "
    "`cg.load_case(pandas.DataFrame(data), 850)`; or save that with to_csv",
}
SHARES_FILE = "generators-p_max_pu.csv"
_PYPSA_INPUTS = (
    "generators-(p_|marginal|stand|ramp).*|storage_units(-(p_m|.*_set|marginal|inflow|effic|stand).*)?|stores|"
    "global_constraints|lines|links"
)
# A plain table in one of these may be read, so they only explain a failure.
_LANGUAGES = {
    "a LaTeX table": r"(?i)\A.*\.tex\n|\\begin\{(tabular|longtable|table)|\\multi(column|row)|&.*&.*\\\\",
    "an AMPL or Pyomo data file": r"(?m)^\s*(param\b[^;]{,2000}|set \w+\s*):=",
    "a GAMS file": r"(?im)\A.*\.gms\n|^\$(title|ontext)|"
    r"^\s*(table|parameters?)\s+\w+\([\w*, ]+\)|^\s*sets?\s+\w+.*/.*/",
}


def _refuse_other_tools(head: str) -> None:
    for signs, words in _OTHER_TOOLS.items():
        if re.search(signs, head):
            raise CaseError(f"this is {words}")


def _from_script(script: Script, options: Options) -> dict[str, Any]:
    if (prefix := matpower_prefix(script)) is not None:
        return from_matpower(script, prefix, options)
    for code in script.opaque[:1]:
        options.note(f"Code is never run, so {code!r:.60} had no effect on what was read.")
    variables = name_variables(script.variables, options)
    take_emission_terms(variables, options)
    for each in list(variables) if options.resources else ():
        if re.fullmatch(BATTERY_LISTS, plain(each.stem)) and each.table and not each.code:
            add_batteries(each.name, each.table, options)
            variables.remove(each)
    # A comment such as "ramp rates in MW/min" counts as a note under the table.
    remarks = [
        [line] for each in variables for line in each.comments if re.search(r"(?i)\bramps?\b[^,]* (in .*/|per )", line)
    ]
    grid = gather_units(variables, options) + remarks
    return add_rest(from_sheets({"": grid}, replace(options, sheet=None)), variables, options)


def _from_json(data: Any, options: Options) -> dict[str, Any]:
    if isinstance(data, dict):
        if is_own_json(data, options):
            return from_own_json(data, options)
        if "format_version" in data:
            check_version(data["format_version"])
            options.order = options.order or "constant-first"
        if "columns" in data and isinstance(data.get("data"), list):  # pandas' "split" form
            data = [data["columns"], *data["data"]]
        elif not read_records(data, []) or any(isinstance(v, dict | list) for r in data.values() for v in r.values()):
            return _from_script(Script(read_variables(data, options.notes)), options)
    rows = read_records(data, options.notes) or data
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise CaseError("expected a JSON object, or a list with an object or a list for each unit")
    return from_sheets({"": rows}, options)


def _read_shares(path: Path, options: Options) -> dict[str, Any]:
    """PyPSA's time series have the snapshots in their first column, and then a column for each generator."""
    reader = Reader(Options(decimal=options.decimal, encoding=options.encoding))
    with reader.opened(path, "") as table:
        order = reader.timeline({"snapshot": table.iloc[:, 0]}).order
        shares = table.iloc[order, 1:]
        return {name: reader.megawatts(cells.to_frame("MW"))[:, 0] for name, cells in shares.items()}


def _look_beside(path: Path, options: Options) -> None:
    """PyPSA exports a network as a folder, whose other files bear on its generators."""
    for other in sorted(path.parent.glob("*.csv")) if path.name == "generators.csv" else ():
        # The snapshots' weights can give a day's periods another length.
        if re.fullmatch(_PYPSA_INPUTS, other.stem) or other.stem == "snapshots" and options.resources:
            options.variables.add(other.name)
            if options.ignores(other.name):
                continue
            if other.stem == "storage_units":
                text = decode(read_bytes(other), options.encoding, options.notes)
                add_batteries(other.name, split_text(text, lambda row: score(row, options)), options, default_hours=1)
                options.note(
                    "In PyPSA a battery may end at any level, or if it is cyclic start at any. Here it may not."
                )
            elif other.name == SHARES_FILE and options.resources:
                options.resources.shares = _read_shares(other, options)
            elif re.search("-pw|^stores", other.stem):
                raise options.question(other.name, f"{other.name} beside it has costs or storage that are not read")
            else:
                options.unread.append(other.name)


def from_file(path: Path, options: Options) -> dict[str, Any]:
    """The arguments of Case that the file gives, with the losses perhaps still as cells."""
    data = read_bytes(path)
    _look_beside(path, options)
    if is_workbook(data):
        sheets = read_sheets(data, options.notes)
        _refuse_other_tools(" ".join(sheets))
        return from_sheets(sheets, options)
    if is_mat(data):
        return _from_script(Script(read_mat(data)), options)
    text = decode(data, options.encoding, options.notes)
    head = f"{path.name.lower()}\n{text[:100_000]}"
    _refuse_other_tools(head)
    if is_json(path, text):
        options.context = text
        return _from_json(parse_json(text), options)
    try:
        if re.match(r".*\.m\n[^=]*=", head) or is_script(text):
            options.context = text
            return _from_script(read_script(text), options)
        # Text is split in the way that shows a header best, or failing that the most numbers.
        grid = split_text(text, lambda row: score(row, options))
        if options.names or best_score(grid, options) < 2:
            grid = split_text(text, figures)
        return from_sheets({"": grid}, options)
    except CaseError as error:
        for language, signs in _LANGUAGES.items():
            if re.search(signs, head) and not isinstance(error, AmbiguityError):
                raise CaseError(
                    f"this is {language}, which is not read. Copy its table of units into a spreadsheet or a CSV file, "
                    "with a row for each unit under one row of headers, such as name, p_min, p_max, constant, linear"
                ) from None
        raise


def from_frame(table: Any, options: Options) -> dict[str, Any]:
    grid = read_frame(table)
    width = table.shape[1]
    if figures(grid[0]) > 2 and not counts_up(grid[0][-width:]) and best_score(grid, options) < 2:
        raise CaseError(
            "the DataFrame's column names are numbers, so a unit became its header; read it with header=None"
        )
    if len(options.names) == width:
        options.names[:0] = grid[0][:-width]  # the index keeps its own name
    return from_sheets({"": grid}, options)

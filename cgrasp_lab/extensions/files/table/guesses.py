"""Step 2 for a field that is missing: which unread column could hold it. A guess is offered, and never acted on."""

import re

import numpy as np

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.table.base import Column, Table
from cgrasp_lab.extensions.files.table.cells import counts_up
from cgrasp_lab.extensions.files.table.headers import COST_FIELDS

SMALL_CONSTANT = 15  # $/h; a column with nothing above it is more likely a rank or a ratio
_HINTS = {
    "p_max": "max|cap|high|^hi|upper|sup|size|rating|power|mw|^p$",
    "p_min": "min|low|^lo|inf|floor|base",
    "quadratic": "quad|sq|2|^[cq]( i)?$",
    "constant": "fix|const|load|idle|0|^a( i)?$",
    "linear": "cost|cust|price|heat|lin|var|bid|offer|1|^[bc]( i)?$",
}
_OTHER_THINGS = (
    r"ramp|reserve|zone|poz|prohib|forbid|valve|\bvpe?\b|ripple|^(?!.*\bmin).*"
    r"(^is |status|service|avail|derat|outage|retire|mothball|"
    r"maintenance|active|online|enable|clude|running$|operational|\b(on|off|out|use|cf|id|tax|v ?o ?m|count|qty)\b|"
    r"fuel|loss|penalty|segment|quantity|units|factor|rank|priority|serial|commission|days|weeks)"
)


def _could_hold(table: Table, column: Column, field: str) -> bool:
    """Whether the column's name or its values point to a field that the table lacks."""
    if field == "p_min" and column.key == table.column("p_max").key.replace("max", "min"):
        return True
    is_other = column.is_harmless or column.is_storage or column.ramp or re.search(_OTHER_THINGS, column.words)
    if not column.is_numeric or is_other or counts_up(column.texts):
        return False
    is_power = column.units in ("kw", "mw", "gw")
    largest = max(map(abs, column.values))
    if field not in COST_FIELDS:
        fits = field == "p_max" or largest <= max(100, *table.column("p_max").values)  # 100 for a percentage
        return not column.is_money and "cost" not in column.words and (is_power or fits)
    if is_power or column.is_relative:
        return False
    if column.degree is not None:
        return COST_FIELDS[column.degree] == field
    if field == "linear" or re.search(_HINTS[field], column.words):
        return True
    if field == "constant":  # a cost that is only linear often has none
        return "quadratic" in table and largest > SMALL_CONSTANT
    # At full output, a quadratic term adds to the cost about as much as the linear one, or less.
    added = np.dot(column.values, table.column("p_max").values)
    return bool((largest < 1 or len(column.key) == 1) and 0 < added < 3 * np.abs(table.column("linear").values).sum())


def require(table: Table, field: str, is_optional: bool = False) -> None:
    """Refuses a table that lacks the field. An optional field may be absent, unless an unread column could be it."""
    options = table.options
    words = f"no column holds {field} among {[column.label for column in table.columns]!s:.300}"
    fitting = [column for column in table.unsettled() if _could_hold(table, column, field)]
    if field in table or (is_optional and not fitting):
        return
    if not fitting:
        raise CaseError(f"{words}. Add one, or name it, as in {options.remedy({'HEADER': field})}")
    likeliest = max(
        fitting,
        key=lambda column: (bool(re.search(_HINTS[field], column.words)), field == "p_max" and max(column.values)),
    )
    words += f". A guess is {options.remedy({likeliest.label: field})}; check that against the source"
    if is_optional:
        words += f". If there is none, give {options.ignoring(*(column.label for column in fitting))}"
    raise CaseError(words)

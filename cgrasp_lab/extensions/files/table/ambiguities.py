"""Step 3: asks where a name or a value points to a field that the table lacks. Anything else gets a note."""

import re
from itertools import repeat
from statistics import median

from cgrasp_lab.extensions.files.options import AmbiguityError
from cgrasp_lab.extensions.files.table.base import Column, Table, figures
from cgrasp_lab.extensions.files.table.cells import RANGE, STOPPED, counts_up, flag_of, id_of, looks_numeric
from cgrasp_lab.extensions.files.table.headers import (
    BATTERY_FIELDS,
    COST_FIELDS,
    FLAG_FIELDS,
    POWERS,
    RAMP_FIELDS,
    VALVE_FIELDS,
    known_fields,
)

SMALL_SHARE = 0.05  # of the capacity; a minimum or a ramp that is below both this and 1 MW is more likely a share
MOST_COPIES = 50  # a larger number beside a unit's name is an id
# In a title or a note: per-unit or scaled figures, a halved quadratic term, or a figure for the losses.
_TELLING_REMARK = (
    r"(?i)per.unit (on|values?|system)|in per.unit|\(per.unit|\bp\.u\b|(in |\()pu\b|(multiplied|divided|scaled) by|"
    r"[x×*] ?10(\^|⁻|-\d|00)|in (thousands|cents)|(0\.5|1/2\)?|½)[ *·]*[acγ]_?i?[ *·]*p|[ac]_?i?/2|[²2] ?/ ?2\b|"
    r"^\W*(\w+ )?loss(es)?\W*(mw\W*)?[1-9]"
)
# A cell that gives a unit's state, such as "retired in May". A longer sentence is a remark.
_STOPPED_CELL = re.compile(STOPPED + r"(\W+(since|until)\b|(\W+(in|on|for|from|by|due to))?(\W+\w+)?\W*$)")


def _ask_about_remarks(table: Table) -> None:
    names = [re.escape(text) for column in table.having("id", "name") for text in column.texts]
    a_unit = "|".join([r"(unit|gen\w*|g) ?\d+", *names])
    for row in table.remarks:
        label = f"row {row.number}"
        stops_a_unit = re.search(STOPPED, row.text) and re.search(rf"(?i)\b({a_unit})\b", row.text)
        is_telling = re.search(_TELLING_REMARK, row.text) or (stops_a_unit and not table.having(*FLAG_FIELDS))
        if is_telling and known_fields(row.cells) < 2 and not table.options.ignores(label):
            way = "just delete it" if table.options.names else f"give {table.options.ignoring(label)}"
            raise AmbiguityError(
                f"{label} ({row.text!r:.70}) may change what the table means. If it does, write that into the numbers, "
                f"in MW and $/h, and delete the row; if not, {way}"
            )


def _ask_about_kilowatts(table: Table) -> None:
    """Where the limits or a title are in kW or GW, a column with no units of its own could be in those or in MW."""
    size = table.column("p_max")
    # "Demand (kW), 850" and "A 2 GW system" say nothing of the table's units.
    titles = [row.text for row in table.remarks if not figures(row.cells) and known_fields(row.cells) < 2]
    found = re.search(r"(?i)(?<!/)(?<!\d )\b[kg]w\b(?!/)", size.units or " ".join(titles))
    bare = [column for column in table.having(*POWERS) if column.texts and "w" not in column.units]
    # Nobody prices a GWh, so a linear cost is clear.
    if found and bare and (size.units != "gw" or table.having("quadratic", "cost_formula")):
        unit = found[0][0].replace("g", "G") + "W"
        # Letters stand or fall together, so all the terms are named.
        terms = {column.label: column.field for column in table.having(*COST_FIELDS, *VALVE_FIELDS)}
        same, other = (
            table.options.remedy(
                terms | {each.label: f"{each.field} ({unit if POWERS[each.field] > 0 else per})" for each in bare}
            )
            for per in (f"per {unit}", "per MW")
        )
        raise AmbiguityError(
            f"power is given in {unit}, but there are no units on {[column.label for column in bare]}. If P is in "
            f"{unit} throughout, give {same}; if the costs are for P in MW, {other}"
        )


def _ask_about_shares(table: Table) -> None:
    for column in table.having("p_min", *RAMP_FIELDS):
        ratios = [low / high for low, high in zip(column.values, table.column("p_max").values) if 0 < low < 1 and high]
        is_clear = column.stated or column.units or max(column.values) > 1
        if ratios and not is_clear and median(ratios) <= SMALL_SHARE:
            words = "has no value above 1, so it may hold shares of the capacity (_pu) and not MW"
            question = table.question(column, words, f"{column.field}_pu", column.field)
            if column.field == "p_min" or "p0" in table:
                raise question
            column.field = ""
            table.note(f"A ramp was left out: {question}.")


def _has_no_repeats(column: Column) -> bool:
    return len(set(column.texts)) == len(column.values)


def _ask_about_counts(table: Table) -> None:
    """Small numbers under "Units" or "Number" may count the units, if another column tells the rows apart."""
    labels = [each for each in table.columns[:1] + table.having("id", "name") if each.field not in POWERS]
    for column in table.columns:
        is_named = column.key in ("units", "number", "num", "n") and not column.stated
        is_small = "".join(column.texts).isdigit() and 1 < max(column.values) <= MOST_COPIES
        if is_named and is_small and not counts_up(column.texts) and any(map(_has_no_repeats, set(labels) - {column})):
            raise table.question(column, "may count identical units", "count")


def _may_join_rows(table: Table, column: Column) -> bool:
    """Whether the rows that repeat a value of this column, or leave it blank, look like ranges of one unit."""
    ids = table.having("id", "name")[:1]
    if "p_min" not in table or not all(map(_has_no_repeats, ids)):
        return False
    latest: dict[str, list[float]] = {}
    key = ""
    votes = []
    for row, *values in zip(table.rows, *(each.values for each in table.having("p_min", "p_max", *COST_FIELDS))):
        above = key
        key = id_of(column.cell(row)) or key
        if key and key in latest:
            (low, high, *costs), (next_low, next_high, *next_costs) = sorted([latest[key], values])
            # Two units may share a bus or a fuel, so a repeated value is not enough.
            is_like_id = key[-1].isdigit() and not column.is_harmless
            signs = 2 * (next_low - high <= 1) + (column.place < 2) + (not ids) + is_like_id
            votes.append(low < high <= next_low < next_high and (costs == next_costs or (key == above and signs > 2)))
        latest[key] = values
    return 2 * sum(votes) >= len(votes) > 0


def _possible_fields(table: Table, column: Column) -> list[str] | None:
    """The fields that an unread column may hold, if it could change the answer; otherwise None."""
    named = () if column.ramp and not table.having(*RAMP_FIELDS) and not column.is_numeric else column.could_be
    fields = [field for field in named or () if field == "zones" or field not in table]
    if not table.having(*FLAG_FIELDS):
        flags = {flag_of(text, negated=named == ("out_of_service",)) for text in column.texts}
        is_prose = None in flags and not column.is_numeric
        if any(map(_STOPPED_CELL.match, column.texts)):
            return [] if None in flags else ["out_of_service"]
        if set(fields) & set(FLAG_FIELDS) and False in flags and (is_prose or None not in flags):
            return fields[-1:]
        if fields == ["in_service"] and is_prose and len(set(column.texts)) > 1:
            return []
    if column.key in ("reserve", "reserverequirement", "systemreserve") and "demand" in table:
        fields = ["reserve", "s_max"]
    if re.search(r"\bcf\b|cap\w* ?factor", column.words):
        # It is a limit for wind and sun, which cost next to nothing. For other units it is only a record.
        costs = table.column("linear", "cost_formula").values
        fields = ["p_max_pu"] if min(costs) < max(costs) / 10 or max(column.values) in (1, 100) else []
    fields = [field for field in fields if field not in FLAG_FIELDS]
    neutral = 1 if fields in (["count"], ["p_max_pu"]) or "factor" in column.key else 0
    is_idle = all(map(looks_numeric, column.texts)) and set(column.values) == {neutral}
    has_figures = column.is_numeric or any(map(RANGE.match, column.texts))
    return fields if (fields or named == ()) and has_figures and not is_idle else None


def _ask_about_previous_outputs(table: Table) -> None:
    """Ramps need outputs to start from, and a column that lies within every unit's limits may hold them."""
    lows = table.column("p_min").values if "p_min" in table else repeat(0)
    for column in table.unsettled():
        fits = all(low <= p <= high for low, p, high in zip(lows, column.values, table.column("p_max").values))
        is_other = re.search("ramp|version", column.key) or column.is_harmless and "ini" not in column.key
        if (
            fits
            and max(column.values) > 1
            and not (is_other or column.ramp or column.is_money)
            and not counts_up(column.texts)
        ):
            raise table.question(column, "may hold the outputs that the ramps start from", "p0")
    table.note("No column gives the previous output p0, so the ramps bind only within a day.")


def refuse_unmodelled(table: Table) -> None:
    """Whatever is left of batteries, once a day has taken those that it can read."""
    words = (
        "shows that there are batteries, whose energy links the periods of a day. Use load_day (cgrasp-lab schedule)"
    )
    if table.options.resources:
        words = "shows that there are batteries. Give each a row beside the units, with its type and its energy (MWh)"
    for column in table.unsettled() + table.having(*BATTERY_FIELDS):
        is_type = any(re.fullmatch(r"(?i)batter(y|ies)( storage)?|bess|(\w+ )?storage", text) for text in column.texts)
        if is_type or (column.is_storage or column.field) and any(column.values):
            raise table.question(column, words)


def ask_about_ambiguities(table: Table) -> None:
    _ask_about_remarks(table)
    _ask_about_kilowatts(table)
    _ask_about_shares(table)
    _ask_about_counts(table)
    for column in table.unsettled():
        if _may_join_rows(table, column):
            others = {each.label: "ignore" for each in table.having("id")}
            raise AmbiguityError(
                f"rows with the same {column.label!r} have ranges that do not overlap, as one unit's ranges or fuels "
                f"do. If it names the unit, give {table.options.remedy(others | {column.label: 'id'})}; "
                f"if each row is a unit, {table.options.ignoring(column.label)}"
            )
        if (fields := _possible_fields(table, column)) is not None:
            words = "is not understood, and could change the answer"
            if re.search("loss|^bii", column.key):
                words += ". Loss coefficients go in a file of their own, under the option losses"
            raise table.question(column, words, *fields)
    if any(column.texts for column in table.having(*RAMP_FIELDS)) and "p0" not in table:
        _ask_about_previous_outputs(table)

"""Step 2: settles which field each column holds, or says which option would."""

import re
from collections.abc import Iterable
from statistics import median

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.options import AmbiguityError
from cgrasp_lab.extensions.files.table.base import Column, Table, figures
from cgrasp_lab.extensions.files.table.cells import RANGE
from cgrasp_lab.extensions.files.table.guesses import require
from cgrasp_lab.extensions.files.table.headers import (
    COST_FIELDS,
    EMISSION_FIELDS,
    FLAG_FIELDS,
    GREEK,
    LETTERS,
    LOOSE,
    VALVE_FIELDS,
    ZONE_FIELDS,
)
from cgrasp_lab.extensions.files.table.ramps import name_ramps
from cgrasp_lab.messages import remedy

BTU_PER_KWH = 1000  # heat rates are near 10 in MMBtu/MWh, and near 10,000 in Btu/kWh
_FORMULA = re.compile(r"(?i)(?=.*([-+^²*]|\dp$)).*\d\s*[*·×]?\s*(p|x)(?![a-z]{3})")


def _name_by_header(table: Table) -> None:
    for column in table.columns:
        is_repeated = len(table.having(column.field)) > 1
        if not column.stated and (column.field in ("power", "reserve") or column.is_harmless and is_repeated):
            column.field = ""  # such as ccost beside c
        elif column.field == "p_max" and column.is_relative and is_repeated:
            column.field = "p_max_pu"
    for column in table.having("id")[1:]:
        column.field = "" if "name" in table else "name"
    for end, field in (("from", "p_min"), ("to", "p_max")):
        table.rename([end], "" if field in table else field)
    if table.having(*COST_FIELDS) or all(map(table.having, "abc")):  # Greek letters are then emission terms
        table.rename(GREEK, "")


def _name_loosely(table: Table) -> None:
    """A looser name serves for a field that no other column holds."""
    for field, (_, *rivals) in LOOSE.items():
        fitting = [column for column in table.unsettled() if column.loose == field]
        if len(fitting) == 1 and not table.having(field, *rivals):
            texts = fitting[0].texts
            if len(set(texts)) == len(texts) if field == "name" else figures(texts):
                table.read_as(fitting[0], field)
    for column in table.having("p_min"):
        if column.is_relative:
            column.field = "" if table.having("p_min")[1:] else "p_min_pu"


def _name_zones(table: Table) -> None:
    for column in table.having("zones"):
        if column.text.lower() == "zone" and not any(map(RANGE.match, column.texts)):  # a region
            column.field = ""
            column.stated = True
    if [column.pair for column in table.having("zone_low")] != [column.pair for column in table.having("zone_high")]:
        raise CaseError("each zone needs a low and a high column, in the same order (Zone1min, Zone1max, ...)")


def _refuse_repeats(table: Table) -> None:
    first: dict[str, Column] = {}
    repeats = [
        column
        for column in sorted(table.columns, key=lambda column: not column.stated)
        if column.field not in ("", *ZONE_FIELDS, *FLAG_FIELDS)
        and first.setdefault(column.quantity, column) is not column
    ]
    for second in repeats:
        raise CaseError(
            f"columns {first[second.quantity].label!r} and {second.label!r} both look like {second.field}. To use the "
            f"first, give {table.options.ignoring(*(column.label for column in repeats))}. If the limits and costs "
            "appear more than once, start each half of the table with the same header, or give each fuel a row"
        )


def look_swapped(rows: Iterable[tuple[float, ...]]) -> bool:
    """Whether in rows of a, b, c and p_max the a looks like the quadratic term."""
    sizes = [map(abs, row) for row in rows]
    votes = [(a < c and (a > 0 or c * p > 10 * b)) or (c == 0 and 0 < a < 1) for a, b, c, p in sizes if a or c]
    return 2 * sum(votes) >= len(votes) > 0


def ask_about_order(cause: str) -> AmbiguityError:
    return AmbiguityError(
        f"{cause}. Give {remedy('order', 'quadratic-first')} if the first is the quadratic term, or "
        f"{remedy('order', 'constant-first')} if it is the constant"
    )


def _degrees(table: Table, letters: list[Column]) -> tuple[int, ...]:
    """The power of P that each of three letters stands at: by the headers' units, by `order`, or as in the paper."""
    likeliest_first = ((0, 1, 2), (2, 1, 0), (1, 0, 2), (1, 2, 0), (0, 2, 1), (2, 0, 1))
    fitting = [way for way in likeliest_first if all(each.degree in (None, k) for each, k in zip(letters, way))]
    titles = [column.text for column in letters]
    if order := table.options.order:
        way = likeliest_first[order == "quadratic-first"]
        if fitting and way not in fitting:
            raise CaseError(f"the order {order} contradicts the units in the headers {titles}; leave it out")
        return way
    if not fitting:
        raise ask_about_order(f"the units in {titles} do not name three different terms")
    if (2, 1, 0) in fitting[1:] and look_swapped(zip(*(each.values for each in letters + table.having("p_max")))):
        raise ask_about_order(
            f"{titles} should be the constant, linear and quadratic terms, but the numbers look swapped"
        )
    return fitting[0]


def _name_costs(table: Table) -> None:
    for letters in (table.having(*"abc"), table.having(*GREEK)):
        if len(letters) == 3 and not table.having(*COST_FIELDS, "cost_formula"):
            for column, degree in zip(letters, _degrees(table, letters)):
                column.field = COST_FIELDS[degree]
    has_efficiency = any("effic" in column.key for column in table.columns)  # then a MWh may be one of fuel
    for column in table.unsettled() + table.having("fuel_price", "f", "c"):
        if table.having("linear", "cost_formula") or column.is_harmless:
            continue
        is_heat_rate = "heatrate" in column.key and "fuel_price" in table
        is_whole_cost = column.field == "fuel_price" and column.degree == 1 and not has_efficiency
        if any(map(_FORMULA.match, column.texts[:5])):
            column.field = "cost_formula"
        elif is_heat_rate or is_whole_cost:
            column.field = "linear"
    # Letters that are not a full set of three say nothing by themselves, but their units may.
    if not table.having(*COST_FIELDS, "cost_formula"):
        for column in table.having(*"abc", *GREEK):
            if column.degree is not None and COST_FIELDS[column.degree] not in table:
                column.field = COST_FIELDS[column.degree]


def _size(column: Column) -> float:
    return median([abs(value) for value in column.values if value] or [0])


def _name_valve_letters(table: Table) -> None:
    """The amplitude and the frequency are e and f, or d and e. Radians in a header mark the frequency."""
    letters = table.having(*"def")
    if not letters or table.having(*VALVE_FIELDS)[1:]:
        return
    present = "".join(column.field for column in letters)
    pair = sorted(letters[-2:], key=lambda column: "rad" in column.units)
    if "rad" in pair[-1].units:
        is_clear = present in ("ef", "de", "def")
    else:
        is_clear = present in ("ef", "de") and (_size(pair[0]) >= 1 or _size(pair[1]) <= 30)
    if not is_clear:
        ignored = {column.label: "ignore" for column in letters}
        in_order, swapped = (
            table.options.remedy(ignored | {column.label: field for column, field in zip(way, VALVE_FIELDS)})
            for way in (pair, pair[::-1])
        )
        words = (
            f"{list(ignored)} could be valve-point terms, in either order, or cubic or emission terms. To ignore them "
            f"give {table.options.remedy(ignored)}. For a valve-point amplitude and then a frequency, give {in_order}; "
            f"for the other way round, {swapped}"
        )
        for first, way in (("constant", letters), ("quadratic", letters[::-1])) if present == "def" else ():
            terms = {column.label: field for column, field in zip(way, EMISSION_FIELDS)}
            words += f". For an emission curve with the {first} term first, give {table.options.remedy(terms)}"
        raise AmbiguityError(words)
    pair[0].field, pair[1].field = VALVE_FIELDS


def _require_terms(table: Table) -> None:
    if len(valves := table.having(*VALVE_FIELDS)) == 1:
        raise table.question(valves[0], "is half of a valve-point term, which needs an amplitude and a frequency")
    missing = [field for field in ("linear", "quadratic", "constant") if not table.having(field, "cost_formula")]
    for field in missing:
        require(table, field, is_optional=field != "linear")
    if missing:
        table.note(f"There is no {' or '.join(sorted(missing))} column, so costs have no such term.")
    if not table.having("p_min", "p_min_pu"):
        require(table, "p_min", is_optional=True)
        table.note("There is no minimum column, so the minima are 0.")


def _check_units(table: Table) -> None:
    for column in table.columns:
        if column.field and not re.search("_pu$|^emission|^battery", column.field):
            column.require_absolute()
    terms = table.having(*COST_FIELDS)
    for column in terms:
        is_charge = column.field == "constant" and column.degree or re.search(r"\W(yr|year|month|day)$", column.units)
        if is_charge and not column.stated:
            raise table.question(column, "is not a cost for each hour of running, and must be converted")
    if len({column.amount[0] for column in terms if "/" in column.units} - {"1", ""}) > 1:
        raise CaseError(f"the cost columns mix currencies or fuels: {[column.text for column in terms]}")


def _name_fuel_price(table: Table) -> None:
    cost = table.column("linear", "cost_formula")
    if "fuel_price" not in table:
        for column in table.unsettled():
            # Whole numbers under "fuel" may only say which fuel it is.
            is_price = cost.is_heat or not all(map(float.is_integer, column.values))
            if re.search("fuel|^price", column.key) and column.is_numeric and is_price and not cost.is_money:
                raise table.question(column, f"may be the price of the fuel in {cost.label!r}", "fuel_price")
        if cost.is_heat:
            table.note("There is no fuel price column, so heat input is minimised as if its price were 1.")
        return
    price = table.column("fuel_price")
    if not price.stated:
        may_lack_fuel = re.search("marginal|var|costeq|costfunc", cost.key) and not (cost.units and price.units)
        if not cost.is_heat and (price.degree == 1 or may_lack_fuel):
            words = f"may be added to {cost.label!r} (variable_om), multiply it (fuel_price), or be part of it already"
            raise table.question(price, words, "variable_om", "fuel_price")
        if cost.is_money:
            price.field = ""
            price.stated = True
            return
    if "/" in price.units and cost.amount[0] not in ("", price.units.split("/")[1].replace("mmbtu", "mbtu")):
        raise CaseError(f"{price.text!r} and {cost.text!r} measure fuel in different units; convert one of them")
    if "heatrate" in cost.key and not cost.units and _size(cost) > BTU_PER_KWH:
        cost.units = "btu/kwh"
        table.note(f"By its size, {cost.label!r} was read as Btu/kWh, with fuel priced by the MMBtu.")
    table.note(f"Costs are the heat rates times {price.text!r}.")
    for column in table.unsettled():
        if re.match("v(ar|ariable)?om", column.key) and "variable_om" not in table:
            table.read_as(column, "variable_om")


def name_columns(table: Table) -> None:
    """Afterwards each column has a field that the units are built from, or none."""
    _name_by_header(table)
    _name_loosely(table)
    name_ramps(table)
    _name_zones(table)
    _refuse_repeats(table)
    require(table, "p_max")
    _name_costs(table)
    _name_valve_letters(table)
    table.rename(LETTERS, "")
    _require_terms(table)
    _check_units(table)
    _name_fuel_price(table)


def name_zone_columns(table: Table) -> None:
    """The same for a table that lists zones alone."""
    table.rename(["from", "p_min"], "zone_low")
    table.rename(["to", "p_max"], "zone_high")
    _name_zones(table)
    if not table.having("zones", "zone_low"):
        raise CaseError("the zones need columns called from and to")
    _check_units(table)

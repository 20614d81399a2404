"""Step 5: the units' emission curves, and the price and the cap that go with them.

Curves cannot change a cost unless there is a price or a cap. So a doubt about them is a question only if they are
needed. Otherwise it is a note, and their columns count as unread.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import permutations
from typing import Any

from cgrasp_lab.errors import CaseError, one_of
from cgrasp_lab.extensions.files.options import AmbiguityError, Options
from cgrasp_lab.extensions.files.table.base import Column, Row, Table
from cgrasp_lab.extensions.files.table.emission_headers import GREEK_NAMES, KILOGRAMS, Said, read_emission_header
from cgrasp_lab.extensions.files.table.headers import EMISSION_FIELDS, GREEK
from cgrasp_lab.extensions.files.table.naming import BTU_PER_KWH, look_swapped
from cgrasp_lab.extensions.files.table.units import Builder
from cgrasp_lab.messages import remedy
from cgrasp_lab.model.units import Emission, Unit

UNSTATED = "mass unit"  # the name of a mass that the file does not state
STEEPEST = 20  # exp_rate·p_max; the published curves stay below 10
_POLYNOMIAL = EMISSION_FIELDS[:3]
_DEGREES = dict(zip(EMISSION_FIELDS, (0, 1, 2, 0, 1)))  # the power of MW that each term is divided by
_NAMED = dict(zip(("constant", "linear", "quadratic", "expscale", "exprate"), EMISSION_FIELDS))
_NAMED[""] = "emission_linear"
# Of two such letters, the earlier scales the exponential term, and the later is its rate.
_EXPONENTIAL = (*GREEK_NAMES[3:], "d", "e")
_GIGAJOULES = {"mbtu": 1.05505585, "gj": 1.0, "fuel": 3.6}  # "fuel" is a MWh of it
_PER_OUTPUT = r"|h|hr|hour|[kmg]wh?(el?)?(\)?\^?2h?r?)?"


def _said(column: Column) -> Said:
    """What the user states about a column comes before what its header says."""
    if not column.stated:
        return read_emission_header(column.text)
    name = read_emission_header(column.label).name
    return read_emission_header(f"{column.text} ({column.label})")._replace(name=name)


def _candidates(table: Table) -> dict[Column, Said]:
    """The columns that may hold terms of a curve. A bare letter is of the same pollutant as the letter before it."""
    found = {}
    pollutant = ""
    for column in table.columns:
        if column.field in EMISSION_FIELDS or column in table.unsettled() and column.is_numeric:
            said = _said(column)
            is_term = said.name in (*_NAMED, *"abcdef") and said.is_marked and not column.is_emission_price
            is_total = not said.name and (said.per in ("h", "yr", "year", "a") or said.mass and not said.per)
            if column.stated or said.name in GREEK_NAMES or is_term and not is_total:
                pollutant = said.pollutant if said.is_marked else pollutant
                found[column] = said._replace(pollutant=pollutant)
    if table.having(*EMISSION_FIELDS) or {said.name for said in found.values()} >= set(GREEK):
        return found
    return {column: said for column, said in found.items() if said.is_marked}  # a lone eta is an efficiency


def _one_pollutant(table: Table, found: dict[Column, Said]) -> dict[Column, Said]:
    stated = {said.pollutant or "other" for column, said in found.items() if column.stated}
    names = sorted(stated or {said.pollutant or "other" for said in found.values()})
    if wanted := table.options.pollutant:
        names = [one_of("pollutant", read_emission_header(wanted).pollutant or wanted, names)]
    if names[1:]:
        choices = " or ".join(remedy("pollutant", name) for name in names)
        raise AmbiguityError(f"the table has several pollutants, and a case has one. Name it: {choices}")
    return {column: said for column, said in found.items() if column.stated or (said.pollutant or "other") in names}


def _polynomial(table: Table, letters: list[Column], found: dict[Column, Said]) -> list[Column]:
    """Three letters as the constant, linear and quadratic terms: by their units, or else as `order` says."""
    first, _, last = (found[column].per for column in letters)
    if ("2" in first) != ("2" in last):
        return letters[::-1] if "2" in first else letters
    ordered = letters[::-1] if table.options.order == "quadratic-first" else letters
    values = ([value * _scale(table, each, found[each]) for value in each.values] for each in ordered)
    if look_swapped(zip(*values, table.column("p_max").values)):
        labels = [column.label for column in letters]
        swapped, usual = (table.options.remedy(dict(zip(way, _POLYNOMIAL))) for way in (labels[::-1], labels))
        raise AmbiguityError(
            f"the order of the emission terms {labels} is not clear. If the first is the quadratic term, give "
            f"{swapped}; if it is the constant, {usual}"
        )
    return ordered


def _terms(table: Table, found: dict[Column, Said]) -> dict[str, Column]:
    """The column of each term. Every column that was found must be one, or a part of the curve could be lost."""
    named = {said.name: column for column, said in found.items()}
    terms = {_NAMED[name]: named[name] for name in named.keys() & _NAMED}
    for letters in ("def", "abc", GREEK):
        if named.keys() >= set(letters):
            three = [named.pop(name) for name in letters]
            if not all(column.stated for column in three):
                terms |= zip(_POLYNOMIAL, _polynomial(table, three, found))
    pair = [named[name] for name in _EXPONENTIAL if name in named]
    if len(pair) == 2:
        terms |= zip(EMISSION_FIELDS[3:], pair)
    terms = {field: column for field, column in terms.items() if not column.stated}
    terms |= {column.field: column for column in found if column.stated}
    for column in found:
        if column not in terms.values():
            raise table.question(column, f"may be a term of the emission: one of {', '.join(EMISSION_FIELDS)}")
    for one, other in permutations(EMISSION_FIELDS[3:]):
        if one in terms and other not in terms:
            raise table.question(terms[one], f"is half of an exponential term, which needs {other} too")
    return terms


def _scale(table: Table, column: Column, said: Said) -> float:
    """×10⁻⁵ multiplies the figures. ×10⁵ may mean the same, or the opposite."""
    is_known = said.per in _GIGAJOULES or re.fullmatch(_PER_OUTPUT, said.per)
    # A scale that stands before the letter is in a title, which may be over the other terms too.
    is_unclear = re.search(r"%|\bp\.?u\b|10.* (\w|alpha)$", column.text.lower())
    if said.exponent[:1] not in "-" or not is_known or is_unclear:
        raise table.question(column, "has a scale or a unit that is not clear. Write it as in (1e-5 kg/MWh)")
    return 10.0 ** int(said.exponent or 0)


def _fuel_use(table: Table, column: Column, said: Said) -> Callable[[Row], list[float]] | None:
    """For a rate per unit of fuel: the polynomial of how much of that a row burns. None for a rate per MWh."""
    cost = table.having("linear", "cost_formula")[:1]
    heats = [each for each in cost if (each.is_heat or "fuel_price" in table) and not each.is_money]
    heats += [each for each in table.unsettled() if "heatrate" in each.key]
    shares = [each for each in table.unsettled() if re.search(r"(?<!co)effici|^eff$|^eta$", each.key)]
    if said.per not in _GIGAJOULES:
        if not (said.name or column.stated) and (shares and said.per == "mwh" or (shares or heats) and not said.per):
            fields = (f"emission_linear (per {per})" for per in ("MWh", "MWh of fuel", "MMBtu", "GJ"))
            raise table.question(column, "may be for each MWh of output, or for each unit of fuel", *fields)
        return None
    if not (heats or shares):
        raise table.question(column, "is for each unit of fuel, but no column gives a heat rate or an efficiency")
    source = [*heats, *shares][0]
    table.note(f"Emissions are {column.label!r} times the fuel that {source.label!r} gives.")
    if not heats:
        per_mwh = _GIGAJOULES["fuel"] / _GIGAJOULES[said.per] * (100 if max(source.values) > 1 else 1)
        return lambda row: [0, per_mwh / (table.read(row, source) or float("nan"))]
    if not source.units and max(source.values) > BTU_PER_KWH and source not in cost:
        source.units = "btu/kwh"
    priced = [read_emission_header(each.text).per for each in table.having("fuel_price")]
    fuel = source.amount[0] or "".join(priced) or said.per
    factor = _GIGAJOULES[one_of("unit of fuel", fuel.replace("mwh", "fuel"), _GIGAJOULES)] / _GIGAJOULES[said.per]
    if source in cost:
        builder = Builder(table)
        return lambda row: [factor * term for term in builder.terms(row, required=True)[:3]]
    return lambda row: [0, factor * table.read(row, source) * source.amount[1] / source.megawatts]


def _in_mass(stated: str, mass: str) -> float:
    """How many of `mass` make one of the `stated` mass."""
    if stated in ("", UNSTATED, mass):
        return 1.0
    own, other = (one_of("mass", name, KILOGRAMS) for name in (stated, mass))
    if {own, other} == {"ton", "lb"}:
        raise AmbiguityError("beside pounds, a ton may be 2000 lb or 1000 kg. Write 'short ton' or 't' in its header")
    return KILOGRAMS[own] / KILOGRAMS[other]


def _curve_reader(table: Table, found: dict[Column, Said], mass: str) -> Callable[[Row], Emission | None]:
    terms = _terms(table, found)
    # A term that states no mass has that of the others.
    shared = next((said.mass for said in found.values() if said.mass), "")
    is_in_megawatts = all(column.megawatts == 1 for column in [*found, table.column("p_max")])
    factors = {}
    for field, column in terms.items():
        said = found[column]
        if _DEGREES[field] and not said.per and not is_in_megawatts:
            raise table.question(column, "may be for P in MW or not", f"{field} (per MW)", f"{field} (per kW)")
        megawatts = {"kw": 1e-3, "gw": 1e3}.get(said.per[:2], 1.0)
        factors[field] = _scale(table, column, said) / megawatts ** _DEGREES[field]
        if field != "emission_exp_rate":
            factors[field] *= _in_mass(said.mass or shared, mass)
    rate = terms.get("emission_linear")
    fuel_use = rate and _fuel_use(table, rate, found[rate])
    if fuel_use and len(terms) > 1:
        raise CaseError("an emission for each unit of fuel cannot be a term of a curve")
    numbers = table.numbers.with_cells(column.cell(row) for column in found for row in table.rows)

    def curve(row: Row) -> Emission | None:
        # A unit may have no curve, or no exponential term. But one empty term among others is a slip.
        cells = {field: table.read(row, column, numbers.read, required=False) for field, column in terms.items()}
        if set(cells.values()) == {None}:
            table.note("A unit whose cells for the emission are empty was taken to emit nothing.")
            return None
        for field in terms.keys() & (EMISSION_FIELDS if cells.get("emission_exp_scale") else _POLYNOMIAL):
            table.read(row, terms[field], numbers.read)
        read = Emission(*((cells.get(field) or 0) * factors.get(field, 0) for field in EMISSION_FIELDS))
        return Emission(*(read.linear * term for term in fuel_use(row))) if fuel_use and read.linear else read

    return curve


def _with_curve(unit: Unit, rows: list[Row], curve: Callable[[Row], Emission | None]) -> Unit:
    first, *later = map(curve, rows)
    if set(later) - {first, None}:
        raise CaseError(f"row {rows[0].number} and others are one unit, which can have only one emission curve")
    if first and first.exp_rate * unit.p_max > STEEPEST:
        raise CaseError(
            f"row {rows[0].number}: exp({first.exp_rate:g}·P) is too steep for P in MW. If the curve is for P in per "
            "unit, convert it to MW. If its last two terms are swapped, name them emission_exp_scale and "
            "emission_exp_rate in the option columns"
        )
    return replace(unit, emission=first)


def _take_price_columns(table: Table) -> None:
    """A column with one price for all units says what a row such as "Carbon price, 80" does."""
    for column in table.unsettled() + table.having("emission_price", "emission_cap"):
        is_cap = column.field == "emission_cap" or table.is_export and column.key == "emissioncap"
        if column.is_numeric and (is_cap or column.stated or column.is_emission_price):
            amounts = {table.read(row, column, required=False) for row in table.rows} - {None}
            if len(amounts) > 1:
                raise table.question(column, "differs between the units, and a case has one price and one cap")
            if is_cap or any(amounts):
                text = f"{column.field} ({column.text} {column.label})" if column.stated else column.text
                table.options.emission_terms[column.label] = (text, amounts.pop())


def _price_and_cap(options: Options, pollutant: str, mass: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for label, (text, amount) in options.emission_terms.items():
        said = read_emission_header(text)
        field = "emission_cap" if said.name == "cap" else "emission_price"
        if field == "emission_price" and re.match("[kmg]w", said.per):
            raise options.question(label, f"{label!r} is a cost for each MWh, and no price of a mass", "variable_om")
        is_other = pollutant and said.pollutant not in ("", pollutant)
        if not mass or is_other or field in values or said.exponent:
            raise options.question(label, f"{label!r} fits no emission that was read, or is scaled, or is given twice")
        if not said.mass and (said.per or mass not in ("t", "ton")):
            fields = (f"{field} ({'$/' * (field == 'emission_price')}{each})" for each in ("t", mass))
            raise options.question(label, f"{label!r} states no known mass", *fields)
        factor = _in_mass(said.mass, mass)
        if field == "emission_cap":
            values[field] = amount * factor
        else:
            values[field] = amount / factor * (0.01 if re.search(r"(\b(ct?|cents?)|¢)/", text) else 1)
            options.note(f"The cost includes the price in {label!r}, times the emission.")
    return values


def _read(table: Table, units: list[Unit], rows: list[list[Row]], is_priced: bool) -> dict[str, Any]:
    options = table.options
    found = _one_pollutant(table, _candidates(table))
    if not found:
        return _price_and_cap(options, "", "")
    stated = options.emission_unit or next((said.mass for said in found.values() if said.mass), "")
    mass = stated or UNSTATED
    curve = _curve_reader(table, found, mass)
    units = [_with_curve(unit, own, curve) for unit, own in zip(units, rows)]
    labels = [column.label for column in found]
    if not stated:
        choices = ", ".join(remedy("emission_unit", name) for name in ("t", "kg", "lb"))
        question = f"No mass is stated for the emission in {labels}. Give one of {choices}"
        if is_priced:
            raise AmbiguityError(question)
        table.note(f"{question}.")
    table.note(f"The emission was read from {', '.join(map(repr, labels))}.")
    pollutant = max(said.pollutant for said in found.values())
    return {"units": units, "emission_unit": mass} | _price_and_cap(options, pollutant, mass)


def read_emissions(table: Table, units: list[Unit], rows: list[list[Row]]) -> dict[str, Any]:
    """The arguments of Case that emissions change. `rows` has those that each unit was built from."""
    options = table.options
    _take_price_columns(table)
    is_priced = options.needs_emissions or bool(options.emission_terms)
    unused = [column for column in table.columns if not column.is_used]
    notes = len(options.notes)
    try:
        return _read(table, units, rows, is_priced)
    except CaseError as doubt:
        if is_priced or options.pollutant or options.emission_unit or table.having(*EMISSION_FIELDS):
            raise
        options.notes[notes:] = [f"Emissions were left out, since {doubt}."]
        for column in unused:
            column.is_used = False
        return {}

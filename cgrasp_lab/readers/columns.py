"""Settles which column is which cost coefficient, or says which option would."""

import re
import statistics

from cgrasp_lab.errors import CaseError
from cgrasp_lab.readers.headers import COST_FIELDS
from cgrasp_lab.readers.sheet import Sheet

ORDERS = ("constant-first", "quadratic-first")


def _name_cost_letters(sheet: Sheet, letters: tuple[str, str, str], order: str | None) -> None:
    """Each of the three letters gets a degree: from the headers' units, from `order`, or as in the paper."""
    headers = [sheet.header(letter) for letter in letters]
    degrees = [header.degree for header in headers]
    fitting = [
        way
        for way in ((0, 1, 2), (2, 1, 0), (1, 0, 2), (1, 2, 0), (0, 2, 1), (2, 0, 1))
        if all(degree in (None, place) for degree, place in zip(degrees, way))
    ]
    quoted = ", ".join(repr(header.text) for header in headers)
    hint = 'order="quadratic-first" (--order quadratic-first)'
    if order:
        way = (0, 1, 2) if order == ORDERS[0] else (2, 1, 0)
        if fitting and way not in fitting:
            raise CaseError(f"order={order!r} contradicts the units in the headers {quoted}")
    elif not fitting:
        raise CaseError(f"the units in {quoted} do not name three different terms; give {hint} or constant-first")
    else:
        way = fitting[0]
        if (0, 1, 2) in fitting and (2, 1, 0) in fitting and _look_swapped(sheet, letters):
            raise CaseError(
                f"in the paper's order {headers[0].text!r} is the constant and {headers[2].text!r} the quadratic "
                f'term, but the numbers look swapped. Give {hint}, or order="constant-first" if they are right'
            )
    for letter, degree in zip(letters, way):
        sheet.rename(letter, COST_FIELDS[degree])


def _look_swapped(sheet: Sheet, letters: tuple[str, str, str]) -> bool:
    rows = [[abs(sheet.number(row, field) or 0) for field in (*letters, "p_max")] for row in sheet.rows[:1000]]
    votes = [(a < c and (a > 0 or c * p > 10 * b)) or (c == 0 and 0 < a < 1) for a, b, c, p in rows if a or c]
    return 2 * sum(votes) >= len(votes) > 0


def _name_valve_letters(sheet: Sheet) -> None:
    present = "".join(letter for letter in "def" if sheet.has(letter))
    if not present:
        return
    if sheet.has("valve_amplitude") and sheet.has("valve_frequency"):
        return
    if present == "def" and "rad" in sheet.header("f").units:
        present = "ef"
    if present not in ("ef", "de"):
        mapping = ", ".join(f'"{sheet.header(letter).text}": "ignore"' for letter in present)
        raise CaseError(
            f"{', '.join(present)} could be valve-point, cubic or emission terms. To ignore them give "
            f"columns={{{mapping}}} (--column {present[0]}=ignore ...); to use two as valve-point terms, map them "
            'to "valve_amplitude" and "valve_frequency" and ignore the rest'
        )
    amplitude, frequency = sorted(present, key=lambda letter: "rad" in sheet.header(letter).units)
    sizes = [
        statistics.median([abs(value) for row in sheet.rows[:1000] if (value := sheet.number(row, field))] or [0])
        for field in (amplitude, frequency)
    ]
    if sizes[0] < 1 and sizes[1] > 30 and "rad" not in sheet.header(frequency).units:
        raise CaseError(
            f"{amplitude} should be the valve-point amplitude and {frequency} the frequency, but the numbers look "
            f'swapped. State them with columns={{"{frequency}": "valve_amplitude", "{amplitude}": "valve_frequency"}}'
        )
    sheet.rename(amplitude, "valve_amplitude")
    sheet.rename(frequency, "valve_frequency")


def _check_units(sheet: Sheet) -> None:
    headers = [header for header in sheet.headers if header.field]
    for header in headers:
        header.require_absolute()
    terms = [header for header in headers if header.field in COST_FIELDS and "/" in header.units]
    if len({header.units.split("/")[0] for header in terms} - {"1", ""}) > 1:
        raise CaseError(f"the cost columns mix currencies or fuels: {', '.join(repr(h.text) for h in terms)}")


def settle_costs(sheet: Sheet, order: str | None) -> None:
    """Renames the sheet's cost columns to their fields."""
    for letters in (("a", "b", "c"), ("alpha", "beta", "gamma")):
        if not any(map(sheet.has, COST_FIELDS)) and all(map(sheet.has, letters)):
            _name_cost_letters(sheet, letters, order)
    _name_valve_letters(sheet)
    for letter in ("a", "b", "c", "d", "e", "f", "alpha", "beta", "gamma", "power", "reserve"):
        sheet.rename(letter, "")
    if sheet.has("valve_amplitude") != sheet.has("valve_frequency"):
        raise CaseError("valve points need both an amplitude and a frequency column")
    if missing := [field for field in COST_FIELDS if not sheet.has(field)]:
        # A term may be absent, but not while an unread column of numbers could be that term.
        if "linear" in missing or sheet.unread_numbers():
            raise sheet.lacks(missing[0])
        sheet.notes.append(f"There is no {' or '.join(missing)} column, so costs have no such term.")
    _check_units(sheet)
    units = sheet.header("linear").units
    if re.search(r"[$€£]|usd|eur", units):
        sheet.rename("fuel_price", "")
    elif sheet.has("fuel_price"):
        price = sheet.header("fuel_price")
        if units and "/" in price.units and units.split("/")[0] != price.units.split("/")[1]:
            raise CaseError(f"{price.text!r} and {sheet.header('linear').text!r} measure fuel in different units")
        sheet.notes.append(f"Costs are the heat rates times {price.text!r}.")
    elif re.search("btu|gj|cal", units):
        sheet.notes.append("There is no fuel price column, so heat input is minimised as if its price were 1.")

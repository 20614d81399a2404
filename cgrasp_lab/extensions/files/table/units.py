"""Step 4: builds the units, in MW and $/h, from a table's rows and from optional tables of fuels and zones."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import Any

from cgrasp_lab.errors import CaseError, located, whole
from cgrasp_lab.extensions.files.table.base import Row, Table
from cgrasp_lab.extensions.files.table.cells import id_of, is_blank, name_of, read_flag, read_polynomial
from cgrasp_lab.extensions.files.table.headers import COST_FIELDS, FLAG_FIELDS, VALVE_FIELDS
from cgrasp_lab.model.case import check_size
from cgrasp_lab.model.units import Fuel, Range, Unit

_INCREMENTAL = r"increm|marginal|deriv|lambda|^d ?[cf]\w* ?\d* d ?p|^(ic|mc|ifc)\b"
# What a unit has only one of. In this order a ramp for one direction replaces a ramp for both.
_EXTRAS = ("s_max", "p0", "ramp", "ramp_pu", "ramp_up", "ramp_up_pu", "ramp_down", "ramp_down_pu")


class Builder:
    """Reads a table's rows as limits and costs. A cell is read only when it is needed, so a stopped unit needs none."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.columns = {column.field: column for column in table.columns}
        self.flags = table.having(*FLAG_FIELDS)
        self.extras = table.having(*_EXTRAS)
        self.zone_lists = table.having("zones")
        self.zone_pairs = list(zip(table.having("zone_low"), table.having("zone_high")))
        self.read_id = str if table.is_export else id_of

    def text(self, row: Row, field: str) -> str:
        return name_of(self.columns[field].cell(row)) if field in self.columns else ""

    def key(self, row: Row) -> str:
        return self.read_id(self.text(row, "id")) if "id" in self.columns else self.text(row, "name")

    def number(self, row: Row, field: str, default: float | None = 0.0, required: bool = True) -> Any:
        """A field may be absent from the table; but if it is `required`, it may not be left empty in a row."""
        column = self.columns.get(field)
        if not column or (value := self.table.read(row, column, None, required)) is None:
            return default
        return value * column.scale

    def limits(self, row: Row) -> dict[str, Any]:
        minimum = self.number(row, "p_min")
        capacity = self.number(row, "p_max")
        low = 0.0 if "p_min" in self.columns else self.number(row, "p_min_pu")
        high = self.number(row, "p_max_pu", 1.0)
        if max(abs(low), high) > 1:
            raise CaseError(f"row {row.number}: a share of p_max is at most 1; for percentages, end its header with %")
        return {"p_min": minimum + low * capacity, "p_max": high * capacity}

    def terms(self, row: Row, required: bool) -> list[float]:
        """The coefficients of P⁰ to P³."""
        if not (column := self.columns.get("cost_formula")):
            return [
                self.number(row, field, required=required and field != "cubic") for field in (*COST_FIELDS, "cubic")
            ]
        written = self.table.read(row, column, read_polynomial)
        terms = [term * column.amount[1] / column.megawatts**degree for degree, term in enumerate(written)]
        if not re.search(_INCREMENTAL, column.words):
            return terms
        if column.megawatts != 1:
            raise CaseError(f"write the incremental cost {column.label!r} in $/MWh, with P in MW")
        self.table.note(f"{column.label!r} is an incremental cost, and was integrated. It gives no constant term.")
        return [self.number(row, "constant"), terms[0], terms[1] / 2, any(terms[2:])]

    def curve(self, row: Row) -> dict[str, Any]:
        curve = self.limits(row)
        # Free fuel needs no heat rate, and a unit that burns nothing needs no price.
        a, b, c, cubic = terms = self.terms(row, required=self.number(row, "fuel_price", 1.0, required=False) != 0)
        price = self.number(row, "fuel_price", 1.0, required=any(terms))
        if cubic:
            raise CaseError(f"row {row.number}: cubic costs are not supported")
        curve.update(a=a * price, b=b * price + self.number(row, "variable_om", required=False), c=c * price)
        # A unit may have no valve points, but one term alone is a slip.
        if any(self.number(row, field, required=False) for field in VALVE_FIELDS):
            is_money = self.columns["valve_amplitude"].is_money
            curve["e"] = self.number(row, "valve_amplitude") * (1 if is_money else price)
            curve["f"] = self.number(row, "valve_frequency")
        return curve

    def fuels(self, row: Row) -> list[Fuel]:
        curve = self.curve(row)
        with located(f"row {row.number}"):
            return [Fuel(**curve)]

    def zones(self, row: Row) -> list[Range]:
        zones: list[Range] = []
        for column in self.zone_lists:
            listed = self.table.read(row, column, self.table.numbers.zones, required=False) or []
            zones += [(low * column.megawatts, high * column.megawatts) for low, high in listed]
        for pair in self.zone_pairs:
            if any(self.table.read(row, end, required=False) for end in pair):
                zones.append(tuple(self.table.read(row, end) * end.megawatts for end in pair))
        return zones

    def curves(self, rows: list[Row]) -> dict[str, Any]:
        """The limits and costs that one or more rows give a unit. Gaps between the rows are zones."""
        if len(rows) == 1:
            return self.curve(rows[0])
        fuels = sorted(chain(*map(self.fuels, rows)), key=lambda fuel: fuel.p_min)
        gaps = [(lower.p_max, upper.p_min) for lower, upper in pairwise(fuels)]
        shape = {"p_min": fuels[0].p_min, "p_max": fuels[-1].p_max, "zones": gaps}
        if len({replace(fuel, p_min=0, p_max=0) for fuel in fuels}) == 1:
            return self.curve(rows[0]) | shape
        return shape | {"fuels": [replace(lower, p_max=upper.p_min) for lower, upper in pairwise(fuels)] + fuels[-1:]}

    def reserve_and_ramps(self, rows: list[Row]) -> dict[str, float]:
        """A ramp that states its time is passed on as a rate, in MW/h."""
        values = {}
        for column in self.extras:
            first, *later = (self.table.read(row, column, required=False) for row in rows)
            amounts = {first, *filter(None, later)} - {None}  # in a later row, 0 is padding
            if len(amounts) > 1:
                raise CaseError(f"row {rows[0].number} and others are one unit, but differ in {column.field}")
            for amount in amounts:
                amount = amount * column.scale * (self.number(rows[0], "p_max") if "_pu" in column.field else 1)
                keyword = column.quantity.replace("_pu", "")
                for name in {re.sub("^ramp(?!_[ud])", way, keyword) for way in ("ramp_up", "ramp_down")}:
                    values[name] = abs(amount) if "down" in name else amount  # which may be written with a minus
        return values

    def is_running(self, rows: list[Row]) -> bool:
        for column in self.flags:
            negated = column.field == "out_of_service"
            is_required = self.flags == [column] and not negated
            try:
                parse = partial(read_flag, negated=negated)
                flags = [self.table.read(row, column, parse, is_required and row is rows[0]) for row in rows]
            except CaseError as error:
                raise self.table.question(column, f"must say yes or no for every unit; see {error}") from None
            if False in flags:
                if True in flags or flags[0] is None:
                    raise CaseError(f"row {rows[0].number} and others are one unit, but only some are in service")
                return False
        return True

    def _continues(self, rows: list[Row], row: Row) -> bool:
        if any(is_blank(self.columns["p_max"].cell(each)) for each in (row, *rows)):
            return False
        (low, high), *others = (self.limits(each).values() for each in (row, *rows))
        return low < high and all(high <= start or end <= low for start, end in others)

    def groups(self) -> list[list[Row]]:
        """Rows are one unit if they share its id, or leave it blank, and their ranges do not overlap."""
        groups: list[list[Row]] = []
        latest: dict[str, list[Row]] = {}
        for row in self.table.rows:
            key = self.key(row)
            rows = latest.get(key or (self.key(groups[-1][0]) if groups else ""))
            if rows and self._continues(rows, row):
                rows.append(row)
                self.table.note(
                    "Rows that share a name were read as the ranges or fuels of one unit. If they are separate units, "
                    "give them different names."
                )
                continue
            groups.append([row])
            if key:
                latest[key] = groups[-1]
                if rows:
                    self.table.note(f"Two units are called {key!r}.")
        return groups


def build_units(table: Table, sides: dict[str, Table]) -> dict[str, Any]:
    """The `units` in service, their `rows`, and `running`, which marks them among all that are listed.

    `sides` may have a table of "fuels" and one of "zones", whose rows name their units.
    """
    builder = Builder(table)
    groups = builder.groups()
    places: dict[str, int] = {}
    for place, rows in enumerate(groups if sides else (), 1):
        places.setdefault(id_of(builder.text(rows[0], "name")), place)
        places[builder.key(rows[0]) if "id" in table else str(place)] = place
    beside: dict[tuple[int, str], list[Any]] = defaultdict(list)
    for title, side in sides.items():
        reader = Builder(side)
        key = ""
        with located(f"sheet {title!r}"):
            for row in side.rows:
                key = reader.key(row) or key
                if not key or key not in places:
                    raise CaseError(f"row {row.number} is for unit {key!r}, which the table of units does not have")
                beside[places[key], title] += getattr(reader, title)(row)
    units: list[Unit] = []
    running = []
    unit_rows = []
    for place, rows in enumerate(groups, 1):
        first = rows[0]
        key = builder.key(first)
        name = builder.text(first, "name") or ("" if key == str(len(units) + 1) else key)
        label = name or key or place
        if not builder.is_running(rows):
            running.append(False)
            table.note(f"Unit {label} is out of service, and was left out.")
            continue
        if fuels := beside.get((place, "fuels")):  # Unit refuses costs of its own beside them
            own = (builder.number(first, field, required=False) for field in COST_FIELDS)
            values: dict[str, Any] = dict(zip("abc", own), fuels=fuels, **builder.limits(first))
        else:
            values = builder.curves(rows)
        values["zones"] = sum(map(builder.zones, rows), values.get("zones", []) + beside.get((place, "zones"), []))
        values |= builder.reserve_and_ramps(rows)
        count = builder.number(first, "count", 1)
        with located(f"row {first.number} (unit {label})"):
            unit = Unit(**values, name=name)
            copies = whole("count", count, 0)
            check_size(len(units) + copies)
        units += [unit] if copies == 1 else [replace(unit, name=f"{label} ({k + 1})") for k in range(copies)]
        running += [True] * copies
        unit_rows += [rows] * copies
    if not units:
        raise CaseError("no unit is in service")
    return {"units": units, "running": running, "rows": unit_rows}

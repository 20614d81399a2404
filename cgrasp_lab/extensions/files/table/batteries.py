"""Batteries, from a table of their own, or from their rows among the units."""

import re
from dataclasses import replace
from typing import Any

from cgrasp_lab.errors import located
from cgrasp_lab.extensions.files.battery import Battery
from cgrasp_lab.extensions.files.table.base import Column, Row, Table
from cgrasp_lab.extensions.files.table.cells import flag_of
from cgrasp_lab.extensions.files.table.find import sample
from cgrasp_lab.extensions.files.table.headers import BATTERY_FIELDS
from cgrasp_lab.extensions.files.table.pypsa import IDLE
from cgrasp_lab.extensions.files.table.units import Builder

AGREEMENT = 0.03  # the share by which two rounded figures for one thing may differ
_LEVEL = "(e|energy|soc|stateofcharge|charge)"
_EFFICIENCY = "(eff(iciency)?|eta)"
# The keys of the headers that only a battery has.
_KEYS = {
    "battery_energy": f"e(max|nom)|(max|storage|battery)?(energy|storage)(max|cap(acity)?)?|max{_LEVEL}|{_LEVEL}max",
    "battery_hours": "maxhours|(storage)?(duration|hours)(h|hours)?",
    "battery_minimum": f"{_LEVEL}min|min(imum)?{_LEVEL}",
    "battery_initial": f"{_LEVEL}(0|ini|init|initial|start)|init(ial)?{_LEVEL}?",
    "battery_final": f"{_LEVEL}(final|end)|final{_LEVEL}?",
    "battery_charge_efficiency": f"{_EFFICIENCY}(store|c|ch|charg(e|ing)|in)|charg(e|ing){_EFFICIENCY}",
    "battery_discharge_efficiency": f"{_EFFICIENCY}(dispatch|d|dis|discharg(e|ing)|out)|discharg(e|ing){_EFFICIENCY}",
    "battery_round_trip": f"roundtrip{_EFFICIENCY}?|rte",
}
# PyPSA's attributes that a battery here does not have, and the values at which they have no effect.
_PYPSA_DEFAULTS = {"p_max_pu": r"1(\.0)?", "p_min_pu": r"-1(\.0)?", "p_nom_extendable": r"false|0(\.0)?"}
_SAYS_SO = r"(?i)batter|bess|storage|\b(ess|li.?ion|lithium)\b"


def _field(column: Column) -> str:
    """What a column holds for a battery."""
    if column.stated:
        return column.field
    key = column.key
    if re.fullmatch("[kmg]wh", column.units) and column.meaning in ("p_max", "p_min"):  # as in capacity (MWh)
        key = "emin" if column.meaning == "p_min" else "emax"
    own = (field for field, keys in _KEYS.items() if re.fullmatch(keys, key))
    field = next(own, "linear" if key == "cost" else column.field)
    is_share = column.is_relative or re.search("soc|state", key) and max(column.values, default=0) <= 1
    return "" if column.text in _PYPSA_DEFAULTS or field == "battery_energy" and is_share else field


def _with_rows(table: Table, rows: list[Row], columns: list[Column]) -> Table:
    table = replace(table, rows=rows, columns=columns)
    for column in columns:
        sample(table, column)
    return table


def _named(table: Table) -> Table:
    """A copy whose columns have a battery's fields."""
    named = replace(table, columns=[replace(column, field=_field(column)) for column in table.columns])
    for column in named.unsettled():
        column.field = "" if column.loose in named or column.text in _PYPSA_DEFAULTS else column.loose
    named.rename(["power"], "" if "p_max" in named else "p_max")
    named.rename(["b"], "" if "linear" in named else "linear")
    return named


def _level(builder: Builder, row: Row, field: str, energy: float) -> float | None:
    """A level of charge in MWh. Its column may hold shares of the `energy`."""
    column = builder.columns.get(field)
    if not column or (level := builder.number(row, field, None, required=False)) is None:
        return None
    is_clear = column.units or column.text == "state_of_charge_initial"  # which PyPSA has in MWh
    if level and not is_clear and (re.search("soc|state", column.key) or level <= 1 < energy):
        fields = (f"{field} ({units})" for units in ("MWh", "share", "%"))
        raise builder.table.question(column, "may be in MWh, or a share of the battery's energy", *fields)
    return float(level * (energy if column.is_relative else 1))


def _efficiency(builder: Builder, row: Row, name: str) -> float | None:
    share = builder.number(row, f"battery_{name}", None, required=False)
    return share if share is None or share <= 1 else share / 100  # type: ignore[no-any-return]


def _efficiencies(builder: Builder, row: Row) -> tuple[float | None, float | None]:
    """In and out. What is not stated follows from any round trip."""
    charge, discharge = (_efficiency(builder, row, f"{way}_efficiency") for way in ("charge", "discharge"))
    trip = _efficiency(builder, row, "round_trip")
    if trip is None or not all(share is None or share > 0 for share in (charge, discharge)):
        return charge, discharge
    charge = charge or (trip / discharge if discharge else max(trip, 0) ** 0.5)
    if charge and discharge and abs(charge * discharge - trip) > AGREEMENT:
        raise builder.table.question(
            builder.columns["battery_round_trip"], "is not the product of the two efficiencies"
        )
    return charge, discharge or charge and trip / charge


def _battery(builder: Builder, row: Row, default_hours: float | None) -> Battery:
    power = builder.number(row, "p_max")
    hours = builder.number(row, "battery_hours", default_hours, required=False)
    energy = builder.number(row, "battery_energy", required=hours is None) or power * (hours or 0)
    if "battery_hours" in builder.columns and hours and abs(power * hours - energy) > AGREEMENT * energy:
        raise builder.table.question(builder.columns["battery_hours"], "times the power is not the battery's energy")
    if builder.number(row, "p_min", required=False) not in (0, -power):
        raise builder.table.question(builder.columns["p_min"], "must be 0 or -p_max for a battery")
    values: dict[str, Any] = {
        name: _level(builder, row, f"battery_{name}", energy) for name in ("minimum", "initial", "final")
    }
    values["charge_efficiency"], values["discharge_efficiency"] = _efficiencies(builder, row)
    values["cost"] = builder.number(row, "linear", required=False)
    values["name"] = builder.text(row, "name") or builder.key(row)
    with located(f"row {row.number}"):
        return Battery(power=power, energy=energy, **{key: value for key, value in values.items() if value is not None})


def read_batteries(table: Table, default_hours: float | None = None) -> list[Battery]:
    """A battery for each row in service. PyPSA has `default_hours` for one that states no energy."""
    table = _named(table)
    sizes = table.having("battery_energy", "battery_hours")
    if "p_max" not in table or not (sizes or default_hours):
        raise table.question(table.columns[0], "lists batteries, which need a p_max and an energy (MWh) or a duration")
    for column in table.columns:
        if column.field and table.having(column.field)[1:] and column.field not in ("id", "name"):
            raise table.question(column, f"is one of two that look like a battery's {column.field}")
        if column.text in _PYPSA_DEFAULTS and not column.stated:
            if not all(re.fullmatch(_PYPSA_DEFAULTS[column.text], text, re.I) for text in column.texts):
                raise table.question(column, "is in use, but it is not modelled for a battery")
            column.is_used = True
        if re.fullmatch(_EFFICIENCY, column.key) and column.texts and not column.stated:
            fields = ("battery_round_trip", "battery_charge_efficiency", "battery_discharge_efficiency")
            raise table.question(column, "may be a battery's efficiency in one direction, or in both", *fields)
        if column.field == "battery_energy" and not column.units and table.column("p_max").megawatts != 1:
            raise table.question(column, "states no unit", "battery_energy (kWh)", "battery_energy (MWh)")
    builder = Builder(table)
    batteries = [_battery(builder, row, default_hours) for row in table.rows if builder.is_running([row])]
    for column in table.columns:  # what is off or 0 for every battery has no effect
        is_idle = re.fullmatch(IDLE, column.text) or all(flag_of(text) is False for text in column.texts)
        is_shared = column.is_emission_price or column.field == "demand"  # the units' rows give these
        column.is_used = column.is_used or bool(is_idle or is_shared)
    table.note_unused()
    for battery in batteries:
        table.note(
            f"Read a battery{battery.name and ', '}{battery.name}: {battery.power:g} MW, {battery.energy:g} MWh, "
            f"efficiencies {battery.charge_efficiency:.4g} and {battery.discharge_efficiency:.4g}. "
            f"It starts with {battery.initial:g} MWh, and must end with {battery.final_energy:g}."
        )
    return batteries


def split_batteries(table: Table) -> tuple[Table, list[Battery]]:
    """The table without the rows of batteries, and those batteries.

    An energy alone makes no battery, since a dam has one too. A cell must say so, or else a column such as max_hours.
    """
    named = _named(table)
    own = named.having(*BATTERY_FIELDS)
    sizes = named.having("battery_energy", "battery_hours")
    telling = [column for column in own if column.stated or re.search("maxhours|charg|store|round", column.key)]

    def has(row: Row, columns: list[Column]) -> bool:
        return any(table.numbers.or_zero(column.cell(row)) for column in columns)

    sized = [row for row in table.rows if has(row, sizes)]
    rows = [row for row in sized if re.search(_SAYS_SO, row.text)] or [row for row in sized if has(row, telling)]
    if len(rows) in (0, len(table.rows)):
        return table, []
    batteries = read_batteries(_with_rows(table, rows, list(map(replace, table.columns))))
    rest = _with_rows(table, [row for row in table.rows if row not in rows], table.columns)
    for column in own:
        if not any(rest.columns[column.place].values):
            rest.columns[column.place].field = ""
            rest.columns[column.place].texts = ()
    return rest, batteries

"""Step 2 for PyPSA's table of generators, whose columns have fixed meanings and defaults."""

import re
from itertools import product

from cgrasp_lab.extensions.files.table.base import Column, Table
from cgrasp_lab.extensions.files.table.cells import is_blank, read_flag, text_of

# Each attribute's field here, and what PyPSA takes an empty cell for.
_ATTRIBUTES = {
    "p_nom": ("p_max", 0.0),
    "p_min_pu": ("p_min_pu", 0.0),
    "p_max_pu": ("p_max_pu", 1.0),
    "marginal_cost": ("linear", 0.0),
    "marginal_cost_quadratic": ("quadratic", 0.0),
    "stand_by_cost": ("constant", 0.0),
    "active": ("in_service", True),
    "ramp_limit_up": ("ramp_up_pu", None),
    "ramp_limit_down": ("ramp_down_pu", None),
    "p_init": ("p0", None),
    "name": ("name", None),
    "generator": ("name", None),
    "unit": ("name", None),
}
# Attributes that are not modelled here: the values at which they have no effect, and the effect of any other.
_UNSUPPORTED = {
    "p_nom_extendable": (r"false|0(\.0)?", "lets PyPSA choose the capacity"),
    "maintainable": (r"false|0(\.0)?", "lets PyPSA schedule outages"),
    "sign": (r"1(\.0)?", "turns or scales the output"),
    "p_set": ("", "fixes the output"),
    "e_sum_min": ("-inf", "bounds the energy over all periods"),
    "e_sum_max": ("inf", "bounds the energy over all periods"),
}
# Attributes for investment, commitment and power flow, and results. None bears on a dispatch in which all units run.
IDLE = (
    r"committable|p_nom_\w+|q_set|weight|efficiency|\w+_time_before|ramp_limit_s\w+"
    r"|overnight_cost|discount_rate|fom_cost|maint\w+"
)


def _attributes(table: Table) -> dict[str, Column]:
    return {
        "_".join(column.text.split("(")[0].lower().split()): column for column in table.columns if not column.stated
    }


def is_pypsa(table: Table) -> bool:
    """Other tables may call their capacity p_nom too, but then they have costs or limits under other names."""
    columns = _attributes(table)
    others = {column.field for name, column in columns.items() if name not in _ATTRIBUTES}
    return "p_nom" in columns and others.isdisjoint(("p_min", "p_max", "linear", "b", "beta"))


def name_pypsa_columns(table: Table) -> None:
    columns = _attributes(table)
    for name, column in columns.items():
        column.field, column.default = _ATTRIBUTES.get(name if name or column.place else "name", ("", None))
        column.is_used = name in _UNSUPPORTED or bool(re.fullmatch(IDLE, name))
        if name in _UNSUPPORTED:
            idle, effect = _UNSUPPORTED[name]
            cells = list(map(column.cell, table.rows))
            if name == "p_set" and not any(map(is_blank, cells)) and not any(column.values):
                continue  # before PyPSA 1.0, the default was 0
            if not all(is_blank(cell) or re.fullmatch(idle, text_of(cell), re.I) for cell in cells):
                raise table.question(column, f"is in use. PyPSA's {name} {effect}, which is not modelled here")
    if "stand_by_cost" in columns:
        table.note("As in PyPSA, stand_by_cost counts only for the units that are committable.")
        place = columns["stand_by_cost"].place
        for row in table.rows:
            # An export leaves out the column if no unit is committable.
            if not ("committable" in columns and table.read(row, columns["committable"], read_flag, required=False)):
                row.cells[place : place + 1] = [None]
    resources = table.options.resources
    for names, shares in product(table.having("name"), table.having("p_max_pu")):
        for row in table.rows:
            if resources and text_of(names.cell(row)) in resources.shares:  # its series replaces the static value
                row.cells[shares.place : shares.place + 1] = [None]
    table.note("Read as PyPSA's generators, with its defaults. All that are active run.")

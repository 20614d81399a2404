"""Writes a case, with any resources of its day, as JSON or as a workbook."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cgrasp_lab.extensions.files.formats import Grid
from cgrasp_lab.extensions.files.json_case import stated, to_dict
from cgrasp_lab.extensions.files.resources import HasResources
from cgrasp_lab.extensions.files.versions import DAY_VERSION, version_for
from cgrasp_lab.model.case import Case, emission_terms, stated_emission, stated_limits
from cgrasp_lab.model.units import Fuel, Unit
from cgrasp_lab.tables import check_target, writing
from cgrasp_lab.workbook import write_workbook

_CURVE = [
    "p_min (MW)",
    "p_max (MW)",
    "constant ($/h)",
    "linear ($/MWh)",
    "quadratic ($/MW²h)",
    "valve amplitude ($/h)",
    "valve frequency (rad/MW)",
]


# A battery's fields, in their order.
_BATTERY = [
    *("p_max (MW)", "energy (MWh)", "minimum energy (MWh)", "initial energy (MWh)", "final energy (MWh)"),
    *("charge efficiency", "discharge efficiency", "cost ($/MWh)", "name"),
]


def _to_text(case: Case, day: HasResources | None) -> str:
    """JSON with one line for each unit, so that it can be edited by hand. Quotes within a name are escaped."""
    data = to_dict(case)
    if day:
        available = {label: most.tolist() for label, most in day.available.items()}
        batteries = list(map(asdict, day.batteries))
        resources = {"available": available, "curtailment_cost": day.curtailment_cost, "batteries": batteries}
        data |= {"format_version": DAY_VERSION} | {key: value for key, value in resources.items() if value}
    keys = "source|demand|load_curve|unread|units|losses|available|curtailment_cost|batteries"
    text = json.dumps(data, ensure_ascii=False)
    return re.sub(rf'( |(?<=\[))(?=\{{"(p_min|power)": |(?<!\\)"({keys})": )', "\n ", text) + "\n"


def _curve_cells(curve: Unit | Fuel) -> list[Any]:
    """Terms that the curve does not use are left empty."""
    return list(map(stated(curve).get, ("p_min", "p_max", *"abcef")))


def _to_sheets(case: Case) -> dict[str, Grid]:
    """Every sheet is written, even if empty, so that the workbook serves as a template."""
    numbered = list(enumerate(case.units, 1))
    version = version_for(case)
    system: Grid = [
        ["format_version", version],
        ["name", case.name],
        ["source", case.source],
        ["demand (MW)", case.demand],
        ["reserve (MW)", case.reserve],
    ]
    if case.period:
        system.append(["period (h)", case.period])
    system += [[title, amount] for title, amount in emission_terms(case).items() if amount is not None]
    system += [["unread", name] for name in case.unread]
    limits = [title for title in stated_limits(case.units[0]) if version >= 3 or "MW/h" not in title]
    losses: Grid = [["B, one row for each unit; then a row that starts with B0, and one with B00"]]
    if case.losses:
        system.append(["loss_base", 1, "1 if the coefficients are in MW, or the MVA base if they are per unit"])
        losses += [*case.losses.B.tolist(), ["B0", *case.losses.B0.tolist()], ["B00", case.losses.B00]]
    limits += stated_emission(case.units[0], case.emission_unit) if case.has_emissions else ()
    units: Grid = [["unit", "name", *_CURVE, *limits]]
    for i, unit in numbered:
        cells = stated_limits(unit) | stated_emission(unit, case.emission_unit)
        units.append([i, unit.name or None, *_curve_cells(unit), *map(cells.get, limits)])
    return {
        "units": units,
        "system": system,
        "zones": [["unit", "from (MW)", "to (MW)"], *([i, *zone] for i, unit in numbered for zone in unit.zones)],
        "fuels": [["unit", *_CURVE], *([i, *_curve_cells(fuel)] for i, unit in numbered for fuel in unit.fuels)],
        "losses": losses,
        "load curve": [["period", "demand (MW)"], *map(list, enumerate(case.load_curve or (), 1))],
    }


def _add_resources(sheets: dict[str, Grid], case: Case, day: HasResources) -> None:
    sheets["system"][0] = ["format_version", DAY_VERSION]
    for label, most in day.available.items():
        for row, cell in zip(sheets["load curve"], [f"{label} available (MW)", *most.tolist()]):
            row.append(cell)
    if day.curtailment_cost:
        for row, cell in zip(
            sheets["units"], ["curtailment cost ($/MWh)", *map(day.curtailment_cost.get, case.labels)]
        ):
            row.append(cell)
    sheets["batteries"] = [_BATTERY, *(list(asdict(battery).values()) for battery in day.batteries)]


def write_case(case: Case, path: str | Path, overwrite: bool, day: HasResources | None = None) -> None:
    suffix = check_target(path, (".json", ".xlsx"), overwrite)
    with writing(path) as scratch:
        if suffix == ".json":
            scratch.write_text(_to_text(case, day), encoding="utf-8")
        else:
            sheets = _to_sheets(case)
            if day:
                _add_resources(sheets, case, day)
            write_workbook(scratch, sheets)

"""Writes a case as JSON or as a workbook."""

import json
import re
from pathlib import Path
from typing import Any

from cgrasp_lab.extensions.files.formats import Grid
from cgrasp_lab.extensions.files.json_case import stated, to_dict
from cgrasp_lab.extensions.files.versions import version_for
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


def _to_text(case: Case) -> str:
    """JSON with one line for each unit, so that it can be edited by hand. Quotes within a name are escaped."""
    text = json.dumps(to_dict(case), ensure_ascii=False)
    return (
        re.sub(r'( |(?<=\[))(?=\{"p_min": |(?<!\\)"(source|demand|load_curve|unread|units|losses)": )', "\n ", text)
        + "\n"
    )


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


def write_case(case: Case, path: str | Path, overwrite: bool) -> None:
    suffix = check_target(path, (".json", ".xlsx"), overwrite)
    with writing(path) as scratch:
        if suffix == ".json":
            scratch.write_text(_to_text(case), encoding="utf-8")
        else:
            write_workbook(scratch, _to_sheets(case))

"""The systems that come with the library."""

import json
from pathlib import Path

from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Emission, Fuel, Losses, Unit

_PACKAGE = Path(__file__).parents[1]
BUNDLED = {path.stem: path for path in sorted(_PACKAGE.glob("cases/*.json"))}
BUNDLED |= {path.stem: path for path in sorted(_PACKAGE.glob("extensions/emissions/cases/*.json"))}
BUNDLED_DAYS = {path.stem: path for path in sorted(_PACKAGE.glob("extensions/days/cases/*.json"))}


def bundled_case(path: Path) -> Case:
    fields = json.loads(path.read_text(encoding="utf-8"))
    for unit in fields["units"]:
        unit["fuels"] = [Fuel(**fuel) for fuel in unit.get("fuels", ())]
        unit["emission"] = Emission(**unit["emission"]) if "emission" in unit else None
    fields["units"] = [Unit(**unit) for unit in fields["units"]]
    if "losses" in fields:
        fields["losses"] = Losses(**fields["losses"])
    return Case(**fields)

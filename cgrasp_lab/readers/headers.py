"""What a column's header says: which field it holds, and in what units."""

import re
import unicodedata
from functools import lru_cache
from typing import Any, NamedTuple

from cgrasp_lab.errors import CaseError
from cgrasp_lab.readers.cells import text_of

COST_FIELDS = ("constant", "linear", "quadratic")
_ALIASES = {
    "id": "id unit units gen generator generators thermalunit no nr number # index unidade unidad gerador "
    "generador unitno unitnumber unitid genid genno generatorid generatorno generatingunit plant usina",
    "name": "name unitname generatorname genname plantname label nome nombre nom",
    "p_min": "pmin min minp minimum pgmin minpower powermin minoutput outputmin mincapacity minimumpower "
    "minimumoutput minimumcapacity lowerlimit lowerbound lb mingen mingeneration minimumgeneration pminimum",
    "p_max": "pmax max maxp maximum pgmax maxpower powermax maxoutput outputmax maxcapacity maximumpower "
    "maximumoutput maximumcapacity upperlimit upperbound ub maxgen maxgeneration maximumgeneration pmaximum "
    "capacity",
    "constant": "constant const c0 a0 cp0 fixed noload intercept",
    "linear": "linear lin c1 a1 cp1 variable marginal",
    "quadratic": "quadratic quad c2 a2 cp2",
    "cubic": "cubic c3 a3",
    "valve_amplitude": "valveamplitude valvee amplitude",
    "valve_frequency": "valvefrequency valvef frequency",
    "fuel_price": "fuelprice fuelcost fc",
    "s_max": "smax spinningreserve spinningreservesmax maxreserve reservemax maxspinningreserve reservelimit",
    "p0": "p0 po pinit pinitial pprev initialoutput initialpower previousoutput previouspower pg0",
    "ramp_up": "rampup ur ru upramp rampuplimit rampuprate upramplimit upramprate",
    "ramp_down": "rampdown dr rd downramp rampdownlimit rampdownrate downramplimit downramprate",
    "ramp": "ramp ramprate ramplimit",
    "in_service": "inservice status online active enabled available genstatus committed",
    "demand": "demand load pd totaldemand totalload systemdemand loaddemand demanda",
    "reserve": "reserve reserverequirement systemreserve sr",
    "power": "power p pg output dispatch generation mw poweroutput",
    "from": "from low lower",
    "to": "to high upper",
}
_FIELD_OF = {alias: field for field, aliases in _ALIASES.items() for alias in aliases.split()}
_FIELD_OF |= {letter: letter for letter in ("a", "b", "c", "d", "e", "f", "alpha", "beta", "gamma")}
_GREEK = str.maketrans({"α": "alpha", "β": "beta", "γ": "gamma"})
_ZONE = re.compile(
    r"(?:(?:prohibited|forbidden)(?:operating)?)?(?:zones?|poz|pozs|pz)(\d*)"
    r"(?:(min|low|lower|lo|l|from|start)|(max|high|upper|hi|u|to|end))?(\d*)"
)
_UNITS = re.compile(r"[(\[](.*)[)\]]|(?:[\s_,]+(?:in )?)((?:r?\$|[€£]|usd|eur|rad|mbtu|mmbtu|gj|[kmg]w\b).*)$")


class Header(NamedTuple):
    """`field` is "" for a header that is not understood. `pair` ties a zone's two columns together."""

    text: str
    field: str
    units: str = ""
    pair: str = ""

    @property
    def degree(self) -> int | None:
        """The power of P that the units give a cost coefficient, if they give one."""
        if re.search(r"w\)?h?\)?\^?2", self.units):
            return 2
        if re.search("[kmg]w", self.units):
            return 1
        return 0 if re.search(r"/h|[$€£]|btu|usd|eur|gj", self.units) else None

    @property
    def megawatts(self) -> float:
        """MW in the header's unit of power."""
        return 1e-3 if "kw" in self.units else 1e3 if "gw" in self.units else 1.0

    def require_absolute(self) -> None:
        if re.search(r"^p\.?u\.?$|perunit|%|10\^|10-|\de-?\d|x10|×|deg|/min", self.units):
            raise CaseError(f"column {self.text!r} is scaled or relative; convert it to MW, $/h and radians")


def plain(text: str) -> str:
    """Lower-case letters and digits alone."""
    return re.sub(r"[^a-z0-9#]", "", unicodedata.normalize("NFKD", text.casefold()).translate(_GREEK))


def _field(key: str) -> str:
    stems = [key, key.lstrip("#")]
    stems.append(re.sub("(coefficient|coeff|coef|term|mw)$|^(coefficient|coeff|coef)", "", stems[-1]))
    stems.append(re.sub("^cost|cost$", "", stems[-1]))
    stems.append(re.sub("(?<=^pg)i|(?<=^[ps])i|(?<=reserves)i|i$", "", stems[-1]))  # a subscript i
    return next((_FIELD_OF[stem] for stem in stems if stem in _FIELD_OF), "")


@lru_cache(maxsize=4096)
def _read(text: str) -> Header:
    label = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
    label = re.sub(r"</?\w+>|\\(text|mathrm)|^\$([^$]+)\$", r"\2", label)  # markup from a paper's table
    units = ""
    if found := _UNITS.search(label):
        label, units = label[: found.start()] + label[found.end() :], (found[1] or found[2] or "").replace(" ", "")
    key = plain(label)
    if units in ("min", "max"):
        key, units = key + units, ""
    if zone := _ZONE.fullmatch(key):
        return Header(text, "zone_low" if zone[2] else "zone_high" if zone[3] else "zones", units, zone[1] + zone[4])
    emission = re.search(r"^(kg|lbs?|t|tons?|tonnes?)(co2)?/", units)
    return Header(text, "" if emission else _field(key), units)


def read_header(cell: Any) -> Header:
    return _read(text_of(cell)[:200])


def known_fields(row: list[Any]) -> int:
    """How much a row looks like a header."""
    return len({read_header(cell).field for cell in row[:200] if isinstance(cell, str)} - {""})

"""What a column's header says: which field it holds, in what units, and whether it can bear on the dispatch."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.table.cells import respelled, text_of

COST_FIELDS = ("constant", "linear", "quadratic")
VALVE_FIELDS = ("valve_amplitude", "valve_frequency")
RAMP_FIELDS = ("ramp_up", "ramp_down", "ramp")
ZONE_FIELDS = ("zones", "zone_low", "zone_high")
EMISSION_FIELDS = tuple(f"emission_{term}" for term in (*COST_FIELDS, "exp_scale", "exp_rate"))
_LEVELS = tuple(f"battery_{level}" for level in ("energy", "minimum", "initial", "final"))
BATTERY_FIELDS = (
    *_LEVELS,
    *("battery_hours", "battery_charge_efficiency", "battery_discharge_efficiency", "battery_round_trip"),
)
FLAG_FIELDS = ("in_service", "out_of_service")
# The power of MW in each field's unit of measure. A formula's terms have one each.
POWERS = dict.fromkeys(("p_min", "p_max", "s_max", "p0", *RAMP_FIELDS, "demand", "reserve", "power"), 1)
POWERS |= {"linear": -1, "variable_om": -1, "valve_frequency": -1, "quadratic": -2, "cost_formula": -1}
POWERS |= dict.fromkeys(_LEVELS, 1) | {"curtailment_cost": -1}
GREEK = ("alpha", "beta", "gamma")
LETTERS = (*"abcdef", *GREEK)
_ALIASES = {
    "id": "id unit units gen generator generators thermalunit no nr number # index unidade unidad gerador "
    "generador unit# unitno unitnumber unitid genid genno generatorid generatorno generatingunit plant usina",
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
    "valve_amplitude": "valveamplitude valvee amplitude valvepointe valvepointamplitude",
    "valve_frequency": "valvefrequency valvef frequency valvepointf valvepointfrequency",
    "fuel_price": "fuelprice fuelcost fc",
    "curtailment_cost": "curtailmentcost curtailmentpenalty",
    "s_max": "smax spinningreserve spinningreservesmax maxreserve reservemax maxspinningreserve reservelimit",
    "p0": "p0 po pinit pinitial pprev initialoutput initialpower previousoutput previouspower pg0",
    "ramp_up": "rampup ur ru upramp rampuplimit rampuprate upramplimit upramprate",
    "ramp_down": "rampdown dr rd downramp rampdownlimit rampdownrate downramplimit downramprate",
    "ramp": "ramp ramprate ramplimit",
    "in_service": "inservice status online active enabled available genstatus committed",
    "out_of_service": "outofservice offline disabled",
    "demand": "demand load pd totaldemand totalload systemdemand loaddemand demanda powerdemand pload pdemand pdt "
    "systemload loadcurve loadprofile demandprofile hourlyload hourlydemand",
    "reserve": "reserve reserverequirement systemreserve sr",
    "power": "power p pg output dispatch generation mw poweroutput",
    "from": "from low lower",
    "to": "to high upper",
}
# What the option `columns` may name. Those that end in _pu are shares of the capacity.
FIELDS = (
    *_ALIASES,
    *("cost_formula", "variable_om", "p_min_pu", "p_max_pu", "ramp_up_pu", "ramp_down_pu", "ramp_pu"),
    *(*ZONE_FIELDS, *EMISSION_FIELDS, "emission_price", "emission_cap", *BATTERY_FIELDS, "count", "ignore"),
)
_FIELD_OF = {alias: field for field, aliases in _ALIASES.items() for alias in aliases.split()}
_FIELD_OF |= {letter: letter for letter in LETTERS}
_SPELLED_OUT = str.maketrans({"α": "alpha", "β": "beta", "γ": "gamma"})
_ZONE = (
    r"(?:(?:prohibited|forbidden)(?:operating)?)?(?:zones?|poz|pozs|pz)(\d*)"
    r"(?:(min|low|lower|lo|l|from|start)|(max|high|upper|hi|u|to|end))?(\d*)"
)
# What is replaced, in turn, to give a header one spelling: markup from a paper's table, and "per" before a unit.
_SPELLINGS = {r"</?\w+>|\\(text|mathrm)|^\$([^$]+)\$": r"\2", r"[\s_]*(?<!p)per[\s_]*(?=[kmg]w)": "/"}
# A sign after a ramp's name gives its direction.
_SIGNS = {
    r"(?i)^(ramp[a-z _]*|r) ?\(?\+(?!/?-)\)?": r"\1 up ",
    r"(?i)^(ramp[a-z _]*|r) ?\(?[-−–]\)?(?= *($|[(\[]))": r"\1 down ",
}
_UNITS = re.compile(
    r"[(\[](.*)[)\]]|(?:[\s_,]+(?:in )?)((?:r?\$|[€£]|usd|eur|rad|mbtu|mmbtu|gj|[kmg]wh?\b).*)$|(/[kmg]w.*)|"
    r"(?<=\w)(?:[\s_]*(%)|[\s_]+(p\.?u\.?|pct|percent|percentage|share|fraction|ratio))$"
)
_EMISSION = r"^(kg|lbs?|t|tons?|tonnes?)(co2)?/"
# What is taken off a name, in turn, until it is known. The last is a subscript i.
_AFFIXES = (
    "^#+(?=.)",
    "(coefficient|coeff|coef|term|mw)$(?<!^mw)|^(cost)?(coefficient|coeff|coef)s?",
    "^cost|(?<!ramp)(?<!up)(?<!down)cost$",
    "(?<=^pg)i|(?<=^[psr])i|(?<=reserves)i|i$",
)

# Looser names, which serve only if no other column holds that field, or one of those listed after the pattern.
_OUTPUT = (
    "(?:p|g|x|gen|generation|generating|power|pot|potencia|output|cap|capacity|limit|lim|load|stable|level|"
    "active|real|unit|operating|production|prod|technical|eco|economic|net|bound|val|value|mw)*"
)
LOOSE = {
    "name": ("resource|resourcename|names|station|powerplant|technology|tech", "id"),
    "p_min": (f"{_OUTPUT}(min|minimum|minim[ao]|minimal|lower){_OUTPUT}|lowerlomit",),
    "p_max": (f"{_OUTPUT}(max(imum|im[ao]|imal)?|upper|installed|existing|rated|nameplate|cap(acity)?){_OUTPUT}|pnom",),
    "p_max_pu": ("availability(factor)?",),
    "constant": ("(noload|standby|constant)(cost)?s?(perh|perhour)?|nlc|c(ost)?fix(ed)?|fixcost", "b", "beta"),
    "linear": (
        "(marginal|marg|variable|var|linear|incremental|energy)(cost|price)s?|(sr)?mc|c(ost)?var|"
        "(cost|price)(?= .*[kmg]w(?!.*2))",  # the units follow the name, after a blank
        "b",
        "beta",
    ),
    "quadratic": ("(marginal|variable)?costquad(ratic)?", "b", "beta"),
    "fuel_price": ("fuel(cost|price)per(mm?btu|gj)",),
    "ramp": ("maxramp(rate)?|ramp(rate)?max", "ramp_up", "ramp_down"),
    "p0": ("(ini|init|initial|prev|previous)(p|pg|gen|generation|prod|production)|pi?ini",),
}
# A ramp is known by a word in its name, or by units of power over time. These patterns search `Header.words`.
_RAMP = (
    r"(?<![a-z]{3})ramp|(max|hourly|down)ramp|gradient|slew|\bload follow|rate of change|^(up|down) (rate|limit)|"
    r"(loading|run ?(up|down)|pick ?up|drop) rate|"
    r"^(max )?(r ?[ud]r?|[ud] ?r|r ?(up|dn|down|dw)|(d|delta) ?pg?( ?(up|down|dn|max))*)( ?[0ig]| lim\w*| max| rate)?"
    r"( [kmg]w.*)?$|\bmax\w* (\w+ )?(increase|decrease|change)|"
    r"^(?!.*(heat|steam|p ?m[ai]|cap|fuel|aux)).*\b[kmg]w (per )?(\d+ )?(min|minutes?|h|hr|hour)( 1)?$"
)
_NO_RAMP = (
    r"(?i)start|shut|(?<![a-z])(s[ud]|q)(?![a-z])|cost|price|[$€£]|penalty|duration|class|type|reserve|mvar|w\)?\^?[2²]|"
    r"(?<!^ramp.)agc|(?<!/)(?<!per )(time|interval)|emergency|"
    r"^[a-z _]*[ _(]\(?(?<!per[ _])(?<![wtu][ _])(min|minutes|h|hours)\)?$"
)
_DIRECTIONS = {
    "ramp_up": r"up|\b(r ?)?u\b|\br?u ?r\b|incr|raise|pos\b|(?<!de )(?<!un )\bloading|subi|hausse|\bauf\b",
    "ramp_down": r"down|dn\b|\b(r ?)?dw?\b(?! p\b)|\br?d ?r\b|decr|lower|neg|(de|un) ?loading|drop|"
    r"baja|desc|baisse|\bab\b",
}
_HARMLESS = (
    r"bus|node|area|region|group|price zone|owner|year|built|\bage\b|\blat|\blon|"
    r"start|shut|\bs[ud]c?\b|\b[hc]sc\b|hot|cold|"
    r"time|hours|\bm?[ud]t\b|\bt ?(on|off|up|down)\b|min ?(up|down|dn|on|off)|\bini|emis|co ?2|nox|so ?[2x]|carbon|"
    r"(?<!co)effici|\bq ?(g|min|max)|(min|max) q\b|mvar|reactive|volt|\bk?v[gm]? ?(min|max)?\b|base$|base (mva|kv)|"
    r"capital|capex|invest|\binv\b|life|fixed o|\bfom\b|must ?run|colou?r|comment|note|descr|type|carrier|"
    r"forced(?! outage$)|\be?ford?\b|mtt[fr]|\b(yr|annual|lcoe|leveli[sz]ed|aux\w*|staff|employees)\b|inertia|droop|"
    r"ramp.*(cost|price)|\b([hcs]|su|sd) ?cost|reserves? (cost|price)|\bav(g|erage)\b|\bat (p ?m|m[ai]|full)|total cost"
)
# Whole names of what cannot change a dispatch in which every unit runs. Any other that is not used is reported.
_INERT = (
    "(gen|unit|plant)?(bus|node|area|region|(price)?zone|owner)(id|i|no|number|name)?|id|index|no|built|"
    "lat(itude)?|lon(g|gitude)?|(build|commissioning)?year(built)?|lifetime|capitalcost|capex|fom|fixedom|"
    "(hot|cold|warm)?(start(up)?|shutdown)(cost|time)|min(imum)?(up|down)(time)?|"
    "q(g|min|max)|voltage|vg|mbase|base(mva|kv)|comments?|notes?|description"
)
_STORAGE = (
    r"max hours|(state of charge|\bsoc\b)|effic\w* (store|dispatch|charg)|charg\w* eff|^e ?(max|nom)\b|^duration h"
)
# Words in a header that is not understood, and the fields that it may then hold.
_TELLING = {
    r"zones? ?\d|\bpoz|prohib|forbid": ("zones",),
    r"valve|\bvpe?\b|ripple": VALVE_FIELDS,
    r"^(unit )?availab\w*( factor| pu| share| pct)?$|derat": ("p_max_pu", "in_service"),
    r"^(is |unit |gen\w* |plant |op\w* |current |run |service |dispatch\w* |commit\w* )?(status|(in )?service|in use|"
    r"running|operational|enabled?|included?|on|active|online|available|on off|(en )?marche|in betrieb|"
    r"e[nm] (servi|opera)\w*( \w+)?)( flag| status| y n| yes no| 1 0| 0 1)?$": ("in_service",),
    r"^(\w+ )?(outage|retired|mothballed|maintenance|excluded?|inactive)$|^(is )?(off|out)$": ("out_of_service",),
    r"^(count|quantity|qty|copies|(n|no|num|number)( of)? ?(units|gens|generators)|units? count)$": ("count",),
    r"\bv ?o ?m\b|\bo ?m\b|opex|adder|(var|oper|run|marg|prod|gen)\w* cost|(cost|tax).* [km]wh$": ("variable_om",),
    r"(fuel|gas|coal|oil) (cost|price)|(cost|price).* (mm?btu|gj)$": ("fuel_price",),
    r"loss|^b ?(b|ii)$|penalty factor|cubic|^fuels$|segment|piecewise|^ramp\w* (interval|period)": (),
}


@dataclass(eq=False)
class Header:
    """`field` is "" for a header that is not understood. `key` and `words` are its name, without and with blanks.

    `loose` is the field that a looser reading gives, and `ramp` the ramp that it may be. `pair` ties a zone's two
    columns together.
    """

    text: str
    field: str
    units: str
    key: str
    words: str
    loose: str = ""
    ramp: str = ""
    pair: str = ""

    @property
    def meaning(self) -> str:
        return self.field or self.loose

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

    @property
    def amount(self) -> tuple[str, float]:
        """The money or fuel that a cost is counted in, and how much of that its figures stand for."""
        name = self.units.partition("/")[0].replace("mmbtu", "mbtu")
        if self.units.startswith(("btu/kwh", "kj/kwh")):
            return "mbtu" if name == "btu" else "gj", 1e-6
        return ("", 0.01) if re.match("(c|ct|¢|cents?)/", self.units) else (name, 1.0)

    @property
    def is_relative(self) -> bool:
        return bool(re.search(r"^p\.?u\.?(/|$)|per.?unit|%|^(pct|percent|share|fraction|ratio)", self.units))

    @property
    def is_money(self) -> bool:
        return bool(re.search(r"[$€£¢]|usd|eur|^(c|ct|cents?)/", self.units))

    @property
    def is_heat(self) -> bool:
        return bool(re.search(r"heat|\bhr\b(?!$)", self.words) or re.search("btu|gj|kj|cal", self.units))

    @property
    def is_harmless(self) -> bool:
        """Whether the name is one that is known not to bear on a dispatch."""
        return bool(re.search(_HARMLESS, self.words) or re.search(_EMISSION, self.units))

    @property
    def is_inert(self) -> bool:
        """A stricter test, for what need not be reported. Qmax is reactive power, unless it is in MW."""
        return bool(re.fullmatch(_INERT, self.key)) and self.units not in ("kw", "mw", "gw")

    @property
    def is_storage(self) -> bool:
        return bool(re.search(_STORAGE, self.words) or re.fullmatch("[kmg]wh", self.units) and "energy" in self.key)

    @property
    def is_emission_price(self) -> bool:
        is_priced = re.search("price|tax|cost", self.key) or self.is_money
        return bool(re.search("carbon|co2|emis", self.key + self.units) and is_priced)

    @property
    def is_emission_term(self) -> bool:
        """Whether this is a price or a cap for the whole case."""
        return self.is_emission_price or self.key == "emissioncap"

    @property
    def could_be(self) -> tuple[str, ...] | None:
        """None unless the name suggests that the column bears on a dispatch; then the fields that might take it."""
        found = (fields for words, fields in _TELLING.items() if re.search(words, self.words))
        return None if self.is_harmless else next(found, None)

    def require_absolute(self) -> None:
        if self.is_relative or re.search(r"10\^|10-|\de-?\d|×|deg", self.units) or re.search(r"[*×x] ?10", self.text):
            raise CaseError(f"column {self.text!r} is scaled or relative; convert it to MW, $/h and radians")


def plain(text: str) -> str:
    """Lower-case letters and digits alone."""
    return re.sub(r"[^a-z0-9#]", "", unicodedata.normalize("NFKD", text.casefold()).translate(_SPELLED_OUT))


def _field(key: str) -> str:
    for affix in _AFFIXES:
        key = re.sub(affix, "", key)
        if key in _FIELD_OF:
            return _FIELD_OF[key]
    return ""


@lru_cache(maxsize=4096)
def _read(text: str) -> Header:
    signed = respelled(text, _SIGNS)
    label = respelled(" ".join(unicodedata.normalize("NFKC", signed).casefold().split()), _SPELLINGS)
    found = _UNITS.search(label)
    units = "".join(found.groups("")).replace(" ", "") if found else ""
    key = plain(_UNITS.sub("", label, count=1))
    if units in ("min", "max"):
        key += units
        units = ""
    words = " ".join(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", signed).lower().replace("δ", "d")))
    header = Header(text, "", units, key, words)
    if zone := re.fullmatch(_ZONE, key):
        header.field = "zone_low" if zone[2] else "zone_high" if zone[3] else "zones"
        header.pair = zone[1] + zone[4]
    elif not re.search(_EMISSION, units) and not re.fullmatch("mw ?/ ?min", label):
        header.field = _field(key)
        header.loose = next((name for name in LOOSE if re.match(f"({LOOSE[name][0]}) ", f"{key} {units}")), "")
    if "ramp" in header.meaning or (not header.meaning and re.search(_RAMP, words) and not re.search(_NO_RAMP, text)):
        ways = [way for way, signs in _DIRECTIONS.items() if re.search(signs, words)]
        header.ramp = ways[0] if len(ways) == 1 else "ramp"
    return header


def read_header(cell: Any) -> Header:
    return _read(text_of(cell)[:200])


def meaning(cell: Any) -> str:
    """The field that a header names, even loosely."""
    return read_header(cell).meaning


def known_fields(row: list[Any]) -> int:
    """How much a row looks like a header."""
    return len({meaning(cell) for cell in row[:200] if isinstance(cell, str)} - {""})

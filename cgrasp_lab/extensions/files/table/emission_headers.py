"""What a header says about emissions: which pollutant and which term it holds, in what mass, and for what."""

import re
import unicodedata
from typing import NamedTuple

from cgrasp_lab.extensions.files.table.cells import respelled

_GREEK = dict(zip("αβγξζηεωδλ", ["alpha", "beta", "gamma", "xi", "zeta", "eta", "epsilon", "omega", "delta", "lambda"]))
GREEK_NAMES = tuple(_GREEK.values())
CURVE_LETTERS = ("alpha", "beta", "gamma", "xi", "lambda")  # for terms that come with no names
KILOGRAMS = {"g": 1e-3, "kg": 1.0, "lb": 0.45359237, "t": 1e3, "ton": 1e3, "shortton": 907.18474}
_POLLUTANT = r"co2|nox|so[2x]|ghg"
ABOUT_EMISSIONS = rf"(?i){_POLLUTANT}|carbon|emis"
# What is replaced, in turn, to give a header one spelling.
_SPELLINGS = _GREEK | {
    r"[−–]": "-",
    r"[_\\{}]": " ",
    r"carbon( dioxide)?|co2[ -]?eq?\b": "co2",
    r"\bper\b": "/",
    r"short ?tons?": "shortton",
    r"(?<![a-z])(metric ?ton(ne)?s?|tonnes?|mt)(?=co2|\b)": "t",
    r"(?<![a-z])(lb|ton)s": r"\1",
    "mmbtu": "mbtu",
    r"mwh[ (-]*(th|(of )?fuel)\w*": "fuel",
}
_MASS = rf"\b({'|'.join(KILOGRAMS)})\b"
_SCALE = r"(?:[×x*] ?|\b)(?:10\^? ?\(?|1e)([-+]?\d+)"
_FILLER = r"\b(coef\w*|(?<!exp )rate|factor|intensity|specific|in|of|i)\b|[\W\d]+$|\W"
# As this project writes them. Their mass is kept as it is spelled, whatever it is.
_OWN = r"emission (?:constant|linear|quadratic|exp scale|price|cap) \((?:\$/)?([^/]+)(?:/h|/MWh|/MW²h)?\)"


class Said(NamedTuple):
    """Each is "" if the header does not say it.

    `name` is what is left without the pollutant and the units, such as "alpha"; a plain rate has none. `per` is what
    follows the slash, and `exponent` the power of ten that the figures are scaled by.
    """

    name: str
    pollutant: str
    mass: str
    per: str
    exponent: str
    is_marked: bool  # as being about emissions, by a word or by a mass


def _first(pattern: str, text: str) -> str:
    return "".join(re.findall(pattern, text)[:1])


def read_emission_header(title: str) -> Said:
    own = re.fullmatch(_OWN, title)
    if own:
        title = title[: own.start(1)] + title[own.end(1) :]
    text = respelled(unicodedata.normalize("NFKC", title).casefold(), _SPELLINGS)
    rest = re.sub(rf"{_POLLUTANT}|emis+(ions?)?", " ", text)
    mass = own[1] if own else _first(_MASS, rest)
    name = re.sub(f"{_SCALE}|{_MASS}", " ", re.sub(r"[(\[].*[)\]]|/.*", " ", rest))
    name = re.sub("(?<=[a-fn])i$", "", re.sub(_FILLER, "", name))  # a subscript i
    per = _first(r"/[ (]*(\w+(?:\)?\^?2)?)", rest)
    return Said(name, _first(_POLLUTANT, text), mass, per, _first(_SCALE, rest), bool(mass) or rest != text)

"""Figures as papers print them, and the range of numbers that round to each."""

import re
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from itertools import cycle
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, number
from cgrasp_lab.model.units import Vector

FLOAT_DIGITS = 15  # a float holds this many typed digits faithfully
_DECORATION = re.compile(r"[\s'’]|\$(/hr?)?|MW$")
_POWER_OF_TEN = re.compile(r"[×x*·]10\^")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{0}\d{{2,3}})*\{0}\d{{3}}(\{1}\d*)?"  # given the group mark and the decimal mark


def _readings(text: str) -> list[str]:
    """What the text can mean with either mark as its decimal point: "1,234" has two readings."""
    text = _POWER_OF_TEN.sub("e", _DECORATION.sub("", text.replace("−", "-")))
    readings = [text.replace(",", ".")]
    if re.fullmatch(_GROUPED.format(",", "."), text):
        readings.append(text.replace(",", ""))
    if re.fullmatch(_GROUPED.format(".", ","), text) and ("," in text or text.count(".") > 1):
        readings.append(text.replace(".", "").replace(",", "."))
    return readings


def _as_decimal(name: str, value: Any, usual: float) -> Decimal:
    """A number or its printed text, with its places kept. Of two readings, the one nearer to `usual` is taken."""
    if not isinstance(value, str | Decimal):
        if isinstance(value, np.floating):  # a float32 prints as it was typed, but does not widen so
            value = float(str(value))
        return Decimal(f"{number(name, value):.{FLOAT_DIGITS}g}")
    found = []
    for reading in _readings(str(value)):
        with suppress(InvalidOperation):
            found.append(Decimal(reading))
            number(name, float(found[-1]))
    if not found:
        raise CaseError(f"{name} must be a finite number, not {value!r:.60}")
    return min(found, key=lambda reading: abs(float(reading) - usual))


def read_figures(values: list[Any], names: list[str], usual: Any) -> Vector:
    """Two rows: the numbers, and half a unit of each one's last place.

    `names` and `usual` sizes repeat for each period. Text shows its own places.
    Floats are taken as rounded alike: to places or to digits, whichever allows more.
    So is a whole number in text, since among figures with decimals it has only lost its zeros.
    """
    decimals = list(map(_as_decimal, cycle(names), values, cycle(usual)))
    _, digits, exponents = zip(*map(Decimal.as_tuple, decimals))  # an exponent is that of the last place
    finest = min(exponents)
    most_digits = max(map(len, digits))
    figures = []
    for value, each, exponent in zip(values, decimals, exponents):
        if exponent == 0 or not isinstance(value, str | Decimal):
            exponent = max(finest, each.adjusted() + 1 - most_digits)
        figures.append((float(each), 0.5 * 10.0 ** min(exponent, 100)))
    return np.transpose(figures)


def allowing_a_cut(printed: Any, halves: Any, optimum: Any, noise: float) -> Any:
    """`halves`, widened to reach the optimum if the printed figures are all of its figures cut short."""
    cut_off = abs(optimum) - abs(printed)
    is_cut = np.all(abs(cut_off + noise - halves) < halves)  # from nothing to under one unit of the last place
    return np.maximum(halves, cut_off) if is_cut else halves

"""Reads one cell as a number, a yes or no, a list of zones or a polynomial, as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.formats import Unreadable
from cgrasp_lab.messages import remedy

_NOTHING = re.compile(r"-{,3}|_|n/?a|n\.a\.|nan|none|null|nil|<na>|\\n|\[\]")
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | {"\u2019": "'"})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")  # 1,200 is 1200 to some and 1.2 to others
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?")
# The start of a zone, and not of a date.
RANGE = re.compile(r"(?i)[\[({][\[( -]*\d|(?!\d{4}-\d\d-)-?\d[\d.]*? ?(mw)? ?(to|and|\.\.|[^\w.])\W*\d")
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?")
_TERM = re.compile(
    r"([-+]{1,2}|^)(?=\.?\d|\*?[px])((?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)?(?:\*?((?:p_?g?|x)_?i?)(?:\^?([0-3]))?)?"
    r"(?=[-+]|$)"
)
# What is replaced, in turn, to give a number or a polynomial one spelling.
_NUMBER_SPELLINGS = {
    r"""^'|^="|"$|r?\$|[€£¥₹]|\s*mw$""": "",
    r"^\s+|\s+$": "",
    r"^\(\s*([\d.,' ]+)\)$|^([\d.,' ]+)-$": r"-\1\2",
    r"(?<=\d)[ '](?=\d{3}(?!\d))|(?<=^-)\s+": "",
    r"(?<=\d)(\s*[x×*·]\s*10(\^|(?=-))|d(?=[-+]\d))": "e",
}
_POLYNOMIAL_SPELLINGS = {
    r"^[^=]*=|\$/hr?$|\s": "",
    ",": ".",
    r"\.?(\*\*|\^)": "^",
    r"(?<=\d)[x×*·]10\^?\(?(-\d+)\)?": r"e\1",
    r"\.?[*·×]": "*",
    r"(p|x)\*\1": r"\1^2",
}
_YES = "1([.,]0+)?|true|yes|y|t|on|x|in|active|sim|si|ja|oui|wahr|vrai|verdadei?ro"
_NO = "0([.,]0+)?|false|no|n|f|off|out|inactive|não|nein|non|falsch|faux|falso"
# These say whether a unit runs, whatever their column is called.
_RUNNING = "online|in service|operating|operational|running|available"
STOPPED = r"(?i)\b(offline|out.of.service|retired|mothballed|decommissioned|unavailable)\b"
NO_LIMIT = r"(?i)un(limited|constrained|bounded)|no[ _-]?limits?|not limited|\+?(inf|infinite|infinity|∞)"


def require_readable(*cells: Any) -> None:
    for cell in cells:
        if isinstance(cell, Unreadable):
            raise CaseError(f"holds {cell.cause}")


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if str(cell) in ("None", "nan", "<NA>", "NaT"):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def id_of(cell: Any) -> str:
    """A unit's id, without the ".0" that a trip through floats adds."""
    return re.sub(r"^(\d+)[.,]0$", r"\1", text_of(cell))


def counts_up(cells: Sequence[Any]) -> bool:
    ids = list(map(id_of, cells))
    return any(ids == [str(k) for k, _ in enumerate(ids, start)] for start in (0, 1))


def _tidy(cell: Any) -> str:
    text = text_of(cell)
    return text.lower() if text.isascii() else unicodedata.normalize("NFKC", text).translate(_DASHES).lower()


def is_blank(cell: Any) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else bool(_NOTHING.fullmatch(_tidy(cell)))


def respelled(text: str, spellings: dict[str, str]) -> str:
    for pattern, replacement in spellings.items():
        text = re.sub(pattern, replacement, text)
    return text


def _digits(cell: Any) -> str:
    """The cell without currency, a trailing MW, a spreadsheet's text marks, or spaces between thousands."""
    text = _tidy(cell)
    return text if _PLAIN.fullmatch(text) else respelled(text, _NUMBER_SPELLINGS)


def _decimal_mark(digits: str) -> str | None:
    """The mark that a number by itself proves to be the decimal one."""
    if _GROUPED.fullmatch(digits):
        return None
    # It is the last mark, if that occurs once; and if it occurs more often, the other one.
    if re.fullmatch(r"[^.]*\.[^.,]*|.*,.*,[^.]*", digits):
        return "."
    return "," if re.search("[.,]", digits) else None


def looks_numeric(cell: Any) -> bool:
    return bool(re.fullmatch(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", _digits(cell)))


def starts_with_number(cell: Any) -> bool:
    """A number, perhaps with its units, or a list that holds one. True and false stand for 1 and 0."""
    return bool(re.match(r"\W*\d|[\[{].*\d|(true|false|yes|no)$", _digits(cell)))


class Numbers:
    """Reads numbers with the decimal mark that the file's own cells prove, or that the user states."""

    def __init__(self, cells: Iterable[Any], decimal: str | None) -> None:
        self.stated = decimal
        self.texts = {cell for cell in cells if isinstance(cell, str)}
        proven = self._proven() if re.search(r",|\..*\.", "\n".join(self.texts)) else {"."}
        self.decimal = decimal or (proven.pop() if len(proven) == 1 else None)

    def _proven(self) -> set[str | None]:
        return set(map(_decimal_mark, map(_digits, filter(looks_numeric, self.texts)))) - {None}

    def with_cells(self, cells: Iterable[Any]) -> "Numbers":
        """The same for more of the file's cells, which may prove another mark."""
        return Numbers([*self.texts, *cells], self.stated)

    def check_points(self, powers: list[Any]) -> None:
        """Among MW, 1.200 beside 900 may be twelve hundred, unless another cell proves the point to be decimal."""
        texts = [cell.strip() for cell in powers if isinstance(cell, str)]
        is_mixed = any(map(_GROUPED.fullmatch, texts)) and re.search(r"(?m)^\d{2,3}$", "\n".join(texts))
        if is_mixed and not self._proven():
            self.decimal = self.stated

    def may_all_be_thousands(self) -> bool:
        """Whether every figure is like 300.000, and was taken for a decimal only because that is usual."""
        is_assumed = self.decimal == "." and not self.stated
        return is_assumed and "." in "".join(self.texts) and not any(map(_decimal_mark, self.texts))

    def read(self, cell: Any) -> float:
        # Plain text is the usual case, and worth a short cut over 100,000 rows.
        is_plain = _PLAIN.fullmatch(cell) and self.decimal == "." if isinstance(cell, str) else isinstance(cell, Real)
        value = float(cell) if is_plain and not isinstance(cell, bool) else self._read_text(cell)
        if not abs(value) < 1e100:
            raise CaseError(f"{text_of(cell)!r:.30} is not a finite number below 1e100")
        return value

    def or_zero(self, cell: Any) -> float:
        try:
            return self.read(cell)
        except CaseError:
            return 0.0

    def _read_text(self, cell: Any) -> float:
        digits = _digits(cell)
        decimal = self.stated or _decimal_mark(digits) or self.decimal
        if decimal is None and _GROUPED.fullmatch(digits):
            raise CaseError(
                f"{text_of(cell)!r} may hold a decimal or a thousands mark. If decimals follow a point, give "
                f"{remedy('decimal', '.')}; if a comma, {remedy('decimal', ',')}"
            )
        if decimal == ",":
            digits = digits.translate(str.maketrans(".,", ",."))
        if _THOUSANDS.fullmatch(digits):
            digits = digits.replace(",", "")
        if not _PLAIN.fullmatch(digits):
            raise CaseError(f"{text_of(cell)!r:.60} is not a number")
        return float(digits)

    def zones(self, cell: Any) -> list[tuple[float, float]]:
        """Pairs such as "[200-230] [380-420]", "200 to 230; 380 to 420" or "(200, 230)"."""
        text = _tidy(cell)
        if text in ("0", "()"):
            return []
        # A dash is a minus sign only where a number starts; elsewhere it joins the two ends.
        for marks in (".,", ".") if self.decimal == "," else ".":
            pattern = rf"(?:(?:^|(?<=[\[(,;])|(?<=[,;] ))-)?\d+(?:[{marks}]\d+)?(?:e[-+]?\d+)?"
            ends = [float(end.replace(",", ".")) for end in re.findall(pattern, text)]
            rest = re.sub(pattern + r"|[\s\[\](){},;:/|&~.-]|to|and|mw", "", text)
            joined = len(re.findall(r"\d\s*(?:-|to|~|\.\.)\s*\d", text))
            if ends and len(ends) % 2 == 0 and not rest and joined in (0, len(ends) // 2):
                return list(zip(ends[::2], ends[1::2]))
        raise CaseError(f"{text_of(cell)!r:.60} is not a list of zones such as [200-230] [380-420]")


def read_polynomial(cell: Any) -> list[float]:
    """The coefficients of P⁰, P¹, P² and P³ in text such as "561 + 7.92P + 0.001562P^2". Nothing is evaluated."""
    written = text_of(cell)
    if re.match(r"(?!.*\b0,\d).*(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)", written):
        raise CaseError(f"a comma in {written!r:.60} may mark decimals or thousands; write decimals with a point")
    text = respelled(_tidy(re.sub("(?=[²³])", "^", written)), _POLYNOMIAL_SPELLINGS)
    # In 7.92*P1 + 0.0015*P1^2 the 1 numbers the unit. In 7.92P + 0.0015P2 the 2 is a power.
    if indexed := re.search(r"[pg](_?\d+)\^", text):
        text = re.sub(rf"(?<=[pg]){indexed[1]}(?!\d)", "", text)
    if _TERM.sub("", text):
        raise CaseError(f"{written!r:.60} is not a polynomial written out as in 561 + 7.92P + 0.0016P^2")
    terms = [0.0] * 4
    for signs, factor, variable, power in _TERM.findall(text):
        terms[int(power or 1) if variable else 0] += float(factor or 1) * (-1) ** signs.count("-")
    return terms


def flag_of(cell: Any, negated: bool = False) -> bool | None:
    """Yes or no, or None for any other cell. `negated` turns yes and no round, but not a word such as "retired"."""
    for words, flag in ((_YES, not negated), (_NO, negated), (_RUNNING, True), (STOPPED, False)):
        if re.fullmatch(words, _tidy(cell)):
            return flag
    return None


def read_flag(cell: Any, negated: bool = False) -> bool:
    if (flag := flag_of(cell, negated)) is None:
        raise CaseError(f"{text_of(cell)!r:.60} is neither yes (1, true, on) nor no (0, false, off)")
    return flag


def name_of(cell: Any) -> str:
    """A name, without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return re.sub(r"^'(?=[-=+@])", "", text_of(cell))

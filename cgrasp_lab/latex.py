"""Tables as LaTeX that fits the page of an article and needs no package.

A table that is too wide first wraps its headers and its longer cells. If that is not enough, it is cut into parts,
and each part repeats the columns that name the rows. A table that is too long is cut likewise.

A table stands in a minipage and not in a float. So it also works inside a `table` environment of the author's own.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from math import ceil
from operator import itemgetter

# LaTeX has no command for a Greek letter that looks like a Latin one.
_SMALL_GREEK = (
    r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho "
    r"\varsigma \sigma \tau \upsilon \varphi \chi \psi \omega"
)
_CAPITAL_GREEK = r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma T \Upsilon \Phi X \Psi \Omega"
_SIGNS = r"\mu \epsilon \phi ^2 ^3 \cdot \dagger \pm \times - \leq \geq \approx \infty \rightarrow"
_MATHS = {
    "αβγδεζηθικλμνξοπρςστυφχψω": _SMALL_GREEK,
    "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ": _CAPITAL_GREEK,
    "\u00b5ϵϕ²³·†±×−≤≥≈∞→": _SIGNS,
}
LATEX = str.maketrans(
    {mark: "\\" + mark for mark in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "\n": " "}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
    | {mark: f"${name}$" for marks, names in _MATHS.items() for mark, name in zip(marks, names.split(), strict=True)}
)
_WORDS = {"True": "yes", "False": "no"}

# What a page of an `article` holds in small type.
LINE = 80  # digits, with two for the space beside each column
LINES = 44  # which leaves room for the caption and the headers
NARROWEST = 16  # digits; a cell wraps only if it is wider
_BOX = r"\noindent\begin{minipage}{\linewidth}\footnotesize\centering\setlength{\tabcolsep}{4pt}"
_ALLOW_CAPTION = r"\expandafter\def\csname @captype\endcsname{table}"


def _width(text: str) -> int:
    """In the widths of a digit, which is half an em. A wide letter counts as two."""
    return len(text) + len(re.findall("[A-Zm%]", text))


def _widths(cells: list[list[str]]) -> list[int]:
    """Each column's width: the greatest with which all fit on the line. No word is broken."""
    sizes = [  # of each column: its header, its widest cell, and its widest word
        (_width(column[0]), max(map(_width, ("0", *column[1:]))), max(map(_width, " ".join(column).split()), default=1))
        for column in zip(*cells)
    ]
    for most in range(LINE, 0, -1):
        widths = [max(min(header, most), min(cell, max(most, NARROWEST)), word) for header, cell, word in sizes]
        if sum(widths) + 2 * len(widths) <= LINE:
            break
    return widths


def _column_groups(widths: list[int], keys: int) -> Iterator[list[int]]:
    """The columns of each part. All of them repeat the first `keys`."""
    group = list(range(min(keys, len(widths))))
    for column in range(keys, len(widths)):
        if group[keys:] and sum(widths[k] + 2 for k in (*group, column)) > LINE:
            yield group
            del group[keys:]
        group.append(column)
    yield group


def latex_table(
    cells: list[list[str]], name: str, caption: str, notes: Sequence[str], keys: int = 1, headed: bool = False
) -> str:
    """A table between its caption and its notes, with the label `tab:name`. Numbers stand to the right.

    The first row of `cells` holds the headers, and its first `keys` columns name the rows.
    If the table is `headed`, one more column comes before those, and becomes headings.
    """
    widths = _widths([row[headed:] for row in cells])
    sides = ["l" if re.search(r"[^\W\d]{2}", " ".join(column[1:])) else "r" for column in zip(*cells)][headed:]

    def line(row: list[str]) -> str:
        texts = []
        for k in columns:
            cell = row[headed + k]
            text = _WORDS.get(cell, cell).translate(LATEX)
            if _width(cell) > widths[k]:
                ragged = "right" if sides[k] == "l" else "left"
                text = rf"\parbox[t]{{{widths[k] / 2}em}}{{\ragged{ragged}\strut {text}\strut}}"
            texts.append(text)
        return " & ".join(texts) + r" \\"

    header, *rows = cells
    height = sum(max(ceil(_width(cell) / width) for cell, width in zip(row[headed:], widths)) for row in rows)
    most_rows = ceil(len(rows) * LINES / height) if height else 1
    parts = []
    for columns in _column_groups(widths, keys):
        # Every part declares all the columns, since copies of notebook 11 add a row that spans them.
        alignment = "".join(sides[k] for k in columns).ljust(len(widths), "l")
        for first in range(0, len(rows) or 1, most_rows):
            lines = [rf"\begin{{tabular}}{{{alignment}}}\hline", line(header), r"\hline"]
            for heading, group in groupby(rows[first : first + most_rows], itemgetter(slice(headed))):
                for text in heading:  # one, or none
                    lines.append(rf"\multicolumn{{{len(columns)}}}{{l}}{{\textit{{{text.translate(LATEX)}}}}} \\")
                lines += map(line, group)
            parts.append("\n".join([*lines, r"\hline\end{tabular}"]))
    label = re.sub("[^A-Za-z0-9]+", "-", name)
    title = rf"{_ALLOW_CAPTION}\caption{{{caption.translate(LATEX)}}}\label{{tab:{label}}}\smallskip"
    parts[0] = f"{title}\n{parts[0]}"
    parts[-1] += "\\par\\smallskip\\raggedright\n" + " ".join(notes).translate(LATEX)
    return "".join(f"{_BOX}\n{part}\n\\end{{minipage}}\\par\\medskip\n" for part in parts)

"""What the user says about a file, and the remedies that ask for more."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from cgrasp_lab.errors import CaseError, one_of
from cgrasp_lab.extensions.files.resources import Resources
from cgrasp_lab.extensions.files.table.cells import counts_up, starts_with_number
from cgrasp_lab.extensions.files.table.headers import read_header
from cgrasp_lab.messages import remedy
from cgrasp_lab.model.reading_options import HIDDEN, ORDERS


class NeedsDayError(CaseError):
    """A file holds availabilities or batteries, and was read as a case."""


class AmbiguityError(CaseError):
    """A table was found, and can be read in more than one way."""


def numbered(names: Iterable[str]) -> list[str]:
    """The names made unique as pandas does it: a, b, a.1."""
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        labels.append(f"{name}.{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return labels


def split_columns(columns: Any) -> tuple[dict[str, str], list[str]]:
    """The `columns` option as a mapping of headers, and as names in order. In a list, "x=ignore" maps x."""
    if isinstance(columns, str):
        with suppress(ValueError):
            columns = json.loads(columns)
    if isinstance(columns, str):
        columns = [part.strip(" '\"") for part in re.findall("[^,]+", columns.strip("[]"))]
    if isinstance(columns, Mapping):
        return {str(header): str(name) for header, name in columns.items()}, []
    if not isinstance(columns, list | tuple | None):
        raise CaseError(f"columns maps headers to fields, or lists the columns in order; it is not {columns!r:.60}")
    parts = list(map(str, columns or ()))
    return dict(part.rsplit("=", 1) for part in parts if "=" in part), [part for part in parts if "=" not in part]


@dataclass
class Options:
    """How to read a file; see `load_case`. `notes` collects what the readers decided, and `unread` what they left.

    The user's `columns` is in `columns` if it maps headers, and in `names` if it lists them in order.
    It may also name the file's `variables`. `has_losses` says that the user gave losses, which replace the file's.
    `context` is text from elsewhere in the file, which may state the unit of the ramps.
    `dismissed` has the labels of the columns that the user ignores, however `columns` spells them.
    `lacking` is given where there is a second file. It collects the names to ignore that this file does not have.
    `needs_emissions` says that the user gave a price or a cap. `emission_terms` collects the file's own: for each
    label, the text that states its units, and its amount.
    `resources` is given where a day is wanted, and collects what one period has no place for.
    """

    order: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | float | None = None
    hidden: str | None = None
    emission_unit: str | None = None
    pollutant: str | None = None
    needs_emissions: bool = False
    emission_terms: dict[str, tuple[str, float]] = field(default_factory=dict)
    has_losses: bool = False
    context: str = ""
    variables: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)
    dismissed: set[str] = field(default_factory=set)
    lacking: list[str] | None = None
    resources: Resources | None = None

    def __post_init__(self) -> None:
        for name, choices in (("order", ORDERS), ("hidden", HIDDEN), ("decimal", (".", ","))):
            if getattr(self, name):
                one_of(name, getattr(self, name), choices)

    def remedy(self, changes: dict[str, str]) -> str:
        """The whole `columns` option with these changes, so that pasting it undoes no earlier answer."""
        mapped = self.columns | changes
        listed = list(map(mapped.pop, numbered(self.names), self.names))
        return remedy("columns", [*listed, *map("=".join, mapped.items())] if listed else mapped)

    def ignoring(self, *labels: str) -> str:
        return self.remedy(dict.fromkeys(labels, "ignore"))

    def ignores(self, key: str) -> bool:
        return self.columns.get(key) == "ignore" or key in self.dismissed

    def question(self, label: str, words: str, *fields: str) -> AmbiguityError:
        """A refusal about a column, key, variable or sheet, with a remedy for each field that it may hold."""
        for name in fields:
            words += f". If it stands for {name}, give {self.remedy({label: name})}"
        return AmbiguityError(f"{words}. To do without it, give {self.ignoring(label)}")

    def for_a_day(self, *labels: str) -> Resources:
        """Where to put what these keys, sheets or files hold. One period refuses it."""
        if self.resources is None:
            raise NeedsDayError(
                f"{' and '.join(map(repr, labels))} can be used only in a day: read the file with load_day "
                f"(cgrasp-lab schedule). To do without that, give {self.ignoring(*labels)}"
            )
        return self.resources

    def note(self, text: str) -> None:
        self.notes.append(text)

    def note_ignored(self, kind: str, contents: Mapping[str, Iterable[Any]]) -> None:
        """`contents` has the cells under each name. A name with numbers is unread, unless they cannot matter."""
        if contents:
            plural = "s" if len(contents) > 1 else ""
            self.note(f"Ignored {kind}{plural}: {', '.join(map(repr, contents)):.600}.")
        for name, cells in contents.items():
            numbers = list(filter(starts_with_number, cells))
            is_row_number = name.startswith("column ") and counts_up(numbers)
            if numbers and not is_row_number and not read_header(name).is_inert:
                self.unread.append(name)

    def choose(self, titles: list[str], kind: str) -> str:
        """The table that `sheet` names, or the only one. papermill turns a name such as 01 into a number."""
        if self.sheet in titles:
            return str(self.sheet)
        fitting = titles if self.sheet is None else [title for title in titles if _same_number(title, self.sheet)]
        if len(fitting) > 1:
            raise CaseError(
                f"{kind} {fitting!s:.300} could each hold the units; choose, as in {remedy('sheet', fitting[0])}"
            )
        return fitting[0] if fitting else one_of("sheet", self.sheet, titles)


def _same_number(title: str, sheet: str | float) -> bool:
    try:
        return title == str(sheet) or float(title) == float(sheet)
    except ValueError:
        return False

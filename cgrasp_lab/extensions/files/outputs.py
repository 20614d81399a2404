"""A dispatch or a schedule in a file, to be audited. A dispatch is read as a schedule of one period."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.options import Options, numbered
from cgrasp_lab.extensions.files.series import Reader, field_of
from cgrasp_lab.extensions.files.table.base import figures
from cgrasp_lab.extensions.files.table.cells import counts_up, name_of
from cgrasp_lab.extensions.files.times import time_role
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.periods import period_hours
from cgrasp_lab.model.units import Vector
from cgrasp_lab.tables import frame

_POWER_UNIT = re.compile(r"(?i)(\s*[(\[（][kMG]Wh?[)\]）])+$")
_NUMBERED = re.compile(r"(?i)(?![cs]o2|unnamed)\D*(\d{1,9})([.,]0)?")


class Outputs(NamedTuple):
    """`power` is in MW, with a row for each period. `demand` and `hours` are the file's own, if it has them."""

    power: Vector
    demand: list[float] | None
    hours: float | None
    battery_power: Any = None


def _bare(title: Any) -> str:
    return _POWER_UNIT.sub("", name_of(title))


def _folded(title: Any) -> str:
    return unicodedata.normalize("NFKC", _bare(title)).casefold().replace(" ", "")


def unit_columns(table: Any, case: Case) -> list[int]:
    """Each unit's column, by its name, by titles such as P1 and P2, or else in order. Empty if they do not fit."""
    count = len(case)
    width = table.shape[1]
    if not any(map(_bare, table)):  # the first column may then count the periods
        columns = list(range(width > count and counts_up(table.values[:, 0]), width))
        return columns if len(columns) == count and figures(table.values[:, 0]) else []
    numbers = {k: int(found[1]) for k, title in enumerate(table) if (found := _NUMBERED.fullmatch(_bare(title)))}
    for spell in (_bare, _folded):
        # From the right, since a unit may share its name with another, or with a column before the units.
        places = dict(zip(numbered(map(spell, table.columns[::-1])), range(width)[::-1]))
        wanted = numbered(map(spell, case.labels[::-1]))
        if places.keys() >= set(wanted) and len(numbers) <= count:
            return [places[name] for name in wanted[::-1]]
    is_counted = len(numbers) == count and counts_up(sorted(numbers.values()))
    return sorted(numbers, key=numbers.__getitem__) if is_counted else []


def _by_period(table: Any, reader: Reader) -> Any:
    """A table that has a row for each unit, with a row for each period. A dispatch has one column of outputs."""
    fields = list(map(field_of, table)) if table.shape[1] > 1 else ["power"]
    if fields.count("power") != 1:
        return reader.turned(table)
    columns = dict(zip(fields, table.values.T))
    title = table.columns[fields.index("power")]
    reader.remarks += f"\n{title}"
    labels = columns.get("name", columns.get("id", [""] * len(table)))
    return frame([columns["power"]], [title], map(name_of, labels), object)


def load_schedule(
    path: str | Path, case: Case, period: Any = None, batteries: Sequence[str] = (), **reading: Any
) -> Outputs:
    """The outputs in a file, in the case's order of units. Those that name their units are matched by name.

    So are those of the `batteries`, which are given by their labels.
    """
    reader = Reader(Options(**reading), period_hours(period), [*case.labels, *batteries], case.period)
    with reader.opened(path, "power") as table:
        by_name = {_folded(title): title for title in table}
        titles = [by_name[name] for name in map(_folded, batteries) if name in by_name]
        if len(titles) < len(batteries) and "battery_power" not in reader.json:
            raise CaseError(
                f"expected a column of MW for each battery ({', '.join(batteries)}), negative if it charges"
            )
        stored = table[titles]
        table = table.drop(columns=titles)
        # Beside the title "unit", the numbers 1, 2, 3 in a header may be periods.
        if not unit_columns(table, case) or re.match("(?i)unit|gen|name", table.columns[0]):
            turned = _by_period(table, reader)
            if unit_columns(turned, case):
                table = turned
                if len(table) > 1:
                    reader.note("The table has a row for each unit, and was transposed.")
        if not (places := unit_columns(table, case)):
            raise CaseError(
                f"expected an output for each of the {len(case)} units of {case.name} ({', '.join(case.labels):.80}) "
                "and for no other: in a column called 'power', or in a column for each unit"
            )
        beside = table.iloc[:, np.delete(range(table.shape[1]), places)]
        order = reader.timeline(beside).order
        is_demand = beside.columns.map(field_of) == "demand"
        others = [title for title in beside.columns[~is_demand] if not time_role(title)]
        reader.options.note_ignored("column", dict.fromkeys(others, ()))
        demand = reader.json.get("demand", reader.megawatts(beside.iloc[order, is_demand])[:, :1])
        power = reader.megawatts(table.iloc[order, places])
        battery_power = reader.megawatts(stored.iloc[order]) if titles else reader.json.get("battery_power")
        return Outputs(power, np.ravel(demand).tolist() or None, reader.hours, battery_power)

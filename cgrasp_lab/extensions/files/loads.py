"""A load curve from a list, from pandas, or from a file as a system operator publishes it."""

import os
import re
from contextlib import suppress
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, numbers, one_of
from cgrasp_lab.extensions.files.availability import (
    is_net,
    read_available,
    refuse_unstated_units,
    refuse_wind_twice,
    titles_of_units,
)
from cgrasp_lab.extensions.files.formats import HEAD, Unreadable
from cgrasp_lab.extensions.files.formats.dataframe import read_frame
from cgrasp_lab.extensions.files.options import numbered
from cgrasp_lab.extensions.files.series import Reader, field_of, names_megawatts
from cgrasp_lab.extensions.files.table.base import figures
from cgrasp_lab.extensions.files.table.cells import counts_up, is_blank, text_of
from cgrasp_lab.extensions.files.table.headers import read_header
from cgrasp_lab.extensions.files.times import Timeline, read_times, time_role
from cgrasp_lab.messages import remedy
from cgrasp_lab.model.units import Vector
from cgrasp_lab.tables import frame

_ZONE_TITLE = re.compile(r"(?i)^(?!.*(time|day|period)).*(zon[ae]|area|regi|name|subs[iy]st|bus|node|country|location)")
_TOTAL = re.compile(r"(?i)^(?!.*(forecast|subtotal))(.*(total|\brto\b|\b(ca|ny|m)?iso\b)|(system|all|sin)$)")
_NO_ZONE = re.compile(
    r"(?i)total|system|iso\b|forecast|actual|scenario|\b(rto|all|sin|net|gross|residual|case|low|base|mid|medium|high|min|max|p\d\d|20\d\d)\b"
)
_HOUR_TITLE = re.compile(r"(?i)(h|h[er]|hour|hora)\W?_?\d\d?|\d\d?(h|[:.]\d\d.*)|[012]?\d")
_STATED_PERIOD = re.compile(r"(?is)(?!.*(?<!half.)hourly).*?\b((5|10|15|20|30)[ -]?min\w*|half.hour\w*)")


def _upright(table: Any, reader: Reader) -> Any:
    """The table with a row for each period, and a title of its own for each column."""
    if len(table) == 1 and not names_megawatts(table) and not any(map(time_role, table)):
        table = reader.turned(table)
    if not any(table) and figures(table.values[0]) > 1:
        advice = "Put that word over the column of MW, in a header row"
        if not counts_up(table.values[:, 0]):
            advice += f". If commas mark decimals, give {remedy('decimal', ',')}"
        raise CaseError(f"expected one row or column of numbers, or a table with a column called 'demand'. {advice}")
    return table.set_axis(numbered(title or f"column {k}" for k, title in enumerate(table, 1)), axis=1)


def _load_column(table: Any, reader: Reader) -> list[str]:
    """The one called demand, or else power, or else the only one with numbers that are more than labels."""
    ranks = {}
    for title, cells in table.head(HEAD).items():
        field = field_of(title.removesuffix(".1"))
        is_label = counts_up(cells) or not field and _ZONE_TITLE.match(title)
        if figures(cells.values) or field == "demand":
            ranks[title] = (field == "demand", field == "power", not is_label, not counts_up(cells))
    titles = [title for title in ranks if ranks[title] == max(ranks.values())]
    if len(titles) > 1:
        raise CaseError(
            f"columns {titles!s:.400} could each be the load. Name one, as in "
            f"{remedy('demand_column', titles[0])}; or join several with + to add them"
        )
    if not titles or read_header(titles[0]).is_money or field_of(titles[0]) == "id":
        raise CaseError("expected a column of loads in MW, such as a column called 'demand'")
    if field_of(titles[0]) != "demand":
        reader.note(f"Column {titles[0]!r} was read as the load.")
    return titles


def _zones_to_add(loads: Any) -> list[str]:
    """The total, if one zone is clearly that. Or else all, if none can be a total and they cannot be scenarios."""
    sizes = loads.mean()
    largest = sizes.idxmax()
    suspects = list(filter(_NO_ZONE.search, loads))
    if suspects == [largest] and _TOTAL.search(largest):
        return suspects
    may_be_total = len(sizes) > 2 and sizes.max() > 0.98 * sizes.nsmallest(2).sum()
    may_be_scenarios = sizes.min() > 0.7 * sizes.max()
    if suspects or may_be_total or may_be_scenarios:
        raise CaseError(
            f"each time has several rows, and {largest!r} may be no zone to add to the others, but a total or a "
            f"scenario. Name the rows to use, as in {remedy('demand_column', largest)}; or add them all with "
            f"{remedy('demand_column', '+'.join(loads))}"
        )
    return list(loads)


def _known_loads(table: Any, times: Any, line: Timeline, reader: Reader) -> tuple[Any, Timeline]:
    """Leaves out the empty rows at the end, and that of an hour which the clocks skip. Any other is refused later."""
    is_known = ~table.map(lambda cell: is_blank(cell) and not isinstance(cell, Unreadable)).all(axis=1).to_numpy()
    if is_known.all() or is_known.sum() < 2:
        return table, line
    notes: list[str] = []
    with suppress(CaseError):
        shorter = read_times(times[is_known], reader.hours, notes, None)
        if shorter.labels[0] == line.labels[0]:
            reader.note(f"Rows {table.index[~is_known].tolist()!s:.80} have no load, and were left out.")
            reader.options.notes += notes
            return table[is_known], shorter
    return table, line


def loads_in_table(table: Any, column: str | None, reader: Reader, is_day: bool = True) -> tuple[Vector, Any]:
    table = _upright(table, reader)
    wanted = [column] if column in table else re.findall(r"[^+\s](?:[^+]*[^+\s])?", column or "")
    if sum(map(bool, map(_HOUR_TITLE.fullmatch, table))) > 22:
        raise CaseError("the table has a column for each hour. Give it a row for each hour, with its time and its load")
    timing = [title for title in table if time_role(title, table[title]) and title not in wanted]
    times = table[timing].map(text_of)
    others = table.drop(columns=timing)
    # A column of its own may give the unit of measure.
    reader.remarks += "\n" + " ".join(set(re.findall("(?i)'([kmg]w[a-z]{,3})'", str(others.values.tolist()))))

    zones = others.filter(regex=_ZONE_TITLE).map(text_of)
    zone = zones.nunique().idxmax() if times.duplicated().any() and zones.nunique().max() > 1 else None
    chosen = [one_of("load column", name, list(others)) for name in wanted if not zone or name in others]
    titles = {} if zone else titles_of_units(others, reader)
    rest = others.drop(columns=list(titles))
    has_load = any(figures(cells.values) and not counts_up(cells) for _, cells in rest.items())
    chosen = chosen or _load_column(rest if has_load else others, reader)
    # Wind that is added back to a net load is still what its unit can give.
    titles = {title: label for title, label in titles.items() if title not in chosen or is_net(chosen)}
    refuse_wind_twice(chosen, titles, reader)
    refuse_unstated_units(chosen, titles)
    reader.options.note_ignored("column", dict(others.drop(columns=[*chosen, *titles, zone], errors="ignore")))
    if zone:
        repeats = times.groupby([*timing, zones[zone]]).cumcount()  # an hour is repeated when the clocks go back
        periods = times.groupby([*timing, repeats], sort=False).ngroup()
        times = times[~periods.duplicated()]

    line = Timeline(range(len(times)))
    try:
        line = reader.timeline(times)
    except CaseError as error:
        if is_day:
            raise
        reader.note(f"The rows were taken as they stand, although {error}.")
    if is_day and not reader.hours and "hour" not in map(time_role, timing):
        if stated := _STATED_PERIOD.match(" ".join([*chosen, reader.remarks])):
            reader.hours = int(stated[2] or 30) / 60
            reader.note(f"{stated[1]!r} was read as the length of a period.")
        elif not reader.stored_hours:
            reader.note(
                f"No times say how long a period is. To state it, give {remedy('period', '30min')} or the like."
            )

    if line.labels and not zone:
        table, line = _known_loads(table[chosen], times, line, reader)
    loads = reader.megawatts(table[[title for title in chosen if title not in titles]]).sum(axis=1)
    for title, label in titles.items():
        available = read_available(others.loc[table.index, title], label, reader)
        reader.available[label] = available[line.order]
        loads += available * (title in chosen)
    if zone:
        by_zone = frame(loads, [periods, zones[zone]])[0].unstack()
        added = [one_of("load column or zone", name, list(by_zone)) for name in wanted if name not in chosen]
        by_zone = by_zone[added or _zones_to_add(by_zone)]
        for t, k in np.argwhere(by_zone.isna()):
            raise CaseError(
                f"zone {by_zone.columns[k]!r} has no row for {' '.join(times.values[t])}, or another has two"
            )
        reader.note(f"Each time has a row for each zone. The load is the sum over {', '.join(by_zone):.300}.")
        loads = by_zone.values.sum(axis=1)
    return loads[line.order], line.labels


def by_index_times(table: Any, reader: Reader) -> Any:
    """A Series or a DataFrame, sorted by any times in its index. The reader learns their period."""
    index = table.index.to_timestamp() if hasattr(table.index, "to_timestamp") else table.index
    levels: dict[str, Any] = {"index": list(index)}
    if index.nlevels > 1:  # the last level with no name may number the periods of a date
        titles = numbered(str(name or "period") for name in index.names[::-1])
        levels = dict(zip(titles[::-1], zip(*index)))
    return table.iloc[reader.timeline(levels).order]


def read_loads(demand: Any, column: str | None, reader: Reader, is_day: bool = True) -> tuple[Any, Any]:
    """The MW in each period, and the periods' labels if there are any. `column` names the load among several."""
    column = None if column is None else str(column)  # papermill turns a title such as 1 into a number
    if isinstance(demand, str | os.PathLike):
        with reader.opened(demand, "demand") as table:
            return loads_in_table(table, column, reader, is_day)
    if hasattr(demand, "columns"):
        if demand.shape[1] != 1 or column:
            return loads_in_table(reader.table(read_frame(demand)), column, reader)
        demand = demand.iloc[:, 0]
    if column:
        raise CaseError("demand_column is for a file or a DataFrame of loads")
    if not hasattr(demand, "reindex"):
        return demand, None
    numbers("demand", demand)
    series = by_index_times(demand, reader)
    return reader.megawatts(series.to_frame(text_of(series.name)))[:, 0], series.index

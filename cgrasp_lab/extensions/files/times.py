"""Tells from a table's dates, times of day or numbered periods in what order its rows come, and how long each lasts.

The columns are first sorted into the parts of a time: date, clock, hour and so on. The parts give each row's date and
its seconds since midnight. The times must then be evenly spaced, or else the table is refused.
"""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.table.cells import text_of
from cgrasp_lab.extensions.files.table.headers import plain, read_header
from cgrasp_lab.messages import remedy
from cgrasp_lab.model.periods import DAY, HOUR, clock_labels, duration, period_hours
from cgrasp_lab.tables import frame

# pandas knows neither 24:00 nor intervals, so it is given the date alone.
STAMP = re.compile(
    r"""(?ix) ^(?:[a-z]{3,9},?[ ])??                                   # a weekday
    (?: (?P<date> \d{4}[-/.]\d\d?[-/.]\d\d? | \d\d?[-/.]\d\d?[-/.](?:\d\d){1,2}(?!\d)
                | (?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d (?=[ T_]\d\d:?\d\d | (?:\d\d){2,3}$)
                | \d\d?[-/ ](?!day)[a-z]{3,9}[-/ ](?:\d\d){1,2}(?![\d:]) | \d\d[a-z]{3}\d{4}
                | [a-z]{3,9}[ ]\d\d?,?[ ]\d{4} )
      | (?P<days>\d+)[ ]days?
      | (?:\S*\d\S*[ ](?:\w+[ ])?)?? (?=\d+[:h]\d\d|\d\d?[ ]?[ap]m\b)  # a time, alone or after a date with no year
    ) [\sT,_:]*
    (?: (?P<hour>\d+(?=[:h])|\d\d?) (?:[:h.]?(?P<minute>\d\d))? (?:[:.]?(?P<second>\d\d(?:\.\d+)?))?
        [ ]?(?P<half>[ap](?=\.?m))? (?:(?:utc|gmt)?(?P<offset>Z|[-+]\d\d(?::?\d\d)?)$)?
    )?                                                                 # then the end of an interval, or a zone's name
    """
)
_NUMBERED = re.compile(
    "(?:settlement|delivery|trading|oper(?:ating)?|opr|local|unix|utc|time|t)?"
    "(?:(?P<year>year|ano)|(?P<month>month|mes)|(?P<day>day|dia)|(?P<date>date)"
    "|(?P<hour>hours?|horas?|heures?|stunde|hr|he|h)|(?P<minute>minutes?|(?<=[et])min)"
    "|(?P<period>periodo?|interval|halfhour|sp|step|slot|stamp|(?:date)?time|ts?|epoch|unix))"
    "(?:ending|end|beginning|start|ofday|no|number|index|id|utc)?"
)
# One place for each common rule for changing the clocks.
_CLOCK_RULES = "America/New_York Europe/Berlin Europe/London Europe/Athens Australia/Sydney Pacific/Auckland"
_LAST_MINUTES = (0.3, 0.45, 0.55)  # of an hour written as 01.30; decimal hours would end on 0.5, 0.75 or 0.92
_SERIAL_DATES = (25_000, 75_000)  # a spreadsheet's numbers for the days from 1968 to 2105
_BY_HAND = "Correct the times, or remove them and give the length of a period"


class Timeline(NamedTuple):
    """`order` lists the rows by time, and `labels` their times in that order. `hours` is None if nothing states it."""

    order: Any
    labels: Any = None
    hours: float | None = None


def time_role(title: str, cells: Iterable[Any] = ()) -> str | None:
    """By a column's header and first cell: "stamp", the part of a date that it numbers, or None."""
    if STAMP.match(next(filter(None, map(text_of, cells)), "")):
        return None if re.search("(?i)updat|publish|creat|modif|changed", title) else "stamp"
    found = _NUMBERED.fullmatch(plain(title)) or _NUMBERED.fullmatch(read_header(title).key)
    return found and found.lastgroup


def _refuse_first(texts: Any, words: str) -> None:
    """Refuses the first of these cells of a column, if there are any."""
    for text in texts:
        raise CaseError(f"in column {texts.name!r}, {text!r:.60} {words}")


def _split_stamps(texts: Any) -> dict[str, Any]:
    """Those that the texts have of "date", "offset" from UTC, and "clock" in seconds."""
    groups = texts.str.extract(STAMP)
    _refuse_first(texts[groups.isna().all(axis=1) & (texts != "")], "is not a date or a time, as the others are")
    # A spreadsheet's 24:00 is the start of its own calendar.
    is_midnight = groups.date.isin(["1899-12-31", "1900-01-01"]) & groups.date.hasnans
    groups.loc[is_midnight, ["date", "days"]] = None, "1"
    counts = groups[["days", "hour", "minute", "second"]].astype(float).fillna(0)
    counts.loc[groups.half.notna(), "hour"] %= 12
    counts.hour += 12 * groups.half.isin(["p", "P"])
    clock = (counts @ [DAY, HOUR, 60, 1]).round()  # a spreadsheet's times are off by milliseconds
    # In 00:00-00:30 and 00:30-01:00, what looks like an offset from UTC is the end of an interval.
    ends = groups.offset.str.extract(r"-(\d\d):?(\d\d)?").astype(float).fillna({1: 0}) @ [HOUR, 60]
    are_ends = ends.nunique() > 1 and ((ends - clock) % DAY).nunique() == 1
    parts = dict(groups[["date"] if are_ends else ["date", "offset"]].dropna(axis=1, how="all"))
    return parts | {"clock": clock} if clock.nunique() > 1 else parts


def _parts(table: Any) -> dict[str, Any]:
    """The columns under the parts of a time that they hold. Of several, one in UTC counts, or else the first."""
    import pandas as pd

    parts: dict[str, Any] = {}
    for title, texts in sorted(table.items(), key=lambda column: not re.search("(?i)utc|gmt", column[0])):
        role = time_role(title, texts)
        if role == "stamp":
            found = _split_stamps(texts)
            # A clock goes with its own date.
            parts = parts | found if "clock" in found.keys() - parts else found | parts
        elif role:
            values = pd.to_numeric(texts.str.replace(",", "."), errors="coerce")
            if values.between(*_SERIAL_DATES).all() and (role == "date" or any(values % 1)):
                dates = pd.to_datetime((values * 24 * 60).round(), unit="m", origin="1899-12-30")
                parts = _split_stamps(dates.astype(str)) | parts
                continue
            if (values % 1).round(2).max() in _LAST_MINUTES and 1 <= values.max() <= 24:
                values = (100 * values).round()
            if role in ("hour", "period") and 100 <= values.max() <= 2400 and not any(values % 5):  # 0130 is 01:30
                parts |= {"hour": values // 100, "minute": values % 100}
            elif role == "date" and any(texts):
                parts.setdefault(role, texts)
            elif values.count():
                _refuse_first(texts[~(values.abs() < 1e15)], "is no number")
                parts[role] = values
    return parts


def _dates(texts: Any, has_clock: bool, notes: list[str]) -> Any:
    """Of day first and month first, the reading that keeps the dates closer together."""
    import pandas as pd

    first = str(texts[0])
    orders = [False] if re.match(r"\d{4}|.*[A-Za-z]", first) else ["/" not in first, "/" in first]
    form = "mixed" if re.search("[A-Za-z]", first) else None  # from May, pandas would expect June and not Jun
    with warnings.catch_warnings(action="ignore"):  # pandas warns where the dates allow only the other order
        readings = [pd.to_datetime(texts, dayfirst=order, errors="coerce", format=form) for order in orders]
    dates = min(readings, key=lambda dates: (dates.isna().sum(), dates.max() - dates.min()))
    _refuse_first(texts[dates.isna()], "is not a date; write all as 2026-03-02")
    if not readings[0].equals(readings[-1]) and readings[0].count() == readings[-1].count():
        if not has_clock and dates.is_unique:
            raise CaseError(f"dates such as {first!r} may have the day or the month first; write them as 2026-03-02")
        notes.append(f"Dates may have the day or the month first; {first!r} was read as {dates[0]:%d %B %Y}.")
    return dates


def _period_seconds(counts: Any, is_dated: bool, hours: float | None, notes: list[str]) -> Any:
    """Since midnight, from the numbers of a day's periods. None if they only count the rows."""
    if counts.min() > 1e9:  # seconds or milliseconds since 1970
        seconds = counts / (1000 if counts.min() > 1e12 else 1)
        notes.append(f"Column {counts.name!r} was read as time since 1970, and periods are labelled in UTC.")
        return seconds - seconds.min() // DAY * DAY
    steps = counts.diff()
    steps = steps[(steps >= 0) | (counts > 1)].dropna()  # the count may start again
    if not (hours and steps.min() > 0.99 * steps.max()):  # with a period, any even steps will do
        _refuse_first(
            counts[steps.index[steps != 1]],
            "does not count on by one. Look for a missing, repeated or misplaced row. If the steps are even, give the "
            f"length of a period, as in {remedy('period', '30min')}",
        )
    is_half_hourly = re.search("settlement|halfhour|^sp$", plain(counts.name)) and counts.max() <= 50
    if not is_dated and not is_half_hourly:
        return None
    if not hours:
        hours = next((1 / n for n in (2, 4, 6, 12) if 23 * n <= counts.max() <= 25 * n), 0.5 if is_half_hourly else 1)
        notes.append(f"Column {counts.name!r} was read as periods of {duration(hours)}.")
    return (counts - min(counts.min(), 1)) * hours * HOUR


def _seconds(parts: dict[str, Any], hours: float | None, notes: list[str]) -> Any:
    """Each row's seconds since midnight, or None."""
    match parts:
        case {"clock": clock}:
            return clock
        case {"hour": hour} if "minute" in parts or "period" not in parts or 0 not in hour.diff().values:
            return hour * HOUR + parts.get("minute", 0) * 60
        case {"hour": hour, "period": interval} if interval.max() <= 12:  # numbered within each hour
            return (hour - min(hour.min(), 1) + (interval - 1) / interval.max()) * HOUR
        case {"minute": minute}:
            return minute * 60
        case {"period": counts}:
            return _period_seconds(counts, "date" in parts, hours, notes)
    return None


def _is_even(times: Any) -> bool:
    return bool(times.is_unique and not times.hasnans and times.sort_values().diff().nunique() <= 1)


def _step(times: Any) -> Any:
    """The most usual distance between the times."""
    return times.drop_duplicates().sort_values().diff().mode().min()


def _across_clock_change(times: Any, midnights: Any, notes: list[str]) -> Any:
    """Local times with their zone, if a change of clocks explains every missing and repeated one."""
    is_summer = ~times.duplicated("first" if times[0] <= times.iloc[-1] else "last").to_numpy()
    # A time may mark the start of its period or the end, or be counted from midnight.
    for start in (times, times - _step(times), midnights):
        for zone in _CLOCK_RULES.split():
            with suppress(KeyError):  # the system has no table of time zones
                placed = start.dt.tz_localize(zone, ambiguous=is_summer, nonexistent="NaT") + (times - start)
                if _is_even(placed):
                    notes.append("The clocks change, so an hour is skipped or repeated; each row is one period.")
                    return placed
    return times


def _dated(parts: dict[str, Any], seconds: Any, notes: list[str]) -> tuple[Any, Any]:
    """Timestamps, and their labels. A date may stand in the first row of its day alone."""
    import pandas as pd

    midnights = _dates(parts["date"].ffill(), seconds is not None, notes)
    times = midnights if seconds is None else midnights + pd.to_timedelta(seconds.round(), unit="s")
    # Some files end each date with 00:00, and mean 24:00.
    ends = times.mask((times == midnights) & (times.shift().dt.hour >= 12), times + pd.Timedelta(days=1))
    if "clock" in parts and not times.is_monotonic_increasing and ends.is_monotonic_increasing:
        times = ends
    # More than two are no offsets from UTC, but the ends of uneven intervals.
    if "offset" in parts and parts["offset"].nunique() <= 2 and not parts["offset"].hasnans:
        texts = times.dt.strftime("%Y-%m-%dT%H:%M:%S") + parts["offset"].str.upper()
        times = pd.to_datetime(texts, utc=True, format="ISO8601").dt.tz_convert(pd.Timestamp(texts[0]).tz)
    elif not _is_even(times) and times.nunique() > 1:
        placed = _across_clock_change(times, midnights, notes)
        # The 25th hour of a day is not the first of the next.
        return placed, times if all((times - midnights).dt.days < 1) else placed.dt.tz_localize(None)
    return times, times


def _undated(seconds: Any) -> tuple[Any, Any]:
    """Times since the first midnight, and their labels. They pass midnight or noon, unless they are only shuffled."""
    import pandas as pd

    seconds = seconds.round()
    passes_midnight = seconds.diff() < -DAY / 2
    passes_twelve = (seconds.shift() == DAY / 2) & (seconds == HOUR)
    counted_on = seconds + DAY * (passes_midnight + passes_twelve / 2).cumsum()
    if _is_even(counted_on) or not seconds.is_unique:
        seconds = counted_on
    return pd.to_timedelta(seconds, unit="s"), pd.Series(clock_labels(seconds))


def _timeline(times: Any, labels: Any, notes: list[str]) -> Timeline:
    """Sorts times, and requires them to be evenly spaced."""
    for label in labels[times.duplicated()]:
        raise CaseError(
            f"the time {label} is repeated. If the rows are for several zones, call their column 'zone'. {_BY_HAND}"
        )
    order = times.sort_values().index
    labels = labels[order]
    if len(times) == 1:
        return Timeline(order, list(labels))
    step = _step(times)
    hours = step.total_seconds() / HOUR
    for row in order[times[order].diff().fillna(step) != step]:
        raise CaseError(
            f"the times are {duration(hours)} apart, but {labels.shift()[row]} is followed by {labels[row]}: a row "
            f"is missing, or the periods differ in length. {_BY_HAND}"
        )
    if not times.is_monotonic_increasing:
        notes.append("The rows were out of order, and were sorted by time.")
    return Timeline(order, list(labels), period_hours(hours))


def read_times(columns: Any, hours: float | None, notes: list[str], stored_hours: float | None) -> Timeline:
    """The timeline in a table's columns, of which those that say nothing of time are passed over.

    `hours` is the period that the user gave. It gives numbered periods their length, and must agree with timestamps.
    Without it, `stored_hours` serves for numbered periods that are too few to fill a day.
    """
    table = frame(columns, dtype=object).map(text_of).reset_index(drop=True)
    parts = _parts(table)
    with suppress(KeyError):  # the date may have three columns
        parts.setdefault("date", (parts["year"] * 10_000 + parts["month"] * 100 + parts["day"]).astype(str))
    is_short = "period" in parts and parts["period"].max() < 23
    seconds = _seconds(parts, hours or (stored_hours if is_short else None), notes)
    if seconds is not None and seconds.abs().max() > 1e9:
        raise CaseError("the hours or the numbers of the periods are too large to be times")
    if "date" in parts:
        found = _timeline(*_dated(parts, seconds, notes), notes)
    elif seconds is None:
        return Timeline(table.index)
    else:
        found = _timeline(*_undated(seconds), notes)
        if "clock" not in parts and found.hours in (1, None):  # hours 1, 2, 3 only count the rows
            return Timeline(found.order)
    if hours and found.hours and abs(hours - found.hours) * HOUR > 0.5:
        raise CaseError(
            f"the times are {duration(found.hours)} apart, but the period is {duration(hours)}; "
            "leave out the period, or the times"
        )
    return found

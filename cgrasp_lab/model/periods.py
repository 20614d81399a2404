"""The length of a period: how it is given, and how it is printed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from cgrasp_lab.errors import CaseError

HOUR = 3600  # times are counted in seconds
DAY = 24 * HOUR
# Such as "1h 30min", "0 days 00:30:00" or "PT30M". pandas takes more, but it misreads "0,5h" and "PT0.5H".
_LENGTH = r"((\d*\.)?\d+ ?[a-zA-Z]+,? ?)*(\d+:\d\d:[\d.]+)?|P(\d+[DW])?(T(\d+[HMS])+)?"


def period_hours(period: Any) -> float | None:
    """The hours in a length as pandas spells it, or in a number of hours."""
    if period is None:
        return None
    text = str(getattr(period, "freqstr", period))
    try:
        hours = float(text)
    except ValueError:
        import pandas as pd

        hours = 0.0
        length = re.sub("^(?=[a-zD])", "1", text.strip())
        with suppress(ValueError, OverflowError):
            if re.fullmatch(_LENGTH, length[:100]):
                hours = pd.Timedelta(length).total_seconds() / HOUR
    if not 1 <= hours * HOUR <= 7 * DAY:
        raise CaseError(
            f"a period lasts from a second to a week, and is a length such as '30min' or a number of hours; "
            f"not {text!r:.60}"
        )
    return hours


def duration(hours: float) -> str:
    return f"{hours * 60:g} min" if hours < 1 else f"{hours:g} h"


def clock_labels(seconds: Iterable[float]) -> tuple[str, ...]:
    """Times such as 00:30 and 25:00, with seconds only where there are some."""
    return tuple(f"{s // HOUR:02}:{s // 60 % 60:02}:{s % 60:02}".removesuffix(":00") for s in map(round, seconds))

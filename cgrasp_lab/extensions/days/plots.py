"""A day's outputs, stacked under its demand."""

# mypy: allow-untyped-calls
# matplotlib.dates has no type annotations.
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num, num2date

from cgrasp_lab.extensions.days.audit import DayAudit
from cgrasp_lab.views.plots import MOST_TICKS, PALETTE, edges_of, figure, label_periods, stack_layers, stack_legend

DAY_COLOURS = (*PALETTE, *(to_rgba_array(PALETTE[:5]) + 1.2) / 2.2)  # the palette, and then its tints
DATE_FORMATS = ["%Y", "%b", "%b-%d", "%H:%M", "%H:%M", "%S"]  # for ticks that are years, months ... seconds apart
BROKEN = 2  # a unit's state in a period, beside the 1, 0 and -1 of `DayAudit.binding`
# Each state that is marked, with its label, marker and colour.
MARKS = (
    (1, "rises at its limit", "^", "black"),
    (-1, "falls at its limit", "v", "white"),
    (BROKEN, "breaks a limit", "X", "black"),
)


def _label_times(periods: Any, ax: Any) -> None:
    """Puts the ticks at round times."""
    times = date2num([time.replace(tzinfo=None) for time in periods])
    ends = times[[0, -1]]
    locator: Any = AutoDateLocator(minticks=4, maxticks=MOST_TICKS)
    shown = [time for time in locator.tick_values(*num2date(ends)) if ends[0] <= time <= ends[1]]
    names = ConciseDateFormatter(locator, formats=DATE_FORMATS).format_ticks(shown)
    ax.set_xticks(np.interp(shown, times, range(len(times))), names)
    ax.set_xlabel(f"time, from {periods[0]:%Y-%m-%d %H:%M}")


def day_stack(audit: DayAudit, ax: Any = None) -> Any:
    """The units stacked under the load. A triangle marks a unit that rose or fell into a period by its full ramp."""
    day = audit.day
    ax = ax or figure(size=(9, 4.6))[1]
    names = [unit.name or f"unit {number}" for number, unit in enumerate(day.case.units, 1)]
    layers = stack_layers(ax, audit.power, names, DAY_COLOURS)
    size = np.clip(150 / len(day), 1.5, 6)
    width = min(size / 4, 300 / len(day))
    line = ax.stairs(day.demand, edges_of(len(day)), color="black", lw=width, baseline=None, label="demand")
    states = audit.binding
    for violation in audit.violations:
        states[violation.period - 1, np.array(day.case.labels) == violation.unit] = BROKEN
    marks = []
    for state, label, marker, face in MARKS:
        points = [(t, layer.middle[t]) for layer in layers for t in np.nonzero(states[:, layer.units] == state)[0]]
        if points:
            marks += ax.plot(
                *zip(*points), marker, ms=size, mfc=face, mec="black", mew=size / 8, clip_on=False, label=label
            )
    stack_legend(ax, line, layers, *marks, fontsize=9)
    if len(day) > 1 and all(isinstance(period, datetime) for period in day.periods):
        _label_times(day.periods, ax)
    else:
        label_periods(day.periods, ax, "period")
    return ax.figure

"""A day's outputs, stacked under its demand, with any curtailment, stored energy and prices."""

# mypy: allow-untyped-calls
# matplotlib.dates has no type annotations.
from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num, num2date

from cgrasp_lab.extensions.days.audit import DayAudit
from cgrasp_lab.model.units import Vector
from cgrasp_lab.views.plots import (
    GREY,
    MOST_TICKS,
    PALETTE,
    edges_of,
    figure,
    label_periods,
    literal,
    stack_layers,
    stack_legend,
)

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


def _panels(audit: DayAudit, prices: Vector | None) -> Any:
    """Axes for the stack. Below it are the batteries' energy and the prices, if there are any."""
    day = audit.day
    below = bool(day.batteries) + (prices is not None)
    _, axes = figure(1, 1 + below, (9, 4.6 + 1.2 * below), sharex=True, squeeze=False, height_ratios=[3] + [1] * below)
    axes = axes[:, 0]
    edges = edges_of(len(day))
    for label, battery, energy in zip(day.battery_labels, day.batteries, audit.battery_energy.T):
        axes[1].plot(edges, [battery.initial, *energy], label=literal(label, 20))
        axes[1].set_ylabel("stored (MWh)")
        axes[1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    if prices is not None:
        axes[-1].axhline(0, color=GREY, lw=0.5)
        axes[-1].plot(edges.repeat(2)[1:-1], prices.repeat(2), color="black")
        axes[-1].set_ylabel("price ($/MWh)")
    return axes


def _curtailment(audit: DayAudit, ax: Any) -> Any:
    """A hatched band on top of the stack."""
    top = np.hstack([audit.power, audit.battery_power]).clip(min=0).sum(axis=1)
    band = np.repeat([top, top + audit.curtailed.sum(axis=1)], 2, axis=1)
    x = edges_of(len(top)).repeat(2)[1:-1]
    return ax.fill_between(x, *band, fc="none", ec=GREY, hatch="////", lw=0, label="curtailed")


def day_stack(audit: DayAudit, ax: Any = None, prices: Vector | None = None) -> Any:
    """The units stacked under the load. A triangle marks a unit that rose or fell into a period by its full ramp.

    A battery is below the axis while it charges. On a given `ax`, only the stack is drawn.
    """
    day = audit.day
    axes = [ax] if ax else _panels(audit, prices if day.resources else None)
    ax = axes[0]
    names = [unit.name or f"unit {number}" for number, unit in enumerate(day.case.units, 1)]
    layers = stack_layers(ax, np.hstack([audit.power, audit.battery_power]), names + day.battery_labels, DAY_COLOURS)
    size = np.clip(150 / len(day), 1.5, 6)
    width = min(size / 4, 300 / len(day))
    line = ax.stairs(day.demand, edges_of(len(day)), color="black", lw=width, baseline=None, label="demand")
    states = np.pad(audit.binding, ((0, 0), (0, len(day.batteries))))
    for violation in audit.violations:
        states[violation.period - 1, np.array(day.case.labels + day.battery_labels) == violation.unit] = BROKEN
    marks = [_curtailment(audit, ax)] if day.available else []
    for state, label, marker, face in MARKS:
        points = [(t, layer.middle[t]) for layer in layers for t in np.nonzero(states[:, layer.units] == state)[0]]
        if points:
            marks += ax.plot(
                *zip(*points), marker, ms=size, mfc=face, mec="black", mew=size / 8, clip_on=False, label=label
            )
    stack_legend(ax, line, layers, *marks, fontsize=9)
    if len(day) > 1 and all(isinstance(period, datetime) for period in day.periods):
        _label_times(day.periods, axes[-1])
    else:
        label_periods(day.periods, axes[-1], "period")
    return ax.figure

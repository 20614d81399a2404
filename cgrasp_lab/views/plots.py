"""Plots of cases, dispatches, schedules and studies. Each draws on `ax`, or on a new figure, and returns the figure."""

import io
import math
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from cgrasp_lab.model.audit import Audit
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import CaseLike, as_case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers import METHODS
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.solvers.solving import Schedule
from cgrasp_lab.studies.statistics import best_by_effort
from cgrasp_lab.studies.study import Study
from cgrasp_lab.views.drawing import draw

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#F0E442"
GREY = "#666666"
PALE = "#DDDDDD"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, YELLOW)
COLOURS = {
    "cgrasp": BLUE,
    "qea": ORANGE,
    "cgrasp-plus": GREEN,
    "pso": PURPLE,
    "crowding-ga": SKY,
    "decomposition": RED,
    "exact": "black",
}
SMALLEST_GAP = 1e-3  # $/h; a logarithmic axis cannot show zero
MOST_UNITS = 150  # drawn one by one; of a larger system, the largest are drawn
CURVE_POINTS = 1500  # enough to show the cusps of a valve-point curve
LETTER_WIDTH = 6.5  # points, of a digit in a tick label
MOST_TICKS = 12
MOST_DIVIDED_PERIODS = 100  # with more, the lines between periods would hide the colours
SLANTED_WIDTH = 17  # points that a slanted tick label needs beside its neighbour


class Picture(Figure):
    """A figure that Jupyter shows by itself, without pyplot's global state."""

    saved = b""  # a PNG that a notebook has drawn already; a later change makes the figure stale

    def _repr_png_(self) -> Any:
        if self.saved and not self.stale:
            return self.saved, {"width": round(self.bbox.width)}
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def figure(
    columns: int = 1, rows: int = 1, size: tuple[float, float] | None = None, **grid: Any
) -> tuple[Picture, Any]:
    """A figure and its axes. Margins in `gridspec_kw` hold the axes still, and save a second drawing pass."""
    layout: Any = "none" if "gridspec_kw" in grid else "constrained"
    picture = Picture(size or (min(11, 3 + 4.5 * columns), 0.6 + 3.2 * rows), dpi=100, layout=layout)
    axes = picture.subplots(rows, columns, **grid)
    for ax in picture.axes:
        ax.spines[["top", "right"]].set_visible(False)
        ax.ticklabel_format(useOffset=False)
        ax.set_prop_cycle(color=PALETTE)
    return picture, axes


def literal(text: str, most: int = 60) -> str:
    """A user's text, shortened, with its dollar signs kept from starting a formula."""
    if len(text) > most:  # the middle goes, since names often differ only at their ends
        text = f"{text[: (most - 1) // 2]}…{text[-(most // 2) :]}"
    return text.replace("$", r"\$")


def _unit_labels(case: Case, shown: Any, most: int) -> list[str]:
    """The shortened names of the units at these positions. If two come out the same, all get their numbers."""
    labels = [literal(case.labels[i], most) for i in shown]
    if len(set(labels)) < len(labels):
        return [literal(f"{i + 1}: {case.labels[i]}", most) for i in shown]
    return labels


def _axes(ax: Any) -> Any:
    return ax or figure(size=(9, 4))[1]


def _largest_units(case: Case, most: int = MOST_UNITS) -> Any:
    """Their positions, in the case's order."""
    return sorted(np.argsort(-case.limits["p_max"], kind="stable")[:most])


def label_places(ax: Any, names: list[str], most: int = 20) -> None:
    """Names the places 0, 1, 2, ... of the x axis: as many as fit, and slanted if they are long."""
    room = ax.get_position().width * ax.figure.get_figwidth() * 72
    longest = max(map(len, names))
    needed = LETTER_WIDTH * (longest + 0.5)
    style: dict[str, Any] = {}
    if longest > 5 and needed * min(len(names), most) > room:
        needed = SLANTED_WIDTH
        style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    every = math.ceil(len(names) / min(most, room / needed))
    ax.set_xticks(range(0, len(names), every), names[::every], **style)


def cost_curves(case: CaseLike, ax: Any = None, units: Any = None, marginal: bool = False) -> Any:
    """Cost or incremental cost against output for up to seven units, dotted where the output is forbidden."""
    case = as_case(case)
    ax = _axes(ax)
    title = "unit" if units is not None or len(case) <= len(PALETTE) else "largest units"
    if units is None:
        units = _largest_units(case, len(PALETTE))
    lines = []
    for i, colour in zip(units, PALETTE):
        unit = case.units[i]
        cost = Case((unit,), 0).costs
        p = np.linspace([unit.p_min], [unit.p_max], CURVE_POINTS)  # a column: each row is a dispatch of one unit
        y = (cost(p + 1e-6) - cost(p)) / 1e-6 if marginal else cost(p)
        allowed = sum((low <= p) & (p <= high) for low, high in unit.ranges)
        ax.plot(p, y, ":", color=colour, lw=1)
        lines += ax.plot(p, np.where(allowed, y, np.nan), "o-" if unit.p_min == unit.p_max else "-", color=colour, lw=2)
    ax.legend(lines, _unit_labels(case, units, 20), title=title, frameon=False)
    kind = "fuel cost" if case.emission_price else "cost"
    ax.set(xlabel="output (MW)", ylabel=f"incremental {kind} ($/MWh)" if marginal else f"{kind} ($/h)")
    return ax.figure


def _bar_width(shown: int) -> float:
    """In points: narrower as the units get more, so that they do not touch."""
    return min(14, 230 / shown)


def _draw_allowed_ranges(case: Case, ax: Any) -> None:
    """The background of a dispatch: a bar for each range in which a unit may run."""
    shown = _largest_units(case)
    width = _bar_width(len(shown))
    units = [case.units[i] for i in shown]
    limits = [(x, unit.p_min, unit.p_max) for x, unit in enumerate(units)]
    ranges = [(x, *ends) for x, unit in enumerate(units) for ends in unit.ranges]
    if ranges != limits:
        ax.vlines(*zip(*limits), color=RED, alpha=0.55, lw=width / 3, label="zone or ramp")
    if ranges:
        ax.vlines(*zip(*ranges), color=PALE, lw=width, label="allowed")
    label_places(ax, _unit_labels(case, shown, 14))
    which = "unit" if len(case) <= MOST_UNITS else f"the {MOST_UNITS} largest of {len(case):,} units"
    ax.set(xlabel=which, ylabel="output (MW)", xlim=(-0.7, len(shown) - 0.3))


def mark_outputs(case: Case, power: Any, ax: Any, marker: str, color: str = "black", label: str = "") -> None:
    """Marks each unit's output on its bar, with "o", "_" or "x"."""
    outputs = np.take(power, _largest_units(case))
    width = max(4, _bar_width(len(outputs)))
    size = {"o": np.clip(0.6 * width, 3, 6), "_": 1.1 * width, "x": 0.6 * width}[marker]
    ax.plot(outputs, marker, color=color, ms=size, mew=1.8 if marker == "_" else 1.1, label=literal(label))


def dispatch(answer: Result | Audit, ax: Any = None, others: dict[str, Any] | None = None, label: str = "") -> Any:
    """Each unit's output within its limits and zones. `others` are up to two more dispatches, by label."""
    ax = _axes(ax)
    _draw_allowed_ranges(answer.case, ax)
    for (name, power), marker in zip((others or {}).items(), "_x"):
        mark_outputs(answer.case, power, ax, marker, label=name)
    method = getattr(answer, "method", "output")
    mark_outputs(answer.case, answer.power, ax, "o", COLOURS.get(method, BLUE), label or method)
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=5,
        frameon=False,
        fontsize=9,
        columnspacing=1,
        handletextpad=0.4,
        handlelength=2.2,
        borderaxespad=0.2,
    )
    return ax.figure


class Layer(NamedTuple):
    """One band of a stack: its drawn shape, the positions of its units, and the height of its middle in each period."""

    shape: Any
    units: Any
    middle: Vector


def edges_of(periods: int) -> Vector:
    """Where the periods begin and end. Period t, counted from 0, stands at t."""
    return np.arange(-0.5, periods)


def stack_layers(ax: Any, power: Vector, names: list[str], colours: Any) -> list[Layer]:
    """Draws a band for each unit, from the bottom up. Past the colours, the units that vary least are drawn as one."""
    by_swing = np.argsort(-np.ptp(power, axis=0), kind="stable")
    shown, others = np.split(by_swing, [len(colours)])
    bands: list[Any] = [([i], literal(names[i], 20), colour) for i, colour in zip(sorted(shown), colours)]
    if others.size:
        bands.insert(0, (others, f"{others.size} others", PALE))
    # A band is one shape with a step for each period. A bar for each would take a minute for a year.
    x = edges_of(len(power)).repeat(2)[1:-1]
    above = under = 0
    layers = []
    for units, label, colour in bands:
        height = power[:, units].sum(axis=1)
        base = np.where(height < 0, under, above)
        shape = ax.fill_between(x, base.repeat(2), (base + height).repeat(2), color=colour, lw=0, label=label)
        above += height.clip(min=0)
        under += height.clip(max=0)
        layers.append(Layer(shape, units, base + height / 2))
    ax.set(ylabel="output (MW)", xlim=x[[0, -1]])
    shape.sticky_edges.y.append(np.min(under))  # no margin below the stack
    return layers


def stack_legend(ax: Any, demand: Any, layers: list[Layer], *marks: Any, **style: Any) -> None:
    entries = [demand, *(layer.shape for layer in reversed(layers)), *marks]
    ax.legend(handles=entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, **style)


def label_periods(periods: Any, ax: Any, title: str) -> None:
    label_places(ax, [literal(str(period), 19) for period in periods], MOST_TICKS)
    ax.set_xlabel(title)


def stack(schedule: Schedule, ax: Any = None) -> Any:
    """Who carries each of a series of separate demands."""
    ax = _axes(ax)
    demand = [result.case.demand for result in schedule.results]
    edges = edges_of(len(demand))
    layers = stack_layers(ax, schedule.power, schedule.results[0].case.labels, PALETTE)
    is_short = len(demand) <= MOST_DIVIDED_PERIODS
    (line,) = ax.plot(edges, demand + demand[-1:], "k", ds="steps-post", lw=1 if is_short else 0.2, label="demand")
    stack_legend(ax, line, layers, title="unit")
    if is_short:
        ax.vlines(edges, *ax.dataLim.intervaly, color="white", lw=0.4, zorder=1.5)  # between the bands and the line
    label_periods(schedule.periods, ax, "period (each dispatched on its own)")
    return ax.figure


def mark_progress(study: Study, ax: Any, optimum: float | None, by_effort: bool = False, **style: Any) -> None:
    """Draws the line and the band of `convergence`."""
    results = study.results or [study.best]  # with no feasible run, `best` raises the error that says so
    if not by_effort:
        results = [replace(result, effort=np.arange(len(result.history)) + 1) for result in results]
    x = np.unique(np.geomspace(1, max(2, *(result.effort[-1] for result in results)), 400).round())
    costs = best_by_effort(results, x)
    costs[np.isinf(costs)] = np.nan  # the curve starts once every run has a feasible point
    curves: Any = costs.mean(axis=0), costs.min(axis=0), costs.max(axis=0)
    if optimum is not None:
        curves = np.maximum(np.subtract(curves, optimum), SMALLEST_GAP)
    mean, lowest, highest = curves
    style = {"color": COLOURS.get(study.method, GREY), "label": literal(study.method)} | style
    ax.fill_between(x, lowest, highest, color=style["color"], alpha=0.18, lw=0)
    ax.plot(x, mean, **style)


def convergence(
    study: Study, ax: Any = None, optimum: float | None = None, by_effort: bool = False, **style: Any
) -> Any:
    """The mean best cost of a study's runs, with their range. Given `optimum`, the gap to it on a log scale."""
    ax = _axes(ax)
    by_effort |= study.method not in METHODS  # a user's method has no iterations
    money = formulate(study.case).money
    ax.set(xscale="log", xlabel="evaluations" if by_effort else "iteration", ylabel=f"best cost f* ({money})")
    if optimum is not None:
        ax.set(yscale="log", ylabel=f"f* above the optimum ({money})")
    mark_progress(study, ax, optimum, by_effort, **style)
    ax.legend(frameon=False)
    return ax.figure


def heat_map(scores: Any, value: str, interval: str, ax: Any, title: str) -> None:
    """One column of `statistics.score` over its two settings, with each cell's interval."""
    cells = scores.unstack()
    values = cells[value]
    ax.imshow(values, cmap="Blues", vmin=0, vmax=1.8 * max(np.nanmax(values), 1e-9), aspect="auto", origin="lower")
    for (row, column), mean in np.ndenumerate(values):
        low = cells[f"{interval} low"].iloc[row, column]
        high = cells[f"{interval} high"].iloc[row, column]
        ax.text(column, row, f"{mean:.2f}", ha="center", va="bottom")
        ax.text(column, row - 0.05, f"{low:.2f} to {high:.2f}", ha="center", va="top", fontsize=8)
    for axis, settings in ((ax.xaxis, values.columns), (ax.yaxis, values.index)):
        axis.set_ticks(range(len(settings)), settings.map("{:g}".format))
    ax.set(xlabel=values.columns.name, ylabel=values.index.name, title=title)


def shade(ax: Any, x: Any, where: Any, colour: str, label: str) -> None:
    """Tints the full height of the plot around each x where `where` holds."""
    edges = np.convolve(np.pad(x, 1, "edge"), [0.5, 0.5], "valid")  # the two ends, and the midpoints between them
    spans = list(compress(zip(edges, np.diff(edges)), where))
    ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), color=colour, alpha=0.2, lw=0, label=label)


draw.register(Case, cost_curves)
draw.register(Result, dispatch)
draw.register(Audit, dispatch)
draw.register(Schedule, stack)
draw.register(Study, convergence)


def plot(thing: Any, ax: Any = None) -> Any:
    """Draws a case, or what the library made from one.

    Parameters
    ----------
    thing : Case, str, Path, Result, Audit, Schedule, DayResult, DayAudit, Study or Comparison
        A case (or its name or path) gives its cost curves, in $/h against MW. A result or an audit
        gives each unit's output in MW within its allowed ranges. A schedule gives the units'
        shares of each period's demand, and a study its best cost against iterations.
        A comparison gives its overview of the methods. A day marks the ramps that bind.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        Jupyter shows it by itself; elsewhere use its ``savefig``.

    Examples
    --------
    >>> picture = cg.plot(cg.solve("gaing-6"))
    >>> picture.axes[0].get_ylabel()
    'output (MW)'
    >>> picture.savefig("dispatch.png")
    """
    return draw(as_case(thing) if isinstance(thing, str | Path) else thing, ax)

"""The explorer's picture. Axes and lettering are nine tenths of the drawing, so they are drawn once and reused."""

# mypy: allow-untyped-calls
# The canvas has no type annotations.
from dataclasses import dataclass, field, replace
from struct import pack
from typing import Any
from zlib import compress, crc32

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from cgrasp_lab.model.units import Unit
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.studies.study import Study
from cgrasp_lab.views.plots import COLOURS, GREY, SMALLEST_GAP, dispatch, figure, mark_outputs, mark_progress

PINNED: dict[str, Any] = {"color": GREY, "ls": "--", "label": "pinned"}
HEADROOM = 1.12  # above the tallest bar, for its count
# What the reference dispatch and its bound are called, by whether it is proven optimal.
DISPATCH_NAME = {True: "optimum", False: "best known"}
BOUND_NAME = {True: "proven optimum", False: "lower bound"}


def _quick_png(pixels: Any) -> bytes:
    """A PNG with unfiltered rows. matplotlib's own writer filters them, which adds half to a frame's time."""
    height, width, _ = pixels.shape
    rows = np.insert(np.reshape(pixels, (height, -1)), 0, 0, axis=1)  # a leading zero means "no filter"
    header = pack(">2I2B3x", width, height, 8, 6)  # 8 bits for each of R, G, B and A
    file = b"\x89PNG\r\n\x1a\n"
    for chunk in (b"IHDR" + header, b"IDAT" + compress(rows.data, level=1), b"IEND"):
        file += pack(">I", len(chunk) - 4) + chunk + pack(">I", crc32(chunk))
    return file


def _short_number(value: float, _: Any) -> str:
    """A tick's label. Powers of ten are slow to typeset, and long numbers would reach the next plot."""
    if value >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1e3:g}k" if value >= 1e4 else f"{value:g}"


@dataclass(frozen=True)
class Layout:
    """All that decides the axes and the legends. Pictures with equal layouts share a board."""

    sample: Result = field(compare=False)  # any dispatch of these units
    units: tuple[Unit, ...]
    method: str
    is_proven: bool = True
    iterations: float = 10
    largest_gap: float = 10
    phases: tuple[str, ...] = ()
    pinned_runs: bool = False
    pinned_outputs: bool = False  # they are left out if they are another system's


class Board:
    """Three plots: the dispatch, the runs' progress, and the improving moves of each phase.

    Add marks with the `mark_` methods. Then call `paint`, or take `picture` as a figure.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._colour = COLOURS[layout.method]
        bottom = 0.39 if any(unit.name for unit in layout.units) else 0.17
        margins = {"left": 0.065, "right": 0.98, "top": 0.89, "bottom": bottom, "wspace": 0.3}
        self.picture, axes = figure(3, size=(10.5, 2.95), width_ratios=[5, 3.3, 1.9], gridspec_kw=margins)
        self._outputs, self._progress, self._phases = axes
        self._lay_out_outputs(self._outputs, layout)
        self._lay_out_progress(self._progress, layout)
        self._lay_out_phases(self._phases, layout.phases)
        self._canvas = FigureCanvasAgg(self.picture)
        self._canvas.draw()
        self._backdrop = self._canvas.copy_from_bbox(self.picture.bbox)
        self._permanent = self._artists()
        self._progress.text(0.5, 0.5, "the runs follow", transform=self._progress.transAxes, ha="center", color=GREY)
        self.paint()
        self._waiting_backdrop = self._canvas.copy_from_bbox(self.picture.bbox)

    def _lay_out_outputs(self, ax: Any, layout: Layout) -> None:
        """Draws a sample dispatch for the sake of its axes and legend, and takes its marks away."""
        others = {DISPATCH_NAME[layout.is_proven]: layout.sample.power}
        if layout.pinned_outputs:
            others["pinned"] = layout.sample.power
        dispatch(replace(layout.sample, method=layout.method), ax, others)
        ax.set_ylim(ax.get_ylim())
        for line in ax.get_lines():
            line.remove()

    def _lay_out_progress(self, ax: Any, layout: Layout) -> None:
        ax.set(xscale="log", xlim=(0.8, layout.iterations), xlabel="iteration")
        ax.set(yscale="log", ylim=(SMALLEST_GAP / 2, 2 * layout.largest_gap))
        ax.set_ylabel(f"gap to {BOUND_NAME[layout.is_proven]} ($/h)")
        ax.minorticks_off()
        ax.xaxis.set_major_formatter(_short_number)
        ax.yaxis.set_major_formatter(_short_number)
        ax.plot([], color=self._colour, label=layout.method)
        if layout.pinned_runs:
            ax.plot([], **PINNED)
        ax.legend(loc="upper right", frameon=False, fontsize=9)

    def _lay_out_phases(self, ax: Any, phases: tuple[str, ...]) -> None:
        ax.set_xticks(range(len(phases)), [phase.replace(" ", "\n") for phase in phases], fontsize=8)
        ax.set(xlim=(-0.6, max(1, len(phases)) - 0.4), xlabel="" if phases else "no phases")
        ax.set(ylim=(0, HEADROOM), yticks=[], ylabel="improving moves")

    def mark_reference(self, reference: Result) -> None:
        mark_outputs(reference.case, reference.power, self._outputs, "_")

    def mark_pinned(self, study: Study, bound: float) -> None:
        if self.layout.pinned_runs:
            mark_progress(study, self._progress, bound, **PINNED)
        if self.layout.pinned_outputs:
            mark_outputs(study.case, study.best.power, self._outputs, "x")

    def mark_runs(self, study: Study, bound: float, moves: Any) -> None:
        """`moves` has a count for each phase."""
        mark_outputs(study.case, study.best.power, self._outputs, "o", color=self._colour)
        mark_progress(study, self._progress, bound)
        for place, count in enumerate(moves):
            height = count / max(1, *moves)
            self._phases.fill_between([place - 0.4, place + 0.4], height, color=self._colour, lw=0, snap=True)
            self._phases.text(place, height + 0.01, f"{count:,}", ha="center", va="bottom")

    def _artists(self) -> list[Any]:
        return [artist for ax in self.picture.axes for artist in ax.get_children()]

    def paint(self, is_waiting: bool = False) -> bytes:
        """The marks on the backdrop, as a PNG. They are then removed, so that the board can be used again."""
        self._canvas.restore_region(self._waiting_backdrop if is_waiting else self._backdrop)
        for artist in self._artists():
            if artist not in self._permanent:
                self.picture.draw_artist(artist)
                artist.remove()
        return _quick_png(self._canvas.buffer_rgba())

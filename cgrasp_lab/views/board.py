"""The explorer's picture. Axes and lettering are nine tenths of the drawing, so they are drawn once and reused."""

from __future__ import annotations

import math
import struct
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import Rectangle

from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Unit
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.views import plots

if TYPE_CHECKING:
    from cgrasp_lab.views.scene import Scene

PINNED: dict[str, Any] = {"color": plots.GREY, "ls": "--", "label": "pinned"}
HEADROOM = 1.12  # above the tallest bar, for its count


def yardstick(reference: Result) -> str:
    """What the gaps are measured from."""
    return "proven optimum" if reference.optimal else "lower bound"


def quick_png(canvas: Any) -> bytes:
    """A PNG with unfiltered rows. matplotlib's own writer filters them, which would be half a frame's time."""
    rgba = np.asarray(canvas.buffer_rgba())
    height, width, _ = rgba.shape
    rows = np.pad(rgba.reshape(height, -1), [(0, 0), (1, 0)])  # a leading zero means "no filter"
    header = struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0)  # 8 bits for each of R, G, B and A
    file = b"\x89PNG\r\n\x1a\n"
    for kind, data in ((b"IHDR", header), (b"IDAT", zlib.compress(rows.tobytes(), level=1)), (b"IEND", b"")):
        file += struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
    return file


def _short_number(value: float, _: Any) -> str:
    """A tick's label. Powers of ten are slow to typeset, and long numbers would reach the next plot."""
    if value >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1e3:g}k" if value >= 1e4 else f"{value:g}"


def _power_of_ten(value: float) -> float:
    return 10.0 ** math.ceil(math.log10(max(10, value)))


@dataclass(frozen=True)
class Layout:
    """All that decides the axes. Their ends are rounded up, so that they hold still while a slider moves."""

    case: Case = field(compare=False)
    method: str
    units: tuple[Unit, ...] = ()
    yardstick: str = "proven optimum"
    iterations: float = 10
    largest_gap: float = 10
    phases: tuple[str, ...] = ()
    pinned: bool = False
    pinned_outputs: bool = False  # they are left out if they are another system's

    @classmethod
    def of(cls, scene: Scene, pinned: Scene | None) -> Layout:
        study = scene.study
        results = study.results + (pinned.study.results if pinned else [])
        return cls(
            case=study.case,
            method=study.method,
            units=study.case.units,
            yardstick=scene.yardstick,
            iterations=_power_of_ten(max(len(result.history) for result in results)),
            largest_gap=_power_of_ten(abs(scene.reference.lower_bound) / 10),
            phases=tuple(study.best.improvements),
            pinned=pinned is not None,
            pinned_outputs=pinned is not None and pinned.study.case.units == study.case.units,
        )


class Board:
    """Three plots: the dispatch, the runs' progress, and the improving moves of each phase."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self._colour = layout, plots.COLOURS.get(layout.method, plots.BLUE)
        bottom = 0.3 if any(unit.name for unit in layout.case.units) else 0.15
        margins = {"left": 0.065, "right": 0.98, "top": 0.9, "bottom": bottom, "wspace": 0.27}
        self.picture, axes = plots.figure(3, size=(10.5, 3.4), width_ratios=[5, 3.3, 1.9], gridspec_kw=margins)
        self._outputs, self._progress, self._phases = axes
        self._lay_out_outputs()
        self._lay_out_progress()
        self._lay_out_phases()

    def _lay_out_outputs(self) -> None:
        ax, layout = self._outputs, self.layout
        plots.allowed_ranges(layout.case, ax)
        keys = [("_", "optimum" if layout.yardstick == "proven optimum" else "best known", "black")]
        if layout.pinned_outputs:
            keys.append(("x", "pinned", "black"))
        keys.append(("o", layout.method, self._colour))
        samples = [plots.mark_outputs(layout.case, layout.case.limits["low"], ax, *key) for key in keys]
        plots.legend_above(ax)
        ax.set_ylim(ax.get_ylim())
        for sample in samples:
            sample.remove()

    def _lay_out_progress(self) -> None:
        ax, layout = self._progress, self.layout
        ax.set(xscale="log", xlim=(0.8, layout.iterations), xlabel="iteration")
        ax.set(yscale="log", ylim=(plots.SMALLEST_GAP / 2, 2 * layout.largest_gap))
        ax.set_ylabel(f"gap to {layout.yardstick} ($/h)")
        ax.minorticks_off()
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(_short_number)
        ax.plot([], color=self._colour, label=layout.method)
        if layout.pinned:
            ax.plot([], **PINNED)
        ax.legend(loc="upper right", frameon=False, fontsize=9)

    def _lay_out_phases(self) -> None:
        ax, phases = self._phases, self.layout.phases
        ax.set_xticks(range(len(phases)), [phase.replace(" ", "\n") for phase in phases], fontsize=8)
        ax.set(xlim=(-0.6, max(1, len(phases)) - 0.4), ylim=(0, HEADROOM), yticks=[], ylabel="improving moves")
        ax.set_xlabel("" if phases else "no phases")

    def _mark_references(self, reference: Result, pinned: Scene | None) -> list[Any]:
        case = reference.case
        marks = [plots.mark_outputs(case, reference.power, self._outputs, "_", "")]
        if pinned and self.layout.pinned:
            marks += plots.mark_progress(pinned.study, self._progress, pinned.reference.lower_bound, **PINNED)
            if pinned.study.case.units == case.units:
                marks.append(plots.mark_outputs(case, pinned.study.best.power, self._outputs, "x", ""))
        return marks

    def mark_scene(self, scene: Scene, pinned: Scene | None) -> list[Any]:
        """Adds the scene to the picture, and returns what was added."""
        study, moves = scene.study, list(scene.tally("improvements").values())
        marks = self._mark_references(scene.reference, pinned)
        marks.append(plots.mark_outputs(study.case, study.best.power, self._outputs, "o", "", self._colour))
        marks += plots.mark_progress(study, self._progress, scene.reference.lower_bound)
        for place, count in enumerate(moves):
            height = count / max(1, *moves)
            marks.append(self._phases.add_artist(Rectangle((place - 0.4, 0), 0.8, height, color=self._colour, lw=0)))
            marks.append(self._phases.text(place, height + 0.01, f"{count:,}", ha="center", va="bottom"))
        return marks

    @cached_property
    def _backdrop(self) -> tuple[Any, Any]:
        canvas: Any = FigureCanvasAgg(self.picture)
        canvas.draw()
        return canvas, canvas.copy_from_bbox(self.picture.bbox)

    @cached_property
    def _live_backdrop(self) -> tuple[Any, Any]:
        backdrop, ax = self._backdrop, self._progress
        note = ax.text(0.5, 0.5, "the runs follow", transform=ax.transAxes, ha="center", color=plots.GREY)
        canvas = self._draw(backdrop, [note])
        return canvas, canvas.copy_from_bbox(self.picture.bbox)

    def _draw(self, backdrop: tuple[Any, Any], marks: list[Any]) -> Any:
        canvas, pixels = backdrop
        canvas.restore_region(pixels)
        for mark in marks:
            self.picture.draw_artist(mark)
            mark.remove()
        return canvas

    def paint(self, scene: Scene, pinned: Scene | None) -> bytes:
        """The scene, as a PNG."""
        return quick_png(self._draw(self._backdrop, self.mark_scene(scene, pinned)))

    def paint_live(self, reference: Result, pinned: Scene | None) -> bytes:
        """The reference dispatch without any runs, as a PNG."""
        return quick_png(self._draw(self._live_backdrop, self._mark_references(reference, pinned)))

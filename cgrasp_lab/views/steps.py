"""Draws C-GRASP's steps over a two-dimensional function, as stills and as a panel that plays them."""

from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from ipywidgets import HTML, BoundedIntText, Dropdown, FloatSlider, HBox, Image, IntSlider, Play, jslink

from cgrasp_lab.landscapes import branin, rosenbrock, shubert
from cgrasp_lab.solvers.cgrasp.any_function import Step, minimize
from cgrasp_lab.views.panel import Panel
from cgrasp_lab.views.plots import BLUE, GREY, ORANGE, RED, figure


def valley(x: Any) -> float:
    """Narrow and diagonal, so that no move along one axis helps for long. Its minimum is 0 at (7, 6)."""
    return float(5 * abs(x[0] - x[1] - 1) + (x[0] + x[1] - 13) ** 2 / 20)


# Each function, and the two ends of its square.
SURFACES: dict[str, tuple[Any, float, float]] = {
    "diagonal valley": (valley, -8, 8),
    "Branin": (branin, -5, 15),
    "Rosenbrock": (rosenbrock, -4, 4),
    "Shubert": (shubert, -4, 4),
}
MOST_GRID_LINES = 40  # more would hide the landscape


def trace(surface: str, seed: int, **settings: Any) -> list[Step]:
    """Every step of one short start: twelve cycles, with h halved after two that bring nothing."""
    steps: list[Step] = []
    short: dict[str, Any] = {"num_times_to_run": 1, "max_iters": 12, "max_num_iter_no_improv": 2} | settings
    fun, low, high = SURFACES[surface]
    minimize(fun, [(low, high)] * 2, seed=seed, callback=steps.append, **short)
    return steps


@cache
def _shades(fun: Any, low: float, high: float) -> Any:
    points = np.linspace(low, high, 160)
    values = [[fun((x, y)) for x in points] for y in points]
    # Shading by rank shows the shape whatever the function's scale.
    return np.searchsorted(np.quantile(values, np.linspace(0, 1, 14) ** 2), values)


def draw_step(surface: str, steps: list[Step], k: int, ax: Any) -> None:
    """The landscape (darker is lower), the grid, the path up to step k, and what that step tried."""
    fun, low, high = SURFACES[surface]
    step = steps[k]
    start = steps[k - 1].x
    ax.imshow(_shades(fun, low, high), extent=(low, high) * 2, origin="lower", cmap="Greys_r", vmin=-9, vmax=14)
    if high - low <= MOST_GRID_LINES * step.h:
        for draw_lines in (ax.vlines, ax.hlines):
            draw_lines(np.arange(low, high, step.h), low, high, color="white", lw=0.4, alpha=0.7)
    ax.plot(*zip(*(each.x for each in steps[: k + 1])), ".-", color=BLUE, lw=1.5, label="path")
    style = {"color": RED, "label": "direction"}
    if step.phase == "construction":
        style = {"color": ORANGE, "label": "its best point"}
        # A line search covers the whole box, even if it finds nothing better. The second covers what is unfixed.
        searched = [0, 1] if len(step.tried) == 2 else step.shortlist
        lines = [(ax.axhline, ax.axvline)[i](start[1 - i], color=ORANGE, ls="--", lw=1.5) for i in searched]
        lines[0].set_label("line search")
    for point in step.tried:
        ax.plot(*zip(start, point), "o-", ms=5, markevery=[1], **style)
        style["label"] = ""  # once in the legend is enough
    ax.plot(*step.x, "o", color=BLUE, mec="white", ms=9, label="x")
    ax.set(xlim=(low, high), ylim=(low, high), xlabel="x₁", ylabel="x₂")
    ax.set_title(f"{step.phase}, h = {step.h:g}", fontsize=10)


def draw_progress(steps: list[Step], k: int, ax: Any) -> None:
    """The value after each step, with the moves of each phase, and a line at step k."""
    values = np.array([step.fun for step in steps])
    ax.plot(values, color=GREY, lw=1)
    for phase, colour, marker in (("construction", ORANGE, "o"), ("local improvement", RED, "s")):
        moves = [j for j, (last, step) in enumerate(pairwise(steps), 1) if step.phase == phase and step.fun < last.fun]
        ax.plot(moves, values[moves], marker, color=colour, ms=5, label=f"moves by {phase}: {len(moves)}")
    ax.axvline(k, color=BLUE, lw=1)
    ax.set_yscale("symlog", linthresh=1)
    ax.set(xlabel="step", ylabel="f(x)", ylim=(min(0, 1.2 * values.min()) - 0.1, None))
    ax.legend(loc="upper right", fontsize=9)


class StepPanel(Panel):
    """Plays one start of C-GRASP. In two dimensions there are only eight directions."""

    def __init__(self, seed: int = 0) -> None:
        on_release = {"continuous_update": False, "style": {"description_width": "90px"}}
        self.surface = Dropdown(options=list(SURFACES), description="landscape")
        self.alpha = FloatSlider(0.4, max=1, step=0.1, description="α", **on_release)
        self.directions = IntSlider(8, max=8, description="MaxDirToTry", **on_release)
        self.seed = BoundedIntText(seed, max=max(seed, 10**9), description="seed")
        self.step = IntSlider(description="step", **on_release)
        self.play = Play(interval=500)
        self.caption = HTML()
        self.image = Image(layout={"max_width": "900px"})
        controls = [self.surface, self.alpha, self.directions, self.seed, self.step, self.play]
        super().__init__([HBox(controls, layout={"flex_flow": "row wrap"}), self.caption, self.image], "cgrasp-steps")
        self._restart()
        jslink((self.play, "value"), (self.step, "value"))
        self.step.observe(self._draw, "value")
        for control in controls[:4]:
            control.observe(self._restart, "value")

    def _restart(self, _: Any = None) -> None:
        self.steps = trace(
            self.surface.value, self.seed.value, alpha=self.alpha.value, max_dir_to_try=self.directions.value
        )
        self.step.value = self.play.value = 0
        self.step.max = self.play.max = len(self.steps) - 1
        self._draw()

    def picture(self) -> Any:
        """The present step, as a figure of its own."""
        margins = {"left": 0.07, "right": 0.98, "top": 0.92, "bottom": 0.13, "wspace": 0.6}
        picture, (landscape, progress) = figure(2, size=(9, 3.6), gridspec_kw=margins)
        draw_step(self.surface.value, self.steps, self.step.value, landscape)
        draw_progress(self.steps, self.step.value, progress)
        landscape.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=9, frameon=False)
        return picture

    def _draw(self, _: Any = None) -> None:
        self.image.value = self.picture()._repr_png_()
        step = self.steps[self.step.value]
        last = self.steps[-1]
        caption = f"Step {self.step.value}, {step.phase}: f = {step.fun:.4g}."
        if listed := " and ".join(("x₁", "x₂")[i] for i in step.shortlist):
            caption += f" On the candidate list: {listed}."
        self.caption.value = f"{caption} This start ends at f = {last.fun:.4g} after {last.nfev:,} evaluations."

    def __repr__(self) -> str:
        return "StepPanel (run this cell in JupyterLab to play it)"

"""Plots of a comparison. Each returns its figure. A method that uses the structure of the costs is dashed."""

import math
from itertools import cycle
from typing import Any

import numpy as np

from cgrasp_lab.errors import one_of
from cgrasp_lab.extensions.comparing.comparison import MARK, Tables
from cgrasp_lab.model.units import Vector
from cgrasp_lab.studies.statistics import best_by_effort, hit_tolerance
from cgrasp_lab.views.plots import BLUE, COLOURS, GREEN, GREY, ORANGE, PURPLE, RED, SKY, figure, label_places, literal

POINTS = 300  # along the axis of evaluations: about one for each pixel of a panel
MARKERS = "osD^vPX*"  # they tell curves apart in print, and when the colours run out
MARK_EVERY = 40  # points
STAGGER = 4  # points; staggered markers show two curves that coincide
PANELS_IN_A_ROW = 3
# The palette without its yellow, and then dark colours that differ from it.
LINE_COLOURS = (
    RED,
    BLUE,
    ORANGE,
    GREEN,
    PURPLE,
    SKY,
    "#332288",
    "#882255",
    "#999933",
    "black",
    "#8C510A",
    "#AA33FF",
    GREY,
)


def _budgets(comparison: Tables) -> Vector:
    return np.unique(np.geomspace(1, max(2, comparison.evaluations), POINTS).round())


def _colours(comparison: Tables) -> list[str]:
    """A bundled method keeps its usual colour, and the others take those that are left."""
    names = [comparison.studies[comparison.cases[0], label].method for label in comparison.methods]
    usual = {name: COLOURS[name] for name in names if name in COLOURS}
    spare = cycle([colour for colour in LINE_COLOURS if colour not in usual.values()])
    return [usual.pop(name, "") or next(spare) for name in names]


def _draw_curves(comparison: Tables, curves: Any, ax: Any) -> None:
    """Draws each method's curve, which has a value for each of the `_budgets`."""
    budgets = _budgets(comparison)
    last = len(budgets) - 1  # it is marked too, since a method's only record may be there
    for k, (method, colour, marker) in enumerate(zip(comparison.methods, _colours(comparison), cycle(MARKERS))):
        marked = [last, *range(last - STAGGER * k, -1, -MARK_EVERY)]
        line = "--" if comparison.uses_structure(method) else "-"
        ax.step(
            budgets, curves[method], line, where="post", color=colour, marker=marker, ms=4, markevery=np.unique(marked)
        )
    ax.set(xscale="log", xlim=(1, 1.2 * budgets[-1]), xlabel="evaluations")
    _legend(comparison, ax, ax)


def _legend(comparison: Tables, holder: Any, ax: Any, **place: Any) -> None:
    labels = [literal(comparison.marked(method), 30) for method in comparison.methods]
    is_marked = any(map(comparison.uses_structure, comparison.methods))
    title = f"{MARK} uses the structure of the costs: its evaluations are not comparable" if is_marked else None
    holder.legend(ax.lines[: len(labels)], labels, title=title, title_fontsize=8, frameon=False, **place)


def _say_why_empty(ax: Any, reason: str) -> None:
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center")


def _gap_quartiles(comparison: Tables, case: str, method: str) -> Vector:
    study = comparison.studies[case, method]
    budgets = _budgets(comparison)
    failed = np.full((len(study.outcomes) - len(study.results), len(budgets)), np.inf)  # runs that found nothing
    gaps = np.vstack([*best_by_effort(study.results, budgets), failed]) - comparison.references[case].lower_bound
    return np.quantile(gaps, [0.25, 0.5, 0.75], axis=0, method="inverted_cdf")


def convergence(comparison: Tables, case: str, ax: Any = None) -> Any:
    """Each method's median gap on one case against its evaluations, with the middle half of its runs.

    Gaps are in $/h, or in $ for a day. Those at or below the thin line at the bottom are drawn on it.
    """
    ax = ax or figure()[1]
    reference = comparison.references[one_of("case", case, comparison.cases)]
    gaps = {method: _gap_quartiles(comparison, case, method) for method in comparison.methods}
    # The floor is a round figure under the gaps of the methods on equal terms, so that they fill the panel.
    least = min((gaps[method].min() for method in gaps if not comparison.uses_structure(method)), default=0)
    hit = hit_tolerance(reference.cost)
    floor = max(hit, float(f"{least / 2:.0e}")) if np.isfinite(least) else hit
    medians = {}
    for method, colour in zip(gaps, _colours(comparison)):
        low, medians[method], high = np.where(np.isinf(gaps[method]), np.nan, gaps[method].clip(floor))
        ax.fill_between(_budgets(comparison), low, high, step="post", color=colour, alpha=0.15, lw=0)
    _draw_curves(comparison, medians, ax)
    if np.isnan([*medians.values()]).all():
        _say_why_empty(ax, "each method was infeasible\nin most of its runs")
    ax.axhline(floor, color=GREY, lw=0.5)
    meaning = f"{floor:.2g} or less: a hit" if floor == hit and reference.optimal else f"{floor:g} or less"
    ax.annotate(meaning, (1, floor), xytext=(3, 3), textcoords="offset points", color=GREY, fontsize=8)
    above = "optimum" if reference.optimal else "lower bound"
    ax.set(yscale="log", ylabel=f"median gap to the {above} ({comparison.money(case)})", title=literal(case, 40))
    return ax.figure


def targets(comparison: Tables, ax: Any = None, case: str | None = None) -> Any:
    """The share of targets reached against the budget, on one case or all: the runtime ECDF of COCO."""
    ax = ax or figure()[1]
    _draw_curves(comparison, comparison.targets_reached(_budgets(comparison), case), ax)
    ax.set(ylim=(-0.02, 1.02), ylabel="share of targets reached", title=literal(case or "all cases", 40))
    return ax.figure


def boxes(comparison: Tables, case: str, ax: Any = None) -> Any:
    """A box plot of the feasible runs' final gaps on one case. The whiskers reach the best run and the worst."""
    ax = ax or figure()[1]
    reference = comparison.references[one_of("case", case, comparison.cases)]
    labels = []
    for place, (method, colour) in enumerate(zip(comparison.methods, _colours(comparison))):
        study = comparison.studies[case, method]
        gaps = [result.cost - reference.lower_bound for result in study.results]
        style = {"boxprops": {"facecolor": colour, "alpha": 0.7}, "medianprops": {"color": "black"}}
        ax.boxplot(gaps, positions=[place], widths=0.6, whis=(0, 100), patch_artist=True, **style)
        failed = len(study.outcomes) - len(gaps)
        labels.append(literal(comparison.marked(method), 20) + f"\n({failed} infeasible)" * bool(failed))
    label_places(ax, labels)
    if not any(comparison.studies[case, method].results for method in comparison.methods):
        _say_why_empty(ax, "no run was feasible")
    ax.axhline(hit_tolerance(reference.cost), color=GREY, lw=0.5)  # so that gaps far below a hit look like none
    above = "optimum" if reference.optimal else "lower bound"
    ax.set(ylabel=f"gap to the {above} ({comparison.money(case)})", title=literal(case, 40))
    return ax.figure


def _panels(count: int) -> Any:
    rows = math.ceil(count / PANELS_IN_A_ROW)
    picture, grid = figure(math.ceil(count / rows), rows, size=(11, 0.8 + 3.4 * rows), squeeze=False)
    for unused in grid.flat[count:]:
        unused.remove()
    last = grid.flat[count - 1]
    last.set_subplotspec(last.get_gridspec()[count - 1 :])  # it fills the rest of its row
    return picture


def box_plots(comparison: Tables) -> Any:
    """The `boxes` of every case."""
    picture = _panels(len(comparison.cases))
    for case, ax in zip(comparison.cases, picture.axes):
        boxes(comparison, case, ax)
    return picture


def overview(comparison: Tables, ax: Any = None) -> Any:
    """The convergence on each case, and then the targets reached on all. Given one `ax`, only the targets."""
    if ax:
        return targets(comparison, ax)
    picture = _panels(len(comparison.cases) + 1)
    for case, ax in zip(comparison.cases, picture.axes):
        convergence(comparison, case, ax)
    targets(comparison, picture.axes[-1])
    for ax in picture.axes:
        ax.get_legend().remove()  # one below serves them all
    _legend(comparison, picture, ax, loc="outside lower center", ncols=6)
    return picture

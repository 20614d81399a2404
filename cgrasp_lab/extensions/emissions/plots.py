"""The picture of a front."""

from typing import Any

from cgrasp_lab.views.plots import GREEN, ORANGE, figure, literal


def front_plot(front: Any, ax: Any, scored: Any = None) -> Any:
    """No line joins the points, since a front with valve points or zones can jump between them."""
    ax = ax or figure(size=(6.5, 4.2))[1]
    is_proven = front.costs - front.lower_bounds <= 0.01
    for chosen, label, face in ((is_proven, "proven to 0.01 $/h", GREEN), (~is_proven, "best found", "white")):
        if chosen.any():
            ax.plot(front.emissions[chosen], front.costs[chosen], "o", color=GREEN, mfc=face, label=literal(label))
    best = front.compromise
    ax.plot(front.emissions[best], front.costs[best], "o", ms=13, mfc="none", mec="black", label="best compromise")
    if scored is not None:
        ax.plot(scored["emission"], scored["cost"], "x", color=ORANGE, ms=5, label="scored dispatches")
    ax.set(xlabel=f"emission ({literal(front.case.emission_unit)}/h)", ylabel="fuel cost ($/h)")
    ax.legend(frameon=False)
    return ax.figure

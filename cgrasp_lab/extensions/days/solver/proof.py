"""A proof for a few units, by dynamic programming over boxes of outputs.

Each period's outputs are covered by boxes, and two boxes are joined if the ramps allow some step
between them. Every schedule lies on a path of joined boxes, so the cheapest path bounds the day. A
box on no path below the best known cost is dropped. The others are cut where their paths break a ramp or
under-estimate a cost. The work grows steeply with the units, but only gently with the periods.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.extensions.days.solver import boxes
from cgrasp_lab.extensions.days.solver.boxes import HIGH, LOW, Layer
from cgrasp_lab.extensions.days.solver.system import DaySystem, worst_miss
from cgrasp_lab.extensions.optimum.relaxation.box import new_box
from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.model.tolerances import DATA_ERROR, ROUNDING
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.progress import Budget

CUT_SHARE = 0.3  # of the boxes, those on the cheapest paths, are candidates for a cut in each pass
FEWEST_CANDIDATES = 20  # a period
ERROR_TO_CUT = 0.5  # of one period's share of what a box's path lacks; a smaller error waits
MOST_BOXES = 4_000_000  # about 2 GB with their copies
# Work is counted in tests of whether two boxes join. These are the work to value a box, to keep one, and for a period.
VALUE_WORK = 1500
BOX_WORK = 150
LAYER_WORK = 40_000
PATIENCE = 1.3  # the work grows by this factor between two local searches from the cheapest path
CHUNK = 2000  # boxes between two looks at the keyboard


def _take(layer: Layer, chosen: Any) -> Layer:
    return Layer(*(part[chosen] for part in layer))


def _chunks(layer: Layer) -> Iterator[slice]:
    for start in range(0, len(layer.boxes), CHUNK):
        check_interrupt()
        yield slice(start, start + CHUNK)


def _through(layer: Layer) -> Vector:
    """A bound on every schedule that passes through each box."""
    total: Vector = layer.boxes["before"] + layer.boxes["value"] + layer.boxes["after"]
    return total


class Paths:
    """The boxes of every period that a schedule cheaper than the cutoff could still pass through.

    The bounds hold for every schedule that misses no balance, reserve or ramp by more than `leeway` MW.
    """

    def __init__(self, system: DaySystem, leeway: float, price: float) -> None:
        self.system = system
        self.price = price
        self.work = 0
        self.leeway = leeway
        self.scratch = new_box(system.static)
        self.layers = []
        for t, ends in enumerate(zip(system.low, system.high)):
            whole = Layer(np.zeros(1, boxes.BOX), np.array([ends]), np.zeros((1, len(system.units))))
            whole.boxes[["value", "before", "after"]] = -np.inf
            self.layers.append(self._valued(t, whole, math.inf))
        self.layers[0].boxes["before"] = self.layers[-1].boxes["after"] = 0

    def __len__(self) -> int:
        return sum(len(layer.boxes) for layer in self.layers)

    def _valued(self, t: int, layer: Layer, cutoff: float) -> Layer:
        system = self.system
        period = system.static._replace(
            demand=system.demand[t], spare=system.spare[t], rounding=self.leeway / DATA_ERROR
        )
        for part in _chunks(layer):
            boxes.value_boxes(period, _take(layer, part), self.scratch, cutoff)
        self.work += VALUE_WORK * len(layer.boxes)
        return _take(layer, layer.boxes["value"] < np.inf)

    def _sweep(self, is_onward: bool, cutoff: float) -> None:
        """Updates each box's bound on the periods before it (or after), and marks with inf those that lead nowhere."""
        this_side, far_side, link = ("before", "after", "source") if is_onward else ("after", "before", "target")
        units = self.system.units
        layers = self.layers if is_onward else self.layers[::-1]
        below, above = ("up", "down") if is_onward else ("down", "up")
        steps = [-units[below] - self.leeway, units[above] + self.leeway]
        for done, layer in zip(layers, layers[1:]):
            totals = done.boxes[this_side] + done.boxes["value"]
            order = np.argsort(totals, kind="stable")
            totals = totals[order]
            ends = done.ends[order]
            found = np.empty(len(layer.boxes), np.int64)
            reach = layer.ends + steps
            starts = totals.searchsorted(layer.boxes[this_side])  # totals only ever rise
            limits = cutoff - layer.boxes["value"] - layer.boxes[far_side]
            for part in _chunks(layer):
                self.work += boxes.link_boxes(reach[part], ends, totals, starts[part], limits[part], found[part])
            layer.boxes[this_side] = np.append(totals, np.inf)[found]
            layer.boxes[link] = np.append(order, -1)[found]
            self.work += BOX_WORK * len(found) + LAYER_WORK

    def bound(self, cutoff: float) -> float:
        """No schedule costs less than what this returns, which is at most the cutoff."""
        with np.errstate(invalid="ignore"):  # a box that leads nowhere gives NaN, which is below no limit
            self._sweep(True, cutoff)
            self._sweep(False, cutoff)
        return float(_through(self.layers[0]).min(initial=cutoff))

    def _cheapest_path(self) -> list[int]:
        path = [int(_through(self.layers[0]).argmin())]
        for layer in self.layers[:-1]:
            path.append(layer.boxes["target"][path[-1]])
        return path

    def cheapest(self) -> Vector:
        """The outputs along the cheapest path, which may break ramps."""
        return np.array([layer.points[k] for layer, k in zip(self.layers, self._cheapest_path())])

    def _find_errors(self, chosen: list[np.ndarray]) -> None:
        for layer, own in zip(self.layers, chosen):
            layer.boxes["error"] = 0
            for name in ("error", "unit", "cut"):
                layer.boxes[name][own] = layer.boxes[f"own_{name}"][own]
        for t, (early, late) in enumerate(zip(self.layers, self.layers[1:])):
            earlies = np.append(chosen[t], late.boxes["source"][chosen[t + 1]])
            lates = np.append(early.boxes["target"][chosen[t]], chosen[t + 1])
            boxes.find_ramp_errors(self.system.units, early, late, earlies, lates, self.price)

    def refine(self, cutoff: float) -> float:
        """Drops the boxes that cannot beat the cutoff, and cuts others. Returns the cheapest path's worst error."""
        throughs = [_through(layer) for layer in self.layers]
        alive = np.sort(np.concatenate([through[through < cutoff] for through in throughs]))
        highest = alive[min(max(int(CUT_SHARE * len(alive)), FEWEST_CANDIDATES * len(throughs)), len(alive) - 1)]
        path = self._cheapest_path()
        self._find_errors([np.union1d(np.flatnonzero(through <= highest), [k]) for through, k in zip(throughs, path)])
        worst = max(layer.boxes["error"][k] for layer, k in zip(self.layers, path))
        for t, (layer, through) in enumerate(zip(self.layers, throughs)):
            least_error = np.minimum(ERROR_TO_CUT * (cutoff - through) / len(throughs), worst / 2)
            is_cut = (through < cutoff) & (layer.boxes["error"] > least_error)
            halves = _take(layer, np.repeat(np.flatnonzero(is_cut), 2))
            rows = np.arange(len(halves.boxes))
            halves.ends[rows, np.where(rows % 2, LOW, HIGH), halves.boxes["unit"]] = np.where(
                rows % 2, np.nextafter(halves.boxes["cut"], np.inf), halves.boxes["cut"]
            )
            kept = _take(layer, (through < cutoff) & ~is_cut)
            self.layers[t] = Layer(*map(np.concatenate, zip(kept, self._valued(t, halves, cutoff))))
        return float(worst)


def prove(
    incumbent: Incumbent,
    system: DaySystem,
    price: float,
    work: float,
    improve: Callable[[Vector], None],
    budget: Budget,
) -> None:
    """Raises the bound until it meets the cost or the work is spent. `improve` is given some of the cheapest paths.

    `price` is roughly the $ that a path gains by each MW past a ramp. It only steers the cuts.
    """
    tolerances = incumbent.day.tolerances
    audit = incumbent.audit
    missed = tolerances.margin if audit is None else max(worst_miss(system, audit.power), tolerances.slack)
    paths = Paths(system, missed + tolerances.rounding, price)
    tried_at = 0
    while paths.work < work and len(paths) < MOST_BOXES and not (incumbent.is_proven or budget.is_spent()):
        cost = incumbent.cost
        cutoff = cost - incumbent.day.proof(cost) / 2 if cost < math.inf else cost
        bound = paths.bound(cutoff)
        if bound == math.inf:
            return  # there is no schedule, and the refusal will say why
        if incumbent.audit is not None and worst_miss(system, incumbent.audit.power) > paths.leeway:
            return  # these boxes need not hold the schedules that are like it
        incumbent.raise_bound(bound - ROUNDING * abs(bound), "paths through boxes")
        if bound >= cutoff:
            return
        cheapest = paths.cheapest()
        worst_error = paths.refine(cutoff)
        if worst_error == 0 or paths.work > PATIENCE * tried_at:
            improve(cheapest)
            tried_at = paths.work
        if worst_error == 0 and incumbent.cost == cost:
            return
        budget.report("proving", paths.work / work)

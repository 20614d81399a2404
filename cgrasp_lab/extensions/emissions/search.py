"""Branch and bound for a cap, or for a price on a curve with an exponential.

It always cuts the box with the lowest bound. Each box's mixture is a dispatch that meets the constraints or nearly so,
and becomes the best one if it is cheaper.
"""

import heapq
import itertools
import math

import numpy as np

from cgrasp_lab.extensions.emissions.curves import without_terms
from cgrasp_lab.extensions.emissions.dual import Node, bound_half, new_emissions
from cgrasp_lab.extensions.emissions.polish import polished
from cgrasp_lab.extensions.optimum.cgrasp_plus.families import find_families
from cgrasp_lab.extensions.optimum.relaxation.box import new_box
from cgrasp_lab.model.audit import audit_within
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.progress import Budget
from cgrasp_lab.solvers.result import BY_BRANCHING, BY_PRICES, Found
from cgrasp_lab.solvers.system import compile_system

POLISH_SHARE = 0.2  # of the gap; a mixture that promises to close less of it is not worth polishing
# What the steps that are not compiled take, in costings of one unit.
BOX_WORK = 200
POLISH_WORK = 50_000


class Search:
    """`start` is a feasible dispatch."""

    def __init__(self, case: Case, start: Vector) -> None:
        self.case = case
        plain = without_terms(case)
        self.system = compile_system(plain)
        self.emissions = new_emissions(case, self.system)
        self.box = new_box(self.system, find_families(plain))
        self.box.state["unit"] = self.box.state["rank"] = -1
        self.best = audit_within(case, start, math.inf)
        self.history = [self.best.cost]
        self.effort = [1]
        self.waiting: list[tuple[float, int, Node]] = []
        self.numbers = itertools.count()  # they break ties between bounds
        self.closed_bound = math.inf

    @property
    def cutoff(self) -> float:
        return self.best.cost - self.case.tolerances.proof(self.best.cost) / 2

    @property
    def evaluations(self) -> int:
        return int(self.box.state["work"]) // len(self.case) + 1

    def _node(self) -> Node:
        box = self.box
        low, high, ranks, anchor = (table.copy() for table in (box.low, box.high, box.ranks, box.anchor))
        return Node(low, high, ranks, anchor, np.array([box.state]), float(self.emissions.terms["multiplier"]))

    def _try_mixture(self, bound: float) -> None:
        share = POLISH_SHARE if self.case.losses else 0
        if self.box.state["estimate"] < self.best.cost - share * (self.best.cost - bound):
            self.box.state["work"] += POLISH_WORK if self.case.losses else BOX_WORK
            audit = polished(self.case, self.box.mixture["p"].copy())
            if audit and audit.cost < self.best.cost:
                self.best = audit
                self.history.append(audit.cost)
                self.effort.append(self.evaluations)

    def _visit(self, parent: Node, upper: int, parents_bound: float) -> None:
        bound = bound_half(self.system, self.box, self.emissions, parent, upper, self.cutoff)
        self.box.state["work"] += BOX_WORK
        if bound < self.cutoff:
            self._try_mixture(bound)
        bound = max(bound, parents_bound)
        if bound < self.cutoff and self.box.state["unit"] >= 0:
            heapq.heappush(self.waiting, (bound, next(self.numbers), self._node()))
        else:
            self.closed_bound = min(self.closed_bound, bound)

    def run(self, evaluations: float, budget: Budget) -> Found:
        """Goes on until the proof closes, or the evaluations or the time are spent."""
        self._visit(self._node(), 0, -math.inf)
        cuts = 0
        while self.waiting and self.waiting[0][0] < self.cutoff:
            if self.evaluations >= evaluations or budget.is_spent():
                break
            budget.report("searching under the cap", self.evaluations / evaluations)
            bound, _, node = heapq.heappop(self.waiting)
            cuts += 1
            for upper in (0, 1):
                self._visit(node, upper, bound)
        bounds = [bound for bound, _, _ in self.waiting]
        return Found(
            self.best.power,
            history=np.array([*self.history, self.best.cost]),
            effort=np.minimum([*self.effort, self.evaluations], evaluations).astype(int),
            # Near the least emission the multiplier is huge, so a rounding in the emission can take a cost below it.
            lower_bound=min([self.closed_bound, self.best.cost, *bounds]),
            counts={"boxes": 2 * cuts + 1, "open boxes": sum(bound < self.cutoff for bound in bounds)},
            proof=BY_BRANCHING if cuts else BY_PRICES,
        )

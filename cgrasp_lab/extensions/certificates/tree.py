"""Finds the proof for one period: a tree of cuts, with prices at each leaf. Nothing here has to be trusted.

It is branch and bound, which always cuts the box with the lowest bound. The solver's relaxation proposes each box's
prices and its cut, in floats. A box becomes a leaf when the checker's own bound is high enough. If the work runs out,
the boxes that are left become leaves with their parents' prices.

With a price or a cap on emissions, many units settle inside an arch. The checker's chords then err on all of them at
once, which cuts cannot make up. So such a leaf also gets knots, which divide a unit's range without a branch.
"""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.extensions.certificates import checker
from cgrasp_lab.extensions.certificates.checker import as_float
from cgrasp_lab.extensions.certificates.exact import as_written, new_proof, prices_for
from cgrasp_lab.extensions.emissions import dual
from cgrasp_lab.extensions.emissions.curves import without_terms
from cgrasp_lab.extensions.optimum.relaxation.box import new_box
from cgrasp_lab.extensions.optimum.relaxation.dual import relax
from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers.progress import Budget
from cgrasp_lab.solvers.system import compile_system

GAP = 0.009  # $/h that the proof may leave at effort 1, and never more than a millionth of the cost
WORK = 500_000  # boxes times the units' pieces, at effort 1
VAST_PRICE = 1e12  # times the steepest cost; it lifts the bound of a box that cannot meet the demand past any cost
MARGIN = 1000  # gaps; with emissions a bound is raised this far above the cost if it can be, to save knots
KNOTS = 40  # the most in a leaf, for each unit of the case


@dataclass
class Node:
    """`step` is a leaf's prices, until the node is cut into `halves`."""

    bound: float
    box: checker.Box
    step: Any
    halves: Sequence["Node"] = ()

    def __lt__(self, other: "Node") -> bool:
        return self.bound < other.bound


class Lowest(NamedTuple):
    """The checker's bound on one unit's term. It is at this `output` of this `piece`, and too low there by `error`."""

    value: Any
    output: Any
    piece: checker.Piece
    error: Any


def _lowest(pieces: list[checker.Piece], term: checker.Term) -> Lowest:
    value, p, piece = min((*min(checker.lowest_points([piece], term)), piece) for piece in pieces)
    return Lowest(value, p, piece, checker.least(checker.clip(pieces, p, p), term) - value)


class Tree:
    """Decides what becomes of each box, so that no leaf's bound is more than the gap below the cost."""

    def __init__(self, case: Case, problem: checker.Problem, cost: float, effort: float) -> None:
        gap = max(min(GAP, 1e-6 * abs(cost)) / max(effort, 1), case.tolerances.proof(cost))
        self.least_error = gap / 2 / len(case)  # what is left below that is the price of the tolerance
        self.case = case
        self.problem = problem
        self.target = cost - gap
        self.cutoff = cost - gap / 2  # for floats, with room for what the checker takes off
        # A box is out of the demand's reach only if the checker, with its tolerance, will agree.
        self.system = compile_system(without_terms(case))._replace(rounding=2 * as_float(problem.tolerance))
        self.box = new_box(self.system)
        self.emissions = dual.new_emissions(case, self.system)
        self.uncapped = dual.new_emissions(without_terms(case), self.system)
        self.ample = cost + MARGIN * gap
        self.proof = new_proof(case)
        self.curvatures = checker.loss_curvatures(problem, as_written(self.proof).get("loss_factor"))

    def _relax_with_emissions(self, start: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        """As `_relax`, from the prices of the parent."""
        box = self.box
        box.state["price"] = start.get("price", 0)
        box.state["reserve_price"] = start.get("reserve_price", 0)
        box.state["unit"] = box.state["rank"] = -1
        whole = dual.Node(
            box.low, box.high, box.ranks, box.anchor, np.array([box.state]), float(start.get("cap_price", 0))
        )
        bound = dual.bound_half(self.system, box, self.emissions, whole, 0, self.ample)
        cap_price = float(self.emissions.terms["multiplier"])
        cut = box.state["unit"], box.state["cut"]
        # The box has the prices of the last multiplier tried. Those of the best come from charging it as a price.
        self.uncapped.terms["price"] = self.case.emission_price + cap_price
        ample = self.ample + cap_price * (self.case.emission_cap or 0)
        dual.bound_half(self.system, box, self.uncapped, whole._replace(multiplier=0.0), 0, ample)
        box.state["unit"], box.state["cut"] = cut
        point = box.anchor if self.case.losses else box.mixture["p"]
        prices = prices_for(self.case, box.state["best_price"], box.state["best_reserve_price"], point)
        return bound, prices | {"cap_price": cap_price} if cap_price else prices

    def _relax(self, node: Node) -> tuple[float, dict[str, Any]]:
        """The solver's bound on the box, and its prices."""
        box = self.box
        for i, pieces in enumerate(node.box):
            # A wide piece's very end may belong to a cheaper fuel that is not in the box.
            ends = np.array([(as_float(piece.low), as_float(piece.high)) for piece in pieces])
            ends = np.where(np.diff(ends) > self.system.rounding, np.nextafter(ends, ends[:, ::-1]), ends)
            box.low[i] = ends.min()
            box.high[i] = ends.max()
        if self.case.emission_terms:
            bound, prices = self._relax_with_emissions(node.step or {})
        else:
            bound = relax(self.system, box, self.cutoff)
            prices = prices_for(self.case, box.state["best_price"], box.state["best_reserve_price"], box.anchor)
        if bound < math.inf:
            return bound, prices
        lost = self.case.losses.total(box.high) if self.case.losses else 0.0
        sign, corner = (1, box.high) if box.high.sum() - lost < self.case.demand else (-1, box.low)
        return bound, prices_for(self.case, sign * VAST_PRICE * self.system.steepest, 0.0, corner)

    def _add_knots(self, node: Node, constant: Any, terms: list[checker.Term]) -> None:
        """Divides the piece on which the checker errs most, until its bound is high enough."""
        box = [list(pieces) for pieces in node.box]
        lowest = list(map(_lowest, box, terms))
        knots = []
        for _ in range(KNOTS * len(box)):
            worst = max(lowest, key=lambda each: each.error)
            if as_float(constant + sum(each.value for each in lowest)) >= self.target:
                break
            if as_float(worst.error) <= self.least_error / 2:
                break
            i = lowest.index(worst)
            low, high, _ = worst.piece
            # A knot at the lowest point makes a chord exact there, but one beside an end gains too little.
            margin = (high - low) / 8
            knot = float(f"{as_float(min(max(worst.output, low + margin), high - margin)):.8g}")
            knots.append([i + 1, knot])
            box[i] = checker.divided(box[i], [as_written(knot)])
            lowest[i] = _lowest(box[i], terms[i])
        if knots:
            node.step["knots"] = knots

    def next_cut(self, node: Node) -> list[Any] | None:
        """Sets the node's prices and bound. Returns a unit, counted from 1, and the MW to cut it at, or None."""
        bound, prices = self._relax(node)
        state = self.box.state
        if bound < self.cutoff and state["unit"] >= 0:
            node.bound = bound
            node.step = prices
            return [int(state["unit"]) + 1, state["cut"]]
        # The checker's bound can be the lower one, where it has a chord in place of the ripple.
        bound, terms = checker.lagrangian(self.problem, 0, as_written(prices), self.curvatures)
        node.step = prices
        if self.case.emission_terms:
            self._add_knots(node, bound, terms)
            return None
        lowest = list(map(_lowest, node.box, terms))
        node.bound = as_float(bound + sum(each.value for each in lowest))
        error, *cut = max((each.error, unit, as_float(each.output)) for unit, each in enumerate(lowest, 1))
        return cut if node.bound < self.target and as_float(error) > self.least_error else None


def tree_proof(case: Case, problem: checker.Problem, cost: float, effort: float, budget: Budget) -> Any:
    """A certificate's `proof`, of a bound within GAP of the cost if the effort allows."""
    tree = Tree(case, problem, cost, effort)
    root = Node(-math.inf, [unit.first_pieces for unit in problem.units], None)
    waiting = [root]
    most = math.ceil(min(effort * WORK, checker.MOST_TERMS / 3) / sum(len(unit.pieces) for unit in problem.units))
    for done in range(most):
        budget.report("finding the proof", done / most)
        if not waiting:
            break
        node = heapq.heappop(waiting)
        if all(node.box) and (cut := tree.next_cut(node)):
            halves = checker.halves(problem, node.box, cut[0] - 1, checker.number(as_written(cut[1]), "a cut"))
            if node.box not in halves:
                node.halves = [Node(node.bound, half, node.step) for half in halves]
                node.step = cut
        for half in node.halves:
            heapq.heappush(waiting, half)
    steps = []
    waiting = [root]
    while waiting:
        node = waiting.pop()
        steps.append(node.step)
        waiting += reversed(node.halves)
    return tree.proof | {"steps": steps}

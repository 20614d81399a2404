"""The compiled loop of cgrasp-plus: GRASP starts and steps of branch and bound take turns.

Each may give a dispatch, which is then improved. The best cost sets the cutoff: a box whose bound reaches the cutoff
holds nothing better, to within the tolerance of a proof. The search is over when no box below the cutoff is left.
"""

import math
from typing import NamedTuple

import numpy as np

from cgrasp_lab.extensions.optimum.cgrasp_plus.branching import (
    FIRST_CAPACITY,
    Tree,
    enter,
    new_tree,
    open_bound,
    pop,
    push,
)
from cgrasp_lab.extensions.optimum.cgrasp_plus.candidates import Ideas, Neighbourhood, new_neighbourhood
from cgrasp_lab.extensions.optimum.cgrasp_plus.construction import construct
from cgrasp_lab.extensions.optimum.cgrasp_plus.families import find_families
from cgrasp_lab.extensions.optimum.cgrasp_plus.improvement import improve
from cgrasp_lab.extensions.optimum.relaxation.box import Box, new_box
from cgrasp_lab.extensions.optimum.relaxation.dual import relax, take_mixture
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.tolerances import NOISES_A_PROOF, PROOF
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Record, Table, compiled_inline, copy_into, lightly_compiled_entry, record
from cgrasp_lab.solvers.system import System, compile_system, shortage_of

IDEAS = ("pricing", "pair-moves", "joint-step", "branching")  # the fields of `Ideas`, as users write them
OPENING_STARTS = 2  # before the first cut; more only delay the proof of an easy case
BRANCHING_SHARE = 8  # work spent on the bound for each unit of work spent on starts
SLICE = 1_000_000  # work between two looks at the clock and the keyboard

# The best `cost`, the lower `bound`, and the `cutoff`, which starts at the root's ceiling. A dispatch that is found
# after `budget` work does not count. `parent` is a node whose upper side is still to be priced, or -1. `has_root` says
# that the first box is in the tree, and `is_given` that `near.x` holds a dispatch from outside. The rest are tallies.
RUN = record(
    "cost bound cutoff budget",
    "parent has_root is_given starts start_work cut_work cuts by_starts by_cuts",
)
# Why the loop returned: its work is spent, a table must grow, or there is nothing left to do.
PAUSED = 0
FULL = 1
OVER = 2


class Progress(NamedTuple):
    """`history` and `effort` have an entry for each start."""

    run: Table  # one row
    rng: Table
    best: Vector
    history: Vector
    effort: Table


@compiled_inline
def _branch(system: System, box: Box, near: Neighbourhood, tree: Tree, run: Record) -> bool:
    """Bounds the next side of the lowest box's cut. True if its mixture may beat the best dispatch."""
    upper = int(run.parent >= 0)
    parent = run.parent if upper else pop(tree)
    run.parent = -1 if upper else parent
    run.cuts += upper
    if not enter(system, box, tree, parent, upper):
        return False
    bound = max(relax(system, box, run.cutoff), tree.nodes[parent].bound)
    push(tree, box, bound, run.cutoff, parent, upper)
    if bound >= run.cutoff:
        return False
    take_mixture(box, near.x)
    estimate = box.state.estimate + box.state.price * shortage_of(system, near.x, near.delivery_factor)
    return estimate < run.cutoff  # type: ignore[no-any-return]


@lightly_compiled_entry
def _advance(system: System, box: Box, near: Neighbourhood, tree: Tree, progress: Progress, until: int) -> int:
    """Goes on until the work reaches `until`, a table is full, or there is nothing left to do."""
    run = progress.run[0]
    state = box.state
    if not run.has_root:
        run.has_root = True
        push(tree, box, run.bound, run.cutoff, -1, 0)
    while run.starts == 0 or run.is_given or run.parent >= 0 or (state.work < until and open_bound(tree) < run.cutoff):
        if run.starts == len(progress.history) or tree.counts[0].nodes == len(tree.nodes):
            return FULL
        before = state.work
        may_cut = near.ideas.branching and run.starts >= OPENING_STARTS
        is_start = is_cut = False
        if run.is_given:
            run.is_given = False
            has_dispatch = True
        elif run.parent >= 0 or (may_cut and run.cut_work < BRANCHING_SHARE * run.start_work):
            is_cut = True
            has_dispatch = _branch(system, box, near, tree, run)
        else:
            is_start = True
            has_dispatch = construct(system, box, near, progress.rng, run)
            take_mixture(box, near.x)
        cost = improve(system, box, near) if has_dispatch else math.inf
        if cost < run.cost and state.work <= run.budget:
            run.cost = cost
            run.cutoff = cost - (PROOF * abs(cost) + NOISES_A_PROOF * system.noise) / 2
            run.by_cuts += is_cut
            run.by_starts += not is_cut
            copy_into(progress.best, near.x)
        if is_start:
            run.starts += 1
            run.start_work += state.work - before
        elif is_cut:
            run.cut_work += state.work - before
        progress.history[run.starts - 1] = run.cost
        progress.effort[run.starts - 1] = state.work // len(near.x)
    run.bound = max(run.bound, min(open_bound(tree), tree.counts[0].closed_bound))
    return OVER if max(run.bound, open_bound(tree)) >= run.cutoff else PAUSED


class Root(NamedTuple):
    """A whole system, with its box just priced."""

    system: System
    box: Box
    bound: float


def price_root(case: Case) -> Root:
    system = compile_system(case)
    box = new_box(system, find_families(case))
    return Root(system, box, relax(system, box, math.inf))


def _doubled(table: Table) -> Table:
    return np.concatenate([table, np.empty_like(table)])


class PlusSearch:
    """One system's search, which goes on in slices of work. Between slices its box is free for other uses."""

    def __init__(self, root: Root, seed: int = 0, budget: float = math.inf, without: tuple[str, ...] = ()) -> None:
        self.system, self.box, bound = root
        self.tree = new_tree(self.system)
        self.has_asked_for_dispatch = False
        self.near = new_neighbourhood(self.system, self.box, Ideas(*[idea not in without for idea in IDEAS]))
        run = np.zeros(1, RUN)
        self.run = run[0]
        self.run["cost"] = math.inf
        self.run["bound"] = bound
        self.run["cutoff"] = self.near.root["ceiling"]
        self.run["budget"] = budget
        self.run["parent"] = -1
        self.progress = Progress(
            run,
            rng=np.array([seed % 2**64], np.uint64),  # SplitMix64 needs no mixing of its seed
            best=np.empty(len(self.box.low)),
            history=np.empty(FIRST_CAPACITY),
            effort=np.empty(FIRST_CAPACITY, np.int64),
        )

    @property
    def best(self) -> Vector | None:
        return self.progress.best if self.run["cost"] < math.inf else None

    @property
    def work(self) -> int:
        return int(self.box.state["work"])

    @property
    def open_boxes(self) -> int:
        """The boxes that more work would go on to cut."""
        if self.is_proven:
            return 0
        waiting = self.tree.waiting[: self.tree.counts["waiting"][0]]
        return int((self.tree.nodes["bound"][waiting] < self.run["cutoff"]).sum())

    @property
    def is_proven(self) -> bool:
        """Whether the bound has met the best cost, or has ruled out every dispatch."""
        return bool(self.run["bound"] >= self.run["cutoff"])

    def advance(self, until: int) -> bool:
        """Goes on until the work reaches `until`. True once there is nothing left to do."""
        while (outcome := _advance(self.system, self.box, self.near, self.tree, self.progress, until)) == FULL:
            if self.run["starts"] == len(self.progress.history):
                self.progress = Progress(*self.progress[:3], *map(_doubled, self.progress[3:]))
            else:
                self.tree = Tree(self.tree.counts, *map(_doubled, self.tree[1:]))
        return outcome == OVER

    def try_dispatch(self, power: Vector) -> None:
        """Improves a dispatch that is feasible or nearly so, and keeps it if it is the best."""
        self.near.x[:] = power
        self.run["is_given"] = True
        self.advance(0)

    def raise_bound(self, bound: float) -> None:
        """Takes in a bound that was found with the search's box, and counts the work."""
        self.run["bound"] = max(self.run["bound"], bound)
        self.progress.effort[self.run["starts"] - 1] = self.work // len(self.box.low)

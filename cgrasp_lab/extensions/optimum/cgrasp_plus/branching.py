"""The tree of branch and bound: the boxes that may still hold a better dispatch, lowest bound first.

Every feasible dispatch is in a box that is waiting or in one that was closed. So the lowest bound among both kinds is a
lower bound on the optimum. A node stores only its own cut, and its box is rebuilt from the cuts of its ancestors.
"""

import math
from typing import NamedTuple

import numpy as np

from cgrasp_lab.extensions.optimum.relaxation.box import Box, copy_prices, cut_rank, cut_unit, reset
from cgrasp_lab.solvers.jit import Table, lightly_compiled, record
from cgrasp_lab.solvers.system import System

FIRST_CAPACITY = 256  # nodes; most proofs need fewer, and the tables grow as they fill

# A node is the `upper` or the lower side of its parent's cut, and holds its own next cut.
NODE = record("bound price reserve_price cut", "parent upper unit rank")
# The lowest bound of the closed boxes, the number of nodes, and the number that are waiting.
COUNTS = record("closed_bound", "nodes waiting")


class Tree(NamedTuple):
    """`waiting` is a binary heap of node numbers. With losses each node also keeps its anchor."""

    counts: Table  # one row
    nodes: Table
    waiting: Table
    anchors: Table


def new_tree(system: System) -> Tree:
    return Tree(
        counts=np.array([(math.inf, 0, 0)], COUNTS),
        nodes=np.empty(FIRST_CAPACITY, NODE),
        waiting=np.empty(FIRST_CAPACITY, np.int64),
        anchors=np.empty((FIRST_CAPACITY, len(system.B))),
    )


@lightly_compiled
def push(tree: Tree, box: Box, bound: float, cutoff: float, parent: int, upper: int) -> None:
    """Keeps a box whose bound has just been found, or closes it if that reaches the cutoff or it cannot be cut."""
    _, nodes, heap, anchors = tree
    counts = tree.counts[0]
    state = box.state
    if bound >= cutoff or state.unit < 0:
        counts.closed_bound = min(counts.closed_bound, bound)
        return
    node = nodes[counts.nodes]
    node.bound = bound
    node.parent = parent
    node.upper = upper
    node.unit = state.unit
    node.rank = state.rank
    node.cut = state.cut
    copy_prices(node, state)
    for i in range(anchors.shape[1]):
        anchors[counts.nodes, i] = box.anchor[i]
    slot = counts.waiting
    while slot > 0:
        above = (slot - 1) // 2
        if nodes[heap[above]].bound <= bound:
            break
        heap[slot] = heap[above]
        slot = above
    heap[slot] = counts.nodes
    counts.waiting += 1
    counts.nodes += 1


@lightly_compiled
def pop(tree: Tree) -> int:
    """Takes the node with the lowest bound off the heap."""
    _, nodes, heap, _ = tree
    counts = tree.counts[0]
    counts.waiting -= 1
    top: int = heap[0]
    last = heap[counts.waiting]
    slot = 0
    while 2 * slot + 1 < counts.waiting:
        child = 2 * slot + 1
        if child + 1 < counts.waiting and nodes[heap[child + 1]].bound < nodes[heap[child]].bound:
            child += 1
        if nodes[heap[child]].bound >= nodes[last].bound:
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = last
    return top


@lightly_compiled
def open_bound(tree: Tree) -> float:
    """The lowest bound of the boxes that are waiting."""
    return tree.nodes[tree.waiting[0]].bound if tree.counts[0].waiting else math.inf


@lightly_compiled
def enter(system: System, box: Box, tree: Tree, parent: int, upper: int) -> bool:
    """Sets the box to one side of `parent`'s cut. False if that side is empty."""
    reset(system, box, tree.nodes[parent], tree.anchors[parent])
    while parent >= 0:
        node = tree.nodes[parent]
        box.state.work += 1
        if node.rank >= 0:
            cut_rank(box.ranks, node.rank, node.cut, upper)
        elif not cut_unit(system, box, node.unit, node.cut, upper):
            return False
        parent = node.parent
        upper = node.upper
    return True

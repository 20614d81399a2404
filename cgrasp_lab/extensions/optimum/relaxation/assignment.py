"""The joint subproblem of a family whose ranks are limited: which sister runs in which tier.

Each tier has limits on output, and room for a number of sisters. `minima[member, tier]` is that member's least net
cost within those limits. The cheapest assignment is a transportation problem, solved by successive shortest paths
(the Hungarian method). It ends with a multiplier on each tier, at which every member is in its cheapest tier.

The bound does not rely on that being exact. Each member's `excess` is what it could still save by moving, at those
multipliers. By weak duality, the assignment's cost less all the excesses is a lower bound for any multipliers.
"""

import math
from typing import NamedTuple

from cgrasp_lab.solvers.jit import Record, Table, compiled_inline, lightly_compiled

SCANS_A_COSTING = 16  # comparisons that take as long as costing one unit


class Family(NamedTuple):
    """One family's rows of `ranks`, its `tiers` and its `minima`. `solutions` has a row for every unit of the case."""

    ranks: Table
    tiers: Table
    minima: Table
    solutions: Table


@lightly_compiled
def find_tiers(ranks: Table, tiers: Table) -> int:
    """Groups one family's ranks into tiers. Returns their number."""
    count = 0
    for k in range(len(ranks)):
        rank = ranks[k]
        if k == 0 or rank.low != ranks[k - 1].low or rank.high != ranks[k - 1].high:
            tier = tiers[count]
            tier.low = rank.low
            tier.high = rank.high
            tier.multiplier = tier.room = 0
            count += 1
        tiers[count - 1].room += 1
    return count


@lightly_compiled
def take(solution: Record, minimum: Record, tier: int) -> None:
    """Sets a unit's solution to the minimum of its subproblem in a tier."""
    solution.p = minimum.p
    solution.cost = minimum.cost
    solution.excess = 0.0
    solution.tier = tier


@lightly_compiled
def _shorten_paths(tiers: Table, minima: Table, member: int, distance: float) -> None:
    """Notes each tier that is reached more cheaply by moving `member` into it."""
    for t in range(len(tiers)):
        tier = tiers[t]
        reached = distance + minima[member, t].value + tier.multiplier
        if reached < tier.distance and not tier.is_settled:
            tier.distance = reached
            tier.via = member


@compiled_inline
def _assign_member(family: Family, new: int) -> int:
    """Adds member `new`, and moves earlier ones along the shortest path to a tier with room (Dijkstra's method).

    Returns the work, or -1 if there is no such path.
    """
    ranks, tiers, minima, solutions = family
    count = len(tiers)
    for t in range(count):
        tiers[t].distance = math.inf
        tiers[t].is_settled = False
    _shorten_paths(tiers, minima, new, 0.0)
    scans = 0
    while True:
        nearest = -1
        distance = math.inf
        for t in range(count):
            if tiers[t].distance < distance and not tiers[t].is_settled:
                nearest = t
                distance = tiers[t].distance
        if nearest < 0:
            return -1
        tier = tiers[nearest]
        if tier.room:
            break
        tier.is_settled = True
        for member in range(new):
            if solutions[ranks[member].unit].tier == nearest:
                _shorten_paths(tiers, minima, member, distance - minima[member, nearest].value - tier.multiplier)
                scans += count
        scans += new
    for t in range(count):
        if tiers[t].is_settled:
            tiers[t].multiplier += distance - tiers[t].distance
    tier.room -= 1
    member = -1
    while member != new:  # back along the path, each member moves into the tier that the last one left
        member = tiers[nearest].via
        solution = solutions[ranks[member].unit]
        solution.tier, nearest = nearest, solution.tier
    return scans // SCANS_A_COSTING


@lightly_compiled
def assign_sisters(family: Family, tie_break: float) -> int:
    """Sets the members' solutions. Returns the work, or -1 if they do not all fit.

    The `minima` were lowered by tie_break·member·tier. The excesses are worked out without that.
    """
    ranks, tiers, minima, solutions = family
    work = 0
    for member in range(len(ranks)):
        spent = _assign_member(family, member)
        if spent < 0:
            return -1
        work += spent
    for member in range(len(ranks)):
        solution = solutions[ranks[member].unit]
        own = solution.tier
        take(solution, minima[member, own], own)
        paid = minima[member, own].value + tie_break * member * own + tiers[own].multiplier
        for t in range(len(tiers)):
            elsewhere = minima[member, t].value + tie_break * member * t + tiers[t].multiplier
            solution.excess = max(solution.excess, paid - elsewhere)
    return work


@lightly_compiled
def assign_copies(family: Family) -> bool:
    """Exact copies may as well fill the tiers in order. False if a tier has no allowed output."""
    member = 0
    for t in range(len(family.tiers)):
        minimum = family.minima[0, t]
        if minimum.value == math.inf:
            return False
        for _ in range(family.tiers[t].room):
            take(family.solutions[family.ranks[member].unit], minimum, t)
            member += 1
    return True

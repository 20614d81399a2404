"""Greedy randomised construction: fix some units at candidates, and let prices dispatch the rest.

A unit's restricted candidate list holds the outputs whose reduced cost fits in a budget. The budget starts at α times
the gap between the best cost and the bound, with α drawn for each start, and each choice uses some of it.
"""

import math

from cgrasp_lab.extensions.optimum.cgrasp_plus.candidates import CORE, Neighbourhood
from cgrasp_lab.extensions.optimum.cgrasp_plus.improvement import hold
from cgrasp_lab.extensions.optimum.relaxation.box import Box, copy_prices, cut_unit, reset
from cgrasp_lab.extensions.optimum.relaxation.dual import relax
from cgrasp_lab.solvers.jit import Record, Table, compiled_inline, lightly_compiled, random_index, uniform
from cgrasp_lab.solvers.system import System

MAX_STEPS_OUT = 40  # of zones; a start that needs more is given up


@lightly_compiled
def _fix_candidates(system: System, box: Box, near: Neighbourhood, rng: Table, best_cost: float) -> None:
    """The core units, in random order, each draw from their restricted candidate list."""
    size = min(CORE, len(near.x))
    alpha = uniform(rng)
    budget = alpha * (best_cost - near.root.bound)
    for place in range(size):
        drawn = place + random_index(rng, size - place)
        i = near.pool[drawn]
        near.pool[drawn] = near.pool[place]
        near.pool[place] = i
        listed = near.candidates[i]
        restricted = 1
        while restricted < near.terms[i].count and (listed[restricted].reduced <= budget or not near.ideas.pricing):
            restricted += 1
        choice = random_index(rng, restricted)
        if choice > 0 and (near.ideas.pricing or uniform(rng) < alpha):  # the first choice is left to the prices
            hold(system, box, i, listed[choice].p)
            budget -= listed[choice].reduced


@compiled_inline
def construct(system: System, box: Box, near: Neighbourhood, rng: Table, run: Record) -> bool:
    """Leaves a start as the box's mixture, or returns False at a dead end. The first start is purely greedy."""
    reset(system, box, near.root, near.anchor)
    if run.starts > 0:
        _fix_candidates(system, box, near, rng, min(run.cost, near.root.ceiling))
    # Each unit whose mixture lands in a zone is sent to one side of it, more likely the nearer.
    state = box.state
    i = -1  # the unit that was cut last, while its other side is untried
    cut = low = high = 0.0
    upper = 0
    for _ in range(MAX_STEPS_OUT):
        if relax(system, box, near.root.ceiling) >= near.root.ceiling:  # nothing in the box is feasible
            if i < 0:
                return False
            box.low[i] = low
            box.high[i] = high
            copy_prices(state, near.root)
            cut_unit(system, box, i, cut, 1 - upper)
            i = -1
        elif state.estimate < math.inf or state.unit < 0:
            return True
        else:
            i = state.unit
            cut = state.cut
            low = box.low[i]
            high = box.high[i]
            mixed = box.mixture[i]
            upper = int(uniform(rng) * (mixed.right - mixed.left) < mixed.p - mixed.left)
            cut_unit(system, box, i, cut, upper)
    return False

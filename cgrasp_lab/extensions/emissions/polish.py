"""Takes a mixture that misses its balance or its cap by a little, as it does with losses, to a feasible dispatch.

Each step is a linear programme: the cheapest small move that meets the tangents of the constraints. The misses are
then about squared, so a few steps are enough.
"""

import numpy as np

from cgrasp_lab.model.audit import Audit, audit_within
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector

STEPS = 8
REACHES = (4, 100, 1e4)  # times the miss: how far a unit may move, tried in turn


def _step(case: Case, audit: Audit) -> Vector | None:
    from scipy.optimize import linprog  # slow to import, and most cases never need it

    power = audit.power
    delivery = 1 - case.losses.incremental(power) if case.losses else np.ones(len(case))
    emitted = case.emissions(power, 1)
    dirtiest = np.abs(emitted).max() or 1
    over = -np.inf if case.emission_cap is None else (case.emissions(power).sum() - case.emission_cap) / dirtiest
    lacking = case.reserve - audit.reserve
    miss = max(abs(audit.residual), over, lacking)  # in MW
    # Each unit keeps to the range and the fuel that it is on, or to the nearest.
    ranges = [min(own, key=lambda ends: abs(np.clip(p, *ends) - p)) for own, p in zip(case._ranges, power)]
    low, high = np.transpose(ranges)
    if np.any(power < low) or np.any(power > high):
        return np.clip(power, low, high)
    for reach in REACHES:
        # The variables are each unit's rise and then its fall, in misses. Chords allow for kinks and jumps.
        ends = np.clip([power + reach * miss, power - reach * miss], low, high)
        room = np.abs(ends - power).ravel()
        costs = case.costs(ends) + case.emission_price * case.emissions(ends)
        costs -= case.costs(power) + case.emission_price * case.emissions(power)
        used = case.reserves(power) - case.reserves(ends)
        slopes, uses = np.reshape([costs, used], (2, -1)) / np.where(room > 0, room, 1)
        found = linprog(
            slopes / (np.abs(slopes).max() or 1),
            A_ub=[np.r_[emitted, -emitted] / dirtiest, uses],
            b_ub=np.minimum([-over / miss, -lacking / miss], room.sum() / miss),
            A_eq=[np.r_[delivery, -delivery]],
            b_eq=[-audit.residual / miss],
            bounds=np.c_[0 * room, room / miss],
        )
        if found.success:
            rises, falls = miss * found.x.reshape(2, -1)
            return np.asarray(np.clip(power + rises - falls, low, high))
    return None


def polished(case: Case, power: Vector) -> Audit | None:
    """The audit of a feasible dispatch at or near `power`, if one is found."""
    for _ in range(STEPS):
        audit = audit_within(case, power, case.tolerances.slack)
        if audit.feasible:
            return audit
        if (moved := _step(case, audit)) is None:
            break
        power = moved
    return None

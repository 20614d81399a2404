"""A lossless valve-point day as one mixed-integer linear programme, for HiGHS and for SCIP at their defaults.

Each arch of the ripple is replaced by four chords, with a binary for each. The chords lie below the
cost but for the sag of the quadratic term, which is taken off the bound.
"""

import math

import numpy as np
import pyscipopt as scip
from scipy import optimize, sparse

CHORDS_AN_ARCH = 4


def chord_programme(case):
    """(costs, rows, row lows, row highs, is_integer, outputs, sag). All variables lie from 0 to 1."""
    owners, lows, widths, values, rises, sag = [], [], [], [], [], 0.0
    for i, unit in enumerate(case.units):
        step = math.pi / unit.f / CHORDS_AN_ARCH
        edges = np.array([unit.p_min, *np.arange(unit.p_min + step, unit.p_max, step), unit.p_max])
        costs = case.costs(np.outer(edges, np.ones(len(case))))[:, i]
        owners += [i] * (len(edges) - 1)
        lows, widths = [*lows, *edges[:-1]], [*widths, *np.diff(edges)]
        values, rises = [*values, *costs[:-1]], [*rises, *np.diff(costs)]
        sag += unit.c * np.diff(edges).max() ** 2 / 4
    # A period's variables are its binaries, and then the share of each chord that is used.
    n, periods, chords = len(case), len(case.load_curve), len(owners)
    owned, each = sparse.csr_array(np.equal.outer(range(n), owners) * 1.0), sparse.eye_array(periods)
    output = sparse.hstack([owned * np.array(lows), owned * np.array(widths)])
    steps = sparse.eye_array(periods - 1, periods, k=1) - sparse.eye_array(periods - 1, periods)
    down, up = (np.tile([getattr(u, ramp) for u in case.units], periods - 1) for ramp in ("ramp_down", "ramp_up"))
    blocks = [
        (sparse.kron(each, sparse.hstack([owned, 0 * owned])), 1, 1),
        (sparse.kron(each, sparse.hstack([-sparse.eye_array(chords), sparse.eye_array(chords)])), -np.inf, 0),
        (sparse.kron(each, np.ones((1, n)) @ output), case.load_curve, case.load_curve),
        (sparse.kron(steps, output), -down, up),
    ]
    rows = sparse.vstack([block[0] for block in blocks], format="csr")
    ends = [np.concatenate([np.broadcast_to(block[k], block[0].shape[0]) for block in blocks]) for k in (1, 2)]
    is_integer = np.tile(np.repeat([True, False], chords), periods)
    return np.tile(values + rises, periods), rows, *ends, is_integer, sparse.kron(each, output), sag * periods


def by_highs(case, seconds):
    """The schedule, or None, and the bound."""
    costs, rows, lows, highs, is_integer, outputs, sag = chord_programme(case)
    options = {"time_limit": seconds, "mip_rel_gap": 0}
    found = optimize.milp(
        costs, integrality=is_integer, bounds=(0, 1), constraints=(rows, lows, highs), options=options
    )
    if found.x is None:
        return None, -math.inf
    return (outputs @ found.x).reshape(-1, len(case)), found.mip_dual_bound - sag


def by_scip(case, seconds):
    """The schedule, or None, and the bound."""
    costs, rows, lows, highs, is_integer, outputs, sag = chord_programme(case)
    model = scip.Model()
    model.hideOutput()
    x = [model.addVar(vtype="B" if binary else "C", ub=1, obj=cost) for cost, binary in zip(costs, is_integer)]
    for start, end, low, high in zip(rows.indptr, rows.indptr[1:], lows, highs):
        total = scip.quicksum(value * x[k] for value, k in zip(rows.data[start:end], rows.indices[start:end]))
        model.addCons(total <= high if low == -np.inf else low <= (total <= high))
    model.setParam("limits/time", seconds)
    model.optimize()
    power = (outputs @ np.array([model.getVal(v) for v in x])).reshape(-1, len(case)) if model.getNSols() else None
    return power, model.getDualbound() - sag

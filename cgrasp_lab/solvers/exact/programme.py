"""The mixed-integer quadratic programme that SCIP is given. One binary picks each unit's cell."""

import math
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum

from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.model.audit import check
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Unit, Vector
from cgrasp_lab.solvers.exact.scip import optimise
from cgrasp_lab.solvers.exact.stretches import Cells, under_estimate
from cgrasp_lab.solvers.jit import clock

# SCIP's tolerances are absolute, so it is shown every system at about the size of a usual one.
USUAL_OUTPUT, USUAL_PROOF = 200.0, 3e-5  # MW a unit, and $/h


class Answer(NamedTuple):
    """A proven bound in $/h, and the chosen cells with their outputs if SCIP got below its limit."""

    bound: float
    chosen: Any = None
    power: Vector | None = None


def _is_never_dearer(one: Unit, other: Unit) -> bool:
    slopes = [other.b - one.b + 2 * (other.c - one.c) * p for p in (one.p_min, one.p_max)]
    return min(slopes) >= 0


def ordered_pairs(case: Case) -> list[tuple[int, int]]:
    """Pairs (i, j) such that some optimum runs i no lower than j: they differ only in that j's slope is higher."""
    if case.losses:
        return []
    twins: dict[Any, list[int]] = {}
    for i, (unit, s_max) in enumerate(zip(case.units, case.limits["s_max"] * (case.reserve > 0))):
        shape = (unit.p_min, unit.p_max, unit.e, unit.f, unit.fuels, s_max, *case._ranges[i])
        twins.setdefault(shape, []).append(i)
    pairs = []
    for members in twins.values():
        members.sort(key=lambda i: case.units[i].b + case.units[i].c * (case.units[i].p_min + case.units[i].p_max))
        pairs += [(i, j) for i, j in zip(members, members[1:]) if _is_never_dearer(case.units[i], case.units[j])]
    return pairs


def _power_of_two(value: float) -> float:
    """Scaling by it changes no digit."""
    return float(2.0 ** round(math.log2(value)))


class Programme:
    """Outputs and costs are measured from the dispatch `origin`, since SCIP's tolerances grow with a row's size."""

    def __init__(self, case: Case, cells: Cells, origin: Vector, tolerance: float) -> None:
        self.case, self.cells, self.origin, self.start = case, cells, origin, check(case, origin)
        self.megawatt = _power_of_two(case.tolerances.size / len(case) / USUAL_OUTPUT)
        self.dollar = _power_of_two(case.tolerances.proof(self.start.cost) / USUAL_PROOF)
        self.model = Model()
        self.model.hideOutput()
        self.model.setParam("numerics/feastol", tolerance)
        self.variables: list[tuple[Any, Any]] = []
        self.objective: list[Any] = []
        self.used: list[Any] = []

    def _add_unit(self, cells: Cells, start: float, start_cost: float) -> Any:
        """Returns the unit's rise above its output at the origin."""
        model, megawatt, dollar = self.model, self.megawatt, self.dollar
        terms, switches = [], []
        estimates = zip(*under_estimate(cells, cells["low"], cells["high"]))
        for (low, high, knee), (value, slope, curvature) in zip(cells[["low", "high", "knee"]].tolist(), estimates):
            width = (high - low) / megawatt
            on, step = model.addVar(vtype="B"), model.addVar(ub=width)
            model.addCons(step <= width * on)
            self.objective.append((value - start_cost) / dollar * on + slope * megawatt / dollar * step)
            if curvature > 0 and width > 0:
                square = model.addVar(ub=curvature * (high - low) ** 2 / dollar)
                model.addCons(curvature * megawatt**2 / dollar * step * step <= square)
                self.objective.append(square)
            if high > knee:
                self.used.append((low - knee) / megawatt * on + step)
            terms.append((low - start) / megawatt * on + step)
            switches.append(on)
            self.variables.append((on, step))
        model.addCons(quicksum(switches) == 1)
        rise = model.addVar(lb=(cells["low"].min() - start) / megawatt, ub=(cells["high"].max() - start) / megawatt)
        model.addCons(rise == quicksum(terms))
        return rise

    def _add_system(self, rises: list[Any]) -> None:
        case, model, megawatt = self.case, self.model, self.megawatt
        delivered = quicksum(rises)
        if case.losses:
            delivered -= quicksum(rate * rise for rate, rise in zip(case.losses.incremental(self.origin), rises))
            matrix = case.losses.B * megawatt
            delivered -= quicksum(matrix[i, j] * rises[i] * rises[j] for i, j in zip(*np.nonzero(matrix)))
        model.addCons(delivered == -self.start.residual / megawatt)
        if self.used:
            model.addCons(quicksum(self.used) <= (case.limits["s_max"].sum() - case.reserve) / megawatt)
        for i, j in ordered_pairs(case):
            model.addCons(rises[i] - rises[j] >= (self.origin[j] - self.origin[i]) / megawatt)
        model.setObjective(quicksum(self.objective))

    def _set_up(self, limit: float, gap: float) -> None:
        model = self.model
        # Tangent cuts settle these small convex terms; SCIP's nonlinear heuristics only took time.
        model.setParams({"limits/absgap": gap / self.dollar, "nlp/disable": True})
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        model.setHeuristics(SCIP_PARAMSETTING.OFF if limit < math.inf else SCIP_PARAMSETTING.FAST)
        if limit < math.inf:
            model.setObjlimit((limit - self.start.cost) / self.dollar)

    def solve(self, limit: float, gap: float, deadline: float) -> Answer:
        """Looks for a cost below `limit`, to within `gap` $/h."""
        model, cells, rises = self.model, self.cells, []
        by_unit = np.split(cells, np.flatnonzero(np.diff(cells["unit"])) + 1)
        for own, start, start_cost in zip(by_unit, self.origin, self.case.costs(self.origin)):
            check_interrupt()
            if clock() >= deadline:
                return Answer(-math.inf)
            rises.append(self._add_unit(own, start, start_cost))
        self._add_system(rises)
        self._set_up(limit, gap)
        optimise(model, deadline - clock())
        if model.getStatus() == "infeasible":
            return Answer(limit)
        bound = min(limit, self.start.cost + self.dollar * model.getDualbound())
        if not model.getNSols() or self.start.cost + self.dollar * model.getSolObjVal(model.getBestSol()) >= limit:
            return Answer(bound)
        on, steps = np.array([[model.getVal(variable) for variable in pair] for pair in self.variables]).T
        chosen = np.flatnonzero(on > 0.5)
        low, high = cells["low"][chosen], cells["high"][chosen]
        return Answer(bound, chosen, np.clip(low + self.megawatt * steps[chosen], low, high))

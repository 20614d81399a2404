"""The mixed-integer quadratic programme that SCIP is given, for one period or for several.

One binary picks each output's cell, and a step gives its place there. Each period has its own balance and
reserve. Any other constraint, such as a ramp or the order of like units, comes as `Rows`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Expr, Model, quicksum

from cgrasp_lab.extensions.optimum.exact.cells import Cells, under_estimate
from cgrasp_lab.extensions.optimum.exact.scip import optimise, silenced
from cgrasp_lab.extensions.optimum.rows import NO_VALUES, Rows
from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.model.audit import Audit, check
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import clock

# SCIP's tolerances are absolute, so it is shown every system at about the size of a usual one.
USUAL_OUTPUT = 200.0  # MW a unit
USUAL_PROOF = 3e-5  # $/h
FORGIVEN = 1e-8  # of the size; the programme also admits what misses by as little as its origin does
RESERVE_PENALTY = 2  # times the balance's, so that a miss is put down to the demand where it can be


class Limits(NamedTuple):
    """SCIP looks for an objective below `cutoff`, to within `gap`, and stops at the `deadline` or after `nodes`."""

    cutoff: float
    gap: float
    deadline: float
    nodes: int = -1


class Answer(NamedTuple):
    """A proven bound, and if SCIP got below the cutoff, the chosen cells, their outputs and the further variables."""

    bound: float
    chosen: Any = None
    power: Vector | None = None
    values: Vector = NO_VALUES
    nodes: int = 0
    has_failed: bool = False


def _power_of_two(value: float) -> float:
    """Scaling by it changes no digit."""
    return float(2.0 ** round(math.log2(value)))


class Programme:
    """Outputs and costs are measured from `origin`, since SCIP's tolerances grow with a row's size.

    Parameters
    ----------
    periods : list of Case
    cells : array
        Their `unit` counts through the periods.
    origin : ndarray, shape (periods, units)
    rows : Rows
        Further constraints and variables.
    penalties : ndarray, optional
        With these the objective is not the cost, but the MW that each period misses times its penalty.
        A period whose penalty is infinite may not miss.
    """

    def __init__(
        self,
        periods: Sequence[Case],
        cells: Cells,
        origin: Vector,
        rows: Rows,
        penalties: Vector | None = None,
    ) -> None:
        self.cells = cells
        self.origin = origin
        self.rows = rows
        self.penalties = penalties
        self.starts = [check(case, power) for case, power in zip(periods, origin)]
        size = max(case.tolerances.size for case in periods)
        self.forgiven = FORGIVEN * size
        self.megawatt = _power_of_two(size / origin.shape[1] / USUAL_OUTPUT)
        self.offset = 0.0
        self.dollar = self.megawatt
        if penalties is None:
            self.offset = math.fsum(start.cost for start in self.starts)
            proof = max(start.case.tolerances.proof(start.cost) for start in self.starts)
            self.dollar = _power_of_two(proof / USUAL_PROOF)
        self.model = Model()
        self.variables: list[tuple[Any, Any]] = []
        self.further: list[Any] = []
        self.objective: list[Any] = []

    def _add_cost(self, cells: Cells, start_cost: float) -> None:
        """The under-estimate of one output's cost, whose variables were the last to be added."""
        estimates = zip(*under_estimate(cells, cells["low"], cells["high"]), cells["high"] - cells["low"])
        for (on, step), (value, slope, curvature, width) in zip(self.variables[-len(cells) :], estimates):
            self.objective.append((value - start_cost) / self.dollar * on + slope * self.megawatt / self.dollar * step)
            if curvature > 0 and width > 0:
                square = self.model.addVar(ub=curvature * width**2 / self.dollar)
                self.model.addCons(curvature * self.megawatt**2 / self.dollar * step * step <= square)
                self.objective.append(square)

    def _add_output(self, cells: Cells, start: float, reserve_used: list[Any]) -> Any:
        """Returns the output's rise above `start`, and lists the reserve that it uses."""
        model = self.model
        megawatt = self.megawatt
        terms = []
        for low, high, reserve_breakpoint in cells[["low", "high", "reserve_breakpoint"]].tolist():
            width = (high - low) / megawatt
            on = model.addVar(vtype="B")
            step = model.addVar(ub=width)
            model.addCons(step <= width * on)
            if high > reserve_breakpoint:
                reserve_used.append((low - reserve_breakpoint) / megawatt * on + step)
            terms.append((low - start) / megawatt * on + step)
            self.variables.append((on, step))
        model.addCons(quicksum(on for on, _ in self.variables[-len(cells) :]) == 1)
        rise = model.addVar(lb=(cells["low"].min() - start) / megawatt, ub=(cells["high"].max() - start) / megawatt)
        model.addCons(rise == quicksum(terms))
        return rise

    def _miss(self, penalty: float) -> Any:
        """A variable for MW that may be missed at this penalty, or 0 if none may."""
        if penalty == math.inf:
            return 0.0
        miss = self.model.addVar()
        self.objective.append(penalty * miss)
        return miss

    def _allowance(self, missed: float) -> float:
        """What a constraint is widened by, if the origin misses it by so many MW."""
        return missed if 0 < missed <= self.forgiven else 0.0

    def _add_period(self, start: Audit, outputs: list[Cells], penalty: float, further: Any) -> list[Any]:
        """Returns each unit's rise above the origin. `further` is what the further variables deliver."""
        case = start.case
        reserve_used: list[Any] = []
        rises = []
        for cells, power, cost in zip(outputs, start.power, case.costs(start.power)):
            check_interrupt()
            rises.append(self._add_output(cells, power, reserve_used))
            if self.penalties is None:
                self._add_cost(cells, cost)
        delivered = quicksum(rises) + further + self._miss(penalty) - self._miss(penalty)
        if case.losses:
            delivered -= quicksum(rate * rise for rate, rise in zip(case.losses.incremental(start.power), rises))
            matrix = case.losses.B * self.megawatt
            delivered -= quicksum(matrix[i, j] * rises[i] * rises[j] for i, j in zip(*np.nonzero(matrix)))
        least = (-start.residual - self._allowance(-start.residual)) / self.megawatt
        most = (-start.residual + self._allowance(start.residual)) / self.megawatt
        self.model.addCons(least <= (delivered <= most))
        if case.reserve and reserve_used:
            spare = case.limits["s_max"].sum() - case.reserve + self._allowance(case.reserve - start.reserve)
            self.model.addCons(quicksum(reserve_used) - self._miss(RESERVE_PENALTY * penalty) <= spare / self.megawatt)
        return rises

    def _add_further(self) -> list[Any]:
        """Returns what the further variables deliver in each period.

        They are measured from 0. Each is scaled like an output, unless it is an integer.
        """
        delivered = [Expr() for _ in self.starts]
        for low, high, cost, delivers, is_integer, period in self.rows.variables.tolist():
            scale = 1.0 if is_integer else self.megawatt
            value = scale * self.model.addVar(vtype="I" if is_integer else "C", lb=low / scale, ub=high / scale)
            self.further.append(value)
            if self.penalties is None:
                self.objective.append(cost / self.dollar * value)
            if delivers:
                delivered[period] += delivers / self.megawatt * value
        return delivered

    def _add_rows(self, rises: list[Any]) -> None:
        rows = self.rows
        megawatt = self.megawatt
        columns = rises + [value / megawatt for value in self.further]
        totals = [Expr() for _ in rows.limits]
        for factor, row, column in rows.entries.tolist():
            totals[row] += factor * columns[column]
        starts = rows.totals(self.origin, np.zeros(len(self.further)))
        for total, start, (low, high) in zip(totals, starts, rows.limits.tolist()):
            for sign, room in ((1, high - start), (-1, start - low)):
                if room < math.inf:
                    self.model.addCons(sign * total <= (room + self._allowance(-room)) / megawatt)

    def _build(self, deadline: float) -> bool:
        """False if the time runs out first."""
        outputs = np.split(self.cells, np.flatnonzero(np.diff(self.cells["unit"])) + 1)
        units = self.origin.shape[1]
        rises: list[Any] = []
        delivered = self._add_further()
        for t, start in enumerate(self.starts):
            if clock() >= deadline:
                return False
            penalty = math.inf if self.penalties is None else self.penalties[t]
            rises += self._add_period(start, outputs[t * units : (t + 1) * units], penalty, delivered[t])
        self._add_rows(rises)
        self.model.setObjective(quicksum(self.objective))
        return True

    def _solve(self, limits: Limits, tolerance: float) -> Answer:
        model = self.model
        model.hideOutput()
        model.setParam("numerics/feastol", tolerance)
        if not self._build(limits.deadline):
            return Answer(-math.inf)
        has_cutoff = limits.cutoff < math.inf
        # Tangent cuts settle the convex terms. A nonlinear solver only helps to find a first schedule with losses.
        model.setParam("nlp/disable", has_cutoff or len(self.starts) == 1)
        model.setParams({"limits/absgap": limits.gap / self.dollar, "limits/totalnodes": limits.nodes})
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        model.setHeuristics(SCIP_PARAMSETTING.OFF if has_cutoff else SCIP_PARAMSETTING.FAST)
        if has_cutoff:
            model.setObjlimit((limits.cutoff - self.offset) / self.dollar)
        optimise(model, limits.deadline - clock())
        nodes = model.getNTotalNodes()
        if model.getStatus() == "infeasible":
            return Answer(limits.cutoff, nodes=nodes)
        bound = min(limits.cutoff, self.offset + self.dollar * model.getDualbound())
        if not model.getNSols() or self.offset + self.dollar * model.getSolObjVal(model.getBestSol()) >= limits.cutoff:
            return Answer(bound, nodes=nodes)
        on, steps = np.array([[model.getVal(variable) for variable in pair] for pair in self.variables]).T
        chosen = np.flatnonzero(on > 0.5)
        low = self.cells["low"][chosen]
        power = np.clip(low + self.megawatt * steps[chosen], low, self.cells["high"][chosen])
        return Answer(bound, chosen, power, np.array([model.getVal(value) for value in self.further]), nodes)

    def solve(self, limits: Limits, tolerance: float) -> Answer:
        """`tolerance` is SCIP's own. If SCIP fails, the answer says so and proves nothing."""
        try:
            with silenced():
                return self._solve(limits, tolerance)
        except Exception:  # PySCIPOpt has no class of its own for SCIP's errors
            return Answer(-math.inf, has_failed=True)

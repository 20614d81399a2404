"""The formulation of a Day: how any method runs on it, as in a study or a comparison."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, SearchError
from cgrasp_lab.extensions.days.audit import DayAudit, audit_day
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.result import DayResult
from cgrasp_lab.extensions.days.solver.black_box import AvailableProblem
from cgrasp_lab.extensions.days.solver.emitting import charged, obstacle, solve_emitting
from cgrasp_lab.extensions.days.solver.route import METHODS, checked_lower_bound
from cgrasp_lab.extensions.emissions.black_box import EmittingProblem
from cgrasp_lab.extensions.emissions.curves import without_terms
from cgrasp_lab.model.case import Case, unread_notes
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers import DEFAULT_METHOD
from cgrasp_lab.solvers.batch_repair import BatchProblem, Periods
from cgrasp_lab.solvers.formulation import Formulation, Search
from cgrasp_lab.solvers.problem import Problem
from cgrasp_lab.solvers.result import Bounded, Found

QUICK_EFFORT = 0.01


@lru_cache(maxsize=16)
def _quick_bound(day: Day) -> tuple[float, str]:
    """A bound in $ and the step that gave it, worked out once for all runs. Refuses a day that cannot be served."""
    try:
        # Without its cap and its exponentials, a day can only cost less.
        result = solve_emitting(charged(day) if obstacle(day) else day, DEFAULT_METHOD, 0, {"effort": QUICK_EFFORT})
    except SearchError:
        return -math.inf, ""
    return result.lower_bound, result.bound_by


class DayFormulation(Formulation[Day]):
    money = "$"
    outputs = "schedule"
    methods = METHODS
    repair_advice = (
        'No repair was given, so "random" is used. On a day, repair="proportional" is recommended. '
        "The repair can change which method wins."
    )

    def refusal(self, method: str) -> CaseError:
        return CaseError(
            f"{method} dispatches one period. For a day use cgrasp-plus, which is C-GRASP's nearest form there, "
            "or exact, qea, pso, crowding-ga or a method of your own"
        )

    def require_feasible(self) -> None:
        _quick_bound(self.problem)

    def audit(self, power: Vector) -> DayAudit:
        day = self.problem
        return audit_day(day, power.reshape(day.shape), day.tolerances.audit)

    def bound(self, audit: DayAudit, found: Found) -> dict[str, Any]:
        bound, bound_by = _quick_bound(self.problem)
        return {"lower_bound": checked_lower_bound(audit, bound, bound_by), "bound_by": bound_by}

    def result(self, audit: DayAudit, **facts: Any) -> DayResult:
        notes = tuple(facts.pop("notes", self.problem.notes))
        return DayResult(audit, prices=None, notes=notes, **facts)

    def black_box(self, evaluations: int, repair: str) -> Problem:
        day = self.problem
        if day.batteries:
            raise CaseError(
                "qea, pso, crowding-ga and a method of your own cannot plan batteries. Use cgrasp-plus or exact, "
                "or leave the batteries out with load_day(day, batteries=[])"
            )
        limits = np.stack([day.case.limits, *[day.fleet.limits] * (len(day) - 1)])  # p0 binds the first period only
        bounds = np.array([limits["low"], limits["high"]])
        periods = Periods(without_terms(day.fleet), day.demand, day.reserve, bounds, day.ramps, day.hours)
        if day.available:
            problem: BatchProblem = AvailableProblem(day, periods, evaluations, repair, self.audit)
        else:
            problem = BatchProblem(periods, evaluations, repair, self.audit)
        problem._kinds |= {"ramp_up": "ramps", "ramp_down": "ramps"}
        return EmittingProblem(problem, day.case, day.hours, self.audit) if day.case.emission_terms else problem

    def solve(self, method: str, seed: int, settings: dict[str, Any], search: Search) -> Bounded:
        """A method that uses the structure of the costs counts no evaluations on a day, and so takes no budget."""
        if method not in METHODS:
            return super().solve(method, seed, settings, search)
        given = {name: value for name, value in settings.items() if name != "evaluations" and value != ()}
        result = solve_emitting(self.problem, method, seed, given)
        return replace(result, history=np.array([result.cost]), effort=np.zeros(1, int))

    def notes(self) -> list[str]:
        return unread_notes(self.problem.unread)

    def label(self) -> str:
        return f"{self.problem.name} for {len(self.problem)} periods"

    def record(self) -> dict[str, Any]:
        day = self.problem
        facts = {"source": day.case.source, "units": len(day.case), "period_hours": day.hours}
        if day.case.emission_terms:
            facts |= {"emission_price": day.case.emission_price, "emission_cap": day.case.emission_cap}
        if day.resources:
            facts |= {"available": day.available, "curtailment_cost": day.curtailment_cost}
            facts["batteries"] = list(map(vars, day.batteries))
        return facts | {"demand": day.demand, "reserve": day.reserve}

    def to_case(self) -> Case:
        return self.problem.to_case()

    def stored(self) -> tuple[Case, list[float]]:
        day = self.problem
        return replace(day, reserve=day.reserve[:1]).to_case(), day.reserve.tolist()

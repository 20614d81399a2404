"""The formulation of a Case: one period."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from cgrasp_lab.errors import InfeasibleError
from cgrasp_lab.joints import Joint
from cgrasp_lab.model.audit import Audit, audit_within, check, period_notes
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.feasibility import require_feasible, with_margin
from cgrasp_lab.model.tolerances import DATA_ERROR
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.formulation import Formulation, Search
from cgrasp_lab.solvers.result import Found, Result
from cgrasp_lab.solvers.settings import REPAIRS, USES_STRUCTURE

if TYPE_CHECKING:
    from cgrasp_lab.solvers.problem import Problem


class _Priced(Protocol):
    @property
    def bound(self) -> float: ...


PRICE_SYSTEM = Joint[Callable[[Case], _Priced]]("optimum.relaxation.dual:price_system")


class Period(Formulation[Case]):
    money = "$/h"
    methods: Collection[str] = USES_STRUCTURE

    @cached_property
    def posed(self) -> Case:
        """The case as a method is given it. It differs only on the very edge of what can be served."""
        return require_feasible(self.problem)

    def require_feasible(self) -> None:
        _ = self.posed

    def search(self, method: str, seed: int, settings: dict[str, Any], search: Search) -> Found:
        posed = self.posed
        try:
            return search(posed)
        except InfeasibleError:
            # Zones left too many gaps to list, so the demand has not yet been given its margin.
            return search(with_margin(posed))

    def audit(self, power: Vector) -> Audit:
        return check(self.problem, power, self.problem.tolerances.audit)

    def bound_by_prices(self) -> float:
        return PRICE_SYSTEM.call(self.posed).bound

    def bound(self, audit: Audit, found: Found) -> dict[str, Any]:
        tolerances = self.problem.tolerances
        bound = self.bound_by_prices() if found.lower_bound is None else found.lower_bound
        proof = tolerances.proof(audit.cost)
        # A dispatch that uses the audit's tolerance can undercut a valid bound. An exact one cannot.
        exactly = DATA_ERROR * tolerances.rounding / 2
        if bound > audit.cost + proof and audit_within(self.problem, audit.power, exactly).feasible:
            raise RuntimeError(f"the solver has a fault: its bound {bound} is above a feasible cost, {audit.cost}")
        return {
            "lower_bound": min(float(bound), audit.cost),
            "proof": found.proof if audit.cost - bound <= proof else "",
            "improvements": found.improvements or {},
        }

    def result(self, audit: Audit, **facts: Any) -> Result:
        return Result(audit, **facts)

    def black_box(self, evaluations: int, repair: str) -> Problem:
        # Here, because numba is slow to import.
        from cgrasp_lab.solvers.batch_repair import BatchProblem, one_period
        from cgrasp_lab.solvers.problem import PeriodProblem

        if repair == REPAIRS[0]:
            return PeriodProblem(self.problem, evaluations)
        return BatchProblem(one_period(self.problem), evaluations, repair, self.audit)

    def notes(self) -> list[str]:
        return period_notes(self.problem)

    def label(self) -> str:
        return f"{self.problem.name} at {self.problem.demand:g} MW"

    def record(self) -> dict[str, Any]:
        case = self.problem
        facts = {"source": case.source, "units": len(case), "demand": case.demand, "reserve": case.reserve}
        return facts | {"period_hours": None}

    def to_case(self) -> Case:
        return self.problem

"""The formulation of a case with a price or a cap on emissions.

A price on polynomial curves is only another cost, so every method takes it. A cap or an exponential needs search.py,
which stands in for cgrasp-plus. Black-box methods take all of them.
"""

import math
from functools import cached_property, lru_cache
from typing import Any

from cgrasp_lab.errors import CaseError, InfeasibleError, SearchError
from cgrasp_lab.extensions.emissions.black_box import EmittingProblem
from cgrasp_lab.extensions.emissions.curves import (
    emission_as_cost,
    has_exponential,
    require_convex,
    with_price_in_costs,
    without_terms,
)
from cgrasp_lab.extensions.emissions.search import Search as BranchAndBound
from cgrasp_lab.extensions.optimum.cgrasp_plus import method as cgrasp_plus
from cgrasp_lab.model.audit import cap_violations
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.formulation import Search
from cgrasp_lab.solvers.period import Period
from cgrasp_lab.solvers.progress import Budget
from cgrasp_lab.solvers.result import Found
from cgrasp_lab.solvers.settings import USES_STRUCTURE

WORK = 20_000_000  # costings of one unit, at effort 1
PLUS = "cgrasp-plus"


def _uncapped(case: Case, seed: int, settings: dict[str, Any], budget: Budget) -> Found:
    """The optimum at the case's price. `case` is posed: its demand is known to be within reach."""
    plain = with_price_in_costs(case, case.emission_price) if case.emission_price else without_terms(case)

    def search(posed: Case) -> Found:
        return cgrasp_plus.run(posed, seed, cgrasp_plus.Settings(**settings))

    found = Period(plain).search(PLUS, seed, settings, search)
    if found.power is None:
        raise SearchError(f"no feasible dispatch of {case.name} was found; one may still exist")
    if case.emission_price and has_exponential(case):
        return _branch(case.replace(emission_cap=None), found.power, settings, budget)
    return found


def _branch(case: Case, start: Vector, settings: dict[str, Any], budget: Budget) -> Found:
    evaluations = min(settings.get("effort", 1) * WORK / len(case), settings.get("evaluations") or math.inf)
    return BranchAndBound(case, start).run(evaluations, budget)


@lru_cache(maxsize=16)
def cleanest(case: Case) -> Found:
    """The dispatch that emits least, with a bound on its emission. A front or a study asks for it again and again."""
    priced = emission_as_cost(case)
    with Budget() as budget:
        found: Any = _uncapped(priced, 0, {}, budget)
    return found._replace(lower_bound=found.lower_bound / priced.emission_price)  # type: ignore[no-any-return]


class EmittingPeriod(Period):
    def __init__(self, problem: Case) -> None:
        super().__init__(problem)
        self.is_cost = problem.emission_cap is None and not has_exponential(problem)
        if not self.is_cost:
            self.methods = (PLUS,)

    def refusal(self, method: str) -> CaseError:
        what = "a price on exponential emission curves" if self.problem.emission_cap is None else "an emission cap"
        return CaseError(
            f"{method} cannot handle {what}; use cgrasp-plus, qea, pso, crowding-ga or a method of your own"
        )

    @cached_property
    def posed(self) -> Case:
        """A cap that misses the least emission only by the audit's tolerance is raised to it."""
        case = self.problem
        require_convex(case)
        plain = Period(without_terms(case)).posed
        cap = case.emission_cap
        if cap is not None:
            least: Any = cleanest(plain)
            emission = math.fsum(case.emissions(least.power))
            if cap_violations(case, least.power, case.tolerances.audit):
                error = InfeasibleError if least.lower_bound > cap else SearchError
                known = "can be" if emission - least.lower_bound <= 1e-8 * abs(emission) else "was found"
                raise error(
                    f"an emission cap of {cap:.15g} is too low for a demand of {case.demand:.10g} MW: "
                    f"the least emission that {known} is {emission:.15g} {case.emission_unit}/h"
                )
            cap = max(cap, emission)
        return plain.replace(emission_price=case.emission_price, emission_cap=cap)

    def search(self, method: str, seed: int, settings: dict[str, Any], search: Search) -> Found:
        case = self.posed
        if method not in USES_STRUCTURE:
            return search(case)
        if self.is_cost:
            return Period(with_price_in_costs(case, case.emission_price)).search(method, seed, settings, search)
        with Budget(settings["time_limit"]) as budget:
            free: Any = _uncapped(case, seed, settings, budget)
            if not cap_violations(case, free.power, case.tolerances.slack):
                return free  # type: ignore[no-any-return]
            start: Any = cleanest(without_terms(case)).power
            if case.losses and case.emission_cap <= math.fsum(case.emissions(start)):  # type: ignore[operator]
                # The front is vertical here. With losses, more boxes only creep towards the cost.
                settings = settings | {"effort": settings["effort"] / 20}
            found: Any = _branch(case, start, settings, budget)
        return found._replace(lower_bound=max(found.lower_bound, free.lower_bound))  # type: ignore[no-any-return]

    def bound_by_prices(self) -> float:
        """That of the first box, which does not depend on the dispatch that it starts from."""
        with Budget() as budget:
            start: Any = cleanest(without_terms(self.posed)).power
            bound: Any = BranchAndBound(self.posed, start).run(1, budget).lower_bound
        return bound  # type: ignore[no-any-return]

    def black_box(self, evaluations: int, repair: str) -> EmittingProblem:
        plain = Period(without_terms(self.problem)).black_box(evaluations, repair)
        return EmittingProblem(plain, self.problem, 1.0, self.audit)

    def label(self) -> str:
        case = self.problem
        price = f", price {case.emission_price:.10g}" if case.emission_price else ""
        cap = "" if case.emission_cap is None else f", cap {case.emission_cap:.10g}"
        return super().label() + price + cap

    def record(self) -> dict[str, Any]:
        case = self.problem
        return super().record() | {"emission_price": case.emission_price, "emission_cap": case.emission_cap}

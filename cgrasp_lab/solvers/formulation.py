"""What the core needs of a problem. Solving, studies, storage and comparisons use nothing else.

A kind of problem is a class of data, such as Case or Day, and a `Formulation` that is registered for it. period.py has
that of a Case. docs/development.md shows how to add another.
"""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from functools import singledispatch
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from cgrasp_lab.errors import CaseError, SearchError
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.result import Bounded, Found

if TYPE_CHECKING:
    from cgrasp_lab.solvers.problem import Problem


class Named(Protocol):
    @property
    def name(self) -> str: ...


Data = TypeVar("Data", bound=Named)
Search = Callable[[Any], Found]  # a method with its seed and its settings, ready for a problem


class Formulation(ABC, Generic[Data]):
    """One problem, as the core sees it. A subclass gives `money` and the five abstract methods."""

    money: str  # the unit of its cost
    outputs = "dispatch"  # what an answer is called
    methods: Collection[str] = ()  # those that read its cost curves; any black-box method serves too
    repair_advice = ""  # for a comparison that names no repair

    def __init__(self, problem: Data) -> None:
        self.problem = problem

    @abstractmethod
    def require_feasible(self) -> None:
        """Raises InfeasibleError, with the cause, if the problem has no answer."""

    @abstractmethod
    def audit(self, power: Vector) -> Any:
        """The `cost` of these outputs, whether they are `feasible`, and their `violations`."""

    @abstractmethod
    def bound(self, audit: Any, found: Found) -> dict[str, Any]:
        """A `lower_bound` on the cost of any answer, and whatever else a result says of it."""

    @abstractmethod
    def black_box(self, evaluations: int, repair: str) -> Problem:
        """The problem as a function on a box."""

    @abstractmethod
    def result(self, audit: Any, **facts: Any) -> Bounded:
        """What users get, from the bound and the facts of a run."""

    def refusal(self, method: str) -> CaseError:
        """For a method that reads cost curves, and is not among the `methods`."""
        return CaseError(
            f"{method} cannot solve {self.problem.name}. "
            f"Use {', '.join([*self.methods, 'qea', 'pso', 'crowding-ga'])} or a method of your own"
        )

    def search(self, method: str, seed: int, settings: dict[str, Any], search: Search) -> Found:
        """The method's answer, not yet audited."""
        self.require_feasible()
        return search(self.problem)

    def solve(self, method: str, seed: int, settings: dict[str, Any], search: Search) -> Bounded:
        """What happens to every method's answer before anyone sees it: the audit, and a bound."""
        started = time.perf_counter()
        found = self.search(method, seed, settings, search)
        if found.power is None:
            remedy = "more effort, with no time_limit or evaluations," if method == "cgrasp-plus" else "cgrasp-plus"
            raise SearchError(
                f"{method} (seed {seed}) found no feasible {self.outputs} of {self.problem.name}; one may still exist, "
                f"and {remedy} may find it"
            )
        audit = self.audit(found.power)
        if not audit.feasible:
            raise SearchError(f"{method} (seed {seed}) ended on a {self.outputs} whose {audit.violations[0]}")
        facts = self.bound(audit, found) | {"history": found.history, "effort": found.effort}
        facts |= {"counts": found.counts or {}, "seconds": time.perf_counter() - started}
        return self.result(audit, method=method, seed=seed, settings=settings, **facts)

    def notes(self) -> list[str]:
        """What a study says of the data that the problem leaves aside."""
        return []

    def label(self) -> str:
        """What tells it from another problem of the same name."""
        return self.problem.name

    def record(self) -> dict[str, Any]:
        """What a comparison's record says of it."""
        return {}

    def to_case(self) -> Case:
        """The problem as a file holds it."""
        raise CaseError(f"{self.problem.name} is a kind of problem that no file can hold")

    def stored(self) -> tuple[Case, list[float] | None]:
        """The problem as a study's folder holds it: a case, and for a day each period's reserve."""
        return self.to_case(), None


@singledispatch
def formulate(problem: Any) -> Formulation[Any]:
    """The formulation of a problem. A new kind is added with `formulate.register`."""
    raise CaseError(f"{problem!r:.60} is no kind of problem that is known")


def is_problem(thing: Any) -> bool:
    return formulate.dispatch(type(thing)) is not formulate.dispatch(object)

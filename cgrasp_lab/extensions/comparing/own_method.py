"""A user's own method: any callable `method(problem, seed)`."""

import copy
import inspect
import random
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from cgrasp_lab.errors import CaseError, MethodError, one_of, whole
from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.method import METHODS, Method, inside_own_method
from cgrasp_lab.solvers.result import Found
from cgrasp_lab.solvers.settings import REPAIRS, SEEDS

EVALUATIONS = 50_000  # by default, as the bundled population methods get
PATIENCE = 0.05  # seconds that a run waits for its turn between looks for an interrupt
_turn = threading.RLock()


def name_of(function: Any) -> str:
    if isinstance(function, partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def _copy_of(function: Any) -> Any:
    if isinstance(function, partial):  # its arguments are shared, as settings are
        return partial(_copy_of(function.func), *function.args, **function.keywords)
    try:
        return copy.deepcopy(function)
    except Exception:  # it holds something like a lock or an open file
        return function


class OwnMethod(Method):
    """A user's `function`, and the `name` that its results carry."""

    def names_repair(self) -> bool:
        """Whether the function has a parameter of its own called `repair`, which then gets that setting."""
        try:
            return "repair" in inspect.signature(self.function).parameters
        except ValueError:  # a compiled callable may have no signature to read
            return False

    def split(self, settings: dict[str, Any]) -> tuple[dict[str, Any], str]:
        """The function's keywords, and the problem's repair."""
        keywords = dict(settings)
        keywords.pop("evaluations", None)
        is_ours = str(keywords.get("repair")) in REPAIRS and not self.names_repair()
        return keywords, keywords.pop("repair") if is_ours else REPAIRS[0]

    def full_settings(self, given: dict[str, Any]) -> dict[str, Any]:
        """The budget, any repair, and the keywords for the function, which must accept them."""
        keywords, _ = self.split(given)
        budget = given.get("evaluations")
        try:
            inspect.signature(self.function).bind("problem", "seed", **keywords)
        except TypeError as error:
            if not self.names_repair():
                one_of("repair", given.get("repair", REPAIRS[0]), REPAIRS)
            arguments = "".join(f", {name}=..." for name in keywords)
            raise CaseError(f"your method cannot be called as {self.name}(problem, seed{arguments}): {error}") from None
        except ValueError:
            pass
        return given | {"evaluations": EVALUATIONS if budget is None else whole("evaluations", budget)}

    def search(self, case: Case, seed: int, settings: dict[str, Any]) -> Found:
        # Here, because numba is slow to import.
        from cgrasp_lab.solvers.problem import BudgetSpent

        keywords, repair = self.split(settings)
        problem = formulate(case).black_box(settings["evaluations"], repair)
        try:
            returned = self.function(problem, seed % SEEDS, **keywords)
            if inspect.iscoroutine(returned):
                returned.close()  # or Python warns that it was never awaited
        except BudgetSpent:
            pass
        except (Exception, SystemExit) as error:
            # A bad point comes first, since a library may have put its own error in the place of ours.
            problem._error = problem._error or error
        run = f"{self.name} (seed {seed}) on {case.name}"
        if cause := problem._error:
            raise MethodError(
                f"{run} failed after {problem.spent:,} evaluations with {type(cause).__name__}: {cause}"
            ) from cause
        if not problem.spent:
            raise MethodError(
                f"{run} never called problem(x); only the points that it evaluates can be its result. "
                "It must be an ordinary function, without yield or async"
            )
        found: Found = problem._found(np.unique([*problem._effort[1:], problem.spent]))  # each improvement, and the end
        return found

    def solve(self, case: Case, seed: int, settings: dict[str, Any]) -> Any:
        """Waits for the process's global generators, seeds them for the run, and puts them back afterwards.

        Many methods draw from `np.random` or `random`, and on threads their runs would take each other's
        numbers. Taking turns loses little, since Python code runs on one thread at a time anyway.
        """
        while not _turn.acquire(timeout=PATIENCE):
            check_interrupt()
        numpy_state = np.random.get_state()  # noqa: NPY002
        python_state = random.getstate()
        token = inside_own_method.set(True)
        try:
            np.random.seed(seed % SEEDS)  # noqa: NPY002
            random.seed(seed % SEEDS)
            return super().solve(case, seed, settings)
        finally:
            np.random.set_state(numpy_state)  # noqa: NPY002
            random.setstate(python_state)
            inside_own_method.reset(token)
            _turn.release()

    def fresh_copy(self) -> Self:
        """A callable object is copied. A plain function is its own copy, so its closure is shared."""
        return replace(self, function=_copy_of(self.function))


def own_method(function: Callable[..., Any], name: str | None) -> OwnMethod:
    """The function as a method, with a name that no bundled method has."""
    name = name or name_of(function)
    return OwnMethod(f"{name} (own)" if name in METHODS else name, function)

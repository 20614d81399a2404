"""Methods by name or as functions, and one run on any kind of problem. method.py has the table of methods."""

from collections.abc import Callable
from typing import Any

from cgrasp_lab.errors import chosen_seed, one_of
from cgrasp_lab.joints import Joint
from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.method import METHODS as METHODS
from cgrasp_lab.solvers.method import Method
from cgrasp_lab.solvers.period import Period

DEFAULT_METHOD = "cgrasp-plus"
DETERMINISTIC = ("exact", "decomposition")  # every seed gives the same result
OWN_METHOD = Joint[Callable[[Callable[..., Any], str | None], Method]]("comparing.own_method:own_method")
MethodLike = str | Callable[..., Any] | Method
WITH_EMISSIONS = Joint[Callable[[Case], Period]]("emissions.period:EmittingPeriod")


@formulate.register
def _formulate(case: Case) -> Period:
    return WITH_EMISSIONS.call(case) if case.emission_terms else Period(case)


def as_method(method: MethodLike, name: str | None = None) -> Method:
    """A bundled method by its name, or a user's own function, which may be given a `name`."""
    if callable(method):
        return OWN_METHOD.call(method, name)
    if isinstance(method, Method):
        return method
    return Method(one_of("method", method, METHODS))


def solve(case: Any, method: MethodLike = DEFAULT_METHOD, seed: int | None = 0, **settings: Any) -> Any:
    """One run of one method on one problem. Users call `solving.solve`, which also takes names, files and series."""
    method = as_method(method)
    return method.solve(case, chosen_seed(seed), method.full_settings(settings))

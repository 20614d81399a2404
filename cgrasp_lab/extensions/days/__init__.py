"""Dynamic economic dispatch: a day whose periods are linked by ramps."""

from typing import Any

from cgrasp_lab.extensions.days.audit import DayAudit
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.solvers.formulation import Formulation, formulate
from cgrasp_lab.views.drawing import draw


@formulate.register
def _formulate(day: Day) -> Formulation[Day]:
    from cgrasp_lab.extensions.days.formulation import DayFormulation  # numba and SciPy are slow to import

    return DayFormulation(day)


@draw.register
def _draw(audit: DayAudit, ax: Any) -> Any:
    from cgrasp_lab.extensions.days.plots import day_stack  # and so is matplotlib

    return day_stack(audit, ax)

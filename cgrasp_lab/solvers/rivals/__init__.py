"""The paper's rivals. Each is a plain function `method(problem, seed)`, exactly like one of your own.

This file gives them settings, and a history with one entry for each generation.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgrasp_lab.errors import one_of
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.problem import BudgetSpent
from cgrasp_lab.solvers.repair import Budget
from cgrasp_lab.solvers.result import Found
from cgrasp_lab.solvers.settings import REPAIRS, SEEDS


@dataclass(frozen=True, kw_only=True)
class PopulationSettings(Budget):
    repair: str = REPAIRS[0]

    def __post_init__(self) -> None:
        one_of("repair", self.repair, REPAIRS)
        super().__post_init__()


def run_population(method: Callable[..., None], case: Any, seed: int, settings: PopulationSettings) -> Found:
    effort = settings.population + settings.offspring * np.arange(settings.generations)
    effort = effort.clip(0, settings.evaluations)
    problem = formulate(case).black_box(int(effort[-1]), settings.repair)
    with suppress(BudgetSpent):
        method(problem, seed % SEEDS, population=settings.population)
    return problem._found(effort)

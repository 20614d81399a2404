"""The repair and the penalty: our reading of the one sentence that the paper gives them.

The balance is restored by dependent units drawn at random. The rivals pass every point through this repair. C-GRASP
passes only its starts; after that, one dependent unit balances each move, and a move that it cannot balance is
rejected. All share the penalty:

    value = fuel cost + weight · (MW inside prohibited zones + MW of reserve missing)
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from cgrasp_lab.errors import store
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.old_paths import moved_name
from cgrasp_lab.solvers.jit import Record, Table, compiled, random_index
from cgrasp_lab.solvers.settings import check_shared_settings
from cgrasp_lab.solvers.system import (
    System,
    clamp,
    compile_system,
    loss_term,
    reserve_used,
    rise_for,
    shortage_of,
    unit_cost,
)

# An imbalance that is not worth another dependent unit, in MW. Seeded runs turn on its exact value, so
# it follows the system's size only where that is too small for it.
BALANCED = 1e-10
PENALTY = 10  # times the steepest cost
ON_EDGE = 1e-2  # of the system's margin: a depth inside a zone that only rounding has caused


def penalised_system(case: Case) -> tuple[System, float]:
    """The system with passable zones, and the penalty in $/h per MW."""
    weight = PENALTY * compile_system(case).steepest
    return compile_system(case, weight), weight


@compiled
def repair(system: System, x: Vector, delivery_factor: Vector, rng: Table) -> None:
    """Random units take up the imbalance, each as far as its limits allow, until none is left."""
    n = len(x)
    for i in range(n):
        x[i] = clamp(x[i], system.units[i].low, system.units[i].high)
    shortage = shortage_of(system, x, delivery_factor)
    for attempt in range(2 * n):
        if abs(shortage) < min(BALANCED, system.margin / 10):
            return
        j = random_index(rng, n) if attempt < n else attempt - n
        unit = system.units[j]
        before = x[j]
        x[j] = clamp(before + rise_for(shortage, delivery_factor[j], loss_term(system.B, j, j)), unit.low, unit.high)
        shortage = shortage_of(system, x, delivery_factor) if len(system.B) else shortage - (x[j] - before)


@compiled
def penalised_cost(system: System, weight: float, x: Vector) -> tuple[float, float, bool]:
    """For a balanced x: cost plus penalties, the MW short of equation 5 if positive, and feasibility."""
    value = 0.0
    reserve_shortage = -system.spare
    allowed = True
    for i in range(len(x)):
        unit = system.units[i]
        value += unit_cost(system.pieces, unit, x[i])  # inside a zone, the piece adds weight × depth
        reserve_shortage += reserve_used(unit, x[i])
        allowed = allowed and _outside_zones(system.pieces, unit, x[i], ON_EDGE * system.margin)
    return value + weight * max(0.0, reserve_shortage), reserve_shortage, allowed and reserve_shortage <= system.margin


@compiled
def _outside_zones(pieces: Table, unit: Record, p: float, reach: float) -> bool:
    k = unit.first
    while k < unit.end and (pieces[k].forbidden or pieces[k].high + reach < p):
        k += 1
    return bool(k < unit.end and pieces[k].low - reach <= p)


@dataclass(frozen=True, kw_only=True)
class Budget:
    """A population method costs population × generations dispatches, or `evaluations` if that is fewer.

    Given `evaluations` alone, it gets as many generations as will spend them.
    """

    GENERATIONS: ClassVar[int] = 1000  # given neither

    population: int = 50
    generations: Any = None
    evaluations: int | None = None

    def __post_init__(self) -> None:
        check_shared_settings(self)
        generations = self.generations or self.GENERATIONS
        if self.evaluations:
            enough = 1 + math.ceil(max(0, self.evaluations - self.population) / self.offspring)
            generations = min(self.generations or enough, enough)
        store(self, generations=generations)

    @property
    def offspring(self) -> int:
        """The points in each generation after the first."""
        return self.population


__getattr__ = moved_name  # for Judge

"""What a method hands back, and the audited result that users get."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from cgrasp_lab.model.audit import Audit, marginal_price
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector
from cgrasp_lab.tables import Tabular

if TYPE_CHECKING:
    from pandas import DataFrame

RELATIVE_GAP, ABSOLUTE_GAP = 1e-9, 1e-5


def proof_tolerance(cost: float) -> float:
    """The largest gap, in $/h, at which a cost counts as proven optimal."""
    return ABSOLUTE_GAP + RELATIVE_GAP * abs(cost)


class Found(NamedTuple):
    """A method's raw answer. `power` is None if it found nothing feasible."""

    power: Vector | None
    history: Vector
    effort: Any
    lower_bound: float | None = None
    improvements: dict[str, int] | None = None
    counts: dict[str, int] | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Result(Tabular):
    """An audited dispatch.

    `history` is the best feasible cost after each iteration (infinite before the first), and
    `effort` the evaluations spent by then. `improvements` counts the improving moves of each phase,
    and `counts` holds whatever else the method tallied.
    """

    audit: Audit
    method: str
    seed: int
    settings: dict[str, Any]
    lower_bound: float
    history: Vector
    effort: Any
    improvements: dict[str, int]
    counts: dict[str, int]
    seconds: float

    @property
    def case(self) -> Case:
        return self.audit.case

    @property
    def power(self) -> Vector:
        return self.audit.power

    @property
    def cost(self) -> float:
        return self.audit.cost

    @property
    def feasible(self) -> bool:
        return self.audit.feasible

    @property
    def gap(self) -> float:
        """The most, in $/h, by which the cost can exceed the optimum."""
        return self.cost - self.lower_bound

    @property
    def optimal(self) -> bool:
        """Whether the bound proves the cost optimal, to a part in 10⁹ plus 0.00001 $/h."""
        return self.gap <= proof_tolerance(self.cost)

    @cached_property
    def price(self) -> float | None:
        """The marginal price in $/MWh; None if no unit is free to move, or the free ones disagree."""
        return marginal_price(self.audit)

    def headline(self) -> list[str]:
        proof = "proven optimal" if self.optimal else f"at most {self.gap:.4g} $/h above the least possible"
        price = "" if self.price is None else f"; marginal price {self.price:.4f} $/MWh"
        return [
            f"{self.case.name} by {self.method} (seed {self.seed}): {self.cost:.4f} $/h, {proof}{price}",
            self.audit.balance_line(),
        ]

    def to_frame(self) -> DataFrame:
        return self.audit.to_frame()

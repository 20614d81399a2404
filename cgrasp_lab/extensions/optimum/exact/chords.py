"""The refinement of SCIP's chords, for one period or for a day.

SCIP minimises an under-estimate of the costs, which gives a lower bound and a dispatch. The cells are then cut at that
dispatch, which makes the under-estimate exact there for the next pass.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cgrasp_lab.extensions.optimum.exact.cells import Cells, shortfall, split
from cgrasp_lab.extensions.optimum.exact.programme import Answer, Limits, Programme
from cgrasp_lab.extensions.optimum.exact.scip import FINE_TOLERANCE, USUAL_TOLERANCE
from cgrasp_lab.extensions.optimum.rows import Rows
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector

# Shares of the gap that a proof allows.
SCIP_GAP = 0.2  # left to SCIP; a dispatch must save the rest to be of interest
LOOSE = 0.01  # an under-estimate that is further off than this, over all units, is refined


@dataclass
class Chords:
    """`stalled_at` is the best cost before the last pass, if that pass found no chord to cut."""

    periods: Sequence[Case]
    cells: Cells
    rows: Rows
    deadline: float
    precision: float = USUAL_TOLERANCE
    stalled_at: float | None = None

    def refine(self, origin: Vector, cost: float, tolerance: float, nodes: int = -1) -> Answer:
        """One pass, which tries to beat `cost` or to prove it within `tolerance`. `origin` is the best guess so far.

        The caller polishes the answer's outputs and asks again. An answer without outputs is the last.
        """
        if cost == self.stalled_at:  # nothing was cut and nothing gained, so only SCIP's own tolerance is left
            if self.precision == FINE_TOLERANCE:
                return Answer(-math.inf)
            self.precision = FINE_TOLERANCE
        limits = Limits(cost - (1 - SCIP_GAP) * tolerance, SCIP_GAP * tolerance, self.deadline, nodes)
        answer = Programme(self.periods, self.cells, origin, self.rows).solve(limits, self.precision)
        if answer.power is not None:
            loose = shortfall(self.cells[answer.chosen], answer.power) > LOOSE * tolerance / origin.size
            self.stalled_at = None if loose.any() else cost
            self.cells = split(self.cells, answer.chosen[loose], answer.power[loose])
        return answer

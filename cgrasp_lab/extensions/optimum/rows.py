"""Linear rows, and further variables, for SCIP's programme and for Clarabel's. Both read this one description.

The columns are the outputs, period after period, and then the further variables. Each row says

    low ≤ Σ factor·column ≤ high.

A limit may be infinite, and equal limits make an equation. Scale a row so that what it misses is in MW or MWh, since
the tolerances are those of an output. A further variable may deliver MW to a period's balance, but gives no reserve.
"""

from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.jit import Table, record

_VARIABLE = record("low high cost delivers", "is_integer period")
_LIMIT = record("low high")
_ENTRY = record("factor", "row column")
NO_VALUES = np.zeros(0)  # of the further variables, where there are none


def _extended(table: Table, *fields: Any) -> Table:
    """The table with more records, whose fields are broadcast together."""
    return np.append(table, np.rec.fromarrays(np.broadcast_arrays(*fields), table.dtype))


class Rows(NamedTuple):
    """Start from `Rows(outputs)`, with the number of outputs over all periods. Adding to it returns a new one.

    Examples
    --------
    Two units in two periods, of which the first may make 300 MWh in all:

    >>> rows = Rows(4).with_rows(columns=np.array([[0, 2]]), factors=1.0, low=-np.inf, high=300.0)
    >>> rows.totals(np.array([100.0, 50.0, 120.0, 60.0])).tolist()
    [220.0]
    """

    outputs: int
    variables: Table = np.zeros(0, _VARIABLE)
    limits: Table = np.zeros(0, _LIMIT)  # one for each row
    entries: Table = np.zeros(0, _ENTRY)

    @property
    def width(self) -> int:
        """The number of columns."""
        return self.outputs + len(self.variables)

    def with_variables(
        self, low: Any, high: Any, cost: Any = 0.0, is_integer: bool = False, delivers: float = 0.0, period: Any = 0
    ) -> tuple["Rows", Table]:
        """Adds a variable for each of the finite bounds, at `cost` $/h for each 1. Also returns their columns.

        For each 1 it `delivers` so many MW in its `period`, which is counted from 0.
        Clarabel lets an integer variable take any value between its bounds.
        """
        rows = self._replace(variables=_extended(self.variables, low, high, cost, delivers, is_integer, period))
        return rows, np.arange(self.width, rows.width)

    def with_rows(self, columns: Table, factors: Any, low: Any, high: Any) -> "Rows":
        """Adds a row for each line of `columns`, which has the shape (rows, terms). The rest is broadcast to fit."""
        numbers = len(self.limits) + np.arange(len(columns))
        limits = _extended(self.limits, np.broadcast_to(low, len(columns)), high)
        return self._replace(limits=limits, entries=_extended(self.entries, factors, numbers[:, None], columns))

    def totals(self, power: Vector, values: Vector = NO_VALUES) -> Any:
        """Each row's sum at these outputs and these values of the further variables."""
        entries = self.entries
        terms = entries["factor"] * np.append(power, values)[entries["column"]]
        return np.bincount(entries["row"], terms, len(self.limits))

    def delivered(self, values: Vector, periods: int) -> Any:
        """The MW that the further variables deliver in each period."""
        return np.bincount(self.variables["period"], self.variables["delivers"] * values, periods)

    def charges(self, prices: Vector) -> Any:
        """What each column pays for each 1, if each row has this price."""
        entries = self.entries
        return np.bincount(entries["column"], entries["factor"] * prices[entries["row"]], self.width)

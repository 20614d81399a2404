"""The paper's tables, published beside reproduced, and a verdict on each figure."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pandas import DataFrame, concat

from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import load_case
from cgrasp_lab.old_paths import moved_name
from cgrasp_lab.published import BEST_COSTS, DISPATCHES, RUNS, TABLE_4
from cgrasp_lab.solvers import DETERMINISTIC
from cgrasp_lab.solvers.cgrasp.any_function import Table3
from cgrasp_lab.solvers.result import BY_SCIP, Result
from cgrasp_lab.studies.study import Study
from cgrasp_lab.tables import Shown
from cgrasp_lab.views.notebook import tell

SAME_OUTPUT = 0.05  # MW; Tables 5 and 8 print one decimal at most


def least_deviation(lowest: float, highest: float, runs: int) -> float:
    """The smallest sample standard deviation that `runs` values with these extremes can have."""
    return (highest - lowest) / math.sqrt(2 * (runs - 1))


def judge(printed: str, ours: float) -> str:
    """The verdict on a printed cost: whether ours rounds to it, and if not, whether ours is lower."""
    if math.isnan(ours):
        return "quoted only"
    decimals = len(printed.partition(".")[2])
    if f"{ours:.{decimals}f}" == printed:
        return "reproduced"
    return "improved" if ours < float(printed) else "differs"


def _changes(paper: Case, cgrasp: Study) -> list[str]:
    """How an experiment departs from the paper's."""
    changed = {
        "the units": (cgrasp.case.units, cgrasp.case.losses) != (paper.units, paper.losses),
        "the demand": cgrasp.case.demand != paper.demand,
        "the reserve": cgrasp.case.reserve != paper.reserve,
        "the number of runs": len(cgrasp.costs) != RUNS,
        "Table 3's settings": any(cgrasp.settings[name] != value for name, value in vars(Table3()).items()),
    }
    return [name for name, differs in changed.items() if differs]


class PaperTables:
    """Sets finished experiments beside the paper's figures for one of its systems. It runs nothing.

    Parameters
    ----------
    system : str
        "lee-breipohl-15" (Tables 4-6) or "orero-irving-15" (Tables 7-8).
    outcomes : dict
        For each method of Table 6 or 7: a Study, the Result of a method that needs only one run,
        or the reason why the method refused the case.
    """

    def __init__(self, system: str, outcomes: Mapping[str, Study | Result | str]) -> None:
        self.system = system
        self._outcomes: dict[str, Any] = dict(outcomes)
        for method, outcome in outcomes.items():
            if method in DETERMINISTIC and isinstance(outcome, Study):
                self._outcomes[method] = outcome.best
        self._cgrasp: Study = self._outcomes["cgrasp"]
        self.optimum: Result = self._outcomes["exact"]
        self.case = self._cgrasp.case
        self.changes = _changes(load_case(system), self._cgrasp)

    def scope(self) -> Shown:
        """Whether the published figures apply to this experiment."""
        if not self.changes:
            return tell("These are the paper's own system and settings, so its figures apply.")
        return tell(f"The published figures do not apply, because you changed {' and '.join(self.changes)}.")

    def _cost(self, method: str) -> float:
        """The least cost that a method found; NaN if it found none."""
        outcome = self._outcomes[method]
        return float(outcome.summary()["min"] if isinstance(outcome, Study) else getattr(outcome, "cost", math.nan))

    def _how_it_ran(self, method: str) -> str:
        outcome = self._outcomes[method]
        if isinstance(outcome, str):
            return outcome
        if method == "exact":
            if not outcome.optimal:
                return "stopped without a proof"
            return "MIQP on SCIP, proven optimal" if outcome.proof == BY_SCIP else f"proven optimal by {outcome.proof}"
        if method == "decomposition":
            return f"re-implementation, all {len(outcome.history)} combinations"
        spent = np.mean([result.effort[-1] for result in outcome.results] or [0])
        kind = "Figures 1-3" if method == "cgrasp" else "re-implementation"
        return f"{kind}, best of {len(outcome.costs)} runs of {round(spent, -3):,.0f} evaluations"

    def statistics(self) -> DataFrame:
        """Table 4."""
        rows = []
        for method, printed in TABLE_4.items():
            rows.append((method, "published", *map(float, printed.values())))
            rows.append((method, "this run", *self._outcomes[method].summary()[list(printed)].round(2)))
        return DataFrame(rows, columns=["method", "source", *(f"{name} ($/h)" for name in printed)])

    def dispatch(self) -> DataFrame:
        """Table 5 or 8."""
        _, printed = DISPATCHES[self.system]
        table = DataFrame({"cgrasp (MW)": self._cgrasp.best.power, "exact (MW)": self.optimum.power}, self.case.labels)
        if len(printed) == len(table):
            table.insert(0, "published (MW)", np.array(printed, float))
        return concat([table, table.sum().to_frame("total").T]).round(4).rename_axis("unit")

    def best_costs(self) -> DataFrame:
        """Table 6 or 7."""
        rows = [
            (method, source, printed, round(self._cost(method), 4), self._how_it_ran(method))
            for method, (source, printed) in BEST_COSTS[self.system][1].items()
        ]
        return DataFrame(rows, columns=["method", "published by", "published ($/h)", "this run ($/h)", "our run"])

    def _cost_verdict(self, figure: str, method: str, printed: str, ours: float) -> tuple[Any, ...]:
        verdict = judge(printed, ours)
        why = ""
        if judge(printed, self.optimum.lower_bound) == "differs":
            why = "printed below the proven optimum"
        elif method not in ("cgrasp", "exact"):
            why = "our re-implementation"
        elif method == "cgrasp" and verdict != "reproduced":
            why = "depends on the repair, which the paper leaves open"
        return figure, printed, round(ours, 2 if figure.startswith("Table 4") else 4), verdict, why  # as in its table

    def _table_4_verdicts(self) -> Iterator[tuple[Any, ...]]:
        for method, printed in TABLE_4.items():
            ours = self._outcomes[method].summary()
            for name in ("min", "max", "mean"):
                yield self._cost_verdict(f"Table 4, {method} {name}", method, printed[name], ours[name])
            lowest, highest, _, deviation = map(float, printed.values())
            floor = least_deviation(lowest, highest, RUNS)
            verdict = "reproduced" if judge(printed["std"], ours["std"]) == "reproduced" else "differs"
            why = f"its own min and max need at least {floor:.1f}" if deviation < floor else ""
            yield f"Table 4, {method} std", printed["std"], round(ours["std"], 2), verdict, why
        yield "Figure 4", "a plot", "redrawn", "quoted only", "our copy has only its caption"

    def _verdicts(self) -> Iterator[tuple[Any, ...]]:
        if self.system == "lee-breipohl-15":
            yield from self._table_4_verdicts()
        number, outputs = DISPATCHES[self.system]
        units = len(outputs)
        equal = sum(abs(self._cgrasp.best.power - outputs) <= SAME_OUTPUT) if len(self.case) == units else 0
        verdict = "reproduced" if equal == units else "differs"
        yield f"Table {number}, dispatch", f"{units} outputs", f"{equal} equal", verdict, ""
        number, costs = BEST_COSTS[self.system]
        for method, (_, printed) in costs.items():
            yield self._cost_verdict(f"Table {number}, {method}", method, printed, self._cost(method))

    def verdicts(self) -> DataFrame:
        """A row for each published figure: ours, the verdict, and the reason for a difference."""
        table = DataFrame(self._verdicts(), columns=["figure", "published", "this run", "verdict", "why"])
        return table.assign(verdict="does not apply", why="") if self.changes else table


__getattr__ = moved_name  # for Reproduction

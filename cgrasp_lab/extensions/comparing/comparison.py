"""What a comparison of methods shows: its table, rank tests and record."""

from __future__ import annotations

import itertools
import math
import platform
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.errors import one_of
from cgrasp_lab.extensions.comparing.ranks import mean_ranks
from cgrasp_lab.extensions.storage.manifest import storable
from cgrasp_lab.model.audit import Audit
from cgrasp_lab.solvers import METHODS
from cgrasp_lab.solvers.formulation import Formulation, formulate
from cgrasp_lab.solvers.result import EVALUATED, REPAIRED
from cgrasp_lab.solvers.settings import REPAIRS, SEEDS, USES_STRUCTURE
from cgrasp_lab.studies.statistics import LEVEL, best_by_effort, hit_rate, hit_tolerance, rank_test, with_verdicts
from cgrasp_lab.studies.study import Study
from cgrasp_lab.tables import Tabular, frame

if TYPE_CHECKING:
    from pandas import DataFrame

RECORD_VERSION = 1
MARK = "†"
USES = ("does not use repaired points", "evaluates repaired points")
UNKNOWN = "may or may not use repaired points"
# Shares above the optimum, from 10% to a part in a million: five to a decade, as COCO spaces its targets.
TARGETS = np.logspace(-1, -6, 26)
_PACKAGES = ("numpy", "numba", "scipy", "pandas")
_COSTS = ["best", "median", "mean", "worst", "std"]


@dataclass(frozen=True, repr=False, eq=False)
class Tables(Tabular):
    """The tables of a `Comparison`, which saving.py completes."""

    studies: dict[tuple[str, str], Study]
    references: dict[str, Any]
    evaluations: int
    own: dict[str, dict[str, str]] = field(default_factory=dict)
    advice: str = ""

    _most_rows = None

    @property
    def cases(self) -> list[str]:
        return list(self.references)

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(method for _, method in self.studies))

    def _formulation(self, case: str) -> Formulation[Any]:
        return formulate(self.studies[case, self.methods[0]].case)

    def money(self, case: str) -> str:
        """The unit of a case's costs."""
        return self._formulation(case).money

    def uses_structure(self, method: str) -> bool:
        """Whether a method reads the cost curves themselves, so that its evaluations are not comparable."""
        return self.studies[self.cases[0], method].method in USES_STRUCTURE

    def marked(self, method: str) -> str:
        """A method's label, with a dagger if it uses the structure of the costs."""
        return f"{method} {MARK}" if self.uses_structure(method) else method

    def terms(self, method: str) -> str:
        """How a black-box method was treated: its repair, and whether it evaluated the points that it repaired."""
        studies = [self.studies[case, method] for case in self.cases]
        uses = {_use_of_repair(result) for study in studies for result in study.results}
        # `own` has the repair of the user's method, whose setting of that name may be a keyword of its own.
        repair = self.own.get(method, studies[0].settings).get("repair", REPAIRS[0])
        if repair == "none":
            return "no repair"
        return f"repair {repair}, {uses.pop() if len(uses) == 1 else UNKNOWN}"  # infeasible runs have no record

    @property
    def _first(self) -> Study:
        """It has the seeds and the notes of them all."""
        return next(iter(self.studies.values()))

    def _best_known(self, case: str) -> float:
        """The optimum, if that is proven."""
        costs = [self.studies[case, method].costs for method in self.methods]
        return float(np.nanmin(np.append(costs, self.references[case].cost)))

    def to_frame(self) -> DataFrame:
        """One row for each case and method. Costs and gaps are in $/h (for a day, in $), over the feasible runs.

        `hit low` and `hit high` are the hit rate's 95% Wilson interval, `feasible` is a share of the
        runs, and `evaluations` and `seconds` are the medians that the feasible ones spent.
        """
        rows = []
        for (case, method), study in self.studies.items():
            runs, feasible, least, most, mean, deviation = study.summary()
            medians = study.to_frame()[["cost", "evaluations", "seconds"]].astype(float).median()
            reference = self.references[case]
            bound = reference.lower_bound
            best = self._best_known(case)
            rows.append(
                {
                    "case": case,
                    "method": method,
                    "best": least,
                    "mean": mean,
                    "worst": most,
                    "std": deviation,
                    "best gap": np.maximum(least - bound, 0),
                    "mean gap": np.maximum(mean - bound, 0),
                    **hit_rate(study.costs - best, hit_tolerance(best)),
                    "feasible": feasible / runs,
                    "evaluations": medians.evaluations,
                    "uses structure": self.uses_structure(method),
                    "lower bound": bound,
                    "bound is optimum": reference.optimal,
                    "money": self.money(case),
                    "median": medians.cost,
                    "seconds": medians.seconds,
                    "terms": "" if self.uses_structure(method) else self.terms(method),
                }
            )
        return frame(rows).set_index(["case", "method"])

    def tests(self, method: str | None = None) -> DataFrame:
        """Two-sided Mann-Whitney tests of the final costs, on each case, for every pair of methods.

        Parameters
        ----------
        method : str, optional
            Test only this one against each of the others.

        Returns
        -------
        DataFrame
            `chance of winning` is the effect size: how often a run of `method` beats a run of `against`,
            with ties as half. `p` has Holm's correction over all the rows. `verdict` is "better" or
            "worse" if p is below 0.05, and else "no difference shown". `equal terms` is false if either uses
            the structure of the costs, or if their `terms` differ or are not known.
        """
        pairs: Any = list(itertools.combinations(self.methods, 2))
        if method is not None:
            one_of("method", method, self.methods)
            pairs = [(method, other) for other in self.methods if other != method]
        rows = []
        for case, pair in itertools.product(self.cases, pairs):
            best = self._best_known(case)
            terms, others = map(self.terms, pair)
            is_comparable = not any(map(self.uses_structure, pair)) and terms == others and UNKNOWN not in terms
            one, other = (self.studies[case, each].costs for each in pair)
            rows.append((case, *pair, is_comparable, *rank_test(one, other, best, hit_tolerance(best))))
        table = frame(rows, columns=["case", "method", "against", "equal terms", "chance of winning", "p"])
        return with_verdicts(table, "verdict").set_index(["case", "method", "against"])

    def ranks(self, method: str | None = None) -> DataFrame:
        """A row for each method, with its `mean rank` over the cases (1 is best), and Friedman's p.

        `wins`, `ties` and `losses` count its verdicts in `tests(method)`: against all the others, or given a
        `method`, against that one. Friedman's test needs three methods and two cases, and is NaN with fewer.
        """
        best = {case: self._best_known(case) for case in self.cases}
        return mean_ranks(self.to_frame(), best, self.tests(method).reset_index())

    def best_dispatch(self, case: str) -> DataFrame:
        """Each method's cheapest run on a case: a row for each unit in MW, then the losses, residual and cost.

        For a day there is a row for each method and period, and a column for each unit.
        """
        import pandas as pd

        one_of("case", case, self.cases)
        studies = {method: self.studies[case, method] for method in self.methods}
        audits: dict[str, Any] = {method: study.best.audit for method, study in studies.items() if study.results}
        reference = self.references[case].audit
        if audits and not isinstance(reference, Audit):
            return pd.concat({method: audit.to_frame() for method, audit in audits.items()}, names=["method"])
        rows = [*(f"{unit} (MW)" for unit in reference.case.labels), "losses (MW)", "residual (MW)", "cost ($/h)"]
        columns = {method: [*each.power, each.losses, each.residual, each.cost] for method, each in audits.items()}
        return frame(columns, index=rows).rename_axis("unit")

    def runs(self) -> DataFrame:
        """One row for each run, with its seed and its dispatch in MW, so that a reader can check it."""
        import pandas as pd

        tables = {}
        for key, study in self.studies.items():
            table = study.to_frame()[["seed", "feasible", "cost", "evaluations", "seconds"]]
            powers = [None if isinstance(run, str) else run.power.tolist() for run in study.outcomes.values()]
            tables[key] = table.assign(version=study.versions, power=powers)
        return pd.concat(tables, names=["case", "method"])

    def targets_reached(self, evaluations: Any, case: str | None = None) -> DataFrame:
        """The share of all pairs of a run and a target that are reached after each number of evaluations.

        The 26 targets lie from 10% to 0.0001% above each case's optimum. The frame has a column for
        each method, and covers one case or all. A bundled method records its progress only once a
        generation or cycle, so its share is NaN until every run has a record, and may lag between records.
        """
        budgets = np.atleast_1d(evaluations)
        cases = self.cases if case is None else [one_of("case", case, self.cases)]
        shares = {
            method: np.mean([self._share_reached(each, method, budgets) for each in cases], axis=0)
            for method in self.methods
        }
        return frame(shares, index=budgets).rename_axis("evaluations")

    def _share_reached(self, case: str, method: str, budgets: Any) -> Any:
        study = self.studies[case, method]
        best = self._best_known(case)
        costs = best_by_effort(study.results, budgets).reshape(-1, len(budgets), 1)
        share = np.mean(costs <= best + abs(best) * TARGETS, axis=2).sum(axis=0) / len(study.outcomes)
        if study.method in METHODS:
            for result in study.results:
                share[budgets < result.effort[0]] = np.nan
        return share

    def record(self) -> dict[str, Any]:
        """The seeds, settings and versions behind the comparison, ready for JSON."""
        seeds = self._first.to_frame()["seed"]
        library = {each for study in self.studies.values() for each in study.versions.values()}
        return {
            "format_version": RECORD_VERSION,
            "runs": len(seeds),
            "evaluations": self.evaluations,
            "seed": self._first.seed,
            "run_seeds": list(seeds),
            "seeds_given_to_own_methods": list(seeds % SEEDS),
            "methods": {
                label: {"method": study.method, "settings": storable(study.settings), **self.own.get(label, {})}
                for (_, label), study in self.studies.items()
            },
            "cases": {
                label: {
                    **storable(self._formulation(label).record()),
                    "lower_bound": reference.lower_bound,
                    "bound_is_optimum": bool(reference.optimal),
                }
                for label, reference in self.references.items()
            },
            "versions": {
                "cgrasp-lab": ", ".join(sorted(library)),
                "python": platform.python_version(),
                **{package: version(package) for package in _PACKAGES},
            },
        }

    def headline(self) -> list[str]:
        runs = len(self._first.outcomes)
        money = self.money(self.cases[0])
        lines = [
            f"{runs} {'run' if runs == 1 else 'runs'} of each method on the same seeds (from seed {self._first.seed}), "
            f"with at most {self.evaluations:,} evaluations each. Costs are in {money}, over the feasible runs."
        ]
        for case, reference in self.references.items():
            best = self._best_known(case)
            shown = _money(best, best)
            hit = f"and a hit is within {hit_tolerance(best):.2g} of"
            if reference.optimal:
                lines.append(f"{case}: the proven optimum is {shown}, {hit} it.")
            else:
                lines.append(
                    f"{case}: no optimum is proven. Gaps are from the bound {_money(reference.lower_bound, best)}, "
                    f"{hit} the best known, {shown}."
                )
            lines += self._formulation(case).notes()
            if self.money(case) != money:
                lines.append(f"But the costs of {case} are in {self.money(case)}.")
        return [*lines, *self._caveats(), *self._first.notes]

    def _caveats(self) -> list[str]:
        """What to know before believing a difference, or the lack of one."""
        lines = self.advice.splitlines()
        runs = len(self._first.outcomes)
        tests = len(self.cases) * math.comb(len(self.methods), 2)
        if 2 * tests / math.comb(2 * runs, runs) >= LEVEL:
            lines.append(f"With so few runs, none of the {tests} rank tests of all pairs can show a difference.")
        terms = {method: self.terms(method) for method in self.methods if not self.uses_structure(method)}
        listed = "; ".join(map(": ".join, terms.items()))
        match list(set(terms.values())):
            case [same] if UNKNOWN not in same:
                lines.append(f"Every black-box method has the same terms: {same}.")
            case [_]:
                lines.append(f"The terms may not be equal. {listed}.")
            case [_, *_]:
                lines.append(f"The terms are not equal. {listed}.")
        if any(map(self.uses_structure, self.methods)):
            lines.append(f"{MARK} uses the structure of the costs, so its evaluations are not comparable.")
        return lines

    def _shown(self) -> DataFrame:
        rows = [
            {
                "case": case,
                "method": self.marked(method),
                **{name: _money(row[name], row["lower bound"]) for name in (*_COSTS, "mean gap")},
                "hits (95% interval)": "{:.0f}% ({:.0f}-{:.0f})".format(
                    *100 * row[["hit rate", "hit low", "hit high"]]
                ),
                "feasible": f"{row.feasible:.0%}",
                "evaluations": f"{row.evaluations:,.0f}" if row.feasible else "",
            }
            for (case, method), row in self.to_frame().iterrows()
        ]
        return frame(rows)


def _use_of_repair(result: Any) -> str:
    counts = result.counts or {}
    use = counts.get(EVALUATED)
    # Release 0.3.0 recorded only whether there was a call. That is enough if there was none, or for a bundled method.
    if counts.get(REPAIRED) == 0 or result.method in METHODS:
        use = counts.get(REPAIRED)
    return UNKNOWN if use is None else USES[use]


def _money(value: float, optimum: float) -> str:
    """With as many decimals as tell a hit from a miss."""
    decimals = math.ceil(-math.log10(hit_tolerance(optimum)))
    return "" if math.isnan(value) else f"{value:.{decimals}f}"

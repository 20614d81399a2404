"""Intervals and rank tests over the tidy tables that `sweep` returns."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.result import Result


def hit_tolerance(optimum: float) -> float:
    """A run within this many $/h of the optimum is a hit."""
    return 0.01 if abs(optimum) >= 1000 else 0.001


def _scores(gaps: Any, tolerance: float) -> dict[str, float]:
    hits, found = int((gaps <= tolerance).sum()), gaps.dropna().to_numpy()
    rate = stats.binomtest(hits, len(gaps)).proportion_ci(method="wilson")
    mean = low = high = found.mean() if len(found) else np.nan
    if len(found) > 1 and np.ptp(found) > 0:
        rng = np.random.default_rng(0)
        low, high = np.quantile(rng.choice(found, (2000, len(found))).mean(axis=1), [0.025, 0.975])
    rates = {"hit rate": hits / len(gaps), "hit low": rate.low, "hit high": rate.high}
    return rates | {"mean gap": mean, "gap low": low, "gap high": high}


def score(runs: pd.DataFrame, by: list[str], optimum: float) -> pd.DataFrame:
    """Hit rate (Wilson) and mean gap in $/h (percentile bootstrap) for each group, with 95% intervals."""
    gaps = (runs["cost"] - optimum).clip(lower=0).groupby([runs[name] for name in by], sort=False)
    rows = [dict(zip(by, key)) | _scores(group, hit_tolerance(optimum)) for key, group in gaps]
    return pd.DataFrame(rows).set_index(by)


def compare(runs: pd.DataFrame, by: str, baseline: Any, measure: str = "cost") -> pd.DataFrame:
    """Each value of `by` against `baseline`: two-sided Mann-Whitney tests at 5%, with Holm's correction.

    Lower is better. Values are rounded to 0.001 so that equal optima tie, and a missing one ranks last.
    """
    groups = dict(iter(runs[measure].round(3).fillna(np.inf).groupby(runs[by], sort=False)))
    base, rows = groups.pop(baseline), []
    for value, costs in groups.items():
        test = stats.mannwhitneyu(costs, base, method="asymptotic")
        rows.append((value, 1 - test.statistic / (len(costs) * len(base)), np.nan_to_num(test.pvalue, nan=1)))
    table = pd.DataFrame(rows, columns=[by, "chance of winning", "p"]).set_index(by)
    ordered = table["p"].sort_values()
    table["p"] = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)
    side = np.where(table["chance of winning"] > 0.5, "better", "worse")
    table[f"against {baseline}"] = np.where(table["p"] < 0.05, side, "no difference shown")
    return table


def best_by_effort(results: list[Result], evaluations: Any) -> Vector:
    """Each run's best cost after each number of evaluations; infinite before its first feasible point."""
    return np.array([np.append(np.inf, r.history)[np.searchsorted(r.effort, evaluations, "right")] for r in results])


def effort_to_reach(results: list[Result], target: float) -> Vector:
    """The evaluations after which each run first cost `target` or less; infinite if it never did."""
    return np.array([r.effort[np.argmax(r.history <= target)] if r.history[-1] <= target else np.inf for r in results])

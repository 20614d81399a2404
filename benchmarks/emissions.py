"""The front of each bundled system, beside plain SCIP on the same caps and pymoo's NSGA-II. It needs pymoo."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import show, timed
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.optimize import minimize

import cgrasp_lab as cg

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from judge_day import plain
from judge_emissions import model_of

SYSTEMS = ("abido-6", "basu-6", "basu-10", "sinha-40")
SCIP_POINTS = (5, 10, 15)  # of the 21
SCIP_SECONDS = 10
POPULATION = 100
GENERATIONS = 500


class TwoObjectives(Problem):
    def __init__(self, case: cg.Case) -> None:
        super().__init__(n_var=len(case), n_obj=2, xl=case.limits["p_min"], xu=case.limits["p_max"])
        self.case = case

    def _evaluate(self, power: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        out["F"] = np.column_stack([self.case.costs(power).sum(axis=1), self.case.emissions(power).sum(axis=1)])


class Balance(Repair):
    """All units share what is lacking, in proportion to their room."""

    def _do(self, problem: TwoObjectives, power: np.ndarray, **kwargs: object) -> np.ndarray:
        case = problem.case
        for _ in range(12 if case.losses else 1):
            lack = (case.demand + (case.losses.total(power) if case.losses else 0) - power.sum(axis=1))[:, None]
            room = np.where(lack > 0, problem.xu - power, power - problem.xl)
            power = power + lack * room / room.sum(axis=1, keepdims=True)
        return power


def by_scip(result: cg.Result) -> tuple[float, float, float]:
    """Its seconds, its excess over our cost, and its own gap. It gets the emission scaled to 1,000, which suits it."""
    data = plain(result.case)
    scale = 1000 / data["emission_cap"]
    data["emission_cap"] = 1000
    for unit in data["units"]:
        for term in ("constant", "linear", "quadratic", "exp_scale"):
            unit["emission"][term] *= scale
    model = model_of(data)
    model.setParams({"limits/time": SCIP_SECONDS, "limits/absgap": 0.01})
    seconds = timed(model.optimize)[1]
    return seconds, model.getPrimalbound() - result.cost, model.getPrimalbound() - model.getDualbound()


def measure(name: str) -> tuple[object, ...]:
    case = cg.load_case(f"{name}-emissions")
    front, seconds = timed(cg.pareto_front, case)
    gaps = front.costs - front.lower_bounds
    scip_seconds, excess, gap = np.transpose([by_scip(front.results[k]) for k in SCIP_POINTS])
    method = NSGA2(POPULATION, repair=Balance())
    found, its_seconds = timed(minimize, TwoObjectives(case), method, ("n_gen", GENERATIONS), seed=0)
    score = cg.pareto_front(case, POPULATION).score(found.X)
    return (
        name,
        f"{seconds:.2f} s",
        f"{gaps.max():.1g}",
        f"{scip_seconds.mean() / (seconds / len(gaps)):,.0f}×",
        f"{excess.max():z.2f}, {gap.max():.2f}",
        f"{its_seconds / seconds:.0f}×",
        f"{score.hypervolume_share:.1%}",
        f"{np.nanmedian(score.excess):.2f}",
    )


if __name__ == "__main__":
    cg.pareto_front("abido-6-losses-emissions", 3)  # loads the compiled code
    ours = ["system", "our 21 points", "our largest gap"]
    others = ["SCIP's time a point", "its largest excess and gap", "NSGA-II's time", "its hypervolume", "its excess"]
    show("Cost against emissions, in $/h", pd.DataFrame(map(measure, SYSTEMS), columns=ours + others))

"""A kind of problem that the library does not know runs through studies, comparisons and plots."""

from dataclasses import dataclass, make_dataclass
from types import SimpleNamespace

import numpy as np
import pytest

import cgrasp_lab as cg
from cgrasp_lab.solvers.formulation import Formulation, formulate
from cgrasp_lab.solvers.problem import Problem
from cgrasp_lab.solvers.result import Bounded


@dataclass(frozen=True)
class Pumps:
    """Two pumps lift `water` between them. Each costs the square of its flow, which is at most 10."""

    water: float
    name: str = "pumps"


class Flows(Problem):
    def _score(self, points, count):
        points[:] = points.clip(self.low, self.high)
        audits = list(map(self._audit, points[:count]))
        values = [audit.cost + 100 * audit.lacking for audit in audits]
        return np.array([values, [audit.cost if audit.feasible else np.inf for audit in audits]])


FACTS = ["audit", "method", "seed", "settings", "lower_bound", "history", "effort", "counts", "seconds"]
Lifted = make_dataclass("Lifted", FACTS, bases=(Bounded,), namespace={"optimal": False, "price": None})


@formulate.register(Pumps)
class Pumping(Formulation):
    money = "€"

    def require_feasible(self):
        if self.problem.water > 20:
            raise cg.InfeasibleError("too much water")

    def audit(self, power):
        lacking = max(self.problem.water - power.sum(), 0)
        return SimpleNamespace(power=power, cost=power @ power, lacking=lacking, feasible=not lacking)

    def bound(self, audit, found):
        return {"lower_bound": self.problem.water**2 / 2}

    def black_box(self, evaluations, repair):
        return Flows(np.zeros(2), np.full(2, 10.0), evaluations, self.audit)

    def result(self, audit, **facts):
        return Lifted(audit, **facts)


def guess(problem, seed):
    problem(np.random.default_rng(seed).uniform(problem.low, problem.high, (problem.evaluations, len(problem.low))))


def test_a_study():
    study = cg.run_study(Pumps(8), "pso", runs=3, evaluations=3000)
    assert study.costs == pytest.approx(32, abs=0.05) and study.best.lower_bound == 32
    assert "3 runs of pso on pumps (seed 0); costs in €" in repr(study) and len(study.to_frame()) == 3
    assert cg.plot(study).axes[0].get_ylabel() == "best cost f* (€)"


def test_a_comparison_beside_a_case():
    ranking = cg.compare(["pso", guess], [Pumps(8), "wood-wollenberg-3"], runs=6, evaluations=3000)
    assert ranking.tests().loc[("pumps", "pso", "guess"), "verdict"] == "better"
    assert ranking.to_frame().loc[("pumps", "pso"), ["lower bound", "money"]].tolist() == [32, "€"]
    assert "Costs are in €" in repr(ranking) and "wood-wollenberg-3 are in $/h" in repr(ranking)
    assert ranking.record()["cases"]["pumps"]["lower_bound"] == 32 and cg.plot(ranking).axes


def test_what_it_lacks_is_refused_by_name(tmp_path):
    with pytest.raises(cg.InfeasibleError, match="too much water"):
        cg.run_study(Pumps(30), "pso")
    with pytest.raises(cg.CaseError, match="cgrasp-plus cannot solve pumps"):
        cg.run_study(Pumps(8))
    with pytest.raises(cg.CaseError, match="no file can hold"):
        cg.run_study(Pumps(8), "pso", output_dir=tmp_path)

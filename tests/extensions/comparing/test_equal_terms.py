"""Bundled methods and a user's own get the same problem, on one period and on a day."""

import importlib
import inspect
import json
import os
import shutil
from pathlib import Path

import judge_day
import numpy as np
import pytest
from generated_days import generated_day, scaled
from hypothesis import given
from hypothesis import strategies as st
from references import cases
from scipy import stats

import cgrasp_lab as cg
from cgrasp_lab.solvers import METHODS
from cgrasp_lab.solvers.formulation import formulate

STORED = Path(__file__).parents[2] / "stored"
RIVALS = ["qea", "pso", "crowding-ga"]
REPAIRS = ["random", "proportional", "none"]
CHEAP = cg.Unit(p_min=0, p_max=200, b=10, ramp_up_rate=60, ramp_down_rate=40, p0=90, s_max=10)
ZONED = cg.Unit(p_min=0, p_max=200, b=30, c=0.01, zones=[(150, 170)])
DAY = cg.load_day(cg.Case([CHEAP, ZONED], 100), [100, 180, 190], reserve=[0, 5, 8], period="30min")


def guess(problem, seed):
    problem(np.random.default_rng(seed).uniform(problem.low, problem.high, (problem.evaluations, len(problem.low))))


def copy_of(name):
    """The function as a user who copied its text would have it."""
    short = name.replace("-", "_")
    namespace = {"np": np, "Any": object, "__name__": "__main__"}
    exec(inspect.getsource(getattr(importlib.import_module(METHODS[name]), short)), namespace)
    return namespace[short]


@pytest.mark.parametrize("name", RIVALS)
@pytest.mark.parametrize("repair", REPAIRS[:2])
def test_a_copy_of_a_bundled_method_gets_the_same_numbers(name, repair):
    ranking = cg.compare({"copy": copy_of(name), name: name}, ["gaing-15", "sinha-40", DAY], 2, 1234, repair=repair)
    runs = ranking.runs()[["cost", "evaluations", "power"]].swaplevel(0, 1).sort_index()
    assert runs.loc["copy"].equals(runs.loc[name]) and runs["cost"].notna().all()
    assert ranking.tests()["equal terms"].all() and f"same terms: repair {repair}, evaluates" in repr(ranking)


def test_terms_are_not_equal_where_the_repair_or_its_use_differs(tmp_path):
    methods = {"guess": guess, "pso": "pso", "qea": "qea", "other": ("pso", {"repair": "proportional"})}
    for _ in ("run", "read"):
        ranking = cg.compare(methods, "gaing-6", 2, 200, output_dir=tmp_path)
        equal = ranking.tests()["equal terms"].loc["gaing-6"]
        assert list(equal[equal].index) == [("pso", "qea")]
        assert "not equal. guess: repair random, does not use repaired points; pso: repair random" in repr(ranking)


def points(problem, seed):
    return np.random.default_rng(seed).uniform(problem.low, problem.high, (problem.evaluations, len(problem.low)))


def discards_one_repair(problem, seed):
    problem.repair(points(problem, seed))
    guess(problem, seed)


def evaluates_one_repaired_point(problem, seed):
    problem(problem.repair(problem.low))
    guess(problem, seed)


def discards_every_repair(problem, seed):
    for x in points(problem, seed):
        problem.repair(x)
        problem(x)


def repairs_together(problem, seed):
    for x in problem.repair(points(problem, seed)):
        problem(list(x))


def repairs_one_by_one(problem, seed):
    problem([problem.repair(x) for x in points(problem, seed)])


@pytest.mark.parametrize("repair", REPAIRS[:2])
@pytest.mark.parametrize(
    ("method", "words", "equals"),
    [
        (discards_one_repair, "does not use", ["guess"]),
        (evaluates_one_repaired_point, "does not use", ["guess"]),
        (discards_every_repair, "may or may not use", []),
        (repairs_together, "evaluates", ["pso"]),
        (repairs_one_by_one, "evaluates", ["pso"]),
    ],
)
def test_terms_turn_on_whether_repaired_points_are_evaluated(method, words, equals, repair):
    ranking = cg.compare({"mine": method, "guess": guess, "pso": "pso"}, ["gaing-6", DAY], 2, 200, repair=repair)
    assert ranking.terms("mine") == f"repair {repair}, {words} repaired points"
    equal = ranking.tests("mine")["equal terms"].loc["gaing-6"].loc["mine"]
    assert list(equal[equal].index) == equals


def test_a_call_that_release_0_3_0_recorded_settles_the_terms_of_a_bundled_method_only():
    ranking = cg.compare({"own": repairs_together, "guess": guess, "pso": "pso"}, "gaing-6", 2, 200)
    for study in ranking.studies.values():
        for result in study.results:
            del result.counts["evaluated repaired points"]
    uses = [ranking.terms(method).removeprefix("repair random, ") for method in ranking.methods]
    assert uses == [f"{words} repaired points" for words in ("may or may not use", "does not use", "evaluates")]


def test_terms_that_are_not_known_are_not_called_the_same():
    ranking = cg.compare({"one": discards_every_repair, "two": discards_every_repair}, "gaing-6", 2, 50)
    assert "The terms may not be equal" in repr(ranking) and not ranking.tests()["equal terms"].any()


@pytest.mark.parametrize(
    ("methods", "cases", "repair", "is_warned"),
    [
        (["pso"], ["gaing-6", DAY], None, True),
        ([guess], [DAY], None, True),
        (["pso"], ["gaing-6"], None, False),
        (["pso"], [DAY], "random", False),
        (["cgrasp-plus"], [DAY], None, False),
        ({"pso": ("pso", {"repair": "proportional"})}, [DAY], None, False),
    ],
)
def test_a_day_with_no_repair_given_is_warned_about(methods, cases, repair, is_warned, capsys):
    ranking = cg.compare(methods, cases, 1, 100, repair=repair)
    for text in (repr(ranking), capsys.readouterr().err):
        assert ('repair="proportional" is recommended' in text) == is_warned


def test_a_functions_own_parameter_called_repair_stays_its_own(textbook):
    seen = []

    def method(problem, seed, repair):
        seen.append(repair)
        guess(problem, seed)

    assert (
        cg.solve(textbook, method, repair="none", evaluations=9).cost == cg.solve(textbook, guess, evaluations=9).cost
    )
    assert seen == ["none"]
    with pytest.raises(cg.CaseError, match="rename it"):
        cg.compare([method], textbook, 1, 9, repair="none")
    for other in (guess, "pso"):
        with pytest.raises(cg.CaseError, match="did you mean 'proportional'"):
            cg.solve(textbook, other, repair="proportionate")


@given(cases(2, 8), st.integers(0, 100))
def test_the_proportional_repair_balances_by_equal_shares_and_is_continuous(case, seed):
    problem = formulate(case).black_box(100, "proportional")
    x = np.random.default_rng(seed).uniform(problem.low, problem.high, (5, len(case)))
    for point, power, value in zip(x, problem.repair(x), problem(x)):
        audit = cg.check(case, power)
        assert abs(audit.residual) < 1e-7
        assert value == pytest.approx(audit.cost, rel=1e-9) if audit.feasible else value > audit.cost
        room = np.where(power > point, problem.high, problem.low) - point
        shares = ((power - point) / np.where(room, room, np.nan))[abs(room) > 1e-3]
        assert shares == pytest.approx(np.full(len(shares), shares[:1].sum()), abs=1e-6)
    assert problem(x + 1e-9) == pytest.approx(problem(x), abs=1e-3)


def test_without_a_repair_the_balance_is_penalised_and_violations_are_free(textbook):
    problem = formulate(textbook).black_box(10, "none")
    short, balanced = [400, 300, 100], [400, 300, 150]
    assert problem.repair(short).tolist() == short and problem(short) > problem(balanced)
    assert problem(balanced) == pytest.approx(cg.check(textbook, balanced).cost)
    assert problem.violations(short) == {"balance": 50, "zones": 0, "reserve": 0}
    assert problem.violations([short, balanced])["balance"].tolist() == [50, 0] and problem.spent == 3
    with pytest.raises(cg.SearchError):
        cg.solve(textbook, guess, repair="none", evaluations=100)


def test_a_days_point_by_hand():
    problem = formulate(DAY).black_box(10, "none")
    assert problem.bounds[:4] == [(70, 120), (0, 200), (0, 200), (0, 200)]
    x = [100, 0, 20, 160, 197, 0]
    assert problem.violations(x) == {"balance": 7, "zones": 10, "reserve": 5, "ramps": 60 + 147}
    feasible = [100, 0, 130, 50, 160, 30]
    assert problem(feasible) == pytest.approx((3900 + 80 * 30 + 25 + 9) / 2)
    assert formulate(DAY).black_box(1, "proportional").violations(x)["ramps"] == 207  # of x itself


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("repair", REPAIRS[:2])
def test_a_repaired_day_keeps_its_ramps_and_costs_what_the_judge_says(seed, repair):
    case, power, money = generated_day(seed)
    day = cg.load_day(scaled(case, power, money))
    data = judge_day.plain(day.case)
    problem = formulate(day).black_box(100, repair)
    x = np.random.default_rng(seed).uniform(problem.low, problem.high, (9, len(problem.low)))
    values = problem(x)
    assert [problem(row) for row in x] == values.tolist()
    for point, value in zip(problem.repair(x), values):
        schedule = point.reshape(day.shape)
        assert problem.violations(point)["ramps"] == 0
        if judge_day.violations(data, schedule, tolerance=day.tolerances.audit):
            assert sum(problem.violations(point).values()) > 0 and value > day.case.costs(schedule).sum()
        else:
            assert value == pytest.approx(judge_day.cost(data, schedule), rel=1e-9)


def test_a_day_gets_the_same_audit_budget_and_bound():
    optimum = cg.solve_schedule(DAY).cost
    for method in (guess, *RIVALS):
        result = cg.solve_schedule(DAY, method=method, evaluations=777)
        assert result.feasible and result.effort[-1] == 777 and result.history[-1] == pytest.approx(result.cost)
        assert result.lower_bound <= optimum + 1e-6 <= result.cost + 2e-6
    with pytest.raises(cg.CaseError, match="cgrasp-plus, which is C-GRASP's nearest form"):
        cg.run_study(DAY, "cgrasp")
    with pytest.raises(cg.InfeasibleError, match="period 2"):
        cg.run_study(cg.load_day(DAY, [100, 390, 100]), guess)


@pytest.mark.parametrize("method", [guess, "pso", "cgrasp-plus"])
def test_a_study_of_a_day_is_stored_and_resumed(method, tmp_path):
    study = cg.run_study(DAY, method, 2, evaluations=300, output_dir=tmp_path)
    assert json.loads((tmp_path / "study.json").read_text("utf-8"))["format_version"] == 3 and "costs in $\n" in repr(
        study
    )
    (stored,) = cg.load_studies(tmp_path)
    assert stored.to_frame().equals(study.to_frame()) and stored.case.reserve.tolist() == [0, 5, 8]
    more = cg.run_study(DAY, method, 3, evaluations=300, output_dir=tmp_path)
    assert more.to_frame()[:2].equals(study.to_frame()) and cg.plot(more).axes[0].get_ylabel().endswith("($)")
    with pytest.raises(cg.CaseError, match="a different case"):
        cg.run_study(cg.load_day(DAY, reserve=0), method, 3, evaluations=300, output_dir=tmp_path)


def test_a_study_stored_in_format_2_opens():
    (study,) = cg.load_studies(STORED / "study-v2")
    assert study.case.hours == 0.5 and study.case.demand.tolist() == [100, 180, 190] and len(study.results) == 2
    assert study.costs == pytest.approx([result.history[-1] for result in study.results])


def test_the_rivals_runs_of_an_earlier_release_are_kept_and_never_mixed_with_new_ones(tmp_path):
    folder = shutil.copytree(STORED / "pso-study-v0.2.0", tmp_path / "study")
    (before,) = cg.load_studies(folder)
    call = {"case": "gaing-6", "method": "pso", "runs": 3, "evaluations": 200}
    assert cg.run_study(**call, output_dir=folder).costs.tolist() == cg.run_study(**call).costs.tolist()
    old, new = cg.load_studies(folder)
    assert old.costs.tolist() == before.costs.tolist() != new.costs[:2].tolist() and "earlier release" in repr(old)


def test_an_edited_method_is_run_again_and_the_others_are_reused(textbook, tmp_path):
    def compared(method):
        return cg.compare({"mine": method, "pso": "pso"}, textbook, 2, 100, output_dir=tmp_path).runs().droplevel(0)

    first, edited, again = map(compared, (guess, lambda problem, seed: guess(problem, seed + 1), guess))
    assert edited.loc["pso"].equals(first.loc["pso"])  # the seconds too
    assert again.equals(first) and not edited.loc["mine", "cost"].equals(first.loc["mine", "cost"])
    assert [study.method for study in cg.load_studies(tmp_path)] == ["mine", "pso", "mine"]


def test_one_process_is_not_the_callers():
    def method(problem, seed, caller):
        assert os.getpid() != caller
        guess(problem, seed)

    study = cg.run_study(DAY, method, 3, n_jobs=1, scheduler="processes", caller=os.getpid(), evaluations=50)
    assert study.costs.tolist() == cg.run_study(DAY, guess, 3, evaluations=50).costs.tolist()


def test_what_a_referee_asks_for(tmp_path):
    names = ["gaing-6", "sinha-13", "sinha-40", DAY]
    ranking = cg.compare([guess, "pso", "crowding-ga", "cgrasp-plus"], names, 8, 1500)
    table = ranking.to_frame()
    assert table.loc[("sinha-13", "pso"), "median"] == np.median(ranking.studies["sinha-13", "pso"].costs)
    means = table["mean"].unstack().round(2)[ranking.methods]
    ranks = ranking.ranks()
    assert ranks["mean rank"].tolist() == means.rank(axis=1).mean().tolist()
    assert ranks["Friedman p"].iloc[0] == pytest.approx(stats.friedmanchisquare(*means.T.to_numpy()).pvalue)
    assert ranks[["wins", "ties", "losses"]].sum(axis=1).tolist() == [12] * 4 and ranks.wins.sum() == ranks.losses.sum()
    assert ranking.ranks("guess").loc["cgrasp-plus", ["wins", "ties", "losses"]].tolist() == [3, 1, 0]
    best = ranking.best_dispatch("gaing-6")["pso"]
    assert best[:6].sum() - best["losses (MW)"] == pytest.approx(1263 + best["residual (MW)"])
    assert best["cost ($/h)"] == table.loc[("gaing-6", "pso"), "best"]
    assert ranking.best_dispatch("case").loc["pso", "cost ($)"].sum() == pytest.approx(
        table.loc[("case", "pso"), "best"]
    )
    ranking.save(tmp_path)
    assert {"ranks.tex", "boxes.pdf", "convergence.pdf", "best-4.csv"} < set(os.listdir(tmp_path))
    assert "median" in (tmp_path / "table.tex").read_text("utf-8") and "seconds" in (tmp_path / "table.tex").read_text(
        "utf-8"
    )


def test_a_method_bundled_as_release_0_2_0_described_still_runs(textbook, monkeypatch, tmp_path):
    (tmp_path / "random_search.py").write_text(
        """
import numpy as np
from cgrasp_lab.solvers.repair import Budget, Judge
Settings = Budget
def run(case, seed, settings):
    rng, judge = np.random.default_rng(seed), Judge(case, seed, settings.evaluations)
    for _ in range(settings.generations):
        judge(rng.uniform(judge.low, judge.high, (settings.population, len(case))))
    return judge.found()
""",
        encoding="utf-8",
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(METHODS, "random", "random_search")
    result = cg.solve(textbook, "random", evaluations=120)
    assert result.effort.tolist() == [50, 100, 120] and result.cost == cg.solve(textbook, guess, evaluations=120).cost


def test_a_keyword_called_repair_is_not_taken_for_the_problems(textbook):
    methods = {"own": (lambda problem, seed, repair: guess(problem, seed), {"repair": "proportional"}), "plain": guess}
    assert cg.compare(methods, textbook, 2, 9).tests()["equal terms"].all()


def test_too_few_runs_are_named_and_a_large_table_is_cut_to_fit(textbook, tmp_path):
    methods = {f"a method with number {k}": guess for k in range(10)}
    ranking = cg.compare(methods, [textbook, "sinha-40"], 5, 9)
    assert "none of the 90 rank tests" in repr(ranking) and "none of" not in repr(
        cg.compare([guess, "pso"], textbook, 4, 9)
    )
    ranking.save(tmp_path)
    best = (tmp_path / "best-2.tex").read_text("utf-8")
    assert best.count("begin{tabular}") == 3 and all(best.count(label) == 1 for label in methods)
    assert (tmp_path / "tests.tex").read_text("utf-8").count("no difference shown") == 90

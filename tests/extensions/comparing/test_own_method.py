import contextlib
import copy
import functools
import os
import pickle
import random
import re
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from references import cases

import cgrasp_lab as cg
from cgrasp_lab.interrupts import stopping_on
from cgrasp_lab.solvers import METHODS
from cgrasp_lab.solvers.problem import PeriodProblem
from cgrasp_lab.solvers.repair import Judge

DOCS = (Path(__file__).parents[3] / "docs" / "extensions" / "comparing.md").read_text("utf-8")


def points(problem, seed, count):
    return np.random.default_rng(seed).uniform(problem.low - 5, problem.high + 5, (count, len(problem.bounds)))


@given(cases(2, 8), st.integers(0, 100))
def test_a_value_is_the_cost_of_the_repaired_point_and_the_rivals_penalty(case, seed):
    problem = PeriodProblem(case, 1000)
    x = points(problem, seed, 6)
    x.flags.writeable = False
    values, repaired = problem(x), problem.repair(x)
    assert [problem(row) for row in x[::-1].tolist()] == values.tolist()[::-1] and problem.spent == 12
    assert type(problem(x[0])) is float and np.array_equal(problem(np.asfortranarray(x)), values)
    assert Judge(case, seed)(repaired.copy()) == pytest.approx(values, rel=1e-9)
    for value, power in zip(values, repaired):
        audit = cg.check(case, power)
        assert abs(audit.residual) < 1e-6
        assert value == pytest.approx(audit.cost, rel=1e-9) if audit.feasible else value > audit.cost


@pytest.mark.parametrize("batch", [1, 7, 100, 400])
def test_the_result_is_the_best_feasible_of_the_first_points_and_the_method_stops_there(batch):
    case, calls = cg.load_case("gaing-6"), []

    def stubborn(problem, seed):
        for rows in points(problem, seed, 2800).reshape(-1, batch, 6):
            calls.append(len(rows))
            with contextlib.suppress(Exception):
                problem(rows)

    result = cg.solve(case, stubborn, seed=3, evaluations=100)
    problem = PeriodProblem(case, 1)
    audits = [cg.check(case, power) for power in problem.repair(points(problem, 3, 100))]
    best_so_far = np.minimum.accumulate([audit.cost if audit.feasible else np.inf for audit in audits])
    assert result.cost == pytest.approx(best_so_far[-1], abs=1e-9) and result.effort[-1] == 100
    assert result.history == pytest.approx(best_so_far[result.effort - 1], abs=1e-9)
    assert len(calls) == 100 // batch + 1 and result.lower_bound <= 15449.8996 < result.cost


def test_copies_and_threads_share_one_count(textbook):
    def crowd(problem, seed):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(copy.deepcopy(problem), points(problem, seed, 900)))

    def alone(problem, seed):
        problem(points(problem, seed, 900))

    one, other = cg.solve(textbook, crowd), cg.solve(textbook, alone)
    assert (one.cost, one.effort[-1]) == (other.cost, 900)


def swallowing(problem, seed):
    problem(problem.low)
    with contextlib.suppress(ValueError):
        problem([1.0, np.nan, 3.0])


@pytest.mark.parametrize(
    "method, words",
    [
        (lambda problem, seed: 1 / 0, "after 0 evaluations with ZeroDivisionError"),
        (lambda problem, seed: problem([[1, 2, 3], [1, 2, np.inf]]), r"x\[1, 2\] is inf"),
        (lambda problem, seed: problem(np.ones(4)), r"shape \(3,\) or \(points, 3\), not \(4,\)"),
        (lambda problem, seed: problem(np.ones((3, 8))), "transpose it"),
        (lambda problem, seed: problem("many"), "array of numbers"),
        (lambda problem, seed: pickle.dumps(problem), "cannot go to another process"),
        (swallowing, r"after 1 evaluations with ValueError: x\[1\] is nan"),
    ],
)
def test_a_failing_method_is_named_with_its_own_traceback(method, words, textbook):
    with pytest.raises(cg.MethodError, match=words) as caught:
        cg.solve(textbook, method, seed=4)
    assert f"{method.__name__} (seed 4) on wood-wollenberg-3" in str(caught.value)
    assert f"in {method.__name__}" in "".join(traceback.format_exception(caught.value.__cause__))


def test_a_method_that_evaluates_nothing_or_nothing_feasible(textbook, lee):
    with pytest.raises(cg.MethodError, match="never called problem"):
        cg.solve(textbook, lambda problem, seed: problem.low)
    in_a_zone = cg.solve(lee).power + 10 * (np.eye(15)[7] - np.eye(15)[4])
    assert np.isnan(cg.run_study(lee, lambda problem, seed: problem(in_a_zone), 2).costs).all()
    with pytest.raises(cg.CaseError, match=r"cannot be called as <lambda>\(problem, seed, evals=...\)"):
        cg.solve(textbook, lambda problem, seed: None, evals=10)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_study_keeps_its_finished_runs(n_jobs, textbook, tmp_path):
    seen = []

    def fragile(problem, seed):
        seen.append(seed)
        problem(points(problem, seed, 5)[: 1 / 0 if len(seen) == 5 else None])

    with pytest.raises(cg.MethodError, match="finished runs") as caught:
        cg.run_study(textbook, fragile, 40, n_jobs=n_jobs, output_dir=tmp_path)
    kept, stored = caught.value.studies[0], cg.load_studies(tmp_path)[0]
    assert len(stored.results) >= 4 and len(kept.results) >= 5 - n_jobs
    assert len(cg.run_study(textbook, fragile, 40, output_dir=tmp_path).results) == 40
    assert max(seen) < 2**32 and len(set(seen)) == 40


def test_global_generators_are_seeded_for_each_run_and_put_back(textbook):
    def careless(problem, seed):
        for _ in range(200):
            problem(np.random.uniform(problem.low, problem.high) + random.random())  # noqa: NPY002

    state = random.getstate()
    serial, threads = (cg.run_study(textbook, careless, 6, n_jobs=n_jobs) for n_jobs in (1, 3))
    assert serial.costs.tolist() == threads.costs.tolist() and len(set(serial.costs)) == 6
    assert cg.solve(textbook, careless, serial.to_frame()["seed"][4]).cost == serial.costs[4]
    assert random.getstate() == state


def test_a_sweep_passes_settings_and_tells_methods_apart(textbook):
    def pso(problem, seed, count):
        problem(points(problem, seed, count))

    lambdas = [lambda p, s, count: p(p.low), lambda p, s, count: p(p.high)]
    table = cg.sweep(textbook, [pso, *lambdas], runs=1, count=[5, 50], evaluations=20)
    assert list(table["method"].unique()) == ["pso (own)", "<lambda>", "<lambda> (2)"]
    assert table["evaluations"].tolist() == [5, 20, 1, 1, 1, 1] and set(table["evaluations (setting)"]) == {20}


@pytest.mark.parametrize("method", ["qea", "pso", "crowding-ga"])
def test_population_methods_spend_exactly_their_budget(method, textbook):
    for budget in (1, 7, 8, 100, 7001 + 50_000 * (method == "qea")):
        assert cg.solve(textbook, method, population=7, evaluations=budget).effort[-1] == budget
    # The seventh point of a generation is the best for some seeds, and must not count in a budget of six.
    six, seven = (cg.run_study(textbook, method, 30, population=7, evaluations=n).costs for n in (6, 7))
    assert (six >= seven).all() and (six > seven).any()
    assert cg.solve(textbook, method, population=10, generations=3, evaluations=999).effort[-1] == 30
    assert cg.solve(textbook, method, evaluations=50_000).cost == cg.solve(textbook, method).cost


@pytest.mark.parametrize("method", METHODS)
def test_no_bundled_method_overspends_or_proves_too_much(method, lee):
    for budget in (20, 300, 5000):
        for result in cg.run_study(lee, method, 2, evaluations=budget).results:
            assert result.effort[-1] <= budget and result.lower_bound <= 32544.9705
    assert cg.solve(lee, method, evaluations=5000).feasible


@pytest.mark.parametrize("library", ["scipy", "pymoo", "mealpy"])
def test_the_lines_in_the_docs_run(library):
    if not os.environ.get("CGRASP_LAB_REQUIRE_LIBRARIES"):  # `make test-libraries` sets it
        pytest.importorskip(library)
    (source,) = [block for block in re.findall(r"```python\n(.*?)```", DOCS, re.DOTALL) if f"from {library}" in block]
    namespace = {}
    exec(source, namespace)
    method = namespace[re.search(r"def (\w+)\(problem, seed\)", source)[1]]
    one, again = (cg.solve("gaing-6", method, evaluations=3000) for _ in range(2))
    assert one.effort[-1] == 3000 and one.cost == again.cost == pytest.approx(15449.9, abs=10)


@pytest.mark.parametrize("order", [1, -1])
def test_uniform_guesses_tie_with_the_first_generation_of_pso(order):
    def guess(problem, seed):
        problem(np.random.default_rng(seed).uniform(problem.low, problem.high, (200, 40)))

    case = cg.load_case("sinha-40")
    case = case.replace(units=case.units[::order])
    own = cg.run_study(case, guess, 150, n_jobs=1).costs
    rival = cg.run_study(case, "pso", 150, seed=1, n_jobs=1, population=200, generations=1).costs
    assert abs(own.mean() - rival.mean()) < 3 * np.sqrt((own.var() + rival.var()) / 150)


def test_every_unit_is_as_often_the_dependent_one():
    problem = PeriodProblem(cg.Case([cg.Unit(p_min=0, p_max=200, a=0, b=1, c=1)] * 5, 500), 1)
    x = np.full((5000, 5), 90.0)
    x[:, 4] += np.arange(5000) / 1024  # round numbers that differ in few bits
    assert (problem.repair(x) != x).mean(axis=0) == pytest.approx(0.2, abs=0.025)


class Annealing:
    def __init__(self):
        self.steps = [100.0]

    def __call__(self, problem, seed):
        problem(problem.low + self.steps[0] * np.random.default_rng(seed).random(3))
        self.steps[0] /= 2


@pytest.mark.parametrize("wrap", [lambda each: each, lambda each: each.__call__, functools.partial])
def test_an_object_carries_nothing_from_run_to_run(wrap, textbook):
    runs = cg.run_study(textbook, wrap(Annealing()), 3).to_frame()
    assert runs["cost"].tolist() == [cg.solve(textbook, Annealing(), seed).cost for seed in runs["seed"]]


def test_an_object_that_cannot_be_copied_is_shared(textbook):
    method = Annealing()
    method.lock = threading.Lock()
    cg.run_study(textbook, method, 2)
    assert method.steps == [25]


def test_a_study_inside_a_method_runs(textbook):
    def outer(problem, seed):
        problem(cg.run_study(textbook, Annealing(), 2, n_jobs=2).best.power)

    expected, overdue = cg.run_study(textbook, Annealing(), 2).best.cost, threading.Event()
    timer = threading.Timer(120, overdue.set)
    timer.start()
    with stopping_on(overdue):
        costs = [cg.solve(textbook, outer).cost, *cg.run_study(textbook, outer, 2, n_jobs=2).costs]
    timer.cancel()
    assert costs == pytest.approx([expected] * 3)


@pytest.mark.filterwarnings("error")
def test_a_generator_or_async_method_is_told_so(textbook):
    async def waiting(problem, seed):
        problem(problem.low)

    for method in (waiting, lambda problem, seed: (yield problem(problem.low))):
        with pytest.raises(cg.MethodError, match="without yield or async"):
            cg.solve(textbook, method)

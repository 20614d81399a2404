"""Proofs on sister units, convex losses and subset sums, against answers that share no code with them."""

import itertools
import math
import random
import re
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import brute_force
import judge
import numpy as np
import pytest
from disturbed_cases import disturbed
from edge_cases import HARD
from judge_day import plain
from scipy.optimize import linprog
from typed_cases import as_case, in_other_units

import cgrasp_lab as cg
from cgrasp_lab.extensions.generators.cases import KINDS
from cgrasp_lab.extensions.optimum.cgrasp_plus import method, subset_sums
from cgrasp_lab.solvers.result import BY_ENUMERATION

SISTERS = [kind for kind in KINDS if "sisters" in kind]


def proven(case, **settings):
    result = cg.solve(case, **settings)
    assert result.optimal and not judge.violations(plain(result.case), result.power)
    assert result.cost == pytest.approx(judge.cost(plain(result.case), result.power), rel=1e-12)
    return result


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("alike-but-reserve-14", 17325.2452),
        ("alike-but-ramps-16", 21080.6207),
        ("alike-zoned-24", 46537.1204),
        ("alike-linear-valve", 126124.5546),
        ("alike-losses-10", 19890.3425),
        ("convex-losses-20", 10286.6910),
        ("two-point-30", 18011.8539),
    ],
)
def test_hard_cases_are_proven(name, right):
    assert proven(HARD / f"{name}.json").cost == pytest.approx(right, abs=1e-4)


@pytest.mark.parametrize("kind", SISTERS)
def test_larger_sister_fleets_are_proven(kind):
    assert sum(cg.solve(cg.random_case(kind, 10 + 3 * seed, seed), effort=0.2).optimal for seed in range(11)) >= 10


@pytest.mark.parametrize("power", [1e3, 1e6])
@pytest.mark.parametrize(("units", "seed"), [(3, 80), (2, 3), (2, 10), (2, 17), (3, 10)])
def test_a_generated_demand_on_an_edge_is_served_in_other_units(units, seed, power):
    case = cg.random_case("everything", units, seed)
    assert cg.solve(as_case(in_other_units(plain(case), power, 1))).cost == pytest.approx(cg.solve(case).cost)


def test_a_large_case_is_generated_in_little_memory():
    tracemalloc.start()
    cg.random_case("quadratic", 2000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000 * 2000  # bytes


@pytest.mark.parametrize(
    ("bounds", "work"),
    [([0, 1, 2], 100), ([0, 50, 80, 95, 99], 400), ([0, 50, 80, 81], 200)],
    ids=["stalled", "closing", "closing and then stalled"],
)
def test_work_is_doubled_only_while_the_bound_is_on_course(bounds, work):
    allowance = method._Allowance(100, is_plain=False)
    states = [{"work": spent, "run": {"bound": b, "cost": 100}} for spent, b in zip((1, 50, 100, 200, 400), bounds)]
    spent = [allowance.is_spent(SimpleNamespace(best=[], **state)) for state in states]
    assert spent == [False] * (len(bounds) - 1) + [True] and allowance.work == work


def test_a_large_system_is_not_divided_while_its_search_gets_on():
    result = proven(disturbed(cg.load_case("sinha-40"), 25, seed=0))
    assert method.SLICE < 1000 * result.effort[-1] < method.SHARE_FOR_PARTS * method.WORK


@pytest.mark.parametrize("seed", range(3))
def test_two_hundred_disturbed_units_are_proven(seed):
    proven(disturbed(cg.load_case("sinha-40"), 5, seed=seed))


def one_plant(rng, units, straight):
    """Sisters with a valve point every 20 MW, and whole numbers for every edge."""
    model = {"p_min": 10, "p_max": rng.choice([70, 97, 110]), "e": 60, "f": math.pi / 20, "a": 0}
    fleet = []
    for _ in range(units):
        unit = model | {"b": rng.choice([10, 10, 10.01, 10.3]), "c": 0 if straight else rng.choice([1e-4, 0.002])}
        unit |= rng.choice([{}, {"s_max": rng.randint(5, 40)}, {"zones": [[rng.randint(28, 33), rng.randint(44, 52)]]}])
        fleet.append(unit | rng.choice([{}, {"p0": rng.randint(40, 60), "ramp_up": 35, "ramp_down": 35}]))
    power = [rng.choice(judge.corners(unit, valve_points=False)) for unit in fleet]
    data = {"units": fleet, "demand": float(sum(power)) + rng.choice([0, 3, -7])}
    return data | {"reserve": float(judge.reserve(data, power)) * rng.choice([0, 0, 1])}


def on_whole_megawatts(data):
    """Dynamic programming over total output and reserve. With straight costs some optimum lies on this grid."""
    wanted, best = int(data["reserve"]), np.zeros((1, int(data["reserve"]) + 1))
    best[0, 1:] = np.inf
    for unit in data["units"]:
        after = np.full((len(best) + unit["p_max"], wanted + 1), np.inf)
        for p in (p for p in range(unit["p_min"], unit["p_max"] + 1) if judge.is_allowed(unit, p)):
            still_wanted = np.maximum(np.arange(wanted + 1) - int(judge.unit_reserve(unit, p)), 0)
            after[p : p + len(best)] = np.minimum(
                after[p : p + len(best)], best[:, still_wanted] + judge.unit_cost(unit, p)
            )
        best = after
    return best[int(data["demand"]), wanted] if data["demand"] < len(best) else np.inf


# The seeds whose search is stuck when the parts get their turn, and whose reserve lets the parts finish.
PROVEN_BY_PARTS = {0, 3, 4, 5, 6, 7, 10, 11, 12, 13, 14, 15, 17, 20, 22, 23, 26, 27, 29, 30, 33, 34, 35, 37, 38, 39}


@pytest.mark.parametrize("by_parts", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_sisters_against_dynamic_programming(seed, by_parts, monkeypatch):
    if by_parts:  # so that these small cases are left to the narrowing by valve spacing
        monkeypatch.setattr(method, "SLICE", 3000)
        monkeypatch.setattr(method, "WORK_BEFORE_PARTS", 0)
    data = one_plant(random.Random(seed), 4 + seed % 9, straight=seed % 4 > 0)
    on_grid = on_whole_megawatts(data)
    if on_grid < np.inf:
        result = cg.solve(as_case(data), effort=0.25)
        assert not judge.violations(data, result.power)
        assert result.optimal
        if by_parts and seed in PROVEN_BY_PARTS:
            assert result.proof == BY_ENUMERATION
        assert result.lower_bound <= on_grid + 1e-7
        assert result.cost == pytest.approx(on_grid, abs=1e-4 if seed % 4 else 1e-2)


@pytest.mark.parametrize("seed", range(30))
def test_sisters_with_losses_against_brute_force(seed):
    rng = random.Random(seed)
    data = one_plant(rng, 4, straight=seed % 2)
    data["losses"] = {"B": (np.diag(rng.choices([1e-4, 2e-4], k=4)) + rng.choice([0, 5e-5])).tolist()}
    data["demand"] = round(0.97 * data["demand"])
    brute = brute_force.cheapest(data, points=300)[0]
    if brute < np.inf:
        assert proven(as_case(data)).cost <= brute + 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_convex_losses_of_any_rank_are_proven(seed):
    rng, n = np.random.default_rng(seed), 6 + 3 * seed
    factors = rng.normal(0.3, 1, (n, rng.choice([1, 3, n])))
    matrix = 1e-3 * factors @ factors.T / factors.shape[1] / n
    units = [
        cg.Unit(p_min=0, p_max=100, b=rng.choice([10, 10.1]), c=rng.choice([0, 0, 1e-4]), s_max=60) for _ in range(n)
    ]
    case = cg.Case(units, 50 * n, 47 * n * (seed % 2), cg.Losses(matrix))
    b, c = np.array([(unit.b, unit.c) for unit in units]).T
    result = proven(case)
    # In a convex problem, a point is optimal if it is so with costs and losses replaced by their tangents there.
    p, none, each = result.power, np.zeros(n), np.eye(n)
    delivery, slopes = 1 - 2 * matrix @ p, b + 2 * c * p
    rows = [np.append(-delivery, none), np.append(none, none - 1), *np.hstack([each, each])]
    tangent = linprog(
        [*slopes, *none], rows, [-delivery @ p, -case.reserve, *none + 100], bounds=[(0, 100)] * n + [(0, 60)] * n
    )
    assert tangent.fun == pytest.approx(slopes @ p, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_convex_losses_are_proven_just_below_the_highest_demand(seed):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=30)
    units = [cg.Unit(p_min=0, p_max=size, b=10, s_max=size / 4) for size in rng.integers(50, 400, 30)]
    case = cg.Case(units, 0, 1000, cg.Losses(2e-5 * np.outer(factor, factor)))
    proven(case, demand=cg.servable(case)[-1][1] - 0.01)


@pytest.mark.parametrize("own_losses", [0, 1e-4])
@pytest.mark.parametrize("seed", range(4))
def test_units_that_are_off_or_full_against_every_subset(seed, own_losses, monkeypatch):
    monkeypatch.setattr(method, "SLICE", 3000)  # so that branching does not settle these small cases first
    monkeypatch.setattr(method, "WORK_BEFORE_PARTS", 0)
    rng = np.random.default_rng(seed)
    sizes, prices = rng.uniform(50, 170, 20).round(2), rng.uniform(8, 11, 20).round(2)
    units = [cg.Unit(p_min=0, p_max=size, b=price, zones=[(0, size)]) for size, price in zip(sizes, prices)]
    delivered, costs = np.zeros(1), np.zeros(1)
    for size, price in zip(sizes, prices):
        delivered, costs = (
            np.append(delivered, delivered + size - own_losses * size**2),
            np.append(costs, costs + size * price),
        )
    demand = rng.choice(delivered)
    case = cg.Case(units, demand, losses=cg.Losses(own_losses * np.eye(20)) if own_losses else None)
    result = proven(case)
    assert result.proof == BY_ENUMERATION
    assert result.cost == pytest.approx(costs[np.abs(delivered - demand) < 1e-9].min())
    with pytest.raises(cg.InfeasibleError, match="gap left by prohibited zones"):
        cg.solve(case, demand=demand + 3.3e-5)


@pytest.mark.parametrize("name", ["cgrasp-plus", "exact", "decomposition"])
def test_a_demand_within_the_margin_is_served_among_more_gaps_than_are_listed(name):
    case = cg.load_case(HARD / "two-point-margin.json")
    assert proven(case, method=name).cost == pytest.approx(6013.65, abs=1e-6)
    with pytest.raises(cg.InfeasibleError, match="601.365, 601.366"):
        cg.solve(case, name, demand=601.3651)


def test_halves_are_not_listed_when_that_would_pass_the_time_limit(monkeypatch):
    sizes = np.random.default_rng(42).uniform(50, 400, 42)
    units = [cg.Unit(p_min=0, p_max=size, b=10 - k / 50, zones=[(0, size)]) for k, size in enumerate(sizes)]
    monkeypatch.setattr(subset_sums, "_sums", None)
    with pytest.raises(cg.SearchError, match="no time_limit"):
        cg.solve(cg.Case(units, sizes[::2].sum()), time_limit=1, effort=0.1)


def test_a_dispatch_is_found_even_if_the_search_has_no_time():
    sizes = [13.1, 29.3, 47.7, 61.9, 83.3, 97.1, 101.7, 131.3]
    units = [cg.Unit(p_min=0, p_max=size, b=10 - k / 9, zones=[(0, size)]) for k, size in enumerate(sizes)]
    for chosen in itertools.combinations(sizes, 3):
        assert cg.solve(cg.Case(units, sum(chosen)), effort=1e-9).feasible


def test_the_advice_of_an_unproven_result_works():
    case = cg.load_case(HARD / "alike-losses-10.json")
    hurried = cg.solve(case, effort=0.005)
    assert not hurried.optimal and hurried.advice in repr(hurried)
    assert proven(case, effort=float(re.search(r"effort=([\d.]+)", hurried.advice)[1])).advice == ""
    assert "leave out evaluations" in cg.solve(case, evaluations=5000).advice
    assert "leave out time_limit" in cg.solve(case, effort=0.005, time_limit=1e-6).advice
    for unreached in ({"time_limit": 600}, {"evaluations": 10**9}):
        assert "effort=1 " in cg.solve(case, effort=0.005, **unreached).advice


def test_the_search_goes_on_while_it_has_no_dispatch():
    rng = np.random.default_rng([38, 0])
    sizes = rng.uniform(50, 400, 38).round(3)  # too many choices meet the demand to list, and too few to stumble on
    units = [cg.Unit(p_min=0, p_max=size, b=rng.uniform(8, 12), c=1e-3, zones=[(0, size)]) for size in sizes]
    case = cg.Case(units, sizes @ (rng.random(38) < 0.5))
    result = cg.solve(case)
    assert result.lower_bound <= 40545.5458 <= result.cost + 1e-4  # by dynamic programming over the kW
    assert set(result.power / sizes) == {0, 1}
    with pytest.raises(cg.SearchError, match="more effort"):
        cg.solve(case, evaluations=100)


@pytest.mark.parametrize("name", ["cgrasp", "cgrasp-plus", "exact"])
def test_a_budget_of_evaluations_is_kept(name):
    assert cg.solve("sinha-13", name, evaluations=300, **{"time_limit": 1} if name == "exact" else {}).effort[-1] <= 300


def test_exact_copes_with_a_vast_number_of_valve_points(textbook):
    case = textbook.replace(units=[replace(unit, e=50, f=600 + k) for k, unit in enumerate(textbook.units)])
    result = cg.solve(case, "exact", time_limit=3)
    assert result.lower_bound <= cg.solve(case).cost + 1e-5 and result.cost == pytest.approx(8194.4, abs=0.5)

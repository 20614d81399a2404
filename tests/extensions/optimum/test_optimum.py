"""cgrasp-plus and exact, against published optima, brute force and each other."""

from dataclasses import replace

import numpy as np
import pytest
from disturbed_cases import disturbed
from hypothesis import given, settings
from hypothesis import strategies as st
from references import OPTIMA, by_grid, by_ranges, cases

import cgrasp_lab as cg
from cgrasp_lab.extensions.generators.cases import KINDS
from cgrasp_lab.extensions.optimum.cgrasp_plus import method as cgrasp_plus
from cgrasp_lab.extensions.optimum.relaxation.exponential import minimise_exponential
from cgrasp_lab.extensions.optimum.relaxation.subproblem import minimise_piece
from cgrasp_lab.solvers.system import PIECE


@pytest.mark.parametrize("name", OPTIMA)
def test_fifty_of_fifty_runs_prove_the_published_optimum(name):
    study = cg.run_study(cg.load_case(name), runs=50, seed=11)
    assert study.costs == pytest.approx(OPTIMA[name], abs=1e-4)
    assert all(result.optimal for result in study.results)


@pytest.mark.parametrize("name", OPTIMA)
def test_exact_proves_the_published_optimum(name):
    result = cg.solve(cg.load_case(name), "exact", time_limit=None)
    assert result.optimal and result.cost == pytest.approx(OPTIMA[name], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "demand", "optimum"),
    [("sinha-13", 2520, 24169.9177), ("lin-viviani-10", 2400, 481.7226), ("lin-viviani-10", 2600, 574.3808)],
)
def test_published_optima_at_other_demands(name, demand, optimum):
    assert cg.solve(cg.load_case(name, demand)).cost == pytest.approx(optimum, abs=1e-4)


@given(
    c=st.floats(-0.01, 0.6),
    e=st.floats(0.001, 300),
    f=st.floats(0.01, 2),
    low=st.floats(0, 100),
    width=st.floats(0, 200),
    price=st.floats(-10, 120),
    exponential=st.just((0, 0)) | st.tuples(st.floats(0.01, 50), st.sampled_from([-0.03, 0.004, 0.02])),
)
@settings(max_examples=500)
def test_a_units_subproblem_is_solved_to_its_true_minimum(c, e, f, low, width, price, exponential):
    scale, rate = exponential
    piece = np.array([(0, 300, 5, 8, c, e, f, 0, scale, rate, 0)], PIECE).view(np.recarray)[0]
    with np.errstate(over="ignore"):
        p, cost = minimise_piece(piece, low, low + width, price, 0.0)
        if scale:
            p, cost = minimise_exponential(piece, low, low + width, 8 - price, c)
    grid = np.append(np.linspace(low, low + width, 20001), p)
    costs = 5 + 8 * grid + c * grid**2 + np.abs(e * np.sin(f * grid)) + scale * np.exp(rate * grid)
    assert low <= p <= low + width and cost == pytest.approx(costs[-1], abs=1e-8)
    assert cost - price * p <= (costs - price * grid).min() + 1e-8


@given(cases(1, 3))
def test_bound_and_cost_enclose_the_brute_force_optimum(case):
    found, brute = cgrasp_plus.run(case, 0, cgrasp_plus.Settings()), by_grid(case)
    audit = cg.check(case, found.power)
    assert audit.feasible
    assert found.lower_bound - 1e-6 <= audit.cost <= brute + 1e-4 and found.lower_bound <= brute + 1e-6


def test_the_brute_force_is_sharp_enough_to_matter():
    """A grid can miss a narrow corner, so this holds for most cases and not for each."""
    drawn = [cg.random_case(kind, 3, seed) for kind in KINDS for seed in range(2)]
    assert np.mean([by_grid(case) <= cg.solve(case).cost + 0.05 for case in drawn]) >= 0.8


@settings(max_examples=25)
@given(cases(2, 5, ("quadratic", "zones", "reserve")))
def test_exact_from_cold_and_decomposition_match_an_enumeration(case):
    optimum = by_ranges(case)
    for result in (cg.solve(case, "exact", warm_start=False), cg.solve(case, "decomposition")):
        assert result.optimal and result.cost == pytest.approx(optimum, abs=2e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_cgrasp_plus_agrees_with_exact_run_on_its_own(kind):
    for seed in range(3):
        case = cg.random_case(kind, 6, seed)
        ours, exact = cg.solve(case), cg.solve(case, "exact", warm_start=False, time_limit=None)
        assert ours.optimal and exact.optimal and ours.cost == pytest.approx(exact.cost, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_holds_for_indefinite_losses_and_negative_prices(seed):
    case, rng = cg.random_case("valve", 3, seed), np.random.default_rng(seed)
    units = [replace(unit, b=unit.b - 12 * (seed % 2)) for unit in case.units]
    case = case.replace(units=units, losses=cg.Losses(rng.normal(0, 6e-5, (3, 3))))
    case = case.replace(demand=np.mean(cg.servable(case)))
    result = cg.solve(case)
    assert result.optimal and result.cost <= by_grid(case) + 1e-4


def test_losses_are_balanced_even_when_power_is_free():
    units = [cg.Unit(p_min=0, p_max=100, b=0), cg.Unit(p_min=10, p_max=100, b=5), cg.Unit(p_min=0, p_max=70, b=0)]
    result = cg.solve(cg.Case(units, 150, losses=cg.Losses(np.diag([3e-4, 0, 1e-4]))))
    assert result.optimal and result.cost == pytest.approx(50)


@pytest.mark.parametrize("name", ["lee-breipohl-15", "gaing-6", "sinha-40", "lin-viviani-10"])
def test_the_price_is_the_cost_of_one_more_megawatt(name):
    case = cg.load_case(name)
    slope = (cg.solve(case, demand=case.demand + 0.05).cost - cg.solve(case, demand=case.demand - 0.05).cost) / 0.1
    assert cg.solve(case).price == pytest.approx(slope, rel=1e-3)


def test_the_price_includes_a_binding_reserve_and_is_none_at_a_corner(lee):
    costs = cg.solve(lee, demand=[3199.9, 3200.1]).costs
    assert cg.solve(lee, demand=3200).price == pytest.approx(np.diff(costs)[0] / 0.2, rel=1e-4)
    assert cg.solve(lee, demand=960).price is None


def test_a_time_limit_gives_the_best_so_far_and_an_honest_gap():
    cut_short = cg.solve(cg.load_case("sinha-40"), "exact", time_limit=0)
    assert cut_short.feasible and not cut_short.optimal and "optimal" not in repr(cut_short)
    assert cut_short.lower_bound < OPTIMA["sinha-40"] - 1
    large = disturbed(cut_short.case, 250)
    hurried, full = cg.solve(large, time_limit=0), cg.solve(large)
    assert hurried.effort[-1] < full.effort[-1] / 10
    assert hurried.lower_bound <= full.lower_bound <= full.cost <= hurried.cost
    assert full.gap <= 1e-5 * full.cost


def test_a_hundred_thousand_units_balance(textbook):
    case = disturbed(textbook, 33_334)
    assert cg.solve(case).optimal
    assert cg.solve(case, demand=cg.servable(case)[0][1]).feasible

"""A price, a cap and the front: known values, sums by hand, and every other function on a case that has them."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cgrasp_lab as cg

# Plain SCIP's, proven: the cheapest and the cleanest dispatch ($/h, emission), and the least cost under some caps.
KNOWN = {
    "abido-6": ((600.1114, 0.222145), (638.27, 0.194203), {0.21: 602.2920, 0.2: 610.9788}),
    "abido-6-losses": ((605.9984, 0.220729), (646.21, 0.194179), {0.21: 607.9364, 0.2: 616.9158}),
    "basu-6": ((64083.0264, 1345.586), (65990.46, 1240.654), {1300: 64598.2195, 1260: 65379.5426}),
    "basu-10": ((111497.6308, 4572.196), (116412.44, 3932.243), {4400: 111748.3568, 4124.9: 113320.0501}),
}
# SCIP does not close these. They come from a separate branch and bound.
FORTY = {250_000: 123706.5380, 210_950: 124995.5022, 190_000: 126367.1769, 177_000: 129484.2206}
COAL = cg.Unit(p_min=0, p_max=100, b=20, emission=cg.Emission(linear=1), name="coal")
GAS = cg.Unit(p_min=0, p_max=100, b=35, emission=cg.Emission(linear=0.4), name="gas")
TWO = cg.Case([COAL, GAS], 120)
CAPPED = cg.load_case("basu-10-emissions", emission_cap=4124.9)


def guess(problem, seed):
    problem(np.random.default_rng(seed).uniform(problem.low, problem.high, (2000, len(problem.bounds))))


@pytest.mark.parametrize("name", KNOWN)
def test_the_known_ends_and_caps(name):
    cheapest, cleanest, caps = KNOWN[name]
    front = cg.pareto_front(f"{name}-emissions", 3)
    assert front.costs[[-1, 0]] == pytest.approx([cheapest[0], cleanest[0]], abs=0.01)
    assert front.emissions[[-1, 0]] == pytest.approx([cheapest[1], cleanest[1]], rel=3e-6)
    for cap, cost in caps.items():
        result = cg.solve(f"{name}-emissions", emission_cap=cap)
        assert result.optimal and result.cost == pytest.approx(cost, abs=2e-4)


def test_the_forty_units_close_at_every_cap():
    for cap, cost in FORTY.items():
        assert cg.solve("sinha-40-emissions", emission_cap=cap).cost == pytest.approx(cost, abs=2e-4)
    front = cg.pareto_front("sinha-40-emissions")
    assert len(front.costs) == 21 and (front.costs - front.lower_bounds)[1:].max() <= 0.01
    assert (np.diff(front.costs) < 0).all() and (np.diff(front.emissions) > 0).all()


@pytest.mark.parametrize(("price", "power"), [(24, [100, 20]), (26, [20, 100])])
def test_a_price_swaps_two_units_at_25(price, power):
    result = cg.solve(TWO, emission_price=price)
    assert result.power == pytest.approx(power)
    assert result.cost == pytest.approx(np.dot(power, [20 + price, 35 + 0.4 * price]))
    assert result.fuel_cost == pytest.approx(np.dot(power, [20, 35]))


def test_a_cap_has_the_price_that_swaps_them():
    result = cg.solve(TWO, emission_cap=90)
    assert result.power == pytest.approx([70, 50])
    assert (result.cap_price, result.price) == pytest.approx((25, 45))
    assert result.to_frame()["emission (t/h)"].tolist() == pytest.approx([70, 20])


def test_the_cap_price_is_the_slope_of_the_optimum():
    above, below = (cg.solve(CAPPED, emission_cap=4124.9 + step).cost for step in (0.01, -0.01))
    assert cg.solve(CAPPED).cap_price == pytest.approx((below - above) / 0.02, rel=1e-3)


def test_a_cap_that_is_too_low_names_the_least_emission():
    with pytest.raises(cg.InfeasibleError, match="the least emission that can be is 60 t/h"):
        cg.solve(TWO, emission_cap=59)
    assert cg.solve(TWO, emission_cap=60).power == pytest.approx([20, 100])


def test_a_concave_curve_takes_a_price_and_is_refused_under_a_cap():
    case = TWO.replace(units=[replace(COAL, emission=cg.Emission(linear=1, quadratic=-0.004)), GAS])
    assert cg.solve(case, emission_price=100).cost == pytest.approx(20 * 100 + 35 * 20 + 100 * (60 + 8))
    with pytest.raises(cg.CaseError, match="unit coal is not convex"):
        cg.solve(case, emission_cap=62)


def test_a_price_or_a_cap_needs_curves():
    with pytest.raises(cg.CaseError, match="no unit has an emission curve"):
        cg.solve("sinha-13", emission_cap=5)
    with pytest.raises(cg.CaseError, match="no emission curves"):
        cg.pareto_front("sinha-13")


def test_curves_alone_change_no_dispatch():
    result = cg.solve("sinha-40-emissions")
    assert result.power.tolist() == cg.solve("sinha-40").power.tolist()
    assert result.emission == pytest.approx(359901.38, abs=0.01)


def test_the_audit_finds_a_broken_cap():
    (violation,) = cg.check(TWO.replace(emission_cap=90), [100, 20]).violations
    assert (violation.constraint, violation.amount) == ("cap", pytest.approx(18))


@pytest.mark.parametrize("method", ["qea", "pso", "crowding-ga", guess])
def test_black_box_methods_keep_to_the_cap(method):
    result = cg.solve(CAPPED, method, evaluations=2000)
    assert result.emission <= 4124.9 and result.cost >= result.lower_bound == pytest.approx(113320.05, abs=0.01)


@pytest.mark.parametrize("method", ["cgrasp", "exact", "decomposition"])
def test_other_methods_refuse_a_cap_and_take_a_price(method):
    with pytest.raises(cg.CaseError, match="cannot handle an emission cap"):
        cg.solve(TWO, method, emission_cap=90)
    assert cg.solve(TWO, method, emission_price=26).power == pytest.approx([20, 100], abs=0.01)


def test_studies_sweeps_and_copies_keep_the_cap(tmp_path):
    cg.run_study(pickle.loads(pickle.dumps(CAPPED)), "cgrasp-plus", runs=1, n_jobs=1, output_dir=tmp_path)
    (study,) = cg.load_studies(tmp_path)
    assert study.case == CAPPED and study.best.emission == pytest.approx(4124.9)
    table = cg.sweep(TWO, runs=1, n_jobs=1, emission_cap=[66, 90])
    assert table["emission"].tolist() == pytest.approx([66, 90])
    assert cg.solve(TWO.replace(emission_cap=90).repeat(2)).emission == pytest.approx(180)


def test_the_explorer_keeps_the_cap(tmp_path):
    explorer = cg.Explorer(CAPPED, runs=1, output_dir=tmp_path)
    assert explorer.scene.numbers()["emission (lb/h)"] == "4124.9"
    assert cg.load_case(explorer.scene.loading["case"]) == CAPPED


def test_the_explorer_changes_its_method_only_if_it_must(tmp_path):
    short = {"runs": 1, "max_iters": 2, "num_times_to_run": 1, "output_dir": tmp_path}
    assert cg.Explorer(TWO.replace(emission_price=26), **short).scene.study.method == "cgrasp"
    assert "cgrasp cannot take this emission cap" in cg.Explorer(TWO.replace(emission_cap=90), **short).notice.value


def test_a_cap_that_only_just_touches_has_no_price():
    assert cg.pareto_front("abido-6-emissions", 2).results[-1].cap_price == 0


def test_a_front_leaves_out_points_that_are_dominated():
    case = TWO.replace(units=[replace(COAL, zones=[(30, 90)]), GAS])
    assert cg.pareto_front(case, 9).power[:, 0] == pytest.approx([20, 30, 90, 100])


def test_of_equal_costs_a_front_takes_the_cleanest():
    case = TWO.replace(units=[COAL, replace(GAS, b=20), cg.Unit(p_min=0, p_max=100, b=40)])
    front = cg.pareto_front(case, 3)
    assert (front.costs[-1], front.emissions[-1]) == pytest.approx((2400, 60))


def test_equal_concave_units_part_under_a_cap():
    unit = cg.Unit(p_min=0, p_max=100, b=10, c=-0.01, emission=cg.Emission(quadratic=0.01))
    result = cg.solve(cg.Case([unit, unit], 100, emission_cap=58))
    assert result.optimal and sorted(result.power) == pytest.approx([30, 70], abs=1e-4)


@pytest.mark.parametrize("name", ["emission_price", "emission_cap"])
def test_a_price_or_a_cap_is_never_taken_for_a_setting(name):
    with pytest.raises(cg.CaseError, match="a front sets fuel cost against emission"):
        cg.pareto_front(TWO, **{name: 90})
    with pytest.raises(cg.CaseError, match=f"{name} belongs to the case"):
        cg.run_study(TWO, lambda problem, seed, **settings: guess(problem, seed), **{name: 90})
    assert getattr(cg.load_case(TWO, **{name: 90}), name) == 90


def test_a_tables_costs_add_up_with_a_price():
    result = cg.solve(TWO, emission_price=26)
    assert result.to_frame()[["fuel cost ($/h)", "cost ($/h)"]].sum().tolist() == pytest.approx([3900, 5460])


def test_a_day_capped_at_its_least_emission_is_still_the_cheapest():
    case = TWO.replace(units=[COAL, replace(GAS, b=50, name="peaker"), GAS])
    result = cg.solve_schedule(case, [120, 150], emission_cap=0.4 * 270)
    assert result.optimal and result.cost == pytest.approx(35 * 200 + 50 * 70)


def test_a_score_by_hand():
    front = cg.pareto_front(TWO, 3)  # a straight line, so the scaled points are (1, 0), (0.5, 0.5) and (0, 1)
    assert front.score(front.to_frame()).hypervolume_share == pytest.approx(1)
    score = front.score(pd.DataFrame({"gas": [60, 70], "coal": [60, 70]}))
    assert score.feasible.tolist() == [True, False]
    assert score.hypervolume_share == pytest.approx(0.6 * 0.6 / (0.05 + 0.3 + 0.11))
    assert score.excess[0] == pytest.approx(0, abs=1e-5)


def test_a_score_measures_the_excess_at_each_dispatchs_own_emission():
    oil = cg.Unit(p_min=0, p_max=100, b=50, emission=cg.Emission(linear=1), name="oil")
    score = cg.pareto_front(TWO.replace(units=[COAL, GAS, oil]), 3).score([[50, 60, 10]])
    assert score.excess == pytest.approx([10 * (50 - 20)])


def test_a_days_cap_is_on_its_total():
    day = cg.load_day(TWO, demand=[120, 120], period="30min", emission_cap=90)
    result = cg.solve_schedule(day)
    assert (result.emission, result.cost, result.cap_price) == pytest.approx((90, 3150, 25))
    assert [v.constraint for v in cg.check_schedule(day, [[100, 20]] * 2).violations] == ["cap"]
    assert cg.solve_schedule(day, method="pso", evaluations=2000).emission <= 90
    with pytest.raises(cg.InfeasibleError, match="least emission that can be is 60"):
        cg.solve_schedule(day, emission_cap=50)


def test_a_day_refuses_what_it_cannot_prove():
    with pytest.raises(cg.CaseError, match="without an exponential term"):
        cg.solve_schedule("abido-6-emissions", [250, 280], emission_price=10)
    with pytest.raises(cg.CaseError, match="needs a convex day"):
        cg.solve_schedule("basu-6-emissions", [900, 1000], emission_cap=2000)


def test_arrays_take_a_cap_and_half_an_exponential_is_refused():
    arrays = {"p_min": [0, 0], "p_max": [100, 100], "linear": [20, 35], "emission_linear": [1, 0.4]}
    arrays |= {"demand": 120, "emission_unit": "t"}
    case = cg.case_from_arrays(**arrays, emission_cap=90)
    assert cg.solve(case).cost == pytest.approx(3150)
    with pytest.raises(cg.CaseError, match="emission_exp_rate"):
        cg.case_from_arrays(**arrays, emission_exp_scale=[0.5, 0.5], emission_exp_rate=[None, 0.02])

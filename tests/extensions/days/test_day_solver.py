"""solve_schedule against SCIP on the day as it is stated, and against days worked out by hand."""

import math
import re
import subprocess
import sys
import threading
from dataclasses import replace

import judge_day
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cgrasp_lab as cg
from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.extensions.days.solver import grasp, plan, pricing, proof, refusal
from cgrasp_lab.extensions.days.solver.convex import relax
from cgrasp_lab.extensions.days.solver.programme import dual_bound
from cgrasp_lab.extensions.days.solver.system import compile_day
from cgrasp_lab.extensions.generators.cases import KINDS
from cgrasp_lab.interrupts import stopping_on
from cgrasp_lab.solvers.progress import Budget

SCIP = 3e-7  # of the cost; how closely the judge's optimum is known
SLOW, QUICK = cg.Unit(p_min=0, p_max=200, b=10, ramp_up=50, ramp_down=50), cg.Unit(p_min=0, p_max=40, b=30)


def judged(result):
    data, day = judge_day.plain(result.case), result.audit.day
    assert judge_day.violations(data, result.power, day.demand, day.reserve) == []
    assert result.cost == pytest.approx(judge_day.cost(data, result.power), rel=1e-12)
    return result


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_meets_scips_optimum_and_no_bound_is_above_it(kind):
    case = cg.random_day(kind, 4, 4, seed=3)
    if "valve points" in case.features:  # SCIP is slow on the true sine
        case = cg.random_day(kind, 2, 2 if "sisters" in kind else 3, seed=3)
    optimum = judge_day.optimum(judge_day.plain(case))
    for method in ("cgrasp-plus", "exact"):
        result = judged(cg.solve_schedule(case, method=method))
        assert result.cost == pytest.approx(optimum, rel=SCIP) and result.optimal
    # A result's bound is cut off at its cost, so each bound is also tried raw, with no schedule to lean on.
    day = cg.load_day(case)
    system, cutoff = compile_day(day), optimum * 1.05
    relaxed, paths = relax(day, system), proof.Paths(system, 1e-8, 10.0)
    bounds = [dual_bound(system, relaxed), pricing.price_day(system, relaxed, Budget()).bound]
    for _ in range(15):
        bounds.append(paths.bound(cutoff))
        paths.refine(cutoff)
    assert max(bounds) <= optimum * (1 + SCIP) and bounds[-1] > optimum * 0.99


@st.composite
def edgy_days(draw):
    """Small whole numbers, so that limits, zones, ramps and demands meet exactly. Many cannot be served."""
    units = []
    for _ in range(draw(st.integers(1, 3))):
        low = draw(st.integers(-2, 3))
        high, ramps = low + draw(st.integers(0, 9)), st.sampled_from([0, 1, 2, 3, 3, None])
        edge, curve = draw(st.integers(low, high)), {"b": draw(st.integers(-1, 9)), "c": draw(st.integers(-1, 2)) / 4}
        if draw(st.integers(0, 3)) == 0:
            dearer = cg.Fuel(p_min=edge, p_max=high, a=draw(st.integers(-9, 9)), b=3)
            curve = {"fuels": (cg.Fuel(p_min=low, p_max=edge, **curve), dearer)}
        zones = draw(st.sampled_from([(), (), [(edge, edge + 2)], [(edge - 3, edge)]]))
        ramping = {"p0": draw(st.sampled_from([None, edge])), "ramp_up": draw(ramps), "ramp_down": draw(ramps)}
        units.append(cg.Unit(p_min=low, p_max=high, zones=zones, s_max=draw(ramps), **ramping, **curve))
    loads = [draw(st.integers(sum(u.p_min for u in units), sum(u.p_max for u in units)))]
    for _ in range(draw(st.integers(0, 3))):
        loads.append(loads[-1] + draw(st.integers(-4, 4)))
    return cg.Case(units, 0, draw(st.sampled_from([0, 0, 1, 2])), load_curve=loads)


def agrees_with_scip(case):
    data = judge_day.plain(case)
    ends = range(1, len(case.load_curve) + 1)
    optima = [judge_day.optimum(data, case.load_curve[:end]) for end in ends]
    if optima[-1] == math.inf:
        with pytest.raises(cg.InfeasibleError, match=f"^period {optima.index(math.inf) + 1} cannot be served"):
            cg.solve_schedule(case)
    else:
        result = judged(cg.solve_schedule(case, effort=0.1))
        assert result.cost == pytest.approx(optima[-1], abs=1e-4) and result.lower_bound <= optima[-1] + 1e-4


@settings(max_examples=80)
@given(edgy_days())
def test_a_day_on_the_edges_is_solved_or_refused_at_its_first_failing_period(case):
    agrees_with_scip(case)


@pytest.mark.parametrize("excess", [0, 1e-10, 3e-8])
def test_a_day_that_is_feasible_only_within_rounding_gets_no_empty_proof(excess):
    case = cg.random_day("valve", 3, 4, seed=1)
    top = case.limits["p_max"].sum()
    loads = [top + excess, top - 60, top - 130, top - 200]
    day = cg.load_day(case, loads)
    optimum, system = cg.solve_schedule(case, [top, *loads[1:]]).cost, compile_day(day)
    incumbent = Incumbent(day, system)
    assert cg.solve_schedule(case, loads).cost == pytest.approx(optimum, abs=1e-4)
    assert incumbent.submit(relax(day, system, may_miss=True).power) and incumbent.cost > optimum + 1
    proof.prove(incumbent, system, 10.0, 5e7, lambda _: None, Budget())
    assert incumbent.bound <= optimum + 1e-4


@pytest.mark.parametrize("kind", ["zones", "reserve", "fuels", "valve"])
def test_the_search_finds_the_optimum_without_the_proofs_help(kind, monkeypatch):
    case = cg.random_day(kind, 4, 8, seed=1)
    proven = cg.solve_schedule(case)
    monkeypatch.setattr(grasp, "_try_proofs", lambda *_: None)
    assert proven.optimal and judged(cg.solve_schedule(case)).cost == pytest.approx(proven.cost, rel=1e-8)


def test_the_five_unit_day_is_proved():
    result = judged(cg.solve_schedule("panigrahi-5-lossless", seed=5))
    assert result.cost == pytest.approx(42524.2785, abs=1e-4) and result.proof == "paths through boxes"


def test_a_short_search_beats_the_record_with_losses_and_repeats_itself():
    first, again, other = (cg.solve_schedule("attaviriyanupap-10-losses", seed=s, effort=0.05) for s in (1, 1, 2))
    assert judged(first).cost < 1038108 and first.gap < 0.003 * first.cost and not first.optimal
    assert np.array_equal(first.power, again.power) and not np.array_equal(first.power, other.power)


def test_a_convex_days_prices_are_the_cost_of_one_more_mw():
    case = cg.random_day("quadratic", 6, 12, seed=2)
    result, loads = judged(cg.solve_schedule(case)), np.array(case.load_curve)
    assert result.optimal and result.audit.binding.any()
    rises = [(cg.solve_schedule(case, loads + step).cost - result.cost) / 1e-3 for step in 1e-3 * np.eye(12)]
    assert result.prices == pytest.approx(rises, abs=1e-3)


def test_hourly_optima_that_keep_to_the_ramps_are_the_proven_answer():
    case, loads = cg.load_case("sinha-13"), [1800, 2520, 1800]
    result = judged(cg.solve_schedule(case, loads))
    assert result.proof == "each period alone" and result.cost == pytest.approx(2 * 17963.8292 + 24169.9177)


def test_p0_binds_the_first_period_only():
    result = judged(cg.solve_schedule("gaing-15", [2630, 2800, 3000, 3100], effort=0.2))
    assert result.gap < 1e-4 * result.cost and result.power[-1].sum() > 3100


def test_a_ramp_that_ends_on_a_zones_edge_or_a_cheaper_fuel_gets_there():
    fuels = cg.Fuel(p_min=0, p_max=140.3, a=500, b=1), cg.Fuel(p_min=140.3, p_max=200, b=1)
    unit = cg.Unit(p_min=0, p_max=200, fuels=fuels, zones=[(100.1, 120.2)], p0=100.1, ramp_up=20.1)
    result = judged(cg.solve_schedule(cg.Case([unit, QUICK], 0), [150, 150]))
    assert result.power[:, 0].tolist() == [120.2, 140.3] and result.optimal


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_unit_of_measure_does_not_matter(scale):
    case = cg.random_day("valve", 3, 5, seed=1)
    sizes, rates = ("p_min", "p_max", "ramp_up", "ramp_down"), {"b": 1, "c": 2, "f": 1}
    units = [
        replace(
            u, **{k: getattr(u, k) * scale for k in sizes}, **{k: getattr(u, k) / scale**n for k, n in rates.items()}
        )
        for u in case.units
    ]
    result = cg.solve_schedule(case.replace(units=units), scale * np.array(case.load_curve))
    assert result.optimal and result.cost == pytest.approx(cg.solve_schedule(case).cost, rel=2e-9)


def test_a_unit_that_stands_for_the_grid_may_have_any_limit():
    result = judged(cg.solve_schedule(cg.Case([SLOW, replace(QUICK, p_max=1e12)], 0), [100, 400]))
    assert result.optimal and result.cost == pytest.approx(2500 + 7500)


def test_the_searchs_costs_are_the_models():
    case = cg.random_day("fuels-valve", 6, 50, seed=1)
    day = cg.load_day(case.replace(units=[replace(unit, ramp_up=None, ramp_down=None) for unit in case.units]))
    planned = plan.new_plan(day, compile_day(day))
    power = np.random.default_rng(0).uniform(case.limits["p_min"], case.limits["p_max"], day.shape)
    plan.load(planned, power)
    assert planned.costs[:, :-1] == pytest.approx(case.costs(power), rel=1e-13)


@pytest.mark.parametrize(
    ("units", "demand", "reserve", "words"),
    [
        ([SLOW, QUICK], [50, 60, 160, 999], 0, "period 3 .* 10 MW are missing: the rise from 60 to 160 MW is steeper"),
        ([SLOW, QUICK], [200, 100], 0, "period 2 .* 10 MW too many are generated: the fall from 200 to 100"),
        ([SLOW, QUICK], [20, 100, 170, 170], 0, "period 3 .* 10 MW are missing: the rise from 100 to 170"),
        ([SLOW, QUICK], [200, 250], 0, "period 2 .* 10 MW out of reach: .* too high"),
        ([replace(SLOW, p0=10), QUICK], [105], 0, "period 1 .* 5 MW out of reach: .* ramps"),
        ([replace(SLOW, p0=300), QUICK], [105], 0, "period 1 .* unit 1 has no allowed output"),
        ([replace(SLOW, s_max=0), QUICK], [20, 100], [0, 25], "period 2 .* 15 MW are missing: .* 25 MW of reserve"),
        ([SLOW, QUICK], [20, 20], [0, 300], "period 2 .* 60 MW of reserve are missing"),
        ([replace(SLOW, zones=[(60, 120)]), QUICK], [50, 100, 130], 0, "period 3 .* 30 MW are missing: .* zones"),
    ],
)
@pytest.mark.parametrize("method", ["cgrasp-plus", "exact"])
def test_a_refusal_names_the_period_the_cause_and_the_mw(units, demand, reserve, words, method):
    with pytest.raises(cg.InfeasibleError, match=words):
        cg.solve_schedule(cg.Case(units, 0), demand, reserve, method)


def test_a_steep_day_with_losses_is_refused_and_one_just_gentler_is_served():
    case = cg.Case([SLOW, SLOW], 0, losses=cg.Losses(np.diag([1e-4, 1e-4])))
    # From 50 MW each to 100 each, 99.5 and 198 MW are delivered. An uneven start loses more, and gains nothing.
    assert judged(cg.solve_schedule(case, [99.5, 197.99])).optimal
    with pytest.raises(cg.InfeasibleError, match="period 2 .* 0.5 MW are missing"):
        cg.solve_schedule(case, [99.5, 198.5])


@pytest.mark.parametrize(("last", "missing"), [(1240, 0.115), (1245, 5.115), (1300, 60.115)])
def test_a_refusal_that_zones_and_losses_decide_gives_the_true_mw(last, missing):
    case = cg.load_case("gaing-6")
    with pytest.raises(cg.InfeasibleError, match="^period 3 cannot be served") as refusal:
        cg.solve_schedule(case, [1263, 900, last])
    assert float(re.search(r"([\d.]+) MW are missing", str(refusal.value))[1]) == pytest.approx(missing, abs=1e-3)
    if missing < 1:
        assert judged(cg.solve_schedule(case, [1263, 900, last - missing - 0.01], effort=0.05)).feasible


def test_a_search_that_fails_without_a_proof_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(refusal, "MOST_FOR_SCIP", 0)
    with pytest.raises(cg.SearchError, match="may still exist"):
        cg.solve_schedule(cg.Case([replace(SLOW, zones=[(60, 120)]), QUICK], 0), [50, 100, 130])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "simplex"}, "valid choices: .*cgrasp-plus.*exact"),
        ({"efort": 2}, "did you mean 'effort'"),
        ({"effort": 0}, "effort must be above 0"),
        ({"demand": [500] * 50_000}, "at most 200,000"),
        ({"demand": [500] * 2000, "method": "exact"}, "at most 20,000"),
    ],
)
def test_bad_settings_and_sizes_are_named(arguments, words):
    with pytest.raises(cg.CaseError, match=words):
        cg.solve_schedule("panigrahi-5-lossless", **arguments)


def test_no_time_at_all_still_gives_a_schedule_and_a_bound():
    result = judged(cg.solve_schedule("attaviriyanupap-10", time_limit=0))
    assert result.lower_bound < 1016119 < result.cost


def test_a_run_can_be_stopped():
    stop = threading.Event()
    threading.Timer(1, stop.set).start()
    with stopping_on(stop), pytest.raises(KeyboardInterrupt):
        cg.solve_schedule("attaviriyanupap-10", effort=1000)


def test_a_static_solve_loads_none_of_this():
    code = "import sys, cgrasp_lab as cg; cg.solve('gaing-6'); print(*(m for m in sys.modules if '.days' in m))"
    assert subprocess.check_output([sys.executable, "-c", code]).split() == []

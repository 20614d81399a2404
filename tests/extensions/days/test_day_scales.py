"""Days in any unit of power and of money, and with load shedding, against plain SCIP on the day in MW."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path

import judge_day
import numpy as np
import pytest
from generated_days import POWER_SCALES, generated_day, scaled, with_load_shedding
from scipy.optimize import minimize

import cgrasp_lab as cg
from cgrasp_lab.extensions.days.solver import route
from cgrasp_lab.extensions.optimum.exact import programme

DAYS = int(os.environ.get("CGRASP_LAB_DAYS", 54))
HARD = Path(__file__).parents[2] / "hard"
METHODS = ["cgrasp-plus", "exact"]
SCIP = 3e-7  # of the cost; how closely the judge's optimum is known
# A notice, a progress bar, and the one line of SCIP's LP solver that docs/extensions/optimum.md says cannot be hidden.
EXPECTED_OUTPUT = r"Compiling .*\n|\r[\w: ]*%\|[^|]*\| [\d:]+|Cannot set feasibility tolerance .* without GMP.*"


def without_costs(data):
    return data | {"units": [unit | {"a": 0, "b": 0, "c": 0, "e": 0, "fuels": ()} for unit in data["units"]]}


def verdict_of_judge(data):
    """The optimum, and for a day that has none the first period that fails. The optimum is None after 10 s."""
    optimum = judge_day.optimum(data, seconds=10)
    if optimum != math.inf:
        return optimum, None
    ends = range(1, len(data["load_curve"]) + 1)
    free = without_costs(data)
    failure = next((end for end in ends if judge_day.optimum(free, data["load_curve"][:end]) == math.inf), None)
    # SCIP's presolve can lose every schedule of a day that it serves without costs. It then has no verdict.
    return (optimum, failure) if failure else (None, None)


def check_megawatts(case, period, message, power):
    """With the demand moved by a little more than the MW named the period is served, and by a little less it is not."""
    if found := re.search(r"served: (\S+) MW (are missing|too many)", message):
        step = float(found[1]) / power * (1 if found[2] == "too many" else -1)
        data, loads = without_costs(judge_day.plain(case)), case.load_curve[:period]
        assert judge_day.optimum(data, [*loads[:-1], loads[-1] + 0.99 * step]) == math.inf
        nearby = [loads[-1] + step + miss for miss in (0, 1e-3, -1e-3)]
        if not case.reserve and "zones" not in case.features:  # with those, the nearest demand may be a lone point
            assert any(judge_day.optimum(data, [*loads[:-1], load]) == 0 for load in nearby)


def check_generated_day(seed, optimum, first_failure, method="cgrasp-plus"):
    case, power, money = generated_day(seed)
    if first_failure:
        with pytest.raises(cg.InfeasibleError, match=f"^period {first_failure} cannot be served") as refusal:
            cg.solve_schedule(scaled(case, power, money), method=method)
        assert not re.search("about|at least|settled", str(refusal.value))
        check_megawatts(case, first_failure, str(refusal.value), power)
        return None
    result = cg.solve_schedule(scaled(case, power, money), method=method)
    data, tolerance = judge_day.plain(result.case), max(1e-6, 1e-12 * np.abs(result.power).sum(axis=1).max())
    assert judge_day.violations(data, result.power, tolerance=tolerance) == []
    assert result.cost == pytest.approx(judge_day.cost(data, result.power), rel=1e-12)
    if optimum is not None:
        # The judge can run the unit for unserved load at -1e-7 MW. It can also lose a schedule that lies on a
        # zone's edge, so one that has passed its audit may be cheaper.
        leeway = SCIP * abs(optimum) + 1e-7 * case.units[-1].b * len(case.load_curve)
        assert result.lower_bound / money <= result.cost / money <= optimum + leeway
    return result


@pytest.mark.parametrize("seed", sorted({*range(DAYS), 259}))
def test_a_generated_day_gets_the_judges_verdict_at_any_scale(seed, capfd):
    verdict = verdict_of_judge(judge_day.plain(generated_day(seed)[0]))
    capfd.readouterr()
    check_generated_day(seed, *verdict, method="exact" if seed % 5 == 0 else "cgrasp-plus")
    assert re.sub(EXPECTED_OUTPUT, "", "".join(capfd.readouterr())).strip() == ""


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("name", "right"), [("day-in-watts", 52059.8051), ("day-in-kw", 52059.8051), ("day-with-load-shedding", 411405)]
)
def test_hard_days_are_proven(name, right, method):
    result = cg.solve_schedule(HARD / f"{name}.json", method=method)
    assert result.optimal and result.cost == pytest.approx(right, abs=1e-4)


@pytest.mark.parametrize("power", POWER_SCALES)
def test_a_tolerance_does_not_carry_a_unit_over_a_zone(power):
    with pytest.raises(cg.InfeasibleError, match=re.escape(f"period 2 cannot be served: {45 * power:.6g} MW are miss")):
        cg.solve_schedule(scaled(cg.load_case(HARD / "day-below-a-zone.json"), power))


@pytest.mark.parametrize("money", [1e-3, 1e6])
@pytest.mark.parametrize("power", POWER_SCALES)
def test_a_convex_day_with_load_shedding_needs_no_search_at_any_scale(power, money):
    case = with_load_shedding(cg.random_day("quadratic", 8, 48, seed=1), 50_000, 1e6)
    case = case.replace(load_curve=[load * (1.3 if t == 20 else 1) for t, load in enumerate(case.load_curve)])
    usual, result = cg.solve_schedule(case), cg.solve_schedule(scaled(case, power, money))
    assert usual.power[20, -1] > 1 and usual.prices[20] == pytest.approx(50_000)
    assert result.proof == usual.proof == "the convex programme"
    assert result.cost / money == pytest.approx(usual.cost, rel=2e-9)
    assert result.prices * power / money == pytest.approx(usual.prices, rel=1e-4, nan_ok=True)


@pytest.mark.parametrize("seed", range(12))
def test_a_price_is_given_only_where_a_mw_more_and_a_mw_less_cost_the_same(seed):
    rng = np.random.default_rng(seed)
    units = [cg.Unit(p_min=0, p_max=40, b=b, ramp_up=10, ramp_down=20) for b in (10, 14)]
    case = cg.Case([*units, cg.Unit(p_min=0, p_max=90, b=30)], 0)
    loads = 40 + 5.0 * rng.integers(-2, 5, 5).cumsum()
    result, data = cg.solve_schedule(case, loads), judge_day.plain(case)
    for price, step in zip(result.prices, np.eye(5)):
        more, less = ((judge_day.optimum(data, loads + mw * step) - result.cost) / mw for mw in (0.1, -0.1))
        assert price == pytest.approx(more if abs(more - less) < 0.01 else np.nan, abs=0.01, nan_ok=True)


def most_after(case, demand):
    """By SLSQP, the most that can be delivered in the period after this demand."""
    low, high, ramps = np.array([(unit.p_min, unit.p_max, unit.ramp_up) for unit in case.units]).T

    def delivered(p):
        return p.sum() - p @ case.losses.B @ p - case.losses.B0 @ p - case.losses.B00

    constraints = [
        {"type": "eq", "fun": lambda x: delivered(x[:15]) - demand},
        {"type": "ineq", "fun": lambda x: x[:15] + ramps - x[15:]},
    ]
    bounds = [*zip(low, high)] * 2
    options = {"ftol": 1e-10, "maxiter": 500}
    return -minimize(
        lambda x: -delivered(x[15:]), [*low, *low], bounds=bounds, constraints=constraints, options=options
    ).fun


@pytest.mark.parametrize("has", ["", "zones", "losses"])
def test_a_year_is_refused_at_its_first_failing_period_without_a_programme_for_the_year(has, monkeypatch):
    fleet = cg.load_case("gaing-15")
    units = fleet.units if has == "zones" else [replace(unit, zones=()) for unit in fleet.units]
    case = fleet.replace(units=units, losses=fleet.losses if has == "losses" else None)
    loads = 2200 + 500 * np.cos(np.arange(8760) * np.pi / 12)
    loads[8699:8702] = 1700, 3000, 9000  # the ramps add up to 1065 MW
    monkeypatch.setattr(route, "relax", None)
    with pytest.raises(cg.InfeasibleError, match="^period 8701 cannot be served") as refusal:
        cg.solve_schedule(case, loads)
    missing = float(re.search(r"([\d.]+) MW are missing", str(refusal.value))[1])
    assert missing == pytest.approx(3000 - most_after(case, 1700) if has == "losses" else 235, abs=0.01)


def test_a_bound_just_above_a_feasible_cost_is_a_fault(monkeypatch):
    true_bound = route.dual_bound
    monkeypatch.setattr(route, "dual_bound", lambda *arguments: true_bound(*arguments) * (1 + 3e-9))
    with pytest.raises(RuntimeError, match="the bound from the convex programme, .* is above a feasible cost"):
        cg.solve_schedule(cg.random_day("quadratic", 4, 6))


def test_a_bound_above_a_black_box_methods_cost_is_a_fault_too(monkeypatch):
    monkeypatch.setattr("cgrasp_lab.extensions.days.formulation._quick_bound", lambda day: (1e6, "a wrong step"))
    with pytest.raises(RuntimeError, match="the bound from a wrong step, .* is above a feasible cost"):
        cg.solve_schedule("wood-wollenberg-3", [800, 850], method="pso", evaluations=100)


def test_when_scip_fails_its_step_is_given_up_in_silence_and_the_result_says_so(monkeypatch, capfd):
    day, case = cg.load_day(HARD / "day-in-kw.json"), cg.load_case("sinha-13")
    cg.solve_schedule(day)  # which may compile, and say so
    capfd.readouterr()
    monkeypatch.setattr(programme, "optimise", lambda model, _: model.setParam("limits/time", -1))
    for result in (cg.solve_schedule(day, method="exact"), cg.solve(case, "exact")):
        assert result.feasible and not result.optimal and "SCIP stopped with an error" in repr(result)
    assert capfd.readouterr() == ("", "")

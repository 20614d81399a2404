"""Days with wind, outages and batteries: by hand, and against plain SCIP on the raw data."""

import math
import os
import re
from dataclasses import asdict, replace

import judge_day
import judge_resources
import numpy as np
import pandas as pd
import pytest
from generated_resources import as_day, generated_resources, scales_for

import cgrasp_lab as cg
from cgrasp_lab.extensions.days.solver import grasp

DAYS = int(os.environ.get("CGRASP_LAB_DAYS", 0))
SCIP = 3e-7  # of the cost; how closely the judge's optimum is known
GAS = cg.Unit(p_min=20, p_max=100, b=40, name="gas")
WIND = cg.Unit(p_min=0, p_max=100, name="wind")
FLEET = cg.Case([GAS, WIND], 100)
LOSSY = cg.Battery(power=20, energy=10, charge_efficiency=0.8, discharge_efficiency=0.5)


def plain(day):
    """A day as the judge reads it."""
    data = judge_day.plain(day.case)
    batteries = [asdict(battery) | {"final": battery.final_energy} for battery in day.batteries]
    data = {name: data[name] for name in ("units", "losses", "emission_price", "emission_cap") if data[name]}
    resources = {"available": day.available, "curtailment_cost": day.curtailment_cost, "batteries": batteries}
    return (
        {"losses": None, "loads": day.demand.tolist(), "reserve": day.reserve[0], "hours": day.hours} | data | resources
    )


def judged(data, result, optimum, power=1, money=1):
    cost, missed = judge_resources.audit(data, result.power / power, result.battery_power / power)
    assert missed < 2e-6 and result.cost / money == pytest.approx(cost, rel=1e-8, abs=1e-7)
    if optimum is not None:
        assert result.lower_bound <= result.cost <= money * (optimum + SCIP * abs(optimum) + 1e-4)


def quick_seeds():
    """SCIP is slow on valve points and on long days, so by default only a few of those are tried."""
    cases = {seed: generated_resources(seed)[0] for seed in range(90)}
    quick = [seed for seed, case in cases.items() if "valve points" not in case.features and len(case.load_curve) <= 8]
    return [*quick, 9, 13, 21, 39, 77, 286]


@pytest.mark.parametrize("seed", range(DAYS) or quick_seeds())
def test_a_generated_day_gets_the_judges_verdict(seed):
    case, data = generated_resources(seed)
    scales = scales_for(seed, case)
    day = as_day(case, data, *scales)
    optimum = judge_resources.optimum(data)
    method = "exact" if seed % 5 == 0 else "cgrasp-plus"
    if optimum == math.inf:
        failing = (end for end in range(1, len(day)) if judge_resources.optimum(data, until=end) == math.inf)
        with pytest.raises(cg.InfeasibleError) as refusal:
            cg.solve_schedule(day, method=method)
        named = int(str(refusal.value).split()[1])
        first = next(failing, len(day))
        # One unit's or one battery's own limits are checked before the walk through the day.
        assert named >= first if re.search("MW available|moves by at most", str(refusal.value)) else named == first
    else:
        judged(data, cg.solve_schedule(day, method=method), optimum, *scales)


def test_the_textbook_day_has_its_published_cost():
    result = cg.solve_schedule("soroudi-4-wind")
    assert result.proof == "the convex programme" and result.cost == pytest.approx(223360.0645, abs=1e-3)
    assert cg.solve_schedule("soroudi-4-wind", batteries=[]).cost == pytest.approx(228701.9499, abs=1e-3)
    free = cg.solve_schedule("soroudi-4-wind", batteries=[], curtailment_cost=0)
    assert free.cost == pytest.approx(226921.9499, abs=1e-3) and free.battery_power.shape == (24, 0)


def test_a_price_is_what_one_more_mw_costs():
    day = cg.load_day("soroudi-4-wind")
    result = cg.solve_schedule(day)
    for t in range(0, 24, 3):
        more = cg.solve_schedule(day, demand=day.demand + 0.01 * (np.arange(24) == t))
        assert (more.cost - result.cost) / 0.01 == pytest.approx(result.prices[t], abs=0.02)


def test_a_battery_alone_can_fix_a_price():
    battery = cg.Battery(power=50, energy=100, charge_efficiency=0.8)
    result = cg.solve_schedule(cg.Case([GAS], 100), [50, 110], batteries=[battery])
    assert result.battery_power[:, 0] == pytest.approx([-12.5, 10]) and result.prices == pytest.approx([40, 50])
    assert "independent" not in str(result)


def test_a_battery_burns_nothing_at_a_negative_price():
    result = cg.solve_schedule(FLEET, [60, 60], available={"wind": 100}, curtailment_cost=30, batteries=[LOSSY])
    assert result.battery_power[:, 0] == pytest.approx([-12.5, 5]) and result.battery_energy[0] == pytest.approx(10)
    assert result.optimal and result.cost == pytest.approx(2 * 800 + 30 * (120 - 7.5))
    assert result.prices == pytest.approx([-30, -30])


def test_a_long_day_with_negative_prices_is_feasible_and_says_its_gap(monkeypatch):
    day = cg.load_day(FLEET, [60] * 8, available={"wind": 100}, curtailment_cost=30, batteries=[LOSSY])
    best = cg.solve_schedule(day)
    monkeypatch.setattr(grasp, "MOST_FOR_DIRECTIONS", 0)
    rough = cg.solve_schedule(day)
    assert best.optimal and rough.feasible and not rough.optimal and rough.prices is None
    assert rough.lower_bound < best.cost <= rough.cost + 1e-6


def test_ten_units_with_a_battery_are_near_their_bound():
    battery = cg.Battery(power=150, energy=600, initial=300, charge_efficiency=0.95, discharge_efficiency=0.95)
    result = cg.solve_schedule("attaviriyanupap-10", batteries=[battery], effort=0.15)
    judged(plain(result.audit.day), result, None)
    assert result.gap < 0.003 * result.cost


@pytest.mark.parametrize(
    ("loads", "options", "said"),
    [
        ([50, 110, 110], {}, "period 3 cannot be served: 10 MW are missing: .* only 100 MW.* battery 1 is empty"),
        ([50, 125], {"power": 2}, "period 2 cannot be served: 23 MW are missing: .* battery 1 can give only 2 MW"),
        ([12, 12], {}, "period 2 cannot be served: 6 MW too many .* must give 20 MW.* battery 1 is full"),
        ([18], {"initial": 10, "charge_efficiency": 0.5}, "period 1 cannot be served: 2 MW too many .* is full"),
        ([100, 100], {"final": 10}, "period 2 cannot be served: no schedule .* leaves battery 1 at 10 MWh"),
        ([50, 50], {"power": 2, "final": 10}, "period 2 .* from 0 to 10 MWh, and at 2 MW it moves by at most 4 MWh"),
    ],
)
def test_a_refusal_names_the_period_and_the_battery(loads, options, said):
    battery = cg.Battery(**{"power": 20, "energy": 10} | options)
    with pytest.raises(cg.InfeasibleError, match=said):
        cg.solve_schedule(cg.Case([GAS], 100), loads, batteries=[battery])


def test_an_outage_lowers_p_min_and_keeps_the_ramps():
    fleet = FLEET.replace(units=[replace(GAS, b=-1, ramp_down=30), WIND])
    assert cg.solve_schedule(fleet, [90] * 3, available={"gas": [100, 100, 0]}).power[:, 0] == pytest.approx(
        [60, 30, 0]
    )
    fleet = FLEET.replace(units=[replace(GAS, ramp_down=10), WIND])
    with pytest.raises(cg.InfeasibleError, match="period 2 .* unit gas has 0 MW available.* at least 10 MW"):
        cg.solve_schedule(fleet, [90] * 3, available={"gas": [100, 0, 0]})


@pytest.mark.parametrize("batteries", [[], [cg.Battery(power=30, energy=60, charge_efficiency=0.9, cost=1)]])
def test_a_cap_on_emissions_meets_the_judges_optimum(batteries):
    coal = cg.Unit(p_min=10, p_max=150, b=15, c=0.02, emission=cg.Emission(linear=1), name="coal")
    gas = replace(GAS, c=0.05, emission=cg.Emission(linear=0.4))
    resources = {"available": {"wind": [100, 20, 0, 60]}, "curtailment_cost": 5, "batteries": batteries}
    day = cg.load_day(cg.Case([coal, gas, WIND], 100), [90, 150, 190, 120], period=0.5, emission_cap=130, **resources)
    result = cg.solve_schedule(day)
    judged(plain(day), result, judge_resources.optimum(plain(day)))
    assert result.optimal and result.emission == pytest.approx(130)
    with pytest.raises(cg.InfeasibleError, match="cap of 10 is too low"):
        cg.solve_schedule(day, emission_cap=10)


def test_the_audit_names_what_wind_and_a_battery_break():
    day = cg.load_day(
        FLEET, [60, 60], period="30min", available={"wind": [70, 0]}, curtailment_cost=2, batteries=[LOSSY]
    )
    audit = cg.check_schedule(day, [[20, 70], [30, 5]], battery_power=[-30, 25])
    assert [(each.period, each.constraint, each.amount) for each in audit.violations] == [
        (1, "battery_power", 10),
        (1, "battery_energy", 2),
        (2, "available", 5),
        (2, "battery_power", 5),
        (2, "battery_minimum", 13),
        (2, "battery_final", 13),
    ]
    assert "battery_energy of battery 1 is broken by 2 MWh: 12 MWh is above 10" in str(audit)
    with pytest.raises(cg.CaseError, match="battery_power must be"):
        cg.check_schedule(day, [[20, 40], [60, 0]])
    with pytest.raises(cg.CaseError, match="battery_power must be"):
        cg.check_schedule(FLEET, [[20, 40]], [60], battery_power=[1])


def test_a_results_table_can_be_audited_and_exported(tmp_path):
    result = cg.solve_schedule("soroudi-4-wind")
    audit = cg.check_schedule("soroudi-4-wind", result.to_frame())
    assert audit.feasible and audit.cost == pytest.approx(result.cost)
    cg.export(result, tmp_path / "day.csv")
    assert all(title in (tmp_path / "day.csv").read_text("utf-8") for title in ("curtailed", "battery 1 energy (MWh)"))
    labels = [ax.get_ylabel() for ax in cg.plot(result).axes]
    assert labels == ["output (MW)", "stored (MWh)", "price ($/MWh)"]


def test_availabilities_follow_the_demands_timestamps():
    times = pd.date_range("2030-01-01", periods=3, freq="15min")
    day = cg.load_day(FLEET, pd.Series([50, 60, 70], times), available=pd.DataFrame({"wind": [3, 2, 1]}, times[::-1]))
    assert day.available["wind"].tolist() == [1, 2, 3]
    assert cg.load_day(day, reserve=5).available["wind"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"available": {"wnid": [1, 2]}}, "did you mean 'wind'"),
        ({"available": {"wind": [1]}}, "2 demands but 1 values for the availability of unit wind"),
        ({"available": {"wind": [1, math.nan]}}, "availability of unit wind in period 2"),
        ({"available": {"wind": [1, 101]}}, "101 MW in period 2, above its p_max"),
        ({"available": [1, 2]}, "available maps a unit's name"),
        ({"curtailment_cost": 5}, "none has one"),
        ({"available": {"wind": 1}, "curtailment_cost": {"gas": 5}}, "unit with an availability 'gas'"),
        ({"batteries": [{"power": 1}]}, "batteries must be a list"),
        ({"batteries": [replace(LOSSY, name="gas")]}, "a battery is named gas"),
    ],
)
def test_bad_resources_are_refused_by_name(options, said):
    with pytest.raises(cg.CaseError, match=said):
        cg.load_day(FLEET, [50, 60], **options)


@pytest.mark.parametrize("bad", [{"initial": 11}, {"minimum": 11}, {"charge_efficiency": 95}, {"power": -1}])
def test_a_bad_battery_is_refused(bad):
    with pytest.raises(cg.CaseError, match=f"a battery's {next(iter(bad))}"):
        replace(LOSSY, **bad)


def test_a_black_box_counts_what_the_audit_does():
    fleet = FLEET.replace(units=[replace(GAS, s_max=30), WIND, replace(GAS, b=60, name="oil")])
    resources = {"available": {"wind": [100, 70, 90], "gas": [100, 5, 60]}, "curtailment_cost": {"wind": 7}}
    day = cg.load_day(fleet, [120, 110, 150], reserve=60, period=0.5, **resources)
    best = cg.solve_schedule(day)

    def method(problem, seed):
        points = problem.repair(np.random.default_rng(seed).uniform(problem.low, problem.high, (40, 9)))
        for point, value in zip(points, problem(points)):
            audit = cg.check_schedule(day, point.reshape(3, 3))
            assert value == pytest.approx(audit.cost) if audit.feasible else value > audit.cost
        problem(best.power.ravel())

    assert cg.solve_schedule(day, method=method).cost == pytest.approx(best.cost)
    assert cg.solve_schedule(day, method="pso", evaluations=3000).cost >= best.lower_bound


def test_what_cannot_allow_for_batteries_says_so(tmp_path):
    day = cg.load_day("soroudi-4-wind")
    for attempt in (
        lambda: cg.solve_schedule(day, method="pso"),
        lambda: cg.run_study(day, "qea", runs=2, n_jobs=1),
        lambda: cg.run_study(day, "cgrasp-plus", runs=2, n_jobs=1, output_dir=tmp_path),
        lambda: cg.certify(day, tmp_path / "proof.json"),
        lambda: cg.solve("soroudi-4-wind"),
        lambda: day.alone(0),
    ):
        with pytest.raises(cg.CaseError, match="batteries"):
            attempt()
    study = cg.run_study(day, "cgrasp-plus", runs=2, n_jobs=1)
    assert study.best.battery_power == pytest.approx(cg.solve_schedule(day).battery_power)

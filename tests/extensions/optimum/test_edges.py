"""Every method's answer, bound and refusal on cases as people type them, against the independent judge.

For a long run: CGRASP_LAB_CASES=100000 pytest -n 2 tests/extensions/optimum/test_edges.py
"""

import json
import math
import random
import re
from pathlib import Path

import brute_force
import judge
import numpy as np
import pytest
from edge_cases import BATCHES, CASES, HARD, outcome, seeds
from typed_cases import as_case, in_other_units, reordered, typed_case

import cgrasp_lab as cg

ON_EDGE, OFF_EDGE = 1e-11, 1e-6  # MW; between the two, a demand may count as either
CLOSE = {"rel": 3e-9, "abs": 1e-6}  # two costs that are each proven to a part in 10⁹
QUICK = {
    "cgrasp": {"num_times_to_run": 2, "max_iters": 30},
    "qea": {"population": 10, "generations": 30},
    "pso": {"population": 10, "generations": 30},
    "crowding-ga": {"population": 10, "generations": 30},
}


def distance_to_servable(data):
    demand = data["demand"]
    return min((max(low - demand, demand - high) for low, high in brute_force.servable(data)), default=math.inf)


def judged(data, method, **settings):
    """The result once it has passed the judge, or None after a refusal that the judge agrees with."""
    try:
        result = cg.solve(as_case(data), method, **settings)
    except cg.InfeasibleError:
        assert distance_to_servable(data) > ON_EDGE, data
        return None
    assert distance_to_servable(data) < OFF_EDGE, data
    assert not judge.violations(data, result.power), data
    assert result.cost == pytest.approx(judge.cost(data, result.power), rel=1e-12, abs=1e-9), data
    brute = brute_force.cheapest(data)[0]
    assert result.lower_bound <= brute + 1e-9 * abs(brute) + 1e-9, data
    assert not result.optimal or result.cost <= brute + 2e-9 * abs(brute) + 1e-6, data
    return result


@pytest.mark.parametrize("batch", range(BATCHES))
def test_cgrasp_plus_is_right_and_nearly_always_proves_it(batch):
    results = [judged(typed_case(seed), "cgrasp-plus") for seed in seeds(batch)]
    assert np.mean([result.optimal for result in results if result]) >= 0.98


@pytest.mark.parametrize("batch", range(BATCHES))
def test_exact_is_right_with_no_help_from_cgrasp_plus(batch):
    results = [judged(typed_case(seed), "exact", warm_start=False, time_limit=10) for seed in seeds(batch, one_in=5)]
    assert np.mean([result.proof == "SCIP" for result in results if result]) >= 0.94


@pytest.mark.parametrize("method", [*QUICK, "decomposition"])
def test_the_other_methods_are_right_or_say_that_they_failed(method):
    answers = []
    for seed in range(CASES // 10):
        data = typed_case(seed)
        if method == "decomposition" and {"valve points", "concave costs", "losses"} & set(as_case(data).features):
            continue
        try:
            if result := judged(data, method, **QUICK.get(method, {})):
                answers.append(result.cost <= cg.solve(result.case).cost + 0.01 * abs(result.cost))
        except cg.SearchError:
            assert method in QUICK, data
            answers.append(False)
    assert np.mean(answers) >= (0.85 if method in QUICK else 1)  # within 1% of the optimum


@pytest.mark.parametrize("batch", range(BATCHES))
def test_servable_is_what_brute_force_finds(batch):
    for seed in seeds(batch, one_in=2):
        data = typed_case(seed)
        expected = []
        for low, high in brute_force.servable(data):
            if expected and low <= expected[-1][1] + 1e-10:
                expected[-1][1] = max(expected[-1][1], high)
            else:
                expected.append([low, high])
        if expected:
            assert np.array(cg.servable(as_case(data))) == pytest.approx(np.array(expected), abs=1e-9), data
        else:
            with pytest.raises(cg.InfeasibleError):
                cg.servable(as_case(data))


@pytest.mark.parametrize("batch", range(BATCHES))
def test_units_of_measure_and_the_order_of_units_change_nothing(batch):
    for seed in seeds(batch, one_in=5):
        data, rng = typed_case(seed), random.Random(seed)
        power, money = rng.choice([1000, 1, 0.01]), rng.choice([100, 1, 1e-6])
        order = rng.sample(range(len(data["units"])), len(data["units"]))
        first, other = outcome(data), outcome(reordered(in_other_units(data, power, money), order))
        assert (first is None) == (other is None), data
        if first is None or not first.optimal:
            continue
        assert other.optimal and other.cost / money == pytest.approx(first.cost, **CLOSE), data
        outputs = other.power[np.argsort(order)] / power
        assert not judge.violations(data, outputs), data
        # Where several dispatches tie, they need not have the same units free.
        if outputs == pytest.approx(first.power, abs=1e-7):
            prices = np.array([first.price, other.price], dtype=float)
            assert prices[1] * power / money == pytest.approx(prices[0], rel=1e-6, abs=1e-6, nan_ok=True), data


@pytest.mark.parametrize(("power", "money"), [(1e6, 1), (1000, 100), (0.01, 1), (1, 1e-6), (0.001, 1e-6)])
@pytest.mark.parametrize("name", ["gaing-6", "lee-breipohl-15", "walters-sheble-3", "chiang-10"])
def test_a_standard_system_keeps_its_answer_in_other_units(name, power, money):
    data = json.loads((Path(cg.__file__).parent / "cases" / f"{name}.json").read_text(encoding="utf-8"))
    usual, other = cg.solve(as_case(data)), as_case(in_other_units(data, power, money))
    for result in (cg.solve(other), cg.solve(other, "exact")):
        assert result.optimal and result.cost / money == pytest.approx(usual.cost, rel=2e-9)
        assert result.power / power == pytest.approx(usual.power, abs=0.05)
    assert cg.solve(other).price * power / money == pytest.approx(usual.price, rel=1e-3)
    assert cg.check_claim(other, cost=f"{usual.cost * money:.6e}").verdict == "optimal"
    assert cg.check_claim(other, cost=f"{usual.cost * money * 0.999:.6e}").verdict == "below the bound"


@pytest.mark.parametrize("settings", [{}, {"method": "exact"}, {"method": "exact", "warm_start": False}])
@pytest.mark.parametrize(
    ("name", "optimum", "within"),
    [
        ("ramp-zone-edge", 2550.4961, 1e-4),
        ("ramp-zone-edge-refused", 3351.5951, 1e-4),
        ("top-of-range", 3666.24, 1e-6),
        ("tiny-costs", 3.83682e-4, 1e-9),
        ("corner-demand", 2287.7089, 1e-4),
    ],
)
def test_hard_cases(name, optimum, within, settings):
    result = cg.solve(cg.load_case(HARD / f"{name}.json"), **settings)
    assert result.cost == pytest.approx(optimum, abs=within) and result.lower_bound <= optimum + within
    # SCIP cannot see a ten-millionth of a MW.
    assert result.optimal or (settings and name == "corner-demand")


def test_the_top_of_the_range_with_losses_and_reserve():
    case = cg.load_case(HARD / "top-of-range.json")
    assert cg.servable(case)[-1][1] == pytest.approx(307.712, abs=1e-10)
    assert cg.solve(case).power == pytest.approx([128, 192], abs=1e-9)


def test_the_price_of_a_few_kilowatts():
    assert cg.solve(cg.load_case(HARD / "microgrid-price.json")).price == pytest.approx(266.667, abs=1e-3)


def test_the_slope_of_a_ripple_is_not_called_the_price():
    rippled, smooth = cg.solve(cg.load_case("sinha-13")), cg.solve(cg.load_case("gaing-6"))
    assert rippled.price == pytest.approx(-0.0303, abs=1e-4)
    assert "marginal price" not in repr(rippled) and "ripple" in repr(rippled)
    assert "marginal price 13.54" in repr(smooth)


@pytest.mark.parametrize(
    ("changes", "demand", "reserve", "cause"),
    [
        ({}, 201, 0, "capacity, which is 200 MW"),
        ({}, 19, 0, "too low: every unit runs"),
        ({"p0": 50, "ramp_up": 10}, 170, 0, "too high for the ramps"),
        ({"p0": 50, "ramp_down": 10}, 30, 0, "too low for the ramps"),
        ({"zones": [(80, 110)]}, 190, 0, "too high: prohibited zones"),
        ({"zones": [(0, 30)]}, 30, 0, "too low: prohibited zones"),
        ({"p_max": 300, "zones": [(20, 200)]}, 150, 0, "gap left by prohibited zones"),
        ({}, 190, 20, "leave 20 MW of reserve"),
        ({"p0": 90, "ramp_down": 10}, 100, 150, "ramps keep them"),
    ],
)
def test_a_refusal_names_its_cause(changes, demand, reserve, cause):
    unit = {"p_min": 10, "p_max": 100, "b": 10}
    with pytest.raises(cg.InfeasibleError, match=cause):
        cg.solve(cg.Case([cg.Unit(**unit), cg.Unit(**unit | changes)], demand, reserve))


def test_a_demand_at_the_typed_capacity_is_refused_for_the_reserve():
    with pytest.raises(cg.InfeasibleError, match="leave 10 MW of reserve"):
        cg.solve(cg.Case([cg.Unit(p_min=0, p_max=p_max, b=8) for p_max in (100.1, 20.1)], 120.2, reserve=10))


@pytest.mark.parametrize("method", ["cgrasp-plus", "exact"])
@pytest.mark.parametrize("losses", [None, cg.Losses(np.diag([1e-4, 0]))])
@pytest.mark.parametrize("p_max", [1e6, 1e12, 1e20])
def test_a_vast_limit_changes_nothing(p_max, losses, method):
    own, grid = cg.Unit(p_min=10, p_max=100, b=8, e=30, f=0.06), {"p_min": 0, "b": 50, "c": 0.01}
    small, vast = (
        cg.solve(cg.Case([own, cg.Unit(**grid, p_max=top)], 150, 20, losses), method) for top in (999, p_max)
    )
    assert vast.optimal and vast.cost == pytest.approx(small.cost, rel=2e-9)


def test_the_range_in_a_refusal_can_be_served_as_printed():
    case = cg.load_case("gaing-15")
    with pytest.raises(cg.InfeasibleError, match="ramps") as refusal:
        cg.solve(case, demand=3100)
    for end in re.search(r"serve (\S+) to (\S+) MW", str(refusal.value)).groups():
        assert cg.solve(case, demand=float(end)).optimal

"""The checker's lines on a price and a cap, on their own. `benchmarks/mutants.py --emissions` runs this file."""

import json
import math
import random

import mpmath
import numpy as np
import pytest
from certificates_by_hand import by_hand, changed, stored, unit, verdict, written  # noqa: F401
from flint import fmpq

from cgrasp_lab.extensions.certificates import checker
from cgrasp_lab.extensions.certificates.checker import as_float

# ruff: noqa: F811
COAL = unit(10, emission={"linear": 1})
GAS = unit(20, emission={"linear": 0.5})
# With x MW of coal it costs 2000 - 10·x and emits 50 + x/2. Under the cap, x is at most 60.
LEAF = {"price": 30, "cap_price": 20}
CAPPED = by_hand([COAL, GAS], 100, [60, 40], 1399.99, [LEAF], emission_cap=80) | {"format_version": 2}
PRICED = by_hand([COAL, GAS], 100, [0, 100], 3499.99, [{"price": 35}], emission_price=30) | {"format_version": 2}
CURVE = ["case", "units", 0, "emission"]
STEP = ["proof", "steps", 0]


def exact(value):
    return mpmath.mpf(int(value.p)) / int(value.q)


@pytest.mark.parametrize(
    ("content", "status", "words"),
    [
        (CAPPED, 0, ""),
        (PRICED, 0, ""),
        (stored("day"), 0, ""),
        (CAPPED | {"power": [60.0000002, 39.9999998]}, 0, ""),
        (CAPPED | {"power": [60.000001, 39.999999]}, 1, "above the cap"),
        (by_hand([unit(1)], 50, [50], 0, [{"price": 0}], emission_cap=0), 0, ""),
        (by_hand([COAL], 50, [50], 0, [{"price": 0}], emission_cap=0), 1, "above the cap"),
        (by_hand([unit(1, emission={"linear": -1})], 50, [50], 0, [{"price": 0}], emission_cap=-50.00000001), 0, ""),
        (changed(CAPPED, ["case", "emission_cap"], 80.01), 1, "proves only"),
        (changed(CAPPED, [*CURVE, "linear"], 0.99), 1, "proves only"),
        (changed(CAPPED, [*STEP, "cap_price"], 19), 1, "proves only"),
        (changed(CAPPED, [*STEP, "cap_price"], -1), 2, "cap_price must not be negative"),
        (changed(PRICED, [*STEP, "cap_price"], 1), 2, "no emission_cap"),
        (changed(PRICED, ["case", "emission_price"], 29.9), 1, "above the cost"),
        (changed(PRICED, ["case", "emission_price"], -1), 2, "emission_price must not be negative"),
        (changed(PRICED, [*CURVE, "linear"], 0.8), 1, "proves only"),
        (changed(CAPPED, ["case", "emission_cap"], None), 2, "lacks a number"),
        (changed(CAPPED, ["case", "load_curve"], [100]), 2, "a day cannot have"),
        (changed(CAPPED, [*CURVE, "cubic"], 1), 2, "an emission curve must be"),
        (changed(CAPPED, [*CURVE, "exp_rate"], -1e50), 2, "exp_rate times"),
        (changed(CAPPED, [*STEP, "knots"], [[1, 70], [2, 5], [1, 30], [1, 30], [1, -1e50]]), 0, ""),
        (changed(CAPPED, [*STEP, "knots"], [[0, 50]]), 2, "does not have"),
        (changed(CAPPED, [*STEP, "knots"], [[3, 50]]), 2, "does not have"),
        (changed(CAPPED, [*STEP, "knots"], [50]), 2, "a knot must be"),
        (CAPPED | {"format_version": 3}, 2, "format_version"),
        (changed(CAPPED, ["case", "format_version"], 5), 2, "format_version"),
    ],
)
def test_an_altered_certificate_is_rejected(content, status, words, verdict):
    found, message = verdict(content)
    assert found == status and words in message


def test_the_stored_sample_needs_its_knots_its_prices_and_its_curves(verdict):
    data = stored("emissions")
    assert verdict(data) == (0, "")
    for key in ("knots", "cap_price", "tangent_at"):
        steps = [
            {name: value for name, value in step.items() if name != key} if isinstance(step, dict) else step
            for step in data["proof"]["steps"]
        ]
        assert "proves only" in verdict(changed(data, ["proof", "steps"], steps))[1]
    for key in checker.EMISSION_KEYS.split():
        assert verdict(changed(data, [*CURVE, key], lambda value: value - abs(value) / 100))[0] == 1


def test_units_that_differ_only_in_their_emission_are_not_taken_in_order(verdict):
    """The tree looks only where unit 1 makes at least as much as unit 2, but unit 2 is the clean one."""
    dirty = unit(10, zones=[[20, 80]], emission={"linear": 1})
    steps = [[1, 50], {"price": 1e6}, {"price": 11}]
    units = [dirty, dirty | {"emission": {"linear": 0.99}}]
    assert verdict(by_hand([dirty] * 2, 100, [100, 0], 1099.9, steps, emission_price=1))[0] == 0
    assert "step 2 proves only" in verdict(by_hand(units, 100, [100, 0], 1099.9, steps, emission_price=1))[1]


@pytest.mark.parametrize("seed", range(40))
def test_the_parabola_is_under_a_curve_of_any_shape_and_touches_it(seed):
    rng = random.Random(seed)
    terms = [fmpq(rng.randint(-99, 99), 100) for _ in range(5)]
    low, high, point = (fmpq(rng.randint(-50, 50), 10) for _ in range(3))
    low, high = sorted([low, high])
    emission = checker.Emission(*terms)
    a, b, c = checker.under_emission(emission, checker.Piece(low, high, None), point)
    z = min(max(point, low), high)
    with mpmath.workdps(80):
        constant, linear, quadratic, scale, rate = map(exact, terms)
        for p in [z, *(z + (end - z) / 10**k for end in (low, high) for k in (0, 1, 2, 8, 20))]:
            x = exact(p)
            true = constant + linear * x + quadratic * x * x + scale * mpmath.exp(rate * x)
            assert exact(a + (b + c * p) * p) <= true + 1e-60
            assert true - 1e-60 <= exact(checker.emission_at(emission, p))
            assert p != z or exact(checker.emission_at(emission, p) - a - (b + c * p) * p) < 1e-11


def test_the_parabola_allows_for_a_wide_interval(monkeypatch):
    """Here the exponential is known only to lie between 1 and 3, and may be 3·exp(-P/100)."""
    monkeypatch.setattr(checker, "exponential", lambda *_: checker.arb(2, 1))
    emission = checker.Emission(0, 0, 0, 1, fmpq(-1, 100))
    a, b, c = checker.under_emission(emission, checker.Piece(fmpq(0), fmpq(1000), None), fmpq(0))
    assert as_float(a + b * 1000) == pytest.approx(1 - 10 - 20)
    assert as_float(c) == pytest.approx(1e-4 / 2)


@pytest.mark.parametrize("seed", range(25))
def test_with_any_knots_the_bound_is_below_the_least_of_the_lagrangian_and_with_many_it_is_close(seed):
    rng = random.Random(seed)
    curve = {key: rng.uniform(-1, 1) / 10**k for key, k in zip(checker.EMISSION_KEYS.split(), (0, 1, 3, -1, 1.5))}
    data = unit(10, c=0.01, e=rng.choice([0, 30]), f=0.2, zones=[[40, 50]], emission=curve)
    problem = checker.read_problem(written({"demand": 60, "units": [data], "emission_price": 2, "emission_cap": 7}))
    price, cap_price = rng.uniform(9, 13), rng.uniform(0, 5)
    p = np.r_[np.linspace(0, 40, 4001), np.linspace(50, 100, 5001)]
    constant, linear, quadratic, scale, rate = curve.values()
    emitted = constant + linear * p + quadratic * p * p + scale * np.exp(rate * p)
    cost = 10 * p + 0.01 * p * p + abs(data["e"] * np.sin(0.2 * p)) + 2 * emitted
    least = min(cost + price * (60 - p) + cap_price * (emitted - 7))
    for count in (0, 3, 200):
        knots = [[1, rng.uniform(-5, 105)] for _ in range(count)]
        leaf = {"price": price, "cap_price": cap_price, "tangent_at": [rng.uniform(-20, 120)], "knots": knots}
        ((_, bound),) = checker.tree_bounds(problem, written({"steps": [leaf]}))
        assert as_float(bound) <= least
    assert as_float(bound) > least - 0.5


@pytest.mark.parametrize(("content", "words"), [(CAPPED, "emits at most 80.0"), (PRICED, "a price of 30.0")])
def test_the_summary_states_the_price_and_the_cap(content, words, tmp_path):
    path = tmp_path / "proof.json"
    path.write_text(json.dumps(content), encoding="utf-8")
    problem, cost, bound = checker.check(path)
    summary = checker.summary(problem, cost, bound)
    assert words in summary and len(summary.splitlines()) == 4 and math.isclose(cost, bound + 0.01)

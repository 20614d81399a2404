"""The checker on its own: forgeries, damaged files, and arbitrary proofs against brute force.

benchmarks/mutants.py changes each of the checker's comparisons in turn, and expects this file to notice.
"""

import itertools
import math
import random

import brute_force
import judge
import mpmath
import numpy as np
import pytest
from certificates_by_hand import FILES, by_hand, changed, stored, unit, verdict, written  # noqa: F401
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from typed_cases import typed_case

from cgrasp_lab.extensions.certificates import checker
from cgrasp_lab.extensions.certificates.checker import as_float

# ruff: noqa: F811


@pytest.mark.parametrize("name", FILES)
def test_an_honest_certificate_holds_and_a_raised_bound_does_not(name, verdict):
    data = stored(name)
    assert verdict(data) == (0, "") == verdict(data | {"lower_bound": data["lower_bound"] - 1})
    status, message = verdict(data | {"lower_bound": data["lower_bound"] + 1e-6})
    assert status == 1 and "proves only" in message
    assert "above the cost" in verdict(data | {"lower_bound": 1e6})[1]


def test_no_step_can_be_dropped_or_repeated_and_no_price_changed(verdict):
    data = stored("zones")
    steps = data["proof"]["steps"]
    for k, step in enumerate(steps):
        assert verdict(changed(data, ["proof", "steps"], steps[:k] + steps[k + 1 :]))[0] == 1
        assert verdict(changed(data, ["proof", "steps"], steps[: k + 1] + steps[k:]))[0] == 1
        if isinstance(step, dict):
            assert f"step {k + 1} proves only" in verdict(changed(data, ["proof", "steps", k, "price"], 5))[1]
    assert "ends before" in verdict(changed(data, ["proof", "steps"], []))[1]


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("key", "abc")
def test_a_coefficient_that_makes_the_case_cheaper_is_caught(name, key, verdict):
    forged = changed(stored(name), ["case", "units", 1, key], lambda value: value - (200 if key == "a" else 9))
    assert verdict(forged)[0] == 1


def test_a_false_symmetry_is_caught(verdict):
    """The tree looks only where unit 1 makes at least as much as unit 2. That is enough if the two are equal."""
    twin = unit(10, zones=[[20, 80]])
    steps = [[1, 50], {"price": 1e6}, {"price": 10}]
    assert verdict(by_hand([twin, twin], 100, [100, 0], 999.9, steps))[0] == 0
    cheaper = by_hand([twin, twin | {"b": 9}], 100, [100, 0], 950, steps)
    assert "step 2 proves only" in verdict(cheaper)[1]
    lossy = by_hand([twin, twin], 90, [100, 0], 950, steps, losses={"B": [[0, 0], [0, 0]], "B0": [0.1, 0]})
    assert "step 2 proves only" in verdict(changed(lossy, ["proof", "loss_factor"], [[0, 0], [0, 0]]))[1]


@pytest.mark.parametrize("seed", range(30))
def test_a_cut_leaves_no_gap_between_its_branches(seed):
    rng = random.Random(seed)
    fuels = [{"p_min": 0, "p_max": 4, "b": 1}, {"p_min": 4, "p_max": 4, "b": 2}, {"p_min": 4, "p_max": 8, "b": 3}]
    twin = {"p_min": 0, "p_max": 8, "fuels": fuels, "zones": [[5, 6], [6, 7]]}
    problem = checker.read_problem(written({"demand": 1, "units": [twin] * 3}))
    whole = [each.pieces for each in problem.units]
    boxes = [whole]
    for _ in range(5):
        boxes += checker.halves(
            problem, boxes.pop(rng.randrange(len(boxes))), rng.randrange(3), fmpq(rng.randint(3, 7))
        )

    def choices(pieces):
        return {(p, int(piece.curve.b)) for piece in pieces for p in range(9) if piece.low <= p <= piece.high}

    covered = {point for box in boxes for point in itertools.product(*map(choices, box))}
    points = set(itertools.product(*map(choices, whole)))
    assert {point for point in points if point[0][0] >= point[1][0] >= point[2][0]} <= covered <= points


@pytest.mark.parametrize("losses", [{}, {"B": [[0] * 3] * 3}])
def test_a_cut_narrows_its_unit_and_without_losses_the_equal_ones_in_their_order(losses):
    problem = checker.read_problem(written({"demand": 1, "units": [unit(1)] * 3, "losses": losses}))
    below, above = checker.halves(problem, [each.pieces for each in problem.units], 1, fmpq(40))
    assert [pieces[-1].high for pieces in below] == [100, 40, 100 if losses else 40]
    assert [pieces[0].low for pieces in above] == [0 if losses else 40, 40, 0]


def test_a_smooth_piece_is_not_cut_into_arches():
    (piece,) = checker.read_problem(written({"demand": 1, "units": [unit(1)]})).units[0].pieces
    assert list(checker.chords(piece, fmpq(50))) == [(0, 100, 0, 0)]


def test_a_cut_at_a_change_of_fuel_parts_the_two_fuels():
    fuels = [{"p_min": 0, "p_max": 4, "b": 1}, {"p_min": 4, "p_max": 8, "b": 3}]
    problem = checker.read_problem(written({"demand": 1, "units": [{"p_min": 0, "p_max": 8, "fuels": fuels}]}))
    pieces = problem.units[0].pieces
    assert checker.halves(problem, [pieces], 0, fmpq(4)) == ([pieces[:1]], [pieces[1:]])


ZONED = unit(10, p_min=10, zones=[[40, 60]], p0=50, ramp_up=30, ramp_down=35)


@pytest.mark.parametrize(
    ("power", "reserve", "words"),
    [
        ([40, 60], 30, ""),
        ([80.000001, 19.999999], 0, ""),
        ([15, 85.000001], 14.999999, ""),
        ([15, 85], 15.000001, ""),
        ([80.000002, 19.999998], 0, "unit 1: the output breaks"),
        ([14.999998, 85.000002], 0, "unit 1: the output breaks"),
        ([40.01, 59.99], 0, "unit 1: the output breaks"),
        ([20, 80.000002], 0, "do not meet the demand"),
        ([20, 79.999998], 0, "do not meet the demand"),
        ([20, 80], 20.000002, "the reserve is not held"),
        ([80, 20], 30.000002, "the reserve is not held"),
    ],
)
def test_a_dispatch_may_miss_by_the_tolerance_and_no_more(power, reserve, words, verdict):
    units = [ZONED, unit(12, s_max=30), {"p_min": 1000, "p_max": 1000}]
    status, message = verdict(by_hand(units, 1100, [*power, 1000], 0, [{"price": 0}], reserve=reserve))
    assert words in message and status == bool(words)


@pytest.mark.parametrize(("second", "status"), [(70.000001, 0), (70.01, 1), (40, 0), (39.99, 1)])
def test_a_schedule_must_keep_its_ramps(second, status, verdict):
    units = [unit(0, ramp_up=20, ramp_down=10), {"p_min": 1000, "p_max": 1000}]
    data = by_hand(units, 0, [[50, 1000], [second, 1000]], 0, None, load_curve=[1050, 1000 + second])
    proof = {"width": 128, "step": 1, "prices": [{"price": 0}] * 2, "split": [[0, 0], [0, 0]]}
    assert verdict(data | {"proof": proof})[0] == status


def test_numbers_are_the_decimals_that_are_written(verdict):
    """In floats 100.1 + 20.1 falls short of 120.2, where the cheap fuel starts, and 1300 would pass as a bound."""
    fuels = [{"p_min": 0, "p_max": 120.2, "b": 20}, {"p_min": 120.2, "p_max": 200, "b": 1}]
    units = [{"p_min": 0, "p_max": 200, "fuels": fuels, "p0": 100.1, "ramp_up": 20.1}, unit(11, p_max=200)]
    assert "proves only" in verdict(by_hand(units, 130, [0, 130], 1300, [{"price": 11}]))[1]
    assert verdict(by_hand(units, 130, [120.2, 9.8], 227.99, [{"price": 11}]))[0] == 0


@given(st.floats(0.001, 50), st.floats(-1000, 1000), st.floats(0, 1))
def test_arbs_sine_agrees_with_mpmaths(f, low, share):
    data = written({"p_min": low, "p_max": low + 500, "e": -300, "f": -f, "p": low + 499 * share})
    curve = checker.read_curve(data).curve
    enclosure = checker.ripple(curve, fmpq(data["p"]))
    with mpmath.workdps(60):
        angle = mpmath.mpf(repr(f)) * (mpmath.mpf(repr(low + 499 * share)) - mpmath.mpf(repr(low)))
        true = fmpq(int(300 * abs(mpmath.sin(angle)) * 10**40), 10**40)
    assert enclosure.lower().fmpq() - curve.error <= true <= enclosure.upper().fmpq() + curve.error
    assert curve.error < fmpq(1, 10**7)


def random_prices(rng, data):
    point = [rng.uniform(each["p_min"], each["p_max"]) for each in data["units"]]
    return {"price": rng.uniform(-5, 16), "reserve_price": rng.choice([0, 5 * rng.random()]), "tangent_at": point}


@pytest.mark.parametrize("seed", range(120))
def test_at_any_prices_the_bound_is_just_below_the_least_of_the_lagrangian(seed):
    data, rng = typed_case(seed), random.Random(seed)
    problem = checker.read_problem(written(data))
    n = len(data["units"])
    grids = [
        np.array([*judge.corners(each), *(p for ends in judge.ranges(each) for p in np.linspace(*ends, 200))], float)
        for each in data["units"]
    ]
    assert [bool(each.first_pieces) for each in problem.units] == [len(grid) > 0 for grid in grids]
    if not all(map(len, grids)):
        return
    prices = random_prices(rng, data)
    factor = [[rng.uniform(-0.01, 0.01) for _ in range(n)] for _ in range(n)]
    ((_, bound),) = checker.tree_bounds(problem, written({"steps": [prices], "loss_factor": factor}))

    def lagrangian(power):
        imbalance = data["demand"] - float(judge.delivered(data, power))
        lacking = data["reserve"] - float(judge.reserve(data, power))
        return judge.cost(data, power) + prices["price"] * imbalance + prices["reserve_price"] * lacking

    best = []
    for each, grid in zip(data["units"], grids):
        held = np.minimum(each["p_max"] - grid, 0 if judge.zones(each) else each.get("s_max", math.inf))
        best.append(
            grid[np.argmin(judge.unit_cost(each, grid) - prices["price"] * grid - prices["reserve_price"] * held)]
        )
    assert as_float(bound) <= min(map(lagrangian, [best, *([rng.choice(grid) for grid in grids] for _ in range(5))]))
    if "losses" not in data:
        heights = [max(abs(curve.get("e", 0)) for curve in judge.curves(each)) for each in data["units"]]
        assert as_float(bound) >= lagrangian(best) - 0.22 * sum(heights) - 0.5  # a half arch is 0.21 above its chord


@pytest.mark.parametrize("seed", range(20))
def test_the_losses_lie_between_their_two_diagonals_whatever_the_factor(seed):
    rng = np.random.default_rng(seed)
    matrix, factor = rng.normal(size=(2, 3, 3))
    problem = checker.read_problem(written({"demand": 1, "units": [unit(1)] * 3, "losses": {"B": matrix.tolist()}}))
    lower, upper = np.vectorize(as_float)(checker.loss_curvatures(problem, written(factor.tolist())))
    symmetric = (matrix + matrix.T) / 2
    assert np.linalg.eigvalsh([symmetric - np.diag(lower), np.diag(upper) - symmetric]).min() > -1e-12


@pytest.mark.parametrize("price", [-10, 10])
def test_the_tangent_of_the_losses_errs_on_the_safe_side_for_either_sign_of_the_price(price):
    losses = {"B": [[0.001, 0.002], [0.002, 0.001]]}
    problem = checker.read_problem(written({"demand": 0, "units": [unit(price)] * 2, "losses": losses}))
    proof = {"steps": [{"price": price, "tangent_at": [50, 50]}], "loss_factor": [[0, 0], [0, 0]]}
    ((_, bound),) = checker.tree_bounds(problem, written(proof))
    assert as_float(bound) <= min(0, price * 60)


@pytest.mark.parametrize("seed", range(40))
def test_no_random_tree_proves_more_than_brute_force_finds(seed):
    data, rng = typed_case(seed), random.Random(seed)
    n = len(data["units"])

    def tree(depth):
        i = rng.randrange(n)
        cut = float(rng.choice(judge.corners(data["units"][i]) or [0]))
        return [[i + 1, cut], *tree(depth - 1), *tree(depth - 1)] if depth else [random_prices(rng, data)]

    proof = {"steps": tree(3), "loss_factor": [[0] * n] * n}
    bounds = dict(checker.tree_bounds(checker.read_problem(written(data)), written(proof))).values()
    assert min(map(as_float, bounds), default=math.inf) <= brute_force.cheapest(data, 200)[0] + 1e-9


@pytest.mark.parametrize("seed", range(40))
def test_no_split_of_a_day_proves_more_than_every_schedule_costs(seed):
    """Two units and three periods, so that one unit's outputs give every schedule of whole MW."""
    rng = random.Random(seed)
    units = [
        {"p_min": 1, "p_max": 9, "b": rng.randint(1, 9), "ramp_up": rng.randint(1, 4), "ramp_down": rng.randint(1, 4)}
        | rng.choice([{}, {"zones": [[3, 5]]}, {"p0": 5}, {"e": 5, "f": 1.1}])
        for _ in range(2)
    ]
    loads = [10, rng.randint(9, 12), rng.randint(8, 11)]

    def is_feasible(each, path):
        rises = np.diff([each.get("p0", path[0]), *path])
        is_allowed = all(judge.is_allowed(each | {"p0": None}, p) for p in path)
        return is_allowed and -each["ramp_down"] <= rises.min() and rises.max() <= each["ramp_up"]

    paths = [[path for path in itertools.product(range(1, 10), repeat=3) if is_feasible(each, path)] for each in units]
    schedules = [(path, rest) for path in paths[0] if (rest := tuple(np.subtract(loads, path))) in paths[1]]
    least = min(sum(judge.unit_cost(each, np.array(path)).sum() for each, path in zip(units, s)) for s in schedules)
    problem = checker.read_problem(written({"load_curve": loads, "period_hours": 0.5, "units": units}))
    proof = {"width": rng.choice([0.5, 1, 1.5, 3]), "step": 0.25, "prices": [{"price": rng.randint(0, 9)}] * 3}
    costs = checker.day_cells(problem, written(proof)).costs
    for share in (0, 0.5, 1):
        split = [[int(share * cost) + rng.randint(-1, 1) for cost in own.clip(max=999).flat] for own in costs]
        assert as_float(checker.day_bound(problem, written(proof | {"split": split}))) <= least / 2


@pytest.mark.parametrize("seed", range(20))
def test_the_two_dynamic_programmes_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    costs, (up, down, start) = rng.integers(-50, 50, (3, 5)), rng.integers(0, 4, 3)
    totals = {path: costs[range(3), path].sum() for path in itertools.product(range(5), repeat=3)}
    within_ramps = [path for path in totals if all(-down <= rise <= up for rise in np.diff(path))]
    assert checker.cheapest_path(costs, up, down) == min(map(totals.get, within_ramps))
    in_balance = [path for path in totals if 3 * start <= sum(path) < 3 * start + 2]
    assert checker.cheapest_balance(list(costs), slice(3 * start, 3 * start + 2)) == min(map(totals.get, in_balance))


FUELS = [{"p_min": 0, "p_max": 50, "b": 1}, {"p_min": 50, "p_max": 100, "b": 2}]
SMALL = by_hand([unit(10), unit(0, fuels=FUELS)], 100, [0, 100], 0, [[2, 50], {"price": 0}, {"price": 0}])
FIRST, SECOND = ["case", "units", 0], ["case", "units", 1]
DAMAGED = [
    (SMALL | {"format_version": 3}, "format_version 1 and 2"),
    (SMALL | {"lower_bound": "0"}, "lower_bound"),
    (SMALL | {"lower_bound": True}, "lower_bound"),
    (SMALL | {"lower_bound": math.nan}, "lower_bound"),
    (SMALL | {"lower_bound": -1e60}, "between 1e-400 and 1e60"),
    (SMALL | {"lower_bound": -(10**40)}, "more than 40 characters"),
    (SMALL | {"power": [100]}, "the outputs"),
    (SMALL | {"power": "12"}, "the outputs"),
    (SMALL | {"proof": []}, "proof"),
    (changed(SMALL, ["case", "format_version"], 5), "format_version"),
    (changed(SMALL, ["case", "units"], []), "needs a unit"),
    (changed(SMALL, ["case", "losses"], {"B": [[0]]}), "B must be"),
    (changed(SMALL, [*FIRST, "ramp_up_rate"], 5), "a unit must be"),
    (changed(SMALL, [*FIRST, "s_max"], -1), "must not be negative"),
    (changed(SMALL, [*FIRST, "p_min"], 101), "p_min is above p_max"),
    (changed(SMALL, [*FIRST, "zones"], [[30, 30]]), "a zone must end above"),
    (changed(SMALL, [*FIRST, "zones"], [[30, 40]] * 101), "more than 100 zones"),
    (changed(SMALL, [*SECOND, "a"], 1), "both"),
    (changed(SMALL, [*SECOND, "fuels", 1, "p_min"], 60), "where the last ends"),
    (changed(SMALL, [*SECOND, "fuels", 0, "p_min"], 10), "must cover"),
    (changed(SMALL, [*SECOND, "fuels", 1, "p_max"], 90), "must cover"),
    (changed(SMALL, ["proof", "steps", 0], [0, 50]), "does not have"),
    (changed(SMALL, ["proof", "steps", 0], [1.5, 50]), "does not have"),
    (changed(SMALL, ["proof", "steps", 1, "reserve_price"], -1), "must not be negative"),
    (changed(SMALL, ["case"], {"demand": 1, "units": [unit(1)] * 400, "losses": {"B": []}}), "too many units"),
    (by_hand([unit(0)] * 100, 0, [0] * 100, 0, [0] * 50_001), "too large"),
    (changed(stored("day"), ["proof", "width"], 1e-30), "too many cells"),
    (changed(stored("day"), ["proof", "width"], 0.004), "too many cells"),
    (changed(stored("day"), ["proof", "width"], 0), "above 0"),
    (changed(stored("day"), ["proof", "step"], -1), "above 0"),
    (changed(stored("day"), ["proof", "split", 0, 0], 2**63), "integers up to"),
    (changed(stored("day"), ["proof", "split", 0, 0], 0.5), "integers up to"),
    (changed(stored("day"), ["proof", "split", 0], [0]), "a unit's split"),
    (changed(stored("day"), ["proof", "prices"], lambda prices: prices[1:]), "prices"),
    (b'{"lower_bound": 1, "lower_bound": 2}', "given twice"),
    (b"[1e99999999999999999999999]", "not JSON"),
    (b"[" * 100_000, "nested too deeply"),
    (b"\xff\xfe\x00", "not JSON"),
    (b"", "cut off"),
]


@pytest.mark.parametrize(("content", "words"), DAMAGED, ids=[words for _, words in DAMAGED])
def test_a_damaged_file_is_no_certificate(content, words, verdict):
    status, message = verdict(content)
    assert status == 2 and words in message


def test_a_day_with_losses_keeps_the_outputs_that_only_the_losses_need():
    """Half of the cheap unit's output is lost, so it makes 80 MW for a demand of 40, at a cost of 80."""
    case = {"load_curve": [40], "units": [unit(1), unit(50)], "losses": {"B": [[0, 0], [0, 0]], "B0": [0.5, 0]}}
    problem = checker.read_problem(written(case))
    proof = {"width": 10, "step": 1, "prices": [{"price": 2}], "loss_factor": [[0, 0], [0, 0]]}
    assert as_float(checker.day_bound(problem, written(proof))) == pytest.approx(80)
    assert checker.cell_ranges(problem, fmpq(10)) == [range(11)] * 2
    del case["losses"]
    assert checker.cell_ranges(checker.read_problem(written(case)), fmpq(10)) == [range(5)] * 2


def test_one_period_is_judged_by_the_hour_whatever_its_length(verdict):
    assert verdict(by_hand([unit(10)], 50, [50], 499, [{"price": 10}], period_hours=0.5))[0] == 0


def test_data_cannot_stretch_the_tolerance_or_the_sines_error(verdict):
    units = [unit(10, p_min=100, p_max=200), unit(0, p_min=-1e14, zones=[[-1e14, 0]])]
    assert verdict(by_hand(units, 150, [0, 0], 0, [{"price": 0}]))[0] == 1
    assert "valve points" in verdict(by_hand([unit(10, e=1, f=1e15)], 50, [50], 0, [{"price": 0}]))[1]
    assert verdict(by_hand([unit(10)], 50, [50], 0, [{"price": 0}], reserve=-200))[0] == 0


@pytest.mark.parametrize(
    ("size", "tolerance"), [(1, 1e-9), (1000, 1e-6), (10**5, 1e-6), (10**8, 1e-3), (10**11, 1), (10**20, 1)]
)
def test_the_tolerance_follows_its_table(size, tolerance):
    assert as_float(checker.tolerance_for(fmpq(size))) == tolerance


def test_a_tangent_is_at_zero_unless_its_point_is_given():
    losses = {"B": [[0.001]], "B0": [0.5]}
    problem = checker.read_problem(written({"demand": 1, "units": [unit(1)], "losses": losses}))
    curvatures = checker.loss_curvatures(problem, written([[0.03]]))
    bare, at_zero = (
        checker.lagrangian(problem, 0, {"price": 2} | more, curvatures) for more in ({}, {"tangent_at": [0]})
    )
    assert bare == at_zero


def test_the_limits_on_size(verdict, monkeypatch, tmp_path):
    assert verdict(SMALL)[0] == 0
    with pytest.raises(checker.Refusal, match="must be a file"):
        checker.check(tmp_path)
    with pytest.raises(checker.Refusal, match="must be a file"):
        checker.check(tmp_path / ("x" * 300))
    monkeypatch.setattr(checker, "MOST_TERMS", 20)
    assert "too many cells" in verdict(stored("day"))[1]
    monkeypatch.setattr(checker, "MOST_BYTES", 100)
    assert "at most 100 bytes" in verdict(SMALL)[1]


@pytest.mark.parametrize(("name", "words"), [("day", "too many cells"), ("zones", "too large")])
def test_the_limits_are_tested_before_any_costing(name, words, verdict, monkeypatch):
    monkeypatch.setattr(checker, "MOST_TERMS", 20)
    monkeypatch.setattr(checker, "ripple", None)
    assert words in verdict(stored(name))[1]


def test_a_day_with_a_unit_that_has_no_output_is_rejected(verdict):
    assert verdict(changed(stored("day"), [*FIRST, "zones"], [[-1, 10_000]]))[0] == 1


def places(value, path=()):
    inner = value.items() if isinstance(value, dict) else enumerate(value[:6]) if isinstance(value, list) else ()
    return [place for key, part in inner for place in [(*path, key), *places(part, (*path, key))]]


@pytest.mark.parametrize("name", FILES)
def test_fuzzed_files_never_crash_the_checker(name, verdict):
    rng, data, text = random.Random(0), stored(name), FILES[name].read_bytes()
    values = [None, True, "1", [], {}, [[]], [1, 2], {"price": 1}, 0, -1, 1e59, -1e59, 1e-300, 10**39, math.inf]
    statuses = set()
    for _ in range(150):
        statuses.add(verdict(changed(data, rng.choice(places(data)), rng.choice(values)))[0])
        at = rng.randrange(len(text) - 3)
        statuses.add(verdict(text[:at] + bytes([rng.choice(b'0-e.,"[]{}\xff')]) + text[at + 1 :])[0])
        assert verdict(text[:at])[0] == 2
    assert statuses == {0, 1, 2}

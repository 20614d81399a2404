"""The audit of a schedule, the bundled days and our best schedules, against the independent judge."""

import json

import judge_day
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cgrasp_lab as cg
from cgrasp_lab.extensions.days.records import RECORDS_FILE
from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.extensions.generators.cases import KINDS
from cgrasp_lab.model.bundled import BUNDLED_DAYS

PAIR = cg.Case(
    [
        cg.Unit(p_min=10, p_max=100, b=10, p0=50, ramp_up=20, ramp_down=10, s_max=30, name="coal"),
        cg.Unit(p_min=0, p_max=100, b=30, zones=[(40, 60)], name="oil"),
    ],
    100,
)


def test_each_violation_names_its_period_unit_and_size():
    audit = cg.check_schedule(PAIR, [[75, 25], [60, 45], [101, 0], [95, -2]], [100, 105, 100, 93], [0, 35, 0, 0])
    assert [v[:4] for v in audit.violations] == [
        (1, "ramp_up", "coal", 5),
        (2, "reserve", None, 5),
        (2, "ramp_down", "coal", 5),
        (2, "zone", "oil", 5),
        (3, "balance", None, 1),
        (3, "p_max", "coal", 1),
        (3, "ramp_up", "coal", 21),
        (4, "p_min", "oil", 2),
    ]
    assert audit.cost == 3310 + 2040 and not audit.feasible
    assert audit.to_frame().loc[4, "breaks"] == "p_min of oil"


def test_p0_binds_only_the_first_period_and_full_ramps_are_marked():
    audit = cg.check_schedule(PAIR, [[70, 0], [90, 0], [80, 0], [81, 0]], [70, 90, 80, 81])
    assert audit.feasible and audit.binding.tolist() == [[1, 0], [1, 0], [-1, 0], [0, 0]]


@given(st.sampled_from(list(KINDS)), st.integers(0, 1000))
def test_the_audit_agrees_with_the_judge(kind, seed):
    case, rng = cg.random_day(kind, 3, 3, seed), np.random.default_rng(seed)
    data, limits = judge_day.plain(case), case.limits
    power = rng.uniform(limits["p_min"] - 5, limits["p_max"] + 5, (3, len(case)))
    audit = cg.check_schedule(case, power)

    def name(v):
        return v.constraint if v.unit is None else f"{v.constraint if 'ramp' in v.constraint else 'unit'} {v.unit}"

    assert {(v.period, name(v)) for v in audit.violations} == set(judge_day.violations(data, power))
    assert audit.cost == pytest.approx(judge_day.cost(data, power), rel=1e-12)


def test_a_dataframe_is_matched_by_name_and_a_series_lends_its_labels():
    loads = pd.Series([70, 95], index=["night", "dawn"])
    audit = cg.check_schedule(PAIR, pd.DataFrame({"oil": [0, 5], "coal": [70, 90]}), loads)
    assert audit.feasible and list(audit.to_frame().index) == ["night", "dawn"]
    assert cg.check_schedule(PAIR, audit.to_frame(), loads).cost == audit.cost


@pytest.mark.parametrize(
    ("power", "demand", "reserve", "words"),
    [
        ([[70, 0]], None, None, "has no load_curve"),
        ([[70, 0]], 70, None, "must be a list"),
        ([[70, 0]], [], None, "demand is empty"),
        ([[70, 0]], [float("nan")], None, "demand in period 1"),
        ([[70, 0]], [70], [1, 2], "1 demands but 2 reserves"),
        ([[70, 0]], [70], -1, "reserve must be at least 0"),
        ([[70, 70, 70], [0, 0, 0]], [70, 70, 70], None, "transpose"),
        ([[70, 0], [70]], [70, 70], None, "one row of outputs"),
        ([[70, 0], [70, float("nan")]], [70, 70], None, "unit oil in period 2"),
    ],
)
def test_bad_input_is_named(power, demand, reserve, words):
    with pytest.raises(cg.CaseError, match=words):
        cg.check_schedule(PAIR, power, demand, reserve)


@pytest.mark.parametrize("record", cg.day_records().values(), ids=list(cg.day_records()))
def test_our_best_schedules_are_feasible_and_cost_what_is_said(record):
    data = json.loads(BUNDLED_DAYS[record.case.name].read_text("utf-8"))
    assert judge_day.violations(data, record.power, reserve=record.reserve, tolerance=1e-8) == []
    assert judge_day.cost(data, record.power) == pytest.approx(record.cost, abs=1e-4)
    assert record.lower_bound <= record.cost < record.published + 0.5  # published costs are whole dollars


def test_no_solver_reads_the_records():
    package = RECORDS_FILE.parents[4]
    paths = [*package.glob("solvers/**/*.py"), *package.glob("*/optimum/**/*.py"), *package.glob("*/days/solver/*.py")]
    assert len(paths) > 40
    for path in paths:
        assert not any(word in path.read_text("utf-8") for word in ("records.json", "day_records", "days.records"))


def test_the_plot_marks_each_ramp_that_binds_or_breaks():
    audit = cg.check_schedule(PAIR, [[70, 0], [90, 5], [80, 0], [50, 0]], [70, 95, 80, 50])
    marks = {line.get_marker(): line.get_xydata().tolist() for line in cg.plot(audit).axes[0].lines}
    assert marks == {"^": [[0, 35], [1, 45]], "v": [[2, 40]], "X": [[3, 25]]}


def two_ramped_units():
    return cg.Case([cg.Unit(p_min=0, p_max=100, b=b, ramp_up=10) for b in (10, 30)], 50)


def test_a_period_that_fails_alone_still_counts_its_ramps():
    with pytest.raises(cg.InfeasibleError, match="131 MW are missing.*1 MW out of reach"):
        cg.solve_schedule(two_ramped_units(), [50, 201])


def test_labels_of_columns_and_reserves_are_honoured():
    case = two_ramped_units()
    assert cg.check_schedule(case, pd.DataFrame({"P2": [0], "P1": [50]}), [50]).cost == 500
    demand = pd.Series([50, 60], ["a", "b"])
    assert not cg.check_schedule(case, [[50, 0], [60, 0]], demand, pd.Series([145, 0], ["b", "a"])).feasible
    with pytest.raises(cg.CaseError, match="labels"):
        cg.solve_schedule(case, demand, pd.Series([0, 0], ["a", "c"]))


def test_an_output_that_rounding_leaves_beside_a_fuel_switch_gets_the_cheaper_fuel():
    fuels = [cg.Fuel(p_min=0, p_max=89.4, b=20), cg.Fuel(p_min=89.4, p_max=100, b=10)]
    incumbent = Incumbent(cg.load_day(cg.Case([cg.Unit(p_min=0, p_max=100, fuels=fuels)], 0), [89.4]), system=None)
    assert incumbent.submit([[89.39999999999999]]) and incumbent.cost == pytest.approx(894)

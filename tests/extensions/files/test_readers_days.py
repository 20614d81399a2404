"""Cases with a load curve, and files that hold a schedule."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import cgrasp_lab as cg
from cgrasp_lab.extensions.files.outputs import load_schedule

INPUTS, STORED = Path(__file__).parents[2] / "inputs", Path(__file__).parents[2] / "stored"
UNITS = [
    cg.Unit(p_min=150, p_max=600, a=561, b=7.92, c=0.001562, ramp_up=80, ramp_down=90, name="Coal"),
    cg.Unit(p_min=100, p_max=400, a=310, b=7.85, c=0.00194, p0=200, ramp_up=60, name="Oil 1"),
    cg.Unit(p_min=50, p_max=200, a=78, b=7.97, c=0.00482, name="Oil 2"),
]
DAY = cg.Case(UNITS, 700, name="day", load_curve=[600, 700.5, 650])


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_a_day_saves_and_loads_back_equal(tmp_path, suffix):
    assert cg.load_case(STORED / f"case-v2{suffix}") == DAY
    for case in (DAY, DAY.replace(load_curve=None), DAY.replace(load_curve=[5])):
        cg.save_case(case, tmp_path / f"day{suffix}", overwrite=True)
        assert cg.load_case(tmp_path / f"day{suffix}") == case


def test_the_oldest_format_that_holds_the_case_is_written(tmp_path):
    static = cg.Case(UNITS[1:], 300)
    for case, version in (
        (static, 1),
        (static.replace(load_curve=[300]), 2),
        (cg.Case(UNITS, 700), 2),
        (HALF_HOURS, 3),
        (cg.Case(RATES, 99), 3),
    ):
        cg.save_case(case, tmp_path / "case.json", overwrite=True)
        assert json.loads((tmp_path / "case.json").read_text("utf-8"))["format_version"] == version


def test_the_demand_of_a_day_defaults_to_its_peak(tmp_path):
    data = json.loads((STORED / "case-v2.json").read_text("utf-8"))
    del data["demand"], data["format_version"]
    (tmp_path / "day.json").write_text(json.dumps(data), encoding="utf-8")
    assert cg.load_case(tmp_path / "day.json") == DAY.replace(demand=700.5)


def test_a_table_keeps_ramps_without_a_previous_output():
    assert cg.load_case(DAY.to_frame().drop(columns="p0 (MW)"), 700).units[0] == UNITS[0]


@pytest.mark.parametrize(
    ("text", "demand"),
    [
        ("300,200.5,100\n350,250,110\n", None),
        ("1 300 200.5 100\n2 350 250 110\n", None),
        ("300,350\n200.5,250\n100,110\n", None),
        (",0,1,2\n0,300,200.5,100\n1,350,250,110\n", None),
        ("Hour;P1;P2;P3;Load;Cost ($)\n1;300;200,5;100;600,5;9\n2;350;250;110;710;9\nTotal;;;;;18\n", [600.5, 710]),
        ("period,demand (MW),Oil 2 (MW),Coal (MW),Oil 1 (kW)\n1,600,100,300,200500\n2,710,110,350,250000", [600, 710]),
        ("unit,1,2\nOil 1,200.5,250\nCoal,300,350\nOil 2,100,110\n", None),
        ('{"power": [[300, 200.5, 100], [350, 250, 110]]}', None),
    ],
)
def test_schedule_files(tmp_path, text, demand):
    (tmp_path / "day.txt").write_text(text, encoding="utf-8")
    found = load_schedule(tmp_path / "day.txt", DAY)
    assert found.power.tolist() == [[300, 200.5, 100], [350, 250, 110]] and found.demand == demand


@pytest.mark.parametrize("text", ["300,200\n350,250\n", "hour,Gas,Coal,Oil 1\n1,3,4,5\n", "3,2,1\n3,2\n"])
def test_a_schedule_for_other_units_is_refused(tmp_path, text):
    (tmp_path / "day.csv").write_text(text, encoding="utf-8")
    with pytest.raises(cg.CaseError, match="day.csv: "):
        load_schedule(tmp_path / "day.csv", DAY)


RATES = [
    cg.Unit(p_min=40, p_max=220, a=310, b=11.2, c=0.004, ramp_up_rate=30, ramp_down_rate=45.5, name="North"),
    cg.Unit(p_min=30, p_max=160, a=190, b=13.1, c=0.006, p0=60, ramp_up_rate=40, name="River"),
]
HALF_HOURS = cg.Case(RATES, 220, 5, name="half hours", load_curve=[200, 220], period=0.5)


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_a_period_and_ramp_rates_are_stored(tmp_path, suffix):
    assert cg.load_case(STORED / f"case-v3{suffix}") == HALF_HOURS
    path = tmp_path / f"day{suffix}"
    for case in (HALF_HOURS.replace(period=1 / 12), cg.Case(RATES + UNITS, 700)):
        cg.save_case(case, path, overwrite=True)
        assert cg.load_case(path) == case
    fleet = cg.Case(RATES, 100, name="half hours")
    cg.save_case(cg.load_day(fleet, [200, 220], 5, "30min"), path, overwrite=True)
    assert cg.load_case(path) == HALF_HOURS and cg.load_day(path).case.units[0].ramp_down == 22.75
    with pytest.raises(cg.CaseError, match="one reserve for all periods"):
        cg.save_case(cg.load_day(fleet, [200, 220], "5%"), path, overwrite=True)


def test_a_table_keeps_ramp_rates():
    assert cg.load_case(HALF_HOURS.to_frame(), 200).replace(period=0.5).units == HALF_HOURS.units


def test_a_rate_is_a_ramp_until_the_ramp_is_replaced():
    unit = RATES[0]
    assert unit.ramp_up == 30 and replace(unit, p0=50).per_period(0.5).ramp_up == 15
    assert replace(unit, ramp_up=None).per_period(0.5).ramp_up is None
    assert replace(unit, ramp_up=8).per_period(0.5).ramp_up == 8
    assert replace(unit, ramp_up_rate=0.3).per_period(1 / 3).ramp_up == 0.1


def test_a_period_holds_for_one_demand_too_and_the_rates_outlive_it():
    case = cg.Case(RATES, 150, period="15min")
    assert case.period == 0.25 and case.units[1].ramp_window[1] == 70
    assert [violation.constraint for violation in cg.check(case, [70, 80]).violations] == ["ramp_up"]
    fleet = cg.load_day(HALF_HOURS).case
    assert (fleet.units[0].ramp_up, fleet.units[0].ramp_up_rate) == (15, 30)
    assert cg.load_day(fleet, period="2h").ramps[0].tolist() == [60, 80]
    with pytest.raises(cg.CaseError, match="such as '30min'"):
        case.replace(period="soon")


@pytest.mark.parametrize(
    "text",
    [
        "[400; 300; 150]",
        "My dispatch|400 300 150",
        "unit,1,2,3|P (kW),400000,300000,150000",
        "unit,Coal,Oil 1,Oil 2|Power,400,300,150|Cost,4000,3000,1500",
        "unit    P|Oil 1   300|Coal    400|Oil 2   150",
        "   P|0  400|1  300|2  150",
        "Oil 2,150|Coal,400|Oil 1,300",
        "#,P1,P2,P3|1,400,300,150",
        "Demand,850|unit,P|,kW|1,400000|2,300000|3,150000|Total,850000",
    ],
)
def test_forms_of_a_dispatch(tmp_path, text):
    (tmp_path / "p.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    assert load_schedule(tmp_path / "p.csv", DAY).power.tolist() == [[400, 300, 150]]


def test_a_square_table_with_a_row_for_each_unit_is_transposed(tmp_path):
    (tmp_path / "day.csv").write_text("unit,1,2,3\nOil 2,7,8,9\nCoal,1,2,3\nOil 1,4,5,6\n", encoding="utf-8")
    assert load_schedule(tmp_path / "day.csv", DAY).power[0].tolist() == [1, 4, 7]

"""What a file says beside its figures: a cell's format, a ramp's time in a remark, a period in a title."""

import json
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import cgrasp_lab as cg
from cgrasp_lab.cli import main

HEADER = ["name", "p_min", "p_max", "linear", "quadratic", "constant"]
ROWS = [["A", 10, 200, 10, 0.01, 5], ["B", 10, 100, 20, 0.02, 5]]
SCRIPT = "Pmin = [10 10];\nPmax = [200 100];\nlinear = [10 20];\nquadratic = [0.01 0.02];\nconstant = [5 5];\n"


def half_hour_ramps(path):
    unit = cg.load_day(path, demand=[100, 110], period="30min").case.units[0]
    return unit.ramp_up, unit.ramp_down


def workbook(path, titles, cells, style="General", notes=None):
    book = openpyxl.Workbook()
    book.active.append(HEADER + titles)
    for k, row in enumerate(ROWS, 2):
        book.active.append(row + cells)
        book.active.cell(k, len(row) + 1).number_format = style
    if notes:
        book.create_sheet("Notes").append([notes])
    book.save(path)
    return path


@pytest.mark.parametrize("style", ["0%", "0.00%", "0.0 %"])
@pytest.mark.parametrize(("title", "ramp"), [("Ramp (%/min)", 120), ("Ramp (%)", 4), ("ramp_pu", 4), ("Ramp", 4)])
def test_a_cell_that_shows_a_percentage_is_that_percentage(tmp_path, style, title, ramp):
    assert half_hour_ramps(workbook(tmp_path / "a.xlsx", [title], [0.02], style)) == pytest.approx((ramp, ramp))


@pytest.mark.parametrize(
    ("titles", "cells", "notes", "ramps"),
    [
        (["ramp"], [2], "All ramp rates are in MW/min.", (60, 60)),
        (["ramp"], [2], "The load is in MW/h.", (2, 2)),
        (["ramp", "remarks"], [2, "ramp in MW/min"], None, (60, 60)),
        (["Ramp (MW／min)"], [2], None, (60, 60)),
        (["Rampe horaire"], [2], None, (1, 1)),
        (["Ramp (MW/uur)"], [2], None, (1, 1)),
        (["Rampe auf (MW/min)", "Rampe ab (MW/min)"], [2, 1], None, (60, 30)),
        (["MW/min"], [2], None, (60, 60)),
    ],
)
def test_a_ramps_time_counts_wherever_a_table_states_it(tmp_path, titles, cells, notes, ramps):
    assert half_hour_ramps(workbook(tmp_path / "a.xlsx", titles, cells, notes=notes)) == ramps


@pytest.mark.parametrize(("titles", "cells"), [(["Ramp up/down"], ["2/1"]), (["ramp", "Ramp interval (min)"], [2, 10])])
def test_a_ramp_that_cannot_be_read_is_asked_about(tmp_path, titles, cells):
    with pytest.raises(cg.CaseError, match="could change the answer"):
        half_hour_ramps(workbook(tmp_path / "a.xlsx", titles, cells))


@pytest.mark.parametrize(
    ("ending", "ramp"),
    [
        ("ramp = [2 2]; % MW/min", 60),
        ("ramp = [2 2];\nramp_unit = 'MW/min';", 60),
        ("ramp = [2 2]; % b in $/MW/h, a % per hour", 2),
    ],
)
def test_a_script_may_state_a_ramps_time_anywhere(tmp_path, ending, ramp):
    (tmp_path / "a.m").write_text(SCRIPT + ending, encoding="utf-8")
    assert half_hour_ramps(tmp_path / "a.m") == (ramp, ramp)


def test_a_description_that_gives_ramps_by_the_minute_is_never_passed_over(tmp_path):
    units = [{"p_min": 10, "p_max": 200, "a": 5, "b": 10, "c": 0.01, "ramp_up": 2}]
    (tmp_path / "a.json").write_text(json.dumps({"description": "ramps in MW/min", "units": units}), encoding="utf-8")
    with pytest.raises(cg.CaseError, match="description"):
        half_hour_ramps(tmp_path / "a.json")


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("15-minute load\nload\n100\n110", 0.25),
        ("Half-hourly demand, March\nload\n100\n110", 0.5),
        ("Hourly means of 15-minute readings\nload\n100\n110", 1),
        ("ts,load\n1772409600,100\n1772411400,110", 0.5),
        ("ts,load\n1772409600000,100\n1772413200000,110", 1),
    ],
)
def test_the_period_in_a_title_or_in_seconds_since_1970(tmp_path, text, hours):
    (tmp_path / "load.csv").write_text(text, encoding="utf-8")
    day = cg.load_day("wood-wollenberg-3", tmp_path / "load.csv")
    assert (day.hours, day.demand.tolist()) == (hours, [100, 110])


def test_a_net_load_is_not_added_to_the_load(tmp_path):
    rows = "00:00,Load,900\n00:00,Net load,400\n01:00,Load,910\n01:00,Net load,300"
    (tmp_path / "load.csv").write_text(f"time,name,MW\n{rows}", encoding="utf-8")
    with pytest.raises(cg.CaseError, match="Name the rows to use"):
        cg.load_day("wood-wollenberg-3", tmp_path / "load.csv")


def test_save_keeps_the_load_curve_that_it_is_given(tmp_path):
    main(["save", "wood-wollenberg-3", str(tmp_path / "a.json"), "--demand", "700,850"])
    assert cg.load_case(tmp_path / "a.json").load_curve == (700, 850)


def test_a_unit_of_a_case_with_a_period_keeps_its_rate_until_its_ramp_is_changed():
    case = cg.Case([cg.Unit(p_min=0, p_max=200, b=10, ramp_up_rate=60, name="A")], 100, period="30min")
    assert cg.load_day(case.repeat(2), [100], period="15min").ramps[0].tolist() == [15, 15]
    assert replace(case.units[0], b=11).per_period(2).ramp_up == 120
    assert replace(case.units[0], ramp_up=60).per_period(2).ramp_up == 60


def test_a_series_of_outputs_is_matched_to_the_units_by_name():
    case = cg.Case([cg.Unit(p_min=0, p_max=100, b=10, name="A"), cg.Unit(p_min=0, p_max=50, b=20, name="B")], 120)
    power = pd.Series({"B": 20, "A": 100})
    assert cg.check(case, power).cost == 1400
    assert cg.check_claim(case, "1400.0", power).verdict == "optimal"

"""Forms that public files took: each is read rightly, or refused with a remedy that leads to the right cost."""

import ast
import datetime
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import cgrasp_lab as cg
from cgrasp_lab.cli import main

FILES = Path(__file__).parents[2] / "inputs/fourth-set"
FLEET = FILES / "fleet.csv"
# The demand, the columns that are named first, the remedies to follow, and the right cost.
FLEETS = {
    "capacity-factor.csv": (400, None, ["p_max_pu"], 13724),
    "present-output.m": (None, None, ["p0"], 5131.87),
    "bare-fuel-price.csv": (700, {"hr_marg": "linear", "vom": "variable_om"}, ["fuel_price"], 18540),
    "twin-minimum.csv": (420, {"Qmax_MW": "p_max"}, ["p_min"], 10366.825),
    "letters-a-b-k.csv": (360, {"b": "linear"}, ["quadratic", "constant"], 101577.3121),
    "joined-vector.m": (None, None, [], 2959.15),
    "no-heat-rate.csv": (390, None, [], 5668.8),
    "two-numbers-es.csv": (700, ["ignore", "name", "p_max", "linear", "ignore"], [], 27260),
    "working-variable.m": (None, ["quadratic", "linear", "constant", "p_min", "p_max"], ["B1=ignore"], 4186.6433),
}
CHEAP = cg.Unit(p_min=0, p_max=200, b=10, ramp_up_rate=60, name="A")
HALF_HOURS = cg.Case([CHEAP, cg.Unit(p_min=0, p_max=200, b=30, name="B")], 100, period="30min")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="file.csv"):
    Path(name).write_text(text, "utf-8")
    return name


def changed(name, old, new):
    text = (FILES / name).read_text("utf-8")
    assert old in text
    return saved(text.replace(old, new), name)


def followed(source, demand, columns, fields):
    """The case, after pasting the first remedy each time. Each must offer the field that is expected."""
    for field in fields:
        with pytest.raises(cg.CaseError) as refusal:
            cg.load_case(source, demand, columns=columns)
        columns = ast.literal_eval(re.search("`columns=(.*?)`", str(refusal.value))[1])
        assert list(columns.values() if isinstance(columns, dict) else columns)[-1] == field
    return cg.load_case(source, demand, columns=columns)


@pytest.mark.parametrize("name", FLEETS)
def test_a_fleet_has_its_right_cost(name):
    *how, cost = FLEETS[name]
    assert cg.solve(followed(FILES / name, *how)).cost == pytest.approx(cost, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("capacity-factor.csv", "CF", "Capacity_Factor"),
        ("capacity-factor.csv", "CF", "windCF"),
        ("present-output.m", "Pnow", "Paktuell"),
        ("bare-fuel-price.csv", "fuel", "fuel_eur"),
        ("twin-minimum.csv", "Qmin_MW", "Qmin"),
        ("no-heat-rate.csv", "0.8,0,", "0.8,,0"),
    ],
)
def test_so_has_another_form_of_it(name, old, new):
    *how, cost = FLEETS[name]
    assert cg.solve(followed(changed(name, old, new), *how)).cost == pytest.approx(cost, abs=1e-4)


def test_a_remedy_after_a_list_of_columns_works_on_the_command_line(capsys):
    command = ["solve", str(FILES / "working-variable.m"), "--columns", "quadratic,linear,constant,p_min,p_max"]
    assert main(command) == 2
    assert main(command[:2] + re.search("`(.*?)`", capsys.readouterr().err)[1].split()) == 0
    assert "4186.6433" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("storage_units.csv", "max_hours"),
        ("losses-other-names.m", "B1"),
        ("pypsa-fixed-at-zero.csv", "p_set"),
    ],
)
def test_what_would_change_the_answer_is_asked_about(name, word):
    with pytest.raises(cg.CaseError, match=word):
        cg.load_case(FILES / name, 100)


def test_the_three_parts_of_the_losses_are_known_by_their_shapes():
    script = changed("losses-other-names.m", "5.3];\nB1 = B1 .* 10^-5;", "5.3] * 1e-5;")
    assert cg.solve(script).cost == pytest.approx(7089.4878, abs=1e-4)
    with pytest.raises(cg.CaseError, match="alters Kron"):
        cg.load_case(changed("losses-other-names.m", "B1", "Kron"))


def test_a_column_that_a_script_copies_to_a_variable_is_one_column():
    script = """% Pmin Pmax a b c
        Data1 = [60 330 210 9.1 0.0021; 40 240 160 11.4 0.0034; 20 150 90 13.2 0.0058];
        % Po UR DR
        Data2 = [180 40 55; 160 35 50; 80 30 45];
        Pd = 430;
        Pmin = Data1(:,1)';
        Initial_Generations = Data2(:,1)';
        Up_Ramp = Data2(:,2)';
        Down_Ramp = Data2(:,3)';"""
    case = cg.load_case(saved(re.sub("\n +", "\n", script), "case.m"))
    assert cg.solve(case).cost == pytest.approx(5131.87) and case.unread == ()


def test_pypsa_charges_no_stand_by_cost_if_nothing_is_committable_and_its_piecewise_costs_are_refused():
    fleet = saved("name,p_nom,marginal_cost,stand_by_cost,p_set\nA,100,10,500,0\nB,100,0,0,0\n", "generators.csv")
    assert cg.solve(fleet, demand=150).cost == 500
    saved("name,B\n0,20\n", "generators-marginal_cost-pw.csv")
    with pytest.raises(cg.CaseError, match="generators-marginal_cost-pw.csv"):
        cg.load_case(fleet, 150)


@pytest.mark.parametrize(
    ("name", "column", "cost", "note"),
    [
        ("loads-two-intervals.csv", None, 6702.41, ""),
        ("loads-spring-gap.csv", None, 32050.2148, "The clocks change"),
        ("loads-not-yet-known.csv", "Actual", 10933.0194, "Rows [8, 9] have no load"),
        ("loads-may.csv", None, 20337.03, ""),
    ],
)
def test_a_file_of_loads_has_its_right_cost(name, column, cost, note):
    result = cg.solve_schedule(FLEET, FILES / name, demand_column=column)
    assert result.cost == pytest.approx(cost, abs=1e-4) and note in " ".join(result.notes)


@pytest.mark.parametrize("loads", [("300", "", "320"), ("300", "", "320", "330", ""), ("", "300", "320")])
def test_any_other_empty_load_is_refused(loads):
    text = "time,load\n" + "".join(f"2026-01-05 0{hour}:00,{load}\n" for hour, load in enumerate(loads))
    with pytest.raises(cg.CaseError, match="is not a number"):
        cg.load_day(FLEET, saved(text))


def test_a_column_for_each_hour_is_named_as_the_cause():
    with pytest.raises(cg.CaseError, match="a column for each hour"):
        cg.load_day(FLEET, FILES / "loads-hours-across.csv")


@pytest.mark.parametrize("times", [(23 / 24, 47 / 48, 1), (46083.5, 46083.520833, 46083.541667)])
def test_a_workbooks_times_may_end_at_24_or_be_serial_numbers(times):
    book = openpyxl.Workbook()
    for row in [("time", "load"), *zip(times, (300, 320, 340))]:
        book.active.append(row)
    for cell in book.active["A"] if times[0] < 1 else ():
        cell.number_format = "h:mm"
    book.save("loads.xlsx")
    day = cg.load_day(FLEET, "loads.xlsx")
    assert (day.hours, day.demand.tolist()) == (0.5, [300, 320, 340])


@pytest.mark.parametrize("case", [cg.Case(HALF_HOURS.units, 100), HALF_HOURS.replace(period=None)])
def test_units_leave_their_period_behind(case):
    assert case.units[0].ramp_up == 60 and case == cg.Case([CHEAP, HALF_HOURS.units[1]], 100)
    assert cg.solve_schedule(case, [100, 180]).cost == pytest.approx(3200)


def test_a_stored_period_converts_energy(capsys):
    cg.save_case(HALF_HOURS, "case.json")
    loads = saved("load (MWh)\n50\n90\n")
    for fleet in (HALF_HOURS, "case.json"):
        assert cg.solve_schedule(fleet, loads).cost == pytest.approx(1900)
    assert main(["check", "case.json", saved("A (MWh),B (MWh)\n50,0\n65,25\n", "out.csv"), "--demand", loads]) == 0
    assert "1900.0000" in capsys.readouterr().out


@pytest.mark.parametrize("period", ["0,5h", "PT0.5H", "PT0,5H", "1 30min", "1h30", "P1M", "1'30min"])
def test_a_period_that_could_be_misread_is_refused(period):
    with pytest.raises(cg.CaseError, match="a period lasts"):
        HALF_HOURS.replace(period=period)


@pytest.mark.parametrize("period", ["0.5h", "PT30M", "00:30:00", "30 minutes", datetime.timedelta(minutes=30)])
def test_other_spellings_of_half_an_hour(period):
    assert HALF_HOURS.replace(period=period).period == 0.5


@pytest.mark.parametrize("names", [None, ["period", "timestep"], ["year", "snapshot"]])
def test_timestamps_on_any_level_of_an_index_give_the_period(names):
    index = pd.MultiIndex.from_product([[2030], pd.date_range("2030-01-01", periods=2, freq="30min")], names=names)
    for levels in (index, index.swaplevel()):
        result = cg.solve_schedule(HALF_HOURS.replace(period=None), pd.Series([100, 180], levels))
        assert result.cost == pytest.approx(1900) and len(result.to_frame()) == 2


@pytest.mark.parametrize(("unit", "factor"), [("kW", 1000), ("MWh", 0.5), ("GW", 0.001)])
def test_a_dataframes_outputs_are_converted_by_their_titles(unit, factor):
    power = pd.DataFrame({f"B ({unit})": [0, 50], f"A ({unit})": [100, 130]}) * factor
    audit = cg.check_schedule(HALF_HOURS, power, [100, 180])
    assert audit.feasible and audit.cost == pytest.approx(1900)
    assert cg.check_claim(HALF_HOURS, "1900.00", power, demand=[100, 180]).verdict == "optimal"
    with pytest.raises(cg.CaseError, match="is not in MW"):
        cg.check(HALF_HOURS, power.iloc[0])

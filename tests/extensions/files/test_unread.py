"""What a file held and the reader did not use travels with the case, and every result says it."""

import copy
import json
import pickle
import string
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cgrasp_lab as cg
from cgrasp_lab.cli import main

INPUTS = Path(__file__).parents[2] / "inputs"
UNKNOWN = INPUTS / "fourth-set/unknown-word.csv"
FLEET = INPUTS / "fourth-set/fleet.csv"
LINE = "Not used from the file: saatavuus. The result holds for the rest of the data."
PLAIN = (INPUTS / "plain.csv").read_text("utf-8")
RESULTS = {
    "case": lambda case: case,
    "dispatch": cg.solve,
    "audit": lambda case: cg.check(case, [200, 50]),
    "series": lambda case: cg.solve(case, demand=[200, 250]),
    "day": lambda case: cg.load_day(case, [200, 250]),
    "schedule": lambda case: cg.solve_schedule(case, [200, 250]),
    "schedule by pso": lambda case: cg.solve_schedule(case, [200, 250], method="pso", evaluations=100),
    "audit of a day": lambda case: cg.check_schedule(case, [[180, 20]], [200]),
    "study": lambda case: cg.run_study(case, runs=1),
    "study of a day": lambda case: cg.run_study(cg.load_day(case, [200, 250]), runs=1),
    "comparison": lambda case: cg.compare("pso", [case, cg.load_day(case, [200])], 1, 100),
    "claim": lambda case: cg.check_claim(case, 2900),
    "claim on a day": lambda case: cg.check_claim(case, 5800, demand=[250, 250]),
}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def case():
    return cg.load_case(UNKNOWN, 250)


def saved(text, name="units.csv"):
    Path(name).write_text(text, "utf-8")
    return name


def plus(header, *cells, text=PLAIN):
    return "".join(f"{line},{cell}\n" for line, cell in zip(text.splitlines(), (header, *cells)))


@pytest.mark.parametrize("kind", RESULTS)
def test_every_result_and_its_exports_name_it_and_a_clean_one_does_not(kind, case):
    result = RESULTS[kind](case)
    assert LINE in repr(result) and LINE in result._repr_html_()
    for suffix in ("csv", "tex"):
        result.export(f"out.{suffix}")
        assert LINE in Path(f"out.{suffix}").read_text("utf-8")
    result.export("out.xlsx")
    assert LINE in str(list(openpyxl.load_workbook("out.xlsx")["summary"].values))
    assert "Not used" not in repr(RESULTS[kind](cg.load_case(UNKNOWN, 250, columns={"saatavuus": "ignore"})))


def test_a_sweep_the_explorer_and_a_certificate_name_it(case):
    assert LINE in cg.sweep(case, runs=1)["note"][0]
    assert LINE in cg.Explorer(case, runs=1, method="cgrasp-plus").notice.value
    for posed in (case, cg.load_day(case, [200, 250])):
        made = cg.certify(posed, "proof.json", overwrite=True, effort=0.01)
        assert LINE in repr(made) and LINE in repr(cg.verify("proof.json"))


@pytest.mark.parametrize("command", ["solve 250", "solve 200,250", "schedule 200,250", "check 250 out.csv"])
def test_the_commands_name_it(command, capsys):
    saved("200\n50\n", "out.csv")
    name, demand, *more = command.split()
    arguments = [name, str(UNKNOWN), *more, "--demand", demand]
    assert main(arguments) == 0 and "--column saatavuus=ignore" in capsys.readouterr().out
    assert main([*arguments, "--json"]) == 0 and json.loads(capsys.readouterr().out)["unread"] == ["saatavuus"]
    main([*arguments, "--json", "--column", "saatavuus=ignore"])
    assert json.loads(capsys.readouterr().out)["unread"] == []


def test_it_can_be_used(case):
    used = cg.load_case(UNKNOWN, 250, columns={"saatavuus": "p_max_pu"})
    assert (cg.solve(case).cost, cg.solve(used).cost, used.unread) == (2900, 80 * 5 + 170 * 38, ())


def test_it_survives_copies_changes_and_storage(case):
    cg.run_study(case, runs=1, output_dir="study")
    kept = [case.replace(demand=200), replace(case, name="x"), case.repeat(2), cg.load_studies("study")[0].case]
    kept += [copy.deepcopy(case), pickle.loads(pickle.dumps(case)), cg.load_day(case, [200]).to_case()]
    for name in ("case.json", "case.xlsx"):
        cg.save_case(case, name)
        kept.append(cg.load_case(name))
        assert cg.load_case(name, columns={"saatavuus": "ignore"}).unread == ()
    assert {each.unread for each in kept} == {("saatavuus",)}


def test_a_column_beside_the_loads_is_named_until_it_is_dismissed_or_the_loads_are_replaced(capsys):
    loads = saved("hour,load,breeze\n1,300,40\n2,320,55\n", "loads.csv")
    day = cg.load_day(FLEET, loads)
    assert day.unread == cg.load_day(day, reserve=5).unread == ("breeze",) and cg.load_day(day, [300]).unread == ()
    for fleet in (FLEET, cg.load_case(FLEET, 300)):
        assert cg.load_day(fleet, loads, columns={"breeze": "ignore"}).unread == ()
        with pytest.raises(cg.CaseError, match="unknown column to ignore 'breez'"):
            cg.load_day(fleet, loads, columns={"breez": "ignore"})
    main(["solve", str(FLEET), "--demand", loads, "--json"])
    assert json.loads(capsys.readouterr().out)["unread"] == ["breeze"]


@pytest.mark.parametrize("name", [*cg.list_cases().index, *cg.list_days().index])
def test_a_bundled_case_and_its_saved_copies_are_clean(name):
    load = cg.load_day if name in cg.list_days().index else cg.load_case
    assert load(name).unread == ()
    for suffix in ("json", "xlsx"):
        cg.save_case(load(name), f"case.{suffix}")
        assert load(f"case.{suffix}").unread == ()


@pytest.mark.parametrize("header", ["bus", "Bus ID", "latitude", "Lon", "Start-up cost ($)", "Qmax (MVAr)", "year"])
def test_what_cannot_change_a_dispatch_is_not_named(header):
    assert cg.load_case(saved(plus(header, 7, 12, 12)), 850).unread == ()


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("hotel", (7, 12, 12)),
        ("must run", (1, 0, 0)),
        ("late", ("", "tbd", 5)),
        ("firm", ("40 MWh", "50 MWh", "")),
        ("verfuegbar", ("FALSE", "TRUE", "TRUE")),
        ("demand", (300, 400, 150)),
        ("p_min_pu", (0.5, 0.5, 0.5)),
    ],
)
def test_any_other_column_with_a_number_is(header, cells):
    assert cg.load_case(saved(plus(header, *cells)), 850).unread == (header,)


def test_keys_variables_and_sheets_are_named():
    cg.save_case("wood-wollenberg-3", "case.json")
    data = json.loads(Path("case.json").read_text("utf-8")) | {"gust": [1, 2], "author": "nobody"}
    data["units"][2] |= {"wear": 3, "bus": 4}
    assert cg.load_case(saved(json.dumps(data), "case.json")).unread == ("wear", "gust")
    script = "Pmax = [90 80];\nlinear = [8 9];\nPd = 100;\nwear = [3 4];\nwear = wear * 2;\ngust = 5;\n"
    assert cg.load_case(saved(script, "case.m")).unread == ("wear", "gust")
    cg.save_case("wood-wollenberg-3", "case.xlsx")
    book = openpyxl.load_workbook("case.xlsx")
    book["system"].append(["levy", 12])
    book.create_sheet("outlook").append(["May", 40])
    book.create_sheet("thanks").append(["To all"])
    book.save("case.xlsx")
    assert cg.load_case("case.xlsx").unread == ("levy", "outlook")
    assert cg.load_case("case.xlsx", columns={"levy": "ignore", "outlook": "ignore"}).unread == ()


def test_matpowers_lines_and_pypsas_series_are_named():
    text = (INPUTS / "third-set/matpower-ramps.m").read_text("utf-8") + "mpc.branch = [\n 1 2 0 0.1 0 60\n];\n"
    assert cg.load_case(saved(text, "case.m")).unread == ("mpc.branch",)
    fleet = saved("name,bus,p_nom,marginal_cost,efficiency,sign\nA,1,100,10,0.4,1\n", "generators.csv")
    assert cg.load_case(fleet, 50).unread == ()
    saved(",A\n0,0.5\n", "generators-p_max_pu.csv")
    assert cg.load_case(fleet, 50).unread == ("generators-p_max_pu.csv",)


SCRIPT = "function f = cost(P)\nPmax = [90 80];\nlinear = [8 9];\nPd = 100;\nf = sum(linear .* P);\nn = numel(Pmax);\n"


@pytest.mark.parametrize(
    "line", ["reserve = 0.1 * Pd", "CF = 1/3", "K = 1e-4 * eye(2)", "K = zeros(2); K(1, 1) = 1e-4"]
)
def test_data_that_a_script_works_out_is_named_but_not_its_working_values(line):
    assert cg.load_case(saved(SCRIPT, "case.m")).unread == ()
    assert cg.load_case(saved(f"{SCRIPT}{line};\n", "case.m")).unread == (line.split()[0],)


@pytest.mark.parametrize("text", ["Wind (MW),80\n" + PLAIN, PLAIN + "\nWind (MW): 80\n"])
def test_a_key_beside_the_table_is_named(text):
    assert cg.load_case(saved(text), 850).unread == ("Wind (MW)",)
    assert cg.load_case(saved(text), 850, columns={"Wind (MW)": "ignore"}).unread == ()
    with pytest.raises(cg.CaseError, match="this price is not read"):
        cg.load_case(saved(text.replace("Wind (MW)", "Fuel price")), 850)


def test_the_rest_of_a_file_of_losses_or_of_loads_is_named():
    losses = saved("B = [1 0; 0 1] * 1e-4;\nKlin = [0.01 0.02];\n", "losses.m")
    assert cg.load_case(FLEET, 300, losses=losses).unread == ("Klin",)
    assert cg.load_day(FLEET, saved('{"demand": [200, 250], "gust": [20, 30]}', "loads.json")).unread == ("gust",)
    book = openpyxl.Workbook()
    for sheet, rows in ((book.active, [["load"], [200]]), (book.create_sheet("gust"), [[20]])):
        for row in rows:
            sheet.append(row)
    book.save("loads.xlsx")
    assert cg.load_day(FLEET, "loads.xlsx").unread == ("gust",)


def test_a_column_on_the_sheet_of_the_load_curve_can_be_dismissed():
    cg.save_case("panigrahi-5", "case.xlsx")
    book = openpyxl.load_workbook("case.xlsx")
    book["load curve"]["C1"], book["load curve"]["C2"] = "gust", 5
    book.save("case.xlsx")
    assert cg.load_case("case.xlsx").unread == ("gust",)
    assert cg.load_day("case.xlsx", columns={"gust": "ignore"}).unread == ()


TABLES = {"plain.csv": 850, "zones-as-columns.csv": 850, "fuel-price.csv": 850, "third-set/fleet.csv": 300}
TABLES |= {"second-set/no-minimum.csv": 850, "second-set/pypsa-generators.csv": 850, "fourth-set/fleet.csv": 300}
WORDS = ["bus", "lat", "time", "hot", "cost", "max", "min", "co2", "wind", "type", "start", "fuel", "zone", "q", "2"]
NAMES = st.text(string.ascii_letters + "_ äж", min_size=3, max_size=12).filter(lambda name: len(name.strip("_ ")) > 2)
NUMBERS = st.integers(0, 700) | st.floats(0, 1).map(lambda share: round(share, 2))


@settings(max_examples=400)
@given(st.sampled_from(sorted(TABLES)), NAMES | st.tuples(st.sampled_from(WORDS), NAMES).map(" ".join), st.data())
def test_a_column_of_numbers_with_a_random_name_is_used_asked_about_or_named(table, name, data):
    units = pd.read_csv(INPUTS / table)
    name = name.strip()
    if name in units:
        return
    before = cg.load_case(units, TABLES[table])
    column = data.draw(st.lists(NUMBERS, min_size=len(units), max_size=len(units)))
    units.insert(data.draw(st.integers(1, units.shape[1])), name, column)
    try:
        after = cg.load_case(units, TABLES[table])
    except cg.CaseError as refusal:
        assert name in str(refusal)
    else:
        assert name in after.unread or after != before or f"{name!r} was read as" in str(after.notes)

"""Ordinary fleets carry much besides limits and costs. It is noted, unless it points to a field that they lack."""

import ast
import json
from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from three_units import PLAIN, SCRIPT, plus, workbook

import cgrasp_lab as cg

INPUTS = Path(__file__).parents[2] / "inputs"
UNITS = cg.load_case(INPUTS / "plain.csv", 850).units
LINEAR = "name,p_min,p_max,marginal_cost\na,150,600,7.92\nb,20,140,7.85\nc,50,200,7.97\n"


@pytest.fixture
def load(tmp_path):
    def from_content(content, name="units.csv"):
        path = tmp_path / name
        path.write_text(content, encoding="utf-8") if isinstance(content, str) else content.save(path)
        return cg.load_case(path, 850)

    return from_content


@pytest.mark.parametrize(("name", "note"), [("harmless-flags.csv", "'CHP'"), ("sheet-of-regions.xlsx", "'Zone'")])
def test_the_third_set(name, note):
    case = cg.load_case(INPUTS / "third-set" / name, 350)
    assert cg.solve(case).cost == pytest.approx(5182.8) and note in case.notes[0]


NOTED = {
    "Black start": "no,yes,no",
    "AGC enabled": "true,false,true",
    "Ancillary service": "yes,no,yes",
    "Include in report": "yes,no,yes",
    "FGD": "x,,x",
    "Remarks": "refurbished,to be retired in 2035,was offline in March",
    "Comments": "Offline in March for overhaul,Retired boiler replaced,new",
    "Permit status": "granted,pending,granted",
    "Owner": "ACME,ACME,City",
    "Fuel": "gas,gas,oil",
    "Bus": "1,1,2",
    "In service since": "1984,1999,2010",
    "Start-up cost": "900,400,100",
    "Min up time": "8,4,1",
    "CO2 (t/yr)": "90000,40000,7000",
    "Capacity factor": "0.7,0.5,0.1",
    "Outage rate": "0.05,0.04,0.1",
    "Maintenance cost ($/yr)": "1e6,5e5,2e5",
    "LCOE ($/MWh)": "60,70,120",
    "Contract price": "55,60,90",
    "Aux losses (%)": "7,2,1",
    "Staff": "120,40,12",
    "x": "5,9,2",
}


@pytest.mark.parametrize("table", [PLAIN, LINEAR], ids=["quadratic", "linear"])
@pytest.mark.parametrize("header", NOTED)
def test_a_column_that_points_to_no_field_is_noted(load, header, table):
    case = load(plus(header, *NOTED[header].split(","), text=table))
    assert case.units == load(table).units and f"Ignored column: {header!r}." in case.notes


ASKED = {
    "Unit status": "1,1,0",
    "Availability": "yes,yes,no",
    "Forced outage": "no,no,yes",
    "Under maintenance": "no,no,yes",
    "Notes": "new,new,Offline since the fire of 2019",
    "State": "running,running,retired",
    "Transport cost ($/MWh)": "1,2,3",
    "Loss coefficient": "1e-4,1e-4,1e-4",
    "Prohibited": "200-230,,",
    "Valve amp": "300,200,100",
}


@pytest.mark.parametrize("header", ASKED)
def test_a_column_that_points_to_a_missing_field_is_asked_about(load, header):
    with pytest.raises(cg.CaseError, match="could change the answer"):
        load(plus(header, *ASKED[header].split(",")))


def test_a_word_such_as_retired_is_idle_beside_a_status(load):
    assert load(plus("status,remark", "on,", "on,retired in 2040", "on,")).units == UNITS


def test_a_remark_is_noted_unless_it_stops_a_unit(load):
    case = load(PLAIN + "Note: a fourth unit is retired\n")
    assert case.units == UNITS and "Row 5" in case.notes[0]
    with pytest.raises(cg.CaseError, match="row 5 .* may change"):
        load(PLAIN + "Note: Oil 2 is out of service\n")


@pytest.mark.parametrize(
    ("title", "text"),
    [
        ("Zones", "zone,load,peak\n1,100,120"),
        ("zones", "unit,zone\nCoal,East"),
        ("Fuel", "fuel,price\ngas,3.5"),
        ("Fuels", "name,CO2,price\ngas,0.2,3"),
        ("Outages", "unit,week\n1,30"),
    ],
)
def test_a_sheet_of_other_things_is_noted(load, title, text):
    case = load(workbook(units=PLAIN, **{title: text}), "units.xlsx")
    assert case.units == UNITS and repr(title) in case.notes[0]


def test_a_sheet_of_zones_is_read_or_asked_about(load):
    for text in ("unit,from,to\nCoal,200,230", "unit,zones\nCoal,[200-230]"):
        assert load(workbook(units=PLAIN, Zone=text), "units.xlsx").units[0].zones == ((200, 230),)
    for text in ("unit,lo,hi\nCoal,200,230", "1,200,230"):
        with pytest.raises(cg.CaseError, match="sheet 'Zone' is not understood"):
            load(workbook(units=PLAIN, Zone=text), "units.xlsx")


def test_a_hidden_sheet_is_noted(load):
    book = workbook(About="A fleet", units=PLAIN)
    book["units"].sheet_state = "hidden"
    case = load(book, "units.xlsx")
    assert case.units == UNITS and "'units' is hidden" in case.notes[0]


def test_the_times_on_a_sheet_of_loads(load):
    case = load(workbook(units=PLAIN, Load="time,load\n00:30,600\n00:00,500\n01:00,700"), "units.xlsx")
    assert case.load_curve == (500, 600, 700) and case.period == 0.5
    case = load(workbook(units=PLAIN, Load="hour,load\n1,500\n2,600\n4,700"), "units.xlsx")
    assert not case.load_curve and "load curve was left out" in case.notes[-1]


@pytest.mark.parametrize(
    "other",
    [
        "% from to x status\ndata = [1 2 0.1 1; 2 3 0.1 0; 1 3 0.2 1];",
        "% id status V\nbus = [1 1 1.0; 2 0 1.0; 3 1 1.0];",
        "line.status = [1 0 1];",
        "% id e f\nemission = [1 2 3; 2 5 6; 3 8 9];",
        "% min mean\nvoltage = [1 2; 4 5; 7 8];",
        "% a b c d\nemission = [1 2 3 4; 4 5 6 7; 7 8 9 1];",
    ],
)
def test_an_unrelated_table_in_a_script_is_not_joined(load, other):
    case = load(SCRIPT + other, "units.m")
    assert [unit.formula for unit in case.units] == [unit.formula for unit in UNITS]
    assert "Ignored" in case.notes[-1] and not case.has_emissions


def test_a_second_table_of_units_is_asked_about_and_a_related_one_joined(load):
    with pytest.raises(cg.CaseError, match="other is not understood"):
        load(SCRIPT + "% Pmin Pmax\nother = [0 50; 0 60; 0 70];", "units.m")
    case = load(SCRIPT + "% UR DR\nr = [1 2; 3 4; 5 6];\ndP = 0.001;", "units.m")
    assert [unit.ramp_down for unit in case.units] == [2, 4, 6] and "rows of r" in case.notes[0]


@pytest.mark.parametrize(
    "other", ["% id status V\nm = [1 1 1.0; 2 0 1.0; 3 1 1.0];", "% id ramp x y\nm = [1 2 3 4; 2 4 5 6; 3 6 7 8];"]
)
def test_a_matrix_whose_header_is_mostly_unknown_is_asked_about(load, other):
    with pytest.raises(cg.CaseError, match="m is not understood"):
        load(SCRIPT + other, "units.m")


def test_units_of_one_group_stay_apart(load):
    case = load("Group,p_min,p_max,a,b,c\n1,20,80,78,7.97,0.004\n1,150,600,561,7.92,0.001\n2,100,400,310,7.85,0.002\n")
    assert [unit.p_max for unit in case.units] == [80, 600, 400] and "'Group'" in case.notes[0]


@pytest.mark.parametrize("fuel", ["gas", 2])
def test_a_fuel_named_in_the_projects_own_json(load, fuel):
    unit = {"p_min": 0, "p_max": 900, "a": 5, "b": 8, "c": 0, "Fuel": fuel}
    case = load(json.dumps({"format_version": 1, "units": [unit]}), "units.json")
    assert case.units == (cg.Unit(p_min=0, p_max=900, a=5, b=8),) and case.notes == ("Ignored key: 'Fuel'.",)


LANGUAGES = {
    "GAMS": "Set i / g1*g2 /;\nTable data(i,*) 'units'\n    a    b    c    Pmin Pmax\ng1  561  7.92 0.001 150  600\n"
    "g2  310  7.85 0.002 100  400;\nVariables P(i), z;\nEquation cost;\ncost.. z =e= sum(i, data(i,'b')*P(i));\n",
    "AMPL": "set G := g1 g2;\nparam: pmin pmax a b c :=\ng1 150 600 561 7.92 0.001\ng2 100 400 310 7.85 0.002;\n",
    "LaTeX": "\\begin{tabular}{lrrrrr}\nUnit & \\multicolumn{2}{c}{Limits} & \\multicolumn{3}{c}{Cost} \\\\\n"
    " & min & max & a & b & c \\\\ \\hline\n1 & 150 & 600 & 561 & 7.92 & 0.001 \\\\\n\\end{tabular}\n",
}


@pytest.mark.parametrize("language", LANGUAGES)
def test_another_language_is_refused_as_what_it_is(load, language):
    with pytest.raises(cg.CaseError, match=f"this is an? {language}.*Copy its table"):
        load(LANGUAGES[language], "units.txt")


def test_the_readers_import_in_one_direction():
    folder = Path(cg.__file__).parent / "extensions" / "files"
    imports = {}
    for path in folder.rglob("*.py"):
        name = ".".join(path.relative_to(folder.parents[2]).with_suffix("").parts).removesuffix(".__init__")
        imports[name] = {
            node.module for node in ast.walk(ast.parse(path.read_text("utf-8"))) if type(node) is ast.ImportFrom
        }
    TopologicalSorter(imports).prepare()  # which raises on a circle
    steps = ["cells", "headers", "base", "find", "ramps", "guesses", "naming", "pypsa", "ambiguities", "units"]
    steps = [f"cgrasp_lab.extensions.files.table.{step}" for step in steps]
    for k, step in enumerate(steps):
        assert imports[step].isdisjoint(steps[k:]), step

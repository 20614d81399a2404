"""The kinds of file that people bring: each is read rightly, or refused for its true cause."""

import io
import json
import os
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from separate_demands import load_demands
from three_units import BEST, BODY, LINEAR, LOSSY, MATRIX, PLAIN, SCRIPT, SPARE, UNITS, B, plus, workbook

import cgrasp_lab as cg
from cgrasp_lab.extensions.files.outputs import load_schedule
from cgrasp_lab.extensions.files.table.cells import read_polynomial

INPUTS = Path(__file__).parents[2] / "inputs"
SECOND = INPUTS / "second-set"
MATPOWER = (SECOND / "matpower-altered-by-code.m").read_text("utf-8").rsplit("mpc.bus(mpc", 1)[0]
IN_ORDER = ["p_min", "p_max", "a", "b", "c"]
RENAMED = [{"Pmin": u["p_min"], "Pmax": u["p_max"], "cost": {k: u[k] for k in "abc"}} for u in UNITS]
CHEAP = {"p_min": 0, "p_max": 300, "a": 0, "b": 2, "c": 0.001}
LOSSES = np.diag([3e-5, 9e-5, 12e-5]).tolist()
LISTS = "a = [561 310 78];\nb = [7.92; 7.85; 7.97];\nc = 1e-3*[1.562, 1.94, 4.82]';\n"
LISTS += "Pmin = [150 100 50]; Pmax = [600 400 200];\n"


def cost(source, demand=850, **options):
    return pytest.approx(cg.solve(cg.load_case(source, demand, **options)).cost, abs=1e-4)


@pytest.fixture
def saved(tmp_path):
    def save(content, name):
        path = tmp_path / (name if Path(name).suffix else f"{name}.csv")
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return path

    return save


@pytest.mark.parametrize(
    ("name", "options", "right"),
    [
        ("minimum-as-share.csv", {"columns": {"Min_power": "p_min_pu"}}, LINEAR),
        ("ranges-under-unknown-id.csv", {"columns": {"tg": "id"}}, BEST),
        ("losses-switched-off.json", {}, BEST),
        ("merged-cells.xlsx", {}, 8208.0300),
        ("../merged-cells.xls", {}, 8208.0300),
        ("../merged-and-hidden.ods", {"hidden": "skip"}, 8208.0300),
        ("matpower-isolated-bus.m", {"demand": None}, BEST),
        ("two-halves.csv", {}, 8209.8605),
        ("pypsa-generators.csv", {}, 7245.3561),
        ("linear-with-extra-column.csv", {}, LINEAR),
        ("no-minimum.csv", {}, BEST),
        ("script-matrix.m", {"order": "quadratic-first", "demand": None}, BEST),
        ("pasted-matrix.txt", {"order": "quadratic-first"}, BEST),
        ("no-header.txt", {"columns": IN_ORDER}, BEST),
        ("../plain.csv", {"losses": SECOND / "losses-with-count-line.txt"}, LOSSY),
        ("generators-key.json", {}, BEST),
        ("cost-as-formula.csv", {}, BEST),
        ("repeated-letters.txt", {"columns": {"a.1": "ignore", "b.1": "ignore"}}, BEST),
        ("matpower-struct.mat", {"demand": None}, BEST),
    ],
)
def test_the_second_set(name, options, right):
    assert cost(SECOND / name, **options) == right


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("matpower-altered-by-code.m", "code that alters"),
        ("matpower-spaced-expression.m", "generator 1: gen column 10 holds the expression '450-300'"),
        ("../merged-and-hidden.ods", r"hidden rows \(5\)"),
    ],
)
def test_the_second_set_refused(name, words):
    with pytest.raises(cg.CaseError, match=words):
        cg.load_case(SECOND / name, 850)


READ = {
    "harmless": (plus("bus,start_cost,min_up_time,Qmax,CO2 (t/MWh)", *["1,50,3,99,0.9"] * 3), BEST),
    "derived": (plus("hcost,ccost,Avg cost,heat rate,Price zone", *["5,9,8.1,9.5,SE3"] * 3), BEST),
    "neutral": (plus("VOM,availability,retired", *["0,1,no"] * 3), BEST),
    "percent-minimum": ("name,capacity,min %,cost ($/MWh)\na,600,25,7.92\nb,400,25,7.85\nc,200,25,7.97\n", LINEAR),
    "fixed-and-marginal": (
        "min,max,fixed_cost,marginal_cost,year\n150,600,9,7.92,1990\n100,400,0,7.85,1991\n50,200,0,7.97,1999\n",
        LINEAR + 9,
    ),
    "loose-names": (
        "Resource,Min stable level,Installed capacity,no load cost,b,c\n".replace(",b,c", ",linear,quad") + BODY,
        BEST,
    ),
    "heat-rates": (
        "min,max,Heat rate,Fuel price,Var O&M\n150,600,3.46,2,1\n100,400,7.85,1,0\n50,200,1,7,0.97\n",
        LINEAR,
    ),
    "two-header-rows": ("Unit,Limits,,Cost coefficients,,\n,min,max,a,b,c\n" + BODY, BEST),
    "names-above": ("Unit,Pmin,Pmax,Coefficients,,\n,,,a,b,c\n" + BODY, BEST),
    "uneven-halves": (
        "no,min,max,a,b,c,,no,min,max,a,b,c\n1,150,600,561,7.92,0.001562,,3,50,200,78,7.97,0.00482\n"
        "2,100,400,310,7.85,0.00194,,,,,,,\n",
        BEST,
    ),
    "unlike-halves": ("no,min,max,a,b,c,no,max,min,a,b,c,bus\n1,0,400,5,2,0,2,500,0,7,3,0,9\nDraft\n", 2162),
    "formulas": (
        "min,max,F(P)\n150,600,0.001562*P^2 + 7.92*P + 561\n100,400,F2 = 310 + 7.85 P2 + 0.00194 P2²\n"
        "50,200,7.97x+4.82e-3x**2+78\n",
        BEST,
    ),
    "brackets.txt": ("Pmin Pmax a b c\n" + MATRIX.replace("; ", ";\n") + ";\n", BEST),
    "assigned.txt": (SCRIPT, BEST),
    "function.m": (
        f"function [d, Pd] = three()\n% the data\n% 1. Pmin (MW) 2. Pmax (MW) 3. a ($/h) 4. b 5. c\n"
        f"d = ...\n{MATRIX};\nend\n",
        BEST,
    ),
    "inner-comment.m": (
        "clc; clear\nd = [ % columns: Pmin, Pmax, a, b, c\n" + MATRIX[1:].replace(";", " % it's a unit\n"),
        BEST,
    ),
    "lists.m": (LISTS + "for i = 1:3\n P(i) = (x - b(i)) / 2;\nend\n", BEST),
    "columns-named-by-code.m": (
        f"d = {MATRIX};\n" + "".join(f"{x} = d(:, {k});\n" for k, x in enumerate(IN_ORDER, 1)),
        BEST,
    ),
    "cost-and-limits.m": (
        f"cost = [561 7.92 0.001562\n310 7.85 0.00194\n78 7.97 0.00482];\n"
        f"mwlimits = [150 600\n100 400\n50 200];\nB = {B};",
        LOSSY,
    ),
    "abbreviated": ("id,x_min,x_max,c_fix,c_var,min_on\n1,0,900,5,8,2\n", 6805),
    "enabled.json": ({"units": [*UNITS, CHEAP | {"enabled": False}]}, BEST),
    "nested.json": ({"generators": RENAMED, "losses": {"enabled": True, "B": LOSSES}}, LOSSY),
    "switched-off.json": ({"generators": RENAMED, "losses": {"enabled": False, "B": LOSSES}}, BEST),
    "switch-beside.json": ({"generators": RENAMED, "use_losses": False, "B": LOSSES}, BEST),
    "disabled.json": ({"units": UNITS, "losses": {"disabled": True, "B": LOSSES}}, BEST),
    "inner-switch.json": ({"units": UNITS, "losses": {"B": LOSSES}, "options": {"losses": False}}, BEST),
    "reserve-off.json": ({"units": UNITS, "reserve": {"enabled": False, "mw": 900}}, BEST),
    "cost-lists.json": ([{"limits": [u["p_min"], u["p_max"]], "cost": [u[k] for k in "abc"]} for u in UNITS], BEST),
    "named-only-by-code.m": (SCRIPT.replace("Pmin", "x") + "Pmin = units(:, 1);", BEST),
    "diagonal.m": (SCRIPT + "B = diag([3e-5 9e-5 12e-5]);", LOSSY),
    "incremental": (
        "min,max,fixed,dF/dP\n150,600,561,7.92+0.003124P\n100,400,310,7.85+0.00388P\n50,200,78,7.97+0.00964P\n",
        BEST,
    ),
    "statistics": (PLAIN + "Mean,100,400,316,7.9,0.003\nAll plants,300,1200,949,23,0.008\n", BEST),
    "group-totals": (
        PLAIN.replace("Oil 2", "Total old,250,1000,871,15,0.003\nOil 2") + "Sub-total,50,200,1,1,0\n",
        BEST,
    ),
    "unit-called-peak": (PLAIN.replace("Oil 1", "Average").replace("Oil 2", "Peak"), BEST),
    "numbers-that-are-ids": (plus("Number", 1, 2, 3), BEST),
    "idle-title": ("A 1.2 GW system, with losses neglected and one row per unit\n" + PLAIN, BEST),
    "percent-cells": ("capacity,Min load,marginal_cost\n600,25%,7.92\n400,25 %,7.85\n200,25%,7.97\n", LINEAR),
    "state-words": (plus("status", "Running", "operating", "in service", "Mothballed", text=SPARE), BEST),
    "per-kwh": ("min,max,price_per_kWh\n0,900,0.008\n", 6800),
    "cents": ("min,max,fixed ($/h),linear (ct/kWh)\n0,900,5,0.8\n", 6805),
    "btu": ("min,max,Heat rate (Btu/kWh),Fuel price ($/MMBtu)\n0,900,8000,2\n", 13600),
    "bare-btu": ("min,max,heat rate,fuel price\n0,900,8000,2\n", 13600),
    "power-of-ten": ("min,max,cost\n0,900,5 + 8P + 2×10^-3 P^2\n", 8250),
    "lines.jsonl": ("\n".join(map(json.dumps, UNITS)), BEST),
    "units-called-abc": ("name,min,max,cost\na,150,600,7.92P\nb,100,400,7.85P\nc,50,200,7.97P\n", LINEAR),
    "matrix-beside.json": ({"units": UNITS, "B": LOSSES}, LOSSY),
    "table-names.json": ({"units": RENAMED}, BEST),
    "by-name.json": ({"generators": dict(zip("xyz", RENAMED))}, BEST),
    "lists.json": ({key: [u[key] for u in UNITS] for key in UNITS[0]}, BEST),
    **{f"pandas-{way}.json": (pd.DataFrame(UNITS).to_json(orient=way), BEST) for way in ("columns", "index", "split")},
}


@pytest.mark.parametrize("kind", READ)
def test_other_files_of_those_kinds(saved, kind):
    assert cost(saved(READ[kind][0], kind)) == READ[kind][1]


REFUSED = {
    "could-be-the-minimum": ("capacity,floor,constant,linear,quadratic\n600,150,561,7.92,0.001\n", '"floor": "p_min"'),
    "code.py": (f"d = {[list(u.values()) for u in UNITS]} * 2\nd.pop()", "Python code.*DataFrame"),
    "code.txt": (f"# Pmin Pmax a b c\nd = {[list(u.values()) for u in UNITS]} * 2", "Python code"),
    "altered-copy.m": (SCRIPT + "d = units; d(:, 2) = 0.9 * d(:, 2);", "alters units"),
    "needed.m": (LISTS + "b = 2 * b;", "Write out its values$"),
    "scalars.m": ("a1 = 5; c1 = 0.1; c2 = 0.2; c3 = 0.3; P1max = 900;", "no matrix of units"),
    "valves-off.json": ({"units": [u | {"e": 300, "f": 0.03} for u in UNITS], "valve_points": False}, "is off"),
    "off-list.json": ({"generators": RENAMED, "retired": ["G1"]}, "retired is not understood"),
    "unit-key.json": ({"units": UNITS, "measure": "kW"}, "measure is not understood"),
    "off-in-prose": (plus("comment", "new", "retired in May", ""), "'comment' is not understood"),
    "yearly": ("min,max,fixed cost (EUR/MW/year),linear\n0,900,30000,8\n", "not a cost for each hour"),
    **{
        f"title-{k}": (f"{title}\n{PLAIN}", "row 1 .* may change")
        for k, title in enumerate(["Data in p.u.", "c x 10^3", "C = a + b P + (1/2) c P^2", "Total losses: 12 MW"])
    },
    "two-tables": ("min,max,a,b,c\n1,2,3,4,0\n\n" + PLAIN, "another table"),
    "limits-twice": ("no,min,max,a,b,c,min,max,a,b,c\n1,0,400,5,2,0,0,500,7,3,0\n", "more than once"),
    "scattered-ids": ("a,b,c,min,max,grp\n5,2,0,10,90,A\n5,3,0,10,90,B\n5,2,0,110,900,A\n", "same 'grp'"),
    "losses-below": ("min,max,a,b,c\n1,900,5,2,0\n\nB\n1e-5,2e-5,1e-5,1e-5,1e-5\n", "starts another table"),
    "computed-zones.m": (LISTS + "PZ{1} = {[210 240]};", "alters PZ"),
    "computed-losses.m": (LISTS + "B = load('b.txt');", "alters B"),
    "scaled-column.m": (SCRIPT + "Pmax = units(:, 2) * 0.9;", "alters Pmax"),
    "more-units.json": ({"thermal": UNITS, "hydro": [{"p_max": 9, "cost": 0}]}, "hydro"),
    "blank-ids": ("tg,min,max,a,b,c\nA,0,400,5,2,0\n,400,900,9,1,0\n", "same 'tg'"),
    "not-a-polynomial": ("min,max,cost\n0,900,5 + 2*P + sin(P)\n", "not a polynomial"),
    "cubic": ("min,max,cost\n0,900,5 + 2P + 0.1P^3\n", "cubic"),
    "pypsa-sign": ("name,p_nom,sign\na,900,-1\n", "sign turns"),
    "rts": ("GEN UID,PMax MW,PMin MW,Fuel Price $/MMBTU,HR_avg_0\n101_CT_1,20,8,10.3,13114\n", "RTS-GMLC.*RTS_GMLC.m"),
    "pandapower.json": ({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": {}}, "to_mpc"),
    "pglib-uc.json": ({"time_periods": 2, "demand": [1, 2], "thermal_generators": {}}, "pglib-uc.*unit commitment"),
    "altered.m": (SCRIPT + "units(:, 4) = 2 * units(:, 4);", "alters units"),
    "altered-list.m": (LISTS + "if x, Pmax(2) = 0; end", "alters Pmax"),
    "computed-minimum.m": (LISTS.replace("[150 100 50]", "0.25 * Pmax"), "alters Pmin"),
    "expression.m": (SCRIPT.replace("150", "450 - 300"), "expression '450-300'"),
    "ragged.m": (SCRIPT.replace("150 ", ""), "not all of one length"),
    "shifted.m": (MATPOWER.replace("1 100 1 600", "1 50 * 2 1 (300, 300)"), "gen column 9 holds the expression"),
    "repeated-key.json": (
        "{" + "".join(f'"k{k}": 1, ' for k in range(50_000)) + '"k49999": 2}',
        "'k49999' appears twice",
    ),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusals(saved, kind):
    with pytest.raises(cg.CaseError, match=REFUSED[kind][1]):
        cg.load_case(saved(REFUSED[kind][0], kind), 850)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.gen(find(mpc.gen(:, 1) == 2), 9) = 0;",
        "[mpc.gen, x] = deal(1, 2);",
        "[x, mpc.gencost(1, :)] = deal(1, 2);",
        "x = 1; mpc.gen(1, ...\n 9) = 0;",
        "mpc.('gen')(1, 9) = 0;",
        "mpc.gen(1, 9) += 1;",
        "mpc.gen(3, :) = [];",
        "mpc.gen = [1 0 0 0 0 1 100 1 900 0];",
        "mpc.gen = [mpc.gen; 1 0 0 0 0 1 100 1 900 0];",
        "disp('100%'); mpc.bus(1, 3) = 0;",
        "eval('mpc.bus(1, 3) = 0');",
        "halve_the_loads",
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 2;",
        "if x\nmpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\nend",
    ],
)
def test_any_code_that_alters_matpowers_tables_is_refused(saved, code):
    with pytest.raises(cg.CaseError, match="alters? its tables"):
        cg.load_case(saved(MATPOWER + code, "case.m"))


def test_matpowers_own_conversions_of_the_loads(saved):
    text = MATPOWER + "[PQ, PV, PD, ...\n QD] = idx_bus;\nVbase = mpc.bus(1, BASE_KV) * 1e3;\n"
    text += "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"
    assert cg.load_case(saved(text, "case.m")).demand == pytest.approx(0.85)
    text += "pf = 0.8;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));\nmpc.bus(:, PD) = mpc.bus(:, PD) * pf;\n"
    assert cg.load_case(saved(text, "case.m")).demand == pytest.approx(0.68)


def test_settings_beside_the_table(saved, tmp_path):
    for text, name in (
        ("Demand = 850 MW\nReserve: 0.1 GW\n" + PLAIN, "units.csv"),
        (SCRIPT + "Pd = 850; reserve = 100;", "units.m"),
        ({"system": {"load_mw": 850, "reserve": 100}, "generators": RENAMED}, "units.json"),
    ):
        case = cg.load_case(saved(text, name))
        assert (case.demand, case.reserve) == (850, 100)
    with pytest.raises(cg.CaseError, match="no single demand"):
        cg.load_case(saved(SCRIPT + "Pd = 850; Pd = 1.1 * Pd;", "units.m"))
    scipy.io.savemat(tmp_path / "d.mat", {"d": pd.DataFrame(UNITS).to_numpy(), "Pd": 850, "B": LOSSES})
    assert cost(tmp_path / "d.mat", None, columns=IN_ORDER) == LOSSY


def test_a_setting_that_is_not_read_is_noted(saved):
    assert "not read as the reserve" in cg.load_case(saved(PLAIN + "Reserve,10%\n", "units"), 850).notes[0]


def test_the_table_that_is_advised_for_pglib_uc(saved):
    text = "name,p_min,p_max,constant,linear\ng,10,20,100,5\ng,20,40,60,7\n"
    assert cost(saved(text, "units"), 30) == 270


def test_dataframes():
    table = pd.read_csv(INPUTS / "plain.csv")
    assert cost(table.set_index("name", drop=False)) == BEST
    assert cost(pd.read_csv(SECOND / "two-halves.csv")) == 8209.8605
    numbered = pd.DataFrame(table.to_numpy()[:, 1:], index=table["name"])
    assert cg.load_case(numbered, 850, columns=IN_ORDER).labels == ["Coal", "Oil 1", "Oil 2"]
    assert cost(numbered, columns=dict(enumerate(IN_ORDER))) == BEST
    with pytest.raises(cg.CaseError, match="header=None"):
        cg.load_case(pd.read_csv(io.StringIO(BODY)), 850)
    assert cost(pd.read_csv(io.StringIO(BODY), header=None), columns=["name", *IN_ORDER]) == BEST


def test_pypsas_defaults():
    columns = {"p_nom": [800, 400, 50], "p_max_pu": [0.75, np.nan, 1], "p_min_pu": [0.125, np.nan, 0]}
    columns |= {"stand_by_cost": [5, 7, 0], "committable": [True, False, False], "active": [True, True, False]}
    columns |= {"ramp_limit_up": [0.1, np.nan, np.nan], "p_nom_max": np.inf, "p_nom_min": 0.0, "p_set": np.nan}
    case = cg.load_case(pd.DataFrame(columns, index=pd.Index(["x", "y", "z"], name="Generator")), 850)
    assert case.units == (
        cg.Unit(p_min=100, p_max=600, a=5, ramp_up=80, name="x"),
        cg.Unit(p_min=0, p_max=400, name="y"),
    )


@given(
    st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=3),
    st.permutations(range(3)),
    st.sampled_from(["*P", "P", " x"]),
)
def test_a_polynomial_in_any_order(terms, order, variable):
    text = " + ".join(f"{terms[k]!r}{['', variable, variable + '^2'][k]}" for k in order)
    assert read_polynomial(text) == [*terms, 0]


def test_workbooks_with_far_cells_and_errors(tmp_path):
    book, path = workbook(units=plus("s_max", 50, 50, 50)), tmp_path / "units.xlsx"
    for row in range(1, 3000):
        book["units"].cell(row, 16384).number_format = "0.0"
    book.save(path)
    tracemalloc.start()
    case = cg.load_case(path, 850)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(case) == 3 and peak < 50e6
    book["units"]["G3"] = "#DIV/0!"
    book.save(path)
    with pytest.raises(cg.CaseError, match="row 3, column 's_max': holds a spreadsheet error"):
        cg.load_case(path, 850)
    book["units"]["XFD400000"] = 1
    book.save(path)
    with pytest.raises(cg.CaseError, match="stray values as far as column XFD"):
        cg.load_case(path, 850)


def test_merged_titles_headers_and_ids(tmp_path):
    text = "Plant data\nUnit,Pmin,Pmax,Cost\n,,,a,b,c\n" + BODY.replace("200,78", "90,78") + ",110,200"
    book = workbook(units=text)
    for cells in ("A1:F1", "A2:A3", "B2:B3", "C2:C3", "D2:F2", "A6:A7", "D6:D7", "E6:E7", "F6:F7"):
        book["units"].merge_cells(cells)
    book.save(tmp_path / "units.xlsx")
    assert cg.load_case(tmp_path / "units.xlsx", 850).units[2].zones == ((90, 110),)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_whatever_is_exported_reads_back(tmp_path, suffix):
    names = ["# 3", "% x", "// y", "Total", "demand", "=1+1", "-a", "Note", "*", "n/a", "007", "1.0", "P (kW)", "a;b"]
    for order in (names, names[::-1], names[:1], names[3:4]):
        case = cg.Case([cg.Unit(p_min=k, p_max=k + 2, b=k + 1, name=name) for k, name in enumerate(order)], 1)
        result = cg.solve(case.replace(demand=case.limits["p_min"].sum() + 1))
        result.export(path := tmp_path / f"table{suffix}", overwrite=True)
        assert load_schedule(path, case).power.tolist() == [result.power.tolist()]
        case.export(path, overwrite=True)
        assert cg.load_case(path, 1).units == case.units


def test_the_notes_on_a_dispatch_or_a_load_curve_are_shown(saved, capsys):
    assert load_demands(saved("hour,load\n1,500\nSource: a book of loads\n", "day")) == [500]
    assert "day.csv: Row 3 ('Source: a book of loads')" in capsys.readouterr().err


def test_losses_from_a_script_of_their_own(saved):
    assert cost(INPUTS / "plain.csv", losses=saved(f"B = {B};\nB00 = 0;", "losses.m")) == LOSSY


def test_a_title_is_noted(saved):
    assert "Row 1 ('Fleet of 1984')" in cg.load_case(saved("Fleet of 1984\n" + PLAIN, "units"), 850).notes[0]


@pytest.mark.parametrize(
    "text", ["Oil 2,Coal,Oil 1\n1,2,3\n", "G3 G1 G2\n1 2 3\n", '{"Oil 2": 1, "Coal": 2, "Oil 1": 3}']
)
def test_a_dispatch_in_one_row_is_matched_by_name(saved, text):
    found = load_schedule(saved(text, "power.txt"), cg.load_case(INPUTS / "plain.csv", 850))
    assert found.power.tolist() == [[2, 3, 1]]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("hour,load\n1,5\n2,7\nMean,6\nMaximum,7\n", "'Maximum'"),
        ("hour,load\n2,7\n1,5\n", "out of order, and were sorted"),
        ("period,load\nbase,5\npeak,7\n", ""),
        ("hour,load,solar\n24,5,0\n1,7,1\n", "Ignored column: 'solar'"),
        ("t,1,2\nDemand,5,7\n", ""),
    ],
)
def test_load_curves_with_more_in_them(saved, capsys, text, note):
    assert load_demands(saved(text, "day")) == [5, 7] and note in capsys.readouterr().err


@pytest.mark.parametrize(("text", "words"), [("1,5\n2,7\n", "in a header row$")])
def test_load_curves_refused(saved, text, words):
    with pytest.raises(cg.CaseError, match=words):
        load_demands(saved(text, "day"))


def test_a_demand_elsewhere_in_a_workbook(tmp_path):
    workbook(units=PLAIN, Load="Hour,Load\n1,500\n2,850").save(path := tmp_path / "units.xlsx")
    assert cg.load_case(path).load_curve == (500, 850)
    workbook(units=PLAIN, Load="Bus,Load\n1,500\n2,350").save(path)
    assert not cg.load_case(path, 850).load_curve
    workbook(units=PLAIN.replace("\n", ",,Demand,850\n", 1)).save(path)
    assert cg.load_case(path).demand == 850


def test_the_remedy_for_python_code():
    assert cost(pd.DataFrame(UNITS)) == BEST


def test_a_case_laid_out_as_the_advised_ones_are(saved, tmp_path):
    """pandapower's to_mpc writes a struct with extra fields; RTS_GMLC.m has piecewise costs and names."""
    gen = [[k, 0, 0, 0, 0, 1, 100, 1, u["p_max"], u["p_min"]] + [np.nan] * 11 for k, u in enumerate(UNITS)]
    mpc = {"version": "2", "baseMVA": 1.0, "bus": [[0, 3, 850], [1, 2, 0], [2, 2, 0]], "gen": gen, "internal": {"x": 1}}
    scipy.io.savemat(
        tmp_path / "c.mat", {"mpc": mpc | {"gencost": [[2, 0, 0, 3, u["c"], u["b"], u["a"]] for u in UNITS]}}
    )
    assert cost(tmp_path / "c.mat", None) == BEST
    text = "function mpc = RTS\nmpc.bus = [101 3 15];\nmpc.gen = [101 8 0 0 0 1 100 1 20 8];\n"
    text += "mpc.gencost = [1 51 51 3 8 100 12 140 20 260];\nmpc.gen_name = {\n'101_CT_1' 'CT' 'Oil';\n};\n"
    assert cost(saved(text, "RTS.m"), None) == 185


HUGE = "9" * 5000


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (PLAIN.replace("561", HUGE), "units.csv"),
        (plus("zones", f"[1-{HUGE}]", "", ""), "units.csv"),
        (f"min,max,cost\n0,900,{HUGE} + 2P\n", "units.csv"),
        (json.dumps({"units": UNITS}).replace("561", HUGE), "case.json"),
        (json.dumps({"units": UNITS, "format_version": 561.5}).replace("561.5", HUGE), "case.json"),
        (json.dumps(UNITS).replace("561", HUGE), "records.json"),
        (SCRIPT.replace("561", HUGE), "script.m"),
        (MATPOWER.replace("561", HUGE), "case.m"),
        (MATPOWER.replace("0 0 3 0.001562", f"0 0 {HUGE} 0.001562"), "case.m"),
    ],
    ids=lambda value: value[-10:],
)
def test_a_number_of_5000_digits(saved, text, name):
    with pytest.raises(cg.CaseError, match="finite|not known"):
        cg.load_case(saved(text, name), 850)


def test_a_number_of_5000_digits_elsewhere(saved, tmp_path, textbook):
    workbook(units=PLAIN).save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as small, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as huge:
        for name in small.namelist():
            huge.writestr(name, small.read(name).replace(b">561<", f">{HUGE}<".encode()))
    for read in (
        lambda: cg.load_case(tmp_path / "b.xlsx", 850),
        lambda: cg.case_from_arrays(demand=1, p_min=[0], p_max=[10**5000], a=1, b=1, c=0),
        lambda: cg.load_case("wood-wollenberg-3", losses=saved(f"{HUGE} 0 0\n0 0 0\n0 0 0", "b.txt")),
        lambda: load_demands(saved(f"[{HUGE}]", "day.json")),
        lambda: load_schedule(saved(f"1\n2\n{HUGE}", "p.txt"), textbook),
        lambda: load_schedule(saved(f"5,2,{HUGE}", "p.txt"), textbook),
    ):
        with pytest.raises(cg.CaseError, match="finite"):
            read()


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_saving_to_a_place_that_cannot_be_written(saved, tmp_path, suffix):
    blocker = saved(SPARE, "units")
    (tmp_path / f"folder{suffix}").mkdir()
    for path in (blocker / f"case{suffix}", tmp_path / f"folder{suffix}", tmp_path / f"{'x' * 300}{suffix}"):
        with pytest.raises(cg.CaseError, match="cannot write"):
            cg.save_case("gaing-6", path, overwrite=True)
    assert blocker.read_text("utf-8") == SPARE and sorted(os.listdir(tmp_path)) == [f"folder{suffix}", "units.csv"]

"""Every refusal that offers a remedy is followed, as pasted, in Python, on the command line and in a notebook."""

import ast
import json
import re
import shlex
from pathlib import Path

import openpyxl
import pytest
from three_units import (
    BEST,
    BODY,
    INPUTS,
    LINEAR,
    LOSSY,
    MATRIX,
    PLAIN,
    SCRIPT,
    SPARE,
    UNITS,
    VALVES,
    B,
    plus,
    workbook,
)

import cgrasp_lab as cg
from cgrasp_lab.cli import main
from cgrasp_lab.model.reading_options import EMISSION_TERMS, READING_OPTIONS
from cgrasp_lab.views.notebook import Notebook
from cgrasp_lab.views.parameters import FOLDER

RIPPLED = PLAIN.replace("Coal,150", "Coal,100")
ROOMY = "name,p_min,p_max,marginal_cost\na,150,600,7.92\nb,100,400,7.85\nc,50,200,7.97\n"
RAMPED = plus("p0", 400, 300, 150)
# The file, which of the message's remedies to follow each time, and the cost that it must end at.
FOLLOWED = {
    "swapped": (INPUTS / "quadratic-first-bare.csv", [0], BEST),
    "emissions": (INPUTS / "emission-columns.csv", [0], BEST),
    "shares": (INPUTS / "second-set/minimum-as-share.csv", [0], LINEAR),
    "really-megawatts": (INPUTS / "second-set/minimum-as-share.csv", [1], 6704.0125),
    "unknown-id": (INPUTS / "second-set/ranges-under-unknown-id.csv", [0], BEST),
    "script": (INPUTS / "second-set/script-matrix.m", [0], BEST),
    "pasted": (INPUTS / "second-set/pasted-matrix.txt", [0], BEST),
    "no-header": (INPUTS / "second-set/no-header.txt", [0], BEST),
    "repeated-letters": (INPUTS / "second-set/repeated-letters.txt", [0], BEST),
    "unclear-units": ("name,min,max,a ($),b ($),c ($)\n" + BODY, [1], BEST),
    "unknown-terms": ("name,pmin,hi,k0,k1,k2\n" + BODY, [0] * 4, BEST),
    "unknown-header": ("x,lo,hi,k0,k1,k2\n" + BODY, [0], BEST),
    "no-such-term": (plus("x", 0.005, 0.009, 0.002, text=ROOMY), [1], LINEAR),
    "two-letters": ("min,max,a,b\n150,600,561,7.92\n100,400,310,7.85\n50,200,78,7.97\n", [0, 0], LINEAR + 949),
    "thousands": ("pmin;pmax;a;b;c\n100;1,200;500;8;0\n", [0], 7300),
    "twice": (plus("Pmax", 9, 9, 9), [0], BEST),
    "three-letters": (plus("d,e,f", "1,300,0.0315", "1,200,0.042", "1,150,0.063", text=RIPPLED), [1], VALVES),
    "swapped-valves": (plus("e,f", "0.0315,300", "0.042,200", "0.063,150", text=RIPPLED), [2], VALVES),
    "half-a-valve": (plus("frequency", 50, 50, 50), [0], BEST),
    "ramps-as-shares": (plus("ramp", 0.5, 0.5, 0.5, text=RAMPED), [0], BEST),
    "unknown-time": (plus("ramp (MW/shift)", 1, 1, 1, text=RAMPED), [0], BEST),
    "hash-name": (PLAIN.replace("Oil 1", "# 3"), [0], BEST),
    "retired": (plus("retired", "no", "no", "no", "yes", text=SPARE), [0], BEST),
    "in-use": (plus("In use", 1, 1, 1, 0, text=SPARE), [0], BEST),
    "derated": (plus("derate", 1, 1, 1, 0, text=SPARE), [0], BEST),
    "count": (plus("No. of units", 1, 1, 2), [0], 8209.8605),
    "upkeep": (plus("VOM", 1, 1, 1), [0], BEST + 850),
    "fuel-on-top": (plus("fuel_cost", 2, 2, 2, text=ROOMY), [0], LINEAR + 1700),
    "own-losses": (plus("ploss_coeff", 3e-5, 9e-5, 12e-5), [0], BEST),
    "penalty": (plus("penalty factor", 1.1, 1, 1), [0], BEST),
    "reserve-column": (plus("demand,reserve", "850,100", ",", ","), [0], BEST),
    "extendable": ("name,p_nom,p_nom_extendable,marginal_cost\na,900,True,8\n", [0], 6800),
    "kilowatts": ("min (kW),max (kW),a,b,c\n0,900000,5,0.008,2e-9\n", [0], 8250),
    "kilowatts-in-title": ("Limits in kW\nmin,max,a,b,c\n0,900000,5,8,0.002\n", [1], 8250),
    "idle-remark": (PLAIN + "Note: unit 4 is retired\n", [0], BEST),
    "units-column": (plus("Units", 1, 1, 2), [0], 8209.8605),
    "thousands-point": ("min;max;linear\n0;1.200;8\n0;900;9\n", [1], 6800),
    "commented-name": (PLAIN.replace("Oil 1", "%Oil"), [0], BEST),
    "fuel-by-the-mwh": (plus("Fuel cost ($/MWh)", 1, 1, 1), [0], BEST + 850),
    "on-off": (plus("On/Off", "on", "on", "on", "off", text=SPARE), [0], BEST),
    "foreign-switch": (plus("Marche", "oui", "oui", "oui", "non", text=SPARE), [0], BEST),
    "off-in-notes": (plus("Notes", "", "", "", "offline", text=SPARE), [0], BEST),
    "status-in-hours": (plus("status", 8, -5, 3), [0], BEST),
    "foreign-limits": ("ad,alt,üst,a,b,c\n" + BODY, [0, 0], BEST),
    "loss-formula.m": (SCRIPT + "Ploss = 3e-5 * P(1)^2;", [0], BEST),
    "hidden-row": (workbook([5], units=SPARE), [0], BEST),
    "hidden-unit": (workbook([3], units=PLAIN), [1], BEST),
    "two-sheets": (workbook(**{"01": PLAIN, "1": SPARE}), [0], BEST),
    "telling-sheet": (workbook(units=PLAIN, Ramps="unit,up\n1,30"), [0], BEST),
    "two-matrices.m": (SCRIPT + SCRIPT.replace("units", "old").replace("561", "9"), [0], BEST),
    "bare-matrix.m": (f"data = {MATRIX};\nB = {B};", [0], LOSSY),
    "per-unit.m": (SCRIPT + f"B = 100 * {B};", [0], LOSSY),
    "altered-losses.m": (SCRIPT + f"B = {B};\nB = B * 2;", [0], BEST),
    "two-loss-matrices.m": (SCRIPT + f"B = {B};\nB = 2 * {B};", [0], LOSSY),
    "unknown-square.m": (SCRIPT + f"K = {B};", [0], LOSSY),
    "computed-valves.m": (SCRIPT + "e = [1 2 3];\ne(2) = 0;", [0], BEST),
    "near-miss.json": (json.dumps({"units": UNITS, "sources": "x"}), [0], BEST),
    "unknown-key.json": (json.dumps({"units": UNITS, "valve_points": [[1, 2]]}), [0], BEST),
    "swapped.json": (json.dumps({"units": [u | {"a": u["c"], "c": u["a"]} for u in UNITS]}), [0], BEST),
    "fuel-key.json": (
        json.dumps({"units": [{"p_min": 0, "p_max": 900, "fuels": [UNITS[0] | {"p_min": 0, "p_max": 900}], "vom": 1}]}),
        [0],
        8421.545,
    ),
}


class Python:
    def __init__(self, path, *_):
        self.path, self.options = path, {"demand": 850}

    def remedies(self, message):
        return re.findall("`([^`]+)`", message)

    def paste(self, remedy):
        (keyword,) = ast.parse(f"f({remedy})").body[0].value.keywords
        self.options[keyword.arg] = ast.literal_eval(keyword.value)

    def case(self):
        return cg.load_case(self.path, **self.options)


class CommandLine(Python):
    def __init__(self, path, capsys):
        self.saved, self.capsys = path.with_name("saved.json"), capsys
        self.words = ["save", str(path), str(self.saved), "--demand", "850"]

    def paste(self, remedy):
        self.words += shlex.split(remedy)

    def case(self):
        if main(self.words):
            raise cg.CaseError(self.capsys.readouterr().err)
        return cg.load_case(self.saved)


class ParametersCell(Python):
    def __init__(self, path, *_):
        cells = json.loads((FOLDER / "08-your-own-system.ipynb").read_text("utf-8"))["cells"]
        self.namespace = {}
        exec("".join(next(c["source"] for c in cells if c["metadata"].get("tags") == ["parameters"])), self.namespace)
        self.namespace |= {"case": str(path), "demand": 850, "output_dir": str(path.parent / "out")}

    def remedies(self, message):
        return re.findall("the parameter `([^`]+)`", message)

    def paste(self, remedy):
        exec(remedy, self.namespace)

    def case(self):
        return Notebook(dict(self.namespace), "08-your-own-system").case()


class Papermill(ParametersCell):
    def remedies(self, message):
        return re.findall("papermill: `([^`]+)`", message)

    def paste(self, remedy):
        from papermill.cli import _resolve_type

        flag, name, value = shlex.split(remedy)
        self.namespace[name] = value if flag == "-r" else _resolve_type(value)


@pytest.mark.parametrize("place", [Python, CommandLine, ParametersCell, Papermill])
@pytest.mark.parametrize("kind", FOLLOWED)
def test_a_remedy_works_when_pasted(kind, place, tmp_path, capsys):
    source, choices, cost = FOLLOWED[kind]
    if isinstance(source, openpyxl.Workbook):
        source.save(path := tmp_path / "units.xlsx")
    elif isinstance(source, Path):
        (path := tmp_path / source.name).write_bytes(source.read_bytes())
    else:
        (path := tmp_path / f"units{Path(kind).suffix or '.csv'}").write_text(source, encoding="utf-8")
    user = place(path, capsys)
    for choice in choices:
        with pytest.raises(cg.CaseError) as refusal:
            user.case()
        remedy = user.remedies(str(refusal.value))[choice]
        for field in ["name", "p_min", "p_max", "constant", "linear", "quadratic"][-remedy.count("?") :]:
            remedy = remedy.replace("?", field, 1)  # as the message asks, for a table with no header
        user.paste(remedy)
    assert cg.solve(user.case()).cost == pytest.approx(cost, abs=1e-4)


def test_the_remedies_for_a_demand_and_a_code_page(tmp_path):
    (path := tmp_path / "units.csv").write_bytes(PLAIN.replace("Coal", "Уголь").encode("cp1251"))
    user = Python(path)
    user.options = {}
    with pytest.raises(cg.CaseError) as refusal:
        user.case()
    user.paste(*user.remedies(str(refusal.value)))
    user.paste(*user.remedies(user.case().notes[0]))
    assert user.case().labels[0] == "Уголь" and user.case().demand == 850


def test_every_option_exists_in_all_three_places(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["solve", "--help"])
    flags, parameters = capsys.readouterr().out, ParametersCell(tmp_path).namespace
    assert {*READING_OPTIONS, *EMISSION_TERMS} == set(cg.load_case.__kwdefaults__)
    assert all(f"--{name.replace('_', '-')} " in flags for name in (*READING_OPTIONS, *EMISSION_TERMS))
    assert parameters.keys() >= set(READING_OPTIONS)


def test_a_sheet_whose_name_papermill_turned_into_a_number(tmp_path):
    workbook(**{"01": PLAIN, "02": SPARE}).save(path := tmp_path / "units.xlsx")
    user = Papermill(path)
    user.paste("-p sheet 01")
    assert len(user.case()) == 3
    workbook(**{"01": PLAIN, "1": SPARE}).save(path)
    with pytest.raises(cg.CaseError, match="-r sheet 01"):
        user.case()


@pytest.mark.parametrize("content", ["700,5\n850,25\n", workbook([3], day="load\n700.5\n5\n850.25")])
def test_the_remedies_for_a_file_of_demands(content, tmp_path, capsys):
    path = tmp_path / "demands"
    path.write_text(content, encoding="utf-8") if isinstance(content, str) else content.save(path)
    words = ["solve", "wood-wollenberg-3", "--demand", str(path), "--json"]
    assert main(words) == 2
    assert main(words + shlex.split(re.findall("`([^`]+)`", capsys.readouterr().err)[0])) == 0
    assert json.loads(capsys.readouterr().out)["demand"] == [700.5, 850.25]

import json
import re
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import OPTIMA, cases
from separate_demands import load_demands

import cgrasp_lab as cg
from cgrasp_lab.extensions.files import formats
from cgrasp_lab.extensions.files.outputs import load_schedule
from cgrasp_lab.model import case as case_module

INPUTS, STORED = Path(__file__).parents[2] / "inputs", Path(__file__).parents[2] / "stored"
PLAIN = (INPUTS / "plain.csv").read_text("utf-8")
HEADER, BODY = PLAIN.split("\n", 1)


@pytest.fixture
def load(tmp_path):
    def from_text(text, name="units.csv", **options):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return cg.load_case(tmp_path / name, **{"demand": 850} | options)

    return from_text


def numbers(case):
    return np.array([(u.p_min, u.p_max, u.a, u.b, u.c) for u in case.units])


@pytest.mark.parametrize(
    ("name", "options", "cost", "note"),
    [
        ("plain.csv", {}, 8194.3561, "Unit Coal costs 561 + 7.92·P + 0.001562·P²"),
        ("spreadsheet-pt-br.csv", {}, 8194.3561, "Unit Carvão"),
        ("quadratic-first-with-units.csv", {}, 8194.3561, "561 + 7.92·P"),
        ("quadratic-first-bare.csv", {"order": "quadratic-first"}, 8194.3561, "561 + 7.92·P"),
        ("zones-as-text.tsv", {}, 8195.1108, "with zones"),
        ("zones-as-columns.csv", {}, 8195.1108, "with zones"),
        ("region-and-status.csv", {}, 8194.3561, "out of service, and was left out.\nIgnored column: 'zone'"),
        ("emission-columns.csv", {"columns": dict.fromkeys("def", "ignore")}, 8194.3561, "'d', 'e', 'f'"),
        ("fuel-price.csv", {}, 8194.3561, "heat rates times"),
    ],
)
def test_ordinary_files(name, options, cost, note, capsys):
    assert cg.solve(cg.load_case(INPUTS / name, 850, **options)).cost == pytest.approx(cost, abs=1e-4)
    assert note in capsys.readouterr().err


SAME = {
    "utf-16": PLAIN.encode("utf-16"),
    "bom-and-cr": ("\ufeff" + PLAIN.replace("\n", "\r")).encode(),
    "sep-line": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "markdown": "\n".join(
        f"| {line.replace(',', ' | ')} |" for line in [HEADER, "---," * 5 + "---", *BODY.split("\n")[:3]]
    ),
    "subscripts": "Unit,P_i^{min},Pmax_i,a_i,bᵢ,C_I\n" + BODY,
    "greek": "gen,Pmin [MW],Pmax [MW],α,β,γ\n" + BODY,
    "spaced-header": "Gen\tP min\tP max\ta ($/h)\tb ($/MWh)\tc ($/MW^2h)\n" + BODY.replace(",", "\t"),
    "units-row": "name,min,max,a,b,c\n,MW,MW,$/h,$/MWh,$/MW2h\n" + BODY,
    "notes-and-total": "# made by hand, in 2010\n" + PLAIN + "Total,300,1200,949,23.74,0.008322\n\nSource: a book\n",
    "low-high": "name,low,high,a,b,c,start\n" + BODY.replace("\n", ",1990\n"),
    "mapped": "name,lo,hi,k0,k1,k2\n" + BODY,
    "blanks": "a b c Pmin Pmax\n561 7.92 0.001562 150 600\n310 7.85 0.00194 100 400\n78 7.97 4.82e-3 50 200\n",
    "numpy": "# a b c Pmin Pmax\n561 7.92 0.001562 150 600\n310 7.85 0.00194 100 400\n78 7.97 4.82e-3 50 200\n",
    "aligned": pd.read_csv(INPUTS / "plain.csv").to_string(index=False),
    "aligned-with-holes": "name    P min   P max   a     b      c          note\n"
    "Coal    150     600     561   7.92   0.001562   old\nOil 1   100     400     310   7.85   0.00194\n"
    "Oil 2   50      200     78    7.97   0.00482\n",
    "transposed": pd.read_csv(INPUTS / "plain.csv").T.to_csv(header=False),
    "kilowatts": "Pmin (kW);Pmax (kW);a ($/h);b ($/kWh);c ($/kW²h)\n150,000;600,000;561;0.00792;1.562e-9\n"
    "100,000;400,000;310;0.00785;1.94e-9\n50,000;200,000;78;0.00797;4.82e-9\n",
}


@pytest.mark.parametrize("form", SAME)
def test_other_ways_to_write_the_same_table(load, textbook, form):
    columns = dict(zip(["lo", "hi", "k0", "k1", "k2"], ["p_min", "p_max", *"abc"])) if form == "mapped" else None
    assert numbers(load(SAME[form], columns=columns)) == pytest.approx(numbers(textbook))


REFUSED = {
    "swapped": ((INPUTS / "quadratic-first-bare.csv").read_text("utf-8"), "look swapped.*quadratic-first"),
    "swapped-no-constant": ("a,b,c,pmin,pmax\n0.00375,2,0,50,900\n", "look swapped"),
    "emissions": ((INPUTS / "emission-columns.csv").read_text("utf-8"), "emission terms.*ignore.*valve_amplitude"),
    "min-above-max": ((INPUTS / "min-above-max.csv").read_text("utf-8"), "row 3 .unit Oil 1.: p_min 400 MW.*p_max 100"),
    "empty-cell": (PLAIN.replace("7.85", ""), "row 3, column 'linear': the cell is empty"),
    "name-only": (PLAIN + "Gas,,,,,\n", "row 5, column 'p_min': the cell is empty"),
    "word": (PLAIN.replace("7.85", "about 8"), "row 3, column 'linear': 'about 8' is not a number"),
    "thousands-or-decimal": ("pmin;pmax;a;b;c\n100;1,200;500;8;0\n", "decimal="),
    "unquoted-commas": (PLAIN.replace(".", ","), "row 2 has 8 cells"),
    "short-row": ("a b c Pmin Pmax\n561 7.92 0.001562 150 600\n310 7.85 100 400\n", "row 3 has 4 cells"),
    "twice": (HEADER + ",Pmax\n" + BODY.replace("\n", ",9\n"), "both look like p_max"),
    "unknown-term": (PLAIN.replace("quadratic", "k2"), "no column holds quadratic"),
    "scaled": (PLAIN.replace("quadratic", "quadratic (x10^-3)"), "scaled"),
    "commented-out": (PLAIN.replace("Oil 1", "# Oil 1"), "row 3 looks commented out"),
    "half-a-valve": (HEADER + ",e,f\n" + BODY.replace("\n", ",300,\n"), "column 'f': the cell is empty"),
    "no-header": (BODY, "no header row"),
}


@pytest.mark.parametrize("defect", REFUSED)
def test_refusals_name_the_cause(load, defect):
    with pytest.raises(cg.CaseError, match=REFUSED[defect][1]):
        load(REFUSED[defect][0])


SAMPLES = [*(text for text in SAME.values() if isinstance(text, str)), *(text for text, _ in REFUSED.values())]
JUNK = [
    "",
    "()",
    "[]",
    '"',
    "-",
    ",",
    ";",
    "\n",
    " ",
    "0",
    "1e999",
    "1e200",
    "total",
    "zone",
    "[1-2]",
    "e",
    "id",
    "null",
]


@settings(max_examples=300)
@given(st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, data):
    others = [(MATPOWER, ".m"), ((STORED / "case-v1.json").read_text("utf-8"), ".json")]
    text, suffix = data.draw(st.sampled_from([(text, ".csv") for text in SAMPLES] + others * 8))
    parts = re.split(r"([^\w.]+)", text)
    for _ in range(data.draw(st.integers(1, 3))):
        parts[data.draw(st.integers(0, len(parts) - 1))] = data.draw(st.sampled_from(JUNK))
    (path := tmp_path_factory.getbasetemp() / f"damaged{suffix}").write_text("".join(parts), "utf-8")
    with suppress(cg.CaseError):
        case = cg.load_case(path, 850)
        assert np.isfinite(case.costs(case.limits["p_max"])).all()


def test_units_that_only_look_like_totals_or_comments(load):
    case = load(PLAIN.replace("Coal", "#1").replace("Oil 1", "Total").replace("Oil 2", "NA"))
    assert case.labels == ["#1", "Total", "NA"]


def test_valve_and_ramp_aliases(load):
    (unit,) = load("a,b,c,d,e,Pmin,Pmax,Po,UR,DR\n561,7.92,0.001,300,0.03,100,900,800,60,70\n").units
    assert (unit.e, unit.f, unit.ranges) == (300, 0.03, [(730, 860)])


def test_repeated_ids_are_ranges_or_fuels(load):
    rows = "1,10,20,5,2,0\n1,30,40,5,2,0\n2,10,20,5,2,0\n2,20,40,9,1,0\n3,0,900,5,2,0\n3,0,900,5,2,0\n"
    ranged, fuelled, *twins = load("unit,pmin,pmax,a,b,c\n" + rows).units
    assert ranged.zones == ((20, 30),) and [fuel.b for fuel in fuelled.fuels] == [2, 1] and len(twins) == 2


def test_frames_and_arrays(textbook):
    table = pd.read_csv(INPUTS / "plain.csv", index_col="name")
    assert cg.load_case(table, 850).labels == ["Coal", "Oil 1", "Oil 2"]
    arrays = dict(zip(("p_min", "p_max", "a", "b", "c"), numbers(textbook).T))
    assert cg.case_from_arrays(demand=850, **arrays).units == textbook.units
    zones = [[(200, 230), (380, 420)], np.array([[320.0, 350.0]]), []]
    assert cg.solve(cg.case_from_arrays(demand=850, zones=zones, **arrays)).power == pytest.approx([380, 350, 120])
    with pytest.raises(cg.CaseError, match="lengths"):
        cg.case_from_arrays(demand=850, **arrays | {"a": [1, 2]})


@pytest.mark.parametrize("name", OPTIMA)
def test_a_cases_table_reads_back(name):
    case = cg.load_case(name)
    assert cg.load_case(case.to_frame(), case.demand).units == case.units


def test_loss_matrices_per_unit_bordered_and_asymmetric(tmp_path):
    case = cg.load_case("gaing-6")
    B, B0, B00 = case.losses.B * 100, case.losses.B0, case.losses.B00 / 100
    np.savetxt(tmp_path / "b.txt", np.block([[B, B0[:, None] / 2], [B0 / 2, B00]]))
    for losses in (tmp_path / "b.txt", cg.Losses(B, B0, B00)):
        loaded = cg.load_case(case.to_frame(), 1263, losses=losses, loss_base=100)
        assert cg.solve(loaded).cost == pytest.approx(OPTIMA["gaing-6"], abs=1e-4)
        with pytest.raises(cg.CaseError, match="looks per unit.*loss_base=100"):
            cg.load_case(case.to_frame(), 1263, losses=losses)
    B[0, 1] *= -1
    assert "not symmetric: B[1,2]" in cg.load_case("gaing-6", losses=B, loss_base=100).notes[-1]


def test_a_workbook_made_by_hand(tmp_path):
    case, path = cg.load_case("gaing-6"), tmp_path / "mine.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame([["About"]]).to_excel(book, sheet_name="Read me", header=False, index=False)
        case.to_frame().to_excel(book, sheet_name="Plants", startrow=2, startcol=1)
        pd.DataFrame(case.losses.B * 100).to_excel(book, sheet_name="B matrix", startrow=1)
        book.sheets["B matrix"]["A1"] = "Loss coefficients, per unit on 100 MVA"
    loaded = cg.load_case(path, 1263)
    assert loaded.units == case.units and np.allclose(loaded.losses.B, case.losses.B, rtol=1e-12, atol=0)


@settings(max_examples=30)
@given(cases(1, 5))
def test_any_case_saves_and_loads_back_equal(tmp_path_factory, case):
    for suffix in (".json", ".xlsx"):
        cg.save_case(case, path := tmp_path_factory.mktemp("case") / f"case{suffix}")
        assert cg.load_case(path) == case


def test_awkward_names_survive_saving(tmp_path):
    names = ["=1+1", "<b>x</b>", "$a_", "50% & co", "Total", "2", "", "# 1", "demand", "n/a", "n/a", "007", "1.0"]
    case = cg.Case([cg.Unit(p_min=k, p_max=k + 1, b=1, name=name) for k, name in enumerate(names)], 80, name="=A1")
    for path in (tmp_path / "case.json", tmp_path / "case.xlsx"):
        cg.save_case(case, path)
        assert cg.load_case(path) == case
        with pytest.raises(cg.CaseError, match="exists"):
            cg.save_case(case.replace(demand=1), path)
        assert cg.load_case(path) == case


@pytest.mark.parametrize("name", ["case-v1.json", "case-v1.xlsx"])
def test_cases_stored_in_format_1_still_open(name):
    case = cg.load_case(STORED / name)
    assert len(case.features) == 7 and cg.solve(case).cost == pytest.approx(9996.0396, abs=1e-3)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 99}, "format version 99"),
        ({"reserv": 10}, "did you mean 'reserve'"),
        ({"units": [{"p_min": 0, "p_max": 9, "a": 1, "b": 1}]}, "unit 1: c must be given"),
        ({"units": [{"p_min": 0, "p_max": 9, "a": 1, "b": 1, "c": 0, "smx": 5}]}, "did you mean 's_max'"),
        ({"units": [{"p_min": 0, "p_max": 9, "a": 1, "b": 1, "c": 0, "zones": [1, 2]}]}, "pairs"),
        ({"format_version": 1, "units": 3}, "units must be a list"),
    ],
)
def test_bad_json(load, change, words):
    with pytest.raises(cg.CaseError, match=words):
        load(json.dumps({"units": [{"p_min": 0, "p_max": 9, "a": 1, "b": 1, "c": 0}]} | change), "case.json")


def test_limits_on_size(load, monkeypatch):
    monkeypatch.setattr(case_module, "MAX_UNITS", 2)
    with pytest.raises(cg.CaseError, match="at most 2 units"):
        load(PLAIN)
    with pytest.raises(cg.CaseError, match="too many rows"):
        load(HEADER + "\nunreadable" * 600_000)
    monkeypatch.setattr(formats, "MAX_BYTES", 10)
    with pytest.raises(cg.CaseError, match="the limit is"):
        load(PLAIN)


MATPOWER = """function mpc = small
mpc.bus = [1 3 60 0; 2 1 30.5 0];  % mpc.gen = [];
mpc.gen = [
  1 0 0 0 0 1 100 1 50 -10;
  1 0 0 0 0 1 100 0 99 0;
  2, 0, 0, 0, 0, 1, 100, 1, ...
     80, 0
  2 0 0 0 0 1 100 1 5 5;
];
mpc.gencost = [
  2 0 0 4 0 0 12 7 0 0;
  2 0 0 4 1 0 0 0 0 0;
  1 0 0 3 0 0 30 300 60 900;
  2 0 0 1 4 0 0 0 0 0;
];
mpc.branch(:, 3) = 2;
"""


def test_matpower(load):
    case = load(MATPOWER, "small.m", demand=None)
    result = cg.solve(case)
    assert result.power == pytest.approx([50, 35.5, 5]) and result.cost == pytest.approx(607 + 410 + 4)
    assert "network is ignored" in case.notes[0] and "1 of 4" in case.notes[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MATPOWER.replace("4 0 0 12", "4 1 0 12"), "generator 1: cubic"),
        (MATPOWER.replace("gencost", "other"), "no mpc.gencost"),
        (MATPOWER + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) * 1.1;", "code that alters"),
        (MATPOWER + "mpc = scale_load(2, mpc);", "code that alters"),
        (MATPOWER + "if fixed mpc.gen(k, PMIN) = 0; end", "code that alters"),
        (MATPOWER.replace("50 -10", "50/3 -10"), "generator 1: gen column 9"),
    ],
)
def test_matpower_refusals(load, text, words):
    with pytest.raises(cg.CaseError, match=words):
        load(text, "small.m")


@pytest.mark.parametrize(
    "text",
    [
        "400.5, 300, 149.5",
        "400.5\n300\n149.5\n",
        "400,5;300;149,5",
        '{"power": [400.5, 300, 149.5]}',
        "Unit;Output (MW)\nOil 2;149,5\nCoal;400,5\nOil 1;300\nTotal;850\n",
        "unit,P\nP1,400.5\nP3,149.5\nP2,300\n",
        "unit,P\n1.0,400.5\n3.0,149.5\n2.0,300\n",
        "Scheduled (kW)\n400500\n300000\n149500\n",
        "kW\n400500\n300000\n149500\n",
    ],
)
def test_dispatch_files(load, tmp_path, text):
    (tmp_path / "p.txt").write_text(text, encoding="utf-8")
    assert load_schedule(tmp_path / "p.txt", load(PLAIN)).power.tolist() == [[400.5, 300, 149.5]]


def test_a_load_curve_file(tmp_path):
    (tmp_path / "day.csv").write_text("hour,Load (GW)\n0,0.5\n1,0.75\n", encoding="utf-8")
    assert load_demands(tmp_path / "day.csv") == [500, 750]
    (tmp_path / "day.csv").write_text("500,5\n750,25\n", encoding="utf-8")
    with pytest.raises(cg.CaseError, match="one row or column"):
        load_demands(tmp_path / "day.csv")
    assert load_demands(tmp_path / "day.csv", ",") == [500.5, 750.25]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hour\n1\n2\n3\n", "a column called 'demand'"),
        ("hour,load (%)\n1,70\n2,85\n", "scaled or relative"),
        ("Profile (p.u.)\n0.7\n0.85\n", "scaled or relative"),
    ],
)
def test_what_is_not_megawatts_is_no_load_curve(tmp_path, text, words):
    (tmp_path / "day.csv").write_text(text, encoding="utf-8")
    with pytest.raises(cg.CaseError, match=words):
        load_demands(tmp_path / "day.csv")


def with_formula(path, sheet, cell, saved):
    """gaing-6 with one formula, saved as openpyxl does (no value), as XlsxWriter does (0), or calculated."""
    cg.save_case(cg.load_case("gaing-6"), path)
    book = openpyxl.load_workbook(path)
    book[sheet][cell] = "=50+30"
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(rb"</f>(<v ?/>|<v></v>)", b"</f><v>%s</v>" % saved, part))
    return path


@pytest.mark.parametrize("saved", [b"", b"0"])
@pytest.mark.parametrize(("sheet", "cell"), [("units", "E2"), ("units", "L2"), ("system", "B5"), ("losses", "B2")])
def test_a_formula_that_was_never_calculated_is_neither_zero_nor_empty(tmp_path, sheet, cell, saved):
    with pytest.raises(cg.CaseError, match="never calculated"):
        cg.load_case(with_formula(tmp_path / "f.xlsx", sheet, cell, saved))


@pytest.mark.parametrize(("cell", "saved"), [("L2", b"80"), ("D9", b"0")])
def test_calculated_formulas_are_read_and_a_total_needs_none(tmp_path, cell, saved):
    case = cg.load_case(with_formula(tmp_path / "f.xlsx", "units", cell, saved))
    assert case.units == cg.load_case("gaing-6").units
    assert any("never calculated" in note for note in case.notes) == (saved == b"0")

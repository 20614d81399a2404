import csv
import gc
import re
import shutil
import subprocess
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

import cgrasp_lab as cg

HOURS = pd.date_range("2026-03-01 05:00", periods=2, freq="h", tz="Europe/Lisbon")
ZONED = ["2026-03-01 05:00:00+00:00", "2026-03-01 06:00:00+00:00"]
TWO_LEVELS = pd.DataFrame({"m": ["a", "a"], "cost": [1, 3]}).groupby("m").agg(["min", "max"])
# Each table, and the rows that a reader should find.
TABLES = {
    "pd.NA": (
        pd.DataFrame({"n": pd.array([1, None], "Int64"), "s": pd.array([None, "x"], "string"), "k": [7, 8]}),
        [["n", "s", "k"], ["1", "", "7"], ["", "x", "8"]],
    ),
    "NaT": (pd.DataFrame({"t": [pd.NaT], "k": [7]}), [["t", "k"], ["", "7"]]),
    "tuples": (pd.DataFrame({"without": [(), ("a", "b")]}), [["without"], ["()"], ["('a', 'b')"]]),
    "lists": (pd.DataFrame({"v": [[1, 2], np.array([3])]}), [["v"], ["[1, 2]"], ["[3]"]]),
    "two-level columns": (TWO_LEVELS, [["m", "cost min", "cost max"], ["a", "1", "3"]]),
    "periods": (
        pd.DataFrame({"k": [7, 8]}, pd.period_range("2026-03", periods=2, freq="M")),
        [["index", "k"], ["2026-03", "7"], ["2026-04", "8"]],
    ),
    "zoned times": (pd.DataFrame({"k": [7, 8]}, HOURS.rename("t")), [["t", "k"], [ZONED[0], "7"], [ZONED[1], "8"]]),
    "zoned headers": (pd.DataFrame([[7, 8]], ["a"], HOURS), [["index", *ZONED], ["a", "7", "8"]]),
    "index named as a column": (pd.DataFrame({"k": [7]}, pd.Index(["a"], name="k")), [["k", "k"], ["a", "7"]]),
    "categories": (pd.DataFrame({"c": pd.cut([1], [0, 2])}), [["c"], ["(0, 2]"]]),
    "other numbers": (pd.DataFrame({"f": np.float32([0.5]), "d": [Decimal("2.5")]}), [["f", "d"], ["0.5", "2.5"]]),
    "a series": (pd.Series({"min": 1}, name="qea"), [["index", "qea"], ["min", "1"]]),
}


def read_back(path):
    if path.suffix == ".xlsx":
        return [
            ["" if cell is None else str(cell) for cell in row] for row in openpyxl.load_workbook(path).active.values
        ]
    text = path.read_text("utf-8-sig")
    if path.suffix == ".csv":
        return list(csv.reader(text.splitlines()))
    return [line[:-3].replace("{[}", "[").split(" & ") for line in text.splitlines() if line.endswith(r" \\")]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".tex"])
@pytest.mark.parametrize("name", TABLES)
def test_any_table_is_written_whole(name, suffix, tmp_path):
    table, rows = TABLES[name]
    before = table.copy()
    cg.export(table, tmp_path / f"table{suffix}")
    assert read_back(tmp_path / f"table{suffix}") == rows
    assert repr(table) == repr(before)


SENTENCE = "The published figure cannot be right, because its own minimum and maximum need more. " * 2
WIDE = {
    "sentences": pd.DataFrame({"claim": ["a", "b"], "holds": [True, False], "why": SENTENCE, "and why": SENTENCE}),
    "numbers": pd.DataFrame(1234.5678, pd.RangeIndex(100, name="period"), [f"UNIT {k} (MW)" for k in range(20)]),
    "nothing": pd.DataFrame({"a": []}),
}


def test_latex_has_a_caption_a_label_and_no_raw_true(tmp_path, textbook):
    cg.export(WIDE["sentences"], tmp_path / "my claims_1.tex", notes=["At 95%"])
    latex = (tmp_path / "my claims_1.tex").read_text("utf-8")
    assert r"\caption{At 95\%}\label{tab:my-claims-1}" in latex and latex.count("begin{tabular}") == 1
    assert "a & yes &" in latex and "b & no &" in latex and latex.count(SENTENCE) == 4
    textbook.export(tmp_path / "case.tex")
    assert r"\caption{wood-wollenberg-3: 3 units" in (tmp_path / "case.tex").read_text("utf-8")


def test_a_large_latex_table_is_cut_into_parts_that_lose_nothing(tmp_path):
    cg.export(WIDE["numbers"], tmp_path / "t.tex")
    latex = (tmp_path / "t.tex").read_text("utf-8")
    parts = re.findall(r"begin{tabular}{(r+)l*}\\hline\nperiod &", latex)
    assert len(parts) == latex.count("begin{tabular}") > 6 and max(map(len, parts)) <= 8
    assert latex.count("1234.5678") == 2000 and latex.count(r"\caption") == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_fits_an_article_even_inside_a_table_of_the_authors_own(tmp_path, lee):
    for name, table in (WIDE | {"case": lee}).items():
        cg.export(table, tmp_path / f"{name}.tex")
    body = "".join(rf"\input{{{name}}}" for name in WIDE) + r"\begin{table}\input{case}\end{table}"
    article = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(article, encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout
    assert r"\newlabel{tab:numbers}{{2}" in (tmp_path / "paper.aux").read_text("utf-8")


def test_text_of_any_type_is_no_formula(tmp_path):
    cg.export(pd.DataFrame({"=h": pd.Categorical(["=1"]), "s": pd.array(["@x"], "string")}, ["+i"]), tmp_path / "t.csv")
    assert read_back(tmp_path / "t.csv") == [["index", "'=h", "s"], ["'+i", "'=1", "'@x"]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("place", ["file/t", "file/deeper/t", "folder", "n" * 300])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".tex"])
def test_a_place_that_cannot_be_written_is_named_and_left_alone(place, suffix, tmp_path, textbook):
    (tmp_path / "file").write_text("mine", encoding="utf-8")
    (tmp_path / f"folder{suffix}").mkdir()
    with pytest.raises(cg.CaseError, match=f"cannot write .*{suffix}: ") as caught:
        textbook.export(tmp_path / (place + suffix), overwrite=True)
    assert isinstance(caught.value, OSError)
    del caught
    gc.collect()  # an unfinished workbook would complain now
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["file", f"folder{suffix}"]
    assert (tmp_path / "file").read_text("utf-8") == "mine"

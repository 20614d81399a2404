import csv
import shlex
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

import cgrasp_lab as cg
from cgrasp_lab.views.paper import judge, least_deviation
from cgrasp_lab.views.steps import StepPanel

NAMES = ["=1+1", "<b>x</b>", "$a_", "50% & co", r"_$\frac{$"]
INPUTS = Path(__file__).parent / "inputs"


@pytest.fixture
def awkward(textbook):
    units = [replace(unit, name=name) for unit, name in zip(textbook.units * 2, NAMES)]
    case = cg.Case(units, 1200, name="<b>x</b>")
    return [case, cg.solve(case), cg.check(case, [0] * 5), cg.solve(case, demand=[900, 1200])]


def test_names_stay_text_in_html_and_plots(awkward):
    for thing in awkward:
        assert "<b>" not in thing._repr_html_() and "&lt;b&gt;x" in thing._repr_html_() and "50% & co" in repr(thing)
        picture = cg.plot(thing)
        assert picture._repr_png_().startswith(b"\x89PNG")
        (ax,) = picture.axes
        drawn = {text.get_text().replace(r"\$", "$") for text in (*ax.get_xticklabels(), *ax.get_legend().texts)}
        assert drawn >= set(NAMES)


def test_names_stay_text_in_exports(awkward, tmp_path):
    for thing in awkward:
        for suffix in (".csv", ".xlsx", ".tex"):
            thing.export(tmp_path / f"t{suffix}", overwrite=True)
        cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "t.xlsx") for row in sheet for cell in row]
        assert {cell.data_type for cell in cells if str(cell.value).startswith("=1+1")} == {"s"}
        cells = [cell for row in csv.reader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()) for cell in row]
        assert [cell[:5] for cell in cells if "=1+1" in cell] == ["'=1+1"]
        latex = (tmp_path / "t.tex").read_text("utf-8")
        assert r"50\% \& co" in latex and r"\$a\_" in latex and r"\frac" not in latex


def test_verdicts_follow_the_printed_decimals():
    printed = ["32544.97", "32544.9700", "32549.80", "32545"]
    assert [judge(text, 32544.9704) for text in printed] == ["reproduced", "differs", "bettered", "reproduced"]
    assert least_deviation(32544.97, 32699.56, 50) == pytest.approx(15.6, abs=0.05)


def test_the_explorer_follows_its_controls_and_recovers_from_errors():
    panel = cg.Explorer(runs=2)
    first = bytes(panel.image.value)
    panel.pin.value = True
    panel.controls["alpha"].value = 1
    assert "α = 1: 100%" in panel.lessons.value and "pinned: lee" in panel.numbers.value
    assert bytes(panel.image.value) != first
    panel.controls["demand"].value = 3500
    assert "can serve 960 to 3342 MW" in panel.numbers.value and panel.image.layout.display == "none"
    panel.controls["case"].value = "sinha-13"
    assert panel.controls["demand"].value == 1800 and "17963.8292" in panel.numbers.value
    panel.controls["method"].value = "decomposition"
    assert "valve points" in panel.numbers.value and panel.controls["alpha"].disabled
    panel.reset.click()
    assert "cgrasp at 2650 MW, α 0.4, 30 directions" in panel.numbers.value and panel.image.layout.display is None
    panel.pin.value = False
    for case, method in [("chiang-10", "cgrasp-plus"), ("gaing-6", "exact"), ("wood-wollenberg-3", "cgrasp")]:
        panel.controls["method"].value, panel.controls["case"].value = method, case
        assert bytes(panel.image.value) == panel.scene.picture()._repr_png_()  # nothing is left of earlier pictures


def test_the_explorers_python_call_repeats_its_result():
    scene = cg.Explorer(demand=2400, alpha=0.9, seed=4, runs=2, max_iters=2, num_times_to_run=1).scene
    call, command = scene.commands()
    assert eval(call).costs.tolist() == scene.study.costs.tolist()
    assert " -p alpha 0.9" in command and shlex.split(command)[0] == "papermill"


def test_an_ambiguous_upload_is_settled_in_the_panel():
    panel = cg.Explorer(runs=1)
    content = memoryview((INPUTS / "quadratic-first-bare.csv").read_bytes())
    panel.upload.value = [
        {"name": "<i>.csv", "content": content, "type": "", "size": 0, "last_modified": datetime.now()}
    ]
    assert "&lt;i&gt;.csv" in panel.numbers.value and "look swapped" in panel.numbers.value
    panel.controls["order"].value = "quadratic-first"
    panel.controls["demand"].value = 850
    assert "8194.3561" in panel.numbers.value and "561 + 7.92" in panel.lessons.value


def test_the_explorer_refuses_what_a_slider_would_clamp():
    with pytest.raises(cg.CaseError, match="alpha"):
        cg.Explorer(alpha=2)
    assert "a demand of 9000 MW" in cg.Explorer(demand=9000).numbers.value


def test_directions_matter_in_the_valley():
    panel = StepPanel()
    with_directions, first = panel.steps[-1].fun, bytes(panel.image.value)
    panel.step.value = 3
    assert bytes(panel.image.value) != first and panel.caption.value.startswith("Step 3")
    panel.directions.value = 0
    assert panel.steps[-1].fun > with_directions + 1 and panel.step.value == 0

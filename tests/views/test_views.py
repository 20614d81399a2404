import base64
import csv
import io
import shlex
import threading
import time
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from matplotlib.image import imread

import cgrasp_lab as cg
from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.views.board import Board, Layout
from cgrasp_lab.views.paper import judge, least_deviation
from cgrasp_lab.views.plots import figure
from cgrasp_lab.views.scene import Scene
from cgrasp_lab.views.steps import StepPanel

NAMES = ["=1+1", "<b>x</b>", "$a_", "50% & co", r"_$\frac{$"]
INPUTS = Path(__file__).parents[1] / "inputs"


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
    assert [judge(text, 32544.9704) for text in printed] == ["reproduced", "differs", "improved", "reproduced"]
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
        panel.controls["demand"].value -= 10
        fresh = Board(panel.scene.layout(None))
        panel.scene.draw(fresh, None)
        assert bytes(panel.image.value) == fresh.paint()  # nothing is left of earlier pictures


def test_the_explorer_takes_a_case_object(lee):
    case = lee.replace(units=lee.units[:-1], demand=2500)  # it keeps the name of the paper's case
    panel = cg.Explorer(case, reserve=100, runs=1)
    shown = panel.scene.study
    assert (len(shown.case), shown.case.demand, shown.case.reserve) == (14, 2500, 100)
    (call,) = panel.scene.commands()
    assert eval(call).costs.tolist() == shown.costs.tolist()
    panel.reset.click()
    assert len(panel.scene.study.case) == 15
    panel.controls["case"].value = "your case"
    assert len(panel.scene.study.case) == 14


def test_the_explorer_gives_no_price_for_a_valve_point_ripple():
    assert cg.Explorer(runs=1).scene.numbers()["price ($/MWh)"] == "10.339"
    assert cg.Explorer("sinha-13", method="cgrasp-plus", runs=1).scene.numbers()["price ($/MWh)"].startswith("no")


def test_the_panels_picture_is_the_scenes_figure():
    panel = cg.Explorer(runs=1)
    painted, drawn = (imread(io.BytesIO(png)) for png in (panel.image.value, panel.scene.picture()._repr_png_()))
    assert np.mean(np.abs(painted - drawn) > 0.1) < 0.001  # marks cover the axes' lines in one, and not in the other


def dragged_to(panel, demand):
    panel.controls["demand"].set_state({"value": demand})  # as a message from the browser does


def test_a_drag_shows_the_optimum_at_once_and_only_the_last_runs(lee, monkeypatch):
    panel, gate, compute = cg.Explorer(runs=2), threading.Event(), Scene.compute
    monkeypatch.setattr(Scene, "compute", lambda *args, **settings: gate.wait(60) and compute(*args, **settings))
    pictures = set()
    for demand in (2000, 2400, 3100):
        dragged_to(panel, demand)
        assert panel.scene is None and f"optimum at {demand} MW" in panel.numbers.value
        assert f"{cg.solve(lee, 'decomposition', demand=demand).cost:.4f}" in panel.numbers.value
        pictures.add(bytes(panel.image.value))
        time.sleep(0.2)  # long enough for runs to start, which the next move must call off
    shown = []
    panel.commands.observe(lambda change: shown.append(change.new), "value")
    gate.set()
    panel._background.submit(int).result()
    assert len(pictures) == 3 and len(shown) == 1 and panel.status.value == ""
    assert panel.scene.study.costs.tolist() == cg.run_study(lee.replace(demand=3100), "cgrasp", 2).costs.tolist()
    dragged_to(panel, 3500)
    assert "can serve 960 to 3342 MW" in panel.numbers.value


def test_a_slow_method_is_called_off_by_the_next_change(monkeypatch):
    panel, compute, started = cg.Explorer(runs=1), Scene.compute, threading.Semaphore(0)

    def endless_qea(origin, case, method, *args, **settings):
        started.release()
        deadline = time.monotonic() + 60
        while method == "qea":
            check_interrupt()
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return compute(origin, case, method, *args, **settings)

    def choose(method):
        menu = panel.controls["method"]
        menu.set_state({"index": menu.options.index(method)})
        assert started.acquire(timeout=30)

    monkeypatch.setattr(Scene, "compute", endless_qea)
    choose("qea")
    panel.pin.set_state({"value": True})
    assert "Working: qea" in panel.status.value and panel.scene is panel.pinned is None
    choose("exact")
    panel._background.submit(int).result(30)
    assert panel.scene is panel.pinned and panel.scene.study.method == "exact"
    choose("qea")
    panel.reset.click()
    panel._background.submit(int).result(30)
    assert panel.scene.study.method == "cgrasp" and panel.status.value == ""


def test_a_pin_keeps_its_lessons_and_its_seed():
    panel = cg.Explorer(runs=1, alpha=0, seed=3)
    lesson = panel.scene.lessons()[1].partition(" moves")[0]
    panel.pin.value = True
    panel.controls["seed"].value = 4
    assert f"Pinned, {lesson}" in panel.lessons.value
    assert "seed 3" in panel.numbers.value and "seed 4" in panel.numbers.value


def test_the_sliders_step_does_not_change_a_cases_demand():
    panel = cg.Explorer(demand=2650.4, runs=1)
    dragged_to(panel, 2650)
    assert panel.scene.study.case.demand == 2650.4


def test_a_panel_carries_its_still_picture():
    for panel in (cg.Explorer(runs=1), StepPanel()):
        bundle = panel._repr_mimebundle_()
        assert base64.b64decode(bundle["image/png"]) == bytes(panel.image.value)
        assert "application/vnd.jupyter.widget-view+json" in bundle


@pytest.mark.parametrize("units", [3, 15, 20, 40, 140, 1000])
def test_tick_labels_do_not_touch(units):
    result = cg.solve(cg.random_case("valve", units, 0), effort=0.001)
    for picture in (cg.plot(result), Board(Layout(result, result.case.units, "cgrasp")).picture):
        picture.draw_without_rendering()
        boxes = [label.get_window_extent() for label in picture.axes[0].get_xticklabels()]
        assert len(boxes) >= min(units, 10) and all(a.x1 + 2 < b.x0 for a, b in pairwise(boxes))


def test_a_stack_has_one_shape_for_each_unit_however_many_periods(textbook):
    day = cg.solve(textbook, demand=[700, 1000])
    year = cg.Schedule(list(range(8760)), day.results * 4380)
    (ax,) = cg.plot(year).axes
    assert len(ax.collections) == 3 and not ax.patches
    for layer, bottom, top in zip(ax.collections, (day.power.cumsum(axis=1) - day.power).T, day.power.cumsum(axis=1).T):
        heights = layer.get_paths()[0].vertices[:, 1]
        assert set(heights.round(6)) == {*bottom.round(6), *top.round(6)}


def test_a_stack_leaves_what_was_on_the_axes_out_of_its_legend(textbook):
    _, ax = figure()
    ax.scatter([0], [100])
    cg.plot(cg.solve(textbook, demand=[700, 1000]), ax)
    assert [text.get_text() for text in ax.get_legend().texts] == ["demand", *textbook.labels[::-1]]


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


def test_a_saved_figure_is_shown_as_saved_until_it_is_changed(tmp_path):
    from cgrasp_lab.views.notebook import Notebook

    notebook = Notebook.__new__(Notebook)
    notebook.folder = tmp_path
    picture = notebook.figure(cg.plot("wood-wollenberg-3"), "costs")
    saved = (tmp_path / "figures/costs.png").read_bytes()
    assert picture._repr_png_()[0] == saved
    picture.axes[0].set_title("changed")
    assert picture._repr_png_().startswith(b"\x89PNG") and picture._repr_png_() != saved

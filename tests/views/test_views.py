import base64
import csv
from dataclasses import replace
from itertools import pairwise

import openpyxl
import pytest

import cgrasp_lab as cg
from cgrasp_lab.views.board import Board, Layout
from cgrasp_lab.views.paper import judge, least_deviation
from cgrasp_lab.views.plots import figure
from cgrasp_lab.views.steps import StepPanel

NAMES = ["=1+1", "<b>x</b>", "$a_", "50% & co", r"_$\frac{$"]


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


@pytest.mark.parametrize(
    "names", [[f"Northern power station {end}" for end in "ABC"], [f"Northern {n} coal power station" for n in "123"]]
)
def test_long_names_get_different_labels(textbook, names):
    case = textbook.replace(units=[replace(unit, name=name) for unit, name in zip(textbook.units, names)])
    for texts in (cg.plot(cg.solve(case)).axes[0].get_xticklabels(), cg.plot(case).axes[0].get_legend().texts):
        assert len({text.get_text() for text in texts}) == 3

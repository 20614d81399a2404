import io
import shlex
import threading
import time
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from freeze import sample_case
from matplotlib.image import imread

import cgrasp_lab as cg
from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.model.bundled import BUNDLED
from cgrasp_lab.views.board import Board
from cgrasp_lab.views.keeping import keep_system
from cgrasp_lab.views.scene import Scene

INPUTS = Path(__file__).parents[1] / "inputs"
PLAIN = (INPUTS / "plain.csv").read_text("utf-8")
QUADRATIC_FIRST = (INPUTS / "quadratic-first-bare.csv").read_text("utf-8")
CONSTANT_FIRST = PLAIN.replace("constant,linear,quadratic", "a,b,c")
QUICK = {"runs": 1, "num_times_to_run": 1}


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def upload(panel, name, text):
    content = memoryview(text.encode())
    panel.upload.value = [{"name": name, "content": content, "type": "", "size": 0, "last_modified": datetime.now()}]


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
    panel.slider.set_state({"value": demand})  # as a message from the browser does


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


def test_the_explorers_python_call_repeats_its_result():
    scene = cg.Explorer(demand=2400, alpha=0.9, seed=4, runs=2, max_iters=2, num_times_to_run=1).scene
    call, command = scene.commands()
    assert eval(call).costs.tolist() == scene.study.costs.tolist()
    assert " -p alpha 0.9" in command and shlex.split(command)[0] == "papermill"


def test_an_ambiguous_upload_is_settled_in_the_panel():
    panel = cg.Explorer(runs=1)
    upload(panel, "<i>.csv", QUADRATIC_FIRST)
    assert "&lt;i&gt;.csv" in panel.numbers.value and "look swapped" in panel.numbers.value
    panel.controls["order"].value = "quadratic-first"
    panel.controls["demand"].value = 850
    assert "8194.3561" in panel.numbers.value and "561 + 7.92" in panel.lessons.value


def test_the_explorer_refuses_what_a_slider_would_clamp():
    with pytest.raises(cg.CaseError, match="alpha"):
        cg.Explorer(alpha=2)
    assert "a demand of 9000 MW" in cg.Explorer(demand=9000).numbers.value


@pytest.mark.parametrize("second", ["first.csv", "second.csv"])
def test_an_answer_belongs_to_one_file(second):
    panel = cg.Explorer(**QUICK)
    upload(panel, "first.csv", QUADRATIC_FIRST)
    panel.controls["order"].value = "quadratic-first"
    optimum = panel.scene.reference.cost
    panel.controls["case"].value = "gaing-6"
    panel.controls["case"].value = "first.csv (uploaded)"
    assert panel.scene.reference.cost == optimum
    panel.reset.click()
    upload(panel, second, CONSTANT_FIRST)
    assert panel.scene.reference.cost == pytest.approx(optimum) and panel.controls["order"].value == ""


def test_an_answer_leaves_a_bundled_case_alone():
    panel = cg.Explorer(demand=2400, **QUICK)
    panel.controls["order"].value = "quadratic-first"
    assert panel.controls["order"].disabled and panel.scene.study.case.demand == 2400


@pytest.mark.parametrize(("field", "reserve"), [("ignore", None), ("s_max", 40)])
def test_a_column_that_was_not_used_is_dismissed_or_used_in_the_panel(field, reserve):
    panel = cg.Explorer(**QUICK)
    upload(panel, "mine.csv", pd.read_csv(INPUTS / "plain.csv").assign(wibble=[40, 30, 20]).to_csv(index=False))
    panel.controls["demand"].value = 900
    assert "Not used from the file: wibble" in panel.notice.value
    panel.controls["reading"].value = f'`columns={{"wibble": "{field}"}}`'
    case = panel.scene.study.case
    assert "Not used" not in panel.notice.value and (case.units[0].s_max, case.demand) == (reserve, 900)


@pytest.mark.parametrize("text", ["p_max", "columns={", "demand=1", "sheet=open('x', 'w')", "<b>=1", "a=1) + (2"])
def test_a_bad_answer_is_refused_and_can_be_put_right(text):
    panel = cg.Explorer(INPUTS / "plain.csv", **QUICK)
    panel.controls["reading"].value = text
    assert "alert" in panel.numbers.value and panel.scene is None and not Path("x").exists()
    assert panel.controls["reading"].value == text
    panel.controls["reading"].value = 'decimal="."'
    assert panel.scene


def test_a_chosen_demand_is_said_in_the_panel_and_no_other_above_it(capsys):
    panel = cg.Explorer(INPUTS / "plain.csv", **QUICK)
    assert "no demand. We started at 750 MW" in panel.notice.value and "demand 0" not in "".join(capsys.readouterr())
    assert cg.Explorer(INPUTS / "plain.csv", 800, **QUICK).notice.value == ""


@pytest.mark.parametrize("kind", ["upload", "path", "Case", "DataFrame"])
def test_the_two_lines_repeat_any_system_in_any_folder(kind, monkeypatch):
    path = Path("mine.csv")
    path.write_text(PLAIN, encoding="utf-8")
    panel = cg.Explorer({"Case": sample_case(), "DataFrame": pd.read_csv(path)}.get(kind, path), **QUICK)
    if kind == "upload":
        upload(panel, "mine.csv", QUADRATIC_FIRST.replace("561", "600"))
        panel.controls["order"].value = "quadratic-first"
    panel.controls["demand"].value -= 10.5
    path.write_text("another file of the same name", encoding="utf-8")
    monkeypatch.chdir("results")
    call, command = panel.scene.commands()
    again = eval(call)
    assert again.case == panel.scene.study.case and again.costs.tolist() == panel.scene.study.costs.tolist()
    _, notebook, _, *flags = shlex.split(command)
    given = dict(zip(flags[1::3], flags[2::3]))
    assert Path(notebook).is_file()
    assert cg.load_case(given["case"], float(given["demand"]), float(given["reserve"])) == again.case


@pytest.mark.parametrize("name", [*BUNDLED, "sample"])
def test_the_copy_of_a_system_loads_back_whole(name):
    case = sample_case().replace(name="../a/b", unread=["x"]) if name == "sample" else cg.load_case(name)
    path = keep_system(case, Path("kept"))
    copy = cg.load_case(path)
    assert (copy, copy.unread) == (case, case.unread) and Path(path).parent == Path("kept").resolve()


def test_a_folder_that_cannot_be_written_costs_only_the_two_lines(textbook):
    Path("results").touch()
    panel = cg.Explorer(textbook, **QUICK)
    assert panel.scene.commands() == [] and "cannot write" in panel.notice.value


def test_saving_keeps_both_rows_and_replaces_nothing():
    panel = cg.Explorer("gaing-6", **QUICK)
    panel.pin.value = True
    panel.controls["method"].value = "exact"
    folder = panel.save()
    runs = pd.read_csv(folder / "table.csv")["run"]
    assert runs[0].startswith("gaing-6, exact") and runs[1].startswith("pinned: gaing-6, cgrasp")
    record = (folder / "record.txt").read_text("utf-8")
    assert all(line in record for line in panel.scene.commands() + panel.pinned.commands())
    (folder / "table.csv").write_text("my edits", encoding="utf-8")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert panel.save() == folder != cg.Explorer("gaing-6", **QUICK).save()  # as after Run All
    assert {path: path.read_bytes() for path in folder.iterdir()} == before and len(before) == 3
    panel.controls["demand"].value = 1e6
    assert panel.save() is None


@pytest.mark.parametrize(
    ("name", "value", "now", "before"),
    [("reserve", 150, "reserve (MW) 150", "reserve (MW) 200"), ("max_iters", 9, "MaxIters 9", "MaxIters 200")],
)
def test_two_rows_say_how_they_differ(name, value, now, before):
    panel = cg.Explorer(**QUICK)
    panel.pin.value = True
    panel.controls[name].value = value
    first, second = panel.scene.table(panel.pinned)["run"]
    assert first.endswith(f"directions, {now}") and second.endswith(f"directions, {before}")


def test_two_rows_differ_in_any_field_of_a_case(textbook):
    @dataclass(frozen=True)
    class Taxed(cg.Case):
        tax: float | None = None

    first = cg.Explorer(Taxed(textbook.units, 850, tax=2.5), **QUICK).scene
    second = cg.Explorer(Taxed([replace(unit, a=1) for unit in textbook.units], 850), **QUICK).scene
    labels = first.table(second)["run"]
    assert labels[0].endswith("other units, tax 2.5") and labels[1].endswith("other units, tax none")


def test_the_explanation_is_the_optimums_and_stays_text(textbook):
    case = textbook.replace(units=[replace(unit, name=f"<b>{unit.p_max}") for unit in textbook.units])
    panel = cg.Explorer(case, **QUICK)
    assert panel.explanation.value == ""
    panel.explain.value = True
    assert "p_max" not in panel.explanation.value and "&lt;b&gt;" in panel.explanation.value
    dragged_to(panel, 1150)
    assert "p_max" in panel.explanation.value and "<b>" not in panel.explanation.value
    for name in ("sinha-13", "gaing-6", "chiang-10"):
        panel.controls["case"].value = name
        assert "held by" in panel.explanation.value

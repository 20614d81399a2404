"""What was written against a release keeps working. tests/stored has each one's notebooks and interface."""

import inspect
import json
import shutil
import sys
from pathlib import Path

import freeze
import numpy as np
import pytest
from freeze import STORED
from matplotlib.figure import Figure

import cgrasp_lab as cg
from cgrasp_lab.views.parameters import FOLDER, parameters_of

FIRST = json.loads((STORED / "release-0.1.0.json").read_text("utf-8"))
SECOND = json.loads((STORED / "release-0.2.0.json").read_text("utf-8"))
THIRD = json.loads((STORED / "release-0.3.0.json").read_text("utf-8"))
RECORDED = {"0.2.0": SECOND, "0.3.0": THIRD}  # the first release's record holds less
SAMPLES = STORED / "files-v0.3.0"
# The mean of three runs on sinha-40 that release 0.2.0 gives for the text of each rival, as a method of your own.
AS_OWN_METHODS = {"pso": 122480.1956, "qea": 121668.6495, "crowding-ga": 121724.3756}
# The rivals of the first two releases were other programs, so a seed gave them other costs.
COSTS = {
    study: costs
    for study, costs in (FIRST["costs"] | SECOND["costs"]).items()
    if study.split()[0] not in AS_OWN_METHODS
}
# Parameters that make a notebook quick, for each that has them. Every cell still runs.
QUICK = {"runs": 2, "num_times_to_run": 2, "demand_points": 5, "cases": ["wood-wollenberg-3"], "n_jobs": 1}
QUICK_DAY = {"demand": [410, 435, 475], "effort": 0.1}
# For each notebook, something that it computes, and its value in the release.
FIRST_ANSWERS = {
    "01-dispatch-problem": ("optimum.cost", 32544.9704),
    "02-cgrasp": ("fuel[-1]", 32544.9704),
    "03-lee-breipohl": ("table_5.cost", 32544.9704),
    "04-orero-irving": ("before.cost - optimum.cost", 38.8310),
    "05-explorer": ("len(scene.study.costs)", 2),
    "06-parameter-study": ("len(results), exact.results[-1].optimal", (30, True)),
    "07-beyond-the-paper": ("best.cost", 121412.5355),
    "08-your-own-system": ("result.power.sum(), len(day.results)", (850, 24)),
}
SECOND_ANSWERS = FIRST_ANSWERS | {
    "09-a-day-with-ramps": ("day.cost, len(rows)", (4037.4474, 6)),
    "10-your-own-method": ("len(tests), ranking.references['wood-wollenberg-3'].cost", (4, 8194.3561)),
    "11-published-results": ("holds.sum(), len(claims)", (4, 16)),
}
THIRD_ANSWERS = SECOND_ANSWERS | {"12-check-a-proof": ("certificate.cost, caught", (8234.0717, 4))}
ANSWERS = {"0.1.0": FIRST_ANSWERS, "0.2.0": SECOND_ANSWERS, "0.3.0": THIRD_ANSWERS}


def recorded(section):
    """Each release's entries in that section of its record."""
    return [(release, name) for release, record in RECORDED.items() for name in record[section]]


@pytest.mark.parametrize(("release", "name"), [(release, name) for release in ANSWERS for name in ANSWERS[release]])
def test_a_users_copy_of_a_released_notebook_runs(release, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Figures are built but not drawn, which would take most of the time.
    monkeypatch.setattr(Figure, "savefig", lambda _, target, **__: isinstance(target, Path) and target.touch())
    parameters, *cells = (STORED / f"notebooks-v{release}/{name}.txt").read_text("utf-8").split(freeze.CELL_BREAK)
    namespace = {"__name__": "__main__", "In": [parameters]}
    exec(parameters, namespace)
    namespace |= {key: value for key, value in QUICK.items() if key in namespace}
    namespace |= QUICK_DAY if name == "09-a-day-with-ramps" else {}
    for number, cell in enumerate(cells, 2):
        exec(compile(cell, f"{name}, cell {number}", "exec"), namespace)
    expression, value = ANSWERS[release][name]
    assert eval(expression, namespace) == pytest.approx(value, abs=1e-4)
    assert (tmp_path / "results" / "records" / f"{name}.json").is_file()


def assert_same_calls_work(released, now):
    """Both are lists of each argument's name, kind and default."""
    if released is None:
        return
    positional = [[name, kind] for name, kind, _ in released if kind.startswith("POSITIONAL")]
    assert [argument[:2] for argument in now[: len(positional)]] == positional
    named = {name: default for name, kind, default in released if not kind.startswith("VAR")}
    defaults = {name: default for name, kind, default in now if not kind.startswith("VAR")}
    assert named.keys() <= defaults.keys()
    for name, default in defaults.items():
        if name not in named:
            assert default is not None, f"{name} is new, and required"
        elif named[name] is not None:
            assert default == named[name], f"the default of {name}"
    assert {kind for _, kind, _ in released if kind.startswith("VAR")} <= {kind for _, kind, _ in now}


def assert_members_are_kept(released, kind):
    now = freeze.members(kind)
    assert released.keys() <= now.keys()
    for name, arguments in released.items():
        assert_same_calls_work(arguments, now[name])


@pytest.mark.parametrize("name", FIRST["arguments"])
def test_a_name_of_the_first_release_keeps_its_arguments_and_members(name):
    thing = getattr(cg, name)
    assert_same_calls_work(FIRST["arguments"][name], freeze.arguments(thing))
    if inspect.isclass(thing):
        assert_members_are_kept(dict.fromkeys(FIRST["members"].get(name, ())), thing)


@pytest.mark.parametrize(("release", "name"), recorded("arguments"))
def test_a_name_of_a_later_release_keeps_its_arguments_and_members(release, name):
    thing, record = freeze.resolve(name), RECORDED[release]
    assert_same_calls_work(record["arguments"][name], freeze.arguments(thing))
    if name in record["members"]:
        assert_members_are_kept(record["members"][name], thing)


@pytest.mark.parametrize("release", RECORDED)
def test_what_functions_hand_out_keeps_its_members(release):
    kinds = freeze.handed_out()
    for name, released in RECORDED[release]["handed out"].items():
        assert_members_are_kept(released, kinds[name])


def test_errors_are_caught_as_they_were():
    assert issubclass(cg.InfeasibleError, cg.CaseError) and issubclass(cg.CaseError, ValueError)
    assert issubclass(cg.SearchError, RuntimeError) and issubclass(cg.MethodError, RuntimeError)


@pytest.mark.parametrize(("release", "name"), recorded("commands"))
def test_a_command_keeps_its_arguments_and_flags(release, name):
    released, now = RECORDED[release]["commands"][name], freeze.commands()[name]
    assert now["positional"] == released["positional"]
    assert {flag: now["flags"].get(flag) for flag in released["flags"]} == released["flags"]


@pytest.mark.parametrize(("release", "name"), recorded("parameters"))
def test_a_notebook_keeps_its_parameters(release, name):
    assert RECORDED[release]["parameters"][name].keys() <= parameters_of(FOLDER / f"{name}.ipynb").keys()


@pytest.mark.parametrize("release", RECORDED)
def test_a_stored_study_of_an_own_method_opens(release):
    (study,) = cg.load_studies(STORED / f"own-study-v{release}")
    assert study.method == "own_method"
    assert {"repair": "random"} | study.settings == {"evaluations": 20, "step": 0.5, "repair": "random"}
    assert study.case == cg.load_case("gaing-6")
    assert study.costs == pytest.approx(RECORDED[release]["made with"]["costs of the own study"], abs=1e-9)


@pytest.mark.skipif(list(sys.version_info[:2]) != SECOND["made with"]["python"], reason="bytecode is fingerprinted")
@pytest.mark.parametrize("release", RECORDED)
def test_a_stored_study_of_an_own_method_resumes_without_running(release, tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / f"own-study-v{release}", tmp_path / "study")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    with monkeypatch.context() as patch:
        patch.setattr("cgrasp_lab.studies.runner.solve", lambda *_, **__: pytest.fail("a stored run was repeated"))
        resumed = freeze.own_study(folder)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
    assert resumed.costs == pytest.approx(RECORDED[release]["made with"]["costs of the own study"], abs=1e-9)
    assert freeze.own_study(None).costs == pytest.approx(resumed.costs, abs=1e-6)


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
def test_a_saved_case_opens_whole(suffix):
    assert cg.load_case(SAMPLES / f"case.{suffix}") == freeze.sample_case()


@pytest.mark.parametrize("kind", ["period", "day"])
def test_a_stored_certificate_proves_what_it_proved(kind):
    certificate = cg.verify(SAMPLES / f"certificate-{kind}.json")
    assert [certificate.cost, certificate.lower_bound] == pytest.approx(THIRD["samples"][kind], rel=1e-14)


def test_a_stored_comparison_of_a_period_and_a_day_opens_and_resumes_without_running(tmp_path, monkeypatch):
    folder = shutil.copytree(SAMPLES / "comparison", tmp_path / "comparison")
    monkeypatch.setattr("cgrasp_lab.studies.runner.solve", lambda *_, **__: pytest.fail("a stored run was repeated"))
    freeze.sample_comparison(folder)
    costs = np.array([study.costs for study in cg.load_studies(folder)])
    assert costs == pytest.approx(np.array(THIRD["samples"]["comparison"]), abs=1e-9)


@pytest.mark.parametrize(("study", "costs"), [*COSTS.items(), *THIRD["costs"].items()])
def test_a_seed_gives_the_cost_that_it_gave(study, costs):
    method, case = study.split()
    assert cg.run_study(case, method, 2, seed=5).costs == pytest.approx(costs, abs=1e-6)


@pytest.mark.parametrize("method", AS_OWN_METHODS)
def test_a_long_run_that_turns_on_the_repairs_last_digits_is_unchanged(method):
    assert cg.run_study("sinha-40", method, 3).costs.mean() == pytest.approx(AS_OWN_METHODS[method], abs=1e-3)

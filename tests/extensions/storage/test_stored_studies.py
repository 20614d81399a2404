import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import cgrasp_lab as cg
from cgrasp_lab.extensions.storage.fingerprint import fingerprint
from cgrasp_lab.extensions.storage.manifest import read_manifest
from cgrasp_lab.extensions.storage.run_file import DamagedRun, decode_run
from cgrasp_lab.solvers.method import Method
from cgrasp_lab.studies.experiment import Experiment

FIRST_FORMAT = Path(__file__).parents[2] / "stored" / "study-v1"
FIRST_CALL = {"case": "lee-breipohl-15", "method": "cgrasp", "alpha": 0.5, "max_iters": 3, "num_times_to_run": 1}
SMALL = {"case": "wood-wollenberg-3", "method": "pso", "generations": 3}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


def flipped(content, bit):
    changed = bytearray(content)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def essence(run):
    result = run.outcome
    arrays = [array.tolist() for array in (result.power, result.history, result.effort)]
    return run.version, arrays, result.seed, result.lower_bound, result.counts, result.improvements, result.seconds


def test_a_folder_from_another_study_is_refused_and_left_alone(lee, tmp_path):
    call = FIRST_CALL | {"runs": 2, "output_dir": tmp_path / "study"}
    cg.run_study(**call)
    before = contents(tmp_path)
    for change, words in [
        ({"alpha": 0.4}, "alpha = 0.5, not 0.4"),
        ({"seed": 1}, "seed 0, not 1"),
        ({"case": lee.replace(demand=2600)}, "a different case"),
        ({"output_dir": tmp_path}, "not empty"),
        ({"output_dir": tmp_path / "study" / "study.json" / "below"}, "cannot write"),
    ]:
        with pytest.raises(cg.CaseError, match=words):
            cg.run_study(**call | change)
    assert before == contents(tmp_path)


def test_a_study_without_a_budget_is_not_resumed_with_one(tmp_path):
    cg.run_study(**SMALL, runs=1, output_dir=tmp_path)
    with pytest.raises(cg.CaseError, match="evaluations = None, not 120"):
        cg.run_study(**SMALL, runs=2, output_dir=tmp_path, evaluations=120)


def test_a_study_stored_in_format_1_still_opens():
    (study,) = cg.load_studies(FIRST_FORMAT)
    assert (study.method, study.settings["alpha"], study.case.name) == ("cgrasp", 0.5, "lee-breipohl-15")
    assert study.costs == pytest.approx([32559.5015, 32562.2551]) and len(study.best.history) == 3
    assert "bounds are as stored" in repr(study)


def test_a_study_of_the_first_release_resumes_and_says_that_versions_mix(tmp_path, capsys):
    folder = shutil.copytree(FIRST_FORMAT, tmp_path / "study")
    before = contents(folder)
    study = cg.run_study(**FIRST_CALL, runs=3, output_dir=folder)
    assert study.costs.tolist() == cg.run_study(**FIRST_CALL, runs=3).costs.tolist()
    assert before.items() < contents(folder).items()
    assert list(study.versions.values()) == ["0.1.0 (unrecorded)", "0.1.0 (unrecorded)", cg.__version__]
    for words in (capsys.readouterr().err, repr(study), repr(cg.load_studies(folder)[0])):
        assert "mix versions" in words and "2 from 0.1.0 (unrecorded)" in words


def test_runs_of_one_version_carry_no_note_until_another_joins_them(tmp_path, monkeypatch):
    cg.run_study(**SMALL, runs=1, output_dir=tmp_path)
    assert cg.run_study(**SMALL, runs=2, output_dir=tmp_path).notes == ()
    monkeypatch.setattr("cgrasp_lab.studies.runner.__version__", "9.9")
    assert "1 from 9.9" in cg.run_study(**SMALL, runs=3, output_dir=tmp_path).notes[0]


@pytest.mark.parametrize("is_first_release", [True, False])
def test_every_flipped_bit_of_a_run_is_caught_or_changes_nothing(is_first_release, tmp_path):
    folder = FIRST_FORMAT if is_first_release else tmp_path
    study = cg.load_studies(folder)[0] if is_first_release else cg.run_study(**SMALL, runs=1, output_dir=folder)
    context = Experiment(study.case, Method(study.method), study.settings), study.results[0].seed
    context += (read_manifest(folder)[1][0].key,)
    content = (folder / "run-0-0.npz").read_bytes()
    whole, caught = essence(decode_run(content, *context)), 0
    bits = range(0, 8 * len(content), 5 if is_first_release else 1)
    for bit in bits:
        try:
            assert essence(decode_run(flipped(content, bit), *context)) == whole
        except DamagedRun:
            caught += 1
    assert caught > len(bits) / 2  # the rest are in fields that nothing reads, such as dates


def test_a_damaged_run_is_set_aside_and_run_again(tmp_path, capsys):
    costs = cg.run_study(**SMALL, runs=3, output_dir=tmp_path).costs
    path = tmp_path / "run-0-1.npz"
    damage = {"damaged": flipped(path.read_bytes(), 900), "damaged-2": b""}
    damage["damaged-3"] = (tmp_path / "run-0-0.npz").read_bytes()
    for ending, content in damage.items():
        path.write_bytes(content)
        assert list(cg.load_studies(tmp_path)[0].outcomes) == [0, 2] and path.read_bytes() == content
        assert "left out" in capsys.readouterr().err
        assert np.array_equal(cg.run_study(**SMALL, runs=3, output_dir=tmp_path).costs, costs)
        assert f"set aside as run-0-1.npz.{ending}," in capsys.readouterr().err
    assert {ending: (tmp_path / f"run-0-1.npz.{ending}").read_bytes() for ending in damage} == damage
    assert np.array_equal(cg.load_studies(tmp_path)[0].costs, costs)


def test_a_flipped_bit_in_the_manifest_is_named_or_changes_nothing(tmp_path):
    cg.run_study(**SMALL, runs=1, output_dir=tmp_path)
    path = tmp_path / "study.json"
    whole, content = read_manifest(tmp_path), path.read_bytes()
    for bit in range(0, 8 * len(content), 7):
        path.write_bytes(flipped(content, bit))
        try:
            assert read_manifest(tmp_path) == whole
        except cg.CaseError as error:
            assert "study.json" in str(error)


def test_a_stored_run_keeps_its_proof(tmp_path):
    proof = cg.run_study("walters-sheble-3", runs=1, output_dir=tmp_path).best.proof
    assert cg.load_studies(tmp_path)[0].best.proof == proof != ""


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "study.json").write_text(json.dumps({"format_version": 4}), encoding="utf-8")
    with pytest.raises(cg.CaseError, match="format versions 1 to 3 only"):
        cg.load_studies(tmp_path)


NOTEBOOK = """
import functools
import numpy as np

POINTS = 10
options = {"spread": 1.0}
log = []
calls = 0

class Sampler:
    def __init__(self, low=0.0):
        self.low = low

    def __call__(self, rng, count):
        return rng.uniform(self.low, 1, (count, 3))

def scaled(problem, shares, power=1):
    return problem.low + shares**power * (problem.high - problem.low) * options["spread"]

def make(sampler, offset):
    def search(problem, seed, rounds):
        "Guesses."
        global calls
        calls += 1
        log.append(seed)
        for _ in range(rounds):
            problem([row + 0.0 for row in scaled(problem, sampler(np.random.default_rng(seed + offset), POINTS))])
    return search

method = functools.partial(make(Sampler(0.1), offset=0), rounds=2)
"""


def defined(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace


@pytest.mark.parametrize(
    "old, new, named",
    [
        ("row + 0.0", "row + 0.5", "its own code"),
        ("rounds=2", "rounds=3", "its own code"),
        ("POINTS = 10", "POINTS = 11", "POINTS"),
        ("offset=0", "offset=1", "offset"),
        ("power=1", "power=2", "scaled"),
        ("problem.low + shares", "problem.low - shares", "scaled"),
        ("rng.uniform", "rng.normal", "Sampler.__call__"),
        ("Sampler(0.1)", "Sampler(0.2)", r"Sampler\(\).low"),
    ],
)
def test_a_method_whose_code_has_changed_is_run_again_and_its_runs_are_kept(old, new, named, tmp_path, capsys):
    cg.run_study("wood-wollenberg-3", defined(NOTEBOOK)["method"], 1, output_dir=tmp_path)
    before = (tmp_path / "run-0-0.npz").read_bytes()
    cg.run_study("wood-wollenberg-3", defined(NOTEBOOK.replace(old, new))["method"], 2, output_dir=tmp_path)
    assert re.search(f"code has changed.*{named}", capsys.readouterr().err)
    assert [len(study.results) for study in cg.load_studies(tmp_path)] == [1, 2]
    assert before == (tmp_path / "run-0-0.npz").read_bytes()


def test_the_same_method_resumes_and_changed_data_is_named(tmp_path):
    def resumed(namespace, runs):
        return cg.run_study("wood-wollenberg-3", namespace["method"], runs, output_dir=tmp_path)

    resumed(defined(NOTEBOOK), 2)
    reworded = defined("\n\n# moved down\n" + NOTEBOOK.replace('"Guesses."', '"Guesses at random."  # twice'))
    assert resumed(reworded, 3).notes == () and reworded["calls"] == 1
    assert "reads calls, log, which changed" in repr(resumed(reworded, 3))
    assert "reads options, which changed" in repr(resumed(defined(NOTEBOOK.replace("1.0}", "0.5}")), 3))
    assert cg.load_studies(tmp_path)[0].method == "search"


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="bytecode is fingerprinted")
def test_a_method_has_the_digests_that_release_0_2_0_stored():
    assert fingerprint(defined(NOTEBOOK)["method"], {})["code"] == {
        "scaled": "8c04564c0a0c4d52",
        "POINTS": "4a44dc15364204a8",
        "offset": "5feceb66ffc86f38",
        "Sampler().low": "14be4b45f18e0d8c",
        "Sampler.__init__": "8d596ad54864e932",
        "Sampler.__call__": "599d033f13e5f48e",
        "sampler": "89196ed8bed0080f",
        "its own code": "f24f4e495392c67f",
    }


class Counting:
    def __init__(self):
        self.calls = 0

    def run(self, problem, seed):
        self.calls += 1
        problem(problem.low)


def test_an_objects_working_state_is_data(tmp_path):
    method = Counting()
    cg.run_study("wood-wollenberg-3", method.run, 1, output_dir=tmp_path)
    cg.solve("wood-wollenberg-3", method.run)
    assert "reads Counting().calls" in repr(cg.run_study("wood-wollenberg-3", method.run, 2, output_dir=tmp_path))


@pytest.mark.parametrize("imports", ["import steps\ndef method(p, seed):", "def method(p, seed):\n import steps"])
def test_a_change_in_your_own_module_is_a_change_of_code(imports, tmp_path, monkeypatch):
    def study(step):
        (tmp_path / "steps.py").write_text(f"def start(p):\n    return p.{step}", encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        try:
            method = defined(imports + "\n p(steps.start(p))")["method"]
            cg.run_study("wood-wollenberg-3", method, 1, output_dir=tmp_path / "study")
        finally:
            sys.modules.pop("steps", None)

    study("low")
    study("low")
    study("high")
    earlier, _ = cg.load_studies(tmp_path / "study")
    assert re.search("code has changed.*steps", earlier.notes[0])


def test_any_setting_of_your_own_method_is_stored_and_compared(tmp_path):
    def start_at(problem, seed, point, step):
        problem(step(point))

    call = {"case": "wood-wollenberg-3", "method": start_at, "runs": 1, "output_dir": tmp_path}
    for _ in range(2):
        cg.run_study(**call, point=np.array([400.0, 300, 150]), step=np.floor)
    cg.run_study(**call, point=np.array([400.0, 300, 150]), step=np.ceil)
    assert "the setting step" in cg.load_studies(tmp_path)[0].notes[0]


RUN_AGAIN = {
    "vectorize": "h = np.vectorize(lambda x: @@, otypes=[float])",
    "singledispatch": "h = functools.singledispatch(lambda x: 0)\nh.register(int, lambda x: @@)",
    "partialmethod": "class A:\n __call__ = functools.partialmethod(lambda self, x, k: k, k=@@)\nh = A()",
    "cached": "class A:\n k = functools.cached_property(lambda self: @@)\n def f(self, x): return self.k\nh = A().f",
    "list": "steps = [lambda: @@]\nh = lambda x: steps[0]()",
    "enum": "class E(enum.Enum):\n A = @@\nh = lambda x: E.A.value",
    "enum member": "class E(enum.Enum):\n A = 1\n B = 2\nchosen = E(@@)\nh = lambda x: chosen.value",
    "flag": "class E(enum.Flag):\n A = @@\n B = 4\nh = lambda x: (E.A | E.B).value",
}
NOTED = {
    "attribute": "h = lambda x: h.k\nh.k = @@",
    "in an object": "box = types.SimpleNamespace(f=lambda: @@)\nh = lambda x: box.f()",
}
UNREAD = {
    "globals": "g = lambda: @@\nh = lambda x: globals()['g']()",
    "lock": "box = types.SimpleNamespace(lock=threading.Lock(), k=@@)\nh = lambda x: box.k",
}


@pytest.mark.parametrize("kind", RUN_AGAIN | NOTED | UNREAD)
def test_no_change_resumes_in_silence(kind, tmp_path):
    def notes(method):
        return " ".join(cg.run_study("wood-wollenberg-3", method, 1, output_dir=tmp_path).notes)

    source = "import enum, functools, threading, types, numpy as np\nm = lambda p, seed: p(p.low + h(1))\n"
    first, again, other = (defined(source + (RUN_AGAIN | NOTED | UNREAD)[kind].replace("@@", k))["m"] for k in "112")
    assert notes(first) == ""
    if kind not in UNREAD:
        assert notes(again) == ""
        assert notes(first) == "" or kind == "cached"  # its run has filled the cache, which is data
    if kind in RUN_AGAIN:
        notes(other)
        assert "code has changed" in cg.load_studies(tmp_path)[0].notes[0]
    else:
        assert ("which changed" if kind in NOTED else "cannot be checked") in notes(other)


def test_a_stored_comparison_takes_more_methods_in_any_order(tmp_path):
    def compared(methods, **where):
        return cg.compare(methods, ["wood-wollenberg-3", "gaing-6"], 2, 100, **where).runs()

    own, more = lambda problem, seed: problem(problem.low), ["crowding-ga", "pso"]
    first = compared([own, "pso"], output_dir=tmp_path)
    second = compared([*more, own], output_dir=tmp_path)
    assert second.loc[first.index].equals(first)  # the seconds too, so nothing ran again
    assert second["cost"].equals(compared([*more, own])["cost"])
    assert compared([own, *more], output_dir=tmp_path).loc[second.index].equals(second)
    with pytest.raises(cg.CaseError, match="method <lambda>, not"):
        compared(more, output_dir=tmp_path)


def compared(methods, folder=None):
    return cg.compare(methods, "gaing-6", 2, 200, output_dir=folder).runs()


def test_the_remedy_for_a_damaged_manifest_gives_each_method_its_own_runs(tmp_path):
    compared(["pso"], tmp_path)
    before = compared(["qea", "pso"], tmp_path)
    (tmp_path / "study.json").write_text("{", encoding="utf-8")
    with pytest.raises(cg.CaseError, match="Copy study-copy.json, from the same folder, over it"):
        compared(["qea", "pso"], tmp_path)
    shutil.copy(tmp_path / "study-copy.json", tmp_path / "study.json")
    assert compared(["qea", "pso"], tmp_path).equals(before)  # the seconds too, so nothing ran again
    assert before["cost"].equals(compared(["qea", "pso"])["cost"])


def test_runs_are_not_swapped_under_the_manifest_of_another_call(tmp_path, capsys):
    compared(["pso"], tmp_path / "study")
    compared(["qea", "pso"], tmp_path / "study")
    right = compared(["qea", "pso"], tmp_path / "other")
    shutil.copy(tmp_path / "other" / "study.json", tmp_path / "study")
    assert [study.results for study in cg.load_studies(tmp_path / "study")] == [[], []]
    assert compared(["qea", "pso"], tmp_path / "study")["cost"].equals(right["cost"])
    assert "does not name this experiment" in capsys.readouterr().err


def test_the_runs_of_an_old_folder_are_not_swapped_either(tmp_path):
    def costs(folder):
        return cg.compare(["qea", "pso"], "gaing-6", 2, 200, seed=3, output_dir=folder).runs()["cost"]

    folder = shutil.copytree(FIRST_FORMAT.with_name("files-v0.3.0") / "comparison", tmp_path / "old")  # pso is first
    (folder / "study.json").write_text("{", encoding="utf-8")
    with pytest.raises(cg.CaseError, match="0.3.0 or earlier has no such copy.*choose another output_dir"):
        costs(folder)
    right = costs(tmp_path / "new")
    shutil.copy(tmp_path / "new" / "study.json", folder)  # as release 0.3.0 advised
    assert costs(folder).equals(right)


def test_an_old_folder_takes_a_new_method_and_keeps_its_runs(tmp_path):
    folder = shutil.copytree(FIRST_FORMAT, tmp_path / "study")
    (before,) = cg.load_studies(folder)
    cg.sweep(**FIRST_CALL | {"alpha": [0.4, 0.5]}, runs=2, output_dir=folder)
    old, new = cg.load_studies(folder)
    assert old.to_frame().equals(before.to_frame()) and (new.settings["alpha"], len(new.results)) == (0.4, 2)


def test_a_study_stored_in_format_3_opens_and_resumes(tmp_path):
    folder = shutil.copytree(FIRST_FORMAT.with_name("study-v3"), tmp_path / "study")
    before = contents(folder)
    assert [(study.method, len(study.results)) for study in cg.load_studies(folder)] == [("pso", 2), ("qea", 2)]
    assert compared(["qea", "pso"], folder)["cost"].tolist() == pytest.approx(list(compared(["qea", "pso"])["cost"]))
    assert contents(folder) == before

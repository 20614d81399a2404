"""How `compile` and `reproduce` start, stop and speak. tests/extensions/files/test_cli.py runs the real notebooks."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
import pytest
from nbclient import NotebookClient

import cgrasp_lab as cg
from cgrasp_lab.cli import main, reproduce
from cgrasp_lab.cli.jupyter import OwnKernel, run_notebooks
from cgrasp_lab.messages import say
from cgrasp_lab.tables import frame
from cgrasp_lab.views.parameters import coerce

WAIT_FOREVER = "import os, time; open(f'{os.getpid()}.pid', 'w').close(); time.sleep(600)"
REPRODUCE = """
import sys, pathlib
from cgrasp_lab.cli import reproduce
from cgrasp_lab import cli
reproduce.FOLDER, reproduce._COMPILE = pathlib.Path("."), sys.argv[1]
sys.exit(cli.main([sys.argv[2]]))
"""
# After the command's own runs, prints the compiled functions that notebooks 1 to 6 would still have to load or compile.
STILL_MISSING = """
import gc, numba
from cgrasp_lab.solvers import METHODS
def loaded():
    entries = [thing for thing in gc.get_objects() if type(thing) is numba.core.registry.CPUDispatcher]
    return {(entry.py_func.__qualname__, str(types)) for entry in entries for types in entry.signatures}
before = loaded()
for method in METHODS:
    cg.solve("orero-irving-15", method)
for name in ("wood-wollenberg-3", "sinha-13", "lin-viviani-10", "gaing-6"):
    cg.Explorer(name, runs=1, num_times_to_run=1)
cg.solve("lee-breipohl-15", demand=cg.servable("lee-breipohl-15")[0])
print(bool(before), sorted(name for name, _ in loaded() - before if "_sources_" in name))
"""


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()


def notebook(name, source):
    cells = [nbformat.v4.new_code_cell(text) for text in ("output_dir: str = 'results'", source)]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), name)
    return Path(name)


def started():
    return [int(path.stem) for path in Path().glob("*.pid")]


def test_the_kernel_called_python3_is_not_used(monkeypatch, tmp_path):
    Path("kernels/python3").mkdir(parents=True)
    other = {"argv": [sys.executable, "-c", "raise SystemExit(1)"], "display_name": "other", "language": "python"}
    Path("kernels/python3/kernel.json").write_text(json.dumps(other), encoding="utf-8")
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    run_notebooks({notebook("1.ipynb", "import sys; print(sys.executable)"): {}}, Path("out"), 1, 60)
    assert nbformat.read("out/1.ipynb", 4).cells[-1].outputs[0].text.strip() == sys.executable


def test_a_refusal_in_one_notebook_stops_the_others():
    refuse = "import cgrasp_lab as cg, glob, time\nwhile not glob.glob('*.pid'): time.sleep(0.1)\ncg.load_case('nil')"
    jobs = {notebook("1.ipynb", WAIT_FOREVER): {}, notebook("2.ipynb", refuse): {}}
    with pytest.raises(cg.CaseError, match="^2: .*nil"):
        run_notebooks(jobs, Path("out"), 2, 600)
    assert [psutil.pid_exists(pid) for pid in started()] == [False]


def test_a_kernel_that_dies_gives_a_sentence():
    notebook("1.ipynb", "import os; os._exit(1)")
    done = subprocess.run(
        [sys.executable, "-c", REPRODUCE, "pass", "reproduce"], capture_output=True, encoding="utf-8", timeout=120
    )
    assert done.returncode == 1 and done.stdout == ""
    notice, error = done.stderr.splitlines()
    assert notice.startswith("Running") and error.startswith("cgrasp-lab: 1: the kernel died.")


def test_reproduce_ends_with_table_4_the_verdicts_and_the_folder(monkeypatch, capsys):
    def write_tables(jobs, folder, *_):
        for name in reproduce.SUMMARY:
            assert any(f'\\"{name}\\"' in path.read_text("utf-8") for path in jobs)
            cg.export(frame({"figure": [name], "published": ["32549.80"], "why": [""]}), f"out/tables/{name}.csv")

    monkeypatch.setattr("cgrasp_lab.cli.jupyter.run_notebooks", write_tables)
    monkeypatch.setattr(reproduce, "_COMPILE", "pass")
    assert main(["reproduce", "--out", "out"]) == 0
    printed = capsys.readouterr().out
    assert printed.index("Table 4:") < printed.index("verdicts-lee-breipohl") < printed.index("verdicts-orero-irving")
    assert printed.count("32549.80\n") == 3 and str(Path("out").resolve()) in printed.splitlines()[-1]


def test_compile_shows_its_progress_and_leaves_nothing_for_notebooks_1_to_6(monkeypatch, capfd):
    monkeypatch.setattr(reproduce, "_COMPILE", reproduce._COMPILE + STILL_MISSING)
    assert main(["compile"]) == 0
    printed, said = capfd.readouterr()
    assert "Solvers ready: 4 of 4" in said and printed == "True []\n"


def test_compile_fails_if_its_process_does(monkeypatch):
    monkeypatch.setattr(reproduce, "_COMPILE", "raise SystemExit(1)")
    assert main(["compile"]) == 1


def test_a_notice_is_plain_output_in_a_notebook_and_standard_error_elsewhere(capsys):
    source = "import os; from cgrasp_lab.messages import say\nsay('quiet')\ndel os.environ['CGRASP_LAB_QUIET']\n"
    cells = nbformat.read(notebook("1.ipynb", source + "say('Compiling')"), 4)
    NotebookClient(cells, kernel_manager_class=OwnKernel, timeout=60).execute()
    assert [(output.name, output.text) for output in cells.cells[-1].outputs] == [("stdout", "Compiling\n")]
    say("Compiling")
    assert capsys.readouterr() == ("", "Compiling\n")


@pytest.mark.skipif(os.name == "nt", reason="sends a signal to a process group")
@pytest.mark.parametrize(("command", "lines"), [("compile", []), ("reproduce", ["Running", "Interrupted."])])
def test_ctrl_c_leaves_no_traceback_and_no_process(command, lines):
    for number in (1, 2, 3):
        notebook(f"{number}.ipynb", WAIT_FOREVER)
    with subprocess.Popen(
        [sys.executable, "-c", REPRODUCE, WAIT_FOREVER, command],
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    ) as process:
        while not started():
            assert process.poll() is None
            time.sleep(0.1)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        _, said = process.communicate(timeout=120)
    assert process.returncode == 130 and [line.split()[0] for line in said.splitlines()] == lines, said
    assert children and not any(child.is_running() for child in children)


@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [
        ("int", "1e2", 100),
        ("float", "None", None),
        ("bool", "False", False),
        ("list", "0,0.5", [0, 0.5]),
        ("list", "[sinha-13, 'gaing-6']", ["sinha-13", "gaing-6"]),
        ("list", 3, [3]),
    ],
)
def test_parameters_arrive_as_their_declared_type(kind, given, expected):
    assert coerce("x", kind, given) == expected


@pytest.mark.parametrize(("kind", "given"), [("int", "2.5"), ("float", "much"), ("bool", "3"), ("dict", "[1]")])
def test_a_parameter_of_another_type_is_refused(kind, given):
    with pytest.raises(cg.CaseError, match="^x "):
        coerce("x", kind, given)

"""The repository's own consistency."""

import ast
import re
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import papermill
import pytest
import yaml
from IPython.core.inputtransformer2 import TransformerManager
from packaging.requirements import Requirement

import cgrasp_lab as cg
from cgrasp_lab.cli.reproduce import notebooks, solutions
from cgrasp_lab.views.parameters import parameters_of

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
MAKE_VENV = ROOT / ".ci/make_venv.py"


def test_the_conda_environment_matches_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    others = {"python" + PROJECT["requires-python"], "scip=10.0.*", "pip", "-e ."}
    assert {*conda, *pip["pip"]} == {*PROJECT["dependencies"], *others}


def test_every_dependency_is_pinned():
    lines = (ROOT / ".ci/constraints.txt").read_text("utf-8").splitlines()
    pins = dict(line.lower().split("==") for line in lines[1:])
    for text in sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"]):
        wanted = Requirement(text)
        assert wanted.name == PROJECT["name"] or pins[wanted.name] in wanted.specifier


def test_make_test_minimums_installs_every_lower_limit():
    covered = re.search(r"--no-build-isolation -e '\.\[(.*)\]'", (ROOT / "Makefile").read_text("utf-8"))[1].split(",")
    extras = PROJECT["optional-dependencies"]
    for name in covered:  # the list grows by the extras that these bring with them
        covered += re.findall(r"cgrasp-lab\[(\w+)\]", " ".join(extras[name]))
    assert [text for name in extras if name not in covered for text in extras[name] if ">" in text] == []


def test_one_range_of_pythons_is_stated_everywhere():
    script = runpy.run_path(str(MAKE_VENV))
    oldest, newest = (script["dotted"](script[name]) for name in ("OLDEST", "NEWEST"))
    workflow = yaml.safe_load((ROOT / ".github/workflows/tests.yml").read_text("utf-8"))
    assert workflow["jobs"]["test"]["strategy"]["matrix"]["python"] == [oldest, newest]
    assert PROJECT["requires-python"] == f">={oldest}"
    assert f"Python {oldest} to {newest}" in (ROOT / "README.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("flaw", "said"),
    [
        ("sys.modules['ensurepip'] = None", "apt install python3"),
        ("sys.version_info = (3, 10, 0)", "make PYTHON="),
        ("sys.version_info = (3, 99, 0)", "make PYTHON="),
        ("subprocess.call = lambda command: os.mkdir(command[-1]) or 1", "could not make"),
    ],
)
def test_a_python_that_cannot_serve_gives_a_sentence_and_leaves_no_folder(flaw, said, tmp_path):
    code = f"import os, runpy, subprocess, sys; script = runpy.run_path({str(MAKE_VENV)!r})\n"
    code += f"sys.version_info = script['OLDEST']; {flaw}; script['make'](script['Path']('.venv'))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 1 and said in done.stderr and done.stderr.count("\n") == 1, done.stderr
    assert list(tmp_path.iterdir()) == []


def uses_the_default_encoding(call):
    name, method = ast.unparse(call.func), isinstance(call.func, ast.Attribute)
    last, keywords = name.rpartition(".")[2], {keyword.arg: keyword.value for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if last in ("read_text", "write_text"):
        return method and len(call.args) == (last == "write_text")
    if last in ("open", "fdopen", "NamedTemporaryFile", "TemporaryFile") and name not in ("os.open", "Image.open"):
        place = int(name in ("open", "io.open", "os.fdopen"))
        mode = call.args[place] if len(call.args) > place else keywords.get("mode")
        return "b" not in str(getattr(mode, "value", "")) if mode else "Temporary" not in last
    switches = [keywords.get(switch) for switch in ("text", "universal_newlines")]
    return last == "TextIOWrapper" or any(getattr(switch, "value", None) is True for switch in switches)


def default_encodings(source):
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    return [call for call in calls if uses_the_default_encoding(call)]


def test_the_default_encoding_is_noticed():
    bad = "open(b); open(f, 'w'); p.open(); p.open(mode='a'); p.read_text(); p.write_text(t); run(c, text=True)"
    good = "open(f, 'rb'); p.open('wb'); p.read_text('utf-8'); p.write_text(t, 'utf-8'); run(c, encoding='utf-8')"
    assert len(default_encodings(bad)) == 7 and default_encodings(good) == []


def test_no_code_relies_on_the_default_encoding():
    """On Windows it is not UTF-8. ruff's rule for this misses a path whose type it cannot infer, and subprocesses."""
    folders = ("cgrasp_lab", "tests", "benchmarks", ".ci", "docs", "notebooks")
    sources = {path: path.read_text("utf-8") for folder in folders for path in (ROOT / folder).rglob("*.py")}
    for path in notebooks() + solutions():
        cells = [cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
        sources[path] = TransformerManager().transform_cell("\n".join(cells))
    found = [
        f"{path.relative_to(ROOT)}: {ast.unparse(call)}"
        for path, source in sources.items()
        for call in default_encodings(source)
    ]
    assert not found, "\n".join(found)


def imported_tests(source):
    imports = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom))
    return [line for line in map(ast.unparse, imports) if re.search(r"\btest_", line)]


def test_an_imported_test_file_is_noticed():
    bad = "import test_a; from test_a import b; from views.test_a import b; from views import test_a"
    assert len(imported_tests(bad)) == 4 and imported_tests("import pytest; from judge import latest_cost") == []


def test_no_test_file_imports_another():
    """What two of them share belongs in tests/support."""
    found = {path: imported_tests(path.read_text("utf-8")) for path in (ROOT / "tests").rglob("*.py")}
    assert {path: lines for path, lines in found.items() if lines} == {}


def name_of(path):
    return path.relative_to(ROOT / "notebooks").with_suffix("").as_posix()


def prose(path):
    return "\n\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "markdown")


@pytest.mark.parametrize("path", notebooks() + solutions(), ids=name_of)
def test_committed_notebooks_ran_top_to_bottom(path):
    """nbval does not compare a cell that has no execution count."""
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not any(out.output_type == "error" or out.get("name") == "stderr" for cell in code for out in cell.outputs)
    assert set(notebook.metadata) == {"kernelspec", "language_info"} and notebook.metadata.kernelspec.name == "python3"
    assert list(papermill.inspect_notebook(path)) == (list(parameters_of(path)) if path in notebooks() else [])


@pytest.mark.parametrize("path", notebooks(), ids=name_of)
def test_every_exercise_has_a_solution(path):
    exercises = re.split(r"^#+ Exercises$", prose(path), flags=re.MULTILINE)[1].partition("\n## ")[0]
    asked = re.findall(r"^(\d+)\. ", exercises, re.MULTILINE)
    answers = prose(path.parent / "solutions" / path.name)
    assert asked and re.findall(r"^## (?:Exercise )?(\d+)\b", answers, re.MULTILINE) == asked
    assert f"](solutions/{path.name})" in exercises and f"](../{path.name}" in answers


@pytest.mark.parametrize("path", notebooks() + solutions(), ids=name_of)
def test_no_markdown_cell_has_an_escaped_dollar(path):
    """JupyterLab garbles it."""
    assert "\\$" not in prose(path)


def test_docs_cover_every_public_name_and_their_links_resolve():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in cg.__all__ if f"`{name}" not in reference] == []
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)

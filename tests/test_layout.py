"""The core stands alone, and imports run one way."""

import ast
import graphlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cgrasp_lab.solvers import METHODS

PACKAGE = Path(__file__).parents[1] / "cgrasp_lab"
CORE_LAYERS = ["model", "solvers", "studies", "views", "cli"]
EXTENSIONS_USED = {
    "optimum": set(),
    "files": set(),
    "storage": {"files", "days"},
    "comparing": {"storage"},
    "emissions": {"optimum", "files"},
    "days": {"optimum", "files", "emissions"},
    "claims": {"optimum", "files", "days", "emissions"},
    "certificates": {"optimum", "files", "days", "emissions"},
    "generators": {"days"},
    "released": set(),
}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports_of(module):
    """Every module of the library that this one imports: at its top, inside a function, or only for a type."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {name.name for name in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            whole_names = [f"{node.module}.{name.name}" for name in node.names]
            found |= {name if name in MODULES else node.module for name in whole_names}
    return found & MODULES.keys()


# The package's own __init__ names everything for type checkers, and is imported only for its version.
IMPORTS = {module: imports_of(module) - {"cgrasp_lab"} for module in MODULES if module != "cgrasp_lab"}
# These two stand above all the extensions.
JOINED, COMMANDS = "cgrasp_lab.extensions.joined", "cgrasp_lab.extensions.commands"
# Each call by name: the module that makes it, its constant, and the module and the name that it reaches.
JOINTS = [
    (module, *found)
    for module, path in MODULES.items()
    for found in re.findall(r'(?ms)^(\w+) = Joint\[.*?"([\w.]+):(\w+)"', path.read_text("utf-8"))
]


def part_of(module):
    """The folder of the core or the extension that a module belongs to, or its own name if it is in neither."""
    return module.replace(".extensions.", ".").split(".")[1]


def test_no_files_reach_each_other_in_a_circle_even_by_name():
    links = graphlib.TopologicalSorter(IMPORTS)
    links.add("cgrasp_lab.solvers.method", *METHODS.values())
    for module, _, target, _ in JOINTS:
        links.add(module, f"cgrasp_lab.extensions.{target}")
    order = list(links.static_order())
    assert order.index("cgrasp_lab.model.units") < order.index("cgrasp_lab.model.case")


def test_the_core_makes_few_calls_by_name_and_no_other_file_makes_any():
    assert 0 < len(JOINTS) <= 8 and not any(".extensions." in module for module, *_ in JOINTS)
    by_name = {module for module, path in MODULES.items() if re.search(r"import_module[()]", path.read_text("utf-8"))}
    by_name |= {
        module for module, path in MODULES.items() if re.search(r"joints import.*load", path.read_text("utf-8"))
    }
    assert by_name == {"cgrasp_lab", "cgrasp_lab.joints", "cgrasp_lab.old_paths", "cgrasp_lab.solvers.method"}


def test_mypy_refuses_a_changed_signature_behind_every_call_by_name(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "cgrasp_lab", ignore=shutil.ignore_patterns("__pycache__"))
    for _, constant, target, name in JOINTS:
        assert f"{constant}.is_met_by({name})" in MODULES[JOINED].read_text("utf-8")
        path = copy / MODULES[f"cgrasp_lab.extensions.{target}"].relative_to(PACKAGE)
        start = r"def __init__\(\s*self," if name[0].isupper() else rf"def {name}\("
        path.write_text(re.sub(start, r"\g<0>added: bytes, ", path.read_text("utf-8"), count=1), "utf-8")
    command = [sys.executable, "-m", "mypy", "--config-file", PACKAGE.with_name("pyproject.toml"), "cgrasp_lab"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8").stdout
    assert len(re.findall(r'joined.py:\d+: error: Argument 1 to "is_met_by"', printed)) == len(JOINTS), printed


@pytest.mark.parametrize("module", sorted(IMPORTS.keys() - {JOINED, COMMANDS}))
def test_imports_between_folders_run_one_way(module):
    part = part_of(module)
    used = {part_of(other) for other in IMPORTS[module]} - {part}
    assert used & EXTENSIONS_USED.keys() <= EXTENSIONS_USED.get(part, set())
    if part in CORE_LAYERS:
        assert not used & set(CORE_LAYERS[CORE_LAYERS.index(part) :])
    if part in ("model", "solvers", "optimum") or ".days.solver" in module:
        assert "published" not in used and not any(other.endswith(".records") for other in IMPORTS[module])


def test_every_extension_is_listed():
    assert {path.parent.name for path in PACKAGE.glob("extensions/*/__init__.py")} == EXTENSIONS_USED.keys()


def test_importing_loads_no_extension_and_nothing_heavy():
    code = "import sys, cgrasp_lab; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").split()
    assert "cgrasp_lab.model.case" in loaded
    assert [name for name in loaded if name.startswith("cgrasp_lab.extensions")] == []
    assert {"numba", "pandas", "matplotlib", "scipy", "pyscipopt"} & set(loaded) == set()


def test_the_command_lines_parser_loads_hardly_any_extension():
    code = "import sys, cgrasp_lab.cli; cgrasp_lab.cli._parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").split()
    assert len([name for name in loaded if name.startswith("cgrasp_lab.extensions.")]) <= 12
    assert {"numba", "pandas", "matplotlib", "scipy", "pyscipopt", "flint"} & set(loaded) == set()


RUN_NOTEBOOKS = """
import json, pathlib, cgrasp_lab, matplotlib.figure
assert pathlib.Path(cgrasp_lab.__file__).is_relative_to(pathlib.Path.cwd())
matplotlib.figure.Figure.savefig = lambda _, target, **__: isinstance(target, pathlib.Path) and target.touch()
quick = {"runs": 2, "num_times_to_run": 2, "demand_points": 5, "n_jobs": 1}
for path in sorted(pathlib.Path("notebooks").glob("0[1-6]*.ipynb")):
    cells = ["".join(cell["source"]) for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == "code"]
    namespace = {"__name__": "__main__", "In": cells[:1]}
    exec(cells[0], namespace)
    namespace |= {name: value for name, value in quick.items() if name in namespace}
    for cell in cells[1:]:
        exec(cell, namespace)
try:
    cgrasp_lab.solve_schedule
except cgrasp_lab.CaseError as error:
    print(error)
"""


def test_notebooks_1_to_6_run_with_no_extension_but_optimum(tmp_path):
    removed = EXTENSIONS_USED.keys() - {"optimum"}
    shutil.copytree(
        PACKAGE, tmp_path / "cgrasp_lab", ignore=lambda folder, _: removed if folder.endswith("extensions") else ()
    )
    shutil.copytree(PACKAGE.with_name("notebooks"), tmp_path / "notebooks")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONUTF8": "1"}
    run = subprocess.run(
        [sys.executable, "-c", RUN_NOTEBOOKS], cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
    )
    assert run.returncode == 0, run.stderr
    assert len(list(tmp_path.glob("results/records/0[1-6]*.json"))) == 6
    assert run.stdout.splitlines()[-1].endswith("cgrasp_lab.extensions.days, which is not installed")

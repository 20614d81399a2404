"""Records a release's interface, its notebooks and a file of each format in tests/stored, for test_released.py.

Run it once for each release, with that release's checkout first on PYTHONPATH.
"""

import argparse
import ast
import importlib
import inspect
import json
import pkgutil
import sys
from pathlib import Path

import cgrasp_lab as cg
from cgrasp_lab.views.parameters import FOLDER, parameters_of

STORED = Path(__file__).parent / "stored"
CELL_BREAK = "\n# %%\n"
# What the docs name in a submodule, and the types of what the public functions hand out.
ALSO_PUBLIC = (
    "cgrasp_lab.model.case:Case",
    "cgrasp_lab.solvers:METHODS",
    "cgrasp_lab.solvers.repair:Budget",
    "cgrasp_lab.solvers.repair:Judge",
    "cgrasp_lab.solvers.result:Found",
    "cgrasp_lab.views.comparisons:convergence",
    "cgrasp_lab.views.comparisons:targets",
)


def own_method(problem, seed, step=0.25):
    """The method of the stored study. An edit to its code would make it another method."""
    for k in range(problem.evaluations):
        share = (seed % 97 / 97 + k * step / 7) % 1
        problem(problem.low + share * (problem.high - problem.low))


def own_study(folder):
    return cg.run_study("gaing-6", own_method, runs=2, seed=3, output_dir=folder, evaluations=20, step=0.5)


def _default(argument):
    if argument.default is argument.empty:
        return None
    return repr(argument.default).partition(" at 0x")[0]


def arguments(thing):
    """Each argument's name, kind and default. None for what cannot be called, and for an error."""
    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    return [[each.name, each.kind.name, _default(each)] for each in inspect.signature(thing).parameters.values()]


def members(kind):
    """A class's public attributes, with those that its constructor sets, and the arguments of its methods."""
    names = {*getattr(kind, "__dataclass_fields__", ())}
    for base in kind.__mro__:
        if base.__module__.startswith("cgrasp_lab"):
            names |= vars(base).keys()
            nodes = ast.walk(ast.parse(inspect.getsource(base)))
            stores = [node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
            names |= {node.attr for node in stores if ast.unparse(node.value) == "self"}
    found = {name: getattr(kind, name, None) for name in sorted(names) if not name.startswith("_")}
    return {name: arguments(member) if inspect.isfunction(member) else None for name, member in found.items()}


def resolve(name):
    """What `from module import name` gives for "module:name"."""
    try:
        return pkgutil.resolve_name(name)
    except AttributeError:
        return importlib.import_module(name.replace(":", "."))


def _imported_names(code):
    """What a notebook imports from the library, and what it uses of the modules among those."""
    nodes = list(ast.walk(ast.parse(code)))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("cgrasp_lab")]
    names = {alias.name: f"{node.module}:{alias.name}" for node in imports for alias in node.names}
    modules = {short: resolve(name).__name__ for short, name in names.items() if inspect.ismodule(resolve(name))}
    uses = [node for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) in modules]
    return {*names.values(), *(f"{modules[node.value.id]}:{node.attr}" for node in uses)}


def commands():
    """For each command: its positional arguments in order, and each flag's number of values and default."""
    from cgrasp_lab.cli import _parser

    subcommands = next(each for each in _parser()._actions if isinstance(each, argparse._SubParsersAction))
    return {
        name: {
            "positional": [each.metavar for each in parser._actions if not each.option_strings],
            "flags": {
                flag: [each.nargs, str(each.default)] for each in parser._actions for flag in each.option_strings
            },
        }
        for name, parser in subcommands.choices.items()
    }


def _write_lines(path, release):
    """JSON with one entry to a line."""
    sections = []
    for section, entries in release.items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        sections.append(f' "{section}": {{\n{lines}\n }}')
    path.write_text("{\n" + ",\n".join(sections) + "\n}\n", encoding="utf-8")


def _code_of(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    return CELL_BREAK.join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


def sample_case():
    """Half hours, with every field that a saved case can hold."""
    fuels = [cg.Fuel(p_min=20, p_max=60, a=90, b=9, c=0.01), cg.Fuel(p_min=60, p_max=120, a=60, b=9.6, e=8, f=0.2)]
    units = [
        cg.Unit(p_min=40, p_max=220, b=11.2, s_max=30, name="Nørth", ramp_up_rate=90, ramp_down_rate=120.5),
        cg.Unit(p_min=30, p_max=160, b=13.1, c=0.006, zones=[(70, 85)], p0=60, ramp_up=40, ramp_down=50, name="River"),
        cg.Unit(p_min=20, p_max=120, fuels=fuels, name="Två"),
    ]
    losses = cg.Losses([[4e-5, 1e-5, 0], [1e-5, 5e-5, 0], [0, 0, 6e-5]], [1e-4, 0, -2e-4], 0.3)
    return cg.Case(units, 330, 10, losses, name="sample", source="made up", load_curve=[280, 330, 300], period=0.5)


def sample_comparison(folder):
    problems = ["gaing-6", cg.load_day(sample_case(), reserve=[5, 10, 0])]
    return cg.compare(["pso", "qea"], problems, evaluations=200, runs=2, seed=3, output_dir=folder)


def _store_samples(folder):
    """A file of each format. Returns the costs in them."""
    folder.mkdir()
    for suffix in ("json", "xlsx"):
        cg.save_case(sample_case(), folder / f"case.{suffix}")
    sample_comparison(folder / "comparison")
    proofs = {
        "period": cg.certify(sample_case().replace(load_curve=None), folder / "certificate-period.json"),
        "day": cg.certify(sample_case(), folder / "certificate-day.json", effort=0.05),
    }
    costs = {name: [proof.cost, proof.lower_bound] for name, proof in proofs.items()}
    return costs | {"comparison": [study.costs.tolist() for study in cg.load_studies(folder / "comparison")]}


def freeze():
    folder = STORED / f"notebooks-v{cg.__version__}"
    folder.mkdir()
    names = {*ALSO_PUBLIC, *(f"cgrasp_lab:{name}" for name in cg.__all__)}
    notebooks = sorted(FOLDER.glob("*.ipynb"))
    for path in notebooks:
        code = _code_of(path)
        (folder / f"{path.stem}.txt").write_text(code + "\n", encoding="utf-8")
        names |= _imported_names(code)
    for path in FOLDER.glob("solutions/*.ipynb"):
        names |= _imported_names(_code_of(path))
    things = {name: resolve(name) for name in sorted(names)}
    searches = [
        (method, case) for method in ("cgrasp", "qea", "pso", "crowding-ga") for case in ("sinha-13", "gaing-6")
    ]
    release = {
        "made with": {"python": list(sys.version_info[:2])},
        "arguments": {name: arguments(thing) for name, thing in things.items()},
        "members": {name: members(thing) for name, thing in things.items() if inspect.isclass(thing)},
        "handed out": {name: members(kind) for name, kind in handed_out().items()},
        "commands": commands(),
        "parameters": {path.stem: parameters_of(path) for path in notebooks},
        "costs": {
            f"{method} {case}": cg.run_study(case, method, 2, seed=5).costs.tolist() for method, case in searches
        },
        "samples": _store_samples(STORED / f"files-v{cg.__version__}"),
    }
    release["made with"]["costs of the own study"] = own_study(STORED / f"own-study-v{cg.__version__}").costs.tolist()
    _write_lines(STORED / f"release-{cg.__version__}.json", release)


def handed_out():
    """The classes that users meet only as what a function gives them."""
    problems = []

    def look(problem, seed):
        problems.append(problem)
        problem(problem.high)

    case = cg.Case([cg.Unit(p_min=0, p_max=100, b=10)], 50)
    cg.solve(case, look)
    samples = {
        "a claim": cg.check_claim(case, 500),
        "a violation": cg.check(case, [0]).violations[0],
        "a day's violation": cg.check_schedule(case, [[0]], [50]).violations[0],
        "a day's record": cg.day_records()["panigrahi-5"],
        "a minimum": cg.minimize(sum, [(0, 1)], max_iters=1, num_times_to_run=1),
        "a problem": problems[0],
    }
    return {name: type(sample) for name, sample in samples.items()}


if __name__ == "__main__":
    freeze()

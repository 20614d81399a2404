"""Compiles what the notebooks need, runs them with papermill, or copies them out of the package."""

import os
import re
import subprocess
import sys
from pathlib import Path

from cgrasp_lab.errors import CaseError, one_of
from cgrasp_lab.messages import say
from cgrasp_lab.tables import text_table
from cgrasp_lab.views.parameters import FOLDER, coerce, parameters_of

PAPER_NOTEBOOKS = 4
COPIED_DOCS = "cgrasp-lab-docs"  # not "docs", which may be the user's own
# A picture, or a link with its text in the group, that leads to the site or out of the notebooks and the docs.
_LINK_TO_REPOSITORY = (
    r"(?:!\[[^][]*|\[([^][]*))\]\("
    r"(?:site/|(?:\.\./)+(?!\.\./|docs/(?!site)|notebooks/|extensions/|\d|[a-z-]+\.md))[^)]*\)"
)
# The tables that a reproduction ends with, by the names of their files.
SUMMARY = {
    "table-4": "Table 4: the costs of the runs on Lee and Breipohl's system",
    "verdicts-lee-breipohl": "Verdicts on Tables 4 to 6 and Figure 4",
    "verdicts-orero-irving": "Verdicts on Tables 7 and 8",
}
CELL_TIMEOUT = 3600  # seconds; room for a study far larger than the paper's
MOST_KERNELS = 2  # each takes up to 300 MB, and a study's threads use any further cores

# One short run of each solver, the quickest to compile first. The delay lets the notice come before the line.
_COMPILE = """
from tqdm import tqdm
import cgrasp_lab as cg
from cgrasp_lab.messages import is_quiet
runs = {"pso": {"generations": 100}, "qea": {"generations": 100}, "cgrasp": {"num_times_to_run": 1}, "cgrasp-plus": {}}
line = "Solvers ready: {n} of {total} |{bar:20}| {elapsed}"
for method in tqdm(runs, bar_format=line, delay=0.01, miniters=1, ncols=70, nrows=2, disable=is_quiet()):
    cg.solve("lee-breipohl-15", method, **runs[method])
"""


def notebooks() -> list[Path]:
    """The notebooks that come with the package, in reading order."""
    return sorted(FOLDER.glob("[0-9]*.ipynb"))


def solutions() -> list[Path]:
    """The worked answers to their exercises."""
    return sorted(FOLDER.glob("solutions/*.ipynb"))


def _relinked(path: Path) -> bytes:
    """A notebook or a page, with links that work in a copy. A link to what is not copied becomes its text.

    A picture that is not copied is left out.
    """
    text = re.sub(_LINK_TO_REPOSITORY, r"\1", path.read_text("utf-8"))
    return text.replace("../docs/", f"{COPIED_DOCS}/").replace("../notebooks/", "../").encode()


def copy_notebooks(folder: Path) -> None:
    """Copies the notebooks, their solutions and the docs, unless that would replace a file that was edited."""
    docs = FOLDER.with_name("docs")
    copies = {folder / path.relative_to(FOLDER): _relinked(path) for path in notebooks() + solutions()}
    for path in {*docs.rglob("*.md")} - {*docs.glob("site/**/*")}:
        copies[folder / COPIED_DOCS / path.relative_to(docs)] = _relinked(path)
    for target, content in copies.items():
        if target.exists() and target.read_bytes() != content:
            raise CaseError(f"{target} exists and differs, so nothing was copied; choose another folder")
    for target, content in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(content)
    say(f"Copied {len(notebooks())} notebooks and their solutions. Open them with: jupyter lab {folder}")


def compile_solvers() -> int:
    """Compiles what notebooks 1 to 6 need and has not been compiled yet. Returns an exit status."""
    # In a session of its own Ctrl-C does not reach it, so it prints no traceback; it is ended from here.
    compiler = subprocess.Popen([sys.executable, "-c", _COMPILE], start_new_session=True)
    try:
        return compiler.wait()
    finally:
        compiler.kill()
        compiler.wait()


def _prepare(out: Path) -> None:
    # Only an earlier run, known by its records, may be replaced.
    if not (out / "records").is_dir() and any((out / name).exists() for name in ("notebooks", "tables", "figures")):
        raise CaseError(f"{out} has notebooks, tables or figures that are not from a run; choose another --out")
    for name in ("records", "notebooks"):
        (out / name).mkdir(parents=True, exist_ok=True)


def run(out: Path, given: dict[str, str], everything: bool) -> None:
    """Runs the paper's notebooks, or with `everything` all of them, and writes what they make into `out`.

    Each notebook gets those of the `given` parameters that it declares.
    """
    chosen = notebooks() if everything else notebooks()[:PAPER_NOTEBOOKS]
    declared = {path: parameters_of(path) for path in chosen}
    kinds = {name: kind for each in declared.values() for name, kind in each.items()}
    values = {}
    for name, text in given.items():
        one_of("parameter", name, sorted(kinds))
        values[name] = coerce(name, kinds[name], text)
    out = Path(values.pop("output_dir", out)).expanduser()
    _prepare(out)
    values["output_dir"] = str(out)
    # 4 and 2 start, since they are the longest and compile different solvers first. The short notebook 1 comes last.
    chosen = chosen[1::2] + chosen[::2][::-1]
    jobs = {path: {name: values[name] for name in values if name in declared[path]} for path in chosen}

    try:
        # papermill would spend a second on building this package's grammar of web addresses, and never use it.
        sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
        # These are slow to import, and no other command needs them.
        from pandas import read_csv

        from cgrasp_lab.cli.jupyter import run_notebooks

        say("Running the notebooks. The first time on a machine, this also compiles the solvers.")
        run_notebooks(jobs, out / "notebooks", min(MOST_KERNELS, os.cpu_count() or 1), CELL_TIMEOUT)
    except KeyboardInterrupt:
        say(f"Interrupted. {out} is incomplete; the same command starts again.")
        raise
    for name, title in SUMMARY.items():
        table = read_csv(out / f"tables/{name}.csv", dtype=str)  # as text, which keeps the printed decimals
        print(f"\n{title}\n{text_table(table)}")
    print(f"\nThe files are in {out.resolve()}: see notebooks/, tables/, figures/ and records/.")

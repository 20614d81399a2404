"""Runs the notebooks with papermill, or copies them out of the package."""

import logging
import os
import shutil
import time
from pathlib import Path
from typing import Any
from unittest.mock import patch

from cgrasp_lab.errors import CaseError, SearchError, one_of
from cgrasp_lab.messages import QUIET_VARIABLE, say
from cgrasp_lab.views.parameters import FOLDER, coerce, parameters_of

PAPER_NOTEBOOKS = 4
CELL_TIMEOUT = 3600


def notebooks() -> list[Path]:
    return sorted(FOLDER.glob("[0-9]*.ipynb"))


def copy_notebooks(folder: Path) -> None:
    for path in notebooks():
        if (target := folder / path.name).exists() and target.read_bytes() != path.read_bytes():
            raise CaseError(f"{target} exists and differs, so nothing was copied; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path in notebooks():
        if not (folder / path.name).exists():
            shutil.copyfile(path, folder / path.name)
    say(f"Copied {len(notebooks())} notebooks to {folder}. Open them with: jupyter lab {folder}")


def execute(path: Path, target: Path, parameters: dict[str, Any]) -> None:
    import papermill

    logging.getLogger("papermill").setLevel(logging.ERROR)
    quiet = {"extra_arguments": ["--IPKernelApp.log_level=ERROR"], "progress_bar": False}
    try:
        with patch.dict(os.environ, {QUIET_VARIABLE: "1"}):
            papermill.execute_notebook(path, target, parameters, execution_timeout=CELL_TIMEOUT, **quiet)
    except papermill.PapermillExecutionError as error:
        ours: list[type[Exception]] = [CaseError, *CaseError.__subclasses__(), SearchError]
        for kind in ours:
            if error.ename == kind.__name__:
                raise kind(f"{path.stem}: {error.evalue}") from None
        raise


def run(out: Path, given: dict[str, str], everything: bool) -> None:
    """Each notebook gets those of the `given` parameters that it declares."""
    declared = {path: parameters_of(path) for path in notebooks()[: None if everything else PAPER_NOTEBOOKS]}
    kinds = {name: kind for each in declared.values() for name, kind in each.items()}
    values = {name: coerce(name, kinds[one_of("parameter", name, sorted(kinds))], text) for name, text in given.items()}
    out = Path(values.pop("output_dir", out)).expanduser()
    # Only an earlier run, known by its records, may be replaced.
    if not (out / "records").is_dir() and any((out / name).exists() for name in ("notebooks", "tables", "figures")):
        raise CaseError(f"{out} has notebooks, tables or figures that are not from a run; choose another --out")
    for name in ("notebooks", "records"):
        (out / name).mkdir(parents=True, exist_ok=True)
    say("A first run also compiles the solvers, which takes under a minute.")
    for path, names in declared.items():
        started = time.perf_counter()
        own = {name: value for name, value in values.items() if name in names}
        execute(path, out / "notebooks" / path.name, own | {"output_dir": str(out)})
        say(f"{path.stem}: {time.perf_counter() - started:.0f} s")
    say(f"Notebooks, tables, figures and records are in {out}")

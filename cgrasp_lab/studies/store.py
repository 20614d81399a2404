"""A study's folder, format version 1: `study.json`, and one `.npz` for each finished run. No pickle."""

import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cgrasp_lab.errors import CaseError, located
from cgrasp_lab.model.audit import check
from cgrasp_lab.model.case import Case
from cgrasp_lab.readers.json_case import from_dict, parse_json, to_dict
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.tables import writing

FORMAT_VERSION = 1
MANIFEST = "study.json"
Outcome = Result | str  # a result, or why the run has none


class Experiment(NamedTuple):
    case: Case
    method: str
    settings: dict[str, Any]


def read_manifest(folder: Path) -> dict[str, Any]:
    if not (folder / MANIFEST).is_file():
        raise CaseError(f"{folder} is not a study: it has no {MANIFEST}")
    with located(str(folder / MANIFEST)):
        manifest = parse_json((folder / MANIFEST).read_text(encoding="utf-8"))
        if not isinstance(manifest, dict) or manifest.get("format_version") != FORMAT_VERSION:
            raise CaseError(f"this release reads studies of format version {FORMAT_VERSION} only")
    return manifest


def stored_experiments(manifest: dict[str, Any]) -> list[Experiment]:
    cases = [Case(**from_dict(data, [])) for data in manifest["cases"]]
    return [
        Experiment(
            cases[e["case"]], e["method"], {k: tuple(v) if isinstance(v, list) else v for k, v in e["settings"].items()}
        )
        for e in manifest["experiments"]
    ]


def _difference(manifest: dict[str, Any], experiments: list[Experiment], seed: int) -> str | None:
    stored = stored_experiments(manifest)
    if manifest["seed"] != seed:
        return f"seed {manifest['seed']}, not {seed}"
    if len(stored) != len(experiments):
        return f"{len(stored)} combinations, not {len(experiments)}"
    for old, new in zip(stored, experiments):
        if old.case != new.case:
            return f"a different case ({old.case.name} at {old.case.demand:g} MW)"
        if old.method != new.method:
            return f"method {old.method}, not {new.method}"
        for name, value in old.settings.items():
            if new.settings.get(name) != value:
                return f"{name} = {value}, not {new.settings.get(name)}"
    return None


def claim(folder: Path, experiments: list[Experiment], seed: int) -> None:
    """Starts a study in `folder`, or makes sure that the one already there is this one."""
    if (folder / MANIFEST).exists():
        if difference := _difference(read_manifest(folder), experiments, seed):
            raise CaseError(f"{folder} holds a study with {difference}; choose another output_dir")
        return
    if folder.is_file() or any(folder.glob("[!.]*")):
        raise CaseError(f"{folder} is not empty and holds no study; choose another output_dir")
    cases = {id(e.case): e.case for e in experiments}
    numbers = {key: k for k, key in enumerate(cases)}
    manifest = {
        "format_version": FORMAT_VERSION,
        "seed": seed,
        "cases": list(map(to_dict, cases.values())),
        "experiments": [e._asdict() | {"case": numbers[id(e.case)]} for e in experiments],
    }
    with writing(folder / MANIFEST) as scratch:
        scratch.write_text(json.dumps(manifest), encoding="utf-8")


def run_path(folder: Path, experiment: int, run: int) -> Path:
    return folder / f"run-{experiment}-{run}.npz"


def save_run(path: Path, outcome: Outcome) -> None:
    arrays: dict[str, Any]
    if isinstance(outcome, str):
        arrays = {"facts": json.dumps({"failure": outcome})}
    else:
        facts = {name: getattr(outcome, name) for name in ("seed", "lower_bound", "improvements", "counts", "seconds")}
        arrays = {"facts": json.dumps(facts), "power": outcome.power}
        arrays |= {"history": outcome.history, "effort": outcome.effort}
    with writing(path) as scratch:
        np.savez_compressed(scratch, **arrays)


def load_run(path: Path, experiment: Experiment) -> Outcome | None:
    """The stored run, audited afresh. None if it is missing or damaged, so that it is run again."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            facts = json.loads(str(stored["facts"]))
            if "failure" in facts:
                return str(facts["failure"])
            audit = check(experiment.case, stored["power"])
            series = {"history": stored["history"], "effort": stored["effort"]}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None
    return Result(audit, experiment.method, settings=experiment.settings, **series, **facts) if audit.feasible else None

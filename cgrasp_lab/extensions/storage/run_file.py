"""One finished run as an `.npz` file. It holds no pickle, so opening it runs nothing."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np

from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.studies.experiment import Experiment, Run
from cgrasp_lab.tables import writing

FIRST_RELEASE = "0.1.0 (unrecorded)"  # it stored no version with its runs


class DamagedRun(Exception):
    """A run's file that cannot be believed."""


def save_run(path: Path, run: Run, key: str) -> None:
    """`key` names the run's experiment, so that it is never taken for a run of another."""
    outcome, version = run
    arrays = {}
    facts = {"failure": outcome}
    if not isinstance(outcome, str):
        arrays = {name: getattr(outcome, name) for name in ("power", "history", "effort")}
        facts = {name: getattr(outcome, name) for name in outcome._stored}
    with writing(path) as scratch:
        # The version comes first: damage to an archive's directory can hide its last members, but not its first.
        np.savez_compressed(scratch, version=version, experiment=key, facts=json.dumps(facts), **arrays)


def decode_run(content: bytes, experiment: Experiment, seed: int, key: str) -> Run:
    """A run from the bytes of its file, audited afresh."""
    case, method, settings = experiment
    try:
        archive = np.load(io.BytesIO(content))
        if archive.zip.testzip():  # NumPy alone would not test every checksum
            raise ValueError
        arrays = dict(archive)
        if arrays.pop("experiment", "") != key:
            raise DamagedRun("it does not name this experiment as its own")
        facts = json.loads(str(arrays.pop("facts")))
        version = str(arrays.pop("version", FIRST_RELEASE))
        if "failure" in facts:
            return Run(facts["failure"], version)
        power = arrays.pop("power")
        facts |= arrays | {"method": method.name, "settings": settings}
        formulation = formulate(case)
        result: Any = formulation.result(formulation.audit(power), **facts)
    except DamagedRun:
        raise
    except Exception as error:  # zipfile, zlib and NumPy raise a dozen kinds between them
        raise DamagedRun("it cannot be decoded") from error
    if result.seed != seed:
        raise DamagedRun("it has another run's seed")
    if not result.feasible:
        raise DamagedRun("its dispatch fails the audit")
    return Run(result, version)

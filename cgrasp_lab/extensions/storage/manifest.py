"""A stored study's `study.json`, and whether a call may resume from it."""

import json
import os
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from cgrasp_lab.errors import CaseError, located, whole
from cgrasp_lab.extensions.files.json_case import from_dict, to_dict
from cgrasp_lab.extensions.storage.fingerprint import Fingerprint, changed, digest, fingerprint
from cgrasp_lab.messages import say
from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers import METHODS
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.method import Method
from cgrasp_lab.solvers.settings import REPAIRS
from cgrasp_lab.studies.experiment import Experiment
from cgrasp_lab.tables import writing

FORMAT_VERSION = 3  # the second brought days, and the third the key of each experiment
EDITED = 1  # the difference between two versions of one method
MANIFEST = "study.json"
SPARE = "study-copy.json"  # no call can write it again: the experiments' numbers depend on all the calls before


class Entry(NamedTuple):
    """An experiment as it is stored. Only a user's own method has a fingerprint.

    A day is its case with the load curve, and the reserve of each period. One period has no `reserves`.
    The file of each run holds its experiment's `key`. That is empty if release 0.3.0 or earlier began the experiment.
    """

    case: Case
    method: str
    settings: dict[str, Any]
    fingerprint: Fingerprint
    reserves: list[float] | None
    key: str


def storable(value: Any) -> Any:
    """A setting as JSON can hold it. Of an object, only the name of its type is kept."""
    match value:
        case np.ndarray() | np.generic():
            return storable(value.tolist())
        case tuple() | list():
            return tuple(map(storable, value))
        case dict():
            return {str(key): storable(item) for key, item in value.items()}
        case str() | int() | float() | None:
            return value
    return f"<{type(value).__name__}>"


def _entry(experiment: Experiment) -> Entry:
    case, method, settings = experiment
    digests = {} if method.function is None else fingerprint(method.function, settings)
    case, reserves = formulate(case).stored()
    facts = case, method.name, storable(settings), digests, reserves
    return Entry(*facts, key=digest(json.dumps(facts, default=to_dict)))


def read_manifest(folder: Path) -> tuple[int, list[Entry]]:
    """The study's seed, and its experiments."""
    path = folder / MANIFEST
    with located(str(path)):
        try:
            data = json.loads(path.read_bytes())
            if data["format_version"] not in (1, 2, FORMAT_VERSION):
                raise CaseError("this release reads studies of format versions 1 to 3 only")
            if data.pop("checksum", None) not in (None, digest(json.dumps(data))):  # the first release wrote none
                raise ValueError("its checksum is wrong")
            cases = [Case(**from_dict(case, [])) for case in data["cases"]]
            entries = [
                Entry(
                    cases[entry["case"]],
                    entry["method"],
                    storable(entry["settings"]),
                    entry.get("fingerprint", {}),
                    entry.get("reserves"),
                    entry.get("key", ""),
                )
                for entry in data["experiments"]
            ]
            return whole("seed", data["seed"], 0), entries
        except CaseError:
            raise
        except OSError as error:
            raise CaseError(
                f"it cannot be read ({error.strerror}), so the folder is not a study that can be opened"
            ) from None
        except Exception as error:  # damaged JSON can fail in many ways
            raise CaseError(
                f"it is damaged ({error}). The runs are untouched. Copy {SPARE}, from the same folder, over it. "
                "A folder from release 0.3.0 or earlier has no such copy. "
                "Without a good copy, choose another output_dir"
            ) from None


def _write_manifest(folder: Path, seed: int, entries: list[Entry]) -> None:
    cases = {id(entry.case): entry.case for entry in entries}  # each is written once
    data = {
        "format_version": FORMAT_VERSION,
        "seed": seed,
        "cases": list(map(to_dict, cases.values())),
        "experiments": [entry._asdict() | {"case": list(cases).index(id(entry.case))} for entry in entries],
    }
    data["checksum"] = digest(json.dumps(data))
    for name in (MANIFEST, SPARE):
        with writing(folder / name) as scratch:
            scratch.write_text(json.dumps(data), encoding="utf-8")


def _difference(old: Entry, new: Entry) -> tuple[int, str]:
    """How far apart two experiments are, and their greatest difference in words. It is 0 if they are the same."""
    if (old.case, old.reserves) != (new.case, new.reserves):
        return 4, f"a different case ({old.case.name} at {old.case.demand:g} MW)"
    if old.method != new.method:
        return 3, f"method {old.method}, not {new.method}"
    # A setting that is not stored had its default.
    defaults = Method(old.method).full_settings({}) if old.method in METHODS else {"repair": REPAIRS[0]}
    for name in ("evaluations", *old.settings, *new.settings):
        before = (defaults | old.settings).get(name)
        now = (defaults | new.settings).get(name)
        if before != now:
            return 2, f"{name} = {before}, not {now}"
    if names := changed(old.fingerprint, new.fingerprint, "code"):
        return EDITED, f"another version of {old.method}, whose code has changed since ({names})"
    # Before release 0.3.0 the population methods had no such setting, and a seed gave them other results.
    if old.method in METHODS and ("repair" in old.settings) != ("repair" in new.settings):
        return EDITED, f"the {old.method} of an earlier release, which drew its repairs in another way"
    return 0, ""


def _notes_on_method(old: Entry, new: Entry) -> Iterator[str]:
    """What may have altered a method whose code is the same."""
    if names := changed(old.fingerprint, new.fingerprint, "data"):
        yield (
            f"{new.method} reads {names}, which changed after this study was first stored. "
            "If that alters the method, choose another output_dir."
        )
    if names := changed({}, new.fingerprint, "unread"):
        yield (
            f"{new.method} uses {names}, which cannot be checked for changes. "
            "If you have altered the method since this study was first stored, choose another output_dir."
        )


def register(folder: Path, experiments: list[Experiment], seed: int) -> tuple[Any, list[Entry], list[str]]:
    """Starts a study in `folder`, or makes sure that the one already there is part of this one.

    A method that has been edited gets a new number, so its earlier runs are kept and never mixed with the new.
    Returns each experiment's number in the folder, the folder's entries, and notes.
    """

    def refuse(difference: str) -> NoReturn:
        raise CaseError(f"{folder} holds a study with {difference}; choose another output_dir")

    stored: list[Entry] = []
    if os.path.exists(folder / MANIFEST):
        stored_seed, stored = read_manifest(folder)
        if stored_seed != seed:
            refuse(f"seed {stored_seed}, not {seed}")
    elif os.path.isdir(folder) and any(folder.glob("[!.]*")):
        raise CaseError(f"{folder} is not empty and holds no study; choose another output_dir")

    wanted = list(map(_entry, experiments))
    numbers: dict[int, int] = {}
    notes: list[str] = []
    for number, old in enumerate(stored):
        differences = [(*_difference(old, new), place in numbers, place) for place, new in enumerate(wanted)]
        distance, words, _, place = min(differences)
        if distance > EDITED:
            refuse(words)
        elif distance == EDITED:
            say(f"{folder} also holds runs of {words}. They are kept, and not used here.")
        else:
            numbers[place] = number
            notes += _notes_on_method(old, wanted[place])
    entries = list(stored)
    for place, new in enumerate(wanted):
        if numbers.setdefault(place, len(entries)) == len(entries):
            entries.append(new)
    if len(entries) > len(stored):
        _write_manifest(folder, seed, entries)
    return numbers, entries, notes


def earlier_versions(entries: list[Entry]) -> list[str]:
    """A note for each experiment whose method was edited later."""
    return [
        f"Beside study {later}, study {number} (from 0) holds runs of {words}. Either may be the version in use."
        for (number, old), (later, new) in combinations(enumerate(entries), 2)
        for distance, words in [_difference(old, new)]
        if distance == EDITED
    ]

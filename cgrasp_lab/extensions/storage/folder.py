"""A study's folder: each run is stored as it ends, and read again to resume the study or to look at it."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.days.scheduling import load_day
from cgrasp_lab.extensions.storage.manifest import Entry, earlier_versions, read_manifest, register
from cgrasp_lab.extensions.storage.run_file import DamagedRun, decode_run, save_run
from cgrasp_lab.messages import say
from cgrasp_lab.solvers.method import Method
from cgrasp_lab.studies.experiment import Experiment, Run, Task, make_tasks
from cgrasp_lab.studies.study import FinishedRuns, Study
from cgrasp_lab.version import __version__


class StoredRuns(FinishedRuns):
    """Finished runs in a folder. With `is_resuming` false, nothing in the folder is changed."""

    entries: list[Entry]  # all that the folder holds

    def __init__(self, experiments: list[Experiment], seed: int, folder: str | Path, is_resuming: bool = True) -> None:
        super().__init__(experiments, seed)
        self.folder = Path(folder).expanduser()
        self.is_resuming = is_resuming
        self.numbers: Any = range(len(experiments))  # each experiment's, in the folder
        self.notes: list[str] = []
        if is_resuming:
            self.numbers, self.entries, self.notes = register(self.folder, experiments, seed)

    def _path(self, task: Task) -> Path:
        return self.folder / f"run-{self.numbers[task.position]}-{task.number}.npz"

    def _key(self, task: Task) -> str:
        return self.entries[self.numbers[task.position]].key  # type: ignore[no-any-return]

    def load(self, task: Task) -> bool:
        """Takes a run from the folder, and tells whether it was there and undamaged."""
        path = self._path(task)
        try:
            try:
                super().add(task, decode_run(path.read_bytes(), task.experiment, task.seed, self._key(task)))
                return True
            except DamagedRun as damage:
                action = f"set aside as {_set_aside(path)}, and run again" if self.is_resuming else "left out"
                say(f"{path} is damaged: {damage}. It is {action}.")
        except FileNotFoundError:
            pass
        except OSError as error:
            raise CaseError(f"{path} cannot be read, or is damaged and cannot be set aside: {error.strerror}") from None
        return False

    def missing(self, tasks: list[Task]) -> list[Task]:
        return list(itertools.filterfalse(self.load, tasks))

    def add(self, task: Task, run: Run) -> None:
        save_run(self._path(task), run, self._key(task))
        super().add(task, run)

    def studies(self, *_: str) -> list[Study]:
        """With the notes on the method and on versions, which are also printed."""
        notes = dict.fromkeys([*self.notes, *self._notes_on_versions()])
        for note in notes:
            say(note)
        return super().studies(*notes)

    def _notes_on_versions(self) -> Iterator[str]:
        counts = Counter(run.version for runs in self.runs for run in runs.values())
        match sorted(counts):
            case [version] if version != __version__:
                yield (
                    f"These runs are from cgrasp-lab {version}, and this is {__version__}. "
                    "Their dispatches were audited afresh, but their bounds are as stored."
                )
            case [_, _, *_] as versions:
                shares = ", ".join(f"{counts[version]} from {version}" for version in versions)
                yield f"These runs mix versions of cgrasp-lab: {shares}. A seed may give another result in each."


def _set_aside(path: Path) -> str:
    """Renames a damaged file, without replacing one that was set aside before. Returns its new name."""
    aside = Path(f"{path}.damaged")
    count = 1
    while aside.exists():
        count += 1
        aside = Path(f"{path}.damaged-{count}")
    return path.rename(aside).name


def load_studies(folder: str | Path) -> list[Study]:
    """Opens the finished runs in an `output_dir`, and changes nothing there.

    Each dispatch is audited afresh. A damaged run is left out, with a note.

    Parameters
    ----------
    folder : str or Path

    Returns
    -------
    list of Study
        One for a study, and one for each combination of a sweep or a comparison. A method that was edited
        has one for each of its versions, the earliest first.

    Examples
    --------
    >>> study = cg.run_study("wood-wollenberg-3", runs=2, output_dir="two-runs")
    >>> cg.load_studies("two-runs")[0].costs.round(2).tolist()
    [8194.36, 8194.36]
    """
    folder = Path(folder).expanduser()
    seed, entries = read_manifest(folder)
    experiments = [
        Experiment(load_day(case, reserve=reserves) if reserves else case, Method(name), settings)
        for case, name, settings, _, reserves, _ in entries
    ]
    numbers = re.findall(r"run-\d+-(\d+)\.npz", " ".join(os.listdir(folder)))
    runs = max(map(int, numbers), default=0) + 1
    stored = StoredRuns(experiments, seed, folder, is_resuming=False)
    stored.entries = entries
    stored.notes = earlier_versions(entries)
    for task in make_tasks(experiments, seed, runs):
        stored.load(task)
    return stored.studies()

"""What every notebook shares: checked parameters, saved tables and figures, and computed sentences."""

import json
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

import cgrasp_lab as cg
from cgrasp_lab.messages import worded_for
from cgrasp_lab.model.loading import load_case
from cgrasp_lab.model.reading_options import READING_OPTIONS
from cgrasp_lab.solvers.cgrasp.any_function import Table3
from cgrasp_lab.tables import SHOWN_ROWS, Shown, export, writing
from cgrasp_lab.views.parameters import read_parameters

_PACKAGES = ("cgrasp-lab", "numpy", "numba", "scipy", "pandas", "matplotlib", "pyscipopt", "joblib", "papermill")
SAVED_DPI = 130  # sharp at the width of a page


def tell(*lines: str) -> Shown:
    """Sentences that are computed, so that they stay true when a parameter changes."""
    return Shown(list(filter(None, lines)))


class Notebook:
    """Checks a notebook's parameters, records them, and saves its tables and figures.

    Parameters
    ----------
    namespace : dict
        The notebook's ``globals()``. Each parameter in it is replaced by its checked value, so
        that ``-p runs 1e2`` leaves ``runs == 100``. A misspelt one raises CaseError.
    name : str
        The notebook's file name without its suffix.

    Attributes
    ----------
    settings : dict
        Those parameters that are C-GRASP's settings.
    runs_on : dict
        Those of `seed`, `n_jobs` and `scheduler` that the notebook declares.
    folder : Path
        Where tables, figures and the record go.
    """

    def __init__(self, namespace: dict[str, Any], name: str) -> None:
        self.parameters = read_parameters(namespace, name)
        namespace.update(self.parameters)
        self.settings = self._among(*vars(Table3()))
        Table3(**self.settings)  # refuses a bad one
        self.runs_on = self._among("seed", "n_jobs", "scheduler")
        self._reading = self._among(*READING_OPTIONS, "demand_column")
        self.folder = Path(self["output_dir"]).expanduser()
        versions = {"python": python_version()} | {package: version(package) for package in _PACKAGES}
        record = {"notebook": name, "parameters": self.parameters, "versions": versions}
        with writing(self.folder / f"records/{name}.json") as scratch:
            scratch.write_text(json.dumps(record, indent=1), encoding="utf-8")

    def _among(self, *names: str) -> dict[str, Any]:
        """The parameters with these names, as far as the notebook declares them."""
        return {name: self[name] for name in names if name in self.parameters}

    def __getitem__(self, name: str) -> Any:
        return self.parameters[name]

    def case(self, default: Any = None) -> Any:
        """The case that the parameters describe."""
        with worded_for("notebook"):
            return load_case(self["case"] or default, self["demand"], self["reserve"], **self._reading)

    def day(self) -> Any:
        """The day that the parameters describe. `demand` is a list of MW, or the path of a file."""
        demand = self["demand"]
        if demand and isinstance(demand[0], str):  # a path, which was split like any list
            demand = ",".join(map(str, demand))
        with worded_for("notebook"):
            return cg.load_day(self["case"], demand, self["reserve"], self["period"], **self._reading)

    def table(self, table: Any, name: str, caption: str = "", rows: int | None = SHOWN_ROWS) -> Shown:
        """Shows a DataFrame, and saves it as CSV and LaTeX."""
        title = name.replace("-", " ").capitalize()
        for suffix in (".csv", ".tex"):
            export(table, self.folder / "tables" / (name + suffix), True, [f"{title}. {caption}"])
        return Shown([caption] if caption else [], table, rows)

    def figure(self, picture: Any, name: str) -> Any:
        """Shows a figure, and saves it as PNG and PDF."""
        if layout := picture.get_layout_engine():
            layout.execute(picture)
            picture.set_layout_engine(None)  # laying out is half the work, and once is enough
        for kind in ("pdf", "png"):
            with writing(self.folder / f"figures/{name}.{kind}") as scratch:
                picture.savefig(scratch, dpi=SAVED_DPI)
                picture.saved = scratch.read_bytes()
        picture.stale = False
        return picture

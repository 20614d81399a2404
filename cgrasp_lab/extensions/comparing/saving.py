"""`Comparison`: its tables, with the files that it writes for a paper."""

import json
from pathlib import Path
from typing import Any

from cgrasp_lab.extensions.comparing.comparison import Tables
from cgrasp_lab.latex import latex_table
from cgrasp_lab.tables import TABLE_TYPES, check_target, export, text_cells, writing
from cgrasp_lab.views.drawing import draw

_TESTS_CAPTION = "Two-sided Mann-Whitney tests by permutation, with Holm's correction. A is the chance of winning."
_RANKS_CAPTION = (
    "On each case, methods are ranked by their share of feasible runs and then by their mean cost. Wins, ties and "
    "losses count the rank tests' verdicts. Friedman's test gives p = {:.2g}, by the chi-squared approximation, "
    "which needs many cases."
)


def write_text(path: str | Path, text: str) -> None:
    with writing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def table_as_latex(comparison: Tables, name: str) -> str:
    """The table as it is shown, with the time and its notes."""
    seconds = comparison.to_frame()["seconds"].map("{:.3g}".format, "ignore")
    record = comparison.record()
    versions = ", ".join(map(" ".join, record["versions"].items()))
    cells = text_cells(comparison._shown().assign(seconds=list(seconds)))
    text = latex_table(cells, name, "The results of each method on each case.", comparison.headline(), headed=True)
    return f"% seed {record['seed']}; {versions}\n{text}"


def _best_as_latex(best: Any, case: str, name: str) -> str:
    is_day = best.index.nlevels > 1
    totals = best["cost ($)"].groupby("method").sum().items() if is_day else []
    notes = [f"{method} costs {cost:.2f} $." for method, cost in totals]
    cells = text_cells(best.map("{:z.4f}".format))
    return latex_table(cells, name, f"The cheapest run of each method on {case}.", notes, headed=is_day)


def save(comparison: Tables, folder: Path, overwrite: bool) -> None:
    """Nothing is written if one of the files may not be replaced."""
    from matplotlib import rc_context

    from cgrasp_lab.extensions.comparing.plots import box_plots, overview

    pictures: dict[str, Any] = {"boxes.pdf": box_plots, "convergence.pdf": overview}
    tests = comparison.tests()
    ranks = comparison.ranks()
    printed = tests.rename(columns={"chance of winning": "A"})
    printed = printed.assign(A=printed.A.map("{:.2f}".format), p=printed.p.map("{:.2g}".format))
    ranked = ranks.rename(comparison.marked).round(2).iloc[:, :-1]
    ranks_caption = _RANKS_CAPTION.format(ranks["Friedman p"].max())
    caveats = comparison._caveats()
    files = {
        "table.csv": comparison.to_frame(),
        "table.tex": table_as_latex(comparison, "table"),
        "tests.csv": tests,
        "tests.tex": latex_table(text_cells(printed), "tests", _TESTS_CAPTION, caveats, keys=2, headed=True),
        "ranks.csv": ranks,
        "ranks.tex": latex_table(text_cells(ranked), "ranks", ranks_caption, caveats),
        "runs.csv": comparison.runs(),
        "record.json": json.dumps(comparison.record(), indent=1),
    }
    for number, case in enumerate(comparison.cases, 1):
        best = files[f"best-{number}.csv"] = comparison.best_dispatch(case)
        files[f"best-{number}.tex"] = _best_as_latex(best, case, f"best-{number}")
    for name in (*files, *pictures):
        check_target(folder / name, (Path(name).suffix,), overwrite)
    for name, content in files.items():
        if isinstance(content, str):
            write_text(folder / name, content)
        else:
            export(content, folder / name, overwrite)
    for name, drawing in pictures.items():
        with writing(folder / name) as scratch, rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
            drawing(comparison).savefig(scratch)


class Comparison(Tables):
    """What `compare` returns. It shows as the field's table, and `plot` draws it.

    Attributes
    ----------
    studies : dict
        A Study for each pair of a case's and a method's label, such as `("gaing-6", "qea")`.
    references : dict
        For each case, the Result of "cgrasp-plus" with no budget. Gaps are measured from its bound.
    evaluations : int
        The budget of every run.
    own : dict
        For each of your own methods, the name of its function, a fingerprint of its code, and its repair.
    advice : str
        A warning about the set-up, or "".
    """

    def export(self, path: str | Path, overwrite: bool = False) -> None:
        """Writes `to_frame()` as .csv or .xlsx, or as .tex the table as it is shown, with its notes."""
        if check_target(path, TABLE_TYPES, overwrite) != ".tex":
            return super().export(path, overwrite)
        write_text(path, table_as_latex(self, Path(path).stem))

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Writes all that a paper needs.

        That is `table`, `tests` and `ranks` as .csv and .tex, `runs.csv`, `record.json`, `boxes.pdf` and
        `convergence.pdf`; and the best dispatches on the first case as `best-1.csv` and `best-1.tex`, and so on.
        """
        save(self, Path(folder), overwrite)


@draw.register
def _draw(comparison: Comparison, ax: Any) -> Any:
    from cgrasp_lab.extensions.comparing.plots import overview  # matplotlib is slow to import

    return overview(comparison, ax)

"""What the explorer shows for one position of its controls: the numbers, the picture and the commands."""

import math
import shlex
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from pandas import DataFrame

from cgrasp_lab.messages import without_progress_bars
from cgrasp_lab.model.audit import emission_lines
from cgrasp_lab.model.bundled import BUNDLED
from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers import DETERMINISTIC, solve
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.studies.running import run_study
from cgrasp_lab.studies.statistics import hit_tolerance
from cgrasp_lab.studies.study import Study
from cgrasp_lab.tables import cell_text
from cgrasp_lab.views.board import BOUND_NAME, DISPATCH_NAME, Board, Layout
from cgrasp_lab.views.parameters import FOLDER

# What the panel calls a control, where that is not its name.
CAPTIONS = {
    "demand": "demand (MW)",
    "alpha": "α",
    "max_dir_to_try": "MaxDirToTry",
    "reading": "read the file with",
    "order": "a, b, c",
    "reserve": "reserve (MW)",
    "emission_price": "emission price",
    "emission_cap": "emission cap",
    "max_iters": "MaxIters",
    "max_num_iter_no_improv": "MaxNumIterNoImprov",
    "num_times_to_run": "NumTimesToRun",
}
# These are in every label, or are not worth saying.
IN_EVERY_LABEL = ("name", "source", "demand", "method", "alpha", "max_dir_to_try", "seed", "emission_unit")
ON_EDGE = 1e-6  # MW
NO_RESERVE_TO_SPARE = 1e-4  # MW


def on_zone_edges(result: Result) -> list[str]:
    """The labels of the units that stand on the edge of one of their zones."""
    rows = zip(result.case.labels, result.case.units, result.power)
    return [label for label, unit, p in rows if any(abs(p - edge) < ON_EDGE for zone in unit.zones for edge in zone)]


def is_reserve_binding(result: Result) -> bool:
    """Whether the dispatch holds a reserve, and none to spare."""
    return result.case.reserve > 0 and result.audit.reserve < result.case.reserve + NO_RESERVE_TO_SPARE


def compared_fields(part: Any) -> dict[str, Any]:
    """The fields that decide whether two cases, or two of their parts, are equal."""
    return {field.name: getattr(part, field.name) for field in fields(part) if field.compare}


def _describe_demand(reference: Result) -> str:
    """The constraints that bind at this demand."""
    edges = ", ".join(on_zone_edges(reference)) or "none"
    binds = "; the reserve binds" if is_reserve_binding(reference) else ""
    return f"Demand = {reference.case.demand:.10g} MW: units on a zone's edge: {edges:.100}{binds}."


def _describe_price(reference: Result) -> str:
    """The price, or why there is none: the slope of a valve-point ripple is no price for the system."""
    if reference.price is None:
        return "no single price"
    return "none (valve points)" if reference.price_is_local else f"{reference.price:.3f}"


def _power_of_ten(value: float) -> float:
    """The end of an axis. It is rounded up, so that it holds still while a slider moves."""
    return 10.0 ** math.ceil(math.log10(max(10, value)))


@dataclass
class Preview:
    """What is shown while the demand is dragged: the best dispatch that is known, and no runs yet."""

    reference: Result

    def _row(self, run: str, best: Result, mean_gap: str = "…", hits: str = "…") -> dict[str, str]:
        numbers = {
            "run": run,
            "best cost ($/h)": f"{best.cost:.4f}",
            f"{BOUND_NAME[self.reference.optimal]} ($/h)": f"{self.reference.lower_bound:.4f}",
            "price ($/MWh)": _describe_price(self.reference),
            "mean gap ($/h)": mean_gap,
            "runs that reach it": hits,
            "reserve margin (MW)": f"{best.audit.reserve - best.case.reserve:z.2f}",
            "balance residual (MW)": f"{best.audit.residual:z.6f}",
        }
        if best.case.has_emissions:
            numbers[f"emission ({best.case.emission_unit}/h)"] = f"{best.emission:.7g}"
        return numbers

    def numbers(self) -> dict[str, str]:
        """A row of the table."""
        reference = self.reference
        return self._row(f"{DISPATCH_NAME[reference.optimal]} at {reference.case.demand:.10g} MW", reference)

    def _facts(self) -> dict[str, Any]:
        """All that two rows can differ in."""
        return compared_fields(self.reference.case)

    def _row_beside(self, other: "Preview", prefix: str = "") -> dict[str, str]:
        """The numbers, under a label that names the system and says how it differs from `other`."""
        row = self.numbers()
        label = f"{prefix}{self.reference.case.name}, {row['run']}"
        theirs = other._facts()
        for name, value in self._facts().items():
            is_told_by_name = name in ("units", "losses") and theirs["name"] != self.reference.case.name
            if name in IN_EVERY_LABEL or is_told_by_name or theirs.get(name, value) == value:
                continue
            if isinstance(value, int | float | str | None):
                label += f", {CAPTIONS.get(name, name)} {cell_text(value) or 'none'}"
            else:
                label += f", other {name}"
        return row | {"run": label}

    def table(self, pinned: "Scene | None" = None) -> DataFrame:
        """The numbers, above the pinned ones if there are any."""
        rows = [self._row_beside(pinned), pinned._row_beside(self, "pinned: ")] if pinned else [self.numbers()]
        return DataFrame(rows).fillna("")

    def lessons(self, pinned: "Scene | None" = None) -> list[str]:
        return [_describe_demand(self.reference)]

    def commands(self) -> list[str]:
        return []

    def draw(self, board: Board, pinned: "Scene | None") -> None:
        board.mark_reference(self.reference)
        if pinned:
            board.mark_pinned(pinned.study, pinned.reference.lower_bound)


@dataclass
class Scene(Preview):
    """A study, and the `reference` that it is measured against.

    `loading` holds the arguments of `load_case` that repeat it, and `running` those of `run_study`.
    """

    study: Study
    loading: dict[str, Any]
    running: dict[str, Any]

    @classmethod
    def compute(
        cls, loading: dict[str, Any], case: Case, method: str, runs: int, seed: int, **settings: Any
    ) -> "Scene":
        """Makes the runs."""
        running = {"method": method, "runs": 1 if method in DETERMINISTIC else runs, "seed": seed, **settings}
        with without_progress_bars():  # the panel has its own sign of work
            study = run_study(case, **running)
        return cls(min(solve(case), study.best, key=lambda result: result.gap), study, loading, running)

    def numbers(self) -> dict[str, str]:
        study = self.study
        run = f"{study.method} at {study.case.demand:.10g} MW"
        if study.method == "cgrasp":
            run += ", α {alpha:g}, {max_dir_to_try} directions".format_map(study.settings)
        if study.seed:
            run += f", seed {study.seed}"
        bound = self.reference.lower_bound
        gaps = study.costs - bound
        hits = sum(gaps <= hit_tolerance(bound))
        return self._row(run, study.best, f"{max(0, np.nanmean(gaps)):.4f}", f"{hits} of {len(gaps)}")

    def _facts(self) -> dict[str, Any]:
        return super()._facts() | self.running

    def _total(self, kind: str) -> Any:
        """The runs' `counts` or `improvements`, added up."""
        return DataFrame(getattr(result, kind) for result in self.study.results).sum()

    def lessons(self, pinned: "Scene | None" = None) -> list[str]:
        """What the demand, α and MaxDirToTry did, what the last two did in the pinned runs, and how a file was read."""
        lines = [_describe_demand(self.reference), *emission_lines(self.reference.audit), *self._lessons_of_settings()]
        if pinned and pinned is not self:
            lines += [f"Pinned, {line}" for line in pinned._lessons_of_settings()]
        if self.loading["case"] not in BUNDLED:
            case = self.study.case
            lines += case.replace(unread=()).headline()  # the notice above the picture names those
        return lines

    def _lessons_of_settings(self) -> list[str]:
        if self.study.method != "cgrasp":
            return []
        settings = self.study.settings
        counts = self._total("counts")
        moves = self._total("improvements")
        first_gap = np.median([result.history[0] for result in self.study.results]) - self.reference.lower_bound
        first_cycle = "was infeasible"
        if first_gap < np.inf:
            first_cycle = f"ended a median {first_gap:.1f} $/h above the {BOUND_NAME[self.reference.optimal]}"
        return [
            f"α = {settings['alpha']:g}: {counts['shortlisted'] / max(1, counts['unfixed']):.0%} of the unfixed "
            f"units made the candidate list when a gain was possible, "
            f"construction took {moves['construction']:,} moves, and the first cycle {first_cycle}.",
            f"MaxDirToTry = {settings['max_dir_to_try']}: of {counts['directions_tried']:,} directions, "
            f"{counts['directions_inside']:,} stayed within the limits and {moves['local improvement']:,} helped.",
        ]

    def layout(self, pinned: "Scene | None") -> Layout:
        study = self.study
        results = study.results + (pinned.study.results if pinned else [])
        return Layout(
            sample=study.best,
            units=study.case.units,
            method=study.method,
            is_proven=self.reference.optimal,
            iterations=_power_of_ten(max(len(result.history) for result in results)),
            largest_gap=_power_of_ten(abs(self.reference.lower_bound) / 10),
            phases=tuple(study.best.improvements),
            pinned_runs=pinned is not None,
            pinned_outputs=pinned is not None and pinned.study.case.units == study.case.units,
        )

    def draw(self, board: Board, pinned: "Scene | None") -> None:
        super().draw(board, pinned)
        board.mark_runs(self.study, self.reference.lower_bound, self._total("improvements"))

    def picture(self, pinned: "Scene | None" = None) -> Any:
        """The panel's picture, as a figure of its own."""
        board = Board(self.layout(pinned))
        self.draw(board, pinned)
        return board.picture

    def commands(self) -> list[str]:
        """A Python call and a shell command that repeat this scene, in any folder."""
        if not self.loading["case"]:  # no copy of the system could be written
            return []
        load = _keywords(self.loading).removeprefix("case=")
        flags = " ".join(
            f"-p {name} {shlex.quote(str(value))}" for name, value in (self.loading | self.running).items()
        )
        return [
            f"cg.run_study(cg.load_case({load}), {_keywords(self.running)})",
            f"papermill {shlex.quote(str(FOLDER / '05-explorer.ipynb'))} explored.ipynb {flags}",
        ]


def _keywords(arguments: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in arguments.items())

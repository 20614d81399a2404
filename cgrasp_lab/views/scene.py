"""What the explorer shows for one position of its controls: the numbers, the picture and the commands."""

import shlex
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers import DETERMINISTIC, solve
from cgrasp_lab.solvers.result import Result
from cgrasp_lab.studies.statistics import hit_tolerance
from cgrasp_lab.studies.study import Study, run_study
from cgrasp_lab.tables import frame
from cgrasp_lab.views import plots


def on_zone_edges(result: Result) -> list[str]:
    """The units that stand on the edge of one of their zones."""
    rows = zip(result.case.labels, result.case.units, result.power)
    return [label for label, unit, p in rows if any(abs(p - edge) < 1e-6 for zone in unit.zones for edge in zone)]


def is_reserve_binding(result: Result) -> bool:
    return result.case.reserve > 0 and result.audit.reserve < result.case.reserve + 1e-4


@dataclass(frozen=True)
class Scene:
    """`origin` holds the arguments of `load_case` that name the system."""

    origin: dict[str, Any]
    study: Study
    reference: Result

    @classmethod
    def compute(cls, origin: dict[str, Any], case: Case, method: str, runs: int, seed: int, **settings: Any) -> "Scene":
        study = run_study(case, method, 1 if method in DETERMINISTIC else runs, seed, **settings)
        return cls(origin, study, min(solve(case), study.best, key=lambda result: result.gap))

    @property
    def yardstick(self) -> str:
        return "proven optimum" if self.reference.optimal else "lower bound"

    def numbers(self) -> dict[str, str]:
        study, best, bound = self.study, self.study.best, self.reference.lower_bound
        hits = int((study.costs <= bound + hit_tolerance(bound)).sum())
        table3 = (
            f", α {study.settings['alpha']:g}, {study.settings['max_dir_to_try']} directions"
            if study.method == "cgrasp"
            else ""
        )
        return {
            "run": f"{study.method} at {study.case.demand:g} MW{table3}",
            "best cost ($/h)": f"{best.cost:.4f}",
            f"{self.yardstick} ($/h)": f"{bound:.4f}",
            "mean gap ($/h)": f"{max(0.0, np.nanmean(study.costs) - bound):.4f}",
            "runs that reach it": f"{hits} of {len(study.costs)}",
            "reserve margin (MW)": f"{round(best.audit.reserve - study.case.reserve, 2) + 0.0:.2f}",
            "balance residual (MW)": f"{round(best.audit.residual, 6) + 0.0:.6f}",
        }

    def table(self, pinned: "Scene | None" = None) -> Any:
        rows = [self.numbers()]
        if pinned:
            earlier = pinned.numbers()
            rows.append(earlier | {"run": f"pinned: {pinned.study.case.name}, {earlier['run']}"})
        return frame(rows)

    def _tally(self, kind: str) -> dict[str, int]:
        tallies = [getattr(result, kind) for result in self.study.results]
        return {name: sum(tally[name] for tally in tallies) for name in tallies[0]}

    def lessons(self) -> list[str]:
        """What α, MaxDirToTry and the demand did."""
        reference, case, lines = self.reference, self.study.case, []
        if self.study.method == "cgrasp":
            counts, moves, settings = self._tally("counts"), self._tally("improvements"), self.study.settings
            first = np.median([result.history[0] for result in self.study.results]) - reference.lower_bound
            opening = (
                f"ended a median {first:.1f} $/h above the {self.yardstick}" if first < np.inf else "was infeasible"
            )
            lines.append(
                f"α = {settings['alpha']:g}: {counts['shortlisted'] / max(1, counts['unfixed']):.0%} of the unfixed "
                f"units made the candidate list when a gain was on offer, "
                f"construction took {moves['construction']:,} moves, "
                f"and the first cycle {opening}."
            )
            lines.append(
                f"MaxDirToTry = {settings['max_dir_to_try']}: of {counts['directions_tried']:,} directions, "
                f"{counts['directions_inside']:,} stayed within the limits and {moves['local improvement']:,} helped."
            )
        price = "no single marginal price" if reference.price is None else f"a price of {reference.price:.3f} $/MWh"
        edges = ", ".join(on_zone_edges(reference)) or "none"
        binds = "; the reserve binds" * is_reserve_binding(reference)
        return [*lines, f"Demand = {case.demand:g} MW: {price}; units on a zone's edge: {edges:.100}{binds}."]

    def picture(self, pinned: "Scene | None" = None, canvas: Any = None) -> Any:
        """Drawing over an earlier picture, as `canvas`, takes half the time of a new one."""
        study, bound = self.study, self.reference.lower_bound
        margins = {"left": 0.065, "right": 0.98, "top": 0.9, "wspace": 0.28}
        picture = canvas or plots.figure(3, size=(10.5, 3.4), width_ratios=[5, 3.5, 1.7], gridspec_kw=margins)[0]
        picture.subplots_adjust(bottom=0.3 if any(unit.name for unit in study.case.units) else 0.15)
        outputs, progress, phases = picture.axes
        for ax in picture.axes:
            for artist in (*ax.lines, *ax.collections, *ax.patches, *ax.texts):
                artist.remove()
            ax.containers.clear()
            ax.relim()
        others = {"optimum" if self.reference.optimal else "best known": self.reference.power}
        if pinned:
            if pinned.study.case.units == study.case.units:
                others["pinned"] = pinned.study.best.power
            style: dict[str, Any] = {"color": plots.GREY, "label": "pinned", "ls": "--"}
            plots.convergence(pinned.study, progress, pinned.reference.lower_bound, **style)
        plots.dispatch(study.best, outputs, others)
        plots.convergence(study, progress, bound)
        progress.set(ylim=(plots.SMALLEST_GAP / 2, max(10, abs(bound) / 10)), ylabel=f"gap to {self.yardstick} ($/h)")
        progress.minorticks_off()
        for axis in (progress.xaxis, progress.yaxis):
            axis.set_major_formatter("{x:g}")  # powers of ten are slow to typeset
        plots.bars(self._tally("improvements"), phases, "improving moves", plots.COLOURS[study.method])
        phases.tick_params(labelsize=8)
        phases.set_xlabel("" if study.best.improvements else "no phases")
        return picture

    def commands(self) -> list[str]:
        study, source = self.study, self.origin["case"]
        loading = {k: v for k, v in self.origin.items() if k != "case"}
        loading |= {"demand": study.case.demand, "reserve": study.case.reserve}
        running = {"method": study.method, "runs": len(study.costs), "seed": study.seed}
        running |= {k: v for k, v in study.settings.items() if study.method == "cgrasp" and k != "repair"}
        load, run = (", ".join(f"{k}={v!r}" for k, v in each.items()) for each in (loading, running))
        flags = " ".join(f"-p {k} {shlex.quote(str(v))}" for k, v in ({"case": source} | loading | running).items())
        return [
            f"cg.run_study(cg.load_case({source!r}, {load}), {run})",
            f"papermill notebooks/05-explorer.ipynb explored.ipynb {flags}",
        ]

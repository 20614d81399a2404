"""The explorer's controls. It uses only observe, HTML and Image, since Output widgets stall papermill."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, RLock
from time import perf_counter
from typing import Any

from ipywidgets import (
    HTML,
    Accordion,
    Button,
    Dropdown,
    FileUpload,
    FloatSlider,
    FloatText,
    HBox,
    Image,
    IntSlider,
    IntText,
    ToggleButton,
)

from cgrasp_lab.errors import CaseError, MissingDemandError, SearchError, one_of, whole
from cgrasp_lab.interrupts import stopping_on
from cgrasp_lab.model.audit import period_notes
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import BUNDLED, CaseLike, load_case
from cgrasp_lab.solvers import DEFAULT_METHOD, DETERMINISTIC, METHODS, solve
from cgrasp_lab.solvers.cgrasp.any_function import Table3
from cgrasp_lab.solvers.settings import make_settings
from cgrasp_lab.tables import html_table, html_text
from cgrasp_lab.views.board import Board, Layout
from cgrasp_lab.views.panel import Panel
from cgrasp_lab.views.scene import OWN_CASE, Preview, Scene

PAPER_CASE = "lee-breipohl-15"
PAPER_METHOD = "cgrasp"
RUNS = 4
# The choices for a, b, c in a file, by their labels.
ORDERS = {"detect": "", "constant-first": "constant-first", "quadratic-first": "quadratic-first"}
SLOW_FOR_CGRASP = 40  # units; a larger system starts on the fast method
LIVE_EFFORT = 0.02  # of cgrasp-plus's usual work, so that a hard case cannot stall a drag
# A slider reports no release, so the runs start once it has stood still for twice the drag's last pause, within
# these seconds. Runs that started between two frames would take the cores from a slow browser.
SHORTEST_REST = 0.03
LONGEST_REST = 0.12
SLIDER_DECIMALS = 9  # a slider sends 3210.9999999999995
OVERSHOOT = 0.03  # the demand slider runs this share past the units' range, so that a refusal can be seen
_ROW = {"flex_flow": "row wrap", "grid_gap": "0 6px"}
# The controls, the table and the picture must fit on a laptop's screen, under the notebook's title.
# The table's size is fixed, so that the picture stays put. The signs of work are delayed, so that they do not flicker.
_STYLE = """<style>
.cgrasp-explorer .widget-html-content { line-height: 1.3; }
.cgrasp-explorer .widget-readout { min-width: 44px; }
.cgrasp-explorer .widget-hbox > .jupyter-button { width: auto; }
.cgrasp-explorer table { border-collapse: collapse; table-layout: fixed; width: 100%; max-width: 1050px; }
.cgrasp-explorer th, .cgrasp-explorer td { padding: 1px 6px 1px 0; text-align: left; height: 2.6em; }
.cgrasp-explorer th { border-bottom: 1px solid var(--jp-border-color1, grey); }
.cgrasp-explorer table { font-size: 12px; overflow-wrap: anywhere; }
.cgrasp-explorer th:nth-child(2) { width: 9.5%; }
.cgrasp-explorer th:is(:nth-child(4), :nth-child(5), :nth-child(6)) { width: 8%; }
.cgrasp-explorer th:is(:nth-child(3), :nth-child(7), :nth-child(8)) { width: 12.3%; }
.cgrasp-explorer code { display: block; white-space: pre-wrap; font-size: 11px; user-select: all; margin-top: 4px; }
.cgrasp-explorer [role=alert] { border-left: 4px solid #D55E00; padding: 6px 10px; }
.cgrasp-explorer .widget-html:has([role=status]) { position: absolute; top: 220px; left: 40%; z-index: 1; }
.cgrasp-explorer [role=status] { padding: 6px 10px; background: var(--jp-layout-color2, white); }
.cgrasp-explorer [role=status] { font-weight: bold; animation: cgrasp-appear 0s 0.25s backwards; }
.cgrasp-explorer:has([role=status]) img { opacity: 0.45; transition: opacity 0.2s 0.25s; }
.cgrasp-explorer .fa-spin { animation-delay: 0.25s; }
@keyframes cgrasp-appear { from { opacity: 0; } }
</style>"""


class _DemandSlider(FloatSlider):  # type: ignore[misc]
    """`rest` is the seconds to wait for the next move of a drag."""

    rest = SHORTEST_REST
    _last_handled = -math.inf

    def set_state(self, sync_data: dict[str, Any]) -> None:
        if abs(sync_data.get("value", math.inf) - self.value) <= self.step / 2:
            return  # the browser has only snapped a demand such as 283.4 to its step
        self.rest = min(max(SHORTEST_REST, 2 * (perf_counter() - self._last_handled)), LONGEST_REST)
        super().set_state(sync_data)
        self._last_handled = perf_counter()


def _load(source: CaseLike, order: str | None, **changes: Any) -> Case:
    """A file without a demand starts halfway along its units' range."""
    if isinstance(source, Case):
        return source.replace(**{name: value for name, value in changes.items() if value is not None})
    try:
        return load_case(source, order=order, **changes)
    except MissingDemandError:
        case = load_case(source, 0, changes.get("reserve"), order=order)
        return case.replace(demand=round((case.limits["low"].sum() + case.limits["high"].sum()) / 2))


class Explorer(Panel):
    """The interactive panel of notebook 5: a few runs of one method, beside the optimum.

    While the demand is dragged, the optimal dispatch follows it; the runs follow when it stops.
    Any change in the browser calls off the runs under way.
    A control that is set from Python has taken full effect when the assignment returns.

    Parameters
    ----------
    case : Case, str or Path
        A case, a bundled name, or a file.
    demand, reserve : float, optional
        In MW. By default, the case's own.
    method : str
        Any method of `solve`.
    runs : int
        How many runs stand behind each picture.
    seed : int
        Each run's seed is spawned from this one.
    order : {"constant-first", "quadratic-first"}, optional
        For a file whose a, b and c are ambiguous.
    **settings
        C-GRASP's, from the paper's Table 3: `alpha`, `max_dir_to_try`, `max_iters`,
        `max_num_iter_no_improv` and `num_times_to_run`.

    Attributes
    ----------
    controls : dict
        The widgets, by the names above.
    scene : Scene or None
        The runs on show. None until they are in, or while there is an error.

    Examples
    --------
    >>> explorer = cg.Explorer("wood-wollenberg-3", runs=2)
    >>> explorer.controls["demand"].value = 900
    >>> explorer.scene.numbers()["run"]
    'cgrasp at 900 MW, α 0.4, 30 directions'
    """

    def __init__(
        self,
        case: CaseLike = PAPER_CASE,
        demand: float | None = None,
        reserve: float | None = None,
        *,
        method: str = PAPER_METHOD,
        runs: int = RUNS,
        seed: int = 0,
        order: str | None = None,
        **settings: Any,
    ) -> None:
        # Widgets clamp silently, so everything is checked before it reaches one.
        values = vars(make_settings(Table3, "cgrasp", settings))
        values.update(method=one_of("method", method, METHODS), runs=whole("runs", runs), seed=whole("seed", seed, 0))
        label = OWN_CASE if isinstance(case, Case) else str(case)
        values.update(case=label, order=order or "")
        self._sources: dict[str, CaseLike] = {name: name for name in BUNDLED}
        self._sources[label] = case
        self._uploads = TemporaryDirectory()
        self._is_paused = False
        self._changed_in_browser: Any = None
        # Runs that the browser asks for have a thread of their own, so that its next change need not wait for them.
        self._background = ThreadPoolExecutor(1)
        self._outdated = Event()
        self._drawing = RLock()
        self._board_for = lru_cache(1)(Board)
        self._layout: Layout | None = None
        self.scene: Scene | None = None
        self.pinned: Scene | None = None
        self._build(values["max_dir_to_try"])
        self._read_case(label, order, demand=demand, reserve=reserve)
        self._set(**values)
        for name, control in self.controls.items():
            control.observe(self._on_case if name in ("case", "order") else self._refresh, "value")
        for control in (*self.controls.values(), self.pin, self.upload):
            control.set_state = partial(self._receive, control, control.set_state)
        self._refresh()

    def _receive(self, control: Any, set_state: Callable[..., None], sync_data: dict[str, Any]) -> None:
        """Only the browser's changes come through `set_state`, which tells them from Python's."""
        self._changed_in_browser = control
        try:
            set_state(sync_data)
        finally:
            self._changed_in_browser = None

    def _build(self, directions: int) -> None:
        on_release = {"continuous_update": False, "layout": {"flex": "1 1 220px"}}
        sliders = {
            "demand": _DemandSlider(
                description="demand (MW)", step=1, readout_format=".0f", layout={"flex": "1 1 90%"}
            ),
            "alpha": FloatSlider(description="α", max=1, step=0.05, **on_release),
            "max_dir_to_try": IntSlider(description="MaxDirToTry", max=max(100, directions), **on_release),
        }
        boxes = {
            "case": Dropdown(description="case", options=list(self._sources)),
            "method": Dropdown(description="method", options=list(METHODS)),
            "reserve": FloatText(description="reserve (MW)"),
            "seed": IntText(description="seed"),
            "runs": IntText(description="runs"),
            "max_iters": IntText(description="MaxIters"),
            "max_num_iter_no_improv": IntText(description="MaxNumIterNoImprov"),
            "num_times_to_run": IntText(description="NumTimesToRun"),
            "order": Dropdown(description="a, b, c in a file", options=ORDERS),
        }
        for box in boxes.values():
            box.layout.width = "235px"
        self.controls = sliders | boxes
        for name, control in self.controls.items():
            control.style.description_width = "initial"
            control.add_class(f"cgrasp-{name}")
        self.pin = ToggleButton(description="Pin this result")
        self.pin.observe(self._on_pin, "value")
        self.reset = Button(description="Reset to the paper")
        self.reset.on_click(self._on_reset)
        self.upload = FileUpload(description="Your own file")
        self.upload.observe(self._on_upload, "value")
        self.status = HTML()
        self.numbers = HTML()
        self.notice = HTML()
        self.lessons = HTML()
        self.commands = HTML()
        self.image = Image(layout={"max_width": "min(100%, 1050px)", "margin": "0"})
        top = HBox([*sliders.values(), self.pin, self.reset, self.upload], layout=_ROW)
        more = Accordion([HBox(list(boxes.values()), layout=_ROW)], titles=["More settings"])
        super().__init__(
            [top, self.numbers, self.notice, self.image, self.lessons, more, self.commands, self.status, HTML(_STYLE)]
        )
        self.add_class("cgrasp-explorer")

    @contextmanager
    def _paused(self) -> Iterator[None]:
        """Within the block, controls move without a redraw for each."""
        self._is_paused = True
        try:
            yield
        finally:
            self._is_paused = False

    def _set(self, **values: Any) -> None:
        with self._paused():
            for name, value in values.items():
                self.controls[name].value = value

    def _read_case(self, name: str, order: str | None, **changes: Any) -> None:
        """Loads a system, and fits the controls to it."""
        self._system = system = _load(self._sources[name], order or None, **changes)
        self._origin = {"case": name, "order": order} if order else {"case": name}
        low = system.limits["low"].sum()
        high = system.limits["high"].sum()
        margin = OVERSHOOT * (high - low)
        slider = self.controls["demand"]
        with self._paused(), slider.hold_sync():  # one message, or the browser would send back the old demand, clamped
            with slider.hold_trait_notifications():  # so that min may pass max on the way
                slider.min = math.floor(min(low - margin, system.demand))
                slider.max = math.ceil(max(high + margin, system.demand))
                slider.value = system.demand
            slider.send_state(["min", "max", "value"])  # hold_sync's own order is random, and the range must lead
        self._set(reserve=system.reserve)
        if len(system) > SLOW_FOR_CGRASP:
            self._set(method=DEFAULT_METHOD)

    def _experiment(self) -> tuple[Case, Callable[[], Scene]]:
        """The case that the controls describe, and a call that makes their runs."""
        if not self._origin:  # the chosen case has not been read yet, or could not be
            name = self.controls["case"].value
            is_json = name in BUNDLED or name.lower().endswith(".json")
            self._read_case(name, None if is_json else self.controls["order"].value)
        now = {name: control.value for name, control in self.controls.items()}
        settings = {}
        for name in vars(Table3()):
            self.controls[name].disabled = now["method"] != "cgrasp"
            if now["method"] == "cgrasp":
                settings[name] = round(now[name], SLIDER_DECIMALS)
        case = self._system.replace(demand=round(now["demand"], SLIDER_DECIMALS), reserve=now["reserve"])
        return case, partial(Scene.compute, self._origin, case, now["method"], now["runs"], now["seed"], **settings)

    def _refresh(self, _: Any = None) -> None:
        """Calls off the runs under way, and starts those that the controls now describe."""
        if self._is_paused:
            return
        with self._drawing:
            self._outdated.set()
            self._outdated = Event()
            self.scene = None
            try:
                case, compute = self._experiment()
                if self._changed_in_browser is self.controls["demand"]:
                    self._preview(case)
                    self._background.submit(self._follow, compute, self._outdated, self._changed_in_browser.rest)
                elif self._changed_in_browser:
                    self._background.submit(self._follow, compute, self._outdated, 0)
                else:
                    self._announce()
                    self._show_scene(compute())
            except (CaseError, SearchError) as error:
                self._show_error(error)
            finally:
                self.status.value = ""

    def _follow(self, compute: Callable[[], Scene], outdated: Event, rest: float) -> None:
        """On the background thread: waits `rest` seconds, makes the runs and shows them, unless they are outdated."""
        outdated.wait(rest)
        with self._drawing:
            if outdated.is_set():
                return
            self._announce()
        try:
            with stopping_on(outdated):
                show = partial(self._show_scene, compute())
        except Exception as error:  # on this thread, nobody else would see it
            show = partial(self._show_error, error)
        with self._drawing:
            if not outdated.is_set():
                show()
                self.status.value = ""

    def _announce(self) -> None:
        work = self.controls["method"].value
        runs = self.controls["runs"].value
        if runs > 1 and work not in DETERMINISTIC:
            work = f"{runs} runs of {work}"
        self.status.value = f'<div role="status"><i class="fa fa-spinner fa-spin"></i> Working: {work}…</div>'

    def _preview(self, case: Case) -> None:
        with suppress(SearchError):  # the runs that follow try harder
            reference = solve(case, effort=LIVE_EFFORT)
            method = self.controls["method"].value
            layout = self._layout  # the last one, so that the axes hold still
            if not layout or (layout.units, layout.method) != (case.units, method):
                layout = Layout(reference, case.units, method)
            self._show(Preview(reference), replace(layout, is_proven=reference.optimal))

    def _show_scene(self, scene: Scene) -> None:
        if self.pin.value and not self.pinned:
            self.pinned = scene
        self.scene = scene
        self._show(scene, scene.layout(self.pinned))

    def _show(self, shown: Preview, layout: Layout) -> None:
        self._layout = layout
        board = self._board_for(layout)
        shown.draw(board, self.pinned)
        self.image.value = board.paint(is_waiting=not self.scene)
        self.image.layout.display = None
        self.lessons.value = "<br>".join(map(html_text, shown.lessons(self.pinned)))
        self.commands.value = "".join(f"<code>{html_text(line)}</code>" for line in shown.commands())
        self.notice.value = "<br>".join(map(html_text, period_notes(shown.reference.case)))
        self.numbers.value = html_table(shown.table(self.pinned))

    def _show_error(self, error: Exception) -> None:
        self.image.layout.display = "none"
        self.notice.value = self.lessons.value = self.commands.value = ""
        self.numbers.value = f'<div role="alert">{html_text(str(error))}</div>'

    def _on_case(self, _: Any = None) -> None:
        if not self._is_paused:
            self._origin = {}
            self._refresh()

    def _on_upload(self, change: Any) -> None:
        for file in change.new:
            path = Path(self._uploads.name, Path(file["name"]).name)
            path.write_bytes(file["content"])
            self._sources[path.name] = path
            with self._paused():
                self.controls["case"].options = list(self._sources)
            self._set(case=path.name)
            self._on_case()

    def _on_pin(self, change: Any) -> None:
        """If the runs are not in yet, they are pinned when they come."""
        with self._drawing:
            self.pinned = None
            self.pin.description = "Unpin" if change.new else "Pin this result"
            if self.scene:
                self._show_scene(self.scene)
            elif not self._changed_in_browser:
                self._refresh()

    def _on_reset(self, _: Any) -> None:
        self._set(case=PAPER_CASE, method=PAPER_METHOD, runs=RUNS, seed=0, **vars(Table3()))
        self._on_case()

    def __repr__(self) -> str:
        return "Explorer (run this cell in JupyterLab to use it)"

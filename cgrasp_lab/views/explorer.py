"""The explorer: what happens when one of its controls changes."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event, RLock
from typing import Any

from ipywidgets import Button, FileUpload, HBox, ToggleButton, VBox, link

from cgrasp_lab.errors import CaseError, SearchError, one_of, whole
from cgrasp_lab.interrupts import stopping_on
from cgrasp_lab.model.bundled import BUNDLED
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import CaseLike
from cgrasp_lab.model.reading_options import EMISSION_TERMS
from cgrasp_lab.solvers import DEFAULT_METHOD, METHODS
from cgrasp_lab.solvers.cgrasp.any_function import Table3
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.settings import make_settings
from cgrasp_lab.tables import WriteError
from cgrasp_lab.views import style
from cgrasp_lab.views.controls import ORDERS, SLIDER_DECIMALS, DemandSlider, make_controls
from cgrasp_lab.views.keeping import keep_result, keep_system
from cgrasp_lab.views.scene import Scene
from cgrasp_lab.views.screen import Screen
from cgrasp_lab.views.source import Source

PAPER_CASE = "lee-breipohl-15"
PAPER_METHOD = "cgrasp"
OWN_CASE = "your case"  # the name in the panel of a Case or a table that was given as an object
RUNS = 4
SLOW_FOR_CGRASP = 40  # units; a larger system starts on the fast method
ANSWERS = ("order", "reading")  # the controls that say how a file is read
CASE_FIELDS = ("demand", "reserve")  # the controls that replace a field of the case


class Explorer(Screen):
    """The interactive panel of notebook 5: a few runs of one method, beside the optimum.

    While the demand is dragged, the optimal dispatch follows it; the runs follow when it stops.
    Any change in the browser calls off the runs under way.
    A control that is set from Python has taken full effect when the assignment returns.

    Parameters
    ----------
    case : Case, str, Path or DataFrame
        A case, a bundled name, a file or a table.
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
    output_dir : str or Path
        Its folder `explorer` gets what `save` writes, and a copy of each system of your own that is opened.
    **settings
        C-GRASP's, from the paper's Table 3: `alpha`, `max_dir_to_try`, `max_iters`,
        `max_num_iter_no_improv` and `num_times_to_run`.

    Attributes
    ----------
    controls : dict
        The widgets, by the names above. `reading` takes other options of `load_case`, as text.
    scene : Scene or None
        The runs on show. None until they are in, or while there is an error.

    Examples
    --------
    >>> explorer = cg.Explorer("wood-wollenberg-3", runs=2)
    >>> explorer.controls["demand"].value = 900
    >>> explorer.scene.numbers()["run"]
    'cgrasp at 900 MW, α 0.4, 30 directions'
    """

    _is_paused = False
    _changed_in_browser: Any = None
    _system: Any = None  # the Case as it was read, before the controls change it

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
        output_dir: str | Path = "results",
        **settings: Any,
    ) -> None:
        # Widgets clamp silently, so everything is checked before it reaches one.
        for name in settings.keys() & EMISSION_TERMS:
            raise CaseError(f"{name} belongs to the case. Give the explorer cg.load_case(..., {name}=...)")
        values = vars(make_settings(Table3, "cgrasp", settings))
        values.update(method=one_of("method", method, METHODS), runs=whole("runs", runs), seed=whole("seed", seed, 0))
        label = str(case) if isinstance(case, str | Path) else OWN_CASE
        self._sources = {name: Source(name) for name in BUNDLED}
        self._sources[label] = Source(case, one_of("order", order, ORDERS) if order else "")
        self._folder = Path(output_dir, "explorer").expanduser()
        self._uploads = TemporaryDirectory()
        # Runs that the browser asks for have a thread of their own, so that its next change need not wait for them.
        self._background = ThreadPoolExecutor(1)
        self._outdated = Event()
        self._drawing = RLock()
        self.controls = make_controls(list(self._sources), values["max_dir_to_try"])
        self._build()
        self._set(case=label)
        self._open(**{name: value for name, value in zip(CASE_FIELDS, (demand, reserve)) if value is not None})
        if method == PAPER_METHOD and method not in formulate(self._system).methods:
            del values["method"]  # the panel keeps the method that it opened with, and says so
        self._set(**values)
        self._refresh()

    def _build(self) -> None:
        self._build_screen()
        self.slider = DemandSlider(readout=False).add_class("cgrasp-demand-slider")
        self.reset = Button(description="Reset to the paper")
        self.upload = FileUpload(description="Your own file")
        # An Accordion would not take the keyboard's focus. The style sheet shows what follows this button.
        more = ToggleButton(description="More settings").add_class("cgrasp-more")
        demand, alpha, directions, reading, order, *others = self.controls.values()
        top = HBox([demand, self.slider, self.reset, alpha, directions, self.pin, self.explain, self.upload])
        shown = VBox([self.numbers, self.notice, self.image, self.explanation])
        foot = [HBox([reading, order]), self.lessons, more, HBox(others), self.commands, self.status]
        super().__init__([top, shown, *foot], "cgrasp-explorer", style.EXPLORER)
        link((demand, "value"), (self.slider, "value"))
        self.reset.on_click(self._on_reset)
        handlers = dict.fromkeys(self.controls.values(), self._refresh) | {
            self.controls["case"]: self._on_case,
            reading: self._on_answer,
            order: self._on_answer,
            self.pin: self._on_pin,
            self.explain: self._redraw,
            self.upload: self._on_upload,
        }
        for control, handler in handlers.items():
            control.observe(handler, "value")
        for control in (*handlers, self.slider):
            control.set_state = partial(self._receive, control, control.set_state)

    def _receive(self, control: Any, set_state: Callable[..., None], sync_data: dict[str, Any]) -> None:
        """Only the browser's changes come through `set_state`, which tells them from Python's."""
        self._changed_in_browser = control
        try:
            set_state(sync_data)
        finally:
            self._changed_in_browser = None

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

    def _open(self, **changes: Any) -> None:
        """Reads the chosen source, and fits the controls to it."""
        label = self.controls["case"].value
        self._source = source = self._sources[label]
        for name in ANSWERS:
            self.controls[name].disabled = label in BUNDLED or isinstance(source.given, Case)
        self._set(order=source.order, reading=source.reading)
        system = source.read(**changes)
        # A new answer for the same file keeps what the user has set, unless the file now says something else.
        values = {}
        for name in CASE_FIELDS:
            stated = getattr(system, name)
            values[name] = self.controls[name].value if stated == getattr(self._system, name, None) else stated
        with self._paused():
            self.slider.fit(system, values["demand"])
        self._set(**values)
        if len(system) > SLOW_FOR_CGRASP:
            self._set(method=DEFAULT_METHOD)
        if PAPER_METHOD not in formulate(system).methods:
            self._set(method=DEFAULT_METHOD)
            source.notes += (
                f"{PAPER_METHOD} cannot take this {system.emission_terms[-1]}, so we chose another method.",
            )
        self._system = system
        try:
            self._origin: dict[str, Any] = {"case": label if label in BUNDLED else keep_system(system, self._folder)}
        except WriteError as error:  # the panel still serves, without the lines that repeat it
            source.notes += (f"No lines can repeat this result: {error}.",)
            self._origin = {"case": None}

    def _experiment(self) -> tuple[Case, Callable[[], Scene]]:
        """The case that the controls describe, and a call that makes their runs."""
        if not self._origin:  # the chosen case has not been read yet, or could not be
            self._open()
        now = {name: control.value for name, control in self.controls.items()}
        settings = {}
        for name in vars(Table3()):
            self.controls[name].disabled = now["method"] != "cgrasp"
            if now["method"] == "cgrasp":
                settings[name] = round(now[name], SLIDER_DECIMALS)
        changes = {name: now[name] for name in CASE_FIELDS}
        case = self._system.replace(**changes)
        loading = self._origin | changes
        return case, partial(Scene.compute, loading, case, now["method"], now["runs"], now["seed"], **settings)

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
                if self._changed_in_browser in (self.slider, self.controls["demand"]):
                    self._preview(case)
                    self._background.submit(self._follow, compute, self._outdated, self.slider.rest)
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

    def _redraw(self, _: Any = None) -> None:
        """Shows the same runs again. If they are not in yet, they are drawn when they come."""
        with self._drawing:
            if self.scene:
                self._show_scene(self.scene)
            elif not self._changed_in_browser:
                self._refresh()

    def _on_case(self, _: Any = None) -> None:
        if not self._is_paused:
            self._system = None
            self._origin = {}
            self._refresh()

    def _on_answer(self, change: Any) -> None:
        if not (self._is_paused or change.owner.disabled):
            self._source.order = self.controls["order"].value
            self._source.reading = self.controls["reading"].value
            self._origin = {}
            self._refresh()

    def _on_upload(self, change: Any) -> None:
        for file in change.new:
            path = Path(self._uploads.name, Path(file["name"]).name)
            path.write_bytes(file["content"])
            label = f"{path.name} (uploaded)"  # so that it cannot take the place of a bundled case or a path
            self._sources[label] = Source(path)
            with self._paused():
                self.controls["case"].options = list(self._sources)
            self._set(case=label)
            self._on_case()
        self.upload.value = ()  # or the same file could not be uploaded again

    def _on_pin(self, change: Any) -> None:
        with self._drawing:
            self.pinned = None
            self.pin.description = "Unpin" if change.new else "Pin this result"
            self._redraw()

    def _on_reset(self, _: Any) -> None:
        self._set(case=PAPER_CASE, method=PAPER_METHOD, runs=RUNS, seed=0, **vars(Table3()))
        self._on_case()

    def save(self) -> Path | None:
        """Keeps the result on show, and the pinned one, in a folder of their own. Nothing is ever replaced.

        Returns
        -------
        Path or None
            The folder, with table.csv, picture.png and record.txt. None if the panel shows an error.
        """
        self._background.submit(int).result()  # waits for the runs under way
        if self.scene and self._origin["case"] not in (None, *BUNDLED):
            keep_system(self._system, self._folder)  # again, in case the folder was deleted
        return keep_result(self.scene, self.pinned, self._folder) if self.scene else None

    def __repr__(self) -> str:
        return "Explorer (run this cell in JupyterLab to use it)"

"""The parts of the explorer that only show: the numbers, the picture, the sentences and the commands."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ipywidgets import HTML, Image, ToggleButton

from cgrasp_lab.errors import SearchError
from cgrasp_lab.model.audit import period_notes
from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers import DETERMINISTIC, solve
from cgrasp_lab.tables import html_table, html_text
from cgrasp_lab.views.board import Board, Layout
from cgrasp_lab.views.panel import Panel
from cgrasp_lab.views.plots import MOST_UNITS
from cgrasp_lab.views.scene import Preview, Scene
from cgrasp_lab.views.source import Source

LIVE_EFFORT = 0.02  # of cgrasp-plus's usual work, so that a hard case cannot stall a drag


def _html_lines(lines: Iterable[str]) -> str:
    return "<br>".join(map(html_text, lines))


class Screen(Panel):
    """Shows a scene, a preview or an error. It uses only HTML and Image, since Output widgets stall papermill."""

    controls: dict[str, Any]
    scene: Scene | None = None
    pinned: Scene | None = None
    _layout: Layout | None = None
    _source: Source

    def _build_screen(self) -> None:
        self.pin = ToggleButton(description="Pin this result")
        self.explain = ToggleButton(description="Explain each unit")
        self.status = HTML()
        self.numbers = HTML().add_class("cgrasp-numbers")
        self.notice = HTML()
        self.image = Image()
        self.explanation = HTML().add_class("cgrasp-explanation")
        self.lessons = HTML()
        self.commands = HTML()
        self._board_for = lru_cache(1)(Board)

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
        self.explanation.value = html_table(shown.reference.explain(), MOST_UNITS) if self.explain.value else ""
        self.lessons.value = _html_lines(shown.lessons(self.pinned))
        self.commands.value = "".join(f"<code>{html_text(line)}</code>" for line in shown.commands())
        self.notice.value = _html_lines([*self._source.notes, *period_notes(shown.reference.case)])
        self.numbers.value = html_table(shown.table(self.pinned))

    def _show_error(self, error: Exception) -> None:
        self.image.layout.display = "none"
        self.notice.value = self.explanation.value = self.lessons.value = self.commands.value = ""
        self.numbers.value = f'<div role="alert">{html_text(str(error))}</div>'

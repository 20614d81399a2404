"""The explorer's sliders, lists and boxes."""

import math
from time import perf_counter
from typing import Any

from ipywidgets import Dropdown, FloatSlider, FloatText, IntSlider, IntText, Text

from cgrasp_lab.model.case import Case
from cgrasp_lab.solvers import METHODS
from cgrasp_lab.views.scene import CAPTIONS
from cgrasp_lab.views.source import EXAMPLE

ORDERS = {"constant-first": "constant-first", "quadratic-first": "quadratic-first"}  # of a, b, c in a file
# A slider reports no release, so the runs start once it has stood still for twice the drag's last pause, within
# these seconds. Runs that started between two frames would take the cores from a slow browser.
SHORTEST_REST = 0.03
LONGEST_REST = 0.12
SLIDER_DECIMALS = 9  # a slider sends 3210.9999999999995
OVERSHOOT = 0.03  # the demand slider runs this share past the units' range, so that a refusal can be seen


class DemandSlider(FloatSlider):  # type: ignore[misc]
    """It moves only in steps, so the demand itself is in a box beside it.

    `rest` is the seconds to wait for the next move of a drag.
    """

    rest = SHORTEST_REST
    _last_handled = -math.inf

    def set_state(self, sync_data: dict[str, Any]) -> None:
        value = round(sync_data["value"], SLIDER_DECIMALS)
        if abs(value - self.value) < 0.6 * self.step:
            return  # the browser has only snapped a demand such as 2650.5 to a step
        self.rest = min(max(SHORTEST_REST, 2 * (perf_counter() - self._last_handled)), LONGEST_REST)
        super().set_state({"value": value})
        self._last_handled = perf_counter()

    def fit(self, system: Case, demand: float) -> None:
        """Spans the units' range, in steps of its fourth digit, or of 1 MW if that is finer."""
        low = system.limits["low"].sum()
        high = system.limits["high"].sum()
        decimals = max(0, 3 - math.floor(math.log10(abs(high) or 1)))
        with self.hold_sync():  # one message, or the browser would send back the old demand, clamped
            with self.hold_trait_notifications():  # so that min may pass max on the way
                self.step = 10**-decimals
                margin = OVERSHOOT * (high - low) + self.step
                self.min = round(low - margin, decimals)
                self.max = round(high + margin, decimals)
                self.value = demand
            self.send_state(["min", "max", "value", "step"])  # hold_sync's own order is random, and the range must lead


def make_controls(cases: list[str], directions: int) -> dict[str, Any]:
    """The widgets, by the names of `Explorer`'s arguments, in the order in which they stand."""
    controls = {
        "demand": FloatText(),
        "alpha": FloatSlider(max=1, step=0.05, continuous_update=False),
        "max_dir_to_try": IntSlider(max=max(100, directions), continuous_update=False),
        "reading": Text(placeholder=f"as the message says, such as {EXAMPLE}", continuous_update=False),
        "order": Dropdown(options={"detect": ""} | ORDERS),
        "case": Dropdown(options=cases),
        "method": Dropdown(options=list(METHODS)),
        "reserve": FloatText(),
        "seed": IntText(),
        "runs": IntText(),
        "max_iters": IntText(),
        "max_num_iter_no_improv": IntText(),
        "num_times_to_run": IntText(),
    }
    for name, control in controls.items():
        control.description = CAPTIONS.get(name, name)
        control.add_class(f"cgrasp-{name}")
    return controls

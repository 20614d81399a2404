"""The explorer in a real browser: frames a second during a drag, the wait after a release, and screenshots."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import show

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from browser import choose, drag, explorer_page, shown_demand

FOLDER = Path("results/figures")
WINDOW = {"width": 1280, "height": 900}
DRAG_SECONDS = 4
MOUSE_INTERVAL = 1 / 60  # seconds between the events of a real mouse
# Notes when each picture was painted, and when the mouse last acted.
WATCH = """panel => {
    window.painted = [];
    panel.querySelector("img").addEventListener("load", () => requestAnimationFrame(() => {
        window.painted.push(performance.now());
    }));
    for (const kind of ["mousemove", "mouseup"]) {
        document.addEventListener(kind, () => { window[kind] = performance.now(); }, {capture: true});
    }
}"""


def settle(page: Any, panel: Any) -> None:
    """Waits for the runs that belong to the demand on the slider."""
    demand = shown_demand(panel)
    panel.get_by_text(f"cgrasp at {demand} MW").first.wait_for()
    page.wait_for_timeout(1000)


def release(page: Any, panel: Any, name: str, share: float) -> float:
    """Milliseconds from letting go, straight after the last move, to the picture of the runs."""
    drag(page, name, share)
    page.mouse.up()
    page.wait_for_function("painted.at(-1) > mouseup")
    settle(page, panel)
    return float(page.evaluate("painted.at(-1) - mouseup"))


def long_drag(page: Any, panel: Any) -> tuple[float, float, float]:
    """Frames a second, the longest wait between two in ms, and the ms by which the last trails the mouse."""
    drag(page, "demand", 0.1)
    track = page.locator(".cgrasp-demand-slider .noUi-base").bounding_box()
    began, started = page.evaluate("performance.now()"), time.perf_counter()
    while (share := (time.perf_counter() - started) / DRAG_SECONDS) < 1:
        page.mouse.move(track["x"] + (0.1 + 0.7 * share) * track["width"], track["y"])
        time.sleep(MOUSE_INTERVAL - (time.perf_counter() - started) % MOUSE_INTERVAL)
    page.mouse.up()
    settle(page, panel)
    painted, ended = page.evaluate("[painted, mousemove]")
    during = [at for at in painted if began <= at <= ended]
    last_live = painted[-2]  # the very last is the picture of the runs
    return round(1000 * len(during) / (ended - began), 1), round(np.diff(during).max()), round(last_live - ended)


def reset(panel: Any) -> None:
    panel.get_by_role("button", name="Reset to the paper").click()
    panel.get_by_text("cgrasp at 2650 MW, α 0.4, 30 directions").first.wait_for()


def measure(page: Any, panel: Any) -> None:
    page.set_viewport_size(WINDOW)
    panel.scroll_into_view_if_needed()
    panel.evaluate(WATCH)
    rows = []
    for name in ("alpha", "max_dir_to_try", "demand"):
        waits = [release(page, panel, name, share) for share in (0.2, 0.5, 0.25, 0.55, 0.15, 0.6, 0.35, 0.7)]
        rows.append((name, round(np.median(waits)), round(max(waits))))
        reset(panel)
    show("Release to the picture of the runs", pd.DataFrame(rows, columns=["slider", "median ms", "slowest ms"]))
    drags = [("lee-breipohl-15", *long_drag(page, panel))]
    panel.get_by_text("More settings").click()
    choose(panel, "case", "sinha-40")
    panel.get_by_text("cgrasp at 10500 MW").wait_for()
    drags.append(("sinha-40", *long_drag(page, panel)))
    columns = ["case", "frames a second", "longest pause ms", "last frame after last move ms"]
    show("Dragging the demand", pd.DataFrame(drags, columns=columns))


def photograph(page: Any, panel: Any, theme: str) -> None:
    def shoot(thing: Any, name: str) -> None:
        without_commands = ".cgrasp-explorer code { display: none !important; }"  # they hold this computer's paths
        thing.screenshot(path=FOLDER / f"{name}-{theme.lower()}.png", style=without_commands)

    shoot(panel, "explorer")
    shoot(page.locator(".cgrasp-steps"), "steps")
    panel.get_by_role("button", name="Pin this result").click()
    drag(page, "demand", 0.85)
    page.mouse.up()
    settle(page, panel)
    shoot(panel, "explorer-pinned")
    panel.get_by_role("button", name="Unpin").click()
    reset(panel)


def main() -> None:
    for theme in ("Light", "Dark"):
        with tempfile.TemporaryDirectory() as folder, explorer_page(Path(folder), theme) as (page, panel):
            photograph(page, panel, theme)
            if theme == "Light":
                measure(page, panel)


if __name__ == "__main__":
    main()

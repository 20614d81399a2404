"""The explorer in a real browser: time from releasing a slider to the new picture, and screenshots."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import show

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browser import drag, explorer_page

FOLDER = Path("results/figures")
WATCH = """image => {
    window.waited = new Promise(resolve => document.addEventListener("mouseup", () => {
        const released = performance.now();
        const painted = () => resolve(performance.now() - released);
        image.addEventListener("load", () => requestAnimationFrame(painted), {once: true});
    }, {once: true, capture: true}));
}"""


def main() -> None:
    rows = []
    for theme in ("Light", "Dark"):
        with tempfile.TemporaryDirectory() as folder, explorer_page(Path(folder), theme) as (page, panel):
            panel.screenshot(path=FOLDER / f"explorer-{theme.lower()}.png")
            page.locator(".cgrasp-steps").screenshot(path=FOLDER / f"steps-{theme.lower()}.png")
            for name in ("alpha", "max_dir_to_try", "demand") if theme == "Light" else ():
                waits = []
                for share in (0.2, 0.5, 0.25, 0.55, 0.15, 0.6, 0.35, 0.7):
                    drag(page, name, share)
                    panel.locator("img").evaluate(WATCH)
                    page.mouse.up()
                    waits.append(page.evaluate("window.waited"))
                rows.append((name, round(np.median(waits)), round(max(waits))))
                panel.get_by_role("button", name="Reset to the paper").click()
                panel.get_by_text("cgrasp at 2650 MW, α 0.4, 30 directions").wait_for()
            panel.get_by_text("More settings").click()
            panel.get_by_role("button", name="Pin this result").click()
            drag(page, "demand", 0.85)
            page.mouse.up()
            panel.get_by_text("the reserve binds").wait_for()
            panel.screenshot(path=FOLDER / f"explorer-{theme.lower()}-pinned.png")
    show("Release to new picture", pd.DataFrame(rows, columns=["slider", "median ms", "slowest ms"]))


if __name__ == "__main__":
    main()

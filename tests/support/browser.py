"""Starts JupyterLab on loopback and drives the explorer notebook in headless Chromium."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

import cgrasp_lab as cg
from cgrasp_lab.cli.reproduce import notebooks

PATIENCE = 60_000  # ms
LAPTOP = {"width": 1366, "height": 650}  # what a browser leaves of a laptop's screen
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


class NoBrowser(Exception):
    pass


def find_chromium(playwright):
    names = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
    if not (found := next(filter(None, map(shutil.which, names)), None)):
        raise NoBrowser("no Chromium was found: install it, or run `.venv/bin/playwright install chromium`")
    return found


@contextmanager
def jupyterlab(folder, theme):
    settings = folder / "settings/@jupyterlab/apputils-extension"
    settings.mkdir(parents=True)
    (settings / "themes.jupyterlab-settings").write_text(json.dumps({"theme": f"JupyterLab {theme}"}), encoding="utf-8")
    (settings / "notification.jupyterlab-settings").write_text(
        '{"fetchNews": "false", "checkForUpdates": false}', encoding="utf-8"
    )
    places = {
        "JUPYTERLAB_SETTINGS_DIR": "settings",
        "JUPYTERLAB_WORKSPACES_DIR": "spaces",
        "JUPYTER_RUNTIME_DIR": "run",
    }
    environment = os.environ | {name: str(folder / place) for name, place in places.items()}
    token, notebook = secrets.token_hex(), Path(shutil.copy(notebooks()[4], folder))
    flags = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", f"--IdentityProvider.token={token}"]
    flags += ["--LabApp.extension_manager=readonly", "--LabApp.expose_app_in_browser=True"]
    with (folder / "server.log").open("w", encoding="utf-8") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *flags], cwd=folder, env=environment, stdout=log, stderr=log
        )
    try:
        deadline = time.monotonic() + 120
        while not any(folder.glob("run/jpserver-*-open.html")):
            assert server.poll() is None and time.monotonic() < deadline, (folder / "server.log").read_text("utf-8")
            time.sleep(0.1)
        port = json.loads(next(folder.glob("run/jpserver-*.json")).read_text("utf-8"))["port"]
        yield f"http://127.0.0.1:{port}/lab/tree/{notebook.name}?token={token}"
    finally:
        server.terminate()
        server.wait(60)


@contextmanager
def explorer_page(folder, theme="Light", height=4000):
    """The notebook, run from top to bottom, at 1280 px. Yields the page and the explorer within it."""
    with sync_playwright() as playwright:
        found = find_chromium(playwright)
        for method in ("cgrasp", "cgrasp-plus", "qea"):  # compiled here, so that the page need not wait for it
            cg.solve(cg.load_case("lee-breipohl-15"), method)
        with jupyterlab(folder, theme) as address:
            browser = playwright.chromium.launch(executable_path=found, args=OFFLINE)
            page = browser.new_page(viewport={"width": 1280, "height": height})
            page.set_default_timeout(PATIENCE)
            expect.set_options(timeout=PATIENCE)
            page.goto(address)
            page.wait_for_function(
                "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status === 'idle'"
            )
            page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => null)")
            expect(page.locator(".cgrasp-steps")).to_contain_text("Step 0")
            yield page, page.locator(".cgrasp-explorer")
            browser.close()


def on_a_laptop(page):
    """Shrinks the window to a laptop's screen, with the notebook at its top. Returns the box that shows the cells."""
    page.set_viewport_size(LAPTOP)
    page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 0")
    cells = page.locator(".jp-Notebook .jp-WindowedPanel-outer")
    page.wait_for_timeout(1000)  # JupyterLab lays itself out again, and gives no sign when it is done
    cells.evaluate("cells => cells.scrollTo(0, 0)")
    expect(page.get_by_role("heading", name="5. The explorer")).to_be_in_viewport()
    return cells.bounding_box()


def drag(page, name, *shares):
    """Drags a slider through the given shares of its track, and stops short of letting go."""
    slider = page.locator(f".cgrasp-{name}.widget-slider, .cgrasp-{name}-slider")
    slider.locator(".noUi-handle").hover()
    track = slider.locator(".noUi-base").bounding_box()
    page.mouse.down()
    for share in shares:
        page.mouse.move(track["x"] + share * track["width"], track["y"] + track["height"] / 2, steps=3)


def shown_demand(panel):
    """The demand in the box, once it has caught up with the slider."""
    box = panel.locator(".cgrasp-demand input")
    slider = float(panel.locator(".cgrasp-demand-slider .noUi-handle").get_attribute("aria-valuetext"))
    expect(box).to_have_value(f"{slider:g}")
    return box.input_value()


def type_in(panel, name, text):
    box = panel.locator(f".cgrasp-{name} input")
    box.fill(text)
    box.press("Enter")


def upload(page, name, text):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Your own file").click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def choose(panel, name, option):
    """Picks an option of a list under More settings, which must be open."""
    panel.locator(f".cgrasp-{name} select").select_option(label=option)

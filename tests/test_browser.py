import os
import re
from pathlib import Path

import pytest
from browser import NoBrowser, drag, explorer_page
from playwright.sync_api import expect


@pytest.fixture
def lab(tmp_path):
    try:
        with explorer_page(tmp_path) as opened:
            yield opened
    except NoBrowser as reason:
        (pytest.fail if os.environ.get("CGRASP_LAB_REQUIRE_BROWSER") else pytest.skip)(str(reason))


def test_the_explorer_in_jupyterlab(lab):
    page, panel = lab
    picture = panel.locator("img")
    expect(panel).to_contain_text("cgrasp at 2650 MW, α 0.4, 30 directions")
    expect(panel).to_contain_text("32544.9704")
    assert panel.evaluate("panel => panel.scrollWidth <= panel.clientWidth + 1")

    for name, share, shown in [
        ("alpha", 1.1, "α = 1: 100% of the unfixed units"),
        ("max_dir_to_try", -0.1, "MaxDirToTry = 0: of 0 directions"),
        ("demand", 0.85, "the reserve binds"),
    ]:
        before = picture.get_attribute("src")
        drag(page, name, share)
        page.mouse.up()
        expect(panel).to_contain_text(shown)
        expect(picture).not_to_have_attribute("src", before)

    drag(page, "demand", 1.1)
    page.mouse.up()
    expect(panel.get_by_role("alert")).to_contain_text("can serve 960 to 3342 MW")
    expect(picture).to_be_hidden()

    for share in (0.2, 0.7, 0.3, 0.6, 0.4):  # released faster than the kernel can follow
        drag(page, "demand", 0.1, share)
        page.mouse.up()
    demand = panel.locator(".cgrasp-demand .widget-readout").inner_text()
    expect(panel).to_contain_text(f"cgrasp at {demand} MW")
    expect(picture).to_be_visible()
    panel.get_by_role("button", name="Pin this result").click()
    expect(panel).to_contain_text(f"pinned: lee-breipohl-15, cgrasp at {demand} MW")

    table = (Path(__file__).parent / "inputs/plain.csv").read_bytes().replace(b"Coal", b"<b>x</b>")
    with page.expect_file_chooser() as chooser:
        panel.get_by_role("button", name="Your own file").click()
    chooser.value.set_files({"name": "mine.csv", "mimeType": "text/csv", "buffer": table})
    expect(panel).to_contain_text("Unit <b>x</b> costs 561 + 7.92·P")
    expect(panel).to_contain_text("cgrasp at 750 MW")

    panel.get_by_role("button", name="Reset to the paper").click()
    expect(panel).to_contain_text("cgrasp at 2650 MW, α 0.4, 30 directions")

    steps = page.locator(".cgrasp-steps")
    steps.locator(".widget-play button").first.click()
    expect(steps).to_contain_text(re.compile(r"Step [3-9]"))

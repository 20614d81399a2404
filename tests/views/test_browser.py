import os
import re
from pathlib import Path

import pytest
from browser import NoBrowser, choose, drag, explorer_page, on_a_laptop, shown_demand, type_in, upload
from playwright.sync_api import expect

PLAIN = (Path(__file__).parents[1] / "inputs/plain.csv").read_text("utf-8")
VILLAGE = """name,Least,Most,constant,linear,quadratic
Village diesel generator north,50,400,5,200,40
Village diesel generator south,40,300,4,210,30
Village diesel standby north,10,150,3,230,90
"""
FOCUSED = """() => {
    const control = document.activeElement.closest(".jupyter-widgets");
    return control.className + control.textContent;
}"""
RECORD_ROWS = """() => {
    const panel = document.querySelector(".cgrasp-explorer");
    window.rows = [];
    const note = () => panel.querySelectorAll("td, [role=status]").forEach(cell => rows.push(cell.textContent.trim()));
    new MutationObserver(note).observe(panel, {childList: true, subtree: true});
}"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    try:
        with explorer_page(tmp_path_factory.mktemp("lab")) as opened:
            yield opened
    except NoBrowser as reason:
        (pytest.fail if os.environ.get("CGRASP_LAB_REQUIRE_BROWSER") else pytest.skip)(str(reason))


@pytest.fixture
def fresh(lab):
    page, panel = lab
    panel.get_by_role("button", name="Reset to the paper").click()
    expect(panel.locator("td").first).to_have_text("cgrasp at 2650 MW, α 0.4, 30 directions")
    return lab


def assert_within(window, part):
    box = part.bounding_box()
    for start, length in (("x", "width"), ("y", "height")):
        assert window[start] <= box[start] <= window[start] + window[length] - box[length], (part, box, window)


@pytest.fixture
def laptop(fresh):
    page, panel = fresh
    size = page.viewport_size
    yield page, panel, on_a_laptop(page)
    page.set_viewport_size(size)


def test_a_laptop_shows_the_controls_the_picture_the_cost_and_the_price_at_once(laptop, tmp_path):
    """pytest's --basetemp chooses where the screenshots go."""
    page, panel, window = laptop
    expect(page.locator(".jp-FileBrowser")).to_be_visible()
    parts = [panel.locator(f".cgrasp-{name}") for name in ("demand", "demand-slider", "alpha", "max_dir_to_try")]
    parts += [panel.get_by_role("button", name=name) for name in ("pin", "Reset to the paper", "Your own file")]
    parts += [panel.get_by_role("cell", name=number).first for number in ("32544.9704", "10.339")]
    parts += [panel.locator(".cgrasp-numbers"), panel.locator("img")]
    for button, rows in (("Pin this result", 1), ("Unpin", 2)):
        expect(panel.locator("tbody tr")).to_have_count(rows)
        for part in parts:
            assert_within(window, part)
        assert panel.locator("td").evaluate_all("cells => cells.every(cell => cell.scrollWidth <= cell.clientWidth)")
        assert panel.locator("img").bounding_box()["height"] > 220  # so that its lettering can be read
        page.screenshot(path=tmp_path / f"rows-{rows}.png")
        panel.get_by_role("button", name=button).click()
    expect(panel.locator("tbody tr")).to_have_count(1)


def test_the_explorer_in_jupyterlab(fresh):
    page, panel = fresh
    picture = panel.locator("img")
    expect(panel).to_contain_text("cgrasp at 2650 MW, α 0.4, 30 directions")
    expect(panel).to_contain_text("32544.9704")
    assert panel.evaluate("panel => panel.scrollWidth <= panel.clientWidth + 1")

    assert (
        panel.locator("xpath=ancestor::*[contains(@class, 'jp-OutputArea')][last()]").locator("img:visible").count()
        == 1
    )

    page.evaluate(RECORD_ROWS)
    drag(page, "demand", 0.3, 0.4, 0.5)  # and still held
    demand = shown_demand(panel)
    page.wait_for_function("row => rows.includes(row)", arg=f"optimum at {demand} MW")
    page.mouse.up()
    expect(panel).to_contain_text(f"cgrasp at {demand} MW")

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
    demand = shown_demand(panel)
    expect(panel).to_contain_text(f"cgrasp at {demand} MW")
    expect(picture).to_be_visible()
    panel.get_by_role("button", name="Pin this result").click()
    expect(panel).to_contain_text(f"pinned: lee-breipohl-15, cgrasp at {demand} MW")

    upload(page, "mine.csv", PLAIN.replace("Coal", "<b>x</b>"))
    expect(panel).to_contain_text("Unit <b>x</b> costs 561 + 7.92·P")
    expect(panel).to_contain_text("cgrasp at 750 MW")
    expect(panel).to_contain_text("The data states no demand. We started at 750 MW")
    expect(page.locator(".jp-Notebook")).not_to_contain_text("demand 0 MW")
    panel.get_by_role("button", name="Unpin").click()

    panel.get_by_role("button", name="Reset to the paper").click()
    expect(panel).to_contain_text("cgrasp at 2650 MW, α 0.4, 30 directions")

    panel.get_by_text("More settings").click()
    choose(panel, "method", "qea")
    expect(panel).to_contain_text("qea at 2650 MW")
    assert "Working: 4 runs of qea…" in page.evaluate("rows")
    expect(panel.get_by_role("status")).to_have_count(0)
    panel.get_by_text("More settings").click()

    steps = page.locator(".cgrasp-steps")
    steps.locator(".widget-play button").first.click()
    expect(steps).to_contain_text(re.compile(r"Step [3-9]"))


def test_the_explanation_follows_a_drag_on_a_laptop(laptop, tmp_path):
    page, panel, window = laptop
    table = panel.locator(".cgrasp-explanation table")
    panel.get_by_role("button", name="Explain each unit").click()
    expect(table).to_contain_text("zone")
    expect(table).not_to_contain_text("reserve")
    drag(page, "demand", 0.7, 0.86)  # and still held
    expect(table).to_contain_text("reserve")
    page.mouse.up()
    expect(panel).to_contain_text(f"cgrasp at {shown_demand(panel)} MW")
    page.screenshot(path=tmp_path / "explained.png")
    assert_within(window, table)
    panel.get_by_role("button", name="Explain each unit").click()
    expect(panel.locator("img")).to_be_visible()


def test_a_typed_demand_is_kept_to_its_last_digit(fresh):
    _, panel = fresh
    for demand in ("2650.4", "2650", "2283.5"):
        type_in(panel, "demand", demand)
        expect(panel).to_contain_text(f"cgrasp at {demand} MW")
        expect(panel.locator(".cgrasp-demand input")).to_have_value(demand)


def test_a_small_system_in_kilowatts_is_answered_for_in_the_panel(laptop, tmp_path):
    page, panel, window = laptop
    upload(page, "village.csv", VILLAGE)
    expect(panel.get_by_role("alert")).to_contain_text("columns=")
    assert_within(window, panel.locator(".cgrasp-reading"))
    page.screenshot(path=tmp_path / "question.png")
    type_in(panel, "reading", 'columns={"Least": "p_min (kW)", "Most": "p_max (kW)"}')
    expect(panel.get_by_role("alert")).to_contain_text("if the costs are for P in MW")
    type_in(panel, "reading", panel.get_by_role("alert").inner_text().split("`")[-2])
    expect(panel).to_contain_text("cgrasp at 0.475 MW")
    page.screenshot(path=tmp_path / "uploaded.png")
    assert_within(window, panel.locator("img"))
    drag(page, "demand", 0.3)
    page.mouse.up()
    expect(panel).to_contain_text(re.compile(r"cgrasp at 0\.3\d+ MW"))
    upload(page, "village.csv", VILLAGE)  # the same file again starts afresh
    expect(panel.get_by_role("alert")).to_contain_text("columns=")


def test_long_costs_stay_on_one_line(fresh):
    page, panel = fresh
    upload(page, "rupiah.csv", PLAIN.replace("561", "56100000000"))
    cost = panel.get_by_role("cell", name=re.compile(r"^56100\d+\.\d+$")).first
    lines = "cell => { const text = new Range(); text.selectNodeContents(cell); return text.getClientRects().length; }"
    assert cost.evaluate(lines) == 1


def test_the_keyboard_reaches_every_control_and_leaves_the_cells_alone(fresh):
    page, panel = fresh
    cells = page.evaluate("jupyterapp.shell.currentWidget.content.widgets.length")
    panel.locator(".cgrasp-demand input").focus()
    reached = []
    while not reached or "cgrasp-num_times_to_run" not in reached[-1]:
        page.keyboard.press("Tab")
        reached.append(page.evaluate(FOCUSED))
        if "cgrasp-more" in reached[-1]:
            page.keyboard.press("Enter")
            expect(panel.locator(".cgrasp-case")).to_be_visible()
    controls = panel.locator(":is(.widget-hbox > *, .cgrasp-more):visible")
    assert len(set(reached)) == controls.count() - 1 == 16  # all but the first
    panel.locator(".cgrasp-method select").focus()
    page.keyboard.type("ex")
    expect(panel).to_contain_text("exact at 2650 MW")
    panel.get_by_role("button", name="More settings").press("x")
    page.locator(".cgrasp-steps select").press("x")
    panel.get_by_role("button", name="More settings").press("Enter")
    expect(panel.locator(".cgrasp-case")).to_be_hidden()
    assert page.evaluate("jupyterapp.shell.currentWidget.content.widgets.length") == cells


def test_a_saved_notebook_shows_its_stills_when_it_is_opened_again(lab, tmp_path):
    """It ends the kernel, so it must come last."""
    page, _ = lab
    page.evaluate("""async () => {
        const notebook = jupyterapp.shell.currentWidget;
        await notebook.context.save();
        await notebook.sessionContext.shutdown();
        notebook.dispose();
        await jupyterapp.commands.execute("docmanager:open", {path: "05-explorer.ipynb"});
    }""")
    message = page.get_by_text("model not found")
    expect(message).to_have_count(2)
    expect(message.first).to_be_hidden()
    expect(page.get_by_alt_text("The panel").first).to_be_visible()
    page.screenshot(path=tmp_path / "reopened.png")

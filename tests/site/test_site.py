"""The built site, as a reader meets it in a browser.

These tests build a site of their own, with few frames. `make test-site` sets CGRASP_LAB_SITE to the whole site
instead, and so adds the checks that are too slow for every run.
"""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from functools import cache, partial
from html import unescape
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from browser import LAPTOP, OFFLINE, PATIENCE, NoBrowser, find_chromium
from playwright.sync_api import expect, sync_playwright

import cgrasp_lab as cg
from cgrasp_lab.cli.reproduce import notebooks, solutions
from cgrasp_lab.views.steps import StepPanel

ROOT = Path(__file__).parents[2]
WHOLE_SITE = os.environ.get("CGRASP_LAB_SITE")
whole_site_only = pytest.mark.skipif(not WHOLE_SITE, reason="`make test-site` runs this")
PHONE = {"width": 390, "height": 750}
THRIFTY = ["--disable-gpu", "--disable-software-rasterizer", "--disable-smooth-scrolling"]  # these save CPU time
EXPLORER = "notebooks/05-explorer.html"
OPEN_IN_FRAME = """([src, width]) => new Promise(onload =>
    Object.assign(document.querySelector("iframe"), {src, width, onload: () => onload()}))"""
# What a reader cannot see: all that is wider than the box around it, unless that box scrolls under a visible sign.
CUT_OFF = """() => {
    const faults = [];
    document.querySelectorAll("details").forEach(folded => folded.open = true);
    if (document.querySelector("mjx-merror, span.math:not(:has(mjx-container))")) faults.push("a formula is not set");
    if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is wider than the screen");
    for (const part of document.querySelectorAll("article :is(table, pre, div.math, img:not(.player *))")) {
        for (let box = part; box.tagName !== "ARTICLE"; box = box.parentElement) {
            const overflow = getComputedStyle(box).overflowX;
            if (overflow === "visible" || box.scrollWidth <= box.clientWidth + 1) continue;
            const sign = box.previousElementSibling;
            const isSigned = overflow === "auto" && sign?.matches(".scroll-sign") && sign.offsetHeight > 0;
            if (!isSigned || part.tagName !== "TABLE") faults.push(`${part.tagName}: ${part.textContent.slice(0, 60)}`);
        }
    }
    return faults;
}"""


def missing(reason):
    (pytest.fail if os.environ.get("CGRASP_LAB_REQUIRE_BROWSER") else pytest.skip)(reason)


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, encoding="utf-8", **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    if WHOLE_SITE:
        return Path(WHOLE_SITE).resolve()
    if not find_spec("myst_nb"):
        missing("the extra `site` is not installed")
    folder = tmp_path_factory.mktemp("built")
    runpy.run_path(str(ROOT / "docs/site/record.py"))["record"](folder / "frames", few=True)
    environment = os.environ | {"CGRASP_LAB_FRAMES": str(folder / "frames"), "GITHUB_SERVER_URL": ""}
    flags = ["-q", "-W", "--keep-going", "-c", "docs/site", "-d", folder / "doctrees"]
    run(sys.executable, "-m", "sphinx", *flags, ".", folder / "site", cwd=ROOT, env=environment)
    return folder / "site"


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def reader(site):
    """A browser, at a site that lies in a folder of its server, as on GitHub Pages."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=site.parent)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        with sync_playwright() as playwright:
            try:
                browser = playwright.chromium.launch(
                    executable_path=find_chromium(playwright), args=[*OFFLINE, *THRIFTY]
                )
            except NoBrowser as reason:
                missing(str(reason))
            context = browser.new_context(
                base_url=f"http://127.0.0.1:{server.server_port}/{site.name}/", reduced_motion="reduce"
            )
            context.set_default_timeout(PATIENCE)
            expect.set_options(timeout=PATIENCE)
            yield context
            browser.close()
        server.shutdown()


@pytest.fixture
def page(reader):
    """A tab, in which no script may fail and no file may be missing."""
    tab, faults = reader.new_page(), []
    tab.set_viewport_size(LAPTOP)
    tab.on("pageerror", lambda error: faults.append(f"{tab.url}: {error}"))
    tab.on("response", lambda answer: answer.status >= 400 and faults.append(answer.url))
    yield tab
    tab.close()
    assert [fault for fault in faults if not fault.endswith("favicon.ico")] == [], faults


def pages_of(site):
    return sorted(path for path in site.rglob("*.html") if "_static" not in path.parts)


def open_unpainted(page, name, width):
    """Opens a page in a hidden frame. It is laid out as usual, and the painting, which costs most, is saved."""
    if len(page.frames) == 1:
        page.goto("_static/")  # any address of the site will do
        page.set_content('<iframe style="visibility: hidden; border: 0" height="700"></iframe>')
    page.evaluate(OPEN_IN_FRAME, [f"../{name}", width])
    return page.frames[1]


def cut_off(frame, width):
    frame.evaluate("width => frameElement.width = width", width)
    frame.wait_for_function(f"document.documentElement.dataset.fitted === '{width}'", polling=20)
    return frame.evaluate(CUT_OFF)


def test_no_page_cuts_anything_off_without_a_sign(site, page):
    faults = []
    for path in pages_of(site):
        name = path.relative_to(site).as_posix()
        frame = open_unpainted(page, name, LAPTOP["width"])
        for width in (LAPTOP["width"], PHONE["width"]):
            faults += [f"{name} at {width} px: {fault}" for fault in cut_off(frame, width)]
    assert not faults, "\n".join(faults)


def test_a_table_without_its_sign_is_noticed(page):
    frame = open_unpainted(page, "docs/site/run.html", LAPTOP["width"])
    frame.add_style_tag(content="table { min-width: 500px }")
    assert cut_off(frame, PHONE["width"]) == []
    frame.add_style_tag(content=".scroll-sign { display: none }")
    assert [fault[:5] for fault in frame.evaluate(CUT_OFF)] == ["TABLE"]


def broken_links(site):
    text = cache(lambda path: path.read_text("utf-8"))
    for path in pages_of(site):
        for tag, address in set(re.findall(r'<(\w+) [^>]*?\b(?:href|src)="([^"]*)"', text(path))):
            link = urlsplit(unescape(address))
            if link.scheme:
                if tag != "a" and link.scheme != "data":  # the site must work with no network
                    yield path.name, address
                continue
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            exists = target.is_file() and target.is_relative_to(site)
            if not exists or (link.fragment and f'id="{unquote(link.fragment)}"' not in text(target)):
                yield path.name, address


def test_no_link_or_download_is_broken(site):
    assert list(broken_links(site)) == []


def test_a_broken_link_is_noticed(tmp_path):
    links = '<a id="a" href="#a"><a href="#b"><a download href="c.zip"><img src="https://example.org/d.png">'
    (tmp_path / "index.html").write_text(links, encoding="utf-8")
    assert {address for _, address in broken_links(tmp_path)} == {"#b", "c.zip", "https://example.org/d.png"}


def test_every_picture_is_described_and_opens_at_full_size(site):
    faults = []
    for path in pages_of(site):
        for link, picture in re.findall(r"(<a [^>]*>|<noscript>)?(<img [^>]*>)", path.read_text("utf-8")):
            alt, source = (re.search(f'{name}="([^"]*)"', picture)[1] for name in ("alt", "src"))
            if len(alt.split()) < 3 or "no description yet" in alt:
                faults.append(f"{path.name}: {alt!r} needs a line in docs/site/alt_text.toml")
            assert link == "<noscript>" or f'href="{source}"' in link, (path.name, alt)
    assert not faults, "\n".join(faults)


def test_no_page_names_the_folder_in_which_it_was_built(site):
    for path in (*pages_of(site), site / "searchindex.js", *site.glob("_static/frames/*.js")):
        assert f"{ROOT.as_posix()}/" not in path.read_text("utf-8"), path


def test_every_notebook_has_a_page_a_download_and_a_way_back_from_its_solutions(site):
    front = (site / "index.html").read_text("utf-8").partition('class="catalogue"')[2]
    with zipfile.ZipFile(site / "downloads/cgrasp-lab-notebooks.zip") as bundle:
        packed = bundle.namelist()
    for path in notebooks() + solutions():
        name = path.relative_to(ROOT / "notebooks").as_posix()
        html = (site / "notebooks" / name).with_suffix(".html").read_text("utf-8")
        assert f'downloads/{name}">Download this notebook' in html and f"cgrasp-lab-notebooks/{name}" in packed
        assert (site / "downloads" / name).read_bytes() == path.read_bytes()
        assert f'href="../{path.stem}.html#exercises"' in html if "/" in name else f"{path.stem}.html" in front


def test_colab_and_binder_appear_only_when_the_repository_is_known(monkeypatch):
    pages = runpy.run_path(str(ROOT / "docs/site/pages.py"))
    finish = partial(pages["finish"], "<h1>A</h1>", "notebooks/solutions/01-a")
    monkeypatch.delenv("GITHUB_SERVER_URL", raising=False)
    assert "http" not in finish() + pages["online_section"]()
    for name, value in {"SERVER_URL": "https://github.com", "REPOSITORY": "owner/name", "SHA": "abc"}.items():
        monkeypatch.setenv(f"GITHUB_{name}", value)
    assert re.findall(r'href="https://([^"]*)', finish()) == [
        "mybinder.org/v2/gh/owner/name/abc?labpath=notebooks%2Fsolutions%2F01-a.ipynb",
        "colab.research.google.com/github/owner/name/blob/abc/notebooks/solutions/01-a.ipynb",
    ]
    assert "%pip install git+https://github.com/owner/name@abc" in pages["online_section"]()


@whole_site_only
def test_a_student_finds_the_start_and_takes_the_notebook(page):
    page.set_viewport_size(PHONE)
    page.goto("index.html")
    start = page.get_by_role("link", name="Start with notebook 1")
    expect(start).to_be_in_viewport()
    start.click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download this notebook").click()
    assert download.value.suggested_filename == notebooks()[0].name
    assert Path(download.value.path()).read_bytes() == notebooks()[0].read_bytes()
    folded = page.locator("details", has_text="equal-incremental-cost")
    expect(folded.locator("pre")).to_be_hidden()
    folded.get_by_text("Show the code that draws this figure").click()
    expect(folded.locator("pre")).to_be_visible()


def slide(player, name, value):
    """Moves a slider with the keyboard, from its left end to a value."""
    slider = player.get_by_role("slider", name=name)
    slider.press("Home")
    for _ in range(int(slider.get_attribute("max"))):
        if slider.get_attribute("aria-valuetext") != str(value):
            slider.press("ArrowRight")
    expect(slider).to_have_attribute("aria-valuetext", str(value))


def test_the_sliders_show_what_the_real_explorer_shows(page, tmp_path):
    page.goto(EXPLORER)
    player = page.locator("[data-recording=explorer]")
    expect(player).to_contain_text("were recorded")
    assert "Run All Cells" not in page.locator("article").inner_text()
    first_picture = player.locator("img").first.get_attribute("src")
    player.get_by_role("button", name="Pin this result").click()
    for name, value in {"demand": 3000, "α": 1, "MaxDirToTry": 0}.items():
        slide(player, name, value)
    real = cg.Explorer(demand=3000, alpha=1, max_dir_to_try=0, output_dir=tmp_path).scene
    expect(player.locator("tbody tr").first.locator("td")).to_have_text(list(real.numbers().values()))
    expect(player.locator("tbody tr").last).to_contain_text("pinned: cgrasp at 2650 MW, α 0.4, 30 directions")
    expect(player.locator(".lessons")).to_contain_text(real.lessons()[1])
    expect(player.locator("img").first).not_to_have_attribute("src", first_picture)
    page.wait_for_function("document.querySelector('.player img').naturalWidth > 1000")
    player.get_by_role("button", name="Explain each unit").click()
    expect(player.locator(".explanation tbody tr")).to_have_count(15)
    slide(player, "demand", 3400)
    expect(player.get_by_role("alert")).to_contain_text("too high")
    player.get_by_role("button", name="Reset to the paper").click()
    expect(player.locator("td").first).to_have_text("cgrasp at 2650 MW, α 0.4, 30 directions")


@whole_site_only
def test_the_step_player_plays_from_a_file_on_disk(site, page):
    page.goto((site / "notebooks/02-cgrasp.html").as_uri())
    player = page.locator("[data-recording=steps]")
    player.get_by_role("button", name="Play").click()
    expect(player).to_contain_text(re.compile(r"Step ([2-9]|\d\d),"))
    slide(player, "MaxDirToTry", 0)
    real = StepPanel()
    real.directions.value = 0
    expect(player.locator(".numbers")).to_have_text(real.caption.value)
    expect(player.get_by_role("button", name="Play")).to_be_visible()


@whole_site_only
def test_search_excerpts_are_prose(page):
    page.goto("search.html?q=penalty+factor")
    expect(page.locator(".search-summary")).to_contain_text("Search finished")
    expect(page.locator("p.context").first).to_be_visible()
    for name in ("01-dispatch-problem", "03-lee-breipohl"):
        script = f"async () => Search.htmlToText(await (await fetch('notebooks/{name}.html')).text())"
        prose = page.evaluate(script)
        assert "dispatch" in prose and not re.search(r"\\[a-z(\[]|\.\d+\.\d+\.\d", prose)


@whole_site_only
def test_the_reference_can_be_read_and_copied(page):
    page.goto("docs/site/reference.html")
    text = page.evaluate("document.querySelector('article').innerText")
    assert not re.search("[“”‘’]", text)
    assert text.count("In $/h, $/MWh and $/MW²h.") == text.count("a, b, c (float) – In $/h") > 0
    assert re.search(r'"cgrasp"\s+Settings: max_iters=200, .*repair="per-search"\n+The paper', text)


@whole_site_only
def test_the_explorers_page_is_under_5_mb_with_all_its_frames(site, page):
    page.goto(EXPLORER)
    loaded = page.evaluate("""() => performance.getEntries()
        .filter(entry => !entry.name.includes("/frames/")).map(entry => entry.decodedBodySize ?? 0)""")
    frames = [path.stat().st_size for path in site.glob("_static/frames/*")]
    assert len(frames) > 400 and sum(loaded) + sum(frames) < 5e6


@whole_site_only
def test_the_whole_way_from_the_site_to_an_exercise_in_a_new_environment(page, tmp_path):
    page.goto("index.html")
    page.locator("article").get_by_role("link", name="download and run").click()
    for name in ("Download all the notebooks", "checker.py"):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).click()
        download.value.save_as(tmp_path / download.value.suggested_filename)
    shutil.unpack_archive(tmp_path / "cgrasp-lab-notebooks.zip", tmp_path)
    folder = tmp_path / "cgrasp-lab-notebooks"
    *install, start = page.locator(".highlight-sh pre").inner_text().strip().splitlines()
    for command in (*install, f"{start} --version"):
        run(command, shell=True, cwd=folder)

    notebook = nbformat.read(folder / notebooks()[0].name, 4)
    answer = "print(cg.__file__, outputs_at(lambda_iteration(outputs_at, 1150)).round())"  # exercise 1
    notebook.cells.append(nbformat.v4.new_code_cell(answer))
    nbformat.write(notebook, folder / "mine.ipynb")
    run(".venv/bin/jupyter", "execute", "--inplace", "mine.ipynb", cwd=folder)
    printed = nbformat.read(folder / "mine.ipynb", 4).cells[-1].outputs[0].text
    assert printed.startswith(str(folder.resolve())) and printed.endswith("[570. 400. 180.]\n")

    run(".venv/bin/cgrasp-lab", "certify", "wood-wollenberg-3", "proof.json", cwd=folder)
    verdict = json.loads(run(".venv/bin/python", "../checker.py", "proof.json", "--json", cwd=folder))
    assert float(verdict["cost"]) == pytest.approx(8194.36, abs=0.01)

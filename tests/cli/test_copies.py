"""What `cgrasp-lab notebooks DIR` copies."""

import re
from pathlib import Path

import nbformat
import pytest

from cgrasp_lab.cli import main, reproduce


def prose(path):
    """The Markdown of a page or a notebook, without its blocks of code."""
    text = path.read_text("utf-8")
    if path.suffix == ".ipynb":
        text = "\n".join(cell.source for cell in nbformat.reads(text, 4).cells if cell.cell_type == "markdown")
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL)


def links(path):
    """The targets of its links and pictures, in Markdown or HTML, other than those on the web."""
    text = re.sub(r"`[^`]*`", "", prose(path))
    targets = re.findall(r"""(?:\]\(|(?:href|src)=["']|^\[[^]]+\]: +)([^)"'\s]+)""", text, re.MULTILINE)
    return [target for target in targets if not target.startswith(("http:", "https:", "attachment:"))]


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def is_working(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor.lower() in anchors(target))


def test_every_link_works_in_a_copy(tmp_path):
    assert main(["notebooks", str(tmp_path / "mine")]) == 0
    pages = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {path.name for path in tmp_path.glob("mine/solutions/*")} == {path.name for path in reproduce.solutions()}
    assert tmp_path / "mine/cgrasp-lab-docs/extensions/files.md" in pages
    found = [(page, link) for page in pages for link in links(page)]
    assert len(found) > 50 and [(page.name, link) for page, link in found if not is_working(page, link)] == []


@pytest.mark.parametrize(
    ("page", "link", "copy", "expected"),
    [
        ("notebooks/1.ipynb", "[a](../docs/api.md#b)", "1.ipynb", "[a](cgrasp-lab-docs/api.md#b)"),
        ("notebooks/1.ipynb", "[a](../README.md#b) ![c](../figures/c.png)", "1.ipynb", "a "),
        ("notebooks/solutions/1.ipynb", "[a](../1.ipynb)", "solutions/1.ipynb", "[a](../1.ipynb)"),
        ("notebooks/solutions/1.ipynb", "[a](../../docs/b.md)", "solutions/1.ipynb", "[a](../cgrasp-lab-docs/b.md)"),
        ("docs/a.md", "[a](../notebooks/solutions/1.ipynb)", "cgrasp-lab-docs/a.md", "[a](../solutions/1.ipynb)"),
        ("docs/a.md", "[a](site/conf.py) [b](../Makefile) [c](../.ci/run)", "cgrasp-lab-docs/a.md", "a b c"),
        ("docs/b/a.md", "[a](../api.md) [b](../../tests/b.py)", "cgrasp-lab-docs/b/a.md", "[a](../api.md) b"),
    ],
)
def test_a_link_is_moved_or_becomes_its_text(tmp_path, monkeypatch, page, link, copy, expected):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(reproduce, "FOLDER", Path("notebooks"))
    for path in (Path(page), Path("docs/site/index.md")):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(link, encoding="utf-8")
    reproduce.copy_notebooks(Path("mine"))
    copied = {path: path.read_text("utf-8") for path in Path("mine").rglob("*.*")}
    assert copied == {Path("mine", copy): expected}

"""Sphinx's settings for `make site`. The sources are the README, the docs and the committed notebooks.

pages.py adapts a notebook to the web, downloads.py packs what a reader takes away, and record.py records the panels.
"""

import os
import re
import shutil
import sys
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).parent))

import downloads
import pages

import cgrasp_lab

ROOT = Path(__file__).parents[2]
FRAMES = Path(os.environ.get("CGRASP_LAB_FRAMES", ROOT / "results/frames"))  # what record.py wrote

project = html_title = "cgrasp_lab"
release = cgrasp_lab.__version__
root_doc = "README"  # it holds the menu; the front page is templates/front.html
include_patterns = ["README.md", "docs/**", "notebooks/**"]
exclude_patterns = ["**/.ipynb_checkpoints", "**/results", ".venv*", "results"]
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]

nb_execution_mode = "off"  # nbval has checked the committed outputs
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "python"
smartquotes = False  # a value in curly quotes cannot be pasted into Python

default_role = "code"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False  # or "a, b, c" would become three parameters, each with the same sentence
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
templates_path = ["templates"]
html_additional_pages = {"index": "front.html"}
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = [("site.js", {"defer": "defer"})]
html_show_copyright = False
html_copy_source = False
html_theme_options = {"top_of_page_buttons": []}
html_context = {"notebooks": pages.catalogue(), "front_picture_alt": pages.ALT_TEXT["equal-incremental-cost"]}

MANUAL = [f"docs/{page}" for page in ("teaching", "notebooks", "model", "methods", "studies", "cases")]
REFERENCE = ["docs/api", "docs/site/reference", "docs/benchmarks", "docs/development"]
UNLISTED = sorted({f"docs/{path.stem}" for path in ROOT.glob("docs/*.md")} - {*MANUAL, *REFERENCE})
CONTENTS = {
    "Start": ["docs/site/run", "About the project <self>"],
    "Notebooks": ["notebooks/*"],
    "Solutions": ["notebooks/solutions/*"],
    "Manual": MANUAL + UNLISTED,
    "Extensions": ["docs/extensions/*"],
    "Reference": REFERENCE,
}


def prepare_source(app: Any, name: str, source: list[str]) -> None:
    """Gives the README the menu. Outside the notebooks, $ is money and never starts an equation."""
    if name == root_doc:
        for caption, entries in CONTENTS.items():
            source[0] += "\n".join(
                ["\n```{toctree}", ":hidden:", ":glob:", f":caption: {caption}", "", *entries, "```\n"]
            )
    if name == "docs/site/run":
        source[0] = source[0].replace("WHEEL", downloads.WHEEL) + pages.online_section()
    suffix = app.env.doc2path(name).suffix
    if suffix == ".md":
        source[0] = "---\nmyst: {enable_extensions: []}\n---\n" + source[0]
    elif suffix == ".ipynb":
        source[0] = pages.for_the_web(source[0], name.removeprefix("notebooks/"))


def prepare_docstring(_app: Any, kind: str, _name: str, _thing: Any, _options: Any, lines: list[str]) -> None:
    """In our docstrings |x| is an absolute value, and the words before a property's first colon are not its type."""
    for number, line in enumerate(lines):
        if not line.lstrip().startswith(">>>"):
            lines[number] = re.sub(r"\|(\S.*?)\|", r"\\|\1\\|", line)
    if kind in ("property", "attribute") and lines:
        lines[0] = ": " + lines[0]
    # A line such as `"pso" : population=50, ...` names a method and its settings. It may run on after a comma.
    lines[:] = re.sub(r'(?m)^( +)("[\w-]+") : ((?:.*,\n)*.*)', _method_and_settings, "\n".join(lines)).split("\n")


def _method_and_settings(found: re.Match[str]) -> str:
    indent, method, settings = found.groups()
    return f"{indent}``{method}``\n{indent}    Settings: ``{' '.join(settings.split())}``\n"


def prepare_html(app: Any, name: str, _template: str, context: dict[str, Any], _tree: Any) -> None:
    context["master_doc"] = context["root_doc"] = "index"  # where the site's name leads
    if "body" not in context:
        return
    context["body"] = pages.finish(context["body"], name)
    if recorded := sorted(set(re.findall(r'data-recording="(\w+)"', context["body"]))):
        for script in (*(f"frames/{panel}.js" for panel in recorded), "player.js"):
            app.add_js_file(script, priority=900, loading_method="defer")  # after site.js


def add_frames(app: Any) -> None:
    shutil.copytree(FRAMES, Path(app.outdir, "_static/frames"), dirs_exist_ok=True)


def add_downloads(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(ROOT / "figures/equal-incremental-cost.png", Path(app.outdir, "_static"))
        downloads.write(Path(app.outdir, "downloads"))


def setup(app: Any) -> None:
    app.connect("builder-inited", add_frames)
    app.connect("source-read", prepare_source)
    app.connect("autodoc-process-docstring", prepare_docstring, priority=0)
    app.connect("html-page-context", prepare_html, priority=600)  # after the theme has wrapped its tables
    app.connect("build-finished", add_downloads)

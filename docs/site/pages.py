"""Adapts the pages to the web. The notebooks' files stay as they are, and are what a reader downloads."""

import json
import os
import re
import tomllib
from html import escape
from itertools import accumulate, count, pairwise
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cgrasp_lab.cli.reproduce import notebooks

ALT_TEXT = tomllib.loads(Path(__file__).with_name("alt_text.toml").read_text("utf-8"))
NO_ALT_TEXT = "A figure with no description yet"  # the tests refuse it
MOST_PLOTTING_LINES = 6  # a longer cell that only draws is folded
STILL = "<p><i>This is a still picture. To use its controls, download the notebook and run it.</i></p>"
# By the first word of a panel's text form: its recording, and what the page says of it.
PANELS = {
    "Explorer": (
        "explorer",
        "These frames were recorded from the real explorer, so each slider stops only at some values.",
    ),
    "StepPanel": ("steps", "These steps were recorded from the real player, with α = 0.4 and seed 0."),
}


def catalogue() -> list[dict[str, str]]:
    """Each notebook's page, its title, and the question in bold with which it opens."""
    entries = []
    for path in notebooks():
        opening = "".join(json.loads(path.read_text("utf-8"))["cells"][0]["source"])
        question = re.search(r"^\*\*(.+?)\*\*", opening, re.MULTILINE)
        title = opening.partition("\n")[0].removeprefix("# ")
        entries.append({"page": f"notebooks/{path.stem}", "title": title, "question": question[1] if question else ""})
    return entries


def for_the_web(text: str, name: str) -> str:
    """A notebook's JSON, with alt text, folded plotting code, and recordings in place of its panels."""
    notebook = json.loads(text)
    unnamed = (f"{name} {number}" for number in count(1))
    for cell in notebook["cells"]:
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            cell["source"] = re.sub(r'<span class="live">.*?</span>', "", source, flags=re.DOTALL)
        elif cell["cell_type"] == "code":
            _prepare_code(cell, source, unnamed)
    if name.startswith("solutions/"):
        opening, back = notebook["cells"][0], f"](../{Path(name).name}.ipynb"
        opening["source"] = opening["source"].replace(f"{back})", f"{back}#exercises)")
    return json.dumps(notebook)


def _prepare_code(cell: dict[str, Any], source: str, unnamed: Any) -> None:
    metadata = cell["metadata"]
    pictures = [output for output in cell["outputs"] if "image/png" in output.get("data", {})]
    names = iter(re.findall(r'nb\.figure\(.*?,\s*"([\w-]+)"\s*,?\s*\)', source, re.DOTALL))
    for output in pictures:
        kind = "".join(output["data"].get("text/plain", "")).partition(" ")[0]
        if kind in PANELS:
            output["data"] = {"text/html": _player(*PANELS[kind], "".join(output["data"]["image/png"]))}
        else:
            key = next(names, None) or next(unnamed)
            metadata["mystnb"] = {"image": {"alt": ALT_TEXT.get(key, f"{NO_ALT_TEXT}: {key}")}}
            if not kind.startswith("<"):  # a panel of which there is no recording
                cell["outputs"].append({"output_type": "display_data", "metadata": {}, "data": {"text/html": STILL}})
    if metadata.get("jupyter", {}).get("source_hidden"):
        _fold(metadata, "the parameters" if "parameters" in metadata.get("tags", []) else "the code")
    elif pictures and pictures == cell["outputs"] and len(source.splitlines()) > MOST_PLOTTING_LINES:
        _fold(metadata, "the code that draws this figure")


def _fold(metadata: dict[str, Any], what: str) -> None:
    metadata["tags"] = [*metadata.get("tags", []), "hide-input"]
    metadata.setdefault("mystnb", {}).update(code_prompt_show=f"Show {what}", code_prompt_hide=f"Hide {what}")


def _player(recording: str, notice: str, still: str) -> str:
    alt = escape(ALT_TEXT[f"{recording}-recording"])
    return (
        f'<div class="player" data-recording="{recording}" data-alt="{alt}"><p class="recorded">{notice}</p>'
        f'<noscript><img alt="{alt}" src="data:image/png;base64,{still.strip()}">'
        "<p>The sliders need JavaScript.</p></noscript></div>"
    )


def _repository() -> tuple[str, str] | None:
    """The repository's owner/name and the commit, which are known only in a build on GitHub."""
    if os.environ.get("GITHUB_SERVER_URL") != "https://github.com":
        return None
    return os.environ["GITHUB_REPOSITORY"], os.environ["GITHUB_SHA"]


def online_links(name: str) -> dict[str, str]:
    """The addresses at which a notebook runs with nothing installed."""
    if not (known := _repository()):
        return {}
    repository, commit = known
    path = f"notebooks/{name}.ipynb"
    return {
        "Open in Binder": f"https://mybinder.org/v2/gh/{repository}/{commit}?labpath={quote(path, safe='')}",
        "Open in Colab": f"https://colab.research.google.com/github/{repository}/blob/{commit}/{path}",
    }


def _colab_line() -> str:
    return "%pip install git+https://github.com/{}@{}".format(*_repository())


def online_section() -> str:
    """The end of run.md, in Markdown."""
    if not _repository():
        return ""
    return (
        "\n## With nothing installed\n\nEach notebook's page has the links *Open in Binder* and *Open in Colab*. "
        f"In Colab, first run this line in a new cell:\n\n```text\n{_colab_line()}\n```\n"
    )


def _take_away(name: str) -> str:
    """The box under a notebook's title."""
    root = "../" * (1 + name.count("/"))
    online = online_links(name)
    links = "".join(f' <a class="button" href="{escape(address)}">{label}</a>' for label, address in online.items())
    colab = f" In Colab, first run <code>{escape(_colab_line())}</code> in a new cell." if online else ""
    return (
        f'<div class="take-away"><a class="button" download href="{root}downloads/{name}.ipynb">'
        f"Download this notebook</a>{links} <span>To run it, "
        f'<a href="{root}docs/site/run.html">install the library</a> and open the file in JupyterLab.'
        f"{colab}</span></div>"
    )


def _in_parts(found: re.Match[str]) -> str:
    """An equation in parts, which a narrow screen can stack. MathJax itself breaks no lines.

    It is cut after each \\qquad, or else before each =, ≤ or ≥, but never inside brackets.
    """
    tex = found[1]
    if re.search(r"\\(tag|begin|left)", tex):
        return found[0]
    places = r"(?<=\\qquad)" if r"\qquad" in tex else r"(?==|\\[lg]eq?\b)"
    depths = list(accumulate(((mark in "{[(") - (mark in "}])") for mark in tex), initial=0))
    cuts = [0, *(cut.start() for cut in re.finditer(places, tex) if depths[cut.start()] == 0), len(tex)]
    spans = "".join(rf"<span>\[{{}}{tex[start:end]}\]</span>" for start, end in pairwise(cuts))
    return f'<div class="math notranslate nohighlight in-parts">{spans}'


def finish(body: str, page: str) -> str:
    """A page's HTML, in which each picture opens at full size, and each table of an output can scroll."""
    body = re.sub(
        r'(<a [^>]*>\s*)?<img [^>]*src="([^":]+)"[^>]*>',
        lambda found: found[0] if found[1] else f'<a href="{found[2]}" title="Open at full size">{found[0]}</a>',
        body,
    )
    body = re.sub(r'<div class="math notranslate nohighlight">\s*\\\[(.*?)\\\]', _in_parts, body, flags=re.DOTALL)
    plain_table = r'<table(?: border="1" class="dataframe")?>.*?</table>'
    body = re.sub(plain_table, r'<div class="table-wrapper">\g<0></div>', body, flags=re.DOTALL)
    if page == "docs/site/reference":  # without smart quotes, the dash after a parameter stays two hyphens
        body = re.sub(r" --(?=[ <])", " –", body)
    if page.startswith("notebooks/"):
        body = body.replace("</h1>", "</h1>" + _take_away(page.removeprefix("notebooks/")), 1)
    return body

"""The literal numbers and matrices in a MATLAB script. It is parsed, and never executed."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cgrasp_lab.extensions.files.formats import Grid, Unreadable, Variable, transposed

_SKIPPED = r"""[%#].*|\.\.\..*\n?|(?<![\w\])}.'])'[^'\n]*'|"[^"\n]*"|[\[\](){}]"""  # comments, text and brackets
_MARK = re.compile(rf"""([^%#.'"\[\](){{}};,\n]*+.*?)({_SKIPPED}|[;,\n])""")
# The same within brackets, where a whole matrix can be passed over at once.
# It is an atomic group, since Debian's Python 3.11.2 gets a possessive group wrong.
_INNER_MARK = re.compile(rf"""((?>(?:[^%#.'"\[\](){{}}]++|\.(?!\.\.))*).*?)({_SKIPPED}|[;,\n])""")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_FACTOR = rf"(?:10\s*\^\s*\(?\s*[-+]?\d{{1,2}}\s*\)?|{_NUMBER})"
_LITERAL = rf"(?s)(?:({_FACTOR})\s*\.?\*\s*)?[\[{{](.*)[\]}}](\.?')?(?:\s*\.?([*/])\s*({_FACTOR}))?"
_COPY = r"([\w.]+)(?:\s*\(\s*:\s*,\s*(\d{1,4})\s*\)'?)?"  # of a variable, or of one column
_UNUSED = r"function\b|\w+\.(branch|bus_name)\s*=\s*[\[{]"  # which are most of a MATPOWER file
_OPAQUE = (
    r"\b(eval[a-z]*|assignin)\s*\(|^(load|run|source)\b(?!\s*=)|"
    r"^(?!(end\w*|else|otherwise|try|catch|return|break|continue|clc|clear|tic|toc|define_constants)$)\w+$"
)


@dataclass
class Script:
    """`edits` pairs each altered variable with the code that alters it, and `opaque` code could alter any.

    In a script that `has_blocks`, such as if or for, a statement need not run exactly once.
    """

    variables: dict[str, Variable] = field(default_factory=dict)
    edits: list[tuple[str, str]] = field(default_factory=list)
    opaque: list[str] = field(default_factory=list)
    output: str = "mpc"
    has_blocks: bool = False


def is_script(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*[A-Za-z][\w.]*[ \t]*=[ \t]*\[", text[:100_000]))


def _statements(text: str) -> Iterator[tuple[str, list[str]]]:
    """Each statement, with the comments that stand just above it or within its brackets."""
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", "", text) + "\n"
    code: list[str] = []
    comments: list[str] = []
    at = 0
    brackets = 0
    while found := (_INNER_MARK if brackets else _MARK).match(text, at):
        before, mark = found.groups()
        code.append(before)
        at = found.end()
        if mark[0] in "%#":
            if brackets or (text[found.start() - 1] == "\n" and not before.strip()):
                comments.append(mark.lstrip("%# "))
        elif brackets or mark not in ";,\n":
            brackets = max(0, brackets + (mark in "[({") - (mark in "])}"))
            code.append(" " if mark.startswith("...") else mark)
        elif statement := "".join(code).strip():
            yield statement, comments
            code = []
            comments = []


def _factor(text: str | None) -> float:
    return float(re.sub(r"^10\^", "1e", re.sub(r"[\s()]", "", text or "1")))


def _entry(word: str) -> Any:
    try:
        return float(word)
    except ValueError:
        if re.fullmatch(r"""'[^']*'|"[^"]*\"""", word):
            return word[1:-1]
        return Unreadable(f"the expression {word!r:.40}, and code is never run; write its value")


def _rows(body: str) -> Grid:
    with suppress(ValueError):  # plain numbers are the usual case, and worth a short cut over 100,000 rows
        lines = body.replace(",", " ").replace(";", "\n").split("\n")
        return [list(map(float, entries)) for line in lines if (entries := line.split())]
    # An expression stays in one entry, so that it cannot shift those after it.
    body = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", lambda inner: re.sub(r"[\s,;]+", "_", inner[0]), body)
    body = re.sub(r"(?<![ \t])[ \t]*(\.?[*/^]|[:<>=&|]+|[-+](?=[ \t]))[ \t]*", r"\1", body)
    words = re.compile(r"""'[^']*'|"[^"]*"|[^\s,]+""")
    return [list(map(_entry, row)) for line in re.split(r"[;\n]", body) if (row := words.findall(line))]


def _value(code: str, variables: dict[str, Variable]) -> Grid | None:
    """The rows that a literal gives, or a copy of a variable or of one of its columns; None for other code."""
    inner = re.fullmatch(r"(?s)diag\(\[(.{,9999})\]\)", code)
    if inner and len(rows := _rows(inner[1])) == 1:
        return list(np.diag(rows[0]).tolist())
    if re.fullmatch(_NUMBER, code):
        return [[float(code)]]
    if (copy := re.fullmatch(_COPY, code)) and copy[1] in variables:
        rows = variables[copy[1]].rows
        return [row[int(copy[2]) - 1 :][:1] for row in rows] if copy[2] else rows
    literal = re.fullmatch(_LITERAL, code)
    if not literal:
        return None
    before, body, transpose, operator, after = literal.groups()
    if re.match(r"[^\[]*\]", body) or (operator == "/" and not _factor(after)):
        return None
    rows = _rows(body)
    scale = _factor(before) * (1 / _factor(after) if operator == "/" else _factor(after))
    if scale != 1:
        rows = [[entry * scale if isinstance(entry, float) else entry for entry in row] for row in rows]
    if transpose:
        return transposed(rows) if len(set(map(len, rows))) < 2 else None
    return rows


def _assignment(code: str) -> tuple[list[str], str]:
    """The names that a statement assigns to, and the value if it replaces one of them whole."""
    for sign in re.finditer(r"(?<![=<>~!])=(?!=)|\+\+$|--$", code):
        left = code[: sign.start()].strip()
        if left.count("(") == left.count(")"):
            break
    else:
        return [], ""
    if re.fullmatch(r"[\w.]+", left) and sign[0] == "=":
        return [left], code[sign.end() :].strip()
    indexes = 1
    while indexes:
        left, indexes = re.subn(r"\([^()]*\)|\{[^{}]*\}|(?<=\w)\[[^\[\]]*\]", "", left)
    names = re.findall(r"[A-Za-z_]\w*(?:\.\w+)*", left[left.rfind("[") + 1 :])
    return (names if "[" in left else names[-1:]), ""


def read_script(text: str) -> Script:
    """A second literal under the same name is kept as "name#2", since either may be the one that counts."""
    script = Script()
    variables = script.variables
    times = Counter[str]()
    origins: dict[str, str] = {}  # of copied matrices: once a copy is altered, either may be the one that counts
    for code, comments in _statements(text):
        if re.match(r"(if|for|parfor|while|switch|try)\b", code):
            script.has_blocks = True
        if (output := re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", code)) and not variables:
            script.output = output[1]
        if branches := re.match(r"(\w+\.branch)\s*=\s*\[\s*(\d+)", code):
            variables[branches[1]] = Variable([[branches[2]]])  # its first number shows that it has some
        if re.match(_UNUSED, code):
            continue
        names, value = _assignment(code)
        if re.search(_OPAQUE, code[:1000]):
            script.opaque.append(code)
        if (rows := _value(value, variables)) is not None:
            (name,) = names
            times[name] += 1
            if name in variables:
                name += f"#{times[name]}"
            source = variables.get(re.split(r"[\s(]", value[:200])[0], Variable([]))
            variables[name] = Variable(rows, comments[:200], source.code)
            if value in variables and not source.vector:
                origins[name] = value
        elif not re.fullmatch(r"struct\s*(\(\s*\))?", value):
            for name in names:
                script.edits.append((name, code))
                words = set(re.findall(r"(?<![\d.])\b[A-Za-z_][\w.]*", value)) - {"ones", "zeros", "eye", "diag"}
                is_data = all(word in variables and len(variables[word].vector) == 1 for word in words)
                variables.setdefault(name, Variable([], is_worked_out=bool(value) and is_data))
                for key, variable in variables.items():
                    if key.partition("#")[0] in (name, origins.get(name)) or key.startswith(f"{name}."):
                        variable.code = variable.code or code
    return script

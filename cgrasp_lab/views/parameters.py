"""Reads a notebook's parameters. papermill passes some as text, and only warns of a misspelt one."""

import ast
import json
from pathlib import Path
from typing import Any

from cgrasp_lab.errors import CaseError, number, one_of, whole

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the notebooks inside the package; a checkout keeps them beside it.
FOLDER = _PACKAGE / "notebooks" if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent / "notebooks"


def _declared(cell: ast.Module) -> dict[str, str]:
    """The names and types of the lines `name: type = default`."""
    return {ast.unparse(n.target): ast.unparse(n.annotation) for n in cell.body if isinstance(n, ast.AnnAssign)}


def parameters_of(path: Path) -> dict[str, str]:
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    source = next(cell["source"] for cell in cells if "parameters" in cell["metadata"].get("tags", []))
    return _declared(ast.parse("".join(source)))


def coerce(name: str, kind: str, value: Any) -> Any:
    if value is None or value == "None":
        return None
    if kind == "str":
        return str(value)
    if isinstance(value, str):
        try:
            value = json.loads(f"[{value}]" if kind == "list" and not value.startswith("[") else value)
        except ValueError:
            if kind != "list":
                raise CaseError(f"{name} must be of type {kind}, not {value!r}") from None
            value = [item.strip(" '\"") for item in value.strip("[]").split(",")]
    if kind == "list":
        return list(value) if isinstance(value, list | tuple) else [value]
    if kind == "dict" and not isinstance(value, dict):
        raise CaseError(f'{name} must be a mapping such as {{"d": "ignore"}}, not {value!r}')
    return value if kind == "dict" else whole(name, value, -1) if kind == "int" else number(name, value)


def read_parameters(namespace: dict[str, Any], notebook: str) -> dict[str, Any]:
    """The checked values of the parameters cell.

    That cell, and papermill's, are found in the kernel's input history. nbval keeps no history, so
    the shipped notebook of the same name stands in.
    """
    declared: dict[str, str] = {}
    for source in namespace.get("In", []):
        try:
            cell = ast.parse(source)
        except SyntaxError:
            continue
        if "output_dir" in (found := _declared(cell)):
            declared = found
        elif source.startswith("# Parameters\n"):  # the cell that papermill adds
            for node in cell.body:
                if isinstance(node, ast.Assign):
                    one_of("parameter", ast.unparse(node.targets[0]), declared)
    declared = declared or parameters_of(FOLDER / f"{notebook}.ipynb")
    if declared.keys() - namespace.keys():
        raise CaseError("run the parameters cell first")
    return {name: coerce(name, kind, namespace[name]) for name, kind in declared.items()}

"""Reads loss coefficients, in MW or per unit, laid out in any of the usual ways."""

import os
import re
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, located, positive
from cgrasp_lab.extensions.files.formats import Grid, read_bytes
from cgrasp_lab.extensions.files.formats.mat import is_mat, read_mat
from cgrasp_lab.extensions.files.formats.script import is_script, read_script
from cgrasp_lab.extensions.files.formats.text import decode, split_bare
from cgrasp_lab.extensions.files.formats.workbook import is_workbook, read_sheets
from cgrasp_lab.extensions.files.options import Options
from cgrasp_lab.extensions.files.settings import take_losses
from cgrasp_lab.extensions.files.table.base import figures
from cgrasp_lab.extensions.files.table.cells import Numbers, counts_up, looks_numeric, require_readable, text_of
from cgrasp_lab.extensions.files.table.headers import read_header
from cgrasp_lab.extensions.files.variables import name_variables
from cgrasp_lab.messages import remedy
from cgrasp_lab.model.units import Losses, Unit

PLAUSIBLE_SHARE = 0.25  # of the output; larger losses suggest a per-unit matrix


def _rows_of_numbers(grid: Grid, options: Options) -> tuple[dict[str, Grid], float | None]:
    """The numbers under each of the labels B, B0 and B00, and the base if a title gives one."""
    numbers = Numbers(chain(*grid), options.decimal)
    parts: dict[str, Grid] = {"b": [], "b0": [], "b00": []}
    part = "b"
    base = None
    for number, row in enumerate(grid, 1):
        with located(f"row {number}"):
            require_readable(*row)
            cells = list(filter(text_of, row))
            if cells and not looks_numeric(cells[0]):
                label = " ".join(map(text_of, cells)).lower()
                key = read_header(cells.pop(0)).key.replace("o", "0").rstrip("ij")
                part = key if key in parts else part
                if re.search(r"10\^|10-|[x×] ?1", label):
                    raise CaseError(f"scales the coefficients ({label!r:.40}); write them out in full")
                if re.search(r"per.unit|\bp\.?u\b|mva", label):
                    stated = re.search(r"(\d+)\s*mva|mva\W*(\d+)", label)
                    base = float(stated[1] or stated[2]) if stated else 100.0
                    cells = cells if key in parts else []
            if figures(cells):
                parts[part].append(list(map(numbers.read, cells)))
    return parts, base


def _arrange(parts: dict[str, Grid], n: int) -> Losses:
    rows = parts["b"]
    if len(rows) > n > 1 and rows[0] in ([n], [n, n])[: n - 1]:  # a line that gives the size
        rows = rows[1:]
    if rows[n:] and len(rows[0]) == n and counts_up(rows[0]):
        rows = rows[1:]
    if set(map(len, rows[:n])) == {n + 1} and n > 1 and counts_up([row[0] for row in rows[:n]]):
        rows = [row[1:] for row in rows[:n]] + rows[n:]
    lengths = list(map(len, rows))
    if lengths == [n + 1] * (n + 1):  # bordered by B0/2 and B00
        whole: Any = np.array(rows)
        return Losses(whole[:n, :n], whole[n, :n] + whole[:n, n], whole[n, n])
    rest = list(chain(*rows[n:], *parts["b0"]))
    linear = rest[:n] if len(rest) >= n else []
    constant = list(chain(rest[len(linear) :], *parts["b00"]))
    if lengths[:n] != [n] * n or constant[1:]:
        raise CaseError(f"{n} units need {n} rows of {n} numbers, then B0 and B00; the rows have {lengths!s:.80}")
    return Losses(rows[:n], linear or None, *constant)


def _read_losses(source: Any, units: list[Unit], running: list[bool], base: float | None, options: Options) -> Losses:
    """`source` is a grid of cells or a Losses. It may list the units that are out of service too."""
    losses = source
    if not isinstance(source, Losses):
        parts, stated = _rows_of_numbers(source, options)
        base = stated if base is None else base
        try:
            losses = _arrange(parts, len(running))
        except CaseError:
            losses = _arrange(parts, len(units))
    kept = running if len(losses.B0) == len(running) else slice(None)
    scale = 1.0 if base is None else positive("loss_base", base)
    matrix = losses.B[kept][:, kept] / scale
    losses = Losses(matrix, losses.B0[kept], losses.B00 * scale)
    if scale != 1:
        options.note(f"The loss coefficients were converted from per unit on {scale:g} MVA.")
    middle = np.array([(unit.p_min + unit.p_max) / 2 for unit in units])
    if base is None and len(matrix) == len(units) and (lost := losses.total(middle)) > PLAUSIBLE_SHARE * sum(middle):
        raise CaseError(
            f"{lost:,.0f} MW of {sum(middle):,.0f} would be lost, so the matrix looks per unit. "
            f"Give {remedy('loss_base', 100)}, or {remedy('loss_base', 1)} if it really is in MW"
        )
    if worst := abs(matrix - matrix.T).argmax():
        i, j = divmod(worst, len(matrix))
        options.note(
            f"The loss matrix is not symmetric: B[{i + 1},{j + 1}] differs most from its mirror image. "
            "It was used as it is, which averages the two."
        )
    return losses


def _read_file(path: Path, options: Options) -> Grid:
    data = read_bytes(path)
    if is_workbook(data):
        sheets = read_sheets(data, options.notes)
        return sheets[max(sheets, key=lambda title: "loss" in title.lower())]
    if is_mat(data):
        variables = read_mat(data)
    elif is_script(text := decode(data, options.encoding, options.notes)):
        variables = read_script(text).variables
    else:
        return split_bare(text, options.decimal)
    named = name_variables(variables, options)
    if not (grid := take_losses(named, replace(options, has_losses=False))):
        raise CaseError("it has no matrix called B")
    options.note_ignored("variable", {each.name: each.cells for each in named if each.cells})
    return grid


def add_losses(values: dict[str, Any], given: Any, base: float | None, options: Options) -> None:
    """Replaces values["losses"], which a reader may leave as cells, by coefficients in MW: those `given`, if any."""
    running = values.pop("running")
    source = values.pop("losses", None)
    own_base = values.pop("loss_base", None)
    if isinstance(given, str | os.PathLike):
        with located(Path(given).name):
            source = _read_file(Path(given).expanduser(), options)
    elif given is not None:
        source = given if isinstance(given, Losses) else Losses(given).B.tolist()
    if source is not None:
        base = own_base if base is None and given is None else base
        with located("losses"):
            values["losses"] = _read_losses(source, values["units"], running, base, options)
    elif base is not None:
        raise CaseError("loss_base was given, but the case has no loss coefficients")

"""MATPOWER case files, parsed by matpowercaseframes and never executed."""

import math
import re
from typing import Any

from cgrasp_lab.errors import CaseError, located, number
from cgrasp_lab.model.case import check_size
from cgrasp_lab.model.units import Fuel, Unit

BUS_LOAD, GEN_BUS, GEN_STATUS, GEN_MAX, GEN_MIN = 2, 0, 7, 8, 9
PIECEWISE_LINEAR, POLYNOMIAL = 1, 2


def _tables(text: str) -> dict[str, list[list[Any]]]:
    from matpowercaseframes.reader import parse_file

    text = re.sub(r"(?ms)^\s*%\{\s*$.*?^\s*%\}\s*$", "", text)
    text = re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", text))
    struct = re.search(r"function\s+(\w+)\s*=", text)
    name = struct[1] if struct else "mpc"
    text = text.replace(struct[0], "", 1) if struct else text
    tables = {}
    for table in ("bus", "gen", "gencost"):
        literal = re.compile(rf"(?m)^[ \t]*{name}\.{table}\s*=\s*\[([^\]]*)\][ \t]*(;|$)")
        if found := literal.search(text):
            text = text[: found.start()] + text[found.end() :]
            # The parser wants one row on each line, and blanks between the entries.
            rows = found[1].replace(";", "\n").replace(",", " ")
            tables[table] = parse_file(table, f"mpc.{table} = [\n{rows}\n];")
    target = rf"{name}(\.(bus|gen|gencost)\b\s*(\([^=\n;]*\))?)?\s*[-+*/]?=(?!=)(?!\s*struct\s*(\(\s*\))?\s*;)"
    if code := re.search(rf"(?<![\w.]){target}.*", text):
        raise CaseError(
            f"the file has code that alters its tables ({code[0].strip()!r:.70}), and code is never run. "
            "Load it in MATPOWER and write it out with savecase"
        )
    for table in ("bus", "gen", "gencost"):
        if not tables.get(table):
            raise CaseError(f"the file has no {name}.{table} table" + ", so no costs" * (table == "gencost"))
    return tables


def _entries(row: list[Any], places: Any, table: str) -> list[float]:
    if max(places, default=0) >= len(row):
        raise CaseError(f"its {table} row has only {len(row)} entries")
    return [number(f"{table} column {k + 1}", row[k]) for k in places]


def _costs(row: list[Any], low: float, high: float) -> dict[str, Any]:
    model, count = _entries(row, (0, 3), "gencost")
    if model == POLYNOMIAL:
        terms = _entries(row, range(4, 4 + int(count)), "gencost")[::-1]
        if any(terms[3:]):
            raise CaseError("cubic and higher costs are not supported")
        return dict(zip("abc", terms))
    if model != PIECEWISE_LINEAR:
        raise CaseError(f"cost model {model:g} is neither 1 (piecewise linear) nor 2 (polynomial)")
    values = _entries(row, range(4, 4 + 2 * int(count)), "gencost")
    outputs, costs = values[::2], values[1::2]
    if count < 2 or any(p >= q for p, q in zip(outputs, outputs[1:])):
        raise CaseError("a piecewise-linear cost needs two or more points, at rising outputs")
    # As in MATPOWER, the outer segments carry on to the limits.
    edges = [min(low, outputs[0]), *outputs[1:-1], max(high, outputs[-1])]
    slopes = [(costs[k + 1] - costs[k]) / (outputs[k + 1] - outputs[k]) for k in range(len(outputs) - 1)]
    lines = [
        Fuel(p_min=max(edges[k], low), p_max=min(edges[k + 1], high), a=costs[k] - slope * outputs[k], b=slope)
        for k, slope in enumerate(slopes)
        if edges[k] <= high and low <= edges[k + 1] and low <= high
    ]
    return {"fuels": [line for line in lines if line.p_min < line.p_max] or lines[:1]}


def from_matpower(text: str, notes: list[str]) -> dict[str, Any]:
    """The arguments of Case that the file gives."""
    tables = _tables(text)
    generators, costs = tables["gen"], tables["gencost"]
    check_size(len(generators))
    if len(costs) not in (len(generators), 2 * len(generators)):
        raise CaseError(f"there are {len(generators)} generators, but {len(costs)} rows of gencost")
    units = []
    for i, (generator, cost) in enumerate(zip(generators, costs), 1):
        with located(f"generator {i}"):
            if _entries(generator, [GEN_STATUS], "gen")[0] > 0:
                bus, low, high = _entries(generator, (GEN_BUS, GEN_MIN, GEN_MAX), "gen")
                units.append(Unit(p_min=low, p_max=high, **_costs(cost, low, high), name=f"G{i} (bus {bus:.0f})"))
    notes.append("The network is ignored: there are no line limits, voltages or losses, as if all were on one bus.")
    if len(units) < len(generators):
        notes.append(f"{len(generators) - len(units)} of {len(generators)} generators are out of service.")
    if len(costs) > len(generators):
        notes.append("The costs of reactive power were ignored.")
    with located("a bus"):
        return {"units": units, "demand": math.fsum(_entries(bus, [BUS_LOAD], "bus")[0] for bus in tables["bus"])}

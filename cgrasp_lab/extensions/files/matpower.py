"""A case from MATPOWER's tables of buses, generators and costs."""

import math
import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

from cgrasp_lab.errors import CaseError, located, number
from cgrasp_lab.extensions.files.formats import Grid, Unreadable
from cgrasp_lab.extensions.files.formats.script import Script
from cgrasp_lab.extensions.files.options import Options
from cgrasp_lab.model.units import Fuel, Unit

BUS_COLUMNS = (0, 1, 2)  # BUS_I, BUS_TYPE and PD
STATUS_COLUMNS = (0, 7)  # GEN_BUS and GEN_STATUS
LIMIT_COLUMNS = (8, 9)  # PMAX and PMIN
# The columns that may hold a ramp, the one for following the load first, and how many of their periods make an hour.
GEN_RAMPS = (("RAMP_30", 18, 2), ("RAMP_10", 17, 6), ("RAMP_AGC", 16, 60))
ISOLATED = 4  # a type of bus
PIECEWISE_LINEAR = 1
POLYNOMIAL = 2
_READ = ("bus", "gen", "gencost", "baseMVA", "areas")  # or of no account
# The closing lines of MATPOWER's distribution cases, without their blanks. The last two follow "pf = 0.85".
_FROM_KILOWATTS = r"bus\(:,(\[PD,?QD\]|\[3,?4\])\)=bus\(:,\1\)/(1e3|1000)"
_REACTIVE_PART = "bus(:,QD)=bus(:,PD)*sin(acos(pf))"
_ACTIVE_PART = "bus(:,PD)=bus(:,PD)*pf"


def matpower_prefix(script: Script) -> str | None:
    """What the tables' names start with, such as "mpc."; None if this is no MATPOWER case."""
    names = script.variables.keys()
    prefixes = [name[:-3] for name in names if re.fullmatch(r"\w+\.bus", name) and f"{name[:-3]}gen" in names]
    if {"bus", "gen", "baseMVA"} <= names:
        prefixes.append("")
    if f"{script.output}." in prefixes or not prefixes and {"mpc.bus", "mpc.gencost"} & names:
        return f"{script.output}."
    if len(prefixes) > 1:
        raise CaseError(f"the file holds several MATPOWER cases ({' '.join(prefixes):.80}); save one on its own")
    return prefixes[0] if prefixes else None


def _load_scale(script: Script, prefix: str, options: Options) -> float:
    """What the buses' loads are to be multiplied by. Any other code that may touch the tables is refused."""
    variables = script.variables
    is_plain = not script.has_blocks and not any(
        variables[name].rows for name in variables.keys() & {"PD", "QD", "pf#2"}
    )
    factor = variables.get("pf")
    tables = rf"{prefix[:-1]}|{prefix}(bus|gen|gencost)"
    unknown = script.opaque + [f"a second {name}" for name in variables if re.match(f"({tables})#", name)]
    scale = 1.0
    for name, code in script.edits:
        if re.fullmatch(tables, name):
            line = re.sub(rf"{prefix}|\s", "", code) if is_plain else ""
            if re.fullmatch(_FROM_KILOWATTS, line):
                scale /= 1000
            elif line == _ACTIVE_PART and factor and not factor.code and len(factor.vector) == 1:
                scale *= number("pf", *factor.vector)
            elif line != _REACTIVE_PART:
                unknown.append(code)
    if unknown:
        raise CaseError(
            f"the file has code that alters its tables, or may ({unknown[0]!r:.70}), and code is never run. "
            "Load it in MATPOWER and write it out with savecase"
        )
    if scale != 1:
        options.note(f"The loads were multiplied by {scale:g}, for kW or a power factor, as the closing lines do.")
    return scale


def _table(script: Script, name: str) -> Grid:
    if name not in script.variables or not script.variables[name].rows:
        raise CaseError(f"the file has no {name} table, which a dispatch needs")
    return script.variables[name].rows


def _entries(row: list[Any], places: Sequence[int], table: str) -> Iterator[float]:
    for k in places:
        cell = row[k] if row[k:] else Unreadable("nothing")
        place = f"{table} column {k + 1}"
        if isinstance(cell, Unreadable):
            raise CaseError(f"{place} holds {cell.cause}")
        yield number(place, cell)


def _costs(row: list[Any], low: float, high: float) -> dict[str, Any]:
    model, count = _entries(row, (0, 3), "gencost")
    values = list(_entries(row, range(4, 4 + int(count if model == POLYNOMIAL else 2 * count)), "gencost"))
    if model == POLYNOMIAL:
        if any(values[:-3]):
            raise CaseError("cubic and higher costs are not supported")
        return dict(zip("abc", reversed(values)))
    outputs = values[::2]
    if model != PIECEWISE_LINEAR or count < 2 or outputs != sorted(set(outputs)):
        raise CaseError("a cost is a polynomial (model 2), or two or more points at rising outputs (model 1)")
    costs = values[1::2]
    # As in MATPOWER, the outer segments carry on to the limits.
    breakpoints = [low, *(output for output in outputs[1:-1] if low < output < high), high]
    lines = []
    for start, end in pairwise(breakpoints):
        k = bisect(outputs[1:-1], start)
        slope = (costs[k + 1] - costs[k]) / (outputs[k + 1] - outputs[k])
        lines.append(Fuel(p_min=start, p_max=end, a=costs[k] - slope * outputs[k], b=slope))
    return {"fuels": lines}


def _ramp_rates(generators: Grid, options: Options) -> list[float | None]:
    """In MW/h, from the first column of ramps that is in use. In MATPOWER 0 means no limit."""
    for title, k, per_hour in GEN_RAMPS:
        cells = [row[k] if row[k:] else 0 for row in generators]
        rates = [cell * per_hour if isinstance(cell, float) and 0 < cell < 1e90 else None for cell in cells]
        if any(rates) or Unreadable in map(type, cells):
            options.note(f"The ramps are {title}, with no limit for 0 or an expression. They bind only within a day.")
            break
    return rates


def from_matpower(script: Script, prefix: str, options: Options) -> dict[str, Any]:
    """The arguments of Case that the tables give."""
    options.note("The network is ignored: there are no line limits, voltages or losses, as if all were on one bus.")
    scale = _load_scale(script, prefix, options)
    bus_rows, generators, costs = (_table(script, prefix + table) for table in ("bus", "gen", "gencost"))
    count = len(generators)
    if len(costs) == 2 * count:
        options.note("The costs of reactive power were ignored.")
    elif len(costs) != count:
        raise CaseError(f"there are {count} generators, but {len(costs)} rows of gencost")
    isolated = set()
    loads = []
    for row in bus_rows:
        bus, kind, load = _entries(row, BUS_COLUMNS, "bus")
        if kind == ISOLATED:
            isolated.add(bus)
        else:
            loads.append(load)
    units = []
    running = []
    for i, (generator, cost, rate) in enumerate(zip(generators, costs, _ramp_rates(generators, options)), 1):
        with located(f"generator {i}"):
            bus, status = _entries(generator, STATUS_COLUMNS, "gen")
            running.append(status > 0 and bus not in isolated)
            if running[-1]:
                high, low = _entries(generator, LIMIT_COLUMNS, "gen")
                name = f"G{i} (bus {bus:.0f})"
                curve = _costs(cost, low, high)
                units.append(Unit(p_min=low, p_max=high, name=name, ramp_up_rate=rate, ramp_down_rate=rate, **curve))
    if not all(running):
        options.note(f"{running.count(False)} of {count} generators are out of service.")
    if isolated:
        options.note(f"As in MATPOWER, isolated buses ({len(isolated)}) were left out with their loads and generators.")
    others = {name: each for name, each in script.variables.items() if name.removeprefix(prefix) not in _READ}
    options.note_ignored("table", {name: chain(*each.rows) for name, each in others.items() if name.startswith(prefix)})
    return {"units": units, "running": running, "demand": scale * math.fsum(loads)}

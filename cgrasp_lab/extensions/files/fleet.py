"""A fleet and its loads, which come from two sources under one set of options."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cgrasp_lab.errors import CaseError, numbers, one_of
from cgrasp_lab.extensions.files.battery import Battery
from cgrasp_lab.extensions.files.loads import read_loads
from cgrasp_lab.extensions.files.options import Options, split_columns
from cgrasp_lab.extensions.files.reading import load_fleet
from cgrasp_lab.extensions.files.resources import Resources
from cgrasp_lab.extensions.files.series import Reader
from cgrasp_lab.extensions.files.sources import SHARES_FILE
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.reading_options import FILE_OPTIONS


class Loaded(NamedTuple):
    """`loads` and their `labels` may be None. The `reader` has the period, and the notes on the loads.

    `available` maps a unit's label to its MW in each period. `curtailment_cost` is a number, a mapping or None.
    """

    case: Case
    loads: Any
    labels: Any
    reader: Reader
    available: Mapping[str, Any] = {}
    batteries: tuple[Battery, ...] = ()
    curtailment_cost: Any = None


def fleet_and_loads(
    source: Any,
    demand: Any,
    column: str | None,
    hours: float | None,
    options: dict[str, Any],
    is_day: bool = True,
    is_priced: bool = False,
) -> Loaded:
    """The fleet comes first, since its period may serve the loads. What either leaves unread goes with the case.

    `is_priced` says that the caller has a price or a cap on emissions, so that a doubt about the curves is a question.
    """
    lacking: list[str] = []  # names to ignore, which must then be columns of the loads
    mapped, listed = split_columns(options.get("columns"))
    if isinstance(source, Case):
        lacking = [name for name in mapped if mapped[name] == "ignore"]
        for name in options.keys() - FILE_OPTIONS:
            if name != "columns" or listed or len(lacking) < len(mapped):
                raise CaseError(f"{name} is an option for reading a fleet, and this one is read already")
    found = Resources()
    case = source
    if not isinstance(source, Case):
        case = load_fleet(
            source, lacking=lacking, resources=found if is_day else None, needs_emissions=is_priced, **options
        )
    reading = Options(columns=mapped, **{name: options[name] for name in options.keys() & FILE_OPTIONS})
    units = dict(zip(case.labels, case.units)) if is_day else {}
    reader = Reader(reading, hours, stored_hours=case.period, units=units)
    loads, labels = read_loads(demand, column, reader, is_day)
    loads = None if loads is None else numbers("demand", loads)
    if found.shares.keys() - units.keys():
        reading.unread.append(SHARES_FILE)
    for label in filter(found.shares.__contains__, units):
        if loads and len(found.shares[label]) != len(loads):
            raise reading.question(SHARES_FILE, f"{SHARES_FILE} does not have a row for each of the {len(loads)} loads")
        if label in reader.available:
            raise reading.question(SHARES_FILE, f"both {SHARES_FILE} and the loads say what unit {label} can give")
        found.available[label] = found.shares[label] * units[label].p_max
    unread = [*case.unread, *reading.unread]
    for name in lacking:
        one_of("column to ignore", name, unread)
    case = case.replace(unread=[name for name in unread if mapped.get(name) != "ignore"])
    available = found.available | reader.available
    return Loaded(case, loads, labels, reader, available, tuple(found.batteries), found.curtailment_cost)

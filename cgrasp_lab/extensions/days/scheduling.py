"""Loading, scheduling and auditing a day, in which ramp limits link each period to the next."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrasp_lab.errors import CaseError, one_of
from cgrasp_lab.extensions.days.audit import DayAudit, audit_day, read_schedule
from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.resources import by_label, by_period, with_resources
from cgrasp_lab.extensions.days.result import DayResult
from cgrasp_lab.extensions.files.fleet import fleet_and_loads
from cgrasp_lab.extensions.files.loads import by_index_times
from cgrasp_lab.extensions.files.options import Options
from cgrasp_lab.extensions.files.outputs import unit_columns
from cgrasp_lab.extensions.files.reading import echo
from cgrasp_lab.extensions.files.series import Reader
from cgrasp_lab.model.bundled import BUNDLED_DAYS
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import CaseLike
from cgrasp_lab.model.periods import HOUR, clock_labels, period_hours
from cgrasp_lab.model.reading_options import READING_OPTIONS
from cgrasp_lab.model.tolerances import AUDIT
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers import DEFAULT_METHOD, MethodLike, as_method, solve
from cgrasp_lab.tables import frame

if TYPE_CHECKING:
    from pandas import DataFrame

DAY_OPTIONS = {*READING_OPTIONS, "demand_column", "emission_price", "emission_cap"}
DAY_OPTIONS |= {"available", "curtailment_cost", "batteries"}
INDEPENDENT = "No unit has a ramp limit, so the periods are independent."
NO_LOAD_CURVE = (
    "the fleet has no load_curve. Give the demand: MW for each period, as in demand=[410, 435, 475] "
    "(--demand 410,435,475), or a file of loads"
)


def load_day(
    source: Any,
    demand: Any = None,
    reserve: Any = None,
    period: Any = None,
    *,
    demand_column: str | None = None,
    emission_price: float | None = None,
    emission_cap: float | None = None,
    available: Any = None,
    curtailment_cost: Any = None,
    batteries: Any = None,
    **options: Any,
) -> Day:
    """A fleet with the demand and the reserve of each period.

    How the loads were read is printed, and kept in `day.notes`.

    Parameters
    ----------
    source : Case, Day, str, path or DataFrame
        The fleet, as for `load_case`; it needs no demand of its own. A Day keeps whatever is not given anew.
    demand : list, Series, DataFrame or path, optional
        MW in each period; by default the case's `load_curve`. Rows with timestamps are sorted by them, and must be
        evenly spaced. docs/extensions/files.md describes the files.
    reserve : float, list or str, optional
        MW of spinning reserve for all periods, or for each in order of time, or a share of each demand such as
        "5%". By default the case's.
    period : str, float or timedelta, optional
        The length of a period, such as "30min", or in hours. Without it timestamps decide, then the case's own
        `period`, and otherwise it is an hour. It must agree with the timestamps.
    demand_column : str, optional
        The column or the zone that holds the load, where there are several. "East+West" adds two.
    emission_price, emission_cap : float, optional
        In $ for each unit of mass, and the most mass that the whole day may emit. They replace the source's own.
    available : dict or DataFrame, optional
        By a unit's name, the most MW that it can give in each period: wind, sun, a derating or an outage. It takes
        the place of `p_max`, and `p_min` is lowered to it if need be. Other units keep what the source gives them.
    curtailment_cost : float or dict, optional
        In $ for each MWh that is available and not used: one number for all such units, or one for each by name.
    batteries : list of Battery, optional
        They replace the source's own, so an empty list gives the day without any.
    **options
        Those of `load_case`. `decimal`, `encoding` and `hidden` apply to the file of loads too.

    Returns
    -------
    Day

    Raises
    ------
    CaseError
        If a source cannot be read, or leaves something open.

    Examples
    --------
    >>> fleet = cg.Case([cg.Unit(p_min=0, p_max=200, b=10, ramp_up_rate=60)], 100)
    >>> day = cg.load_day(fleet, demand=[100, 120], reserve="5%", period="30min")
    >>> day.hours, day.reserve.tolist(), day.case.units[0].ramp_up
    (0.5, [5.0, 6.0], 30.0)
    """
    terms = {"emission_price": emission_price, "emission_cap": emission_cap}
    terms = {name: value for name, value in terms.items() if value is not None}
    options = {one_of("option", name, READING_OPTIONS): value for name, value in options.items() if value is not None}
    hours = period_hours(period)
    notes: tuple[str, ...] = ()
    kept: dict[str, Any] = {}
    available = by_label(available)
    if isinstance(source, Day):
        is_same = not available and curtailment_cost is None and batteries is None
        if is_same and demand is None and reserve is None and hours in (None, source.hours) and not options:
            return replace(source, case=source.case.replace(**terms)) if terms else source
        kept = source.available
        curtailment_cost = source.curtailment_cost if curtailment_cost is None else curtailment_cost
        batteries = source.batteries if batteries is None else batteries
        case = source.case
        if demand is None:
            is_numbered = source.periods == _numbered_periods(len(source), source.hours)
            demand = source.demand if is_numbered else source.to_frame()["demand (MW)"]
            notes = source.notes
        else:
            case = case.replace(unread=[name for name in case.unread if name not in source.unread_loads])
        reserve = source.stated_reserve if reserve is None else reserve
        source = case
    is_priced = bool(emission_price) or emission_cap is not None
    loaded = fleet_and_loads(source, demand, demand_column, hours, options, is_priced=is_priced)
    case, loads, labels, reader = loaded[:4]
    if not (loads or case.load_curve):
        raise CaseError(NO_LOAD_CURVE)
    loads = np.array(loads or case.load_curve)
    if terms:
        case = case.replace(**terms)
    if not isinstance(source, Case):
        single = reserve if isinstance(reserve, float | int) else case.reserve
        case = echo(case.replace(demand=case.demand or loads.max(), reserve=single), source)
    reserves = _reserves(case.reserve if reserve is None else reserve, loads, labels)
    loads.flags.writeable = reserves.flags.writeable = False
    hours = reader.hours or case.period or 1.0
    if hours != (case.period or 1):
        case = case.replace(period=hours)
    # pandas counts unlabelled rows from 0, and everything here counts periods from 1.
    if labels is None or list(labels) == list(range(len(loads))):
        labels = _numbered_periods(len(loads), hours)
    batteries = loaded.batteries if batteries is None else batteries
    if batteries:  # they link the periods
        notes = tuple(note for note in notes if note != INDEPENDENT)
    elif "ramps" not in case.features:
        reader.note(INDEPENDENT)
    notes = tuple(dict.fromkeys([*notes, *reader.options.notes]))
    day = Day(case, loads, reserves, tuple(labels), hours, notes, reserve, reader.options.unread)
    curtailment_cost = (loaded.curtailment_cost or 0) if curtailment_cost is None else curtailment_cost
    return with_resources(day, {**kept, **loaded.available, **available}, curtailment_cost, batteries, loaded.labels)


def _numbered_periods(count: int, hours: float) -> tuple[Any, ...]:
    """Labels for periods that have none. Unless they are hours, they show the time, so that an export keeps it."""
    return tuple(range(1, count + 1)) if hours == 1 else clock_labels(np.arange(count) * hours * HOUR)


def _reserves(reserve: Any, loads: Vector, labels: Any) -> Vector:
    if isinstance(reserve, str):
        if not (share := re.fullmatch(r"\s*(\d*\.?\d+)\s*%\s*", reserve)):
            raise CaseError(f"reserve must be MW, a list of MW, or a share of the demand such as '5%'; not {reserve!r}")
        return np.abs(loads) * float(share[1]) / 100
    return by_period("reserve", reserve, len(loads), labels)


def solve_schedule(
    case: CaseLike | Day,
    demand: Any = None,
    reserve: Any = None,
    method: MethodLike = DEFAULT_METHOD,
    seed: int | None = 0,
    *,
    period: Any = None,
    **settings: Any,
) -> DayResult:
    """Schedules a case over a load curve, within its ramp limits, and audits the answer.

    `ramp_up` and `ramp_down` are MW a period, and ramp rates are converted to it. `p0` binds the first period
    only, and without it the first period is free. Every unit runs in every period. A convex day is solved to a proof.

    Parameters
    ----------
    case : Day, Case, str or path
        A day, a case, a bundled name (see `list_days`) or a file.
    demand, reserve, period : optional
        As for `load_day`: MW in each period or a file of them, MW of spinning reserve or a share such as "5%",
        and the length of a period. By default the case's own.
    method : str or callable
        "cgrasp-plus" is the search, which also gives a bound, and "exact" is SCIP, for a small day. "qea", "pso",
        "crowding-ga" and your own `method(problem, seed)` see the schedule flattened period by period.
    seed : int or None
        The same seed gives the same schedule, unless a time limit cuts the run short. None draws one.
    **settings
        For "cgrasp-plus": `effort` (1) scales the work, and `time_limit` (None) caps it in seconds.
        For "exact": `time_limit` (60) and `warm_start` (True). For the others, as in `solve`: such as
        `evaluations` and `repair`. The options of `load_day` serve here too.

    Returns
    -------
    DayResult
        `power` (periods × units, MW), `cost` and `lower_bound` ($), `gap`, `optimal` and `prices`.
        With wind or batteries, also `curtailed`, `battery_power` and `battery_energy`.

    Raises
    ------
    InfeasibleError
        If it is proved that no schedule exists. It names the first period that fails, why, and by how many MW.
    SearchError
        If none was found, although one may exist.

    Examples
    --------
    The cheap unit cannot follow the rise alone, so a MW more in the first hour saves one in the second:

    >>> cheap = cg.Unit(p_min=0, p_max=200, b=10, ramp_up=50)
    >>> expensive = cg.Unit(p_min=0, p_max=200, b=30)
    >>> day = cg.solve_schedule(cg.Case([cheap, expensive], 100), demand=[100, 180])
    >>> day.power.round(3).tolist(), round(day.cost, 3), day.optimal
    ([[100.0, 0.0], [150.0, 30.0]], 3400.0, True)
    >>> day.prices.round(3).tolist()
    [-10.0, 30.0]
    """
    options = {name: settings.pop(name) for name in settings.keys() & DAY_OPTIONS}
    day = load_day(case, demand, reserve, period, **options)
    from cgrasp_lab.extensions.days.solver.emitting import solve_emitting  # numba and SciPy are slow to import
    from cgrasp_lab.extensions.days.solver.route import METHODS

    method = as_method(method)
    if method.name in METHODS:
        return solve_emitting(day, method.name, seed, settings)
    result: DayResult = solve(day, method, seed, **settings)
    return result


def in_time_order(power: Any, period: Any) -> tuple[Any, float | None]:
    """A schedule sorted by any times in its index, and the hours in a period if those times or `period` state them."""
    reader = Reader(Options(), period_hours(period))
    if hasattr(power, "columns"):
        power = by_index_times(power, reader)
    return power, reader.hours


def by_unit(power: Any, day: Day) -> tuple[Any, Any]:
    """A DataFrame's columns in the order of the units, and what turns each into MW by its title."""
    if not hasattr(power, "columns"):
        return power, 1.0
    if places := unit_columns(power, day.case):
        power = power.iloc[:, places]
    reader = Reader(Options(), day.hours, day.case.labels)
    return power, np.array([reader.factor(str(title)) for title in power])


def check_schedule(
    case: CaseLike | Day,
    power: Any,
    demand: Any = None,
    reserve: Any = None,
    tolerance: float = AUDIT,
    *,
    period: Any = None,
    battery_power: Any = None,
    **options: Any,
) -> DayAudit:
    """Audits anyone's schedule.

    Parameters
    ----------
    case : Day, Case, str or path
        A day, a case, a bundled name or a file.
    power : array_like, shape (periods, units)
        MW, in the case's order of units. The columns of a DataFrame are matched by name if they name the units,
        and converted if a title such as "A (kW)" gives another unit.
    demand, reserve, period, **options : optional
        As for `load_day`. Timestamps in the index of `power` state the period too.
    tolerance : float
        MW by which a constraint may be missed.
    battery_power : array_like, shape (periods, batteries), optional
        The MW that each battery gives, negative while it charges. A day with batteries needs it, unless `power` is a
        DataFrame with a column such as "battery 1 (MW)" for each.

    Returns
    -------
    DayAudit
        `cost` ($), `feasible`, and `violations`, each with its period, constraint, unit and MW.

    Examples
    --------
    >>> case = cg.Case([cg.Unit(p_min=0, p_max=200, b=10, ramp_up=50)], 100)
    >>> audit = cg.check_schedule(case, [[100], [180]], demand=[100, 180])
    >>> print(*audit.violations)
    period 2: ramp_up of unit 1 is broken by 30 MW: 80 MW is a rise of more than 50
    """
    power, hours = in_time_order(power, period)
    day = load_day(case, demand, reserve, hours, **options)
    titles = [f"{label} (MW)" for label in day.battery_labels]
    if battery_power is None and titles and set(titles) <= set(getattr(power, "columns", ())):
        battery_power = power[titles]
        power = power.drop(columns=titles)
    power, factors = by_unit(power, day)
    return audit_day(day, read_schedule(day, power) * factors, tolerance, battery_power)


def list_days() -> DataFrame:
    """The bundled systems that come with a load curve.

    Returns
    -------
    DataFrame
        Indexed by name, with the units, the periods, the peak demand in MW, the features and the source.

    Examples
    --------
    >>> int(cg.list_days().loc["panigrahi-5", "periods"])
    24
    """
    rows = []
    for day in map(load_day, BUNDLED_DAYS):
        features = ", ".join(day.case.features + day.resources)
        rows.append((day.name, len(day.case), len(day), day.case.demand, features, day.case.source))
    return frame(rows, columns=["name", "units", "periods", "peak", "features", "source"]).set_index("name")

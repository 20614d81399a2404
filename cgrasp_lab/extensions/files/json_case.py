"""The project's own JSON format, in which a is always the constant."""

import difflib
import re
from dataclasses import asdict, fields
from functools import lru_cache
from itertools import chain, filterfalse
from typing import Any

from cgrasp_lab.errors import CaseError, located
from cgrasp_lab.extensions.files.battery import Battery
from cgrasp_lab.extensions.files.formats.json_text import read_variables
from cgrasp_lab.extensions.files.options import Options
from cgrasp_lab.extensions.files.settings import add_rest
from cgrasp_lab.extensions.files.table.cells import NO_LIMIT, Numbers, read_flag, text_of
from cgrasp_lab.extensions.files.table.emission_headers import ABOUT_EMISSIONS
from cgrasp_lab.extensions.files.table.headers import FLAG_FIELDS, GREEK, plain, read_header
from cgrasp_lab.extensions.files.table.naming import ask_about_order, look_swapped
from cgrasp_lab.extensions.files.variables import name_variables
from cgrasp_lab.extensions.files.versions import check_version, version_for
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Emission, Fuel, Losses, Unit

_CASE_KEYS = ("format_version", "version", "name", "source", "demand", "reserve", "load_curve", "period_hours", "units")
_KEYS = {
    kind: tuple(field.name for field in fields(kind) if field.repr) for kind in (Unit, Fuel, Losses, Emission, Battery)
}
_DAY_KEYS = ("available", "curtailment_cost", "batteries")
_EMISSION_KEYS = ("emission_price", "emission_cap", "emission_unit")


@lru_cache(maxsize=4096)
def _own_name(key: str, keys: tuple[str, ...]) -> str | None:
    return next((name for name in keys if plain(name) == plain(key)), None)


def _could_matter(key: str) -> bool:
    """Whether a key that a unit does not have would count as the header of a table."""
    header = read_header(key)
    if header.is_storage or header.is_emission_price:
        return True
    is_idle = header.is_harmless or header.field in ("id", "name", "power", "demand", *GREEK, *FLAG_FIELDS)
    return not (is_idle or _own_name(key, _KEYS[Unit])) and bool(
        header.field or header.ramp or header.could_be is not None
    )


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _is_foreign_emission(key: str, value: Any) -> bool:
    if key == "emission" and (value is None or isinstance(value, dict) and value.keys() <= set(_KEYS[Emission])):
        return False
    return bool(re.search(ABOUT_EMISSIONS, key)) or read_header(key).field in GREEK


def is_own_json(data: dict[str, Any], options: Options) -> bool:
    """Whether the units are written in this format's own words. If not, they are read as a table's rows."""
    units: Any = next((value for key, value in data.items() if plain(key) == "units"), None)
    if not _is_records(units):
        return "format_version" in data
    keys = set(filterfalse(options.ignores, set(chain(*units))))
    names = {_own_name(key, _KEYS[Unit]) for key in keys}
    is_table = options.order or options.names or keys & options.columns.keys() or any(map(_could_matter, keys))
    if data.keys().isdisjoint(("format_version", "version", "period_hours", "unread", *_DAY_KEYS)) and not is_table:
        is_table = any(_is_foreign_emission(key, unit[key]) for unit in units for key in keys & unit.keys())
    return "fuels" in names or ({"p_min", "p_max", "a", "b"} <= names and not is_table)


def _value(name: str, value: Any) -> Any:
    """A key's value, with any numbers that are written as text read."""
    if name == "unread":
        return value if isinstance(value, list) else [value]
    if name in ("name", "source", "emission_unit"):
        return text_of(value)
    if name in ("units", "fuels"):
        if not _is_records(value):
            raise CaseError(f"{name} must be a list of objects, not {value!r:.40}")
    elif isinstance(value, list):
        return [_value(name, item) for item in value]
    elif isinstance(value, str):
        with located(name):
            return None if "ramp" in name and re.fullmatch(NO_LIMIT, value) else Numbers([], ".").read(value)
    return value


def _known(data: Any, keys: tuple[str, ...], others: dict[str, Any], options: Options) -> dict[str, Any]:
    """The entries that the format knows. The rest go to `others`, but a near miss is refused as a slip."""
    known = {}
    for key, value in data.items():
        name = _own_name(key, keys)
        if name in known:
            raise CaseError(f"the key {name!r} is given twice")
        if name and not options.ignores(key):
            if value is not None:
                known[name] = _value(name, value)
        elif key not in others:
            others[key] = value
            for close in () if options.ignores(key) else difflib.get_close_matches(key.lower(), keys, 1, 0.75):
                if close != "fuels" or isinstance(value, list):  # "Fuel": "gas" is a label
                    raise options.question(key, f"unknown key {key!r}; did you mean {close!r}? It would have no effect")
    return known


def _build(kind: Any, data: Any, others: dict[str, Any], options: Options) -> Any:
    """A Unit or a Fuel."""
    foreign = {key: value for key, value in data.items() if _is_foreign_emission(key, value)}
    others |= foreign
    values = _known({key: data[key] for key in data if key not in foreign}, _KEYS[kind], others, options)
    terms = "" if values.get("fuels") else "abcef" if values.keys() & {"e", "f"} else "abc"
    for key in ("p_min", "p_max", *terms):
        if key not in values:
            raise CaseError(f"{key} must be given")
    if "fuels" in values:
        values["fuels"] = [_build(Fuel, fuel, others, options) for fuel in values["fuels"]]
    if isinstance(values.get("emission"), dict):
        values["emission"] = Emission(**_known(values["emission"], _KEYS[Emission], others, options))
    return kind(**values)


def _build_units(listed: list[Any], options: Options) -> dict[str, Any]:
    """The `units` in service, and `running`, which marks them among all that are listed."""
    others: dict[str, Any] = {}
    keys = filterfalse(options.ignores, set(chain(*listed)))
    flags = {key: field == "out_of_service" for key in keys if (field := read_header(key).field) in FLAG_FIELDS}
    units = []
    running = []
    for number, unit in enumerate(listed, 1):
        with located(f"unit {number}"):
            running.append(all(unit.get(key) is None or read_flag(unit[key], flags[key]) for key in flags))
            if running[-1]:
                units.append(_build(Unit, unit, others, options))
            else:
                options.note(f"Unit {unit.get('name') or number} is out of service, and was left out.")
    for key in others:
        if _could_matter(key) and not options.ignores(key):
            raise options.question(key, f"the key {key!r} could change the answer")
    options.note_ignored(
        "key", {key: [unit.get(key, others[key]) for unit in listed] for key in sorted(others.keys() - flags)}
    )
    return {"units": units, "running": running}


def _take_resources(data: dict[str, Any], options: Options) -> dict[str, Any]:
    """The data without what only a day has. In another program's form, that stays, and is then named as unread."""
    own = {key: data[key] for key in _DAY_KEYS if key in data and not options.ignores(key)}
    is_other = not isinstance(own.get("available", {}), dict) or not _is_records(own.get("batteries", []))
    is_other = is_other or not all(each.keys() >= {"power", "energy"} for each in own.get("batteries", ()))
    if is_other or not (own.get("available") or own.get("batteries")):
        return data
    resources = options.for_a_day(*own)
    resources.available |= {label: _value("available", most) for label, most in own.get("available", {}).items()}
    resources.curtailment_cost = own.get("curtailment_cost", {})
    others: dict[str, Any] = {}
    resources.batteries += [
        Battery(**_known(each, _KEYS[Battery], others, options)) for each in own.get("batteries", ())
    ]
    options.note_ignored("key", {key: [value] for key, value in others.items()})
    return {key: value for key, value in data.items() if key not in own}


def from_own_json(data: Any, options: Options) -> dict[str, Any]:
    """The arguments of Case that `data` gives, with the `running` and `loss_base` that its losses need."""
    if options.order:
        raise CaseError("order is for tables; in a JSON case with fuels a is always the constant")
    others: dict[str, Any] = {}
    values = _known(_take_resources(data, options), (*_CASE_KEYS, *_EMISSION_KEYS, "losses", "unread"), others, options)
    if options.emission_unit and values.setdefault("emission_unit", options.emission_unit) != options.emission_unit:
        raise CaseError(f"this case states its mass, {values['emission_unit']}; leave out emission_unit")
    check_version(values.pop("format_version", values.pop("version", 1)))
    options.unread += map(str, values.pop("unread", ()))
    values["period"] = values.pop("period_hours", None)
    values |= _build_units(values.get("units", []), options)
    is_unmarked = "format_version" not in data and not any(unit.fuels for unit in values["units"])
    if is_unmarked and look_swapped((u.a, u.b, u.c, u.p_max) for u in values["units"]):
        raise ask_about_order("a, b and c are the constant, linear and quadratic terms, but the numbers look swapped")
    # Losses or a reserve in another form, as with a switch, are read like those of any other JSON.
    losses = values.pop("losses", None)
    if isinstance(losses, dict) and {"B"} <= losses.keys() <= {"B", "B0", "B00"}:
        values |= {"losses": Losses(**_known(losses, _KEYS[Losses], others, options)), "loss_base": 1}
    elif losses is not None:
        others["losses"] = losses
    if isinstance(values.get("reserve"), dict):
        others["reserve"] = values.pop("reserve")
    return add_rest(values, name_variables(read_variables(others, options.notes), options), options)


def from_dict(data: Any, notes: list[str]) -> dict[str, Any]:
    """The arguments of Case, from what `to_dict` wrote."""
    options = Options(notes=notes)
    values = from_own_json(data, options) | {"unread": options.unread}
    return {name: value for name, value in values.items() if name not in ("running", "loss_base")}


def stated(part: Unit | Fuel) -> dict[str, Any]:
    """The fields that a unit or a fuel uses."""
    data = {key: value for key in _KEYS[type(part)] if (value := getattr(part, key)) not in (None, (), "")}
    unused = "" if part.e or part.f else "ef"
    if "emission" in data:
        data["emission"] = asdict(data["emission"])
    if "fuels" in data:
        data["fuels"] = list(map(stated, data["fuels"]))
        unused = "abcef"
    return {key: value for key, value in data.items() if key not in unused and f"{key}_rate" not in data}


def to_dict(case: Case) -> dict[str, Any]:
    data = {
        "format_version": version_for(case),
        "name": case.name,
        "source": case.source,
        "demand": case.demand,
        "reserve": case.reserve,
        "load_curve": list(case.load_curve or ()) or None,
        "period_hours": case.period,
        "emission_unit": case.emission_unit if case.has_emissions else None,
        "emission_price": case.emission_price or None,
        "emission_cap": case.emission_cap,
        "unread": list(case.unread) or None,
        "units": list(map(stated, case.units)),
        "losses": case.losses and {"B": case.losses.B.tolist(), "B0": case.losses.B0.tolist(), "B00": case.losses.B00},
    }
    return {key: value for key, value in data.items() if value is not None}

"""JSON, and its records as rows."""

import json
import re
from itertools import chain
from pathlib import Path
from statistics import mode
from typing import Any

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.formats import Grid, Variable

_SWITCHES = "enabled?|active|included?|use|apply"
_GROUPING = re.compile(r"(?i)(?!.*(emis|start|shut|valve|ramp|time|reactive)).*(cost|limit|coef|param|bound).*")


def is_json(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".json" or bool(re.match(r"\s*(\[\s*)?\{", text))


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        raise CaseError(f"the key {mode(key for key, _ in pairs)!r:.60} appears twice in one object")
    return data


def parse_json(text: str) -> Any:
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text):  # JSON Lines
        text = "[" + re.sub(r"\}[ \t]*\n(?=\s*\{)", "},\n", text) + "]"
    try:
        return json.loads(text, object_pairs_hook=_no_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        raise CaseError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise CaseError("the JSON is nested too deeply to be a case") from None


def _is_switch(key: str, value: Any) -> bool:
    return bool(
        re.fullmatch(f"(is_?)?({_SWITCHES}|on|disabled?|ignored?)" if isinstance(value, bool) else _SWITCHES, key, re.I)
    )


def is_switched_off(data: Any) -> bool:
    """Whether this is an object such as {"enabled": false, ...} or {"disabled": true, ...}."""
    for key, value in data.items() if isinstance(data, dict) else ():
        is_off = str(value).lower() in ("false", "0", "0.0", "no", "off")
        if _is_switch(key, value) and is_off != key.lower().startswith(("disable", "ignore")):
            return True
    return False


def without_switch(data: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in data.items() if not _is_switch(key, value)}


def _cells(record: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """{"ramp": {"up": 5}} gives the column "ramp up", and {"cost": {"a": 5}} the column "a"."""
    pairs = []
    for key, value in record.items():
        if is_switched_off(value):
            notes.append(f"Left out {key!r} where it is switched off.")
        elif isinstance(value, dict):
            prefix = "" if _GROUPING.fullmatch(key) else f"{key} "
            pairs += [(prefix + name, inner) for name, inner in without_switch(value).items()]
        elif isinstance(value, list) and len(value) in (3, 5) and "emis" in key.lower():
            pairs += zip((f"{key} {letter}" for letter in "abcde"), value)
        elif isinstance(value, list) and len(value) in (2, 3) and _GROUPING.fullmatch(key):
            is_limits = len(value) == 2 and re.search("(?i)limit|bound", key)
            pairs += zip(("p_min", "p_max") if is_limits else "abc", value)
        else:
            pairs.append((key, value))
    return {key: str(cell) if isinstance(cell, list | dict) else cell for key, cell in _no_repeats(pairs).items()}


def read_records(data: Any, notes: list[str]) -> Grid:
    """The header and rows of a list of objects, or of an object of objects; none if `data` is neither."""
    records = list(data.values()) if isinstance(data, dict) else data
    if not isinstance(records, list) or not records or not all(isinstance(record, dict) for record in records):
        return []
    records = [_cells(record, notes) for record in records]
    keys = list(dict.fromkeys(chain(*records)))
    defaults = {key: True for key in keys if re.fullmatch(f"(?i){_SWITCHES}|in_service|status|online|available", key)}
    rows = [keys, *(list(map((defaults | record).get, keys)) for record in records)]
    if isinstance(data, dict):
        return [[label, *row] for label, row in zip(["unit", *data], rows)]
    return rows


def read_variables(data: dict[str, Any], notes: list[str], prefix: str = "") -> dict[str, Variable]:
    """Each entry of an object. Those of an inner object get names such as "losses.B"."""
    variables = {}
    for key, value in data.items():
        if is_switched_off(value):
            notes.append(f"Left out {key!r}, which is switched off.")
        elif rows := read_records(value, notes):
            variables[prefix + key] = Variable(rows)
        elif isinstance(value, dict) and prefix.count(".") < 3:
            variables |= read_variables(without_switch(value), notes, f"{prefix}{key}.")
        elif value is not None:
            items = value if isinstance(value, list) else [value]
            variables[prefix + key] = Variable([item if isinstance(item, list) else [item] for item in items])
    return variables

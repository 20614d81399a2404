"""The columns of a table of loads that bear the names of units, and say how much each can give."""

import re
import unicodedata
from typing import Any

from cgrasp_lab.errors import CaseError, located
from cgrasp_lab.extensions.files.series import Reader, field_of
from cgrasp_lab.extensions.files.table.base import figures
from cgrasp_lab.extensions.files.table.cells import text_of
from cgrasp_lab.messages import remedy
from cgrasp_lab.model.units import Vector

CLEARLY_SHARES = 10  # MW; for a unit at least this large, figures that never pass 1 are shares
_SHARE = "cf|capacityfactor|pu|perunit|share|pct|percent"
_AFTER_NAME = re.compile(f"(avail(able|ability)?|forecast|profile|power|max|in|{_SHARE}|[kmg]wh?)*")
_NET = r"(?i)(?<![a-z])(net|residual)(?![a-z])|(net|residual)(load|demand)|(minus|less)[ _]?(wind|sol|pv|ren)"
_WIND_OR_SUN = r"(?i)wind|solar|(?<![a-z])(pv|sun)(?![a-z])"


def _folded(text: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())


def titles_of_units(table: Any, reader: Reader) -> dict[str, str]:
    """For each column that bears a unit's name, that unit's label. The longest name that fits counts."""
    if "residual (MW)" in table:  # an exported schedule, whose columns are outputs
        return {}
    names = {_folded(label): label for label, unit in reader.units.items() if unit.name}
    found: dict[str, str] = {}
    for title, cells in table.items():
        is_text = any(map(text_of, cells)) and not figures(_bare(cells).values)
        if is_text or reader.options.ignores(title) or field_of(title) == "demand":
            continue
        key = _folded(title)
        fitting = [key[:end] for end in range(len(key), 0, -1) if _AFTER_NAME.fullmatch(key[end:])]
        labels = [names[name] for name in fitting if name in names]
        if labels and re.search("[$€£¥¢₹/]", title.casefold().replace(labels[0].casefold(), "")):
            continue  # a price or a rate
        own = title.removesuffix(" available (MW)")  # as a day is saved, even if its units have no names
        if own != title and own in reader.units:
            labels = [own]
        if labels and labels[0] in found.values():
            raise reader.options.question(title, f"{title!r} is a second column for unit {labels[0]}")
        if labels:
            found[title] = labels[0]
    return found


def _bare(cells: Any) -> Any:
    return cells.map(lambda cell: cell.removesuffix("%") if isinstance(cell, str) else cell)


def read_available(cells: Any, label: str, reader: Reader) -> Vector:
    """One such column, in MW."""
    title = cells.name
    after = _folded(title).removeprefix(_folded(label))
    p_max = reader.units[label].p_max
    is_percent = "%" in title + "".join(map(text_of, cells)) or re.search("pct|percent", after)
    measure = "".join(re.findall("[kmg]wh?", after)[-1:])
    is_share = not measure and (is_percent or re.search(_SHARE, after))
    with located(title):
        values: Vector = reader.megawatts(_bare(cells).to_frame("MW" if is_share else measure))[:, 0]
    if not (measure or is_share) and 0 < values.max() <= 1 < p_max:
        if p_max < CLEARLY_SHARES:
            raise CaseError(f"column {title!r} may hold MW or shares of p_max. End its title with (MW) or (p.u.)")
        is_share = True
    if is_share:
        values = values / (100 if is_percent else 1)
        if values.max() > 1:
            raise CaseError(f"column {title!r} has a share above 1. If it holds percentages, end its title with (%)")
    reader.note(f"Column {title!r} was read as what unit {label} can give{', as a share of p_max' * bool(is_share)}.")
    return values * p_max if is_share else values


def refuse_unstated_units(chosen: list[str], titles: dict[str, str]) -> None:
    """Beside a load in kW or GW, a column that states no unit is not clearly in MW."""
    for title, label in titles.items():
        is_bare = "%" not in title and not re.search(f"[kmg]w|{_SHARE}", _folded(title).removeprefix(_folded(label)))
        if is_bare and re.search("(?i)(?<![a-z])[kg]w", " ".join(chosen)):
            raise CaseError(f"column {title!r} states no unit. End its title with (kW), (MW), (GW) or (p.u.)")


def is_net(titles: list[str]) -> bool:
    return any(re.search(_NET, title) for title in titles)


def refuse_wind_twice(chosen: list[str], titles: dict[str, str], reader: Reader) -> None:
    """A net load has had wind and sun taken off. So a fleet may have them only if they are added back."""
    free = {label for label in titles.values() if not (reader.units[label].b or reader.units[label].fuels)}
    twice = free.union(label for label in reader.units if re.search(_WIND_OR_SUN, label))
    twice -= set(map(titles.get, chosen))
    if is_net(chosen) and twice:
        words = f"{chosen[0]!r} is a net load, and the fleet has {', '.join(sorted(twice))}, which would count twice. "
        if twice <= set(titles.values()):
            whole = "+".join([*chosen, *(title for title in titles if titles[title] in twice)])
            words += f"To add them back to the load, give {remedy('demand_column', whole)}. "
        raise CaseError(words + "Or give the whole load, or take them out of the fleet. If it is not net, rename it")

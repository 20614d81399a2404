"""The demand, the reserve and the losses among the variables that are left once the units have been built."""

import re
from itertools import chain
from typing import Any

from cgrasp_lab.errors import located
from cgrasp_lab.extensions.files.formats import Grid
from cgrasp_lab.extensions.files.options import Options
from cgrasp_lab.extensions.files.table.base import figures
from cgrasp_lab.extensions.files.table.cells import Numbers
from cgrasp_lab.extensions.files.table.headers import read_header
from cgrasp_lab.extensions.files.variables import Named, altered

SHORTEST_DAY = 12  # periods; a shorter list of loads may be those of the buses
# A word in a switch's name, and the attribute of the case or of its units that it is about.
_SWITCHED = {"loss": "losses", "reserve": "reserve", "valve": "e", "ramp": "p0", "zones|poz|prohib": "zones"}


def _take(variables: list[Named], field: str) -> list[Named]:
    taken = [variable for variable in variables if variable.field == field]
    for variable in taken:
        variables.remove(variable)
    return taken


def _take_settings(variables: list[Named], options: Options) -> dict[str, Any]:
    values = {
        each.name: each.vector[0] for each in variables if each.name in ("name", "source") and len(each.vector) == 1
    }
    variables[:] = [variable for variable in variables if variable.name not in values]
    for field in ("demand", "reserve"):
        taken = _take(variables, field)
        for first in taken[:1]:
            cells = first.vector
            is_plain = figures(cells) and all(each.vector == cells and not each.code for each in taken)
            is_curve = field == "demand" and (
                len(cells) >= SHORTEST_DAY or re.search("(?i)curve|profile|hour", first.name)
            )
            if not is_plain or (cells[1:] and not is_curve):
                options.note(f"The file's {first.name} is computed or has several values, and was not read.")
                options.unread += [each.name for each in taken if each.rows or field == "reserve"]
                continue
            with located(first.name):
                amounts = [Numbers([], ".").read(cell) * read_header(first.stem).megawatts for cell in cells]
            if amounts[1:]:
                values["load_curve"] = amounts
                options.note(f"{first.name} was read as a load curve.")
            else:
                values[field] = amounts[0]
    return values


def take_emission_terms(variables: list[Named], options: Options) -> None:
    """A price or a cap that is one plain number goes to the options, for the table's last step."""
    for variable in list(variables):
        text = options.columns.get(variable.name, variable.name)
        cells = variable.vector
        if read_header(text).is_emission_term and len(cells) == figures(cells) == 1 and not variable.code:
            variables.remove(variable)
            if amount := Numbers([], ".").read(cells[0]):
                options.emission_terms[variable.name] = (text, amount)


def take_losses(variables: list[Named], options: Options) -> Grid:
    """The rows of B, and then those labelled B0 and B00."""
    matrices = _take(variables, "losses")
    rest = _take(variables, "B0") + _take(variables, "B00") if matrices else []
    for variable in () if options.has_losses else matrices + rest:
        if variable.code:
            raise altered(variable, options)
        if variable in matrices[1:]:
            raise options.question(variable.name, f"{variable.name} is a second loss matrix, beside {matrices[0].name}")
    return [*chain(*(each.rows for each in matrices)), *([each.field, *each.vector] for each in rest)]


def _could_matter(variable: Named, lacks_losses: bool, options: Options) -> bool:
    header = read_header(variable.name.partition("#")[0].replace(".", " "))
    cells = list(chain(*variable.rows))
    if variable.code:  # a script computes much besides its data
        is_loss_formula = lacks_losses and re.fullmatch("p?loss(es)?|pl", header.key)
        is_loss = re.fullmatch(r"B|B_?(ij|mn|loss|coef\w*|mat\w*)", variable.stem)
        return (
            bool(is_loss or is_loss_formula or header.is_emission_price and variable.is_worked_out)
            or variable.field == "zones"
        )
    if any(
        re.fullmatch(r"(?i)[kg]w|p\.?u\.?|per.unit|([kmg]w|%) ?[/p].*|.*ramp.*(/|per )min.*", str(cell))
        for cell in cells
    ):
        return True
    if header.is_storage or header.is_emission_price or "out_of_service" in (header.field, *(header.could_be or ())):
        return any(cells)
    if not any(cell and isinstance(cell, int | float) for cell in cells):
        return False
    if len(cells) == 1:  # and has many settings of its own, such as a penalty
        return bool(re.fullmatch(r"(?!.*base).*(loss|reserve|scal).*", header.words)) and cells != [1]
    is_known = header.could_be is not None or header.field not in ("", "power", "name", "id") or "cost" in header.key
    # A matrix that was not joined to the units may still be theirs, or list others.
    fields = "p_max" if variable.is_foreign else "p_m|ramp|valve|zone|_service"
    lists_units = re.search(fields, " ".join(variable.columns)) and not options.sheet
    return bool(lists_units) or (is_known and not header.is_harmless)


def _obey_switch(variable: Named, values: dict[str, Any], options: Options) -> None:
    """A setting such as use_losses = 0 drops the losses or the reserve. One for a part of the units is asked about."""
    name = variable.name
    if variable.rows != [[0]] or variable.code or re.search(r"(?i)ignor|disabl|neglect|less|(\b|_)no", name):
        return
    is_switch = variable.rows[0][0] is False or re.search("(?i)use|includ|enabl|with|consider|flag", name)
    for words, key in _SWITCHED.items():
        if is_switch and re.search(words, name.lower()):
            if values.pop(key, None) is not None:
                options.note(f"{name} is off, so the case was read without its {key}.")
            elif any(getattr(unit, key, None) for unit in values["units"]):
                raise options.question(name, f"the switch {name} is off, but units have such data; delete those")


def add_rest(values: dict[str, Any], variables: list[Named], options: Options) -> dict[str, Any]:
    """`values`, with the demand, reserve and losses among the other variables. The rest is noted or asked about."""
    size = len(values["running"])
    values = _take_settings(variables, options) | values
    if "losses" not in values and (losses := take_losses(variables, options)):
        values["losses"] = losses
    lacks_losses = "losses" not in values and not options.has_losses
    for variable in variables:
        _obey_switch(variable, values, options)
        name = variable.name
        is_square = size > 1 and list(map(len, variable.rows)) == [size] * size and figures(variable.rows[0])
        fields = ["losses"] if is_square and lacks_losses and not variable.is_foreign else []
        if fields or _could_matter(variable, lacks_losses, options):
            if variable.code:
                raise altered(variable, options)
            raise options.question(name, f"{name} is not understood, and could change the answer", *fields)
    options.note_ignored("variable", {each.name: each.cells for each in variables if each.cells})
    return values

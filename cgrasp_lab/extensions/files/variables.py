"""The table of units among named variables, as a script, a .mat file or someone else's JSON has them."""

import re
from dataclasses import dataclass
from itertools import chain

from cgrasp_lab.errors import CaseError
from cgrasp_lab.extensions.files.formats import Grid, Variable, transposed
from cgrasp_lab.extensions.files.options import Options
from cgrasp_lab.extensions.files.table.base import best_score, figures, first_column, score
from cgrasp_lab.extensions.files.table.emission_headers import ABOUT_EMISSIONS, CURVE_LETTERS
from cgrasp_lab.extensions.files.table.headers import FLAG_FIELDS, meaning, plain, read_header

_LOSS_PARTS = {
    "losses": r"bb?(ij|mn|coef\w*|matrix|mat|loss\w*)?|loss(es|matrix|coef\w*|b)?",
    "B0": r"b([0o]i?|i[0o])",
    "B00": r"b[0o]{2,3}",
}
_SHARED = "p_m..$|fuel_price|ramp|valve"  # fields for which one number may serve all the units
_SCALED_COLUMN = r"\(:, ?\d+\)'? *\.?[-+*/]|[*/] *\w+\(:, ?\d"  # such as data(:, 2) * 0.9
# A table of such things may have as many rows as there are units, by chance.
_NOT_UNITS = (
    "bus|node|line(?!ar)|branch|load|demand|hour|period|area|region|hydro|wind|solar|stor|batter|emis|pollut|"
    "transf|trafo|cable|feeder|breaker|switch|motor|pump|volt"
)
# The header that a matrix of this name and width has.
_IMPLIED = {
    "(mw|p|pg|gen|power)?(limits?|lim|bounds)": ["p_min", "p_max"],
    r"(fuel|gen)?(c[ou]sto?s?|coef\w*|costcoef\w*|abc)": ["a", "b", "c"],
}


@dataclass(eq=False, kw_only=True)
class Named(Variable):
    """A variable, with what its name and comments say.

    `stem` is the name without the struct that holds it. `field` is that of a list or a number, or a part of the
    losses. `table` is a matrix under its header, if it has one, and `columns` maps that header's fields to the cells.
    It `is_foreign` if it lists other things than units.
    """

    name: str
    stem: str
    field: str
    table: Grid
    columns: dict[str, list[object]]
    is_foreign: bool

    @property
    def cells(self) -> list[object]:
        """A value that code works out counts as a number, though it is not known."""
        return [*chain(*self.rows), *[1] * self.is_worked_out]


def _titles(comment: str, width: int) -> list[str]:
    """A comment as one title for each of `width` columns, if it can be split so."""
    comment = re.sub(r"^[^:=(\[]*[:=]\s*", "", comment).strip(" %;.")
    comment = re.sub(r"^[\[(]([^\[(]*)[\])]$", r"\1", comment)
    for mark in (r"(?:^|\s)\d+\s*[.):]", r"[,|;]", r"\s{2,}|\t", r"\s(?![(\[])"):
        titles = [title.strip() for title in re.split(mark, comment) if title.strip()]
        if len(titles) == width:
            return titles
    return []


def _with_header(stem: str, variable: Variable, options: Options) -> Grid:
    """A matrix under the header that it has, or that a comment or its name gives it; none if there is none."""
    rows = variable.rows
    if not figures(rows[0]) or score(first_column(rows), options) > 3:
        return rows
    width = len(rows[0])
    key = "" if variable.vector else plain(stem)
    comments = [_titles(comment, width) for comment in reversed(variable.comments)]
    titles = max(comments, key=lambda titles: score(titles, options), default=[])
    if meaning(key) == "zones":
        titles = [f"zone {k + 1} {end}" for k in range(width // 2) for end in ("min", "max")]
    elif score(titles, options) < 2 + bool(variable.vector):
        titles = next((titles for names, titles in _IMPLIED.items() if re.fullmatch(names, key)), [])
    return [titles, *rows] if len(titles) == width else []


def _by_field(columns: Grid, options: Options) -> dict[str, list[object]]:
    return {options.columns.get(title) or meaning(title): cells for title, *cells in columns}


def _named(name: str, variable: Variable, options: Options) -> Named:
    stem = re.sub(r"^.*\.|#.*", "", name)
    is_matrix = variable.rows[1:] and not variable.vector
    # B is the matrix of losses, but a list called B holds linear terms.
    parts = [part for part, names in _LOSS_PARTS.items() if re.fullmatch(names, plain(stem))]
    if re.fullmatch("b[123]", plain(stem)):  # scripts number the three parts from 0 or from 1, so the shape decides
        parts = ["losses" if is_matrix else "B0" if variable.vector[1:] else "B00"]
    field = options.columns.get(name) or (parts[0] if parts and (is_matrix or parts != ["losses"]) else meaning(stem))
    is_wide = variable.rows and variable.rows[0][1:] and field != "losses"
    table = _with_header(stem, variable, options) if is_wide else []
    columns = _by_field(transposed(table), options)
    # A list such as noload or hourly_ramp is judged by the struct that holds it.
    signs = _NOT_UNITS if is_matrix else rf"\b({_NOT_UNITS})(e?s)?\."
    is_foreign = bool(re.search(signs, name.lower()) or columns.keys() & {"from", "to", "demand"})
    return Named(
        **vars(variable), name=name, stem=stem, field=field, table=table, columns=columns, is_foreign=is_foreign
    )


def name_variables(variables: dict[str, Variable], options: Options) -> list[Named]:
    """The variables that the user does not ignore."""
    options.variables.update(variables)
    options.note_ignored("variable", dict.fromkeys(filter(options.ignores, variables), ()))
    return [_named(name, variable, options) for name, variable in variables.items() if not options.ignores(name)]


def altered(variable: Named, options: Options) -> CaseError:
    words = (
        f"code computes or alters {variable.name} ({variable.code!r:.70}), and code is never run. Write out its values"
    )
    if (
        "p_max" in variable.columns
        or re.fullmatch("p_m..|constant|linear|quadratic|[abc]", variable.field)
        and variable.name != "B"
    ):
        return CaseError(words)  # there is no doing without it
    return options.question(variable.name, words)


def _main_table(variables: list[Named], options: Options) -> Named | None:
    """The matrix that holds the units; None if they are in separate lists."""
    matrices = [each for each in variables if each.rows and each.rows[0][1:] and each.field != "losses"]
    whole = [each for each in matrices if best_score(each.table, options) >= 3]
    if options.sheet is not None:
        candidates = matrices
    elif options.names:
        candidates = [each for each in matrices if len(each.rows[0]) == len(options.names)] or matrices
    else:
        candidates = [each for each in whole if "p_max" in each.columns]
        if not candidates and all(each.field != "p_max" for each in variables):
            limits = [each for each in matrices if "p_max" in each.columns]
            candidates = limits or whole or [each for each in matrices if each.rows[0][2:] and not each.vector]
    by_name = {each.name: each for each in candidates}
    return by_name[options.choose(list(by_name), "variables")] if by_name else None


def _is_related(variable: Named, own: dict[str, list[object]]) -> bool:
    """Whether a second matrix is about the same units: by its name, or because limits and costs fill its header."""
    votes = 0
    for header in map(read_header, variable.table[0]):
        if header.ramp or header.meaning not in ("", "id", "name", *FLAG_FIELDS):
            votes += 1
        elif header.meaning not in ("id", "name") and not header.is_harmless:
            votes -= 1
    differs = any(own.get(field, cells) != cells for field, cells in variable.columns.items() if field)
    return not differs and bool(votes > 0 or re.search("(?i)unit|gen|plant|status|ramp|valve", variable.name))


def _is_copy(column: list[object], columns: Grid) -> bool:
    return any(cells == column[1:] and meaning(column[0]) in ("", meaning(title)) for title, *cells in columns)


def _emission_columns(variable: Named, size: int) -> Grid:
    """A matrix that is named for emissions, with a row of three or five terms for each unit; otherwise none."""
    parts = transposed(variable.table or variable.rows)
    if not variable.table:
        parts = [[letter, *part] for letter, part in zip(CURVE_LETTERS, parts)] if len(parts) in (3, 5) else []
    is_curves = re.search(ABOUT_EMISSIONS, variable.stem) and parts[2:] and len(parts[0]) == size + 1
    return [[f"{variable.stem} {title}", *cells] for title, *cells in parts] if is_curves and not variable.code else []


def _more_columns(variable: Named, columns: Grid, size: int, options: Options) -> Grid | None:
    """The columns that a variable adds to the table of units; None if it is about something else."""
    if curves := _emission_columns(variable, size):
        return curves
    if variable.is_foreign and (variable.table or variable.vector):
        return None
    own = _by_field(columns, options)
    taken = [cells for _, *cells in columns]
    title = variable.name if variable.name in options.columns else variable.stem
    is_shared = re.match(_SHARED, variable.field) and variable.field not in own
    if variable.code and (
        is_shared or variable.field not in ("", "power") and re.search(_SCALED_COLUMN, variable.code)
    ):
        raise altered(variable, options)
    if len(variable.vector) == size and variable.field not in ("demand", "reserve", "B0"):
        is_copy = variable.vector in taken and variable.field in ("", *own)
        return [] if is_copy else [[title, *variable.vector]]
    if is_shared and len(variable.vector) == 1:
        return [[title, *variable.vector * size]]
    if len(variable.table) == size + 1:
        if not _is_related(variable, own):
            return None
        options.note(f"The rows of {variable.name} were read as those of the units, in the same order.")
        # A list may have been copied from one of these columns, under another name.
        more = transposed(variable.table)
        columns[:] = [column for column in columns if not _is_copy(column, more)]
        return more
    parts = transposed(variable.rows)
    if parts[1:] and any(part in taken for part in parts):  # as in Pmin = data(:, 1)
        return [[f"column {k} of {variable.name}", *part] for k, part in enumerate(parts, 1) if part not in taken]
    return None


def gather_units(variables: list[Named], options: Options) -> Grid:
    """The table of units. What goes into it is taken out of `variables`."""
    columns: Grid = []
    if main := _main_table(variables, options):
        variables.remove(main)
        if main.code:
            raise altered(main, options)
        if len(set(map(len, main.rows))) > 1:
            raise CaseError(f"the rows of {main.name} are not all of one length")
        if options.names or not main.table:
            variables[:] = [each for each in variables if each.vector not in transposed(main.rows)]
            return main.rows
        columns = transposed(main.table)
        size = len(main.table) - 1
    else:
        sizes = {each.field: len(each.vector) for each in variables if each.field in ("p_max", "b", "linear")}
        size = max([0, *sizes.values()])
        if size < 2 and not sizes.get("p_max"):  # a1 and c1 may be the scalars of one unit
            raise CaseError("no matrix of units, or list for each field, is among the variables")
    # The lists come first, since they show which matrix they were taken from.
    for variable in sorted(variables, key=lambda each: len(each.vector) != size):
        if (more := _more_columns(variable, columns, size, options)) is not None:
            variables.remove(variable)
            if not variable.code:
                columns += more
            elif variable.field not in ("", "power") or variable.table:
                raise altered(variable, options)
            else:
                options.note_ignored("variable", {variable.name: variable.vector})
    return transposed(columns)

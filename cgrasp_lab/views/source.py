"""Where the explorer's system comes from, and how the user has said that it is to be read."""

import ast
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from io import StringIO
from typing import Any

from cgrasp_lab.errors import CaseError, MissingDemandError, one_of
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.loading import load_case
from cgrasp_lab.model.reading_options import EMISSION_TERMS, READING_OPTIONS

EXAMPLE = 'columns={"Max": "p_max (kW)"}, decimal=","'


def _options(text: str) -> dict[str, Any]:
    """Options of `load_case`, typed as the readers' messages spell them. The text is parsed, and never run."""
    try:
        call: Any = ast.parse(f"dict({text.replace('`', '')})", mode="eval").body
        options = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
        if call.args:
            raise ValueError
    except (SyntaxError, ValueError, TypeError, AttributeError):
        raise CaseError(f"The box below takes name=value, with commas between several. An example: {EXAMPLE}") from None
    return {one_of("option", name, (*READING_OPTIONS, *EMISSION_TERMS)): value for name, value in options.items()}


@dataclass
class Source:
    """A case, or anything that `load_case` reads. Each source has its own answers, so that none reaches another.

    `order` and `reading` are the values of the controls of those names. `notes` says what we chose in the last read.
    """

    given: Any
    order: str = ""
    reading: str = ""
    notes: tuple[str, ...] = ()

    def read(self, **changes: Any) -> Case:
        """The case, with the fields in `changes` replaced."""
        self.notes = ()
        if isinstance(self.given, Case):
            return self.given.replace(**changes)
        options: dict[str, Any] = {"order": self.order or None} | _options(self.reading) | changes
        if self.order and options["order"] != self.order:
            raise CaseError(f"The list says {self.order}, and the box says {options['order']}. Give only one of them")
        # The panel says how the file was read, so the reader's own words would only go stale above it.
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            try:
                return load_case(self.given, **options)
            except MissingDemandError:
                case = load_case(self.given, 0, **options)
        middle = float(f"{(case.limits['low'] + case.limits['high']).sum() / 2:.4g}")
        self.notes = (f"The data states no demand. We started at {middle:.10g} MW, halfway along the units' range.",)
        return case.replace(demand=middle)

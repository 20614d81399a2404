"""Writes rows of cells as an xlsx workbook. Text stays text, and a number keeps every digit."""

import io
import math
from pathlib import Path
from typing import Any

from cgrasp_lab.messages import printable

COLUMN_WIDTH = 18  # letters


def write_workbook(path: Path, sheets: dict[str, list[list[Any]]]) -> None:
    from openpyxl import Workbook  # here, because it is slow to import
    from openpyxl.cell import WriteOnlyCell

    def typed(value: Any) -> Any:
        """openpyxl would take "=1+1" for a formula, and round a float to 16 digits."""
        if value != value:
            return None
        if not isinstance(value, str | float):
            return value
        cell = WriteOnlyCell(sheet, printable(str(value)))
        cell.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return cell

    book = Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_format.defaultColWidth = COLUMN_WIDTH
        for row in rows:
            sheet.append(list(map(typed, row)))
    # Finished in memory first: a workbook whose file fails to open prints tracebacks when it is collected.
    finished = io.BytesIO()
    book.save(finished)
    path.write_bytes(finished.getvalue())

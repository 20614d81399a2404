"""Turns a workbook's sheets into rows of cells."""

import io
import re
import warnings
import zipfile

from cgrasp_lab.errors import CaseError
from cgrasp_lab.readers.cells import Uncalculated
from cgrasp_lab.readers.grids import Grid, check_rows

MAX_UNPACKED_BYTES = 1_000_000_000


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def _grids(data: bytes, formulas: bool) -> dict[str, Grid]:
    from openpyxl import load_workbook

    sheets: dict[str, Grid] = {}
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
        for sheet in load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas).worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
            sheets[sheet.title] = grid = []
            for row in sheet.iter_rows(values_only=True):
                grid.append(list(row))
                if row.count(None) < len(row):  # formatting alone can reach the last row of a sheet
                    check_rows(len(grid))
    return sheets


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Programs that cannot work formulas out save nothing or 0 for them, and ask the spreadsheet to do it."""

    def found(part: str, pattern: bytes) -> bool:
        return any(re.search(pattern, archive.read(name)) for name in archive.namelist() if part in name)

    return found("workbook.xml", rb'fullCalcOnLoad="(1|true)"') and found("worksheets/", rb"</f>")


def _mark_uncalculated(sheets: dict[str, Grid], written: dict[str, Grid], notes: list[str]) -> None:
    for title, grid in sheets.items():
        rows = []
        for number, (row, formulas) in enumerate(zip(grid, written[title]), 1):
            for k, formula in enumerate(formulas):
                if row[k] in (None, 0) and row[k] != formula:
                    row[k] = Uncalculated()
                    rows.append(number)
        if rows:
            notes.append(f"Sheet {title!r}, from row {rows[0]}: skipped {Uncalculated.cause}.")


def read_sheets(data: bytes, notes: list[str]) -> dict[str, Grid]:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if (unpacked := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to {unpacked / 1e6:,.0f} MB, past {MAX_UNPACKED_BYTES // 10**6:,} MB")
        sheets = _grids(data, formulas=False)
        if _awaits_calculation(archive):
            _mark_uncalculated(sheets, _grids(data, formulas=True), notes)
    except Exception as error:  # openpyxl raises many kinds for a damaged file
        raise CaseError(f"cannot be read as an xlsx workbook: {error}") from None
    return sheets

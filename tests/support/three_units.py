"""One fleet of three units, as the tables, scripts and workbooks that the readers are tested on."""

from pathlib import Path

import openpyxl

INPUTS = Path(__file__).parents[1] / "inputs"
PLAIN = (INPUTS / "plain.csv").read_text("utf-8")
BODY = PLAIN.split("\n", 1)[1]
SPARE = PLAIN + "Spare,0,300,0,2,0.001\n"
BEST, LINEAR, LOSSY, VALVES = 8194.3561, 6706.5, 8344.5927, 8234.0717
MATRIX = "[150 600 561 7.92 0.001562; 100 400 310 7.85 0.00194; 50 200 78 7.97 0.00482]"
SCRIPT = f"% Pmin Pmax a b c\nunits = {MATRIX};\n"
B = "[3e-5 0 0; 0 9e-5 0; 0 0 12e-5]"
UNITS = [
    {"p_min": 150, "p_max": 600, "a": 561, "b": 7.92, "c": 0.001562},
    {"p_min": 100, "p_max": 400, "a": 310, "b": 7.85, "c": 0.00194},
    {"p_min": 50, "p_max": 200, "a": 78, "b": 7.97, "c": 0.00482},
]


def plus(header, *cells, text=PLAIN):
    """The table with one more column."""
    return "".join(f"{line},{cell}\n" for line, cell in zip(text.splitlines(), (header, *cells), strict=True))


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
        for row in hidden:
            sheet.row_dimensions[row].hidden = True
    return book

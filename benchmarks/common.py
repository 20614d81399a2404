"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import Any

import pandas as pd

from cgrasp_lab.tables import cell_text


def show(title: str, table: pd.DataFrame) -> None:
    """Prints a table as Markdown, ready for docs/benchmarks.md."""
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    print(f"\n{title}\n", *("| " + " | ".join(map(cell_text, row)) + " |" for row in rows), sep="\n", flush=True)


def timed(function: Callable[..., Any], *args: Any, **kwargs: Any) -> tuple[Any, float]:
    started = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - started

"""Runs an outside solver on a thread of its own, so that this one can listen for Ctrl-C."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from cgrasp_lab.interrupts import check_interrupt

POLL = 0.05  # seconds between looks at the keyboard


def run_interruptibly(solve: Callable[[], Any], stop: Callable[[], None]) -> Any:
    """What `solve` returns. On an interrupt, `stop` is called until it ends, and KeyboardInterrupt is raised."""
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(solve)
        try:
            while not wait([solving], POLL).done:
                check_interrupt()
        finally:
            while not solving.done():
                stop()
                wait([solving], POLL)
    return solving.result()

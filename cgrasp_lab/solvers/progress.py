"""The time limit, the keyboard and the progress bar, which long steps look at between short stretches of work."""

import math

from tqdm import tqdm

from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.messages import is_watched
from cgrasp_lab.solvers.jit import clock

BAR_DELAY = 10  # seconds; a standard day ends before any bar is drawn


class Budget:
    """Use it as a context manager, which clears the bar."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.deadline = math.inf if time_limit is None else clock() + time_limit
        self._shown_from = clock() + BAR_DELAY
        self._bar: tqdm | None = None
        self._stage = ""

    def __enter__(self) -> "Budget":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - clock(), 0.0)

    def is_spent(self) -> bool:
        """Whether the time is up. Raises KeyboardInterrupt if the run was told to stop."""
        check_interrupt()
        return clock() >= self.deadline

    def report(self, stage: str, share: float) -> None:
        """Shows that `share` of a stage is done."""
        check_interrupt()
        if clock() < self._shown_from or not is_watched():
            return
        if self._bar is None:
            self._bar = tqdm(total=100, leave=False, bar_format="{l_bar}{bar}| {elapsed}")
        if stage != self._stage:
            self._stage = stage
            self._bar.set_description(stage, refresh=False)
            self._bar.reset()
        self._bar.update(int(100 * min(share, 1)) - self._bar.n)

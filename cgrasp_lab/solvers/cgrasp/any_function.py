"""C-GRASP in plain Python, for any function on a box.

Variant "2006" is Figures 1-3 of the paper. Variant "2010" is Hirsch, Pardalos and Resende's faster
revision. Both are written to be read beside their pseudo-code.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from operator import le
from typing import Any

import numpy as np

from cgrasp_lab.errors import CaseError, SearchError, chosen_seed, number, one_of, positive, whole
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.settings import CheckedSettings, make_settings

AT_ONCE = 100  # directions that are drawn together


@dataclass(frozen=True, kw_only=True)
class Table3(CheckedSettings):
    """C-GRASP's settings, with the values of the paper's Table 3."""

    max_iters: int = 200
    max_num_iter_no_improv: int = 20
    num_times_to_run: int = 20
    max_dir_to_try: int = 30
    alpha: float = 0.4


@dataclass(frozen=True)
class Step:
    """What a callback is shown: the current point after one step of `phase`.

    `phase` is "start", "construction" (one coordinate fixed) or "local improvement" (one move, or
    the closing run of failures). `tried` holds the line searches' winners or the directions' end
    points, and `shortlist` the coordinates on the restricted candidate list.
    """

    phase: str
    x: Vector
    fun: float
    nfev: int
    h: float
    tried: list[Vector] = field(default_factory=list)
    shortlist: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Minimum:
    """The best point seen. `stopped_by` is "iterations", "target", "max_evals" or "callback"."""

    x: Vector
    fun: float
    nfev: int
    stopped_by: str


class _Stop(Exception):
    """Unwinds the search from any depth; its argument is the reason."""


@dataclass
class _Grasp:
    fun: Callable[[Vector], float]
    low: Vector
    high: Vector
    rng: np.random.Generator
    target: float
    max_evals: float
    callback: Callable[[Step], object] | None
    nfev: int = 0
    best_f: float = math.inf
    best_x: Vector | None = None
    h: float = 1.0

    def evaluate(self, x: Vector) -> float:
        self.nfev += 1
        try:
            value = float(self.fun(x.copy()))
        except Exception as error:
            error.add_note(f"raised by the function at x = {x}; best so far {self.best_f} at {self.best_x}")
            raise
        if value < self.best_f:
            self.best_f = value
            self.best_x = x.copy()
        if value <= self.target:
            raise _Stop("target")
        if self.nfev >= self.max_evals:
            raise _Stop("max_evals")
        return math.inf if math.isnan(value) else value

    def show(self, phase: str, **detail: Any) -> None:
        if self.callback is not None:
            try:
                stop = self.callback(Step(phase, self.x.copy(), self.f, self.nfev, self.h, **detail))
            except StopIteration:
                stop = True
            if stop:
                raise _Stop("callback")

    def restart(self, h: float) -> None:
        self.h = h
        self.x = self.rng.uniform(self.low, self.high)
        self.f = self.evaluate(self.x)
        self.show("start")

    def line_search(self, i: int) -> tuple[float, Vector]:
        """The best of l, l + h, l + 2h, ..., u and the current value, along coordinate i."""
        best_f = self.f
        best_x = self.x
        trial = self.x.copy()
        low = float(self.low[i])
        high = float(self.high[i])
        for k in range(math.ceil((high - low) / self.h) + 1):
            trial[i] = min(low + k * self.h, high)
            value = self.evaluate(trial)
            if value < best_f:
                best_f = value
                best_x = trial.copy()
        return best_f, best_x

    def construct(self, alpha: float, reuse: bool) -> None:
        """Figure 2."""
        unfixed = list(range(len(self.x)))
        found: dict[int, tuple[float, Vector]] = {}
        while unfixed:
            found = {i: found.get(i) or self.line_search(i) for i in unfixed}
            finite = [g for g, _ in found.values() if g < math.inf]
            threshold = min(finite) + alpha * (max(finite) - min(finite)) if finite else math.inf
            shortlist = [i for i in unfixed if found[i][0] <= threshold]
            chosen = shortlist[self.rng.integers(len(shortlist))]
            moved = found[chosen][0] < self.f
            self.f, self.x = found[chosen]
            unfixed.remove(chosen)
            self.show("construction", tried=[z.copy() for _, z in found.values()], shortlist=shortlist)
            if moved or not reuse:
                found = {}

    def improve(self, neighbours: Callable[[], Iterator[Vector]]) -> None:
        """Figure 3: move to the first better neighbour, until a whole round of them fails."""
        low, high = self.low.tolist(), self.high.tolist()  # Python's own floats are quicker to compare
        moved = True
        while moved:
            moved = False
            tried = []
            for trial in neighbours():
                tried.append(trial)
                inside = all(map(le, low, trial.tolist())) and all(map(le, trial.tolist(), high))
                if inside and (value := self.evaluate(trial)) < self.f:
                    self.x = trial
                    self.f = value
                    moved = True
                    break
            self.show("local improvement", tried=tried)

    def one_by_one(self, draw: Callable[[tuple[int, int]], Any], count: int) -> Iterator[Vector]:
        """Random vectors, as if each were drawn when it is needed. It is quicker to draw all, and put back the rest."""
        state = self.rng.bit_generator.state
        used = 0
        try:
            for row in draw((count, len(self.x))):
                used += 1
                yield row
        finally:
            self.rng.bit_generator.state = state
            draw((used, len(self.x)))

    def grid_neighbours(self, max_dir_to_try: int) -> Iterator[Vector]:
        """x + h·d for distinct d in {-1, 0, 1}^n. Digits are drawn, since 3^n overflows."""
        n = len(self.x)
        most = min(3**n - 1, max_dir_to_try)
        seen = {bytes(8 * n)}  # the direction that is all zeros
        while len(seen) <= most:
            for direction in self.one_by_one(partial(self.rng.integers, -1, 2), AT_ONCE):
                if direction.tobytes() not in seen:
                    seen.add(direction.tobytes())
                    yield self.x + self.h * direction
                    if len(seen) > most:
                        return

    def sphere_neighbours(self, rho: float, max_points: int) -> Iterator[Vector]:
        """Random grid points, projected onto the sphere of radius h around x."""
        cells = math.prod(max(1, math.ceil(width / self.h)) for width in self.high - self.low)
        first = np.ceil((self.low - self.x) / self.h)
        choices = np.floor((self.high - self.x) / self.h) - first + 1
        count = max_points if cells > max_points / rho else math.ceil(rho * cells)
        for offset in self.one_by_one(lambda shape: first + np.floor(self.rng.random(shape) * choices), count):
            if length := math.sqrt(offset.dot(offset)):
                yield self.x + self.h / length * offset

    def run_2006(self, settings: Table3, h_start: float, h_end: float) -> None:
        """Figure 1."""
        f_star = math.inf
        for _ in range(settings.num_times_to_run):
            self.restart(h_start)
            stalled = 0
            for _ in range(settings.max_iters):
                self.construct(settings.alpha, reuse=False)
                self.improve(lambda: self.grid_neighbours(settings.max_dir_to_try))
                stalled = 0 if self.f < f_star else stalled + 1
                f_star = min(f_star, self.f)
                if stalled >= settings.max_num_iter_no_improv:
                    self.h = self.h / 2
                    stalled = 0
                if self.h < h_end:
                    break

    def run_2010(self, starts: int, h_start: float, h_end: float, rho: float, max_points: int) -> None:
        for _ in range(starts):
            self.restart(h_start)
            while self.h >= h_end:
                before = self.f
                self.construct(self.rng.random(), reuse=True)
                self.improve(lambda: self.sphere_neighbours(rho, max_points))
                if not self.f < before:
                    self.h /= 2


def _read_bounds(bounds: Any) -> tuple[Vector, Vector]:
    try:
        pairs = np.column_stack([bounds.lb, bounds.ub]) if hasattr(bounds, "lb") else bounds
        low, high = np.array(pairs, dtype=float, ndmin=2).T
    except (TypeError, ValueError):
        raise CaseError(f"bounds must be (low, high) pairs or scipy Bounds, not {bounds!r:.80}") from None
    for i in range(len(low)):
        number(f"the upper bound of x[{i}]", high[i], number(f"the lower bound of x[{i}]", low[i]))
    return low, high


def minimize(
    fun: Callable[[Vector], float],
    bounds: Any,
    variant: str = "2006",
    seed: int | None = 0,
    target: float | None = None,
    *,
    max_evals: int | None = None,
    callback: Callable[[Step], object] | None = None,
    h_start: float = 1.0,
    h_end: float | None = None,
    rho: float = 0.7,
    max_points: int = 1000,
    **settings: Any,
) -> Minimum:
    """Minimises any function on a box by Continuous GRASP.

    Parameters
    ----------
    fun : callable
        Takes a point and returns a number. NaN counts as worse than any. An exception propagates,
        with a note of the point and of the best so far.
    bounds : list of (low, high), or scipy.optimize.Bounds
    variant : {"2006", "2010"}
        The paper's Figures 1-3, or Hirsch, Pardalos and Resende's revision.
    seed : int or None
    target : float, optional
        Stop at a value this low.
    max_evals : int, optional
        Stop after this many evaluations.
    callback : callable, optional
        Is shown each `Step`, and stops the search by returning True or raising StopIteration.
    h_start, h_end : float
        The first grid spacing, and the one below which a start ends: by default never in "2006",
        and `h_start` / 1000 in "2010".
    rho, max_points : float, int
        In "2010", local improvement gives up after `rho` times the grid's points, at most `max_points`.
    **settings
        Table 3's: max_iters=200, max_num_iter_no_improv=20, num_times_to_run=20, max_dir_to_try=30
        and alpha=0.4. Variant "2010" uses only `num_times_to_run`.

    Returns
    -------
    Minimum
        With `x`, `fun`, `nfev` and `stopped_by`.

    Examples
    --------
    >>> found = cg.minimize(lambda x: (x[0] - 1) ** 2 + abs(x[1]), [(-4, 4), (-4, 4)], target=0)
    >>> found.x.tolist(), found.stopped_by
    ([1.0, 0.0], 'target')
    """
    variant = one_of("variant", str(variant), ("2006", "2010"))
    table3 = make_settings(Table3, "cgrasp", settings)
    h_start = positive("h_start", h_start)
    rho = positive("rho", rho, 1)
    max_points = whole("max_points", max_points)
    if h_end is not None:
        positive("h_end", h_end, h_start)
    search = _Grasp(
        fun,
        *_read_bounds(bounds),
        np.random.default_rng(chosen_seed(seed)),
        -math.inf if target is None else number("target", target),
        math.inf if max_evals is None else whole("max_evals", max_evals),
        callback,
    )
    stopped_by = "iterations"
    try:
        if variant == "2006":
            search.run_2006(table3, h_start, h_end or 0.0)
        else:
            search.run_2010(table3.num_times_to_run, h_start, h_end or h_start / 1000, rho, max_points)
    except _Stop as stop:
        stopped_by = str(stop)
    if search.best_x is None:
        raise SearchError(f"the function was NaN or infinite at all {search.nfev} points tried")
    return Minimum(search.best_x, search.best_f, search.nfev, stopped_by)

"""The steps of one start on a day: construction, rounds that cool, and the joint step.

The search serves the load that the batteries leave. Only the joint step changes their plan.
"""

import numpy as np

from cgrasp_lab.extensions.days.day import Day
from cgrasp_lab.extensions.days.result import Incumbent
from cgrasp_lab.extensions.days.solver.convex import joint_step, sharpened
from cgrasp_lab.extensions.days.solver.move import LONGEST_WINDOW
from cgrasp_lab.extensions.days.solver.plan import UNBOUNDED, load, new_plan
from cgrasp_lab.extensions.days.solver.pricing import Prices
from cgrasp_lab.extensions.days.solver.programme import dual_bound
from cgrasp_lab.extensions.days.solver.rounds import GROUP, descend, new_rounds, play, relink, trade_with_slack
from cgrasp_lab.extensions.days.solver.system import DaySystem
from cgrasp_lab.interrupts import check_interrupt
from cgrasp_lab.model.units import Vector
from cgrasp_lab.solvers.progress import Budget

SLICE = 200_000  # work between two looks at the clock and the keyboard
COOLING_STEPS = 20
TEMPERATURE = 2.0  # of one period's share of the gap: the mean loss that a start's first rounds accept
USUAL_PERTURBATION = 0.6  # of the perturbation that would carry a unit over its ripple
HIGHEST_TEMPERATURE = 0.05  # of a perturbation times a span; the gap is no guide while the best schedule is penalised
PERIOD_NOISE = 0.1  # of the perturbation; by so much a start's price in a period is off at α = 1
STIFFNESSES = (0.02, 0.08, 0.32, 1.3, 5.0)  # of the slack in each sweep of the construction, in perturbations per span
ROUGH_GAIN = 10.0  # proof tolerances that a move must save while searching
FINE_GAIN = 0.001  # and while polishing
STRONG_SHARES = (0.04, 0.4)  # when no unit has zones or fuels, and when all have
JOINT_STEPS = 8
BATTERY_PASSES = 4  # of rounds and joint steps, in a start on a day with batteries
MOST_FOR_JOINT_STEPS = 20_000  # periods times units; a larger day gets one

Schedule = tuple[Vector, Vector]  # the units' outputs, and the batteries'


def _perturbation_size(system: DaySystem) -> float:
    """A price shift, in $/MWh, that takes a typical unit over its ripple or past its neighbours in the merit order."""
    pieces = system.pieces
    spans = system.spans[system.owners]
    slopes = pieces["b"] + pieces["c"] * (pieces["low"] + pieces["high"])
    own = pieces["e"] * pieces["f"] + np.abs(pieces["c"]) * spans + np.abs(slopes - np.median(slopes))
    return float(np.median(own)) or system.price_scale


class Searcher:
    """The compiled search on one day, and the steps that Python takes between its slices."""

    def __init__(self, incumbent: Incumbent, seed: int, budget: Budget) -> None:
        system = incumbent.system
        self.day: Day = incumbent.day
        self.incumbent = incumbent
        self.system = system
        self.budget = budget
        self.plan = new_plan(self.day, system)
        self.rounds = new_rounds(system, seed)
        self.battery_power = np.zeros(system.storage.stored.shape)
        self.passes = BATTERY_PASSES if self.day.batteries else 1
        self.rng = np.random.default_rng(seed)
        spans = system.spans
        self.perturbation = _perturbation_size(system)
        self.span = float(np.median(spans[spans > 0])) if spans.any() else 1.0
        self.rounds.state["perturbation"] = USUAL_PERTURBATION * self.perturbation
        in_pieces = np.mean(np.bincount(system.owners) > 1)
        self.rounds.state["strong_share"] = np.interp(in_pieces, (0, 1), STRONG_SHARES)
        typical_cost = np.float32(np.abs(self.day.case.costs(system.low[-1])).sum())
        self.tolerance = self.day.tolerances.proof(float(typical_cost) + self.span * system.price_scale)

    @property
    def work(self) -> int:
        return int(self.plan.rules["work"])

    def _outputs(self) -> Vector:
        return self.plan.power[:, :-1].copy()

    def _windows(self) -> list[tuple[int, int]]:
        """Overlapping windows that cover the day."""
        periods = len(self.day)
        firsts = range(0, max(periods - LONGEST_WINDOW // 3, 1), 2 * LONGEST_WINDOW // 3)
        return [(first, min(first + LONGEST_WINDOW, periods)) for first in firsts]

    def follow(self, battery_power: Vector) -> None:
        """Takes another plan for the batteries. The best schedule served another load, so it is given up."""
        if battery_power.size:
            self.incumbent.submit(self.rounds.best, self.battery_power)
            self.battery_power = battery_power
            self.plan.demand[:] = self.system.demand - battery_power.sum(axis=1)
            self.rounds.best_costs[:] = np.inf

    def construct(self, prices: Prices, alpha: float) -> Vector:
        """Units in random order take their best paths at noisy prices, while an imbalance grows ever more expensive."""
        plan = self.plan._replace(pieces=self.plan.pieces.copy())
        power = prices.power
        noise = alpha * PERIOD_NOISE * self.perturbation
        self.rounds.price_shifts[:] = prices.price + noise * self.rng.uniform(-1, 1, len(self.day))
        for stiffness in STIFFNESSES:
            curvature = stiffness * self.perturbation / self.span
            plan.pieces[["low", "high", "c"]][-1] = (-UNBOUNDED, UNBOUNDED, curvature)
            load(plan, power)
            for window in self._windows():
                trade_with_slack(plan, self.rounds, *window)
                check_interrupt()
            power = self._outputs()
        self.rounds.price_shifts[:] = 0
        return power

    def settle(self, power: Vector, gain: float = ROUGH_GAIN) -> None:
        """Descends from a schedule, which need not be feasible, and relinks it into the best."""
        self.plan.rules["gain"] = gain * self.tolerance
        load(self.plan, np.array(power))
        for window in self._windows():
            descend(self.plan, self.rounds, *window)
            check_interrupt()
        relink(self.plan, self.rounds)

    def anneal(self, work: int, total: int) -> None:
        """Plays rounds on the plan for so much work, out of the run's `total`."""
        begun = self.work
        group_share = min(1.0, GROUP / len(self.rounds.pool))  # of the fleet, and so of the gap, that a round can reach
        idle = np.zeros(self.day.shape)
        floor = self.incumbent.bound - self.day.resource_costs(idle, self.battery_power).sum()  # as the plan counts
        while self.work < begun + work and not self.budget.is_spent():
            gap = min(
                (self.rounds.best_costs.sum() - floor) / len(self.day),
                HIGHEST_TEMPERATURE * self.perturbation * self.span,
            )
            cooling = max(1 - (self.work - begun) / work - 1 / COOLING_STEPS, 0)
            self.rounds.state["temperature"] = TEMPERATURE * max(float(np.float32(gap)), 0) * cooling * group_share
            play(self.plan, self.rounds, self.work + min(SLICE, work // COOLING_STEPS + 1))
            self.budget.report("searching", self.work / total)
        load(self.plan, self._outputs())  # clears the rounding errors that the balances have gathered
        relink(self.plan, self.rounds)

    def polish(self, power: Vector) -> None:
        """Takes joint steps from a schedule for as long as they pay, and submits the best schedule."""
        for _ in range(JOINT_STEPS if power.size <= MOST_FOR_JOINT_STEPS else 1):
            step = None if self.budget.is_spent() else joint_step(self.day, self.system, power, self.battery_power)
            if step is None:
                break
            before = self.incumbent.cost_of(power, self.battery_power)
            self.follow(self.system.storage.power(step.values))
            self.settle(step.power, FINE_GAIN)
            power = self._outputs()
            self.incumbent.raise_bound(dual_bound(self.system, step), "prices on the ramps", step.price)
            if abs(before - self.incumbent.cost_of(power, self.battery_power)) < self.tolerance:
                break
        self.incumbent.submit(self.rounds.best, self.battery_power)

    def improve(self, power: Vector, battery_power: Vector | None = None) -> None:
        """Submits the local optimum beside a schedule that is feasible or nearly so."""
        if battery_power is not None:
            self.follow(battery_power)
        # This comes first, since a descent takes no heed of how near it is to feasible.
        if solution := sharpened(self.day, self.system, power, self.battery_power):
            self.incumbent.submit(solution.power, self.system.storage.power(solution.values))
        self.settle(power)
        self.polish(self._outputs())

    def run_start(self, power: Vector, work: int, total: int) -> None:
        for _ in range(self.passes):
            self.settle(power)
            if len(self.rounds.pool):
                self.anneal(work // self.passes, total)
            self.polish(self._outputs())
            power = self._outputs()
        self.incumbent.history.append(self.incumbent.cost)

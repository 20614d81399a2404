"""Further rows and variables in both programmes, against days worked out by hand."""

import math

import numpy as np
import pytest

import cgrasp_lab as cg
from cgrasp_lab.extensions.days.solver.convex import relax
from cgrasp_lab.extensions.days.solver.programme import dual_bound
from cgrasp_lab.extensions.days.solver.refinement import day_cells
from cgrasp_lab.extensions.days.solver.system import compile_day, worst_miss
from cgrasp_lab.extensions.optimum.exact.programme import Limits, Programme


def by_scip(day, system):
    periods = [day.alone(t) for t in range(len(day))]
    programme = Programme(periods, day_cells(day, system), system.middle, system.rows)
    return programme.solve(Limits(math.inf, 0.0, math.inf), 1e-9)


def capped(mw):
    """The cheap unit may make 150 MWh, and 20 more at 5 $/MWh. The other makes the last 30."""
    units = [cg.Unit(p_min=0, p_max=200 * mw, b=b / mw, ramp_up=90 * mw) for b in (10, 30)]
    day = cg.load_day(cg.Case(units, 0), [80 * mw, 120 * mw])
    system = compile_day(day)
    rows, excess = system.rows.with_variables([0.0], 20 * mw, cost=5 / mw)
    return day, system._replace(rows=rows.with_rows(np.array([[0, 2, *excess]]), (1, 1, -1), -np.inf, 150 * mw))


def with_battery(loads, price, is_exclusive=False):
    """The last unit is a battery of 50 MW and 20 MWh, which starts empty and keeps half of what it is charged with."""
    units = [cg.Unit(p_min=0, p_max=100, b=price), cg.Unit(p_min=0, p_max=100, b=50), cg.Unit(p_min=-50, p_max=50)]
    day = cg.load_day(cg.Case(units, 0), loads)
    system = compile_day(day)
    zeros = np.zeros(len(day))
    rows, charge = system.rows.with_variables(zeros, 50)
    rows, discharge = rows.with_variables(zeros, 50)
    rows, energy = rows.with_variables(0, [0] + [20] * len(day))
    rows = rows.with_rows(np.column_stack([3 * np.arange(len(day)) + 2, charge, discharge]), (1, 1, -1), 0, 0)
    rows = rows.with_rows(np.column_stack([energy[1:], energy[:-1], charge, discharge]), (1, -1, -0.5, 1), 0, 0)
    if is_exclusive:
        rows, is_charging = rows.with_variables(zeros, 1, is_integer=True)
        rows = rows.with_rows(np.column_stack([charge, is_charging]), (1, -50), -np.inf, 0)
        rows = rows.with_rows(np.column_stack([discharge, is_charging]), (1, 50), -np.inf, 50)
    return day, system._replace(rows=rows)


@pytest.mark.parametrize("mw", [1e-3, 1, 1e3])
def test_a_cap_on_a_days_total_has_its_cost_and_its_price(mw):
    day, system = capped(mw)
    solution, answer = relax(day, system), by_scip(day, system)
    assert dual_bound(system, solution) == pytest.approx(1700 + 100 + 900) == answer.bound
    assert solution.values == pytest.approx([20 * mw]) == answer.values
    assert solution.row_price[-1] == pytest.approx(20 / mw)
    assert worst_miss(system, solution.power, np.zeros(1)) == pytest.approx(20 * mw)


def test_a_battery_carries_cheap_energy_to_the_peak():
    day, system = with_battery([50, 130], 10)
    solution, answer = relax(day, system), by_scip(day, system)
    assert solution.power[:, 2] == pytest.approx([-40, 20]) == answer.power[2::3]
    assert dual_bound(system, solution) == pytest.approx(900 + 1000 + 500) == answer.bound
    assert worst_miss(system, solution.power, solution.values) < 1e-8


def test_only_scip_keeps_a_variable_binary():
    day, system = with_battery([20], -10, is_exclusive=True)
    assert by_scip(day, system).bound == pytest.approx(-600)
    assert dual_bound(system, relax(day, system)) < -601  # it burns energy, by charging and discharging at once


def test_any_multipliers_on_the_rows_give_a_true_bound():
    day, system = with_battery([50, 130], 10)
    solution = relax(day, system)
    for noise in np.random.default_rng(0).normal(size=(50, len(solution.row_price))):
        assert dual_bound(system, solution._replace(row_price=solution.row_price + noise)) <= 2400

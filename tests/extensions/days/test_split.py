"""The bound from split costs, on the solver's own cells."""

import judge_day
import pytest

import cgrasp_lab as cg
from cgrasp_lab.extensions.days.solver import split
from cgrasp_lab.extensions.days.solver.convex import relax
from cgrasp_lab.extensions.days.solver.pricing import price_day
from cgrasp_lab.extensions.days.solver.system import compile_day
from cgrasp_lab.solvers.progress import Budget


def raw_bound(case, cost):
    day = cg.load_day(case)
    system = compile_day(day)
    return split.split_bound(day, system, price_day(system, relax(day, system), Budget()), cost, 0.02, Budget())


@pytest.mark.parametrize("kind", ["quadratic", "zones", "reserve", "fuels"])
def test_the_bound_is_just_below_scips_optimum(kind):
    case = cg.random_day(kind, 4, 4, seed=3)
    optimum = judge_day.optimum(judge_day.plain(case))
    assert 0.995 * optimum < raw_bound(case, 1.05 * optimum) <= optimum * (1 + 3e-7)


def test_a_ramp_that_reaches_an_edge_only_by_rounding_is_not_cut_off():
    cheap = cg.Unit(p_min=0, p_max=200, b=1, zones=[(111, 120)], p0=99.99999999999999, ramp_up=10)
    case = cg.Case([cheap, cg.Unit(p_min=0, p_max=200, b=30)], 0, load_curve=[150, 150])
    optimum = 110 + 120 + 30 * (40 + 30)
    assert 0.99 * optimum < raw_bound(case, optimum) <= optimum


def test_sweeps_stop_when_the_cells_allow_no_more(monkeypatch):
    sweep, sweeps = split.sweep, []
    monkeypatch.setattr(split, "sweep", lambda *arguments: sweeps.append(1) or sweep(*arguments))
    case = cg.load_case("wood-wollenberg-3").replace(load_curve=[800, 850, 900])
    raw_bound(case, cg.solve_schedule(case).cost)
    assert len(sweeps) <= 6 * len(split.SWEEPS)

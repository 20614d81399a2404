"""Generated cases of every kind, in several units of power and mass, against the judge and plain SCIP."""

import os
from dataclasses import replace

import judge
import judge_emissions
import numpy as np
import pytest
from judge_day import plain

import cgrasp_lab as cg
from cgrasp_lab.extensions.generators.cases import KINDS

COUNT = int(os.environ.get("CGRASP_LAB_EMISSIONS", 36))


def with_curves(case, rng, exponential=True):
    """Curves of every shape, of about 100 for each unit. Units that are alike may share one, or differ."""
    units = []
    for unit in case.units:
        shape = rng.choice(["none", "linear", "quadratic", "exponential", "same"], p=[0.1, 0.15, 0.25, 0.35, 0.15])
        curve = cg.Emission(constant=rng.uniform(20, 90), linear=rng.uniform(-0.2, 0.6))
        if shape != "linear":
            curve = replace(curve, quadratic=10 ** rng.uniform(-3.5, -2.3))
        if shape == "exponential" and exponential:
            curve = replace(curve, exp_scale=rng.uniform(0.1, 2), exp_rate=rng.uniform(-2, 5) / unit.p_max)
        if units and shape in ("none", "same"):
            curve = units[-1].emission if shape == "same" else None
        units.append(replace(unit, emission=curve))
    return case.replace(units=units)


def in_other_units(case, k, mass):
    """Every power times k, and every mass times `mass`. The costs stay the same."""

    def scaled(part, **others):
        changes = {"p_min": part.p_min * k, "p_max": part.p_max * k, "b": part.b / k, "c": part.c / k**2}
        return replace(part, **changes, f=part.f / k, **others)

    units = []
    for unit in case.units:
        others = {
            name: getattr(unit, name) and getattr(unit, name) * k for name in ("s_max", "p0", "ramp_up", "ramp_down")
        }
        if curve := unit.emission:
            terms = curve.constant, curve.linear / k, curve.quadratic / k**2, curve.exp_scale
            others["emission"] = cg.Emission(*(mass * term for term in terms), curve.exp_rate / k)
        zones = [(low * k, high * k) for low, high in unit.zones]
        units.append(scaled(unit, zones=zones, fuels=tuple(map(scaled, unit.fuels)), **others))
    losses = case.losses and cg.Losses(case.losses.B / k, case.losses.B0, case.losses.B00 * k)
    cap = case.emission_cap and case.emission_cap * mass
    changes = {"demand": case.demand * k, "reserve": case.reserve * k, "emission_price": case.emission_price / mass}
    return case.replace(units=units, losses=losses, emission_cap=cap, **changes)


def agrees(ours, theirs):
    return theirs[0] - 5e-6 * abs(ours) - 1e-3 <= ours <= theirs[1] + 5e-6 * abs(ours) + 1e-3


@pytest.mark.parametrize("seed", range(COUNT))
def test_a_generated_case_has_the_judges_optimum(seed):
    rng = np.random.default_rng(seed)
    case = with_curves(cg.random_case(list(KINDS)[seed % len(KINDS)], int(rng.integers(2, 6)), seed), rng)
    cleanest = judge_emissions.optimum(plain(case), cleanest=True)
    least = cleanest[1]
    most = judge_emissions.emission(plain(case), cg.solve(case).power)
    share = rng.choice([-0.1, 0.02, rng.random(), rng.random(), rng.random(), 1.1, None])
    cap = None if share is None else least + share * max(most - least, 1)
    case = case.replace(emission_cap=cap, emission_price=rng.uniform(0, 10) if cap is None or rng.random() < 0.3 else 0)
    k, mass = rng.choice([1, 1, 1000, 1 / 64]), rng.choice([1, 1e-3, 1e3, 1e-6])
    other = in_other_units(case, k, mass)
    if share == -0.1:
        with pytest.raises(cg.InfeasibleError, match="the least emission") as refusal:
            cg.solve(other)
        assert agrees(float(str(refusal.value).split()[-2]) / mass, cleanest)
        return
    result = cg.solve(other)
    data = plain(other)
    assert not judge.violations(data, result.power, 1e-6 * max(k, 1))
    assert result.cost == pytest.approx(judge_emissions.cost(data, result.power), rel=1e-12)
    assert cap is None or judge_emissions.emission(data, result.power) / mass <= cap + 1e-6
    assert agrees(result.cost, judge_emissions.optimum(plain(case)))
    assert result.gap <= 0.01


@pytest.mark.parametrize("seed", range(COUNT // 4))
def test_a_generated_day_has_the_judges_optimum(seed):
    rng = np.random.default_rng(seed)
    fleet = cg.random_case("quadratic", int(rng.integers(2, 5)), seed)
    units = [replace(unit, ramp_up=25, ramp_down=25, c=unit.c * (seed % 3 > 0)) for unit in fleet.units]
    case = with_curves(fleet.replace(units=units), rng, exponential=False)
    loads = (case.limits["p_min"].sum() + case.limits["p_max"].sum()) / 2 + rng.uniform(-18, 18, 4)
    hours = rng.choice([1, 0.25])
    case = case.replace(period=hours, emission_price=rng.choice([0, 2]))
    least = judge_emissions.optimum(plain(case), list(loads), hours, cleanest=True)[1]
    most = cg.solve_schedule(case, loads).emission
    case = case.replace(emission_cap=least + rng.uniform(0.05, 1.1) * max(most - least, 0.1))
    result = cg.solve_schedule(case, loads)
    assert result.optimal
    assert agrees(result.cost, judge_emissions.optimum(plain(case), list(loads), hours))
    assert hours * sum(judge_emissions.emission(plain(case), row) for row in result.power) <= case.emission_cap + 1e-6

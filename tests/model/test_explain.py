"""`explain` against finite differences of the optimum."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

import cgrasp_lab as cg
from cgrasp_lab.cli import main

STEP = 1e-3  # MW


def fleet(seed):
    """Quadratic costs, with any of zones, ramps, losses and a reserve that often binds."""
    rng = random.Random(seed)
    units = []
    for _ in range(6):
        low = rng.uniform(10, 60)
        high = low + rng.uniform(80, 200)
        middle = rng.uniform(low + 25, high - 25)
        extra = rng.choice(
            [{}, {"zones": [(middle - 20, middle + 20)]}, {"s_max": rng.uniform(20, 60)}]
            + [{"p0": middle, "ramp_up": rng.uniform(5, 40), "ramp_down": rng.uniform(5, 40)}, {"s_max": 50}]
        )
        units.append(cg.Unit(p_min=low, p_max=high, b=rng.uniform(8, 12), c=rng.uniform(0.004, 0.02), **extra))
    root = np.random.default_rng(seed).uniform(0, 0.006, (6, 6))
    case = cg.Case(units, 0, losses=cg.Losses(root @ root.T, [0.001] * 6, 0.1) if seed % 2 else None)
    case = case.replace(demand=float(np.interp(rng.uniform(0.2, 0.8), [0, 1], np.ravel(cg.servable(case))[[0, -1]])))
    if seed % 3 == 0:
        return case
    tighter = case.replace(reserve=cg.solve(case).audit.reserve + rng.uniform(0.5, 8))
    try:
        cg.solve(tighter)
    except cg.InfeasibleError:
        return case
    return tighter


def eased(case, i, limit):
    unit = case.units[i]
    if limit == "reserve":
        return case.replace(reserve=case.reserve - STEP)
    changes = {
        "p_min": lambda: {"p_min": unit.p_min - STEP},
        "p_max": lambda: {"p_max": unit.p_max + STEP},
        "ramp": lambda: {"ramp_up": unit.ramp_up + STEP, "ramp_down": unit.ramp_down + STEP},
        "zone": lambda: {"zones": [(low + STEP, high - STEP) for low, high in unit.zones]},
    }
    return case.replace(units=[*case.units[:i], replace(unit, **changes[limit]()), *case.units[i + 1 :]])


def test_every_figure_is_a_slope_of_the_optimum():
    compared = set()
    for seed in range(120):
        case = fleet(seed)
        result = cg.solve(case)
        table = result.explain()
        if result.price is None:
            assert table["participation factor"].isna().all()
            continue
        more, less = (cg.solve(case, demand=case.demand + step) for step in (0.5, -0.5))
        if more.explain()["held by"].equals(less.explain()["held by"]):
            assert result.price == pytest.approx(more.cost - less.cost, abs=1e-3)
            assert table["participation factor"].to_numpy() == pytest.approx(more.power - less.power, abs=0.02)
        slopes = (case.costs(result.power + STEP) - case.costs(result.power - STEP)) / (2 * STEP)
        assert table["incremental cost ($/MWh)"].to_numpy() == pytest.approx(slopes)
        free = table[table["held by"] == ""]
        assert np.allclose(free["incremental cost ($/MWh)"] * free["penalty factor"], result.price, rtol=1e-4)
        for i, (limit, shadow_price) in enumerate(zip(table["held by"], table["shadow price ($/MWh)"])):
            if limit and not np.isnan(shadow_price):
                saved = result.cost - cg.solve(eased(case, i, limit)).cost
                assert shadow_price == pytest.approx(saved / STEP, abs=0.01), (seed, i, limit)
                compared.add((limit, bool(case.losses), bool(result.reserve_price)))
    assert {(limit, True, True) for limit in ("p_min", "p_max", "ramp", "zone", "reserve")} <= compared
    assert {(limit, False, False) for limit in ("p_min", "p_max", "ramp", "zone")} <= compared


def test_the_reserves_price(lee):
    assert cg.solve(lee).reserve_price == 0
    for reserve, has_one_price in ((200, False), (205, True)):
        less, result, more = (cg.solve(lee.replace(demand=3200, reserve=reserve + step)) for step in (-0.01, 0, 0.01))
        saved, added = (result.cost - less.cost) / 0.01, (more.cost - result.cost) / 0.01
        assert (abs(added - saved) < 1e-3) == has_one_price
        assert result.reserve_price == (pytest.approx(added, abs=1e-3) if has_one_price else None)
        assert result.explain().loc["9", "shadow price ($/MWh)"] == pytest.approx(saved, abs=1e-3)


def test_a_kink_has_no_slope():
    table = cg.solve("walters-sheble-3").explain()
    assert table["held by"].tolist() == ["", "p_max", "valve point"]
    assert table.iloc[2, [1, 4]].isna().all() and table["participation factor"].tolist() == [1, 0, 0]
    fuels = [cg.Fuel(p_min=0, p_max=60, b=10), cg.Fuel(p_min=60, p_max=100, a=-240, b=14)]
    case = cg.Case([cg.Unit(p_min=0, p_max=100, fuels=fuels), cg.Unit(p_min=0, p_max=100, b=12)], 100)
    assert cg.solve(case).explain()["held by"].tolist() == ["fuel", ""]


def test_two_limits_at_one_place_and_a_fixed_unit():
    units = [
        cg.Unit(p_min=0, p_max=100, b=8, p0=80, ramp_up=20),
        cg.Unit(p_min=40, p_max=40, b=15),
        cg.Unit(p_min=0, p_max=100, b=12),
    ]
    table = cg.solve(cg.Case(units, 190)).explain()
    assert table[["held by", "shadow price ($/MWh)"]].values.tolist() == [["ramp", 0], ["p_min", 3], ["", 0]]


def test_the_command(capsys, tmp_path):
    command = ["solve", "wood-wollenberg-3", "--demand", "1150", "--explain"]
    assert main([*command, "--out", str(tmp_path / "why.csv")]) == 0
    assert "p_max" in capsys.readouterr().out and "participation factor" in (tmp_path / "why.csv").read_text("utf-8")
    main([*command, "--json"])
    assert json.loads(capsys.readouterr().out)["explain"]["held by"] == ["", "p_max", ""]
    assert main([*command, "--demand", "700,800"]) == 2

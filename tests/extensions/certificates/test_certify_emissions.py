"""Certificates with a price or a cap, against plain SCIP."""

import json
import os
from dataclasses import replace

import judge_emissions
import numpy as np
import pytest
from judge_day import plain

import cgrasp_lab as cg
from cgrasp_lab.cli import main
from cgrasp_lab.extensions.generators.cases import KINDS

CASES = int(os.environ.get("CGRASP_LAB_CERTIFICATES", 20))
COAL = cg.Unit(p_min=0, p_max=100, b=10, ramp_up=40, emission=cg.Emission(linear=1))
GAS = cg.Unit(p_min=0, p_max=100, b=20, emission=cg.Emission(linear=0.5))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof.json"


@pytest.mark.parametrize(
    ("name", "cap", "optimum"),
    [
        ("abido-6", 0.2, 610.9788),
        ("abido-6-losses", 0.21, 607.9364),
        ("basu-6", 1260, 65379.5426),
        ("basu-10", 4124.9, 113320.0501),
        ("sinha-40", 177000, 129484.2206),
    ],
)
def test_a_bundled_system_is_certified_under_a_cap(name, cap, optimum, path):
    made = cg.certify(cg.load_case(f"{name}-emissions", emission_cap=cap), path)
    assert made == cg.verify(path) and made.cost == pytest.approx(optimum, abs=2e-4) and 0 <= made.gap <= 0.01
    assert made.bundled is None and f"the data equals {name}-emissions." in repr(made)
    assert json.loads(path.read_text("utf-8"))["format_version"] == 2


@pytest.mark.parametrize("seed", range(CASES))
def test_a_generated_case_gets_a_tight_bound_that_is_not_above_scips_optimum(seed, path):
    rng = np.random.default_rng(seed)
    case = cg.random_case(list(KINDS)[seed % len(KINDS)], int(rng.integers(2, 5)), seed)
    units = []
    for unit in case.units:
        terms = rng.uniform([20, -0.2, 0, 0, -2 / unit.p_max], [90, 0.6, 0.004, 2, 5 / unit.p_max])
        units.append(replace(unit, emission=cg.Emission(*terms * (rng.random(5) < 0.8))))
    case = case.replace(units=units)
    least = cg.solve(case, emission_price=1e4).emission
    cap = least + rng.uniform(0.02, 1) * (cg.solve(case).emission - least) + 0.01
    case = case.replace(emission_cap=cap if seed % 4 else None, emission_price=3 * (seed % 4 < 2))
    made = cg.certify(case, path, effort=0.05)
    assert made == cg.verify(path) and made.gap <= 0.01
    assert made.lower_bound <= judge_emissions.optimum(plain(case))[1] * (1 + 2e-6)
    power = json.loads(path.read_text("utf-8"))["power"]
    assert made.cost == pytest.approx(judge_emissions.cost(plain(case), power), rel=1e-11)


def test_curves_that_only_report_leave_version_1_and_are_named(path):
    cg.certify("basu-6-emissions", path)
    data = json.loads(path.read_text("utf-8"))
    assert data["format_version"] == 1 and "emission" not in json.dumps(data["case"]["units"])
    assert "It proves nothing about emissions." in repr(cg.verify(path))


def test_a_day_takes_a_price_and_refuses_a_cap(path):
    fleet = cg.Case([COAL, GAS], 100)
    made = cg.certify(cg.load_day(fleet, [40, 100], period="30min", emission_price=4), path, effort=0.05)
    by_hand = (120 * 14 + 20 * 22) / 2
    assert made == cg.verify(path) and made.cost == pytest.approx(by_hand) and 0 <= made.gap < 5
    with pytest.raises(cg.CaseError, match="emission cap on one period, but not on a day"):
        cg.certify(cg.load_day(fleet, [40, 100], emission_cap=120), path, overwrite=True)


def test_a_pair_below_the_front_is_refuted_at_its_emission(path):
    certificate = cg.check_claim("basu-6-emissions", "64500", emission="1300.0").certify(path)
    assert certificate.refutes and "emits at most 1300.05" in repr(certificate)


def test_the_command_takes_a_cap(path, capsys):
    assert main(["certify", "basu-6-emissions", str(path), "--emission-cap", "1300"]) == 0
    assert "emits at most 1300.0" in capsys.readouterr().out

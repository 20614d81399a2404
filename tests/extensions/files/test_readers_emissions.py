"""Emission curves, rates, prices and caps in files: each is read rightly, asked about, or named."""

import ast
import json
import re
from dataclasses import astuple, replace
from pathlib import Path

import pytest
from three_units import BEST, INPUTS, PLAIN, SCRIPT, UNITS, plus, workbook

import cgrasp_lab as cg
from cgrasp_lab.cli import main

STORED = Path(__file__).parents[2] / "stored"
CURVE = (40.2, -0.54, 0.0068, 0.25, 0.012)
QUADRATIC = (*CURVE[:3], 0, 0)
FIVE = "40.2,-0.54,0.0068,0.25,0.012"
TWO = "name,p_max,marginal_cost\ncoal,100,20\ngas,100,40\n"
HEAT = "name,p_max,heat rate (MMBtu/MWh),fuel price ($/MMBtu)\ncoal,100,10,2\ngas,100,8,5\n"


def three(header, cells):
    return plus(header, cells, cells, cells)


def two(header, first, second=None, text=TWO):
    return plus(header, first, first if second is None else second, text=text)


def rate(linear):
    return (0, linear, 0, 0, 0)


def records(**more):
    return json.dumps({"units": [unit | more for unit in UNITS]})


@pytest.fixture
def load(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "units"
        path.write_text(content, encoding="utf-8") if isinstance(content, str) else content.save(path)
        return cg.load_case(path, 120 if "coal" in str(content) else 850, **options)

    return from_content


# The file, the first unit's curve, and its mass.
READ = [
    (three("α,β,γ,ξ,λ", FIVE), CURVE, "mass unit"),
    (three("α_i (lb/h),β_i (lb/MWh),γ_i (lb/(MW)^2h),η_i (lb/h),δ_i (1/MW)", FIVE), CURVE, "lb"),
    (three("alpha (ton/h),beta,gamma,zeta,lambda", FIVE), CURVE, "ton"),
    (three("alphai,betai,gammai,deltai,lambdai", FIVE), CURVE, "mass unit"),
    (three("α (kg/MW²h),β (kg/MWh),γ (kg/h)", "0.0068,-0.54,40.2"), QUADRATIC, "kg"),
    (three("d (kg/MW2h),e (kg/MWh),f (kg/h)", "0.0068,-0.54,40.2"), QUADRATIC, "kg"),
    (three("α (t/h),β ×10⁻²,γ (10^-5 t/MW²h)", "40.2,-54,680"), QUADRATIC, "t"),
    (three("emission_a,emission_b,emission_c", "40.2,-0.54,0.0068"), QUADRATIC, "mass unit"),
    (two("co2_per_mwh", 0.72), rate(0.72), "mass unit"),
    (two("CO2Emission", 720), rate(720), "mass unit"),
    (two("Emissions Rate (mTCO2/MWh)", 0.72), rate(0.72), "t"),
    (two("CO₂ (kg/kWh)", 0.72), rate(720), "kg"),
    (two("co2_kg_per_mwh", 720), rate(720), "kg"),
    (two("NOx Rate (lbs/mmBtu)", 0.2, text=HEAT), rate(2), "lb"),
    (two("CO2 (kg/GJ)", 100, text=HEAT), rate(1055.05585), "kg"),
    (two("Heat rate,CO2 (lb/MMBtu)", "10000,200"), rate(2000), "lb"),
    (two("efficiency,CO2 (t/MWh_th)", "0.4,0.3"), rate(0.75), "t"),
    (two("efficiency (%),CO2 (kg/GJ)", "40,100"), rate(900), "kg"),
    (SCRIPT + f"emission = [{FIVE}; {FIVE}; {FIVE}];", CURVE, "mass unit"),
    (SCRIPT + "% alpha beta gamma\nemis = [40.2 -0.54 0.0068; 1 1 0; 1 1 0];", QUADRATIC, "mass unit"),
    (SCRIPT + "alpha = [40.2 1 1];\nbeta = [-0.54 1 1];\ngamma = [0.0068 0 0];", QUADRATIC, "mass unit"),
    (records(alpha=40.2, beta=-0.54, gamma=0.0068), QUADRATIC, "mass unit"),
    (records(emission={"alpha": 40.2, "beta": -0.54, "gamma": 0.0068}), QUADRATIC, "mass unit"),
    (records(emission=list(CURVE)), CURVE, "mass unit"),
    (records(emission=0.9), rate(0.9), "mass unit"),
]


@pytest.mark.parametrize(("content", "curve", "mass"), READ)
def test_a_curve_or_a_rate_is_read(load, content, curve, mass):
    case = load(content)
    assert astuple(case.units[0].emission) == pytest.approx(curve)
    assert case.emission_unit == mass and not case.unread
    assert f"{mass}/h" in case.headline()[2]


def test_a_whole_curve_is_converted_to_the_mass_that_is_asked_for(load):
    case = load(three("α (t/h),β,γ,ξ,λ", FIVE), emission_unit="kg")
    assert astuple(case.units[0].emission) == pytest.approx((40200, -540, 6.8, 250, 0.012))


def test_a_case_in_the_projects_own_json_keeps_its_period_beside_a_foreign_emission(load):
    case = load(json.dumps({"period_hours": 0.5, "units": [unit | {"emission": 0.9} for unit in UNITS]}))
    assert case.period == 0.5 and case.unread == ("emission",)


def test_the_scale_of_one_term_can_be_stated(load):
    case = load(three("α,β,γ ×10⁵", "40.2,-0.54,680"), columns={"γ ×10⁵": "emission_quadratic (1e-5)"})
    assert astuple(case.units[0].emission) == pytest.approx(QUADRATIC)


def test_a_column_can_be_named_as_the_cap(load):
    case = load(two("CO2 (kg/MWh),limit (t/h)", "900,0.5"), columns={"limit (t/h)": "emission_cap"})
    assert (case.emission_cap, case.emission_price) == (500, 0)


# The file, which remedy to follow each time, and the first unit's curve.
ASKED = [
    (three("α,β,γ,ξ,λ", FIVE), [2], CURVE),
    (three("α,β,γ,ξ,λ", "0.0068,-0.54,40.2,0.25,0.012"), [0, 0], CURVE),
    ((INPUTS / "emission-columns.csv").read_text("utf-8"), [3, 0], QUADRATIC),
    (three("d,e,f", "0.0068,-0.54,40.2"), [4, 1], QUADRATIC),
    (two("CO2 (t/MWh),NOx (kg/MWh)", "0.9,1.5"), [1], rate(1.5)),
    (three("NOx α (kg/h),β,γ,SO2 α (kg/h),β,γ", "9,1,0,40.2,-0.54,0.0068"), [1], QUADRATIC),
    (two("emission_factor", 0.09, text=HEAT), [2, 0], rate(0.9)),
    (two("efficiency,CO2 (t/MWh)", "0.4,0.3"), [1], rate(0.75)),
    (two("efficiency,CO2 (t/MWh)", "0.4,0.3"), [0], rate(0.3)),
]


@pytest.mark.parametrize(("content", "choices", "curve"), ASKED)
def test_with_a_price_a_doubt_is_a_question_whose_answer_works(load, content, choices, curve):
    options = {"emission_price": 1}
    for choice in choices:
        with pytest.raises(cg.CaseError) as refusal:
            load(content, **options)
        name, _, value = re.findall("`([^`]+)`", str(refusal.value))[choice].partition("=")
        options[name] = ast.literal_eval(value)
    assert astuple(load(content, **options).units[0].emission) == pytest.approx(curve)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("α,β,γ", "0.0068,-0.54,40.2"),
        ("α,β,γ,ξ", "40.2,-0.54,0.0068,0.25"),
        ("α,β,γ,ξ,λ", "4.091,-5.554,0.649,0.0002,2.857"),
        ("α,β,γ ×10⁵", "40.2,-0.54,680"),
        ("Emission (×10⁻²) α,β,γ", "40.2,-0.54,0.0068"),
        ("α (p.u.),β,γ", "40.2,-0.54,0.0068"),
        ("CO2 (t/MWh),NOx (kg/MWh)", "0.9,1.5"),
        ("CO2 (kg/MMBtu)", "95"),
        ("CO2 (kg/m3)", "2"),
        ("CO2 (t/yr)", "90000"),
    ],
)
def test_without_a_price_a_doubt_leaves_the_columns_unread(load, header, cells):
    case = load(three(header, cells))
    assert not case.has_emissions and case.unread == tuple(header.split(","))
    assert cg.solve(case).cost == pytest.approx(BEST)
    with pytest.raises(cg.CaseError):
        load(three(header, cells), emission_cap=900)


TONNES = two("CO2 (t/MWh)", 1.0, 0.4)
KILOS = two("CO2 (kg/MWh)", 1000, 400)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ((INPUTS / "fourth-set/carbon-price.csv").read_text("utf-8"), {}),
        (two("co2(euro/ton)", 80, text=KILOS), {}),
        (two("carbon tax ($/kg)", 0.08, text=TONNES), {}),
        (two("carbon price", 80, text=KILOS), {"columns": {"carbon price": "emission_price ($/t)"}}),
        (two("CO2Emission,carbon price ($/t)", "1000,80", "400,80"), {"emission_unit": "kg"}),
        ("Carbon price ($/t),80\n" + KILOS, {}),
        (KILOS + "CO2 price: 80 $/t\n", {}),
        (KILOS, {"emission_unit": "t", "emission_price": 80}),
        ("% coal\np_max = [100 100];\nlinear = [20 40];\nco2 = [1 0.4];\ncarbon_price = 80;", {"emission_unit": "t"}),
    ],
)
def test_a_table_with_a_carbon_price_is_solved_at_it(load, content, options):
    case = load(content, **options)
    assert cg.solve(case).cost == pytest.approx(9200) and not case.unread


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (two("carbon price ($/t)", 80), "fits no emission"),
        (two("carbon price ($/t)", 80, 60, text=TONNES), "differs"),
        (two("carbon price", 80, text=KILOS), "no known mass"),
        (two("CO2Emission,carbon price ($/t)", "720,80"), "No mass"),
        (two("CO2 cost ($/MWh)", 30, text=TONNES), "variable_om"),
        (two("NOx (t/MWh),carbon price ($/t)", "0.001,80"), "fits no emission"),
        (two("CO2 (lb/MWh),carbon price ($/ton)", "2000,80"), "short ton"),
        (workbook(units=PLAIN, system="carbon price ($/t),80"), "fits no emission"),
    ],
)
def test_a_price_that_cannot_be_applied_is_asked_about(load, content, words):
    with pytest.raises(cg.CaseError, match=words):
        load(content)


def priced(mass="lb"):
    first, second, third = cg.load_case("wood-wollenberg-3").units
    units = [replace(first, emission=cg.Emission(*CURVE)), second, replace(third, emission=cg.Emission())]
    return cg.Case(units, 850, name="priced", emission_price=0.5, emission_cap=900, emission_unit=mass)


@pytest.mark.parametrize("mass", ["lb", "kg NOx", "10^3 t", "mass unit"])
@pytest.mark.parametrize("suffix", [".json", ".xlsx", ".csv"])
def test_a_saved_or_exported_case_loads_back_whole(tmp_path, suffix, mass):
    case = priced(mass)
    case.export(tmp_path / "priced.csv") if suffix == ".csv" else cg.save_case(case, tmp_path / f"priced{suffix}")
    again = cg.load_case(tmp_path / f"priced{suffix}", 850)
    assert again == case and not again.unread


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_the_stored_sample_of_format_4_opens(suffix):
    case = cg.load_case(STORED / f"case-v4{suffix}")
    assert case == priced() and case.unread == ("CF",)


def test_the_command_line_takes_a_price_and_a_cap(tmp_path, capsys):
    def facts(*words):
        assert main([*map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    (path := tmp_path / "units.csv").write_text(two("CO2", 1.0, 0.4), encoding="utf-8")
    assert main(["solve", str(path), "--demand", "120", "--emission-price", "80"]) == 2
    assert "--emission-unit kg" in capsys.readouterr().err
    found = facts("solve", path, "--demand", 120, "--emission-price", 80, "--emission-unit", "t")
    assert (found["cost"], found["emission"], found["fuel_cost"]) == pytest.approx((9200, 60, 4400))
    found = facts("schedule", path, "--demand", "120,120", "--emission-cap", 150, "--emission-unit", "t")
    assert found["emission"] == pytest.approx(150)
    assert facts("front", path, "--demand", 120, "--points", 3)["emissions"] == pytest.approx([60, 84, 108])

"""Claims with an emission, a price or a cap. The right values are plain SCIP's."""

import numpy as np
import pytest

import cgrasp_lab as cg
from cgrasp_lab.cli import main

COAL = cg.Unit(p_min=0, p_max=100, b=10, emission=cg.Emission(linear=1))
GAS = cg.Unit(p_min=0, p_max=100, b=20, emission=cg.Emission(linear=0.5))
# With x MW of coal it costs 2000 - 10·x and emits 50 + x/2, so the front is cost = 3000 - 20·emission.
TWO = cg.Case([COAL, GAS], 100)


@pytest.mark.parametrize(
    ("case", "cost", "emission", "verdict"),
    [
        ("basu-6", "64598.22", "1300.000", "optimal"),
        ("basu-6", "64598.22", "1300", "optimal"),
        ("basu-6", "64598.10", "1300.000", "below the bound"),
        ("basu-6", "64598.30", "1300.000", "suboptimal"),
        ("basu-6", "64083.03", "1345.586", "optimal"),
        ("basu-6", "64083.03", "1345.58", "optimal"),
        ("basu-6", "64083.03", "1400.000", "suboptimal"),
        ("basu-6", "65990.46", "1240.654", "optimal"),
        ("basu-6", "66500.00", "1240.654", "suboptimal"),
        ("basu-6", "99999", "1240.600", "below the bound"),
        ("abido-6", "610.9788", "0.2", "optimal"),
        ("abido-6-losses", "607.9364", "0.2100", "optimal"),
        ("abido-6-losses", "646.21", "0.194179", "optimal"),
        ("abido-6-losses", None, "0.1941", "optimal"),
        ("abido-6-losses", None, "0.1940", "below the bound"),
        ("abido-6-losses", None, "0.1943", "suboptimal"),
        ("basu-10", "113320.05", "4124.9", "optimal"),
        ("basu-10", "1.1348e5", "4124.9", "suboptimal"),
    ],
)
def test_a_cost_is_judged_at_its_emission(case, cost, emission, verdict):
    assert cg.check_claim(f"{case}-emissions", cost, emission=emission).verdict == verdict


@pytest.mark.parametrize(("name", "cap"), [("basu-6", 1260), ("abido-6", 0.2), ("abido-6", 0.1943), ("abido-6", 1)])
@pytest.mark.parametrize("places", [1, 2, 4])
def test_a_rounded_point_of_the_front_is_optimal(name, cap, places):
    case = cg.load_case(f"{name}-emissions")
    best = cg.solve(case.replace(emission_cap=cap * 1.0000123))
    power = [f"{p:.{places}f}" for p in best.power]
    again = cg.check(case, list(map(float, power)))
    for emission in (f"{best.emission:.4g}", f"{best.emission:.8g}", f"{again.emission:.8g}"):
        for cost in (None, f"{best.cost:.{places}f}"):
            assert cg.check_claim(case, cost, power, emission=emission).verdict == "optimal", (cost, emission)
    if places > 1:
        assert cg.check_claim(case, f"{again.cost:.4f}", power, emission=f"{again.emission:.8g}").verdict == "optimal"


@pytest.mark.parametrize(
    ("terms", "cost", "power", "emission", "verdict"),
    [
        ({}, "1400.0", ["60.00", "40.00"], "80.00", "optimal"),
        ({}, "1400.0", ["60.00", "40.00"], "85.00", "miscosted"),
        ({}, None, ["60.00", "40.00"], "79.00", "miscosted"),
        ({}, "1400.0", ["60.00", "40.00"], "70.00", "below the bound"),
        ({}, "1450.0", ["60.00", "40.00"], "80.00", "miscosted"),
        ({}, None, ["60", "40"], "79.40", "miscosted"),  # only by generating too little
        ({}, "1390.0", ["59.00", "40.00"], "79.00", "infeasible"),
        ({"emission_cap": 80}, "1400.0", ["60.00", "40.00"], None, "optimal"),
        ({"emission_cap": 80}, None, ["61.00", "39.00"], None, "infeasible"),
        ({"emission_cap": 80}, "1000.0", None, None, "below the bound"),
        ({"emission_cap": 80}, "1400.0", None, "81.0", "infeasible"),
        ({"emission_cap": 80}, "1600.0", None, "70.0", "suboptimal"),
        ({"emission_cap": 80}, "1400.0", None, "70.0", "below the bound"),
        ({"emission_price": 30}, "3500.0", ["0.00", "100.00"], "50.00", "optimal"),
        ({"emission_price": 30}, "3500.0", None, "60.00", "undecided"),
        ({"emission_price": 30}, "4000.0", ["100.00", "0.00"], "100.00", "suboptimal"),
    ],
)
def test_two_units_by_hand(terms, cost, power, emission, verdict):
    assert cg.check_claim(TWO, cost, power, emission=emission, **terms).verdict == verdict
    twice = [None if figure is None else f"{2 * float(figure):.2f}" for figure in (cost, emission)]
    if "emission_cap" in terms:
        terms = {"emission_cap": 160}
    day = cg.load_day(TWO, [100, 100], **terms)
    found = cg.check_claim(day, twice[0], power and [power] * 2, emission=twice[1]).verdict
    assert found == verdict or (found, power) == ("undecided", ["60", "40"])


def test_a_cost_inside_a_jump_of_the_front_is_not_optimal():
    """Coal cannot run between 20 and 80 MW, so the cost falls from 1800 to 1200 at an emission of 90."""
    case = cg.Case([cg.Unit(p_min=0, p_max=100, b=10, zones=[(20, 80)], emission=COAL.emission), GAS], 100)
    verdicts = [cg.check_claim(case, cost, emission="90.0").verdict for cost in ("1200", "1500", "1800", "1900")]
    assert verdicts == ["optimal", "undecided", "suboptimal", "suboptimal"]


def test_a_days_total_cap_binds_the_schedules_that_round_to_a_printed_one():
    """Each period alone could round to 60.5 MW of coal, which costs less than the optimum and breaks the cap."""
    day = cg.load_day(TWO, [100, 100], emission_cap=159.4)
    assert cg.check_claim(day, power=np.array([[60, 40]] * 2)).verdict != "optimal"


def test_a_day_whose_front_cannot_be_solved_is_undecided_and_says_why():
    day = cg.load_day(cg.Case([cg.Unit(p_min=0, p_max=100, b=10, e=1, f=1, emission=COAL.emission), GAS], 1), [90, 99])
    claim = cg.check_claim(day, "2700", emission="150", effort=0.01)
    assert claim.verdict == "undecided" and "needs a convex day" in repr(claim)
    assert cg.check_claim(day, "2700", emission="90", effort=0.01).verdict == "below the bound"


def test_an_emission_needs_curves():
    with pytest.raises(cg.CaseError, match="no unit of gaing-6 has an emission curve"):
        cg.check_claim("gaing-6", 15449.9, emission=100)


def test_the_command(capsys):
    assert main(["claim", "basu-6-emissions", "--cost", "64598.22", "--emission", "1300.0"]) == 0
    assert main(["claim", "basu-6-emissions", "--cost", "64500", "--emission", "1300.0"]) == 1
    assert "that emits at most 1300.05" in capsys.readouterr().out
    assert main(["claim", "walters-sheble-3", "--power", "300.27,400.00,149.73"]) == 0
    day = ["claim", "wood-wollenberg-3", "--demand", "850,850", "--power", "393.2,334.6,122.2;393.2,334.6,122.2"]
    assert main(day) == 0
    assert main(["claim", "gaing-6"]) == 2

"""Claims on a day with wind and a battery, worked out by hand."""

import pandas as pd
import pytest

import cgrasp_lab as cg

FLEET = cg.Case(
    [
        cg.Unit(p_min=0, p_max=200, b=10, name="gas", emission=cg.Emission(linear=0.5)),
        cg.Unit(p_min=0, p_max=100, name="wind"),
    ],
    100,
)
WIND = {"available": {"wind": [100, 20]}, "curtailment_cost": 5}
BATTERY = cg.Battery(power=30, energy=100, discharge_efficiency=0.9, cost=1)
# Without the battery 40 MW are curtailed, and gas makes 80: 200 + 800. With it: 50 + 530 + 27.
WINDY = cg.load_day(FLEET, [60, 100], **WIND)
STORING = cg.load_day(FLEET, [60, 100], batteries=[BATTERY], **WIND)


@pytest.mark.parametrize(
    ("cost", "power", "verdict"),
    [
        ("1000.0", [[0, 60], [80, 20]], "optimal"),
        ("800.0", [[0, 60], [80, 20]], "below the bound"),
        ("1150.0", [[0, 60], [90, 10]], "suboptimal"),
        ("1100.0", [[0, 60], [90, 10]], "miscosted"),
        (None, [[0, 60], [70, 30]], "infeasible"),
    ],
)
def test_an_availability_and_its_charge_are_honoured(cost, power, verdict):
    assert cg.check_claim(WINDY, cost, power, decimals=2).verdict == verdict


@pytest.mark.parametrize(
    ("cost", "power", "battery", "verdict"),
    [
        ("607.0", None, None, "optimal"),
        ("580.0", None, None, "below the bound"),
        ("607.0", [[0, 90], [53, 20]], [-30, 27], "optimal"),
        ("1000.0", [[0, 60], [80, 20]], [0, 0], "suboptimal"),
        ("900.0", [[0, 60], [80, 20]], [0, 0], "miscosted"),
        (None, [[0, 90], [50, 20]], [-30, 30], "infeasible"),  # it gives more than it holds
        (None, [[0, 100], [44, 20]], [-40, 36], "infeasible"),  # it charges too fast
        (None, [[0, 90], [53, 20]], [0, 0], "infeasible"),
        (None, [[0, 71.11], [70, 20]], [-11.11, 10], "suboptimal"),  # its energy is off only by rounding
    ],
)
def test_a_battery_is_honoured(cost, power, battery, verdict):
    assert cg.check_claim(STORING, cost, power, decimals=2, battery_power=battery).verdict == verdict


def test_a_table_may_hold_the_batteries():
    table = pd.DataFrame({"battery 1 (MW)": ["-30.0", "27.0"], "wind": ["90.0", "20.0"], "gas": ["0.0", "53.0"]})
    assert cg.check_claim(FLEET, "607", table, demand=[60, 100], batteries=[BATTERY], **WIND).verdict == "optimal"


def test_the_least_emission_leaves_out_the_other_charges():
    assert cg.check_claim(STORING, "607.0", emission="26.50").verdict == "optimal"
    assert cg.check_claim(STORING, emission="26.40").verdict == "below the bound"


@pytest.mark.parametrize(("day", "battery"), [(STORING, None), (STORING, [1, 2, 3]), (WINDY, [0, 0])])
def test_the_batteries_power_must_fit_the_day(day, battery):
    with pytest.raises(cg.CaseError, match="battery_power"):
        cg.check_claim(day, power=[[0, 60], [80, 20]], battery_power=battery)


@pytest.mark.parametrize(
    ("day", "words"), [(WINDY, "availabilities"), (STORING, "batteries"), ("soroudi-4-wind", "batteries")]
)
def test_a_certificate_is_refused_by_name(day, words, tmp_path):
    with pytest.raises(cg.CaseError, match=f"cannot hold a day with .*{words}"):
        cg.certify(day, tmp_path / "proof.json")


def test_the_textbook_days_published_cost_is_optimal():
    assert cg.check_claim("soroudi-4-wind", "223360.0645").verdict == "optimal"

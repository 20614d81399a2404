"""A ramp that states its time is a rate, and a bare one is MW a period, under any usual name."""

import json
from pathlib import Path

import pandas as pd
import pytest

import cgrasp_lab as cg

THIRD = Path(__file__).parents[2] / "inputs" / "third-set"
UNIT = {"p_min": 0, "p_max": 200, "linear": 10}


def ramps(cells, **options):
    """The unit's ramps up and down, and then its rates."""
    (unit,) = cg.load_case(pd.DataFrame([UNIT | cells]), 100, **options).units
    return unit.ramp_up, unit.ramp_down, unit.ramp_up_rate, unit.ramp_down_rate


# Each is 30 MW/h.
RATES = {
    30: "ramp (MW/h)|Ramp rate [MW/hr]|ramp MW per hour|hourly ramp|ramp_mw_h|Ramp (MW·h⁻¹)|Laständerung (MW/h)|"
    "Ramp up/down (MW/h)|ramp per hour|Rampa (MW/hora)|ramp_mwph",
    0.5: "Ramp (MW/min)|Ramp Rate MW/Min|ramp_mw_per_min|RampRate_MWperMin|ramp_rate_mw_min|Gradient (MW/minute)|"
    "ramp (MW min-1)|Max. ramping capability, MW/min|ramp (MW/mn)|Rampa (MW/minuto)|ramp_mwpm|RAMP_AGC",
    15: "ramp (%/h)|ramp (MW/30min)|RAMP_30|ramp (MW per 30 minutes)|Ramp (% of Pmax per hour)|ramp (MW/half-hour)|"
    "30-min ramp (MW)|ramp_30min|ramp (MW/0.5h)",
    0.25: "Ramp (%/min)|ramp %/min|ramp_pct_per_min|Ramp rate (% Pn/min)|ramp (percent per minute)",
    0.15: "ramp (p.u./h)|ramp (pu/h)|ramp_pu_per_hour|ramp (per unit per hour)",
    500: "ramp (kW/min)",
    0.03: "ramp (GW/h)",
    720: "ramp (MW/day)",
    5: "ramp_10",
    2.5: "ramp (MW/5 min)",
    30 / 3600: "ramp (MW/s)",
}


@pytest.mark.parametrize(("header", "value"), [(text, value) for value in RATES for text in RATES[value].split("|")])
def test_a_ramp_that_states_its_time_is_a_rate(header, value):
    assert ramps({header: value}) == pytest.approx((30, 30, 30, 30))


@pytest.mark.parametrize(
    "pair",
    [
        "RU0,RD0",
        "UR,DR",
        "ramp_up,ramp_down",
        "Rup,Rdn",
        "R_up,R_down",
        "RampUp (MW),RampDn (MW)",
        "max increase,max decrease",
        "ramp up (MW/period),ramp down (MW/period)",
        "Ramping up,Ramping down",
        "MaxRampUp,MaxRampDown",
        "RU_i,RD_i",
        "Ramp up rate,Ramp down rate",
        "dP up,dP down",
        "Rampa subida,Rampa bajada",
        "Loading rate,Deloading rate",
        "RUR,RDR",
        "ramp up (MW/step),ramp down (MWe)",
        "Ramp+,Ramp-",
        "Ramp + (MW),Ramp - (MW)",
        "UR0 (MW),DR0 (MW)",
    ],
)
def test_a_bare_ramp_is_megawatts_a_period(pair):
    assert ramps(dict(zip(pair.split(","), (30, 40)))) == (30, 40, None, None)


@pytest.mark.parametrize(
    "header",
    ["Ramp time (min)", "ramp (min)", "Start-up ramp (MW/h)", "ramp cost ($/MW)", "RAMP_Q", "Ramp class", "SU ramp"],
)
def test_what_only_sounds_like_a_ramp(header):
    assert ramps({header: 5}) == (None,) * 4


def test_rates_and_bare_ramps_side_by_side():
    assert ramps({"ramp_up (MW/min)": 1, "ramp_down (MW)": 40}) == (60, 40, 60, None)
    assert ramps({"ramp_up (MW)": None, "ramp_up (MW/h)": 9, "ramp_down_rate": 7}) == (9, 7, 9, 7)
    assert ramps({"x": 1}, columns={"x": "ramp (%/min)"}) == pytest.approx((120,) * 4)


def test_matpowers_ramps_do_not_bind_a_single_period(tmp_path):
    text = (THIRD / "matpower-ramps.m").read_text("utf-8")
    (path := tmp_path / "case.m").write_text(text.replace("20.0", "0"), encoding="utf-8")
    case = cg.load_case(path)
    assert [unit.ramp_down_rate for unit in case.units] == [30, None, 120]
    assert cg.solve(case).cost == pytest.approx(5182.8)
    path.write_text(text.replace("\t0\t15.0", "\t5\t0").replace("20.0", "NaN").replace("60.0", "Inf"), encoding="utf-8")
    assert [unit.ramp_up_rate for unit in cg.load_case(path).units] == [30, None, None]


def test_matpowers_columns_in_a_table():
    assert ramps({"RAMP_AGC": 0, "RAMP_10": 0, "RAMP_30": 0, "RAMP_Q": 0}) == (None,) * 4
    assert ramps({"RAMP_AGC": 1, "RAMP_10": 2, "RAMP_30": 15, "RAMP_Q": 3}) == (30,) * 4
    assert ramps({"RAMP_AGC": 1, "RAMP_10": 2, "RAMP_30": 0}) == (12,) * 4


@pytest.mark.parametrize(
    "cells",
    [
        *({f"ramp ({unit})": 5} for unit in ("MW/m", "MW/hh", "MW/shift", "W/min", "kVA", "%/Tag", "MW pro Stunde")),
        {"Ramp MW/week": 5},
        {"daily ramp": 5},
        {"ramp_15": 5},
        {"ramp": "5 MW/shift"},
        {"ramp": 5, "ramp unit": "MW/shift"},
        {"ramp": 5, "ramp unit": "min"},
    ],
    ids=str,
)
def test_a_time_or_a_unit_that_is_not_known_is_asked_about(cells):
    with pytest.raises(cg.CaseError, match="its unit or its time is not clear"):
        ramps(cells)
    assert (
        ramps(dict.fromkeys(cells, 5), columns=dict.fromkeys(cells, "ignore") | {next(iter(cells)): "ramp (MW/h)"})
        == (5,) * 4
    )


def test_ramps_in_different_units_are_asked_about():
    rows = [UNIT | {"ramp": 5, "ramp unit": unit} for unit in ("MW/min", "MW/h")]
    with pytest.raises(cg.CaseError, match="not clear"):
        cg.load_case(pd.DataFrame(rows), 100)


@pytest.mark.parametrize("word", ["unlimited", "No limit", "inf", float("inf")])
def test_a_ramp_without_a_limit(word):
    assert ramps({"ramp_up (MW/h)": word, "ramp_down (MW/h)": 5}) == (None, 5, None, 5)


def test_the_projects_own_json_keeps_ramps_in_other_words(tmp_path):
    unit = {"p_min": 0, "p_max": 200, "a": 5, "b": 10, "c": 0}
    for keys, rates in (
        ({"ramp_up": 1, "ramp_down": 2, "ramp_unit": "MW/min"}, (60, 120)),
        ({"RUR": 3, "RDR": 4}, (3, 4)),
        ({"ramp_up": "unlimited", "ramp_down": 4}, (None, 4)),
    ):
        (path := tmp_path / "case.json").write_text(
            json.dumps({"format_version": 2, "units": [unit | keys]}), encoding="utf-8"
        )
        (read,) = cg.load_case(path, 100).units
        assert (read.ramp_up, read.ramp_down) == rates


@pytest.mark.parametrize(
    "title",
    ["Ramp limits for the 24 hour test", "Ramps, and costs per hour", "Ramp up/down limits in MW, and costs ($/h)"],
)
def test_a_title_that_gives_the_ramps_no_time(tmp_path, title):
    (path := tmp_path / "units.csv").write_text(f'"{title}"\np_max,linear,ramp\n200,10,30\n', encoding="utf-8")
    (unit,) = cg.load_case(path, 100).units
    assert (unit.ramp_up, unit.ramp_up_rate) == (30, None)


@pytest.mark.parametrize(
    "text",
    [
        "p_max,linear,ramp\nMW,$/MWh,MW/min\n200,10,0.5\n",
        "p_max,linear,ramp\n200,10,0.5 MW/min\n",
        "p_max,linear,ramp,ramp unit\n200,10,0.5,MW/min\n",
        "Ramp rates in MW/min\np_max,linear,ramp\n200,10,0.5\n",
        "p_max,linear,UR (MW),DR (MW)\n200,10,0.5,0.5\nNote: ramps are per minute\n",
        "p_max,linear,Ramp up (MW/min),Ramp down\n200,10,0.5,0.5\n",
        "Pmax = [200]; linear = [10];\n% ramp rates in MW/min\nramp = [0.5];\n",
        "p_max,linear,ramp (%/min)\n200,10,0.25%\n",
        "p_max,linear,ramp\n200,10,0.25%/min\n",
        "Limits,Cost,Ramp up (MW/min),Ramp down (MW/min)\nmax,linear,,\n200,10,0.5,-0.5\n",
        "min,max,Cost,,,Ramp rate (MW/min),\n,,a,b,c,up,down\n0,200,5,10,0,0.5,0.5\n",
    ],
)
def test_the_time_may_stand_elsewhere(tmp_path, text):
    (path := tmp_path / "units.csv").write_text(text, encoding="utf-8")
    (unit,) = cg.load_case(path, 100).units
    assert (unit.ramp_up_rate, unit.ramp_down_rate) == pytest.approx((30, 30))


@pytest.mark.parametrize("name", ["ramp-per-minute.csv", "ramp-other-name.csv", "matpower-ramps.m"])
def test_the_days_of_the_third_set(name):
    day = cg.solve_schedule(THIRD / name, demand=[200, 230, 350, 440, 330, 240])
    assert day.cost == pytest.approx(27918.2, abs=0.05)

"""Wind, sun and batteries in files: each is read rightly in a day, and refused or named for one period."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from three_units import INPUTS, workbook

import cgrasp_lab as cg
from cgrasp_lab.cli import main

STORED = Path(__file__).parents[2] / "stored"
FLEET = "name,p_max,marginal_cost\ngas,200,40\nWind,100,0\n"
BATTERY = cg.Battery(power=20, energy=80, name="store")


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(content, name="fleet.csv"):
        Path(name).write_text(content, encoding="utf-8") if isinstance(content, str) else content.save(name)
        return name

    return save


def with_battery(header, cells):
    blanks = "," * (header.count(",") + 1)
    return f"name,p_max,marginal_cost,{header}\ngas,200,40{blanks}\nWind,100,0{blanks}\nstore,20,,{cells}\n"


@pytest.mark.parametrize(
    ("header", "cells", "changes"),
    [
        ("type,energy (MWh)", "battery,80", {}),
        ("Resource,Duration (h)", "Li-ion,4", {}),
        ("type,capacity (kWh)", "Battery storage,80000", {}),
        ("max_hours,efficiency_store", "4,0.9", {"charge_efficiency": 0.9}),
        ("type,Emax,Emin,E0", "BESS,80,8,30", {"minimum": 8, "initial": 30}),
        (
            "type,Emax,initial SoC (%),discharge efficiency",
            "BESS,80,50,90",
            {"initial": 40, "discharge_efficiency": 0.9},
        ),
        ("Emax,round trip efficiency", "80,81%", {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}),
    ],
)
def test_a_row_of_a_fleet_is_a_battery(saved, header, cells, changes):
    day = cg.load_day(saved(with_battery(header, cells)), [100, 150])
    assert day.batteries == (replace(BATTERY, **changes),)
    assert day.case.labels == ["gas", "Wind"] and not day.unread
    with pytest.raises(cg.CaseError):
        cg.load_case("fleet.csv", 100)


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("type", "battery", "its energy"),
        ("type,energy (MWh)", "hydro,80", "batteries"),
        ("type,Emax,efficiency", "battery,80,0.9", "battery_round_trip"),
        ("type,Emax,soc0", "battery,80,0.5", r"battery_initial \(share\)"),
    ],
)
def test_a_doubt_about_a_battery_is_a_question(saved, header, cells, words):
    with pytest.raises(cg.CaseError, match=words):
        cg.load_day(saved(with_battery(header, cells)), [100, 150])


def test_what_a_battery_has_besides_is_named(saved):
    saved(with_battery("type,Emax,self discharge,soc0", "battery,80,0.01,0.5"))
    day = cg.load_day("fleet.csv", [100, 150], columns={"soc0": "battery_initial (share)"})
    assert day.unread == ("self discharge",) and day.batteries[0].initial == 40


def test_batteries_on_a_sheet_or_under_a_key(saved):
    book = saved(workbook(units=FLEET, Storage="name,power (MW),energy (MWh)\nstore,20,80"), "fleet.xlsx")
    assert cg.load_day(book, [100]).batteries == (BATTERY,)
    assert cg.load_case(book, 100).unread == ("Storage",)
    data = {"plants": [{"p_max": 200, "mc": 40}], "storage": [{"name": "store", "p_nom": 20, "max_hours": 4}]}
    assert cg.load_day(saved(json.dumps(data), "fleet.json"), [100]).batteries == (BATTERY,)


def test_pypsas_folder(saved):
    saved("name,bus,p_nom,p_max_pu,marginal_cost\ngas,n1,400,0.5,40\nWind,n1,100,0.3,0\n", "generators.csv")
    saved(",Wind\n0,0.25\n1,1.0\n", "generators-p_max_pu.csv")
    saved((INPUTS / "fourth-set/storage_units.csv").read_text("utf-8"), "storage_units.csv")
    day = cg.load_day("generators.csv", [100, 150])
    assert day.p_max.tolist() == [[200, 25], [200, 100]] and not day.unread
    efficiencies = {"charge_efficiency": 0.93, "discharge_efficiency": 0.93}
    assert day.batteries[0] == cg.Battery(power=80, energy=160, initial=40, cost=0.4, name="North BESS", **efficiencies)
    with pytest.raises(cg.CaseError, match="storage_units.csv"):
        cg.load_case("generators.csv", 100)
    with pytest.raises(cg.CaseError, match="a row for each of the 3 loads"):
        cg.load_day("generators.csv", [100, 150, 90])
    with pytest.raises(cg.CaseError, match="max_hours"):
        cg.load_day("storage_units.csv", [100])
    saved("name,p_nom,standing_loss,cyclic_state_of_charge,inflow\nstore,20,0.01,True,0\n", "storage_units.csv")
    day = cg.load_day("generators.csv", [100, 150])
    assert day.batteries[0].energy == 20 and day.unread == ("standing_loss", "cyclic_state_of_charge")
    assert cg.load_day("generators.csv", [100, 150], columns=dict.fromkeys(day.unread, "ignore")).unread == ()


@pytest.mark.parametrize(
    "column",
    [
        "wind,25,100",
        "wind_MW,25,100",
        "Wind (kW),25000,100000",
        "WindCF,0.25,1",
        "wind (p.u.),0.25,1",
        "wind(%),25,100",
        "Wind,25%,100%",
        "Wind,0.25,1",
        "Wind available (MW),25,100",
    ],
)
def test_a_column_of_the_loads_with_a_units_name_is_its_availability(saved, column):
    title, first, second = column.split(",")
    loads = saved(f"time,{title},value\n01:00,{second},150\n00:00,{first},100\n", "loads.csv")
    for demand in (loads, pd.read_csv(loads)):
        day = cg.load_day(saved(FLEET), demand)
        assert day.available["Wind"].tolist() == [25, 100] and day.demand.tolist() == [100, 150] and not day.unread


def test_any_other_column_of_wind_is_named_and_so_is_one_for_separate_demands(saved, capsys):
    loads = saved("hour,load,Wind,offshore wind\n1,100,20,5\n2,150,30,6\n", "loads.csv")
    assert cg.load_day(saved(FLEET), loads).unread == ("offshore wind",)
    assert not cg.load_day("fleet.csv", loads, columns={"Wind": "ignore"}).available
    assert main(["solve", "fleet.csv", "--demand", loads, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["unread"] == ["Wind", "offshore wind"]


def test_an_empty_column_of_a_unit_is_refused(saved):
    with pytest.raises(cg.CaseError, match="Wind: row 2"):
        cg.load_day(saved(FLEET), saved("hour,load,Wind\n1,100,\n2,150,\n", "loads.csv"))


def test_wind_is_never_taken_twice_from_a_net_load(saved):
    saved(FLEET)
    both = saved("hour,load_MW,wind_MW,net_load_MW\n1,100,20,80\n2,150,30,120\n", "both.csv")
    assert cg.load_day("fleet.csv", both).demand.tolist() == [100, 150]
    net = saved("hour,WindCF,net_load_MW\n1,0.2,80\n2,0.3,120\n", "net.csv")
    with pytest.raises(cg.CaseError, match="count twice") as refusal:
        cg.load_day("fleet.csv", net)
    day = cg.load_day("fleet.csv", net, demand_column=re.search('column="(.*?)"', str(refusal.value))[1])
    assert day.demand.tolist() == [100, 150] and day.available["Wind"].tolist() == [20, 30]
    with pytest.raises(cg.CaseError, match="count twice"):
        cg.load_day("fleet.csv", saved("net load\n80\n120\n", "alone.csv"))
    thermal = saved(FLEET.replace("Wind,100,0", "oil,100,90"))
    assert cg.load_day(thermal, net, demand_column="net_load_MW").demand.tolist() == [80, 120]


def windy(name="Wind"):
    units = [cg.Unit(p_min=10, p_max=200, b=40, c=0.1, name="gas"), cg.Unit(p_min=0, p_max=100, name=name)]
    first = cg.Battery(power=20, energy=80, minimum=1, initial=5, final=7, charge_efficiency=0.9, cost=0.5)
    resources = {"available": {name or "2": [100, 0.5, 0]}, "curtailment_cost": 5, "batteries": [first, BATTERY]}
    return cg.load_day(cg.Case(units, 150, name="windy"), [60, 150, 120], period="30min", **resources)


def whole(day):
    return day.case, day.demand.tolist(), day.hours, day.p_max.tolist(), day.curtailment_cost, day.batteries, day.unread


@pytest.mark.parametrize("suffix", [".json", ".xlsx"])
def test_a_saved_day_loads_back_whole_and_is_no_case(tmp_path, suffix):
    path = tmp_path / f"day{suffix}"
    for day in (windy(), windy(""), windy("load"), cg.load_day(windy(), batteries=[])):
        cg.save_case(day, path, overwrite=True)
        assert whole(cg.load_day(path))[1:] == whole(day)[1:] and cg.load_day(path).case.units == day.case.units
        with pytest.raises(cg.CaseError, match="only in a day"):
            cg.load_case(path)
    assert whole(cg.load_day(STORED / f"day-v4{suffix}"))[1:] == whole(windy())[1:]


def test_a_day_is_saved_scheduled_and_checked_again_on_the_command_line(saved, capsys):
    flags = ["--demand", "60,150", "--available", "Wind=100,10", "--curtailment-cost", "5"]
    flags += ["--battery", "power=20,energy=80"]
    assert main(["save", saved(FLEET), "day.json", *flags]) == 0
    assert main(["save", "day.json", "day.xlsx"]) == 0
    assert main(["schedule", "day.xlsx", "--out", "out.csv", "--json"]) == 0
    facts = json.loads(text := capsys.readouterr().out)
    assert facts["cost"] == pytest.approx(120 * 40 + 20 * 5) and facts["batteries"] == ["battery 1"]
    for words in (["day.json", "out.csv"], ["fleet.csv", saved(text, "out.json"), *flags]):
        assert main(["check", *words, "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(facts["cost"])
    assert main(["check", "day.json", saved("gas,Wind\n0,60\n140,10\n", "units.csv")]) == 2
    assert main(["solve", "fleet.csv", *flags]) == 2
    assert "for each battery" in capsys.readouterr().err

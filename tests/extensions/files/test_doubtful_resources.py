"""Columns that look like a battery's size or an availability, and are something else."""

import pytest

import cgrasp_lab as cg

LOADS = "hour,load\n1,50\n2,150\n"
GENERATORS = "name,p_nom,marginal_cost\ncoal,100,10\ngas,200,40\nwind,100,0\n"


@pytest.fixture
def day(tmp_path):
    def load(fleet=GENERATORS, loads=LOADS, **beside):
        for name, text in {"generators": fleet, "loads": loads, **beside}.items():
            (tmp_path / f"{name}.csv").write_text(text, "utf-8")
        return cg.load_day(tmp_path / "generators.csv", tmp_path / "loads.csv")

    return load


def with_battery(headers, cells):
    empty = "," * headers.count(",")
    return f"name,type,p_max,marginal_cost,{headers}\ngas,thermal,200,40,{empty}\nstore,battery,20,0,{cells}\n"


def test_a_share_is_no_size(day):
    read = day(with_battery("Duration (h),SoC max (%)", "4,90"))
    assert (read.batteries[0].energy, read.unread) == (80, ("SoC max (%)",))
    (battery,) = day(storage_units="name,p_nom,max_hours,p_max_pu,p_min_pu\ns,20,4,1,-1\n").batteries
    assert (battery.power, battery.energy) == (20, 80)


@pytest.mark.parametrize(("name", "value"), [("p_max_pu", 0.5), ("p_min_pu", 0), ("p_nom_extendable", True)])
def test_pypsas_attributes_that_a_battery_lacks_are_refused(day, name, value):
    with pytest.raises(cg.CaseError, match=f"'{name}' is in use"):
        day(storage_units=f"name,p_nom,max_hours,{name}\ns,20,4,{value}\n")


def test_a_round_trip_holds_beside_one_efficiency(day):
    (battery,) = day(with_battery("energy (MWh),discharge efficiency,round trip efficiency", "80,1,0.81")).batteries
    assert (battery.charge_efficiency, battery.discharge_efficiency) == (0.81, 1)


def test_figures_that_disagree_are_refused(day):
    with pytest.raises(cg.CaseError, match="not the battery's energy"):
        day(with_battery("energy (MWh),Duration (h)", "80,1"))
    with pytest.raises(cg.CaseError, match="not the product"):
        day(with_battery("energy (MWh),charge efficiency,discharge efficiency,round trip", "80,1,1,0.8"))
    with pytest.raises(cg.CaseError, match="both generators-p_max_pu.csv and the loads"):
        day(loads="hour,load,wind\n1,50,5\n2,150,7\n", **{"generators-p_max_pu": ",wind\n0,0.4\n1,0.9\n"})


@pytest.mark.parametrize("title", ["gas ($/MWh)", "gas [€/MWh]", "gas ($)"])
def test_a_price_is_no_availability(day, title):
    read = day(loads=f"hour,load,{title}\n1,50,30\n2,150,35\n")
    assert not read.available and read.unread == (title,)


@pytest.mark.parametrize(("title", "cause"), [("load (kW)", "states no unit"), ("load minus wind", "count twice")])
def test_wind_beside_a_load_that_leaves_it_in_doubt(day, title, cause):
    with pytest.raises(cg.CaseError, match=cause):
        day(loads=f"hour,{title},wind\n1,50,20\n2,150,80\n")


def test_a_day_names_pypsas_snapshots(day):
    assert day(snapshots=",snapshot,objective\n0,a,3\n1,b,3\n").unread == ("snapshots.csv",)

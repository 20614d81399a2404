"""Load files as system operators publish them, and the length of a period."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from separate_demands import load_demands

import cgrasp_lab as cg

THIRD = Path(__file__).parents[2] / "inputs" / "third-set"
FLEET = cg.Case([cg.Unit(p_min=0, p_max=900, b=10, ramp_up_rate=600)], 100)
LOADS = [200, 230, 350]


@pytest.fixture
def read(tmp_path):
    def read_day(text, **options):
        (tmp_path / "loads.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return cg.load_day(FLEET, tmp_path / "loads.csv", **options)

    return read_day


@pytest.mark.parametrize(
    ("name", "cost", "note"),
    [
        ("loads", 27918.2, ""),
        ("loads-half-hourly", 13142.0, ""),
        ("loads-by-zone", 27918.2, "sum over East, West"),
        ("loads-out-of-order", 27918.2, "sorted"),
        ("loads-own-header", 27918.2, "'AREA_MW' was read as the load"),
    ],
)
def test_the_third_set(name, cost, note, capsys):
    result = cg.solve_schedule(THIRD / "fleet.csv", demand=THIRD / f"{name}.csv")
    assert result.cost == pytest.approx(cost, abs=0.05)
    assert note in capsys.readouterr().err and note in " ".join(result.audit.day.notes)


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("time,load|23:30,200|00:00,230|00:30,350", 30),
        ("time,load|11:55 AM,200|12:00 PM,230|12:05 PM,350", 5),
        ("Heures;Consommation|0h00;200,0|0h15;230,0|0h30;350,0", 15),
        ("hour,load|0,200|0.5,230|1,350", 30),
        ("time (min),load|0,200|10,230|20,350", 10),
        ("time,load|00:00-00:30,200|00:30-01:00,230|01:00-01:30,350", 30),
        ("time,load|2026-03-02 00:00-00:30,200|2026-03-02 00:30-01:00,230|2026-03-02 01:00-01:30,350", 30),
        ("2026-03-02 00:00,200|2026-03-02 00:30,230|2026-03-02 01:00,350", 30),
        ("time,00:00,00:30,01:00|demand,200,230,350", 30),
        ("Load|Area 5||Datetime,AREA_MW|2026-03-02T00:00Z,200|2026-03-02T00:30Z,230|2026-03-02T01:00Z,350", 30),
        ("time,load|2026-03-02 01:00,350|2026-03-02 00:30,230|2026-03-02 00:00,200", 30),
        ("date,time,load|02/03/2026,23:00,200|02/03/2026,23:30,230|02/03/2026,00:00,350", 30),
        ("date,time,load|02/03/2026,23:30,200|03/03/2026,00:00,230|,00:30,350", 30),
        ("date,time,load|03/02/2026,23:30,200|03/03/2026,00:00,230|03/03/2026,00:30,350", 30),
        ("date,time,load|1/2/26,23:30,200|2/2/26,0:00,230|2/2/26,0:30,350", 30),
        ("date,load|2026-03-01,200|2026-03-02,230|2026-03-03,350", 1440),
        ("Hour Ending,ERCOT|01/01/2026 23:00,200|01/01/2026 24:00,230|01/02/2026 01:00,350", 60),
        ("Date,HE,MW|20260302,23,200|20260302,24,230|20260303,1,350", 60),
        ("Year,Month,Day,Period,1|2026,1,31,23,200|2026,1,31,24,230|2026,2,1,1,350", 60),
        ("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND|01-JAN-2026,47,200|01-JAN-2026,48,230|02-JAN-2026,1,350", 30),
        ("Settlement Period,ND|1,200|2,230|3,350", 30),
        ("date,interval,load|2026-01-01,95,200|2026-01-01,96,230|2026-01-02,1,350", 15),
        (
            "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP|SA1,2026/01/01 00:05:00,200,9|SA1,2026/01/01 00:10:00,230,8|"
            "SA1,2026/01/01 00:15:00,350,7",
            5,
        ),
        (
            '"Time (CET/CEST)","Actual Total Load [MW] - BZN"|"01.01.2026 00:00 - 01.01.2026 00:15","200"|'
            '"01.01.2026 00:15 - 01.01.2026 00:30","230"|"01.01.2026 00:30 - 01.01.2026 00:45","350"',
            15,
        ),
        (
            "id_subsistema;din_instante;val_cargaenergiahomwmed|N;2026-01-01 00:00:00;50|N;2026-01-01 01:00:00;30|"
            "N;2026-01-01 02:00:00;50|S;2026-01-01 00:00:00;150|S;2026-01-01 01:00:00;200|S;2026-01-01 02:00:00;300",
            60,
        ),
        ("hour,zone,load|1,1,150|1,2,50|2,1,200|2,2,30|3,1,300|3,2,50", 60),
        ("time,Load (GW)|00:00,0.2|00:30,0.23|01:00,0.35", 30),
        ("time,feeder_kW|00:00,200000|00:30,230000|01:00,350000", 30),
        (
            "Datum von;Gesamt [MWh]|Jan 1, 2026 12:00 AM;50|Jan 1, 2026 12:15 AM;57.5|Jan 1, 2026 12:30 AM;87.5",
            15,
        ),
        ("time,load|00:00,200|00:30,230|01:00,350|Total,780", 30),
        ("time,load|Mon 23:30,200|Tue 00:00,230|Tue 00:30,350", 30),
        ("time,load|2 Mar 23:30,200|3 Mar 00:00,230|3 Mar 00:30,350", 30),
        ("time,load|20260302 23:30,200|20260303 00:00,230|20260303 00:30,350", 30),
        ("time,load|02MAR2026:23:30:00,200|03MAR2026:00:00:00,230|03MAR2026:00:30:00,350", 30),
        ("time,load|0000,200|0030,230|0100,350", 30),
        ("time,load|00.00,200|00.30,230|01.00,350", 30),
        ("time,load|23.45,200|00.00,230|00.15,350", 15),
        ("time;load|02.03.2026 00.00.00;200|02.03.2026 00.30.00;230|02.03.2026 01.00.00;350", 30),
        ("hour,load|0.75,200|1.00,230|1.25,350", 15),
        ("hour,load|100,200|200,230|300,350", 60),
        ("hour,load|11,200|12,230|1,350", 60),
        ("Hour (1-24),Net|2,230|1,200|3,350", 60),
        ("updated,hour,load|2026-01-01,23,200|2026-01-01,24,230|2026-01-01,1,350", 60),
        (
            "date,start,ND|2026-07-02,2026-07-01T23:00Z,200|2026-07-02,2026-07-01T23:30Z,230|2026-07-02,2026-07-02T00:00Z,350",
            30,
        ),
        ("Datetime,Actual Load|2026-03-02 00:00,200|2026-03-02 00:30,230|2026-03-02 01:00,350", 30),
        ("time,value,unit|00:00,100,MWh|00:30,115,MWh|01:00,175,MWh", 30),
        ("time,value,unit|00:00,200,MW|00:30,230,MW|01:00,350,MW", 30),
        # Titles, comments and units.
        ("Load|when,Net|00:00,200|00:30,230|01:00,350", 30),
        ("Hourly load, 2026|hour,Net|1,200|2,230|3,350", 60),
        ("System load report||Datetime,AREA_MW|2026-03-02 00:00,200|2026-03-02 00:30,230|2026-03-02 01:00,350", 30),
        ("# load, as metered in 2026|time,Net|# first rows|00:00,200|00:30,230|# 00:45,9|01:00,350", 30),
        ("```csv|hour,load|1,200|2,230|3,350|```", 60),
        ("[200, 230, 350]", 60),
        ("Year,2026|Peak,350|hour,load|1,200|2,230|3,350|end", 60),
        ("# hour load|1 200|2 230|3 350", 60),
        ("# from the meter|200|230|350", 60),
        ("time,Feeder 1 kW|00:00,200000|00:30,230000|01:00,350000", 30),
        ("Figures in kW,2026|time,load|00:00,200000|00:30,230000|01:00,350000", 30),
        ("date,hour,load|,1,200|,2,230|,3,350", 60),
        ("time,load|,-|00:00,200|00:30,230|01:00,350", 30),
        ("time,load|,kW|00:00,200000|00:30,230000|01:00,350000", 30),
        ("Load in kilowatts|time,load|00:00,200000|00:30,230000|01:00,350000", 30),
        ("MWh per interval|time,load|00:00,100|00:30,115|01:00,175", 30),
        ("time,Demand (megawatthours)|00:00,100|00:30,115|01:00,175", 30),
        ("time,KWH/hh (per half hour)|00:00,100000|00:30,115000|01:00,175000", 30),
        ("time,load (MWh/h)|00:00,200|00:30,230|01:00,350", 30),
        ("time,load_MWh_per_hour|00:00,200|00:30,230|01:00,350", 30),
        ("time,load (MWh/30min)|00:00,100|00:30,115|01:00,175", 30),
        ("time,load (MWh per 1/2 hour)|00:00,100|00:30,115|01:00,175", 30),
        ("MWh per interval; 48 values per day|time,load|00:00,100|00:30,115|01:00,175", 30),
        ("time,load (kWe)|00:00,200000|00:30,230000|01:00,350000", 30),
        ("time,load_kWac|00:00,200000|00:30,230000|01:00,350000", 30),
        ("time,LoadkWe|00:00,200000|00:30,230000|01:00,350000", 30),
        ("time,load [GW_el]|00:00,0.2|00:30,0.23|01:00,0.35", 30),
        ("time,load (MWhe)|00:00,100|00:30,115|01:00,175", 30),
        ("time,load (MWeh)|00:00,100|00:30,115|01:00,175", 30),
        ("time,load,unit|00:00,200000,kWe|00:30,230000,kWe|01:00,350000,kWe", 30),
        ("time,Lilongwe load|00:00,200|00:30,230|01:00,350", 30),
        ("time,load|00:00,200|00:30,230|01:00,350|Total energy (MWh),390", 30),
        # A total beside the zones.
        (
            "hour,zone,mw|"
            + "|".join(
                f"{hour},{zone},{load * share}"
                for hour, load in enumerate(LOADS)
                for zone, share in {"AE": 0.2, "BC": 0.3, "MIDATL": 0.5, "DOM": 0.5, "RTO": 1}.items()
            ),
            60,
        ),
        # Other times.
        ("Date,Hour,Interval,load|03/15/2026,24,3,200|03/15/2026,24,4,230|03/16/2026,1,1,350", 15),
        ("Date,Hour,Period,load|2026-03-15,23,47,200|2026-03-15,23,48,230|2026-03-16,0,1,350", 30),
        ("Hour,1,2,3|Total load,200,230,350", 60),
        ("A system for a peak = 1000 MW|hour,load|1,200|2,230|3,350", 60),
        ("time,load|202401012330,200|202401020000,230|202401020030,350", 30),
        # The clocks change.
        ("time,load|2026-03-29 01:30+01:00,200|2026-03-29 03:00+02:00,230|2026-03-29 03:30+02:00,350", 30),
        ("time,load|2026-10-25T02:00:00+02:00,200|2026-10-25T02:00:00+01:00,230|2026-10-25T03:00:00+01:00,350", 60),
        ("time,load|2026-03-08 00:00,200|2026-03-08 01:00,230|2026-03-08 03:00,350", 60),
        ("Hour Ending,load|03/08/2026 01:00,200|03/08/2026 02:00,230|03/08/2026 04:00,350", 60),
        ("Hour Ending,load|11/01/2026 02:00,200|11/01/2026 02:00 DST,230|11/01/2026 03:00,350", 60),
        (
            "datetime_beginning_ept,datetime_beginning_utc,mw|11/1/2026 1:00:00 AM,11/1/2026 5:00:00 AM,200|"
            "11/1/2026 1:00:00 AM,11/1/2026 6:00:00 AM,230|11/1/2026 2:00:00 AM,11/1/2026 7:00:00 AM,350",
            60,
        ),
        ("Settlement Date,Settlement Period,ND|2026-10-25,49,200|2026-10-25,50,230|2026-10-26,1,350", 30),
        ("Settlement Date,Settlement Period,ND|2026-03-29,45,200|2026-03-29,46,230|2026-03-30,1,350", 30),
    ],
)
def test_forms_of_a_load_file(read, text, minutes):
    day = read(text)
    assert day.demand.tolist() == pytest.approx(LOADS) and day.hours == pytest.approx(minutes / 60)
    assert day.case.units[0].ramp_up == 10 * minutes


ZONES = "time,name,load|00:00,A,150|00:00,B,50|00:00,RTO,200|01:00,A,200|01:00,B,30|01:00,RTO,230"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,load|2026-03-02 00:00,1|2026-03-02 01:00,2|2026-03-02 03:00,3", "01:00:00 is followed by .* 03:00"),
        ("time,load|2026-03-02 00:00,1|2026-03-02 01:00,2|2026-03-02 01:00,3", "01:00:00 is repeated"),
        ("time,load|2026-03-02 00:00,1|2026-03-02 00:00,2", "is repeated"),
        ("time,kind,load|00:00,x,5|00:00,y,2|01:00,x,3|01:00,y,4", "call their column 'zone'"),
        ("time,zone,load|00:00,x,5|00:00,y,2|01:00,x,3", "zone 'y' has no row for 01:00"),
        ("time,name,load|00:00,Forecast,5|00:00,Actual,2", "may be no zone"),
        (ZONES.replace("RTO", "C"), "'C' may be no zone"),
        ("hour,name,load|1,Low,5|1,Base,8|1,High,12", "a total or a scenario"),
        ("hour,name,load|1,S1,90|1,S2,100|1,S3,110", 'demand_column="S1\\+S2\\+S3"'),
        ("hour,load ('000 MW)|1,5|2,6", "scaled"),
        ("hour,load (10 MW)|1,5|2,6", "scaled"),
        ("hour,负荷(万kW)|1,5|2,6", "scaled"),
        ("hour,load (MVA)|1,5|2,6", "not clear"),
        ("All figures in thousands|hour,load|1,5|2,6", "scaled"),
        ("KWH/hh|5|6", "period="),
        ("time,load (MWh/30min)|00:00,5|00:15,6", "not the energy in a period of 15 min"),
        ("time,load (MWh per half hour)|00:00,5|00:15,6", "not the energy in a period of 15 min"),
        ("time,load_MWh_per_day|00:00,5|01:00,6", "not the energy in a period of 1 h"),
        ("time,load|45292.0,5|45292.0208,6|45292.0625,7", "a row is missing"),
        ("date,load|45292,5|45293,6|45295,7", "2024-01-02 00:00:00 is followed by 2024-01-04"),
        ("hour,load|Total,5", "no rows of numbers"),
        ("hour,load|1e14,5|2,6", "too large"),
        ("Unit: 10 MW|hour,load|1,5|2,6", "scaled"),
        ("hour,load,wind|1,,5|2,,6", "row 2, column 'load'"),
        ("load|5|#N/A|7", "'#N/A' is not a number"),
        ("load|5|-|7", "'-' is not a number"),
        ("hour,load|#DIV/0!,5|2,6|3,7", "no number"),
        ("day,load|Mon,n/a|Tue,6", "row 2"),
        ("hour,load|1,200,5|2,230,5", "row 2 has 3 cells"),
        ("hour,load|1,5|2,6|4,7", "is followed by"),
        ("period,load|1,5|2,6|4,7", "does not count"),
        ("time,load|0,5|0.5,6|1,7", "period="),
        ("hour,load|inf,5|2,6", "no number"),
        ("time,load|00:00,5|soon,6|01:00,7", "'soon' is not a date or a time"),
        ("time,load|2026-02-28 00:00,5|2026-02-30 00:00,6", "not a date"),
        ("date,load|01/01/2026,5|01/02/2026,6|01/03/2026,7", "day or the month first"),
        ("date,load|2026-07-01,5|2026-08-01,6", "to a week"),
        ("time,load|00:00,5|00:30,|01:00,7", "row 3"),
        ("time,East,West|00:00,5,6|01:00,7,8", 'demand_column="East"'),
        ("time,price ($/MWh)|00:00,5|01:00,7", "a column of loads"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(read, text, words):
    with pytest.raises(cg.CaseError, match=words):
        read(text)


def test_a_clear_total_is_taken_alone(read):
    assert read(ZONES).demand.tolist() == [200, 230]


def test_shuffled_hours_are_sorted(read):
    hours = np.random.default_rng(0).permutation(24) + 1
    day = read("|".join(["hour,load", *(f"{hour},{100 + hour}" for hour in hours)]))
    assert day.demand.tolist() == list(range(101, 125))


def test_an_option_names_the_load(read):
    wide = "time,East,West,demand|00:00,150,50,9|00:30,200,30,9"
    assert read(wide, demand_column="West").demand.tolist() == [50, 30]
    assert read(wide, demand_column="East+West").demand.tolist() == [200, 230]
    assert read(ZONES, demand_column="RTO").demand.tolist() == [200, 230]
    assert read(ZONES, demand_column="A+B").demand.tolist() == [200, 230]
    with pytest.raises(cg.CaseError, match="did you mean 'West'"):
        read(wide, demand_column="west")


def test_a_period_serves_numbered_rows_and_must_agree_with_times(read):
    assert read("hour,load|1,5|2,6", period="30min").hours == 0.5
    assert read("Energy (MWh)|5|6", period="30min").demand.tolist() == [10, 12]
    assert read("time,load|00:00,5|00:30,6", period=0.5).hours == 0.5
    assert "No times say how long" in read("period,load|1,5|2,6").notes[0]
    with pytest.raises(cg.CaseError, match="30 min apart, but the period is 1 h"):
        read("time,load|00:00,5|00:30,6", period="1h")


def test_separate_demands_need_no_even_times(tmp_path):
    (tmp_path / "peaks.csv").write_text("time,demand\n04:00,5\n12:00,7\n19:00,6\n", encoding="utf-8")
    assert load_demands(tmp_path / "peaks.csv") == [5, 7, 6]


@pytest.mark.parametrize(
    "times",
    [
        [[dt.datetime(2026, 3, 2, 23, 30)], [dt.datetime(2026, 3, 3)], [dt.datetime(2026, 3, 3, 0, 29, 59, 997000)]],
        [[dt.time(0)], [dt.time(0, 30)], [dt.time(1)]],
        [[dt.timedelta(hours=23.5)], [dt.timedelta(hours=24)], [dt.timedelta(hours=24.5)]],
        [
            [dt.date(2026, 3, 2), dt.time(23, 30)],
            [dt.date(2026, 3, 3), dt.time(0)],
            [dt.date(2026, 3, 3), dt.time(0, 30)],
        ],
    ],
)
def test_a_workbooks_time_cells(tmp_path, times):
    book = Workbook()
    book.active.append([*["day", "time"][-len(times[0]) :], "Net"])
    for cells, load in zip(times, LOADS):
        book.active.append([*cells, load])
    book.save(tmp_path / "loads.xlsx")
    day = cg.load_day(FLEET, tmp_path / "loads.xlsx")
    assert day.demand.tolist() == LOADS and day.hours == 0.5


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    start=st.sampled_from(
        ["2026-03-07 20:00", "2026-03-28 22:00", "2026-10-24 22:00", "2026-10-31 21:00", "2026-02-01 23:00"]
    ),
    zone=st.sampled_from(["UTC", "America/Chicago", "Europe/Paris", "Europe/Lisbon"]),
    minutes=st.sampled_from([15, 30, 60]),
    form=st.sampled_from(
        ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%S%z", "%d.%m.%y %H:%M %Z"]
    ),
    is_reversed=st.booleans(),
)
def test_even_times_read_back_in_any_zone_and_form(tmp_path_factory, start, zone, minutes, form, is_reversed):
    times = pd.date_range(start, periods=30, freq=f"{minutes}min", tz=zone)
    rows = [f"{time.strftime(form)},{100 + k}" for k, time in enumerate(times)]
    path = tmp_path_factory.mktemp("loads") / "loads.csv"
    path.write_text("\n".join(["when,load", *(rows[::-1] if is_reversed else rows)]), encoding="utf-8")
    day = cg.load_day(FLEET, path)
    assert day.demand.tolist() == list(range(100, 130)) and day.hours == minutes / 60


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2026-03-29 01:30", periods=3, freq="30min", tz="Europe/Berlin"),
        pd.period_range("2026-03-02", periods=3, freq="30min"),
        pd.timedelta_range(0, periods=3, freq="30min"),
        pd.Index(["2026-03-02 00:00", "2026-03-02 00:30", "2026-03-02 01:00"]),
    ],
)
def test_pandas_lends_its_times(index):
    series = pd.Series(LOADS, index)
    for demand in (series, series.to_frame(), series.iloc[[2, 0, 1]], pd.DataFrame({"t": index, "Net": LOADS})):
        day = cg.load_day(FLEET, demand, "10%")
        assert day.hours == 0.5 and day.demand.tolist() == LOADS and day.reserve.tolist() == [20, 23, 35]
    assert cg.load_day(FLEET, series.iloc[::-1], series / 10).reserve.tolist() == [20, 23, 35]
    assert cg.load_day(FLEET, series).periods == tuple(index)


@pytest.mark.parametrize(
    "period", ["30min", "0.5h", 0.5, "0.5", dt.timedelta(minutes=30), np.timedelta64(30, "m"), pd.offsets.Minute(30)]
)
def test_ways_to_give_a_period(period):
    assert cg.load_day(FLEET, LOADS, period=period).hours == 0.5


@pytest.mark.parametrize("period", [0, -1, "-30min", "1ME", "MS", "1M", "month", float("nan"), True, "", "NaT"])
def test_what_is_no_period(period):
    with pytest.raises(cg.CaseError, match="from a second to a week"):
        cg.load_day(FLEET, LOADS, period=period)


def test_a_day_takes_what_is_given_anew_and_keeps_the_rest():
    day = cg.load_day(FLEET, LOADS, "10%", "30min")
    assert cg.load_day(day) is day and "3 periods of 30 min" in repr(day)
    longer = cg.load_day(day, period="2h")
    assert longer.case.units[0].ramp_up == 1200 and longer.periods == ("00:00", "02:00", "04:00")
    other = cg.load_day(day, [100, 50])
    assert other.hours == 0.5 and other.reserve.tolist() == [10, 5]
    assert cg.load_day(day, reserve=7).reserve.tolist() == [7, 7, 7]
    with pytest.raises(cg.CaseError, match="30 min apart"):
        cg.load_day(cg.load_day(FLEET, THIRD / "loads-half-hourly.csv"), period=1)
    with pytest.raises(cg.CaseError, match="read already"):
        cg.load_day(day, order="quadratic-first")


def test_a_table_of_outputs_brings_its_period():
    result = cg.solve_schedule(FLEET, LOADS, period="30min")
    assert cg.check_schedule(FLEET, result.to_frame(), LOADS).cost == pytest.approx(10 * sum(LOADS) / 2)


def test_a_day_with_no_ramp_says_so():
    assert "No unit has a ramp limit" in repr(cg.solve_schedule("wood-wollenberg-3", [600, 700]))
    assert cg.load_day("panigrahi-5").notes == ()


def test_a_unit_that_is_not_known_is_noted(read):
    assert "states no known unit" in "".join(read("hour,load (widgets)|1,5|2,6").notes)
    assert "states no known unit" not in "".join(read("In kW|hour,load (actual)|1,5|2,6").notes)


def test_points_that_may_all_mark_thousands_are_noted(read):
    text = "time;load (kW)|00:00;300.000|00:15;400.000"
    assert "If they mark thousands" in "".join(read(text).notes)
    assert read(text, decimal=",").demand.tolist() == [300, 400]
    assert "If they mark thousands" not in "".join(read(text + "|00:30;1400.000").notes)

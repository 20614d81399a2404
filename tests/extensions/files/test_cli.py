import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

import cgrasp_lab as cg
from cgrasp_lab.cli import main, reproduce

INPUTS = Path(__file__).parents[2] / "inputs"
PLAIN = str(INPUTS / "plain.csv")
THIRD = INPUTS / "third-set"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_json_is_alone_on_standard_output():
    command = [Path(sys.executable).with_name("cgrasp-lab"), "solve", PLAIN, "--demand", "850", "--json"]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    answer = json.loads(done.stdout)
    assert answer["feasible"] and answer["cost"] == pytest.approx(8194.3561) and len(answer["power"]) == 3
    assert "561 + 7.92" in done.stderr


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_solved_dispatch_passes_check_and_another_demand_fails_it(capsys, suffix):
    Path("u.csv").write_text(Path(PLAIN).read_text("utf-8").replace("Coal", "=1+1"), encoding="utf-8")
    assert main(["solve", "u.csv", "--demand", "850", "--out", f"d{suffix}", "--plot", "d.png"]) == 0
    assert main(["check", "u.csv", f"d{suffix}", "--demand", "850"]) == 0 and Path("d.png").exists()
    assert main(["check", "u.csv", f"d{suffix}", "--demand", "860"]) == 1
    assert "balance is broken by 10 MW" in capsys.readouterr().out


def test_a_load_curve_and_a_template(capsys):
    assert main(["save", "wood-wollenberg-3", "t.xlsx"]) == 0
    assert main(["solve", "t.xlsx", "--demand", "600,850", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"][1] == pytest.approx(8194.3561)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["solve", "nowhere.csv"], "no such file"),
        (["solve", PLAIN], "--demand"),
        (["check", PLAIN, PLAIN], "--demand"),
        (["schedule", PLAIN, "--demand", "600,x"], "a list of MW"),
        (["schedule", PLAIN, "--demand", "600", "--period", "0"], "from a second to a week"),
        (["solve", "sinha-13", "--demand", "1"], "can serve 550 to 2960 MW"),
        (["solve", "sinha-13", "--demand", "nan"], "finite"),
        (["solve", "sinha-13", "--method", "magic"], "valid choices"),
        (["solve", "sinha-13", "--method", "cgrasp", "--set", "alpha=7"], "between 0 and 1"),
        (["solve", "sinha-13", "--out", PLAIN], "exists"),
        (["reproduce", "-p", "rnus", "3"], "did you mean 'runs'"),
        (["reproduce", "-p", "runs", "few"], "runs must be a number"),
        (["reproduce", "-p", "demand", "9000"], "to 3342 MW"),
        (["reproduce", "--out", str(Path(__file__).parents[3])], "not from a run"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(capsys, arguments, words):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert out == "" and words in err


def test_notebooks_are_copied_but_never_over_an_edit():
    assert main(["notebooks", "mine"]) == main(["notebooks", "mine"]) == 0
    text = "".join(path.read_text("utf-8") for path in Path("mine").glob("*.ipynb"))
    links = re.findall(r"\]\(([\w./-]+\.(?:md|ipynb))", text)
    assert any(link.endswith(".md") for link in links) and all(Path("mine", link).exists() for link in links)
    edited = sorted(Path("mine").glob("*.ipynb"))[-1]
    edited.write_text("my work", encoding="utf-8")
    assert main(["notebooks", "mine"]) == 2 and edited.read_text("utf-8") == "my work"


def test_reproduce_with_changed_parameters():
    changed = {"demand": "3100", "runs": "2", "max_iters": "3e1", "seed": "5"}
    assert main(["reproduce", "--out", "o", *(word for pair in changed.items() for word in ("-p", *pair))]) == 0
    for system in ("lee-breipohl", "orero-irving"):
        assert set(pd.read_csv(f"o/tables/verdicts-{system}.csv")["verdict"]) == {"does not apply"}
    assert pd.read_csv("o/tables/table-5.csv")["cgrasp (MW)"].iloc[-1] == 3100
    assert all(Path("o", name).stat().st_size for name in ("figures/figure-4.pdf", "tables/table-4.tex"))
    record = json.loads(Path("o/records/03-lee-breipohl.json").read_text("utf-8"))
    assert record["parameters"]["max_iters"] == 30 and record["versions"]["cgrasp-lab"] == cg.__version__


def papermill(number, *arguments):
    command = [sys.executable, "-m", "papermill", reproduce.notebooks()[number - 1], "out.ipynb", *arguments]
    return subprocess.run([*command, "--execution-timeout", "600"], capture_output=True, encoding="utf-8")


def test_papermill_itself_refuses_a_misspelt_parameter():
    done = papermill(1, "-p", "demnad", "2000")
    assert done.returncode != 0 and "did you mean 'demand'" in done.stderr


def test_the_explorers_papermill_command_repeats_its_result():
    scene = cg.Explorer(demand=2400, alpha=0.9, seed=4, runs=2, max_iters=2, num_times_to_run=1).scene
    assert papermill(5, *shlex.split(scene.commands()[1])[3:]).returncode == 0
    assert pd.read_csv("results/tables/explorer.csv", dtype=str).iloc[0].to_dict() == scene.numbers()


def test_papermill_sets_the_sweeps_grids():
    flags = "-p alphas [0.1,0.9] -p directions 0 -p repairs per-start -p demands 2000,3000 -p runs 3 -p max_iters 20"
    assert papermill(6, *flags.split()).returncode == 0
    assert len(pd.read_csv("results/tables/alpha-directions-test.csv")) == 3 * 2 - 1


def test_papermill_solves_a_users_file():
    columns = json.dumps(dict.fromkeys("def", "ignore"))
    done = papermill(8, "-p", "case", INPUTS / "emission-columns.csv", "-p", "demand", "850", "-p", "columns", columns)
    assert done.returncode == 0, done.stderr
    assert "8194.3561" in nbformat.read("out.ipynb", 4).cells[-2].outputs[0].data["text/plain"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_schedule_passes_check_and_a_steeper_one_fails_it(capsys, suffix):
    cg.save_case(cg.random_day("quadratic", 4, 4, seed=1), "day.json")
    assert main(["schedule", "day.json", "--reserves", "1%", "--out", f"s{suffix}", "--plot", "s.png", "--json"]) == 0
    solved = json.loads(capsys.readouterr().out)
    assert solved["optimal"] and len(solved["prices"]) == 4 and Path("s.png").exists()
    assert main(["check", "day.json", f"s{suffix}", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(solved["cost"], rel=1e-12)
    solved["power"][2][1] += 1000
    Path("steep.json").write_text(json.dumps(solved), encoding="utf-8")
    assert main(["check", "day.json", "steep.json"]) == 1
    assert "period 3: ramp_up of unit 2 is broken" in capsys.readouterr().out


def test_check_takes_a_static_dispatch_of_a_day_case_and_a_schedule_of_a_static_case():
    assert main(["solve", "panigrahi-5", "--out", "one.csv"]) == 0 and main(["check", "panigrahi-5", "one.csv"]) == 0
    assert main(["schedule", "wood-wollenberg-3", "--demand", "600,700,850", "--out", "three.csv"]) == 0
    assert main(["check", "wood-wollenberg-3", "three.csv"]) == 0
    assert main(["check", "wood-wollenberg-3", "three.csv", "--demand", "600,700,851"]) == 1


def test_a_day_that_cannot_be_served_exits_with_its_cause(capsys):
    assert main(["schedule", "panigrahi-5-lossless", "--demand", "400,700"]) == 2
    assert "period 2 cannot be served: 100 MW are missing" in capsys.readouterr().err


@pytest.mark.parametrize("out", ["s.csv", "s.xlsx", "s.json"])
@pytest.mark.parametrize(
    "loads", [[str(THIRD / "loads-half-hourly.csv")], ["200,220,290,370,330,260", "--period", "30min"]]
)
def test_a_half_hourly_schedule_reads_back_with_its_period(capsys, loads, out):
    fleet = str(THIRD / "fleet.csv")
    assert main(["schedule", fleet, "--demand", *loads, "--json", *["--out", out] * (out != "s.json")]) == 0
    Path("s.json").write_text(capsys.readouterr().out, encoding="utf-8")
    for options in (["--demand", *loads], ["--demand", "200,220,290,370,330,260"], []):
        assert main(["check", fleet, out, "--json", *options]) == 0
        assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(13142.0, abs=0.05)
    assert main(["check", fleet, out, "--demand", str(THIRD / "loads-own-header.csv")]) == 2


def test_check_takes_the_demand_from_the_file_if_the_fleet_has_none(capsys):
    assert main(["solve", PLAIN, "--demand", "850", "--json"]) == 0
    Path("out.json").write_text(capsys.readouterr().out, encoding="utf-8")
    assert main(["check", PLAIN, "out.json"]) == 0
    assert re.findall(r"demand (\d+) MW", capsys.readouterr().err) == ["850"]
    Path("bare.txt").write_text("400 300 150", encoding="utf-8")
    assert main(["check", PLAIN, "bare.txt"]) == 2 and "--demand" in capsys.readouterr().err


def test_a_price_that_is_not_fixed_is_null(capsys):
    assert main(["schedule", "wood-wollenberg-3", "--demand", "1200,850", "--json"]) == 0
    assert json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["prices"][0] is None


def test_a_load_column_and_a_share_of_reserve(capsys):
    Path("l.csv").write_text("hour,East,West\n1,200,9\n2,230,9\n", encoding="utf-8")
    command = ["schedule", str(THIRD / "fleet.csv"), "--demand", "l.csv", "--reserve", "200%"]
    assert main(command) == 2 and "--demand-column East" in capsys.readouterr().err
    assert main([*command, "--demand-column", "East"]) == 2 and "reserve" in capsys.readouterr().err
    assert main([*command[:-1], "5%", "--demand-column", "East"]) == 0


def test_papermill_schedules_a_users_fleet_and_load_file():
    files = ["-p", "case", THIRD / "fleet.csv", "-p", "demand", THIRD / "loads-half-hourly.csv"]
    done = papermill(9, *files, "-p", "period", "30min", "-p", "reserve", "1%")
    assert done.returncode == 0, done.stderr
    assert pd.read_csv("results/tables/day-schedule.csv")["cost ($)"].sum() == pytest.approx(13142.0, abs=0.05)

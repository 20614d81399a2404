"""The prover and the checker together, against the independent judges."""

import ast
import json
import math
import os
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import brute_force
import judge
import judge_day
import pytest
from generated_days import generated_day, scaled
from typed_cases import as_case, in_other_units, typed_case

import cgrasp_lab as cg
from cgrasp_lab.cli import main
from cgrasp_lab.extensions.certificates import checker
from cgrasp_lab.extensions.generators.cases import KINDS
from cgrasp_lab.model.bundled import BUNDLED

CASES = int(os.environ.get("CGRASP_LAB_CERTIFICATES", 100))
PROOFS = Path(checker.__file__).with_name("proofs")
STORED = Path(__file__).parents[2] / "stored"
# Seeds that keep a gap. 998 has a negative price, and the others lie within the tolerance of an edge.
LOOSE_TYPED, LOOSE_GENERATED = {421, 575, 998}, {283, 823, 967}
SCIP = 3e-7  # of the cost; how closely the judge's optimum is known


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof.json"


@pytest.mark.parametrize("name", BUNDLED)
def test_every_bundled_case_is_certified_to_a_cent(name, path):
    made = cg.certify(name, path)
    checked = cg.verify(path)
    assert checked == made and checked.bundled in (name, name.removesuffix("-emissions"))
    assert 0 <= checked.gap <= (0.01 if checked.cost > 1000 else 0.001)
    data = json.loads(path.read_text("utf-8"))
    assert judge.violations(data["case"], data["power"]) == []
    assert judge.cost(data["case"], data["power"]) == pytest.approx(checked.cost, rel=1e-12)
    assert data["summary"] == repr(checked).splitlines()


@pytest.mark.parametrize(
    ("name", "optimum"), [("lee-breipohl-15", 32544.9704), ("orero-irving-15", 32506.1394), ("sinha-40", 121412.5355)]
)
def test_the_committed_certificates_hold_for_a_lone_copy_of_the_checker(name, optimum, tmp_path):
    copy = shutil.copy(checker.__file__, tmp_path)
    printed = subprocess.check_output([sys.executable, "-I", copy, PROOFS / f"{name}.json", "--json"], cwd=tmp_path)
    facts = json.loads(printed)
    assert facts["cost"] == pytest.approx(optimum, abs=5e-5) and optimum - 0.01 < facts["lower_bound"] <= facts["cost"]
    assert cg.verify(PROOFS / f"{name}.json").bundled == name


def test_the_checker_imports_nothing_from_the_library():
    assert "cgrasp" not in Path(checker.__file__).read_text("utf-8")


def test_the_checker_has_short_lines_and_a_sentence_on_every_function():
    """ruff joins what fits in 120 columns, unless a comma follows the last argument."""
    source = Path(checker.__file__).read_text("utf-8")
    assert [line for line in source.splitlines() if len(line) > 100] == []
    defined = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef | ast.ClassDef))
    assert [node.name for node in defined if not ast.get_docstring(node)] == []


@pytest.mark.parametrize(
    "flint", ["raise ImportError", "from fractions import Fraction as fmpq; arb = fmpq_mat = None"]
)
def test_a_failure_of_the_checker_is_no_verdict(flint, tmp_path):
    copy = shutil.copy(checker.__file__, tmp_path)
    (tmp_path / "flint.py").write_text(flint, encoding="utf-8")
    run = subprocess.run([sys.executable, copy, PROOFS / "sinha-40.json"], capture_output=True, encoding="utf-8")
    assert (run.returncode, run.stdout) == (3, "") and run.stderr.endswith("no verdict on the certificate.\n")


def test_a_failure_of_the_command_is_no_verdict(monkeypatch, capsys):
    monkeypatch.setattr(checker, "ripple", None)
    assert main(["verify", str(PROOFS / "sinha-40.json")]) == 3
    assert "TypeError" in capsys.readouterr().err


@pytest.mark.parametrize("path", sorted(STORED.glob("certificate-v*.json")), ids=lambda path: path.stem)
def test_a_stored_certificate_of_each_version_is_verified(path):
    assert cg.verify(path).lower_bound == json.loads(path.read_text("utf-8"))["lower_bound"]


@pytest.mark.parametrize("seed", sorted({*range(CASES), 256, 398}))
def test_a_typed_case_in_any_units_gets_a_tight_bound_that_is_not_above_brute_force(seed, path):
    data = typed_case(seed)
    power, money = random.Random(seed).choice([(1, 1), (1, 1), (1000, 1), (0.001, 1e-3), (1e6, 1e3)])
    least = brute_force.cheapest(data)[0]
    try:
        certificate = cg.certify(as_case(in_other_units(data, power, money)), path, effort=0.05)
    except cg.InfeasibleError:
        assert least == math.inf and not path.exists()
        return
    except cg.CaseError as error:  # the conversion has left a ramp a hair short of an edge
        assert power != 1 and "reads numbers exactly" in str(error) and not path.exists()
        return
    assert cg.verify(path) == certificate
    assert certificate.lower_bound / money <= least + 1e-9 * abs(least)
    assert certificate.gap / money <= 0.01 or seed in LOOSE_TYPED


@pytest.mark.parametrize("seed", range(CASES if CASES > 100 else 50))
def test_a_generated_case_of_any_kind_gets_no_bound_above_scips_optimum(seed, path):
    kind = list(KINDS)[seed % len(KINDS)]
    has_ripple = "valve points" in cg.random_case(kind).features  # SCIP is slow on the true sine
    case = cg.random_case(kind, 2 + seed % (3 if has_ripple else 7), seed)
    certificate = cg.certify(case, path, effort=0.05)
    optimum = judge_day.optimum(judge_day.plain(case), [case.demand], seconds=2)
    assert certificate.gap <= 0.01 or seed in LOOSE_GENERATED
    assert optimum is None or certificate.lower_bound <= optimum + SCIP * abs(optimum)
    assert judge.violations(judge_day.plain(case), json.loads(path.read_text("utf-8"))["power"]) == []


@pytest.mark.parametrize("seed", range(CASES // 4))
def test_a_generated_day_gets_no_bound_above_scips_optimum(seed, path):
    case, power, money = generated_day(seed)
    optimum = judge_day.optimum(judge_day.plain(case), seconds=10)
    if optimum == math.inf:
        with pytest.raises(cg.InfeasibleError):
            cg.certify(scaled(case, power, money), path)
        return
    certificate = cg.certify(scaled(case, power, money), path, effort=0.001)
    assert cg.verify(path) == certificate
    assert optimum is None or certificate.lower_bound / money <= optimum * (1 + 1e-6)
    assert case.labels[-1] == "unserved" or certificate.gap < 0.1 * certificate.cost


def test_the_split_closes_most_of_what_prices_leave_on_the_five_unit_day(path):
    certificate = cg.certify("panigrahi-5-lossless", path, effort=0.02)
    assert certificate.bundled == "panigrahi-5-lossless" and certificate.cost == pytest.approx(42524.2785, abs=1e-3)
    assert 0 < certificate.gap / certificate.cost < 0.003  # prices alone leave 1.6%


def test_a_day_keeps_its_period_its_ramp_rates_and_each_periods_reserve(path):
    units = [cg.Unit(p_min=0, p_max=200, b=10, ramp_up_rate=60), cg.Unit(p_min=0, p_max=200, b=30, s_max=5)]
    day = cg.load_day(cg.Case(units, 100), [100, 180, 190], reserve=[0, 5, 55], period="30min")
    certificate = cg.certify(day, path, effort=0.1)
    by_hand = (100 * 10 + 130 * 10 + 50 * 30 + 150 * 10 + 40 * 30) / 2
    assert certificate.cost == pytest.approx(by_hand) and by_hand - 5 < certificate.lower_bound <= by_hand


def test_solve_schedule_takes_the_split_bound_at_higher_effort(monkeypatch):
    monkeypatch.setattr("cgrasp_lab.extensions.days.solver.grasp.SPLIT_EFFORT", 0.5)
    monkeypatch.setattr("cgrasp_lab.extensions.days.solver.split.CELLS", 2000)
    case = cg.load_case("attaviriyanupap-10")
    day = cg.load_day(case, case.load_curve[:11], period="2h")  # bare ramps stay MW a period
    usual, higher = (cg.solve_schedule(day, effort=effort) for effort in (0.1, 0.5))
    assert higher.bound_by == "split costs" and usual.lower_bound + 50 < higher.lower_bound < higher.cost


def test_little_effort_gives_a_weaker_bound_that_still_holds(path):
    certificate = cg.certify("sinha-40", path, effort=1e-4)
    assert 0.01 < certificate.gap < 100 and cg.verify(path) == certificate


@pytest.mark.parametrize("change", [{"demand": 1262}, {"losses": None}])
def test_other_data_under_a_bundled_name_is_not_taken_for_it(change, path):
    assert cg.certify(cg.load_case("gaing-6").replace(**change), path).bundled is None
    assert repr(cg.verify(path)).endswith("Bundled case with the same data: none.")


def test_a_file_that_exists_is_kept(path):
    path.write_text("mine", "utf-8")
    with pytest.raises(cg.CaseError, match="exists"):
        cg.certify("gaing-6", path)
    assert path.read_text("utf-8") == "mine"
    assert cg.certify("gaing-6", path, overwrite=True) == cg.verify(path)


def test_the_commands_and_their_exit_statuses(path, capsys):
    assert main(["certify", "walters-sheble-3", str(path), "--demand", "700"]) == 0
    assert main(["verify", str(path)]) == 0
    assert capsys.readouterr().out.count("Bundled case with the same data: none.") == 2
    assert main(["certify", "walters-sheble-3", str(path)]) == 2
    data = json.loads(path.read_text("utf-8"))
    data["proof"]["steps"].pop()
    path.write_text(json.dumps(data), "utf-8")
    assert main(["verify", str(path)]) == 1
    assert "the tree ends before every branch has a leaf" in capsys.readouterr().out
    path.write_text(json.dumps(data)[:200], "utf-8")
    assert main(["verify", str(path)]) == 2
    day = ["certify", "gaing-6", str(path), "--demand", "1200,1250", "--effort", "0.01", "--overwrite"]
    assert main(day) == 0 and re.search(r"6 unit\(s\) and 2 period", capsys.readouterr().out)


def test_a_claim_below_the_bound_leads_to_its_certificate(path):
    claim = cg.check_claim("panigrahi-5-lossless", "1000", demand=500)
    assert claim.verdict == "below the bound" and 'certify("proof.json")' in repr(claim)
    assert claim.certify(path).lower_bound == pytest.approx(claim.reference.cost, abs=0.01)


@pytest.mark.parametrize("p_max", [1e3, 1e6, 1e9])
def test_load_shedding_with_a_reserve_leaves_only_the_price_of_the_tolerance(p_max, path):
    units = [*cg.load_case("walters-sheble-3").units, cg.Unit(p_min=0, p_max=p_max, b=1e4, s_max=0)]
    assert 0 <= cg.certify(cg.Case(units, 1150, 100), path).gap < 0.03


def test_costs_of_zero_and_a_lone_fixed_unit(path):
    free = cg.Case([cg.Unit(p_min=50, p_max=250)] * 2, 378, losses=cg.Losses([[1e-5, 0], [0, 5e-5]]))
    assert cg.certify(free, path).gap < 1e-6 and path.stat().st_size < 10_000
    fixed = cg.load_day(cg.Case([cg.Unit(p_min=100, p_max=100, b=8)], 100), [100, 100])
    assert cg.certify(fixed, path, overwrite=True, effort=0.05).lower_bound == pytest.approx(1600)


def test_more_effort_refutes_a_claim_just_below_the_optimum(path):
    assert cg.check_claim("walters-sheble-3", "8234.071").certify(path, effort=100).lower_bound > 8234.0715


@pytest.mark.parametrize("demand", [2654.1, 2693.2])
def test_the_gap_closes_at_a_change_of_fuel_and_under_a_chord(demand, path):
    assert cg.certify(cg.load_case("chiang-10", demand), path).gap < 0.001


@pytest.mark.parametrize(
    ("cost", "settings", "refutes"),
    [
        ("8230.00", {}, True),
        ("8234.0716", {"power": [300.2669, 400, 149.7331], "decimals": 1}, False),
        ("8234.07165", {}, False),  # below our bound, but not below the certificate's
        ("8234.07", {}, False),
        ("8240.00", {}, False),
        ("8230.00", {"tolerance": 5}, False),
        (None, {"power": [300, 400, 100]}, False),
    ],
)
def test_a_claims_certificate_says_whether_it_refutes_the_claim(cost, settings, refutes, path):
    certificate = cg.check_claim("walters-sheble-3", cost, **settings).certify(path)
    assert certificate.refutes is refutes
    assert ("This refutes the claim" if refutes else "This does not refute the claim") in repr(certificate)
    assert cg.verify(path).refutes is None


HAIR_SHORT = STORED.with_name("hard") / "certificate-a-hair-short.json"
OTHERWISE = "The library reads unit 1 otherwise"


def test_verify_says_that_the_library_reads_a_ramp_otherwise(capsys):
    assert cg.verify(HAIR_SHORT).lower_bound == 2499.99
    assert main(["verify", str(HAIR_SHORT)]) == 0 and OTHERWISE in capsys.readouterr().out


@pytest.mark.parametrize(
    ("unit", "is_said"),
    [
        ('"p0": 100.1, "ramp_up": 20.1, "zones": [[50, 120.2]]', False),
        ('"p0": 100.1, "ramp_up": 20.09, "zones": [[50, 120.2]]', False),
        ('"p0": 100.1, "ramp_up": 20.1, "zones": [[50, 120.20000000000002]]', True),
        ('"p0": 60.1, "ramp_down": 20.099999999999994, "zones": [[40, 50]]', True),
        ('"zones": [[50, 120.2000000000000000000001], [120.2, 201]]', True),  # floats leave a point between them
        (
            '"p0": 100.1, "ramp_up": 20.099999999999994, '
            '"fuels": [{"p_min": 0, "p_max": 120.2}, {"p_min": 120.2, "p_max": 200}]',
            True,
        ),
    ],
)
def test_so_it_does_for_any_edge_that_only_the_library_reaches(unit, is_said, path):
    case = f'{{"demand": 50, "units": [{{"p_min": 0, "p_max": 200, {unit}}}]}}'
    rest = '"format_version": 1, "lower_bound": 0, "power": [50], "proof": {"steps": [{"price": 0}]}'
    path.write_text(f'{{"case": {case}, {rest}}}', "utf-8")
    assert (OTHERWISE in repr(cg.verify(path))) == is_said

"""`check_claim` never accuses a true result, and never passes one that is clearly false."""

from dataclasses import replace

import judge
import numpy as np
import pandas as pd
import pytest
from edge_cases import BATCHES, HARD, outcome, seeds
from references import OPTIMA
from typed_cases import typed_case

import cgrasp_lab as cg
from cgrasp_lab.cli import main
from cgrasp_lab.extensions.claims.verdicts import VARIANTS


def assert_rounded_optimum_passes(case, best, places):
    power = [f"{p:.{places}f}" for p in best.power]
    claims = [{"power": power}, {"power": best.power.round(places)}, {"cost": f"{best.cost:.{places}f}"}]
    claims += [{"power": power, "cost": f"{best.cost:.{digits}f}"} for digits in (places, 6)]
    recomputed = cg.check(case, list(map(float, power))).cost
    if recomputed > best.cost - 0.99e-4 * abs(best.cost):
        claims.append({"power": power, "cost": recomputed})
    for claim in claims:
        assert cg.check_claim(case, **claim).verdict == "optimal", claim
    if abs(best.cost) > 1:
        too_low = f"{best.cost - 1.01e-4 * abs(best.cost):.8f}"
        assert cg.check_claim(case, too_low, power).verdict == "below the bound"


@pytest.mark.parametrize("name", OPTIMA)
def test_a_standard_optimum_is_optimal_however_it_is_rounded(name):
    case = cg.load_case(name)
    for places in (0, 1, 2, 4, 9):
        assert_rounded_optimum_passes(case, cg.solve(case), places)


@pytest.mark.parametrize("batch", range(BATCHES))
def test_a_typed_cases_optimum_is_optimal_however_it_is_rounded(batch):
    for seed in seeds(batch, one_in=10):
        best = outcome(typed_case(seed))
        if best and best.optimal:
            assert_rounded_optimum_passes(best.case, best, seed // BATCHES % 5)


@pytest.mark.parametrize("batch", range(BATCHES))
def test_any_true_result_is_at_worst_suboptimal(batch):
    for seed in seeds(batch, one_in=10):
        data, rng = typed_case(seed), np.random.default_rng(seed)
        if ranges := [judge.ranges(unit) for unit in data["units"] if judge.ranges(unit)]:
            power = [rng.uniform(*map(float, own[rng.integers(len(own))])) for own in ranges]
        if len(ranges) == len(data["units"]):
            data |= {"demand": float(judge.delivered(data, power)), "reserve": float(judge.reserve(data, power)) / 2}
            best, cost, places = outcome(data), judge.cost(data, power), rng.integers(5)
            claim = cg.check_claim(best.case, f"{cost:.4f}", [f"{p:.{places}f}" for p in power])
            assert claim.verdict in ("suboptimal", "optimal"), data
            assert claim.verdict == "suboptimal" or cost < best.cost + 1e-3 or places < 4


def test_a_cost_at_a_valve_point_between_samples():
    case = cg.load_case(HARD / "claim-at-a-kink.json")
    assert cg.check_claim(case, "5560.93", ["179.60", "226.98"]).verdict == "optimal"


@pytest.mark.parametrize(
    "cost",
    ["1.2141e5", "1.2141 × 10^5", "121,412.54", "121.412,54", "121 412,54", "121,413", "$121412.5", "1,21,412.5"],
)
def test_costs_as_papers_print_them(cost):
    assert cg.check_claim(cg.load_case("sinha-40"), cost).verdict == "optimal"


@pytest.mark.parametrize("cost", ["", "12,14,1", "nan", "inf", "1e999", "about 5", True, [1], float("nan")])
def test_a_cost_that_is_no_number_is_refused(cost, textbook):
    with pytest.raises(cg.CaseError, match="cost"):
        cg.check_claim(textbook, cost)


def test_a_dearer_dispatch_is_suboptimal_even_beside_the_optimal_cost(textbook):
    assert cg.check_claim(textbook, power=["394.2", "333.6", "122.2"]).verdict == "suboptimal"
    assert cg.check_claim(textbook, "8194.356", ["400.0", "330.0", "120.0"]).verdict == "suboptimal"


def test_rounding_cannot_excuse_both_the_balance_and_the_reserve():
    units = [cg.Unit(p_min=0, p_max=100, b=1), cg.Unit(p_min=0, p_max=100, b=2, s_max=0)]
    case = cg.Case(units, 130.8, reserve=20.2)
    assert cg.check_claim(case, power=["80", "50"]).verdict == "infeasible"
    assert cg.check_claim(case, power=["80", "51"]).verdict == "optimal"


def test_a_cost_of_rounded_outputs_far_below_the_bound_is_not_optimal():
    power = [448, 173, 263, 139, 165, 87]
    claim = cg.check_claim("gaing-6", "15437.23", power)
    assert claim.verdict == "below the bound" and "Rounding is the likely reason" in repr(claim)
    for claim in (cg.check_claim("gaing-6", "15437.23"), cg.check_claim("gaing-6", "15000.00", power)):
        assert claim.verdict == "below the bound" and "Rounding" not in repr(claim)


# By hand: the cheap unit gives 100 and then 150 MW, and the other 30 MW, for 3,400 $. The peak alone costs 1,800 $/h.
RAMPED = cg.Case(
    [cg.Unit(p_min=0, p_max=200, b=10, ramp_up=50, name="cheap"), cg.Unit(p_min=0, p_max=200, b=30, name="costly")],
    180,
    load_curve=[100, 180],
)
ONE_PERIOD = "This is one period of"


@pytest.mark.parametrize("problem", [RAMPED, RAMPED.replace(demand=100), cg.load_day(RAMPED)])
@pytest.mark.parametrize(
    ("cost", "power", "verdict"),
    [
        ("3400", None, "optimal"),
        ("3399", None, "below the bound"),
        ("3401", None, "suboptimal"),
        ("3400", [[100, 0], [150, 30]], "optimal"),
        (None, pd.DataFrame({"costly": ["0.0", "30.0"], "cheap": ["100.0", "150.0"]}), "optimal"),
        ("3600", [[100, 0], [140, 40]], "suboptimal"),
        ("3400", [[100, 0], [140, 40]], "miscosted"),
        (None, [[100, 0], [150, 28]], "infeasible"),
        (None, [["100.0", "0.0"], ["150.2", "29.8"]], "infeasible"),  # the ramp, by more than both ends' rounding
        (None, [["90", "10"], ["141", "39"]], "suboptimal"),  # 90.5 and 140.5 keep to the ramp
    ],
)
def test_a_days_claim_is_judged_as_a_day(problem, cost, power, verdict):
    claim = cg.check_claim(problem, cost, power)
    assert claim.verdict == verdict and "a day of 2 periods" in repr(claim) and "$/h" not in repr(claim)


def test_a_claim_on_half_hours_is_in_money_and_keeps_to_the_ramp_rate():
    # By hand: 50 MW/h is 25 MW a period, so the cheap unit gives 100 and 125 MW, and the other 55, for half an hour.
    units = [cg.Unit(p_min=0, p_max=200, b=10, ramp_up_rate=50), cg.Unit(p_min=0, p_max=200, b=30)]
    fleet, day = cg.Case(units, 100), {"demand": [100, 180], "period": "30min", "reserve": "5%"}
    for cost, power, verdict in [
        ("1950", None, "optimal"),
        ("3900", None, "suboptimal"),
        ("1950", [[100, 0], [125, 55]], "optimal"),
        ("2000", [[100, 0], [120, 60]], "suboptimal"),
        ("3900", [[100, 0], [125, 55]], "miscosted"),
        ("1700", [[100, 0], [150, 30]], "infeasible"),
    ]:
        assert cg.check_claim(fleet, cost, power, **day).verdict == verdict
        assert cg.check_claim(cg.load_day(fleet, **day), cost, power).verdict == verdict


def test_a_claim_on_one_period_of_a_day_says_so():
    assert cg.check_claim(RAMPED, "1800").verdict == "below the bound"
    for claim in (
        cg.check_claim(RAMPED, "1800", [180, 0]),
        cg.check_claim(RAMPED, "1800", demand=180),
        cg.check_claim(RAMPED.replace(demand=120), "1200"),
    ):
        assert claim.verdict == "optimal" and ONE_PERIOD in repr(claim)


@pytest.mark.parametrize("power", [[100, 0], [[100, 0]], [[100, 0], [150]], [[100, 0], [150, "x"]], "100 0"])
def test_a_schedule_that_does_not_fit_its_day_is_refused(power):
    with pytest.raises(cg.CaseError):
        cg.check_claim(cg.load_day(RAMPED), power=power)


def test_a_chain_of_ramps_is_not_excused_by_rounding_one_output_both_ways():
    # By hand: each rise of 51 MW could be 50 with rounding, but 102 MW in two periods is at least 101.
    schedule = [["90", "10"], ["141", "39"], ["192", "28"]]
    assert cg.check_claim(RAMPED, power=schedule, demand=[100, 180, 220]).verdict == "infeasible"


def test_a_file_of_outputs_is_refused_with_a_way_to_read_it(tmp_path):
    path = tmp_path / "schedule.csv"
    path.write_text("period,costly,cheap\n1,0.0,100.0\n2,30.0,150.0\n", encoding="utf-8")
    for given in (path, str(path)):
        with pytest.raises(cg.CaseError, match=r"pandas.read_csv\(path, dtype=str, index_col=0\)"):
            cg.check_claim(RAMPED, "3400", given)
    claim = cg.check_claim(RAMPED, "3400", pd.read_csv(path, dtype=str, index_col=0))
    assert claim.verdict == "optimal" and "±0.05 MW" in repr(claim)


@pytest.mark.parametrize(("decimals", "allowed"), [(None, "±0.0005 MW"), (1, "±5e-05 MW")])
def test_a_schedule_in_kw_is_converted_with_its_rounding(decimals, allowed):
    schedule = pd.DataFrame({"costly (kW)": ["0", "30,000"], "cheap (kW)": ["100,000", "150,000"]})
    claim = cg.check_claim(RAMPED, "3400", schedule, decimals)
    assert claim.verdict == "optimal" and allowed in repr(claim)


def test_a_claim_on_one_period_takes_a_reserve():
    # By hand: only the cheap unit gives reserve, so 20 MW of it moves 20 MW to the other, for 20 $/h more.
    case = cg.Case([cg.Unit(p_min=0, p_max=100, b=1), cg.Unit(p_min=0, p_max=100, b=2, s_max=0)], 130)
    assert cg.check_claim(case, "160", ["100", "30"]).verdict == "optimal"
    assert cg.check_claim(case, "160", ["100", "30"], reserve=20).verdict == "infeasible"
    assert cg.check_claim(case, "180", ["80", "50"], reserve=20).verdict == "optimal"
    with pytest.raises(cg.CaseError, match="the reserve of one period, in MW, must be a number"):
        cg.check_claim(case, "180", reserve="5%")


def test_the_published_cost_of_the_five_unit_day_is_optimal():
    assert cg.check_claim("panigrahi-5-lossless", "42524").verdict == "optimal"


def test_a_claim_inside_the_gap_of_an_unproven_day_is_undecided():
    record = cg.day_records()["attaviriyanupap-10"]
    between = f"{(record.cost + record.lower_bound) / 2:.0f}"
    assert cg.check_claim(record.case, between, effort=0.05).verdict == "undecided"
    assert cg.check_claim(record.case, f"{record.cost:.2f}", record.power.round(4), effort=0.05).verdict == "undecided"


@pytest.mark.parametrize("kind", ["quadratic", "reserve", "zones", "valve", "losses-zones-ramps", "fuels"])
@pytest.mark.parametrize("seed", range(3))
def test_a_rounded_schedule_is_never_accused(kind, seed):
    case = cg.random_day(kind, 3, 3, seed)
    best = cg.solve_schedule(case, effort=0.05)
    for places in (0, 2, 5):
        power = [[f"{p:.{places}f}" for p in row] for row in best.power]
        claim = cg.check_claim(case, f"{best.cost:.2f}", power, effort=0.05)
        assert claim.verdict == ("optimal" if best.optimal else "undecided")


def test_whatever_takes_one_period_of_a_day_says_so(capsys, tmp_path):
    for case, is_said in ((RAMPED, True), (RAMPED.replace(load_curve=None), False)):
        cg.save_case(case, tmp_path / "case.json", overwrite=True)
        main(["solve", str(tmp_path / "case.json")])
        printed = capsys.readouterr().out
        main(["solve", str(tmp_path / "case.json"), "--json"])
        as_json = capsys.readouterr().out
        explorer = cg.Explorer(tmp_path / "case.json", method="cgrasp-plus", runs=1)
        capsys.readouterr()
        cg.servable(case)
        texts = [printed, as_json, capsys.readouterr().err, cg.sweep(case, runs=1).to_csv()]
        texts += map(repr, [cg.solve(case), cg.check(case, [180, 0]), cg.run_study(case, runs=1)])
        texts += [repr(cg.compare("pso", case, 2, 100)), explorer.notice.value]
        assert [ONE_PERIOD in text for text in texts] == [is_said] * len(texts)


@pytest.mark.parametrize("call", [cg.solve, cg.servable, lambda day: cg.check(day, [1, 1])])
def test_a_day_is_refused_where_one_period_is_expected(call):
    with pytest.raises(cg.CaseError, match="solve_schedule"):
        call(cg.load_day(RAMPED))


@pytest.fixture
def fleet_without_demand(tmp_path):
    path = tmp_path / "fleet.csv"
    path.write_text(
        "name,p_min,p_max,constant,linear,quadratic\nA,0,300,0,10,0.01\nB,0,300,0,12,0.01\n", encoding="utf-8"
    )
    return path


@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
@pytest.mark.parametrize("times", [["00:00", "00:15"], pd.date_range("2026-03-02", periods=2, freq="15min")])
def test_a_schedules_times_give_the_claim_its_period_and_order(fleet_without_demand, times, order):
    schedule = pd.DataFrame({"A": ["200.00", "250.00"], "B": ["100.00", "150.00"]}, times).iloc[order]
    # By hand, the periods cost 3700 and 5150 $/h.
    assert cg.check_claim(fleet_without_demand, "2212.50", schedule, demand=[300, 400]).verdict == "optimal"


def test_a_demand_serves_a_file_that_states_none(fleet_without_demand):
    assert cg.check_claim(fleet_without_demand, "3700.00", demand=300).verdict == "optimal"
    assert cg.solve(fleet_without_demand, demand=300).cost == pytest.approx(3700)
    assert cg.solve(fleet_without_demand, demand=[300, 400]).costs == pytest.approx([3700, 5150])
    runs = cg.sweep(fleet_without_demand, runs=1, n_jobs=1, demand=[300, 400])
    assert list(runs["cost"]) == pytest.approx([3700, 5150])
    with pytest.raises(cg.CaseError, match="states no single demand"):
        cg.solve(fleet_without_demand)


def test_a_whole_number_among_decimals_has_only_lost_its_zeros():
    printed = "455 380 130 130 169.9999 460 430 60 69.55549 160 80 80 25 15 15"
    outputs = printed.split()
    as_text, as_floats = (cg.check_claim("gaing-15", "32692.64264", each) for each in (outputs, [*map(float, outputs)]))
    assert as_text.verdict == as_floats.verdict == "infeasible"
    assert as_text.audit.residual == pytest.approx(-1.01, abs=0.005)
    assert cg.check_claim(RAMPED, power=[["100", "0"], ["150", "29.70"]]).verdict == "infeasible"
    assert cg.check_claim(RAMPED, power=[["100", "0"], ["150", "30.00"]]).verdict == "optimal"


@pytest.mark.parametrize("name", OPTIMA)
def test_an_optimum_that_is_cut_short_is_not_accused(name):
    best = cg.solve(name)
    for places in (0, 1, 2, 3):
        cost, *power = (f"{value:.9f}"[: places - 9] for value in (best.cost, *best.power))
        for claim in ({"cost": cost}, {"power": power}, {"cost": cost, "power": power}):
            assert cg.check_claim(name, **claim).verdict == "optimal", claim
        assert cg.check_claim(name, f"{float(cost) - 10**-places:.{places}f}").verdict == "below the bound"


def test_a_verdict_says_when_it_takes_a_cost_as_cut_short():
    for cost in ("121412.53", 121412.53):
        claim = cg.check_claim("sinha-40", cost)
        assert claim.verdict == "optimal" and "cut short" in repr(claim)
    assert "cut short" not in repr(cg.check_claim("sinha-40", "121412.54"))
    assert cg.check_claim(cg.Case([cg.Unit(p_min=0, p_max=9, b=-5.678)], 1), "-5.67").verdict == "optimal"


@pytest.mark.parametrize(
    ("name", "cost", "verdict", "words"),
    [
        ("gaing-6", "15443.075", "below the bound", "it is optimal on gaing-6 with B00 = 0.056 MW"),
        ("gaing-6", "15445.00", "below the bound", "it is suboptimal on gaing-6 with B00"),
        ("sinha-13", "17960.37", "below the bound", "it is optimal on sinha-13 with e = 150"),
        ("basu-6", "64099.28", "suboptimal", "it is optimal on basu-6 with units 3-4 and 5-6 swapped"),
        ("gaing-6", "15440.00", "below the bound", None),
        ("gaing-6", "15449.90", "optimal", None),
        ("gaing-6", "15460.00", "suboptimal", None),
    ],
)
def test_a_claim_that_holds_on_another_copy_of_the_data_says_so(name, cost, verdict, words):
    claim = cg.check_claim(name, cost)
    assert claim.verdict == verdict and (words in repr(claim) if words else "copy" not in repr(claim))


def test_another_copy_is_solved_for_the_claims_own_demand_and_outputs():
    ours = cg.load_case("gaing-6", demand=1100)
    best = cg.solve(ours.replace(losses=replace(ours.losses, B00=0.056)))
    claim = cg.check_claim("gaing-6", f"{best.cost:.2f}", best.power.round(4), demand=1100)
    assert claim.verdict == "infeasible" and "it is optimal on gaing-6 with" in repr(claim)
    assert "every p_max = 150" in repr(cg.check_claim("abido-6", power=[60, 23.4, 50, 50, 50, 50]))


def test_another_copy_is_offered_only_for_the_bundled_data():
    ours = cg.load_case("gaing-6")
    dearer = [replace(ours.units[0], a=ours.units[0].a + 1), *ours.units[1:]]
    for other in (ours.replace(units=dearer), ours.replace(losses=replace(ours.losses, B00=0.5))):
        assert "copy" not in repr(cg.check_claim(other, "15443.075"))
    assert "copy" in repr(cg.check_claim(ours.replace(name="mine"), "15443.075"))
    assert "copy" not in repr(cg.check_claim(ours, "15443.075", demand=[1263]))


def test_each_copy_differs_from_its_system_only_as_its_name_says():
    def copy_of(case):
        units = list(case.units)
        match case.name:
            case "gaing-6":
                return case.units, replace(case.losses, B00=0.056)
            case "sinha-13":
                units[2] = replace(units[2], e=150)
            case "basu-6":
                units = [units[i] for i in (0, 1, 3, 2, 5, 4)]
            case "abido-6":
                units = [replace(unit, p_max=150) for unit in units]
            case "lin-viviani-10" | "chiang-10":
                first, *others = units[3].fuels
                units[3] = replace(units[3], p_min=90, fuels=[replace(first, p_min=90), *others])
        return tuple(units), case.losses

    copies = {path.stem: cg.load_case(path) for path in VARIANTS.glob("*.json")}
    assert len(copies) == 6
    for name, copy in copies.items():
        assert (copy.units, copy.losses) == copy_of(cg.load_case(name))


@pytest.mark.parametrize(
    ("cost", "power", "tolerance", "verdict"),
    [
        ("8194.00", None, 0.5, "optimal"),  # the optimum is 8194.356
        ("8194.00", None, 0.3, "below the bound"),
        (8195, None, 1, "optimal"),
        (8193, None, 1, "below the bound"),
        ("8195.40", None, 1, "suboptimal"),
        ("8194.00", ["393.17", "334.60", "122.23"], 0.5, "optimal"),
        ("8194.49", ["400.00", "330.00", "120.00"], 0.5, "optimal"),
        (None, ["400.00", "330.00", "120.00"], 0.5, "optimal"),
        (None, ["400.00", "330.00", "120.00"], 0.1, "suboptimal"),
        ("8194.36", ["400.00", "330.00", "119.00"], 100, "infeasible"),
    ],
)
def test_a_tolerance_on_the_cost(cost, power, tolerance, verdict, textbook):
    assert cg.check_claim(textbook, cost, power, tolerance=tolerance).verdict == verdict


def test_a_days_tolerance_is_in_its_own_money_and_a_bad_one_is_refused():
    claim = cg.check_claim(RAMPED, "3405", tolerance=5)
    assert claim.verdict == "optimal" and "off by 5 $," in repr(claim)
    for tolerance in (-1, "1%", float("nan")):
        with pytest.raises(cg.CaseError, match="tolerance"):
            cg.check_claim(RAMPED, "3405", tolerance=tolerance)


def test_a_tolerance_is_not_spent_twice():
    power = ["380.00", "350.00", "120.00"]  # 0.755 $/h above the optimum
    assert cg.check_claim("wood-wollenberg-3", "8195.0", power, tolerance=0.7).verdict == "suboptimal"
    assert cg.check_claim("wood-wollenberg-3", "8195.0", power, tolerance=0.8).verdict == "optimal"

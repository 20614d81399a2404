import json
import statistics

import numpy as np
import pandas as pd
import pytest

import cgrasp_lab as cg
from cgrasp_lab.extensions.claims.literature import published_results
from cgrasp_lab.extensions.comparing import plots as comparisons
from cgrasp_lab.extensions.comparing import running
from cgrasp_lab.studies.statistics import compare, hit_tolerance, holm

# Each unit costs P² and the demand is 200, so the dispatch (100 + d, 100 - d) costs 20000 + 2d².
TWINS = cg.Case([cg.Unit(p_min=0, p_max=200, a=0, b=0, c=1, zones=[(180, 190)])] * 2, 200, name="twins")
MORE_SYSTEMS = {
    "abido-6": 600.1114,
    "abido-6-losses": 605.9984,
    "basu-6": 64083.0264,
    "basu-10": 111497.6308,
    "taiwan-38": 9417235.7864,
}
# The first is known from a dynamic programme. The others hold our own proofs in place.
REPEATS = {
    ("sinha-40", 2): 242794.7295,
    ("sinha-40", 4): 485550.9388,
    ("sinha-40", 8): 971101.8195,
    ("sinha-40", 16): 1942203.4071,
    ("chiang-10", 8): 4990.6125,
    ("chiang-10", 16): 9981.2250,
    ("chiang-10", 32): 19962.4499,
    ("chiang-10", 64): 39924.8998,
}


def scripted(*offsets):
    """A method whose runs each try a bad point, and then the next of `offsets`."""
    remaining = iter(offsets)

    def method(problem, seed):
        offset = next(remaining)
        problem([[185, 15], [100 + offset, 100 - offset]])

    return method


@pytest.fixture(scope="module")
def ranking():
    methods = {
        "good": scripted(0, 0, 0.01, 0.05, 0, 0),
        "alike": scripted(0.02, 0.03, 0.04, 0.06, 0.01, 0.02),
        "$poor_1$": scripted(1, 2, 3, 4, 5, 85),
        "lost": scripted(*[85] * 6),
        "plus": "cgrasp-plus",
    }
    return cg.compare(methods, TWINS, runs=6, evaluations=1000, n_jobs=1)


def test_the_table_is_what_a_hand_calculation_gives(ranking):
    table, costs = ranking.to_frame().loc["twins"], [20002, 20008, 20018, 20032, 20050]
    poor = table.loc["$poor_1$"]
    assert poor[["best", "mean", "worst", "std"]].tolist() == pytest.approx(
        [20002, 20022, 20050, statistics.stdev(costs)]
    )
    assert poor[["best gap", "mean gap", "feasible", "evaluations"]].tolist() == pytest.approx(
        [2, 22, 5 / 6, 2], abs=1e-4
    )
    assert table["hit rate"].tolist() == [1, 1, 0, 0, 1]
    assert table.loc["good", "hit low"] == pytest.approx(6 / (6 + 1.959964**2))
    assert table.loc["lost", "feasible"] == 0 and table.loc["lost", ["best", "mean gap"]].isna().all()
    assert table["uses structure"].tolist() == [False] * 4 + [True]
    assert "plus †" in repr(ranking) and "proven optimum is 20000.00" in repr(ranking)


def test_hits_tie_and_infeasible_runs_rank_last(ranking):
    tests = ranking.tests("good").loc["twins", "good"]
    assert tests["verdict"].tolist() == ["no difference shown", "better", "better", "no difference shown"]
    assert tests["chance of winning"].tolist() == [0.5, 1, 1, 0.5]
    assert tests["equal terms"].tolist() == [True, True, False, False]  # no run of "lost" has a record of its terms
    # Two of the 924 splits of twelve runs are this extreme, and it is the least of four p.
    assert tests.loc["lost", "p"] == pytest.approx(4 * 2 / 924)
    runs = ranking.runs().reset_index()
    by_frame = compare(runs, "method", "good", optimum=20000)
    assert by_frame["p"].tolist() == tests["p"].tolist()
    assert (1 - by_frame["chance of winning"]).tolist() == tests["chance of winning"].tolist()
    every_pair = ranking.tests()
    assert len(every_pair) == 10 and every_pair.loc[("twins", "good", "lost"), "p"] > tests.loc["lost", "p"]
    assert holm([0.04, 0.01, 0.03, 0.5]) == pytest.approx([0.09, 0.04, 0.09, 0.5])


def test_targets_count_every_run(ranking):
    shares = ranking.targets_reached([1, 2])
    reached = sum(gap <= 20000 * 10 ** (-1 - k / 5) * (1 + 1e-9) for gap in (8, 18, 32, 50) for k in range(26))
    assert shares["good"].tolist() == [0, 1] and shares["lost"].tolist() == [0, 0]
    assert shares.loc[2, "$poor_1$"] * 6 * 26 - reached in (
        pytest.approx(15),
        pytest.approx(16),
    )  # a gap of 2 is on a target


def test_the_plots_draw_the_runs(ranking):
    ax = comparisons.convergence(ranking, "twins").axes[0]
    assert ax.lines[2].get_ydata()[-1] == pytest.approx(18, abs=1e-3) and np.isnan(ax.lines[3].get_ydata()).all()
    assert [line.get_linestyle() for line in ax.lines[:5]] == ["-"] * 4 + ["--"]
    picture = cg.plot(ranking)
    assert len(picture.axes) == 2 and picture._repr_png_()


def test_what_is_saved_lets_a_reader_check_it(ranking, tmp_path):
    ranking.save(tmp_path)
    record, runs = json.loads((tmp_path / "record.json").read_text("utf-8")), pd.read_csv(tmp_path / "runs.csv")
    assert record["versions"]["cgrasp-lab"] == cg.__version__ and record["evaluations"] == 1000
    assert runs["seed"].tolist() == record["run_seeds"] * 5
    for power, cost in runs.dropna(subset="power")[["power", "cost"]].to_numpy():
        assert cg.check(TWINS, json.loads(power)).cost == pytest.approx(cost)
    latex = (tmp_path / "table.tex").read_text("utf-8")
    assert (
        r"\$poor\_1\$ & 20002.00 & 20018.00 & 20022.00 & 20050.00" in latex
        and r"plus $\dagger$" in latex
        and latex.isascii()
    )
    (tmp_path / "table.csv").unlink()
    with pytest.raises(cg.CaseError, match="exists"):
        ranking.save(tmp_path)
    assert not (tmp_path / "table.csv").exists()


def test_a_comparison_is_its_studies_and_resumes(textbook, tmp_path):
    methods = {"small": ("pso", {"population": 5}), "qea": "qea"}
    cases = [textbook, textbook.replace(demand=700), "gaing-6"]
    first, again = (cg.compare(methods, cases, 2, 300, seed=7, output_dir=tmp_path) for _ in range(2))
    assert first.cases == ["wood-wollenberg-3 at 850 MW", "wood-wollenberg-3 at 700 MW", "gaing-6"]
    alone = cg.run_study("gaing-6", "pso", 2, 7, population=5, evaluations=300)
    assert first.studies["gaing-6", "small"].costs.tolist() == alone.costs.tolist()
    assert first.runs().equals(again.runs())  # the seconds too, so nothing ran again


def test_an_unproven_optimum_is_not_called_one(monkeypatch):
    monkeypatch.setattr(running, "solve", lambda case: cg.solve(case, "pso", evaluations=100))
    ranking = cg.compare("qea", "sinha-13", 2, 500)
    assert "no optimum is proven" in repr(ranking) and not ranking.to_frame()["bound is optimum"].any()
    assert ranking.tests().empty


@pytest.mark.parametrize(
    "call, words",
    [
        ({"methods": []}, "at least one method"),
        ({"methods": ["psoo"]}, "did you mean 'pso'"),
        ({"methods": {"greedy": ("pso", {"evaluations": 10**6})}}, "budget of its own"),
        ({"methods": {"mine": ("pso", {"alpha": 1})}}, "mine on twins: unknown pso setting"),
        ({"cases": [TWINS, TWINS]}, "give them labels"),
        ({"evaluations": 0}, "evaluations must be"),
    ],
)
def test_a_bad_call_is_refused(call, words):
    with pytest.raises(cg.CaseError, match=words):
        cg.compare(**{"methods": "pso", "cases": TWINS} | call)


def test_tiny_costs_are_not_all_hits():
    assert [hit_tolerance(cost) for cost in (32544.97, 623.8, 4e-4)] == pytest.approx([0.01, 0.001, 4e-9])


@pytest.mark.parametrize("method", ["cgrasp-plus", "exact"])
@pytest.mark.parametrize("name", MORE_SYSTEMS)
def test_each_further_system_is_proven_at_its_listed_optimum(name, method):
    result = cg.solve(name, method)
    assert result.optimal and result.cost == pytest.approx(MORE_SYSTEMS[name], abs=1e-4)


@pytest.mark.parametrize("name, copies", REPEATS)
def test_each_repeated_system_is_proven(name, copies):
    result = cg.solve(cg.load_case(name).repeat(copies))
    assert result.optimal and result.cost == pytest.approx(REPEATS[name, copies], abs=1e-4)
    assert result.cost <= copies * cg.solve(name).cost + 1e-4


def test_the_published_results_are_whole():
    results = published_results()
    assert len(results) == 16 and results["source"].str.contains("Table").all()
    for entry in results.dropna(subset="power").itertuples():
        audit = cg.check(cg.load_case(entry.case).repeat(entry.copies), entry.power)
        assert audit.cost == pytest.approx(float(entry.cost), rel=0.05) and abs(audit.residual) < 6
        if entry.method.startswith("PPSO"):  # the control on the transcription
            assert f"{audit.cost:.4f}" == entry.cost


def corner(problem, seed):
    problem(problem.low)


def test_no_share_of_targets_is_given_before_a_methods_first_record():
    shares = cg.compare([corner, "pso"], "wood-wollenberg-3", 2, 100).targets_reached([49, 50])
    assert shares.isna().to_dict("list") == {"corner": [False, False], "pso": [True, False]}


def test_many_methods_differ_in_colour_and_fill_the_panel():
    many = cg.compare([*[corner] * 11, "cgrasp-plus"], "sinha-13", 1, 5000)
    ax, gap = comparisons.convergence(many, "sinha-13").axes[0], many.to_frame()["mean gap"].iloc[0]
    assert len({line.get_color() for line in ax.lines[:12]}) == 12 and gap / 5 < ax.get_ylim()[0] < gap
    assert ax.texts[0].get_text() == f"{ax.lines[11].get_ydata()[-1]:g} or less"


def test_the_record_names_a_function_and_greek_is_latex(tmp_path):
    methods = {"β-Ω (µ±λ)": corner, "same": corner, "other": lambda problem, seed: problem(problem.high)}
    cg.compare(methods, TWINS, 1, 1).save(tmp_path)
    one, same, other = json.loads((tmp_path / "record.json").read_text("utf-8"))["methods"].values()
    assert one["function"] == "corner" and one["fingerprint"] == same["fingerprint"] != other["fingerprint"]
    for name in ("table.tex", "tests.tex"):
        assert r"$\beta$-$\Omega$ ($\mu$$\pm$$\lambda$)" in (tmp_path / name).read_text("ascii")


def test_no_panel_is_left_empty_without_a_reason():
    cases = dict.fromkeys("abcde", TWINS)
    lost = cg.compare({"lost": lambda problem, seed: problem(problem.low)}, cases, 1, 1, repair="none")
    picture = comparisons.box_plots(lost)
    assert [ax.texts[-1].get_text() for ax in picture.axes] == ["no run was feasible"] * 5
    assert list(picture.axes[-1].get_subplotspec().colspan) == [1, 2]  # five panels fill two rows of three
    assert "infeasible" in comparisons.convergence(lost, "a").axes[0].texts[0].get_text()

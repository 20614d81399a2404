"""A day with ramps: the records, generated days, growth with size, and open solvers beside ours.

    python benchmarks/days.py [records generated scale year peers proof] [--seeds 20] [--effort 1] [--store]

Times are CPU seconds. `--store` keeps any schedule or bound that beats those in extensions/days/cases/best.
"""

import argparse
import json
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from days_peers import by_highs, by_scip

import cgrasp_lab as cg
from cgrasp_lab.extensions.days.records import RECORDS_FILE
from cgrasp_lab.extensions.generators.cases import KINDS

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import judge_day

SIZES = ((1, 24), (10, 24), (50, 24), (1, 168), (10, 168), (50, 168))  # copies of the ten units, and periods
SCIP_ACCURACY = 3e-7  # of the cost; how closely the judge's optimum is known


def run(case, reserve=None, **settings):
    """A result that the independent judge has passed, and its CPU seconds."""
    started = time.process_time()
    result = cg.solve_schedule(case, reserve=reserve, **settings)
    seconds, data = time.process_time() - started, judge_day.plain(case)
    assert not judge_day.violations(data, result.power, reserve=reserve)
    assert abs(judge_day.cost(data, result.power) - result.cost) <= 1e-11 * abs(result.cost)
    return result, seconds


def warm_up():
    """Compiles, or loads what was compiled, outside the timings."""
    cg.solve_schedule("panigrahi-5", effort=0.001)


def store(name, result):
    content = json.loads(RECORDS_FILE.read_text("utf-8"))
    facts = content["records"][name]
    if round(result.cost, 4) < facts["cost"]:
        facts["cost"] = round(result.cost, 4)
        table = result.to_frame()[["demand (MW)", *(f"{label} (MW)" for label in result.case.labels)]]
        table.round(10).to_csv(RECORDS_FILE.with_name(f"{name}.csv"))
    facts["lower_bound"] = max(facts["lower_bound"], np.floor(result.lower_bound * 1e4) / 1e4)
    RECORDS_FILE.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def records(args):
    rows = []
    for name, record in cg.day_records().items():
        runs = [run(record.case, record.reserve, seed=seed, effort=args.effort) for seed in range(args.seeds)]
        costs, seconds = np.array([(result.cost, seconds) for result, seconds in runs]).T
        if args.store:
            store(name, runs[costs.argmin()][0])
        worst_gap = max(result.gap / result.cost for result, _ in runs)
        rows.append(
            {"system": name, "published": record.published}
            | {"best": costs.min().round(2), "median": np.median(costs).round(2), "worst": costs.max().round(2)}
            | {"runs at best": int((costs < costs.min() + 0.01).sum()), "worst gap": f"{100 * worst_gap:.2g}%"}
            | {"proven": sum(result.optimal for result, _ in runs)}
            | {"median s": np.median(seconds).round(1), "most s": seconds.max().round(1)}
        )
    show(f"The bundled days, {args.seeds} seeds", pd.DataFrame(rows))


def proof(args):
    """The five-unit days, with work enough to finish."""
    rows = []
    for name in ("panigrahi-5-lossless", "panigrahi-5"):
        result, seconds = run(cg.load_case(name), effort=50)
        if args.store:
            store(name, result)
        rows.append((name, f"{result.cost:.6f}", f"{result.lower_bound:.6f}", result.proof, round(seconds, 1)))
    show("Proofs at effort 50", pd.DataFrame(rows, columns=["system", "cost", "bound", "proof", "s"]))


def generated(args):
    """SCIP gets each day as it is stated, with the true sine, from tests/judge_day.py."""
    rows = []
    for kind in KINDS:
        tally = dict.fromkeys(("days", "we proved", "SCIP finished", "equal", "bound above"), 0)
        has_ripple = "valve points" in cg.random_case(kind).features  # SCIP is slow on the true sine
        for seed, size in enumerate([(2, 4), (3, 3)] if has_ripple else [(4, 6), (8, 12)]):
            case = cg.random_day(kind, *size, seed=100 + seed)
            result, optimum = run(case)[0], judge_day.optimum(judge_day.plain(case), seconds=args.seconds)
            tally["days"] += 1
            tally["we proved"] += result.optimal
            if optimum is not None:
                tally["SCIP finished"] += 1
                tally["equal"] += abs(result.cost - optimum) <= SCIP_ACCURACY * optimum
                tally["bound above"] += result.lower_bound > optimum * (1 + SCIP_ACCURACY)
        rows.append({"kind": kind} | tally)
    table = pd.DataFrame(rows)
    table.loc[len(table)] = ["all", *table.iloc[:, 1:].sum()]
    show("Generated days", table)


def _measured(case):
    warm_up()
    started = time.process_time()
    result = cg.solve_schedule(case)
    seconds, megabytes = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    gap = "proven" if result.optimal else f"{100 * result.gap / result.cost:.2g}%"
    return (*result.power.shape[::-1], round(result.cost, 2), gap, round(seconds, 1), round(megabytes))


def _show_measured(title, cases):
    """Each in a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(_measured, cases))
    show(title, pd.DataFrame(rows, columns=["units", "periods", "cost", "gap", "s", "peak MB"]))


def scale(args):
    ten = cg.load_case("attaviriyanupap-10")
    cases = [ten.replace(load_curve=ten.load_curve * (periods // 24)).repeat(copies) for copies, periods in SIZES]
    _show_measured("The ten units repeated, for a day and a week", cases)


def year(args):
    case, hours = cg.load_case("gaing-15"), np.arange(8760)
    loads = 2200 + 500 * np.cos(hours * 2 * np.pi / 24) + 120 * np.cos(hours * 2 * np.pi / len(hours))
    loads += np.random.default_rng(0).uniform(-100, 100, len(hours))
    convex = case.replace(
        units=[replace(unit, zones=()) for unit in case.units], losses=None, load_curve=loads.round(1)
    )
    _show_measured("A convex year: gaing-15 without zones or losses", [convex])


def peers(args):
    rows = []
    for case in map(cg.load_case, ("panigrahi-5-lossless", "attaviriyanupap-10")):
        ours, seconds = run(case)
        rows.append((case.name, "cgrasp-plus", round(ours.cost, 2), round(ours.lower_bound, 2), round(seconds, 1)))
        for name, peer in (("HiGHS", by_highs), ("SCIP", by_scip)):
            started = time.process_time()
            power, bound = peer(case, args.seconds)
            seconds = round(time.process_time() - started, 1)
            audit = None if power is None else cg.check_schedule(case, power, tolerance=1e-4)
            cost = round(audit.cost, 2) if audit is not None and audit.feasible else None
            rows.append((case.name, name, cost, round(bound, 2), seconds))
    show(f"Open solvers given {args.seconds:g} s", pd.DataFrame(rows, columns=["system", "by", "cost", "bound", "s"]))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (records, proof, generated, scale, year, peers)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--effort", type=float, default=1.0)
    parser.add_argument("--seconds", type=float, default=60.0, help="for each peer")
    parser.add_argument("--store", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}; valid choices: {', '.join(parts)}")
    warm_up()
    for part in arguments.parts or parts:
        parts[part](arguments)

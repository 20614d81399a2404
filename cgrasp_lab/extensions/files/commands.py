"""The commands `solve`, `front` and `save`, and what the day's commands share with them."""

import argparse
import json
from collections.abc import Callable
from typing import Any

import numpy as np

import cgrasp_lab as cg
from cgrasp_lab.extensions.files.arguments import (
    add_case_options,
    amounts,
    given_case,
    given_day,
    given_fleet,
    given_resources,
    name_and_value,
)
from cgrasp_lab.model.audit import period_notes
from cgrasp_lab.solvers import DEFAULT_METHOD, METHODS
from cgrasp_lab.tables import TABLE_TYPES, Shown, check_target, writing

PLOT_TYPES = (".png", ".pdf", ".svg")
PROOF_FACTS = ("lower_bound", "gap", "optimal", "proof", "method", "seed")
Facts = dict[str, Any]  # what --json prints


def attributes(thing: Any, *names: str) -> Facts:
    return {name: getattr(thing, name) for name in names}


def emission_facts(audit: cg.Audit | cg.DayAudit) -> Facts:
    """A case without curves has none."""
    terms = attributes(audit.case, "emission_unit", "emission_price", "emission_cap")
    return attributes(audit, "emission", "fuel_cost") | terms if audit.case.has_emissions else {}


def dispatch_facts(audit: cg.Audit) -> Facts:
    facts = attributes(audit, "cost", "feasible", "losses", "residual", "reserve", "power") | emission_facts(audit)
    return facts | {
        "notes": period_notes(audit.case),
        "unread": audit.case.unread,
        "units": audit.case.labels,
        "demand": audit.case.demand,
    }


def _result_facts(result: cg.Result) -> Facts:
    prices = ["price", "price_is_local", "reserve_price"] + ["cap_price"] * result.case.has_emissions
    return dispatch_facts(result.audit) | attributes(result, *prices, *PROOF_FACTS)


def as_json(facts: Facts) -> str:
    """JSON has no NaN and no infinity, so they become null."""
    text = json.dumps(facts, default=np.ndarray.tolist)
    return json.dumps(json.loads(text, parse_constant=lambda _: None))


def given_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The method's settings. The files to be written are checked too, before any time is spent."""
    for path, kinds in ((args.out, TABLE_TYPES), (args.plot, PLOT_TYPES)):
        if path:
            check_target(path, kinds, args.overwrite)
    settings = {}
    for name, text in args.set:
        if name in ("case", "method", "seed", "demand", "reserve", "period"):
            raise cg.CaseError(f"--set is for a method's settings; give {name} as an option of its own")
        try:
            settings[name] = json.loads(text.lower())
        except ValueError:
            settings[name] = text
    return settings


def show(args: argparse.Namespace, answer: Any, facts: Facts, table: Any = None) -> None:
    """`table` is printed and written in place of the answer's own."""
    table = table or answer
    if args.out:
        table.export(args.out, args.overwrite)
    if args.plot:
        with writing(args.plot) as scratch:
            cg.plot(answer).savefig(scratch, dpi=150)
    print(as_json(facts) if args.json else table)


def _solve(args: argparse.Namespace) -> None:
    settings = given_settings(args)
    case, demands = given_case(args)
    if args.explain and demands[1:]:
        raise cg.CaseError("--explain is for one demand, not for a list of them")
    answer: Any = cg.solve(case, args.method, args.seed, demand=demands if demands[1:] else None, **settings)
    if args.explain:
        facts = _result_facts(answer) | {"explain": answer.explain().reset_index().to_dict("list")}
        show(args, answer, facts, Shown(answer.headline(), answer.explain()))
    elif isinstance(answer, cg.Result):
        show(args, answer, _result_facts(answer))
    else:
        periods = list(map(_result_facts, answer.results))
        facts = {name: [period[name] for period in periods] for name in periods[0]}
        show(args, answer, facts | {"units": case.labels, "unread": case.unread, "feasible": all(facts["feasible"])})


def _front(args: argparse.Namespace) -> None:
    settings = given_settings(args)
    case, demands = given_case(args)
    if demands[1:]:
        raise cg.CaseError("a front is for one demand, not for a list of them")
    front = cg.pareto_front(case, args.points, **settings)
    facts = attributes(front, "costs", "emissions", "lower_bounds", "power", "compromise")
    show(args, front, facts | attributes(case, "demand", "emission_unit", "unread") | {"units": case.labels})


def _save(args: argparse.Namespace) -> None:
    demand = amounts(args.demand)
    is_day = isinstance(demand, str) or len(demand or ()) > 1 or args.period or given_resources(args)
    if not is_day:
        found = given_fleet(args)[1]
        is_day = found.available or found.batteries
    cg.save_case(given_day(args, demand) if is_day else given_case(args)[0], args.file, args.overwrite)


def add_solving_options(command: argparse.ArgumentParser, methods: str) -> None:
    """Without `methods`, there is no choice of a method or a seed."""
    add_case_options(command)
    if methods:
        command.add_argument("--method", metavar="M", default=DEFAULT_METHOD, help=methods)
        command.add_argument("--seed", metavar="N", type=int, default=0)
    command.add_argument(
        "--set", metavar="NAME=VALUE", type=name_and_value, action="append", default=[], help="a method's setting"
    )
    command.add_argument("--out", metavar="FILE", help="write the table as .csv, .xlsx or .tex")
    command.add_argument("--plot", metavar="FILE", help="draw the outputs as .png, .pdf or .svg")
    command.add_argument("--overwrite", action="store_true")
    command.add_argument("--json", action="store_true", help="print one JSON object")


def add_file_commands(command: Callable[..., argparse.ArgumentParser]) -> None:
    solve = command("solve", "dispatch a case", _solve)
    add_solving_options(solve, ", ".join(METHODS))
    solve.add_argument("--explain", action="store_true", help="show incremental costs, limits and shadow prices")
    front = command("front", "find the Pareto front of cost against emission", _front)
    add_solving_options(front, "")
    front.add_argument("--points", metavar="N", type=int, default=21)
    save = command("save", "write a case as .xlsx or .json, to serve as a template", _save)
    add_case_options(save)
    save.add_argument("file", metavar="FILE")
    save.add_argument("--period", metavar="LENGTH", help="of a day's periods, such as 30min")
    save.add_argument("--overwrite", action="store_true")

"""The commands `schedule`, `days` and `check`, which audits a schedule or a single dispatch."""

from __future__ import annotations

import argparse
from collections.abc import Callable

import numpy as np

import cgrasp_lab as cg
from cgrasp_lab.extensions.files.arguments import (
    add_case_options,
    amounts,
    file_options,
    given_day,
    given_fleet,
    given_resources,
)
from cgrasp_lab.extensions.files.commands import (
    PROOF_FACTS,
    Facts,
    add_solving_options,
    as_json,
    attributes,
    dispatch_facts,
    emission_facts,
    given_settings,
    show,
)
from cgrasp_lab.messages import say
from cgrasp_lab.model.tolerances import AUDIT
from cgrasp_lab.tables import text_table


def _day_facts(audit: cg.DayAudit) -> Facts:
    facts = attributes(audit, "cost", "feasible", "costs", "losses", "residuals", "reserves", "power", "demand")
    facts |= emission_facts(audit) | {"unread": audit.case.unread}
    if audit.day.resources:
        facts |= attributes(audit, "curtailed", "battery_power", "battery_energy")
        facts["batteries"] = audit.day.battery_labels
    return facts | {"units": audit.case.labels, "period_hours": audit.day.hours, "notes": audit.day.notes}


def given_problem(args: argparse.Namespace) -> cg.Case | cg.Day:
    """One period if there is one demand, and otherwise a day."""
    demand = amounts(args.demand)
    if demand is None:
        fleet, _ = given_fleet(args)
        demand = [fleet.demand] if fleet.demand and not fleet.load_curve else None
    day = given_day(args, demand)
    return day.alone(0) if len(day) == 1 else day


def _schedule(args: argparse.Namespace) -> None:
    settings = given_settings(args)
    day = given_day(args, amounts(args.demand))
    result = cg.solve_schedule(day, method=args.method, seed=args.seed, **settings)
    show(args, result, _day_facts(result.audit) | attributes(result, "prices", *PROOF_FACTS))


def _audit(args: argparse.Namespace) -> cg.Audit | cg.DayAudit:
    """The demand is the one given, or else the case's, or else the file's own."""
    from cgrasp_lab.extensions.files.outputs import load_schedule

    fleet, found = given_fleet(args)
    batteries = given_resources(args).get("batteries", found.batteries)
    labels = [battery.name or f"battery {number}" for number, battery in enumerate(batteries, 1)]
    power, own_demand, hours, stored = load_schedule(args.dispatch, fleet, args.period, labels, **file_options(args))
    is_dispatch = len(power) == 1 and not hours and not batteries
    stated = [fleet.demand] if is_dispatch and fleet.demand else fleet.load_curve
    if stated and own_demand and not args.demand and not np.array_equal(stated, own_demand):
        say(f"The file's demand is not that of {fleet.name}, which counts. --demand gives another.")
    day = given_day(args, amounts(args.demand) or stated or own_demand)
    if is_dispatch and len(day) == 1:
        return cg.check(day.alone(0).replace(load_curve=fleet.load_curve), power[0], args.tolerance)
    return cg.check_schedule(day, power, tolerance=args.tolerance, period=hours, battery_power=stored)


def _check(args: argparse.Namespace) -> int:
    audit = _audit(args)
    facts = dispatch_facts(audit) if isinstance(audit, cg.Audit) else _day_facts(audit)
    print(as_json(facts | {"violations": [each._asdict() for each in audit.violations]}) if args.json else audit)
    return 0 if audit.feasible else 1


def add_day_commands(command: Callable[..., argparse.ArgumentParser]) -> None:
    schedule = command("schedule", "schedule a case over a load curve, within its ramps", _schedule)
    add_solving_options(schedule, "cgrasp-plus, exact, qea, pso, crowding-ga")

    check = command("check", "audit a dispatch or a schedule; exit 1 if it is not feasible", _check)
    add_case_options(check)
    check.add_argument("dispatch", metavar="DISPATCH", help="a file of outputs in MW; a schedule has a row a period")
    check.add_argument("--tolerance", metavar="MW", type=float, default=AUDIT)
    check.add_argument("--json", action="store_true", help="print one JSON object")

    for each in (schedule, check):
        each.add_argument("--period", metavar="LENGTH", help="such as 30min, or hours; by default timestamps decide")
    command("days", "list the bundled days", lambda _: print(text_table(cg.list_days().drop(columns="source"))))

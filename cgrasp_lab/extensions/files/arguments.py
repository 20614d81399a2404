"""The options that name a case and say how to read it."""

from __future__ import annotations

import argparse
import os
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import cgrasp_lab as cg
from cgrasp_lab.errors import one_of
from cgrasp_lab.model.reading_options import EMISSION_TERMS, FILE_OPTIONS, HIDDEN, ORDERS, READING_OPTIONS

if TYPE_CHECKING:
    from cgrasp_lab.extensions.files.resources import Resources


def name_and_value(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def amounts(text: str | None) -> Any:
    """MW as a list; or else the text, which names a file or is a share."""
    if text is None or os.path.isfile(text):
        return text
    try:
        return list(map(float, text.split(",")))
    except ValueError:
        if "," in text:
            raise cg.CaseError(f"expected a list of MW such as 700,850 or a file, not {text!r}") from None
        return text


def file_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in FILE_OPTIONS}


def fleet_options(args: argparse.Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in READING_OPTIONS}
    is_mapped = all("=" in part for part in args.columns)
    return options | {"columns": dict(map(name_and_value, args.columns)) if is_mapped else ",".join(args.columns)}


def given_terms(args: argparse.Namespace) -> dict[str, Any]:
    """The price and the cap on emissions, where they are given."""
    return {name: getattr(args, name) for name in EMISSION_TERMS if getattr(args, name) is not None}


def _battery(text: str) -> Any:
    """A battery from text such as power=60,energy=300."""
    keys = [field.name for field in fields(cg.Battery)]
    values: dict[str, Any] = {}
    for key, _, value in (part.partition("=") for part in text.split(",")):
        key = one_of("key of --battery", key.strip().replace("-", "_"), keys)
        try:
            values[key] = value if key == "name" else float(value)
        except ValueError:
            raise cg.CaseError(f"a battery's {key} must be a number, not {value!r}") from None
    if not values.keys() >= {"power", "energy"}:
        raise cg.CaseError("a battery needs its MW and its MWh, as in --battery power=60,energy=300")
    return cg.Battery(**values)


def given_resources(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `load_day` for wind, sun and batteries, where they are given."""
    given = {
        "available": {name: amounts(text) for name, text in args.available} or None,
        "batteries": list(map(_battery, args.battery)) or None,
        "curtailment_cost": args.curtailment_cost,
    }
    return {name: value for name, value in given.items() if value is not None}


def given_fleet(args: argparse.Namespace) -> tuple[cg.Case, Resources]:
    """A first look at the case's file, to tell what kind of problem it is."""
    from cgrasp_lab.extensions.files.reading import load_fleet
    from cgrasp_lab.extensions.files.resources import Resources

    resources = Resources()
    return load_fleet(args.case, lacking=[], resources=resources, **fleet_options(args)), resources


def given_day(args: argparse.Namespace, demand: object) -> cg.Day:
    options = fleet_options(args) | given_terms(args) | given_resources(args)
    return cg.load_day(args.case, demand, given_reserve(args), args.period, demand_column=args.demand_column, **options)


def given_reserve(args: argparse.Namespace) -> Any:
    """MW, or for a day also a list or a share."""
    match amounts(args.reserve):
        case [megawatts]:
            return megawatts
        case other:
            return other


def given_case(args: argparse.Namespace) -> tuple[cg.Case, list[Any]]:
    """The case at the first of the demands that were given, and those demands."""
    from cgrasp_lab.extensions.files.fleet import fleet_and_loads
    from cgrasp_lab.extensions.files.reading import echo

    for name in given_resources(args):
        raise cg.CaseError(f"the option for {name.replace('_', ' ')} needs a day; use cgrasp-lab schedule")
    demands = amounts(args.demand) or [None]
    reserve = given_reserve(args)
    terms = given_terms(args)
    if not isinstance(demands, str):
        return cg.load_case(args.case, demands[0], reserve, **fleet_options(args), **terms), demands
    options = fleet_options(args)
    case, loads, *_ = fleet_and_loads(args.case, demands, args.demand_column, None, options, False, any(terms.values()))
    case = case.replace(demand=loads[0], reserve=case.reserve if reserve is None else reserve, **terms)
    return echo(case, args.case), list(loads)


def add_case_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("case", metavar="CASE", help="a bundled name (see `cases`) or a file")
    command.add_argument("--demand", metavar="MW", help="also a list (700,850,900) or a file of them")
    command.add_argument("--demand-column", metavar="NAME", help="the column or zone of that file; East+West adds two")
    command.add_argument(
        "--reserve", "--reserves", metavar="MW", help="in a day also a list (20,22,24), or a share of the demand (5%%)"
    )
    command.add_argument("--emission-price", metavar="PRICE", type=float, help="$ for each unit of the case's mass")
    command.add_argument("--emission-cap", metavar="MASS", type=float, help="the most in an hour, or in a whole day")
    day = command.add_argument_group("in a day")
    day.add_argument(
        "--available", metavar="UNIT=MW,MW,...", type=name_and_value, action="append", default=[], help="by period"
    )
    day.add_argument("--curtailment-cost", metavar="COST", type=float, help="$ for each MWh available and not used")
    day.add_argument("--battery", metavar="KEY=VALUE,...", action="append", default=[], help="as power=60,energy=300")
    reading = command.add_argument_group("how to read the file")
    reading.add_argument("--order", choices=ORDERS, help="what a, b, c stand for")
    reading.add_argument(
        "--columns",
        "--column",
        metavar="HEADER=FIELD",
        action="append",
        default=[],
        help="or HEADER=ignore; or, with no header, every column in order, as in p_min,p_max,a,b,c",
    )
    reading.add_argument("--encoding", help="the code page, such as cp1251")
    reading.add_argument("--decimal", metavar="MARK", help="'.' or ','")
    reading.add_argument("--sheet", help="the sheet, or the variable of a script, that holds the units")
    reading.add_argument("--hidden", choices=HIDDEN, help="what to do with a workbook's hidden rows")
    reading.add_argument("--losses", metavar="FILE", help="loss coefficients")
    reading.add_argument("--loss-base", metavar="MVA", type=float, help="if they are per unit")
    reading.add_argument("--emission-unit", metavar="MASS", help="such as t, kg or lb")
    reading.add_argument("--pollutant", metavar="NAME", help="the one to read, where there are several")

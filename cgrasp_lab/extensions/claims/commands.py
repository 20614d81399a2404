"""The command `claim`."""

import argparse
from collections.abc import Callable
from typing import Any

import cgrasp_lab as cg
from cgrasp_lab.extensions.days.commands import given_problem
from cgrasp_lab.extensions.files.arguments import add_case_options


def _figures(text: str | None) -> Any:
    """Outputs as text, so that they keep their places. A semicolon ends a period's row."""
    if text is None:
        return None
    rows = [row.replace(",", " ").split() for row in text.split(";")]
    return rows if len(rows) > 1 else rows[0]


def _claim(args: argparse.Namespace) -> int:
    figures = {"cost": args.cost, "power": _figures(args.power), "emission": args.emission, "decimals": args.decimals}
    figures["battery_power"] = _figures(args.battery_power)
    claim = cg.check_claim(given_problem(args), **figures, tolerance=args.tolerance, effort=args.effort)
    print(claim)
    return 0 if claim.verdict == "optimal" else 1


def add_claim_command(command: Callable[..., argparse.ArgumentParser]) -> None:
    claim = command("claim", "judge a published cost, emission or dispatch; exit 1 unless it is optimal", _claim)
    add_case_options(claim)
    claim.add_argument("--cost", help="as printed, in $/h; for a day in $")
    claim.add_argument("--emission", metavar="MASS", help="as printed, for an hour; for a day the total")
    claim.add_argument("--power", metavar="MW", help="as printed: 300.27,400.00,149.73; a day has ; between periods")
    claim.add_argument("--battery-power", metavar="MW", help="as --power; write --battery-power=-5,5 for a minus")
    claim.add_argument("--decimals", metavar="N", type=int, help="the places of the outputs, if they do not show them")
    claim.add_argument("--tolerance", metavar="COST", type=float, default=0.0, help="by which a cost may be off")
    claim.add_argument("--period", metavar="LENGTH", help="of a day's periods, such as 30min")
    claim.add_argument("--effort", type=float, default=1.0, help="scales the work on the bound")

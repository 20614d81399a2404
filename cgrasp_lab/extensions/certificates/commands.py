"""The commands `certify` and `verify`."""

from __future__ import annotations

import argparse
from collections.abc import Callable

import cgrasp_lab as cg
from cgrasp_lab.extensions.days.commands import given_problem
from cgrasp_lab.extensions.files.arguments import add_case_options


def _certify(args: argparse.Namespace) -> None:
    print(cg.certify(given_problem(args), args.file, args.overwrite, effort=args.effort))


def _verify(args: argparse.Namespace) -> int:
    try:
        print(cg.verify(args.file))
    except cg.CaseError as error:
        if error.__cause__ and 1 in error.__cause__.args:  # the checker's own exit status for a step that fails
            print(error)
            return 1
        raise
    return 0


def add_certificate_commands(command: Callable[..., argparse.ArgumentParser]) -> None:
    certify = command("certify", "write a dispatch or a schedule with a proof of its lower bound", _certify)
    add_case_options(certify)
    certify.add_argument("--period", metavar="LENGTH", help="of a day's periods, such as 30min")
    certify.add_argument("--effort", type=float, default=1.0, help="scales the work on the proof")
    certify.add_argument("--overwrite", action="store_true")
    verify = command("verify", "check a certificate; exit 1 if a step fails", _verify)
    for each in (certify, verify):
        each.add_argument("file", metavar="FILE")

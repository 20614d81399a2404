"""The `cgrasp-lab` command."""

import argparse
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import cgrasp_lab as cg
from cgrasp_lab.cli import reproduce
from cgrasp_lab.joints import Joint, MissingExtensionError
from cgrasp_lab.messages import printable, worded_for
from cgrasp_lab.tables import text_table

ADD_COMMANDS = Joint[Callable[[Callable[..., argparse.ArgumentParser]], None]]("commands:add_commands")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="cgrasp-lab", description="Economic dispatch by Continuous GRASP.")
    parser.add_argument("--version", action="version", version=cg.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str, run: Any) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(run=run)
        return added

    paper = command(
        "reproduce",
        "run the paper's notebooks; write notebooks, tables and figures",
        lambda args: reproduce.run(args.out, dict(args.parameter), args.all),
    )
    paper.add_argument("--out", metavar="DIR", type=Path, default=Path("results"), help="default: results")
    paper.add_argument("-p", dest="parameter", nargs=2, metavar=("NAME", "VALUE"), action="append", default=[])
    paper.add_argument("--all", action="store_true", help="also run the notebooks that go beyond the paper")

    command("compile", "compile the solvers that notebooks 1 to 6 need", lambda _: reproduce.compile_solvers())
    with suppress(MissingExtensionError):
        ADD_COMMANDS.call(command)
    command("cases", "list the bundled cases", lambda _: print(text_table(cg.list_cases().drop(columns="source"))))
    copy = command("notebooks", "copy the notebooks into a folder", lambda args: reproduce.copy_notebooks(args.folder))
    copy.add_argument("folder", metavar="DIR", type=Path)
    return parser


def main(argv: list[str] | None = None) -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a name may hold what the terminal cannot show
    try:
        args = _parser().parse_args(argv)
        with worded_for("command line"):
            return args.run(args) or 0
    except (cg.CaseError, OSError, cg.SearchError) as error:
        print(f"cgrasp-lab: {printable(str(error))}", file=sys.stderr)
        return 1 if isinstance(error, cg.SearchError) else 2
    except KeyboardInterrupt:
        return 130
    except Exception:  # Python would exit with 1, which `check` and `verify` use for a verdict
        traceback.print_exc()
        print("cgrasp-lab: the program itself failed. This is no verdict on your data.", file=sys.stderr)
        return 3

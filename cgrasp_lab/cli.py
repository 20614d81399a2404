"""The `cgrasp-lab` command."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import cgrasp_lab as cg
from cgrasp_lab import reproduce
from cgrasp_lab.model.audit import TOLERANCE
from cgrasp_lab.readers import READING_OPTIONS
from cgrasp_lab.readers.columns import ORDERS
from cgrasp_lab.readers.series import load_demands, load_dispatch
from cgrasp_lab.solvers import DEFAULT_METHOD, METHODS
from cgrasp_lab.tables import TABLE_TYPES, check_target, printable, text_table, writing


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def _value(text: str) -> Any:
    try:
        return json.loads(text.lower())
    except ValueError:
        return text


def _demands(args: argparse.Namespace) -> list[float]:
    if args.demand is None:
        return []
    if Path(args.demand).is_file():
        return load_demands(args.demand, args.decimal)
    try:
        return [float(part) for part in args.demand.split(",")]
    except ValueError:
        raise cg.CaseError(f"--demand takes MW, a list such as 700,850 or a file, not {args.demand!r}") from None


def _load(args: argparse.Namespace, demands: list[float]) -> cg.Case:
    options = {name: getattr(args, name) for name in READING_OPTIONS if name != "columns"}
    return cg.load_case(args.case, demands[0] if demands else None, args.reserve, columns=dict(args.column), **options)


def _facts(audit: cg.Audit) -> dict[str, Any]:
    facts = {name: getattr(audit, name) for name in ("cost", "feasible", "losses", "residual", "reserve")}
    return facts | {"power": audit.power.tolist(), "units": audit.case.labels, "demand": audit.case.demand}


def _result_facts(result: cg.Result) -> dict[str, Any]:
    names = ("lower_bound", "gap", "optimal", "price", "method", "seed")
    return _facts(result.audit) | {name: getattr(result, name) for name in names}


def _solve(args: argparse.Namespace) -> int:
    for path, kinds in ((args.out, TABLE_TYPES), (args.plot, (".png", ".pdf", ".svg"))):
        if path:
            check_target(path, kinds, args.overwrite)
    demands = _demands(args)
    case, settings = _load(args, demands), {name: _value(value) for name, value in args.set}
    if taken := settings.keys() & {"case", "method", "seed", "demand"}:
        raise cg.CaseError(f"--set is for a method's settings; give {taken.pop()} as an option of its own")
    answer: cg.Result | cg.Schedule
    if len(demands) > 1:
        answer = cg.solve(case, args.method, args.seed, demand=demands, **settings)
        periods = list(map(_result_facts, answer.results))
        facts = {name: [period[name] for period in periods] for name in periods[0]} | {"units": case.labels}
        facts["feasible"] = all(facts["feasible"])  # type: ignore[assignment]
    else:
        answer = cg.solve(case, args.method, args.seed, demand=None, **settings)
        facts = _result_facts(answer)
    if args.out:
        answer.export(args.out, args.overwrite)
    if args.plot:
        with writing(args.plot) as scratch:
            cg.plot(answer).savefig(scratch, dpi=150)
    print(json.dumps(facts) if args.json else answer)
    return 0


def _check(args: argparse.Namespace) -> int:
    if len(demands := _demands(args)) > 1:
        raise cg.CaseError("check audits one dispatch, so --demand takes one value")
    case = _load(args, demands)
    audit = cg.check(case, load_dispatch(args.dispatch, case, args.decimal), args.tolerance)
    print(json.dumps(_facts(audit) | {"violations": [v._asdict() for v in audit.violations]}) if args.json else audit)
    return 0 if audit.feasible else 1


def _add_case_options(command: argparse.ArgumentParser) -> None:
    command.add_argument("case", metavar="CASE", help="a bundled name (see `cases`) or a file")
    command.add_argument("--demand", metavar="MW", help="for solve, also a list (700,850,900) or a file of them")
    command.add_argument("--reserve", metavar="MW", type=float)
    reading = command.add_argument_group("how to read the file")
    reading.add_argument("--order", choices=ORDERS, help="what a, b, c stand for")
    reading.add_argument("--column", metavar="HEADER=FIELD", type=_pair, action="append", default=[], help="or =ignore")
    reading.add_argument("--encoding")
    reading.add_argument("--decimal", metavar="MARK", help="'.' or ','")
    reading.add_argument("--sheet", help="the sheet that holds the units")
    reading.add_argument("--losses", metavar="FILE", help="loss coefficients")
    reading.add_argument("--loss-base", metavar="MVA", type=float, help="if they are per unit")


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

    solve = command("solve", "dispatch a case", _solve)
    _add_case_options(solve)
    solve.add_argument("--method", metavar="M", default=DEFAULT_METHOD, help=", ".join(METHODS))
    solve.add_argument("--seed", metavar="N", type=int, default=0)
    solve.add_argument(
        "--set", metavar="NAME=VALUE", type=_pair, action="append", default=[], help="a method's setting"
    )
    solve.add_argument("--out", metavar="FILE", help="write the table as .csv, .xlsx or .tex")
    solve.add_argument("--plot", metavar="FILE", help="draw the dispatch as .png, .pdf or .svg")

    check = command("check", "audit a dispatch; exit 1 if it is not feasible", _check)
    _add_case_options(check)
    check.add_argument("dispatch", metavar="DISPATCH", help="a file of outputs in MW")
    check.add_argument("--tolerance", metavar="MW", type=float, default=TOLERANCE)

    save = command(
        "save",
        "write a case as .xlsx or .json, to serve as a template",
        lambda args: cg.save_case(_load(args, _demands(args)), args.file, args.overwrite),
    )
    _add_case_options(save)
    save.add_argument("file", metavar="FILE")
    for each in (solve, check):
        each.add_argument("--json", action="store_true", help="print one JSON object")
    for each in (solve, save):
        each.add_argument("--overwrite", action="store_true")

    command("cases", "list the bundled cases", lambda _: print(text_table(cg.list_cases().drop(columns="source"))))
    copy = command("notebooks", "copy the notebooks into a folder", lambda args: reproduce.copy_notebooks(args.folder))
    copy.add_argument("folder", metavar="DIR", type=Path)
    return parser


def main(argv: list[str] | None = None) -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a name may hold what the terminal cannot show
    args = _parser().parse_args(argv)
    try:
        return int(args.run(args) or 0)
    except (cg.CaseError, OSError, cg.SearchError) as error:
        print(f"cgrasp-lab: {printable(str(error))}", file=sys.stderr)
        return 1 if isinstance(error, cg.SearchError) else 2
    except KeyboardInterrupt:
        return 130

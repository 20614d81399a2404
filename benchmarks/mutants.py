"""Changes each comparison in the certificates' checker in turn, and lists the changes that no test notices.

Each is made always true, always false, and its opposite; one that orders also gains or loses its equality.

python benchmarks/mutants.py [--emissions]

--emissions changes only the lines on a price and a cap, and runs only their tests. It changes their arithmetic too.
"""

import argparse
import ast
import copy
import os
import re
import signal
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hypothesis  # noqa: F401  (the tests import these, and each child would load them again)
import mpmath  # noqa: F401
import pytest

from cgrasp_lab.extensions.certificates import checker

SOURCE = Path(checker.__file__).read_text("utf-8")
TESTS = Path(__file__).parents[1] / "tests/extensions/certificates"
AT_EQUALITY = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
OTHER_OPERATOR = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult}
OTHER_NAME = {"min": "max", "max": "min", "lower": "upper", "upper": "lower", "amount": "field", "abs": "fmpq"}
EMISSION_FUNCTIONS = ("exponential", "emission_at", "under_emission", "read_place", "divided")
EMISSION_LINE = re.compile(r"emi[st]|\bcap|weight|knots|format_version")
SECONDS = 40  # of CPU time, so a busy machine changes nothing; tests that take longer have lost a limit on size


def places(only_emissions: bool) -> Iterator[Any]:
    """What can be changed in the checker's functions. The comparisons outside only ask whether it runs as a script."""
    lines = SOURCE.splitlines()
    for function in ast.parse(SOURCE).body:
        if not isinstance(function, ast.FunctionDef):
            continue
        for node in (node for statement in function.body for node in ast.walk(statement)):
            if not only_emissions:
                yield from [node] if isinstance(node, ast.Compare) else []
            elif isinstance(node, ast.Compare | ast.BinOp | ast.AugAssign | ast.Name | ast.Attribute):
                is_wanted = function.name in EMISSION_FUNCTIONS or EMISSION_LINE.search(lines[node.lineno - 1])
                yield from [node] if is_wanted else []


def arithmetic_changes(node: Any) -> Iterator[tuple[str, str]]:
    """Another operator, or the counterpart of a function."""
    other = copy.copy(node)
    if isinstance(node, ast.BinOp | ast.AugAssign) and type(node.op) in OTHER_OPERATOR:
        other.op = OTHER_OPERATOR[type(node.op)]()
    elif isinstance(node, ast.Name) and node.id in OTHER_NAME:
        other.id = OTHER_NAME[node.id]
    elif isinstance(node, ast.Attribute) and node.attr in OTHER_NAME:
        other.attr = OTHER_NAME[node.attr]
    else:
        return
    yield "arithmetic", ast.unparse(other)


def changes(comparison: ast.Compare) -> Iterator[tuple[str, str]]:
    yield "opposite", f"not ({ast.unparse(comparison)})"
    yield "always true", "True"
    yield "always false", "False"
    for k, operator in enumerate(comparison.ops):
        if type(operator) in AT_EQUALITY:
            operators = [*comparison.ops[:k], AT_EQUALITY[type(operator)](), *comparison.ops[k + 1 :]]
            yield "equality", ast.unparse(ast.Compare(comparison.left, operators, comparison.comparators))


def is_noticed(source: str, tests: list[str]) -> bool:
    """Runs the tests in a child process, whose checker is the source given."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] != 0
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    exec(source, vars(checker))
    os._exit(pytest.main([*tests, "-xq", "--tb=no", "-p", "no:cacheprovider"]))


def main(only_emissions: bool) -> None:
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    tests = [str(TESTS / "test_checker_emissions.py")] + [str(TESTS / "test_checker.py")] * (not only_emissions)
    assert not is_noticed(SOURCE, tests), "the tests fail as it is"
    tally: dict[str, list[bool]] = {}
    for node in places(only_emissions):
        for kind, text in changes(node) if isinstance(node, ast.Compare) else arithmetic_changes(node):
            assert node.lineno == node.end_lineno, f"what is changed on line {node.lineno} must fit on that line"
            lines = SOURCE.encode().splitlines()
            line = lines[node.lineno - 1]
            new = text if isinstance(node, ast.AugAssign) else f"({text})"
            lines[node.lineno - 1] = line[: node.col_offset] + new.encode() + line[node.end_col_offset :]
            tally.setdefault(kind, []).append(is_noticed(b"\n".join(lines).decode(), tests))
            if not tally[kind][-1]:
                print(f"not noticed, line {node.lineno}: {ast.unparse(node)}  ->  {text}", flush=True)
    for kind, noticed in tally.items():
        print(f"{kind}: {sum(noticed)} of {len(noticed)} noticed")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--emissions", action="store_true")
    main(parser.parse_args().emissions)

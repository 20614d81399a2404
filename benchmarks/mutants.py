"""Changes each comparison in the certificates' checker in turn, and lists the changes that no test notices.

Each is made always true, always false, and its opposite; one that orders also gains or loses its equality.
"""

import ast
import os
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

import pytest

from cgrasp_lab.extensions.certificates import checker

SOURCE = Path(checker.__file__).read_text("utf-8")
TESTS = Path(__file__).parents[1] / "tests/extensions/certificates/test_checker.py"
AT_EQUALITY = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
SECONDS = 40  # of CPU time, so a busy machine changes nothing; tests that take longer have lost a limit on size


def comparisons() -> Iterator[ast.Compare]:
    """Those in the checker's functions. The others only ask whether it runs as a script."""
    for function in ast.parse(SOURCE).body:
        if isinstance(function, ast.FunctionDef):
            yield from (node for node in ast.walk(function) if isinstance(node, ast.Compare))


def changes(comparison: ast.Compare) -> Iterator[tuple[str, str]]:
    yield "opposite", f"not ({ast.unparse(comparison)})"
    yield "always true", "True"
    yield "always false", "False"
    for k, operator in enumerate(comparison.ops):
        if type(operator) in AT_EQUALITY:
            operators = [*comparison.ops[:k], AT_EQUALITY[type(operator)](), *comparison.ops[k + 1 :]]
            yield "equality", ast.unparse(ast.Compare(comparison.left, operators, comparison.comparators))


def is_noticed(source: str) -> bool:
    """Runs the tests in a child process, whose checker is the source given."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] != 0
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    exec(source, vars(checker))
    os._exit(pytest.main([str(TESTS), "-xq", "--tb=no", "-p", "no:cacheprovider"]))


def main() -> None:
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    assert not is_noticed(SOURCE), "the tests fail as it is"
    tally: dict[str, list[bool]] = {}
    for node in comparisons():
        assert node.lineno == node.end_lineno, f"the comparison on line {node.lineno} must fit on that line"
        for kind, text in changes(node):
            lines = SOURCE.encode().splitlines()
            line = lines[node.lineno - 1]
            lines[node.lineno - 1] = line[: node.col_offset] + f"({text})".encode() + line[node.end_col_offset :]
            tally.setdefault(kind, []).append(is_noticed(b"\n".join(lines).decode()))
            if not tally[kind][-1]:
                print(f"not noticed, line {node.lineno}: {ast.unparse(node)}  ->  {text}", flush=True)
    for kind, noticed in tally.items():
        print(f"{kind}: {sum(noticed)} of {len(noticed)} noticed")


if __name__ == "__main__":
    main()

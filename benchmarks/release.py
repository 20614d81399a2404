"""`solve` beside an earlier revision: the import, the first solve on a machine, and each case that both bundle.

Both run on one core and take turns, so that a machine whose speed drifts treats them alike.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from common import show
from reproduce import ROOT, unpack

TURNS = 30
# Prints CPU seconds: of the import, of a first solve, and then of ten solves for each request.
WORKER = """
import dataclasses, sys, time
import cgrasp_lab as cg
print(time.process_time(), flush=True)
cg.solve(cg.load_case("sinha-40"))
print(time.process_time(), flush=True)
print(*cg.list_cases().index, flush=True)
for line in sys.stdin:
    name, turn = line.split()
    case, started = cg.load_case(name), time.process_time()
    for seed in range(10 * int(turn), 10 * int(turn) + 10):
        cg.solve(dataclasses.replace(case), seed=seed)
    print((time.process_time() - started) / 10, flush=True)
"""


def start(tree: Path, cache: Path) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(cache), "CGRASP_LAB_QUIET": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=tree, env=environment, encoding="utf-8", **pipes)


def ask(worker: subprocess.Popen[str], request: str = "") -> str:
    if request:
        print(request, file=worker.stdin, flush=True)
    return worker.stdout.readline()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="7ff1838", help="default: the release 0.1.0")
    revision = parser.parse_args().revision
    if hasattr(psutil.Process, "cpu_affinity"):
        psutil.Process().cpu_affinity(psutil.Process().cpu_affinity()[:1])
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), {}
        trees = {"then": unpack(revision, folder), "now": ROOT}
        for cache in ("cold", "warm"):
            workers = [start(tree, folder / label) for label, tree in trees.items()]
            for step in ("import", "import and first solve"):
                times[f"{step}, {cache}"] = [float(ask(worker)) for worker in workers]
            then, now = (ask(worker).split() for worker in workers)
            for case in [case for case in now if case in then and cache == "warm"]:
                turns = [[float(ask(worker, f"{case} {turn}")) for worker in workers] for turn in range(TURNS)]
                times[case] = np.median(turns, axis=0)
            for worker in workers:
                worker.communicate()
    del times["import, cold"]  # the revision has no bytecode yet
    rows = [
        (step, f"{1000 * then:,.2f}", f"{1000 * now:,.2f}", round(now / then, 2)) for step, (then, now) in times.items()
    ]
    show("CPU ms", pd.DataFrame(rows, columns=["step", revision, "this tree", "ratio"]))


if __name__ == "__main__":
    main()

"""`cgrasp-lab reproduce` beside an earlier revision: time with a cold and a warm cache, memory, and the tables."""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
from common import show

ROOT = Path(__file__).parents[1]
COMMAND = "import sys; from cgrasp_lab.cli import main; sys.exit(main())"
TABLES = [f"table-{number}.csv" for number in range(4, 9)]
SAMPLE_EVERY = 0.2  # seconds


def unpack(revision: str, folder: Path) -> Path:
    archive = folder / "revision.tar"
    subprocess.run(["git", "archive", "--output", archive, revision], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder / "revision")
    return folder / "revision"


def measure(tree: Path, work: Path) -> dict[str, float]:
    """One run of the code in `tree`. Its cache and its results are in `work`."""
    work.mkdir(exist_ok=True)
    environment = os.environ | {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(work / "cache")}
    environment |= {"CGRASP_LAB_QUIET": "1", "NUMBA_DEBUG_CACHE": "1"}  # numba reports each function that it saves
    started, peak, cpu = time.perf_counter(), 0, {}
    with (work / "log").open("wb") as log:
        process = psutil.Popen([sys.executable, "-c", COMMAND, "reproduce"], cwd=work, env=environment, stdout=log)
        while process.poll() is None:
            with suppress(psutil.Error):  # a kernel may end while it is looked at
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            time.sleep(SAMPLE_EVERY)
    seconds = time.perf_counter() - started
    if process.returncode:
        sys.exit(f"reproduce failed in {tree}")
    printed = "".join(path.read_text("utf-8") for path in (work / "log", *work.glob("results/notebooks/*")))
    compiled = re.findall(r"data saved to .*?([\w.]+)-\d+\.py\d+\.", printed)
    return {
        "seconds": round(seconds, 1),
        "CPU seconds": round(sum(cpu.values()), 1),
        "peak MB": round(peak / 1e6),
        "functions compiled": len(set(compiled)),
        "compiled again": len(compiled) - len(set(compiled)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("revision", nargs="?", default="3cc18d5", help="default: the release 0.3.0")
    parser.add_argument("--repeats", type=int, default=2, help="warm runs of each, taken in turn")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trees = {args.revision: (unpack(args.revision, folder), folder / "then"), "this tree": (ROOT, folder / "now")}
        rows = []
        for cache in ["cold"] + ["warm"] * args.repeats:
            then, now = (measure(*places) for places in trees.values())
            rows.append({"cache": cache, "code": args.revision} | then | {"time ratio": 1})
            ratio = round(now["seconds"] / then["seconds"], 2)
            rows.append({"cache": cache, "code": "this tree"} | now | {"time ratio": ratio})
        show("cgrasp-lab reproduce", pd.DataFrame(rows))
        for table in TABLES:
            before, after = ((work / "results/tables" / table).read_bytes() for _, work in trees.values())
            print(table, "is the same" if before == after else "DIFFERS")


if __name__ == "__main__":
    main()

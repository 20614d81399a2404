"""The gap of each bundled case's certificate, and the CPU seconds to make it and to check it.

python benchmarks/certificates.py [--no-days] [--effort 1]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import show

import cgrasp_lab as cg

CAPS = {
    "abido-6": (0.21, 0.2),
    "abido-6-losses": (0.21, 0.2),
    "basu-6": (1300, 1260),
    "basu-10": (4400, 4124.9, 4000),
    "sinha-40": (250_000, 210_950, 190_000, 177_000),
}


def measure(case: cg.Case, path: Path, effort: float) -> dict[str, object]:
    started = time.process_time()
    cg.certify(case, path, overwrite=True, effort=effort)
    made = time.process_time()
    found = cg.verify(path)
    seconds = {"make (s)": round(made - started, 2), "check (s)": round(time.process_time() - made, 2)}
    gaps = {"gap": float(f"{found.gap:.2g}"), "gap (%)": float(f"{100 * found.gap / found.cost:.2g}")}
    return {"case": case.name, "cost": round(found.cost, 2), "bound": round(found.lower_bound, 2), **gaps, **seconds}


def at_other_demands(case: cg.Case) -> list[cg.Case]:
    ranges = cg.servable(case)
    demands = np.linspace(ranges[0][0], ranges[-1][1], 10)[1:-1].round(1)
    return [case.replace(demand=demand) for demand in demands if any(low <= demand <= high for low, high in ranges)]


def under_caps(path: Path, effort: float) -> pd.DataFrame:
    cg.solve("basu-6-emissions", emission_cap=1300)  # compiles, outside the timings
    rows = []
    for name, caps in CAPS.items():
        for cap in caps:
            row = measure(cg.load_case(f"{name}-emissions", emission_cap=cap), path, effort)
            rows.append(row | {"cap": cap, "kB": round(path.stat().st_size / 1000)})
    return pd.DataFrame(rows)


def main(args: argparse.Namespace, path: Path) -> None:
    cg.solve_schedule("panigrahi-5", effort=0.001)  # compiles, outside the timings
    cg.certify(cg.load_day("sinha-13", [1800, 1900]), path, effort=0.001)
    static = list(map(cg.load_case, cg.list_cases().index))
    show("One period", pd.DataFrame([measure(case, path, args.effort) for case in static]))
    others = pd.DataFrame([measure(each, path, args.effort) for case in static for each in at_other_demands(case)])
    worst = others.groupby("case")[["gap", "make (s)", "check (s)"]].max().reset_index()
    show(f"The worst of each case at other demands, {len(others)} in all", worst)
    show("Under a cap on emissions", under_caps(path, args.effort))
    if not args.no_days:
        days = [cg.load_case(name) for name in cg.list_days().index if not cg.load_day(name).resources]
        show("Days", pd.DataFrame([measure(day, path, args.effort) for day in days]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--no-days", action="store_true")
    parser.add_argument("--effort", type=float, default=1.0)
    with tempfile.TemporaryDirectory() as folder:
        main(parser.parse_args(), Path(folder, "proof.json"))

"""A study run serially, on two threads, and on two Dask worker processes on this machine."""

import numpy as np
import pandas as pd
from common import show, timed
from distributed import LocalCluster

import cgrasp_lab as cg

RUNS = 400


def main() -> None:
    case, rows = cg.load_case("lee-breipohl-15"), []
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        places = {"serial": {"n_jobs": 1}, "two threads": {"n_jobs": 2}}
        places["two Dask workers"] = {"scheduler": cluster.scheduler_address}
        for name, place in places.items():
            cg.run_study(case, "cgrasp", 8, **place)  # loads the compiled code
            rows.append((name, *timed(cg.run_study, case, "cgrasp", RUNS, **place)))
    _, serial, serial_seconds = rows[0]
    table = [(name, t, serial_seconds / t, np.array_equal(study.costs, serial.costs)) for name, study, t in rows]
    show(f"{RUNS} runs of cgrasp", pd.DataFrame(table, columns=["where", "seconds", "speed-up", "same costs"]).round(2))


if __name__ == "__main__":
    main()

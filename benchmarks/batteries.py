"""Days with wind and a battery: the textbook day, the ten units with valve points, and a year beside PyPSA.

PyPSA needs an environment of its own, which `--pypsa` names by its Python:

    python -m venv .venv-pypsa && .venv-pypsa/bin/pip install pypsa highspy
    python benchmarks/batteries.py --pypsa .venv-pypsa/bin/python

Each long day runs in a new process, so that its memory is its own. Times are CPU seconds, without the imports.
"""

import argparse
import json
import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd

WIND = 1200.0  # MW
BATTERY = {"power": 200.0, "energy": 800.0, "initial": 400.0, "charge_efficiency": 0.95, "discharge_efficiency": 0.95}


def long_day(periods: int, is_quadratic: bool) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Fifteen seeded units, and each hour's demand and wind in MW."""
    rng = np.random.default_rng(0)
    p_max = rng.uniform(100, 400, 15).round()
    units = {"p_max": p_max, "p_min": (0.2 * p_max).round(), "ramp": (0.3 * p_max).round()}
    units |= {"b": rng.uniform(10, 40, 15).round(2), "c": rng.uniform(0.002, 0.02, 15).round(4) * is_quadratic}
    hours = np.arange(periods)
    shape = 0.55 - 0.2 * np.cos(2 * np.pi * hours / 24) + 0.08 * np.cos(2 * np.pi * hours / 8760)
    weather = np.convolve(rng.normal(size=periods + 47), np.ones(48) / 48**0.5, "valid")
    return pd.DataFrame(units), (p_max.sum() * shape).round(1), (WIND * (0.4 + 0.3 * weather).clip(0, 1)).round(1)


def by_us(units: pd.DataFrame, demand: np.ndarray, wind: np.ndarray) -> tuple[float, float]:
    import cgrasp_lab as cg

    cg.solve_schedule("soroudi-4-wind")  # loads the solver
    started = time.process_time()
    fleet = [
        cg.Unit(p_min=unit.p_min, p_max=unit.p_max, b=unit.b, c=unit.c, ramp_up=unit.ramp, ramp_down=unit.ramp)
        for unit in units.itertuples()
    ]
    case = cg.Case([*fleet, cg.Unit(p_min=0, p_max=WIND, name="wind")], demand.max())
    result = cg.solve_schedule(case, demand, available={"wind": wind}, batteries=[cg.Battery(**BATTERY)])
    assert result.optimal
    return result.cost, time.process_time() - started


def by_pypsa(units: pd.DataFrame, demand: np.ndarray, wind: np.ndarray) -> tuple[float, float]:
    """PyPSA lets a battery charge and discharge at once. Curtailment is free here, so that gains nothing."""
    import pypsa

    started = time.process_time()
    network = pypsa.Network(snapshots=range(len(demand)))
    network.add("Bus", "bus")
    network.add("Load", "load", bus="bus", p_set=demand)
    for unit in units.itertuples():
        ramp = unit.ramp / unit.p_max
        limits = {"p_min_pu": unit.p_min / unit.p_max, "ramp_limit_up": ramp, "ramp_limit_down": ramp}
        costs = {"marginal_cost": unit.b, "marginal_cost_quadratic": unit.c}
        network.add("Generator", f"unit {unit.Index}", bus="bus", p_nom=unit.p_max, **limits, **costs)
    network.add("Generator", "wind", bus="bus", p_nom=WIND, p_max_pu=wind / WIND)
    network.add(
        "StorageUnit",
        "battery",
        bus="bus",
        p_nom=BATTERY["power"],
        max_hours=BATTERY["energy"] / BATTERY["power"],
        state_of_charge_initial=BATTERY["initial"],
        state_of_charge_set=np.append(np.full(len(demand) - 1, np.nan), BATTERY["initial"]),
        efficiency_store=BATTERY["charge_efficiency"],
        efficiency_dispatch=BATTERY["discharge_efficiency"],
    )
    status, _ = network.optimize(solver_name="highs", solver_options={"threads": 1, "output_flag": False})
    return network.objective if status == "ok" else np.nan, time.process_time() - started


def in_new_process(python: str, tool: str, periods: int, costs: str, seconds: float) -> list[float | str]:
    """The cost, the seconds and the MB."""
    command = [python, __file__, "--one", tool, str(periods), costs]
    try:
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=seconds, check=True)
    except subprocess.TimeoutExpired:
        return ["", f"stopped after {seconds:g} s of wall time", ""]
    return json.loads(done.stdout.splitlines()[-1])


def short_days() -> pd.DataFrame:
    import cgrasp_lab as cg

    battery = cg.Battery(power=150, energy=600, initial=300, charge_efficiency=0.95, discharge_efficiency=0.95)
    rows = []
    for day in (cg.load_day("soroudi-4-wind"), cg.load_day("attaviriyanupap-10", batteries=[battery])):
        cg.solve_schedule(day, effort=0.01)  # loads the solver
        started = time.process_time()
        result = cg.solve_schedule(day)
        rows.append((day.name, f"{result.cost:.2f}", f"{result.gap / result.cost:.2%}", time.process_time() - started))
    return pd.DataFrame(rows, columns=["day", "cost ($)", "gap", "seconds"]).round(2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--pypsa", metavar="PYTHON", help="a Python that has PyPSA and HiGHS")
    parser.add_argument("--periods", type=int, nargs="+", default=[168, 2190, 8760])
    parser.add_argument("--costs", nargs="+", choices=["linear", "quadratic"], default=["linear", "quadratic"])
    parser.add_argument("--seconds", type=float, default=300, help="after which a run is stopped")
    parser.add_argument("--no-short-days", action="store_true")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        tool, periods, costs = args.one
        cost, seconds = (by_pypsa if tool == "PyPSA" else by_us)(*long_day(int(periods), costs == "quadratic"))
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(json.dumps([f"{cost:.2f}", round(seconds, 2), megabytes]))
        return
    from common import show

    if not args.no_short_days:
        show("Two days", short_days())
    tools = {"cgrasp_lab": sys.executable} | ({"PyPSA": args.pypsa} if args.pypsa else {})
    rows = [
        (costs, periods, tool, *in_new_process(python, tool, periods, costs, args.seconds))
        for costs in args.costs
        for periods in args.periods
        for tool, python in tools.items()
    ]
    show("15 units, wind and a battery", pd.DataFrame(rows, columns=["costs", "hours", "tool", "cost ($)", "s", "MB"]))


if __name__ == "__main__":
    main()

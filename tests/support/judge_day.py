"""An independent judge of a day. It reads a case as plain data and imports nothing from the library."""

import math
from dataclasses import asdict

import judge
import pyscipopt as scip
from judge import exact


def plain(case):
    """A case's fields as plain data."""
    losses = case.losses and {"B": case.losses.B.tolist(), "B0": case.losses.B0.tolist(), "B00": case.losses.B00}
    return asdict(case) | {"losses": losses}


def periods(data, demand=None, reserve=None):
    """Each period as a static case without ramps."""
    demand = data["load_curve"] if demand is None else demand
    reserve = data.get("reserve", 0) if reserve is None else reserve
    reserve = reserve if hasattr(reserve, "__len__") else [reserve] * len(demand)
    units = [unit | {"p0": None} for unit in data["units"]]
    return [data | {"units": units, "demand": d, "reserve": r} for d, r in zip(demand, reserve, strict=True)]


def cost(data, power):
    return math.fsum(judge.cost(data, row) for row in power)


def violations(data, power, demand=None, reserve=None, tolerance=1e-6):
    """(period, name) of each constraint that is broken by more than `tolerance` MW."""
    broken, before = [], [unit.get("p0") for unit in data["units"]]
    for t, (period, row) in enumerate(zip(periods(data, demand, reserve), power, strict=True), 1):
        broken += [(t, name) for name in judge.violations(period, row, tolerance)]
        for i, (unit, start, end) in enumerate(zip(data["units"], before, row), 1):
            for ramp, sign in (("ramp_up", 1), ("ramp_down", -1)):
                is_limited = start is not None and unit.get(ramp) is not None
                if is_limited and sign * (exact(end) - exact(start)) > exact(unit[ramp]) + exact(tolerance):
                    broken.append((t, f"{ramp} {i}"))
        before = row
    return broken


def _output(model, unit):
    """A unit's output and cost, with the true sine and a binary for each range of each fuel."""
    ons, outputs, costs = [], [], []
    for curve in judge.curves(unit):
        a, b, c, e, f = (curve.get(name, 0) for name in "abcef")
        for low, high in judge.ranges(unit):
            low, high = max(float(low), curve["p_min"]), min(float(high), curve["p_max"])
            if low <= high:
                on, step, paid = model.addVar(vtype="B"), model.addVar(ub=high - low), model.addVar(lb=None)
                model.addCons(step <= (high - low) * on)
                model.addCons(paid >= (a + b * low + c * low * low) * on + (b + 2 * c * low) * step + c * step * step)
                if e and f:
                    ripple, phase = model.addVar(), f * (curve["p_min"] - low)
                    for sign in (1, -1):
                        wave = scip.sin(phase - f * step) - math.sin(phase) * (1 - on)
                        model.addCons(ripple >= sign * abs(e) * wave)
                    paid = paid + ripple
                ons.append(on)
                outputs.append(low * on + step)
                costs.append(paid)
    p = model.addVar("output", lb=unit["p_min"], ub=unit["p_max"])
    model.addCons(scip.quicksum(ons) == 1)
    model.addCons(p == scip.quicksum(outputs))
    return p, scip.quicksum(costs)


def day_model(data, demand=None, reserve=None):
    """The day written down for SCIP as it is stated, with nothing approximated."""
    model, costs, before = scip.Model(), [], [unit.get("p0") for unit in data["units"]]
    model.hideOutput()
    matrix, linear, constant = judge.loss_terms(data)
    for period in periods(data, demand, reserve):
        row, paid = zip(*(_output(model, unit) for unit in period["units"]))
        lost = scip.quicksum(b * p * q for p, line in zip(row, matrix) for q, b in zip(row, line) if b)
        lost += scip.quicksum(b * p for p, b in zip(row, linear)) + constant
        model.addCons(scip.quicksum(row) - lost == period["demand"])
        held = []
        for unit, start, p in zip(data["units"], before, row):
            if period["reserve"] and not judge.zones(unit):
                held.append(model.addVar(ub=unit.get("s_max")))
                model.addCons(held[-1] <= unit["p_max"] - p)
            if start is not None and unit.get("ramp_up") is not None:
                model.addCons(p - start <= unit["ramp_up"])
            if start is not None and unit.get("ramp_down") is not None:
                model.addCons(start - p <= unit["ramp_down"])
        if period["reserve"]:
            model.addCons(scip.quicksum(held) + model.addVar(ub=0) >= period["reserve"])
        costs += paid
        before = row
    model.setObjective(scip.quicksum(costs))
    return model


def optimum(data, demand=None, reserve=None, seconds=60):
    """SCIP's proven optimum, to about a part in 10⁷; infinite if there is no schedule, None if it did not finish."""
    model = day_model(data, demand, reserve)
    model.setParams({"limits/time": seconds, "limits/gap": 1e-8, "numerics/feastol": 1e-7})
    model.optimize()
    if model.getStatus() == "infeasible":
        return math.inf
    return model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else None

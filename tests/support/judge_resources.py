"""An independent judge of a day with availabilities and batteries. It imports nothing from the library.

A day is plain data: `units`, `losses`, `loads`, `reserve`, `hours`, `available` and `curtailment_cost` by a unit's
name, `batteries`, and perhaps `emission_price` and `emission_cap`. Ramps are in MW a period.
"""

import math

import numpy as np
import pyscipopt as scip


def _limits(day, unit, t):
    most = day["available"][unit["name"]][t] if unit["name"] in day["available"] else unit["p_max"]
    return min(unit["p_min"], most), most


def _stretches(unit, least, most):
    """Each closed range of outputs that has one cost curve, with that curve. The first goes on below p_min."""
    for k, curve in enumerate(unit["fuels"] or [unit]):
        ranges = [(max(least, curve["p_min"]) if k else least, min(most, curve["p_max"]))]
        for start, end in unit["zones"]:
            ranges = [part for low, high in ranges for part in ((low, min(high, start)), (max(low, end), high))]
        yield from ((low, high, curve) for low, high in ranges if low <= high)


def _curve_cost(curve, p, sin=math.sin):
    ripple = abs(curve["e"] * sin(curve["f"] * (curve["p_min"] - p))) if curve["e"] else 0
    return curve["a"] + curve["b"] * p + curve["c"] * p * p + ripple


def _emission(unit, p):
    curve = unit["emission"]
    return curve["constant"] + curve["linear"] * p + curve["quadratic"] * p * p if curve else 0


def _lost(day, row):
    if not day["losses"]:
        return 0
    matrix, linear, constant = (day["losses"][name] for name in ("B", "B0", "B00"))
    square = sum(b * p * q for p, line in zip(row, matrix) for q, b in zip(row, line) if b)
    return square + sum(b * p for p, b in zip(row, linear)) + constant


def _most_reserve(unit):
    return 0 if unit["zones"] else unit["p_max"] if unit["s_max"] is None else unit["s_max"]


def _ramps(unit, start, end):
    """Each move that has a limit, with that limit."""
    moves = [] if start is None else [(end - start, unit["ramp_up"]), (start - end, unit["ramp_down"])]
    return [(move, limit) for move, limit in moves if limit is not None]


def audit(day, power, battery_power):
    """The cost in $, and the most MW or MWh by which any constraint is missed."""
    hours, cost, emitted, misses = day["hours"], 0, 0, [0]
    before = [unit["p0"] for unit in day["units"]]
    energies = [battery["initial"] for battery in day["batteries"]]
    for t, (row, flows) in enumerate(zip(np.asarray(power).tolist(), np.asarray(battery_power).tolist(), strict=True)):
        misses.append(abs(sum(row) + sum(flows) - _lost(day, row) - day["loads"][t]))
        held = 0
        for unit, start, p in zip(day["units"], before, row, strict=True):
            least, most = _limits(day, unit, t)
            options = [(max(low - p, p - high, 0), _curve_cost(c, p)) for low, high, c in _stretches(unit, least, most)]
            miss, paid = min(options)
            misses += [miss, *(move - limit for move, limit in _ramps(unit, start, p))]
            cost += hours * (paid + day["curtailment_cost"].get(unit["name"], 0) * (most - p))
            emitted += hours * _emission(unit, p)
            held += min(most - p, _most_reserve(unit))
        misses.append(day["reserve"] - held)
        for k, (battery, flow) in enumerate(zip(day["batteries"], flows, strict=True)):
            energies[k] += hours * max(-flow, 0) * battery["charge_efficiency"]
            energies[k] -= hours * max(flow, 0) / battery["discharge_efficiency"]
            misses += [abs(flow) - battery["power"], battery["minimum"] - energies[k], energies[k] - battery["energy"]]
            cost += hours * battery["cost"] * max(flow, 0)
        before = row
    misses += [abs(energy - battery["final"]) for energy, battery in zip(energies, day["batteries"])]
    misses.append(emitted - day.get("emission_cap", math.inf))
    return cost + day.get("emission_price", 0) * emitted, max(misses)


def _output(model, unit, least, most):
    """A unit's output and cost, with the true sine and a binary for each stretch."""
    ons, outputs, costs = [model.addVar(ub=0)], [], []
    for low, high, curve in _stretches(unit, least, most):
        a, b, c, e, f = (curve[name] for name in "abcef")
        on, step, paid = model.addVar(vtype="B"), model.addVar(ub=high - low), model.addVar(lb=None)
        model.addCons(step <= (high - low) * on)
        model.addCons(paid >= (a + b * low + c * low * low) * on + (b + 2 * c * low) * step + c * step * step)
        if e and f:
            ripple, phase = model.addVar(), f * (curve["p_min"] - low)
            for sign in (1, -1):
                model.addCons(ripple >= sign * abs(e) * (scip.sin(phase - f * step) - math.sin(phase) * (1 - on)))
            paid = paid + ripple
        ons.append(on)
        outputs.append(low * on + step)
        costs.append(paid)
    p = model.addVar(lb=least, ub=most)
    model.addCons(scip.quicksum(ons) == 1)
    model.addCons(p == scip.quicksum(outputs))
    return p, scip.quicksum(costs)


def optimum(day, seconds=10, until=None):
    """SCIP's proven optimum; infinite if there is no schedule, None if it did not finish.

    With `until`, only so many periods count, the batteries may end anywhere, and nothing costs anything.
    """
    model, hours, costs, emissions = scip.Model(), day["hours"], [], []
    model.hideOutput()
    units = day["units"]
    if until:
        units = [unit | {"a": 0, "b": 0, "c": 0, "e": 0, "fuels": ()} for unit in units]
    before = [unit["p0"] for unit in units]
    energies = [battery["initial"] for battery in day["batteries"]]
    for t, load in enumerate(day["loads"][:until]):
        row, held, flows = [], [], []
        for unit, start in zip(units, before):
            least, most = _limits(day, unit, t)
            p, paid = _output(model, unit, least, most)
            row.append(p)
            costs.append(hours * (paid + day["curtailment_cost"].get(unit["name"], 0) * (most - p)))
            emissions.append(hours * _emission(unit, p))
            held.append(model.addVar(ub=_most_reserve(unit)))
            model.addCons(held[-1] <= most - p)
            for move, limit in _ramps(unit, start, p):
                model.addCons(move <= limit)
        for k, battery in enumerate(day["batteries"]):
            charges, taken, given = model.addVar(vtype="B"), model.addVar(), model.addVar()
            model.addCons(taken <= battery["power"] * charges)
            model.addCons(given <= battery["power"] * (1 - charges))
            energy = model.addVar(lb=battery["minimum"], ub=battery["energy"])
            rise = battery["charge_efficiency"] * taken - given / battery["discharge_efficiency"]
            model.addCons(energy == energies[k] + hours * rise)
            energies[k] = energy
            flows.append(given - taken)
            costs.append(hours * battery["cost"] * given)
        model.addCons(scip.quicksum(row + flows) - _lost(day, row) == load)
        model.addCons(scip.quicksum(held) >= day["reserve"])
        before = row
    if not until:
        for energy, battery in zip(energies, day["batteries"]):
            model.addCons(energy == battery["final"])
        emitted = model.addVar(lb=None, ub=day.get("emission_cap"))
        model.addCons(emitted >= scip.quicksum(emissions))
        model.setObjective(scip.quicksum(costs) + day.get("emission_price", 0) * emitted)
    model.setParams({"limits/time": seconds, "limits/gap": 1e-8, "numerics/feastol": 1e-7})
    model.setParam("timing/clocktype", 1)  # seconds of CPU
    model.optimize()
    if model.getStatus() == "infeasible":
        return math.inf
    return model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else None

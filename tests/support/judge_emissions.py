"""An independent judge of a price and a cap. It reads a case as plain data and imports nothing from the library."""

import math

import judge
import judge_day
import pyscipopt as scip


def unit_emission(unit, p, exp=math.exp):
    curve = unit["emission"]
    if not curve:
        return 0
    polynomial = curve["constant"] + curve["linear"] * p + curve["quadratic"] * p * p
    return polynomial + curve["exp_scale"] * exp(curve["exp_rate"] * p) if curve["exp_scale"] else polynomial


def emission(data, power):
    return math.fsum(unit_emission(unit, p) for unit, p in zip(data["units"], power, strict=True))


def cost(data, power):
    return judge.cost(data, power) + data["emission_price"] * emission(data, power)


def model_of(data, demand=None, hours=1, cleanest=False):
    """One period, or a day of `demand`, written down for SCIP. SCIP does best if the emission is about 1,000."""
    model = judge_day.day_model(data, demand or [data["demand"]])
    units = data["units"]
    outputs = [variable for variable in model.getVars() if variable.name.startswith("output")]
    outputs.sort(key=lambda variable: variable.getIndex())
    total = model.addVar(lb=None)
    for k, p in enumerate(outputs):
        emitted = model.addVar(lb=None, name=f"emitted {k}")
        model.addCons(emitted >= unit_emission(units[k % len(units)], p, scip.exp))
    each = [variable for variable in model.getVars() if variable.name.startswith("emitted")]
    model.addCons(total == hours * scip.quicksum(each))
    if data["emission_cap"] is not None and not cleanest:
        model.addCons(total <= data["emission_cap"])
    model.setObjective(total if cleanest else hours * model.getObjective() + data["emission_price"] * total)
    return model


def optimum(data, demand=None, hours=1, cleanest=False):
    """SCIP's bound and its best cost, to about a part in 10⁶. They are equal unless it runs out of nodes."""
    model = model_of(data, demand, hours, cleanest)
    model.setParams({"limits/nodes": 3000, "limits/gap": 1e-8, "numerics/feastol": 1e-7})
    model.optimize()
    return model.getDualbound(), model.getPrimalbound()

"""Seeded small days of every kind with wind, outages and batteries. Many have negative prices, and some no schedule."""

import random
from dataclasses import asdict, replace

import judge_day
import numpy as np
from generated_days import COST_SCALES, POWER_SCALES, scaled

import cgrasp_lab as cg
from cgrasp_lab.extensions.generators.cases import KINDS

IN_MW = ("power", "energy", "minimum", "initial", "final")


def _battery(rng, span, hours):
    power = round(span * rng.uniform(0.03, 0.3), 1)
    energy = round(power * hours * rng.choice([0.5, 1, 2, 4]), 2)
    minimum = rng.choice([0, 0, round(energy / 5, 2)])
    levels = [minimum, energy, round(energy / 2, 2)]
    initial = rng.choice(levels)
    return cg.Battery(
        power=power,
        energy=energy,
        minimum=minimum,
        initial=initial,
        final=rng.choice([initial, initial, *levels]),
        charge_efficiency=rng.choice([1, 0.95, 0.8]),
        discharge_efficiency=rng.choice([1, 0.9, 0.85]),
        cost=rng.choice([0, 0, 2.5]),
    )


def generated_resources(seed):
    """A day in MW and $ as plain data for the judge, and its case."""
    rng, kind = random.Random(seed), list(KINDS)[seed % len(KINDS)]
    count, periods = rng.randint(2, 5), rng.choice([1, 2, 3, 4, 6, 8, 12])
    if "valve points" in cg.random_case(kind).features:  # SCIP is slow on the true sine
        count, periods = rng.choice([(2, 2), (2, 3), (2, 4), (3, 2), (3, 3)])
    case = cg.random_day(kind, count, periods, seed)
    units = [replace(unit, name=f"G{i}") for i, unit in enumerate(case.units, 1)]
    loads, losses, available = np.array(case.load_curve), case.losses, {}
    span, hours = sum(unit.p_max - unit.p_min for unit in units), rng.choice([1, 1, 0.25, 0.5, 2])
    if rng.random() < 0.8:
        size = round(span * rng.uniform(0.1, 0.9))
        available["wind"] = [rng.choice([0, size, *[round(size * rng.random(), 1)] * 4]) for _ in loads]
        units.append(
            cg.Unit(p_min=0, p_max=size, b=rng.choice([0, 0, -20]), s_max=rng.choice([None, 0, 9]), name="wind")
        )
        losses = losses and cg.Losses(np.pad(losses.B, (0, 1)), [*losses.B0, 0], losses.B00)
        loads += (rng.uniform(0, 0.7) * np.array(available["wind"])).round(1)
    if rng.random() < 0.4:  # a derating, which may go below p_min
        unit = units[0]
        if rng.random() < 0.5:
            units[0] = replace(unit, ramp_up=None, ramp_down=None)
        shares = [rng.choice([1, 1, 1, 0.9, 0.7, rng.random(), rng.choice([0, 0.1])]) for _ in loads]
        available["G1"] = [min(round(unit.p_max * share, 1), unit.p_max) for share in shares]
        loads -= (0.4 * (unit.p_max - np.array(available["G1"]))).round(1)
    if rng.random() < 0.2:
        loads[rng.randrange(periods)] *= rng.uniform(0.6, 1.4)
    batteries = [_battery(rng, span, hours) for _ in range(rng.choice([0, 1, 1, 1, 2]) if available else 1)]
    terms = {}
    if rng.random() < 0.15:
        curves = [cg.Emission(linear=rng.uniform(0.3, 1), quadratic=rng.choice([0, 1e-3])) for _ in range(count)]
        units[:count] = [replace(unit, emission=curve) for unit, curve in zip(units, curves)]
        terms = {"emission_price": 12}
    case = case.replace(units=units, losses=losses, load_curve=loads, **terms)
    data = judge_day.plain(case)
    return case, terms | {
        "units": data["units"],
        "losses": data["losses"],
        "loads": loads.tolist(),
        "reserve": case.reserve,
        "hours": hours,
        "available": available,
        "curtailment_cost": {name: rng.choice([0, 30, 80] if name == "wind" else [0, 0, 5]) for name in available},
        "batteries": list(map(asdict, batteries)),
    }


def scales_for(seed, case):
    """Each MW is so many of the day's own units of power, and each $ so many of its money."""
    rng = random.Random(-seed)
    return (1, 1) if case.emission_terms or seed % 2 else (rng.choice(POWER_SCALES), rng.choice(COST_SCALES))


def as_day(case, data, power=1, money=1):
    batteries = [
        cg.Battery(**each | {name: each[name] * power for name in IN_MW} | {"cost": each["cost"] * money / power})
        for each in data["batteries"]
    ]
    return cg.load_day(
        case if power == money == 1 else scaled(case, power, money),
        period=data["hours"],
        available={name: np.multiply(most, power) for name, most in data["available"].items()},
        curtailment_cost={name: cost * money / power for name, cost in data["curtailment_cost"].items()},
        batteries=batteries,
    )

"""Hands the prover's floats to the checker as the decimals that a certificate will hold."""

import json
from typing import Any

import numpy as np

from cgrasp_lab.extensions.certificates import checker
from cgrasp_lab.extensions.emissions.curves import has_exponential
from cgrasp_lab.extensions.optimum.relaxation.curvature import LEAST, loss_curvatures
from cgrasp_lab.model.case import Case
from cgrasp_lab.model.units import Vector


def as_written(value: Any) -> Any:
    """What the checker reads where this is written as JSON."""
    return checker.parse(json.dumps(value))


def prices_for(case: Case, price: float, reserve_price: float, tangent_at: Vector) -> dict[str, Any]:
    """One set of prices, without the entries that the case has no use for."""
    prices: dict[str, Any] = {"price": price}
    if reserve_price:
        prices["reserve_price"] = reserve_price
    if case.losses or (case.emission_terms and has_exponential(case)):
        prices["tangent_at"] = tangent_at.tolist()
    return prices


def new_proof(case: Case) -> dict[str, Any]:
    """With losses it starts with a matrix F such that B - FF' is the diagonal that the solver's own bound uses."""
    if case.losses is None:
        return {}
    matrix = (case.losses.B + case.losses.B.T) / 2
    values, vectors = np.linalg.eigh(matrix - np.diag(loss_curvatures(matrix)[LEAST]))
    return {"loss_factor": (vectors * np.sqrt(values.clip(min=0))).tolist()}

"""The seeds of the typed cases in batches, their answers, and the folder of hard cases."""

import os
from pathlib import Path

from typed_cases import as_case

import cgrasp_lab as cg

CASES = int(os.environ.get("CGRASP_LAB_CASES", 1000))
BATCHES = 10
HARD = Path(__file__).parents[1] / "hard"


def seeds(batch, one_in=1):
    return range(batch, CASES // one_in, BATCHES)


def outcome(data):
    try:
        return cg.solve(as_case(data))
    except cg.InfeasibleError:
        return None

"""Stored and hand-made certificates, for the tests of the checker."""

import copy
import json
from pathlib import Path

import pytest

from cgrasp_lab.extensions.certificates import checker

ROOT = Path(__file__).parents[2]
FILES = {
    "zones": ROOT / "cgrasp_lab/extensions/certificates/proofs/lee-breipohl-15.json",
    "losses": ROOT / "tests/stored/certificate-v1-losses.json",
    "day": ROOT / "tests/stored/certificate-v1-day.json",
    "emissions": ROOT / "tests/stored/certificate-v2-emissions.json",
}


def stored(name):
    return json.loads(FILES[name].read_text("utf-8"))


@pytest.fixture(scope="module")
def verdict(tmp_path_factory):
    """The exit status and the message for a certificate, given as data or as bytes."""
    path = tmp_path_factory.mktemp("checker") / "certificate.json"

    def run(content):
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        try:
            checker.check(path)
        except checker.Refusal as refusal:
            return refusal.args[1], refusal.args[0]
        return 0, ""

    return run


def written(value):
    return checker.parse(json.dumps(value))


def by_hand(units, demand, power, bound, steps, **more):
    case = {"demand": demand, "units": units} | more
    return {"format_version": 1, "lower_bound": bound, "case": case, "power": power, "proof": {"steps": steps}}


def unit(b, **more):
    return {"p_min": 0, "p_max": 100, "b": b} | more


def changed(data, path, value):
    data = part = copy.deepcopy(data)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value(part[path[-1]]) if callable(value) else value
    return data

"""A file of demands, read as `cgrasp-lab solve --demand FILE` reads it."""

from cgrasp_lab.extensions.files.fleet import fleet_and_loads


def load_demands(path, decimal=None):
    return list(fleet_and_loads("wood-wollenberg-3", path, None, None, {"decimal": decimal}, is_day=False).loads)

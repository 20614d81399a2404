"""Checks that the pins resolve, leave nothing unpinned, and have wheels wherever the README says that they do.

Usage: check_pins.py [CONSTRAINTS]. It asks the package index, through uv, and installs nothing.
"""

import subprocess
import sys
import tomllib
from itertools import product
from pathlib import Path

from make_venv import NEWEST, OLDEST
from packaging import tags
from packaging.markers import Marker
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
PEERS = {canonicalize_name(Requirement(text).name) for text in EXTRAS["peers"]}
PYTHONS = [(3, minor) for minor in range(OLDEST[1], NEWEST[1] + 1)]


def manylinux(machine: str) -> list[str]:
    """The tags that glibc 2.28 accepts."""
    return [f"manylinux{age}_{machine}" for age in ("1", "2010", "2014", *(f"_2_{minor}" for minor in range(5, 29)))]


# (sys_platform, platform_system, os_name, platform_machine), and the tags of the wheels that run there.
PLATFORMS = {
    ("linux", "Linux", "posix", "x86_64"): manylinux("x86_64"),
    ("linux", "Linux", "posix", "aarch64"): manylinux("aarch64"),
    ("win32", "Windows", "nt", "AMD64"): ["win_amd64"],
    ("darwin", "Darwin", "posix", "arm64"): list(tags.mac_platforms((14, 0), "arm64")),
}


def resolve(constraints: Path) -> list[dict]:
    """Every package that any extra needs on any platform, from the very first release of the oldest Python on."""
    wanted = [text for text in sum(EXTRAS.values(), PROJECT["dependencies"]) if not text.startswith(PROJECT["name"])]
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--constraints", constraints, "--universal"]
    command += ["--python", sys.executable, "--python-version", "{}.{}.0".format(*OLDEST), "--format", "pylock.toml"]
    done = subprocess.run(command, input="\n".join(wanted), capture_output=True, encoding="utf-8")
    if done.returncode:
        sys.exit(done.stderr)
    return tomllib.loads(done.stdout)["packages"]


def faults(package: dict, pinned: set[str]) -> list[str]:
    name = package["name"]
    files = [wheel.get("name") or wheel["url"].rpartition("/")[2] for wheel in package.get("wheels", [])]
    offered = {tag for file in files for tag in parse_wheel_filename(file.replace("%2B", "+"))[3]}
    found = []
    for python, (system, platforms) in product(PYTHONS, PLATFORMS.items()):
        version, abi = "{}.{}".format(*python), "cp{}{}".format(*python)
        markers = dict(zip(("sys_platform", "platform_system", "os_name", "platform_machine"), system))
        markers |= {"python_version": version, "python_full_version": f"{version}.0"}
        if "marker" in package and not Marker(package["marker"]).evaluate(markers):
            continue
        if name not in pinned:
            return [f"is not pinned, and {system[1]} needs it on Python {version}"]
        if name in PEERS and system[3] != "x86_64":  # `make bench` is promised on one platform
            continue
        usable = {*tags.cpython_tags(python, [abi], platforms), *tags.compatible_tags(python, abi, platforms)}
        if not offered & usable:
            found.append(f"has no wheel for Python {version} on {system[1]} {system[3]}")
    return found


if __name__ == "__main__":
    constraints = Path(sys.argv[1]) if sys.argv[1:] else ROOT / ".ci/constraints.txt"
    lines = constraints.read_text("utf-8").splitlines()
    pinned = {canonicalize_name(Requirement(line).name) for line in lines if line and not line.startswith("#")}
    report = [
        f"{package['name']}=={package['version']} {fault}."
        for package in resolve(constraints)
        for fault in faults(package, pinned)
    ]
    sys.exit("\n".join(report) or None)

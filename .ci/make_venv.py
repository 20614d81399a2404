"""Makes a virtual environment unless a whole one is there, or says in a sentence why it cannot.

Usage: make_venv.py FOLDER [NEWEST_PYTHON]. The syntax suits an old Python, so that it too gets the sentence.
"""

import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

# The versions of Python for which every pin has a wheel. check_pins.py keeps that true.
OLDEST, NEWEST = (3, 11), (3, 14)


def dotted(version):
    return ".".join(map(str, version))


def make(folder, newest=NEWEST):
    if (folder / "bin/pip").exists() and (folder / "bin/python").exists():
        return
    running = sys.version_info[:2]
    if not OLDEST <= running <= newest:
        sys.exit(
            f"This needs Python {dotted(OLDEST)} to {dotted(newest)}, and {sys.executable} is {dotted(running)}. "
            f"Name another: make PYTHON=python{dotted(newest)} ..."
        )
    if not all(map(importlib.util.find_spec, ("venv", "ensurepip"))):
        sys.exit(
            f"{sys.executable} cannot make a virtual environment, because it lacks venv or ensurepip. "
            f"On Debian or Ubuntu, run `sudo apt install python{dotted(running)}-venv`, and try again."
        )
    # A half-made one still links to the Python that failed. One that holds packages is somebody's work, and is kept.
    installed = {path.name.partition("-")[0] for path in folder.glob("lib/*/site-packages/*.dist-info")}
    disposable = installed <= {"pip", "setuptools"}
    if disposable:
        shutil.rmtree(folder, ignore_errors=True)
    if subprocess.call([sys.executable, "-m", "venv", str(folder)]):
        if disposable:
            shutil.rmtree(folder, ignore_errors=True)
        sys.exit(f"{sys.executable} could not make {folder}.")


if __name__ == "__main__":
    make(Path(sys.argv[1]), *(tuple(map(int, text.split("."))) for text in sys.argv[2:]))

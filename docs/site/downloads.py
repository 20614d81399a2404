"""What a reader takes away from the site: each notebook, the library as a wheel, a zip of it all, and the checker."""

import shutil
import subprocess
import sys
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import cgrasp_lab
from cgrasp_lab.cli.reproduce import copy_notebooks, notebooks, solutions

ROOT = Path(__file__).parents[2]
WHEEL = f"cgrasp_lab-{cgrasp_lab.__version__}-py3-none-any.whl"
BUNDLE = "cgrasp-lab-notebooks"  # the zip, and the folder in it


def write(folder: Path) -> None:
    (folder / "solutions").mkdir(parents=True, exist_ok=True)
    for path in notebooks() + solutions():
        shutil.copy(path, folder / path.relative_to(ROOT / "notebooks"))
    shutil.copy(ROOT / "cgrasp_lab/extensions/certificates/checker.py", folder)
    # Unlike `pip wheel`, this needs no network.
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder.resolve()]
    if (done := subprocess.run(build, cwd=ROOT, capture_output=True, encoding="utf-8")).returncode:
        raise RuntimeError(f"the wheel could not be built:\n{done.stderr}")
    with TemporaryDirectory() as scratch:
        bundle = Path(scratch, BUNDLE)
        with redirect_stderr(StringIO()):  # its advice names the scratch folder
            copy_notebooks(bundle)
        shutil.copy(folder / WHEEL, bundle)
        shutil.copy(ROOT / ".ci/constraints.txt", bundle)
        shutil.make_archive(str(folder / BUNDLE), "zip", scratch, BUNDLE)

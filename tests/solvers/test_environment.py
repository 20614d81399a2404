"""A damaged or unwritable cache costs only time, and SCIP leaves other threads alone."""

import os
import subprocess
import sys
import threading

import pytest
from pyscipopt import Model, quicksum

from cgrasp_lab.extensions.optimum.exact.scip import optimise
from cgrasp_lab.interrupts import stopping_on

MODULE = "from cgrasp_lab.solvers.jit import compiled_entry\n@compiled_entry\ndef twice(x):\n    return 2 * x\n"


@pytest.mark.parametrize("damage", ["*.nbi", "*.nbc", "in the way"])
def test_a_broken_cache_is_compiled_again(damage, tmp_path):
    def hits():
        code = "from small import twice; print(twice(21), sum(twice.stats.cache_hits.values()))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
        )
        assert "Traceback" not in done.stderr and done.stdout.startswith("42 ")
        return int(done.stdout.split()[1])

    (tmp_path / "small.py").write_text(MODULE, encoding="utf-8")
    assert hits() == 0
    (path,) = tmp_path.rglob("*.nbi" if damage == "in the way" else damage)
    if damage == "in the way":  # not even root can write a file over a folder
        path.unlink()
        path.mkdir()
        assert hits() == 0
    else:
        path.write_bytes(b"")
        assert [hits(), hits()] == [0, 1]


def test_another_thread_can_run_while_scip_does_and_stop_it():
    model, stop = Model(), threading.Event()
    model.hideOutput()
    chosen = [model.addVar(vtype="B") for _ in range(60)]
    for row in range(6):  # a market-split problem, which takes hours
        weights = [pow(7 + row, k + 11, 101) for k in range(60)]
        model.addCons(quicksum(w * x for w, x in zip(weights, chosen)) == sum(weights) // 2)
    threading.Timer(0.3, stop.set).start()
    with stopping_on(stop), pytest.raises(KeyboardInterrupt):
        optimise(model, 100)
    assert model.getStatus() == "userinterrupt"


def run_python(code, folder, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    return subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment, encoding="utf-8").strip()


@pytest.mark.parametrize("imports", ["from .deep.callee import step", "from .deep import callee\nstep = callee.step"])
def test_a_change_in_a_callee_or_a_constant_is_compiled_wherever_its_file_lies(imports, tmp_path):
    package = tmp_path / "elsewhere"
    (package / "deep").mkdir(parents=True)
    marks = "from cgrasp_lab.solvers.jit import compiled_entry, compiled\n"
    (package / "caller.py").write_text(
        f"{marks}{imports}\n@compiled_entry\ndef run(x):\n    return step(x)\n", encoding="utf-8"
    )
    printed = []
    for sign, constant in (("+", 1), ("-", 1), ("-", 5)):
        (package / "constants.py").write_text(f"SIZE = {constant}", encoding="utf-8")
        callee = f"{marks}from ..constants import SIZE\n@compiled\ndef step(x):\n    return x {sign} SIZE\n"
        (package / "deep" / "callee.py").write_text(callee, encoding="utf-8")
        printed.append(run_python("from elsewhere.caller import run; print(run(10))", tmp_path))
    assert printed == ["11", "9", "5"]


def test_the_methods_give_the_same_costs_as_plain_python(tmp_path):
    code = """
import cgrasp_lab as cg
short = {"cgrasp": {"num_times_to_run": 1, "max_iters": 5}, "qea": {"generations": 5}, "cgrasp-plus": {}}
costs = [round(cg.solve("lee-breipohl-15", method, **short[method]).cost, 6) for method in short]
"""
    compiled = {}
    exec(code, compiled)
    assert run_python(f"{code}print(costs)", tmp_path, NUMBA_DISABLE_JIT="1") == str(compiled["costs"])


def test_kernels_compile_without_numbas_private_parts(tmp_path):
    code = """
import sys
sys.modules["cgrasp_lab.solvers.numba_private"] = None
from cgrasp_lab.solvers import jit
from cgrasp_lab.solvers.repair import Judge
import cgrasp_lab as cg, numpy as np
print(jit.numba_private, Judge(cg.load_case("wood-wollenberg-3"), 0)(np.array([[400.0, 300, 150]])))
"""
    assert run_python(code, tmp_path).startswith("None [8200.47")

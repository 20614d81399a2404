"""Every public name is documented, and the examples in the docstrings run."""

import doctest
import inspect
import subprocess
import sys

import numpy as np
import pytest

import cgrasp_lab as cg


@pytest.mark.parametrize("name", cg.__all__)
def test_the_docstring_and_its_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing = getattr(cg, name)
    text = inspect.getdoc(thing)
    if inspect.isfunction(thing):
        assert "Examples\n--------" in text
        for parameter in inspect.signature(thing).parameters:
            assert parameter in text[text.index("Parameters\n---") :]
    elif not issubclass(thing, Exception):
        assert "Parameters\n---" in text or "Attributes\n---" in text
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(thing, name, globs={"cg": cg, "np": np}):
        runner.run(test)
    assert runner.failures == 0


def test_completion_sees_every_name_without_loading_the_slow_libraries():
    code = "import sys, cgrasp_lab as cg; print(set(cg.__all__) - set(dir(cg)), *sys.modules)"
    missing, *loaded = subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").split()
    assert missing == "set()" and not {"matplotlib", "numba", "pandas", "scipy", "ipywidgets"} & set(loaded)

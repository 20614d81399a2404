import os
import signal

import pytest
from hypothesis import settings

import cgrasp_lab as cg

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")
# A background job inherits "ignore", under which the tests of Ctrl-C would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The tests read their subprocesses as UTF-8, which is not what Python writes to a pipe on Windows.
os.environ["PYTHONIOENCODING"] = "utf-8"


@pytest.fixture(autouse=True)
def _speaking(monkeypatch):
    monkeypatch.delenv("CGRASP_LAB_QUIET", raising=False)


@pytest.fixture
def lee():
    return cg.load_case("lee-breipohl-15")


@pytest.fixture
def textbook():
    return cg.load_case("wood-wollenberg-3")

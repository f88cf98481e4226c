import os
import signal
import sys
from pathlib import Path

import pytest

# For program.py, which runs zen2sim, and for the build tree's Python package.
TESTS = Path(__file__).resolve().parent
PACKAGES = Path(os.environ.get("ZEN2_BUILD", TESTS.parent / "build")).resolve() / "python"
sys.path[:0] = [str(TESTS / "testbenches/commands"), str(PACKAGES)]
os.environ["PYTHONPATH"] = str(PACKAGES)


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _ctrl_c_arrives():
    """A background job ignores SIGINT, and so would the tests and all that they start."""
    signal.signal(signal.SIGINT, signal.default_int_handler)

import sys
from pathlib import Path

import pytest

# For program.py, which runs zen2sim.
sys.path.append(str(Path(__file__).parent / "testbenches/commands"))


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

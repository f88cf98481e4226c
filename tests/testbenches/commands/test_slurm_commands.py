"""Other clusters need Slurm's database, so scripts stand in for its commands. See tests/slurm."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from program import call, refusal, words

SWEEP = "sweep --backend slurm --out s.csv --vary seed=1 {} -- stream --symbols 1"
SCRIPTS = {
    "sbatch": 'echo a note; case "$*" in *--test-only*) ;; *) echo "77;far"; esac; echo end',
    "squeue": 'echo "CLUSTER: far"; [ -e ended ] || echo task:77_0',
    "scancel": "",
}


@pytest.fixture(autouse=True)
def _commands(tmp_path, monkeypatch):
    for name, script in SCRIPTS.items():
        Path(name).write_text(f'#!/bin/sh\necho "$*" "$SLURM_CLUSTERS" >{name}.log\n{script}\n')
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")


def test_ctrl_c_cancels_the_job_on_its_own_cluster(monkeypatch):
    monkeypatch.setenv("SLURM_CLUSTERS", "near,far")
    with subprocess.Popen(words(SWEEP.format("--sbatch=--clusters=far"))) as sweep:
        while not Path("squeue.log").exists() and sweep.poll() is None:
            time.sleep(0.01)
        sweep.send_signal(signal.SIGINT)
    assert Path("squeue.log").read_text().split()[-2:] == ["--jobs=77", "--clusters=far"]
    assert Path("scancel.log").read_text().split() == ["77", "--clusters=far"]


def test_the_heading_of_a_cluster_is_no_task():
    Path("ended").touch()
    assert "left no result" in call(SWEEP.format(""), status=1, timeout=60).stderr


def test_options_that_leave_the_sweep_no_job_are_named():
    assert "submitted no job" in call(SWEEP.format("--sbatch=--test-only"), status=1).stderr
    assert "--jobs limits" in refusal(SWEEP.format("--sbatch=--array=0-3%2"))

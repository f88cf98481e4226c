"""Chip.matmul beside the same product from C++, and its memory over many calls.

PYTHONPATH=build/python python3 python_benchmark.py build/bin/zen2_benchmark [ROUNDS]
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import zen2sim

ROUNDS = int(sys.argv[2]) if len(sys.argv) > 2 else 7
rng = np.random.default_rng(1)


def seconds(chip, weights, x):
    times = []
    for w in weights:
        start = time.perf_counter()
        chip.matmul(w, x)
        times.append(time.perf_counter() - start)
    return np.array(times)


def cpp_seconds(platform):
    """The quickest of 25."""
    options = [f"--benchmark_filter=gemm/{platform}/", "--benchmark_format=json"]
    printed = subprocess.run([sys.argv[1], *options], capture_output=True, check=True).stdout
    return json.loads(printed)["benchmarks"][0]["real_time"] / 1e3


def resident_mib(pid):
    return (
        int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20
    )


for platform in ("paper", "lab", "system"):
    chip, x = zen2sim.Chip(platform), rng.uniform(-1, 1, (256, 1024))
    rounds = []
    for _ in range(ROUNDS):
        weights = rng.uniform(-1, 1, (25, 256, 256))
        python = [seconds(chip, each, x).min() for each in ([weights[0]] * 25, weights[1:])]
        rounds.append([*python, cpp_seconds(platform)])
    again, new, cpp = np.min(rounds, 0)
    small = np.median(seconds(chip, rng.uniform(-1, 1, (2000, 16, 16)), x[:16, :16]))
    print(
        f"{platform}: 256×256×1024 takes {1e3 * cpp:.1f} ms from C++, {again / cpp:.2f} times that "
        f"from Python, and {new / cpp:.2f} with new weights; 16×16×16 takes {1e3 * small:.2f} ms"
    )

# Each matrix comes twice, so each is kept and then goes stale.
chip, x = zen2sim.Chip("system"), rng.uniform(-1, 1, (16, 16))
for calls in range(5000, 25001, 5000):
    seconds(chip, rng.uniform(-1, 1, (2500, 16, 16)).repeat(2, 0), x)
    parent, worker = resident_mib(os.getpid()), resident_mib(chip._link._process.pid)
    print(f"after {calls} calls: {parent:.1f} MiB here, {worker:.1f} MiB in the worker")

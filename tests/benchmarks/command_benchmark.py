"""A whole command beside one thread of OpenBLAS's sgemm, for the same MACs.

python3 command_benchmark.py ZEN2SIM TESTBENCH [OPTIONS]

The command is paused every moment for a turn of sgemm, so that a busy machine slows both alike.
"""

import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass

os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np  # noqa: E402

TURN_S = 0.25
W, X = np.ones((256, 256), np.float32), np.ones((256, 1024), np.float32)


@dataclass
class Timing:
    printed: bytes
    seconds: float
    sgemm_macs: float  # that sgemm would have done meanwhile
    peak_mib: float  # of the largest process

    def beside_sgemm(self, macs: float) -> str:
        return (
            f"{self.sgemm_macs / macs:.1f} x sgemm ({self.sgemm_macs / self.seconds / 1e9:.0f} "
            f"GMAC/s), {self.seconds:.2f} s, {self.peak_mib:.0f} MiB"
        )


def sgemm_macs_per_s() -> float:
    W @ X  # back into the cache
    start, calls = time.perf_counter(), 8
    for _ in range(calls):
        W @ X
    return calls * W.size * X.shape[1] / (time.perf_counter() - start)


def time_command(command: list[str]) -> Timing:
    seconds = sgemm_macs = 0.0
    with tempfile.TemporaryFile() as printed:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=printed, process_group=0)
        ending, ended = os.pidfd_open(child.pid), False
        try:
            while not ended:
                ended = bool(select.select([ending], [], [], TURN_S)[0])
                os.killpg(child.pid, signal.SIGSTOP)
                turn_s = time.perf_counter() - start
                seconds += turn_s
                sgemm_macs += turn_s * sgemm_macs_per_s()
                start = time.perf_counter()
                os.killpg(child.pid, signal.SIGCONT)
        finally:
            if not ended:
                os.killpg(child.pid, signal.SIGKILL)
            os.close(ending)
        _, status, usage = os.wait4(child.pid, 0)
        if status != 0:
            sys.exit("the command failed")
        printed.seek(0)
        return Timing(printed.read(), seconds, sgemm_macs, usage.ru_maxrss / 1024)


def time_zen2sim(command: list[str]) -> tuple[Timing, float]:
    """With its useful MACs."""
    timing = time_command([*command, "--json"])
    return timing, json.loads(timing.printed)["counters"]["useful_macs"]


if __name__ == "__main__":
    found, useful_macs = time_zen2sim(sys.argv[1:])
    print(found.beside_sgemm(useful_macs))

"""The whole `infer` command beside one thread of OpenBLAS's sgemm, for the same MACs.

python3 infer_benchmark.py ZEN2SIM MODEL.onnx INPUTS.npz [OPTIONS OF INFER]
"""

import json
import os
import subprocess
import sys
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy as np  # noqa: E402

ROUNDS = 3
W, X = np.ones((256, 256), np.float32), np.ones((256, 1024), np.float32)


def sgemm_macs_per_s():
    start, calls = time.process_time(), 300
    for _ in range(calls):
        W @ X
    return calls * W.size * X.shape[1] / (time.process_time() - start)


def main(program, model, inputs, *options):
    command = [program, "infer", model, "--inputs", inputs, "--jobs=1", "--json", *options]
    for _ in range(ROUNDS):
        before = sgemm_macs_per_s()
        child = subprocess.Popen(command, stdout=subprocess.PIPE)
        macs = json.load(child.stdout)["counters"]["useful_macs"]
        usage = os.wait4(child.pid, 0)[2]
        rate, seconds = (before + sgemm_macs_per_s()) / 2, usage.ru_utime + usage.ru_stime
        print(
            f"{seconds * rate / macs:.1f} x sgemm ({rate / 1e9:.1f} GMAC/s), "
            f"{seconds:.2f} s, {usage.ru_maxrss / 1024:.0f} MiB for the largest process"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Times IBM's aihwkit on the benchmark's product, beside one thread of sgemm in the same run.

It has 16×16 tiles, output noise and 16-bit converters. It needs `pip install aihwkit`.
"""

import timeit
from collections.abc import Callable

import torch
from aihwkit.nn import AnalogLinear
from aihwkit.simulator.configs import TorchInferenceRPUConfig
from aihwkit.simulator.parameters import BoundManagementType

SIDE, VECTORS = 256, 1024


def best_seconds(work: Callable[[], object], rounds: int) -> float:
    return min(timeit.repeat(work, number=1, repeat=rounds))


@torch.no_grad()
def main() -> None:
    torch.set_num_threads(1)
    config = TorchInferenceRPUConfig()
    config.mapping.max_input_size = config.mapping.max_output_size = 16
    config.forward.out_noise = 0.006
    config.forward.inp_res = config.forward.out_res = 1 / (2**16 - 2)
    config.forward.out_bound = 20
    config.forward.bound_management = BoundManagementType.NONE
    w, x = 2 * torch.rand(SIDE, SIDE) - 1, 2 * torch.rand(VECTORS, SIDE) - 1
    layer = AnalogLinear(SIDE, SIDE, bias=False, rpu_config=config).eval()
    layer.set_weights(w)
    error = (layer(x) - x @ w.T).norm() / (x @ w.T).norm()
    seconds = best_seconds(lambda: layer(x), 10)
    sgemm_seconds = best_seconds(lambda: x @ w.T, 200)
    print(
        f"aihwkit: {SIDE**2 * VECTORS / seconds / 1e9:.2f} GMAC/s, "
        f"{seconds / sgemm_seconds:.0f} × sgemm, relative error {error:.3f}"
    )


if __name__ == "__main__":
    main()

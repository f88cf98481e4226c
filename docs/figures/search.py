"""Searches for the design that runs whole networks on the least energy.

One choice moves by one step at a time, until no step wins. No part is made better than `system`
assumes. The search sees three networks, on chips and samples of its own.
"""

import math
import sys
from dataclasses import dataclass, field
from typing import Any

from costs import counted, geometric_mean
from scores import SEARCH_CHIP, score
from workshop import Design, Workshop

WAFER_MM2 = 6940
SAMPLES = {"resnet18": 24, "distilgpt2": 2, "vit": 3}
# A few samples show an error far better than a loss, so the targets of accuracy are limits on that.
# Random errors of 10% in ResNet-18's logits lose 0.6 ± 0.5 points on 500 images. The other two are
# just under the errors with which `system` keeps their targets.
MOST_ERROR = {"resnet18": 0.1, "distilgpt2": 0.075, "vit": 0.09}
# How much a percent of excess error weighs against one of energy. While that is little, a step may
# give up accuracy that another buys back for less.
PENALTIES = (1.0, 3.0, 100.0)
LEAST_WIN = 0.005

Choices = dict[str, list[Any]]
# These leave the error as it is, so a step along them needs no samples.
COST_CHOICES: Choices = {
    "weights.double_buffer": [False, True],
    "buffer.size": [2**20, 2**21, 2**22],  # up to the largest whose energy has a source
    "vector.lanes": [256, 512, 1024, 2048, 4096],
    "weights.settle_time": [27e-9, 35e-9, 42e-9, 50e-9, 60e-9, 70e-9, 100e-9],
    "weights.bus.lanes": [16, 32, 64, 128, 256],
}
# The side of a core, their number, and whether they share their inputs.
CORES = [(16, 4, True), (16, 2, True), (24, 2, True), (24, 1, False), (32, 1, False)]
CHOICES: dict[str, Choices] = {
    "photonic": {
        "weights.dac.cells": [1, 2, 4, 8, 16],
        "firmware.adc_headroom": [3, 4, 5, 6, 8, 12],
        "core.symbol_rate": [8e9, 10e9, 12.5e9, 16e9, 20e9, 25e9, 32e9, 50e9],
        "laser.power": [0.15, 0.2, 0.25, 0.3, 0.4],
        "input.dac.bits": [6, 7, 8],
        "adc.bits": [6, 7, 8],
        "cores": CORES,
        "vector.precision": ["float32", "float16"],
        **COST_CHOICES,
    },
    "digital": {
        "core.size": [32, 48, 64, 96, 128, 192, 256],
        "core.count": [1, 2, 4],
        "core.symbol_rate": [0.25e9, 0.5e9, 1e9],  # its figures are for about 1 GHz
        "vector.precision": ["float32", "float16"],
        **{key: COST_CHOICES[key] for key in list(COST_CHOICES)[:3]},
    },
}
STARTS: dict[str, Design] = {
    "photonic": {
        "platform": "tuned",
        "weights.dac.cells": 1,
        "firmware.adc_headroom": 4,
        "core.symbol_rate": 12.5e9,
        "laser.power": 0.4,
        "input.dac.bits": 8,
        "adc.bits": 8,
        "cores": (32, 1, False),
        "vector.precision": "float16",
        "weights.double_buffer": True,
        "buffer.size": 2**22,
        "vector.lanes": 2048,
        "weights.settle_time": 50e-9,
        "weights.bus.lanes": 64,
    },
    "digital": {
        "platform": "digital",
        "core.size": 64,
        "core.count": 1,
        "core.symbol_rate": 1e9,
        "vector.precision": "float32",
        "weights.double_buffer": False,
        "buffer.size": 2**22,
        "vector.lanes": 1024,
    },
}


def as_settings(point: Design) -> Design:
    design = dict(point)
    if "cores" in design:
        keys = "core.size", "core.count", "core.share_inputs"
        design |= zip(keys, design.pop("cores"), strict=True)
        # The receivers are as fast as the rate needs.
        design["receiver.bandwidth"] = min(32e9, design["core.symbol_rate"])
    return design


@dataclass
class Search:
    shop: Workshop
    kind: str
    energies_j: dict[str, float] = field(default_factory=dict)

    def energy_j(self, point: Design) -> float:
        if str(point) not in self.energies_j:
            runs = [counted(self.shop, network, as_settings(point)) for network in SAMPLES]
            fits = runs[0]["photonic_area_mm2"] <= WAFER_MM2
            mean_j = geometric_mean(run["system_energy_j"] for run in runs)
            self.energies_j[str(point)] = mean_j if fits else math.inf
        return self.energies_j[str(point)]

    def excess(self, point: Design) -> float:
        """The logarithm of the worst network's error over its limit, or 0."""
        alike = point | {key: STARTS[self.kind][key] for key in COST_CHOICES if key in point}
        ratios = [
            score(self.shop, network, count, as_settings(alike), [SEARCH_CHIP]).error
            / MOST_ERROR[network]
            for network, count in SAMPLES.items()
        ]
        return max(0.0, math.log(max(ratios)))

    def steps(self, point: Design, key: str) -> list[Design]:
        values = CHOICES[self.kind][key]
        at = values.index(point[key])
        near = range(len(values)) if key == "cores" else (at + 1, at - 1)
        return [point | {key: values[i]} for i in near if i != at and 0 <= i < len(values)]

    def descend(self, best: Design, penalty: float) -> Design:
        def cost(point: Design) -> float:
            return math.log(self.energy_j(point)) + penalty * self.excess(point)

        def wins(point: Design) -> bool:
            bound = cost(best) - LEAST_WIN
            return math.log(self.energy_j(point)) < bound and cost(point) < bound

        start = None
        while best != start:
            start = best
            for key in CHOICES[self.kind]:
                while better := next(filter(wins, self.steps(best, key)), None):
                    best = better
                    found = f"{1e3 * self.energy_j(best):.2f} mJ, excess {self.excess(best):.3f}"
                    print(f"# {key} = {best[key]}: {found}", file=sys.stderr, flush=True)
        return best


def search(shop: Workshop, kind: str) -> None:
    """Prints the winner's choices."""
    searcher, best = Search(shop, kind), STARTS[kind]
    for penalty in PENALTIES:
        best = searcher.descend(best, penalty)
    print(f"{1e3 * searcher.energy_j(best):.2f} mJ, the best of {len(searcher.energies_j)} designs")
    if searcher.excess(best):
        print(f"Its error is {100 * math.expm1(searcher.excess(best)):.1f}% over the limit")
    for key, value in as_settings(best).items():
        print(key, "=", value)

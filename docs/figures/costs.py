"""Time, energy and area of whole networks, from runs that skip the arithmetic."""

import math
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from samples import LOADERS, SHARES
from workshop import Design, Workshop

TEXT = ["input_ids={},128", "attention_mask={},128"]
SHAPES = {
    "minilm": [*TEXT, "token_type_ids={},128"],
    "distilbert": TEXT,
    "distilgpt2": TEXT,
    "resnet18": ["x={},3,224,224"],
    "vit": ["pixel_values={},3,224,224"],
}
STATISTICS_SAMPLES = 4
UNCALIBRATED = {"firmware.calibrate": "never"}  # time and energy need no calibration
TUNED: Design = {"platform": "tuned"}
DIGITAL: Design = {"platform": "digital"}
# For vectors that are made and used beside the core, at no cost.
FREE_MEMORY = {"memory.bandwidth": "inf", "memory.energy": 0, "memory.static_power": 0}
FREE_MEMORY |= {"buffer.energy": 0}

Counters = dict[str, Any]


def geometric_mean(values: Iterable[float]) -> float:
    logs = [math.log(value) for value in values]
    return math.exp(sum(logs) / len(logs))


def outline(shop: Workshop, network: str) -> Path:
    """The model with its weights apart, where a run that only counts does not read them."""
    path = shop.folder / "outlines" / f"{network}.onnx"
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        onnx.save(onnx.load(shop.model(network)), path, save_as_external_data=True)
    return path


def counted(shop: Workshop, network: str, design: Design, batch: int = 1) -> Counters:
    """For one call on images, or on texts of 128 tokens."""
    shapes = [shape.format(batch) for shape in SHAPES[network]]
    words = ["infer", outline(shop, network), "--timing-only", "--shape", *shapes]
    counters: Counters = shop.run(words, design | UNCALIBRATED)["counters"]
    return counters


def prepared(shop: Workshop, network: str, design: Design, batch: int = 1) -> Counters:
    """The same with the weights prepared on samples, so that the directions are counted too."""

    def work() -> Counters:
        shares = LOADERS[network](shop.data, SHARES * STATISTICS_SAMPLES, False)
        shapes = [shape.format(batch) for shape in SHAPES[network]]
        with tempfile.NamedTemporaryFile(dir=shop.folder, suffix=".npz") as file:
            np.savez(file.name, allow_pickle=False, **shares[-1].inputs)
            words = ["infer", shop.model(network), "--timing-only", "--statistics", file.name]
            counters: Counters = shop.run([*words, "--shape", *shapes], design | UNCALIBRATED)[
                "counters"
            ]
        return counters

    if not shop.settings(design)["conditioning.directions"]:
        return counted(shop, network, design, batch)
    kept: Counters = shop.kept(["cost", network, batch], design, work)
    return kept


def streamed(shop: Workshop, design: Design, vectors: int = 200_000) -> Counters:
    """One resident tile, and a stream of vectors."""
    words, design = ["stream", "--symbols", vectors], design | UNCALIBRATED
    counters: Counters = shop.kept(words, design, lambda: shop.run(words, design)["counters"])
    return counters


def logic_at(scale: float) -> Design:
    """Prices the logic of either machine at that share of its energy at 45 nm."""
    multiply_j, add_j, float_j = 0.2e-12, 0.1e-12, 4.6e-12  # Horowitz, ISSCC 2014
    register_j = (1.43e-12 - multiply_j - add_j) / 48  # the rest of Accelergy's cell
    return {
        "digital.multiply_energy": scale * multiply_j,
        "digital.add_energy": scale * add_j,
        "digital.register_energy": scale * register_j,
        "controller.accumulate_energy": scale * (multiply_j + add_j),
        "controller.equalize_energy": scale * (multiply_j + add_j),
        "vector.energy": scale * float_j,
    }


# From 45 to 7 nm: by hwcomponents' scaling, and the most that Jouppi et al.'s table implies.
CHEAP_LOGIC, DEAR_LOGIC = logic_at(0.094), logic_at(0.48)

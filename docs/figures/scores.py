"""Scores a network on the chip against ONNX Runtime, sample by sample.

Each chip's weights are prepared on another's samples. Intervals are 95%, and paired.
"""

import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from samples import LOADERS, SHARES, Array, Share
from workshop import Design, Workshop

REPORTED_CHIPS = (201, 202, 203)  # nothing was tuned on these
SEARCH_CHIP = 1
STATISTICS_SAMPLES = 16
Z_95 = 1.96
COSTS = ("sample_time_s", "sample_energy_j")

Interval = tuple[float, float, float]  # the estimate, and its bounds


def log_softmax(logits: Array) -> Array:
    shifted = logits - logits.max(axis=-1, keepdims=True)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=-1, keepdims=True)))


def score_sample(network: str, ours: Array, exact: Array, truth: Array) -> dict[str, float]:
    score = {"wrong": (ours - exact).var(axis=-1).sum(), "signal": exact.var(axis=-1).sum()}
    if network == "minilm":
        a, b = truth @ ours, truth @ exact
        return score | {"cosine": a @ b / np.linalg.norm(a) / np.linalg.norm(b)}
    ours, exact = log_softmax(ours), log_softmax(exact)
    score["divergence"] = (np.exp(exact) * (exact - ours)).sum(axis=-1).mean()
    if network == "distilgpt2":
        following = np.arange(len(truth) - 1), truth[1:]
        return score | {"loss": -ours[following].mean(), "exact_loss": -exact[following].mean()}
    return score | {
        "right": ours.argmax() == truth,
        "exact_right": exact.argmax() == truth,
        "differs": ours.argmax() != exact.argmax(),
    }


def mean_interval(values: Array) -> Interval:
    half = Z_95 * values.std(ddof=1) / np.sqrt(len(values))
    return values.mean(), values.mean() - half, values.mean() + half


def points_lost(right: Array, exact_right: Array) -> Interval:
    """The interval is Agresti and Min's, which holds up where few answers change."""
    lost, won = (exact_right > right).sum(), (right > exact_right).sum()
    n = len(right) + 2
    half = Z_95 * np.sqrt(lost + won + 1 - (lost - won) ** 2 / n)
    gap = lost - won
    return 100 * gap / len(right), 100 * (gap - half) / n, 100 * (gap + half) / n


@dataclass
class Scores:
    each: dict[str, Array]  # of every sample
    core_mac_share: float
    sample_costs: Array  # seconds, and joules

    @property
    def error(self) -> float:
        """`infer`'s centered_rms_error."""
        return float(np.sqrt(self.each["wrong"].sum() / self.each["signal"].sum()))

    @property
    def loss(self) -> Interval:
        """1 − cosine, the rise of the perplexity in %, or points of accuracy."""
        if "cosine" in self.each:
            return mean_interval(1 - self.each["cosine"])
        if "loss" in self.each:  # by windows, since the tokens of one are not independent
            rise = 100 * np.expm1(mean_interval(self.each["loss"] - self.each["exact_loss"]))
            return rise[0], rise[1], rise[2]
        return points_lost(self.each["right"], self.each["exact_right"])


def reference_outputs(shop: Workshop, network: str, share: Share, name: str) -> Array:
    path = shop.folder / "references" / f"{name}.npy"
    if not path.exists():
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = shop.jobs
        session = onnxruntime.InferenceSession(shop.model(network), options)
        outputs = [
            session.run(None, {key: x[i : i + 1] for key, x in share.inputs.items()})[0]
            for i in range(len(share.truth))
        ]
        path.parent.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            np.save(file, np.concatenate(outputs))
        Path(file.name).replace(path)
    return np.asarray(np.load(path, mmap_mode="r"))


@contextmanager
def infer_words(shop: Workshop, network: str, share: Share, others: Share) -> Iterator[list[Any]]:
    """The command that runs `share`, on weights that are prepared on `others`."""
    with tempfile.TemporaryDirectory(dir=shop.folder) as scratch:
        inputs, statistics = Path(scratch, "inputs.npz"), Path(scratch, "statistics.npz")
        np.savez(inputs, allow_pickle=False, **share.inputs)
        np.savez(statistics, allow_pickle=False, **others.first(STATISTICS_SAMPLES).inputs)
        files = [shop.model(network), "--inputs", inputs, "--statistics", statistics]
        yield ["infer", *files, "--batch", 1, "--jobs", shop.jobs]


def score(
    shop: Workshop,
    network: str,
    count: int,
    design: Design,
    chips: Sequence[int] = REPORTED_CHIPS,
) -> Scores:
    """At the statistical level, unless `design` says otherwise."""
    design = {"sim.level": "statistical"} | design
    searching = chips == [SEARCH_CHIP]
    shares: list[Share] = []

    def on_chip(i: int, chip: int) -> Any:
        # A search runs one share alone, and takes the statistics from another.
        total = max(count, STATISTICS_SAMPLES) * SHARES if searching else count
        shares[:] = shares or LOADERS[network](shop.data, total, searching)
        share = shares[i].first(count)
        exact = reference_outputs(shop, network, share, f"{network}-{count}-{total}-{i}")
        with (
            infer_words(shop, network, share, shares[i - 1]) as words,
            tempfile.NamedTemporaryFile(dir=shop.folder, suffix=".npy") as out,
        ):
            words += ["--seed", chip, "--out", out.name]
            report = shop.run(words, design | {"chip.seed": chip})
            samples = zip(np.load(out.name, mmap_mode="r"), exact, share.truth, strict=True)
            each = [score_sample(network, *sample) for sample in samples]
        return {"each": json.loads(json.dumps(each, default=float)), "report": report}

    runs = [
        shop.kept([network, count, chip], design, partial(on_chip, i, chip))
        for i, chip in enumerate(chips)
    ]
    each = [sample for run in runs for sample in run["each"]]
    return Scores(
        {key: np.array([sample[key] for sample in each]) for key in each[0]},
        min(run["report"]["results"]["core_mac_share"] for run in runs),
        np.mean([[run["report"]["results"][key] for key in COSTS] for run in runs], axis=0),
    )

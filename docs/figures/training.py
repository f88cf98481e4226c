"""Fine-tunes all-MiniLM-L6-v2 on AG News: in floating point, in situ, or against the noise."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers
from samples import Array, ag_news, drawn
from workshop import Design, Workshop

ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
CLASSES = ("World", "Sports", "Business", "Sci/Tech")
TRAINING_ROWS, TEST_ROWS, HELD_OUT_ROWS = 2400, 2000, 500
BATCH = 16
LONGEST_TOKENS = 64
LEARNING_RATE = 1e-4
FLOATING_POINT: Design = {}

Rows = list[tuple[str, int]]


def rows_of(shop: Workshop, name: str) -> Rows:
    """Choices are made on `held out`, which are training rows that no network has seen."""
    if name == "test":
        return drawn(ag_news(shop.data / "ag_news/test.csv"), TEST_ROWS)
    count = HELD_OUT_ROWS if name == "held out" else TRAINING_ROWS
    return drawn(ag_news(shop.data / "ag_news/train.csv"), count, searching=name == "held out")


def batches(rows: Rows) -> Iterator[dict[str, torch.Tensor]]:
    tokenizer = transformers.AutoTokenizer.from_pretrained(ENCODER)
    for first in range(0, len(rows), BATCH):
        texts, labels = zip(*rows[first : first + BATCH], strict=True)
        inputs = tokenizer(
            list(texts),
            padding=True,
            truncation=True,
            max_length=LONGEST_TOKENS,
            return_tensors="pt",
        )
        yield {**inputs, "labels": torch.tensor(labels)}


def load(source: Path | str) -> Any:
    labels = dict(enumerate(CLASSES))
    return transformers.AutoModelForSequenceClassification.from_pretrained(source, id2label=labels)


@contextlib.contextmanager
def placed(
    shop: Workshop, model: Any, design: Design, gradients: Any = "exact"
) -> Iterator[tuple[Any, Any]]:
    """The model on a chip of that design, and the chip."""
    torch.set_num_threads(shop.jobs)
    if design == FLOATING_POINT:
        yield model, None
        return
    settings = dict(design)  # and nothing more, since results are kept under the design
    zen2sim = shop.package()
    with zen2sim.Chip(settings.pop("platform"), settings, design.get("chip.seed", 1)) as chip:
        yield zen2sim.torch.convert(model, chip, gradients=gradients), chip


def one_pass(model: Any, rows: Rows, seed: int, learning_rate: float) -> None:
    shuffled = [rows[i] for i in np.random.default_rng(seed).permutation(len(rows))]
    steps = len(rows) / BATCH
    optimizer = torch.optim.AdamW(model.train().parameters(), lr=learning_rate, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / 10, 1 - step / steps)
    )
    for step, batch in enumerate(batches(shuffled)):
        loss = model(**batch).loss
        loss.backward()
        optimizer.step()
        schedule.step()
        optimizer.zero_grad()
        if step % 10 == 0:
            print(f"  step {step}: loss {loss.item():.3f}", file=sys.stderr, flush=True)


def trained(
    shop: Workshop,
    design: Design,
    seed: int,
    gradients: str = "exact",
    start: str = "",
    rows: int = TRAINING_ROWS,
    learning_rate: float = LEARNING_RATE,
) -> dict[str, Any]:
    """Gives the `model`'s folder, which `zen2sim bert --model` takes, and the chip's `counters`."""
    what = ["trained", seed, gradients, start, rows, learning_rate, bool(design)]

    def work() -> dict[str, Any]:
        torch.manual_seed(seed)
        model = load(shop.folder / start if start else ENCODER)
        name = f"models/{shop.name_of(what, design)}"
        with placed(shop, model, design, gradients) as (learner, chip):
            one_pass(learner, rows_of(shop, "training")[:rows], seed, learning_rate)
            model.load_state_dict(learner.state_dict())
            model.save_pretrained(shop.folder / name)
            transformers.AutoTokenizer.from_pretrained(ENCODER).save_pretrained(shop.folder / name)
            return {"model": name, "counters": chip.counters if chip else None}

    result: dict[str, Any] = shop.kept(what, design, work)
    return result


def right(shop: Workshop, model: str, design: Design, rows: str = "test") -> Array:
    """For each row, whether the answer is right."""

    def work() -> list[int]:
        # Texts of like length share a batch, which saves padding.
        ordered = sorted(rows_of(shop, rows), key=lambda row: len(row[0]))
        with placed(shop, load(shop.folder / model), design) as (runner, _), torch.no_grad():
            found = [runner(**b).logits.argmax(1) == b["labels"] for b in batches(ordered)]
        return torch.cat(found).int().tolist()

    return np.array(shop.kept(["right", model, rows, bool(design)], design, work))

"""The samples of the five networks, shared out among three chips.

A search sees other texts than those on which the results are reported. There are only 500 images,
so it sees other crops of them, mirrored.
"""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from tokenizers import Tokenizer

SHARES = 3
WINDOW_TOKENS = 128

Array: TypeAlias = NDArray[Any]


@dataclass
class Share:
    """The samples of one chip."""

    inputs: dict[str, Array]
    truth: Array  # the labels, or for embeddings the attention mask

    def first(self, count: int) -> "Share":
        return Share({key: x[:count] for key, x in self.inputs.items()}, self.truth[:count])


def drawn(items: list[Any], count: int, searching: bool = False) -> list[Any]:
    """The same items on every run; a smaller count gives some of a larger one's."""
    order = np.random.default_rng(1).permutation(len(items))
    return [items[i] for i in (order[::-1] if searching else order)[:count]]


def text_shares(name: str, rows: list[tuple[str, int]]) -> list[Share]:
    """Texts of like length go to the same chip, which saves padding."""
    tokenizer = Tokenizer.from_pretrained(name)
    tokenizer.no_padding()
    encoded = sorted(((tokenizer.encode(t).ids, y) for t, y in rows), key=lambda row: len(row[0]))
    shares = []
    for part in np.array_split(np.arange(len(encoded)), SHARES):
        longest = len(encoded[part[-1]][0])
        ids = np.array([np.pad(encoded[i][0], (0, longest - len(encoded[i][0]))) for i in part])
        inputs = {"input_ids": ids, "attention_mask": (ids != 0).astype(np.int64)}
        shares.append(Share(inputs, np.array([encoded[i][1] for i in part])))
    return shares


def ag_news(path: Path) -> list[tuple[str, int]]:
    with path.open(encoding="utf-8", newline="") as file:
        return [(" ".join(row[1:]).strip(), int(row[0]) - 1) for row in csv.reader(file)]


def news(data: Path, count: int, searching: bool) -> list[Share]:
    rows = drawn(ag_news(data / "ag_news/test.csv"), count, searching)
    return [
        Share(
            {**share.inputs, "token_type_ids": 0 * share.inputs["input_ids"]},
            share.inputs["attention_mask"],
        )
        for share in text_shares("sentence-transformers/all-MiniLM-L6-v2", rows)
    ]


def reviews(data: Path, count: int, searching: bool) -> list[Share]:
    assert not searching, "all of them are reported on"
    lines = (data / "sst2/dev.tsv").read_text(encoding="utf-8").splitlines()[1:]
    rows = [line.split("\t") for line in drawn(lines, count)]
    return text_shares("distilbert/distilbert-base-uncased", [(t, int(y)) for t, y in rows])


def articles(data: Path, count: int, searching: bool) -> list[Share]:
    text = (data / "wikitext2/test.txt").read_text(encoding="utf-8")
    text = text[len(text) // 2 if searching else 0 :][: 16 * WINDOW_TOKENS * count]
    ids = Tokenizer.from_pretrained("distilbert/distilgpt2").encode(text).ids
    windows = np.array(ids[: WINDOW_TOKENS * count]).reshape(-1, WINDOW_TOKENS)
    return [
        Share({"input_ids": part, "attention_mask": np.ones_like(part)}, part)
        for part in np.array_split(windows, SHARES)
    ]


def photographs(
    key: str, mean: list[float], deviation: list[float], data: Path, count: int, searching: bool
) -> list[Share]:
    with (data / "imagenet/labels.csv").open(encoding="utf-8", newline="") as file:
        rows = drawn(list(csv.DictReader(file)), count, searching)
    crops = []
    for row in rows:
        pixels = np.asarray(Image.open(data / "imagenet" / row["file"]).convert("RGB")) / 255
        top, left = (0 if searching else (side - 224) // 2 for side in pixels.shape[:2])
        crop = pixels[top : top + 224, left : left + 224]
        crops.append(((crop[:, ::-1] if searching else crop) - mean) / deviation)
    images = np.ascontiguousarray(np.transpose(crops, (0, 3, 1, 2)), np.float32)
    labels = np.array([int(row["label"]) for row in rows])
    return [Share({key: images[i::SHARES]}, labels[i::SHARES]) for i in range(SHARES)]


LOADERS: dict[str, Callable[[Path, int, bool], list[Share]]] = {
    "minilm": news,
    "distilbert": reviews,
    "distilgpt2": articles,
    "resnet18": partial(photographs, "x", [0.485, 0.456, 0.406], [0.229, 0.224, 0.225]),
    "vit": partial(photographs, "pixel_values", [0.5] * 3, [0.5] * 3),
}

"""Trains the bundled AG News classifier, a model of BERT-mini's shape, on a CPU.

The first stage trains only the embeddings, the last layer and the head, which costs little because
the last layer is needed at [CLS] alone. The second stage trains the whole model. Run the same
command again to resume from the checkpoint in the work folder. The test set is never read.
"""

import argparse
import csv
import json
import random
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from prepare_training import build_vocabulary, project_embeddings, soft_labels
from safetensors.torch import save_file
from tokenizers import BertWordPieceTokenizer
from torch.nn import functional
from torch.nn.utils.rnn import pad_sequence
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from transformers import BertConfig, BertForSequenceClassification

CLASSES = ("World", "Sports", "Business", "Sci/Tech")
VOCABULARY_SIZE = 8192
WIDTH = 256
MAX_TOKENS = 128
VALIDATION_ROWS = 4000
SOFT_LABEL_SHARE = 0.5
EMBEDDING_SCALE = 0.05
STEPS_PER_CHECKPOINT = 200


@dataclass(frozen=True)
class Stage:
    name: str
    all_layers: bool
    steps: int
    batch_rows: int
    layer_rate: float
    embedding_rate: float
    token_dropout: float


@dataclass(frozen=True)
class Rows:
    tokens: list[torch.Tensor]
    targets: torch.Tensor  # One row of class probabilities for each text.


def prepare(train_csv: Path, minilm: Path) -> dict[str, Any]:
    with train_csv.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))  # As published: class from 1, title, description.
    texts = [" ".join(filter(None, row[1:])) for row in rows]
    labels = [int(row[0]) - 1 for row in rows]
    order = random.Random(0).sample(range(len(texts)), len(texts))
    texts, labels = [texts[i] for i in order], [labels[i] for i in order]
    pieces = build_vocabulary(texts[VALIDATION_ROWS:], VOCABULARY_SIZE)
    tokenizer = BertWordPieceTokenizer({piece: index for index, piece in enumerate(pieces)})
    tokenizer.enable_truncation(MAX_TOKENS)
    return {
        "pieces": pieces,
        "tokens": [encoding.ids for encoding in tokenizer.encode_batch(texts)],
        "labels": torch.tensor(labels),
        "soft_labels": soft_labels(texts[VALIDATION_ROWS:], labels[VALIDATION_ROWS:]),
        "embeddings": project_embeddings(pieces, minilm, WIDTH),
    }


def split(prepared: dict[str, Any]) -> tuple[Rows, Rows]:
    tokens = [torch.tensor(ids) for ids in prepared["tokens"]]
    hard = functional.one_hot(prepared["labels"]).float()
    mixed = torch.lerp(hard[VALIDATION_ROWS:], prepared["soft_labels"], SOFT_LABEL_SHARE)
    training = Rows(tokens[VALIDATION_ROWS:], mixed)
    return training, Rows(tokens[:VALIDATION_ROWS], hard[:VALIDATION_ROWS])


def new_model(embeddings: torch.Tensor) -> Any:
    config = BertConfig.from_dict(
        {
            "architectures": ["BertForSequenceClassification"],
            "vocab_size": len(embeddings),
            "hidden_size": WIDTH,
            "num_hidden_layers": 4,
            "num_attention_heads": 4,
            "intermediate_size": 4 * WIDTH,
            "hidden_dropout_prob": 0.0,
            "attention_probs_dropout_prob": 0.0,
            "id2label": dict(enumerate(CLASSES)),
            "label2id": {name: index for index, name in enumerate(CLASSES)},
        }
    )
    model = BertForSequenceClassification(config)
    tables = model.bert.embeddings
    tables.word_embeddings.weight.data.copy_(EMBEDDING_SCALE * embeddings)
    tables.position_embeddings.weight.data.mul_(0.25)
    tables.token_type_embeddings.weight.data.mul_(0.25)
    return model


def split_heads(states: torch.Tensor, heads: int) -> torch.Tensor:
    return torch.unflatten(states, -1, (heads, -1)).transpose(1, 2)


def full_layer(layer: Any, states: torch.Tensor, mask: torch.Tensor) -> Any:
    own = layer.attention.self
    query, key, value = (
        split_heads(linear(states), own.num_attention_heads)
        for linear in (own.query, own.key, own.value)
    )
    context = functional.scaled_dot_product_attention(query, key, value, mask[:, None, None])
    attended = layer.attention.output(context.transpose(1, 2).flatten(2), states)
    return layer.feed_forward_chunk(attended)


def first_token_layer(layer: Any, states: torch.Tensor, mask: torch.Tensor) -> Any:
    """A layer's output at [CLS], with the key and value products moved off the other tokens."""
    own = layer.attention.self
    by_head = (own.num_attention_heads, -1)
    query = own.query(states[:, 0]).unflatten(-1, by_head) * own.attention_head_size**-0.5
    # The key's bias shifts all scores of a head alike, so the softmax does not see it.
    probe = torch.einsum("bhd,hdw->bhw", query, own.key.weight.unflatten(0, by_head))
    scores = (probe @ states.transpose(1, 2)).masked_fill(~mask[:, None], -torch.inf)
    pooled = scores.softmax(-1) @ states
    context = torch.einsum("bhw,hdw->bhd", pooled, own.value.weight.unflatten(0, by_head))
    attended = layer.attention.output((context.flatten(1) + own.value.bias)[:, None], states[:, :1])
    return layer.feed_forward_chunk(attended)


def logits(model: Any, rows: list[torch.Tensor], all_layers: bool, dropout: float) -> Any:
    tokens = pad_sequence(rows, batch_first=True)
    positions = torch.arange(tokens.shape[1]).expand_as(tokens)
    if dropout > 0:
        # Dropped tokens leave the batch, which makes the step cheaper too. [CLS] always stays.
        draws = torch.rand(tokens.shape) + (tokens == 0)
        draws[:, 0] = -1
        positions = draws.argsort(1)[:, : max(2, round((1 - dropout) * tokens.shape[1]))]
        tokens = tokens.gather(1, positions)
    mask = tokens != 0
    states = model.bert.embeddings(
        input_ids=tokens, token_type_ids=torch.zeros_like(tokens), position_ids=positions
    )
    *early_layers, last_layer = model.bert.encoder.layer
    for layer in early_layers if all_layers else []:
        states = full_layer(layer, states, mask)
    return model.classifier(model.bert.pooler(first_token_layer(last_layer, states, mask)))


def batches(rows: Rows, batch_rows: int, seed: int) -> list[list[int]]:
    """One pass over the rows, in shuffled batches of nearly equal length."""
    rng = random.Random(seed)
    order = sorted(range(len(rows.tokens)), key=lambda i: len(rows.tokens[i]) + 4 * rng.random())
    groups = [order[start : start + batch_rows] for start in range(0, len(order), batch_rows)]
    rng.shuffle(groups)
    return groups


@torch.no_grad()
def accuracy(model: Any, rows: Rows, all_layers: bool) -> float:
    correct = 0
    for batch in batches(rows, 32, seed=0):
        scores = logits(model, [rows.tokens[i] for i in batch], all_layers, dropout=0)
        correct += int((scores.argmax(1) == rows.targets[batch].argmax(1)).sum())
    return correct / len(rows.tokens)


def train(model: Any, stage: Stage, rows: Rows, checkpoint: Path) -> None:
    """Leaves the moving average of the stage's weights in the model."""
    table = model.bert.embeddings.word_embeddings.weight
    others = [parameter for parameter in model.parameters() if parameter is not table]
    optimizer = torch.optim.AdamW([{"params": [table]}, {"params": others}], fused=True)
    blend: Any = get_ema_multi_avg_fn
    average = AveragedModel(model, multi_avg_fn=blend(0.97))
    parts = {"model": model, "optimizer": optimizer, "average": average}
    done = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        done = saved["step"]
        torch.set_rng_state(saved["rng"])
        for name, part in parts.items():
            part.load_state_dict(saved[name])
    schedule: list[list[int]] = []
    while len(schedule) < stage.steps:
        schedule += batches(rows, stage.batch_rows, seed=len(schedule) + stage.batch_rows)
    started = time.monotonic()
    for step, batch in enumerate(schedule[done : stage.steps], done + 1):
        ramp = min(step / 100, 1.05 - step / stage.steps)
        optimizer.param_groups[0]["lr"] = ramp * stage.embedding_rate
        optimizer.param_groups[1]["lr"] = ramp * stage.layer_rate
        tokens = [rows.tokens[i] for i in batch]
        scores = logits(model, tokens, stage.all_layers, stage.token_dropout)
        loss = functional.cross_entropy(scores, rows.targets[batch])
        optimizer.zero_grad()
        torch.autograd.backward(loss)
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimizer.step()
        if step % 10 == 0:
            average.update_parameters(model)
        if step % STEPS_PER_CHECKPOINT == 0 or step == stage.steps:
            state = {name: part.state_dict() for name, part in parts.items()}
            partial = checkpoint.with_suffix(".partial")
            torch.save({**state, "step": step, "rng": torch.get_rng_state()}, partial)
            partial.replace(checkpoint)
            seconds = time.monotonic() - started
            print(f"{stage.name}: step {step} of {stage.steps}, {seconds:.0f} s", flush=True)
    model.load_state_dict(average.module.state_dict())


def export(model: Any, pieces: list[str], folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    tensors = {name: tensor.half() for name, tensor in model.state_dict().items()}
    save_file(tensors, folder / "model.safetensors", metadata={"format": "pt"})
    model.config.save_pretrained(folder)
    (folder / "vocab.txt").write_text("".join(f"{piece}\n" for piece in pieces), encoding="utf-8")
    settings = {
        "do_lower_case": True,
        "model_max_length": MAX_TOKENS,
        "tokenizer_class": "BertTokenizer",
    }
    (folder / "tokenizer_config.json").write_text(json.dumps(settings, indent=2) + "\n")


STAGES = (
    Stage("last-layer", False, 2400, 128, 5e-4, 1e-3, 0.3),
    Stage("all-layers", True, 2400, 32, 1e-4, 2e-4, 0.3),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--train", type=Path, required=True, help="AG News train.csv")
    parser.add_argument("--minilm", type=Path, required=True, help="all-MiniLM-L6-v2 folder")
    parser.add_argument("--work", type=Path, required=True, help="folder for checkpoints")
    parser.add_argument("--output", type=Path, required=True, help="folder for the model")
    arguments = parser.parse_args()

    arguments.work.mkdir(parents=True, exist_ok=True)
    cache = arguments.work / "prepared.pt"
    if not cache.exists():
        torch.manual_seed(0)
        torch.save(prepare(arguments.train, arguments.minilm), cache)
    prepared = torch.load(cache)
    training, validation = split(prepared)
    torch.manual_seed(0)
    model = new_model(prepared["embeddings"])
    for stage in STAGES:
        train(model, stage, training, arguments.work / f"{stage.name}.pt")
        score = accuracy(model, validation, stage.all_layers)
        print(f"{stage.name}: validation accuracy {score:.4f}", flush=True)
    export(model, prepared["pieces"], arguments.output)


if __name__ == "__main__":
    main()

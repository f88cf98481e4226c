"""Fine-tunes all-MiniLM-L6-v2 on AG News, as a folder that `zen2sim bert --model` takes."""

import argparse
import csv
import random
from pathlib import Path

import torch
import transformers

ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
CLASSES = ("World", "Sports", "Business", "Sci/Tech")
BATCH = 16
LONGEST_TOKENS = 64
LEARNING_RATE = 1e-4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train_csv", type=Path, help="AG News: class from 1, title, description")
    parser.add_argument("out", type=Path)
    parser.add_argument("--rows", type=int, default=2400, help="drawn at random, and seen once")
    options = parser.parse_args()

    with options.train_csv.open(encoding="utf-8", newline="") as file:
        rows = random.Random(1).sample(list(csv.reader(file)), options.rows)
    torch.manual_seed(1)
    tokenizer = transformers.AutoTokenizer.from_pretrained(ENCODER)
    model = transformers.AutoModelForSequenceClassification.from_pretrained(
        ENCODER, id2label=dict(enumerate(CLASSES))
    ).train()
    starts = range(0, len(rows), BATCH)
    optimizer = torch.optim.AdamW(model.parameters(), lr=LEARNING_RATE, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / 10, 1 - step / len(starts))
    )
    for first in starts:
        batch = rows[first : first + BATCH]
        inputs = tokenizer(
            [" ".join(row[1:]).strip() for row in batch],
            padding=True,
            truncation=True,
            max_length=LONGEST_TOKENS,
            return_tensors="pt",
        )
        loss = model(**inputs, labels=torch.tensor([int(row[0]) - 1 for row in batch])).loss
        loss.backward()
        optimizer.step()
        schedule.step()
        optimizer.zero_grad()
        print(f"{first + len(batch)} rows: loss {loss.item():.3f}", flush=True)
    model.save_pretrained(options.out)
    tokenizer.save_pretrained(options.out)


if __name__ == "__main__":
    main()

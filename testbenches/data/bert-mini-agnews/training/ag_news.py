"""Reads AG News in its published form: class from 1, title, description, no header."""

import csv
from pathlib import Path

CLASSES = ("World", "Sports", "Business", "Sci/Tech")


def read_rows(path: Path) -> tuple[list[str], list[int]]:
    """Returns the texts (title and description joined by a space) and the labels from 0."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    texts = [" ".join(part for part in row[1:] if part) for row in rows]
    return texts, [int(row[0]) - 1 for row in rows]

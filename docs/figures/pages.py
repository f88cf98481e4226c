"""Writes figures into the manual's pages, between `<!-- figure: NAME -->` and `<!-- end -->`."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from workshop import ROOT, Workshop

Maker = Callable[[Workshop], str]

MAKERS: dict[str, Maker] = {}
QUICK: set[str] = set()
BLOCK = re.compile(r"(<!-- figure: (\w+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)
FRACTION = re.compile(r"(\d+\.\d+)")


def figure(maker: Maker) -> Maker:
    MAKERS[maker.__name__] = maker
    return maker


def quick_figure(maker: Maker) -> Maker:
    """One that takes seconds and needs no data set, so that CI can check it."""
    QUICK.add(maker.__name__)
    return figure(maker)


def pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def refreshed(text: str, names: Iterable[str], shop: Workshop) -> str:
    wanted = set(names)
    return BLOCK.sub(
        lambda m: f"{m[1]}\n{MAKERS[m[2]](shop)}\n\n{m[4]}" if m[2] in wanted else m[0], text
    )


def agree(old: str, new: str) -> bool:
    """Another processor rounds otherwise, so a fraction may be off by 3% and a last digit."""

    def alike(a: str, b: str) -> bool:
        if not (FRACTION.fullmatch(a) and FRACTION.fullmatch(b)):
            return a.split() == b.split()
        return abs(float(a) - float(b)) <= 0.03 * float(a) + 10.0 ** -len(a.partition(".")[2])

    olds, news = FRACTION.split(old), FRACTION.split(new)
    return len(olds) == len(news) and all(map(alike, olds, news))


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def digits(value: float, count: int = 2) -> str:
    """With at least that many significant digits."""
    places = count - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(places, 0)}f}".replace("-", "−")


def quantity(value: float, unit: str, count: int = 2) -> str:
    step = min(0, math.floor(math.log10(value) / 3))
    return f"{digits(value / 1000**step, count)} {['', 'm', 'µ', 'n', 'p', 'f'][-step]}{unit}"


def percent(share: float) -> str:
    return f"{digits(100 * share)}%"

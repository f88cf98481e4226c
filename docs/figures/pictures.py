"""Saves the manual's charts, in one style."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from workshop import ROOT, write_atomically

BLUE, ORANGE, GREEN, PURPLE, GREY = "#1f6fb4", "#d9700e", "#2a8c4a", "#8a4fb0", "#555555"

matplotlib.rcParams.update(
    {
        "axes.spines.right": False,
        "axes.spines.top": False,
        "font.size": 9,
        "legend.frameon": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "zen2sim",  # so that the same chart gives the same file
    }
)


def canvas(width_inches: float, height_inches: float) -> Any:
    return Figure((width_inches, height_inches), layout="constrained")


def saved(picture: Any, name: str, caption: str) -> str:
    """Returns the Markdown that shows it."""
    content = io.BytesIO()
    picture.savefig(content, format="svg", metadata={"Date": None, "Creator": None})
    write_atomically(ROOT / "docs/images" / f"{name}.svg", content.getvalue())
    return f"![{caption}](images/{name}.svg)"

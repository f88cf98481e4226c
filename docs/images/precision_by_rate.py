"""Draws precision-by-rate.svg, and prints its figures.

Usage: python3 docs/images/precision_by_rate.py build/bin/zen2sim
"""

import json
import math
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
GBAUD = [1, 2, 4, 8, 16, 32, 50, 64, 80, 106, 128, 148]
PLATFORMS = {"system": [], "no crosstalk": ["--set=input.crosstalk=-inf"]}
PUBLISHED = {
    "arXiv:2604.18496": [(20, 6.0), (128, 6.0), (120, 7.0)],
    "arXiv:2509.09581": [(4, 5.03), (32, 4.5), (106, 3.3), (148, 2.79)],
    "Lightelligence PACE": [(1, 7.61)],
}
COLOURS = ["#1f6fb4", "#d9700e", "#2a8c4a", "#8a4fb0", "#555555"]


def bits(program: str, settings: list[str], gbaud: int) -> tuple[float, float]:
    """By S32, and by the ratio of signal to noise and distortion."""
    command = [program, "stream", "--json", "--symbols=4096", "--platform=system", *settings]
    command.append("--set=converters.surveys=false")
    done = subprocess.run(
        [*command, f"--set=core.symbol_rate={gbaud}G"], capture_output=True, check=True
    )
    results = json.loads(done.stdout)["results"]
    return results["mac_enob"], (-20 * math.log10(results["relative_rms_error"]) - 1.76) / 6.02


def place(gbaud: float, enob: float) -> tuple[float, float]:
    return round(60 + 200 * math.log10(gbaud), 1), round(350 - 37 * enob, 1)


def text(x: float, y: float, words: object, anchor: str = "middle", colour: str = "#222") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{words}</text>'


def draw(program: str) -> str:
    parts = ['<rect width="740" height="400" fill="white"/>']
    for enob in range(10):
        y = place(1, enob)[1]
        parts += [f'<path d="M50 {y}H520" stroke="#ddd"/>', text(42, y + 4, enob, "end")]
    for gbaud in (1, 2, 5, 10, 20, 50, 100, 200):
        x = place(gbaud, 0)[0]
        parts += [f'<path d="M{x} 17V350" stroke="#eee"/>', text(x, 368, gbaud)]
    parts += [text(290, 390, "Symbol rate, Gbaud"), text(16, 188, "bits")]

    legend = []
    for (name, settings), colour in zip(PLATFORMS.items(), COLOURS, strict=False):
        curves = zip(*(bits(program, settings, gbaud) for gbaud in GBAUD), strict=True)
        for curve, kind, dashes in zip(curves, ("S32", "SINAD"), ("none", "5 4"), strict=True):
            print(name, kind, *(f"{g}: {b:.2f}" for g, b in zip(GBAUD, curve, strict=True)))
            points = " ".join("{},{}".format(*p) for p in map(place, GBAUD, curve))
            pen = f'fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}"'
            parts.append(f'<polyline points="{points}" {pen}/>')
            legend.append((f'<path d="M0 0h24" {pen}/>', f"{name}, by {kind}"))
    for (name, measured), colour in zip(PUBLISHED.items(), COLOURS[2:], strict=True):
        dot = f'<circle cx="{{}}" cy="{{}}" r="4.5" fill="{colour}"/>'
        parts += [dot.format(*place(*point)) for point in measured]
        legend.append((dot.format(12, 0), name))
    for row, (mark, name) in enumerate(legend):
        label = text(32, 4, name, "start")
        parts.append(f'<g transform="translate(540 {30 + 24 * row})">{mark}{label}</g>')
    head = 'xmlns="http://www.w3.org/2000/svg" width="740" height="400"'
    return "\n".join([f'<svg {head} font-family="sans-serif" font-size="13">', *parts, "</svg>\n"])


if __name__ == "__main__":
    (HERE / "precision-by-rate.svg").write_text(draw(sys.argv[1]))

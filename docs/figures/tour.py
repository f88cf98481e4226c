"""The commands of the README and the guided tour, each with what it really prints."""

import os
import subprocess
import tempfile

from pages import figure, quick_figure
from pictures import canvas, saved
from workshop import Workshop

SWEEP = "sweep --vary core.size=8,16,32 --vary core.symbol_rate=10G,25G,50G"


def console(shop: Workshop, command: str, *headings: str, lines: int = 99) -> str:
    """The command, and the start of those paragraphs of its output that begin so."""
    path = f"{shop.program.parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        printed = subprocess.run(
            ["sh", "-ec", command],
            cwd=folder,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            check=True,
        ).stdout
    shown = [p.splitlines()[:lines] for p in printed.split("\n\n") if p.startswith(headings)]
    assert len(shown) == len(headings), printed
    output = "\n\n".join(map("\n".join, shown))
    return f"```sh\n{command}\n```\n\n```text\n{output}\n```"


@quick_figure
def tour_validate(shop: Workshop) -> str:
    return console(shop, "zen2sim validate", "  figure", "Rows that", lines=6)


@quick_figure
def tour_waveform(shop: Workshop) -> str:
    command = "zen2sim gemm --shape 32,32,2000 --vcd tiles.vcd --vcd-channels 0"
    return console(shop, command, "Where the time went")


@quick_figure
def tour_network(shop: Workshop) -> str:
    command = "zen2sim infer --limit 100 --report digits.html"
    return console(shop, command, "Result", "By layer", lines=7)


@quick_figure
def tour_sweep(shop: Workshop) -> str:
    return console(shop, f"zen2sim {SWEEP}", "Points", lines=12)


@quick_figure
def tour_digital(shop: Workshop) -> str:
    command = "zen2sim sweep --vary platform=tuned,digital -- infer --limit 100"
    return console(shop, command, "Against digital", lines=5)


@figure
def sweep_picture(shop: Workshop) -> str:
    points = shop.run(SWEEP.split(), {})["results"]["points"]
    picture = canvas(8, 2.2)
    titles = {
        "useful_tops": "Useful TOPS",
        "system_tops_per_watt": "TOPS/W of the system",
        "mac_enob": "Precision, in bits",
    }
    for axes, (key, title) in zip(picture.subplots(1, 3), titles.items(), strict=True):
        for size in (8, 16, 32):
            line = [point for point in points if float(point["core.size"]) == size]
            rates = [float(point["core.symbol_rate"]) / 1e9 for point in line]
            axes.plot(rates, [point[key] for point in line], "o-", label=f"N = {size}", ms=4)
        axes.set(title=title, xlabel="Symbol rate, Gbaud", xticks=rates)
    picture.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    shown = saved(picture, "sweep", "Throughput, efficiency and precision over N and the rate")
    return f"```sh\n./run {SWEEP} --report sweep.html\n```\n\n{shown.replace('(im', '(docs/im')}"

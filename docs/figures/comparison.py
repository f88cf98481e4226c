"""The figures that set `tuned` beside `system` and `digital`."""

import textwrap
from collections.abc import Callable
from functools import partial

from accuracy import NETWORKS
from costs import (
    CHEAP_LOGIC,
    DEAR_LOGIC,
    DIGITAL,
    FREE_MEMORY,
    TUNED,
    UNCALIBRATED,
    Counters,
    counted,
    geometric_mean,
    prepared,
    streamed,
)
from pages import digits, figure, percent, quantity, table
from pictures import BLUE, GREY, ORANGE, canvas, saved
from scores import score
from workshop import Design, Workshop

PROMPT_TOKENS = 512
LARGE_BATCH = 64
ANY_BUFFER: Design = {"buffer.size": "512 MiB", "buffer.static_power": 0}  # at a small one's prices

# What a design takes for one unit of the work: seconds, and joules.
Case = Callable[[Design], tuple[float, float]]


def shared_by(counters: Counters, units: float) -> tuple[float, float]:
    return counters["time_s"] / units, counters["system_energy_j"] / units


def network(shop: Workshop, name: str, batch: int, design: Design) -> tuple[float, float]:
    counters = prepared(shop, name, design, batch)
    return counters["time_s"], counters["system_energy_j"] / batch


def large_model(shop: Workshop, phase: str, design: Design) -> tuple[float, float]:
    def work() -> dict[str, Counters]:
        from transformers import LlamaConfig

        settings = design | UNCALIBRATED
        with shop.package().Chip(settings.pop("platform"), settings) as chip:
            run = chip.generate(LlamaConfig(), [1] * PROMPT_TOKENS, 2, timing_only=True)
        return {"prefill": run.prefill, "token": run.steps[0]}

    return shared_by(shop.kept(["llama", PROMPT_TOKENS], design, work)[phase], 1)


def resident(shop: Workshop, change: Design, design: Design) -> tuple[float, float]:
    counters = streamed(shop, design | change)
    return shared_by(counters, counters["useful_macs"] / 1e9)


def cases(shop: Workshop) -> dict[str, Case]:
    found: dict[str, Case] = {}
    for batch in (1, LARGE_BATCH):
        for name, entry in NETWORKS.items():
            found[f"{entry.title}, batch {batch}"] = partial(network, shop, name, batch)
    found["DistilBERT, batch 64, any buffer"] = lambda design: network(
        shop, "distilbert", LARGE_BATCH, design | ANY_BUFFER
    )
    side = {"core.size": shop.settings(TUNED)["core.size"]}
    return found | {
        f"Llama-7B, a prompt of {PROMPT_TOKENS}": partial(large_model, shop, "prefill"),
        "Llama-7B, the next token": partial(large_model, shop, "token"),
        "Resident 32×32, from DRAM": partial(resident, shop, side),
        "Resident 32×32, free memory": partial(resident, shop, side | FREE_MEMORY),
        "Resident full tile, free memory": partial(resident, shop, FREE_MEMORY),
    }


def energy_ratios(case: Case) -> list[float]:
    """`tuned` over `digital`: at the presets' prices, with dear logic, and with cheap logic."""
    return [case(TUNED | p)[1] / case(DIGITAL | p)[1] for p in ({}, DEAR_LOGIC, CHEAP_LOGIC)]


@figure
def against_digital(shop: Workshop) -> str:
    rows = []
    for title, case in cases(shop).items():
        pair = case(TUNED), case(DIGITAL)
        costs = [f"{quantity(time_s, 's')}, {quantity(energy_j, 'J')}" for time_s, energy_j in pair]
        ratios = "{} ({} to {})".format(*map(digits, energy_ratios(case)))
        rows.append([title, *costs, digits(pair[0][0] / pair[1][0]), ratios])
    ours, theirs = (counted(shop, "minilm", design) for design in (TUNED, DIGITAL))
    photonics = ours["photonic_area_mm2"]
    area = f"{digits(photonics)} + {digits(ours['area_mm2'] - photonics)} mm²"
    rows.append(["Photonics + electronics", area, f"{digits(theirs['area_mm2'])} mm²", "", ""])
    return table(["", "`tuned`", "`digital`", "Ratio of time", "Ratio of energy"], rows)


@figure
def ratios_to_digital(shop: Workshop) -> str:
    picture = canvas(7.5, 4)
    axes = picture.subplots()
    all_cases = cases(shop)
    for row, case in enumerate(all_cases.values()):
        middle, *bounds = energy_ratios(case)
        axes.plot(bounds, [row, row], color=BLUE, linewidth=5, alpha=0.25, solid_capstyle="butt")
        (energy,) = axes.plot(middle, row, "o", color=BLUE)
        (time,) = axes.plot(case(TUNED)[0] / case(DIGITAL)[0], row, "D", color=ORANGE, ms=5)
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(all_cases)), all_cases)
    axes.set(xscale="log", xlabel="tuned / digital: photonics wins left of 1")
    axes.set_xticks([0.1, 0.2, 0.5, 1, 2, 5, 10])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_yaxis()
    axes.legend([energy, time], ["Energy, with its bounds", "Time"], loc="upper left")
    return saved(picture, "against-digital", "Time and energy of tuned over those of digital")


@figure
def time_and_energy(shop: Workshop) -> str:
    def cell(name: str, platform: str) -> str:
        time_s, energy_j = network(shop, name, 1, {"platform": platform})
        return quantity(time_s, "s") + ("" if platform == "lab" else f", {quantity(energy_j, 'J')}")

    platforms = ("lab", "system", "tuned", "digital")
    rows = ([n.title, *(cell(name, p) for p in platforms)] for name, n in NETWORKS.items())
    return table(["", *(f"`{platform}`" for platform in platforms)], rows)


@figure
def costs_at_the_signal_level(shop: Workshop) -> str:
    ratios = [
        score(shop, name, NETWORKS[name].few, TUNED | {"sim.level": "signal"}).sample_costs
        / network(shop, name, 1, TUNED)
        for name in ("distilgpt2", "resnet18", "vit")  # whose samples have the table's shapes
    ]
    times, energies = (f"{min(r):.2f} to {max(r):.2f}" for r in zip(*ratios, strict=True))
    return (
        "On real samples at the signal level, DistilGPT-2, ResNet-18 and ViT-Base on `tuned` take\n"
        f"{times} of these times, and {energies} of these energies."
    )


@figure
def choices(shop: Workshop) -> str:
    def mean_j(design: Design) -> float:
        return geometric_mean(counted(shop, name, design)["system_energy_j"] for name in NETWORKS)

    system, tuned = shop.settings({"platform": "system"}), shop.settings(TUNED)
    rows = []
    for title, keys in {
        "The mapper picks the operand in the cells": "firmware.mapping",
        "Parts sleep": "sleep.enabled",
        "One core of N = 32": "core.size",
        "12.5 Gbaud, for accuracy": "core.symbol_rate receiver.bandwidth",
        "Lasers of 400 mW, for accuracy": "laser.power",
        "Input DACs of 6 bits, and ADCs of 7": "input.dac.bits adc.bits",
        "Tiles settle in 50 ns": "weights.settle_time",
        "A wider weight bus, with a double buffer": "weights.bus.lanes weights.double_buffer",
        "Weight DACs span ±1.6 Vπ": "weights.dac.range",
        "Two cells share a weight DAC": "weights.dac.cells",
        "8-bit operands": "memory.operand_bits",
        "A buffer of 4 MiB": "buffer.size buffer.energy",
        "2,048 vector lanes of float16": "vector.lanes vector.precision",
    }.items():
        assert all(system[key] != tuned[key] for key in keys.split()), title
        undone = TUNED | {key: system[key] for key in keys.split()}
        change = mean_j(undone) / mean_j(TUNED) - 1
        rows.append([title, f"`{keys.split()[0]}`", "+" * (change > 0) + percent(change)])
    return table(["Choice", "Setting", "Energy with `system`'s value"], rows)


@figure
def assumptions(shop: Workshop) -> str:
    def energy_j(design: Design) -> float:
        return float(counted(shop, "distilbert", design)["system_energy_j"])

    tuned = shop.settings(TUNED)
    rises = []
    doubled: dict[str, dict[str, float]] = {
        "the drivers' load": {"input.load": 0.5},
        "the weight amplifiers' load": {"weights.amplifier.load": 2},
        "the lasers' efficiency": {"laser.efficiency": 0.5},
        "DRAM": {"memory.energy": 2, "memory.static_power": 2},
        "the time to wake": {"sleep.wake_time": 2},
        "the shared DACs' switches": {"weights.switch.load": 2},
    }
    for title, factors in doubled.items():
        worse = TUNED | {key: factor * tuned[key] for key, factor in factors.items()}
        rises.append(f"{percent(energy_j(worse) / energy_j(TUNED) - 1)} for {title}")
    parts_j = prepared(shop, "distilbert", TUNED)["energy_parts_j"]
    shares = (
        f"{percent(parts_j[key] / sum(parts_j.values()))} to {title}"
        for key, title in (
            ("drivers", "the drivers"),
            ("weight_dacs", "the weight DACs"),
            ("lasers", "the lasers"),
            ("buffer", "the buffer"),
            ("memory", "DRAM"),
        )
    )
    return textwrap.fill(
        f"Of DistilBERT's energy on `tuned`, {', '.join(shares)}. An assumption that is twice as "
        f"bad adds {', '.join(rises)}.".replace("% to the drivers", "% goes to the drivers", 1),
        100,
    )


@figure
def mean_energy(shop: Workshop) -> str:
    means = (
        geometric_mean(network(shop, name, 1, {"platform": platform})[1] for name in NETWORKS)
        for platform in ("system", "tuned", "digital")
    )
    return (
        "As a geometric mean over the five networks, a sample takes {} on `system`, **{} on "
        "`tuned`** and {} on `digital`."
    ).format(*(quantity(mean_j, "J", 3) for mean_j in means))

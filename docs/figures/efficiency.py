"""The way from the paper's TOPS/W to the system's, and the way back."""

import math
from itertools import accumulate, product

from costs import (
    CHEAP_LOGIC,
    DEAR_LOGIC,
    DIGITAL,
    FREE_MEMORY,
    TUNED,
    Counters,
    counted,
    prepared,
    streamed,
)
from pages import digits, figure, percent, quantity, table
from pictures import BLUE, GREEN, GREY, ORANGE, canvas, saved
from scores import REPORTED_CHIPS
from search import WAFER_MM2
from workshop import Design, Workshop

NETWORK = "distilbert"
CONVERTERS = ["input_loads", "input_dacs", "drivers", "amplifiers", "adcs"]
ANALOG = [*CONVERTERS, "weight_electrodes", "weight_dacs", "lasers"]
WAY_DOWN = {
    "This core and these operands": ["input_loads", "weight_electrodes"],
    "Drivers": ["drivers"],
    "Input DACs": ["input_dacs"],
    "Amplifiers and ADCs": ["amplifiers", "adcs"],
    "Lasers": ["lasers"],
    "Weight DACs": ["weight_dacs"],
    "Buffer": ["buffer"],
    "DRAM": ["memory"],
    "Logic": ["accumulators", "equalizer", "vector", "cpu"],
}
# study.md gives the sources.
BEST_PARTS: dict[str, Design] = {
    "Modulators of 1.3 V": {"input.v_pi": 1.3},
    "Cells of 1.3 V": {"weights.v_pi": 1.3, "weights.dac.range": 1.6 * 1.3},
    "ADCs of 1.8 pJ": {"adc.energy": 109e-3 / 60e9},
    "Input DACs of 3.2 pJ": {"input.dac.energy": 308e-3 / 97e9},
    "Weight DACs of 9.5 pJ": {"weights.dac.speed_energy": 1.9e-3 / 0.2e9},
    "Waking in 6.8 ns": {"sleep.wake_time": 6.8e-9},
}
BEST = TUNED | {key: value for part in BEST_PARTS.values() for key, value in part.items()}


def joules_per_mac(counters: Counters, parts: list[str] | None = None) -> float:
    each = counters["energy_parts_j"]
    return float(sum(each[part] for part in parts or each) / counters["useful_macs"])


def on_network(shop: Workshop, design: Design) -> Counters:
    return prepared(shop, NETWORK, design)


def on_stream(shop: Workshop, design: Design) -> Counters:
    return streamed(shop, design | FREE_MEMORY)


def tops_per_watt(mac_j: float) -> float:
    return 2e-12 / mac_j


def way_back() -> list[Design]:
    return list(accumulate(BEST_PARTS.values(), Design.__or__, initial=TUNED))


@figure
def waterfall(shop: Workshop) -> str:
    paper = shop.run(["stream"], {"platform": "paper"})["counters"]
    steps = {
        "The paper": paper["load_tops_per_watt"],
        "Two wavelengths are one MAC": paper["useful_tops"] / paper["load_power_w"],
    }
    counters = on_network(shop, TUNED)
    sums_j = accumulate(joules_per_mac(counters, parts) for parts in WAY_DOWN.values())
    steps |= zip(WAY_DOWN, map(tops_per_watt, sums_j), strict=True)
    assert math.isclose(steps["Logic"], counters["system_tops_per_watt"])
    for title, design in zip(BEST_PARTS, way_back()[1:], strict=True):
        steps[title] = on_network(shop, design)["system_tops_per_watt"]

    picture = canvas(9, 4.4)
    axes = picture.subplots()
    levels, floor = list(steps.values()), 0.25
    for i, (before, after) in enumerate(zip([floor, *levels], levels, strict=False)):
        colour = GREY if i == 0 else ORANGE if after < before else GREEN
        axes.bar(i, after - before, bottom=before, color=colour)
        place = {"textcoords": "offset points", "ha": "center", "xytext": (0, 3)}
        if after < before:
            place["xytext"] = (0, -11)
        axes.annotate(digits(after, 3 if after > 10 else 2), (i, after), **place)
    middle, *bounds = (
        on_network(shop, DIGITAL | prices)["system_tops_per_watt"]
        for prices in ({}, DEAR_LOGIC, CHEAP_LOGIC)
    )
    axes.axhspan(*bounds, color=BLUE, alpha=0.12, linewidth=0)
    axes.axhline(middle, color=BLUE, linewidth=0.8)
    axes.text(len(steps) - 0.6, middle * 1.05, f"digital: {digits(middle)}", color=BLUE, ha="right")
    axes.set(yscale="log", ylim=(floor, 70), ylabel="TOPS/W: tuned, on DistilBERT")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_xticks(range(len(steps)), steps, rotation=40, ha="right")
    return saved(picture, "waterfall", "From the paper's efficiency to the system's, and back")


@figure
def best_parts(shop: Workshop) -> str:
    def cells(design: Design, free: list[str]) -> list[str]:
        found = []
        for run in (on_network, on_stream):
            ratios = []
            for prices in ({}, DEAR_LOGIC, CHEAP_LOGIC):
                ours = run(shop, design | prices)
                left_j = joules_per_mac(ours) - (joules_per_mac(ours, free) if free else 0)
                ratios.append(left_j / joules_per_mac(run(shop, DIGITAL | prices)))
            found.append("{} ({} to {})".format(*map(digits, ratios)))
        return found

    titles = ["`tuned`", *(f"+ {title}" for title in BEST_PARTS)]
    rows = [[title, *cells(design, [])] for title, design in zip(titles, way_back(), strict=True)]
    no_volts = {"input.v_pi": 0.01, "weights.v_pi": 0.01, "weights.dac.range": 0.016}
    rows.append(["All those, and a Vπ near 0", *cells(BEST | no_volts, [])])
    rows.append(["All those, and free converters and drivers", *cells(BEST, CONVERTERS)])
    rows.append(["All those, and no analog energy at all", *cells(BEST, ANALOG)])
    return table(["Energy over `digital`'s", "DistilBERT", "Resident tile"], rows)


def larger(shop: Workshop, best: Design, n: int) -> Design:
    """With the light that keeps a sum as far above the amplifiers' noise, and the best settling."""

    def sum_current_a(design: Design, size: int) -> float:
        budget = shop.run(["link-budget"], design | {"core.size": size})["results"]
        return float(budget["product_current_a"]) * math.sqrt(size)

    tuned = shop.settings(TUNED)
    power_w = (
        tuned["laser.power"] * sum_current_a(BEST, tuned["core.size"]) / sum_current_a(best, n)
    )
    design = best | {"core.size": n, "laser.power": power_w, "weights.bus.lanes": n * n // 16}
    options = (design | {"weights.settle_time": ns * 1e-9} for ns in (27, 35, 50, 100, 200, 400))
    return min(options, key=lambda option: counted(shop, NETWORK, option)["system_energy_j"])


def tile_error(shop: Workshop, design: Design) -> str:
    """Of one full tile on random operands, at the signal level."""
    n = shop.settings(design)["core.size"]
    words = ["gemm", "--shape", f"{n},{n},2000"]
    design = design | {"chip.seed": REPORTED_CHIPS[0]}
    results = shop.kept(words, design, lambda: shop.run(words, design)["results"])
    return percent(results["relative_rms_error"])


@figure
def break_even(shop: Workshop) -> str:
    def cell(ours: Counters, theirs: Counters) -> str:
        analog_j, all_j = joules_per_mac(ours, ANALOG), joules_per_mac(ours)
        allowed_j = joules_per_mac(theirs) - (all_j - analog_j)
        ratio = digits(all_j / joules_per_mac(theirs))
        return f"{ratio}; " + (f"÷ {digits(analog_j / allowed_j)}" if allowed_j > 0 else "never")

    rows = []
    lossless = BEST | {"loss.crossing": 0}
    for best, n in (*product([BEST], (32, 64, 128)), *product([lossless], (64, 128, 192, 256))):
        design = larger(shop, best, n)
        title = f"{n}" + ", lossless crossings" * (best is lossless)
        cell_mm2 = (WAFER_MM2 - 2 * n * shop.settings(design)["area.modulator"]) / (n * n + n)
        cells = [cell(run(shop, design), run(shop, DIGITAL)) for run in (on_network, on_stream)]
        laser = quantity(design["laser.power"], "W")
        rows.append([title, f"{digits(cell_mm2)} mm²", laser, *cells, tile_error(shop, design)])
    rows.append(["`digital`", "", "", "", "", tile_error(shop, DIGITAL)])
    return table(["N", "Largest cell", "Each laser", "DistilBERT", "Resident tile", "Error"], rows)

"""The figures of the device model."""

import math
from statistics import mean

from costs import UNCALIBRATED
from pages import digits, figure, percent, quick_figure, table
from pictures import BLUE, GREEN, GREY, ORANGE, PURPLE, canvas, saved
from workshop import Design, Workshop

SYSTEM: Design = {"platform": "system"}
GBAUD = [1, 2, 4, 8, 16, 32, 50, 64, 80, 106, 128, 148]
PUBLISHED = {
    "arXiv:2604.18496": [(20, 6.0), (128, 6.0), (120, 7.0)],
    "arXiv:2509.09581": [(4, 5.03), (32, 4.5), (106, 3.3), (148, 2.79)],
    "Lightelligence PACE": [(1, 7.61)],
}
WITHOUT: dict[str, Design] = {
    "crosstalk between modulators, assumed": {"input.crosstalk": "-inf"},
    "crossings, cited": {"loss.crossing": 0, "loss.crossing_crosstalk": "-inf"},
    "compression, derived and assumed": {
        f"{part}.compression": 0 for part in ("input.dac", "input.driver", "adc")
    },
    "jitter, cited": {"adc.jitter": 0},
}


@quick_figure
def high_rate_effects(shop: Workshop) -> str:
    all_off = {key: value for change in WITHOUT.values() for key, value in change.items()}
    rows = []
    for title, change in {"nothing": {}, **WITHOUT, "all of them": all_off}.items():
        runs = [
            shop.run(["stream", "--symbols=2000", "--seed", s], SYSTEM | change | {"chip.seed": s})
            for s in (1, 2, 3)
        ]
        bits, error = (
            mean(r["results"][k] for r in runs) for k in ("mac_enob", "relative_rms_error")
        )
        rows.append([title, f"{bits:.2f} bits", percent(error)])
    return table(["`system` without", "MAC precision", "Relative error"], rows)


@quick_figure
def wide_electrodes(shop: Workshop) -> str:
    def rise(platform: str) -> str:
        design = {"platform": platform} | UNCALIBRATED
        wide = {"weights.capacitance": 50 * shop.settings(design)["weights.capacitance"]}
        before, after = (
            shop.run(["workload", "bert-mini", "--timing-only"], d)["counters"]["system_energy_j"]
            for d in (design, design | wide)
        )
        return f"{digits(100 * (after / before - 1))}% on `{platform}`"

    rises = map(rise, ("paper", "system", "tuned"))
    return "BERT-mini's products then take more energy: {}, {} and {}.".format(*rises)


@figure
def precision_by_rate(shop: Workshop) -> str:
    picture = canvas(7.5, 3.8)
    axes = picture.subplots()
    curves = {"system": {}, "no crosstalk": {"input.crosstalk": "-inf"}}
    for (name, change), colour in zip(curves.items(), (BLUE, ORANGE), strict=True):
        design = SYSTEM | change | {"converters.surveys": False}
        runs = [
            shop.run(["stream", "--symbols=4096"], design | {"core.symbol_rate": 1e9 * gbaud})
            for gbaud in GBAUD
        ]
        sinad_db = [-20 * math.log10(run["results"]["relative_rms_error"]) for run in runs]
        s32 = [run["results"]["mac_enob"] for run in runs]
        axes.plot(GBAUD, s32, color=colour, label=f"{name}, by S32")
        sinad = [(db - 1.76) / 6.02 for db in sinad_db]
        axes.plot(GBAUD, sinad, "--", color=colour, label=f"{name}, by SINAD")
    for (name, points), colour in zip(PUBLISHED.items(), (GREEN, PURPLE, GREY), strict=True):
        axes.plot(*zip(*points, strict=True), "o", color=colour, label=name)
    axes.set(xscale="log", ylim=(0, 9), xlabel="Symbol rate, Gbaud", ylabel="Bits")
    axes.xaxis.set_major_formatter("{x:g}")
    picture.legend(loc="outside right upper")
    return saved(picture, "precision-by-rate", "Predicted and published precision against the rate")

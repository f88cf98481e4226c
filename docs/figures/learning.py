"""The figures of training: in situ, and against the ADCs' noise."""

import numpy as np
from pages import digits, figure, percent, quantity, table
from scores import REPORTED_CHIPS, SEARCH_CHIP, points_lost
from training import BATCH, FLOATING_POINT, right, trained
from workshop import Design, Workshop

SEEDS = (1, 2, 3)
COSTED_STEPS = 5
SYSTEM: Design = {"platform": "system", "sim.level": "statistical"}
SIGNAL: Design = {"sim.level": "signal"}
SIGNAL_STEPS = 30
# The ADCs are the best of these on which the network loses that much on held-out rows.
ADC_BITS = (4, 3.5, 3, 2.5, 2)
LEAST_LOSS = 0.05
AGAINST_NOISE_RATE = 1e-4


def accuracy(each: np.ndarray) -> str:
    return f"{100 * each.mean():.1f}%"


@figure
def in_situ(shop: Workshop) -> str:
    rows = []
    for seed, chip in zip(SEEDS, REPORTED_CHIPS, strict=True):
        design = SYSTEM | {"chip.seed": chip}
        exact = right(shop, trained(shop, FLOATING_POINT, seed)["model"], FLOATING_POINT)
        ours = right(shop, trained(shop, design, seed, "in_situ")["model"], design)
        lost = "{:.1f} ({:.1f} to {:.1f})".format(*points_lost(ours, exact)).replace("-", "−")
        rows.append([seed, accuracy(exact), accuracy(ours), lost])
    return table(
        ["Seed", "Floating point", "In situ, and tested on that chip", "Points lost"], rows
    )


@figure
def in_situ_at_the_signal_level(shop: Workshop) -> str:
    def held_out(design: Design) -> str:
        model = trained(shop, design, SEEDS[0], "in_situ", rows=SIGNAL_STEPS * BATCH)["model"]
        return accuracy(right(shop, model, FLOATING_POINT, "held out"))

    chip = SYSTEM | {"chip.seed": REPORTED_CHIPS[0]}
    return (
        f"A short training of {SIGNAL_STEPS} steps reaches {held_out(chip | SIGNAL)} at the signal "
        f"level, {held_out(chip)} at the statistical one,\nand {held_out(FLOATING_POINT)} in "
        "floating point."
    )


@figure
def training_costs(shop: Workshop) -> str:
    rows = []
    for platform in ("system", "tuned", "digital"):
        design = SYSTEM | {"platform": platform}
        run = trained(shop, design, 1, "in_situ", rows=COSTED_STEPS * BATCH)
        time_s, energy_j = (
            run["counters"][k] / COSTED_STEPS for k in ("time_s", "system_energy_j")
        )
        rows.append([f"`{platform}`", quantity(time_s, "s"), quantity(energy_j, "J")])
    return table(["The products of a step", "Time", "Energy"], rows)


def noisy_design(shop: Workshop, model: str) -> Design:
    exact = right(shop, model, FLOATING_POINT, "held out").mean()
    designs = (SYSTEM | {"adc.effective_bits": bits, "chip.seed": SEARCH_CHIP} for bits in ADC_BITS)
    return next(
        d for d in designs if exact - right(shop, model, d, "held out").mean() >= LEAST_LOSS
    )


@figure
def against_noise(shop: Workshop) -> str:
    start = trained(shop, FLOATING_POINT, SEEDS[0])["model"]
    own = noisy_design(shop, start)
    other = own | {"chip.seed": REPORTED_CHIPS[0]}
    exact, before = right(shop, start, FLOATING_POINT).mean(), right(shop, start, other).mean()
    rows = [["None", f"{100 * exact:.1f}%", f"{100 * before:.1f}%", ""]]
    for title, design, gradients in (
        ("In floating point", FLOATING_POINT, "exact"),
        ('On the chip, `"exact"`', own, "exact"),
        ('On the chip, `"noise_aware"`', own, "noise_aware"),
    ):
        model = trained(shop, design, 4, gradients, start, learning_rate=AGAINST_NOISE_RATE)[
            "model"
        ]
        after = right(shop, model, other)
        won = percent((after.mean() - before) / (exact - before))
        rows.append([title, accuracy(right(shop, model, FLOATING_POINT)), accuracy(after), won])
    chip = f"On another chip, with ADCs of {digits(own['adc.effective_bits'])} bits"
    sample = (accuracy(right(shop, m, other | SIGNAL, "held out")) for m in (start, model))
    return table(["A second pass", "In floating point", chip, "Won back"], rows) + (
        "\n\nAt the signal level, on the held-out rows, the last row's pass goes from {} to {}."
    ).format(*sample)

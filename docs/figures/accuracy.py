"""The figures of accuracy: whole sets, both levels, the techniques, the ADCs and `--explain`."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from pages import digits, figure, percent, table
from pictures import BLUE, GREY, canvas, saved
from samples import LOADERS, SHARES
from scores import REPORTED_CHIPS, Scores, infer_words, mean_interval, score
from workshop import Workshop


@dataclass(frozen=True)
class Network:
    title: str
    measure: str
    targets: tuple[float, float]  # the most loss on `lab`, and on the others
    whole: int  # samples in the whole set,
    few: int  # and at the signal level


NETWORKS = {
    "minilm": Network("MiniLM", "cosine", (0.001, 0.01), 1000, 90),
    "distilbert": Network("DistilBERT", "points lost", (0.3, 1), 872, 120),
    "distilgpt2": Network("DistilGPT-2", "perplexity, % more", (1, 3), 157, 157),
    "resnet18": Network("ResNet-18", "points lost", (0.5, 1), 500, 60),
    "vit": Network("ViT-Base", "points lost", (0.5, 1), 500, 12),
}
PHOTONIC = ("lab", "system", "tuned")
FURTHER_CHIPS = [range(first, first + SHARES) for first in (301, 401, 501, 601)]
ADC_BITS = (3, 3.7, 4.5, 5.4, 7)
TECHNIQUES = (
    "signs",
    "offsets",
    "equalizer",
    "means",
    "directions",
    "balance",
    "rotation",
    "range",
)


def number(network: str, loss: float) -> str:
    if network == "minilm":
        return f"{1 - loss:.5f}"
    return f"{loss:.{2 if network == 'distilgpt2' else 1}f}".replace("-", "−")


def with_interval(network: str, scores: Scores) -> str:
    loss, *bounds = (number(network, value) for value in scores.loss)
    low, high = bounds[::-1] if network == "minilm" else bounds
    return f"{loss} ({low} to {high})"


def whole_set(shop: Workshop, name: str, platform: str) -> Scores:
    return score(shop, name, NETWORKS[name].whole, {"platform": platform})


def heads(platforms: tuple[str, ...]) -> list[str]:
    return [f"`{platform}`" for platform in platforms]


def judged(shop: Workshop, name: str, platform: str, interval: bool) -> str:
    scores = whole_set(shop, name, platform)
    text = with_interval(name, scores) if interval else number(name, scores.loss[0])
    return f"**{text}**" if scores.loss[0] > NETWORKS[name].targets[platform != "lab"] else text


@figure
def whole_sets(shop: Workshop) -> str:
    platforms = (*PHOTONIC, "digital")
    rows = []
    for name, network in NETWORKS.items():
        targets = [f"{1 - t if name == 'minilm' else t:g}" for t in network.targets]
        cells = [judged(shop, name, platform, True) for platform in platforms]
        rows.append([f"{network.title}: {network.measure}", "; ".join(targets), *cells])
    return table(["", "Targets", *heads(platforms)], rows)


@figure
def whole_sets_in_brief(shop: Workshop) -> str:
    platforms = (*PHOTONIC, "digital")
    rows = (
        [f"{n.title}: {n.measure}", *(judged(shop, name, p, False) for p in platforms)]
        for name, n in NETWORKS.items()
    )
    return table(["", *heads(platforms)], rows)


@figure
def further_draws(shop: Workshop) -> str:
    def sentence(platform: str) -> str:
        runs = [
            score(shop, "resnet18", NETWORKS["resnet18"].whole, {"platform": platform}, chips)
            for chips in FURTHER_CHIPS
        ]
        # An image's draws are not independent, so the interval is over images.
        lost = np.mean([run.each["exact_right"] - run.each["right"] for run in runs], axis=0)
        return "- `{}` loses {} points: {:.1f} on average ({:.1f} to {:.1f}).".format(
            platform,
            ", ".join(number("resnet18", run.loss[0]) for run in runs),
            *mean_interval(100 * lost),
        )

    return "\n".join(map(sentence, ("system", "tuned"))).replace("(-", "(−")


@figure
def errors(shop: Workshop) -> str:
    def cell(scores: Scores) -> str:
        changed = scores.each.get("differs")
        return percent(scores.error) + ("" if changed is None else f"; {changed.sum():.0f} differ")

    platforms = (*PHOTONIC, "digital")
    rows = []
    for name, network in NETWORKS.items():
        all_scores = [whole_set(shop, name, platform) for platform in platforms]
        least_share = min(scores.core_mac_share for scores in all_scores)
        rows.append([network.title, *map(cell, all_scores), f"{100 * least_share:.1f}%"])
    return table(["Error; answers", *heads(platforms), "MACs on the core, at least"], rows)


@figure
def both_levels(shop: Workshop) -> str:
    def cell(name: str, platform: str) -> str:
        pair = [
            score(shop, name, NETWORKS[name].few, {"platform": platform, "sim.level": level})
            for level in ("signal", "statistical")
        ]
        return " / ".join(f"{number(name, s.loss[0])}, {percent(s.error)}" for s in pair)

    rows = (
        [f"{n.title}: {n.measure}", n.few, *(cell(name, platform) for platform in PHOTONIC)]
        for name, n in NETWORKS.items()
    )
    return table(["Result, error: signal / statistical", "Samples", *heads(PHOTONIC)], rows)


@figure
def techniques(shop: Workshop) -> str:
    changes: dict[str, dict[str, Any]] = {"Nothing": {}}
    for name in TECHNIQUES:
        changes[f"`{name}`"] = {f"conditioning.{name}": 0 if name == "directions" else "off"}
    changes["All"] = {"firmware.conditioning": "off"}
    names = ("minilm", "resnet18")
    rows = (
        [title, *(percent(score(shop, n, 12, {"platform": "system"} | c).error) for n in names)]
        for title, c in changes.items()
    )
    return table(["Switched off", *(NETWORKS[name].title for name in names)], rows)


@figure
def loss_by_adc_bits(shop: Workshop) -> str:
    picture = canvas(10, 2.6)
    for axes, (name, network) in zip(picture.subplots(1, 5), NETWORKS.items(), strict=True):
        designs = [{"platform": "system", "adc.effective_bits": bits} for bits in ADC_BITS]
        losses = [score(shop, name, network.whole, design).loss for design in designs]
        middle, low, high = zip(*losses, strict=True)
        axes.fill_between(ADC_BITS, low, high, color=BLUE, alpha=0.15, linewidth=0)
        axes.plot(ADC_BITS, middle, "o-", color=BLUE, markersize=3)
        axes.axhline(network.targets[1], color=GREY, linestyle="--", linewidth=0.8)
        axes.axvline(5.4, color=GREY, linestyle=":", linewidth=0.8)
        if network.measure != "points lost":
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.tick_params(axis="y", which="minor", labelleft=False)
        measure = "1 − cosine" if name == "minilm" else network.measure
        axes.set(title=network.title, ylabel=measure)
        axes.title.set_size(9)
    picture.supxlabel("Effective bits of the ADCs. Dotted: system's. Dashed: the target", size=9)
    return saved(picture, "loss-by-adc-bits", "Each network's loss against the ADCs' bits")


def explained(shop: Workshop, name: str, count: int) -> Any:
    design = {"platform": "system", "sim.level": "statistical", "chip.seed": REPORTED_CHIPS[0]}

    def work() -> Any:
        shares = LOADERS[name](shop.data, SHARES * count, False)
        with infer_words(shop, name, shares[0], shares[1]) as words:
            start = time.monotonic()
            report = shop.run([*words, "--explain", "--budget=5%", "--core-share=90%"], design)
        return report["results"]["explanation"] | {"host_s": time.monotonic() - start}

    return shop.kept(["explain", name, count], design, work)


@figure
def explanations(shop: Workshop) -> str:
    def column(found: Any) -> list[str]:
        effects = sorted(found["effects"], key=lambda effect: -effect["share"])[:3]
        layers = sorted(found["layers"], key=lambda layer: -layer["error_alone"])
        squares = sum(layer["error_alone"] ** 2 for layer in layers)
        plain = max(found["placements"], key=lambda p: p["predicted_error"])["judged_on"]
        best = found["proposed"]["judged_on"]
        return [
            percent(found["centered_rms_error"]),
            "; ".join(f"{effect['name']} {percent(effect['share'])}" for effect in effects),
            "; ".join(
                f"`{layer['name']}` {percent(layer['error_alone'] ** 2 / squares)}"
                for layer in layers[:2]
            ),
            f"{percent(best['centered_rms_error'])} of error, with "
            f"{percent(found['proposed']['core_mac_share'])} of the MACs on the core, for "
            f"{digits(best['system_energy_j'] / plain['system_energy_j'])} times the energy",
            f"{digits(found['host_s'] / 60)} minutes",
        ]

    titles = ["Error", "Largest effects", "Worst layers", "Its proposal", "It took"]
    columns = [column(explained(shop, *run)) for run in (("resnet18", 16), ("distilgpt2", 16))]
    return table(["", "ResNet-18", "DistilGPT-2"], zip(titles, *columns, strict=True))

"""The figures that stand beside the paper's, and the scaling of BERT's operands."""

from pathlib import Path
from statistics import mean, median
from typing import Any

from huggingface_hub import snapshot_download
from pages import digits, figure, quick_figure, table
from scores import REPORTED_CHIPS
from training import ENCODER, FLOATING_POINT, trained
from workshop import Design, Workshop

FRESH_CHIPS = range(101, 121)


def validated(shop: Workshop) -> dict[str, Any]:
    return {row["id"]: row for row in shop.run(["validate"], {})["results"]["rows"]}


@quick_figure
def paper_in_brief(shop: Workshop) -> str:
    found = validated(shop)
    rows = []
    for key, title, unit in (
        ("physical_tops", "Peak throughput", "TOPS"),
        ("load_tops_per_watt", "Efficiency", "TOPS/W"),
        ("product_enob", "Precision of a product", "bits"),
        ("mac_enob_256", "Precision of 256×256 MACs", "bits"),
        ("best_set_enob", "Best set of 1,000 products", "bits"),
        ("xor_accuracy", "XOR accuracy, trained in situ", ""),
    ):
        row = found[key]
        values = (f"{digits(row[side], 3)} {unit}".strip() for side in ("paper", "simulated"))
        rows.append([title, *values, row["basis"] + ", and missed" * (row["status"] != "pass")])
    return table(["Figure", "Paper", "Simulated", "Basis"], rows)


@figure
def fresh_chips(shop: Workshop) -> str:
    runs = [shop.run(["precision", "--seed", c], {"chip.seed": c})["results"] for c in FRESH_CHIPS]
    paper = validated(shop)
    rows = []
    for key, title in {
        "product_enob": "Single products",
        "channel_enob_std": "Spread between channels",
        "mac_enob_256": "MACs at 256",
        "channel_enob_mean": "Mean of the channels",
        "best_set_enob": "Best set",
        "cycle_mac_enob": "60 cycles: MACs",
        "last_cycle_mac_enob": "60 cycles: the last MACs",
        "cycle_product_enob": "60 cycles: products",
    }.items():
        bits = [run["mac_enob"]["256"] if key == "mac_enob_256" else run[key] for run in runs]
        ours = f"{mean(bits):.2f} ({min(bits):.2f} to {max(bits):.2f})"
        rows.append([title, paper[key]["paper"], ours, paper[key]["basis"]])
    return table(["Figure", "Paper", "Mean and range", "Basis"], rows)


@figure
def xor_runs(shop: Workshop) -> str:
    runs = [shop.run(["train", "--seed", seed], {})["results"] for seed in range(1, 21)]

    def middle(key: str) -> str:
        return digits(median(run[key] for run in runs), 3)

    accuracies = [run["accuracy"] for run in runs]
    return (
        f"Over seeds 1 to 20, `zen2sim train` predicts a median accuracy of {middle('accuracy')} "
        f"({min(accuracies):.2f} to {max(accuracies):.2f}) on XOR,\nand a loss of "
        f"{middle('loss')}. Floating point gives "
        f"{middle('reference_accuracy')} and {middle('reference_loss')}."
    )


def classified(shop: Workshop, words: list[Any], design: Design) -> Any:
    command = ["bert", "--data", shop.data / "ag_news/test.csv", "--jobs", shop.jobs, *words]
    what = ["bert", *(getattr(word, "name", word) for word in words)]
    return shop.kept(what, design, lambda: shop.run(command, design)["results"])


@figure
def ag_news_on_lab(shop: Workshop) -> str:
    protocol = ["--per-class=50", "--pad"]
    minilm = ["--model", shop.folder / trained(shop, FLOATING_POINT, 1)["model"], *protocol]
    chip = {"platform": "lab", "chip.seed": REPORTED_CHIPS[0]}
    rows = []
    for title, words, change in (
        ("Bundled, all 7,600 rows", [], {}),
        ("Bundled, the paper's 200", protocol, {}),
        ("MiniLM, 200", minilm, {}),
        ("The same without conditioning", minilm, {"firmware.conditioning": "off"}),
    ):
        found = classified(shop, words, chip | change)
        shares = (f"{100 * found[key]:.1f}%" for key in ("accuracy", "reference_accuracy"))
        rows.append([title, *shares, f"{100 * found['agreement']:.1f}%"])
    return table(["`bert --data test.csv`", "`lab`", "Floating point", "Same answer"], rows)


@figure
def bert_scaling(shop: Workshop) -> str:
    scalings = ("tensor", "vector", "tile")
    minilm = Path(snapshot_download(ENCODER, allow_patterns=["*.json", "*.txt", "*.safetensors"]))
    rows = []
    for title, words in (("Bundled", []), ("all-MiniLM-L6-v2", ["--model", minilm])):
        for platform in ("lab", "system"):
            design = {"platform": platform, "firmware.conditioning": "off"}
            runs = (
                classified(shop, [*words, "--limit=10"], design | {"firmware.scaling": scaling})
                for scaling in scalings
            )
            cosines = (f"{run['embedding_similarity']:.3f}".replace("-", "−") for run in runs)
            rows.append([f"{title} on `{platform}`", *cosines])
    return table(["", *(f"`{scaling}`" for scaling in scalings)], rows)

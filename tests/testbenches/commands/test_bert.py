import json
import shutil
from pathlib import Path

import pytest
from program import PUBLIC_DATA, ROOT, call, needs_public_data, refusal, run
from pytest import approx

FIXTURES = ROOT / "tests/testbenches/bert/data"
TINY = FIXTURES / "tiny-bert"


def expected(name):
    return json.loads((FIXTURES / f"{name}.json").read_text())


def classify(cases, *options, settings=None):
    texts = [word for case in cases for word in ("--text", case["text"])]
    return run(["bert", "--platform", "paper", *texts, *options], settings)["results"]


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ([], {}),
        (["--pad"], {"firmware.scaling": "vector"}),
        (["--batch", 3], {"firmware.scaling": "tensor", "core.size": 7}),
    ],
)
def test_logits_match_transformers(options, settings):
    cases = expected("tiny-bert")["samples"]
    results = classify(cases, "--model", TINY, *options, settings=settings)
    assert results["accuracy"] is None
    for case, sample in zip(cases, results["samples"], strict=True):
        assert sample["tokens"] == case["tokens"]
        assert sample["logits"] == approx(case["logits"], abs=1e-3)


def test_every_activation_matches_transformers():
    shutil.copytree(TINY, "model")
    config = json.loads((TINY / "config.json").read_text())
    for case in expected("tiny-bert")["activations"]:
        Path("model/config.json").write_text(
            json.dumps(config | {"hidden_act": case["hidden_act"]})
        )
        logits = classify([case], "--model", "model")["samples"][0]["logits"]
        assert logits == approx(case["logits"], abs=2e-5)


def test_the_bundled_model_matches_transformers_and_has_the_papers_counts():
    cases = expected("bert-mini-agnews")["samples"]
    results = classify(cases, "--pad")
    for case, sample in zip(cases, results["samples"], strict=True):
        assert sample["logits"] == approx(case["logits"], abs=1e-3)
    assert results["encoder_macs_per_sample"] == 436_207_616
    assert results["encoder_tile_loads_per_sample"] == 13_312
    assert results["encoder_symbols_per_sample"] == 1_703_936


def test_a_batch_shares_the_loads_of_the_weights():
    loads = [
        run(f"bert --platform paper --limit 2 --max-tokens 16 --batch {batch}")["counters"]
        for batch in (1, 2)
    ]
    assert loads[0]["tile_loads"] - loads[1]["tile_loads"] == 4 * 3072 + 256 + 16
    assert loads[0]["useful_macs"] == loads[1]["useful_macs"]


def test_jobs_change_nothing():
    outputs = [call(f"bert --model {TINY} --json --details --jobs {n}").stdout for n in (1, 3)]
    assert outputs[0] == outputs[1]
    assert len(json.loads(outputs[0])["results"]["samples"]) == 40


def test_more_rows_than_are_held_at_once():
    Path("lines.txt").write_text("a\n" * 2000 + "the light chip\n" * 5)
    results = run(f"bert --platform paper --model {TINY} --data lines.txt --details")["results"]
    assert [len(sample["tokens"]) for sample in results["samples"]] == [3] * 2000 + [5] * 5


def test_the_headlines_on_lab():
    results = run("bert --limit 12")["results"]
    assert results["agreement"] == 1
    assert results["accuracy"] >= 0.75
    assert sum(map(sum, results["confusion"])) == 12
    assert all(0 < error < 0.05 for error in results["layer_errors"])


@needs_public_data
def test_ag_news_as_published():
    results = run(f"bert --data {PUBLIC_DATA}/ag_news/test.csv --per-class 5")["results"]
    assert [sum(row) for row in results["confusion"]] == [5] * 4
    assert results["accuracy_interval"][1] > 0.9


def test_a_pickle_checkpoint_is_told_what_to_do():
    shutil.copytree(TINY, "model")
    Path("model/model.safetensors").rename("model/pytorch_model.bin")
    assert "safetensors" in refusal("bert --model model")


def test_options_for_files_are_used_or_refused():
    Path("lines.txt").write_text("\ntext\nthe light, chip\n")
    lines = f"bert --platform paper --model {TINY} --data lines.txt --format lines"
    for header, count in [("no", 2), ("yes", 1)]:
        assert run(f"{lines} --header {header}")["results"]["sample_count"] == count
    for option in ["--label-column 1", "--text-columns 1", "--first-label 0"]:
        assert option.split()[0] in refusal(f"{lines} {option}")
    for option in ["--per-class 1", "--header yes", "--format lines", "--label-column 1"]:
        assert option.split()[0] in refusal(f"bert --text hi {option}")

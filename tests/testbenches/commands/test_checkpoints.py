"""Pairs of texts, models with one output, and the forms of a checkpoint's files."""

import csv
import json
import shutil
import struct
from pathlib import Path

import numpy as np
import pytest
from program import ROOT, call, read_safetensors, refusal, relative_rms, run
from pytest import approx
from scipy.stats import spearmanr

FIXTURES = ROOT / "tests/testbenches/bert/data"
TINY = FIXTURES / "tiny-bert"
EXPECTED = json.loads((FIXTURES / "tiny-bert.json").read_text())
VOCABULARY = (TINY / "vocab.txt").read_text().splitlines()
BERT = "bert --model m --platform paper"
PAIR = f"{BERT} --text a --text-pair b"


@pytest.fixture(autouse=True)
def _model(_scratch_folder):
    shutil.copytree(TINY, "m")


def write_safetensors(path, tensors):
    header, data = {}, b""
    for name, values in tensors.items():
        raw = values.astype("<f4").tobytes()
        span = [len(data), len(data) + len(raw)]
        header[name] = {"dtype": "F32", "shape": values.shape, "data_offsets": span}
        data += raw
    text = json.dumps(header).encode()
    Path(path).write_bytes(struct.pack("<Q", len(text)) + text + data)


def keep_first_row(*names):
    tensors = read_safetensors("m/model.safetensors")
    write_safetensors("m/model.safetensors", tensors | {name: tensors[name][:1] for name in names})


def update_json(name, **members):
    path = Path("m", name)
    path.write_text(json.dumps(json.loads(path.read_text()) | members))


def template(single, pair):
    def parts(text):
        return [
            {"Sequence" if name in "AB" else "SpecialToken": {"id": name, "type_id": int(kind)}}
            for name, kind in (word.split(":") for word in text.split())
        ]

    special = {name: {"ids": [VOCABULARY.index(name)]} for name in ("[CLS]", "[SEP]", "[MASK]")}
    return {
        "type": "TemplateProcessing",
        "single": parts(single),
        "pair": parts(pair),
        "special_tokens": special,
    }


def write_pipeline(post_processor, **members):
    pipeline = {
        "normalizer": {"type": "BertNormalizer", "lowercase": True},
        "pre_tokenizer": {"type": "BertPreTokenizer"},
        "model": {"type": "WordPiece", "vocab": {piece: i for i, piece in enumerate(VOCABULARY)}},
        "post_processor": post_processor,
    }
    Path("m/tokenizer.json").write_text(json.dumps(pipeline | members))


SINGLE = "[CLS]:0 A:0 [SEP]:0"
BERTS_TEMPLATE = template(SINGLE, f"{SINGLE} B:1 [SEP]:1")


def first_sample(command):
    return run(command)["results"]["samples"][0]


@pytest.mark.parametrize("options", ["", "--pad --batch 3"])
def test_pairs_match_transformers(options):
    cases = EXPECTED["pairs"]
    with open("pairs.csv", "w", newline="") as file:
        rows = [(case["first"], case["second"]) for case in cases]
        csv.writer(file).writerows([("sentence1", "sentence2"), *rows])
    results = run(f"{BERT} --data pairs.csv --max-tokens 12 --details {options}")["results"]
    for case, sample in zip(cases, results["samples"], strict=True):
        assert sample["tokens"] == case["tokens"]
        assert sample["token_types"] == case["token_types"]
        assert sample["logits"] == approx(case["logits"], abs=1e-3)
        assert sample["reference_logits"] == approx(case["logits"], abs=2e-5)


def test_typed_pairs_and_models_that_take_none():
    sample = first_sample(PAIR)
    assert (sample["tokens"], sample["token_types"]) == ([2, 5, 3, 6, 3], [0, 0, 0, 1, 1])
    assert "one --text-pair" in refusal(f"{PAIR} --text c")
    assert "no room" in refusal(f"{PAIR} --max-tokens 2")
    keep_first_row("bert.embeddings.token_type_embeddings.weight")
    assert "one token type" in refusal(PAIR)
    update_json("tokenizer_config.json", model_input_names=["input_ids", "attention_mask"])
    assert first_sample(PAIR)["token_types"] == [0] * 5


def test_one_output_is_judged_by_its_scores():
    keep_first_row("classifier.weight", "classifier.bias")
    update_json("config.json", id2label={"0": "LABEL_0"})
    fine = run(BERT)["results"]
    coarse = run(f"{BERT} --details", {"adc.bits": 6})["results"]
    assert fine["agreement"] is coarse["agreement"] is None
    chip, exact = (
        np.array([sample[key][0] for sample in coarse["samples"]])
        for key in ("logits", "reference_logits")
    )
    assert coarse["score_rms_error"] == approx(np.sqrt(np.mean((chip - exact) ** 2)), rel=1e-4)
    assert coarse["score_relative_error"] == approx(relative_rms(chip, exact), rel=1e-4)
    assert coarse["score_rank_correlation"] == approx(spearmanr(chip, exact)[0])
    assert coarse["score_rank_correlation"] < 0.9 < 0.999 < fine["score_rank_correlation"]
    assert "agreement" not in call(BERT).stdout
    assert run(f"{BERT} --text a")["results"]["score_rank_correlation"] is None


def test_shards_give_the_logits_of_the_whole_file():
    whole = first_sample(f"{BERT} --text light")
    tensors = read_safetensors("m/model.safetensors")
    Path("m/model.safetensors").unlink()
    files = {name: f"part-{i % 3}.safetensors" for i, name in enumerate(tensors)}
    for file in set(files.values()):
        write_safetensors(
            f"m/{file}", {name: tensors[name] for name in files if files[name] == file}
        )
    index = Path("m/model.safetensors.index.json")
    index.write_text(json.dumps({"weight_map": files}))
    assert first_sample(f"{BERT} --text light") == whole

    elsewhere = next(file for file in files.values() if file != files["classifier.bias"])
    for file, cause in [
        ("lost.safetensors", "m/lost.safetensors"),
        ("old/part-0.safetensors", "same folder"),
        (elsewhere, "lacks the tensor"),
    ]:
        index.write_text(json.dumps({"weight_map": files | {"classifier.bias": file}}))
        assert cause in refusal(BERT)


def test_only_berts_own_post_processor_is_taken():
    berts = {"type": "BertProcessing", "cls": ["[CLS]", 2], "sep": ["[SEP]", 3]}
    for processor in (BERTS_TEMPLATE, berts):
        write_pipeline(processor)
        assert first_sample(PAIR)["tokens"] == [2, 5, 3, 6, 3]
    for processor in (
        template("[CLS]:0 [MASK]:0 A:0 [SEP]:0", "A:0 B:1"),
        template("[CLS]:0 A:1 [SEP]:0", "A:0 B:1"),
        berts | {"cls": ["[MASK]", 4]},
        berts | {"type": "RobertaProcessing"},
    ):
        write_pipeline(processor)
        assert "post_processor" in refusal(f"{BERT} --text a")
    write_pipeline(template(SINGLE, "A:0 B:1"))
    assert first_sample(f"{BERT} --text a")["tokens"] == [2, 5, 3]
    assert "frames a pair" in refusal(PAIR)


def test_a_generic_tokenizer_runs_its_file_as_it_is():
    update_json("tokenizer_config.json", tokenizer_class="PreTrainedTokenizerFast")
    write_pipeline(None)
    assert "post_processor" in refusal(f"{BERT} --text a")
    cased = {"type": "BertNormalizer", "lowercase": False}
    write_pipeline(BERTS_TEMPLATE, normalizer=cased, truncation={"direction": "Left"})
    tokens = first_sample(f"{BERT} --text a,The --max-tokens 3")["tokens"]
    assert tokens == [2, VOCABULARY.index("The"), 3]
    assert "model_input_names" in refusal(PAIR)


def test_a_vocab_txt_that_disagrees_is_named_and_passed_over():
    write_pipeline(BERTS_TEMPLATE)
    assert "disagrees" not in call(f"{BERT} --text a").stderr
    Path("m/vocab.txt").write_text("\n".join([*VOCABULARY[:5], "b", "a", *VOCABULARY[7:]]))
    assert "vocab.txt disagrees" in call(f"{BERT} --text a").stderr
    assert first_sample(f"{BERT} --text a")["tokens"] == [2, 5, 3]


def test_options_without_effect_are_named():
    Path("d.csv").write_text("text,label\na,World\n")
    assert "no effect" not in call(f"{BERT} --data d.csv").stderr
    for option in ("--first-label 0", "--pairs no", "--batch 4"):
        assert f"{option.split()[0]} has no effect" in call(f"{BERT} --data d.csv {option}").stderr
    update_json("config.json", architectures=["BertForTokenClassification"])
    assert "has no effect" in call(f"{BERT} --data d.csv --label-column 2").stderr

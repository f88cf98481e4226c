"""Writes the tests' tiny checkpoint, and what transformers makes of it and of the bundled model."""

import argparse
import csv
import json
import string
from pathlib import Path
from typing import Any

import torch
from transformers import AutoTokenizer, BertConfig, BertForSequenceClassification

ROOT = Path(__file__).resolve().parents[3]
FIXTURES = ROOT / "tests/testbenches/bert/data"
DATA = ROOT / "testbenches/data"

CLASSES = ("World", "Sports", "Business", "Sci/Tech")
WORDS = (
    "the The a of in to on and light Light chip chips match bank rate rates win wins world cafe "
    "café Café CAFE un ##able ##believ ##ing ##ed ##er ##é 光 子 ##子 σ ##σ ##ς ο ##δ ##ο ß ##ß "
    "İ ##\u0307 ᄒ ##ᅡ ##ᆫ 한 \u2014 € ##€ \U0001f600"
)
TEXTS = (
    "The light chip wins",
    "",
    "Unbelievable: bank rates in the world, 2.5% and falling!",
    "Café 光子 [MASK] \u2603",
    "a " * 200,
)
ODD_TEXTS = (
    "Café CAFE cafe\u0301 CAFÉ",
    "光子chip光",
    "ΟΔΟΣ οδος",
    "İ Straße 한",
    "a\tb\nc\u00a0d\u2028e\u3000f",
    "li\u200bg\u00adh\x00t\ufffd a\x0bb\x85c\ue000",
    "5€ $5 a+b a\u2014b \U0001f600 a\U0001f600",
    "[CLS]a[SEP] [mask] [MASK]ing [UNK][PAD] [ SEP ]",
    "a" * 100 + " " + "a" * 101,
    "a\u2e43b a\u166db a\u07fdb a\u1734b a\u0378b",
)
PAIRS = (
    ("The light chip wins", "Bank rates in the world"),
    ("unbelievable", "a"),
    ("", "the chip"),
    ("the chip", ""),
    ("a b c d e f g h i", "j k l m n o p q r"),
    ("abcdefghijklmnop qrs", "the world wins a light match on a bank"),
    ("a chip", "unbelievable rates, " * 9),
)
PAIR_TOKENS = 12
TOKENIZER_SETTINGS: tuple[dict[str, bool], ...] = (
    {"do_lower_case": True},
    {"do_lower_case": False},
    {"do_lower_case": True, "strip_accents": False},
    {"do_lower_case": False, "strip_accents": True, "tokenize_chinese_chars": False},
)


def write_tiny_checkpoint(folder: Path) -> None:
    """No size is a multiple of the core's 16, and no bias or gain has its neutral value."""
    letters = string.ascii_lowercase + string.digits
    special = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]"]
    listed = [*special, *letters, *(f"##{c}" for c in letters), *".,:!%$+[]", *WORDS.split()]
    pieces = list(dict.fromkeys(listed))
    config = BertConfig.from_dict(
        {
            "vocab_size": len(pieces),
            "hidden_size": 20,
            "num_hidden_layers": 2,
            "num_attention_heads": 4,
            "intermediate_size": 36,
            "max_position_embeddings": 128,
            "layer_norm_eps": 1e-3,
            "id2label": dict(enumerate(CLASSES)),
        }
    )
    model = BertForSequenceClassification(config)
    torch.manual_seed(0)
    for name, parameter in model.named_parameters():
        parameter.data.normal_(1.0 if name.endswith("LayerNorm.weight") else 0.0, 0.3)
    model.save_pretrained(folder)
    (folder / "vocab.txt").write_text("".join(f"{piece}\n" for piece in pieces), encoding="utf-8")
    (folder / "tokenizer_config.json").write_text('{"do_lower_case": true}\n')


def rounded(values: torch.Tensor) -> list[float]:
    return [round(value, 6) for value in values.flatten().tolist()]


@torch.no_grad()
def run(folder: Path, text: str, states: bool = False, **config: Any) -> dict[str, Any]:
    """Runs in double precision, so that the figures do not depend on the processor."""
    model = BertForSequenceClassification.from_pretrained(folder, dtype=torch.float64, **config)
    tokens = AutoTokenizer.from_pretrained(folder).encode(text, truncation=True, max_length=128)
    output = model(torch.tensor([tokens]), output_hidden_states=True)
    case = {"text": text, **config, "tokens": tokens, "logits": rounded(output.logits)}
    if states:
        case["embedding"] = rounded(output.hidden_states[-1].mean(1))
        case["hidden_states"] = [rounded(layer) for layer in output.hidden_states]
    return case


@torch.no_grad()
def run_pairs(folder: Path) -> list[dict[str, Any]]:
    model = BertForSequenceClassification.from_pretrained(folder, dtype=torch.float64)
    tokenizer = AutoTokenizer.from_pretrained(folder)
    cases = []
    for first, second in PAIRS:
        inputs = tokenizer(
            [first], [second], truncation=True, max_length=PAIR_TOKENS, return_tensors="pt"
        )
        cases.append(
            {
                "first": first,
                "second": second,
                "tokens": inputs["input_ids"][0].tolist(),
                "token_types": inputs["token_type_ids"][0].tolist(),
                "logits": rounded(model(**inputs).logits),
            }
        )
    return cases


def write_cases(path: Path, groups: dict[str, list[dict[str, Any]]]) -> None:
    """JSON with one case a line."""
    parts = ['"format": 1']
    for name, cases in groups.items():
        lines = ",\n".join(json.dumps(case) for case in cases)
        parts.append(f'"{name}": [\n{lines}\n]')
    path.write_text("{" + ",\n".join(parts) + "}\n")


def write_tiny() -> None:
    folder = FIXTURES / "tiny-bert"
    write_tiny_checkpoint(folder)
    tokenized = []
    for settings in TOKENIZER_SETTINGS:
        tokenizer = AutoTokenizer.from_pretrained(folder, **settings)
        for text in ODD_TEXTS:
            tokens = tokenizer.encode(text)
            tokenized.append({"config": json.dumps(settings), "text": text, "tokens": tokens})
    activations = ("gelu_new", "gelu_fast", "gelu_pytorch_tanh", "relu", "silu")
    groups = {
        "samples": [run(folder, text, states=text == TEXTS[0]) for text in TEXTS],
        "activations": [run(folder, TEXTS[0], hidden_act=name) for name in activations],
        "tokenized": tokenized,
        "pairs": run_pairs(folder),
    }
    write_cases(FIXTURES / "tiny-bert.json", groups)


def write_bundled() -> None:
    with (DATA / "headlines.csv").open(encoding="utf-8", newline="") as file:
        texts = [" ".join(filter(None, row[1:])) for row in csv.reader(file)]
    samples = [run(DATA / "bert-mini-agnews", text) for text in texts[:4]]
    write_cases(FIXTURES / "bert-mini-agnews.json", {"samples": samples})


if __name__ == "__main__":
    writers = {"tiny": write_tiny, "bundled": write_bundled}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fixture", choices=writers)
    writers[parser.parse_args().fixture]()

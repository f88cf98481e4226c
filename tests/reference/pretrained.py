"""Pretrained networks from Hugging Face, as ONNX files with inputs that suit them.

`python pretrained.py FOLDER [NAME ...]` writes NAME.onnx and NAME.npz there.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import timm
import torch
import transformers as hf
from huggingface_hub import hf_hub_download

TEXTS = ["A quiet film that earns every one of its tears.", "The plot gives up halfway."]


class FirstOutput(torch.nn.Module):
    """Hugging Face's models take keywords and give a dictionary."""

    def __init__(self, model, names):
        super().__init__()
        self.model, self.names = model, names

    def forward(self, *inputs):
        return self.model(**dict(zip(self.names, inputs, strict=True)))[0]


def noise(*shape):
    return torch.randn(shape, generator=torch.Generator().manual_seed(1))


def tokens(name, padding=True):
    texts = TEXTS if padding else [TEXTS[0], TEXTS[0]]
    return dict(hf.AutoTokenizer.from_pretrained(name)(texts, padding=padding, return_tensors="pt"))


def resnet18():
    return timm.create_model("resnet18.a1_in1k", pretrained=True), {"x": noise(2, 3, 224, 224)}


def vit():
    model = hf.AutoModelForImageClassification.from_pretrained("google/vit-base-patch16-224")
    return model, {"pixel_values": noise(2, 3, 224, 224)}


def distilbert():
    name = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
    inputs = tokens(name)
    model = hf.AutoModelForSequenceClassification.from_pretrained(name)
    return model, {key: inputs[key] for key in ("input_ids", "attention_mask")}


def distilgpt2():
    name = "distilbert/distilgpt2"
    model = hf.AutoModelForCausalLM.from_pretrained(name, use_cache=False)
    return model, tokens(name, padding=False)


def whisper():
    model = hf.WhisperModel.from_pretrained("openai/whisper-tiny").encoder
    return model, {"input_features": noise(2, 80, 3000) / 2}


EXPORTED = {make.__name__: make for make in (resnet18, vit, distilbert, distilgpt2, whisper)}
NAMES = [*EXPORTED, "minilm"]


def export(name, folder, dynamo=False):
    """Returns the file, whose batch and sequence sizes are open, and two samples."""
    path = Path(folder) / f"{name}.onnx"
    if name == "minilm":
        shutil.copyfile(hf_hub_download("Xenova/all-MiniLM-L6-v2", "onnx/model.onnx"), path)
        inputs = tokens("sentence-transformers/all-MiniLM-L6-v2")
    else:
        model, inputs = EXPORTED[name]()
        axes = {
            key: {0: "batch"} if value.is_floating_point() else {0: "batch", 1: "tokens"}
            for key, value in inputs.items()
        }
        torch.onnx.export(
            FirstOutput(model, list(inputs)).eval() if name != "resnet18" else model.eval(),
            tuple(inputs.values()),
            path,
            input_names=list(inputs),
            output_names=["output"],
            dynamo=dynamo,
            **({"verbose": False} if dynamo else {"dynamic_axes": axes}),
        )
    return path, {key: value.numpy() for key, value in inputs.items()}


if __name__ == "__main__":
    for wanted in sys.argv[2:] or NAMES:
        written, samples = export(wanted, sys.argv[1])
        np.savez(written.with_suffix(".npz"), **samples)

"""ONNX's own tests of its operators, from Debian's libonnx-testdata, on the ideal chip."""

import json
import subprocess
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import numpy_helper
from program import ROOT, run, words

CASES = Path("/usr/share/libonnx-testdata/data")


def tensors(case, kind):
    files = sorted((case / "test_data_set_0").glob(f"{kind}_*.pb"), key=lambda f: (len(f.name), f))
    return [numpy_helper.to_array(onnx.load_tensor(str(file))) for file in files]


def verdict(case):
    """The word right, or refused and the cause, or else what is wrong."""
    graph = onnx.load(str(case / "model.onnx")).graph
    ports = [port for port in graph.input if port.name not in {w.name for w in graph.initializer}]
    command = ["infer", case / "model.onnx", "--platform=paper", "--out=out.npz", "--json"]
    if ports and all(port.type.HasField("tensor_type") for port in ports):
        for i, (port, array) in enumerate(zip(ports, tensors(case, "input"), strict=True)):
            np.save(f"{i}.npy", array)
            command.append(f"--inputs={port.name}={i}.npy")
    done = subprocess.run(words(command), capture_output=True, text=True)
    if done.returncode != 0:
        return f"{'refused' if done.returncode == 2 else done.returncode}: {done.stderr}"
    json.loads(done.stdout)
    with np.load("out.npz") as outputs:
        for port, wanted in zip(graph.output, tensors(case, "output"), strict=True):
            found = outputs[port.name]
            if (found.dtype, found.shape) != (wanted.dtype, wanted.shape):
                return f"{found.dtype} {found.shape} for {wanted.dtype} {wanted.shape}"
            # ONNX's own tolerance; but the core's error goes with its largest sum, not with each.
            real = wanted.dtype.kind == "f"
            floor = 1e-5 * np.abs(wanted[np.isfinite(wanted)]).max(initial=0.01) if real else 0
            if not np.allclose(found, wanted, 1e-3 if real else 0, floor, equal_nan=True):
                return f"{found} for {wanted}"
    return "right"


@pytest.mark.parametrize(
    ("suite", "least"), [("node", 600), ("pytorch-converted", 82), ("pytorch-operator", 30)]
)
def test_every_case_is_right_or_refused_by_name(suite, least):
    verdicts = {case.name: verdict(case) for case in sorted((CASES / suite).iterdir())}
    Path("verdicts.json").write_text(json.dumps(verdicts, indent=1))
    others = {name: text for name, text in verdicts.items() if text != "right"}
    assert not {name: text for name, text in others.items() if not text.startswith("refused")}
    named = ("node ", "input ", "output ", "tensor ", "bfloat16")
    assert not {name: text for name, text in others.items() if not any(w in text for w in named)}
    print(f"{suite}: {len(verdicts) - len(others)} of {len(verdicts)} right")
    assert len(verdicts) - len(others) >= least


def test_the_manual_lists_the_programs_operators():
    manual = " ".join((ROOT / "docs/infer.md").read_text().split())
    for names in run("infer --operators")["results"].values():
        assert ", ".join(names) + "." in manual

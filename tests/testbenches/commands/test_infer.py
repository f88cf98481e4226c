import json
import os
import re
import subprocess
import time
from pathlib import Path

import numpy as np
import onnx
import pytest
from onnx import helper
from onnx_files import infer, node, normal, save_model
from program import (
    PUBLIC_DATA,
    SANITIZED,
    call,
    needs_aarch64,
    needs_public_data,
    refusal,
    relative_rms,
    run,
    words,
)

W1, W2 = normal(20, 40), normal(40, 5)


def save_classifier(shape=("batch", 20), last="Identity"):
    nodes = [
        node("MatMul", ["x", "first.weight"], ["a"], name="one"),
        node("Relu", ["a"], ["b"], name="relu"),
        node("MatMul", ["b", "second.weight"], ["c"], name="two"),
        node(last, ["c"], ["y"]),
    ]
    save_model(nodes, {"x": shape}, weights={"first.weight": W1, "second.weight": W2})


def classify(x):
    return np.maximum(x @ W1, 0) @ W2


def centered_rms(found, exact):
    return np.sqrt((found - exact).var(-1).sum() / exact.var(-1).sum())


def test_the_bundled_network_runs_with_no_arguments():
    answer = run("infer")
    results = answer["results"]
    assert answer["platform"]["adc.effective_bits"] == 5.4
    assert results["samples"] == 500 and 0.97 < results["core_mac_share"] <= 1
    assert results["reference_accuracy"] > 0.9 and 0 < results["relative_rms_error"] < 0.5
    for key in ("time_s", "system_energy_j", "useful_macs"):
        parts = sum(layer[key] for layer in results["layers"])
        assert parts == pytest.approx(answer["counters"][key], rel=1e-9)


@pytest.mark.parametrize(
    ("group", "outputs", "tiles"),
    # 3×3×32 terms are 18 tiles for each 16 outputs. Depthwise, 16 kernels share 9 tiles.
    [(1, 24, 2 * 18), (32, 32, 2 * 9)],
)
def test_a_convolutions_tiles_and_symbols_match_a_hand_count(group, outputs, tiles):
    x, w = normal(1, 32, 9, 7), normal(outputs, 32 // group, 3, 3)
    save_model([node("Conv", ["x", "w"], ["y"], group=group)], {"x": x}, weights={"w": w})
    answer, outputs_found = infer({"x": x})
    counters = answer["counters"]
    assert (counters["tile_loads"], counters["symbols"]) == (tiles, tiles * 7 * 5)
    assert counters["useful_macs"] == w.size * 7 * 5
    windows = np.lib.stride_tricks.sliding_window_view(x[0], (3, 3), (1, 2))
    exact = np.einsum("chwij,ocij->ohw" if group == 1 else "ohwij,ocij->ohw", windows, w)
    assert relative_rms(outputs_found["y"][0], exact) < 1e-5


def test_a_convolution_too_large_for_one_block_is_still_right():
    x, w = normal(2, 4, 100_000), normal(2, 4, 16)
    save_model([node("Conv", ["x", "w"], ["y"])], {"x": x}, weights={"w": w})
    answer, outputs = infer({"x": x})
    assert answer["counters"]["tile_loads"] > 4
    exact = np.einsum("nctk,ock->not", np.lib.stride_tricks.sliding_window_view(x, 16, 2), w)
    assert relative_rms(outputs["y"], exact) < 1e-5


@pytest.mark.parametrize(
    ("shape", "options"), [(("batch", 20), ""), (("batch", 20), "--batch 3"), ((4, 20), "")]
)
def test_the_first_axis_counts_samples_whatever_the_batch(shape, options):
    save_classifier(shape)
    answer, outputs = infer({"x": normal(10, 20)}, options)
    assert answer["results"]["samples"] == 10
    assert relative_rms(outputs["y"], classify(normal(10, 20))) < 1e-5


@pytest.mark.parametrize("last", ["Identity", "Softmax"])
def test_scores_match_numpys(last):
    save_classifier(("batch", 6, 20), last)
    x, labels = normal(9, 6, 20) / 20, np.arange(54).reshape(9, 6) % 5
    labels[::2, -1] = -100
    np.save("labels.npy", labels)
    answer, outputs = infer({"x": x}, "--labels labels.npy --batch 2", {"adc.bits": 7})
    results, kept = answer["results"], labels != -100
    exact = classify(x)
    chip = np.log(outputs["y"]) if last == "Softmax" else outputs["y"]
    for prefix, logits in (("", chip), ("reference_", exact)):
        logs = logits - np.log(np.exp(logits).sum(-1, keepdims=True))
        losses = -logs[kept][np.arange(kept.sum()), labels[kept]]
        assert results[prefix + "perplexity"] == pytest.approx(np.exp(losses.mean()), rel=1e-4)
        assert results[prefix + "accuracy"] == np.mean(logits.argmax(-1)[kept] == labels[kept])
        low, high = results[prefix + "perplexity_interval"]
        assert low < results[prefix + "perplexity"] < high
    assert results["agreement"] == np.mean((chip.argmax(-1) == exact.argmax(-1))[kept]) < 1
    if last == "Identity":
        assert results["relative_rms_error"] == pytest.approx(relative_rms(chip, exact), rel=1e-3)
        assert results["centered_rms_error"] == pytest.approx(centered_rms(chip, exact), rel=1e-3)


def save_shifted(shift, weights=W1):
    """Logits that share the mean `shift`."""
    nodes = [node("MatMul", ["x", "w"], ["p"], name="fc"), node("Add", ["p", "shift"], ["y"])]
    save_model(nodes, {"x": ("batch", 20)}, weights={"w": weights, "shift": np.float32(shift)})


def test_a_constant_added_to_all_logits_moves_neither_the_error_nor_the_budget():
    x, found = {"x": normal(8, 20)}, []
    for shift in (0, 100):
        save_shifted(shift)
        answer, outputs = infer(x, "--explain --budget 1% --core-share 1", {"adc.bits": 6})
        results = answer["results"]
        exact = x["x"] @ W1 + shift
        error = centered_rms(outputs["y"], exact)
        assert results["centered_rms_error"] == pytest.approx(error, rel=1e-3)
        plain = relative_rms(outputs["y"], exact)
        assert results["relative_rms_error"] == pytest.approx(plain, rel=1e-3)
        command = "infer model.onnx --inputs inputs.npz --platform paper --set adc.bits=6"
        text = call(command + " --explain --budget 1% --core-share 1").stdout
        assert re.search(rf"first output +{100 * error:#.3g}%", text) and "misses" in text
        explanation = results["explanation"]
        assert (explanation["relative_rms_error"] < 0.01) == (shift > 0)
        found.append([explanation["centered_rms_error"], explanation["layers"][0]["error_alone"]])
    assert found[0] == pytest.approx(found[1], rel=1e-3)


@pytest.mark.parametrize("weights", [W1[:, 0], W1[:, :1]])
@pytest.mark.parametrize("batch", [1, 3])
def test_one_value_for_each_sample_keeps_its_mean(weights, batch):
    save_shifted(5, weights)
    x = normal(7, 20)
    answer, outputs = infer({"x": x}, f"--batch {batch}", {"adc.bits": 6})
    error = relative_rms(outputs["y"], x @ weights + 5)
    assert answer["results"]["centered_rms_error"] == pytest.approx(error, rel=1e-3)


def test_masked_logits_are_left_out_of_the_mean():
    save_shifted([-np.inf, -3e38] + [50] * 38)
    x = normal(4, 20)
    answer, outputs = infer({"x": x}, settings={"adc.bits": 6})
    error = centered_rms(outputs["y"][:, 2:], (x @ W1)[:, 2:])
    assert answer["results"]["centered_rms_error"] == pytest.approx(error, rel=1e-3)


def test_a_sweep_ranks_by_the_error_unless_stored_points_lack_it():
    save_shifted(100)
    np.save("x.npy", normal(4, 20))
    command = (
        "sweep --platform paper --vary adc.bits=4,8 --out s.csv --where centered_rms_error<1 "
        "-- infer model.onnx --inputs x.npy"
    )
    assert re.search(r"adc.bits .* centered_rms_error", call(command).stdout)
    assert [point["pareto"] for point in run(command)["results"]["points"]] == [0, 1]

    command = command.replace("adc.bits=4,8", "seed=1..40 --jobs 1")
    first = Path("s.csv.points/0.json")
    with subprocess.Popen(words(command), stderr=subprocess.DEVNULL) as process:
        while not first.exists() and process.poll() is None:
            time.sleep(0.001)
        process.kill()
    record = json.loads(first.read_text())
    del record["results"]["centered_rms_error"]
    first.write_text(json.dumps(record))
    done = call(command)
    assert re.search(r"seed .* cosine", done.stdout)
    assert "1 point(s) have no centered_rms_error" in done.stderr


@pytest.mark.parametrize("positions", [(), (2,)])
def test_perplexity_is_at_least_1_and_is_shown_for_sequences_alone(positions):
    save_model([node("Identity", ["x"], ["y"])], {"x": ("batch", *positions, 2)})
    # One unsure answer among sure ones: the normal interval of the loss reaches below 0.
    x = np.zeros((9, *positions, 2), np.float32)
    x[1:, ..., 0] = 30
    np.savez("d.npz", x=x, labels=np.zeros(x.shape[:-1], int))
    command = "infer model.onnx --inputs d.npz --labels d.npz --platform paper"
    results = run(command)["results"]
    assert results["perplexity"] == pytest.approx(2 ** (1 / 9))
    assert results["perplexity_interval"][0] == results["reference_perplexity_interval"][0] == 1
    assert ("perplexity" in call(command).stdout) == bool(positions)


def test_jobs_change_no_result():
    save_classifier()
    x = {"x": normal(200, 20)}
    (one, y1), (three, y3) = (infer(x, f"--jobs {jobs}", platform="system") for jobs in (1, 3))
    assert one == three and np.array_equal(y1["y"], y3["y"])
    assert one["results"]["accuracy"] is None and one["results"]["perplexity"] is None


@pytest.mark.skipif(SANITIZED, reason="the sanitizer holds on to freed memory")
def test_memory_does_not_grow_with_the_samples():
    save_model([node("Relu", ["x"], ["y"])], {"x": ("batch", 4096)})
    peaks_kib = []
    for samples in (200, 8000):
        with open("x.npy", "wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": (samples, 4096)}
            np.lib.format.write_array_header_1_0(file, header)
            file.truncate(file.tell() + samples * 4096 * 4)
        command = words("infer model.onnx --inputs x.npy --out y.npz --platform paper --jobs 1")
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0
        peaks_kib.append(usage.ru_maxrss)
    assert peaks_kib[1] - peaks_kib[0] < 20_000  # the data grow by 125,000


@pytest.mark.parametrize("pattern", ["two", "t*", "second", "second.weight"])
def test_layers_stay_off_the_core_at_a_cost(pattern):
    save_classifier()
    # The activation is fused into the first layer, and naming it is no mistake.
    options = f"--cpu-layers {pattern},relu"
    answer, _ = infer({"x": normal(3, 20)}, options, {"conditioning.directions": 0}, "system")
    layers = {layer["name"]: layer for layer in answer["results"]["layers"]}
    assert [layers[name]["place"] for name in ("one", "two")] == ["core", "cpu"]
    assert answer["results"]["core_mac_share"] == W1.size / (W1.size + W2.size)
    assert (
        layers["two"]["tile_loads"] == 0 and answer["counters"]["vector_operations"] > 3 * W2.size
    )
    assert layers["two"]["system_energy_j"] > 0


def test_with_every_product_on_the_cpu_nothing_is_lost():
    assert run("infer --limit 20 --cpu-layers *")["results"]["relative_rms_error"] < 1e-5


def test_timing_only_needs_no_data_and_counts_the_same():
    save_classifier(("batch", "tokens", 20))
    full, _ = infer({"x": normal(1, 50, 20)}, settings={"cpu.rate": "1GHz"})
    dry = run(
        "infer model.onnx --timing-only --shape x=1,50,20 --platform paper --set cpu.rate=1GHz"
    )
    for key in ("symbols", "tile_loads", "useful_macs", "time_s", "instructions"):
        assert dry["counters"][key] == pytest.approx(full["counters"][key], rel=1e-9)
    assert dry["results"]["relative_rms_error"] is None
    assert "--shape x=" in refusal("infer model.onnx --timing-only")


@needs_aarch64
def test_the_simulated_cpu_runs_the_same_program():
    answers = [
        run(f"infer --limit 2 --platform paper --cpu {c} --out {c}.npy")
        for c in ("native", "aarch64")
    ]
    assert relative_rms(np.load("aarch64.npy"), np.load("native.npy")) < 1e-5
    declared, counted = (answer["counters"]["instructions"] for answer in answers)
    assert declared == pytest.approx(counted, rel=0.15)


def test_waveforms_reports_and_sweeps_work():
    call("infer --limit 70 --platform paper --vcd run.vcd --vcd-stop 20ns --report run.html")
    assert Path("run.vcd").read_text().count("\n#") > 100
    assert "Tile fill by layer" in Path("run.html").read_text()
    save_classifier()
    np.save("x.npy", normal(4, 20))
    call("sweep --vary core.size=8,16 --out s.csv -- infer model.onnx --inputs x=x.npy")
    assert "relative_rms_error" in Path("s.csv").read_text()


def test_an_integer_input_may_decide_a_shape_or_a_branch():
    def branch(op):
        return helper.make_graph([node(op, ["p"], [op])], op, [], [onnx.ValueInfoProto(name=op)])

    nodes = [
        node("MatMul", ["x", "w"], ["p"]),
        node("If", ["flag"], ["y"], then_branch=branch("Relu"), else_branch=branch("Neg")),
    ]
    save_model(nodes, {"x": (1, 20), "flag": np.array(True)}, weights={"w": W1})
    x, flags = normal(4, 20), np.array([True, True, False, True])
    answer, outputs = infer({"x": x, "flag": flags})
    assert (
        relative_rms(outputs["y"], np.where(flags[:, None], np.maximum(x @ W1, 0), -x @ W1)) < 1e-5
    )
    assert answer["counters"]["useful_macs"] == 4 * W1.size
    assert "'flag'" in refusal("infer model.onnx --timing-only").replace('"', "'")


def test_spelled_out_functions_and_batch_norms_are_fused():
    steps = "ReduceMean x>m;Sub x m>d;Pow d two>s;ReduceMean s>v;Add v eps>e;Sqrt e>r;Div d r>n;"
    steps += "Mul n gain>g;Add g gain>h;Div h root>q;Erf q>f;Add f one>p;Mul h p>t;Mul t half>u;"
    steps += "ReduceMax u>k;Sub u k>l;Exp l>o;ReduceSum o>z;Div o z>a;Conv a w>c;"
    steps += "BatchNormalization c b b b b>y"
    nodes = []
    for step in steps.split(";"):
        op, *inputs, output = step.replace(">", " ").split()
        nodes.append(node(op, inputs, [output], **({"axes": [-1]} if "Reduce" in op else {})))
    numbers = {"two": 2, "eps": 1e-3, "root": 2**0.5, "one": 1, "half": 0.5, "b": [2, 3]}
    weights = {key: np.float32(value) for key, value in numbers.items()}
    x = normal(1, 3, 8)
    save_model(
        nodes, {"x": x}, weights=weights | {"gain": normal(8), "w": normal(2, 3, 1)}, opset=11
    )
    answer, outputs = infer({"x": x})
    ops = [layer["operator"] for layer in answer["results"]["layers"]]
    assert ops[:4] == ["LayerNormalization", "Gelu", "Softmax", "Conv"]
    assert "BatchNormalization" not in ops

    from scipy.special import erf, softmax

    h = ((x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + 1e-3) + 1) * normal(8)
    c, b = normal(2, 3, 1)[..., 0] @ softmax(h * (1 + erf(h / 2**0.5)) / 2, -1), np.c_[[2, 3]]
    assert relative_rms(outputs["y"], (c - b) / np.sqrt(b + 1e-5) * b + b) < 1e-5


def test_a_models_own_functions_are_inlined():
    leaky = node("LeakyRelu", ["a"], ["b"])
    leaky.attribute.append(onnx.AttributeProto(name="alpha", ref_attr_name="slope", type="FLOAT"))
    function = helper.make_function("local", "F", ["a"], ["b"], [leaky], [], ["slope"])
    nodes = [
        node("F", [a], [b], domain="local", slope=s)
        for a, b, s in (("x", "t", 0.5), ("t", "y", 0.25))
    ]
    save_model(nodes, {"x": (2,)}, functions=[function])
    assert list(infer({"x": np.float32([-8, 3])})[1]["y"]) == [-1, 3]


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<f2"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_arrays_are_read_however_numpy_saved_them(dtype, order):
    save_model([node("Identity", ["x"], ["y"])], {"x": ("batch", 3, 4)})
    x = np.asarray(normal(5, 3, 4), dtype, order)
    np.savez_compressed("x.npz", anything=x)
    np.save("x.npy", x)
    for source in ("x.npz", "x=x.npz:anything", "x.npy"):
        call(f"infer model.onnx --inputs {source} --out y.npy --platform paper")
        assert np.array_equal(np.load("y.npy"), x)


@needs_public_data
@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("mnist_cntk", 1e-5),
        ("kws_tf2onnx", 1e-4),
        ("vad_lstm_silero", 1e-4),
        ("squeezenet_fp16_caffe2", 2e-3),  # two steps of float16
        ("kws_int8_qdq", 3.01 / 255),  # as far as ONNX Runtime differs from itself
    ],
)
def test_other_exporters_networks_match_their_references(name, tolerance):
    folder = PUBLIC_DATA / "onnx" / name
    data = folder / "test.npz"
    inputs = [f"input={data}:inputs", f"state={data}:states"] if "vad" in name else [data]
    call(["infer", folder / "model.onnx", "--inputs", *inputs, "--platform=paper", "--out=y.npy"])
    found, wanted = np.load("y.npy"), np.load(data)["reference"]
    assert found.dtype == wanted.dtype
    assert np.abs(found.reshape(wanted.shape) - wanted).max() <= tolerance * np.abs(wanted).max(
        initial=1
    )


class TestExplain:
    NOISY = {"adc.effective_bits": 7, "input.dac.effective_bits": 12, "cpu.energy": "100pJ"}

    def explain(self, options):
        # The last layer's large terms cancel, so it alone suffers from the ADCs' noise.
        nodes = [
            node("MatMul", ["x", "w"], ["a"], name="mild"),
            node("Add", ["a", "offset"], ["b"]),
            node("MatMul", ["b", "v"], ["y"], name="touchy"),
        ]
        v = normal(16, 16) - normal(16, 16).mean(0)
        weights = {"w": normal(64, 16), "offset": np.float32(60), "v": v}
        save_model(nodes, {"x": ("batch", 64)}, weights=weights)
        return infer({"x": normal(80, 64)}, options, self.NOISY)[0]["results"]

    def test_it_finds_the_layer_and_the_effect_and_its_placement_keeps_the_budget(self):
        results = self.explain("--explain --batch 8 --budget 8% --placement p.json --report r.html")
        found = results["explanation"]
        assert [effect["name"][:3] for effect in found["effects"]] == ["ADC", "inp"]
        assert found["effects"][0]["share"] > 0.9
        mild, touchy = found["layers"]
        assert touchy["error_alone"] > 3 * mild["error_alone"]
        assert touchy["error_with_4_repeats"] == pytest.approx(touchy["error_alone"] / 2, rel=0.2)
        assert found["proposed"]["chosen_on"]["centered_rms_error"] <= 0.08
        assert "Error against energy" in Path("r.html").read_text()

        assert json.loads(Path("p.json").read_text())["layers"]["mild"]["place"] == "core"
        placed = self.explain("--placement p.json")
        assert placed["centered_rms_error"] < 0.09 < results["centered_rms_error"]

    @pytest.mark.parametrize("share", [0, 0.7])
    def test_a_cheaper_cpu_takes_all_that_it_may(self, share):
        options = f"--explain --budget 10 --core-share {share} --set=weights.dac.energy=1uJ"
        proposed = self.explain(options)["explanation"]["proposed"]
        assert proposed["core_mac_share"] == (0.8 if share else 0)

    def test_the_core_share_counts_the_directions(self):
        # They take 3%, so the hidden layer, with 4.7%, must stay.
        command = "infer --limit 4 --explain --core-share 94% --set=weights.dac.energy=1uJ"
        found = run(command, {"sim.level": "statistical"})["results"]["explanation"]
        shares = [placement["core_mac_share"] for placement in found["placements"]]
        assert 0.94 <= min(shares) < max(shares)

    @pytest.mark.parametrize(
        ("layers", "word"),
        [({"mold": {"place": "cpu"}}, "mild"), ({"mild": {"place": "gpu"}}, "core or cpu")],
    )
    def test_a_bad_placement_is_refused(self, layers, word):
        self.explain("--limit 1")
        Path("p.json").write_text(json.dumps({"format": 1, "layers": layers}))
        message = refusal("infer model.onnx --timing-only --placement p.json")
        assert "p.json" in message and word in message


class TestBadInput:
    def test_one_message_lists_every_unsupported_operator(self):
        nodes = [
            node("Det", ["x"], ["a"], name="n1"),
            node("Fancy", ["a"], ["y"], "n2", domain="my"),
        ]
        save_model(nodes, {"x": (2, 2)})
        message = refusal("infer model.onnx --timing-only")
        assert all(word in message for word in ("model.onnx", "Det", "n1", "my.Fancy", "n2"))

    @pytest.mark.parametrize(
        ("start", "word"),
        [
            (b"version https://git-lfs.github.com/spec/v1\n", "LFS"),
            (b"PK\3\4" + bytes(50), "PyTorch"),
            (b"\x80\2}q", "pickle"),
            (b"", "empty"),
            (b"\x08\x07\x3a\xff\x01", "truncated"),
        ],
    )
    def test_other_files_are_named_for_what_they_are(self, start, word):
        Path("model.onnx").write_bytes(start)
        assert word in refusal("infer model.onnx --timing-only")

    @pytest.mark.parametrize(
        ("x", "labels", "word"),
        [
            (normal(3, 21), [0, 1, 2], "[3, 21]"),
            (np.zeros((3, 20), int), [0, 1, 2], "int64"),
            (normal(0, 20), [0], "no samples"),
            (normal(3, 20), [0, 1], "3 samples"),
            (normal(3, 20), [0, 1, 5], "classes 0 to 4"),
            (normal(3, 20), np.eye(5)[:3], "1 class number"),
            (np.full((3, 20), np.nan), [0, 1, 2], "NaN"),
            (np.full((3, 20), 1e300), [0, 1, 2], "float32"),
        ],
    )
    def test_data_that_does_not_suit_the_model(self, x, labels, word):
        save_classifier()
        np.savez("d.npz", x=x, labels=labels)
        assert word in refusal("infer model.onnx --inputs d.npz --labels d.npz --out y.npz")
        assert not Path("y.npz").exists()

    def test_an_index_out_of_range_names_its_sample_and_layer(self):
        ids = np.array([[1], [20]])
        save_model([node("Gather", ["w", "x"], ["y"], "embed")], {"x": ids[:1]}, weights={"w": W1})
        np.save("x.npy", ids)
        message = refusal("infer model.onnx --inputs x.npy --platform paper")
        assert "sample 2" in message and "embed" in message

    def test_weight_files_are_read_only_beside_the_model(self):
        save_classifier()
        Path("net").mkdir()
        onnx.save(
            onnx.load("model.onnx"), "net/m.onnx", save_as_external_data=True, location="w.bin"
        )
        _, outputs = infer({"x": normal(2, 20)}, model="net/m.onnx")
        assert relative_rms(outputs["y"], classify(normal(2, 20))) < 1e-5
        assert "overwrite" in refusal("infer net/m.onnx --inputs inputs.npz --out net/w.bin")
        assert "overwrite" in refusal("infer net/m.onnx --inputs x=inputs.npz --out inputs.npz")

        Path("net/w.bin").rename("w.bin")
        assert "w.bin is missing" in refusal("infer net/m.onnx --inputs inputs.npz")
        Path("net/w.bin").symlink_to("../w.bin")
        assert "outside" in refusal("infer net/m.onnx --timing-only")
        for location in ("../w.bin", str(Path("w.bin").resolve())):
            model = onnx.load("net/m.onnx", load_external_data=False)
            for tensor in model.graph.initializer[:1]:
                tensor.external_data[0].value = location
            Path("net/m.onnx").write_bytes(model.SerializeToString())
            assert "outside" in refusal("infer net/m.onnx --timing-only")

    @pytest.mark.parametrize(
        ("shape", "word"), [((1,) * 9, "limit is 8"), ((100_000, 100_000), "limit of 2²⁹")]
    )
    def test_limits(self, shape, word):
        save_model([node("Relu", ["x"], ["y"])], {"x": shape})
        assert word in refusal("infer model.onnx --timing-only")

    def test_unknown_attributes_and_patterns_are_not_ignored(self):
        save_model([node("Relu", ["x"], ["y"], slope=2)], {"x": (2,)})
        assert "slope" in refusal("infer model.onnx --timing-only")
        assert "nothing*" in refusal("infer --cpu-layers nothing*")

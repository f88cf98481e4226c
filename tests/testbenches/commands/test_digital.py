"""The systolic array against NumPy's integers and hand counts, and comparisons with it."""

import csv
from pathlib import Path

import numpy as np
import pytest
from onnx_files import infer, node, normal, save_model
from program import call, needs_aarch64, refusal, relative_rms, run
from pytest import approx
from test_waveforms import read_vcd

ARRAY = {"core.kind": "digital", "core.size": 8, "core.symbol_rate": "1GHz"}
LEVERS = [
    {},
    {"core.size": 5, "memory.operand_bits": 8, "weights.double_buffer": "true"},
    {"core.count": 3, "vector.lanes": 8, "buffer.size": 4096, "firmware.mapping": "auto"},
    {"core.layers": 2, "conditioning.repeats": 2, "conditioning.signs": "on"},
]


def integers(random, lines, inner, most):
    """Each line reaches the largest code, so that scaling leaves it as it is."""
    values = random.integers(-most, most + 1, (lines, inner))
    values[:, 0] = random.choice([-most, most], lines)
    return values


def product(w, x, settings, options="--platform paper"):
    np.save("w.npy", w.astype("f4"))
    np.save("x.npy", x.astype("f4"))
    counters = run(f"gemm --weights w.npy --inputs x.npy --out y.npy {options}", settings)[
        "counters"
    ]
    return np.load("y.npy"), counters


def timing(rows, inner, vectors, settings):
    Path("layer.csv").write_text(f"Layer,M,N,K\none,{vectors},{rows},{inner}\n")
    return run("workload layer.csv --timing-only --platform paper", ARRAY | settings)["counters"]


@pytest.mark.parametrize("levers", LEVERS)
@pytest.mark.parametrize("bits", [8, 4])
def test_products_are_numpys_integers_bit_for_bit(bits, levers):
    random, most = np.random.default_rng(bits), 2 ** (bits - 1) - 1
    for rows, inner, vectors in [(1, 1, 1), (7, 3000, 2), *random.integers(1, 90, (3, 3))]:
        w, x = integers(random, rows, inner, most), integers(random, vectors, inner, most).T
        settings = ARRAY | levers | {"digital.bits": bits}
        whole, counters = product(w, x, settings)
        assert np.array_equal(whole, w @ x)
        # A waveform makes it take every step.
        stepped, again = product(w, x, settings, "--platform paper --vcd t.vcd --vcd-stop 1ns")
        assert np.array_equal(stepped, whole)
        for key in ("time_s", "symbols", "tile_loads", "useful_macs", "memory_bytes"):
            assert again[key] == approx(counters[key], rel=1e-12, abs=0)


def test_the_preset_without_conditioning_is_exact_too():
    random = np.random.default_rng(1)
    w, x = integers(random, 200, 300, 127), integers(random, 50, 300, 127).T
    y, counters = product(w, x, {"firmware.conditioning": "off"}, "--platform digital")
    assert np.array_equal(y, w @ x)
    parts = counters["energy_parts_j"]
    assert {key for key in parts if parts[key] > 0} == {
        "accumulators",
        "buffer",
        "memory",
        "vector",
        "array",
        "cpu",
    }
    assert sum(parts.values()) == approx(counters["system_energy_j"])
    assert counters["photonic_area_mm2"] == 0


def test_a_narrow_vector_unit_keeps_a_mask_finite():
    nodes = [node("Add", ["x", "mask"], ["a"]), node("Softmax", ["a"], ["y"])]
    save_model(nodes, {"x": (1, 4)}, weights={"mask": np.full(4, np.finfo("f4").min)})
    assert infer({"x": normal(1, 4)}, platform="digital")[1]["y"].tolist() == [[0.25] * 4]


def test_sums_wrap_at_32_bits():
    inner = 140_000
    y, _ = product(np.full((1, inner), 127), np.full((inner, 1), 127), ARRAY)
    assert y[0, 0] == np.float32(127 * 127 * inner - 2**32)


@pytest.mark.parametrize(("scaling", "piece"), [("auto", 40), ("tile", 8)])
def test_real_operands_are_rounded_for_each_line_or_piece(scaling, piece):
    def rounded(lines):
        pieces = lines.reshape(len(lines), -1, piece).astype(float)
        peaks = abs(pieces).max(-1, keepdims=True)
        return (np.round(pieces / peaks * 127) / 127 * peaks).reshape(lines.shape)

    w, x = normal(20, 40), normal(30, 40)
    y, _ = product(w, x.T, ARRAY | {"firmware.scaling": scaling})
    assert relative_rms(y, rounded(w) @ rounded(x).T) < 1e-6 < 1e-3 < relative_rms(y, w @ x.T)


def test_cycles_by_hand():
    tiles = 3 * 2
    parts = timing(20, 16, 50, {})["time_parts_s"]
    wanted = {"weight_bus": tiles * 8, "streaming": tiles * 50, "pipeline": tiles * 14}
    assert {key: round(1e9 * part, 6) for key, part in parts.items() if part > 1e-15} == wanted
    second = {"weights.double_buffer": "true"}
    assert timing(20, 16, 50, second)["time_s"] == approx((8 + tiles * 50 + 14) * 1e-9)
    assert timing(20, 16, 3, second)["time_s"] == approx((tiles * 8 + 3 + 14) * 1e-9)


@pytest.mark.parametrize(("bits", "second"), [(8, False), (4, True)])
def test_energy_and_area_by_hand(bits, second):
    prices = {"multiply_energy": "4pJ", "add_energy": "1pJ", "register_energy": "10fJ"}
    prices |= {"static_power": "1mW", "bits": bits}
    settings = {f"digital.{key}": value for key, value in prices.items()}
    counters = timing(
        20,
        16,
        50,
        settings | {"weights.double_buffer": str(second).lower(), "area.digital_cell": 48},
    )
    macs_j = 20 * 16 * 50 * (4e-12 * (bits / 8) ** 2 + 1e-12)
    register_bits = 6 * (64 * bits * (1 + second) + 50 * (64 + 28) * (bits + 32))
    leakage_j = 64e-3 * counters["time_s"]
    assert counters["system_energy_j"] == approx(macs_j + register_bits * 1e-14 + leakage_j, abs=0)
    assert counters["area_mm2"] == 64 * (32 + bits * (2 + second))


@pytest.mark.parametrize("cpu", ["native", pytest.param("aarch64", marks=needs_aarch64)])
def test_it_runs_networks_and_trains(cpu):
    options = f"--platform digital --cpu {cpu}"
    assert run(f"infer --limit 20 {options}")["results"]["centered_rms_error"] < 0.02
    sample = run(f"bert --limit 1 --details {options}")["results"]["samples"][0]
    assert sample["logits"] == approx(sample["reference_logits"], abs=0.05)
    trained = run(f"train {options}")["results"]
    assert trained["accuracy"] == approx(trained["reference_accuracy"], abs=0.03)


def test_stream_and_explain_work_and_photonic_settings_are_idle():
    assert run("stream --platform paper", ARRAY)["counters"]["useful_tops"] == approx(
        0.128, rel=0.02
    )
    found = run("infer --limit 8 --explain --platform digital")["results"]["explanation"]
    assert found["effects"] == [] and len(found["layers"]) == 4
    warnings = call(
        "gemm --shape 4,4,4 --platform digital", {"adc.bits": 5, "core.symbol_rate": "9G"}
    ).stderr
    assert "adc.bits has no effect: core.kind is not photonic" in warnings and "2 GHz" in warnings
    slow = {"core.symbol_rate": "100M"}
    assert call("gemm --shape 4,4,4 --platform digital", slow).stderr == ""


@pytest.mark.parametrize(
    "name", ["validate", "precision", "characterize", "link-budget", "calibrate", "fit"]
)
def test_the_others_say_why_not(name):
    assert f"{name} is about ZEN-2's light" in refusal(f"{name} --platform digital")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"digital.bits": 6}, "4 or 8"),
        ({"core.wavelength_pairs": 2}, "must be 1"),
        ({"core.kind": "external"}, "must name a shared library"),
        ({"core.kind": "external", "engine.library": "none.so"}, "none.so"),
        ({"core.kind": "external", "engine.library": "text.so"}, "text.so"),
        ({"engine.depth": "1;2"}, "without semicolons"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    Path("text.so").write_text("no library")
    assert message in refusal("gemm --shape 4,4,4 --platform digital", settings)


def test_the_waveform_shows_each_sum_after_its_vector():
    w, x = np.full((1, 2), 127), np.array([[127, 127], [3, -5]])
    product(w, x, ARRAY, "--platform paper --vcd t.vcd")
    signals, _ = read_vcd(Path("t.vcd").read_text())
    shown = {name: [(round(1e9 * t), v) for t, v in signals[name] if v != 0] for name in signals}
    assert shown["input_1"] == [(8, 3), (9, -5)]
    assert shown["sum_0"] == [(22, 127 * 130), (23, 127 * 122)]


class TestComparison:
    INFER = "infer model.onnx --inputs x.npy --set conditioning.directions=0"

    @pytest.fixture(autouse=True)
    def network(self):
        nodes = [
            node("MatMul", ["x", "w"], ["a"], name="wide"),
            node("MatMul", ["a", "v"], ["y"], name="narrow"),
        ]
        save_model(nodes, {"x": ("batch", 40)}, weights={"w": normal(40, 90), "v": normal(90, 4)})
        np.save("x.npy", normal(8, 40))

    def test_varied_platforms_stand_side_by_side(self):
        printed = call(
            f"sweep --vary platform=system,digital --out s.csv --report r.html -- {self.INFER}"
        ).stdout
        ours, theirs = (
            run(f"{self.INFER} --platform {name}")["counters"] for name in ("system", "digital")
        )
        first, last = csv.DictReader(Path("s.csv").open())
        for ratio, key in [("time", "time_s"), ("energy", "system_energy_j"), ("area", "area_mm2")]:
            assert float(first[f"{ratio}_ratio"]) == approx(ours[key] / theirs[key])
            assert float(last[f"{ratio}_ratio"]) == 1
        assert float(first["sample_energy_j"]) == approx(ours["system_energy_j"] / 8)
        assert "Against digital" in printed and "Of 2 layers with products" in printed
        assert "Energy by part" in Path("r.html").read_text()

    def test_a_baseline_keeps_its_settings_and_follows_the_options(self):
        vary = "--vary core.size=4,8 --vary batch=1,4 --platform paper --set cpu.rate=1G"
        command = (
            f"sweep {vary} --baseline digital --report r.html -- infer model.onnx --inputs x.npy"
        )
        for point in run(command)["results"]["points"]:
            alone = infer({"x": normal(8, 40)}, f"--batch {point['batch']}", platform="digital")[0]
            assert point["time_ratio"] == approx(point["time_s"] / alone["counters"]["time_s"])
        report = Path("r.html").read_text()
        assert "Energy over the baseline" in report and "size 8, batch 4" in report
        assert "did you mean 'digital'" in refusal("sweep --baseline digitl --out s.csv")
        assert not Path("s.csv.points").exists()

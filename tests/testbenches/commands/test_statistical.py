"""The statistical level, against the signal level on the same chip and against NumPy."""

import csv
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from onnx_files import infer, node, normal, save_model
from program import ROOT, call, needs_aarch64, relative_rms, run, words
from pytest import approx
from test_architecture import LEVERS, LOADS

STATISTICAL = {"sim.level": "statistical"}
CHIP = {"core.size": 8, "chip.seed": 7}
SMALL_SYSTEM = CHIP | {"laser.power": "60 mW"}
COUNTS = ("time_s", "symbols", "tile_loads", "useful_macs", "memory_bytes", "instructions")
W, X = normal(40, 100), normal(100, 150)


def product(settings, options="--platform system", w=W, x=X):
    """Y, and the counters."""
    np.save("w.npy", w)
    np.save("x.npy", x)
    answer = run(f"gemm --weights w.npy --inputs x.npy --out y.npy {options}", settings)
    return np.load("y.npy"), answer["counters"]


def at_both_levels(settings, *arguments, **operands):
    return [product(settings | level, *arguments, **operands) for level in ({}, STATISTICAL)]


def assert_same_counts(signal, statistical):
    for key in (*COUNTS, "mapping"):
        assert statistical[key] == approx(signal[key], rel=1e-9, abs=0), key
    assert statistical["time_parts_s"] == approx(
        signal["time_parts_s"], abs=1e-9 * signal["time_s"]
    )
    assert statistical["system_energy_j"] == approx(signal["system_energy_j"], rel=0.01, abs=0)


@pytest.mark.parametrize("lever", LEVERS)
def test_an_ideal_chip_is_exact_and_takes_the_same_time_with_every_lever(lever):
    w, x = normal(211, 83), normal(83, 131)
    more = {"core.wavelength_pairs": 2, "laser.pair_spacing": "6.55 nm"} if lever == "cores" else {}
    settings = LOADS | LEVERS[lever] | {"core.size": 8} | more
    (exact, signal), (y, statistical) = at_both_levels(settings, "--platform paper", w=w, x=x)
    assert relative_rms(y, w @ x) < 1e-4 + 1.15 * relative_rms(exact, w @ x)
    assert_same_counts(signal, statistical)


@pytest.mark.parametrize(
    ("platform", "settings"),
    [
        ("lab", CHIP),
        ("lab", CHIP | {"firmware.conditioning": "off"}),
        ("system", SMALL_SYSTEM),
        ("system", SMALL_SYSTEM | {"firmware.conditioning": "off"}),
        ("system", SMALL_SYSTEM | {"conditioning.repeats": 16}),
        ("system", SMALL_SYSTEM | {"memory.operand_bits": 8, "core.count": 2}),
        ("paper", CHIP | {"measured.gain": "0.9 1.1", "measured.noise": 0.05}),
        ("paper", CHIP | {"adc.range": 0.15, "adc.bits": 8, "firmware.adc_headroom": 0}),
    ],
)
def test_errors_counts_and_energy_agree_and_the_run_knows_both_errors(platform, settings):
    (fine, signal), (y, statistical) = at_both_levels(settings, f"--platform {platform}")
    assert relative_rms(y, W @ X) == approx(relative_rms(fine, W @ X), rel=0.15)
    assert_same_counts(signal, statistical)
    assert statistical["clipped_readouts"] == approx(signal["clipped_readouts"], rel=0.2, abs=50)
    assert signal["level_check"] is None
    check = statistical["level_check"]
    assert check["statistical_error"] == approx(check["signal_error"], rel=0.15)


@pytest.mark.parametrize("platform", ["system", "tuned"])
@pytest.mark.parametrize("power", [1, 3])
def test_the_gain_is_the_same_for_small_inputs_as_for_large_ones(platform, power):
    # It is a tenth of the error, but a network compounds it. Noise leaves it open by 0.03%.
    w, x = normal(256, 256), normal(256, 512) ** power
    runs = at_both_levels({"conditioning.rotation": "off"}, f"--platform {platform}", w=w, x=x)
    signal, statistical = (np.vdot(y, w @ x) / np.vdot(w @ x, w @ x) for y, _ in runs)
    assert statistical == approx(signal, abs=0.002)


@pytest.mark.parametrize(
    "later", [{"drift.age": "20d"}, {"faults.dead_cells": "1:2", "faults.stuck_cells": "3:3"}]
)
def test_static_errors_are_the_same_errors_and_not_just_as_large(later):
    call("calibrate --out c.json", CHIP)
    settings = CHIP | later | {"firmware.conditioning": "off"}
    (fine, _), (y, _) = at_both_levels(settings, "--platform lab --calibration c.json")
    assert relative_rms(y - W @ X, fine - W @ X) < 0.35


def test_another_seed_changes_the_noise_and_leaves_the_rounding():
    def moved(settings):
        first, second = (
            product(CHIP | STATISTICAL | settings, f"--platform paper --seed {seed}")[0]
            for seed in (1, 2)
        )
        return relative_rms(second - W @ X, first - W @ X)

    assert moved({"adc.effective_bits": 6}) == approx(2**0.5, rel=0.05)
    assert moved({"adc.bits": 6}) < 0.05


def test_the_run_warns_where_the_levels_differ():
    # A tile that has not settled remembers the one before, and these tiles are all alike.
    np.save("w.npy", np.tile(normal(8, 8), (4, 16)))
    np.save("x.npy", normal(128, 64))
    command = "gemm --platform lab --weights w.npy --inputs x.npy"
    settings = CHIP | STATISTICAL | {"firmware.conditioning": "off"}
    assert call(command, settings).stderr == ""
    done = call(command, settings | {"weights.settle_constants": 2})
    assert "the statistical level does not suit this run" in done.stderr
    assert "at the signal level, on" in done.stdout


@pytest.mark.parametrize("command", ["calibrate", "precision", "gemm --vcd run.vcd"])
def test_calibration_protocols_and_waveforms_stay_at_the_signal_level(command):
    name, *options = command.split()
    options += ["--shape", "9,9,9"] if name == "gemm" else []
    signal = run([name, *options, "--platform", "lab"], {"core.size": 4})
    done = call([name, *options, "--platform", "lab", "--json"], {"core.size": 4} | STATISTICAL)
    assert json.loads(done.stdout)["results"] == signal["results"]
    assert "at the signal level" in done.stderr


def test_a_long_run_at_the_signal_level_mentions_the_setting():
    Path("long.csv").write_text("Layer,M,N,K\n" + "one,512,512,512\n" * 9000)
    command = words("workload long.csv --platform paper", {"core.size": 4})
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as long_run:
        said = long_run.stderr.readline()
        long_run.kill()
    assert "sim.level=statistical" in said


def test_training_in_situ_absorbs_drift_as_at_the_signal_level():
    signal, statistical = (
        run("train --epochs 20 --stale 20d", CHIP | level)["results"] for level in ({}, STATISTICAL)
    )
    assert statistical["loss"] == approx(signal["loss"], rel=0.05)


def test_bert_is_the_same_for_any_number_of_jobs():
    command = f"bert --model {ROOT}/tests/testbenches/bert/data/tiny-bert --details"
    signal = run(command, CHIP)
    one, three = (run(f"{command} --jobs {jobs}", CHIP | STATISTICAL) for jobs in (1, 3))
    assert one == three
    assert one["results"]["layer_errors"] == approx(signal["results"]["layer_errors"], rel=0.2)
    assert_same_counts(signal["counters"], one["counters"])


class TestInfer:
    def infer(self, options, settings):
        nodes = [
            node("MatMul", ["x", "w"], ["a"], name="one"),
            node("Relu", ["a"], ["b"]),
            node("MatMul", ["b", "v"], ["y"], name="two"),
        ]
        save_model(nodes, {"x": ("batch", 64)}, weights={"w": normal(64, 48), "v": normal(48, 16)})
        return infer({"x": normal(300, 64)}, options, SMALL_SYSTEM | settings, "system")

    def test_it_agrees_with_the_signal_level_for_any_number_of_jobs(self):
        signal, _ = self.infer("", {})
        (one, outputs), (three, same) = (self.infer(f"--jobs {n}", STATISTICAL) for n in (1, 3))
        assert one == three and np.array_equal(outputs["y"], same["y"])
        error = signal["results"]["centered_rms_error"]
        assert one["results"]["centered_rms_error"] == approx(error, rel=0.2)
        assert_same_counts(signal["counters"], one["counters"])

    def test_explain_finds_the_same_effect_and_the_same_layers(self):
        signal, statistical = (
            self.infer("--explain", {"adc.effective_bits": 3} | level)[0]["results"]["explanation"]
            for level in ({}, STATISTICAL)
        )
        assert statistical["effects"][0]["name"] == signal["effects"][0]["name"]
        for ours, theirs in zip(statistical["layers"], signal["layers"], strict=True):
            for key in ("error_alone", "error_with_4_repeats"):
                assert ours[key] == approx(theirs[key], rel=0.2)


def test_a_sweep_can_vary_the_level():
    call(
        "sweep --vary sim.level=signal,statistical --out s.csv -- gemm --shape 40,99,99",
        SMALL_SYSTEM,
    )
    signal, statistical = csv.DictReader(Path("s.csv").read_text().splitlines())
    errors = [float(point["relative_rms_error"]) for point in (signal, statistical)]
    assert errors[1] != errors[0] and errors[1] == approx(errors[0], rel=0.15)
    assert float(statistical["time_s"]) == approx(float(signal["time_s"]))


@needs_aarch64
def test_the_simulated_cpu_cannot_tell_the_levels_apart():
    settings = CHIP | {"adc.effective_bits": 6, "firmware.calibrate": "never"}
    (fine, signal), (y, statistical) = at_both_levels(settings, "--platform paper --cpu aarch64")
    assert relative_rms(y, W @ X) == approx(relative_rms(fine, W @ X), rel=0.15)
    assert statistical["instructions"] == approx(signal["instructions"], rel=0.01)

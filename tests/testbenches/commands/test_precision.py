"""Calibration files, Fig. 3 and the device curves."""

import json
from pathlib import Path

import numpy as np
import pytest
from program import call, refusal, run
from pytest import approx

STORED = Path(__file__).parent / "data"


# The settings were fitted on chips and seeds 1 to 10.
@pytest.mark.parametrize("seed", [101, 102, 103])
def test_the_fitted_figures_hold_on_fresh_chips(seed):
    results = run(f"precision --seed {seed}", {"chip.seed": seed})["results"]
    assert results["sets"] == 1280
    assert results["product_enob"] == approx(8.219, abs=0.15)
    assert results["channel_enob_std"] == approx(0.144, abs=0.07)
    assert results["mac_enob"]["256"] == approx(9.87, abs=0.25)


def test_gemm_gives_the_same_precision_by_numpys_count():
    rng = np.random.default_rng(1)

    def errors(w, x, settings):
        np.save("w.npy", w)
        np.save("x.npy", x)
        as_the_paper = {"firmware.conditioning": "off", **settings}
        call("gemm --platform lab --weights w.npy --inputs x.npy --out y.npy", as_the_paper)
        return np.load("y.npy") - w @ x

    def enob(error):
        return np.log2(2 / np.sqrt(np.mean(error**2)))

    w, x = rng.uniform(-1, 1, (2, 256, 256))
    assert enob(errors(w, x, {}) / abs(w).sum(1, keepdims=True)) == approx(9.87, abs=0.25)
    unscaled = {"firmware.scaling": "tensor"}
    assert enob(errors(w[:, :1], x[:1], unscaled)) == approx(8.219, abs=0.15)
    assert enob(errors(w[:, :1], x[:1], {**unscaled, "firmware.calibrate": "never"})) < 4


def test_a_saved_calibration_gives_the_result_of_a_fresh_one():
    assert run("calibrate --out c.json")["results"]["cells_ok"] == 256
    stored = json.loads(Path("c.json").read_text())
    assert (stored["format"], len(stored["cells"]), stored["cells"][17]["at"]) == (
        1,
        256,
        [0, 1, 1],
    )
    command = "gemm --platform lab --shape 20,20,20"
    # Not exactly: the cells remember from which side they last moved, and the bias DACs hold the
    # noise of their last word.
    plain = {"firmware.conditioning": "off"}
    fresh = run(command, plain)["results"]
    assert run(f"{command} --calibration c.json", plain)["results"] == approx(fresh, rel=0.01)

    forgetful = {"weights.hysteresis": 0, "weights.dac.effective_bits": "inf"}
    call("calibrate --out c.json", forgetful)
    fresh = run(command, forgetful)["results"]
    assert run(f"{command} --calibration c.json", forgetful)["results"] == approx(fresh, rel=1e-4)


def test_a_calibration_for_other_hardware_is_refused_by_name():
    call("calibrate --out c.json")
    command = "precision --calibration c.json"
    assert "chip.seed is 1 there and 2 here" in refusal(command, {"chip.seed": 2})
    assert "input.bias is quadrature there and null" in refusal(command, {"input.bias": "null"})
    text = Path("c.json").read_text()
    for damaged, cause in [
        (text[:-100], "not a whole calibration file"),
        (text.replace('"format": 1', '"format": 2'), "reads format 1"),
        (text.replace('"ok"', '"fine"', 1), "rows[0].outcome"),
        ("[]", "not a calibration file"),
    ]:
        Path("c.json").write_text(damaged)
        assert cause in refusal(command)


def test_recalibration_after_drift_and_after_a_death():
    call("calibrate --out c.json")
    aged = {"drift.age": "7d"}
    command = "gemm --platform lab --shape 64,64,64 --calibration c.json"
    assert run(command, aged)["results"]["mac_enob"] < 8
    call("calibrate --calibration c.json --out c.json", aged)
    assert run(command, aged)["results"]["mac_enob"] > 9.5

    hurt = {**aged, "faults.dead_cells": "3:7"}
    results = run("calibrate --calibration c.json --out c.json", hurt)["results"]
    assert results["cells_failed"] == [
        {"row": 3, "column": 7, "layer": 0, "outcome": "no_contrast"}
    ]
    around = run(command, hurt)
    assert around["results"]["mac_enob"] > 9.5
    assert around["counters"]["tile_loads"] == 5 * 4


def test_precision_falls_with_the_rate_and_the_size_but_not_with_faster_weights():
    def enob(settings, platform="lab"):
        return run(f"gemm --platform {platform} --shape 32,32,64", settings)["results"]["mac_enob"]

    by_rate = [enob({"core.symbol_rate": rate}) for rate in ("1M", "100M", "10G", "50G")]
    assert by_rate == sorted(by_rate, reverse=True)
    assert enob({"core.symbol_rate": "100M", "core.size": 32}) < by_rate[1]
    assert enob({"weights.settle_time": "1 ns"}, "system") == approx(enob({}, "system"), abs=0.1)


@pytest.mark.parametrize("platform", ["lab", "system"])
def test_a_coarse_adc_calibrates_every_cell(platform):
    for bits in (4, 5, 7):
        results = run(f"calibrate --platform {platform}", {"adc.bits": bits})["results"]
        assert (results["cells_ok"], results["tile_rows"], results["tile_columns"]) == (256, 16, 16)


def test_a_dark_chip_fails_with_a_reason():
    done = call("calibrate --out c.json", {"laser.power": "1 nW", "core.size": 512}, status=1)
    assert "lost in the noise" in done.stderr
    assert not Path("c.json").exists()


def test_files_of_format_1_still_open():
    platform = f"--platform {STORED}/platform-1.toml"
    command = f"train {platform} --calibration {STORED}/calibration-1.json --epochs 0"
    assert run(f"{command} --load {STORED}/network-1.safetensors")["results"]["accuracy"] > 0.9


def test_characterize_recovers_other_devices_than_the_papers():
    settings = {"input.v_pi": 2.5, "core.path_difference": "300 um", "input.bandwidth": "20 GHz"}
    results = run("characterize", {**settings, "laser.second_wavelength": 0})["results"]
    assert results["input_v_pi_volts"] == approx(2.5, rel=0.015)
    assert results["free_spectral_range_m"] == approx(1550e-9**2 / 300e-6, rel=3e-3, abs=0)
    assert results["bandwidth_hz"] == approx(20e9, rel=0.02)
    assert results["pair_phase_over_pi"] == approx(1, abs=0.01)
    assert 0 < results["stability"] < 1e-3
    step = 2 * 300e-6 * 0.5e-9 / 1550e-9**2 * 2.95
    shifts = [pair["shift_volts"] for pair in results["pairs"]]
    assert shifts == approx(step * np.arange(7), rel=0.08)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"laser.power": "20 mW"},
        {"input.encoding": "complementary"},
        {"core.size": 8},
        {"firmware.adc_headroom": 2},
        {"core.size": 4, "laser.power": "100 mW", "input.extinction": 10, "weights.extinction": 10},
        {"input.extinction": 15, "chip.seed": 2},
        {"loss.crossing": 0.3, "adc.jitter": "1 ps"},
    ],
)
def test_the_link_budget_agrees_with_the_simulation(settings):
    budget = run("link-budget --seed 3", settings)["results"]
    simulated = run("stream --platform system --symbols 4000 --seed 3", settings)["results"]
    assert budget["applies"]
    assert simulated["mac_enob"] == approx(budget["estimated_mac_enob"], abs=0.3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"laser.power": 10}, "fifth of the ADCs' range"),
        ({"core.size": 64, "laser.power": "10 mW"}, "so much noise"),
        ({"firmware.calibrate": "never"}, "calibrated chip"),
        ({"input.crosstalk": -20}, "crosstalk"),
    ],
)
def test_the_link_budget_says_where_it_does_not_apply(settings, cause):
    done = call("link-budget --json", settings)
    assert "does not apply" in done.stderr and cause in done.stderr
    assert not json.loads(done.stdout)["results"]["applies"]


def test_the_needed_laser_power_reaches_the_target():
    power = run("link-budget --target 6.5")["results"]["needed_laser_power_w"]
    reached = run("link-budget", {"laser.power": power})["results"]["estimated_mac_enob"]
    assert reached == approx(6.5, abs=0.01)
    assert run("link-budget --target 12")["results"]["needed_laser_power_w"] is None


def test_the_link_budget_counts_clipping_and_its_best_is_the_best():
    results = run("link-budget --platform paper", {"core.size": 64, "adc.range": 0.05})["results"]
    sums = np.random.default_rng(1).uniform(-1, 1, (2, 64, 50_000)).prod(axis=0).sum(axis=0)
    lost = sums - sums.clip(-3.2, 3.2)
    assert results["noise"]["clipping"] == approx(lost.std(), rel=0.03)
    assert results["most_mac_enob"] >= results["estimated_mac_enob"]


def test_a_second_wavelength_that_stayed_behind_is_named():
    command = "stream --platform lab --symbols 10 --set firmware.calibrate=never"
    assert call(command).stderr == ""
    for moved in [{"laser.wavelength": "1310 nm"}, {"core.path_difference": "1 mm"}]:
        assert "laser.second_wavelength" in call(command, moved).stderr
        assert call(command, moved | {"laser.second_wavelength": 0}).stderr == ""

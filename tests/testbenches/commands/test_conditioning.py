"""Each technique against the error that it is there for, with NumPy as the reference."""

import json
from pathlib import Path

import numpy as np
import pytest
from program import call, refusal, relative_rms, run
from pytest import approx

OFF = {"firmware.conditioning": "off", "firmware.scaling": "tile"}
ON = {"firmware.conditioning": "on"}


def alone(*techniques):
    return {**OFF, **{f"conditioning.{name}": "on" for name in techniques}}


def multiply(w, x, platform, settings=None, options=""):
    np.save("w.npy", w)
    np.save("x.npy", x)
    files = "gemm --weights w.npy --inputs x.npy --out y.npy"
    result = run(f"{files} --platform {platform} {options}", settings)
    return np.load("y.npy"), result["counters"]


def error(w, x, platform, settings=None):
    return relative_rms(multiply(w, x, platform, settings)[0], w @ x)


def gaussian(rows, inner, vectors):
    rng = np.random.default_rng(inner)
    return rng.normal(size=(rows, inner)), rng.normal(size=(inner, vectors))


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_techniques_leaves_an_ideal_product_alone(seed):
    rng = np.random.default_rng(seed)
    m, k, n = (int(2 ** rng.uniform(0, 7.5)) for _ in range(3))
    w = (rng.normal(size=(m, k)) + rng.normal(size=k)) * 10 ** rng.uniform(-3, 3, (m, 1))
    x = (rng.normal(size=(k, n)) + rng.normal(size=(k, 1))) * 10 ** rng.uniform(-3, 3, n)
    names = ["signs", "offsets", "equalizer", "means", "balance", "rotation", "range"]
    settings = {f"conditioning.{name}": rng.choice(["on", "on", "off"]) for name in names}
    settings["conditioning.repeats"] = rng.integers(1, 4)
    settings["core.size"] = rng.choice([3, 16, 24])
    settings["core.layers"] = rng.integers(1, 3)
    y, counters = multiply(w, x, "paper", settings)
    sizes = np.outer(np.linalg.norm(w, axis=1), np.linalg.norm(x, axis=0))
    assert np.abs((y - w @ x) / sizes).max() < 1e-4
    assert counters["useful_macs"] == m * k * n


def test_any_finite_values():
    w, x = gaussian(20, 40, 9)
    w[3] = w[:, 7] = x[:, 4] = x[5] = 0
    wide = 10 ** np.random.default_rng(1).uniform(-30, 30, 40)
    for left, right in [(w * 1e-310, x * 1e300), (w * wide, x / wide[:, None]), (w + 9, x + 9)]:
        assert error(left, right, "paper", ON) < 1e-4
    assert not multiply(0 * w, x, "system")[0].any()
    assert not multiply(w, 0 * x, "system")[0].any()


@pytest.mark.parametrize(("technique", "inner"), [("signs", 512), ("offsets", 16)])
def test_the_bias_goes_at_no_cost_in_loads_or_symbols(technique, inner):
    w, x = gaussian(32, inner, 200)
    (before, plain), (after, counters) = (
        multiply(w, x, "lab", settings) for settings in (OFF, alone(technique))
    )
    assert abs((after - w @ x).mean()) < 0.15 * abs((before - w @ x).mean())
    assert (counters["tile_loads"], counters["symbols"]) == (plain["tile_loads"], plain["symbols"])


def test_the_equaliser_finds_the_pole_and_pays_for_each_readout():
    # With no wait at all between loads, the echo would disturb the rest of the calibration too.
    slow = {"receiver.bandwidth": "10 GHz", "core.wavelength_pairs": 2, "weights.settle_time": 1e-8}
    call("calibrate --platform paper --out c.json", {**slow, **ON})
    pole = np.exp(-2 * np.pi * 10 / 50)
    for row in json.loads(Path("c.json").read_text())["equalizer"]:
        assert row["echo"] == approx(pole, abs=0.002)
        # The row's scale has made up for the rise within a calibration reading of 64 symbols.
        rise = pole / (1 - pole) / 64
        assert row["gain"] == approx((1 - rise) / (1 - pole), abs=0.002)
    w, x = gaussian(32, 64, 200)
    assert error(w, x, "paper", slow) > 0.3
    settings = {**slow, **alone("equalizer"), "controller.equalize_energy": "1 pJ"}
    y, counters = multiply(w, x, "paper", settings)
    assert relative_rms(y, w @ x) < 0.002
    assert counters["energy_parts_j"]["equalizer"] == approx(32 * 4 * 200 * 1e-12, rel=1e-9, abs=0)
    assert (multiply(w, x, "paper", {**settings, "sim.burst": 7})[0] == y).all()


def test_means_balance_and_rotation_each_mend_their_own_operands():
    w, x = gaussian(32, 128, 64)
    rng = np.random.default_rng(5)
    channels = np.where(np.arange(128) % 16 == 0, 10, 1)
    spikes = rng.random(x.shape) < 0.05
    # One term as large as any could be, which the balancing of peaks for doubles leaves alone.
    uneven_w, uneven_x = w / channels, x * channels[:, None]
    uneven_w[0, 1], uneven_x[1, 0] = uneven_w.max(), uneven_x.max()
    cases = {
        "means": (w, x + 5 * rng.normal(size=(128, 1))),
        "balance": (uneven_w, uneven_x),
        "rotation": (w * np.where(rng.random(w.shape) < 0.05, 20, 1), x * np.where(spikes, 20, 1)),
    }
    for technique, operands in cases.items():
        without = error(*operands, "system", {f"conditioning.{technique}": "off"})
        assert error(*operands, "system") < 0.7 * without, technique


def test_a_huge_vector_or_channel_does_not_drown_the_others():
    w, x = gaussian(32, 64, 32)
    x += 1
    x[:, 0] *= 1e6
    y, _ = multiply(w, x, "system")
    assert relative_rms(y[:, 1:], (w @ x)[:, 1:]) < 0.07
    # As in a depthwise layer, each row has channels of its own.
    w = np.kron(np.eye(8), np.ones(4)) * w[:8, :32]
    x = gaussian(1, 32, 200)[1] * np.repeat([1000, 1] * 4, 4)[:, None]
    y, _ = multiply(w, x, "system")
    assert relative_rms(y[1::2], (w @ x)[1::2]) < 0.1


def test_a_fitted_range_keeps_the_largest_sums_in_one_run():
    w = np.sign(gaussian(32, 64, 1)[0])
    (_, plain), (y, fitted) = (multiply(w, w.T, "system", s) for s in (OFF, alone("range")))
    assert fitted["tile_loads"] == 2 * 4 <= plain["tile_loads"]
    assert np.diag(y).min() > 0.75 * 64


def test_repeats_share_the_loads_and_halve_the_noise_at_four():
    w, x = gaussian(32, 64, 100)
    noisy = {"adc.effective_bits": 6}
    (once, single), (mean, counters) = (
        multiply(w, x, "paper", {**noisy, "conditioning.repeats": n}) for n in (1, 4)
    )
    assert relative_rms(mean, w @ x) == approx(relative_rms(once, w @ x) / 2, rel=0.06)
    assert counters["symbols"] == 4 * single["symbols"]
    for same in ("tile_loads", "useful_macs"):
        assert counters[same] == single[same]


@pytest.mark.parametrize(
    "settings", [{}, {"conditioning.range": "off"}, {"conditioning.repeats": 3}]
)
def test_a_dry_run_takes_the_same_time_and_energy(settings):
    Path("t.csv").write_text("Layer,M,N,K\none,40,50,70\n")
    wet, dry = (
        run(f"workload t.csv {option}", {**settings, "firmware.adc_headroom": 6})["counters"]
        for option in ("", "--timing-only")
    )
    assert dry["time_s"] == approx(wet["time_s"], rel=1e-6)
    assert dry["system_energy_j"] == approx(wet["system_energy_j"], rel=0.01)


def test_firmware_trains_the_equaliser_that_a_calibration_lacks():
    w, x = gaussian(32, 64, 200)
    call("calibrate --platform system --out bare.json", OFF)
    call("calibrate --platform system --out whole.json")
    assert "equalizer" not in json.loads(Path("bare.json").read_text())
    for name in ("bare.json", "whole.json"):
        y, _ = multiply(w, x, "system", options=f"--calibration {name}")
        assert np.vdot(y, w @ x) / np.vdot(w @ x, w @ x) == approx(1, abs=0.005)
    stored = json.loads(Path("whole.json").read_text())
    stored["equalizer"][3]["gain"] = 0
    Path("bad.json").write_text(json.dumps(stored))
    assert "equalizer needs gains above 0" in refusal("gemm --shape 1,1,1 --calibration bad.json")


def test_failed_channels_leave_conditioning_at_work():
    faults = {"faults.dead_detectors": "3:0", "faults.dead_modulators": "5:1"}
    assert error(*gaussian(40, 100, 64), "lab", faults) < 0.02

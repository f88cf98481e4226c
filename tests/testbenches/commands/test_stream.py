"""The counters against the closed forms of S2.6."""

import numpy as np
import pytest
from program import refusal, run
from pytest import approx

SPLIT = 1 / 4 - 1 / np.pi**2  # the mean of (V / Vπ)² on uniform inputs, S52


def test_validate_passes_and_labels_every_row():
    rows = {row["id"]: row for row in run("validate")["results"]["rows"]}
    for name, value, share in [
        ("physical_tops", 51.2, 1e-3),
        ("useful_tops", 25.6, 1e-3),
        ("load_power", 1.074, 3e-3),
        ("load_tops_per_watt", 47.66, 3e-3),
        ("tops_per_watt_zeros", 28.34, 3e-3),
        ("tops_per_watt_halves", 56.69, 3e-3),
        ("tops_per_watt_complementary", 149.6, 3e-3),
        ("modulator_power", 33.57e-3, 3e-3),
        ("cell_step_energy", 179.07e-15, 1e-4),
        ("cell_cycle_energy", 358.14e-15, 1e-4),
        ("matrix_cycle_energy", 91.68e-12, 1e-4),
    ]:
        assert rows[name]["simulated"] == approx(value, rel=share, abs=0), name
    assert rows["xor_accuracy"]["simulated"] >= 0.94
    assert rows["xor_loss"]["simulated"] <= 0.08
    assert rows["ag_news_accuracy"]["status"] == "skipped"
    assert {row["basis"] for row in rows.values()} == {"derived", "fitted", "predicted"}
    assert all(row["note"] for row in rows.values() if row["status"] == "differs")


def test_validate_can_fail():
    rows = run("validate", {"input.load": 40}, status=1)["results"]["rows"]
    status = {row["id"]: row["status"] for row in rows}
    assert status["load_power"] == "fail"
    assert status["physical_tops"] == "pass"


@pytest.mark.parametrize(
    ("size", "rate", "v_pi", "load"), [(2, 1e9, 1, 50), (24, 37e9, 5, 75), (100, 1e6, 2, 1e3)]
)
def test_other_parameters_follow_the_closed_forms(size, rate, v_pi, load):
    settings = {"core.size": size, "core.symbol_rate": rate, "input.v_pi": v_pi, "input.load": load}
    symbols = 2_000_000 // size
    counters = run(f"stream --symbols {symbols}", settings)["counters"]
    assert counters["time_s"] == approx(symbols / rate, rel=1e-9, abs=0)
    assert counters["physical_tops"] == approx(4e-12 * size**2 * rate)
    assert counters["load_power_w"] == approx(2 * size * v_pi**2 * SPLIT / load, rel=3e-3)
    assert (counters["tile_loads"], counters["utilization"]) == (1, approx(1))


@pytest.mark.parametrize("bias", ["quadrature", "null"])
@pytest.mark.parametrize("encoding", ["split", "complementary"])
def test_energy_follows_the_voltages_of_a_users_inputs(bias, encoding):
    x = np.random.default_rng(1).normal(0, 0.2, (500, 16)).clip(-1, 1)
    np.save("x.npy", x)
    levels = np.maximum([x, -x], 0) if encoding == "split" else (1 + np.array([x, -x])) / 2
    volts = 3.36 * (np.arcsin(2 * levels - 1) / np.pi + (0.5 if bias == "null" else 0))
    settings = {"input.bias": bias, "input.encoding": encoding}
    parts = run("stream --input x.npy", settings)["counters"]["energy_parts_j"]
    assert parts["input_loads"] == approx((volts**2).sum() / 50 / 50e9, rel=1e-5, abs=0)


def test_pairs_and_layers_multiply_the_throughput_but_not_the_efficiency():
    result = run("stream --symbols 600000", {"core.layers": 2, "core.wavelength_pairs": 3})
    assert result["counters"]["physical_tops"] == approx(6 * 51.2)
    assert result["counters"]["load_tops_per_watt"] == approx(47.66, rel=3e-3)
    assert result["results"]["mac_enob"] > 20


def test_a_pair_off_the_fringe_has_its_own_phase_error():
    settings = {"core.wavelength_pairs": 2, "laser.pair_spacing": "0.5 nm"}
    assert run("stream --symbols 100", settings)["results"]["mac_enob"] < 6


def test_inputs_outside_the_range_are_refused():
    np.savetxt("x.csv", np.full((3, 16), 1.5), delimiter=",")
    assert "row 1, column 1: 1.5 is outside" in refusal("stream --input x.csv")
    assert "from −1 to 1" in refusal("stream --input const:2")
    assert "whole number from 1" in refusal("stream --symbols 0")


def test_a_deviation_cannot_be_negative():
    assert "from 0 to 1" in refusal("stream --input gaussian:-0.5")

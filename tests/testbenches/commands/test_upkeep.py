"""Staying calibrated: drift, large cores, both rails and coarse ADCs."""

import pytest
from program import call, refusal, run
from pytest import approx

SMALL = {"core.size": 8}
HOLD = "calibrate --hold 8.8 --for 2d --every 1h"


@pytest.mark.parametrize(
    ("drift", "renewed"),
    [
        ({}, []),
        ({"drift.rate": 2e-7}, ["cell"]),
        ({"drift.laser_wavelength": 1e-16}, ["cell"]),
        ({"drift.modulator_rate": 3e-7}, ["input"]),
    ],
)
def test_firmware_recalibrates_what_has_moved_and_nothing_else(drift, renewed):
    result = run(HOLD, {**SMALL, "drift.rate": 0, "laser.tuning_step": "2 pm", **drift})
    results = result["results"]
    assert results["held"] and results["checks"] == 48
    assert [part for part in ("cell", "input") if results[f"{part}_recalibrations"]] == renewed
    assert results["time_share"] == approx(result["counters"]["time_s"] / (2 * 86400), rel=1e-3)


def test_a_precision_that_is_not_held_fails():
    assert "cannot be held" in call("calibrate --hold 14", SMALL, status=1).stderr
    assert "--every" in call("calibrate --hold 8.8 --every 7d", SMALL, status=1).stderr
    assert "--hold" in refusal("calibrate --every 1h")


def test_refining_both_rails_shares_out_the_second_rails_error():
    # The cells' path differences move only the second rail's fringe.
    chip = {**SMALL, "spread.path_difference": "1%", "receiver.noise": "5p"}

    def error(option):
        call(f"calibrate --out c.json {option}", chip)
        stream = "stream --platform lab --symbols 2000 --calibration c.json"
        return run(stream, chip)["results"]["relative_rms_error"]

    assert error("--both-rails") < 0.95 * error("")


def test_a_large_core_calibrates_all_columns_at_once_and_as_well():
    chip = {"core.size": 66, "faults.dead_cells": "3:65"}
    result = run("calibrate --platform system --out c.json", chip)
    assert [(cell["row"], cell["column"]) for cell in result["results"]["cells_failed"]] == [
        (3, 65)
    ]
    assert result["counters"]["tile_loads"] < 3000
    simulated = run("stream --platform system --symbols 500 --calibration c.json", chip)
    estimate = run("link-budget", chip)["results"]["estimated_mac_enob"]
    assert simulated["results"]["mac_enob"] == approx(estimate, abs=0.3)


def test_a_three_bit_adc_says_that_it_cannot_calibrate():
    assert (
        "cannot work with ADCs of under 4 bits"
        in call("calibrate", {**SMALL, "adc.bits": 3}).stderr
    )
    assert "cannot" not in call("calibrate", {**SMALL, "adc.bits": 4}).stderr

"""The effects that the presets leave off, as settings of a whole platform."""

from pathlib import Path

import pytest
from program import ROOT, call, refusal, run

STREAM = "stream --symbols 200 --set core.size=4 --set firmware.calibrate=never"
HEATED = {"weights.tuning": "thermo_optic"}
AGED = {"drift.age": 1000}


@pytest.mark.parametrize(
    ("key", "value", "context"),
    [
        ("input.crosstalk", "-30 dB", {}),
        ("input.dac.compression", "5%", {}),
        ("input.driver.compression", "5%", {}),
        ("weights.heater.crosstalk", "1%", HEATED),
        ("weights.heater.square_law", 0.1, HEATED),
        ("loss.crossing", "0.5 dB", {"receiver.noise": "500p"}),
        ("loss.crossing_crosstalk", "-30 dB", {}),
        ("adc.compression", "5%", {}),
        ("adc.jitter", "1 ps", {}),
        ("drift.modulator_rate", 1e-4, AGED),
        ("drift.laser_power", 1e-4, AGED),
        ("drift.laser_wavelength", 1e-13, AGED),
        ("measured.gain", "0.9, 1.1", {}),
        ("measured.offset", 0.1, {}),
        ("measured.noise", "0.1 0.2 0.3", {}),
        ("measured.noise_growth", 0.1, {}),
        ("measured.compression", 0.1, {}),
        ("measured.range", 1, {"measured.compression": 0.1}),
    ],
)
def test_each_costs_precision_and_reads_back(key, value, context):
    Path("p.toml").write_text(call("config --platform paper", {**context, key: value}).stdout)
    spoilt = run(f"{STREAM} --platform p.toml")["results"]["mac_enob"]
    assert spoilt < run(STREAM, context)["results"]["mac_enob"] - 0.3


def test_a_list_with_a_decimal_comma_is_refused():
    assert "with spaces between them" in refusal(STREAM, {"measured.noise": "0,5"})


def test_the_example_calibrates_and_a_released_calibration_loads_with_an_effect():
    fast = ["--platform", ROOT / "docs/examples/fast.toml"]
    assert run(["calibrate", *fast], {"core.size": 8})["results"]["cells_ok"] == 64
    stored = Path(__file__).parent / "data"
    older = [
        "--platform",
        stored / "platform-1.toml",
        "--calibration",
        stored / "calibration-1.json",
    ]
    call(["stream", "--symbols", 10, *older], {"adc.jitter": "1 ns"})

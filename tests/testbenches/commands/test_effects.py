"""The effects of high rates and of real chips, as settings of a whole platform."""

from pathlib import Path

import pytest
from program import call, refusal, run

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


def test_a_released_calibration_loads_with_an_effect_and_says_that_it_lacks_it():
    stored = Path(__file__).parent / "data"
    older = [
        "--platform",
        stored / "platform-1.toml",
        "--calibration",
        stored / "calibration-1.json",
    ]
    done = call(["stream", "--symbols", 10, *older], {"adc.compression": "5%"})
    assert "was made without adc.compression" in done.stderr


@pytest.mark.parametrize("size", [3, 4, 7, 8, 20])
def test_no_burst_length_changes_a_result_with_every_effect_on(size):
    # Small cores have several symbols in a vector, which odd bursts cut.
    chip = {"core.size": size, "firmware.calibrate": "never", "measured.noise": 0.01}
    for burst in (256, 1, 7):
        call(f"gemm --shape 9,23,301 --out {burst}.npy", {**chip, "sim.burst": burst})
        assert Path(f"{burst}.npy").read_bytes() == Path("256.npy").read_bytes()

"""What zen2sim says when a run is not what the user meant it to be."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from program import ROOT, call, refusal, run
from pytest import approx

RELEASED = json.loads((ROOT / "tests/release/0.1.0/interface.json").read_text())["settings"]
SMALL = {"core.size": 4, "laser.power": "20 mW"}


def said(command, settings=None):
    return call(command, settings).stderr


@pytest.mark.parametrize(
    "command", ["gemm --shape 4,4,4", "link-budget", "calibrate --platform system"]
)
def test_saturation_is_named_with_the_power_at_which_it_starts(command):
    current = run("link-budget", {"laser.power": 1})["results"]["product_current_a"]
    onset = 5e-3 / (16 * current)
    milliwatts = re.search(
        r"saturation from a laser.power of (\d+) mW", said(command, {"laser.power": 10})
    )
    assert int(milliwatts[1]) == round(1e3 * onset)
    assert said(command, {"laser.power": 0.99 * onset}) == ""
    assert "saturation" in said(command, {"laser.power": 1.01 * onset})


def test_light_or_range_that_calibration_gives_up_is_named():
    assert "of a product's light" in said("gemm --shape 4,4,4", {"input.extinction": 6})
    assert "3.3% of the ADCs' range" in said("gemm --shape 4,4,4", {"adc.range": 30})
    call("calibrate --platform system --out c.json", {"spread.splitter": 0.2})
    assert "light" in said("gemm --shape 4,4,4 --calibration c.json", {"spread.splitter": 0.2})


def test_drift_that_a_calibration_hides_is_named():
    aged = SMALL | {"drift.age": "30d"}
    assert "drift.age has no effect: the chip is calibrated after" in said(
        "gemm --shape 4,4,4", aged
    )
    assert said("calibrate --platform system --out c.json", SMALL) == ""
    assert said("gemm --shape 4,4,4 --calibration c.json", aged) == ""
    assert said("gemm --shape 4,4,4", aged | {"firmware.calibrate": "never"}) == ""
    assert "drift.rate is 0" in said("stream --symbols 1", {"drift.age": "30d"})
    assert "drift.age is 0" in said("gemm --shape 4,4,4", SMALL | {"drift.rate": 1e-6})
    assert "no effect" not in said(
        "train --epochs 1 --stale 1d", {"core.size": 4, "drift.rate": 1e-6}
    )


def other_value(key, value):
    allowed = RELEASED[key]
    if key.startswith("faults."):
        return "1:1"
    if isinstance(value, bool):
        return str(not value).lower()
    if not (ends := re.search(r"from (\S+) to ([^ ,]+)", allowed)):
        return re.split(", | or ", allowed)[-1].replace("never", "always")
    if isinstance(value, int):
        return value + (1 if value < int(float(ends[2])) else -12)
    chosen = {"laser.second_wavelength": 1546e-9, "laser.pair_spacing": 6e-9, "buffer.size": 64}
    chosen |= {"adc.range": 0.1, "weights.dac.range": 1, "firmware.adc_headroom": 2}
    if key in chosen or (isinstance(value, float) and value != 0):
        return chosen.get(key) or 0.999 * value
    low, high = float(ends[1]), float(ends[2])
    return (low * high) ** 0.5 if low > 0 else high / 100 if high > 0 else high


@pytest.mark.parametrize("command", ["gemm --shape 9,9,40 --platform paper", "link-budget"])
def test_a_setting_is_called_idle_exactly_if_it_changes_nothing(command):
    def figures(done):
        result = json.loads(done.stdout)
        numbers = re.findall(r"-?\d[\d.e+-]*", json.dumps([result["counters"], result["results"]]))
        return [float(number) for number in numbers]

    # These ADCs hide how float32 rounds the light.
    base = {"core.size": 4, "adc.bits": 13}
    usual = call(f"{command} --json", base)
    wrong = []
    for key, value in json.loads(usual.stdout)["platform"].items():
        # These act on the run's speed, on the area, or are the test's own.
        if key not in RELEASED or key in ("sim.burst", "input.dac.area", *base):
            continue
        done = call(f"{command} --json", base | {key: other_value(key, value)})
        same = figures(done) == approx(figures(usual), rel=1e-6, abs=0)
        if same != (f"{key} has no effect" in done.stderr):
            wrong.append((key, same))
    assert not wrong, str(wrong)


def test_options_without_effect_are_named():
    np.save("w.npy", np.ones((2, 2)))
    files = "gemm --weights w.npy --inputs w.npy --seed 2"
    for command, name in [
        ("config --seed 2", "--seed"),
        ("link-budget --cpu native", "--cpu"),
        (f"{files} --platform paper", "--seed"),
        ("sweep --sbatch=--time=1 --vary seed=1 -- stream --symbols 1", "--sbatch"),
        ("stream --symbols 1 --set firmware.scaling=tile", "firmware.scaling"),
        ("calibrate --set core.size=4 --set firmware.calibrate=never", "firmware.calibrate"),
    ]:
        assert re.findall(r"(\S+) has no effect", said(command)) == [name]
    assert said(files, SMALL) == ""


def test_a_sweep_says_for_how_many_points_a_setting_is_idle():
    sweep = "sweep --vary weights.tuning=electro_optic,thermo_optic -- stream --symbols 1"
    assert "not thermo_optic (1 of 2 points)" in said(sweep, {"weights.heater.power": 0.05})


def test_a_platform_file_is_held_only_against_itself():
    Path("own.toml").write_text('firmware.scaling = "tile"\nweights.heater.power = 0.05\n')
    assert re.findall(r"(\S+) has no effect", said("stream --symbols 1 --platform own.toml")) == [
        "weights.heater.power"
    ]


@pytest.mark.parametrize("version", ['"1"', "1.0", "'1.0'"])
def test_a_format_is_a_number_however_it_is_written(version):
    Path("own.toml").write_text(f'format = {version}\nextends = "system"\n')
    assert run("config --platform own.toml")["platform"] == run("config")["platform"]


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ('extends = "System"', "did you mean 'system'"),
        ('extends = "LAB"', "did you mean 'lab'"),
        ('extends = "system.toml"', "system"),
        ('extends = ""', "the presets are"),
        ('extends = ["lab"]', 'extends = "system"'),
        ('extends = "own.toml"', "end the chain with a preset"),
        ('format = "two"', "write format = 1"),
        ('core.extends = "lab"', "above the first [section]"),
    ],
)
def test_a_bad_head_of_a_platform_file_is_named_with_file_line_and_cure(line, cure):
    Path("own.toml").write_text(f"# mine\n{line}\n")
    message = refusal("config --platform own.toml")
    assert "own.toml: line 2: " in message and cure in message


def test_cores_that_share_their_light_saturate_later():
    command = "stream --platform system --symbols 10 --set firmware.calibrate=never"
    chip = {"core.size": 4, "core.count": 8, "laser.power": 0.3}
    assert "into saturation" in call(command, chip).stderr
    assert "into saturation" not in call(command, chip | {"core.share_inputs": "true"}).stderr

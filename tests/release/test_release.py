"""The two promises: programs written against a release keep working, and its files open whole.

The folder 0.1.0 is of the first release, and 3f25915 of the second, which is that commit and has
the same version number. Never change either, or write it again.
"""

import csv
import json
import lzma
import math
import pickle
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import interface
import numpy as np
import pytest
from program import (
    BUILD,
    PROGRAM,
    ROOT,
    call,
    needs_aarch64,
    read_safetensors,
    refusal,
    relative_rms,
    run,
)
from pytest import approx

FIRST, SECOND = (Path(__file__).parent / name for name in ("0.1.0", "3f25915"))
RELEASED = {f: json.loads((f / "interface.json").read_text()) for f in (FIRST, SECOND)}
each_release = pytest.mark.parametrize("release", RELEASED, ids=lambda folder: folder.name)


def test_the_program_and_the_package_have_one_version_past_the_released_one():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert call("--version").stdout == f"zen2sim {version}\n"
    assert tuple(map(int, version.split("."))) > (0, 1, 0)


@each_release
def test_every_option_is_still_there(release):
    present = interface.options(PROGRAM)
    for testbench, options in RELEASED[release]["options"].items():
        assert set(options) <= set(present[testbench]), testbench
        assert (BUILD / "bin" / f"tb_{testbench.replace('-', '_')}").exists()


@each_release
def test_every_setting_still_allows_what_it_did(release):
    present = interface.settings(PROGRAM)
    for key, allowed in RELEASED[release]["settings"].items():
        if present[key] == allowed:
            continue
        ends = re.search(r"from (\S+) to ([^ ,]+)[^,]*(?:, or (\S+))?", allowed)
        for value in filter(None, ends.groups()) if ends else re.split(", | or ", allowed):
            call("config --platform paper", {key: value})


@pytest.mark.parametrize("command", RELEASED[SECOND]["keys"])
def test_every_json_key_is_still_there(command):
    present = interface.json_keys(PROGRAM, command)
    for released in RELEASED.values():
        assert {*released["keys"].get(command, ()), *released["common_keys"]} - present == set()


@each_release
def test_every_register_keeps_its_place(release):
    assert set(RELEASED[release]["registers"]) - set(interface.registers(ROOT)) == set()


needs_package = pytest.mark.skipif(not (BUILD / "python").is_dir(), reason="no Python package")


@needs_package
def test_every_python_name_takes_what_it_took():
    assert interface.broken_python_names("zen2sim", RELEASED[SECOND]["python"]["zen2sim"]) == []


@needs_package
def test_the_released_python_script_runs():
    subprocess.run([sys.executable, "-B", SECOND / "examples/script.py", SECOND], check=True)
    assert "<html" in Path("run.html").read_text()


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    subprocess.run(["cmake", "--install", BUILD, "--prefix", folder], check=True)
    return folder


def build(example, *options):
    subprocess.run(["cmake", "-S", example, "-B", ".", *options], check=True)
    subprocess.run(["cmake", "--build", "."], check=True)


@each_release
def test_every_header_is_still_installed(release, prefix):
    for header in RELEASED[release]["headers"]:
        folder = "include/zen2" if header.startswith("models") else "share/zen2sim"
        assert (prefix / folder / header).exists()


def test_the_models_headers_need_none_that_is_not_installed(prefix):
    for header in (prefix / "include").rglob("*.h"):
        for included in re.findall(r'#include "(zen2/.*)"', header.read_text()):
            assert (prefix / "include" / included).exists(), header


def test_the_released_soc_example_builds_and_runs(prefix):
    build(FIRST / "examples/soc", f"-DCMAKE_PREFIX_PATH={prefix}")
    printed = subprocess.check_output(["./my_soc"], text=True)
    assert "small: done" in printed and "large: done" in printed


def test_the_released_taps_see_what_they_saw(prefix):
    build(SECOND / "examples/taps", f"-DCMAKE_PREFIX_PATH={prefix}")
    assert "seen: 7 14 6 6 6 6 6\n" in subprocess.check_output(["./taps"], text=True)


@needs_aarch64
def test_the_released_firmware_examples_build_and_run(prefix):
    # In one folder, so that the firmware's library is compiled once.
    for release in RELEASED:
        example = release / "examples/firmware"
        shutil.copytree(example, "source", copy_function=shutil.copy, dirs_exist_ok=True)
        build("source", "--toolchain", prefix / "share/zen2sim/firmware/bare_metal/toolchain.cmake")
        assert run("firmware multiply.elf")["results"]["console"].endswith("5 12\n7 1\n")
        Path("multiply.elf").unlink()


def stored_calibration(platform, release=FIRST):
    Path("c.json").write_bytes(lzma.decompress((release / f"{platform}.json.xz").read_bytes()))
    return f"--platform {platform} --calibration c.json"


@pytest.mark.parametrize(("platform", "released_enob"), [("lab", 9.571), ("system", 7.355)])
def test_a_calibration_gives_the_precision_that_it_gave(platform, released_enob):
    options = stored_calibration(platform)
    enob = run(f"stream --symbols 4096 {options}")["results"]["mac_enob"]
    assert enob == approx(released_enob, abs=0.05)
    plain, conditioned = (
        run(f"gemm --shape 32,64,200 {options}", {"firmware.conditioning": choice})["results"]
        for choice in ("off", "on")
    )
    assert conditioned["mac_enob"] > plain["mac_enob"] - 0.2 > released_enob - 0.5
    renewed = run(f"calibrate {options}")["results"]
    assert (renewed["cells_ok"], renewed["cells_rescanned"]) == (256, [])


@pytest.mark.parametrize(
    ("platform", "stream_enob", "gemm_enob", "cells"),
    [("system", 7.185, 8.288, 256), ("tuned", 8.615, 9.281, 1024)],
)
def test_a_calibration_with_an_equalizer_gives_what_it_gave(
    platform, stream_enob, gemm_enob, cells
):
    options = stored_calibration(platform, SECOND)
    if platform == "tuned":  # As in that release's preset; they are no part of a calibration.
        options += " --set firmware.adc_headroom=4"
        options += "".join(
            f" --set conditioning.{key}=off" for key in ("means", "balance", "rotation", "range")
        )
    for command, enob in (
        ("stream --symbols 4096", stream_enob),
        ("gemm --shape 64,64,200", gemm_enob),
    ):
        assert run(f"{command} {options}")["results"]["mac_enob"] == approx(enob, abs=0.05)
    renewed = run(f"calibrate {options}")["results"]
    assert (renewed["cells_ok"], renewed["cells_rescanned"]) == (cells, [])


def test_a_calibration_keeps_the_chip_that_it_was_made_for_even_when_it_is_renewed():
    options = stored_calibration("system")
    for _ in range(2):
        done = call(f"calibrate {options} --out c.json --json")
        assert "input.dac.compression=0" in done.stderr
        assert json.loads(done.stdout)["platform"]["input.dac.compression"] == 0
    assert run("config")["platform"]["input.dac.compression"] > 0


def test_a_calibration_is_still_refused_for_other_hardware():
    stored_calibration("lab")
    assert "other hardware" in refusal("stream --platform system --calibration c.json")
    assert "other hardware" in refusal(
        "stream --platform lab --calibration c.json", {"chip.seed": 2}
    )


def flattened(table, prefix=""):
    for key, value in table.items():
        yield from (
            flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else [(prefix + key, value)]
        )


def settings_in(path):
    stored = dict(flattened(tomllib.loads(path.read_text())))
    # JSON has no infinity.
    return {
        key: str(value) if value in (math.inf, -math.inf) else value
        for key, value in stored.items()
        if key not in ("format", "extends")
    }


@pytest.mark.parametrize("path", [FIRST / "full.toml", SECOND / "tuned.toml"], ids=lambda p: p.name)
def test_a_full_platform_file_keeps_every_value(path):
    stored = settings_in(path)
    assert stored.keys() == RELEASED[path.parent]["settings"].keys()
    done = call(["gemm", "--shape", "9,9,9", "--json", "--platform", path])
    platform = json.loads(done.stdout)["platform"]
    assert {key: platform[key] for key in stored} == stored
    assert "no effect" not in done.stderr


def test_a_full_platform_file_suits_the_calibration_of_its_time():
    stored_calibration("tuned", SECOND)
    command = "gemm --shape 64,64,200 --calibration c.json --platform".split()
    answer = run([*command, SECOND / "tuned.toml"])
    assert answer["results"]["mac_enob"] == approx(9.281, abs=0.05)
    # It names no vector unit. Its four tiles stream 200 vectors each, at 12.5 Gbaud.
    assert answer["counters"]["vector_operations"] == 0 < answer["counters"]["instructions"]
    assert answer["counters"]["time_parts_s"]["streaming"] == approx(4 * 200 / 12.5e9)


def test_a_calibration_outlives_the_redesign_of_its_preset():
    stored_calibration("tuned", SECOND)
    options = "--calibration c.json --platform tuned --set firmware.adc_headroom=4 --json"
    done = call(f"gemm --shape 64,64,200 {options}".split())
    answer = json.loads(done.stdout)
    assert "adc.bits=8" in done.stderr
    assert answer["platform"]["input.dac.bits"] == 8
    assert answer["results"]["relative_rms_error"] < 0.06


@needs_package
def test_a_running_chip_takes_a_calibration_from_before_the_redesign():
    import zen2sim

    stored_calibration("tuned", SECOND)
    w = np.random.default_rng(1).uniform(-1, 1, (64, 64))
    with pytest.warns(zen2sim.ChipWarning):
        usual = relative_rms(zen2sim.Chip("tuned", calibration="c.json").matmul(w, w), w @ w)
    first = zen2sim.Chip("tuned", {"memory.latency": "20ns"})
    first.matmul(w, w)
    for chip in (pickle.loads(pickle.dumps(first)), first):
        with pytest.warns(zen2sim.ChipWarning, match="adc.bits=8"):
            chip.load_calibration("c.json")
        assert (chip.settings["adc.bits"], chip.settings["memory.latency"]) == (8, 20e-9)
        assert relative_rms(chip.matmul(w, w), w @ w) == approx(usual, rel=0.05)
        assert chip.counters["useful_macs"] == 2 * 64**3
    other = zen2sim.Chip("tuned", {"chip.seed": 2})
    with pytest.raises(ValueError, match="other hardware"):
        other.load_calibration("c.json")
    assert other.settings["adc.bits"] == 7 and relative_rms(other.matmul(w, w), w @ w) < 0.1


def test_a_fitted_platform_keeps_its_values_and_its_precision():
    answer = run(["stream", "--symbols", "4096", "--platform", SECOND / "fitted.toml"])
    for key, value in settings_in(SECOND / "fitted.toml").items():
        found = answer["platform"][key]
        assert ([*map(float, found.split())] if isinstance(value, list) else found) == value, key
    assert answer["results"]["mac_enob"] == approx(4.526, abs=0.05)


# The MACs of a sample tell the layers apart, whatever they are shown as.
@pytest.mark.parametrize(
    ("model", "placement", "places"),
    [
        ([], "bundled", {36864: "cpu", 294912: "core", 16384: "cpu", 320: "cpu"}),
        ([SECOND / "exported.onnx"], "exported", {864: "cpu", 432: "cpu", 80: "cpu"}),
    ],
)
def test_a_placement_finds_its_layers(model, placement, places):
    command = ["infer", *model, "--timing-only", "--platform", "paper", "--placement"]
    layers = run([*command, SECOND / f"{placement}.placement.json"])["results"]["layers"]
    assert {layer["macs"]: layer["place"] for layer in layers if layer["macs"]} == places


@pytest.mark.parametrize("pattern", ["node_conv2d_1", "node_conv*_1", "layer1.0.conv2"])
def test_a_released_layer_name_still_matches(pattern):
    command = ["infer", SECOND / "exported.onnx", "--timing-only", "--platform", "paper"]
    answer = run([*command, "--cpu-layers", pattern])
    assert answer["counters"]["useful_macs"] == 864 + 80
    names = {layer["node"]: layer["name"] for layer in answer["results"]["layers"]}
    assert names["node_conv2d_1"] == "layer1.0.conv2"


def test_a_short_platform_file_follows_its_preset():
    expected = run("config", {"core.size": 8, "core.symbol_rate": 25e9})["platform"]
    assert run(["config", "--platform", FIRST / "short.toml"])["platform"] == expected


def test_a_trained_network_keeps_its_weights_and_its_score():
    shutil.copy(FIRST / "network.safetensors", "old")
    results = run("train --platform paper --load old --epochs 0 --save new")["results"]
    assert (results["accuracy"], results["loss"]) == approx((0.97, 0.091344), abs=1e-5)
    new = read_safetensors("new")
    for name, tensor in read_safetensors("old").items():
        assert (new[name] == tensor).all()


@pytest.mark.parametrize("corrected", [False, True])
def test_a_stopped_sweep_says_what_changed_and_finishes(corrected):
    folder = shutil.copytree(FIRST / "sweep.csv.points", Path("sweep.csv.points"))
    if corrected:
        # As if the release's preset had had another value than today's.
        text = (folder / "sweep.json").read_text()
        (folder / "sweep.json").write_text(
            text.replace('"adc.energy":"3.3e-12"', '"adc.energy":"9e-12"')
        )
    sweep = "sweep --vary core.size=4,8 --vary seed=1..3 --out sweep.csv -- gemm --shape 64,64,"
    assert "it ran" in refusal(sweep + "30")
    said = call(sweep + "3000").stderr
    assert "3 of 6 points are finished" in said
    assert "firmware.conditioning is new" in said
    assert ("adc.energy was 9e-12 and is" in said) == corrected
    rows = list(csv.DictReader(Path("sweep.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["ok"] * 6
    for point in range(3):
        record = json.loads((FIRST / f"sweep.csv.points/{point}.json").read_text())
        kept = {k: v for k, v in (record["counters"] | record["results"]).items() if k in rows[0]}
        assert len(kept) == 18
        assert {key: type(value)(rows[point][key]) for key, value in kept.items()} == kept

"""The two promises: programs written against a release keep working, and its files open whole.

Release 0.1.0 wrote everything in the folder of that name. Never change it or write it again.
"""

import csv
import json
import lzma
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import interface
import pytest
from program import BUILD, PROGRAM, ROOT, call, needs_aarch64, read_safetensors, refusal, run
from pytest import approx

STORED = Path(__file__).parent / "0.1.0"
RELEASED = json.loads((STORED / "interface.json").read_text())


def test_every_option_is_still_there():
    present = interface.options(PROGRAM)
    for testbench, options in RELEASED["options"].items():
        assert set(options) <= set(present[testbench]), testbench
        assert (BUILD / "bin" / f"tb_{testbench.replace('-', '_')}").exists()


def test_every_setting_still_allows_what_it_did():
    present = interface.settings(PROGRAM)
    for key, allowed in RELEASED["settings"].items():
        if present[key] == allowed:
            continue
        ends = re.search(r"from (\S+) to ([^ ,]+)[^,]*(?:, or (\S+))?", allowed)
        for value in filter(None, ends.groups()) if ends else re.split(", | or ", allowed):
            call("config --platform paper", {key: value})


@pytest.mark.parametrize("command", RELEASED["keys"])
def test_every_json_key_is_still_there(command):
    released = {*RELEASED["keys"][command], *RELEASED["common_keys"]}
    assert released - interface.json_keys(PROGRAM, command) == set()


def test_every_register_keeps_its_place():
    assert set(RELEASED["registers"]) - set(interface.registers(ROOT)) == set()


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prefix")
    subprocess.run(["cmake", "--install", BUILD, "--prefix", folder], check=True)
    return folder


def build(example, *options):
    subprocess.run(["cmake", "-S", STORED / "examples" / example, "-B", ".", *options], check=True)
    subprocess.run(["cmake", "--build", "."], check=True)


def test_every_header_is_still_installed(prefix):
    for header in RELEASED["headers"]:
        folder = "include/zen2" if header.startswith("models") else "share/zen2sim"
        assert (prefix / folder / header).exists()


def test_the_released_soc_example_builds_and_runs(prefix):
    build("soc", f"-DCMAKE_PREFIX_PATH={prefix}")
    printed = subprocess.check_output(["./my_soc"], text=True)
    assert "small: done" in printed and "large: done" in printed


@needs_aarch64
def test_the_released_firmware_example_builds_and_runs(prefix):
    build("firmware", "--toolchain", prefix / "share/zen2sim/firmware/bare_metal/toolchain.cmake")
    assert run("firmware multiply.elf")["results"]["console"].endswith("5 12\n7 1\n")


def stored_calibration(platform):
    Path("c.json").write_bytes(lzma.decompress((STORED / f"{platform}.json.xz").read_bytes()))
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


def test_a_full_platform_file_keeps_every_value():
    stored = dict(flattened(tomllib.loads((STORED / "full.toml").read_text())))
    del stored["format"]
    assert stored.keys() == RELEASED["settings"].keys()
    done = call(["gemm", "--shape", "9,9,9", "--json", "--platform", STORED / "full.toml"])
    platform = json.loads(done.stdout)["platform"]
    assert {key: platform[key] for key in stored} == stored
    assert "no effect" not in done.stderr


def test_a_short_platform_file_follows_its_preset():
    expected = run("config", {"core.size": 8, "core.symbol_rate": 25e9})["platform"]
    assert run(["config", "--platform", STORED / "short.toml"])["platform"] == expected


def test_a_trained_network_keeps_its_weights_and_its_score():
    shutil.copy(STORED / "network.safetensors", "old")
    results = run("train --platform paper --load old --epochs 0 --save new")["results"]
    assert (results["accuracy"], results["loss"]) == approx((0.97, 0.091344), abs=1e-5)
    new = read_safetensors("new")
    for name, tensor in read_safetensors("old").items():
        assert (new[name] == tensor).all()


@pytest.mark.parametrize("corrected", [False, True])
def test_a_stopped_sweep_says_what_changed_and_finishes(corrected):
    folder = shutil.copytree(STORED / "sweep.csv.points", Path("sweep.csv.points"))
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
        record = json.loads((STORED / f"sweep.csv.points/{point}.json").read_text())
        kept = {k: v for k, v in (record["counters"] | record["results"]).items() if k in rows[0]}
        assert len(kept) == 18
        assert {key: type(value)(rows[point][key]) for key, value in kept.items()} == kept

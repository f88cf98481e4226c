import re
from pathlib import Path

from program import ROOT, call, refusal, run

# A small `system` on which every mechanism is at work.
BASE = {"core.size": 4, "core.wavelength_pairs": 2, "drift.age": 1e6, "laser.power": 0.005}
HEATED = {"weights.tuning": "thermo_optic"}
COMMAND = "gemm --shape 9,9,40"
COMMANDS = dict.fromkeys(["firmware.mapping", "controller.queue_depth"], "gemm --shape 400,40,3")
COMMANDS |= dict.fromkeys(
    ["conditioning.directions", "firmware.keep_activations"], "infer --limit 9"
)
OTHER_VALUES = {
    "input.encoding": "complementary",
    "input.bias": "null",
    "input.dac.range": 3,
    "weights.tuning": "thermo_optic",
    "weights.dac.range": 9,
    "weights.bus.lanes": 3,
    "weights.switch.leakage": 0,
    "weights.time_constant": "20 ns",
    "weights.settle_constants": 5,
    "weights.double_buffer": "true",
    "laser.wavelength": "1550.1 nm",
    "laser.second_wavelength": "1546.71 nm",
    "laser.pair_spacing": "6.55 nm",
    "receiver.shot_noise": "false",
    "receiver.saturation": 1e-4,
    "core.path_difference": "365 um",
    "buffer.size": 100,
    "firmware.calibrate": "never",
    "firmware.scaling": "vector",
    "firmware.mapping": "auto",
    "firmware.keep_activations": "false",
    "memory.operand_bits": 8,
    "buffer.bandwidth": 1e6,
    "sleep.enabled": "true",
    "sim.level": "statistical",
    "vector.precision": "float16",
    "vector.lanes": 8,
    "core.kind": "digital",
    "digital.bits": 4,
    "conditioning.directions": 0,
    "converters.surveys": "false",
    "core.share_inputs": "true",
}
# What lets the settings that begin so act.
CONTEXTS = {
    "weights.heater": HEATED,
    "weights.switch": {"weights.dac.cells": 2},
    "digital.": {"core.kind": "digital", "core.wavelength_pairs": 1},
    "area.digital": {"core.kind": "digital", "core.wavelength_pairs": 1},
    "core.kind": {"core.wavelength_pairs": 1},
    "core.share_inputs": {"core.count": 2},
    "converters.surveys": {"core.symbol_rate": "20G"},
    "sleep.wake": {"sleep.enabled": "true"},
    "sleep.residual": {"sleep.enabled": "true"},
}


def outputs(settings, command=COMMAND):
    result = run(command, {**BASE, **settings})
    return result["counters"], result["results"]


def test_every_setting_moves_some_output():
    platform = run("config", BASE)["platform"]
    usual = outputs({})
    assert outputs({}) == usual
    # By design, these change nothing on the platform's own memory.
    del platform["sim.burst"], platform["memory.longest_burst"]
    del platform["memory.size"]  # which only warns
    # These are off in every preset; test_effects.py and a tutorial switch them on.
    off = r"^engine\.|^measured\.|heater\.(crosstalk|square_law)"
    platform = {key: value for key, value in platform.items() if not re.search(off, key)}
    for key, value in platform.items():
        if key in OTHER_VALUES:
            other = OTHER_VALUES[key]
        elif "conditioning" in key and value == "auto":
            other = "off"
        elif key.startswith("faults."):
            other = "1:1"
        else:
            other = value + 1 if isinstance(value, int) else 0.9 * value
        context = next((more for start, more in CONTEXTS.items() if key.startswith(start)), {})
        command = "link-budget" if key == "input.dac.area" else COMMANDS.get(key, COMMAND)
        before = outputs(context, command) if context or command != COMMAND else usual
        assert outputs({**context, key: other}, command) != before, key


def test_config_reads_back_and_the_manual_lists_every_setting():
    Path("own.toml").write_text(call("config", {"core.symbol_rate": "37 Gbaud"}).stdout, "utf-16")
    platform = run("config --platform own.toml")["platform"]
    assert platform == run("config", {"core.symbol_rate": 37e9})["platform"]
    listed = re.findall(r"^- `([\w.]+)`†? \(", (ROOT / "docs/settings.md").read_text(), re.M)
    assert sorted(listed) == sorted(platform)


def test_mistakes_get_help():
    assert "did you mean 'core.symbol_rate'" in refusal("stream", {"core.symbolrate": 1})
    assert "from 1000 to 1e12 baud" in refusal("stream", {"core.symbol_rate": "5 V"})
    assert "this core has 0:0 to 15:15" in refusal("stream", {"faults.dead_cells": "16:0"})
    assert "did you mean --symbols" in refusal("stream --symbol 5")
    assert "did you mean stream" in refusal("streem")


def test_every_testbench_has_help_and_is_in_the_manual():
    names = re.findall(r"^  ([a-z-]+) {2,}[A-Z]", call("--help").stdout, re.M)
    manual = (ROOT / "docs/commands.md").read_text()
    assert len(names) >= 14
    for name in names:
        assert f"Usage: zen2sim {name}" in call(f"{name} --help").stdout
        assert f"`{name}" in manual

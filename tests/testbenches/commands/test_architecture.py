"""The levers of the architecture, and the laws and areas of the parts, against hand counts."""

from pathlib import Path

import numpy as np
import pytest
from program import call, needs_aarch64, refusal, relative_rms, run
from pytest import approx

AUTO = {"firmware.mapping": "auto"}
# On the ideal chip, a tile takes 16 ns to send and 100 ns to settle.
LOADS = {"weights.bus.lanes": 16, "weights.bus.rate": "1GHz", "weights.settle_time": "100ns"}
SLOW_MEMORY = {"memory.bandwidth": "1GB/s", "memory.energy": "1pJ", "buffer.size": 6000}
LEVERS = {
    "mapper": AUTO,
    "blocks": AUTO | SLOW_MEMORY,
    "cores": {"core.count": 3, "core.layers": 2},
    "shared": {"core.count": 2, "core.share_inputs": "true"},
    "resident": {"firmware.keep_activations": "true"},
    "queue": {"controller.queue_depth": 3, "firmware.scaling": "tile"},
    "sleep": {"sleep.enabled": "true", "sleep.wake_time": "20ns"},
    "all": AUTO
    | {"core.count": 2, "controller.queue_depth": 4, "weights.double_buffer": "true"}
    | {"sleep.enabled": "true", "firmware.conditioning": "on", "conditioning.repeats": 2},
}


def product(shape, settings, options=""):
    rng = np.random.default_rng(shape)
    w, x = rng.uniform(-1, 1, shape[:2]), rng.uniform(-1, 1, shape[1:])
    np.save("w.npy", w)
    np.save("x.npy", x)
    command = f"gemm --platform paper --weights w.npy --inputs x.npy --out y.npy {options}"
    return run(command, settings)["counters"], np.load("y.npy"), w, x


def timing(rows, inner, vectors, settings, platform="paper"):
    Path("layer.csv").write_text(f"Layer,M,N,K\none,{vectors},{rows},{inner}\n")
    return run(f"workload layer.csv --timing-only --platform {platform}", settings)["counters"]


@pytest.mark.parametrize("lever", LEVERS)
@pytest.mark.parametrize("shape", [(1, 1, 1), (211, 83, 5), (19, 67, 333), (150, 70, 131)])
def test_every_lever_leaves_products_right_whatever_the_burst(lever, shape):
    counters, y, w, x = product(shape, LOADS | LEVERS[lever])
    assert relative_rms(y, w @ x) < 1e-5
    assert counters["useful_macs"] == np.prod(shape)
    assert sum(counters["time_parts_s"].values()) == approx(counters["time_s"])
    assert sum(counters["energy_parts_j"].values()) == approx(counters["system_energy_j"])
    again, same, _, _ = product(shape, LOADS | LEVERS[lever] | {"sim.burst": 7})
    assert np.array_equal(y, same) and again["time_s"] == counters["time_s"]
    assert again["system_energy_j"] == approx(counters["system_energy_j"], rel=1e-6)


@needs_aarch64
def test_the_levers_work_on_the_simulated_cpu():
    settings = LOADS | LEVERS["all"] | {"memory.operand_bits": 16}
    native, y, _, _ = product((211, 83, 40), settings)
    counted, same, _, _ = product((211, 83, 40), settings, "--cpu aarch64")
    assert relative_rms(same, y) < 1e-3
    assert (counted["mapping"], counted["tile_loads"]) == (native["mapping"], native["tile_loads"])


def test_the_mapper_holds_the_smaller_operand():
    fixed, auto = timing(160, 32, 16, LOADS), timing(160, 32, 16, LOADS | AUTO)
    assert fixed["time_s"] == approx(20 * (116e-9 + 16 * 20e-12))
    assert auto["time_s"] == approx(2 * (116e-9 + 160 * 20e-12))
    assert (auto["mapping"]["inputs_in_cells"], fixed["mapping"]["inputs_in_cells"]) == (1, 0)
    assert "inputs in cells" in call("workload layer.csv --timing-only", AUTO).stdout


def test_the_mapper_makes_bert_mini_much_faster_on_system():
    fixed, auto = (run("workload bert-mini --timing-only", s)["counters"] for s in ({}, AUTO))
    assert fixed["time_s"] / auto["time_s"] > 2


@pytest.mark.parametrize("shared", [False, True])
def test_cores_take_turns_on_the_feed_and_may_share_their_inputs(shared):
    parts = {"input.dac.energy": "1pJ", "laser.efficiency": 0.1, "adc.energy": "1pJ"}
    cores = {"core.count": 2, "core.share_inputs": str(shared).lower()}
    bits = {"input.dac.bits": 8, "adc.effective_bits": 5.4}
    counters = timing(48, 16, 100, LOADS | parts | cores | bits)
    # Two tiles together, and then the third alone.
    time_s = (2 * 16 + 100 + 2 + 16 + 100 + 2) * 1e-9
    assert (counters["time_s"], counters["tile_loads"]) == (approx(time_s), 3)
    energy_j = counters["energy_parts_j"]
    assert energy_j["input_dacs"] == approx((2 if shared else 3) * 100 * 32e-12)
    assert energy_j["adcs"] == approx(3 * 100 * 16e-12)
    assert energy_j["lasers"] == approx((1 if shared else 2) * 2 * 0.1 * time_s)


def test_shared_light_is_divided():
    noisy = {"receiver.noise": "30pA/√Hz", "firmware.conditioning": "off", "core.count": 4}
    errors = []
    for shared in ("false", "true"):
        _, y, w, x = product((64, 16, 500), noisy | {"core.share_inputs": shared})
        errors.append(relative_rms(y, w @ x))
    assert errors[1] / errors[0] == approx(4, rel=0.05)


def test_cores_contend_for_the_buffer():
    # Its 100 vectors of 64 bytes are written once, and read by each of the two cores.
    counters = timing(32, 16, 100, {"core.count": 2, "buffer.bandwidth": "1GB/s"})
    assert counters["time_s"] == approx(3 * 6400e-9)


@pytest.mark.parametrize(("bits", "result_bytes"), [(32, 4), (16, 2), (8, 2)])
def test_narrow_operands_move_fewer_bytes(bits, result_bytes):
    settings = {"buffer.size": "1MiB", "memory.operand_bits": bits, "firmware.scaling": "vector"}
    counters = timing(16, 32, 50, SLOW_MEMORY | settings)
    narrow_x, sums = 32 * 50 * bits // 8, 16 * 50 * result_bytes
    by_core = 120 + 16 * 32 * bits // 8 + narrow_x + sums  # with the descriptor
    # The CPU turns X into the narrow one, and the sums into Y. A line's scale has 8 bytes.
    moved = by_core + (32 * 50 * 4 + narrow_x + 50 * 8) + (sums + 16 * 50 * 4 + (50 + 16) * 8)
    assert counters["memory_bytes"] == moved
    assert counters["time_s"] == approx(moved * 1e-9)
    assert counters["energy_parts_j"]["memory"] == approx(moved * 8e-12)


@pytest.mark.parametrize("bits", [8, 16])
def test_narrow_operands_are_really_rounded(bits):
    _, y, w, x = product((20, 40, 30), {"memory.operand_bits": bits})
    rows, columns, steps = abs(w).max(1, keepdims=True), abs(x).max(0), 2 ** (bits - 1) - 1
    sums = (np.round(w / rows * steps) / steps) @ (np.round(x / columns * steps) / steps)
    assert relative_rms(y, np.float16(sums) * rows * columns) < 5e-5 < relative_rms(y, w @ x)
    assert "8, 16 or 32" in refusal("gemm", {"memory.operand_bits": 12})


def test_scaled_inputs_stay_in_the_buffer_only_if_they_fit_beside_the_sums():
    keep = {"firmware.keep_activations": "true", "buffer.energy": "1pJ"}
    keep |= {"firmware.scaling": "vector"}
    x, scales, y = 32 * 48 * 4, 48 * 8, 16 * 48 * 4
    kept = timing(16, 32, 48, keep | {"buffer.size": x + scales + y})
    # The descriptor, W with its scales, and X; the sums are written, read, and written as Y.
    assert kept["memory_bytes"] == 152 + 16 * (32 * 4 + 8) + x + 3 * y
    # They are written and read once, and so are the partial sums.
    assert kept["energy_parts_j"]["buffer"] == approx(2 * (x + scales + y) * 8e-12)
    spilled = timing(16, 32, 48, keep | {"buffer.size": x + scales + y - 1})
    assert spilled["memory_bytes"] == kept["memory_bytes"] - 32 + 2 * (x + scales)


def test_with_a_queue_firmware_works_while_the_core_does():
    settings = {"weights.settle_time": "200us", "cpu.rate": "1GHz", "cpu.energy": "1pJ"}
    alone = timing(64, 16, 1000, settings)
    queued = timing(64, 16, 1000, settings | {"controller.queue_depth": 4})
    # The unscaling of 48 rows is hidden. Each part has a longer descriptor, and reads the scales.
    assert alone["time_s"] - queued["time_s"] == approx((3 * 48 * 1000 - 3 * 150) * 1e-9)
    more_j = queued["energy_parts_j"]["cpu"] - alone["energy_parts_j"]["cpu"]
    assert more_j == approx(3 * (150 + 85 * 1000) * 1e-12)
    assert queued["memory_bytes"] == alone["memory_bytes"] + 32 + 3 * (152 + 8 * 1000)


@pytest.mark.parametrize(
    ("wake_ns", "time_ns", "awake_ns", "wakes"),
    # With 10 ns it naps between the two tiles. 200 ns is too long for that, and delays the first.
    [(10, 2 * 118 + 5, 2 * (10 + 2 + 5), 2), (200, 200 + 102 + 118 + 5, 425, 1)],
)
def test_converters_sleep(wake_ns, time_ns, awake_ns, wakes):
    adcs = {"adc.energy": "1pJ", "adc.static_share": 1, "adc.effective_bits": 5.4}
    sleep = {"sleep.enabled": "true", "sleep.residual": 0.1, "sleep.wake_energy": "7pJ"}
    more = {"sleep.wake_time": f"{wake_ns}ns", "adc.latency": "5ns"}
    counters = timing(32, 16, 100, LOADS | adcs | sleep | more)
    assert counters["time_s"] == approx(time_ns * 1e-9)
    each_j = 0.05 * (0.1 * time_ns + 0.9 * awake_ns) * 1e-9 + wakes * 7e-12
    assert counters["energy_parts_j"]["adcs"] == approx(16 * each_j)


def test_the_waveform_shows_sleep_and_any_core():
    settings = LOADS | LEVERS["sleep"] | {"core.count": 2}
    call("gemm --platform paper --shape 64,16,4 --vcd run.vcd --vcd-lane 1", settings)
    lines = Path("run.vcd").read_text().splitlines()
    code = {line.split()[4]: line.split()[3] for line in lines if line.startswith("$var")}
    assert lines.count("1" + code["converters_awake"]) == 2
    assert f"b10 {code['tile_loads']}" in lines and f"b11 {code['tile_loads']}" not in lines


NOMINAL = {"firmware.calibrate": "never"}


def power_w(part, settings):
    """Of `system`, while it mostly waits."""
    counters = timing(1, 1, 1, NOMINAL | {"memory.latency": "1ms"} | settings, "system")
    return counters["energy_parts_j"][part] / counters["time_s"]


@pytest.mark.parametrize("settle_ns", [100, 25])
def test_weight_dacs_pay_for_their_speed(settle_ns):
    swing_v, settle_s = 4 * 2.95, settle_ns * 1e-9
    speed_w = 12.5e-12 * 10 / settle_s + 2.041e-12 * swing_v**2 / (settle_s / 2)
    found_w = power_w("weight_dacs", {"weights.settle_time": settle_s})
    assert found_w == approx(256 * speed_w + 288 * 0.78e-3 + 16 * 3e-3, rel=1e-3)
    assert 2e-3 < found_w / 256 < 50e-3  # as published parts


@pytest.mark.parametrize(
    ("vectors", "awake_ns", "wakes"),
    # A tile streams for 200 ns. Or for 21: the 1 ns of sleep is not worth 64 wakings of 100 pJ.
    [(10_000, 20 + 100 + 20 + 100, 2), (1050, 20 + 2 * (100 + 21), 1)],
)
def test_cells_that_share_a_dac_let_it_sleep(vectors, awake_ns, wakes):
    dacs = {"weights.dac.cells": 4, "weights.dac.speed_energy": "10pJ"}
    dacs |= {"weights.settle_constants": 10, "weights.amplifier.load": "1pF"}
    sleep = {"sleep.enabled": "true", "sleep.wake_time": "20ns", "sleep.wake_energy": "100pJ"}
    more = {"weights.dac.static_power": "1mW", "weights.double_buffer": "true"}
    counters = timing(32, 16, vectors, LOADS | dacs | sleep | more)
    time_s = (20 + 2 * (100 + vectors / 50)) * 1e-9
    assert counters["time_s"] == approx(time_s)
    # A write has 25 ns, and drives a cell, its wire and four switches over 4 Vπ.
    each_w = (10e-12 * 10 + 2 * 1.241154e-12 * 11.8**2) / 25e-9
    speed_j = 64 * (each_w * awake_ns * 1e-9 + wakes * 100e-12)
    assert counters["energy_parts_j"]["weight_dacs"] == approx(speed_j + (64 + 32) * 1e-3 * time_s)


def test_held_charge_droops_and_stays_unsettled():
    shared = {"weights.dac.cells": 8, "weights.amplifier.load": "2pF"}
    _, y, w, x = product((64, 64, 50), shared | {"weights.switch.leakage": "1nA"})
    # A weight is sin(πV/Vπ), whose slope has the mean square 2/3 where weights are uniform.
    droop_v = 1e-9 * 8 * 5e-6 / 2.041e-12 / 3**0.5
    assert relative_rms(y, w @ x) == approx(np.pi * droop_v / 2.95 * 2**0.5, rel=0.1)

    # A DAC of its own goes on settling while the vectors stream.
    slow = {"weights.settle_time": "1ns", "weights.settle_constants": 3}
    for cells, grows in ((1, False), (8, True)):
        settings = slow | shared | {"weights.dac.cells": cells, "weights.switch.leakage": 0}
        _, y, w, x = product((32, 32, 2000), settings)
        assert (relative_rms(y[:, -100:], w @ x[:, -100:]) > 0.03) == grows


@pytest.mark.parametrize(
    "leaky",
    [{"weights.tuning": "thermo_optic"}, {"weights.capacitance": 0, "weights.amplifier.load": 0}],
)
def test_cells_that_hold_no_charge_keep_their_own_dacs(leaky):
    command, settings = "gemm --shape 8,8,8 --platform tuned", leaky | {"core.size": 4}
    own = run(command, settings | {"weights.dac.cells": 1})
    assert run(command, settings)["counters"] == own["counters"]
    assert "hold no charge" in call(command, settings | {"weights.dac.cells": 4}).stderr


def test_slow_converters_follow_the_surveys():
    slow = {"core.symbol_rate": "4G", "adc.bits": 12}
    assert power_w("adcs", slow) == approx(16 * 0.5 * 3.3e-12 * 6.8 / 3.2 * 4e9, rel=1e-3)
    assert power_w("drivers", slow) == approx(32 * (2 * 2.016**2 / 50 - 0.2 * 0.016), rel=1e-3)
    only_adc = slow | {"adc.effective_bits": 5.4, "converters.surveys": "true"}
    _, y, w, x = product((16, 16, 2000), only_adc)
    _, plain, _, _ = product((16, 16, 2000), only_adc | {"converters.surveys": "false"})
    assert np.log2(relative_rms(plain, w @ x) / relative_rms(y, w @ x)) == approx(2.5, abs=0.05)


def test_every_part_has_an_area_and_too_much_is_named():
    photonics = (256 + 16) * 5.6 + 32 * 2.835
    electronics = 1 + 32 * 0.195 + 16 * 0.148 + 288 * 0.05 + 16 * 0.02 + 0.01
    electronics += 2 * 0.875 + 1024 * 0.008 + 2  # the buffer, the vector unit and the CPU
    assert timing(1, 1, 1, NOMINAL, "system")["area_mm2"] == approx(photonics + electronics)
    for size, word in ((16, None), (24, "reticles"), (40, "4-inch wafer")):
        warning = call("workload layer.csv --timing-only", NOMINAL | {"core.size": size}).stderr
        assert word in warning if word else warning == ""


def test_a_sweep_names_the_best_point_that_meets_the_constraints():
    sweep = "sweep --platform paper --vary core.size=4,8,16,32 {} -- gemm --shape 64,64,64"
    results = run(sweep.format("--where area_mm2<=2000 --where time_s<1ms --minimize time_s"))
    assert results["results"]["best"]["core.size"] == 16
    assert [point["feasible"] for point in results["results"]["points"]] == [1, 1, 1, 0]
    assert (
        run(sweep.format("--where mac_enob>99 --maximize useful_tops"))["results"]["best"] is None
    )
    assert "mac_enob" in refusal(sweep.format("--minimize enob"))
    assert "--where" in refusal(sweep.format("--where area_mm2"))


@pytest.mark.parametrize("platform", ["system", "tuned"])
def test_timing_only_stays_within_a_percent_of_the_full_run(platform):
    Path("two.csv").write_text("Layer,M,N,K\na,196,256,576\nb,49,512,256\n")
    full, dry = (
        run(f"workload two.csv --platform {platform} {option}")["counters"]
        for option in ("", "--timing-only")
    )
    for key in ("time_s", "system_energy_j"):
        assert dry[key] == approx(full[key], rel=0.01)
    assert full["photonic_area_mm2"] < 6940

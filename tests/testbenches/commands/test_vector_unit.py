"""The vector unit, the prepared weights and the buffer's plan, against hand counts and NumPy."""

from pathlib import Path

import numpy as np
import pytest
from onnx_files import infer, node, normal, save_model
from program import call, needs_aarch64, relative_rms, run
from pytest import approx

UNIT = {"vector.lanes": 64, "vector.rate": "1 GHz", "vector.latency": "10 ns"}
NO_UNIT = {"vector.lanes": 0}
# A command is 8 bytes of header, an instruction and four addresses.
COMPUTE_BYTES = 8 + 584 + 32


def add(count, settings):
    inputs = {"a": normal(1, count), "b": normal(1, count, seed=2)}
    save_model([node("Add", ["a", "b"], ["y"])], inputs)
    answer, outputs = infer(inputs, settings=settings)
    return answer["counters"], outputs["y"], inputs["a"] + inputs["b"]


def test_an_addition_has_its_hand_count_of_time_bytes_and_energy():
    costs = {"vector.energy": "2 pJ", "vector.static_power": "1 mW", "memory.energy": "1 pJ"}
    counters, y, exact = add(1000, UNIT | costs)
    assert (y == exact).all()
    assert counters["vector_operations"] == 1000
    assert counters["time_s"] == counters["time_parts_s"]["vector"] == approx((10 + 16) * 1e-9)
    assert counters["memory_bytes"] == 3 * 4000 + COMPUTE_BYTES
    parts = counters["energy_parts_j"]
    assert parts["vector"] == approx(1000 * 2e-12 + 64e-3 * 26e-9, rel=1e-9, abs=0)
    assert parts["memory"] == approx(8e-12 * counters["memory_bytes"], rel=1e-9, abs=0)


def test_slow_memory_stalls_the_unit_for_what_computing_does_not_cover():
    counters, _, _ = add(1000, UNIT | {"memory.bandwidth": "100 GB/s", "memory.latency": "5 ns"})
    assert counters["time_s"] == approx((5 + 120) * 1e-9)
    assert counters["time_parts_s"]["vector"] == approx(26e-9)
    assert counters["time_parts_s"]["memory"] == approx(99e-9)


def test_the_cpu_pays_for_the_same_bytes():
    counters, y, exact = add(1000, NO_UNIT | {"memory.bandwidth": "100 GB/s"})
    assert (y == exact).all()
    assert (counters["vector_operations"], counters["memory_bytes"]) == (0, 12000)
    assert counters["time_s"] >= 120e-9 * (1 - 1e-9)


def bfloat16(x):
    bits = x.view(np.uint32)
    return ((bits + 0x7FFF + (bits >> 16 & 1)) & 0xFFFF0000).view(np.float32)


@pytest.mark.parametrize(
    ("precision", "rounded"), [("float16", lambda x: x.astype(np.float16)), ("bfloat16", bfloat16)]
)
def test_sixteen_bits_round_as_their_format_does_and_move_half_the_bytes(precision, rounded):
    counters, y, exact = add(1000, UNIT | {"vector.precision": precision})
    assert (y == rounded(exact)).all()
    assert counters["memory_bytes"] == 3 * 2000 + COMPUTE_BYTES


def test_an_embedding_pays_for_the_rows_that_it_picks():
    ids = np.array([[3, 900, 3, 17]])
    table = normal(1000, 32)
    save_model([node("Gather", ["table", "ids"], ["y"])], {"ids": ids}, weights={"table": table})
    answer, outputs = infer({"ids": ids}, settings=UNIT)
    assert (outputs["y"] == table[ids]).all()
    assert answer["counters"]["memory_bytes"] == 2 * 4 * 4 * 32 + 4 * 8 + COMPUTE_BYTES


def linear(vectors, inner, rows):
    x = normal(vectors, inner)
    save_model([node("MatMul", ["x", "w"], ["y"])], {"x": x}, weights={"w": normal(inner, rows)})
    return {"x": x}


@pytest.mark.parametrize("unit", [{}, NO_UNIT])
def test_a_layer_off_the_core_is_no_faster_than_its_weights_cross_dram(unit):
    inputs = linear(1, 512, 512)
    counters = infer(inputs, "--cpu-layers MatMul", unit, "system")[0]["counters"]
    assert counters["memory_bytes"] >= 4 * 512 * 512
    assert counters["time_s"] >= counters["memory_bytes"] / 256e9


def test_packed_weights_cross_dram_at_the_operands_width():
    inputs = linear(1, 256, 256)
    moved = {
        bits: infer(inputs, settings=UNIT | {"memory.operand_bits": bits})[0]["counters"]
        for bits in (8, 16, 32)
    }
    for bits in (16, 32):
        more = moved[bits]["memory_bytes"] - moved[8]["memory_bytes"]
        assert more == 256 * 256 * (bits - 8) // 8


@pytest.mark.parametrize(("size", "in_dram"), [("64 KiB", 0), ("4 KiB", 2)])
def test_a_tensor_between_layers_stays_in_the_buffer_if_it_fits(size, in_dram):
    x = normal(1, 1024)
    save_model([node("Floor", ["x"], ["h"]), node("Abs", ["h"], ["y"])], {"x": x})
    settings = UNIT | {"buffer.size": size, "firmware.keep_activations": "true"}
    counters = infer({"x": x}, settings=settings)[0]["counters"]
    assert counters["memory_bytes"] == (2 + in_dram) * 4096 + 2 * COMPUTE_BYTES
    assert counters["buffer_bytes"] == (2 - in_dram) * 4096


def test_a_convolution_reads_its_image_from_dram_once():
    x, w = normal(1, 8, 34, 34), normal(16, 8, 3, 3)
    # Results come with the channels last, so this output needs no copy.
    nodes = [node("Conv", ["x", "w"], ["c"]), node("Transpose", ["c"], ["y"], perm=[0, 2, 3, 1])]
    save_model(nodes, {"x": x}, weights={"w": w})
    answer, outputs = infer({"x": x}, settings=UNIT)
    windows = np.lib.stride_tricks.sliding_window_view(x[0], (3, 3), (1, 2))
    assert relative_rms(outputs["y"][0], np.einsum("chwij,ocij->hwo", windows, w)) < 1e-4
    # The patches would be eight times the image. Scales and the list take the rest.
    least = x.nbytes + w.nbytes + outputs["y"].nbytes
    assert least <= answer["counters"]["memory_bytes"] <= 1.1 * least


def small_network(seed):
    """Odd shapes, a bias, an activation, a norm and a product of two computed operands."""
    tokens, width, hidden = np.random.default_rng(seed).integers(1, 70, 3)
    weights = {"w": normal(width, hidden, seed=seed), "b": normal(hidden, seed=seed)}
    x = normal(3, tokens, width, seed=seed)
    nodes = [
        node("MatMul", ["x", "w"], ["p"]),
        node("Add", ["p", "b"], ["q"]),
        node("Tanh", ["q"], ["h"]),
        node("Transpose", ["h"], ["t"], perm=[0, 2, 1]),
        node("MatMul", ["h", "t"], ["s"]),
        node("Softmax", ["s"], ["y"]),
    ]
    save_model(nodes, {"x": ["n", int(tokens), int(width)]}, weights=weights)
    h = np.tanh(x.astype(float) @ weights["w"] + weights["b"])
    scores = h @ h.transpose(0, 2, 1)
    scores = np.exp(scores - scores.max(-1, keepdims=True))
    return {"x": x}, scores / scores.sum(-1, keepdims=True)


@pytest.mark.parametrize("seed", range(6))
def test_odd_shapes_are_right_with_and_without_the_unit(seed):
    inputs, exact = small_network(seed)
    conditioning = {"firmware.conditioning": "on" if seed % 2 else "off"}
    for unit in (UNIT, NO_UNIT):
        assert infer(inputs, settings=unit | conditioning)[1]["y"] == approx(exact, abs=2e-3)


@pytest.mark.parametrize(
    "command", ["infer --limit 4", "bert --limit 1", "train --epochs 1", "gemm --shape 40,70,33"]
)
def test_the_parts_sum_to_the_totals(command):
    counters = run(f"{command} --platform tuned")["counters"]
    assert counters["vector_operations"] > 0
    assert min(counters["time_parts_s"].values()) >= 0
    assert sum(counters["time_parts_s"].values()) == approx(counters["time_s"], rel=1e-6)
    assert sum(counters["energy_parts_j"].values()) == approx(counters["system_energy_j"])


@needs_aarch64
def test_both_cpus_post_the_same_commands():
    inputs, _ = small_network(1)
    (native, ours), (real, theirs) = (
        infer(inputs, f"--cpu {cpu}", UNIT) for cpu in ("native", "aarch64")
    )
    assert (ours["y"] == theirs["y"]).all()
    for key in ("vector_operations", "memory_bytes", "tile_loads"):
        assert native["counters"][key] == real["counters"][key]


def test_the_unit_works_while_the_core_does():
    inputs = linear(256, 64, 512)
    slow = UNIT | {"core.symbol_rate": "1 Gbaud", "vector.latency": 0}
    counters = infer(inputs, settings=slow)[0]["counters"]
    assert counters["time_parts_s"]["vector"] < 0.5 * counters["vector_operations"] / 64e9


def test_the_unit_and_the_core_share_drams_bandwidth():
    inputs = linear(256, 64, 512)
    counters = infer(inputs, settings=UNIT | {"memory.bandwidth": "1 GB/s"})[0]["counters"]
    # Only the list is fetched outside the time.
    assert counters["time_s"] >= 0.98 * counters["memory_bytes"] / 1e9


@pytest.mark.parametrize("platform", ["system", "tuned"])
@pytest.mark.parametrize("vectors", [1, 100])
def test_workload_and_infer_agree_on_a_product(platform, vectors):
    linear(vectors, 1024, 1024)
    Path("g.csv").write_text(f"product,{vectors},1024,1024\n")
    by_topology, by_graph = (
        run(f"{command} --timing-only --platform {platform}")["counters"]
        for command in ("workload g.csv", "infer model.onnx")
    )
    for key in ("time_s", "system_energy_j", "memory_bytes"):
        assert by_topology[key] == approx(by_graph[key], rel=0.02)


def structured(count, seed):
    """Inputs with a large mean, and most of their other energy along two directions."""
    strong = 8 * normal(count, 2, seed=seed) @ normal(2, 256)
    return 5 * normal(256) + strong + normal(count, 256, seed=seed)


def prepared_error(x, settings, others=None):
    w = normal(256, 256)
    save_model([node("MatMul", ["x", "w"], ["y"])], {"x": ["n", 256]}, weights={"w": w})
    np.save("others.npy", structured(256, seed=3) if others is None else others)
    answer, outputs = infer({"x": x}, "--statistics others.npy --batch 64", settings, "system")
    return answer["results"], relative_rms(outputs["y"], x @ w)


def test_directions_go_round_the_core_at_a_counted_cost():
    x = structured(64, seed=2)
    without, error_without = prepared_error(x, {"conditioning.directions": 0})
    results, error = prepared_error(x, {"conditioning.directions": "5%"})
    assert (without["core_mac_share"], results["statistics_samples"]) == (1, 256)
    assert 0.95 <= results["core_mac_share"] < 0.98
    assert error < 0.25 * error_without


def test_a_result_does_not_depend_on_its_neighbours_in_the_batch():
    x = structured(8, seed=2)
    save_model(
        [node("MatMul", ["x", "w"], ["y"])], {"x": ["n", 256]}, weights={"w": normal(256, 32)}
    )
    np.save("others.npy", structured(64, seed=3))
    # Coarse converters make errors, but no noise.
    settings = UNIT | {"firmware.conditioning": "on", "adc.bits": 6, "firmware.adc_headroom": 4}
    neighbours = np.concatenate([x[:1], 1000 * normal(7, 256)])
    first, second = (
        infer({"x": batch}, "--statistics others.npy --batch 8", settings)
        for batch in (x, neighbours)
    )
    assert first[0]["results"]["relative_rms_error"] > 1e-4
    assert (first[1]["y"][0] == second[1]["y"][0]).all()


def test_a_run_says_where_its_statistics_come_from():
    assert "the first" in call("infer --limit 8").stdout
    assert run("infer --limit 8")["results"]["statistics_from_inputs"]
    Path("texts.txt").write_text("Shares fell as oil rose\nLyon won the cup\n")
    results = run("bert --limit 1 --statistics texts.txt")["results"]
    assert (results["statistics_samples"], results["statistics_from_inputs"]) == (2, False)
    assert "no effect" in call("bert --limit 1 --statistics texts.txt --platform paper").stderr


def test_statistics_of_the_wrong_shape_are_refused_by_their_file():
    inputs = linear(4, 32, 16)
    np.savez("inputs.npz", **inputs)
    np.save("others.npy", normal(4, 31))
    command = "infer model.onnx --inputs inputs.npz --statistics others.npy"
    assert "others.npy" in call(command, status=2).stderr
    np.save("others.npy", np.nan * normal(4, 32))
    assert call(command).stderr.count("NaN or infinity reaches a product in the statistics") == 1


def test_a_result_that_overflows_on_the_chip_alone_is_named():
    np.savez("inputs.npz", **linear(4, 32, 16))
    command = "infer model.onnx --inputs inputs.npz"
    assert "NaN" not in call(command).stderr
    np.save("huge.npy", np.full((4, 32), 3e38, np.float32))
    assert "gives NaN or infinity on the chip" in call(f"{command} --statistics huge.npy").stderr

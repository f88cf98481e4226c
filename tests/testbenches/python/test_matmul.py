import numpy as np
import pytest
from program import needs_aarch64, relative_rms, run
from pytest import approx

from zen2sim import Chip

rng = np.random.default_rng(1)


@pytest.fixture(scope="module")
def paper():
    with Chip("paper") as chip:
        yield chip


def cost(chip, w, x):
    chip.reset_counters()
    return chip.matmul(w, x), chip.counters


@pytest.mark.parametrize("platform", ["paper", "lab", "system"])
def test_gives_the_numbers_and_counters_of_the_command(platform):
    w, x = rng.normal(size=(20, 37)), rng.normal(size=(37, 50)).astype("f4")
    np.save("w.npy", w)
    np.save("x.npy", x)
    printed = run(f"gemm --weights w.npy --inputs x.npy --out y.npy --seed 7 --platform {platform}")
    chip = Chip(platform, seed=7)
    assert (chip.matmul(w, x) == np.load("y.npy")).all()
    assert chip.counters == printed["counters"]
    assert chip.settings == printed["platform"]


def test_shapes_broadcasting_and_strides_follow_numpy(paper):
    def operand(core):
        shape = (*rng.choice([1, 3], rng.integers(3) * (len(core) > 1)), *core)
        order = rng.permutation(len(shape))
        whole = rng.integers(-9, 9, [2 * shape[axis] for axis in order])
        steps = tuple(slice(None, None, rng.choice([-2, 2])) for _ in shape)
        return whole.astype(rng.choice(["<f8", ">f4", "f2", "i2"]))[steps].transpose(
            np.argsort(order)
        )

    for _ in range(300):
        m, k, n = rng.choice([0, 1, 2, 5, 19], 3, p=[0.04, 0.24, 0.24, 0.24, 0.24])
        w, x = operand((m, k)[rng.integers(2) :]), operand((k, n)[: 1 + rng.integers(2)])
        y, exact = paper.matmul(w, x), w.astype(float) @ x.astype(float)
        assert type(y) is type(exact) and y.shape == exact.shape
        assert np.allclose(y, exact, rtol=0, atol=0.01)
    assert paper.matmul([[True, False]], [3, 4]) == approx([3], rel=1e-5)


def test_a_stack_of_inputs_shares_the_tile_loads(paper):
    _, counters = cost(paper, rng.normal(size=(32, 32)), rng.normal(size=(5, 32, 3)))
    assert (counters["tile_loads"], counters["useful_macs"]) == (4, 32 * 32 * 15)


def test_weights_that_come_again_are_prepared_once(paper):
    w, x = rng.normal(size=(64, 64)), rng.normal(size=(64, 1))
    results = [cost(paper, w.copy(), x) for _ in range(4)]
    work = [counters["instructions"] for _, counters in results]
    assert work[2] == work[3] < work[1] / 4 < work[0]
    assert all(relative_rms(y, w @ x) < 1e-4 for y, _ in results)
    w[5, 5] += 100
    assert relative_rms(paper.matmul(w, x), w @ x) < 1e-4


def test_repeats_lose_nothing_of_the_range_of_float64(paper):
    w, x, units = rng.normal(size=(9, 9)), rng.normal(size=(9, 9)), 10.0 ** np.arange(-8, 10, 2)
    for left, right in [(w * 1e100, x), (w, x * 1e-100), (w * units, x / units[:, None])]:
        for _ in range(3):
            assert relative_rms(paper.matmul(left, right), left @ right) < 1e-4


@needs_aarch64
def test_kept_weights_work_on_the_simulated_cpu():
    chip, w = Chip("paper", cpu="aarch64"), rng.normal(size=(20, 20))
    assert all(relative_rms(chip.matmul(w, w), w @ w) < 1e-4 for _ in range(3))


def test_bad_operands_are_refused_and_cost_nothing(paper):
    one, huge = np.ones((2, 2)), np.broadcast_to(1.0, (10**6, 10**6))
    paper.reset_counters()
    for w, x, cause in [
        (one, np.ones((3, 2)), "W is 2×2 and X is 3×2"),
        (one, [[1, 2], [np.nan, 4]], "X: row 2, column 1"),
        (one * np.inf, one, "infinite"),
        (one * 1e200, one * 1e200, "too large for a double"),
        (one, 3, "scalar"),
        (one * 1j, one, "real numbers"),
        (None, one, "real numbers"),
        ("text", one, "real numbers"),
        ([[1], [1, 2]], one, "not an array"),
        (np.ma.masked_equal(one, 1), one, "masked"),
        (np.ones((2, 2, 2)), np.ones((3, 2, 2)), "broadcast"),
        (huge, huge, "past the limit"),
        (huge[:, :1, None], huge[:, :1, None, None], "past the limit"),
    ]:
        with pytest.raises(ValueError, match=cause):
            paper.matmul(w, x)
    assert paper.counters["symbols"] == 0

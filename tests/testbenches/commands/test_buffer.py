from pathlib import Path

import pytest
from program import run
from pytest import approx

VECTORS, SIDE = 64, 16
INPUT_BYTES = SUM_BYTES = 4 * VECTORS * SIDE


@pytest.mark.parametrize(
    ("size", "held_sums", "held_inputs"),
    [
        (0, 0, 0),
        (100, 100, 0),
        (SUM_BYTES + 100, SUM_BYTES, 100),
        ("inf", SUM_BYTES, INPUT_BYTES),
    ],
)
def test_the_buffer_pays_only_for_what_it_holds(size, held_sums, held_inputs):
    Path("g.csv").write_text(f"two tiles,{VECTORS},{SIDE},{2 * SIDE}\n")
    settings = {"buffer.size": size, "buffer.energy": 1e-12, "buffer.static_power": 0}
    counters = run("workload g.csv --timing-only --platform paper", settings)["counters"]
    # Each tile's inputs go in and out. The first tile's sums go in, and the second takes them out.
    moved_bytes = 4 * held_inputs + 2 * held_sums
    assert counters["energy_parts_j"]["buffer"] == approx(8e-12 * moved_bytes, rel=1e-9, abs=0)

"""Whether the rows of a module's inputs are samples, which may run in separate calls.

An export has one batch size, so only the module itself can say what another would give.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# A module's outputs by name, for some rows of its inputs.
Forward = Callable[[Sequence[int]], dict[str, Array]]

# Rows may meet only at a distance, so a trial takes as many as are cheap.
_TRIAL_ELEMENTS = 1 << 22
_FEWEST_ROWS, _MOST_ROWS = 3, 256


def difference(found: Array, exact: Array) -> float:
    """The relative RMS difference. Masks of huge values and what is not finite must be alike."""
    if found.size != exact.size:
        return math.inf
    found, exact = found.astype("f8").ravel(), exact.astype("f8").ravel()
    plain = np.abs(exact) < 1e30
    if not np.allclose(found[~plain], exact[~plain], rtol=0.01, equal_nan=True):
        return math.inf
    error, size = (math.sqrt(x @ x) for x in (found[plain] - exact[plain], exact[plain]))
    return 0.0 if error == 0 else error / size if size > 0 and error > 0 else math.inf


@dataclasses.dataclass
class SampleAxis:
    """Where the samples lie in one output. A constant has no axis."""

    axis: int | None
    shape: tuple[int, ...]  # of one sample's part, with that axis

    def join(self, samples: Array, count: int) -> Array:
        """The module's own layout, from that of `count` samples one after another."""
        parts = samples.reshape(count, *self.shape)
        return np.array(parts[0]) if self.axis is None else np.concatenate(parts, self.axis)


def _find_axis(together: Array, apart: list[Array], tolerance: float) -> SampleAxis | None:
    if len({part.shape for part in apart}) > 1:
        return None
    count, samples = len(apart), np.stack(apart)
    for axis, size in enumerate(together.shape):
        if size % count == 0 and together.size == samples.size:
            shape = (*together.shape[:axis], size // count, *together.shape[axis + 1 :])
            found = SampleAxis(axis, shape)
            if difference(found.join(samples, count), together) <= tolerance:
                return found
    if all(np.array_equal(part, together) for part in apart):
        return SampleAxis(None, together.shape)
    return None


def _attempt(forward: Forward, rows: Sequence[int]) -> dict[str, Array] | None:
    try:
        return forward(rows)
    except Exception:
        return None


def find_sample_axes(
    forward: Forward, count: int, batch: int, row_elements: int, tolerance: float
) -> dict[str, SampleAxis] | None:
    """None if the `count` rows must be one call; empty if the module takes only `batch` of them.

    `row_elements` is the size of the weights and of one row's inputs.
    """
    first = _attempt(forward, [0])
    if first is None:
        return {} if 1 < batch < count and _attempt(forward, range(batch)) else None
    row_elements += sum(output.size for output in first.values())
    trial = min(max(_TRIAL_ELEMENTS // (row_elements + 1), _FEWEST_ROWS), _MOST_ROWS, count)
    # From all over the data, whose start may be silent.
    rows = np.linspace(0, count - 1, trial).astype(int).tolist()
    together = _attempt(forward, rows)
    if together is None:
        return None if _attempt(forward, range(count)) else {}
    apart = [first, *(_attempt(forward, [row]) or {} for row in rows[1:])]
    axes = {}
    for name, output in together.items():
        parts = [outputs[name] for outputs in apart if name in outputs]
        axis = _find_axis(output, parts, tolerance) if len(parts) == trial else None
        if axis is None:
            return None
        axes[name] = axis
    return axes

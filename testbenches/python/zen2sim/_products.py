"""Brings NumPy's operands into the shapes and the memory that the worker takes."""

import enum
import math
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._link import Link

Array = NDArray[Any]

_LARGEST_MATRIX = 1 << 26
_VALUES_IN_A_CALL = 1 << 22


class Keep(enum.IntEnum):
    """When weights stay prepared on the chip; bench::Keep."""

    NEVER = 0
    WHEN_REPEATED = 1
    ALWAYS = 2


def numbers(name: str, value: Any) -> Array:
    """`value` as an array of real numbers, or a ValueError."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; fill them first")
    torch = sys.modules.get("torch")
    try:
        if torch and isinstance(value, torch.Tensor):
            value = (value.float() if value.dtype == torch.bfloat16 else value).numpy(force=True)
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{name} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {array.dtype}, but must hold real numbers")
    return array


def _refuse_unless_finite(name: str, values: Array) -> None:
    finite = np.isfinite(values)
    if finite.all():
        return
    index = np.unravel_index(np.argmin(finite), values.shape)
    kind = "NaN" if np.isnan(values[index]) else "infinite"
    raise ValueError(
        f"{name}: row {index[-2] + 1}, column {index[-1] + 1} (from 1) is {kind}; "
        "every value must be finite"
    )


def _converted(name: str, values: Array, dtype: type) -> Array:
    """Floats that `dtype` holds exactly are left to be converted as they are copied."""
    if not np.can_cast(values.dtype, dtype):
        with np.errstate(over="ignore"):
            values = values.astype(dtype)
    _refuse_unless_finite(name, values)
    return values


def _exchange(link: Link, w: Array, x: Array, y: Array, method: str, *arguments: object) -> None:
    """Has the worker fill in `y`. Each array is a stack of matrices, and lies row by row there."""
    memory = link.memory((w.size + x.size + y.size) * y.itemsize)
    shared = np.frombuffer(memory, y.dtype, w.size + x.size + y.size)
    shared[: w.size].reshape(w.shape)[...] = w
    shared[w.size : w.size + x.size].reshape(x.shape)[...] = x
    link.call(method, *arguments, shared=True)
    y[...] = shared[w.size + x.size :].reshape(y.shape)


def _check_sizes(link: Link, **matrices: tuple[int, int]) -> None:
    for name, (rows, columns) in matrices.items():
        if rows * columns > _LARGEST_MATRIX:
            link.call("check_size", name, rows, columns)


def matmul(link: Link, left: ArrayLike, right: ArrayLike) -> Any:
    """numpy.matmul, in float64."""
    a, b = numbers("W", left), numbers("X", right)
    if a.ndim == 0 or b.ndim == 0:
        raise ValueError("an operand is a scalar, but must have at least one axis")
    w = a[None, :] if a.ndim == 1 else a
    x = b[:, None] if b.ndim == 1 else b
    (m, k), n = w.shape[-2:], x.shape[-1]
    if x.shape[-2] != k:
        raise ValueError(
            f"the shapes do not match: W is {m}×{k} and X is {x.shape[-2]}×{n}, but W's columns "
            f"must be as many as X's rows{' (is X transposed?)' if n == k else ''}"
        )
    batch = np.broadcast_shapes(w.shape[:-2], x.shape[:-2]) if w.ndim + x.ndim > 4 else ()
    count = math.prod(batch)
    shape = batch + a.shape[-2:-1] + (b.shape[-1:] if b.ndim > 1 else ())
    # All that meet one W stream through its tiles together.
    folded = math.prod(w.shape[:-2]) == 1 and count > 1
    _check_sizes(link, W=(m, k), X=(k, n), Y=(m, n))
    _check_sizes(link, **{"the stack of products": (count, m * n)})
    if count * m * k * n == 0:
        return np.zeros(shape)[()]
    w, x = _converted("W", w, np.float64), _converted("X", x, np.float64)
    if folded and k * n * count <= _LARGEST_MATRIX:
        y = np.empty((m, count * n))
        _exchange(link, w, np.moveaxis(x, -2, 0), y, "multiply", (1, m, k, count * n))
        return np.ascontiguousarray(np.moveaxis(y.reshape(m, count, n), 0, 1)).reshape(shape)
    y = np.empty((count, m, n))
    if count == 1:
        _exchange(link, w, x, y, "multiply", (1, m, k, n))
        return y.reshape(shape)[()]
    w, x = np.broadcast_to(w, (*batch, m, k)), np.broadcast_to(x, (*batch, k, n))
    step = max(1, _VALUES_IN_A_CALL // (m * k + k * n + m * n))
    for first in range(0, count, step):
        part = y[first : first + step]
        index = np.unravel_index(np.arange(first, first + len(part)), batch)
        _exchange(link, w[index], x[index], part, "multiply", (len(part), m, k, n))
    return y.reshape(shape)


def layer(link: Link, x: Array, w: Array, keep: Keep) -> Array:
    """x·wᵀ in float32, for stacks of shape (count, vectors, inner) and (count, rows, inner)."""
    (count, n, k), m = x.shape, w.shape[1]
    _check_sizes(link, W=(m, k))
    y = np.zeros((count, n, m), np.float32)
    if y.size * k == 0:
        return y
    w, x = _converted("the weights", w, np.float32), _converted("the inputs", x, np.float32)
    by_column = abs(w.strides[1]) < abs(w.strides[2])
    w = w.swapaxes(1, 2) if by_column else w
    step = max(1, _VALUES_IN_A_CALL // (m * k + k * n + m * n))
    most = _LARGEST_MATRIX // max(m, k)
    for first in range(0, count, step):
        for vector in range(0, n, most):
            index = np.s_[first : first + step, vector : vector + most]
            size = (len(y[index]), m, k, y[index].shape[1])
            _exchange(
                link, w[index[0]], x[index], y[index], "multiply_layer", size, by_column, int(keep)
            )
    return y

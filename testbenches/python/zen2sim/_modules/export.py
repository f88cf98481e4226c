"""A PyTorch or Hugging Face module as an ONNX file, for `Chip.infer` and `Chip.load`."""

import contextlib
import inspect
import logging
import math
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import torch
from torch import Tensor, nn

from .._link import warn
from .._plain import plain
from .._products import numbers
from .samples import Array, SampleAxis, difference, find_sample_axes

# Some entries along the first axis, one without that axis, or the whole arrays.
Rows = Sequence[int] | int | None

# The exporter keeps its state in globals.
_one_at_a_time = threading.Lock()


def _tensors(value: Any, name: str = "") -> dict[str, Tensor]:
    """The tensors in a module's result, by their keys and places."""
    if isinstance(value, Tensor):
        return {name or "output": value}
    if isinstance(value, list | tuple):
        value = {str(i) if name else f"output_{i}": item for i, item in enumerate(value)}
    parts = value.items() if isinstance(value, Mapping) else ()
    return {
        key: tensor
        for part, item in parts
        for key, tensor in _tensors(item, f"{name}.{part}".lstrip(".")).items()
    }


class _Flat(nn.Module):
    """Takes tensors by place and gives a tuple of them, as the exporter wants."""

    def __init__(self, model: nn.Module, names: list[str] | None) -> None:
        super().__init__()
        self.model, self.names = model, names
        self.options = {}
        # A cache is no tensor, and one pass has no use for it.
        if hasattr(getattr(model, "config", None), "use_cache"):
            parameters = inspect.signature(model.forward).parameters.values()
            if any(p.name == "use_cache" or p.kind is p.VAR_KEYWORD for p in parameters):
                self.options["use_cache"] = False

    def named(self, *inputs: Tensor) -> dict[str, Tensor]:
        if self.names is None:
            return _tensors(self.model(*inputs, **self.options))
        return _tensors(self.model(**dict(zip(self.names, inputs, strict=True)), **self.options))

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.named(*inputs).values())


@contextlib.contextmanager
def evaluating(model: nn.Module) -> Iterator[None]:
    """In evaluation mode, and without the exporter's notes on its own internals."""
    modes = {layer: layer.training for layer in model.modules()}
    log = logging.getLogger("torch.onnx")
    level = log.level
    try:
        model.eval()
        log.setLevel(logging.ERROR)
        with plain(), warnings.catch_warnings(action="ignore", category=FutureWarning):
            yield
    finally:
        log.setLevel(level)
        for layer, mode in modes.items():
            layer.training = mode


@contextlib.contextmanager
def _eager_attention(configs: list[Any]) -> Iterator[None]:
    """A configuration passes its choice on to those within it, so outer ones must come first."""
    chosen = [config._attn_implementation for config in configs]
    try:
        for config in configs:
            config._attn_implementation = "eager"
        yield
    finally:
        for config, choice in zip(configs, chosen, strict=True):
            config._attn_implementation = choice


def _count(option: object, default: int) -> int:
    """What is no count is refused later, with the command's message."""
    return int(option) if isinstance(option, Integral) and int(option) > 0 else default


def checksum(model: nn.Module) -> list[int]:
    """Changes with any one of a module's weights."""
    sums = []
    for tensor in [*model.parameters(), *model.buffers()]:
        if tensor.is_meta or tensor.is_sparse or tensor.is_quantized:
            continue
        octets = tensor.detach().cpu().contiguous().reshape(-1).view(torch.uint8).numpy()
        words = octets[: octets.size // 8 * 8].view("u8")
        sums.append(int(words.sum()) + int(octets[words.size * 8 :].sum()))
    return sums


class Export:
    """How a module takes `inputs`, and what it gives for their first batch.

    With `states`, the names of some inputs, the first axis of the others counts steps.

    Attributes:
        one_sample: Whether the module mixes the rows of its inputs, so that they are one call.
        shapes: Those of one call.
        difference: Of the floating-point run from the module, once `compare` has seen it.
    """

    def __init__(
        self, model: nn.Module, inputs: Any, batch: object, limit: object, states: list[str]
    ) -> None:
        by_name = isinstance(inputs, Mapping)
        if by_name and "labels" in inputs:
            raise ValueError("the inputs hold 'labels'; pass those as labels= instead")
        self._model, self._inputs, self._states = model, self._named(inputs), states
        self._title = type(model).__name__
        for name in states:
            if name not in self._inputs:
                raise ValueError(f"the inputs must hold the start of the state {name!r}")
        self._like = next((p for p in model.parameters() if p.is_floating_point()), torch.zeros(0))
        # What rounding alone may change.
        self._tolerance = max(1e-4, 8 * torch.finfo(self._like.dtype).eps)
        self._batch = _count(batch, 1)
        self._axes: dict[str, SampleAxis] | None = None
        self.one_sample = False
        self.difference, self._differing = 0.0, ""

        with self._exporting():
            self._flat = _Flat(model, list(self._inputs) if by_name else None).eval()
            first = self._first_step() if states else self._first_batch(_count(limit, sys.maxsize))
            self._first = self._example(first)
            self._expected = self._forward(first)
            if not self._expected:
                raise ValueError("it returns no tensor")
        self.shapes = tuple((tuple(tensor.shape), tensor.dtype) for tensor in self._first)

    @staticmethod
    def _named(inputs: Any) -> dict[str, Any]:
        """A module's inputs as arrays, under the names and in the types of the file."""
        given = inputs if isinstance(inputs, Mapping) else {"input": inputs}
        arrays = {name: numbers(name, value) for name, value in given.items()}
        return {
            n: a.astype("f4", copy=False) if a.dtype.kind == "f" else a for n, a in arrays.items()
        }

    def suits(self, inputs: Any) -> bool:
        """Whether other inputs are taken as these are. Steps of a stream always must be."""
        first = 0 if self._axes is None else 1

        def kinds(arrays: dict[str, Any]) -> dict[str, Any]:
            return {name: (a.shape[first:], a.dtype.kind) for name, a in arrays.items()}

        return bool(self._states) or kinds(self._named(inputs)) == kinds(self._inputs)

    def for_file(self, inputs: Any) -> dict[str, Any]:
        """With an axis for the samples, which is a new one if they are one call."""
        if self._states and not isinstance(inputs, Mapping):
            inputs = {name: inputs for name in self._inputs if name not in self._states}
        return {n: a[None] if self.one_sample else a for n, a in self._named(inputs).items()}

    def compare(self, reference: list[Array]) -> bool:
        """Whether the first batch's floating-point outputs are the module's."""
        self.difference, self._differing = max(
            (difference(found, exact), name)
            for found, (name, exact) in zip(reference, self._expected.items(), strict=True)
        )
        return self.difference <= max(self._tolerance, 1e-3)

    def warn_of_difference(self) -> None:
        warn(
            f"the floating-point run differs from {self._title} itself by {self.difference:.2%} "
            f"in its output {self._differing!r}. The export or the compiler has changed the "
            "network, and every error is measured against the changed one"
        )

    def arrange(self, name: str, output: Array, samples: int) -> Array:
        """An output as the module lays it out, which a file for one sample does not show."""
        if self._states:
            return output
        if self._axes is None:
            exact = self._expected.get(name, output)
            return output.reshape(exact.shape) if output.size == exact.size else output
        axis = self._axes.get(name)
        if self._batch == 1 and axis and output.size == samples * math.prod(axis.shape):
            return axis.join(output, samples)
        return output

    @contextlib.contextmanager
    def _exporting(self) -> Iterator[None]:
        with _one_at_a_time, evaluating(self._model):
            try:
                yield
            except ImportError as error:
                raise ImportError(
                    "exporting a module needs: pip install 'zen2sim[torch]'"
                ) from error
            except Exception as error:
                cause = str(error.__cause__ or error).strip().split("\n")[0]
                raise ValueError(
                    f"{self._title} cannot be exported with these inputs: {cause}"
                ) from error

    def _first_step(self) -> Rows:
        """With its axis of steps, if the module takes that."""
        with contextlib.suppress(Exception):
            self._forward([0])
            return [0]
        return 0

    def _first_batch(self, limit: int) -> Rows:
        counts = {len(array) if array.ndim > 0 else 0 for array in self._inputs.values()}
        count = counts.pop() if len(counts) == 1 else 0
        # Inputs that do not share their first axis are one call.
        if count > 1:
            elements = sum(weights.numel() for weights in self._flat.parameters())
            elements += sum(array[0].size for array in self._inputs.values())
            self._axes = find_sample_axes(
                self._forward, count, self._batch, elements, self._tolerance
            )
        if self._axes is not None:
            # Arrays of exactly the file's shapes take no limit.
            end = count if count == self._batch else min(limit, count)
            return [min(row, end - 1) for row in range(self._batch)]
        self.one_sample = count > 0
        if count > 1 and (1 < self._batch < count or limit < count):
            warn(
                f"{self._title} does not keep the entries of its first axis apart, so the inputs "
                "are one sample, and a batch or a limit has no effect. Several sequences need "
                "batch_first=True"
            )
        return None

    def _example(self, rows: Rows) -> tuple[Tensor, ...]:
        arrays = (
            a if rows is None or name in self._states else a.take(rows, 0)
            for name, a in self._inputs.items()
        )
        tensors = (torch.tensor(array, device=self._like.device) for array in arrays)
        return tuple(t.to(self._like.dtype) if t.is_floating_point() else t for t in tensors)

    def _forward(self, rows: Rows) -> dict[str, Array]:
        with torch.no_grad():
            outputs = self._flat.named(*self._example(rows))
        return {name: numbers(name, tensor.clone()) for name, tensor in outputs.items()}

    def write(self, path: str, open_sizes: bool) -> None:
        """With `open_sizes`, the sizes within a sample stay open where the module allows it."""
        first = 0 if self.one_sample else 1
        sizes = tuple(
            {axis: torch.export.Dim.AUTO for axis in range(first, t.ndim) if t.shape[axis] > 1}
            for t in self._first
        )
        with self._exporting():
            if open_sizes and any(sizes) and not self._states:
                with contextlib.suppress(Exception):
                    self._write(path, (sizes,))
                    return
            self._write(path, None)

    def _write(self, path: str, sizes: Any) -> None:
        def export() -> None:
            torch.onnx.export(
                self._flat,
                self._first,
                path,
                input_names=list(self._inputs),
                output_names=list(self._expected),
                dynamic_shapes=sizes,
                verbose=False,
            )

        try:
            export()
        except Exception:
            # Hugging Face's fused attention does not always export; eager gives the same values.
            configs: list[Any] = [getattr(layer, "config", None) for layer in self._flat.modules()]
            configs = [config for config in configs if hasattr(config, "_attn_implementation")]
            if all(config._attn_implementation == "eager" for config in configs):
                raise
            with _eager_attention(configs):
                export()

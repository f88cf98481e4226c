"""A PyTorch or Hugging Face module as an ONNX file, for `Chip.infer`."""

import contextlib
import inspect
import logging
import threading
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from .._products import numbers
from ._convert import plain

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
def _evaluating(model: nn.Module) -> Iterator[None]:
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


def export(model: nn.Module, inputs: Any, path: str, batch: object) -> dict[str, Any]:
    """Writes the model for one batch of `inputs`, and returns those as arrays by name."""
    by_name = isinstance(inputs, Mapping)
    if by_name and "labels" in inputs:
        raise ValueError("the inputs hold 'labels'; pass those as labels= instead")
    arrays = {
        name: numbers(name, value)
        for name, value in (inputs if by_name else {"input": inputs}).items()
    }
    first = next((p for p in model.parameters() if p.is_floating_point()), torch.zeros(0))
    counts = {array.shape[0] if array.ndim > 0 else None for array in arrays.values()}
    # Inputs that do not share their first axis are one call.
    rows = (
        (batch if isinstance(batch, int) and batch > 0 else 1)
        if len(counts) == 1 and all(counts)
        else None
    )
    example = []
    for name, array in arrays.items():
        if array.dtype.kind == "f":
            array = arrays[name] = array.astype("f4", copy=False)
        tensor = torch.tensor(
            array if rows is None else array.take(range(rows), 0, mode="wrap"), device=first.device
        )
        example.append(tensor.to(first.dtype) if tensor.is_floating_point() else tensor)

    with _one_at_a_time, _evaluating(model):
        flat = _Flat(model, list(arrays) if by_name else None).eval()
        try:
            with torch.no_grad():
                outputs = list(flat.named(*example))
            if not outputs:
                raise ValueError("it returns no tensor")
            torch.onnx.export(
                flat,
                tuple(example),
                path,
                input_names=list(arrays),
                output_names=outputs,
                verbose=False,
            )
        except ImportError as error:
            raise ImportError("exporting a module needs: pip install 'zen2sim[torch]'") from error
        except Exception as error:
            cause = str(error.__cause__ or error).strip().split("\n")[0]
            raise ValueError(
                f"{type(model).__name__} cannot be exported with these inputs: {cause}"
            ) from error
    return arrays

"""The results of `Chip.infer` and `Chip.generate`, and the arrays that go to them."""

import html
import json
import os
import sys
import uuid
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from ._products import numbers

if TYPE_CHECKING:
    import pandas
    import torch

    from ._modules.export import Export

Array = NDArray[Any]

_LAYER_COLUMNS = ("name", "place", "useful_macs", "time_s", "system_energy_j", "relative_rms_error")
_MOST_ROWS_SHOWN = 60


def is_module(model: object) -> "TypeGuard[torch.nn.Module]":
    return "torch" in sys.modules and isinstance(model, sys.modules["torch"].nn.Module)


def plain_array(name: str, value: Any) -> tuple[str, int, tuple[int, ...], bytes]:
    """As the worker takes it, which has no NumPy."""
    given = numbers(name, value)
    dtype = np.dtype(f"<{given.dtype.kind}{min(given.itemsize, 8)}")
    return dtype.kind, dtype.itemsize, given.shape, given.astype(dtype, copy=False).tobytes()


def array(kind: str, shape: list[int], data: bytes) -> Array:
    if kind == "bfloat16":
        return (
            (np.frombuffer(data, np.uint16).astype(np.uint32) << 16).view(np.float32).reshape(shape)
        )
    return np.frombuffer(data, kind).reshape(shape).copy()


def _table(header: tuple[str, ...], rows: list[list[Any]]) -> str:
    def line(tag: str, cells: Any) -> str:
        texts = ("" if c is None else f"{c:.4g}" if isinstance(c, float) else str(c) for c in cells)
        return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"

    return "<table>" + line("th", header) + "".join(line("td", row) for row in rows) + "</table>"


class _Result:
    """Prints as the command does."""

    def __init__(self, answer: dict[str, Any]) -> None:
        self.results: dict[str, Any] = json.loads(answer["results"])
        self.counters: dict[str, Any] = json.loads(answer["counters"])
        self._text: str = answer["text"]
        self._page: str = answer["html"]

    def to_pandas(self) -> "pandas.DataFrame":
        """One row for each layer. It needs pandas."""
        import pandas

        return pandas.DataFrame(self.results["layers"])

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Writes the page that `--report` writes, whole or not at all."""
        try:
            target = os.path.realpath(os.fsdecode(path))
            if os.path.exists(target) and not os.path.isfile(target):
                raise OSError("it is not a regular file")
            partial = os.path.join(os.path.dirname(target), f".zen2sim-{uuid.uuid4().hex}")
            try:
                with open(partial, "x", encoding="utf-8") as file:
                    file.write(self._page)
                os.replace(partial, target)
            finally:
                if os.path.exists(partial):
                    os.remove(partial)
        except (OSError, TypeError) as error:
            raise ValueError(
                f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}"
            ) from None

    def __repr__(self) -> str:
        return self._text


class Run(_Result):
    """What `Chip.infer` found. It prints as the command does, and shows as a table in a notebook.

    Attributes:
        outputs: Each output by its name, for all samples.
        results: The JSON's `results`: errors, accuracy, and `layers`. For a module,
            `module_difference` is how far the floating-point run is from it, on the first batch.
        counters: The JSON's `counters`, of this run alone.
    """

    def __init__(self, answer: dict[str, Any], export: "Export | None" = None) -> None:
        super().__init__(answer)
        self.outputs: dict[str, Array] = {
            name: array(*parts) for name, parts in answer["outputs"].items()
        }
        if export is not None:
            self.results["module_difference"] = export.difference
            for name, output in self.outputs.items():
                self.outputs[name] = export.arrange(name, output, self.results["samples"])

    def _repr_html_(self) -> str:
        hidden = {"relative_rms_error", "labels_per_sample"}
        if self.results["labels_per_sample"] == 1:
            hidden |= {"perplexity", "reference_perplexity"}
        figures = [
            [key, value]
            for key, value in self.results.items()
            if type(value) in (int, float) and key not in hidden
        ]
        figures += [
            [key, self.counters[key]] for key in ("time_s", "system_energy_j", "bottleneck")
        ]
        layers = [layer for layer in self.results["layers"] if layer["macs"] > 0]
        rows = [[layer[key] for key in _LAYER_COLUMNS] for layer in layers[:_MOST_ROWS_SHOWN]]
        note = f"<p>{len(rows)} of {len(layers)} layers with products; to_pandas() has all.</p>"
        return _table(("figure", "value"), figures) + _table(_LAYER_COLUMNS, rows) + note


class Generation(_Result):
    """What `Chip.generate` wrote, and what that cost. It shows as a table in a notebook.

    Attributes:
        tokens: The prompts and what follows, as `model.generate` gives them; None if only timed.
        prefill: The counters of the prompt, which gives the first new token.
        steps: The counters of each later token.
        counters: Those of the whole.
        results: `time_to_first_token_s`, and of the later tokens `tokens_per_s`,
            `energy_per_token_j` and `layers`; and the errors of the logits.
    """

    def __init__(self, answer: dict[str, Any], tokens: "torch.Tensor | None") -> None:
        super().__init__(answer)
        self.tokens: Any = tokens  # so that callers need not rule out None
        calls: list[dict[str, Any]] = [json.loads(call) for call in answer["calls"]]
        self.prefill, self.steps = calls[0], calls[1:]

    def _repr_html_(self) -> str:
        figures = [[key, x] for key, x in self.results.items() if type(x) in (int, float)]
        tables = [_table(("figure", "value"), figures)]
        for parts in ("time_parts_s", "energy_parts_j"):
            rows = [
                [part, first, self.counters[parts][part] - first]
                for part, first in self.prefill[parts].items()
                if self.counters[parts][part] > 0
            ]
            tables.append(_table((parts, "prompt", "later tokens"), rows))
        return "".join(tables)

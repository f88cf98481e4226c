"""One simulated chip."""

import datetime
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _products, _run
from ._link import FilePath, Link, as_path, as_text
from ._loaded import Inputs, Options
from ._program import Program
from ._session import Session, _State

if TYPE_CHECKING:
    import torch

Quantity = float | str


class Chip(Session):
    """A platform with its firmware, calibrated and ready for work.

    Each chip runs in a worker process of its own, so any number can live at once. Threads may share
    one; their calls take turns. The same seed and calls give the same numbers.

    A chip that is pickled, inherited through a fork, or interrupted by Ctrl-C goes on in a new
    worker. It keeps its calibration, age and counters; its noise starts over from the seed.

    Args:
        platform: A preset (`paper`, `lab`, `system`, `tuned`, `digital`) or a TOML file.
        settings: Values by key, as `--set` takes them: `{"core.size": 32, "laser.power": "50 mW"}`.
        seed: Of the noise. The setting `chip.seed` picks the chip.
        calibration: A stored calibration, to use instead of running one.
        cpu: `native`, or `aarch64` to run the firmware on a simulated CPU.
        vcd: Where to write a waveform of all jobs. The file appears when the chip is closed.
        vcd_channels, vcd_lane, vcd_start, vcd_stop, vcd_limit: As the options of those names.

    Raises:
        ValueError: For bad input, here and in every method, with the command line's message.
        RuntimeError: If a simulated job fails, as a calibration does that finds no light.
    """

    def __init__(
        self,
        platform: FilePath = "system",
        settings: Mapping[str, object] | None = None,
        seed: int = 1,
        *,
        calibration: FilePath | None = None,
        cpu: str = "native",
        vcd: FilePath | None = None,
        vcd_channels: Iterable[int] | None = None,
        vcd_lane: int | None = None,
        vcd_start: Quantity | None = None,
        vcd_stop: Quantity | None = None,
        vcd_limit: Quantity | None = None,
    ) -> None:
        if not isinstance(settings, Mapping | None):
            raise ValueError(f"settings is {settings!r:.80}, but must map keys to values")
        state = _State(as_path("platform", platform), as_text(seed), as_text(cpu))
        options = {"seed": state.seed, "cpu": state.cpu}
        if calibration is not None:
            options["calibration"] = as_path("calibration", calibration)
        if vcd is not None:
            options["vcd"] = os.path.abspath(as_path("vcd", vcd))
        if isinstance(vcd_channels, Iterator):
            vcd_channels = list(vcd_channels)
        window = {
            "channels": vcd_channels,
            "lane": vcd_lane,
            "start": vcd_start,
            "stop": vcd_stop,
            "limit": vcd_limit,
        }
        for name, value in window.items():
            if value is not None and vcd is None:
                raise ValueError(f"vcd_{name} needs vcd")
            if value is not None:
                options[f"vcd_{name}"] = as_text(value)
        state.given = tuple((as_text(key), as_text(v)) for key, v in (settings or {}).items())

        self.__setstate__(state)
        self._link = first = Link()
        try:
            with self._turn() as link:
                link.call("open", state.name, list(state.given), options, paths=True)
                self._remember(link)
        except BaseException:
            first.end()
            raise

    @property
    def platform(self) -> str:
        """The name of the preset or the file."""
        return os.fsdecode(self._state.name)

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting by its key, in SI units, as in the JSON's `platform`."""
        return dict(self._state.description["settings"])

    @property
    def tile_shape(self) -> tuple[int, int]:
        """The rows and columns that the calibration has left in use."""
        rows, columns = self._state.description["tile"]
        return rows, columns

    @property
    def counters(self) -> dict[str, Any]:
        """The JSON's `counters`, summed since `reset_counters()`. Calibrations are left out."""
        if self._last_counters is None:
            with self._turn() as link:
                return dict(json.loads(link.call("counters_json")))
        return dict(json.loads(self._last_counters))

    def reset_counters(self) -> None:
        """Sets the counters to zero."""
        with self._turn() as link:
            link.call("set_counters", b"")

    def matmul(self, w: ArrayLike, x: ArrayLike) -> NDArray[np.float64]:
        """Returns `w @ x` from the chip, by the rules of `numpy.matmul`, as float64.

        `w` goes into the weight cells and `x` streams through them. New weights give the numbers
        and counters of `zen2sim gemm`. Weights whose values come again stay on the chip, prepared
        and as float32, so later products cost the firmware less.
        """
        with self._turn() as link:
            product: NDArray[np.float64] = _products.matmul(link, w, x)
        return product

    def infer(
        self,
        model: "FilePath | torch.nn.Module",
        inputs: Inputs,
        labels: ArrayLike | None = None,
        *,
        batch: int | None = None,
        limit: int | None = None,
        cpu_layers: Iterable[str] = (),
        placement: FilePath | None = None,
        statistics: Inputs | None = None,
        state: Mapping[str, str] | None = None,
    ) -> _run.Run:
        """Runs a whole network in firmware, beside a floating-point run, as `zen2sim infer` does.

        Args:
            model: An ONNX file, or a PyTorch or Hugging Face module, which is exported first.
                A `ChipWarning` says if the floating-point run differs from the module itself.
            inputs: An array, or arrays by name such as a tokenizer's or a processor's batch. The
                first axis counts the samples, unless the network mixes its entries, as those of a
                sequence: then the arrays are one sample.
            labels: Class numbers for the last axis of the first output; -100 is left out.
            batch: Samples that share each load of a weight tile; 1 by default.
            limit: Take only the first so many samples.
            cpu_layers: Names or patterns of layers to keep off the core.
            placement: A file from `zen2sim infer --explain --placement`.
            statistics: Other samples, in the form of `inputs`, on which the compiler prepares the
                weights. By default the first few inputs serve.
            state: From an output's name to the input that takes it in the next call. The first axis
                then counts the steps of one stream. A module needs each start among its inputs.
        """
        options = Options(batch, cpu_layers, placement, statistics, state)
        with Program(self, model, options, once=True) as program:
            return program(inputs, labels, limit=limit)

    def load(
        self,
        model: "FilePath | torch.nn.Module",
        example_inputs: Inputs,
        *,
        batch: int | None = None,
        cpu_layers: Iterable[str] = (),
        placement: FilePath | None = None,
        statistics: Inputs | None = None,
        state: Mapping[str, str] | None = None,
    ) -> Program:
        """Exports, compiles and loads a network once, for many calls.

        The arguments are those of `infer`. Without `statistics`, the weights are prepared on the
        first few of `example_inputs`.
        """
        program = Program(self, model, Options(batch, cpu_layers, placement, statistics, state))
        program._prepare(example_inputs)
        return program

    def generate(
        self,
        model: "torch.nn.Module",
        input_ids: ArrayLike | Mapping[str, ArrayLike],
        max_new_tokens: int | None = None,
        *,
        attention_mask: ArrayLike | None = None,
        timing_only: bool = False,
        cpu_layers: Iterable[str] = (),
        statistics: ArrayLike | None = None,
        **settings: Any,
    ) -> _run.Generation:
        """Lets a Hugging Face causal language model write, with all its layers on the chip.

        The model stays loaded for as long as it lives and keeps its weights.

        Args:
            model: GPT-2, or one of the Llama family: Llama, Mistral, Qwen2 or Qwen3.
            input_ids: The prompts, as [sequences, tokens], or a tokenizer's batch.
            max_new_tokens: By default, as the model's generation settings say.
            attention_mask: 0 for padding, which must be on the left.
            timing_only: Count time and energy alone. The model then needs no weights: it may be
                on the `meta` device, or be only its configuration.
            cpu_layers: Names or patterns of layers to keep off the core.
            statistics: Token ids, as [texts, tokens], on which the weights and the caches are
                prepared. By default the model writes such texts itself, in floating point.
            settings: More arguments of `model.generate`, such as `do_sample` and `temperature`.
        """
        from ._modules.generate import Prompt, generate

        prompt = Prompt(input_ids, attention_mask)
        options = Options(cpu_layers=cpu_layers, statistics=statistics)
        return generate(self, model, prompt, max_new_tokens, timing_only, options, settings)

    def wait(self, duration: Quantity | datetime.timedelta) -> None:
        """Lets the devices drift for so many seconds, or for a time such as `"30d"`."""
        if isinstance(duration, datetime.timedelta):
            duration = duration.total_seconds()
        with self._turn() as link:
            self._state.waited_s += link.call("wait", as_text(duration))

    def recalibrate(self, *, full: bool = False) -> dict[str, Any]:
        """Calibrates the chip as it is now, and returns the counters of that work.

        Each cell is sought near its earlier branch, as in the paper; `full` starts from nothing.
        """
        with self._turn() as link:
            counters = dict(json.loads(link.call("recalibrate", bool(full))))
            self._remember(link)
        return counters

    def save_calibration(self, path: FilePath) -> None:
        """Writes the file that `calibration=` and `--calibration` read.

        An ideal chip, which has needed no calibration so far, runs one first.
        """
        name = as_path("path", path)
        with self._turn() as link:
            if not self._state.calibration:
                self.recalibrate()
            link.call("save_calibration", name, paths=True)

    def load_calibration(self, path: FilePath) -> None:
        """Replaces the calibration with a stored one, made for the same chip and settings."""
        self._load_calibration(as_path("path", path))

    def close(self) -> None:
        """Completes the waveform and ends the worker. The counters can still be read."""
        with self._lock:
            if self._last_counters is not None:
                return
            with self._turn() as link:
                self._last_counters = link.call("counters_json")
                try:
                    link.call("finish")
                finally:
                    link.end()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        rows, columns = self.tile_shape
        return (
            f"<zen2sim.Chip {self.platform!r}, {rows}×{columns}, seed {self._state.seed.decode()}>"
        )

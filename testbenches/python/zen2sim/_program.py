"""A network that stays loaded on a chip."""

import dataclasses
import os
from typing import TYPE_CHECKING, Self

from numpy.typing import ArrayLike

from . import _run
from ._link import FilePath, Link, as_path, as_text
from ._loaded import Inputs, Loaded, Options, plain_arrays
from ._session import Session

if TYPE_CHECKING:
    import torch

    from ._modules.export import Export


class Program:
    """What `Chip.load` gives. Call it as `Chip.infer`, without the model.

    Inputs of a new shape are compiled again, and share the weights. It outlives `Chip.wait`,
    `Chip.recalibrate` and Ctrl-C, and frees its memory when it is closed or collected.
    """

    def __init__(
        self,
        chip: Session,
        model: "FilePath | torch.nn.Module",
        options: Options,
        once: bool = False,
    ) -> None:
        self._chip, self._options, self._once = chip, options, once
        self._closed = False
        self._export: Export | None = None
        self._files: dict[object, bytes] = {}  # by the shapes of a call
        self._checksum: list[int] = []
        if _run.is_module(model):
            self._module: torch.nn.Module | None = model
            self._loaded = Loaded(type(model).__name__)
        else:
            self._module, self._path = None, as_path("model", model)
            self._loaded = Loaded(os.fsdecode(self._path))

    def __call__(
        self, inputs: Inputs, labels: ArrayLike | None = None, *, limit: int | None = None
    ) -> _run.Run:
        """Runs the inputs. With a state, they are the next steps, and may hold a new state."""
        with self._chip._turn() as link:
            self._select(link, inputs, labels, limit)
            answer = self._loaded.call(link, "run")
            if self._options.state:
                self._loaded.note_state(link)
        return _run.Run(answer, self._export)

    @property
    def state(self) -> dict[str, _run.Array]:
        """A copy of what the next step will get, by the inputs' names."""
        return {name: ours.copy() for name, (ours, _) in self._loaded.state.items()}

    def reset(self) -> None:
        """Puts the state back to its start."""
        with self._chip._turn() as link:
            self._check_open()
            self._loaded.call(link, "set_state", {}, {})
            self._loaded.note_state(link)

    def close(self) -> None:
        """Frees the chip's memory, and the exported files."""
        self._closed = True
        self._loaded.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<zen2sim.Program {self._loaded.title!r} on {self._chip!r}>"

    def _check_open(self) -> None:
        if self._closed:
            raise ValueError("the program is closed")

    def _prepare(self, example: Inputs) -> None:
        with self._chip._turn() as link:
            self._select(link, example, None, None)
            self._loaded.call(link, "load_weights")
            self._loaded.note_state(link)

    def _select(self, link: Link, inputs: Inputs, labels: ArrayLike | None, limit: object) -> None:
        self._check_open()
        counts = {"batch": self._options.batch, "limit": limit}
        more = {name: as_text(value) for name, value in counts.items() if value is not None}
        plain_labels = None if labels is None else _run.plain_array("labels", labels)
        if self._module is None:
            call = (self._path, plain_arrays("inputs", inputs), plain_labels, more)
            self._loaded.select(link, call, self._options)
            return

        from ._modules.export import Export, checksum

        export, options = self._export, self._options
        if export is None or not export.suits(inputs):
            states = list((options.state or {}).values())
            export = Export(self._module, inputs, options.batch, limit, states)
        if export.one_sample and more.get("batch", b"").isdigit() and options.batch:
            del more["batch"]
        if options.statistics is not None and not self._files:
            options = dataclasses.replace(options, statistics=export.for_file(options.statistics))
        arrays = plain_arrays("inputs", export.for_file(inputs))

        def select(path: bytes) -> None:
            self._loaded.select(link, (path, arrays, plain_labels, more), options)

        def select_and_check(path: bytes) -> bool:
            select(path)
            return export.compare([_run.array(*t) for t in self._loaded.call(link, "reference")])

        if export.shapes in self._files:
            select(self._files[export.shapes])
            if export is not self._export and self._export is not None:
                export.difference = self._export.difference
            self._export = export
            return
        if self._files and checksum(self._module) != self._checksum:
            raise ValueError(
                f"{self._loaded.title} has changed since it was loaded, so inputs of a new shape "
                "cannot be checked against it; load it again"
            )
        # The first file leaves its sizes open, but may hold for fewer of them than it says.
        path = next(iter(self._files.values()), b"")
        try:
            suits = bool(path) and select_and_check(path)
        except ValueError:
            suits = False
        if not suits:
            path = self._loaded.new_file()
            export.write(os.fsdecode(path), open_sizes=not (self._once or self._files))
            if not select_and_check(path):
                export.warn_of_difference()
        if not (self._once or self._files):
            self._checksum = checksum(self._module)
        self._files[export.shapes], self._export = path, export

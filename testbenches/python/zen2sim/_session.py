"""A chip's worker process, and all that a new one needs after Ctrl-C, a fork or a pickle."""

import contextlib
import dataclasses
import json
import os
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from . import _products
from ._link import Link, as_text, warn


@dataclasses.dataclass
class _State:
    """All that a new worker needs to go on with a chip."""

    name: bytes
    seed: bytes
    cpu: bytes
    description: dict[str, Any] = dataclasses.field(default_factory=dict)
    calibration: bytes = b""
    waited_s: float = 0.0
    counters: bytes = b""
    given: tuple[tuple[bytes, bytes], ...] = ()  # the user's own settings


class Session:
    _state: _State
    _link: Link | None
    _last_counters: str | None  # set by close()
    _lock: threading.RLock

    def __getstate__(self) -> _State:
        return dataclasses.replace(self._state)

    def __setstate__(self, state: _State) -> None:
        self._state = state
        self._link = None
        self._last_counters = None
        self._lock = threading.RLock()
        self._decoders: dict[int, Any] = {}  # those that generate() keeps loaded, by model
        _chips.add(self)

    def _layer(
        self, x: _products.Array, w: _products.Array, keep: _products.Keep
    ) -> _products.Array:
        with self._turn() as link:
            return _products.layer(link, x, w, keep)

    @contextlib.contextmanager
    def _turn(self) -> Iterator[Link]:
        """Gives this thread a live worker, and passes on its warnings afterwards."""
        with self._lock:
            if self._last_counters is not None:
                raise ValueError("the chip is closed")
            if self._link is None or not self._link.end.alive:
                self._link = self._resume()
            link = self._link
            try:
                while link.dropped:
                    link.call("unload", link.dropped.pop())
                yield link
            finally:
                self._state.counters = link.counters
                texts, link.warnings = link.warnings, []
                for text in texts:
                    warn(text)

    def _remember(self, link: Link) -> None:
        self._state.description = json.loads(link.call("describe"))
        if self._state.description["calibrated"]:
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder, "calibration.json")
                link.call("save_calibration", bytes(file))
                self._state.calibration = file.read_bytes()

    def _open(
        self, platform: bytes, settings: Iterable[object], calibration: bytes, folder: bytes = b""
    ) -> Link:
        """A new worker, with this chip's age and counters."""
        state, link = self._state, Link()
        options = {"name": state.name, "seed": state.seed, "cpu": state.cpu}
        if calibration:
            options["calibration"] = calibration
        link.call("open", platform, list(settings), options, paths=folder)
        of_opening = list(link.warnings)
        link.call("wait", as_text(state.waited_s))
        link.call("set_counters", state.counters)
        link.warnings = of_opening
        return link

    def _resume(self) -> Link:
        state = self._state
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "calibration.json")
            file.write_bytes(state.calibration)
            texts = state.description["texts"].items()
            link = self._open(b"paper", texts, bytes(file) if state.calibration else b"")
        link.warnings.clear()
        return link

    def _load_calibration(self, path: bytes) -> None:
        state = self._state
        with self._lock:
            with self._turn() as link:
                try:
                    link.call("load_calibration", path, paths=True)
                except ValueError as refusal:
                    # A file from before its preset changed needs the hardware of its time, which
                    # only a new worker can have.
                    try:
                        self._link = self._open(state.name, state.given, path, os.getcwdb())
                    except ValueError:
                        raise refusal from None
                    link.end()
            with self._turn() as link:
                self._remember(link)


_chips: "weakref.WeakSet[Session]" = weakref.WeakSet()


def _leave_workers_to_the_parent() -> None:
    for chip in list(_chips):
        chip._lock = threading.RLock()
        if chip._link is not None:
            chip._link.disown()


os.register_at_fork(after_in_child=_leave_workers_to_the_parent)

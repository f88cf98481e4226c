"""The parent's side of a chip's worker process."""

import contextlib
import mmap
import os
import signal
import socket
import subprocess
import sys
import warnings
import weakref
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

PACKAGE = Path(__file__).parent
PROGRAM = (PACKAGE / "bin/zen2sim").resolve()


FilePath = str | os.PathLike[str]


def as_path(name: str, value: object) -> bytes:
    if (
        not isinstance(value, str | bytes | os.PathLike)
        or b"\0" in (path := os.fsencode(value))
        or not path
    ):
        raise ValueError(f"{name} is {value!r:.80}, but must be a file's name")
    return path


def as_text(value: object, separator: str = " ") -> bytes:
    """As `--set` takes it. Devices may be listed as [(3, 7)]."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | set | range):
        return separator.encode().join(as_text(item, ":") for item in value)
    return (str(value).lower() if isinstance(value, bool) else str(value)).encode(errors="replace")


class ChipWarning(UserWarning):
    """What the command line would print as a warning."""


def warn(text: str) -> None:
    """Warns in the name of the first caller outside this package."""
    ours = (f"{PACKAGE}{os.sep}", contextlib.__file__)
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(ours):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, ChipWarning, stacklevel=level)


def _end(process: "subprocess.Popen[bytes]", connection: Connection, shared: int) -> None:
    process.terminate()
    connection.close()
    os.close(shared)
    try:
        process.wait(2)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


class Link:
    """A worker, a socket for requests, and shared memory for operands. One caller at a time."""

    def __init__(self) -> None:
        self.counters = b""
        self.warnings: list[str] = []
        self.dropped: list[int] = []  # networks to unload at the next turn
        self._memory: mmap.mmap | None = None
        self._shared = os.memfd_create("zen2sim")
        ours, theirs = socket.socketpair()
        with ours, theirs:
            descriptors = (theirs.fileno(), self._shared)
            arguments = (PACKAGE / "_worker.py", PACKAGE, PROGRAM, os.getpid(), *descriptors)
            # In a session of its own, so that Ctrl-C spares a worker that nobody waits for.
            self._process = subprocess.Popen(
                [sys.executable, "-S", *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
                start_new_session=True,
                env=os.environ | {"SC_COPYRIGHT_MESSAGE": "DISABLE", "OPENBLAS_NUM_THREADS": "1"},
            )
            # A default time-out, if the user has set one, would make the socket non-blocking.
            ours.setblocking(True)
            theirs.setblocking(True)
            self._connection = Connection(ours.detach())
        self.end = weakref.finalize(self, _end, self._process, self._connection, self._shared)

    def disown(self) -> None:
        """For a forked child, which must leave its parent's worker alone."""
        if self.end.detach():
            self._connection.close()
            os.close(self._shared)

    def memory(self, size: int) -> mmap.mmap:
        """At least this many shared bytes, for the next call with `shared`."""
        if self._memory is None or len(self._memory) < size:
            size = 1 << max(20, size.bit_length())
            os.ftruncate(self._shared, size)
            self._memory = mmap.mmap(self._shared, size)
        return self._memory

    def call(
        self, name: str, *arguments: object, shared: bool = False, paths: bool | bytes = False
    ) -> Any:
        """Calls a method of the simulation. With `paths`, it runs in that folder or this one.

        After anything but a refusal of bad input the worker is ended, as it may be in mid-job.
        """
        shared_bytes = len(self._memory) if shared and self._memory else 0
        request = (name, arguments, shared_bytes, os.getcwdb() if paths is True else paths or b"")
        try:
            self._connection.send(request)
            result, error, texts, self.counters = self._connection.recv()
        except (EOFError, ConnectionError):
            self.end()
            status = self._process.returncode
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise RuntimeError(
                f"the chip's worker died ({cause}); the next call starts another"
            ) from None
        except BaseException:
            self.end()
            raise
        self.warnings += texts
        if error is None:
            return result
        if not isinstance(error, ValueError):
            self.end()
        raise error

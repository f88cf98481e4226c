"""The process that holds one chip, since SystemC elaborates once in a process.

It runs as a script, and answers each request of `_link.Link` with a method of `_core.Simulation`
or of a `_core.Network`.
"""

import contextlib
import importlib
import mmap
import os
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import Any


def watch(parent: int) -> None:
    """Ends this process once its parent is gone, even in the middle of a job."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(1)
    os._exit(1)


class Server:
    def __init__(self, core: Any, shared: int) -> None:
        self.core = core
        self.shared = shared
        self.memory: mmap.mmap | None = None
        self.simulation: Any = None
        self.networks: list[Any] = []  # by handle

    def carry_out(
        self, name: str, arguments: tuple[Any, ...], shared_bytes: int, folder: bytes
    ) -> Any:
        if folder:
            os.chdir(folder)
        if name == "open":
            self.simulation = self.core.Simulation(*arguments)
            return None
        if name == "load":
            self.networks.append(self.core.Network(self.simulation, *arguments))
            return len(self.networks) - 1
        if name == "unload":
            self.networks[arguments[0]] = None
            return None
        if name.startswith("network."):
            return getattr(self.networks[arguments[0]], name.split(".")[1])(*arguments[1:])
        if shared_bytes:
            if self.memory is None or len(self.memory) != shared_bytes:
                self.memory = mmap.mmap(self.shared, shared_bytes)
            arguments = (self.memory, *arguments)
        return getattr(self.simulation, name)(*arguments)

    def serve(self, connection: Connection) -> None:
        while True:
            request = connection.recv()
            result, error = None, None
            try:
                result = self.carry_out(*request)
            except Exception as failure:
                error = failure
            counters = self.simulation.counters() if self.simulation else b""
            connection.send((result, error, self.core.take_warnings(), counters))


def main(package: str, program: str, parent: str, socket: str, shared: str) -> None:
    threading.Thread(target=watch, args=(int(parent),), daemon=True).start()
    sys.path.insert(0, package)
    server = Server(importlib.import_module("_core"), int(shared))
    server.core.start(os.fsencode(program))
    with contextlib.suppress(EOFError, OSError, KeyboardInterrupt):
        server.serve(Connection(int(socket)))
    # However the chip ends, its waveform is kept up to there.
    if server.simulation:
        with contextlib.suppress(ValueError):
            server.simulation.finish()
    server.networks.clear()
    server.simulation = None
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])

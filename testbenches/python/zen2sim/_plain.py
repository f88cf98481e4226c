"""While a module is exported, converted layers in it run as they did before."""

import contextlib
import threading
from collections.abc import Iterator

_this_thread = threading.local()


def wanted() -> bool:
    return getattr(_this_thread, "plain", False)


@contextlib.contextmanager
def plain() -> Iterator[None]:
    _this_thread.plain = True
    try:
        yield
    finally:
        _this_thread.plain = False

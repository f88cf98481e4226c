"""The `zen2sim` command."""

import os
import signal
import sys

from ._link import PROGRAM


def main() -> None:
    """Becomes the program that ships in the package."""
    # Python ignores these, and the program would inherit that.
    for number in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    os.execv(PROGRAM, ["zen2sim", *sys.argv[1:]])


if __name__ == "__main__":
    main()

"""Makes a wheel that needs no Debian package: `bundle_wheel.py WHEEL FOLDER`.

auditwheel copies the shared libraries in. This adds the licence of each, and of the libraries that
are compiled in. It needs auditwheel and patchelf from PyPI.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from auditwheel.wheeltools import InWheel

COMPILED_IN = "libboost-dev libeigen3-dev libjs-chart.js nlohmann-json3-dev pybind11-dev".split()


def package_of(library: Path) -> str:
    """auditwheel puts a hash into each name, as in libfmt-0a1b2c3d.so.9.1.0."""
    name = re.sub(r"-[0-9a-f]{8}(?=\.)", "", library.name, count=1)
    return subprocess.check_output(["dpkg-query", "--search", f"*/{name}"], text=True).split(":")[0]


def add_licences(unpacked: Path) -> None:
    folder = next(unpacked.glob("*.dist-info")) / "licenses"
    for package in {*map(package_of, (unpacked / "zen2sim.libs").iterdir()), *COMPILED_IN}:
        text = Path("/usr/share/doc", package, "copyright").read_text()
        version = subprocess.check_output(
            ["dpkg-query", "--show", "-f=${source:Package} ${source:Version}", package], text=True
        )
        (folder / f"{package}.txt").write_text(f"From Debian's source package {version}.\n\n{text}")
    # Those texts refer to these.
    shutil.copytree("/usr/share/common-licenses", folder / "common-licenses")


def main(wheel: str, destination: str) -> None:
    Path(destination).mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-m", "auditwheel", "repair", "--wheel-dir", folder, wheel], check=True
        )
        repaired = next(Path(folder).glob("*.whl"))
        with InWheel(repaired, Path(destination, repaired.name).resolve()) as unpacked:
            add_licences(Path(unpacked))


if __name__ == "__main__":
    main(*sys.argv[1:])

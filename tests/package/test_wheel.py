"""Installs the Python package from its git URL and as a bundled wheel, away from the checkout.

It builds the last commit, and needs PyPI, auditwheel and the right to make a mount namespace.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pytest
from program import ROOT

USE = """
import sys, zen2sim
assert zen2sim.__file__.startswith(sys.prefix)
chip = zen2sim.Chip("paper")
assert abs(chip.matmul([1, 2], [3, 4]) - 11) < 1e-3
import numpy, pathlib
digits = pathlib.Path(zen2sim.__file__).parent / "share/zen2sim/digits-cnn"
data = numpy.load(digits / "test.npz")
inputs = next(data[name] for name in data if name != "labels")
assert chip.infer(digits / "model.onnx", inputs, data["labels"], limit=20).results["agreement"] == 1
"""
OUTSIDE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def pip(python, *words, **variables):
    command = [sys.executable, "-m", "pip", "--python", python, *words]
    return subprocess.run(command, env=OUTSIDE | variables, capture_output=True, text=True)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """As `pip install git+file://…` builds it."""
    folder = tmp_path_factory.mktemp("wheel")
    # ccache finds build/'s objects only for a copy of the sources that lies within the checkout.
    with tempfile.TemporaryDirectory(dir=ROOT / "build") as scratch:
        options = [
            "--no-deps",
            "--wheel-dir",
            folder,
            "--config-settings=cmake.define.ZEN2_WERROR=ON",
        ]
        done = pip(sys.executable, "wheel", *options, f"git+file://{ROOT}", TMPDIR=scratch)
    assert done.returncode == 0, done.stdout + done.stderr
    return next(folder.glob("*.whl"))


def install_and_use(wheel, hidden=()):
    """In a new environment, with the `hidden` files empty."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "venv"], check=True)
    done = pip("venv/bin/python", "install", wheel)
    assert re.search(r"Successfully installed numpy-\S+ zen2sim-\S+\n", done.stdout), done.stderr
    script = [
        *(f"mount --bind /dev/null {path}" for path in hidden),
        f"venv/bin/python -c {shlex.quote(USE)}",
        "venv/bin/zen2sim bert --text 'The striker scored twice in the cup final' | grep Sports",
        "venv/bin/zen2sim gemm --shape 4,4,4 --cpu aarch64",
    ]
    apart = ["unshare", "--mount"] if hidden else []
    subprocess.run([*apart, "sh", "-e", "-c", "\n".join(script)], env=OUTSIDE, check=True)


def test_from_the_git_url(wheel):
    install_and_use(wheel)
    assert "zen2sim/py.typed" in zipfile.ZipFile(wheel).namelist()


def test_the_bundled_wheel_needs_none_of_the_systems_libraries(wheel):
    subprocess.run(
        [sys.executable, ROOT / "testbenches/python/bundle_wheel.py", wheel, "."], check=True
    )
    (bundled,) = Path().glob("*manylinux*.whl")
    names = zipfile.ZipFile(bundled).namelist()
    libraries = [
        re.sub(r"-[0-9a-f]{8}\.", ".", Path(n).name) for n in names if re.search(r"\.libs/.", n)
    ]
    originals = [path for name in libraries for path in Path("/usr/lib").rglob(name)]
    assert len(originals) >= len(libraries) and any("systemc" in path.name for path in originals)
    for package in ("systemc", "protobuf", "openblas", "chart.js"):
        assert any(re.search(rf"licenses/lib.*{package}", name) for name in names)
    install_and_use(bundled, originals)


def test_a_missing_package_gives_the_line_that_installs_it(tmp_path):
    query = tmp_path / "dpkg-query"
    query.write_text('#!/bin/sh\n[ "$3" = libsystemc-dev ] || echo install ok installed\n')
    query.chmod(0o755)
    options = [
        f"--config-settings=cmake.define.ZEN2_DPKG_QUERY={query}",
        f"--config-settings=build-dir={tmp_path}/build",
    ]
    done = pip(sys.executable, "wheel", "--no-deps", "--no-build-isolation", *options, ROOT)
    assert done.returncode != 0
    assert "sudo apt-get install libsystemc-dev\n" in done.stdout + done.stderr

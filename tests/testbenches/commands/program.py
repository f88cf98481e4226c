"""Runs zen2sim for the tests."""

import json
import os
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("ZEN2_BUILD", ROOT / "build")).resolve()
PROGRAM = BUILD / "bin/zen2sim"
PUBLIC_DATA = Path(os.environ.get("ZEN2_PUBLIC_DATA") or ROOT / "no-public-data")
SANITIZED = os.environ.get("ZEN2_SANITIZE") == "ON"

needs_public_data = pytest.mark.skipif(not PUBLIC_DATA.is_dir(), reason="no ZEN2_PUBLIC_DATA")
needs_aarch64 = pytest.mark.skipif(
    not (BUILD / "share/zen2sim/zen2.elf").exists()
    or not (BUILD / "lib/zen2sim/libzen2_translator.so").exists(),
    reason="built without the AArch64 CPU",
)


def words(command, settings=None):
    """A string is split at its spaces; settings go before any `--`."""
    name, *rest = command.split() if isinstance(command, str) else map(str, command)
    sets = [f"--set={key}={value}" for key, value in (settings or {}).items()]
    return [str(PROGRAM), name, *sets, *rest]


def call(command, settings=None, status=0, **options):
    done = subprocess.run(words(command, settings), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    return done


def run(command, settings=None, status=0):
    """What --json prints."""
    _, name, *rest = words(command, settings)
    return json.loads(call([name, "--json", *rest], status=status).stdout)


def refusal(command, settings=None, **options):
    """The message for bad input."""
    done = call(command, settings, status=2, **options)
    assert done.stdout == ""
    return done.stderr


def relative_rms(measured, exact):
    return np.linalg.norm(measured - exact) / np.linalg.norm(exact)


def read_safetensors(path):
    data = Path(path).read_bytes()
    (length,) = struct.unpack("<Q", data[:8])
    return {
        name: np.frombuffer(data[8 + length :][slice(*entry["data_offsets"])], "<f4")
        .reshape(entry["shape"])
        .astype(float)
        for name, entry in json.loads(data[8 : 8 + length]).items()
        if name != "__metadata__"
    }

"""What a build of zen2sim offers to scripts and programs, as plain data.

`python interface.py CHECKOUT > interface.json` records it for a release, from CHECKOUT/build.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

# Between them they print every key. `--json` goes after the first word.
RUNS = [
    "validate",
    "stream --symbols 100",
    "gemm --shape 3,3,3 --set core.size=4",
    "characterize --set core.size=4",
    "calibrate --set core.size=4 --set faults.dead_cells=1:1 --set faults.dead_modulators=2:0",
    "precision --platform paper",
    "train --epochs 2 --set core.size=4",
    "bert --platform paper --limit 2 --details",
    "workload bert-mini --timing-only --set firmware.calibrate=never",
    "link-budget",
    "sweep --vary seed=1,2 -- gemm --shape 2,2,2 --platform paper",
    "config",
]


def printed(program, *words):
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.run([program, *words], cwd=folder, capture_output=True, text=True).stdout


def options(program):
    """For each testbench, its options; those that take a value end in `=`."""
    names = re.findall(r"^  ([a-z-]+) {2,}[A-Z]", printed(program, "--help"), re.M)
    found = {
        n: re.findall(r"^  (--[a-z-]+)( \S)?", printed(program, n, "--help"), re.M) for n in names
    }
    return {n: [flag + "=" * bool(value) for flag, value in found[n]] for n in names}


def settings(program):
    """For each key, what it allows."""
    rows = [line.split(" | ") for line in printed(program, "config", "--describe").splitlines()[2:]]
    return {row[0].split("`")[1]: row[2] for row in rows}


def paths(value, path=""):
    if isinstance(value, dict):
        return {p for key, inner in value.items() for p in paths(inner, f"{path}/{key}")}
    if isinstance(value, list):
        return {path + "[]"}.union(*(paths(inner, path + "[]") for inner in value))
    kinds = {bool: ":flag", int: ":number", float: ":number", str: ":text"}
    # A setting is the text "inf" or a number, as its preset has it.
    return (
        {path}
        if value is None or path.startswith("/platform/")
        else {path, path + kinds[type(value)]}
    )


def json_keys(program, command):
    name, *rest = command.split()
    return paths(json.loads(printed(program, name, "--json", *rest)))


def registers(checkout):
    """Offset, name and type of each register and descriptor field; each bit and code."""
    manual = (checkout / "docs/registers.md").read_text()
    rows = re.findall(r"^\| (0x\w+|\d+) \| `(\w+)` \| ([^|]+) \|(.*)", manual, re.M)
    return [f"{offset} {name} {kind}" for offset, name, kind, _ in rows] + [
        f"{name}.{field} {number}"
        for _, name, _, rest in rows
        for number, field in re.findall(r"<br>(?:Bit )?(\d+) `(\w+)`", rest)
    ]


def headers(checkout):
    """Those that are installed."""
    found = [*checkout.glob("models/**/*.h"), *checkout.glob("firmware/**/*.h")]
    return sorted(str(path.relative_to(checkout)) for path in found)


def record(checkout):
    program = checkout / "build/bin/zen2sim"
    keys = {command: json_keys(program, command) for command in RUNS}
    common = set.intersection(*keys.values())
    return {
        "options": options(program),
        "settings": settings(program),
        "common_keys": sorted(common),
        "keys": {command: sorted(found - common) for command, found in keys.items()},
        "registers": registers(checkout),
        "headers": headers(checkout),
    }


if __name__ == "__main__":
    parts = record(Path(sys.argv[1]).resolve()).items()
    print("{" + ",\n".join(f'"{key}": {json.dumps(part)}' for key, part in parts) + "}")

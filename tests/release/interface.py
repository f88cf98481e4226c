"""What a build of zen2sim offers to scripts and programs, as plain data.

`python interface.py CHECKOUT > interface.json` records it for a release, from CHECKOUT/build. That
needs PyTorch.
"""

import dataclasses
import importlib
import inspect
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

# Between them they print every key. `--json` goes after the first word, and {} is this folder.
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
    "infer --limit 8 --platform paper",
    "infer --timing-only --platform paper",
    "infer --limit 4 --explain --budget 50% --budget-points 50 --set core.size=4",
    "infer --operators",
    "fit --data {}/3f25915/measured.csv --set core.size=4",
    "calibrate --hold 7 --for 1d --every 12h --set core.size=4",
    "sweep --vary seed=1,2 -- infer --limit 2 --platform paper",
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
    name, *rest = (word.format(Path(__file__).resolve().parent) for word in command.split())
    return paths(json.loads(printed(program, name, "--json", *rest)))


def registers(checkout):
    """Offset, name and type of each register and descriptor field; each bit and code."""
    manual = (checkout / "docs/registers.md").read_text()
    rows = re.findall(r"^\| (0x\w+|\d+) \| `(\w+)` \| ([^|]+) \|(.*)", manual, re.M)
    lists = re.findall(r"^### `(\w+)`\n((?:\n- .*)+)", manual, re.M)
    return [f"{offset} {name} {kind}" for offset, name, kind, _ in rows] + [
        f"{name}.{field} {number}"
        for name, rest in [*((name, rest) for _, name, _, rest in rows), *lists]
        for number, field in re.findall(r"(?:<br>|\n- )(?:Bit )?(\d+) `(\w+)`", rest)
    ]


def headers(checkout):
    """Those that are installed."""
    found = [*checkout.glob("models/**/*.h"), *checkout.glob("firmware/**/*.h")]
    inner = {"engines", "vector_unit"}
    return sorted(str(path.relative_to(checkout)) for path in found if inner.isdisjoint(path.parts))


def python_names(module_name):
    """Each public name with its parameters: those that can go by position, and all by keyword."""

    def parameters(function):
        found = inspect.signature(function).parameters.values()
        return {
            "in_order": [p.name for p in found if p.kind != p.KEYWORD_ONLY],
            "defaults": {p.name: repr(p.default) for p in found if p.default is not p.empty},
            "needed": [p.name for p in found if p.default is p.empty],
        }

    module = importlib.import_module(module_name)
    names = {}
    for name in module.__all__:
        thing = getattr(module, name)
        names[name] = parameters(thing) if inspect.isfunction(thing) or name == "Chip" else None
        for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                names[f"{name}.{member}"] = parameters(value) if inspect.isfunction(value) else None
        for field in dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ():
            names[f"{name}.{field.name}"] = None
    return names


def broken_python_names(module_name, released):
    """Those that are gone, or that a call of the release's form would no longer suit."""
    present = python_names(module_name)

    def suits(now, then):
        return then is None or (
            now["in_order"][: len(then["in_order"])] == then["in_order"]
            and then["defaults"].items() <= now["defaults"].items()
            and set(now["needed"]) <= set(then["needed"])
        )

    return [n for n, then in released.items() if n not in present or not suits(present[n], then)]


def record(checkout):
    program = checkout / "build/bin/zen2sim"
    keys = {command: json_keys(program, command) for command in RUNS}
    sys.path.insert(0, str(checkout / "build/python"))
    common = set.intersection(*keys.values())
    return {
        "options": options(program),
        "settings": settings(program),
        "common_keys": sorted(common),
        "keys": {command: sorted(found - common) for command, found in keys.items()},
        "registers": registers(checkout),
        "headers": headers(checkout),
        "python": {name: python_names(name) for name in ("zen2sim", "zen2sim.torch")},
    }


if __name__ == "__main__":
    parts = record(Path(sys.argv[1]).resolve()).items()
    print("{" + ",\n".join(f'"{key}": {json.dumps(part)}' for key, part in parts) + "}")

"""Runs zen2sim for the figures, and keeps each result, so that an interrupted run goes on."""

import hashlib
import importlib
import json
import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]

# Settings, by their keys. `platform` names the preset that they change.
Design = dict[str, Any]


def options_of(design: Design) -> list[str]:
    def word(key: str, value: Any) -> str:
        text = value if isinstance(value, str) else json.dumps(value)
        return f"--platform={text}" if key == "platform" else f"--set={key}={text}"

    return [word(key, value) for key, value in design.items()]


@dataclass(frozen=True)
class Workshop:
    program: Path
    data: Path
    folder: Path
    jobs: int

    def run(self, words: list[Any], design: Design) -> Any:
        """What --json prints."""
        command = [str(word) for word in [self.program, *words, *options_of(design), "--json"]]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            sys.exit(f"{' '.join(command)}\n{done.stderr}")
        return json.loads(done.stdout)

    def settings(self, design: Design) -> Design:
        settings: Design = self.run(["config"], {"platform": "paper"} | design)["platform"]
        return settings

    def package(self) -> Any:
        """The Python package of the same build, with its part for PyTorch."""
        if "zen2sim" not in sys.modules:
            sys.path.insert(0, str(self.program.parents[1] / "python"))
        importlib.import_module("zen2sim.torch")
        return sys.modules["zen2sim"]

    def name_of(self, what: list[Any], design: Design) -> str:
        defaults = self.settings({"platform": "paper"})
        changed = {key: v for key, v in self.settings(design).items() if v != defaults[key]}
        digest = hashlib.sha256(json.dumps([what, changed], sort_keys=True).encode()).hexdigest()
        return f"{what[0]}-{digest[:16]}"

    def kept(self, what: list[Any], design: Design, work: Callable[[], Any]) -> Any:
        """The result of `work`, which runs again only if `what` or a setting has changed."""
        path = self.folder / "results" / f"{self.name_of(what, design)}.json"
        if not path.exists():
            print(*what, *options_of(design), file=sys.stderr, flush=True)
            write_atomically(path, json.dumps(work()).encode())
        return json.loads(path.read_bytes())

    def model(self, network: str) -> Path:
        path = self.folder / f"{network}.onnx"
        if not path.exists():
            exporter = [sys.executable, str(ROOT / "tests/reference/pretrained.py")]
            subprocess.run([*exporter, self.folder, network], check=True, stdout=sys.stderr)
        return path


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}.part")
    partial.write_bytes(content)
    partial.replace(path)

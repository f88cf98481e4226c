"""Runs the commands of the two tutorials as they are printed, and tries the Debian package.

These build projects of their own, so CI runs them apart from the default tests. They need build/.
"""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def follow(page, home):
    """Runs a page's shell blocks in the checkout, with a home of their own."""
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    assert blocks
    script = "\n".join(blocks)
    environment = os.environ | {"HOME": str(home)}
    done = subprocess.run(
        ["bash", "-e", "-c", script], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_firmware_tutorial(tmp_path):
    printed = follow("firmware.md", tmp_path)
    assert printed.count("5 12\n7 1\n") == 3
    assert re.search(r"#1 .* main \(\) at \S+:\d+\n0x\w+:\s16\n", printed)
    assert "accelerator.CONTROL" in printed


def test_the_integration_tutorial(tmp_path):
    printed = follow("integration.md", tmp_path)
    assert printed.count("small: done") == printed.count("large: done") == 2


@pytest.fixture
def installed_package(tmp_path):
    if os.geteuid() != 0 or Path("/usr/bin/zen2sim").exists():
        pytest.skip("installing the package needs root, and would replace an installed copy")
    subprocess.run(["cpack", "-B", tmp_path], cwd=ROOT / "build", check=True)
    subprocess.run(["dpkg", "--install", *tmp_path.glob("zen2sim_*.deb")], check=True)
    yield
    subprocess.run(["dpkg", "--purge", "zen2sim"], check=True)


@pytest.mark.usefixtures("installed_package")
def test_the_package_runs_outside_the_checkout(tmp_path):
    def results(*command):
        return json.loads(subprocess.check_output([*command, "--json"], cwd=tmp_path))["results"]

    assert results("/usr/bin/tb_validate")["rows"][0]["status"] == "pass"
    text = "The striker scored twice in the cup final"
    samples = results("/usr/bin/zen2sim", "bert", "--text", text, "--cpu", "aarch64")["samples"]
    assert samples[0]["predicted"] == "Sports"

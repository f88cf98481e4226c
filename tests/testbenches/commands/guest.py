"""Builds programs for the simulated CPU, as p.elf."""

import subprocess
from pathlib import Path

from program import BUILD, ROOT

COMPILER = ["aarch64-linux-gnu-g++", "-nostdlib", "-static", "-no-pie", "-o", "p.elf"]
EXIT = "ldr x1, =0x10010010\n str w0, [x1]\n"


def assemble(code, address=0x40000000):
    Path("p.s").write_text(f".global _start\n_start: nop\nculprit: {code}\n")
    subprocess.run([*COMPILER, "p.s", f"-Wl,-N,--build-id=none,-Ttext={address:#x}"], check=True)


def compile_program(source, level="-O1"):
    """With the runtime alone, since the whole firmware library takes long to build."""
    Path("p.cpp").write_text(source)
    runtime = ROOT / "firmware/bare_metal"
    flags = (
        f"{level} -g -fno-exceptions -fno-rtti -fno-pie -fno-threadsafe-statics "
        "-fno-stack-protector -fno-asynchronous-unwind-tables -fno-unwind-tables "
        "-fno-tree-loop-distribute-patterns -Wl,--gc-sections,--build-id=none"
    ).split()
    files = ["p.cpp", runtime / "runtime.cpp", runtime / "printf.cpp"]
    paths = [f"-I{BUILD}/include/firmware", f"-T{runtime}/link.ld"]
    subprocess.run([*COMPILER, *flags, *paths, *files, "-lc", "-lgcc"], check=True)

"""Make registers.h and docs/registers.md from zen2.rdl. With --check, fail if they are stale."""

import argparse
import subprocess
import sys
from pathlib import Path
from typing import Any

from systemrdl.compiler import RDLCompiler
from systemrdl.node import AddrmapNode, FieldNode, RegNode

HERE = Path(__file__).resolve().parent
NOTICE = "Generated from firmware/regmap/zen2.rdl by generate.py. Do not edit."

PREAMBLE = f"""// {NOTICE}
#pragma once

#include <cstdint>

namespace zen2::regs {{

enum class Access {{ kReadOnly, kReadWrite, kWriteOnly, kWriteOneToClear }};

struct Register {{
  const char* name;
  std::uint32_t offset;
  std::uint32_t count;  // elements of an array
  std::uint32_t words;  // 32-bit words in an element
  Access access;
  std::uint32_t reset;
  std::uint32_t mask;  // the bits of a word that exist
}};
"""

INTRODUCTION = f"""<!-- {NOTICE} -->
# Registers

This is all that [firmware](firmware.md) sees of the chip. To watch it use them:

```sh
zen2sim gemm --log-registers accesses.log
```

The accelerator is at 0x1000 0000, system control at 0x1001 0000, and the vector unit at
0x1002 0000. From 0x4000 0000 lie 8 GiB of RAM, whose first 16 MiB hold the program and its stack.

Registers are little-endian and take aligned accesses of 4 or 8 bytes. Reading the low word of a
64-bit register latches its high word. Write-only registers read as 0. Any other access gets a TLM
error response and changes nothing.
"""

LONGEST_CELL = 200  # characters; more bits or codes get a list of their own
ACCESS_NAMES = {"ReadOnly": "R", "ReadWrite": "RW", "WriteOnly": "W", "WriteOneToClear": "W1C"}


def constant(name: str) -> str:
    return "k" + name.title().replace("_", "")


def flags(register: RegNode) -> list[FieldNode]:
    return [field for field in register.fields() if field.inst_name != "value"]


def encoding(register: RegNode) -> Any:
    return register.fields()[0].get_property("encode")


def count(register: RegNode) -> int:
    return register.array_dimensions[0] if register.array_dimensions else 1


def access(register: RegNode) -> str:
    field = register.fields()[0]
    if field.get_property("onwrite"):
        return "WriteOneToClear"
    if not field.is_sw_writable:
        return "ReadOnly"
    return "ReadWrite" if field.is_sw_readable else "WriteOnly"


def reset(register: RegNode) -> int:
    values = [(field.get_property("reset"), field.low) for field in register.fields()]
    return sum(value << low for value, low in values if isinstance(value, int))


def scalar_type(register: RegNode) -> str:
    if register.get_property("float32"):
        return "float32"
    return "int32" if register.get_property("int32") else f"uint{register.size * 8}"


def cpp_enums(block: AddrmapNode) -> list[str]:
    lines = []
    for enum in filter(None, map(encoding, block.registers())):
        lines.append(f"enum class {enum.type_name} : std::uint32_t {{")
        lines += [f"{constant(member.name)} = {member.value}," for member in enum]
        lines.append("};\n")
    return lines


def cpp_flags(register: RegNode) -> list[str]:
    if not flags(register):
        return []
    scope = register.inst_name.lower()
    masks = [
        f"inline constexpr std::uint32_t {constant(field.inst_name)} = 1U << {field.low};"
        for field in flags(register)
    ]
    return [f"namespace {scope} {{", *masks, f"}}  // namespace {scope}"]


def cpp_block(block: AddrmapNode) -> list[str]:
    lines = [*cpp_enums(block), f"namespace {block.inst_name} {{"]
    table = []
    for register in block.registers():
        name = constant(register.inst_name)
        lines.append(f"inline constexpr std::uint32_t {name} = {register.raw_address_offset:#05x};")
        lines += cpp_flags(register)
        mask = sum(((1 << field.width) - 1) << field.low for field in register.fields())
        table.append(
            f'{{"{register.inst_name}", {name}, {count(register)}, {register.size // 4}, '
            f"Access::k{access(register)}, {reset(register):#x}, {mask & 0xFFFFFFFF:#x}}},"
        )
    lines += ["\ninline constexpr Register kRegisters[] = {", *table, "};"]
    return [*lines, f"}}  // namespace {block.inst_name}\n"]


def cpp_struct(block: AddrmapNode) -> list[str]:
    name = block.inst_name.title()
    lines = [*cpp_enums(block), f"struct {name} {{"]
    for register in block.registers():
        kind = scalar_type(register)
        kind = "float" if kind == "float32" else f"std::{kind}_t"
        if encoding(register):
            kind = encoding(register).type_name
        lines.append(f"{kind} {register.inst_name.lower()};")
    lines += ["};", f"static_assert(sizeof({name}) == {block.size});\n"]
    return lines + [line for register in block.registers() for line in cpp_flags(register)] + [""]


def markdown(block: AddrmapNode) -> list[str]:
    lines = [f"## {block.get_property('name')}\n", f"{block.get_property('desc')}\n"]
    lines += ["| Offset | Name | Type | Access | Meaning |", "|---|---|---|---|---|"]
    lists = []
    for register in block.registers():
        parts = [str(register.get_property("desc"))]
        if reset(register):
            parts[0] += f" Resets to {reset(register):#x}."
        values = [
            f"Bit {field.low} `{field.inst_name}`: {field.get_property('desc')}"
            for field in flags(register)
        ]
        values += [f"{m.value} `{m.name}`: {m.rdl_desc}" for m in encoding(register) or []]
        if sum(map(len, values)) > LONGEST_CELL:
            parts[0] += " See below."
            lists += ["", f"### `{register.inst_name}`", "", *(f"- {value}" for value in values)]
        else:
            parts += values
        name = register.inst_name + (f"[{count(register)}]" if register.is_array else "")
        lines.append(
            f"| {register.raw_address_offset:#05x} | `{name}` | {scalar_type(register)} | "
            f"{ACCESS_NAMES[access(register)]} | {'<br>'.join(parts)} |"
        )
    return [*lines, *lists, ""]


def elaborate(name: str) -> AddrmapNode:
    compiler = RDLCompiler()
    compiler.compile_file(str(HERE / "zen2.rdl"))
    return compiler.elaborate(top_def_name=name).top


def generate() -> dict[Path, str]:
    header, page = [PREAMBLE], [INTRODUCTION]
    for name, in_cpp in (
        ("accelerator", cpp_block),
        ("descriptor", cpp_struct),
        ("extension", cpp_struct),
        ("vector_unit", cpp_block),
        ("system_control", cpp_block),
    ):
        header += in_cpp(elaborate(name))
        page += markdown(elaborate(name))
    formatted = subprocess.run(
        ["clang-format", f"--assume-filename={HERE / 'registers.h'}"],
        input="\n".join([*header, "}  // namespace zen2::regs\n"]),
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    return {HERE / "registers.h": formatted, HERE.parents[1] / "docs/registers.md": "\n".join(page)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    for path, text in generate().items():
        if not check:
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8") != text:
            print(f"{path} is stale: run {__file__}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())

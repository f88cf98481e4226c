"""The reference pages' lists, from the program and from the Python package's docstrings."""

import ast
import re
import subprocess
import textwrap

from pages import quick_figure
from workshop import ROOT, Workshop

PACKAGE = ROOT / "testbenches/python/zen2sim"
PUBLIC = {
    "_chip.py": ["Chip"],
    "_program.py": ["Program"],
    "_run.py": ["Run", "Generation"],
    "_link.py": ["ChipWarning"],
    "torch/_convert.py": ["convert", "coverage", "Coverage"],
}
Definition = ast.ClassDef | ast.FunctionDef


@quick_figure
def settings(shop: Workshop) -> str:
    rows = subprocess.check_output([shop.program, "config", "--describe"], text=True).splitlines()
    entries = []
    for row in rows[2:]:
        key, meaning, allowed, default = (cell.strip() for cell in row.split("|")[1:5])
        if re.fullmatch(r"[a-z]\w+(, \w+)* or \w+", allowed) and allowed != "false or true":
            default = re.sub(rf"\b{default}\b", f"**{default}**", allowed)
        entries.append(f"- {key.replace(' †', '†')} ({default or 'none'}): {meaning}")
    return "\n".join(entries)


@quick_figure
def operators(shop: Workshop) -> str:
    titles = "With products on the core", "Off the core"
    lists = shop.run(["infer", "--operators"], {})["results"].values()
    return "\n\n".join(
        textwrap.fill(f"**{title}:** {', '.join(names)}.", 100)
        for title, names in zip(titles, lists, strict=True)
    )


def call_of(function: ast.FunctionDef) -> str:
    if any(ast.unparse(decorator) == "property" for decorator in function.decorator_list):
        return ""
    for argument in ast.walk(function.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return "({})".format(re.sub(r"^self(, )?", "", ast.unparse(function.args)))


def as_markdown(node: Definition) -> str:
    """A docstring's `Args:` and the like become lists."""
    text = re.sub(r"\n {8}", " ", ast.get_docstring(node) or "")
    text = re.sub(r"^ {4}([\w, ]+):", r"- `\1`:", text, flags=re.MULTILINE)
    return re.sub(r"^(Args|Attributes):\n", "", text, flags=re.MULTILINE).replace(":\n-", ":\n\n-")


def entries(name: str, node: Definition, module: dict[str, Definition]) -> list[str]:
    if isinstance(node, ast.FunctionDef):
        return [f"## `{name}{call_of(node)}`", as_markdown(node)]
    owners = [node, *(module[b] for b in map(ast.unparse, node.bases) if b in module)]
    members = [m for owner in owners for m in owner.body if isinstance(m, ast.FunctionDef)]
    made_by_users = name == "zen2sim.Chip"
    found = [f"## `{name}{call_of(members[0]) if made_by_users else ''}`", as_markdown(node)]
    for member in members:
        if ast.get_docstring(member) and not re.match(r"_(?!_call)", member.name):
            found += [f"### `{member.name}{call_of(member)}`", as_markdown(member)]
    return found


@quick_figure
def python_reference(shop: Workshop) -> str:
    parts = []
    for file, names in PUBLIC.items():
        body = ast.parse((PACKAGE / file).read_text(encoding="utf-8")).body
        module = {node.name: node for node in body if isinstance(node, Definition)}
        package = "zen2sim.torch" if file.startswith("torch") else "zen2sim"
        for name in names:
            parts += entries(f"{package}.{name}", module[name], module)
    return "\n\n".join(parts)

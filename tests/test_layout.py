"""Imports run one way, in the order that docs/code.md gives."""

import ast
import re
import subprocess
from graphlib import TopologicalSorter

import pytest

from tests.shops import ROOT


def imports():
    files = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in (ROOT / "nppls_jax").rglob("*.py")}
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module in files:
                modules = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {module if module in files else node.module for module in modules}
    return graph


def test_no_module_imports_in_a_circle():
    assert len(list(TopologicalSorter(imports()).static_order())) > 50


def test_a_package_imports_only_those_above_it():
    packages = (ROOT / "docs" / "code.md").read_text().split("\n## ")[0]
    layers = [*re.findall(r"^\| `([\w.]+)` \|", packages, re.M), "__main__"]

    def layer(module):
        return layers.index(max((name for name in layers if f"{module}.".startswith(f"nppls_jax.{name}.")), key=len))

    for module, imported in imports().items():
        for other in imported:
            assert layer(other) <= layer(module), (module, other)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="it needs a checkout")
def test_git_ignores_no_source_file():
    """The wheel and ruff would leave it out too."""
    files = [path for path in (ROOT / "nppls_jax").rglob("*") if "__pycache__" not in path.parts]
    assert subprocess.run(["git", "check-ignore", "--no-index", *files], cwd=ROOT).returncode == 1

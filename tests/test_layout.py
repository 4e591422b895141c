"""Imports run one way, down the layers, and have no cycles, not even for types."""

import ast
from graphlib import TopologicalSorter

from tests.support import ROOT

LAYERS = ["core", "codes", "nearcode", "service"]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}


def imports_of(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            below = (f"{node.module}.{each.name}" for each in node.names)
            yield from (name if name in MODULES else node.module for name in below)


IMPORTS = {module: set(imports_of(module)) & set(MODULES) for module in MODULES}


def test_imports_have_no_cycles():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


def test_no_layer_imports_a_higher_one():
    for module, imported in IMPORTS.items():
        allowed = LAYERS[: LAYERS.index(module.split(".")[0]) + 1]
        assert all(each.split(".")[0] in allowed for each in imported), module

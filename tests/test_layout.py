"""Imports run one way, down the layers, and have no cycles, not even for types."""

import ast
from graphlib import TopologicalSorter

from tests.support import ROOT

LAYERS = ["core", "codes", "nearcode", "service"]
ENTRY_POINT = "service.__main__"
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


def test_no_two_folders_import_each_other():
    """The entry point does not count: it joins the folders below it, and nothing imports it."""
    assert not any(ENTRY_POINT in imported for imported in IMPORTS.values())
    folder_of = {module: path.parent for module, path in MODULES.items()}
    edges = {
        (folder_of[module], folder_of[each]): f"{module} imports {each}"
        for module, imported in IMPORTS.items()
        for each in imported
        if module != ENTRY_POINT and folder_of[module] != folder_of[each]
    }
    assert [why for (one, other), why in edges.items() if (other, one) in edges] == []


def test_the_command_does_not_import_the_server():
    for module, imported in IMPORTS.items():
        if module.startswith("service.cli"):
            assert not any(each.startswith("service.api") for each in imported), module

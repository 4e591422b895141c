"""What callers can rely on. `python -m tests.released.surface` records it for a release."""

import ast
import importlib
import inspect
import json
from importlib.metadata import version
from pathlib import Path

import typer
from prometheus_client.parser import text_string_to_metric_families

from service.__main__ import app
from service.settings import Settings
from tests.local_server import local_server

RELEASED = Path(__file__).parent
ENTRY_POINTS = [
    *(f"core.{name}" for name in ("bits", "source", "container", "jobs")),
    *(f"core.rbp.{name}" for name in ("code", "encoder", "field", "matrix", "parameters")),
    *(f"core.trellis.{name}" for name in ("code", "encoder")),
    *(f"codes.operations.{name}" for name in ("compress", "decompress")),
    *(f"codes.{name}" for name in ("options", "registry")),
    *(f"service.{name}" for name in ("api.app", "settings")),
    "nearcode",
]


def flags(command=None, path="nearcode"):
    """For each command, its flags and arguments, and whether each is required."""
    command = command or typer.main.get_command(app)
    found = {path: {name: each.required for each in command.params for name in each.opts}}
    for name, below in getattr(command, "commands", {}).items():
        found |= flags(below, f"{path} {name}")
    return found


def metrics(client):
    """Each sample's name, with its labels."""
    client.post("/compress", json={"bits": "01"})
    return {
        sample.name: sorted(sample.labels)
        for family in text_string_to_metric_families(client.get("/metrics").text)
        for sample in family.samples
    }


def parameters(function):
    """In order, each with whether it is required."""
    return [
        [name, each.default is each.empty]
        for name, each in inspect.signature(function).parameters.items()
    ]


def _names():
    """For each module, the functions and classes that it defines with no leading underscore."""
    found, root = {}, RELEASED.parents[1]
    for path in sorted(
        p for top in ("codes", "core", "service") for p in (root / top).rglob("*.py")
    ):
        module = ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        defined = (each.name for each in ast.parse(path.read_text()).body if hasattr(each, "name"))
        found[module] = [name for name in defined if not name.startswith("_")]
    return found


def _signatures():
    found = {}
    for module in map(importlib.import_module, ENTRY_POINTS):
        for name, value in vars(module).items():
            if name.startswith("_") or getattr(value, "__module__", "") != module.__name__:
                continue
            if inspect.isfunction(value):
                found[f"{module.__name__}:{name}"] = parameters(value)
            elif inspect.isclass(value):
                found |= {
                    f"{module.__name__}:{name}.{method}": parameters(getattr(value, method))
                    for method, body in vars(value).items()
                    if (method == "__init__" or not method.startswith("_"))
                    and (inspect.isfunction(body) or isinstance(body, classmethod))
                }
    return found


if __name__ == "__main__":
    folder = RELEASED / version("nearcode")
    folder.mkdir()
    with local_server() as server:
        parts = {
            "openapi": server.client.get("/openapi.json").json(),
            "metrics": metrics(server.client),
            "flags": flags(),
            "settings": Settings.model_json_schema(),
            "signatures": _signatures(),
            "names": _names(),
        }
    for name, part in parts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")

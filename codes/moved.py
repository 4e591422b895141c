"""Keeps the import paths of earlier releases working after their modules have moved.

>>> import codes.moved, sys
>>> keep_importable("codes", {"old_name": "moved"})
>>> import codes.old_name
>>> sys.modules["codes.old_name"] is codes.moved
True
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType


def keep_importable(package: str, moves: Mapping[str, str]) -> None:
    """`moves` gives the new name for each old one, both relative to the package."""
    paths = {f"{package}.{old}": f"{package}.{new}" for old, new in moves.items()}
    sys.meta_path.append(_OldPaths(paths))


@dataclass
class _OldPaths(MetaPathFinder, Loader):
    new_paths: Mapping[str, str]

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in self.new_paths else None

    def exec_module(self, module: ModuleType) -> None:
        """Both paths then give one module, so there is one copy of each class."""
        sys.modules[module.__name__] = import_module(self.new_paths[module.__name__])

    def get_code(self, fullname: str) -> CodeType:
        """What `python -m` runs for an old path."""
        run = f"import runpy; runpy.run_module({self.new_paths[fullname]!r}, run_name='__main__')"
        return compile(run, fullname, "exec")

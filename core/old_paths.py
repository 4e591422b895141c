"""Keeps the import paths of earlier releases working, with a `DeprecationWarning`.

`core/moved.py` is the table. A module that is gone is stood in for by an empty one, and a name that
has left its module is found through that module's `__getattr__` (PEP 562).
"""

import pkgutil
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from core.moved import MOVED

_ROOT = Path(__file__).parents[1]
_MODULES_THAT_LOST_NAMES = {old.partition(":")[0] for old in MOVED if ":" in old}


def keep_importable() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, _: Any = None) -> ModuleSpec | None:
        if name not in MOVED and name not in _MODULES_THAT_LOST_NAMES:
            return None
        place = _ROOT.joinpath(*name.split("."))
        if str(place.parent) not in (path or ()):  # A user's own package can have one of our names.
            return None
        if name in MOVED:
            stand_in = ModuleSpec(name, _StandInLoader(name, ""))
            if any(old.startswith(f"{name}.") for old in MOVED):
                stand_in.submodule_search_locations = [str(place)]
            return stand_in
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:
            spec.loader = _ForwardingLoader(name, spec.origin)
        return spec


class _ForwardingLoader(SourceFileLoader):
    """Loads a module that still exists, and forwards the names that have left it."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_forward, self.name)


class _StandInLoader(SourceFileLoader):
    """Makes a module that forwards all of its names."""

    def exec_module(self, module: ModuleType) -> None:
        _warn(self.name, MOVED[self.name])
        successor = import_module(MOVED[self.name])
        renamed = [old.partition(":")[2] for old in MOVED if old.startswith(f"{self.name}:")]
        public = [name for name in vars(successor) if not name.startswith("_")]
        vars(module).update(
            __doc__=successor.__doc__,
            __all__=public + renamed,
            __getattr__=partial(_forward, self.name),
        )

    def get_code(self, fullname: str) -> CodeType:
        """Return what `python -m` runs for an old path."""
        run = f"import runpy; runpy.run_module({MOVED[fullname]!r}, run_name='__main__')"
        return compile(run, fullname, "exec")


def _forward(module: str, name: str) -> Any:
    if new := MOVED.get(f"{module}:{name}"):
        _warn(f"{module}.{name}", new.replace(":", "."))
        return pkgutil.resolve_name(new)
    if module in MOVED and not name.startswith("__"):
        return getattr(import_module(MOVED[module]), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _warn(old: str, new: str) -> None:
    warnings.warn(f"{old} has moved to {new}", DeprecationWarning, stacklevel=3)

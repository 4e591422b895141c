"""The disk cache of compiled kernels, made safe to share between processes and to damage.

Numba's own cache numbers its files through an index. Two processes that save at once can swap
their kernels, and an edit to a helper in another file goes unnoticed. Here a file is named for a
hash of everything that went into it, and a file that cannot be read or written is just a miss.
"""

import hashlib
import os
import pickle
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from core.jit import cache_folders
from core.jit.processors import Processor

_CORE_IMPORT = re.compile(r"^from (core[\w.]*) import", re.MULTILINE)
_COMPILER = numba.__version__, sys.implementation.cache_tag, numba.config.BOUNDSCHECK


def file_name(stem: str, identity: object, processor: Processor) -> str:
    """Name an entry by a hash of `identity`, of the processor and of the compiler."""
    digest = hashlib.sha256(repr((identity, processor, _COMPILER)).encode()).hexdigest()
    return f"{stem}.{digest[:24]}.nbc"


def read(stem: str, identity: object) -> Any:
    """Return what was written for this processor, or else for its fastest class, or None."""
    for path in _places(stem, identity):
        with suppress(OSError):
            content = path.read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return pickle.loads(content[32:])
    return None


def exists(stem: str, identity: object) -> bool:
    return any(os.access(path, os.R_OK) for path in _places(stem, identity))


def write(stem: str, identity: object, value: object) -> None:
    """Save `value` atomically, behind its checksum, if any folder can be written."""
    if folder := cache_folders.writable_folder():
        content, draft = dumps(value), folder / f"{secrets.token_hex(8)}.part"
        with suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(folder / file_name(stem, identity, Processor.current()))
            finally:
                draft.unlink(missing_ok=True)


def _places(stem: str, identity: object) -> Iterator[Path]:
    processor = Processor.current()
    for folder in cache_folders.folders():
        yield folder / file_name(stem, identity, processor)
    for each in processor.classes():
        yield cache_folders.PORTABLE / file_name(stem, identity, each)


class KernelCache(NullCache):
    """One kernel's part of the cache, as Numba's dispatcher uses it."""

    def __init__(self, function: Any) -> None:
        self.stem = f"{function.__module__}.{function.__qualname__}"
        self._module = function.__module__

    @property
    def revision(self) -> str:
        return _revision(self._module)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if (stored := read(self.stem, (signature, self.revision))) is None:
            return None
        rtsys.initialize(context)  # Numba would import its whole compiler first.
        return CompileResult._rebuild(context, *stored)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self.stem} cannot be cached: pass it its large tables as arguments")
        write(self.stem, (signature, self.revision), compiled._reduce())


@cache
def _text_of(module: str) -> str:
    path = cache_folders.ROOT.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")


@cache
def _revision(module: str) -> str:
    """Hash a module and all of `core` that it imports, however indirectly."""
    modules = [module]
    for each in modules:
        modules += sorted(set(_CORE_IMPORT.findall(_text_of(each))) - set(modules))
    return hashlib.sha256("".join(map(_text_of, modules)).encode()).hexdigest()

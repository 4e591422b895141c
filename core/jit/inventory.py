"""Which kernels a piece of work needs, and whether the cache holds them.

A kernel is compiled once for each set of argument types, and those are known only by running it.
"""

import importlib
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

from core.jit import kernel_cache
from core.jit.decorators import Kernel


class Variant(NamedTuple):
    """A kernel with one set of argument types."""

    module: str
    name: str
    signature: tuple[Any, ...]

    @property
    def kernel(self) -> Any:
        return getattr(importlib.import_module(self.module), self.name)

    @property
    def cache_key(self) -> tuple[str, object]:
        cache = self.kernel._cache
        return cache.stem, (self.signature, cache.revision)

    def compile(self) -> None:
        """Compile it without running it, so that it may be for another processor."""
        self.kernel.compile(self.signature)

    def is_cached(self) -> bool:
        return kernel_cache.exists(*self.cache_key)


def loaded_kernels() -> set[Any]:
    ours = [
        module
        for name, module in sys.modules.copy().items()
        if name.startswith(("core.", "codes."))
    ]
    return {each for module in ours for each in vars(module).values() if isinstance(each, Kernel)}


def variants_in_use() -> set[Variant]:
    """Return the variants that this process has called."""
    return {
        Variant(kernel.__module__, kernel.__name__, signature)
        for kernel in loaded_kernels()
        for signature in kernel.signatures
    }


def record(work: str, variants: Iterable[Variant]) -> None:
    """Note in the cache what `work` needs. That name must change whenever its needs may have."""
    kernel_cache.write("inventory", work, set(variants))


def recorded(work: str) -> set[Variant] | None:
    """Return what `work` needs, or None unless all of it is in the cache."""
    variants = kernel_cache.read("inventory", work)
    return variants if variants and all(each.is_cached() for each in variants) else None

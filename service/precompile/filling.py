"""Fills the cache with what a list of samples needs, and notes there that it has."""

import hashlib
import shutil
import tempfile
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path

from core.jit import cache_folders, inventory
from core.jit.inventory import Variant
from core.jit.processors import Processor
from service.precompile.compilers import Compilers, Sample
from service.precompile.samples import EVERY


def cached_variants(wanted: Sequence[Sample]) -> set[Variant] | None:
    """Return what these samples need, or None unless the cache is known to hold all of it."""
    return inventory.recorded(_name(wanted)) or inventory.recorded(_name(EVERY))


def fill(wanted: Sequence[Sample], compilers: Compilers, niceness: int = 0) -> set[Variant]:
    variants = compilers.run(wanted, niceness)
    inventory.record(_name(wanted), variants)
    return variants


def fill_portable(variants: set[Variant], compilers: Compilers) -> None:
    """Compile them for each class of processor, even those whose code cannot run here."""
    shutil.rmtree(cache_folders.PORTABLE, ignore_errors=True)
    cache_folders.PORTABLE.mkdir()
    tasks: list[Sample] = [each.compile for each in sorted(variants, key=str)]
    tasks.append(partial(inventory.record, _name(EVERY), variants))
    with tempfile.TemporaryDirectory() as folder:
        for processor in Processor.current().relatives():
            compilers.run(tasks, environment=processor.environment() | {"NUMBA_CACHE_DIR": folder})
        # Only now, or one class's kernels would pass for those of a faster class.
        for file in Path(folder).rglob("*.nbc"):
            shutil.copy(file, cache_folders.PORTABLE)


def _name(wanted: Sequence[Sample]) -> str:
    return f"{len(wanted)} samples of {_sources()}"


@cache
def _sources() -> str:
    """Hash the sources, any change to which could change the kernels that the samples call."""
    root = cache_folders.ROOT
    folders = "core", "codes", "service/precompile"
    files = sorted(file for folder in folders for file in root.glob(f"{folder}/**/*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()

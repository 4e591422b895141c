"""A cache with just what `nearcode compile` puts there, to see whether anything else is needed."""

import shutil
from contextlib import contextmanager

from core.jit import cache_folders, kernel_cache
from core.jit.processors import Processor
from service.precompile.filling import cached_variants
from service.precompile.samples import EVERY


@contextmanager
def nothing_more_compiled(folder):
    """Yields the environment for a process. The usual cache also has what other tests called."""
    names = {
        kernel_cache.file_name(*each.cache_key, Processor.current())
        for each in cached_variants(EVERY)
    }
    (copy := folder / "nearcode").mkdir()
    for file in (file for each in cache_folders.folders() for file in each.glob("*.nbc")):
        if file.name in names or file.name.startswith("inventory."):
            shutil.copy(file, copy)
    before = set(copy.iterdir())
    yield {"NUMBA_CACHE_DIR": str(folder)}
    missed = sorted(file.name for file in set(copy.iterdir()) - before)
    assert not missed, "service/precompile/samples.py needs a sample that calls these"

"""Keeps what codes unfold into, up to a number of bytes. A count would suit no mix of sizes."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

from cachetools import LRUCache, cached
from cachetools.keys import hashkey

Function = TypeVar("Function", bound=Callable[..., Any])
CACHE_BYTES = 192 << 20


def cached_by_bytes(
    bytes_of: Callable[[Any], int], key: Callable[..., Any] = hashkey
) -> Callable[[Function], Function]:
    """`bytes_of` says what a result holds. The stalest go first, but two always fit."""
    results = LRUCache[Any, Any](
        CACHE_BYTES, lambda result: min(bytes_of(result), CACHE_BYTES // 2)
    )
    remember = cached(results, key, lock=threading.Lock())
    return cast(Callable[[Function], Function], remember)

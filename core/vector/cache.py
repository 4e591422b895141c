"""The one cache of all that vector codes unfold into. It is bounded by bytes, not by a count."""

import threading
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from cachetools import LRUCache, cached
from cachetools.keys import hashkey

Function = TypeVar("Function", bound=Callable[..., Any])
CACHE_BYTES = 256 << 20
"""The largest file unfolds into about three quarters of this."""

_results = LRUCache[Any, Any](CACHE_BYTES, lambda sized: sized[1])
_lock = threading.Lock()


def cached_by_bytes(
    bytes_of: Callable[[Any], int], key: Callable[..., Any] = hashkey
) -> Callable[[Function], Function]:
    """Cache a function's results, and evict the least recently used of any such function.

    `bytes_of` returns all that a result keeps alive, now or after any use.
    """

    def decorate(function: Function) -> Function:
        @cached(_results, lambda *args, **named: (function, key(*args, **named)), lock=_lock)
        def sized(*args: Any, **named: Any) -> tuple[Any, int]:
            return (result := function(*args, **named)), bytes_of(result)

        return cast(Function, wraps(function)(lambda *args, **named: sized(*args, **named)[0]))

    return decorate


def array_bytes(tables: Any) -> int:
    """Return the bytes of the arrays among the fields of a dataclass."""
    values = (getattr(tables, field.name) for field in fields(tables))
    return sum(value.nbytes for value in values if isinstance(value, np.ndarray))

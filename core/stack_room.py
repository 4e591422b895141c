"""Spares deep calls, as in imports and in the compiler, a cost of CPython's stack of frames.

That stack grows in chunks of 16 KiB, and a chunk is unmapped as soon as it is empty. A loop that
happens to call across the end of a chunk maps and unmaps memory for every call.
"""

from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def with_stack_room(work: Callable[..., Result], *arguments: object) -> Result:
    return work(*arguments)


# A chunk's size is doubled until the frame fits. This frame is just over 256 KiB, so as much again
# is left for the calls under it.
with_stack_room.__code__ = with_stack_room.__code__.replace(co_stacksize=1 << 15)

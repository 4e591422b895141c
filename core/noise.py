"""The pseudo-random numbers that frozen codes are drawn from: SHAKE-128 of a name.

Unlike a library's generator, it gives the same numbers in every language and every year.

>>> noise_words("", 1).tolist() == [0x7F9C2BA4]
True
"""

import hashlib

import numpy as np
from numpy.typing import NDArray


def noise_words(name: str, count: int) -> NDArray[np.uint32]:
    """Return the first `count` big-endian words of the stream of this name."""
    stream = hashlib.shake_128(name.encode("ascii")).digest(4 * count)
    return np.frombuffer(stream, ">u4").astype(np.uint32)


def noise_order(name: str, count: int) -> NDArray[np.intp]:
    """Return a permutation of the numbers below `count`: a stable sort by their words."""
    keys = noise_words(name, count).astype(np.uint64) << 32 | np.arange(count, dtype=np.uint64)
    return np.sort(keys).astype(np.uint32).astype(np.intp)

"""The frozen probabilities of the multiples. An axis of grade g takes about g / 8 bits.

Among the even multiples, and among the odd, n has a share of exp(-n^2 / 2 s^2), where
s^2 = 4^(g / 8) * 2 / (pi e). Above 5 bits, a lower grade's table gives the leading bits of n, and
the others are stored raw.

>>> frequencies(8, parity=0)[ZERO - 2 : ZERO + 3].tolist()  # Of -4, -2, 0, 2 and 4.
[5, 3127, 26497, 3127, 5]
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

GRADES = 96
PRECISION = 15
"""The frequencies of a table add up to 2 to this power."""
SYMBOLS, ZERO = 128, 64
"""Symbol ZERO + i stands for the multiple 2 i + parity."""
BUCKET_BITS = 3
"""A bucket is 2 to this power slots, so that a grade's buckets fit into the cache."""
_TABLED_GRADES = 40
_FALLOFFS = (4477280, 3764929, 3165915, 2662207)  # pi e / 4 * 2^(21 - i / 4)


def reach(grade: Any) -> Any:
    """Return a table's symbols on each side of zero: enough for eight standard deviations."""
    return 2 + ((8 + grade % 8) << grade // 8) // 4


def frequencies(grade: int, parity: int) -> NDArray[np.int64]:
    """Return the counts of a discrete Gaussian. exp(-z) is (1 - z / 1024)^1024, in integers."""
    indices = np.arange(-reach(grade), reach(grade))
    weights = (1 << 31) - ((2 * indices + parity) ** 2 * _FALLOFFS[grade % 4] >> grade // 4)
    for _ in range(10):
        weights = weights * weights >> 31
    counts = np.zeros(SYMBOLS, np.int64)
    counts[ZERO + indices] = 1 + weights * ((1 << PRECISION) - len(indices)) // weights.sum()
    counts[ZERO] += (1 << PRECISION) - counts.sum()
    return counts


class SymbolTables(NamedTuple):
    spans: NDArray[np.int32]
    """In row 2 * grade + parity, each symbol's frequency times 2^16, plus its first slot."""
    owners: NDArray[np.uint8]
    """In row grade, the buckets of parity 0 and then 1: parity * SYMBOLS + its first symbol."""


@cache
def tables() -> SymbolTables:
    counts = np.array([frequencies(*divmod(row, 2)) for row in range(2 * _TABLED_GRADES)])
    symbols = np.arange(2 * SYMBOLS, dtype=np.uint8)
    owners = np.array([symbols.repeat(both) for both in counts.reshape(_TABLED_GRADES, -1)])
    spans = counts << 16 | counts.cumsum(axis=1) - counts
    return SymbolTables(spans.astype(np.int32), owners[:, :: 1 << BUCKET_BITS].copy())


def codings(grades: NDArray[np.integer]) -> NDArray[np.int32]:
    """Return for each axis its table for even multiples, that for odd ones, and its raw bits.

    Without their raw bits, the multiples of either parity lie about zero as odd ones do.
    """
    raw_bits = np.maximum(grades.astype(np.int32) // 8 - (_TABLED_GRADES // 8 - 1), 0)
    odd = 2 * (grades - 8 * raw_bits) + 1
    return np.stack([odd - (raw_bits == 0), odd, raw_bits], axis=1).astype(np.int32)

"""The small interface in which the families of codes meet.

A `Code` is frozen data and says what information bits mean. An `Encoder` is one way to search a
code for a nearby codeword, and may change from release to release.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.errors import DamagedDataError, StoppedError

Weights = NDArray[np.float64]
"""The cost of flipping each bit, from 0 to 1."""


class StopFlag:
    """One byte that kernels poll, so that another thread can cancel their work."""

    def __init__(self) -> None:
        self.cell = np.zeros(1, np.uint8)
        self.give_way: Callable[[], None] = lambda: None
        """Yields the core to shorter jobs. The scheduler of the jobs sets it."""

    def set(self) -> None:
        self.cell[0] = 1

    def raise_if_set(self) -> None:
        if self.cell[0]:
            raise StoppedError("the work was called off")

    def pause(self) -> None:
        """Raise if cancelled, or yield to shorter jobs. A long search calls it every few ms."""
        self.raise_if_set()
        self.give_way()


@dataclass(frozen=True)
class SearchCounts:
    """The work of belief propagation, summed over the blocks."""

    iterations: int = 0
    trials: int = 0
    repairs: int = 0

    def __add__(self, other: "SearchCounts") -> "SearchCounts":
        return SearchCounts(
            self.iterations + other.iterations,
            self.trials + other.trials,
            self.repairs + other.repairs,
        )


class Code(Protocol):
    @property
    def id(self) -> str: ...

    @property
    def n(self) -> int:
        """Source bits in a block. Blocks are independent, and the last may be short."""

    def decode(self, info: Bits, length: int) -> Bits:
        """Restore `length` bits. Raises `DamagedDataError` if `info` does not fit that length."""


def check_info_length(code: Code, info: Bits, length: int, needed: int) -> None:
    """Raise `DamagedDataError` unless `info` has the `needed` bits."""
    if len(info) != needed:
        raise DamagedDataError(
            f"{length} bits need {needed} information bits in {code.id}, not {len(info)}"
        )


class Encoder(Protocol):
    @property
    def code(self) -> Code: ...

    def seconds(self, length: int) -> float:
        """Estimate the seconds that `length` bits take on one fast core."""

    def encode(
        self, source: Bits, weights: Weights | None, seed: int, stop: StopFlag
    ) -> tuple[Bits, SearchCounts]:
        """Return the information bits of a codeword near `source`. Block i has the seed `seed` + i.

        Once `stop` is set, the result is worthless.
        """

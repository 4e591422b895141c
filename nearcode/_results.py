"""What compression and search return."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from typing import IO, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nearcode._arrays import as_file
from nearcode._errors import NearcodeWarning
from nearcode._options import File


@dataclass(frozen=True, repr=False, kw_only=True)
class Compressed:
    """A container, and what was measured after really decoding it."""

    data: bytes
    """The container: the same bytes as a `.ncz` file."""
    distortion: float
    """The share of bits that flipped, or for vectors, the squared error over the squared norm."""
    rate: float
    """Information bits for each bit of the source."""
    family: str
    """The family that was used, or `exact`."""
    method: str | None = None
    """What really coded the source, such as `passes`."""
    read_as: str | None = None
    """How the source was read."""
    weighted_distortion: float | None = None
    """With weights: the flipped bits' share of the total weight."""
    ones_lost: float | None = None
    """For a sparse source: the share of its ones that came back as zeros."""
    code_share: float | None = None
    """For vectors: a carried code's share of the stored bytes."""
    expected_recall: float | None = None
    """For vectors with a metric: recall@10 on rows that the fit held out."""
    L: float | None = None
    """With RBP: the strength of the prior that was used, for the code that took the most bits."""
    gamma0: float | None = None
    """Likewise: iteration l reinforced with 1 - gamma0 * gamma1^l."""
    gamma1: float | None = None
    warnings: tuple[NearcodeWarning, ...] = ()

    def __repr__(self) -> str:
        warned = "".join(f", {each.code}" for each in self.warnings)
        return (
            f"<Compressed: {len(self.data)} bytes by {self.method or self.family},"
            f" rate {self.rate:.3g}, distortion {self.distortion:.3g}{warned}>"
        )

    @classmethod
    def _of(
        cls, data: bytes, figure: Callable[[str], Any], warnings: Iterable[NearcodeWarning]
    ) -> Self:
        """Make a result. `figure` gives a field by its name, as a value or as text, or None."""
        values: dict[str, Any] = {}
        for each in fields(cls):
            if each.name not in ("data", "warnings") and (value := figure(each.name)) is not None:
                values[each.name] = str(value) if each.type in (str, str | None) else float(value)
        return cls(data=data, warnings=tuple(warnings), **values)


class Ranking(NamedTuple):
    """The best rows for each query, best first: queries x k, or just k for one query alone."""

    indices: NDArray[np.int64]
    scores: NDArray[np.float64]


def container_file(container: File | Compressed) -> AbstractContextManager[IO[bytes]]:
    data = container.data if isinstance(container, Compressed) else container
    return as_file(data, "the container")

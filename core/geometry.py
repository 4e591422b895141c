"""How the bits of a part of a source lie, which says who a bit's neighbours are."""

from dataclasses import dataclass
from enum import IntEnum


class Kind(IntEnum):
    SEQUENCE = 0
    """A bit depends on those just before and after it."""
    PICTURE = 1
    """A bit depends on those around it, in the same way everywhere."""
    TABLE = 2
    """A bit depends on others in its row, in a way that is its column's own."""


@dataclass(frozen=True)
class Geometry:
    kind: Kind
    width: int = 0
    """The bits of a row. In a sequence, the period of its positions, such as 8 for text, or 0."""
    height: int = 0
    """The rows of each picture of a stack, or 0 if the part is one picture."""


@dataclass(frozen=True)
class Part:
    """A stretch of a source that one model can serve. It holds whole rows."""

    start: int
    stop: int
    geometry: Geometry
    exact_bits: float
    """An estimate of what it takes if nothing is lost."""

    @property
    def length(self) -> int:
        return self.stop - self.start

"""The header of a segment of `adaptive`: which of the two models predicts it, and its template.

>>> picture = ContextHeader(width=50, recent=2, far=((1, 0), (1, -1)), parent=3, memory=8)
>>> picture.distances
[50, 49]
>>> read_header(picture.bits(), length=5000) == (picture, len(picture.bits()))
True
"""

from dataclasses import dataclass

from core.bits import Bits
from core.container import MAX_SEGMENT_BITS
from core.entropy.golomb import Reader, as_bits, fixed, number, signed_number

KIND_BITS = 2
CONTEXTS, LOGISTIC, STORED = range(3)
MAX_RECENT, MAX_FAR, LONGEST_PERIOD = 40, 15, 64
MEMORIES = range(5, 16)  # The floor of a rate must lie well below that at which back-off ends.
MAX_TABLE_WIDTH = 1 << 13
MAX_REACH, MAX_RATE_SHIFT = 16, 7
_LONGEST_HEADER = 1 << 11


@dataclass(frozen=True)
class ContextHeader:
    """The settings of `context_model`. A bit's context is a template of the bits before it."""

    recent: int
    """How many of the bits just before it are in the context, as its lowest bits."""
    parent: int
    """The order of the shorter context, its lowest bits, to which a new one backs off."""
    memory: int
    """An estimator remembers about 2^memory visits."""
    width: int = 0
    """Bits in a row of the picture, or 0 for a sequence."""
    far: tuple[tuple[int, int], ...] = ()
    """The rest of the template, as (rows up, columns to the left)."""
    period: int = 1
    """Each position modulo this, such as each bit of a byte, has contexts of its own."""

    @property
    def order(self) -> int:
        return self.recent + len(self.far)

    @property
    def distances(self) -> list[int]:
        return [up * self.width + left for up, left in self.far]

    @property
    def all_distances(self) -> list[int]:
        """How far back the recent and the far bits lie, without duplicates."""
        return [*dict.fromkeys([*range(1, self.recent + 1), *self.distances])]

    def suits(self, length: int) -> bool:
        return (
            (not self.width or (length % self.width == 0 and self.recent <= self.width))
            and all(0 < distance <= MAX_SEGMENT_BITS for distance in self.distances)
            and self.parent <= self.order
        )

    def bits(self) -> Bits:
        text = fixed(CONTEXTS, KIND_BITS) + number(self.width, 4) + number(self.period - 1, 0)
        text += number(self.recent, 2) + number(len(self.far), 2)
        text += "".join(number(up, 1) + signed_number(left, 1) for up, left in self.far)
        return as_bits(text + number(self.parent, 2) + number(self.memory - MEMORIES.start, 2))


@dataclass(frozen=True)
class LogisticHeader:
    """The settings of `logistic_model`, which predicts a column from those before it."""

    width: int
    reach: int
    """How many groups of 32 columns a 1 helps to predict, its own among them."""
    rate_shift: int
    """The first learning rate of a weight is 2^-rate_shift."""

    def suits(self, length: int) -> bool:
        return length >= self.width and length % self.width == 0

    def bits(self) -> Bits:
        text = fixed(LOGISTIC, KIND_BITS) + number(self.width - 1, 4)
        return as_bits(text + number(self.reach - 1, 2) + number(self.rate_shift, 2))


Header = ContextHeader | LogisticHeader


def read_header(info: Bits, length: int) -> tuple[Header | None, int]:
    """Parse untrusted bits. Return the header, or None for raw bits, and where it ends."""
    reader = Reader(info[:_LONGEST_HEADER], f"its adaptive header does not suit {length} bits")
    kind = reader.fixed(KIND_BITS)
    if kind == STORED:
        return None, reader.at
    reader.require(kind in (CONTEXTS, LOGISTIC))
    header = _contexts(reader, length) if kind == CONTEXTS else _logistic(reader)
    reader.require(header.suits(length))
    return header, reader.at


def _contexts(reader: Reader, length: int) -> ContextHeader:
    width, period = reader.number(4, length), reader.number(0, LONGEST_PERIOD - 1) + 1
    recent, count = reader.number(2, MAX_RECENT), reader.number(2, MAX_FAR)
    far = tuple(
        (reader.number(1, MAX_SEGMENT_BITS), reader.signed_number(1, MAX_SEGMENT_BITS))
        for _ in range(count)
    )
    parent, memory = reader.number(2, recent + count), MEMORIES[reader.number(2, len(MEMORIES) - 1)]
    return ContextHeader(recent, parent, memory, width, far, period)


def _logistic(reader: Reader) -> LogisticHeader:
    width, reach = reader.number(4, MAX_TABLE_WIDTH - 1) + 1, reader.number(2, MAX_REACH - 1) + 1
    return LogisticHeader(width, reach, reader.number(2, MAX_RATE_SHIFT))

"""What opens a segment of `adaptive`: which of the two models predicts its bits, and from what.

>>> picture = Contexts(width=50, recent=2, far=((1, 0), (1, -1)), parent=3, memory=8)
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
CONTEXTS, LINKS, STORED = range(3)
MOST_RECENT, MOST_FAR, LONGEST_PERIOD = 40, 15, 64
MEMORIES = range(5, 16)  # The floor of a rate must lie well below that of a young cell.
MAX_TABLE_WIDTH = 1 << 13
MOST_REACH, MOST_CAUTION = 16, 7
_LONGEST_HEADER = 1 << 11


@dataclass(frozen=True)
class Contexts:
    """The model of a sequence or a picture. A bit's context is some of the bits before it."""

    recent: int
    """So many bits just before it are the lowest of the context."""
    parent: int
    """A context that is new leans on a shorter one, which is so many of its lowest bits."""
    memory: int
    """A context remembers about 2^memory visits."""
    width: int = 0
    """Of a row, or 0 if there are no rows."""
    far: tuple[tuple[int, int], ...] = ()
    """The other bits of the context: each is so many rows up, and places to the left."""
    period: int = 1
    """Each position in it has contexts of its own."""

    @property
    def order(self) -> int:
        return self.recent + len(self.far)

    @property
    def distances(self) -> list[int]:
        return [up * self.width + left for up, left in self.far]

    @property
    def all_distances(self) -> list[int]:
        """Of the recent bits too, and each only once."""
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
class Links:
    """The model of a table. A 1 tells of the columns after it."""

    width: int
    reach: int
    """In how many groups of 32 columns, its own among them."""
    caution: int
    """A link starts to learn at the rate 2^-caution."""

    def suits(self, length: int) -> bool:
        return length >= self.width and length % self.width == 0

    def bits(self) -> Bits:
        text = fixed(LINKS, KIND_BITS) + number(self.width - 1, 4)
        return as_bits(text + number(self.reach - 1, 2) + number(self.caution, 2))


Header = Contexts | Links


def read_header(info: Bits, length: int) -> tuple[Header | None, int]:
    """Also where it ends. None says that the segment's `length` bits follow as they are."""
    reader = Reader(info[:_LONGEST_HEADER], f"its adaptive header does not suit {length} bits")
    kind = reader.fixed(KIND_BITS)
    if kind == STORED:
        return None, reader.at
    reader.require(kind in (CONTEXTS, LINKS))
    header = _contexts(reader, length) if kind == CONTEXTS else _links(reader)
    reader.require(header.suits(length))
    return header, reader.at


def _contexts(reader: Reader, length: int) -> Contexts:
    width, period = reader.number(4, length), reader.number(0, LONGEST_PERIOD - 1) + 1
    recent, count = reader.number(2, MOST_RECENT), reader.number(2, MOST_FAR)
    far = tuple(
        (reader.number(1, MAX_SEGMENT_BITS), reader.signed_number(1, MAX_SEGMENT_BITS))
        for _ in range(count)
    )
    parent, memory = reader.number(2, recent + count), MEMORIES[reader.number(2, len(MEMORIES) - 1)]
    return Contexts(recent, parent, memory, width, far, period)


def _links(reader: Reader) -> Links:
    width, reach = reader.number(4, MAX_TABLE_WIDTH - 1) + 1, reader.number(2, MOST_REACH - 1) + 1
    return Links(width, reach, reader.number(2, MOST_CAUTION))

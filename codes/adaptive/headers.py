"""The headers that the look tries on a sample. The first of each list suits most of its kind."""

from dataclasses import replace

from core.adaptive.header import Contexts, Links
from core.adaptive.refining import NEAREST
from core.source.geometry import Geometry

WORD_BITS = 32
"""The longest period that is tried for a sequence with no rows."""
CHAIN = Contexts(recent=6, parent=2, memory=14)

_ABOVE = [(up, left) for up, left in NEAREST if up]
_SHORT_SCREEN = 4  # It is often a quarter of a larger one.
_AROUND = [(0, 0), (0, -1), (-1, 0), (0, 1), (1, 0)]  # Of the same pixel in the picture before.
_LARGE_PICTURE_BITS = 1 << 20
_REACH = 8


def of_sequence(period: int) -> list[Contexts]:
    """`period` is that of a narrow array's rows, or 0."""
    plain = [CHAIN, Contexts(recent=16, parent=6, memory=10), Contexts(32, parent=12, memory=8)]
    if period:
        short = Contexts(recent=2 * period, parent=period, memory=12, period=period)
        plain = [short, replace(short, recent=16, parent=8, memory=10)]
    of_bytes = Contexts(recent=8, parent=8, memory=10, period=8)
    earlier_samples = tuple((0, left) for left in (16, 32, 17, 33, 15, 31))
    of_samples = Contexts(recent=3, parent=5, memory=9, far=earlier_samples, period=WORD_BITS)
    return [*plain, of_bytes, of_samples]


def of_table(width: int) -> list[Links]:
    """For a few strong links, and for many weak ones."""
    return [Links(width, _REACH, caution) for caution in (2, 6)]


def of_picture(geometry: Geometry, length: int, is_dithered: bool, screen: int) -> list[Contexts]:
    """A large picture can afford to learn more contexts. `screen` is a period, or 0."""
    width, height = geometry.width, geometry.height
    recent, count = (3, 13) if length >= _LARGE_PICTURE_BITS else (2 + is_dithered, 10)

    def header(far: list[tuple[int, int]], parent: int) -> Contexts:
        return Contexts(recent, recent + parent, 6 if is_dithered else 9, width, tuple(far))

    headers = [header(_ABOVE[:count], 4)]
    if screen:
        periods = [screen, 2 * screen] if screen <= _SHORT_SCREEN else [screen]
        repeats = [pixel for period in periods for pixel in ((0, period), (period, 0))]
        far = [*_ABOVE[:3], *repeats, *_ABOVE[3 : count - 2]]
        headers.append(header(far, 3 + len(repeats)))
    if height:
        earlier = [(height + up, left) for up, left in _AROUND]
        headers.append(header([_ABOVE[0], *earlier, *_ABOVE[1 : count - 4]], 4))
    return headers

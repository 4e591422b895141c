"""The headers that model selection tries. The first of each list suits most sources of its kind."""

from dataclasses import replace

from core.adaptive.header import ContextHeader, LogisticHeader
from core.adaptive.header_search import AROUND, NEAREST
from core.source.geometry import Geometry

WORD_BITS = 32
"""The longest period that is tried for a sequence with no rows."""
MARKOV_CHAIN = ContextHeader(recent=6, parent=2, memory=14)

_ABOVE = [(up, left) for up, left in NEAREST if up]
_SHORT_SCREEN = 4  # It is often a quarter of a larger one.
_LARGE_PICTURE_BITS = 1 << 20
_REACH = 8


def of_sequence(period: int) -> list[ContextHeader]:
    """Return the templates for a sequence. `period` is the width of a narrow array, or 0."""
    plain = [
        MARKOV_CHAIN,
        ContextHeader(recent=16, parent=6, memory=10),
        ContextHeader(32, parent=12, memory=8),
    ]
    if period:
        short = ContextHeader(recent=2 * period, parent=period, memory=12, period=period)
        plain = [short, replace(short, recent=16, parent=8, memory=10)]
    of_bytes = ContextHeader(recent=8, parent=8, memory=10, period=8)
    earlier_samples = tuple((0, left) for left in (16, 32, 17, 33, 15, 31))
    of_samples = ContextHeader(recent=3, parent=5, memory=9, far=earlier_samples, period=WORD_BITS)
    return [*plain, of_bytes, of_samples]


def of_table(width: int) -> list[LogisticHeader]:
    """Return a header for a few strong dependences, and one for many weak ones."""
    return [LogisticHeader(width, _REACH, rate_shift) for rate_shift in (2, 6)]


def of_picture(
    geometry: Geometry, length: int, is_dithered: bool, screen: int
) -> list[ContextHeader]:
    """Return the templates for a picture. `screen` is the period of its halftone, or 0."""
    width, height = geometry.width, geometry.height
    recent, count = (3, 13) if length >= _LARGE_PICTURE_BITS else (2 + is_dithered, 10)

    def header(far: list[tuple[int, int]], parent: int) -> ContextHeader:
        return ContextHeader(recent, recent + parent, 6 if is_dithered else 9, width, tuple(far))

    headers = [header(_ABOVE[:count], 4)]
    if screen:
        periods = [screen, 2 * screen] if screen <= _SHORT_SCREEN else [screen]
        repeats = [pixel for period in periods for pixel in ((0, period), (period, 0))]
        far = [*_ABOVE[:3], *repeats, *_ABOVE[3 : count - 2]]
        headers.append(header(far, 3 + len(repeats)))
    if height and geometry.channels == 1:
        earlier = [(height + up, left) for up, left in AROUND]
        headers.append(header([_ABOVE[0], *earlier, *_ABOVE[1 : count - 4]], 4))
    return headers

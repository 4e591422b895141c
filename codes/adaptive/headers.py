"""The headers that the look tries on a sample. The first of each list suits most of its kind."""

from core.adaptive.header import Contexts, Links
from core.adaptive.refining import NEAREST
from core.geometry import Geometry

WORD_BITS = 32
"""The longest period that is tried for a sequence with no rows."""
CHAIN = Contexts(recent=6, parent=2, memory=14)

_ABOVE = [(up, left) for up, left in NEAREST if up]
_SCREEN = [(0, 4), (4, 0), (0, 8), (8, 0)]  # Where a halftone screen repeats.
_AROUND = [(0, 0), (0, -1), (-1, 0), (0, 1), (1, 0)]
_LARGE_PICTURE_BITS = 1 << 20
_REACH = 8


def of_sequence(period: int) -> list[Contexts]:
    """After the plain ones come those for text, for interleaved channels and for samples."""
    plain = [CHAIN, Contexts(16, 6, 10), Contexts(32, 12, 8)]
    if period:
        plain = [
            Contexts(2 * period, period, 12, period=period),
            Contexts(16, 8, 10, period=period),
        ]
    samples = tuple((0, left) for left in (16, 32, 17, 33, 15, 31))
    return [
        *plain,
        Contexts(8, 8, 10, period=8),
        Contexts(3, 5, 9, far=samples, period=WORD_BITS),
    ]


def of_table(width: int) -> list[Links]:
    """For a few strong links, and for many weak ones."""
    return [Links(width, _REACH, caution) for caution in (2, 6)]


def of_picture(geometry: Geometry, length: int, is_dithered: bool) -> list[Contexts]:
    """A large picture can afford to learn more contexts."""
    width, height = geometry.width, geometry.height
    recent, count = (3, 13) if length >= _LARGE_PICTURE_BITS else (2 + is_dithered, 10)

    def header(far: list[tuple[int, int]], parent: int) -> Contexts:
        return Contexts(recent, recent + parent, 6 if is_dithered else 9, width, tuple(far))

    headers = [header(_ABOVE[:count], 4)]
    if is_dithered:
        headers.append(header([*_ABOVE[:3], *_SCREEN, *_ABOVE[3 : count - 2]], 7))
    if height:
        earlier = [(height + up, left) for up, left in _AROUND]
        headers.append(header([_ABOVE[0], *earlier, *_ABOVE[1 : count - 4]], 4))
    return headers

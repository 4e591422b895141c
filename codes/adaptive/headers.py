"""The headers that the encoder tries. Unlike the contexts that they name, these may change."""

from dataclasses import replace

from core.adaptive.header import Header
from core.geometry import Geometry, Kind

# The numbers of the contexts in `core.adaptive.templates`.
_ORDER = {order: number for number, order in enumerate((0, 1, 2, 4, 6, 8, 12, 16, 20, 24, 32, 48))}
_NEAREST, _NEAR, _AROUND, _WIDE, _LEFT, _ABOVE, _HALFTONE, _PLACE, _EARLIER = range(9)
_REACH = 256
WORD_BITS = 32
"""The longest period that is tried for a sequence with no rows."""


def quick_headers(geometry: Geometry) -> list[Header]:
    """With two contexts each. The first suits most sources of its kind."""
    if geometry.kind is Kind.SEQUENCE:
        in_bytes, in_words = (Geometry(Kind.SEQUENCE, period) for period in (8, WORD_BITS))
        return [
            Header(geometry, ((_ORDER[2], 14), (_ORDER[8], 8)), floor=0),
            Header(geometry, ((_ORDER[6], 14), (_ORDER[16], 11)), floor=2),
            Header(in_bytes, ((_ORDER[8], 14), (_ORDER[20], 14)), floor=5),
            Header(in_words, ((_ORDER[6], 14), (_ORDER[32], 13)), floor=4),
        ]
    if geometry.kind is Kind.TABLE:
        return [
            Header(geometry, ((_ORDER[0], 15), (_ORDER[4], level - 1)), 2, level, _REACH)
            for level in (11, 7)
        ]
    others = [_PLACE, _EARLIER] if geometry.height else [_PLACE]
    return [
        Header(geometry, ((_NEAREST, 14), (_AROUND, 13)), floor=7),
        *(Header(geometry, ((_NEAR, 14), (other, 13)), floor=7) for other in others),
    ]


def thorough(header: Header) -> Header:
    """With two more contexts, which save a few percent and take nearly twice as long."""
    (first, _), (second, level) = header.slots
    if header.geometry.kind is Kind.PICTURE:
        others = (_HALFTONE, _AROUND) if second == _PLACE else (_WIDE, _LEFT)
    elif header.geometry.kind is Kind.TABLE:
        others = _ORDER[1], _ORDER[8]
    else:
        others = (first + second) // 2, second + 1
    weaker = ((each, level - 1) for each in (second, *others))
    return replace(header, slots=(header.slots[0], *weaker))

"""Cuts parts into pieces that each fit a segment, and takes samples of them.

>>> stack = Part(0, 3000 * 784, Geometry(Kind.PICTURE, 28, 28), exact_bits=600_000)
>>> [(piece.length // 784, piece.exact_bits) for piece in pieces_of(stack)]
[(1000, 200000.0), (1000, 200000.0), (1000, 200000.0)]
"""

from dataclasses import replace

from core.passes.model import MAX_LENGTH
from core.source.geometry import Geometry, Kind, Part

_BANDS = 4
_MIN_BAND_BITS = 1 << 13
_MIN_BAND_ROWS = {Kind.PICTURE: 16, Kind.TABLE: 64, Kind.SEQUENCE: 64}


def pieces_of(part: Part) -> list[Part]:
    """Cut a part into equal pieces, of whole pictures or rows where those fit a segment."""
    geometry = part.geometry
    if geometry.unit <= MAX_LENGTH:
        return part.cut(MAX_LENGTH)
    if not geometry.height:
        return replace(part, geometry=Geometry(Kind.SEQUENCE)).cut(MAX_LENGTH)
    pictures = (replace(each, geometry=replace(geometry, height=0)) for each in part.cut(1))
    return [piece for picture in pictures for piece in pieces_of(picture)]


def bands_of(piece: Part, subsampling: int) -> list[tuple[int, int]]:
    """Return evenly spaced spans with about one bit in `subsampling`, or all of a small piece."""
    unit, spacing = piece.geometry.unit, piece.length // _BANDS
    row = piece.geometry.width * piece.geometry.channels
    least = max(_MIN_BAND_BITS, _MIN_BAND_ROWS[piece.geometry.kind] * row)
    size = -(-max(spacing // subsampling, least) // unit) * unit
    if size + unit > spacing:
        return [(piece.start, piece.stop)]
    middles = (piece.length * (2 * i + 1) // (2 * _BANDS) for i in range(_BANDS))
    starts = (piece.start + (middle - size // 2) // unit * unit for middle in middles)
    return [(start, start + size) for start in starts]

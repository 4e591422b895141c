"""Cuts parts into pieces that each fit a segment, and takes samples of them.

>>> stack = Part(0, 3000 * 784, Geometry(Kind.PICTURE, 28, 28), exact_bits=600_000)
>>> [(piece.length // 784, piece.exact_bits) for piece in pieces_of(stack)]
[(1000, 200000.0), (1000, 200000.0), (1000, 200000.0)]
"""

from dataclasses import replace
from itertools import pairwise

from core.geometry import Geometry, Kind, Part
from core.passes.model import MAX_LENGTH

_BANDS = 4
_LEAST_BAND_BITS = 1 << 13
_LEAST_BAND_ROWS = {Kind.PICTURE: 16, Kind.TABLE: 64, Kind.SEQUENCE: 64}


def pieces_of(part: Part) -> list[Part]:
    """Equally long, and of whole pictures or rows where those fit."""
    geometry = part.geometry
    if geometry.width * geometry.height > MAX_LENGTH:
        area = geometry.width * geometry.height
        cuts = pairwise([*range(part.start, part.stop, area), part.stop])
        pictures = (_within(part, *cut, replace(geometry, height=0)) for cut in cuts)
        return [piece for picture in pictures for piece in pieces_of(picture)]
    if geometry.width > MAX_LENGTH:
        geometry = Geometry(Kind.SEQUENCE)
    unit = _unit(geometry)
    units = -(-part.length // unit)
    count = -(-units // (MAX_LENGTH // unit))
    starts = [part.start + units * i // count * unit for i in range(count)]
    return [_within(part, *cut, geometry) for cut in pairwise([*starts, part.stop])]


def bands_of(piece: Part, thinning: int) -> list[tuple[int, int]]:
    """Evenly spaced spans that hold about one bit in `thinning`, and all of a small piece."""
    unit, spacing = _unit(piece.geometry), piece.length // _BANDS
    least = max(_LEAST_BAND_BITS, _LEAST_BAND_ROWS[piece.geometry.kind] * piece.geometry.width)
    size = -(-max(spacing // thinning, least) // unit) * unit
    if size + unit > spacing:
        return [(piece.start, piece.stop)]
    middles = (piece.length * (2 * i + 1) // (2 * _BANDS) for i in range(_BANDS))
    starts = (piece.start + (middle - size // 2) // unit * unit for middle in middles)
    return [(start, start + size) for start in starts]


def _unit(geometry: Geometry) -> int:
    return (geometry.width or 1) * (geometry.height or 1)


def _within(part: Part, start: int, stop: int, geometry: Geometry) -> Part:
    return Part(start, stop, geometry, part.exact_bits * (stop - start) / part.length)

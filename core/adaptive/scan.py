"""Goes through a segment in order: predicts each bit, codes it, and learns from it."""

from collections.abc import Callable
from typing import NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from core.adaptive.header import Header, variance_of
from core.adaptive.learning import ONE, chance_of, decide, lesson, moved, narrowed
from core.adaptive.links import Links, learn_links, new_links, tell, told
from core.adaptive.templates import EARLIER_PICTURE_SHIFT, TEMPLATES
from core.geometry import Kind
from core.shaped.arithmetic import (
    LONGEST_CODE,
    Coder,
    finish_reading,
    finish_writing,
    start_reading,
    start_writing,
)
from core.simd.jit import hot_kernel, inline, signed, unsigned
from core.stopping import checkpoint

_BITS_AT_ONCE = 1 << 17
_WORD_MIXER, _PLACE_MIXER = 0x2545F4914F6CDD1D, 0x9E3779B97F4A7C15 - (1 << 64)
_SEQUENCE, _PICTURE = int(Kind.SEQUENCE), int(Kind.PICTURE)
_TILE = 8  # A picture that is alone has its places repeat like a halftone screen.
_REPEAT_CELLS = 2
# What is kept between calls, after the coder's three numbers.
_RECENT, _REPEATED = 3, 4

_Four = tuple[int, int, int, int]


class _Model(NamedTuple):
    kind: int
    width: int
    height: int
    floor: int
    index_bits: int
    masks: _Four
    place_masks: _Four
    cells: NDArray[np.int32]
    """A weight and a variance by turns: the cells for repeats, then a table for each slot."""
    above: NDArray[np.uint8]
    """For each column of a picture, its last eight pixels."""
    links: Links


class Scan:
    """`bits` has an element for each bit. Given a stream, it is filled from that stream."""

    def __init__(
        self,
        header: Header,
        bits: NDArray[np.uint8],
        stream: NDArray[np.uint8] | None = None,
        keeps_chances: bool = False,
    ) -> None:
        geometry = header.geometry
        row = 1 if geometry.kind is Kind.SEQUENCE else geometry.width
        self._step = max(_BITS_AT_ONCE // row, 1) * row
        self._model, self._bits = _new_model(header, len(bits)), bits
        self._is_reading, self._kept = stream is not None, np.zeros(5, np.int64)
        # A scan stops once it has coded more bits than it was given, so one step's worst will do.
        most = len(bits) + 2 * LONGEST_CODE * min(self._step, len(bits)) + 2
        self.stream = np.empty(most, np.uint8) if stream is None else stream
        self.chances = np.full(len(bits) * keeps_chances, ONE, np.int32)
        """What each bit's own value was given."""
        self._done = self.end = 0
        """`end` is that of the stream so far."""

    def run(self, pause: Callable[[], None] = checkpoint, until: int | None = None) -> Self:
        """Goes on to the end, or to the start of a row. It stops if the stream grows too long."""
        limit = len(self.stream) if self._is_reading else len(self._bits)
        until = len(self._bits) if until is None else until
        while self._done < until and self.end <= limit:
            span = self._done, min(self._done + self._step, until)
            self.end = _scan(
                self._model,
                self._kept,
                self._bits,
                span,
                self.stream,
                self._is_reading,
                self.chances,
            )
            self._done = span[1]
            pause()
        return self


def _new_model(header: Header, length: int) -> _Model:
    geometry = header.geometry
    index_bits = min(max(length.bit_length() - 4, 12), 18)
    contexts = [TEMPLATES[geometry.kind][number] for number, _ in header.slots]
    variances = [variance_of(15), *(variance_of(level) for _, level in header.slots)]
    counts = [_REPEAT_CELLS, *[1 << index_bits] * len(contexts)]
    contexts = (2 * contexts)[:4]
    return _Model(
        int(geometry.kind),
        geometry.width,
        geometry.height,
        variance_of(header.floor),
        index_bits,
        cast(_Four, tuple(each.mask - (each.mask >> 63 << 64) for each in contexts)),
        cast(_Four, tuple(-each.has_place for each in contexts)),
        np.repeat(np.array(variances, "<i8") << 32, counts).view("<i4"),
        np.zeros((geometry.width + 3) * (geometry.kind is Kind.PICTURE), np.uint8),
        new_links(geometry.width, header.reach, variance_of(header.link_level)),
    )


@hot_kernel
def _scan(
    model: _Model,
    kept: NDArray[np.int64],
    bits: NDArray[np.uint8],
    span: tuple[int, int],
    stream: NDArray[np.uint8],
    is_reading: bool,
    chances: NDArray[np.int32],
) -> int:
    """Returns where the stream would end if this were all of it."""
    (start, stop), coder = span, (kept[0], kept[1], kept[2])
    if not start:
        coder = start_reading(stream, 0) if is_reading else start_writing()
    row_length = stop - start if model.kind == _SEQUENCE else model.width
    for first in range(start, stop, row_length):
        is_repeat = 0
        if model.kind != _SEQUENCE and first:
            is_repeat, coder = _repeat(
                model, kept[_REPEATED], bits, first, stream, coder, is_reading
            )
            kept[_REPEATED], kept[_RECENT] = is_repeat, 0
        if not is_repeat:
            row = first, row_length
            coder = _row(model, kept, bits, row, stream, coder, is_reading, chances)
            learn_links(model.links, bits, first)
        if model.kind == _PICTURE:
            is_last = model.height > 0 and (first // model.width + 1) % model.height == 0
            for x in range(row_length):
                model.above[x] = 0 if is_last else model.above[x] << 1 | bits[unsigned(first + x)]
    kept[0], kept[1], kept[2] = coder
    if is_reading:
        return finish_reading(coder)
    return finish_writing(stream, coder) if stop == len(bits) else coder[2] + 2


@inline
def _repeat(
    model: _Model,
    last_was: int,
    bits: NDArray[np.uint8],
    first: int,
    stream: NDArray[np.uint8],
    coder: Coder,
    is_reading: bool,
) -> tuple[int, Coder]:
    """Whether a row is the one before it again. If so, nothing more is said of it."""
    cells, cell, differences = model.cells, 2 * last_was, 0
    for at in range(first, first + model.width):
        differences |= bits[unsigned(at)] ^ bits[unsigned(at - model.width)]
    weight, variance = signed(cells[cell]), signed(cells[cell + 1])
    chance = chance_of(weight)
    is_repeat, coder = decide(stream, coder, is_reading, 1 - differences, chance)
    error, curvature = lesson(is_repeat, chance, variance)
    _learn(cells, cell, error, curvature, model.floor)
    for at in range(first, first + model.width * is_repeat):
        bits[unsigned(at)] = bits[unsigned(at - model.width)]
    return is_repeat, coder


@inline
def _row(
    model: _Model,
    kept: NDArray[np.int64],
    bits: NDArray[np.uint8],
    row: tuple[int, int],
    stream: NDArray[np.uint8],
    coder: Coder,
    is_reading: bool,
    chances: NDArray[np.int32],
) -> Coder:
    kind, width, height, floor, index_bits, masks, place_masks, cells, above, links = model
    (first, length), recent, window = row, kept[_RECENT], 0
    has_four = len(cells) > 8 << index_bits
    # Places run from `origin` up to `origin + period`, and then round again.
    origin, period, area = 0, max(width, 1), width * height
    phase = first % period
    if kind == _PICTURE:
        window = signed(above[0] << 16 | above[1] << 8 | above[2])
        origin, period = (first % area, width) if area else (first // width % _TILE * _TILE, _TILE)
    for x in range(length):
        at, word = unsigned(first + x), recent
        if kind == _PICTURE:
            window = window << 8 | signed(above[unsigned(x + 3)])
            word = window << 8 & (1 << EARLIER_PICTURE_SHIFT) - 1 | recent & 255
            if 0 < area <= first:
                word |= _earlier_pixels(bits, first + x - area, x, width) << EARLIER_PICTURE_SHIFT
        place = (origin + phase) * _PLACE_MIXER
        phase = phase + 1 if phase + 1 < period else 0
        a = _cell(0, word & masks[0], place & place_masks[0], index_bits)
        b = _cell(1, word & masks[1], place & place_masks[1], index_bits)
        weight, variance = _sum(cells, a, b), _sum(cells, a + 1, b + 1)
        c = d = 0
        if has_four:
            c = _cell(2, word & masks[2], place & place_masks[2], index_bits)
            d = _cell(3, word & masks[3], place & place_masks[3], index_bits)
            weight, variance = weight + _sum(cells, c, d), variance + _sum(cells, c + 1, d + 1)
        if links.reach:
            linked_weight, linked_variance = told(links, x)
            weight, variance = weight + linked_weight, variance + linked_variance

        chance = chance_of(weight)
        bit, coder = decide(stream, coder, is_reading, signed(bits[at]), chance)
        bits[at], recent = bit, recent << 1 | bit
        if len(chances):
            chances[at] = chance if bit else ONE - chance

        error, curvature = lesson(bit, chance, variance)
        _learn(cells, a, error, curvature, floor)
        _learn(cells, b, error, curvature, floor)
        if has_four:
            _learn(cells, c, error, curvature, floor)
            _learn(cells, d, error, curvature, floor)
        if links.reach:
            tell(links, x, bit, error, curvature)
    kept[_RECENT] = recent
    return coder


@inline
def _cell(slot: int, neighbours: int, mixed_place: int, index_bits: int) -> int:
    index = unsigned(neighbours * _WORD_MIXER + mixed_place) >> unsigned(64 - index_bits)
    return 2 * (_REPEAT_CELLS + (slot << index_bits) + signed(index))


@inline
def _sum(cells: NDArray[np.int32], a: int, b: int) -> int:
    return signed(cells[unsigned(a)] + cells[unsigned(b)])


@inline
def _learn(cells: NDArray[np.int32], cell: int, error: int, curvature: int, floor: int) -> None:
    weight, variance = signed(cells[unsigned(cell)]), signed(cells[unsigned(cell + 1)])
    cells[unsigned(cell)] = moved(weight, variance, error)
    cells[unsigned(cell + 1)] = narrowed(variance, curvature, floor)


@inline
def _earlier_pixels(bits: NDArray[np.uint8], at: int, x: int, width: int) -> int:
    """The pixel at `at`, those beside it, and the one a row further on."""
    left, right = bits[at - 1] if x else 0, bits[at + 1] if x + 1 < width else 0
    return signed(bits[at] << 3 | left << 2 | right << 1 | bits[at + width])

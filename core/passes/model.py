"""The stored model that opens a segment: its layout, and a logistic predictor for each pass.

With restored bits as -1 and 1, a position's logit of a 1, in 32nds of a bit, is

    2^shift * (bias + sum of weight * reference + sum of weight * (neighbour + opposite neighbour))

plus a correction for some patterns of the nearest neighbours, such as those of a thin stroke.

>>> gaps = Predictor(60, shift=3, neighbours=(9, 0, -1), pairs=1, corrections=((3, 0),))
>>> model = Model(memory=8, outside=0, layout=Columns((1,)), predictors=(Predictor(64), gaps))
>>> read, _, end = read_model(model.bits(100), 100)
>>> read == model, end
(True, 62)
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.bits import Bits
from core.entropy.golomb import Reader, as_bits, fixed, number, signed_number
from core.passes.labels import MAX_DENSITY, MAX_LOGIT
from core.passes.layout import Columns, Grid, Layout, Pass, Pictures

MAX_LENGTH, MAX_MODEL_BITS = 1 << 20, 1 << 18
MAX_COLUMNS, MAX_PASSES, MAX_LEVELS, MAX_REFERENCES = 2048, 4096, 12, 16
MAX_DEPTH, MAX_SHIFT, MAX_PAIRS = 6, 5, 6
CORRECTIONS = -256, -176, -128, -96, -64, -48, -32, -16, 16, 32, 48, 64, 96, 128, 176, 256
_CORRECTION_BITS = 4


class Terms(NamedTuple):
    """A predictor as flat arrays, for kernels."""

    offsets: NDArray[np.int64]
    weights: NDArray[np.int64]
    bias: int
    corrections: NDArray[np.int16]
    """The correction of each pattern. The first offsets give its bits, the lowest first."""


class Predictor(NamedTuple):
    density: int
    """Sets the share of positions that are coded, and so the pass's rate. See `labels`."""
    shift: int = 0
    bias: int = 0
    references: tuple[tuple[int, int], ...] = ()
    """Pairs of an earlier column and its weight."""
    neighbours: tuple[int, ...] = ()
    """The weights of the nearest pairs."""
    pairs: int = 0
    """How many of the nearest pairs make a pattern."""
    corrections: tuple[tuple[int, int], ...] = ()
    """Some patterns in rising order, and the index of each one's value in `CORRECTIONS`."""

    def terms(self, where: Pass) -> Terms:
        offsets: list[int] = []
        weights: list[int] = []
        shift = self.shift
        for pair in range(max(self.pairs, len(self.neighbours))):
            weight = self.neighbours[pair] if pair < len(self.neighbours) else 0
            if weight or pair < self.pairs:
                offsets += where.neighbours[pair], -where.neighbours[pair]
                weights += weight << shift, weight << shift
        for column, weight in self.references:
            offsets.append(where.references[column])
            weights.append(weight << shift)
        arrays = np.array(offsets, np.int64), np.array(weights, np.int64)
        return Terms(*arrays, self.bias << shift, self.correction_table())

    def correction_table(self) -> NDArray[np.int16]:
        table = np.zeros(1 << 2 * self.pairs, np.int16)
        for pattern, index in self.corrections:
            table[pattern] = CORRECTIONS[index]
        return table

    def text(self, where: Pass, before: "Predictor") -> str:
        """Return its serialisation as zeros and ones, coded as a difference from `before`."""
        change = self.density - before.density
        text = "1" + signed_number(change, 3) if change else "0"
        text += signed_number(self.shift - before.shift, 0) + signed_number(self.bias, 2)
        if where.references:
            text, width = text + number(len(self.references), 0), column_bits(where)
            for column, weight in self.references:
                text += fixed(column, width) + signed_number(weight, 2)
        if where.neighbours:
            text += number(len(self.neighbours), 1)
            text += "".join(signed_number(weight, 2) for weight in self.neighbours)
            text += number(self.pairs, 0)
        if self.pairs:
            text, last = text + number(len(self.corrections), 2), -1
            for pattern, index in self.corrections:
                gap, last = pattern - last - 1, pattern
                text += number(gap, _gap_order(self.pairs, len(self.corrections)))
                text += fixed(index, _CORRECTION_BITS)
        return text


INITIAL_PREDICTOR = Predictor(density=64)
"""The predictor from which the first pass's density and shift are differences."""


def column_bits(where: Pass) -> int:
    return max(len(where.references) - 1, 0).bit_length()


def layout_text(layout: Layout) -> str:
    if isinstance(layout, Pictures):
        sizes = number(layout.width - 1, 5) + number(layout.height - 1, 5)
        return "1" + sizes + number(layout.levels, 0) + number(layout.depth, 0)
    text = "0" + number(len(layout.levels) - 1, 0)
    if not any(layout.levels):
        return text + "0"
    return text + "1" + "".join(number(levels, 0) for levels in layout.levels)


@dataclass(frozen=True)
class Model:
    memory: int
    """The trellis has 2^memory states."""
    outside: int
    """What a neighbour beyond the edge counts as: -1, 0 or 1."""
    layout: Layout
    predictors: tuple[Predictor, ...]

    def bits(self, length: int) -> Bits:
        passes, before = self.layout.grid(length).passes, (INITIAL_PREDICTOR, *self.predictors)
        text = fixed(self.memory, 4) + fixed(self.outside + 1, 2) + layout_text(self.layout)
        text += "".join(map(Predictor.text, self.predictors, passes, before))
        return as_bits(text)


def _gap_order(pairs: int, count: int) -> int:
    """Return the Golomb order for gaps between patterns. They cluster, so it is a low one."""
    return max(2 * pairs - count.bit_length() - 1, 0)


def read_model(info: Bits, length: int) -> tuple[Model, Grid, int]:
    """Parse untrusted bits. Return the model, its grid, and the index of the bit after it."""
    reader = _ModelReader(info[:MAX_MODEL_BITS], "its model of the source is impossible")
    reader.require(length <= MAX_LENGTH)
    memory, outside = reader.fixed(4), reader.fixed(2) - 1
    reader.require(outside <= 1)
    layout = reader.pictures(length) if reader.fixed(1) else reader.columns(length)
    grid = layout.grid(length)
    predictors = tuple(reader.predictors(grid.passes))
    return Model(memory, outside, layout, predictors), grid, reader.at


class _ModelReader(Reader):
    def pictures(self, length: int) -> Pictures:
        width = self.number(5, length - 1) + 1
        height = self.number(5, (length - 1) // width) + 1
        return Pictures(width, height, self.number(0, MAX_LEVELS), self.number(0, MAX_DEPTH))

    def columns(self, length: int) -> Columns:
        width = self.number(0, min(length, MAX_COLUMNS) - 1) + 1
        has_levels = self.fixed(1)
        levels = tuple(has_levels and self.number(0, MAX_LEVELS) for _ in range(width))
        self.require(width + sum(levels) <= MAX_PASSES)
        return Columns(levels)

    def predictors(self, passes: list[Pass]) -> Iterator[Predictor]:
        density, shift = INITIAL_PREDICTOR.density, INITIAL_PREDICTOR.shift
        for where in passes:
            density += self.signed_number(3, MAX_DENSITY) if self.fixed(1) else 0
            shift += self.signed_number(0, MAX_SHIFT)
            self.require(0 <= density <= MAX_DENSITY and 0 <= shift <= MAX_SHIFT)
            bias = self._weight(shift)
            count = self.number(0, MAX_REFERENCES) if where.references else 0
            references = tuple(
                (self.fixed(column_bits(where)), self._weight(shift)) for _ in range(count)
            )
            self.require(all(column < len(where.references) for column, _ in references))
            count = self.number(1, len(where.neighbours)) if where.neighbours else 0
            neighbours = tuple(self._weight(shift) for _ in range(count))
            pairs = self.number(0, min(MAX_PAIRS, len(where.neighbours))) if where.neighbours else 0
            corrections = tuple(self._corrections(pairs)) if pairs else ()
            yield Predictor(density, shift, bias, references, neighbours, pairs, corrections)

    def _corrections(self, pairs: int) -> Iterator[tuple[int, int]]:
        count, pattern = self.number(2, 1 << 2 * pairs), -1
        for _ in range(count):
            pattern += 1 + self.number(_gap_order(pairs, count), (1 << 2 * pairs) - pattern - 2)
            yield pattern, self.fixed(_CORRECTION_BITS)

    def _weight(self, shift: int) -> int:
        """Read a weight, limited so that a whole prediction adds up inside an int16."""
        return self.signed_number(2, MAX_LOGIT >> shift)

"""Finds out whether an array is a mask or a label map, from the values that it holds.

>>> census = Census.of(FlatArray.of_values(np.repeat([0.0, 7.0, 3.0], 20)))
>>> census.values.tolist(), census.is_mask, census.looks_like_labels
([0.0, 3.0, 7.0], False, True)
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from core.source.flat_array import CHUNK, FlatArray

MAX_LABELS = 1 << 16
_GLIMPSE, _ENOUGH_CELLS = 1 << 12, 1 << 14
# Counts of distinct values. Quantised embeddings have more, and packed bits are more varied.
_FEW_INTEGERS, _FEW_FLOATS, _FEW_NEGATIVES = 256, 64, 16
_FEW_BYTES, _FEW_CLASS_IDS = 8, 32
_LEAST_BYTES_OF_A_MASK, _LEAST_BYTES_OF_LABELS = 16, 64
_CELLS_PER_VALUE = 4
_SPARSE = 0.25


@dataclass(frozen=True)
class Census:
    array: FlatArray
    values: NDArray[Any]
    """The distinct values, in rising order."""
    foreground: int
    """Cells that are neither 0 nor, in an array of bytes, all ones."""
    interior: int
    """Those of them that equal the cell before and the cell above."""

    @classmethod
    def of(cls, array: FlatArray, is_thorough: bool = False) -> Self | None:
        """Count the values. Return None as soon as they prove to be neither a mask nor labels.

        Unless it is thorough, it also gives up once many cells have not looked like labels.
        """
        if array.dtype.itemsize > 8 or not _is_countable(array.read(0, min(array.size, _GLIMPSE))):
            return None
        census = cls(array, np.empty(0, array.dtype.newbyteorder("=")), 0, 0)
        few = _FEW_BYTES if census._may_be_packed else _FEW_FLOATS
        for number, chunk in enumerate(array.chunks(), 1):
            census = census._adding(chunk)
            if len(census.values) > MAX_LABELS or not _is_countable(census.values):
                return None
            is_settled = census.foreground > _ENOUGH_CELLS and len(census.values) > few
            if is_settled and not (is_thorough or census._suits_labels(number * CHUNK)):
                return None
        return census

    @property
    def is_mask(self) -> bool:
        """Whether it has at most two values, and not merely because it is so short."""
        if self._may_be_packed and self.values.view(np.uint8).tolist() != [0, 255]:
            return len(self.values) <= 2 and self.array.size >= _LEAST_BYTES_OF_A_MASK
        is_signs_otherwise = self.array.dtype.kind == "f" and not are_whole(self.values)
        return 0 < len(self.values) <= 2 and self.array.size > 2 * is_signs_otherwise

    @property
    def is_whole(self) -> bool:
        return are_whole(self.values)

    @property
    def has_regions(self) -> bool:
        """Whether most of the foreground equals its neighbours."""
        return 2 * self.interior > self.foreground

    @property
    def looks_like_labels(self) -> bool:
        """Whether its whole numbers are class ids or counts, and not packed bits or embeddings."""
        return self.is_whole and self._suits_labels(self.array.size)

    @property
    def _may_be_packed(self) -> bool:
        return self.array.dtype.itemsize == 1

    def _suits_labels(self, cells: int) -> bool:
        count, has_regions = len(self.values), self.has_regions
        if self._may_be_packed:
            # Packed bits never form regions, and few of them use only a few neighbouring bytes.
            ids = self.values[self.values.view(np.uint8) != 255].tolist() or [0]
            are_ids = count <= _FEW_CLASS_IDS and ids[-1] - ids[0] < 2 * count
            shape = self.array.shape  # A table of a few packed columns has few values too.
            is_narrow = len(shape) == 2 and shape[1] < 4
            is_large = cells >= _LEAST_BYTES_OF_LABELS and not is_narrow
            # Up to three bits, packed along the last axis, leave the low five of each byte 0.
            is_padded = shape[-1:] == (1,) and not (self.values.view(np.uint8) % 32).any()
            return is_large and (has_regions or are_ids or (count <= _FEW_BYTES and not is_padded))
        is_sparse = self.foreground < _SPARSE * cells
        if self.array.dtype.kind == "f":
            few = min(_FEW_FLOATS, cells // _CELLS_PER_VALUE)
        else:  # No other reading suggests itself, even for a short array.
            few = min(_FEW_INTEGERS, max(cells // _CELLS_PER_VALUE, _FEW_CLASS_IDS))
        is_quantised = np.count_nonzero(self.values < 0) > _FEW_NEGATIVES
        return has_regions or is_sparse or (count <= few and not is_quantised)

    def _adding(self, chunk: NDArray[Any]) -> Self:
        is_repeat = np.concatenate([[False], chunk[1:] == chunk[:-1]])
        firsts = chunk[~is_repeat]
        is_foreground = chunk != 0
        if self._may_be_packed:
            is_foreground &= chunk.view(np.uint8) != 255
            counts = np.bincount(firsts.view(np.uint8))
            firsts = np.flatnonzero(counts).astype(np.uint8).view(chunk.dtype)
        sizes = [size for size in self.array.shape if size > 1]
        if len(sizes) > 1 and (row := sizes[-1]) < len(chunk):
            is_repeat[row:] &= chunk[row:] == chunk[:-row]
        foreground = self.foreground + int(np.count_nonzero(is_foreground))
        interior = self.interior + int(np.count_nonzero(is_foreground & is_repeat))
        return type(self)(self.array, np.union1d(self.values, firsts), foreground, interior)


def are_whole(values: NDArray[Any]) -> bool:
    return values.dtype.kind != "f" or bool(
        (np.isfinite(values) & (values.round() == values)).all()
    )


def _is_countable(values: NDArray[Any]) -> bool:
    return are_whole(values) or (len(np.unique(values)) <= 2 and bool(np.isfinite(values).all()))

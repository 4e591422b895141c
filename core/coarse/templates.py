"""The context templates under which `core.adaptive` codes a grid's cells."""

import numpy as np

from core.adaptive.header import ContextHeader
from core.adaptive.header_search import AROUND, NEAREST
from core.adaptive.patterns import Counts, counts_of, empirical_size, patterns_of
from core.coarse.interpolation import Cells

PRICED_ORDER = 10
"""Estimates of sizes go by so many of a template's cells."""
_BEFORE = NEAREST[1:]  # The nearest of all is the template's one recent bit.
_FAR_BITS = {0: 5, 400: 8, 3000: 9, 10_000: 11}  # By the mixed cells, which teach the contexts.
_PARENT, _MEMORY = 3, 9
_ALIKE = 0.75
_BITS_TO_LEARN = 2  # What the adaptive coder pays for a context, beyond its entropy.


def templates_for(cells: Cells, mixed: int) -> list[ContextHeader]:
    """Return as long a template as the outline can teach, and one for films if that may help."""
    _, rows, columns = cells.shape

    def header(far: list[tuple[int, int]]) -> ContextHeader:
        far = [(up, left) for up, left in far if up * columns + left > 0]
        return ContextHeader(1, 1 + min(_PARENT, len(far)), _MEMORY, columns, tuple(far))

    near = _BEFORE[: max(count for least, count in _FAR_BITS.items() if least <= mixed)]
    if not _are_alike(cells):
        return [header(near)]
    before = [(rows + up, left) for up, left in AROUND]
    return [header(near), header([near[0], *before, *near[1 : max(len(near) - 4, 3)]])]


def least_size(cells: Cells, mixed: int) -> float:
    """Estimate the coded size of the cells in bits, under the best of their templates."""
    return min(size_under(each, cells) for each in templates_for(cells, mixed))


def size_under(template: ContextHeader, cells: Cells) -> float:
    """Estimate the coded size of the cells in bits."""
    distances = template.all_distances[:PRICED_ORDER]
    return size_of(counts_of(patterns_of(cells.ravel(), distances)[: cells.size], len(distances)))


def size_of(counts: Counts) -> float:
    """Estimate the coded size in bits, from the counts of zeros and ones in each context."""
    contexts = np.count_nonzero(counts[:, 0] + counts[:, 1])
    return empirical_size(counts, len(counts).bit_length() - 1) + _BITS_TO_LEARN * int(contexts)


def _are_alike(cells: Cells) -> bool:
    """Return whether consecutive pictures differ clearly less than unrelated ones would."""
    ones = np.count_nonzero(cells) / cells.size
    changes = np.count_nonzero(cells[1:] != cells[:-1])
    return bool(changes < _ALIKE * 2 * ones * (1 - ones) * cells[1:].size)

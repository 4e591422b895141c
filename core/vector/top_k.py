"""Keeps the k rows of least cost for each query, in a binary max-heap whose root is the worst.

Rows are ordered by cost and then by index, so a tie goes to the earlier row.

>>> best = TopK(queries=1, k=2)
>>> best.offer(np.array([[5.0, 1.0]]))
>>> best.offer(np.array([[5.0, 7.0]]))
>>> [each.tolist() for each in best.sorted()]
[[[1, 0]], [[1.0, 5.0]]]
"""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline
from core.stopping import checkpoint

Costs = NDArray[np.float64]
Indices = NDArray[np.int64]
_POPS_AT_ONCE, _RUN = 1 << 16, 64


class TopK:
    """The heaps of some queries. They grow with the rows, so k may be far above their number."""

    def __init__(self, queries: int, k: int) -> None:
        self._k, self._seen = k, 0
        self._costs, self._indices = np.empty((queries, 0)), np.empty((queries, 0), np.int64)

    def offer(self, costs: Costs) -> None:
        """Take the costs of the next rows, as queries x rows."""
        seen = self._seen + costs.shape[1]
        if self._costs.shape[1] < min(seen, self._k):
            self._grow(min(max(seen, 2 * self._seen), self._k))
        _push(costs, self._seen, self._costs, self._indices)
        self._seen = seen

    def sorted(self) -> tuple[Indices, Costs]:
        """Return the best rows and their costs, as queries x min(k, rows). That ends the heaps."""
        held, step = min(self._seen, self._k), max(_POPS_AT_ONCE // len(self._costs), 1)
        for size in range(held, 0, -step):
            checkpoint()
            _pop(self._costs, self._indices, size, max(size - step, 0))
        return self._indices[:, :held], self._costs[:, :held]

    def _grow(self, capacity: int) -> None:
        shape = len(self._costs), capacity
        costs, indices = np.empty(shape), np.empty(shape, np.int64)
        if held := self._seen:
            costs[:, :held], indices[:, :held] = self._costs[:, :held], self._indices[:, :held]
        self._costs, self._indices = costs, indices


@hot_kernel
def _push(offered: Costs, first: int, heap_costs: Costs, heap_indices: Indices) -> None:
    capacity, count = heap_costs.shape[1], offered.shape[1]
    room = min(max(capacity - first, 0), count)
    for query in range(len(offered)):
        new, costs, indices = offered[query], heap_costs[query], heap_indices[query]
        for row in range(room):
            at = first + row
            while at and costs[(at - 1) // 2] <= new[row]:
                parent = (at - 1) // 2
                costs[at], indices[at], at = costs[parent], indices[parent], parent
            costs[at], indices[at] = new[row], first + row
        for start in range(room, count, _RUN):
            run, worst, better = new[start : start + _RUN], costs[0], 0
            for at in range(len(run)):  # Most runs have nothing better, which vectors soon show.
                better += run[at] < worst
            for at in range(len(run) if better else 0):
                if run[at] < costs[0]:
                    _replace_root(costs, indices, capacity, run[at], first + start + at)


@hot_kernel
def _pop(heap_costs: Costs, heap_indices: Indices, size: int, new_size: int) -> None:
    """Do some steps of a heapsort: each moves the root to just behind the shrunken heap."""
    for query in range(len(heap_costs)):
        costs, indices = heap_costs[query], heap_indices[query]
        for last in range(size - 1, new_size - 1, -1):
            worst = costs[0], indices[0]
            _replace_root(costs, indices, last, costs[last], indices[last])
            costs[last], indices[last] = worst


@inline
def _replace_root(costs: Costs, indices: Indices, size: int, cost: float, index: int) -> None:
    at, child = 0, 1
    while child < size:
        if child + 1 < size and _is_worse(costs, indices, child + 1, costs[child], indices[child]):
            child += 1
        if not _is_worse(costs, indices, child, cost, index):
            break
        costs[at], indices[at] = costs[child], indices[child]
        at, child = child, 2 * child + 1
    costs[at], indices[at] = cost, index


@inline
def _is_worse(costs: Costs, indices: Indices, at: int, cost: float, index: int) -> bool:
    return bool(costs[at] > cost or (costs[at] == cost and indices[at] > index))

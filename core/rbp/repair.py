"""Mends the checks that RBP leaves broken, at the price of a few bits each.

Changing one variable satisfies a broken check and breaks that variable's other check. So a defect
walks along the graph, until it leaves through a leaf or joins another defect. A reduced code
always has such a path, and a best-first search over (check, defect) finds a cheap one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, signed
from core.rbp.matrix import Graph

_VISITS_PER_CHECK = 4
_NOWHERE = -1
_STEP_BITS = 24  # Enough to number every visit to every edge of the largest block.
_REACHED, _BROUGHT, _BEFORE, _VARIABLE, _CHANGE = range(5)


class Walks(NamedTuple):
    """The scratch space of a repair."""

    defects: NDArray[np.uint8]
    visits: NDArray[np.uint8]
    steps: NDArray[np.int32]
    """Rows of: check reached, defect brought there, step before, variable changed, its change."""
    frontier: NDArray[np.int64]
    """A binary heap of steps to go on from, each with its path's cost in the high bits."""


def allocate_walks(graph: Graph) -> Walks:
    checks, most_steps = len(graph.starts) - 1, _VISITS_PER_CHECK * len(graph.twin) + 1
    return Walks(
        defects=np.empty(checks, np.uint8),
        visits=np.zeros(checks, np.uint8),
        steps=np.empty((most_steps, 5), np.int32),
        frontier=np.empty(most_steps, np.int64),
    )


@inline
def check_sum(graph: Graph, word: NDArray[np.uint8], check: int) -> int:
    """Return the sum of label * symbol over a check's edges."""
    total = 0
    for edge in range(graph.starts[check], graph.starts[check + 1]):
        total ^= graph.product[graph.label[edge], word[graph.variable[edge]]]
    return total


@inline
def flip_cost(costs: NDArray[np.int16], variable: int, flips: int) -> int:
    """Return the total cost of the bits of a variable that are set in `flips`."""
    bits, total = costs.shape[1], 0
    for bit in range(bits):
        total += costs[variable, bit] * (flips >> bits - 1 - bit & 1)
    return total


@inline
def is_solution(graph: Graph, syndromes: NDArray[np.uint8], flips: NDArray[np.uint8]) -> bool:
    check = 0
    while check < len(syndromes) and check_sum(graph, flips, check) == syndromes[check]:
        check += 1
    return check == len(syndromes)


@hot_kernel
def repair(
    graph: Graph,
    walks: Walks,
    syndromes: NDArray[np.uint8],
    costs: NDArray[np.int16],
    flips: NDArray[np.uint8],
) -> tuple[int, int]:
    """Change `flips` until every check sums to its syndrome.

    Returns the numbers of paths taken and of steps considered.
    """
    for check in range(len(syndromes)):
        walks.defects[check] = check_sum(graph, flips, check) ^ syndromes[check]
    total = 0
    for cost in costs.flat:
        total += signed(cost)
    paths = steps = 0
    for origin in range(len(syndromes)):
        if walks.defects[origin]:
            best, considered = _find_path(
                graph, walks, costs, total // costs.size + 1, origin, flips
            )
            for step in range(considered):
                if walks.steps[step, _REACHED] != _NOWHERE:
                    walks.visits[walks.steps[step, _REACHED]] = 0
            _take_path(walks, best, flips)
            paths, steps = paths + 1, steps + considered
    return paths, steps


@inline
def _find_path(
    graph: Graph,
    walks: Walks,
    costs: NDArray[np.int16],
    typical_flip: int,
    origin: int,
    flips: NDArray[np.uint8],
) -> tuple[int, int]:
    """Return the last step of a cheap path from `origin`, and the number of steps considered."""
    defects, visits, steps, frontier = walks
    steps[0, _REACHED], steps[0, _BROUGHT], steps[0, _BEFORE] = origin, defects[origin], _NOWHERE
    frontier[0] = 0
    count = waiting = 1
    best_cost, best = 1 << 60, 0
    most_visits = len(graph.product) // 2 if len(graph.product) < 8 else _VISITS_PER_CHECK
    # Undoing flips makes a step negative, so look a little past the best path so far.
    while waiting and frontier[0] >> _STEP_BITS < best_cost + typical_flip:
        cost, at = frontier[0] >> _STEP_BITS, frontier[0] & (1 << _STEP_BITS) - 1
        waiting -= 1
        _heap_pop(frontier, waiting)
        check = steps[at, _REACHED]
        if visits[check] == most_visits:
            continue
        visits[check] += 1
        for edge in range(graph.starts[check], graph.starts[check + 1]):
            twin, variable = graph.twin[edge], signed(graph.variable[edge])
            reached = _NOWHERE if twin == edge else signed(graph.check[twin])
            if _has_passed(steps, at, reached):
                continue
            change = graph.quotient[steps[at, _BROUGHT], graph.label[edge]]
            brought = graph.product[graph.label[twin], change]
            step, count = count, count + 1
            steps[step, _REACHED], steps[step, _BROUGHT] = reached, brought
            steps[step, _BEFORE], steps[step, _VARIABLE], steps[step, _CHANGE] = (
                at,
                variable,
                change,
            )
            held = signed(flips[variable])
            total = (
                cost + flip_cost(costs, variable, held ^ change) - flip_cost(costs, variable, held)
            )
            if reached != _NOWHERE and not defects[reached]:
                _heap_push(frontier, waiting, total << _STEP_BITS | step)
                waiting += 1
                continue
            if reached != _NOWHERE and defects[reached] == brought:
                total -= 3 * typical_flip  # Two defects cancel, which saves a whole path.
            if total < best_cost:
                best_cost, best = total, step
    return best, count


@inline
def _has_passed(steps: NDArray[np.int32], step: int, check: int) -> bool:
    while step != _NOWHERE and steps[step, _REACHED] != check:
        step = steps[step, _BEFORE]
    return step != _NOWHERE


@inline
def _take_path(walks: Walks, step: int, flips: NDArray[np.uint8]) -> None:
    steps = walks.steps
    walks.defects[steps[0, _REACHED]] = 0
    if steps[step, _REACHED] != _NOWHERE:
        walks.defects[steps[step, _REACHED]] ^= steps[step, _BROUGHT]
    while step:
        flips[steps[step, _VARIABLE]] ^= steps[step, _CHANGE]
        step = steps[step, _BEFORE]


# Numba's heapq needs lists, which take longer to compile than the whole search.
@inline
def _heap_push(heap: NDArray[np.int64], size: int, value: int) -> None:
    while size and heap[size - 1 >> 1] > value:
        heap[size] = heap[size - 1 >> 1]
        size = size - 1 >> 1
    heap[size] = value


@inline
def _heap_pop(heap: NDArray[np.int64], new_size: int) -> None:
    hole, child = 0, 1
    while child < new_size:
        child += child + 1 < new_size and heap[child + 1] < heap[child]
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    _heap_push(heap, hole, heap[new_size])

"""The graph of an ultra-sparse code: checks are its nodes, and each variable joins two of them."""

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel

Ends = NDArray[np.int64]
"""One row for each variable: the two checks that it joins."""

_PARTINGS = 30


def check_degrees(variables: int, checks: int) -> NDArray[np.int64]:
    """Return two neighbouring degrees that add up to two for each variable, the higher first.

    >>> check_degrees(5, 3).tolist()
    [4, 3, 3]
    """
    low, higher = divmod(2 * variables, checks)
    return low + (np.arange(checks) < higher).astype(np.int64)


def random_graph(degrees: NDArray[np.int64], rng: np.random.Generator) -> Ends:
    """Pair the checks' sockets at random.

    Two variables that join the same checks stall RBP, so they are parted where they can be.
    """
    ends = rng.permutation(np.repeat(np.arange(len(degrees)), degrees)).reshape(-1, 2)
    for _ in range(_PARTINGS):
        _, firsts = np.unique(
            np.sort(_without_loops(ends, rng)) @ [len(degrees), 1], return_index=True
        )
        if len(firsts) == len(ends):
            break
        for repeat in np.delete(np.arange(len(ends)), firsts).tolist():
            _trade_end(ends, repeat, rng)
    return _without_loops(ends, rng)


def peg_graph(degrees: NDArray[np.int64], rng: np.random.Generator) -> Ends:
    """Draw a graph by progressive edge growth (Hu and Eleftheriou), as uniform as it can be.

    Checks of degree 2 only chain variables together. Chains of equal length, in place of random
    ones, halve the gap to Shannon's bound at rate 0.1.
    """
    junctions = int(np.count_nonzero(degrees > 2))
    if not 2 <= junctions < len(degrees):
        return _without_loops(_grow_edges(degrees, rng), rng)
    links = rng.permutation(peg_graph(degrees[:junctions], rng))
    chains = np.array_split(np.arange(junctions, len(degrees)), len(links))
    paths = [
        np.concatenate([ends[:1], chain, ends[1:]])
        for ends, chain in zip(links, chains, strict=True)
    ]
    return np.concatenate([np.column_stack([path[:-1], path[1:]]) for path in paths])


def _grow_edges(degrees: NDArray[np.int64], rng: np.random.Generator) -> Ends:
    """Add edges that each close the longest cycle, between checks of unlike degree if possible."""
    checks = len(degrees)
    free = degrees.copy()
    neighbours = np.zeros((checks, degrees.max()), np.int64)
    high_is_rare = (degrees == degrees.max()).sum() * degrees.max() < degrees.sum() // 2
    is_rare = degrees == (degrees.max() if high_is_rare else degrees.min())
    ends = np.zeros((degrees.sum() // 2, 2), np.int64)
    queue = np.empty(checks, np.int64)
    for variable in range(len(ends)):
        chance = rng.random(checks)
        a = int(np.argmax(np.where(free > 0, is_rare * 1e9 + free + chance, -1.0)))
        distances = np.full(checks, checks)
        _find_distances(neighbours, degrees - free, a, distances, queue)
        merit = (degrees != degrees[a]) * 1e12 + free * 1e6 + distances + chance
        merit[free == 0] = -2.0
        merit[a] = -1.0
        b = int(np.argmax(merit))
        ends[variable] = a, b
        for here, there in ((a, b), (b, a)):
            neighbours[here, degrees[here] - free[here]] = there
            free[here] -= 1
    return ends


@hot_kernel
def _find_distances(
    neighbours: NDArray[np.int64],
    counts: NDArray[np.int64],
    origin: int,
    distances: NDArray[np.int64],
    queue: NDArray[np.int64],
) -> None:
    """Search breadth first. Every distance must start at the number of checks."""
    far = len(counts)
    distances[origin], queue[0] = 0, origin
    head, tail = 0, 1
    while head < tail:
        check = queue[head]
        head += 1
        for i in range(counts[check]):
            neighbour = neighbours[check, i]
            if distances[neighbour] == far:
                distances[neighbour], queue[tail] = distances[check] + 1, neighbour
                tail += 1


def _without_loops(ends: Ends, rng: np.random.Generator) -> Ends:
    """Trade ends with other variables until none joins a check to itself."""
    while len(loops := np.flatnonzero(ends[:, 0] == ends[:, 1])):
        _trade_end(ends, loops[0], rng)
    return ends


def _trade_end(ends: Ends, variable: int, rng: np.random.Generator) -> None:
    pair = [variable, int(rng.integers(len(ends)))]
    ends[pair, 1] = ends[pair[::-1], 1]

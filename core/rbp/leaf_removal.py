"""Leaf removal, which finds the information symbols, and back-substitution, which undoes it.

A check with a leaf can always be satisfied by that leaf, its pivot. Remove the check and its other
variables become leaves. When every check has gone, the variables that were never pivots are free.
A code stores its rows in this order, so its matrix alone fixes what information symbols mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.errors import InvalidInputError
from core.jit.decorators import hot_kernel
from core.rbp.matrix import Graph, Matrix


class Elimination(NamedTuple):
    pivot_edges: NDArray[np.uint32]
    """For each row, its lowest column that appears in no later row."""
    information: NDArray[np.uint32]
    """The other columns, ascending."""


def in_removal_order(matrix: Matrix) -> Matrix:
    """Return the same code, with its rows in an order in which leaf removal takes them."""
    graph = matrix.graph
    edges = np.split(np.arange(len(graph.twin)), graph.starts[1:-1])
    order = list(dict.fromkeys(graph.check[graph.twin == np.arange(len(graph.twin))].tolist()))
    queued = set(order)
    for check in order:  # Grows while it is read: a breadth-first search from the leaves.
        for neighbour in graph.check[graph.twin[edges[check]]].tolist():
            if neighbour not in queued:
                queued.add(neighbour)
                order.append(neighbour)
    if len(order) < len(edges):
        raise InvalidInputError("leaf removal leaves a core: some checks have no path to a leaf")
    entries = np.concatenate([edges[check] for check in order])
    return Matrix(
        matrix.q,
        matrix.column_count,
        matrix.row_weights[order],
        matrix.columns[entries],
        matrix.labels[entries],
    )


def eliminate(matrix: Matrix) -> Elimination:
    """Find each row's pivot and the information symbols, removing rows from first to last."""
    graph = matrix.graph
    leaf_edges = np.flatnonzero(graph.twin <= np.arange(len(graph.twin)))
    rows, firsts = np.unique(graph.check[leaf_edges], return_index=True)
    if len(rows) < len(matrix.row_weights):
        raise InvalidInputError("the rows of the matrix are not in an order of leaf removal")
    pivot_edges = leaf_edges[firsts]
    information = np.delete(np.arange(matrix.column_count), graph.variable[pivot_edges])
    return Elimination(pivot_edges.astype(np.uint32), information.astype(np.uint32))


def back_substitute(
    graph: Graph, elimination: Elimination, info: NDArray[np.uint16]
) -> NDArray[np.uint16]:
    """Return the codeword (blocks x symbols) for each row of information symbols."""
    pivot_edges, information = elimination
    words = np.zeros((len(info), len(information) + len(pivot_edges)), np.uint16)
    _substitute(graph, elimination, info, words)
    return words


@hot_kernel
def _substitute(
    graph: Graph, elimination: Elimination, info: NDArray[np.uint16], words: NDArray[np.uint16]
) -> None:
    pivot_edges, information = elimination
    for block in range(len(info)):
        word = words[block]
        for i in range(len(information)):
            word[information[i]] = info[block, i]
        for check in range(len(pivot_edges) - 1, -1, -1):
            total = np.uint8(0)  # The pivot is still 0, so it may stay in the sum.
            for edge in range(graph.starts[check], graph.starts[check + 1]):
                total = np.uint8(
                    total ^ graph.product[graph.label[edge], word[graph.variable[edge]]]
                )
            pivot = pivot_edges[check]
            word[graph.variable[pivot]] = graph.quotient[total, graph.label[pivot]]

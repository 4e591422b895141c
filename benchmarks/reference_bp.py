"""The paper's update rules in plain NumPy and float64.

The tests hold the kernel against it, and the weight enumerator is estimated from its fixed points.
"""

import numpy as np
from numpy.typing import NDArray

from core.rbp.field import field
from core.rbp.matrix import Matrix

Table = NDArray[np.float64]


def normalised(rows: Table) -> Table:
    return rows / rows.sum(axis=-1, keepdims=True)


class ReferenceBp:
    """`to_check[e]` and `to_variable[e]` are the messages on edge e, over its variable's values."""

    def __init__(self, matrix: Matrix, source: NDArray[np.integer], strength: float) -> None:
        self.graph, self.gf, values = matrix.graph, field(matrix.q), np.arange(matrix.q)
        self.hadamard = (-1.0) ** np.bitwise_count(values[:, None] & values)
        self.distances = np.bitwise_count(source[:, None] ^ values).astype(float)
        self.priors = normalised(np.exp(-strength * self.distances))
        self.to_check = self.priors[self.graph.variable]
        self.to_variable = np.full_like(self.to_check, 1 / matrix.q)

    def update(self, checks: NDArray[np.integer], gamma: float = 0.0) -> None:
        """Update checks of one degree together, and then their variables."""
        graph = self.graph
        edges = self._edges_of(checks)
        spectra = self._spectra(edges)
        for j in range(edges.shape[1]):
            edge = edges[:, j]
            convolution = np.delete(spectra, j, axis=1).prod(axis=1) @ self.hadamard
            in_own_frame = np.take_along_axis(
                convolution, self.gf.product[graph.label[edge]], axis=1
            )
            self.to_variable[edge] = normalised(np.maximum(in_own_frame, 1e-300))
        edges = edges.ravel()
        marginals = self.to_check[edges] * self.to_variable[edges]
        is_leaf = (graph.twin[edges] == edges)[:, None]
        onward = (
            marginals**gamma
            * self.priors[graph.variable[edges]]
            * np.where(is_leaf, 1, self.to_variable[edges])
        )
        self.to_check[graph.twin[edges]] = normalised(onward)

    def by_degree(self) -> list[NDArray[np.intp]]:
        degrees = np.diff(self.graph.starts)
        return [np.flatnonzero(degrees == degree) for degree in np.unique(degrees)]

    def marginals(self) -> Table:
        marginals = self.priors.copy()
        np.multiply.at(marginals, self.graph.variable, self.to_variable)
        return normalised(marginals)

    def distance(self) -> float:
        """The mean number of flipped bits."""
        return float((self.marginals() * self.distances).sum())

    def bethe_entropy(self) -> float:
        """In bits: the checks' entropies, less each variable's for every check beyond its first."""
        marginals = self.marginals()
        entropies = -(marginals * np.log2(marginals + 1e-300)).sum(axis=1)
        total = ((1 - np.bincount(self.graph.variable, minlength=len(marginals))) * entropies).sum()
        for checks in self.by_degree():
            total += np.log2(self._spectra(self._edges_of(checks)).prod(axis=1).mean(axis=1)).sum()
        beliefs = normalised(self.to_check * self.to_variable)
        return float(total - (beliefs * np.log2(self.to_check + 1e-300)).sum())

    def _edges_of(self, checks: NDArray[np.integer]) -> NDArray[np.int64]:
        starts = self.graph.starts.astype(np.int64)
        return starts[checks][:, None] + np.arange(starts[checks[0] + 1] - starts[checks[0]])

    def _spectra(self, edges: NDArray[np.int64]) -> Table:
        over_products = self.gf.quotient.T[self.graph.label[edges]]
        return np.take_along_axis(self.to_check[edges], over_products, axis=2) @ self.hadamard

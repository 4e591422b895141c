"""Chooses the labels of a matrix so that the code has few light words.

The codewords of a good quantiser are spread evenly, so the weight enumerator, the sum of
t^weight over them, is small. A check's share of it is the mean over frequencies of the product of
its variables' transformed messages. Labels are chosen to lower that: first for a check alone, and
then for each check among its real neighbours, which matters along chains of degree-2 checks.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from core.jit.decorators import hot_kernel, inline, signed
from core.rbp.field import field
from core.rbp.matrix import Graph, Matrix

_CANDIDATES = 400
_KEPT = 20
_ROUNDS = 6


def select_labels(matrix: Matrix, rng: np.random.Generator) -> Matrix:
    """Return the matrix with labels under which the code has few light words."""
    q = matrix.q
    if q == 2:
        return matrix
    elements = np.arange(q)
    hadamard = (-1.0) ** np.bitwise_count(elements[:, None] & elements)
    # At this t, light words and typical words weigh the same in the enumerator.
    critical = 2 ** (len(matrix.row_weights) / matrix.column_count) - 1
    prior = critical ** np.bitwise_count(elements).astype(float)
    spectra = prior[field(q).quotient.T] @ hadamard / prior.sum()

    good = {
        degree: _good_tuples(spectra, degree, rng)
        for degree in sorted(set(matrix.row_weights.tolist()))
    }
    labels = np.concatenate(
        [rng.permutation(rng.choice(good[degree])) for degree in matrix.row_weights.tolist()]
    )
    from_checks = np.ones((len(labels), q))
    scratch = np.empty((3, int(matrix.row_weights.max()), q))
    for _ in range(_ROUNDS):
        order = rng.permutation(len(matrix.row_weights))
        _improve_in_place(matrix.graph, labels, prior, from_checks, order, scratch)
    return replace(matrix, labels=labels)


def _good_tuples(
    spectra: NDArray[np.float64], degree: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """Return the best of many coordinate descents. `spectra` has the prior's under each label."""
    tuples = rng.integers(1, len(spectra), (_CANDIDATES, degree))
    for position in list(range(min(degree, 32))) * 3:
        others = spectra[np.delete(tuples, position, axis=1)].prod(axis=1)
        tuples[:, position] = 1 + np.argmin(others @ spectra[1:].T, axis=1)
    return tuples[np.argsort(spectra[tuples].prod(axis=1).sum(axis=1))[:_KEPT]]


@hot_kernel
def _improve_in_place(
    graph: Graph,
    labels: NDArray[np.int64],
    prior: NDArray[np.float64],
    from_checks: NDArray[np.float64],
    order: NDArray[np.int64],
    scratch: NDArray[np.float64],
) -> None:
    """Run a round of belief propagation around the zero word, giving each edge its best label."""
    q, incoming, others = len(prior), scratch[0], scratch[2, 0]
    for check in order:
        start = signed(graph.starts[check])
        spectra = scratch[1, : signed(graph.starts[check + 1]) - start]
        for j in range(len(spectra)):
            twin, total = signed(graph.twin[start + j]), 0.0
            for a in range(q):
                incoming[j, a] = prior[a] if twin == start + j else prior[a] * from_checks[twin, a]
                total += incoming[j, a]
            for a in range(q):
                incoming[j, a] /= total
            _set_spectrum(spectra[j], incoming[j], graph.product[labels[start + j]])
        for j in range(len(spectra)):
            _convolve_others(spectra, j, others)
            labels[start + j] = _best_label(graph, incoming[j], others)
            _set_spectrum(spectra[j], incoming[j], graph.product[labels[start + j]])
        for j in range(len(spectra)):
            _convolve_others(spectra, j, others)
            for a in range(q):
                from_checks[start + j, a] = max(others[graph.product[labels[start + j], a]], 1e-12)


@inline
def _best_label(graph: Graph, message: NDArray[np.float64], others: NDArray[np.float64]) -> int:
    best, lowest = 1, np.inf
    for label in range(1, len(message)):
        score = 0.0
        for a in range(len(message)):
            score += message[a] * others[graph.product[label, a]]
        if score < lowest:
            best, lowest = label, score
    return best


@inline
def _set_spectrum(
    spectrum: NDArray[np.float64], message: NDArray[np.float64], multiples: NDArray[np.uint8]
) -> None:
    for a in range(len(message)):
        spectrum[multiples[a]] = message[a]
    _transform(spectrum)


@inline
def _convolve_others(
    spectra: NDArray[np.float64], left_out: int, result: NDArray[np.float64]
) -> None:
    for a in range(len(result)):
        result[a] = 1
        for j in range(len(spectra)):
            if j != left_out:
                result[a] *= spectra[j, a]
    _transform(result)


@inline
def _transform(x: NDArray[np.float64]) -> None:
    """Apply the Walsh-Hadamard transform in place."""
    bit = 1
    while bit < len(x):
        for i in range(len(x)):
            if not i & bit:
                x[i], x[i + bit] = x[i] + x[i + bit], x[i] - x[i + bit]
        bit *= 2

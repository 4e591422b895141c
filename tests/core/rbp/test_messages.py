"""The kernel against plain NumPy, and plain NumPy against brute force."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from benchmarks.reference_bp import ReferenceBp, normalised
from codes.rbp.construction import build_matrix
from core.jit.vector_types import Lanes
from core.rbp import messages
from core.rbp.field import POLYNOMIALS, field
from core.rbp.matrix import Matrix

STRENGTH = 2.4


def syndromes(matrix, words):
    terms = field(matrix.q).product[matrix.labels, words[..., matrix.columns]]
    return np.bitwise_xor.reduceat(terms, matrix.graph.starts[:-1].astype(int), axis=-1)


class Kernel:
    def __init__(self, matrix, source):
        self.matrix, self.source, self.q = matrix, source, Lanes(matrix.q)
        self.state = messages.allocate(matrix, weighted=False)
        costs = np.full(
            (matrix.column_count, field(matrix.q).p), round(STRENGTH * messages.NAT), np.int16
        )
        messages.set_priors(self.q, matrix.graph, self.state, costs)
        messages.reset(self.q, self.state)
        self.state.syndromes[:] = syndromes(matrix, source)

    def sweep(self, order, gamma, rest=0.0, longest_rest=5.0, power=1.0):
        graph, order = self.matrix.graph, order.astype(np.uint32)
        return messages.sweep(
            self.q, graph, self.state, order, gamma, rest, True, longest_rest, power
        )

    def to_check(self):
        """As probabilities over each variable's values, out of its check's frame."""
        flips = np.arange(self.matrix.q) ^ self.source[self.matrix.columns, None]
        lanes = field(self.matrix.q).product[self.matrix.labels[:, None], flips]
        return normalised(
            np.exp(np.take_along_axis(self.state.to_check, lanes, axis=1) / messages.NAT)
        )


def small_code(q):
    matrix = build_matrix(q, Fraction(1, 2), 60 * field(q).p, b=2)
    return matrix, np.random.default_rng(q).integers(0, q, matrix.column_count)


@pytest.mark.parametrize("gamma", [0.0, 0.3])
@pytest.mark.parametrize("q", POLYNOMIALS)
def test_kernel_messages_match_the_reference(q, gamma):
    matrix, source = small_code(q)
    kernel, reference = Kernel(matrix, source), ReferenceBp(matrix, source, STRENGTH)
    errors, signals = [], []
    for check in np.random.default_rng(0).permutation(len(matrix.row_weights)):
        reference.to_check = kernel.to_check()  # So that rounding does not pile up.
        kernel.sweep(np.array([check]), gamma)
        reference.update(np.array([check]), gamma)
        written = matrix.graph.twin[matrix.rows == check]
        errors.extend(np.log(kernel.to_check() / reference.to_check)[written])
        signals.extend(np.log(reference.priors[matrix.columns] / reference.to_check)[written])
    # Each of the kernel's logarithms is off by up to 6%, far less than an update changes.
    assert np.abs(errors).max() < 0.25
    assert np.abs(errors).mean() < 0.05
    assert np.abs(signals).mean() > 0.5


@pytest.mark.parametrize("q", [2, 4, 8])
def test_bp_on_a_tree_is_exact(q):
    rng = np.random.default_rng(q)
    matrix = Matrix(
        q, 6, np.array([3, 3, 2]), np.array([0, 1, 2, 2, 3, 4, 4, 5]), rng.integers(1, q, 8)
    )
    source = rng.integers(0, q, 6)
    words = np.array(list(product(range(q), repeat=6)))
    words = words[~syndromes(matrix, words).any(axis=1)]
    chances = normalised(np.exp(-STRENGTH * np.bitwise_count(words ^ source).sum(axis=1)))
    exact = np.array([np.bincount(column, chances, q) for column in words.T])

    kernel, reference = Kernel(matrix, source), ReferenceBp(matrix, source, STRENGTH)
    for check in [0, 1, 2, 1, 0]:
        kernel.sweep(np.array([check]), 0.0)
        reference.update(np.array([check]))
    assert reference.marginals() == pytest.approx(exact)
    assert reference.bethe_entropy() == pytest.approx(-(chances * np.log2(chances)).sum())
    inner = kernel.to_check()[[2, 5]] * kernel.to_check()[[3, 6]] / reference.priors[[2, 4]]
    assert normalised(inner) == pytest.approx(exact[[2, 4]], abs=0.03)
    assert (exact[np.arange(6), kernel.state.flips ^ source] > 0.85 * exact.max(axis=1)).all()


def test_settled_checks_rest_and_wake_again():
    matrix, source = small_code(16)
    kernel, order = Kernel(matrix, source), np.arange(len(matrix.row_weights))
    counts = [kernel.sweep(order, 0.5, rest=0.7) for _ in range(40)]
    assert counts[0] == len(order)
    assert len(order) <= sum(counts[-6:]) < 4 * len(order)


def test_a_power_scales_the_logarithms_of_what_is_sent():
    matrix, source = small_code(16)
    plain, soft = Kernel(matrix, source), Kernel(matrix, source)
    plain.sweep(np.array([0]), 0.0)
    soft.sweep(np.array([0]), 0.0, power=0.75)
    written = matrix.graph.twin[matrix.rows == 0]
    assert np.abs(soft.state.to_check - 0.75 * plain.state.to_check)[written].max() <= 1

"""Builds the matrix of a b-reduced ultra-sparse code for any q, rate and n."""

from enum import StrEnum
from fractions import Fraction

import numpy as np

from codes.rbp.graphs import Ends, check_degrees, peg_graph, random_graph
from codes.rbp.labels import select_labels
from core.errors import InvalidInputError
from core.rbp.field import POLYNOMIALS, field
from core.rbp.leaf_removal import in_removal_order
from core.rbp.matrix import MAX_BLOCK_BITS, Matrix

_ATTEMPTS = 200


class Construction(StrEnum):
    PEG = "peg"
    RANDOM = "random"


def information_symbols(q: int, rate: Fraction, n: int) -> int:
    """Return floor(rate * n / p), so that k / n never exceeds the rate, or refuse the key."""
    if q not in POLYNOMIALS:
        raise InvalidInputError(f"q must be one of {', '.join(map(str, POLYNOMIALS))}")
    p = field(q).p
    if n % p or not 0 < n <= MAX_BLOCK_BITS:
        raise InvalidInputError(
            f"n must be a multiple of {p}, the bits in a symbol of GF({q}), and at most"
            f" {MAX_BLOCK_BITS}"
        )
    symbols = int(rate * n / p)
    if not 0 < symbols < n // p:
        raise InvalidInputError(
            "this rate and n leave no information symbol or no check; use a larger n"
        )
    return symbols


def default_reduction(q: int, rate: Fraction, n: int) -> int:
    """Return how many checks to remove. Leaves let defects escape, but are poorly coded."""
    variables = n // max(field(q).p, 6)  # Small fields want no more leaves than GF(64).
    return max(
        1,
        min(round(variables**0.5 * rate * (1 - rate) + 0.5), information_symbols(q, rate, n) // 4),
    )


def build_matrix(
    q: int,
    rate: Fraction,
    n: int,
    b: int,
    seed: int = 0,
    construction: Construction = Construction.PEG,
    selected_labels: bool = True,
) -> Matrix:
    """Draw a graph, remove b checks and choose labels. Rows come in an order of leaf removal."""
    free = information_symbols(q, rate, n)
    if not 1 <= b <= free:
        raise InvalidInputError(f"b must be from 1 to {free}, the number of information symbols")
    variables = n // field(q).p
    degrees = check_degrees(variables, variables - free + b)
    rng = np.random.default_rng(seed)
    draw_graph = peg_graph if construction is Construction.PEG else random_graph
    for _ in range(_ATTEMPTS):
        try:
            matrix = in_removal_order(_reduce(rng.permutation(draw_graph(degrees, rng)), b, q, rng))
        except InvalidInputError:  # The graph fell into pieces, one of them without a leaf.
            continue
        return select_labels(matrix, rng) if selected_labels else matrix
    raise InvalidInputError("no connected graph was found for this key; use the PEG construction")


def _reduce(ends: Ends, b: int, q: int, rng: np.random.Generator) -> Matrix:
    """Drop the first b checks, which are of the higher degree, and label the rest at random."""
    rows, columns = ends.ravel() - b, np.repeat(np.arange(len(ends)), 2)
    kept = np.flatnonzero(rows >= 0)
    kept = kept[np.argsort(rows[kept], kind="stable")]
    return Matrix(
        q, len(ends), np.bincount(rows[kept]), columns[kept], rng.integers(1, q, len(kept))
    )

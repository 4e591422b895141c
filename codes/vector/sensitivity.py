"""Estimates how much an error in each direction moves the scores that decide a ranking.

An error e moves a row's score by g.e, so its cost is e^T W e, where W is the mean of g g^T over
queries and the rows that are near to them.

| metric | the gradient g, for a query q and a row x |
| --- | --- |
| dot | q |
| cosine | the part of q at right angles to x |
| l2 | q - x |
"""

from typing import NamedTuple

import numpy as np

from codes.options import Metric
from codes.vector.recall import nearest
from codes.vector.spectrum import Pause, Reals, Spectrum
from core.vector.row_code import Rows, batches, row_norms

MOST_STRETCHED_DIMENSIONS = 2048
"""Beyond, a decomposition takes too long, and two matrices would not fit into a code's file."""
POWER = 0.8
"""Errors are weighed by W to this power. Recall is lower at 1, which suits only small errors."""
_RANKS = [4, 9, 14]  # Of the rows that contend for a query's top ten.
_MOST_QUERIES, _STAND_INS, _MOST_SEARCHED = 2000, 1200, 2500
_FLOOR = 0.1  # Times the median weight. No direction is left with none.
_GREATEST_ALONG_AXES, _GREATEST_STRETCHED = 1e3, 1e6  # Likewise. An int16 axis spans no more.


class Stretch(NamedTuple):
    """rows @ forward lie in a space where squared error is weighted error. `back` undoes it."""

    forward: Rows
    back: Rows


def score_gradients(rows: Rows, queries: Rows | None, metric: Metric) -> Rows:
    """Return gradients of unit length, a query's together. With no queries, the rows stand in."""
    if metric == Metric.DOT:
        return _unit(rows if queries is None else queries)
    rows, queries = rows[:_MOST_SEARCHED], None if queries is None else queries[:_MOST_QUERIES]
    asking = rows[:_STAND_INS] if queries is None else queries
    near = rows[nearest(rows, queries, _RANKS[-1] + 1, metric, asking)[:, _RANKS].ravel()]
    asking = asking.repeat(len(_RANKS), axis=0)
    if metric == Metric.COSINE:
        asking, near = _unit(asking), _unit(near)
        near *= np.einsum("ij,ij->i", asking, near)[:, None]
    return _unit(asking - near)


def axis_weights(gradients: Rows, axes: Rows, pause: Pause) -> Reals:
    """Return W along each of some orthonormal axes, with a median of about 1."""
    squares = np.zeros(len(axes))
    for batch in batches(*gradients.shape):
        pause()
        squares += np.square(gradients[batch] @ axes.T).sum(axis=0)
    return _bounded(squares, _GREATEST_ALONG_AXES)


def stretch_for(gradients: Rows, rows: Spectrum, rng: np.random.Generator, pause: Pause) -> Stretch:
    """Return W^(POWER / 2) and its inverse. `rows` must have an axis for every dimension.

    A few hundred gradients leave most of W unknown. So they are whitened by the rows' covariance,
    and their eigenvalues are cross-validated. Where they say nothing, W then follows the rows.
    """
    roots = np.sqrt(_bounded(rows.variances, _GREATEST_STRETCHED)).astype(np.float32)
    whitened = gradients @ rows.axes.T / roots
    whitened[::2] *= -1  # A spectrum leaves out the mean, which W must keep.
    own = Spectrum.of(whitened, len(roots), rng, pause, is_quick=True)
    factor = (own.axes * roots @ rows.axes) * np.sqrt(own.variances)[:, None]
    pause()
    values, vectors = np.linalg.eigh(factor.T @ factor)
    lengths = _bounded(values, _GREATEST_STRETCHED) ** (POWER / 2)
    return Stretch((vectors * lengths).astype(np.float32), (vectors / lengths).T.astype(np.float32))


def _bounded(weights: Reals, greatest: float) -> Reals:
    usual = max(float(np.median(weights)), weights.max() / 1e9, 1e-300)
    bounded: Reals = (weights / usual).clip(0, greatest) + _FLOOR
    return bounded


def _unit(rows: Rows) -> Rows:
    return np.array(rows / row_norms(rows).clip(1e-300)[:, None], np.float32)

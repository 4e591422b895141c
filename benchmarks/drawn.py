"""Sources whose bits depend on their neighbours, drawn from a generator."""

import itertools

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Truths = NDArray[np.bool_]


def markov_chain(rng: Generator, length: int, change: float) -> Truths:
    return np.logical_xor.accumulate(rng.random(length) < change)


def smooth_noise(rng: Generator, shape: tuple[int, ...], radius: float) -> NDArray[np.float64]:
    """Normal values of variance 1, blurred over about `radius` places along each axis."""
    squares = sum(
        np.square(each) for each in np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    )
    spectrum = np.fft.fftn(rng.normal(size=shape)) * np.exp(-2 * (np.pi * radius) ** 2 * squares)
    values = np.fft.ifftn(spectrum).real
    return values / values.std()


def blobs(rng: Generator, shape: tuple[int, ...], radius: float = 1.5) -> Truths:
    """A thresholded picture, a stack of them, or in one dimension an oversampled one-bit signal."""
    return smooth_noise(rng, shape, radius) + rng.normal(0, 0.1, shape) > 0


def dithered(grey: NDArray[np.float64]) -> Truths:
    """Floyd and Steinberg's error diffusion, of values from 0 to 1."""
    rows = np.pad(grey, ((0, 1), (1, 1))).tolist()
    for row, below in itertools.pairwise(rows):
        for x in range(1, len(row) - 1):
            error, row[x] = row[x] - (row[x] > 0.5), row[x] > 0.5
            row[x + 1] += error * 7 / 16
            for step, share in ((-1, 3), (0, 5), (1, 1)):
                below[x + step] += error * share / 16
    return np.array(rows)[:-1, 1:-1] > 0.5


def related_columns(rng: Generator, rows: int, columns: int) -> Truths:
    """Like a table of fingerprints: each column mostly follows two of those before it."""
    table = rng.random((rows, columns)) < 0.4
    for column in range(8, columns):
        first, second = table[:, rng.choice(column, 2, replace=False)].T
        rule = first & second if column % 2 else first | second
        table[:, column] = rule ^ (rng.random(rows) < 0.06)
    return table

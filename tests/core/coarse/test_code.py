from contextlib import suppress

import numpy as np
import pytest

from benchmarks.drawn import smooth_noise
from codes.coarse.plans import outline_length
from core.adaptive.code import write_segment
from core.bits import Bits
from core.coarse.code import CoarseCode
from core.coarse.downsampling import downsampled
from core.coarse.encoder import CoarseEncoder, CoarseParameters, Limit
from core.coarse.fitting import Fit
from core.coarse.header import RADII, Grid, Header
from core.coarse.interpolation import Taps, taps_of
from core.coarse.target import Target
from core.coarse.writing import write_coarse
from core.code import StopFlag
from core.errors import DamagedDataError, StoppedError
from tests.reference import coarse as reference

PARAMETERS = CoarseParameters(sweeps=2, tolerance=0.15)


def text(bits):
    return "".join(map(str, bits.unpack()))


def segment(height, width, grids, numbers, rng):
    counts = np.bincount(numbers, minlength=len(grids))
    cells = [
        rng.integers(2, size=count * grid.rows * grid.columns, dtype=np.uint8)
        for grid, count in zip(grids, counts, strict=False)
    ]
    streams = [Bits.pack(write_segment(None, each)) for each in cells]
    header = Header(height, width, tuple(grids), np.uint8(numbers), tuple(map(len, streams)))
    return Bits.join([header.bits(), *streams])


def masks(seed, count=4, shape=(60, 75), radius=6):
    rng = np.random.default_rng(seed)
    return np.stack([smooth_noise(rng, shape, radius) > 0.3 for _ in range(count)])


def encoded(stack, limit, allowance, weights=None):
    outline = outline_length(Bits.pack(stack), *stack.shape[1:])
    encoder = CoarseEncoder(*stack.shape[1:], outline, limit, allowance, PARAMETERS)
    info, _ = encoder.encode(Bits.pack(stack), weights, 0, StopFlag())
    return info, CoarseCode().decode(info, stack.size).unpack().reshape(stack.shape) > 0


@pytest.mark.parametrize("seed", range(40))
def test_any_grids_decode_as_the_specification_says(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(1, [20, 90]).tolist()
    limits = height, -(-width // (1 + seed % 9)), RADII[-1]
    draws = rng.integers([1, 1, RADII[0]], limits, (1 + seed % 3, 3), endpoint=True)
    grids = [Grid(*each) for each in draws.tolist()]
    numbers = rng.permutation(len(grids) + 1) % len(grids)
    info, length = segment(height, width, grids, numbers, rng), len(numbers) * height * width
    restored = CoarseCode().decode(info, length)
    assert text(restored) == reference.decode("coarse", text(info), length, None)


def test_no_sum_overflows():
    for pixels, cells in (999, 37), (64, 64), (1000, 9):
        taps, totals = Taps.of(pixels, cells, RADII[-1]), np.zeros(2 * pixels + 64, int)
        for first, weights in zip(taps.firsts, taps.weights, strict=True):
            totals[first : first + len(weights)] += weights
        assert totals.max() ** 2 < 2**15


@pytest.mark.parametrize(
    ("grids", "numbers", "length"),
    [
        ([Grid(6, 5, 8)], [0], 25),
        ([Grid(5, 6, 8)], [0], 25),
        ([Grid(2, 2, 17)], [0], 25),
        ([Grid(2, 2, 8)], [0], 26),
        ([Grid(2, 2, 8)], [0], 50),
        ([Grid(2, 2, 8)] * 2, [0, 0], 50),
        ([Grid(2, 2, 8)] * 3, [0, 1, 2, 3], 100),
        ([Grid(2, 2, 8)] * 9, range(9), 225),
    ],
)
def test_an_impossible_header_is_damage(grids, numbers, length):
    with pytest.raises(DamagedDataError):
        CoarseCode().decode(segment(5, 5, grids, list(numbers), np.random.default_rng(0)), length)


def test_damage_is_an_error_or_gives_the_length():
    stack, rng = masks(0), np.random.default_rng(0)
    info, _ = encoded(stack, Limit.FLIPS, 400)
    for at in range(200):
        bits = info.unpack()[: len(info) - rng.integers(2) * rng.integers(len(info) - 200)].copy()
        bits[at] ^= 1
        with suppress(DamagedDataError):
            assert len(CoarseCode().decode(Bits.pack(bits), stack.size)) == stack.size


@pytest.mark.parametrize("seed", range(12))
def test_downsampling_takes_the_weighted_majority(seed):
    pictures, rng = masks(seed).view(np.uint8), np.random.default_rng(seed)
    _, height, width = pictures.shape
    grid = Grid(*(int(rng.integers(1, side + 1)) for side in (height, width)), radius=4)

    def matrix(taps):
        dense = np.zeros((len(taps.firsts), taps.pixels + taps.weights.shape[1]), int)
        for row, first, weights in zip(dense, taps.firsts, taps.weights, strict=True):
            row[first:][: len(weights)] = weights
        return dense[:, : taps.pixels]

    down, across = map(matrix, taps_of(grid, height, width))
    ones, zeros = (down @ each @ across.T for each in (pictures, 1 - pictures))
    cells, is_mixed = downsampled(Target.of(pictures, None, StopFlag()), grid)
    assert np.array_equal(cells, ones > zeros)
    assert np.array_equal(is_mixed, 11 * np.minimum(ones, zeros) > np.maximum(ones, zeros))


@pytest.mark.parametrize("step", [0.5, 1, 2.3, 7, 30])
def test_a_fit_knows_what_the_decoder_restores(step):
    pictures = masks(1).view(np.uint8)
    fit = Fit(Target.of(pictures, None, StopFlag()), step, radius=9, sweeps=2)
    restored = CoarseCode().decode(write_coarse(fit, rescues=False), pictures.size)
    assert (restored ^ Bits.pack(pictures)).count_ones() == fit.losses.flips
    assert (fit.losses.flips == 0) == (step < 1)


@pytest.mark.parametrize("seed", range(6))
def test_limits_are_met_closely(seed):
    stack = masks(seed)
    for flips in 0, 5, 200, 800:
        count = np.count_nonzero(encoded(stack, Limit.FLIPS, flips)[1] != stack)
        assert 0.8 * flips * (flips > 100) <= count <= flips
    for bits in 700, 1500:
        assert 0.85 * bits <= len(encoded(stack, Limit.BITS, bits)[0]) <= bits


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 1, 50), (3, 50, 1), (40, 2, 3), (1, 300, 7)])
def test_odd_shapes_keep_to_the_limit(shape):
    stack = np.random.default_rng(0).random(shape) < 0.4
    for flips in 0, stack.size // 3:
        assert np.count_nonzero(encoded(stack, Limit.FLIPS, flips)[1] != stack) <= flips


def test_small_objects_go_to_finer_grids():
    stack = masks(2, count=6)
    stack[3:] = False
    stack[3, 9, 9] = stack[4, 20:23, 30:33] = True
    _, restored = encoded(stack, Limit.FLIPS, 1200)
    assert restored.any(axis=(1, 2)).tolist() == [True] * 5 + [False]


def test_weights_move_the_flips():
    stack = masks(3)
    weights = np.where(stack, 1, 0.1).ravel()
    plain, weighted = (encoded(stack, Limit.BITS, 900, each)[1] for each in (None, weights))
    assert np.count_nonzero(stack & ~weighted) < np.count_nonzero(stack & ~plain) / 2


def test_it_stops_when_told():
    (stop := StopFlag()).set()
    with pytest.raises(StoppedError):
        CoarseEncoder(60, 75, 999, Limit.FLIPS, 99, PARAMETERS).encode(
            Bits.pack(masks(0)), None, 0, stop
        )

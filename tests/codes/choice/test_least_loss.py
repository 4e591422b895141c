from itertools import pairwise

import numpy as np
import pytest

from benchmarks.drawn import blobs, related_columns, smooth_noise
from codes.choice.vanishing import SliceWatch
from core.bits import Bits
from core.source.flat_array import FlatArray
from core.source.geometry import Stack
from tests.support import column_bits, opened, pack, unpack_bits

RNG = np.random.default_rng(0)
SMALL_OBJECTS = np.zeros((8, 96, 96), bool)
SMALL_OBJECTS[:4] = [smooth_noise(RNG, (96, 96), 1) > 0.3 for _ in range(4)]
for number in range(4, 7):
    SMALL_OBJECTS[number, 8 * number : 8 * number + 3, 60:63] = True


def restored(array, weights=None, **options):
    source = opened(array)
    source = source if weights is None else source.weighted(FlatArray.of_values(weights.ravel()))
    container, report = pack(source, family="auto", **options)
    return unpack_bits(container).unpack().reshape(array.shape) > 0, report


@pytest.mark.parametrize("effort", ["fast", "balanced"])
@pytest.mark.parametrize("is_inverted", [False, True])
def test_small_objects_are_kept(effort, is_inverted):
    masks, report = restored(SMALL_OBJECTS ^ is_inverted, rate=0.1, effort=effort)
    assert ((masks ^ is_inverted) & SMALL_OBJECTS).any(axis=(1, 2)).tolist() == [True] * 7 + [False]
    assert (report.caveats, report.weighted_distortion) == ((), None)


@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0)])
def test_slices_that_cannot_be_kept_are_named(axes):
    stack = SMALL_OBJECTS.transpose(axes).copy()
    masks, report = restored(stack, rate=0.0002)
    blank = np.flatnonzero(~(masks & stack).transpose(np.argsort(axes)).any(axis=(1, 2))[:7])
    names = ", ".join(f"[{each}]" if axes[0] == 0 else f"[..., {each}]" for each in blank)
    assert len(blank) > 2
    assert [names in each.message for each in report.caveats if each.code == "slices_vanished"] == [
        True
    ]


@pytest.mark.parametrize("seed", range(20))
def test_slices_are_followed_through_pieces_of_any_length(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 5, 4)
    array = rng.random(shape) < rng.choice([0.05, 0.95])
    back, watch = array ^ (rng.random(shape) < 0.4), SliceWatch(Stack(*shape.tolist()))
    for start, stop in pairwise(np.unique([0, *rng.integers(array.size, size=3), array.size])):
        watch.add(Bits.pack(array.ravel()[start:stop]), Bits.pack(back.ravel()[start:stop]))
    for bit in 0, 1:
        survives = ((array == bit) & (back == bit)).any(axis=(1, 2))
        assert (watch.lost[bit] == (array == bit).any(axis=(1, 2)) & ~survives).all()


@pytest.mark.parametrize(
    "array",
    [
        related_columns(RNG, 300, 40) & (RNG.random((300, 40)) < 0.15),
        column_bits(np.geomspace(0.001, 0.3, 200), 200),
        blobs(RNG, (90, 100)),
    ],
    ids=["table", "sparse", "picture"],
)
@pytest.mark.parametrize("weight_of_ones", [1.05, 10])
def test_weights_do_no_harm(array, weight_of_ones):
    weights = np.where(array, weight_of_ones, 1.0)
    plain, (weighted, report) = restored(array, rate=0.15)[0], restored(array, weights, rate=0.15)
    assert report.weighted_distortion == pytest.approx(np.average(weighted != array, None, weights))
    assert report.weighted_distortion <= np.average(plain != array, None, weights) + 1e-9

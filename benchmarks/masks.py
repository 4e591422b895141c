"""Smooth masks below their exact size, and the same masks in other layouts.

The baseline keeps the majority of each square exactly, and blurs it. The real masks are regions of
scikit-image's pictures, found by thresholds or segmentation. The last six had no part in tuning.
"""

import statistics
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.drawn import Truths, smooth_noise
from benchmarks.measuring import at_least, at_most, fresh_generator, source_of, table, timed
from codes.options import Family, Options

_STEPS = 2, 3, 4, 6
_EXACT = Options(Family.AUTO, max_distortion=0)
_ROUNDS = 5


def _blobs() -> Truths:
    rng = fresh_generator()
    return np.stack([smooth_noise(rng, (120, 160), 9) > 0.5 for _ in range(50)])


def _sources() -> dict[str, Truths]:
    from scipy import ndimage
    from skimage import data, segmentation

    def regions(labels: NDArray[np.int64]) -> Truths:
        return np.stack([labels == each for each in np.unique(labels)])

    def levels(grey: NDArray[np.number]) -> Truths:
        return np.stack([grey > level for level in np.percentile(grey, range(15, 90, 10))])

    rocket = segmentation.felzenszwalb(data.rocket(), scale=300, sigma=2, min_size=3000)
    astronaut = segmentation.felzenszwalb(data.astronaut(), scale=300, sigma=2, min_size=3000)
    return {
        "50 drawn blobs": _blobs(),
        "a film of blobs": smooth_noise(fresh_generator(), (40, 128, 128), 7) > 0.5,
        "regions of coffee": regions(segmentation.slic(data.coffee(), 20, sigma=2)),
        "regions of rocket": regions(rocket),
        "levels of cell": levels(ndimage.gaussian_filter(data.cell(), 3)),
        "levels of camera": levels(ndimage.median_filter(data.camera(), 9)),
        "regions of a cat": regions(segmentation.slic(data.chelsea(), 12, sigma=2)),
        "regions of astronaut": regions(astronaut),
        "levels of moon": levels(ndimage.gaussian_filter(data.moon().astype(float), 4)),
        "levels of coins": levels(ndimage.median_filter(data.coins(), 7)),
        "one horse": ~data.horse()[None],
        "one clock": ndimage.gaussian_filter(data.clock(), 2)[None] > 165,
    }


def _baseline(masks: Truths, step: int) -> tuple[int, float]:
    """Return its bytes and its distortion."""
    from scipy import ndimage
    from skimage.measure import block_reduce

    _, height, width = masks.shape
    padded = np.pad(masks, ((0, 0), (0, -height % step), (0, -width % step)), "edge")
    shares = block_reduce(padded, (1, step, step), np.mean)
    around = ndimage.uniform_filter(shares, (1, 3, 3))
    kept = np.where(shares == 0.5, around, shares) > 0.5
    blocks = np.kron(kept, np.ones((1, step, step), np.float32))
    blurred = ndimage.gaussian_filter(blocks, 0.6 * step, mode="nearest", axes=(1, 2))
    flips = (blurred[:, :height, :width] > 0.5) != masks
    return len(timed(source_of(kept), _EXACT).container), float(flips.mean())


def _speed_ratio(ours: Callable[[], object], rival: Callable[[], object]) -> float:
    def seconds(call: Callable[[], object]) -> float:
        start = time.process_time()
        call()
        return time.process_time() - start

    return statistics.median(seconds(rival) / seconds(ours) for _ in range(_ROUNDS))


def _against_the_baseline() -> Iterator[list[object]]:
    for name, stack in _sources().items():
        code = partial(timed, source_of(stack))
        exact = partial(code, Options(Family.AUTO, rate=Fraction(1, 2)))
        whole = len(exact().container)
        for step in _STEPS:
            size, distortion = _baseline(stack, step)
            bounded = partial(code, Options(Family.AUTO, max_distortion=distortion))
            answer = bounded()
            rate = Fraction(answer.report.tally.info_length, stack.size)
            at_rate = partial(code, Options(Family.AUTO, rate=rate))
            yield [
                name,
                f"{distortion:.4f}",
                answer.report.method,
                f"{len(answer.container) / whole:.2f}",
                at_most(len(answer.container) / size, 1, 2),
                at_least(_speed_ratio(at_rate, exact), 1),
                at_least(_speed_ratio(bounded, exact), 1),
            ]


def _layouts() -> Iterator[list[object]]:
    stack = _blobs()
    others = {"an axis of length 1": stack[..., None], "masks last": stack.transpose(1, 2, 0)}
    for label, options in ("exact", _EXACT), ("at 0.02", Options(Family.AUTO, max_distortion=0.02)):
        plain = len(timed(source_of(stack), options).container)
        for name, other in others.items():
            size = len(timed(source_of(other.copy()), options).container)
            yield [f"{name}, {label}: bytes", at_most(size / plain, 1.03, 3)]
    pairs = np.stack([smooth_noise(fresh_generator(), (60_000,), 3) > 0 for _ in range(2)], 1)
    options = Options(Family.AUTO, rate=Fraction(1, 5))
    columns, flat = (timed(source_of(each), options).report for each in (pairs, pairs.ravel()))
    yield ["two channels, flat: distortion", at_most(flat.distortion / columns.distortion, 1.1, 3)]


def masks() -> None:
    sizes = ["bytes, to exact", "to the baseline"]
    speeds = ["speed with rate, to exact", "with max_distortion"]
    header = ["source", "distortion", "method", *sizes, *speeds]
    table("Masks at the distortions of grids of 2, 3, 4 and 6", header, _against_the_baseline())
    table("Other layouts", ["layout", "to the plain layout"], _layouts())

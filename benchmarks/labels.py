"""Label maps against PNG and xz, and what a picture costs beyond its array."""

import io
import lzma
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from benchmarks.drawn import smooth_noise
from benchmarks.measuring import at_most, fresh_generator, npy, restored, table, timed
from codes.options import Family, Options

EXACTLY = Options(max_distortion=0)


def label_maps() -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield maps that are drawn afresh, and segmentations of scikit-image's photographs."""
    from skimage import data, measure, segmentation

    rng = fresh_generator()

    def field(*shape: int, radius: float) -> NDArray[np.float64]:
        return smooth_noise(rng, shape, radius)

    yield "4 nested classes, 16 slices", np.digitize(field(16, 64, 64, radius=4), [0.3, 0.9, 1.5])
    yield "21 classes", np.argmax([field(384, 512, radius=30) for _ in range(21)], axis=0)
    yield "separate cells", measure.label(field(512, 512, radius=4) > 1)
    yield "sparse counts", (rng.random((400, 1024)) < 0.03) * rng.geometric(0.6, (400, 1024))
    yield "astronaut, segmented", segmentation.felzenszwalb(data.astronaut(), 300, min_size=100)
    yield "coffee, 1,000 superpixels", segmentation.slic(data.coffee(), 1000)
    yield "camera, 4 grey classes", np.digitize(data.camera(), [69, 134, 180])


def best_png(labels: NDArray[Any]) -> int:
    """Return the least size over grey and palette files and over zlib's strategies."""
    rows = labels.reshape(-1, labels.shape[-1])
    images = [Image.fromarray(rows)]
    if rows.dtype == np.uint8:  # A short palette packs several pixels in a byte, with no filter.
        images.append(Image.fromarray(rows))
        images[-1].putpalette(bytes(3 * (int(rows.max()) + 1)))
    sizes = []
    for image in images:
        for strategy in range(4):
            image.save(file := io.BytesIO(), "PNG", optimize=True, compress_type=strategy)
            sizes.append(file.tell())
    return min(sizes)


def _row(name: str, wide: NDArray[Any]) -> list[object]:
    narrow = wide.astype(np.min_scalar_type(wide.max()))
    xz = len(lzma.compress(narrow.tobytes(), preset=9 | lzma.PRESET_EXTREME))
    png, result = best_png(narrow), timed(source := npy(wide.astype(np.int64)), EXACTLY)
    assert restored(result.container) == source
    size, speed = len(result.container), wide.size / result.seconds / 1e6
    return [name, png, xz, size, at_most(size / min(xz, png), 1, 2), f"{speed:.1f}"]


def labels() -> None:
    maps = list(label_maps())
    timed(npy(maps[0][1]), EXACTLY)  # Compiles the kernels.
    table(
        "Exact label maps, in bytes. The peers get the narrowest dtype, and nearcode gets int64.",
        ["map", "PNG", "xz -9e", "nearcode", "share of the better peer", "million cells a second"],
        (_row(*each) for each in maps),
    )
    busy, lossy = smooth_noise(fresh_generator(), (256, 256), 0.6) > 0, Options(Family.AUTO)
    Image.fromarray(busy).save(file := io.BytesIO(), "PNG", dpi=(300, 300))
    picture, array = timed(file.getvalue(), lossy), timed(npy(busy), lossy)
    assert picture.report.distortion == array.report.distortion
    extra = at_most(len(picture.container) - len(array.container), 100, 0)
    print(f"\nA PNG has the distortion of its boolean array, in {extra} bytes more.")

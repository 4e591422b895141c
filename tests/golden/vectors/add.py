"""Adds the golden vectors that are missing: `python -m tests.golden.vectors.add`.

Each container has rows of every effort and kind, and rows of arbitrary bytes. None is rewritten.
"""

import hashlib
import io

import numpy as np

from codes.options import Effort
from codes.vector import graded
from codes.vector.entry import encoder_of
from codes.vector.loading import load_code
from codes.vector.sizes import code_without_fit
from codes.vector.spectrum import Spectrum
from core.bits import Bits
from core.container import ContainerWriter, Segment, code_parts
from core.container.digest import Digest
from core.container.layout import ArrayLayout
from tests.golden.add import extend
from tests.support import GOLDEN, clustered_vectors

FOLDER = GOLDEN / "vectors"
KEYS = [(8, 1), (9, 2), (11, 4), (8, 8), (63, 20), (64, 8), (130, 5), (384, 192), (1537, 1537)]
FITS = {
    "mean": (graded.with_mean_alone, 16, 6),
    "few-axes": (graded.with_axes, 24, 2),
    "axes": (graded.with_axes, 70, 60),
}
NAMES = [*(f"d{dimensions}-b{size}" for dimensions, size in KEYS), *FITS]


def code_of(name):
    if name not in FITS:
        return code_without_fit(*KEYS[NAMES.index(name)])
    make, dimensions, size = FITS[name]
    sample, rng = clustered_vectors(500, dimensions), np.random.default_rng(0)
    return load_code(make(Spectrum.of(sample, dimensions, rng, lambda: None), size).to_file())


def add(name):
    """Returns the hash of the restored floats."""
    code, rng = code_of(name), np.random.default_rng(0)
    rows = clustered_vectors(4, code.dimensions) * np.float32([[1], [1], [1e-20], [1e20]])
    rows[1] -= 3
    coded = np.vstack(
        [
            *(encoder_of(code, effort).encode_rows(rows) for effort in Effort),
            rng.integers(0, 256, (6, code.size), np.uint8),
            np.uint8([[0], [255]]).repeat(code.size, axis=1),
        ]
    )
    layout = ArrayLayout("float32", (len(coded), code.dimensions))
    segment = Segment(code.id, layout.length, Bits.from_bytes(coded.tobytes()))
    restored, digest = code.decode(segment.info, segment.length), Digest()
    digest.add(restored)
    writer = ContainerWriter(file := io.BytesIO())
    for frame in (layout, *code_parts(code.file), segment, digest.end(layout)):
        writer.write(frame)
    (FOLDER / f"{name}.ncz").write_bytes(file.getvalue())
    return hashlib.sha256(restored.data).hexdigest()


if __name__ == "__main__":
    extend(FOLDER / "sha256.json", NAMES, add)

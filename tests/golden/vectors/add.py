"""Adds the golden vectors that are missing: `python -m tests.golden.vectors.add`.

Each container has rows of every effort and kind, and rows of arbitrary bytes. None is rewritten.
"""

import hashlib
import io

import numpy as np

from codes.options import Effort, Metric
from codes.vector import graded
from codes.vector.entry import encoder_of
from codes.vector.learning import Learner
from codes.vector.loading import load_code
from codes.vector.sizes import code_without_fit
from codes.vector.spectrum import Spectrum
from codes.vector.staged import Parts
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
FOR_SEARCH = [
    "search-mean",
    "search-orthogonal",
    "search-slanted",
    "search-stages",
    "search-centroid-base",
]
NAMES = [*(f"d{dimensions}-b{size}" for dimensions, size in KEYS), *FITS, *FOR_SEARCH]


def sample_for(name):
    """Only the slanted code is for rows of any length."""
    rows = clustered_vectors(1500, 12)
    return rows if name == "search-slanted" else 3 * rows / np.linalg.norm(rows, axis=1)[:, None]


def code_for_search(name):
    held_out, rows = np.split(sample_for(name), [500])
    queries = clustered_vectors(300, 12, seed=1) * np.geomspace(1, 30, 12, dtype=np.float32)
    learner = Learner(rows, queries, Metric.DOT, 12, np.random.default_rng(0), lambda: None)
    base = learner.centroid_base(held_out, 5, Parts(2, True), lambda *_: None)
    assert len(base.base.centroids)
    design = {
        "search-mean": learner.mean_alone(),
        "search-orthogonal": learner.orthogonal(),
        "search-slanted": learner.slanted(),
        "search-stages": learner.after_centroids(base, held_out, is_slanted=True),
        "search-centroid-base": base,
    }[name]
    return load_code(design.tables(learner.blank, 5 if design is base else 7).to_file())


def code_of(name):
    if name in FOR_SEARCH:
        return code_for_search(name)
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
    if name in FOR_SEARCH:
        rows[:2] = sample_for(name)[:2]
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

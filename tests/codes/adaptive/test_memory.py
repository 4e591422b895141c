import numpy as np
import pytest

from benchmarks.drawn import blobs, markov_chain, related_columns
from codes.choice.analysis import SourceAnalysis
from core.source.geometry import Geometry, Kind
from tests.support import column_bits, opened

RNG = np.random.default_rng(0)


def analysis(array):
    return SourceAnalysis(opened(array), allows_model=True)


@pytest.mark.parametrize(
    ("array", "geometry"),
    [
        (markov_chain(RNG, 100_000, 0.3), Geometry(Kind.SEQUENCE)),
        (markov_chain(RNG, 100_000, 0.1).reshape(200, 500), Geometry(Kind.SEQUENCE)),
        (markov_chain(RNG, 80_000, 0.1).reshape(8, -1).T.ravel(), Geometry(Kind.SEQUENCE, 8)),
        (blobs(RNG, (200, 301)), Geometry(Kind.PICTURE, 301)),
        (np.packbits(blobs(RNG, (200, 320)), axis=1), Geometry(Kind.PICTURE, 320)),
        (markov_chain(RNG, 60_000, 0.1).reshape(300, 200).T, Geometry(Kind.PICTURE, 300)),
        (blobs(RNG, (100, 28, 28)), Geometry(Kind.PICTURE, 28, 28)),
        (related_columns(RNG, 1000, 100), Geometry(Kind.TABLE, 100)),
        (np.tile(RNG.random((1000, 50)) < 0.5, 2), Geometry(Kind.TABLE, 100)),
    ],
    ids=lambda value: str(getattr(value, "shape", "")),
)
def test_it_finds_out_what_a_source_is(array, geometry):
    found = analysis(array)
    assert found.has_memory
    assert [part.geometry for part in found.memory.parts] == [geometry]


def test_independent_bits_have_no_memory():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        shape = rng.integers(1, 400, 1 + seed % 3) // [1, 1, 20][: 1 + seed % 3] + 1
        assert not any(p.header for p in analysis(rng.random(shape[-2:]) < 0.5).memory.parts)
    for chances in ([0.1], [0.3] * 64, np.geomspace(0.001, 0.6, 200)):
        assert not analysis(column_bits(chances, 200_000 // len(chances))).has_memory


def test_a_source_is_cut_where_its_character_changes():
    size = 1 << 17
    kinds = [markov_chain(RNG, size, change) for change in (0.05, 0.5, 0.8, 0.8)]
    parts = analysis(np.concatenate(kinds)).memory.parts
    assert [(part.start // size, part.has_memory) for part in parts] == [
        (0, True),
        (1, False),
        (2, True),
    ]

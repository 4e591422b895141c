import numpy as np
import pytest

from core.bits import Bits
from core.errors import DamagedDataError
from core.passes.code import PassesCode
from core.passes.layout import Columns, Pictures
from core.passes.model import MAX_LENGTH, Model, Predictor, read_model
from tests.reference import passes as reference
from tests.reference.bits import to_text
from tests.support import random_bits

LAYOUTS = [
    (Columns((0,)), 1),
    (Columns((3,)), 301),
    (Columns((12,)), 40),
    (Columns((0,) * 9), 200),
    (Columns((0, 2, 0, 1, 0)), 298),
    (Pictures(23, 14, 2), 322),
    (Pictures(7, 5, 4), 200),
    (Pictures(6, 5, 1, depth=2), 200),
    (Pictures(4, 3, 0, depth=6), 60),
    (Pictures(1, 50, 2), 50),
    (Pictures(50, 1, 1), 150),
]


def any_predictor(where, rng):
    def weights(most):
        return rng.integers(-6, 7, rng.integers(most + 1)).tolist()

    references = weights(16 if where.references else 0)
    pairs = int(rng.integers(min(6, len(where.neighbours)) + 1))
    patterns = np.flatnonzero(rng.random(4**pairs) < (pairs and 1 / pairs)).tolist()
    return Predictor(
        density=int(rng.choice([0, 30, 60, 64, 80, 120, 255])),
        shift=int(rng.integers(6)),
        bias=int(rng.integers(-9, 9)),
        references=tuple((int(rng.integers(len(where.references))), each) for each in references),
        neighbours=tuple(weights(len(where.neighbours))),
        pairs=pairs,
        corrections=tuple((pattern, int(rng.integers(16))) for pattern in patterns),
    )


def any_model(layout, length, seed):
    rng = np.random.default_rng(seed)
    predictors = tuple(any_predictor(where, rng) for where in layout.grid(length).passes)
    return Model(int(rng.integers(16)), seed % 3 - 1, layout, predictors)


def any_segment(model, length, seed):
    """Any bits are a stream. Some of these run out before the last pass, and some do not."""
    return Bits.join([model.bits(length), random_bits(length >> seed % 4, seed)])


@pytest.mark.parametrize(("layout", "length"), LAYOUTS)
@pytest.mark.parametrize("seed", range(6))
def test_any_model_and_stream_decode_as_the_format_says(layout, length, seed):
    model = any_model(layout, length, seed)
    info = any_segment(model, length, seed)
    restored = PassesCode().decode(info, length)
    assert read_model(info, length)[0] == model
    expected = reference.decode("passes", to_text(info.data)[: len(info)], length, None)
    assert to_text(restored.data)[:length] == expected


@pytest.mark.parametrize(("layout", "length"), LAYOUTS)
def test_any_damage_is_refused_or_decodes_to_the_stated_length(layout, length):
    info = any_segment(any_model(layout, length, 0), length, 0)
    rng, refused = np.random.default_rng(length), 0
    for trial in range(60):
        bits = info.unpack()[: len(info) if trial % 4 else rng.integers(len(info))]
        bits[:80] ^= rng.random(len(bits[:80])) < 0.03
        stated = length if trial % 3 else int(rng.integers(1, 2 * length + 1))
        try:
            assert len(PassesCode().decode(Bits.pack(bits), stated)) == stated
        except DamagedDataError:
            refused += 1
    assert refused


CROWDED = Predictor(64, pairs=6, corrections=tuple((each, 0) for each in range(4096)))


def plain(layout, length, outside=0, **last):
    count = len(layout.grid(length).passes)
    predictors = (*[Predictor(64)] * (count - 1), Predictor(**{"density": 64} | last))
    return Model(8, outside, layout, predictors).bits(length)


@pytest.mark.parametrize(
    ("info", "length"),
    [
        (Bits(b"", 0), 100),
        (Bits.from_bytes(bytes(1000)), 100),
        (plain(Columns((0,)), 100), MAX_LENGTH + 1),
        (plain(Columns((0,)), 100, outside=2), 100),
        (plain(Columns((0,)), 100, density=256), 100),
        (plain(Columns((0,)), 100, density=-1), 100),
        (plain(Columns((0,)), 100, shift=6), 100),
        (plain(Columns((0,)), 100, bias=512), 100),
        (plain(Columns((0,)), 100, shift=5, bias=-16), 100),
        (plain(Columns((13,)), 100), 100),
        (plain(Columns((0,) * 101), 101), 100),
        (plain(Columns((0,) * 2049), 5000), 5000),
        (plain(Columns((2,) * 1366), 5000), 5000),
        (plain(Columns((0,) * 4), 100, references=((3, 1),)), 100),
        (plain(Columns((0,) * 4), 100, references=((0, 1),) * 17), 100),
        (plain(Columns((1,)), 100, neighbours=(1,) * 17), 100),
        (plain(Columns((1,)), 100, pairs=7), 100),
        (plain(Columns((1,)), 100, pairs=1, corrections=((4, 0),)), 100),
        (plain(Columns((1,)), 100, pairs=1, corrections=((3, 0), (4, 0))), 100),
        (Model(8, 0, Columns((12,) * 2), (Predictor(64), *[CROWDED] * 12) * 2).bits(100), 100),
        (plain(Pictures(101, 1, 1), 101), 100),
        (plain(Pictures(10, 11, 1), 110), 100),
        (plain(Pictures(10, 10, 13), 100), 100),
        (plain(Pictures(5, 5, 0, depth=7), 100), 100),
        (plain(Pictures(5, 5, 0, depth=1), 100, pairs=6), 100),
        (plain(Pictures(10, 10, 1), 100)[:-1], 100),
    ],
)
def test_an_impossible_model_is_refused(info, length):
    with pytest.raises(DamagedDataError, match="model of the source is impossible"):
        PassesCode().decode(info, length)


@pytest.mark.parametrize(("layout", "length"), LAYOUTS)
def test_passes_hold_each_bit_once_and_see_only_earlier_ones_or_the_margin(layout, length):
    grid = layout.grid(length)
    is_pending = np.zeros(grid.size, bool)
    grid.source_view(is_pending)[:] = True
    for where in grid.passes:
        indices = where.indices()
        offsets = [*where.references, *where.neighbours, *(-each for each in where.neighbours)]
        seen = np.add.outer(indices, np.array(offsets, int))
        assert seen.min(initial=0) >= 0 and not is_pending[seen].any()
        assert is_pending[indices].all()
        is_pending[indices] = False
    assert not is_pending.any()

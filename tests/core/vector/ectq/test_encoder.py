import numpy as np
import pytest

from codes.options import Effort
from codes.vector.entry import encoder_of
from core.vector.ectq.rotated import rotated_code, sizes_of
from core.vector.ectq.rotation import ONE, Rotation
from tests.support import EMBEDDINGS


def normal(rows, dimensions):
    return np.random.default_rng(0).normal(size=(rows, dimensions))


def errors(code, rows, effort=Effort.BALANCED):
    """Of each row, over its squared norm."""
    rows = np.float32(rows)
    restored = code.decode_rows(encoder_of(code, effort).encode_rows(rows)).astype(float)
    return np.square(restored - rows).sum(1) / np.square(rows, dtype=float).sum(1)


@pytest.mark.parametrize(("size", "most"), [(48, 0.3), (96, 0.074), (192, 0.0046), (384, 1.8e-5)])
def test_embeddings_come_near_to_the_bound_and_effort_brings_them_nearer(size, most):
    code = rotated_code(384, size)
    fast, balanced, best = (errors(code, EMBEDDINGS[:96], effort).mean() for effort in Effort)
    assert 1.01 * best < balanced < min(most, fast / 1.02)
    assert balanced == pytest.approx(code.expected_distortion, rel=0.05)


@pytest.mark.parametrize("key", [(8, 8), (37, 9), (128, 16), (250, 250), (1536, 768)], ids=str)
def test_no_kind_of_row_and_no_norm_does_worse_than_normal_rows(key):
    code, rng = rotated_code(*key), np.random.default_rng(1)
    rows = normal(32 + 2000 // code.dimensions, code.dimensions)
    kinds = {
        "one-hot": np.eye(code.dimensions)[rng.integers(code.dimensions, size=len(rows))],
        "constant": np.ones_like(rows) * rows[:, :1],
        "heavy-tailed": rng.standard_cauchy(rows.shape),
        "positive": np.abs(rows),
        "tiny": rows * 1e-35,
        "huge": rows * 1e30,
    }
    usual = errors(code, rows).mean()
    for name, kind in kinds.items():
        assert errors(code, kind).mean() < (1.05 + 8 / code.dimensions) * usual, name


def test_positive_rows_pay_nothing_for_their_mean():
    code, rows = rotated_code(128, 32), normal(64, 128)
    assert errors(code, np.abs(rows)).mean() < 0.45 * errors(code, rows).mean()


def test_a_row_that_the_rotation_makes_one_hot_is_still_kept():
    code = rotated_code(256, 128)
    eye = np.eye(256, dtype=np.float32)
    turned = Rotation.of(256).turn(eye, np.zeros(256), np.full(256, float(ONE)))
    assert errors(code, turned[:, :4].transpose(1, 0, 2).reshape(4, 256)).max() < 0.03


@pytest.mark.parametrize("dimensions", [8, 66])
def test_every_byte_more_lowers_the_error(dimensions):
    rows = normal(64, dimensions)
    found = [errors(rotated_code(dimensions, size), rows).mean() for size in sizes_of(dimensions)]
    assert (np.diff([1, *found]) < 0).all()


def test_one_byte_keeps_a_third_of_eight_dimensions():
    assert errors(rotated_code(8, 1), normal(500, 8)).mean() < 0.68


@pytest.mark.parametrize("key", [(9, 3), (70, 6), (70, 35), (70, 70)], ids=str)
@pytest.mark.parametrize("effort", Effort)
def test_a_row_gets_the_same_bytes_alone_and_zeros_stay_zeros(key, effort):
    code = rotated_code(*key)
    rows = np.float32(normal(40, key[0]) + np.resize([0, 2], (40, 1)))
    rows[36] = 0
    encoder = encoder_of(code, effort)
    coded = encoder.encode_rows(rows)
    assert (coded[30:] == [encoder.encode_rows(row[None])[0] for row in rows[30:]]).all()
    assert code.decode_rows(coded)[36].tobytes() == rows[36].tobytes()

import numpy as np
import pytest
import zarr

import nearcode
from tests.support import EMBEDDINGS


def created(path, like, chunks, **options):
    """The codec is found by its entry point."""
    codec = {"name": "nearcode", "configuration": options}
    array = zarr.create_array(
        path, shape=like.shape, dtype=like.dtype, chunks=chunks, serializer=codec, compressors=None
    )
    array[:] = like
    return zarr.open_array(path)


def stored_bytes(path):
    return sum(each.stat().st_size for each in (path / "c").rglob("*") if each.is_file())


def test_vectors_come_back_as_their_code_gives_them(tmp_path):
    vectors, code = EMBEDDINGS[:250].astype("f8"), nearcode.VectorCode(384, bytes=96)
    array = created(tmp_path, vectors, (100, 384), code=code.id)
    assert array[:].dtype == vectors.dtype
    assert np.array_equal(array[:], code.decode(code.encode(vectors)))
    assert stored_bytes(tmp_path) < 3 * (100 * 96 + 300)


def test_booleans_are_exact_by_default_however_they_are_rewritten(tmp_path):
    mask = np.hypot(*np.mgrid[-100:100, -100:100]) < 70
    array = created(tmp_path, mask, (128, 200))
    array[10:20, 5:9] = mask[10:20, 5:9] = True
    assert np.array_equal(array[:], mask)
    assert stored_bytes(tmp_path) < mask.size / 64


def test_other_dtypes_are_refused(tmp_path):
    with pytest.raises(ValueError, match="booleans or floats"):
        created(tmp_path, np.ones((4, 8), "i4"), (4, 8))

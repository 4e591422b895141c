import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from core.bits import Bits
from core.code import StopFlag
from core.container import MAX_SEGMENT_BITS
from core.errors import DamagedDataError
from core.regions.code import RegionsCode, RegionsEncoder
from tests.reference import regions
from tests.reference.bits import to_text
from tests.support import npy, opened, pack, unpack_file


def encoded(cells, height=0):
    source = Bits.from_bytes(cells.tobytes())
    encoder = RegionsEncoder(8 * cells.itemsize, cells.shape[1], height)
    return source, encoder.encode(source, None, 0, StopFlag())[0]


@given(
    arrays.arrays(
        st.sampled_from(["u1", "<u2"]), arrays.array_shapes(min_dims=2, max_dims=2, max_side=12)
    ),
    st.integers(0, 4),
)
def test_both_decoders_restore_any_matrix(cells, height):
    source, info = encoded(cells, height)
    assert RegionsCode().decode(info, len(source)) == source
    text = to_text(info.data)[: len(info)]
    assert regions.decode("regions", text, len(source), None) == to_text(source.data)


def test_a_stream_that_is_cut_or_lengthened_is_refused():
    source, info = encoded(np.uint8([[1, 2], [3, 9]]).repeat(9, 0).repeat(9, 1))
    for damaged in [*(info[:size] for size in range(len(info))), Bits.join([info, info[:1]])]:
        with pytest.raises(DamagedDataError):
            RegionsCode().decode(damaged, len(source))


def test_a_label_map_may_be_longer_than_a_segment():
    labels = np.arange(300, dtype="i4").reshape(20, 15).repeat(38, 0).repeat(47, 1)
    container, report = pack(opened(labels), effort="fast")
    assert (report.tally.length > MAX_SEGMENT_BITS, report.method) == (True, "regions")
    assert unpack_file(container) == npy(labels)

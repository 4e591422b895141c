import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from benchmarks.drawn import smooth_noise
from core.bits import Bits
from core.code import StopFlag
from core.container import MAX_SEGMENT_BITS
from core.errors import DamagedDataError
from core.regions.code import RegionsCode, RegionsEncoder
from tests.reference import regions
from tests.reference.bits import to_text
from tests.support import npy, opened, pack, unpack_file


def encoded(cells, height=0, channels=1):
    source = Bits.from_bytes(cells.tobytes())
    encoder = RegionsEncoder(8 * cells.itemsize, cells.shape[1], height, channels)
    return source, encoder.encode(source, None, 0, StopFlag())[0]


@given(
    arrays.arrays(
        st.sampled_from(["u1", "<u2"]), arrays.array_shapes(min_dims=2, max_dims=2, max_side=12)
    ),
    st.integers(0, 4),
    st.integers(1, 3),
)
def test_both_decoders_restore_any_matrix(cells, height, channels):
    maps = np.dstack([np.roll(cells, shift) for shift in range(channels)])
    source, info = encoded(maps, height, channels)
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


def test_channels_that_are_not_whole_rows_are_refused():
    source, info = encoded(np.zeros((4, 5, 3), np.uint8), channels=3)
    with pytest.raises(DamagedDataError, match="regions header"):
        RegionsCode().decode(info, len(source) - 8 * 5)


def classes(seed, shape=(128, 160)):
    field = smooth_noise(np.random.default_rng(seed), shape, 8)
    return np.digitize(field, [-0.5, 0.3, 1]).astype(np.uint8)


@pytest.mark.parametrize(
    "maps",
    [
        np.stack([classes(seed) for seed in range(3)]),
        np.stack([classes(seed, (64, 80)) for seed in range(12)]).astype(np.uint16) * 300,
        np.uint8([[0, 128, 0, 128], [0, 0, 128, 128], [0, 0, 0, 192]])[:, classes(0)],
    ],
    ids=["three", "twelve", "colours"],
)
def test_label_maps_along_the_last_axis_take_no_more(maps):
    last = np.moveaxis(maps, 0, -1).copy()
    container, report = pack(opened(last), max_distortion=0)
    assert (report.method, unpack_file(container)) == ("regions", npy(last))
    assert len(container) <= 1.03 * len(pack(opened(maps), max_distortion=0)[0])
    assert len(container) < len(lzma.compress(last.tobytes(), preset=9 | lzma.PRESET_EXTREME))


def test_channels_may_be_longer_than_a_segment():
    labels = np.dstack([classes(seed) for seed in range(3)]).repeat(5, 0).repeat(4, 1)
    container, report = pack(opened(labels), effort="fast")
    assert (report.tally.length > MAX_SEGMENT_BITS, report.method) == (True, "regions")
    assert unpack_file(container) == npy(labels)

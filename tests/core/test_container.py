import io
import struct
import zlib

import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from core.bits import Bits
from core.container import MAX_SEGMENT_BITS, Segment, read_frames, serialise
from core.errors import DamagedDataError, NearcodeError
from core.source import open_source
from tests.support import GOLDEN, npy, pack, random_bits, unpack_bits, unpack_file

SOURCE = Bits.pack(np.arange(500) % 3)


def frames_of(container):
    return [serialise(frame) for frame in read_frames(io.BytesIO(container))]


def sealed(frames):
    """A container whose CRCs all hold, whatever is in it."""
    covered = container = b"\x89NCZ\x01"
    for kind, payload in frames:
        frame = struct.pack(">cI", kind, len(payload)) + payload
        covered += frame
        container += frame + zlib.crc32(covered).to_bytes(4)
    return container


@pytest.fixture(scope="module", params=[{"family": "rbp"}, {"family": "trellis"}, {}], ids=str)
def container(request):
    return pack(open_source(io.BytesIO(npy(SOURCE.unpack().astype(bool)))), **request.param)[0]


def test_every_bit_flip_and_truncation_is_refused(container):
    number = int.from_bytes(container)
    flipped = [(number ^ 1 << bit).to_bytes(len(container)) for bit in range(8 * len(container))]
    for damaged in [
        *flipped,
        *(container[:size] for size in range(len(container))),
        container + b"\0",
        container * 2,
    ]:
        with pytest.raises(DamagedDataError):
            unpack_file(damaged)


@given(st.data())
def test_forged_frames_give_an_error_or_the_right_bits(container, data):
    frames = frames_of(container)
    index = data.draw(st.integers(0, len(frames) - 1))
    kind, payload = frames[index]
    at = data.draw(st.integers(0, len(payload)))
    frames[index] = (
        kind,
        payload[:at]
        + data.draw(st.binary(max_size=3))
        + payload[at + data.draw(st.integers(0, 3)) :],
    )
    try:
        restored = unpack_file(sealed(frames))
    except NearcodeError:
        return
    assert restored == unpack_file(container)


def test_segments_out_of_order_are_refused():
    frames = frames_of(pack(random_bits(720), family="rbp")[0])
    with pytest.raises(DamagedDataError, match="checksum"):
        unpack_file(sealed([frames[1], frames[0], *frames[2:]]))


def test_only_lower_case_kinds_may_be_skipped(container):
    *frames, end = frames_of(container)
    assert unpack_file(sealed([*frames, (b"x", b"later"), end])) == unpack_file(container)
    with pytest.raises(DamagedDataError, match="later release"):
        unpack_file(sealed([*frames, (b"X", b"later"), end]))


def test_zstd_is_never_read_past_the_declared_length():
    bomb = Segment("zstd", 8, Bits.from_bytes(zstandard.compress(bytes(50_000_000))))
    with pytest.raises(DamagedDataError, match="does not hold"):
        unpack_file(sealed([serialise(bomb), (b"E", (8).to_bytes(8) + bytes(16))]))


@pytest.mark.parametrize(
    ("ones", "options"),
    [
        (0.5, {"family": "trellis", "effort": "fast"}),
        (0.01, {}),
        (0.5, {"max_distortion": 0, "family": "trellis", "effort": "fast"}),
    ],
)
def test_long_sources_are_cut_into_segments(ones, options):
    source = random_bits(MAX_SEGMENT_BITS + 77_777, ones=ones)
    container, report = pack(source, **options)
    assert [kind for kind, _ in frames_of(container)].count(b"S") == 2
    assert (unpack_bits(container) ^ source).count_ones() == report.tally.flips


@pytest.mark.parametrize("name", ["values-mask", "values-table", "picture-png", "picture-tiff"])
@given(data=st.data())
def test_forged_forms_and_regions_give_an_error_or_the_right_file(name, data):
    container = (GOLDEN / f"{name}.ncz").read_bytes()
    frames = frames_of(container)
    index = data.draw(st.integers(0, name == "values-table"))
    kind, payload = frames[index]
    at = data.draw(st.integers(0, min(len(payload), 50) - 1))
    patch = data.draw(st.binary(max_size=2))
    frames[index] = kind, payload[:at] + patch + payload[at + max(len(patch), 1) :]
    try:
        restored = unpack_file(sealed(frames))
    except NearcodeError:
        return
    assert restored == unpack_file(container)

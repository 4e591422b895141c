import hashlib
import lzma
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.drawn import blobs, related_columns
from core.adaptive.code import AdaptiveCode, write_segment
from core.adaptive.header import MEMORIES, ContextHeader, LogisticHeader
from core.adaptive.header_search import NEAREST, best_header
from core.bits import Bits
from core.code import StopFlag
from core.entropy.lossless import Lzma
from core.errors import DamagedDataError, StoppedError
from core.stopping import stopped_by
from tests.reference import adaptive
from tests.support import random_bits

CODE = AdaptiveCode()


@st.composite
def headers(draw, width):
    if draw(st.booleans()):
        return LogisticHeader(width, draw(st.integers(1, 3)), draw(st.integers(0, 7)))
    width *= draw(st.booleans())
    pixel = st.tuples(st.integers(0, 4), st.integers(-4, 9))
    far = draw(st.lists(pixel.filter(lambda each: each[0] * width + each[1] > 0), max_size=15))
    recent = draw(st.integers(0, min(width or 40, 40)))
    parent, memory = draw(st.integers(0, recent + len(far))), draw(st.sampled_from(MEMORIES))
    return ContextHeader(
        recent, parent, memory, width, tuple(far), draw(st.sampled_from([1, 3, 64]))
    )


@st.composite
def segments(draw):
    width, rows = draw(st.integers(1, 70)), draw(st.integers(14, 40))
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    picture = blobs(rng, (rows, width), 1) & (rng.random((rows, width)) < 0.4)
    picture = picture[np.sort(rng.integers(rows, size=rows))]  # Some rows repeat.
    return draw(headers(width)), picture.astype(np.uint8).ravel()


@given(segments())
def test_any_header_makes_the_round_trip_and_follows_the_specification(segment):
    header, bits = segment
    info = write_segment(header, bits)
    assert len(info) <= len(bits) + 2
    assert CODE.decode(Bits.pack(info), len(bits)) == Bits.pack(bits)
    assert adaptive.decode("", "".join(map(str, info)), len(bits), None) == "".join(map(str, bits))


@given(segments(), st.integers(0, 2**32))
def test_a_damaged_segment_is_refused_or_has_the_declared_length(segment, seed):
    header, bits = segment
    rng, info = np.random.default_rng(seed), write_segment(header, bits)
    with pytest.raises(DamagedDataError):
        CODE.decode(Bits.pack(np.append(info, np.ones(40))), len(bits))
    info[rng.integers(min(len(info), 70), size=2)] ^= 1
    for length in (len(bits), int(rng.integers(1, 5000))):
        with suppress(DamagedDataError):
            assert (
                len(CODE.decode(Bits.pack(info[: rng.integers(len(info) * 4)]), length)) == length
            )


@pytest.mark.parametrize(
    "header",
    [
        ContextHeader(2, 0, 8, width=7),
        ContextHeader(9, 0, 8, width=8),
        ContextHeader(41, 0, 8),
        ContextHeader(2, 3, 8),
        ContextHeader(2, 0, 16),
        ContextHeader(2, 0, 8, period=65),
        ContextHeader(2, 0, 8, 8, far=((1, -8),)),
        ContextHeader(2, 0, 8, 8, far=((1 << 20, 1),)),
        ContextHeader(2, 0, 8, far=((0, 1),) * 16),
        LogisticHeader(7, 1, 0),
        LogisticHeader(1 << 14, 1, 0),
        LogisticHeader(8, 17, 0),
        LogisticHeader(8, 1, 8),
    ],
    ids=str,
)
def test_a_header_that_cannot_be_is_refused(header):
    with pytest.raises(DamagedDataError, match="adaptive header"):
        CODE.decode(Bits.pack(np.append(header.bits().unpack(), np.zeros(99))), 1 << 20)


@pytest.mark.parametrize(
    "header",
    [
        LogisticHeader(50, 2, 0),
        *(ContextHeader(3, 1, memory) for memory in (MEMORIES[0], MEMORIES[-1])),
    ],
    ids=str,
)
@pytest.mark.parametrize("usual", [0, 1])
def test_the_surest_prediction_still_lets_the_other_bit_through(header, usual):
    bits = np.full(400_000, usual, np.uint8)
    bits[::100] ^= 1  # So that no row repeats.
    bits[[-7, -3]] ^= 1
    for each in bits, np.where(np.arange(len(bits)) < 399_000, usual, bits).astype(np.uint8):
        info = write_segment(header, each)
        assert len(info) < len(each) / 8
        assert CODE.decode(Bits.pack(info), len(each)) == Bits.pack(each)


def test_a_wide_table_follows_the_specification():
    bits = related_columns(np.random.default_rng(0), 60, 150).astype(np.uint8).ravel()
    info = "".join(map(str, write_segment(LogisticHeader(150, 2, 2), bits)))
    assert len(info) < len(bits)
    assert adaptive.decode("", info, len(bits), None) == "".join(map(str, bits))


@pytest.mark.parametrize(
    ("header", "digest"),
    [
        (ContextHeader(20, 17, 7, 150, ((1, 0), (2, -3)), period=3), "2a2c910719f7559f"),
        (LogisticHeader(150, 2, 2), "e853f516e2d249ab"),
    ],
    ids=["hashed contexts", "links beyond the reach"],
)
def test_what_no_golden_file_holds_is_frozen_too(header, digest):
    bits = related_columns(np.random.default_rng(0), 60, 150) & (np.arange(150) % 3 > 0)
    info = write_segment(header, bits.astype(np.uint8).ravel())
    assert len(info) < bits.size
    assert hashlib.sha256(info).hexdigest()[:16] == digest


def test_refining_finds_what_a_header_lacks():
    bits = blobs(np.random.default_rng(0), (150, 100)).astype(np.uint8).ravel()
    blind = ContextHeader(2, 1, 8, width=100)
    header = best_header(blind, bits, 30, StopFlag())
    assert (1, 0) in header.far
    assert len(write_segment(header, bits)) < 0.8 * len(write_segment(blind, bits))


def test_a_long_segment_is_coded_in_steps_that_can_be_called_off():
    bits = blobs(np.random.default_rng(0), (700, 501)).astype(np.uint8).ravel()
    header, stop = ContextHeader(2, 5, 9, 501, tuple(NEAREST[:10])), StopFlag()
    info = Bits.pack(write_segment(header, bits))
    assert CODE.decode(info, len(bits)) == Bits.pack(bits)
    stop.set()
    with pytest.raises(StoppedError):
        write_segment(header, bits, stop)
    with pytest.raises(StoppedError), stopped_by(stop):
        CODE.decode(info, len(bits))


def test_lzma_holds_exactly_the_declared_bits():
    bits = Bits.join([random_bits(800)] * 50 + [random_bits(3)])
    info, _ = Lzma().encode(bits, None, 0, StopFlag())
    assert len(info) < 8 * len(lzma.compress(bits.data))
    assert Lzma().decode(info, len(bits)) == bits
    for wrong, length in ((info, 40_000), (info, 40_009), (info[:-8], 40_003), (bits, 40_003)):
        with pytest.raises(DamagedDataError, match="LZMA"):
            Lzma().decode(wrong, length)

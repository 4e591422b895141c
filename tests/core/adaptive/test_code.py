import lzma
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.drawn import blobs
from core.adaptive.code import AdaptiveCode, write_segment
from core.adaptive.header import Header
from core.adaptive.templates import TEMPLATES
from core.bits import Bits
from core.code import StopFlag
from core.errors import DamagedDataError, StoppedError
from core.exact import Lzma
from core.geometry import Geometry, Kind
from core.stopping import stopped_by
from tests.reference import adaptive
from tests.support import random_bits

CODE = AdaptiveCode()
levels = st.integers(0, 15)


@st.composite
def segments(draw):
    kind, width, rows = (
        draw(st.sampled_from(Kind)),
        draw(st.integers(1, 70)),
        draw(st.integers(9, 40)),
    )
    height = draw(st.sampled_from([0, 2, 7])) if kind is Kind.PICTURE else 0
    period = draw(st.sampled_from([0, 3, 8]))
    slot = st.tuples(st.integers(0, len(TEMPLATES[kind]) - 1), levels)
    slots = draw(st.tuples(slot, slot) | st.tuples(slot, slot, slot, slot))
    links = (draw(st.integers(0, 13)), 32 * draw(st.integers(0, 3))) if kind is Kind.TABLE else ()
    geometry = Geometry(kind, period if kind is Kind.SEQUENCE else width, height)
    rng = np.random.default_rng(draw(st.integers(0, 99)))
    picture = blobs(rng, (rows, width), 1) & (rng.random((rows, width)) < 0.4)
    picture = picture[np.sort(rng.integers(rows, size=rows))]  # Some rows repeat.
    return Header(geometry, slots, draw(levels), *links), picture.astype(np.uint8).ravel()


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
    ("geometry", "context"),
    [
        (Geometry(Kind.PICTURE, 0), 0),
        (Geometry(Kind.PICTURE, 7), 0),
        (Geometry(Kind.PICTURE, 8, 1), 0),
        (Geometry(Kind.PICTURE, 8), 9),
        (Geometry(Kind.TABLE, 1 << 14), 0),
        (Geometry(Kind.SEQUENCE, 8, 2), 0),
    ],
    ids=str,
)
def test_a_header_that_cannot_be_is_refused(geometry, context):
    head = Header(geometry, ((context, 9),) * 2, 0).bits()
    with pytest.raises(DamagedDataError, match="adaptive header"):
        CODE.decode(Bits.pack(np.append(head, np.zeros(99))), 1 << 20)


def test_a_long_segment_is_coded_in_steps_that_can_be_called_off():
    bits = blobs(np.random.default_rng(0), (700, 501)).astype(np.uint8).ravel()
    header, stop = Header(Geometry(Kind.PICTURE, 501), ((0, 14), (2, 12)), 5), StopFlag()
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

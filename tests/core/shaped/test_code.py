import io
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from codes.options import Effort
from codes.running.plan import write_container
from codes.shaped.bias import BiasEstimate
from codes.shaped.plans import LossyPlan
from core.bits import Bits
from core.container import MAX_SEGMENT_BITS, Segment, read_frames
from core.entropy.arithmetic import read_symbols, write_symbols
from core.errors import DamagedDataError
from core.jobs import run_inline
from core.shaped.code import ShapedCode
from core.shaped.header import FULL_DENSITY, ClassCoding, Header, nearest_probability
from core.shaped.tree_code import choose_kept
from tests.reference import shaped as reference
from tests.reference.bits import to_text
from tests.support import column_bits, opened, pack

CHANCES = [0, 0.01, 0.05, 0.3, 0.5, 0.8, 0.97, 1]


def segment_of(rows, **options):
    return only_segment(pack(opened(column_bits(CHANCES, rows)), **options)[0])


def only_segment(container):
    (segment,) = (each for each in read_frames(io.BytesIO(container)) if isinstance(each, Segment))
    assert segment.code_id == "shaped"
    return segment


@pytest.mark.parametrize("rate", [0.1, 0.3, 0.5])
@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
def test_segments_decode_as_the_format_says(rate, effort):
    segment = segment_of(600, rate=rate, effort=effort)
    info = to_text(segment.info.data)[: len(segment.info)]
    restored = ShapedCode().decode(segment.info, segment.length)
    assert to_text(restored.data) == reference.decode("shaped", info, segment.length, None)


@given(st.lists(st.sampled_from([0, 0, 0, 0, 0, 1, 5, 7]), min_size=1, max_size=300), st.binary())
def test_a_stream_ends_where_it_ends_whatever_follows(symbols, following):
    stream = write_symbols(np.array(symbols, np.uint8), 3)
    whole = np.concatenate([stream, Bits.from_bytes(following).unpack()])
    found, end = read_symbols(whole, 0, len(symbols), 3)
    assert (found.tolist(), end) == (symbols, len(stream))


def test_a_wide_beam_keeps_as_many_as_brute_force():
    positions, most = np.arange(0, 120, 10), 0
    for choice in range(1 << 12):
        state = 0
        for position in positions[choice >> np.arange(12) & 1 > 0].tolist():
            if (state := reference.mix((state + position) % 2**32)) >> 22 >= FULL_DENSITY // 2:
                break
        else:
            most = max(most, choice.bit_count())
    assert (
        choose_kept(positions, np.full(12, FULL_DENSITY // 2), np.ones(12, int), 4096).sum() == most
    )


def test_any_damage_is_refused_or_decodes_to_the_stated_length():
    source, file = opened(column_bits(CHANCES, 100)), io.BytesIO()
    plan = LossyPlan.within(BiasEstimate.of(source), 0.3, Effort.BALANCED)
    write_container(source, plan, 0, run_inline, file)
    segment = only_segment(file.getvalue())
    bits, code = segment.info.unpack(), ShapedCode()
    for at in range(len(bits)):
        with pytest.raises(DamagedDataError):
            code.decode(Bits.pack(bits[:at]), segment.length)
        with suppress(DamagedDataError):
            flipped = Bits.pack(bits ^ (np.arange(len(bits)) == at))
            assert len(code.decode(flipped, segment.length)) == segment.length


@given(st.binary(max_size=60))
def test_noise_is_refused(data):
    with pytest.raises(DamagedDataError):
        ShapedCode().decode(Bits.from_bytes(data), MAX_SEGMENT_BITS)


def test_a_header_that_promises_much_takes_little_memory():
    tree = ClassCoding(0, density=FULL_DENSITY, probability=nearest_probability(0.4))
    header = Header(16, (tree,) * 256, 1, np.zeros(1 << 16, np.uint8)).bits()
    info = Bits.join([header, Bits.pack([1] * 50)])
    peaks = []
    for _ in range(2):  # The first may compile.
        tracemalloc.start()
        with pytest.raises(DamagedDataError):
            ShapedCode().decode(info, MAX_SEGMENT_BITS)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 5e6

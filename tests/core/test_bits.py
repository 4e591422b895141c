import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.bits import Bits
from core.entropy.fixed_length import join_fields, split_fields

bit_lists = st.lists(st.integers(0, 1), max_size=200)


@given(bit_lists, st.integers(0, 200), st.integers(0, 200))
def test_slices_match_those_of_a_list(values, start, size):
    assert Bits.pack(values)[start : start + size] == Bits.pack(values[start : start + size])


@given(st.lists(bit_lists, max_size=5))
def test_joins_match_those_of_lists(parts):
    joined = Bits.join([Bits.pack(part) for part in parts])
    assert joined.unpack().tolist() == [bit for part in parts for bit in part]
    assert joined.count_ones() == sum(map(sum, parts))


@pytest.mark.parametrize(("data", "length"), [(b"\x01", 7), (b"", 1), (b"\0\0", 8)])
def test_wrong_size_or_padding_is_refused(data, length):
    with pytest.raises(ValueError, match="bits"):
        Bits(data, length)


@given(bit_lists, st.lists(st.integers(1, 16), min_size=1, max_size=4), st.integers(0, 40))
def test_fields_are_consecutive_bits(values, widths, count):
    text, expected = "".join(map(str, values)) + "0" * 16 * count, []
    for i in range(count):
        width = widths[i % len(widths)]
        expected.append(int(text[:width], 2))
        text = text[width:]
    assert (
        split_fields(Bits.pack(values).array(), np.array(widths, np.uint8), count).tolist()
        == expected
    )


@given(bit_lists, st.integers(1, 8))
def test_joining_undoes_splitting(values, width):
    bits = Bits.pack(values)
    fields = split_fields(bits.array(), np.array([width], np.uint8), -(-len(bits) // width))
    assert Bits.prefix(join_fields(fields, width), len(bits)) == bits

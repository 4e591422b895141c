import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from core.bits import Bits
from core.errors import InvalidInputError
from core.source import open_source


def digits(data):
    return open_source(io.BytesIO(data), read_as="digits")


@given(
    arrays.arrays(bool, arrays.array_shapes(min_dims=2, max_dims=2, max_side=90)),
    st.sampled_from(["", " ", ",", "; ", "\t"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_lines_in_any_form(bits, separator, line_end, encoding, ends_line):
    text = line_end.join(separator.join(map(str, row)) for row in bits.astype(int))
    source = digits((text + line_end * ends_line).encode(encoding))
    assert (source.layout.shape, source.read(0, bits.size)) == (bits.shape, Bits.pack(bits))


def test_a_line_may_be_longer_than_a_chunk():
    source = digits((b"011" * 500_001 + b"\n") * 2)
    assert source.layout.shape == (2, 1_500_003)
    assert source.read(0, source.length) == Bits.pack(np.tile([0, 1, 1], 1_000_002))


@pytest.mark.parametrize(
    "text",
    [
        "1.000000000000000000e+00 0.000000000000000000e+00 1e0\n-0.0 0. +1",
        "1.0,0.0,1.0\n0.0,0.0,1.0\n",
        "True,False,True\nFALSE,false,TRUE",
        "# Saved by numpy.savetxt\n#\n1 0 1\n0 0 1",
        '\n"bit 0","bit 1","größe"\r\n1,0,1\r\n0,0,1',
        "1,0,,1,\n,,,,\n0,0,,1,",
        "[[1, 0, 1],\n [0, 0, 1]]",
        "0,1,2\n1,0,1\n0,0,1",
        "sep=;\nx1;x2;x3\n1,0;0,0;1,0\n0,0;0,0;1,0",
        "1,00E+00\t0,00E+00\t1,00E+00\n0,00E+00\t0,00E+00\t1,00E+00\n",
    ],
)
def test_bits_as_programs_save_them(text):
    source = digits(text.encode())
    assert (source.layout.shape, source.read(0, 6)) == ((2, 3), Bits.pack([1, 0, 1, 0, 0, 1]))


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("0,1\nTrue,False\nFalse,False\n", [[1, 0], [0, 0]]),
        ("0,1\n1.0,0.0\n", [[1, 0]]),
        ("0\nTrue\nFalse\n", [[1], [0]]),
        ("0,1\n1,0\n", [[0, 1], [1, 0]]),
        ("0,1\n1.0,0\n", [[0, 1], [1, 0]]),
        ("0,1\n", [[0, 1]]),
    ],
)
def test_one_or_two_column_numbers_are_a_header_if_the_rows_look_different(text, rows):
    source, bits = digits(text.encode()), np.array(rows)
    assert (source.layout.shape, source.read(0, bits.size)) == (bits.shape, Bits.pack(bits))


def test_no_number_is_cut_between_pieces():
    source = digits(b"1.000e+00,0.0,True\n" * 30_000)
    assert source.read(0, source.length) == Bits.pack(np.tile([1, 0, 1], 30_000))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"01\n\n011", "line 3 has 3 digits"),
        (b"01\n0.5", "line 2 holds '0.5'"),
        (b"1,x,0\n1,1,0", "line 1 holds 'x'"),
        (b"#DIV/0!,1\n1,1", "line 1 holds '#DIV/0!'"),
        (b"NaN,NaN\n1,1", "line 1 holds 'NaN'"),
        (b"a,b\nc,d\n1,1", "line 2 holds 'c'"),
        (b"0" * 99 + b"2" + b"1" * 99, "line 1 holds '0{12}21{11}'"),
        (b"a,b,c\n1,,\n,1,\n,,1\n", "line 3 has an empty cell in column 1"),
        (b"1\t\t0\n1\t1\t0", "line 1 has an empty cell in column 2"),
        (b'1;0;1\n\n0;"";1', "line 3 has an empty cell in column 2"),
        (b"id,bits\n", "line 1 holds"),
        (b"\xff\x01", "line 1 holds"),
    ],
)
def test_other_text_is_refused_by_its_line(text, cause):
    with pytest.raises(InvalidInputError, match=cause):
        digits(text)


@pytest.mark.parametrize(("last", "cause"), [(b"1", "has 1 digits"), (b"1x1", "holds")])
def test_lines_are_counted_across_pieces(last, cause):
    with pytest.raises(InvalidInputError, match=f"line 200001 {cause}"):
        digits(b"011\r\n\n" * 100_000 + last)

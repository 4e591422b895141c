r"""Reads text of 0 and 1, one row a line, into packed bits.

>>> layout, packed = read_digits(io.BytesIO(b"1,0,1\r\n\r\n0 0 1"))
>>> layout.shape, packed.read(0, 1).tolist() == [0b10100100]
((2, 3), True)
"""

import io
import json
from collections.abc import Iterator
from typing import IO

import numpy as np

from core.container.layout import ArrayLayout
from core.errors import InvalidInputError
from core.source.flat_array import FlatArray, scratch_like
from core.stopping import checkpoint

_SEPARATORS = b" \t\f\v,;\"'[]"
_PIECE_CHARACTERS = 1 << 18


def read_digits(file: IO[bytes]) -> tuple[ArrayLayout, FlatArray]:
    packed, waiting = scratch_like(file), b""
    line, rows, width = 1, 0, 0
    unfinished = 0  # Digits of the line that the last piece ended in.
    for piece in _pieces(file):
        checkpoint()
        text = piece.encode("ascii", "replace").translate(None, _SEPARATORS)
        if strays := text.translate(None, b"01\n"):
            line += text.count(b"\n", 0, text.index(strays[0]))
            raise InvalidInputError(
                f"read_as=digits takes lines of 0 and 1, but line {line} holds something else"
            )
        ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
        lengths = np.diff(ends, prepend=-1 - unfinished, append=len(text)) - 1
        lengths, unfinished = lengths[:-1], int(lengths[-1])
        filled = np.flatnonzero(lengths)
        width = width or int(lengths[filled[:1]].sum())
        if len(ragged := filled[lengths[filled] != width]):
            raise InvalidInputError(
                f"line {line + ragged[0]} has {lengths[ragged[0]]} digits, but the lines before it"
                f" have {width}"
            )
        line, rows = line + len(ends), rows + len(filled)
        waiting += text.translate(None, b"\n")
        whole = len(waiting) // 8 * 8
        packed.write(_pack(waiting[:whole]))
        waiting = waiting[whole:]
    packed.write(_pack(waiting))
    return ArrayLayout("bool", (rows, width)), FlatArray.of_bytes(packed)


def _pieces(file: IO[bytes]) -> Iterator[str]:
    """Of text in UTF-8, UTF-16 or UTF-32, with any line ends. The last piece ends a line."""
    file.seek(0)
    encoding = json.detect_encoding(file.read(4))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, "replace")
    try:
        yield from iter(lambda: text.read(_PIECE_CHARACTERS), "")
    finally:
        text.detach()  # Or it would close the file.
    yield "\n"


def _pack(digits: bytes) -> bytes:
    return np.packbits(np.frombuffer(digits, np.uint8) & 1).tobytes()

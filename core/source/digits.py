r"""Reads text of 0 and 1, one row a line, into packed bits.

A bit may also be written as programs save it: `1.0`, `0.000e+00`, `True` or `FALSE`. Comments
and one header row may come first.

>>> layout, packed = read_digits(io.BytesIO(b"a,b,c\r\n1.0,false,1\r\n\r\n0 0 1"))
>>> layout.shape, packed.read(0, 1).tolist() == [0b10100100]
((2, 3), True)
"""

import io
import json
import re
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import IO

import numpy as np

from core.container.layout import ArrayLayout
from core.errors import InvalidInputError
from core.source.flat_array import FlatArray
from core.source.readers import BitSpool
from core.stopping import checkpoint

_SEPARATORS = " \t\f\v,;\"'[]\xa0"
_DROP_SEPARATORS = str.maketrans("", "", _SEPARATORS)
_WORD = re.compile(f"[^\n{re.escape(_SEPARATORS)}]+")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_MISSING = {"na", "nan", "n/a", "#n/a", "null", "none", "inf", "-inf"}
# A spreadsheet's #DIV/0! is no comment, but the line in which Excel names its separator is.
_COMMENTS = re.compile(r"(?:\s*+(?:#(?=[\s#])|sep=).*+\n)*+")
_DECIMAL_COMMAS = re.compile(r"""(?:[\s"]*+[01],0++(?:[eE][-+]0++)?+"?+[;\t\n])++""")
_PIECE_CHARACTERS = 1 << 18
_LONGEST_WORD, _LONGEST_QUOTE = 64, 24


def read_digits(file: IO[bytes]) -> tuple[ArrayLayout, FlatArray]:
    """Return the shape of the matrix, and its bits, packed with no padding between rows."""
    spool, pieces = BitSpool(file), _pieces(file)
    first = next(pieces)
    start = _end_of_preamble(first)
    line, rows, width = 1 + first.count("\n", 0, start), 0, 0
    has_decimal_commas = _has_decimal_commas(first[start:])
    _refuse_empty_cells(first[start:], line)
    unfinished = 0  # Digits of the line that the last piece ended in.
    for piece in chain([first[start:]], pieces, ["\n"]):
        checkpoint()
        text = _digits(piece.replace(",", ".") if has_decimal_commas else piece, line)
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
        spool.add(np.frombuffer(text.translate(None, b"\n"), np.uint8) == ord("1"))
    if start and not rows:
        _digits(first, 1)  # With no row below it, that was no header. This quotes it.
    return ArrayLayout("bool", (rows, width)), spool.finish()


def _pieces(file: IO[bytes]) -> Iterator[str]:
    """Yield text in UTF-8, UTF-16 or UTF-32, with any line ends, cut between words."""
    file.seek(0)
    encoding = json.detect_encoding(file.read(4))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, "replace")
    try:
        piece = text.read(_PIECE_CHARACTERS)
        while following := text.read(_PIECE_CHARACTERS):
            rest = _WORD.match(following, 0, _LONGEST_WORD)
            yield piece + (rest[0] if rest else "")
            piece = following[rest.end() if rest else 0 :]
        yield piece
    finally:
        if not file.closed:
            text.detach()  # Or it would close the file.


def _end_of_preamble(text: str) -> int:
    """Return where the rows start: after comments, and a row of names or of column numbers."""
    comments = _COMMENTS.match(text)
    start = comments.end() if comments else 0
    if not (word := _WORD.search(text, start)) or (end := text.find("\n", word.end())) < 0:
        return start
    names = _WORD.findall(text, start, end)
    are_numbered = len(names) > 2 and any(
        names == [str(number) for number in range(first, first + len(names))] for first in (0, 1)
    )
    # One or two column numbers look like bits, unless the rows write their bits in another way.
    if names in (["0"], ["0", "1"]):
        below = _WORD.findall(text, end)
        are_numbered = bool(below) and all(each.strip("01") for each in below)
    return end + 1 if are_numbered or _are_names(text[start:end]) else start


def _are_names(line: str) -> bool:
    """Tell whether no cell of the line is a value. A name such as `bit 1` may hold one."""
    delimiter = max(",;\t", key=line.count)
    cells = line.split(delimiter) if delimiter in line else line.split()
    words = [_WORD.findall(cell) for cell in cells]
    return not any(each and all(map(_is_value, each)) for each in words)


def _is_value(word: str) -> bool:
    return bool(_bits_of(word) or _NUMBER.fullmatch(word) or word.lower() in _MISSING)


def _refuse_empty_cells(text: str, line: int) -> None:
    """Refuse a cell that is empty in some rows only: the bits after it would change columns.

    `line` is the number of the text's first line.
    """
    delimiter = next((each for each in ";\t," if each in text), None)
    if not delimiter:
        return
    rows = text.split("\n")
    if len(text) >= _PIECE_CHARACTERS // 2:  # Its last row may be cut.
        rows.pop()
    first: tuple[int, list[bool]] | None = None
    for number, row in enumerate(rows, line):
        filled = [bool(cell.strip(_SEPARATORS)) for cell in row.split(delimiter)]
        if not any(filled):
            continue
        first = first or (number, filled)
        if len(filled) == len(first[1]) and filled != first[1]:
            column = int(np.not_equal(filled, first[1]).argmax())
            raise InvalidInputError(
                f"line {first[0] if filled[column] else number} has an empty cell in column"
                f" {column + 1}, where other lines have a bit. Write 0 or 1 in every cell"
            )


def _has_decimal_commas(text: str) -> bool:
    """Tell `1,0;0,0`, as spreadsheets write two values in much of the world, from four digits."""
    if len(text) > _PIECE_CHARACTERS // 2:  # Its last cell may be cut.
        text = text[: max(map(text.rfind, ";\t\n"))]
    return bool(_DECIMAL_COMMAS.fullmatch(text.rstrip() + "\n") and re.search(r"[;\t]|,00", text))


def _digits(piece: str, line: int) -> bytes:
    """Return the piece as 0, 1 and line ends alone. `line` is the number of its first line."""
    plain = piece.translate(_DROP_SEPARATORS).encode("ascii", "replace")
    if not plain.translate(None, b"01\n"):
        return plain

    known = cache(_bits_of)

    def digits_of(word: re.Match[str]) -> str:
        if bits := known(word[0]):
            return bits
        start = max(len(word[0]) - len(word[0].lstrip("01")) - _LONGEST_QUOTE // 2, 0)
        number = line + piece.count("\n", 0, word.start())
        raise InvalidInputError(
            f"read_as=digits takes 0 and 1, also written as 1.0 or True, but line {number} holds"
            f" {word[0][start : start + _LONGEST_QUOTE]!r}. Only a header row may hold other text"
        )

    return _WORD.sub(digits_of, piece).translate(_DROP_SEPARATORS).encode()


def _bits_of(word: str) -> str | None:
    if not word.strip("01"):
        return word
    if len(word) <= _LONGEST_WORD and _NUMBER.fullmatch(word):
        return {0.0: "0", 1.0: "1"}.get(float(word))
    return {"false": "0", "true": "1"}.get(word.lower())

"""Reads the weights of a source's bits from a `.npy` file or from text."""

import json
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from core.errors import InvalidInputError
from core.source.flat_array import FlatArray, is_npy, open_npy

_WORD = re.compile(r'[^\s,;"\[\]]+')
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(\d++),(\d++)(?![.,]\d)")


def read_weights(file: IO[bytes], count: int | None = None) -> FlatArray:
    """Read a `.npy` array, or numbers between white space, commas, semicolons or brackets.

    `count` is how many there should be.
    """
    if is_npy(file):
        return open_npy(file)
    file.seek(0)
    encoding = json.detect_encoding(file.read(4))
    file.seek(0)
    text = file.read().decode(encoding, "replace")
    values = np.fromiter(_numbers(text), np.float64)
    if len(values) != count == len(values) - len(_DECIMAL_COMMA.findall(text)):
        raise InvalidInputError(
            f"there are {len(values)} weights for {count} bits, because a decimal comma parts two"
            " numbers; write 0.5, not 0,5"
        )
    lines = sum(1 for line in text.splitlines() if _WORD.search(line))
    return FlatArray.of_values(
        values.reshape(lines, -1) if lines and not len(values) % lines else values
    )


def _numbers(text: str) -> Iterator[float]:
    for position, word in enumerate(_WORD.finditer(text), 1):
        try:
            yield float(word[0])
        except ValueError:
            raise InvalidInputError(
                f"weights must be a .npy array or text of numbers alone, but item {position} is no"
                " number"
            ) from None

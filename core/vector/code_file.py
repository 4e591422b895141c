"""What the `.ncv` files of all fitted codes share: their limits, their hash and their id."""

import hashlib
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numpy.typing import NDArray

from core.errors import DamagedDataError

MAX_FILE_BYTES = 48 << 20
GREATEST_NORM = 2.0**113
MALFORMED = "the vector code is malformed, or needs a later release of nearcode"

_DIGEST_BYTES = 32
Parsed = TypeVar("Parsed")


def sealed(head: bytes, *arrays: NDArray[Any]) -> bytes:
    """Join the parts of a code's file, and append their SHA-256."""
    content = b"".join([head, *(array.tobytes() for array in arrays)])
    return content + hashlib.sha256(content).digest()


def unsealed(file: bytes, parse: Callable[[bytes], Parsed | None]) -> Parsed:
    """Check the hash of any file, and parse the rest. `parse` returns None if it is malformed."""
    content = file[:-_DIGEST_BYTES]
    if hashlib.sha256(content).digest() != file[-_DIGEST_BYTES:]:
        raise DamagedDataError("the vector code is damaged or cut short: it fails its hash")
    with suppress(ValueError, struct.error):
        if parsed := parse(content):
            return parsed
    raise DamagedDataError(MALFORMED)


def id_of(file: bytes, dimensions: int, size: int) -> str:
    return f"vector-d{dimensions}-b{size}-{file[-_DIGEST_BYTES:][:8].hex()}"

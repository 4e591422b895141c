"""Reads the forms in which people really send bits and JSON."""

import binascii
import json
import re
from itertools import accumulate
from typing import Any

import numpy as np

from core.bits import Bits
from core.errors import Caveat, InvalidInputError

_WHITESPACE = b" \t\r\n\f\v"
_URL_SAFE = bytes.maketrans(b"-_", b"+/")
_JSON_STRING = re.compile(r'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)
_HEXADECIMAL = re.compile(r"\s*+(?:0x)?[0-9a-fA-F\s]*+")
_MAX_JSON_CONTAINERS = 100_000


def parse_base64(text: str, name: str) -> bytes:
    """Wrapped, unpadded and URL-safe forms too.

    >>> parse_base64("+/8=", "data") == parse_base64("-_\\r\\n8", "data") == b"\\xfb\\xff"
    True
    """
    try:
        digits = text.encode("ascii").translate(_URL_SAFE, _WHITESPACE).rstrip(b"=")
        return binascii.a2b_base64(digits + b"=" * (-len(digits) % 4), strict_mode=True)
    except ValueError:
        raise InvalidInputError(
            f"{name} is not base64: it has a stray character, or is cut short"
        ) from None


def doubt_base64(text: str) -> tuple[Caveat, ...]:
    """Hexadecimal is valid base64 too. Zeros in base64 are all A, so letters prove nothing."""
    if len(text) < 16 or not _HEXADECIMAL.fullmatch(text):
        return ()
    if 4 * sum(map(text.count, "0123456789")) < len(text.replace(" ", "")):
        return ()
    message = "data was read as base64, but it is all hexadecimal digits. Convert it to base64"
    return (Caveat("hex_read_as_base64", message),)


def parse_bits(text: str) -> Bits:
    """Zeros and ones, between which white space and commas are ignored."""
    digits = text.encode("ascii", "replace").translate(None, _WHITESPACE + b",")
    values = np.frombuffer(digits, np.uint8) - ord("0")
    if (values > 1).any():
        raise InvalidInputError(
            "bits may hold only 0, 1, white space and commas, but digit"
            f" {np.argmax(values > 1) + 1} is something else"
        )
    return Bits.pack(values)


def parse_json(body: bytes, max_depth: int) -> Any:
    """JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        text = body.decode(json.detect_encoding(body), "surrogatepass")
        _check_nesting(text, max_depth)
        return json.loads(text, object_pairs_hook=_without_repeats)
    except UnicodeDecodeError:
        cause = "it is not text"
    except json.JSONDecodeError as error:
        cause = f"{error.msg.removesuffix(' at')} at line {error.lineno}, column {error.colno}"
        if re.fullmatch(r"\d,\d", error.doc[max(error.pos - 2, 0) : error.pos + 1]):
            cause += ", after what may be a decimal comma"
    except ValueError:
        cause = "an integer has too many digits"
    raise InvalidInputError(
        f"this is not valid JSON: {cause}. Send binary data with Content-Type:"
        " application/octet-stream"
    )


def _check_nesting(text: str, max_depth: int) -> None:
    if text.count("[") + text.count("{") <= max_depth or not text.lstrip().startswith(("[", "{")):
        return
    structure = _JSON_STRING.sub("", text)
    if sum(map(structure.count, "[]{}")) > 2 * _MAX_JSON_CONTAINERS:
        raise InvalidInputError(
            f"the JSON is nested too deeply or has more than {_MAX_JSON_CONTAINERS} arrays and"
            " objects"
        )
    if (
        max(
            accumulate(
                1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", structure)
            )
        )
        > max_depth
    ):
        raise InvalidInputError(
            f"the JSON is nested more than {max_depth} deep (NEARCODE_MAX_JSON_DEPTH)"
        )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise InvalidInputError("a JSON object names the same field twice")
    return members

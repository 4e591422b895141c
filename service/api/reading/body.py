"""What a request's headers say its body is, and how gzip and multipart bodies are unwrapped."""

import gzip
import io
import logging
import re
import zlib
from collections.abc import Collection
from contextlib import suppress

from fastapi import HTTPException, Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import Field, File, FormParser, parse_options_header

from core.errors import InvalidInputError, TooLargeError
from core.source.flat_array import FlatArray, open_npy
from core.stopping import StoppableFile

JSON = "application/json"
BYTES = "application/octet-stream"
NPY = "application/x-npy"
MULTIPART = "multipart/form-data"
PICTURES = {
    "png": "image/png",
    "tif": "image/tiff",
    "pbm": "image/x-portable-bitmap",
    "pgm": "image/x-portable-graymap",
    "ppm": "image/x-portable-pixmap",
}
"""Media types by suffix."""
_SIDE_FILES = ("weights", "queries")
_MAX_PARTS = 32
_MAX_GZIP_LAYERS = 4
_GZIP_MAGIC = b"\x1f\x8b\x08"

# It quotes what it cannot parse, and no payload may reach the log, from a child process either.
logging.getLogger("python_multipart").setLevel(logging.CRITICAL)


def media_type(request: Request, accepted: Collection[str]) -> str:
    """Return the body's media type, or refuse it with 415. Any `+json` type counts as JSON."""
    found = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    found = JSON if found.startswith("application/") and found.endswith("+json") else found
    if found not in accepted:
        choices = " or ".join(f"'Content-Type: {each}'" for each in accepted)
        raise HTTPException(
            415, f"the content type does not say how to read the body; send the header {choices}"
        )
    return found


def gzip_layers(request: Request) -> int:
    """Return how many times the body was gzipped, by all its Content-Encoding headers."""
    lines = ",".join(request.headers.getlist("content-encoding")).lower()
    layers = [name for name in map(str.strip, lines.split(",")) if name not in ("", "identity")]
    if len(layers) > _MAX_GZIP_LAYERS or not set(layers) <= {"gzip", "x-gzip"}:
        raise HTTPException(
            415,
            "send the body as it is, or with 'Content-Encoding: gzip'",
            {"Accept-Encoding": "gzip"},
        )
    return len(layers)


def body_too_large(limit: int) -> TooLargeError:
    return TooLargeError(
        f"the body is over the limit of {limit} bytes (NEARCODE_MAX_BODY_BYTES); the nearcode"
        " command takes files of any size"
    )


def gunzip(body: bytes, layers: int, limit: int) -> bytes:
    """Undo up to `layers` of gzip, and refuse a result of over `limit` bytes."""
    for layer in range(layers):
        # A client and a library may each have added the header for one layer.
        if not layer or body.startswith(_GZIP_MAGIC):
            body = _gunzip_once(body, limit)
    return body


def _gunzip_once(body: bytes, limit: int) -> bytes:
    try:
        plain = gzip.GzipFile(fileobj=StoppableFile(body)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise InvalidInputError(
            "the body is labelled as gzip, but is not gzip, or is damaged or cut short"
        ) from None
    if len(plain) > limit:
        raise body_too_large(limit)
    return plain


def multipart_upload(content_type: str, body: bytes) -> tuple[bytes, dict[str, bytes]]:
    """Return the uploaded file, and the other parts by name. An only file may have any name."""
    parts, files = multipart_parts(content_type, body)
    uploads = ["file"] if "file" in parts else [name for name in files if name not in _SIDE_FILES]
    if len(uploads) != 1:
        raise InvalidInputError("the upload needs one part named file")
    return parts.pop(uploads[0]), parts


def array_part(parts: dict[str, bytes], name: str) -> FlatArray:
    """Take the part of this name, which must be a `.npy` file."""
    if name not in parts:
        raise InvalidInputError(f"the upload needs a part named {name}, which is a .npy file")
    try:
        return open_npy(io.BytesIO(parts.pop(name)))
    except InvalidInputError as error:
        raise InvalidInputError(f"{name}: {error}") from None


def multipart_parts(content_type: str, body: bytes) -> tuple[dict[str, bytes], list[str]]:
    """Return every part by its name, and the names of those that are files."""
    parts: dict[str, bytes] = {}
    files: list[str] = []
    ended: list[bool] = []

    def keep(part: Field | File) -> None:
        name = (part.field_name or b"").decode("latin-1")
        if name in parts or len(parts) == _MAX_PARTS:
            raise InvalidInputError(
                "the upload has too many parts, or two of one name; send one file a request"
            )
        if not (part.file_name or part.size if isinstance(part, File) else part.value):
            return  # What a form sends for an input that was left blank.
        if isinstance(part, File):
            part.file_object.seek(0)
            files.append(name)
        parts[name] = part.file_object.read() if isinstance(part, File) else part.value or b""

    with suppress(FormParserError, ValueError):
        boundary = parse_options_header(content_type)[1].get(b"boundary")
        in_memory = {"MAX_MEMORY_FILE_SIZE": len(body)}
        start = re.search(rb"(?:^|\n)(--%s\r\n)" % re.escape(boundary or b""), body)
        FormParser(
            MULTIPART, keep, keep, lambda: ended.append(True), boundary, config=in_memory
        ).write(body[start.start(1) :] if start else body)  # The parser takes no preamble.
    if not ended:
        raise InvalidInputError("the multipart body is malformed or cut short")
    return parts, files

"""The `.ncz` container of docs/format.md: a signature, then frames under a running CRC-32."""

import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any, get_args

from core.bits import Bits
from core.container.forms import Picture, ValueTable
from core.container.layout import MAX_DIMENSIONS, ArrayLayout, ArrayType
from core.errors import DamagedDataError

MAGIC = b"\x89NCZ"
VERSION = 1
MAX_SEGMENT_BITS = 1 << 23
MAX_FRAME_BYTES = 1 << 21
DIGEST_BYTES = 16
MALFORMED = (ValueError, IndexError, struct.error, RecursionError)
_MAX_NOTES_BYTES = 1 << 14  # Longer notes are skipped: parsing them would hold up other threads.
_ARRAY_TYPES: tuple[ArrayType, ...] = get_args(ArrayType)


@dataclass(frozen=True)
class Segment:
    """Consecutive blocks of one code: `info` decodes to `length` bits."""

    code_id: str
    length: int
    info: Bits

    def __post_init__(self) -> None:
        if not 0 < self.length <= MAX_SEGMENT_BITS:
            raise DamagedDataError(f"a segment must stand for 1 to {MAX_SEGMENT_BITS} bits")


@dataclass(frozen=True)
class CodePart:
    """A piece of the file of a code that the container carries."""

    data: bytes


@dataclass(frozen=True)
class Notes:
    """What the encoder measured. Decoding does not need it."""

    values: dict[str, Any]


@dataclass(frozen=True)
class End:
    """The last frame: the number of restored bits, and their digest."""

    length: int
    digest: bytes


Frame = ArrayLayout | CodePart | Segment | Notes | End


def code_parts(file: bytes) -> list[CodePart]:
    """Cut the file of a code into pieces that each fit a frame."""
    starts = range(0, len(file), MAX_FRAME_BYTES)
    return [CodePart(file[at : at + MAX_FRAME_BYTES]) for at in starts]


class ContainerWriter:
    """Writes the signature at once, and then each frame with its CRC."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._crc = file, 0
        self._put(MAGIC + bytes([VERSION]))

    def write(self, frame: Frame) -> None:
        kind, payload = serialise(frame)
        self._put(struct.pack(">cI", kind, len(payload)))
        self._put(payload)
        self._file.write(self._crc.to_bytes(4))

    def _put(self, data: bytes) -> None:
        self._crc = zlib.crc32(data, self._crc)
        self._file.write(data)


def serialise(frame: Frame) -> tuple[bytes, bytes]:
    """Return a frame's kind, which is one letter, and its payload."""
    match frame:
        case ArrayLayout(form=Picture() as picture):
            return b"P", picture.payload()
        case ArrayLayout(dtype, shape, table):
            array = struct.pack(f">B{len(shape)}Q", _ARRAY_TYPES.index(dtype), *shape)
            return (b"V", bytes([len(shape)]) + array + table.payload()) if table else (b"A", array)
        case Segment(code_id, length, info):
            head = struct.pack(">IIB", length, len(info), len(code_id))
            return b"S", head + code_id.encode("ascii") + info.data
        case CodePart(data):
            return b"C", data
        case Notes(values):
            return b"n", json.dumps(values, separators=(",", ":")).encode()
        case End(length, digest):
            return b"E", length.to_bytes(8) + digest


def read_frames(file: IO[bytes]) -> Iterator[Frame]:
    """Yield each frame once its CRC holds. The last is the `End`, and nothing may follow it."""
    signature = file.read(len(MAGIC) + 1)
    if signature[:-1] != MAGIC:
        raise DamagedDataError("this is not a .ncz container, or its start is missing")
    if signature[-1] != VERSION:
        raise DamagedDataError(
            f"the container is damaged, or its format {signature[-1]} needs a later release of"
            " nearcode"
        )
    crc, position, length = zlib.crc32(signature), len(signature), 0
    while True:
        head = _read_exactly(file, 5)
        kind, size = struct.unpack(">cI", head)
        if size > MAX_FRAME_BYTES:
            raise _damaged(position, "is impossibly long")
        payload = _read_exactly(file, size)
        crc = zlib.crc32(payload, zlib.crc32(head, crc))
        if crc != int.from_bytes(_read_exactly(file, 4)):
            raise _damaged(position, "fails its checksum")
        try:
            frame = _parse(kind, payload, is_first=position == len(signature))
        except MALFORMED:
            raise DamagedDataError(
                f"the frame at byte {position} is malformed, or needs a later release of nearcode"
            ) from None
        position += len(head) + size + 4
        if isinstance(frame, Segment):
            length += frame.length
        if isinstance(frame, End):
            if frame.length != length or file.read(1):
                raise DamagedDataError(
                    "the container's end is wrong: its length disagrees, or other data follows it"
                )
            yield frame
            return
        if frame:
            yield frame


def _damaged(position: int, fault: str) -> DamagedDataError:
    return DamagedDataError(f"the container is damaged: the frame at byte {position} {fault}")


def _read_exactly(file: IO[bytes], size: int) -> bytes:
    data = file.read(size)
    if len(data) < size:
        raise DamagedDataError(
            "the container is truncated or damaged: it stops before its last frame"
        )
    return data


def parse_layout(kind: bytes, payload: bytes) -> ArrayLayout:
    """Invert `serialise` for the kinds A, V and P. A bad payload raises one of `MALFORMED`."""
    if kind == b"P":
        return ArrayLayout.of_picture(Picture.parse(payload))
    table = None
    if kind == b"V":
        end = 2 + 8 * payload[0]
        payload, table = payload[1:end], ValueTable.parse(payload[end:])
    dtype, shape = _ARRAY_TYPES[payload[0]], struct.unpack(f">{len(payload) // 8}Q", payload[1:])
    if len(shape) > MAX_DIMENSIONS or (table and dtype not in ("bool", "uint8", "uint16")):
        raise ValueError
    return ArrayLayout(dtype, shape, table)


def _parse(kind: bytes, payload: bytes, is_first: bool) -> Frame | None:
    if kind in b"AVP" and is_first:
        return parse_layout(kind, payload)
    if kind == b"S":
        length, info_length, id_size = struct.unpack_from(">IIB", payload)
        code_id, info = payload[9 : 9 + id_size].decode("ascii"), payload[9 + id_size :]
        return Segment(code_id, length, Bits(info, info_length))
    if kind == b"C":
        return CodePart(payload)
    if kind == b"n" and len(payload) <= _MAX_NOTES_BYTES:
        return Notes(values) if isinstance(values := json.loads(payload), dict) else None
    if kind == b"E":
        return End(*struct.unpack(f">Q{DIGEST_BYTES}s", payload))
    if kind.islower():
        return None
    raise ValueError

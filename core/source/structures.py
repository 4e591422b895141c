r"""Recognises files that any flipped bit would destroy: archives, tables, images, text.

Bits that are meant as bits must not be taken for one. So each test needs about 30 bits of evidence,
and a signature that is mostly zeros counts for little in a source that is mostly zeros.

>>> import io
>>> structure_of(FlatArray.of_bytes(io.BytesIO(b"0.25,0.5\n0.75,1.0\n")))
'text'
>>> structure_of(FlatArray.of_bytes(io.BytesIO(bytes.fromhex("c1586bd64803f942")))) is None
True
"""

import json
import math
import re
import zlib
from functools import cache

from core.container import MAGIC
from core.source.flat_array import FlatArray

_HEAD_BYTES = 1024
_EVIDENCE_BITS = 30
_PREFIX = 4
_WITHOUT_SIGN = bytes(range(128)) * 2

# What puremagic does not know, or knows by too few bytes.
_PATTERNS = {
    "a .ncz container": re.escape(MAGIC),
    "a Parquet file": rb"PAR1",
    "an Arrow file": rb"ARROW1",
    "an Avro file": rb"Obj\x01",
    "an ORC file": rb"ORC[\x00-\x7f]\x00\x00",
    "a GGUF file": rb"GGUF",
    "a safetensors file": rb'.{4}\x00{4}\{\s*"',
    "a faiss index": rb"I[xBwHNRSv][A-Za-z0-9]{2}..\x00\x00.{2,6}\x00\x00",
    "a DuckDB database": rb".{8}DUCK",
    "an LMDB database": rb".{16}\xde\xc0\xef\xbe",
    "an HDF5 file": rb"\x89HDF",
    "a pickle": rb"\x80[\x04\x05]\x95.{4}\x00{4}[^\x00]",
    "a bzip2 file": rb"BZh[1-9]1AY&SY",
    "a JPEG image": rb"\xff\xd8\xff(\xe0..JF|\xe1..(Ex|ht)|\xe2..IC|\xee..Ad|\xdb\x00[\x43\x84])",
    "a BMP image": rb"BM.{4}\x00{4}..\x00\x00[\x0c\x28\x6c\x7c]\x00",
    # Possessive, or a row of comments could be split in exponentially many ways.
    "a Netpbm image": rb"P[1-7]\s++(?:#[^\r\n]*+\s++)*+(?:\d++\s++\d++\s|WIDTH)",
}
_ANY_PATTERN = re.compile(
    b"|".join(b"(?P<p%d>%s)" % each for each in enumerate(_PATTERNS.values())), re.DOTALL
)
_CONTROLS = re.compile(r"[\x00-\x08\x0b\x0e-\x19\x1c-\x1f\x7f]")
_NUMBERS = re.compile(r"[-+\d\s.,;]{12,}")


def structure_of(data: FlatArray) -> str | None:
    """Name the format that the file seems to have, such as "a gzip file", or return None."""
    head = data.read(0, min(data.size, _HEAD_BYTES)).tobytes()
    if match := _ANY_PATTERN.match(head):
        return list(_PATTERNS)[int(str(match.lastgroup)[1:])]
    return _text(head) or _by_magic(head) or _zlib(head) or _vectors(data, head) or _floats(data)


def _text(head: bytes) -> str | None:
    encoding = json.detect_encoding(head)
    text = head.decode(encoding, "replace")[:-1]  # The last character may be cut.
    if _CONTROLS.search(text):
        return None
    plain, broken = len(text.encode("ascii", "ignore")), text.count("\ufffd")
    is_utf8 = encoding.startswith("utf-8") and not broken and len(head) >= 36
    is_mostly_ascii = plain >= max(0.9 * len(text), 28)
    return "text" if is_utf8 or is_mostly_ascii or _NUMBERS.fullmatch(text) else None


@cache
def _signatures() -> dict[int, dict[bytes, list[tuple[bytes, str]]]]:
    """Index puremagic's signatures by offset and prefix. Its own search outlasts a small job."""
    from puremagic import magic_header_array

    table: dict[int, dict[bytes, list[tuple[bytes, str]]]] = {}
    for signature, offset, extension, _, name in magic_header_array:
        if len(signature) >= _PREFIX + (offset > 0) and offset < _HEAD_BYTES:
            known = table.setdefault(offset, {}).setdefault(signature[:_PREFIX], [])
            known.append((signature, extension or name))
    return table


def _by_magic(head: bytes) -> str | None:
    if head.startswith(b"PK\x03\x04"):  # Hundreds of formats are one.
        return "a zip archive, such as .npz"
    for offset, by_prefix in _signatures().items():
        for signature, kind in by_prefix.get(head[offset : offset + _PREFIX], ()):
            if head.startswith(signature, offset) and _evidence(signature, head) >= _EVIDENCE_BITS:
                return f"a {kind} file"
    return None


def _evidence(signature: bytes, head: bytes) -> float:
    """Return the signature's self-information in bits, for coins with the bias of the head."""
    chance = (int.from_bytes(head).bit_count() + 1) / (8 * len(head) + 2)
    ones = int.from_bytes(signature).bit_count()
    varied = sum(byte not in (0, 255) for byte in signature)
    return (varied >= 3) * -(
        ones * math.log2(chance) + (8 * len(signature) - ones) * math.log2(1 - chance)
    )


def _zlib(head: bytes) -> str | None:
    if not head.startswith((b"\x1f\x8b\x08", b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")):
        return None
    inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
    try:
        inflater.decompress(head)
    except zlib.error:
        return None
    if not inflater.eof and len(head) < _HEAD_BYTES:
        return None
    return "a gzip file" if head[0] == 0x1F else "a zlib stream"


def _vectors(data: FlatArray, head: bytes) -> str | None:
    """Recognise the files of nearest-neighbour benchmarks, whose headers must fit their size."""
    first, second = (int.from_bytes(head[at : at + 4], "little") for at in (0, 4))
    if min(first, second) > 1 and (data.size - 8) / (first * second) in (1, 2, 4):
        return "vectors behind a header, as in .fbin"
    for record in (4 + 4 * first, 4 + first) if first > 1 else ():
        starts = range(0, data.size, record)[:64]
        is_table = len(starts) > 1 and not data.size % record
        if is_table and all(data.read(at, at + 4).tobytes() == head[:4] for at in starts):
            return "vectors behind their lengths, as in .fvecs"
    return None


def _floats(data: FlatArray) -> str | None:
    """Recognise raw floats: most exponents are moderate, and the mantissas are noise.

    Zeros of either sign say nothing, and a file may start with rows of them.
    """
    for start in (0, data.size // 16 * 8) if data.size > _HEAD_BYTES else (0,):
        sample = data.read(start, min(start + _HEAD_BYTES, data.size)).tobytes()
        for size, moderate in ((4, range(0x33, 0x4B)), (8, range(0x3E, 0x42))):
            exponents = sample[size - 1 :: size].translate(_WITHOUT_SIGN, b"\x00\x80")
            others = len(exponents.translate(None, bytes(moderate)))
            noise = set(sample[size - 2 :: size])
            if len(exponents) - others >= max(32, 4 * others) and len(noise) > 8:
                return f"raw float{8 * size} values"
    return None

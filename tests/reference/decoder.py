"""A slow decoder that follows docs/format.md line by line, and imports nothing of nearcode's.

`get(path)` must answer a GET of the service as text, and `file:ID` with a vector code's file.
"""

import base64
import hashlib
import io
import lzma
import zlib

import zstandard

from tests.reference import adaptive, coarse, ldgm, passes, rbp, regions, shaped, trellis, vector
from tests.reference.bits import to_bytes, to_text

FAMILIES = {
    "adaptive": adaptive,
    "coarse": coarse,
    "passes": passes,
    "rbp": rbp,
    "regions": regions,
    "trellis": trellis,
    "ldgm": ldgm,
    "shaped": shaped,
    "vector": vector,
}
DTYPES = [
    "bool",
    "uint8",
    "int8",
    "uint16",
    "int16",
    "uint32",
    "int32",
    "uint64",
    "int64",
    "float32",
]


def decode_segment(code, info, length, get):
    if code.endswith("-patched"):
        return patched(code.removesuffix("-patched"), info, length, get)
    if code.endswith("-planar"):
        channels = int(info[:16], 2)
        planes = decode_segment(code.removesuffix("-planar"), info[16:], length, get)
        size = length // channels
        return "".join(planes[i % channels * size + i // channels] for i in range(length))
    if code == "stored":
        return info
    if code == "lzma":
        filters = [{"id": lzma.FILTER_LZMA2, "dict_size": 2**20}]
        return to_text(lzma.decompress(to_bytes(info), lzma.FORMAT_RAW, filters=filters))[:length]
    if code == "zstd":
        reader = zstandard.ZstdDecompressor().stream_reader(
            io.BytesIO(to_bytes(info)), read_across_frames=True
        )
        return to_text(reader.read())[:length]
    return FAMILIES[code.split("-")[0]].decode(code, info, length, get)


def patched(code, info, length, get):
    stream = shaped.Stream(info)
    gaps = [passes.number(stream, 0) for _ in range(passes.number(stream, 0))]
    bits, position = list(decode_segment(code, info[stream.at :], length, get)), -1
    for gap in gaps:
        position += gap + 1
        bits[position] = "10"[int(bits[position])]
    return "".join(bits)


def carrying(file, get):
    return lambda path: file if file and path.startswith("file:") else get(path)


def digest(bits, array_payload):
    return hashlib.sha256(to_bytes(bits) + len(bits).to_bytes(8) + array_payload).digest()[:16]


def decode_container(data, get):
    """The restored bits as text."""
    assert data[:5] == bytes.fromhex("894E435A01")
    covered, at, bits, array_payload = data[:5], 5, "", b""
    carried = b""
    while True:
        kind, end = chr(data[at]), at + 5 + int.from_bytes(data[at + 1 : at + 5])
        payload, covered, at = data[at + 5 : end], covered + data[at:end], end + 4
        assert zlib.crc32(covered) == int.from_bytes(data[end:at])
        if kind in "AVP":
            array_payload = payload
        elif kind == "C":
            carried += payload
        elif kind == "S":
            length = int.from_bytes(payload[:4])
            info_length = int.from_bytes(payload[4:8])
            id_end = 9 + payload[8]
            bits += decode_segment(
                payload[9:id_end].decode(),
                to_text(payload[id_end:])[:info_length],
                length,
                carrying(carried, get),
            )
        elif kind == "E":
            assert (payload, at) == (len(bits).to_bytes(8) + digest(bits, array_payload), len(data))
            return bits
        else:
            assert kind.islower()


def decode_answer(answer, get):
    assert answer["format"] == 1
    packed, bits, array_payload = base64.b64decode(answer["info_bits"]), "", b""
    info = to_text(packed)
    get = carrying(base64.b64decode(answer.get("carried_code", "")), get)
    for segment in answer["segments"]:
        bits += decode_segment(
            segment["code"], info[: segment["info_length"]], segment["length"], get
        )
        info = info[segment["info_length"] :]
    if array := answer.get("array"):
        array_payload = bytes([DTYPES.index(array["dtype"])]) + b"".join(
            size.to_bytes(8) for size in array["shape"]
        )
        if form := array.get("values") or array.get("picture"):
            array_payload = base64.b64decode(form)
    assert (
        answer["checksum"] == (digest(bits, array_payload) + zlib.crc32(packed).to_bytes(4)).hex()
    )
    return bits

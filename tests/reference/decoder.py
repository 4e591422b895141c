"""A slow decoder that follows docs/format.md line by line, and imports nothing of nearcode's.

`get(path)` must answer a GET of the service as text.
"""

import base64
import hashlib
import io
import json
import math
import zlib
from fractions import Fraction

import zstandard

POLYNOMIALS = {2: 3, 4: 7, 8: 11, 16: 19, 32: 37, 64: 67, 128: 137, 256: 285}
DTYPES = ["bool", "uint8", "int8"]


def to_text(data):
    return "".join(f"{byte:08b}" for byte in data)


def to_bytes(bits):
    return bytes(int(bits[i : i + 8].ljust(8, "0"), 2) for i in range(0, len(bits), 8))


def multiply(a, b, q):
    product = 0
    for bit in reversed(range(q.bit_length() - 1)):
        product <<= 1
        if product & q:
            product ^= POLYNOMIALS[q]
        if b >> bit & 1:
            product ^= a
    return product


def parse_alist(text):
    """q, the number of columns, and each row as {column: value}, counting from 0."""
    lines = [[int(word) for word in line.split()] for line in text.splitlines()]
    columns, rows, q = lines[0]
    assert len(lines) == 4 + columns + rows
    return (
        q,
        columns,
        [
            {i - 1: value for i, value in zip(line[::2], line[1::2], strict=True) if i}
            for line in lines[4 + columns :]
        ],
    )


def row_sum(row, word, q):
    total = 0
    for column, value in row.items():
        total ^= multiply(value, word[column], q)
    return total


def decode_rbp(alist, info, length):
    q, columns, rows = parse_alist(alist)
    p = q.bit_length() - 1
    pivots, later = [], set()
    for row in reversed(rows):
        pivots.append(min(set(row) - later))
        later |= set(row)
    free = sorted(set(range(columns)) - set(pivots))
    inverse = {a: b for a in range(q) for b in range(q) if multiply(a, b, q) == 1}
    k, bits = p * len(free), ""
    assert len(info) == k * math.ceil(Fraction(length, p * columns))
    for start in range(0, len(info), k):
        word = [0] * columns
        for i, column in enumerate(free):
            word[column] = int(info[start + i * p : start + (i + 1) * p], 2)
        for row, pivot in zip(reversed(rows), pivots, strict=True):
            word[pivot] = multiply(row_sum(row, word, q), inverse[row[pivot]], q)
        bits += "".join(f"{symbol:0{p}b}" for symbol in word)
    return bits[:length]


def decode_trellis(entry, info, length):
    rate, taps, bits = Fraction(round(entry["rate"] * 100), 100), entry["taps"], ""
    for start in range(0, length, 64_000):
        size = min(64_000, length - start)
        steps, register, emitted = math.ceil(rate * size), 0, ""
        for t in range(steps):
            register = (register << 1 | int(info[t])) % 2**32
            for j in range(t // rate, (t + 1) // rate):
                emitted += str((register & taps[j % len(taps)]).bit_count() % 2)
        info, whole = info[steps:], size // 8
        stride = 618 * whole // 1000
        while whole and math.gcd(stride, whole) != 1:
            stride += 1
        placed = {i * stride % whole: emitted[8 * i : 8 * i + 8] for i in range(whole)}
        bits += "".join(placed[i] for i in range(whole)) + emitted[8 * whole : size]
    assert not info
    return bits


def decode_segment(code, info, length, get):
    if code == "stored":
        return info
    if code == "zstd":
        reader = zstandard.ZstdDecompressor().stream_reader(
            io.BytesIO(to_bytes(info)), read_across_frames=True
        )
        return to_text(reader.read())[:length]
    if code.startswith("rbp-"):
        alist = get(f"/codes/{code}/matrix")
        assert hashlib.sha256(alist.encode()).hexdigest()[:8] == code[-8:]
        return decode_rbp(alist, info, length)
    entry = json.loads(get(f"/codes/{code}"))
    assert hashlib.sha256(" ".join(map(str, entry["taps"])).encode()).hexdigest()[:8] == code[-8:]
    return decode_trellis(entry, info, length)


def digest(bits, array_payload):
    return hashlib.sha256(to_bytes(bits) + len(bits).to_bytes(8) + array_payload).digest()[:16]


def decode_container(data, get):
    """The restored bits as text."""
    assert data[:5] == bytes.fromhex("894E435A01")
    covered, at, bits, array_payload = data[:5], 5, "", b""
    while True:
        kind, end = chr(data[at]), at + 5 + int.from_bytes(data[at + 1 : at + 5])
        payload, covered, at = data[at + 5 : end], covered + data[at:end], end + 4
        assert zlib.crc32(covered) == int.from_bytes(data[end:at])
        if kind == "A":
            array_payload = payload
        elif kind == "S":
            length = int.from_bytes(payload[:4])
            info_length = int.from_bytes(payload[4:8])
            id_end = 9 + payload[8]
            bits += decode_segment(
                payload[9:id_end].decode(), to_text(payload[id_end:])[:info_length], length, get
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
    for segment in answer["segments"]:
        bits += decode_segment(
            segment["code"], info[: segment["info_length"]], segment["length"], get
        )
        info = info[segment["info_length"] :]
    if array := answer.get("array"):
        array_payload = bytes([DTYPES.index(array["dtype"])]) + b"".join(
            size.to_bytes(8) for size in array["shape"]
        )
    assert (
        answer["checksum"] == (digest(bits, array_payload) + zlib.crc32(packed).to_bytes(4)).hex()
    )
    return bits

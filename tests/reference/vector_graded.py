"""Follows docs/format/vector-graded.md."""

import hashlib
import itertools
import struct
from bisect import bisect_right
from functools import cache

from tests.reference.bits import noise_order, to_text

TRELLISES = [(11, 4), (67, 20), (539, 226)]
order = cache(noise_order)


def single(value):
    """Rounded to float32. A product or sum of two, formed as a double first, rounds alike."""
    return struct.unpack("<f", struct.pack("<f", value))[0]


class Reader:
    def __init__(self, row):
        self.bits = itertools.chain(to_text(row), itertools.repeat("0"))

    def take(self, count):
        return int("0" + "".join(itertools.islice(self.bits, count)), 2)


def header(reader, e, m, bias, has_mode):
    exponent, mantissa = reader.take(e), reader.take(m)
    scale = (mantissa + (2**m if exponent else 0)) * 2.0 ** (min(max(exponent, 1) - bias, 114) - m)
    trellis, offset = reader.take(2) if has_mode else 0, 0.0
    if trellis == 3:
        trellis, s, x, f = min(reader.take(2), 2), reader.take(1), reader.take(4), reader.take(3)
        offset = (-1) ** s * (8 + f) * 2.0 ** (min(exponent - bias, 114) + x - 11)
    return scale, trellis, offset


@cache
def table(grade, parity):
    """R, and each index's count and start."""
    reach, weights = 2 + (8 + grade % 8) * 2 ** (grade // 8) // 4, []
    k = [4_477_280, 3_764_929, 3_165_915, 2_662_207][grade % 4]
    for i in range(-reach, reach):
        weight = 2**31 - (2 * i + parity) ** 2 * k // 2 ** (grade // 4)
        for _ in range(10):
            weight = weight**2 // 2**31
        weights.append(weight)
    counts = [1 + weight * (2**15 - 2 * reach) // sum(weights) for weight in weights]
    counts[reach] += 2**15 - sum(counts)
    return reach, counts, [0, *itertools.accumulate(counts)]


def multiples(reader, trellis, grades):
    (feedback, tap), state, width, point = TRELLISES[trellis], 1, 2**30, reader.take(30)
    for grade in grades:
        p, k = state % 2, max(grade // 8 - 4, 0)
        reach, counts, starts = table(grade - 8 * k, 1 if k else p)
        unit = width // 2 ** (15 + k)
        point = min(point, unit * 2 ** (15 + k) - 1)
        raw, slot = divmod(point // unit, 2**15)
        at = bisect_right(starts, slot) - 1
        n = (at - reach) * 2**k + raw
        yield 2 * n + p
        point, width = point - unit * (raw * 2**15 + starts[at]), unit * counts[at]
        while width < 2**30:
            width, point = 2 * width, 2 * point + reader.take(1)
        state = (state ^ feedback * p ^ tap * (n % 2)) // 2


def turned(values):
    for r in range(((len(values) - 1).bit_length() + 1) // 2 + 3):
        positions = iter(order(f"rotation {r}", len(values)))
        for a, b, c, d in zip(*[positions] * 4, strict=False):
            h = (values[a] + values[b] + values[c] - values[d]) // 2
            for at, change in ((a, -h), (b, -h), (c, -h), (d, h)):
                values[at] += change
    return values


def restored(y, scale, addend):
    return single(single(single(y) * 2.0**-20 * scale) + addend)


class Unfitted:
    def __init__(self, dimensions, size):
        self.dimensions, self.size, self.id = dimensions, size, f"vector-d{dimensions}-b{size}"

    def decode_row(self, row):
        dimensions, size, reader = self.dimensions, self.size, Reader(row)
        d = min(dimensions, 8 * size)
        e, octaves = min(2 * size + 2, 8), d.bit_length() - 1
        m = max(0, min(octaves - 1, (16 * size // dimensions + octaves - 4) // 2))
        bits = 8 * size - e - m - 2 * (d >= 64)
        scale, trellis, offset = header(reader, e, m, 2 ** (e - 1) - 1, d >= 64)
        if size <= 4:
            axes = min(dimensions, bits)
            widths = [bits // axes + (j < bits % axes) for j in range(axes)]
            values = [(2 * reader.take(w) + 1 - 2**w) * 2 ** (20 - w) for w in widths]
        else:
            factor, least = (5, 4) if d >= 64 else (4, 6)
            axes = min(dimensions, factor * bits // 3)
            grade = max((8 * bits + dimensions // 2) // dimensions, least)
            values = [
                n * 2 ** (20 - grade // 8) for n in multiples(reader, trellis, [grade] * axes)
            ]
        return [restored(y, scale, offset) for y in turned(values + [0] * (dimensions - axes))]


class Fitted:
    def __init__(self, file):
        assert (file[:5], hashlib.sha256(file[:-32]).digest()) == (b"\x89NCV\x02", file[-32:])
        self.size, self.dimensions, axes = struct.unpack(">3H", file[5:11])
        self.header, count = struct.unpack(">BBbB", file[11:15]), self.dimensions
        fields = struct.unpack(f">{count}f{axes}B{axes * count}h", file[19:-32])
        self.mean, self.grades = fields[:count], fields[count : count + axes]
        self.columns = [fields[count + axes + i :: count] for i in range(count)]
        self.id = f"vector-d{count}-b{self.size}-{file[-32:].hex()[:16]}"

    def decode_row(self, row):
        if row[0] == 0:
            return Unfitted(self.dimensions, self.size - 1).decode_row(row[1:])
        if not self.grades:
            centred = Unfitted(self.dimensions, self.size).decode_row(row)
            return [single(value + mean) for value, mean in zip(centred, self.mean, strict=True)]
        scale, trellis, _ = header(reader := Reader(row), *self.header)
        found = list(multiples(reader, trellis, self.grades))
        sums = (sum(map(int.__mul__, found, column)) for column in self.columns)
        return [
            restored((y + 2**31) % 2**32 - 2**31, scale, mean)
            for y, mean in zip(sums, self.mean, strict=True)
        ]

import hashlib
import struct

from tests.reference.bits import to_bytes, to_text
from tests.reference.shaped import label
from tests.reference.vector_graded import Fitted, Unfitted, single
from tests.reference.vector_score_aware import ScoreAware


class Code:
    def __init__(self, file):
        assert (file[:5], hashlib.sha256(file[:-32]).digest()) == (b"\x89NCV\x01", file[-32:])
        self.rest = file[5:-32]
        self.size, self.dimensions, axes = self.take(3, "H")
        stages, self.norm_bits, self.scale_bits, self.memory, is_rotated = self.take(5, "B")
        self.spread, _, _ = self.take(3, "f")
        self.mean, self.norms = self.take(self.dimensions, "f"), self.take(2**self.norm_bits, "f")
        self.units = self.take(stages, "B")
        self.centroids = [[self.take(self.dimensions, "b") for _ in range(256)] for _ in self.units]
        self.scales, self.levels = self.take(2**self.scale_bits, "H"), self.take(256, "h")
        self.shares, self.amplitudes, _ = (self.take(axes, kind) for kind in "HIf")
        if is_rotated:
            self.axes = [self.take(self.dimensions, "h") for _ in range(axes)]
        else:
            self.axes = [
                [16384 * (i == at) for i in range(self.dimensions)] for at in self.take(axes, "h")
            ]
        assert not self.rest
        self.id = f"vector-d{self.dimensions}-b{self.size}-{file[-32:].hex()[:16]}"

    def take(self, count, kind):
        size = struct.calcsize(f">{count}{kind}")
        values, self.rest = struct.unpack(f">{count}{kind}", self.rest[:size]), self.rest[size:]
        return values

    def decode_row(self, row):
        is_spelt = row[0] == 0
        body = row[3:] if is_spelt else row
        choices, bits = body[: len(self.units)], to_text(body[len(self.units) :])
        if is_spelt:
            spelling = min(int.from_bytes(row[1:3]), 240 * 256) if body else 0
            (norm,) = struct.unpack(">f", (spelling << 15).to_bytes(4))
        else:
            norm, bits = self.norms[int("0" + bits[: self.norm_bits], 2)], bits[self.norm_bits :]
        if not norm:
            return [0.0] * self.dimensions
        values, vector = self.values(bits), []
        for i, mean in enumerate(self.mean):
            total = sum(value * axis[i] for value, axis in zip(values, self.axes, strict=False))
            total = ((total + 2**31) % 2**32 - 2**31) // 16384
            for stage, choice in enumerate(choices):
                total += self.units[stage] * self.centroids[stage][choice][i]
            vector.append(single(single(single(total * self.spread) + mean) * norm))
        return vector

    def values(self, bits):
        path, values = bits[self.scale_bits :], []
        if len(path) < self.memory:
            return values
        scale, around = self.scales[int("0" + bits[: self.scale_bits], 2)], path * 3
        for j, amplitude in enumerate(self.amplitudes):
            end = -(-sum(self.shares[: j + 1]) * len(path) // sum(self.shares))
            register = int(around[: 2 * len(path) + end][-self.memory - 1 :], 2)
            level = self.levels[label(register, j, self.memory)]
            values.append(max(-32767, min((amplitude * scale * level + 2**27) // 2**28, 32767)))
        return values


def load(code, get):
    _, dimensions, size, *digest = code.split("-")
    if not digest:
        return Unfitted(int(dimensions[1:]), int(size[1:]))
    return open_file(get(f"file:{code}"))


def open_file(file):
    return ScoreAware(file, open_file) if file[4] == 3 else {1: Code, 2: Fitted}[file[4]](file)


def decode(code, info, length, get):
    """`get` must also answer the path `file:ID` with that code's file."""
    loaded = load(code, get)
    assert (loaded.id, len(info) * 4 * loaded.dimensions) == (code, length * loaded.size)
    rows = (
        to_bytes(info[at : at + 8 * loaded.size]) for at in range(0, len(info), 8 * loaded.size)
    )
    return to_text(
        b"".join(struct.pack(f"<{loaded.dimensions}f", *loaded.decode_row(row)) for row in rows)
    )

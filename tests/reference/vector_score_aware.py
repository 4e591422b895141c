"""Follows docs/format/vector-score-aware.md."""

import hashlib
import math
import struct

from tests.reference.vector_graded import single


class ScoreAware:
    def __init__(self, file, open_base):
        assert (file[:5], hashlib.sha256(file[:-32]).digest()) == (b"\x89NCV\x03", file[-32:])
        self.dimensions, duals, stages = struct.unpack(">HHB", file[5:10])
        self.length, self.spread = struct.unpack(">ff", file[23:31])
        self.units, count = file[39 : 39 + stages], stages * 256 * self.dimensions
        self.centroids = struct.unpack_from(f"{count}b", file, 39 + stages)
        self.base = open_base(file[39 + stages + count + 2 * duals * self.dimensions : -32])
        self.size = stages + self.base.size
        self.id = f"vector-d{self.dimensions}-b{self.size}-{file[-32:].hex()[:16]}"

    def decode_row(self, row):
        stages = len(self.units)
        values = self.base.decode_row(row[stages:])
        if row[stages] == 0:
            return values
        for i in range(self.dimensions if stages else 0):
            total = sum(
                unit * self.centroids[(256 * stage + row[stage]) * self.dimensions + i]
                for stage, unit in enumerate(self.units)
            )
            values[i] = single(values[i] + single(total * self.spread))
        peak = max(map(abs, values))
        if not self.length or peak < 2.0**-100:
            return values
        u = 2.0 ** (20 - math.frexp(peak)[1])
        factor = single(self.length * u / math.sqrt(sum(round(u * v) ** 2 for v in values)))
        return [single(v * factor) for v in values]

from functools import cache

from tests.reference.bits import noise, noise_order


class Stream:
    def __init__(self, bits):
        self.bits, self.at = bits, 0

    def take(self, width):
        self.at += width
        return int(self.bits[self.at - width : self.at].ljust(width, "0") or "0", 2)

    def start(self):
        self.value, self.range = self.take(32), 2**32

    def decide(self, probability):
        split = self.range * probability // 2**24
        bit = int(self.value < split)
        self.value, self.range = (
            (self.value, split) if bit else (self.value - split, self.range - split)
        )
        while self.range <= 2**31:
            self.value, self.range = 2 * self.value + self.take(1), 2 * self.range
        return bit

    def stop(self):
        self.at -= 30


@cache
def label_bytes():
    """For each position of the period, the byte of each of the register's bits from 0 to 15."""
    draws, older, table = iter(noise("labels", 8192)), iter(noise("older labels", 2560)), []
    for _ in range(256):
        basis, sums = [255], [0, 255]
        while len(basis) < 8:
            draw, shift = next(draws) % 256, 7 - len(basis)
            if all(draw >> shift != each >> shift for each in sums):
                basis, sums = [*basis, draw], sums + [draw ^ each for each in sums]
        choices = [1 + next(older) % 7 for _ in range(10)]
        mixed = [(c & 1) * 255 ^ (c >> 1 & 1) * basis[6] ^ (c >> 2) * basis[7] for c in choices]
        table.append(basis[:6] + mixed)
    return table


def label(register, position, memory):
    total = 0
    for bit, byte in enumerate([*label_bytes()[position % 256][:memory], 255]):
        total ^= byte * (register >> bit & 1)
    return total


def mix(x):
    x = (x ^ x >> 16) * 0x85EBCA6B % 2**32
    x = (x ^ x >> 13) * 0xC2B2AE35 % 2**32
    return x ^ x >> 16


def read_class(stream):
    fields = {"likely": stream.take(1), "kind": stream.take(2)}
    if fields["kind"] == 1:
        fields |= {"share": stream.take(12) + 1, "threshold": stream.take(8)}
    if fields["kind"] == 2:
        density, shift = stream.take(10) + 1, stream.take(4)
        fields |= {"density": density, "probability": (128 + stream.take(7)) * 2**shift}
    return fields


def read_cells(stream, count, depth):
    cells, seen = [], {}
    stream.start()
    for _ in range(count):
        prefix = ""
        for _ in range(depth):
            zeros, ones = seen.get(prefix + "0", 0), seen.get(prefix + "1", 0)
            prefix += str(stream.decide((2 * ones + 1) * 2**24 // (2 * (zeros + ones) + 2)))
            seen[prefix] = seen.get(prefix, 0) + 1
        cells.append(int(prefix, 2))
    stream.stop()
    return cells


def read_block(stream, memory, classes):
    """The rare bits of positions with these classes."""
    rare, register, owed, emitted = [0] * len(classes), 0, 0, 0
    for i, each in enumerate(classes):
        if each["kind"] == 1:
            owed += each["share"]
            if owed > 0:
                register, owed = (2 * register + stream.take(1)) % 2**32, owed - 4096
            rare[i], emitted = (
                int(label(register, emitted, memory) < each["threshold"]),
                emitted + 1,
            )
    if stream.take(1):
        state = 0
        stream.start()
        for i, each in enumerate(classes):
            hashed = mix((state + i) % 2**32)
            if (
                each["kind"] == 2
                and hashed >> 22 < each["density"]
                and stream.decide(each["probability"])
            ):
                rare[i], state = 1, hashed
        stream.stop()
    return rare


def decode(code, info, length, get):
    stream, bits = Stream(info), ""
    memory, last = stream.take(5), stream.take(8)
    classes, run, cells = [read_class(stream) for _ in range(last + 1)], 1, [0]
    if last:
        run = stream.take(23) + 1
        cells = read_cells(stream, stream.take(16) + 1, last.bit_length())
    for start in range(0, length, 65_536):
        order = noise_order("positions", min(65_536, length - start))
        theirs = [classes[cells[(start + place) // run % len(cells)]] for place in order]
        rare = read_block(stream, memory, theirs)
        placed = {
            place: bit ^ each["likely"]
            for place, bit, each in zip(order, rare, theirs, strict=True)
        }
        bits += "".join(str(placed[i]) for i in range(len(order)))
    assert stream.at == len(info)
    return bits

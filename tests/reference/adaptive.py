from collections import defaultdict

from tests.reference.passes import number, signed
from tests.reference.shaped import Stream

U, V = 2**24, 2**30
ODDS = [2**48]
while len(ODDS) <= 752:
    ODDS.append(ODDS[-1] * 16_517_109 // U)


def clipped(value, low, high):
    return max(low, min(high, value))


class Cell:
    def __init__(self):
        self.q, self.r = 0, V // 4

    @property
    def is_young(self):
        return self.r > V // 12

    def chance(self, inherited):
        return self.q + 4 * self.r * inherited // V if self.is_young else self.q

    def learn(self, bit, inherited, floor):
        was_young = self.is_young
        self.q += ((V - 2**14 if bit else 2**14) - self.q) * self.r // V
        self.r = max(self.r - self.r**2 // V, floor)
        if was_young and not self.is_young:
            self.q += 4 * self.r * inherited // V


class Contexts:
    def __init__(self, stream, length):
        self.width, self.period = number(stream, 4), number(stream, 0) + 1
        recent, count = number(stream, 2), number(stream, 2)
        far = [number(stream, 1) * self.width + signed(stream, 1) for _ in range(count)]
        self.distances = [*range(1, recent + 1), *far]
        self.parent, self.floor = number(stream, 2), V // 2 ** (5 + number(stream, 2))
        self.index_bits = clipped(length.bit_length() - 2, 16, 20)
        self.children, self.parents = defaultdict(Cell), defaultdict(Cell)

    def index(self, bits, order):
        key = len(bits) % self.period * 2**order
        for place, distance in enumerate(self.distances[:order]):
            key += bits[-distance] << place if distance <= len(bits) else 0
        if self.period * 2**order <= 2**self.index_bits:
            return key
        return key * 0x2545F4914F6CDD1D % 2**64 >> 64 - self.index_bits

    def read_row(self, stream, bits, count):
        for _ in range(count):
            cell = self.children[self.index(bits, len(self.distances))]
            parent = self.parents[self.index(bits, self.parent)]
            inherited = parent.chance(V // 2)
            bits.append(stream.decide(cell.chance(inherited) // 64))
            if cell.is_young:
                parent.learn(bits[-1], V // 2, self.floor)
            cell.learn(bits[-1], inherited, self.floor)


class Links:
    def __init__(self, stream):
        self.width, self.reach = number(stream, 4) + 1, number(stream, 2) + 1
        self.rates = [U // 2 ** number(stream, 2)] * self.width
        self.biases, self.precisions = [0] * self.width, [2**13] * self.width
        self.links = defaultdict(int)

    def chance(self, x, heard):
        z = self.biases[x] // 2**9
        for c in heard:
            z = clipped(z + self.links[c, x], -(2**15), 2**15 - 1)
        t = z // 32
        odds = ODDS[min(-t if t < 0 else t + 1, 752)]
        rare = odds * U // (odds + 2**48)
        return rare if t < 0 else U - rare

    def learn(self, x, error, heard):
        e = error // 2**9
        g, v = abs(e) * (2**15 - abs(e)) // 2**15, 2**28 // self.precisions[x]
        load = max(g, abs(e) // 4) * (v // 32 + sum(self.rates[c] for c in heard) // 2**16)
        halvings = max((load + 1).bit_length() - 22, 0)
        e, g = e >> halvings, g >> halvings
        self.biases[x] = clipped(self.biases[x] + v * e // 2**8, -12 * 2**20, 12 * 2**20)
        self.precisions[x] = min(self.precisions[x] + g, 2**26)
        for c in heard:
            moved = self.links[c, x] + (self.rates[c] // 2**13 * e + 2**14) // 2**15
            self.links[c, x] = clipped(moved, -(2**15), 2**15 - 1)

    def read_row(self, stream, bits, count):
        ones = []
        for first in range(0, count, 32):
            heard, errors = [c for c in ones if first // 32 - c // 32 < self.reach], {}
            for x in range(first, min(first + 32, count)):
                chance = self.chance(x, heard)
                bits.append(stream.decide(chance))
                errors[x] = bits[-1] * U - chance
                if bits[-1]:
                    ones.append(x), heard.append(x)
            for x, error in errors.items():
                self.learn(x, error, heard)
        for c in ones:
            rate = self.rates[c]
            self.rates[c] = max(rate - rate * (U // 12) // U * rate // U, 2**16)


def decode(code, info, length, get):
    stream = Stream(info)
    kind = stream.take(2)
    if kind == 2:
        return info[2:]
    model = Links(stream) if kind else Contexts(stream, length)
    bits, repeats, is_repeat = [], [Cell(), Cell()], 0
    stream.start()
    while len(bits) < length:
        if bits:
            cell = repeats[is_repeat]
            is_repeat = stream.decide(cell.chance(V // 2) // 64)
            cell.learn(is_repeat, V // 2, V // 2**7)
        if is_repeat:
            bits += bits[-model.width :]
        else:
            model.read_row(stream, bits, model.width or length)
    stream.stop()
    assert stream.at == len(info)
    return "".join(map(str, bits))

from collections import defaultdict

from tests.reference.shaped import Stream

U = 2**24
ORDERS = [0, 1, 2, 4, 6, 8, 12, 16, 20, 24, 32, 48]
EARLIER = [(u, r) for u in range(4) for r in range(-3, 4) if u or r < 0]
DISCS = [[(u, r) for u, r in EARLIER if u * u + r * r <= most] for most in (2, 5, 8, 13)]
PIXELS = [
    *DISCS,
    [(0, r) for r in range(-6, 0)] + [(1, r) for r in range(-3, 1)],
    [(0, -1)] + [(u, r) for u in range(1, 5) for r in (-1, 0, 1)],
    [(0, -2), (0, -4), (0, -8), (2, -2), (2, 0), (2, 2), (4, 0), (8, 0)],
    [(0, -1), (1, 0)],
    DISCS[0],
]
ODDS = [2**48]
while len(ODDS) <= 752:
    ODDS.append(ODDS[-1] * 16_517_109 // U)


def cells_of(level):
    return defaultdict(lambda: [0, 2 ** (11 + level)])


def decide(stream, cells, floor, links=()):
    t = max(-752, min(752, (sum(w for w, _ in [*cells, *links]) + 2**13) // 2**14))
    c = ODDS[abs(t)] * U // (ODDS[abs(t)] + 2**48)
    chance = c if t <= 0 else U - c
    bit = stream.decide(chance)
    e, g = bit * U - chance, chance * (U - chance) // U
    z = max(g, abs(e) // 4) * (sum(v for _, v in cells) + sum(v // 512 * 512 for _, v in links))
    while z > 2**47:
        z, e, g = z // 2, e // 2, g // 2
    for cell in cells:
        w, v = cell
        cell[0] = max(-U, min(U, w + (v * e + 2**27) // 2**28))
        cell[1] = max(v - v * g // U * v // U, floor)
    for link in links:
        w, v = link[0], link[1] // 512
        link[0] = max(-(2**22), min(2**22, w + (v * (e // 512) + 512) // 1024))
        link[1] -= v * (g // 512) // 2**15 * v // 64
    return bit


def in_row(context, bits, x, width):
    """The masked word and the place."""
    word = sum(bits[-1 - k] << k for k in range(min(ORDERS[context], x)))
    return word, x % width if width else 0


def in_picture(context, bits, width, height):
    at, word = len(bits), 0
    row, x = divmod(at, width)
    for u, r in PIXELS[context]:
        if u <= (row % height if height else row) and 0 <= x + r < width:
            word += bits[at - u * width + r] << (8 * (4 - r) + u - 1 if u else -r - 1)
    if context == 8 and height and (a := at - width * height) >= 0:
        left, right = bits[a - 1] * (x > 0), bits[a + 1] * (x + 1 < width)
        word += (8 * bits[a] + 4 * left + 2 * right + bits[a + width]) << 60
    place = at % (width * height) if height else 8 * (row % 8) + x % 8
    return word, place * (context == 7)


def decode(code, info, length, get):
    if info[:2] == "11":
        return info[2:]
    stream = Stream(info)
    kind, width, height = stream.take(2), stream.take(stream.take(5)), stream.take(stream.take(5))
    slots = [(stream.take(4), cells_of(stream.take(4))) for _ in range(2 + 2 * stream.take(1))]
    floor, links, reach = 2 ** (11 + stream.take(4)), None, 0
    if kind == 2:
        links, reach = cells_of(stream.take(4)), stream.take(4)
    index_bits = max(12, min(18, length.bit_length() - 4))
    bits, repeats, is_repeat = [], cells_of(15), 0
    stream.start()
    while len(bits) < length:
        if bits and (is_repeat := decide(stream, [repeats[is_repeat]], floor)):
            bits += bits[-width:]
            continue
        for x in range(width if kind else length):
            earlier = range(max(32 * (x // 32 - reach + 1), 0), x)
            cells, linked = [], [links[column, x] for column in earlier if bits[column - x]]
            for context, table in slots:
                if kind == 1:
                    word, place = in_picture(context, bits, width, height)
                else:
                    word, place = in_row(context, bits, x, width)
                key = (word * 0x2545F4914F6CDD1D + place * 0x9E3779B97F4A7C15) % 2**64
                cells.append(table[key >> 64 - index_bits])
            bits.append(decide(stream, cells, floor, linked))
    stream.stop()
    assert stream.at == len(info)
    return "".join(map(str, bits))

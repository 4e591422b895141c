from itertools import product
from math import gcd

from tests.reference.shaped import Stream

CORRECTIONS = [-256, -176, -128, -96, -64, -48, -32, -16, 16, 32, 48, 64, 96, 128, 176, 256]
CORNERS = [(1, 1), (0, 1), (1, 0)]
POWERS = [2**32]
while len(POWERS) <= 1020:
    POWERS.append(POWERS[-1] * 64132 // 2**16)


def number(stream, order):
    zeros = 0
    while not stream.take(1):
        zeros += 1
        assert zeros < 24
    return 2 ** (zeros + order) + stream.take(zeros + order) - 2**order


def signed(stream, order):
    value = number(stream, order)
    return -(value + 1) // 2 if value % 2 else value // 2


def steps(levels):
    return [2**level for level in reversed(range(levels))]


def read_columns(stream, length):
    """The cells in the source's order, and each pass's cells, pairs and earlier columns."""
    width = number(stream, 0) + 1
    rows, has_levels, passes = -(-length // width), stream.take(1), []
    for column in range(width):
        levels = number(stream, 0) if has_levels else 0
        passes.append(([(0, row, column) for row in range(0, rows, 2**levels)], [], column))
        for step in steps(levels):
            cells = [(0, row, column) for row in range(step, rows, 2 * step)]
            passes.append((cells, [(0, step * (2 * i + 1), 0) for i in range(16)], column))
    return list(product([0], range(rows), range(width))), passes


def picture_passes(width, height, levels):
    """Each pass's rows and columns, and its pairs."""
    yield range(0, height, 2**levels), range(0, width, 2**levels), []
    for step in steps(levels):
        known = [(0, 0)]
        for a, b in CORNERS:
            near = sorted(
                (y * y + x * x, y, x)
                for y, x in product(range(-5, 6), repeat=2)
                if (y, x) > (0, 0) and ((a + y) % 2, (b + x) % 2) in known
            )
            pairs = [(0, step * y, step * x) for _, y, x in near[:16]]
            yield range(step * a, height, 2 * step), range(step * b, width, 2 * step), pairs
            known.append((a, b))


def read_pictures(stream, length):
    width, height = number(stream, 5) + 1, number(stream, 5) + 1
    within, depth = list(picture_passes(width, height, number(stream, 0))), number(stream, 0)
    count, passes = -(-length // (width * height)), []
    for rows, columns, pairs in within:
        passes.append((list(product(range(0, count, 2**depth), rows, columns)), pairs, 0))
    for step, (rows, columns, own) in product(steps(depth), within):
        beside = [(step, 0, 1), (step, 0, -1), (step, 1, 0), (step, -1, 0)]
        pairs = [(step, 0, 0), *own[:2], *beside, *own[2:]][:16]
        passes.append((list(product(range(step, count, 2 * step), rows, columns)), pairs, 0))
    return list(product(range(count), range(height), range(width))), passes


def read_predictor(stream, pairs, earlier, before):
    fields = {
        "density": before["density"] + (signed(stream, 3) if stream.take(1) else 0),
        "shift": before["shift"] + signed(stream, 0),
        "bias": signed(stream, 2),
        "references": [],
        "weights": [],
        "pairs": 0,
        "corrections": {},
    }
    if earlier:
        for _ in range(number(stream, 0)):
            fields["references"].append(
                (stream.take((earlier - 1).bit_length()), signed(stream, 2))
            )
    if pairs:
        fields["weights"] = [signed(stream, 2) for _ in range(number(stream, 1))]
        fields["pairs"] = number(stream, 0)
    if fields["pairs"]:
        count, pattern = number(stream, 2), -1
        for _ in range(count):
            pattern += 1 + number(stream, max(2 * fields["pairs"] - count.bit_length() - 1, 0))
            fields["corrections"][pattern] = CORRECTIONS[stream.take(4)]
    return fields


def log_odds(fields, pairs, cell, sign_at):
    picture, row, column = cell
    around = [
        sign_at((picture + side * z, row + side * y, column + side * x))
        for z, y, x in pairs[: max(len(fields["weights"]), fields["pairs"])]
        for side in (1, -1)
    ]
    total = fields["bias"]
    total += sum(w * sign_at((0, row, other)) for other, w in fields["references"])
    total += sum(w * (around[2 * i] + around[2 * i + 1]) for i, w in enumerate(fields["weights"]))
    pattern = sum(2**i for i in range(2 * fields["pairs"]) if around[i] == 1)
    return min(max(total * 2 ** fields["shift"], -511), 511) + fields["corrections"].get(pattern, 0)


def thresholds(odds, density):
    power = POWERS[min(abs(odds), 511)]
    rarity = 2**24 * power // (2**32 + power)
    spread = rarity * (2**24 - rarity) // 2**22
    coded = -(-(2**16) * spread // (spread + POWERS[4 * density]))
    forced = max(rarity // 2**8 - (coded + 1) // 2, 0)
    return coded, forced, min(2**16 * rarity // coded, 2**23)


def dice(turn, memory):
    x = (turn + 1) * 0x9E3779B97F4A7C15 % 2**64
    x = (x ^ x >> 32) * 0x9E3779B97F4A7C15 % 2**64
    return x >> 48 | 1, (x >> 32) % 2**16, (x >> 16 | 1) * 2 ** (16 - memory) % 2**16


def decode(code, info, length, get):
    stream = Stream(info)
    memory, outside = stream.take(4), stream.take(2) - 1
    homes, passes = (read_pictures if stream.take(1) else read_columns)(stream, length)
    predictors = [{"density": 64, "shift": 0}]
    for _, pairs, earlier in passes:
        predictors.append(read_predictor(stream, pairs, earlier, predictors[-1]))
    signs = {}
    stream.start()
    for (cells, pairs, _), fields in zip(passes, predictors[1:], strict=True):
        stride, state = len(cells) * 40503 // 2**16, 0
        while gcd(stride, len(cells)) != 1:
            stride += 1
        for turn in range(len(cells)):
            cell, rare = cells[turn * stride % len(cells)], 0
            odds = log_odds(fields, pairs, cell, lambda at: signs.get(at, outside))
            if stream.at - 30 <= len(info):
                coded, forced, probability = thresholds(odds, fields["density"])
                multiplier, offset, jump = dice(turn, memory)
                label = (state * multiplier + offset) % 2**16
                rare = stream.decide(probability) if label < coded else label >= 2**16 - forced
                state += jump if label < coded and rare else 0
            signs[cell] = 1 if (odds > 0) != rare else -1
    return "".join("01"[signs[cell] > 0] for cell in homes[:length])

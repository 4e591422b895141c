"""docs/format/regions.md."""

from tests.reference import adaptive
from tests.reference.bits import to_text


def decode(code, info, length, get):
    size, at = 1 + int(info[0]), 1

    def number(order):
        nonlocal at
        first = info.index("1", at)
        at = 2 * first - at + order + 1
        return int(info[first:at], 2) - 2**order

    width, depth, channels = number(4) + 1, number(2), 1
    if depth == 17:
        channels, depth = number(2) + 2, number(2)
    seed_count, crack_bits = number(4), number(8)
    count, rest = length // (8 * size), info[at + crack_bits :]
    cracks = adaptive.decode("adaptive", info[at : at + crack_bits], 2 * count, get)
    digits = adaptive.decode("adaptive", rest, seed_count * depth, get) if rest else ""
    seeds = [int("0" + digits[i * depth : (i + 1) * depth], 2) for i in range(seed_count)]

    cells = [0] * width  # The row above the first.
    starts = [i for i in range(count) if i % width == 0 or cracks[2 * i + 1] == "1"]
    for start, stop in zip(starts, [*starts[1:], count], strict=True):
        above = [cells[i] for i in range(start, stop) if cracks[2 * i] == "0"]
        cells += [above[0] if above else seeds.pop(0)] * (stop - start)
    assert not seeds
    cells = [cells[width + i % channels * count // channels + i // channels] for i in range(count)]
    return to_text(b"".join(cell.to_bytes(size, "little") for cell in cells))

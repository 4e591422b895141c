from tests.reference import adaptive
from tests.reference.passes import number
from tests.reference.shaped import Stream


def weights(pixel, pixels, cells, radius):
    """The cells that have a weight at this pixel, and that weight."""
    distances = (abs((2 * pixel + 1) * cells - (2 * j + 1) * pixels) for j in range(cells))
    scaled = (min(128 * d // (radius * pixels), 64) for d in distances)
    return [(j, ((4096 - t**2) ** 2 + 2**18) // 2**19) for j, t in enumerate(scaled) if t < 64]


def interpolate(cells, height, width, rows, columns, radius):
    across = [weights(x, width, columns, radius) for x in range(width)]
    for y in range(height):
        down = weights(y, height, rows, radius)
        for x in range(width):
            terms = (
                a * b * (2 * int(cells[i * columns + j]) - 1) for i, a in down for j, b in across[x]
            )
            yield "1" if sum(terms) > 0 else "0"


def decode(code, info, length, get):
    stream = Stream(info)
    height, width = number(stream, 7) + 1, number(stream, 7) + 1
    grids, sizes = [], []
    for _ in range(number(stream, 0) + 1):
        rows, columns = (stream.take((side - 1).bit_length()) + 1 for side in (height, width))
        grids.append((rows, columns, stream.take(4) + 4))
        sizes.append(number(stream, 10))
    depth = (len(grids) - 1).bit_length()
    numbers = [stream.take(depth) for _ in range(length // (height * width))]
    pictures, at = {}, stream.at
    for index, (grid, size) in enumerate(zip(grids, sizes, strict=True)):
        members, area = [i for i, n in enumerate(numbers) if n == index], grid[0] * grid[1]
        cells = adaptive.decode("adaptive", info[at : at + size], len(members) * area, get)
        for i, member in enumerate(members):
            pictures[member] = "".join(interpolate(cells[i * area :], height, width, *grid))
        at += size
    assert at == len(info)
    return "".join(pictures[i] for i in range(len(numbers)))

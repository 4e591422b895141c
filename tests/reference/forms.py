"""What the bits of a container with a `V` or a `P` frame stand for, as docs/format.md says."""

import struct

from tests.reference.bits import to_bytes

ELEMENTS = "?BbHhIiQqfed"


def values(payload, bits):
    """The element type of the array, its shape, and its values as a flat list."""
    axes = payload[0]
    index_type, *shape = struct.unpack_from(f">B{axes}Q", payload, 1)
    restored_type, stored_type, *table = payload[2 + 8 * axes :]

    def elements(number, data):
        return [each for (each,) in struct.iter_unpack("<" + ELEMENTS[number], bytes(data))]

    indices = elements(index_type, to_bytes(bits)) if index_type else [*map(int, bits)]
    table = elements(stored_type, table)
    return restored_type, tuple(shape), [table[i] for i in indices] if table else indices


def pages(payload, bits):
    """For each page: its width and height, its resolution, and the RGBA bytes of its pixels."""
    colours, found = {"0": payload[6:10], "1": payload[14:18]}, []
    for count, width, height, *dpi in struct.iter_unpack(">HIIdd", payload[18:]):
        for _ in range(count):
            pixels, bits = bits[: width * height], bits[width * height :]
            found.append(((width, height), tuple(dpi), b"".join(map(colours.get, pixels))))
    assert not bits
    return found

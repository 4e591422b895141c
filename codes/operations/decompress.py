"""Decompression: from the frames of a container back to bits, to a file or to bare rows."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from typing import IO

from codes.running.decode_job import DecodeJob
from codes.vector.loading import load_code
from core.bits import Bits, byte_count
from core.code import Code
from core.container import MAX_SEGMENT_BITS, CodePart, End, Frame, Segment
from core.container.digest import Digest
from core.container.forms import Picture, ValueTable, little_endian
from core.container.layout import ArrayLayout
from core.container.restored import restored_file
from core.errors import DamagedDataError, InvalidInputError
from core.jobs import Runner, Workload, run_inline
from core.source import readers
from core.source.flat_array import FlatArray
from core.source.pictures import read_picture
from core.source.readers import BitReader
from core.vector.code_file import MAX_FILE_BYTES
from core.vector.row_code import Coded, RowCode

CodeLookup = Callable[[str], Code]
_UNKNOWN_WORK = Workload(0, math.inf)  # Frames are read only as they are needed.


class _Codes:
    """The code that the container carries, and after it those of this installation."""

    def __init__(self, lookup: CodeLookup) -> None:
        self._lookup, self._file = lookup, bytearray()
        self._carried: Code | None = None

    def carry(self, part: CodePart) -> None:
        self._file += part.data
        if self._carried or len(self._file) > MAX_FILE_BYTES:
            raise DamagedDataError("the container carries more than one code's worth of data")

    def named(self, code_id: str) -> Code:
        if self._file and not self._carried:
            self._carried = load_code(bytes(self._file))
        if self._carried and self._carried.id == code_id:
            return self._carried
        return self._lookup(code_id)


def restore_bits(
    frames: Iterable[Frame], lookup: CodeLookup, runner: Runner = run_inline
) -> Iterator[ArrayLayout | Bits]:
    """Yield the layout, if there is one, and then the bits, in whole bytes but for the last piece.

    They are proven right only once the iterator ends without an error.
    """
    rest, digest, codes = iter(frames), Digest(), _Codes(lookup)
    first = next(rest)
    if layout := first if isinstance(first, ArrayLayout) else None:
        yield layout
    ends: list[End] = []

    def jobs() -> Iterator[DecodeJob]:
        for frame in chain([first], rest):
            if isinstance(frame, CodePart):
                codes.carry(frame)
            elif isinstance(frame, Segment):
                decode = partial(codes.named(frame.code_id).decode, frame.info, frame.length)
                yield DecodeJob(decode, frame.length)
            elif isinstance(frame, End):
                ends.append(frame)

    with closing(runner(jobs(), _UNKNOWN_WORK)) as outcomes:
        yield from (digest.add(outcome.restored) for outcome in outcomes)
    if ends != [digest.end(layout)] or (layout and layout.length != ends[0].length):
        raise DamagedDataError(
            "the compressed data is damaged: what it restores fails its checksum"
        )
    yield digest.leftover


def restore_file(
    frames: Iterable[Frame], lookup: CodeLookup, runner: Runner = run_inline
) -> Iterator[bytes]:
    """Yield the restored file in pieces: the packed bits, the `.npy` of an array, or a picture."""
    pieces = restore_bits(frames, lookup, runner)
    first = next(pieces)
    layout = first if isinstance(first, ArrayLayout) else None
    yield from restored_file(layout, (x for x in chain([first], pieces) if isinstance(x, Bits)))


def coded_rows(frames: Iterable[Frame], lookup: CodeLookup) -> Iterator[tuple[RowCode, Coded]]:
    """Yield each segment's code and bare rows. As nothing is decoded, only CRCs guard them."""
    codes = _Codes(lookup)
    for frame in frames:
        if isinstance(frame, CodePart):
            codes.carry(frame)
        elif isinstance(frame, Segment):
            if not isinstance(code := codes.named(frame.code_id), RowCode):
                raise InvalidInputError(
                    "the container holds bits, not vectors; compress with family=vector"
                )
            yield code, code.rows_in(frame.info, frame.length)


def is_restored_file(frames: Iterable[Frame], file: IO[bytes]) -> bool:
    """Tell whether `file` is what `restore_file` gives for these frames, without decoding."""
    *layouts, end = (frame for frame in frames if isinstance(frame, ArrayLayout | End))
    layout = next((each for each in layouts if isinstance(each, ArrayLayout)), None)
    digest = Digest()
    try:
        read = _bits_in(file, layout, end.length)
        for start in range(0, end.length, MAX_SEGMENT_BITS):
            digest.add(read(start, min(start + MAX_SEGMENT_BITS, end.length)))
    except (InvalidInputError, DamagedDataError):
        return False
    return digest.end(layout) == end


def _bits_in(file: IO[bytes], layout: ArrayLayout | None, length: int) -> BitReader:
    """Invert `restored_file`. It raises, at once or in a read, for a file that it cannot give."""
    mismatch = DamagedDataError("the file is not the one that the container stands for")
    if layout and isinstance(layout.form, Picture):
        picture, read_pixels = read_picture(file, None, layout.form.colours)
        if (picture.format, picture.shape) != (layout.form.format, layout.shape):
            raise mismatch
        return read_pixels
    header = layout.npy_header() if layout else b""
    dtype = little_endian(layout.restored_dtype if layout else "uint8")
    array = FlatArray(file, len(header), dtype, layout.shape if layout else (byte_count(length),))
    size = FlatArray.of_bytes(file).size
    file.seek(0)
    if file.read(len(header)) != header or size != len(header) + array.size * dtype.itemsize:
        raise mismatch
    element_bits = layout.element_bits if layout else 8
    if layout and isinstance(layout.form, ValueTable):
        read = readers.indices(array, layout.form, layout.dtype)
    else:
        read = readers.signs(array) if element_bits == 1 else readers.packed(array)

    def read_and_check(start: int, stop: int) -> Bits:
        bits, elements = (
            read(start, stop),
            array.read(start // element_bits, -(-stop // element_bits)),
        )
        if elements.tobytes() != (layout.npy_data(bits) if layout else bits.data):
            raise mismatch
        return bits

    return read_and_check

"""Turns restored bits into the file that is handed back: bytes, a `.npy` array or a picture."""

import io
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from core.bits import NO_BITS, Bits
from core.container.forms import Pages, Picture, pixel_bytes
from core.container.layout import ArrayLayout
from core.errors import DamagedDataError
from core.stopping import checkpoint

if TYPE_CHECKING:
    from PIL.Image import Image

_CELLS_AT_ONCE = 1 << 20


def restored_file(layout: ArrayLayout | None, pieces: Iterable[Bits]) -> Iterator[bytes]:
    """Yield the file in pieces, from bits that come in whole bytes but for the last piece."""
    if not layout:
        yield from (piece.data for piece in pieces)
    elif isinstance(layout.form, Picture):
        yield _picture_file(layout.form, pieces)
    else:
        yield layout.npy_header()
        if layout.form:  # A cell must not be cut in two, and may grow to eight bytes.
            pieces = _regrouped(pieces, repeat(_CELLS_AT_ONCE * layout.element_bits))
        yield from map(layout.npy_data, pieces)


def _regrouped(pieces: Iterable[Bits], sizes: Iterator[int]) -> Iterator[Bits]:
    """Yield the same bits in pieces of these sizes, and then any that are left."""
    held: list[Bits] = []
    size, count = next(sizes, None), 0
    for piece in pieces:
        start = 0
        while size and count + len(piece) - start >= size:
            stop = start + size - count
            yield Bits.join([*held, piece[start:stop]])
            held, start, size, count = [], stop, next(sizes, None), 0
        if start < len(piece):
            held.append(piece[start:])
            count += len(piece) - start
    yield Bits.join(held) if held else NO_BITS


def _picture_file(picture: Picture, pieces: Iterable[Bits]) -> bytes:
    from PIL.TiffImagePlugin import AppendingTiffWriter

    pages = [each for each in picture.pages for _ in range(each.repeats)]
    groups = _regrouped(pieces, (page.width * page.height for page in pages))
    file = io.BytesIO()
    appender = AppendingTiffWriter(file) if len(pages) > 1 else None
    for page, bits in zip(pages, groups, strict=False):
        checkpoint()
        if len(bits) != page.width * page.height:
            raise DamagedDataError("the compressed data is damaged: a page lacks pixels")
        _image(picture, page, bits).save(appender or file, **_save_options(picture, page))
        if appender:
            appender.newFrame()
    list(groups)  # The digest is checked only at the end.
    return file.getvalue()


def _image(picture: Picture, page: Pages, bits: Bits) -> "Image":
    from PIL import Image

    pixels = bits.unpack().reshape(page.height, page.width)
    levels = np.array([each.level for each in picture.colours], f"<u{pixel_bytes(picture.mode)}")
    if picture.mode == "LA":
        levels = levels.astype("<u2")
    raw_mode = {"1": "1;8", "RGB": "RGBX"}.get(picture.mode, picture.mode)
    size = page.width, page.height
    image = Image.frombytes(picture.mode, size, levels[pixels].tobytes(), "raw", raw_mode)
    if picture.mode == "P":
        image.putpalette(_palette(picture)[:, :3].tobytes())
    return image


def _palette(picture: Picture) -> NDArray[np.uint8]:
    """Return RGBA entries up to the higher index. Those that no pixel uses are black."""
    entries = np.tile(np.array([0, 0, 0, 255], np.uint8), (max(picture.colours).level + 1, 1))
    for level, rgba in picture.colours:
        entries[level] = list(rgba)
    return entries


def _save_options(picture: Picture, page: Pages) -> dict[str, Any]:
    options: dict[str, Any] = {"format": "PPM" if picture.format == "PBM" else picture.format}
    if page.x_dpi and page.y_dpi:
        options["dpi"] = page.x_dpi, page.y_dpi
    if picture.format == "TIFF":
        options["compression"] = "group4" if picture.mode == "1" else "tiff_adobe_deflate"
    clear = [each for each in picture.colours if each.rgba[3] < 255]
    if clear and picture.format == "PNG" and "A" not in picture.mode:
        if picture.mode == "P":
            options["transparency"] = _palette(picture)[:, 3].tobytes()
        else:
            level, rgba = clear[0]
            options["transparency"] = tuple(rgba[:3]) if picture.mode == "RGB" else level
    return options

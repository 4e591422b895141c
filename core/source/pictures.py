"""Reads PNG, TIFF and Netpbm files with two colours into bits, through Pillow.

The lighter colour is 1, as it is in `numpy.array` of a bilevel picture. Pillow is imported only
once a file has one of these signatures.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from core.container import forms
from core.container.forms import Colour, Pages, Picture
from core.errors import InvalidInputError, NearcodeError, TooLargeError
from core.source import readers
from core.source.flat_array import CHUNK
from core.source.readers import BitReader, BitSpool
from core.stopping import checkpoint

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

_SIGNATURES = {"PNG": rb"\x89PNG\r\n\x1a\n", "TIFF": rb"II[*+]\0|MM\0[*+]", "PBM": rb"P[1-6]\s"}
_X_RESOLUTION = 282  # A TIFF tag. Without it, Pillow reports 1 dpi.


class DamagedPictureError(InvalidInputError):
    """Pillow cannot read the file."""


class NotBilevelError(InvalidInputError):
    """The file is a sound picture, but not one that bits can stand for."""

    def __init__(self, description: str) -> None:
        super().__init__(
            f"the source is {description}, and only pictures with two colours are read. Threshold"
            " it, send labels as a .npy array, or give read_as=bytes to take the file as it is"
        )
        self.description = description


def picture_format(file: IO[bytes]) -> str | None:
    """Return the format whose signature the file starts with, if any."""
    file.seek(0)
    head = file.read(8)
    return next((name for name, start in _SIGNATURES.items() if re.match(start, head)), None)


def read_picture(
    file: IO[bytes], max_bytes: int | None = None, colours: Sequence[Colour] = ()
) -> tuple[Picture, BitReader]:
    """Return what the file looks like, and a reader of its pixels.

    A file whose pages would unpack to over `max_bytes` is refused before any is unpacked.
    `colours` are those of the bits 0 and 1, if they are known.
    """
    if not (kind := picture_format(file)):
        raise InvalidInputError("read_as=picture needs a PNG, TIFF or PBM file")
    try:
        image = _open(file, kind)
        pages, mode = list(_measure_pages(image, kind, max_bytes)), _mode(image)
        found, spool = list(colours), BitSpool(file)
        for number in range(len(pages)):
            image.seek(number)
            image.load()
            pages[number] = Pages(1, *image.size, *_dpi(image))  # Loading may have turned it.
            for bits in _strips(image, found):
                spool.add(bits)
    except NearcodeError:
        raise
    except Exception:  # Pillow's decoders fail in many ways.
        raise DamagedPictureError(
            f"the {kind} file is damaged, or of a kind that Pillow cannot read; read_as=bytes takes"
            " any file as it is"
        ) from None
    zero, one = found if len(found) == 2 else (found[0], _opposite(found[0], mode))
    read = readers.packed(spool.finish())
    if not colours and _lightness(zero) > _lightness(one):
        zero, one, read = one, zero, readers.inverted(read)
    runs = tuple(page._replace(repeats=len(list(run))) for page, run in groupby(pages))
    return Picture(kind, mode, (zero, one), runs), read


def _open(file: IO[bytes], kind: str) -> "ImageFile":
    """Use the format's own class, since `Image.open` tries others, and warns of large files."""
    from PIL import PngImagePlugin, PpmImagePlugin, TiffImagePlugin

    file.seek(0)
    if kind == "PBM":
        return PpmImagePlugin.PpmImageFile(file)
    return (PngImagePlugin.PngImageFile if kind == "PNG" else TiffImagePlugin.TiffImageFile)(file)


def _measure_pages(image: "ImageFile", kind: str, max_bytes: int | None) -> Iterator[Pages]:
    """Yield each page's size from its header alone, and refuse what cannot or must not be read."""
    from PIL import Image

    most_pixels = min(Image.MAX_IMAGE_PIXELS or forms.MAX_PAGE_PIXELS, forms.MAX_PAGE_PIXELS)
    mode, unpacked = _mode(image), 0
    if kind != "TIFF" and _has_more_pictures(image):
        raise NotBilevelError(f"a {kind} file with several pictures")
    for number in range(forms.MAX_PAGES + 1):
        checkpoint()
        try:
            image.seek(number)
        except EOFError:
            return
        if _mode(image) != mode:
            raise NotBilevelError("a picture whose pages have different kinds of pixel")
        pixels = image.width * image.height
        unpacked += pixels * forms.pixel_bytes(mode)
        if max_bytes is not None and unpacked > max_bytes:
            raise _too_large(f"{max_bytes} bytes (NEARCODE_MAX_DECOMPRESSED_BYTES)")
        if pixels > most_pixels:
            raise _too_large(f"{most_pixels} pixels a page")
        yield Pages(1, *image.size)
    raise _too_large(f"{forms.MAX_PAGES} pages")


def _too_large(limit: str) -> TooLargeError:
    return TooLargeError(
        f"the picture would unpack to more than the limit of {limit}. Split it, or give"
        " read_as=bytes with max_distortion=0 to keep the file as it is"
    )


def _mode(image: "ImageFile") -> str:
    mode = "I;16" if image.mode == "I;16B" else image.mode
    # Pillow drops the low byte of such samples, which may be all that two colours differ in.
    if mode != "I;16" and any(map(_has_wide_samples, image.tile)):
        raise NotBilevelError("a picture with 16 bits for each sample")
    if mode not in forms.MODES or (image.format == "PPM" and mode == "I;16"):
        raise NotBilevelError(f"a picture with pixels of the kind {image.mode}")
    return mode


def _has_wide_samples(tile: Any) -> bool:
    """Ask the arguments of Pillow's decoder: a raw mode, or for Netpbm, the greatest sample."""
    is_scaled = tile.codec_name.startswith("ppm") and isinstance(tile.args, tuple)
    return bool(tile.args[-1] > 255) if is_scaled else ";16" in str(tile.args)


def _has_more_pictures(image: "ImageFile") -> bool:
    """Tell an animated PNG, or a Netpbm file that goes on after its first picture."""
    if image.format == "PNG":
        return getattr(image, "n_frames", 1) > 1
    if image.tile[0].codec_name == "ppm_plain" or not image.fp:
        return False
    row = -(-image.width // 8) if image.mode == "1" else image.width * len(image.mode)
    image.fp.seek(image.tile[0].offset + row * image.height)
    return bool(image.fp.read(64).strip())


def _dpi(image: "ImageFile") -> tuple[float, float]:
    is_given = image.format != "TIFF" or _X_RESOLUTION in image.getexif()
    x, y = map(float, image.info.get("dpi", (0, 0)))
    return (x, y) if is_given and 0 < x <= forms.MAX_DPI and 0 < y <= forms.MAX_DPI else (0, 0)


def _strips(image: "ImageFile", colours: list[Colour]) -> Iterator[NDArray[np.bool_]]:
    """Yield whether each pixel differs from the first colour, and add new colours to the list."""
    step = max(CHUNK // image.width, 1)
    for top in range(0, image.height, step):
        checkpoint()
        strip = image.crop((0, top, image.width, min(top + step, image.height)))
        levels = _levels(np.asarray(strip))
        is_new = np.ones(len(levels), bool)
        while is_new.any():
            y, x = divmod(at := int(is_new.argmax()), image.width)
            rgba = strip.crop((x, y, x + 1, y + 1)).convert("RGBA").tobytes()
            if (colour := Colour(int(levels[at]), rgba)) not in colours:
                if len(colours) == 2 or any(each.level == colour.level for each in colours):
                    raise NotBilevelError("a photograph, or another picture of over two colours")
                colours.append(colour)
            is_new &= levels != colour.level
        yield levels != colours[0].level


def _levels(pixels: NDArray[Any]) -> NDArray[Any]:
    """Return one number for each pixel, in raster order."""
    if pixels.ndim == 2:
        return (pixels.astype(np.uint8) if pixels.dtype == bool else pixels).ravel()
    return np.pad(pixels, ((0, 0), (0, 0), (0, 4 - pixels.shape[2]))).view("<u4").ravel()


def _lightness(colour: Colour) -> tuple[int, int, int]:
    """Order colours by their luma on black (ITU-R BT.601), then by opacity, then by level."""
    red, green, blue, alpha = colour.rgba
    return (299 * red + 587 * green + 114 * blue) * alpha, alpha, colour.level


def _opposite(colour: Colour, mode: str) -> Colour:
    """Return a second colour for a picture that has only one: black, or else white."""
    is_black = not any(colour.rgba[:3]) and not (mode == "I;16" and colour.level)
    rgba = b"\xff\xff\xff\xff" if is_black else b"\0\0\0\xff"
    if mode in ("1", "P"):
        return Colour(int(not colour.level), rgba)
    samples = {"L": rgba[:1], "I;16": rgba[:2], "LA": rgba[2:], "RGB": rgba[:3], "RGBA": rgba}
    return Colour(int.from_bytes(samples[mode], "little"), rgba)

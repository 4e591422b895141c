"""Makes and opens picture files for tests."""

import io

import numpy as np
from PIL import Image, ImageSequence


def saved(image, kind="PNG", **options):
    """`image` is an array or a Pillow image, or for a TIFF, a list of them."""
    first, *others = (
        Image.fromarray(each) if isinstance(each, np.ndarray) else each
        for each in (image if isinstance(image, list) else [image])
    )
    more = {"save_all": True, "append_images": others} if others else {}
    first.save(file := io.BytesIO(), kind, **options, **more)
    return file.getvalue()


def with_palette(indices, colours):
    image = Image.fromarray(indices.astype(np.uint8))
    image.putpalette([sample for colour in colours for sample in colour])
    return image


def pages_of(data):
    """For each page: its size, its resolution or zeros, and the RGBA bytes of its pixels."""
    found = []
    for page in ImageSequence.Iterator(Image.open(io.BytesIO(data))):
        is_given = page.format != "TIFF" or 282 in page.tag_v2
        dpi = tuple(map(float, page.info.get("dpi", (0, 0)))) if is_given else (0, 0)
        found.append((page.size, dpi, page.convert("RGBA").tobytes()))
    return found

"""What frames say about themselves, without decoding them."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from core.bits import byte_count
from core.container import CodePart, Frame, Notes, Segment
from core.container.forms import Picture
from core.container.layout import ArrayLayout
from core.shannon import shannon_distortion

ALWAYS_EXACT = "regions"
"""The method that is never lossy, so that its containers need no notes."""
NOTES_FLIPS = "coarse"
"""The method whose containers are so small that its notes give only the number of flips."""


@dataclass
class Summary:
    length: int = 0
    info_length: int = 0
    code_ids: Counter[str] = field(default_factory=Counter)
    """The bits that each code restores, by its id, in order of first use."""
    code_bytes: int = 0
    """The size of the code that the container carries, or 0."""
    layout: ArrayLayout | None = None
    notes: dict[str, Any] = field(default_factory=dict)

    @property
    def rate(self) -> float:
        return self.info_length / (self.length or 1)

    @property
    def shannon_distortion(self) -> float:
        """The least distortion at this rate for fair coins or, for vectors, for Gaussian values."""
        if not self.length:
            return 0.0
        if self.layout and self.layout.dtype == "float32":
            return float(4 ** -(self.layout.element_bits * self.rate))
        return shannon_distortion(self.rate)

    @property
    def restored_bytes(self) -> int:
        """The size of the restored file less any `.npy` header, or of a picture's pixels."""
        if not self.layout:
            return byte_count(self.length)
        return math.ceil(self.length / self.layout.element_bits) * self.layout.restored_itemsize

    @property
    def suffix(self) -> str:
        """The suffix that suits the restored file."""
        if not self.layout:
            return ".bin"
        if not isinstance(picture := self.layout.form, Picture):
            return ".npy"
        netpbm = {"L": ".pgm", "RGB": ".ppm"}.get(picture.mode, ".pbm")
        return {"PNG": ".png", "TIFF": ".tif"}.get(picture.format, netpbm)

    @property
    def method(self) -> str:
        return method_of(self.code_ids)

    @property
    def read_as(self) -> str | None:
        """How the source was read. Unless that is noted, it is inferred from the layout."""
        noted = self.notes.get("read_as")
        is_weighted = "weighted_distortion" in self.notes
        return str(noted) if noted else implied_reading(self.layout, self.method, is_weighted)


def method_of(lengths: Mapping[str, int]) -> str:
    """Name the method of the code that restores most bits: its id up to the first hyphen."""
    return max(lengths, key=lengths.__getitem__, default="stored").partition("-")[0]


def implied_reading(
    layout: ArrayLayout | None, method: str | None, is_weighted: bool
) -> str | None:
    """Return the `read_as` that goes without saying, and so takes no bytes in the notes."""
    if not layout:
        return "bytes"
    if isinstance(layout.form, Picture):
        return "picture"
    if layout.dtype == "bool":
        return None if is_weighted and not layout.form else "mask"  # Signs are weighted.
    if layout.form or method == "regions":
        return "labels"
    return "vectors" if layout.dtype == "float32" else "packed"


def summarise(frames: Iterable[Frame]) -> Summary:
    summary = Summary()
    for frame in frames:
        if isinstance(frame, Segment):
            summary.length += frame.length
            summary.info_length += len(frame.info)
            summary.code_ids[frame.code_id] += frame.length
        elif isinstance(frame, ArrayLayout):
            summary.layout = frame
        elif isinstance(frame, CodePart):
            summary.code_bytes += len(frame.data)
        elif isinstance(frame, Notes):
            summary.notes = frame.values
    if summary.method == ALWAYS_EXACT and not summary.notes:
        summary.notes = {"family": "exact", "distortion": 0.0}
    if isinstance(flips := summary.notes.get("flips"), int) and 0 <= flips <= summary.length:
        family, distortion = "trellis" if flips else "exact", flips / (summary.length or 1)
        summary.notes = {"family": family, "distortion": distortion} | summary.notes
    return summary

"""What frames say about themselves, without decoding them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from core.bits import byte_count
from core.container import CodePart, Frame, Notes, Segment
from core.container.layout import ArrayLayout
from core.shannon import shannon_distortion


@dataclass
class Summary:
    length: int = 0
    info_length: int = 0
    code_ids: dict[str, None] = field(default_factory=dict)
    """The ids of the segments' codes, as a set in order of first use."""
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
        """The size of the restored file, less any `.npy` header."""
        is_unpacked = self.layout and self.layout.dtype == "bool"
        return self.length if is_unpacked else byte_count(self.length)


def summarise(frames: Iterable[Frame]) -> Summary:
    summary = Summary()
    for frame in frames:
        if isinstance(frame, Segment):
            summary.length += frame.length
            summary.info_length += len(frame.info)
            summary.code_ids[frame.code_id] = None
        elif isinstance(frame, ArrayLayout):
            summary.layout = frame
        elif isinstance(frame, CodePart):
            summary.code_bytes += len(frame.data)
        elif isinstance(frame, Notes):
            summary.notes = frame.values
    return summary

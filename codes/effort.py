"""How hard an encoder tries."""

from enum import StrEnum


class Effort(StrEnum):
    FAST = "fast"
    BALANCED = "balanced"
    BEST = "best"

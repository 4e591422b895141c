"""How near a row is to a query. Apart from the ranking, so that the command's help loads fast."""

from enum import StrEnum

DEFAULT_K = 10


class Metric(StrEnum):
    COSINE = "cosine"
    DOT = "dot"
    L2 = "l2"
    """The Euclidean distance, of which less is better."""

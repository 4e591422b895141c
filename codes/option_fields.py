"""The options of each operation, checked once for HTTP, the command and Python."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from codes.options import Effort, Family, Metric, Options
from codes.validation import ANY_CASE, NUMBER, Closed, Rate

if TYPE_CHECKING:  # It needs NumPy, which the command's help does without.
    from core.source.flat_array import FlatArray

Share = Annotated[float, Field(ge=0, le=1), NUMBER]
Recall = Annotated[float, Field(gt=0, le=1), NUMBER]
Size = Annotated[int, Field(ge=1, le=2**31), NUMBER]
Seed = Annotated[int, Field(ge=0, lt=2**64), NUMBER]


class ReadAs(StrEnum):
    BYTES = "bytes"
    PACKED = "packed"
    SIGNS = "signs"
    DIGITS = "digits"
    PICTURE = "picture"
    LABELS = "labels"


class RbpFields(Closed):
    """The paper's parameters, which replace the tuned ones."""

    L: Annotated[float, Field(ge=0), NUMBER] | None = None
    """RBP: the prior is exp(-L * Hamming distance)."""
    gamma0: Share | None = None
    """RBP: iteration l reinforces with 1 - gamma0 * gamma1^l."""
    gamma1: Share | None = None
    """RBP: see gamma0."""
    max_iterations: Annotated[int, Field(ge=1, le=1_000_000), NUMBER] | None = None
    """RBP: iterations in one trial."""
    max_trials: Annotated[int, Field(ge=1, le=1000), NUMBER] | None = None
    """RBP: trials of a block that does not converge."""


class KeyFields(Closed):
    family: Annotated[Family, ANY_CASE] | None = None
    """The family of codes: auto for the best on bits, vector for floats. With none, fair coins
    get rbp."""
    q: Size | None = None
    """The size of an RBP code's field. Compression defaults to 64."""
    rate: Rate | None = None
    """Stored bits for each source bit, such as 0.5 or 1/2. Compression defaults to 0.5."""
    n: Size | None = None
    """Bits in a block. Compression defaults to whatever fits the source."""


class OptionFields(KeyFields):
    effort: Annotated[Effort, ANY_CASE] | None = None
    """More effort gives less distortion. The default is balanced."""
    seed: Seed | None = None
    """The same request and seed give the same answer. The default is 0."""
    max_distortion: Share | None = None
    """In place of rate: use the lowest rate that flips at most this share of the bits. With
    family=vector, in place of bytes: the fewest whose squared error is within this share."""
    code: Annotated[str, Field(max_length=100)] | None = None
    """In place of q, rate and n: the id of an RBP code. With family=vector: the id of a vector
    code, such as vector-d384-b192, or of a fitted one."""
    bytes: Size | None = None
    """With family=vector: the size of each row. A code is fitted and carried only if that pays."""
    metric: Annotated[Metric, ANY_CASE] | None = None
    """With family=vector: fit and carry a code for ranking by this. Search then uses it too."""
    min_recall: Recall | None = None
    """With family=vector, in place of bytes: the fewest at which recall@10 reaches this."""
    code_copies: Size | None = None
    """With family=vector: how many copies of a fitted code will be stored, all of which it must
    pay for. The default is 1, or for Parquet 3 for each file."""
    read_as: Annotated[ReadAs, ANY_CASE] | None = None
    """How to read the source, if not as it looks: any file as its bytes, integers as packed bits,
    numbers as their signs, text as lines of digits, a file as a picture with two colours, or whole
    numbers as labels."""


class FlatOptions(RbpFields, OptionFields):
    """Every option on one level, as a query string or flags give them."""

    def to_options(self, queries: "FlatArray | None" = None) -> Options:
        given = self.given()
        given.pop("read_as", None)  # That is for opening the source.
        rbp = {name: given.pop(name) for name in RbpFields.model_fields if name in given}
        return Options(**given, rbp=rbp, queries=queries)


class FitOptions(Closed):
    bytes: Size | None = None
    """The size of each compressed row."""
    metric: Annotated[Metric, ANY_CASE] | None = None
    """Fit for ranking by this, and not for squared error. With min_recall or queries, the default
    is cosine."""
    min_recall: Recall | None = None
    """In place of bytes: the fewest at which recall@10 reaches this, on rows held out."""
    seed: Seed | None = None
    """On one kind of processor, the same sample and seed give the same code. The default is 0."""
    max_rows: Annotated[int, Field(ge=32, le=65_536), NUMBER] | None = None
    """The most rows to draw from the sample. The default is 2^22 / dimensions, or at least 8,192.
    More take longer, and help most at few bits."""


class EffortChoice(Closed):
    effort: Annotated[Effort, ANY_CASE] | None = None
    """More effort searches longer. The bytes mean the same. The default is balanced."""


class SearchOptions(Closed):
    k: Size | None = None
    """How many rows to give for each query, or all if there are fewer. The default is 10."""
    metric: Annotated[Metric, ANY_CASE] | None = None
    """l2 is the Euclidean distance, of which less is better. The default is the metric that the
    code was fitted for, or else cosine."""


class RowShape(Closed):
    dimensions: Size
    bytes: Size

"""A fitted code in the registry."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Literal

from codes.catalogue.entry import CodeInfo, Entry
from codes.catalogue.tables import DATA
from codes.options import Effort, Family
from core.errors import DamagedDataError, InvalidInputError
from core.vector.code import VectorCode
from core.vector.encoder import VectorEncoder
from core.vector.tables import MAX_FILE_BYTES, read_tables

SUFFIX = ".ncv"
# The beam over the centroids, and how many of its sums and of the scales are tried.
_SEARCHES = {Effort.FAST: (2, 1, 1), Effort.BALANCED: (6, 1, 1), Effort.BEST: (64, 6, 2)}


def encoder_of(code: VectorCode, effort: Effort) -> VectorEncoder:
    return VectorEncoder(code, *_SEARCHES[effort])


class VectorCodeInfo(CodeInfo):
    family: Literal["vector"]
    dimensions: int
    bytes: int
    """Of each row."""


@dataclass(frozen=True, eq=False, kw_only=True)
class VectorEntry(Entry):
    family = Family.VECTOR
    loaded: VectorCode

    @property
    def key(self) -> str:
        return self.id

    @property
    def code(self) -> VectorCode:
        return self.loaded

    def describe(self) -> VectorCodeInfo:
        dimensions = self.code.dimensions
        common = self._common_info() | {"shannon_distortion": 4 ** -(self.k / dimensions)}
        return VectorCodeInfo(**common, dimensions=dimensions, bytes=self.code.tables.size)


def read_entry(path: Path, is_listed: bool = True) -> VectorEntry:
    try:
        with path.open("rb") as opened:
            file = opened.read(MAX_FILE_BYTES)
        code = VectorCode(file, read_tables(file))
    except (DamagedDataError, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InvalidInputError(f"cannot use the code file {path.name}: {cause}") from None
    return VectorEntry(
        id=code.id,
        rate=Fraction(8 * code.tables.size, code.n),
        n=code.n,
        expected_distortion=round(code.tables.expected_distortion, 6),
        is_listed=is_listed,
        loaded=code,
    )


def example_entries() -> Iterator[VectorEntry]:
    """A toy for the examples in /docs. It suits nobody's data, so it is not listed."""
    return (read_entry(path, is_listed=False) for path in (DATA / "vector").glob(f"*{SUFFIX}"))

"""A vector code in the registry, and its encoder for each effort."""

import re
import threading
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from pathlib import Path
from typing import Literal

from codes.catalogue.entry import CodeInfo, Entry
from codes.catalogue.folder import reading
from codes.catalogue.index import looks_like_id
from codes.catalogue.tables import DATA
from codes.options import Effort, Family, Metric
from codes.vector.loading import load_code
from codes.vector.sizes import code_without_fit
from core.errors import DamagedDataError, InvalidInputError, UnknownCodeError
from core.vector.centroid.code import CentroidCode
from core.vector.centroid.encoder import CentroidEncoder
from core.vector.code_file import MAX_FILE_BYTES
from core.vector.ectq.encoder import EctqEncoder
from core.vector.ectq.fitted import FittedCode
from core.vector.ectq.quantiser import GainSearch
from core.vector.ectq.rotated import RotatedCode
from core.vector.row_code import RowCode, RowEncoder
from core.vector.score_aware.code import ScoreAwareCode
from core.vector.score_aware.encoder import ScoreAwareEncoder

SUFFIX = ".ncv"
_reloading = threading.Lock()  # Reading a file takes several times its size in memory.
_ID_WITHOUT_FIT = re.compile(r"vector-d([1-9][0-9]{0,8})-b([1-9][0-9]{0,8})")
# Which trellis, how many gains are tried, and what is near enough to stop at.
_SEARCHES = {
    Effort.FAST: GainSearch(0, 1),
    Effort.BALANCED: GainSearch(1, 2, 1.5),
    Effort.BEST: GainSearch(2, 6),
}
# The beam over the centroids, and how many of its sums and of the scales are tried.
_BEAMS = {Effort.FAST: (2, 1, 1), Effort.BALANCED: (6, 1, 1), Effort.BEST: (64, 6, 2)}


def encoder_of(code: RowCode, effort: Effort) -> RowEncoder:
    if isinstance(code, ScoreAwareCode):
        return ScoreAwareEncoder(code, encoder_of(code.base, effort), _BEAMS[effort][0])
    if isinstance(code, CentroidCode):
        return CentroidEncoder(code, *_BEAMS[effort])
    assert isinstance(code, RotatedCode | FittedCode)
    return EctqEncoder(code, _SEARCHES[effort])


class VectorCodeInfo(CodeInfo):
    family: Literal["vector"]
    dimensions: int
    bytes: int
    """Of each row."""
    metric: Metric | None = None
    """What the code was fitted to rank by, and so the default of a search. Such a code gives up
    some squared error for recall."""
    expected_recall: float | None = None
    """recall@10 by that metric, on rows and queries that the fit held out."""
    recall_rows: int | None = None
    """The rows among which that was measured. Among far more, recall may be lower."""


@dataclass(frozen=True, eq=False, kw_only=True)
class VectorEntry(Entry):
    family = Family.VECTOR
    dimensions: int
    size: int
    """Bytes in a coded row."""
    load: Callable[[], RowCode]
    metric: Metric | None = None
    expected_recall: float | None = None
    recall_rows: int | None = None

    @property
    def key(self) -> str:
        return self.id

    @property
    def code(self) -> RowCode:
        return self.load()

    def describe(self) -> VectorCodeInfo:
        common = self._common_info() | {"shannon_distortion": 4 ** -(self.k / self.dimensions)}
        return VectorCodeInfo(
            **common,
            dimensions=self.dimensions,
            bytes=self.size,
            metric=self.metric,
            expected_recall=self.expected_recall,
            recall_rows=self.recall_rows,
        )


def entry_of(code: RowCode, is_listed: bool = True) -> VectorEntry:
    """Return an entry that holds this code in memory."""
    return VectorEntry(
        id=code.id,
        rate=Fraction(8 * code.size, code.n),
        n=code.n,
        expected_distortion=float(f"{code.expected_distortion:.4g}"),
        is_listed=is_listed,
        dimensions=code.dimensions,
        size=code.size,
        load=lambda: code,
        metric=Metric(code.metric) if code.metric else None,
        expected_recall=code.expected_recall and round(code.expected_recall, 4),
        recall_rows=code.recall_rows,
    )


def read_entry(path: Path, is_listed: bool = True) -> VectorEntry:
    """Return the entry of a `.ncv` file. It leaves the code to the cache, which bounds memory."""
    code = _read_code(path)
    return replace(entry_of(code, is_listed), load=_FileLoader(path, code))


class _FileLoader:
    """Returns a code while the cache or a request keeps it alive, and else reads it again."""

    def __init__(self, path: Path, code: RowCode) -> None:
        self._path, self._id, self._last = path, code.id, weakref.ref(code)

    def __call__(self) -> RowCode:
        if code := self._last():
            return code
        with _reloading:
            code = self._last() or _read_code(self._path)
            if code.id != self._id:
                raise InvalidInputError(
                    f"the code file {self._path.name} no longer holds {self._id}"
                )
            self._last = weakref.ref(code)
        return code


def _read_code(path: Path) -> RowCode:
    try:
        with reading(path), path.open("rb") as opened:
            return load_code(opened.read(MAX_FILE_BYTES))
    except DamagedDataError as error:
        raise InvalidInputError(f"cannot use the code file {path.name}: {error}") from None


@lru_cache(16)
def entry_without_fit(code_id: str) -> VectorEntry | None:
    """Return the entry for an id such as vector-d384-b192, or None for any other form of id."""
    if not (match := _ID_WITHOUT_FIT.fullmatch(code_id)):
        if code_id.startswith(Family.VECTOR) and not looks_like_id(code_id):
            raise UnknownCodeError(
                "no code here has this id. A vector code that needs no fit is named"
                " vector-d{dimensions}-b{bytes}, such as vector-d384-b96"
            )
        return None
    load = partial(code_without_fit, *map(int, match.groups()))
    try:
        return replace(entry_of(load(), is_listed=False), load=load)  # Only the cache keeps it.
    except InvalidInputError as error:
        raise UnknownCodeError(f"there is no code {code_id}: {error}") from None


def example_entries() -> Iterator[VectorEntry]:
    """Yield the toy code of the examples in /docs. It suits nobody's data, so it is not listed."""
    return (entry_of(_read_code(path), False) for path in (DATA / "vector").glob(f"*{SUFFIX}"))

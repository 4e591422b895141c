"""What `--url` does: it calls a service through `nearcode.Client`, and checks what comes back."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from pydantic import ValidationError

import nearcode
from codes.operations.compress import source_in
from codes.operations.decompress import is_restored_file
from codes.operations.listing import CodeList
from codes.option_fields import FitOptions, FlatOptions
from codes.validation import without_none
from codes.vector.fit_job import draw_sample
from codes.vector.loading import load_code
from codes.vector.matrix import Matrix
from core.container import read_frames
from core.container.summary import summarise
from core.errors import Caveat, DamagedDataError, NearcodeError
from core.source import Source
from core.vector.row_code import RowCode, Rows
from nearcode import Client, NearcodeWarning
from nearcode._answer import wrong_answer
from service.cli.report import BESIDE_THE_CONTAINER, print_report


@dataclass(frozen=True)
class Remote:
    url: str
    timeout: float
    """The longest silence, even from a service that says that it is healthy."""

    def compress(
        self,
        file: IO[bytes],
        weights: IO[bytes] | None,
        options: FlatOptions,
        output: IO[bytes],
        queries: Rows | None = None,
    ) -> tuple[list[Caveat], dict[str, Any]]:
        """Write the container, and return its warnings and the figures that it may not hold."""
        with self._client() as client:
            for each in filter(None, (file, weights)):
                each.seek(0)
            result = client.compress(file, weights=weights, queries=queries, **options.given())
            if not _is_container_for(source_in(file, options), result.data):
                raise wrong_answer(client.url, "a container of this source")
        output.write(result.data)
        stated = {name: getattr(result, name) for name in BESIDE_THE_CONTAINER}
        return _caveats(result.warnings), without_none(stated)

    def decompress(self, container: IO[bytes], output: IO[bytes]) -> None:
        with self._client() as client:
            output.write(client.decompress(container, raw=True))
            container.seek(0)
            if not is_restored_file(read_frames(container), output):
                raise wrong_answer(client.url, "the data that the container's digest stands for")

    def codes(self, key: Mapping[str, Any]) -> CodeList:
        with self._client() as client:
            try:
                return CodeList.model_validate({"codes": client.codes(**key)})
            except ValidationError:
                raise wrong_answer(client.url, "a list of codes") from None

    def alist(self, code_id: str) -> str:
        with self._client() as client:
            return client.alist(code_id)

    def fit(
        self, sample: Matrix, options: FitOptions, queries: Rows | None = None
    ) -> tuple[Mapping[str, Any], list[Caveat]]:
        """Return the entry of the code that the service has fitted, and the fit's warnings."""
        rows = draw_sample(sample, options.seed or 0, options.max_rows)
        with self._client() as client:
            code = client.fit(rows, queries=queries, **options.given())
        return code.entry, _caveats(code.warnings)

    def fitted_code(self, code_id: str) -> RowCode:
        with self._client() as client:
            return load_code(client.code(code_id).to_bytes())

    @contextmanager
    def _client(self) -> Iterator[Client]:
        """Give a client whose errors and warnings are told as the command's own."""
        with warnings.catch_warnings(action="ignore", category=NearcodeWarning):
            try:
                with Client(self.url, timeout=self.timeout) as client:
                    print_report({}, as_json=False, caveats=_caveats(client.warnings))
                    yield client
            except nearcode.NearcodeError as error:
                raise NearcodeError(str(error)) from None


def _caveats(found: Iterable[NearcodeWarning]) -> list[Caveat]:
    return [Caveat(each.code, each.message) for each in found]


def _is_container_for(source: Source, container: bytes) -> bool:
    try:
        summary = summarise(read_frames(io.BytesIO(container)))
    except DamagedDataError:
        return False
    if source.as_packed and not summary.layout:  # The picture was over the service's limit.
        source = source.as_packed
    if summary.layout and source.layout:
        return summary.layout.shape == source.layout.shape
    return (summary.layout, summary.length) == (source.layout, source.length)

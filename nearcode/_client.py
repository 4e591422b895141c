"""The same calls as in process, made to a running service."""

import io
import os
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, Self, Unpack
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from nearcode._arrays import as_array, as_file, npy_file
from nearcode._base_code import shaped_for
from nearcode._errors import InvalidInputError, NearcodeWarning, TooLargeError, warn
from nearcode._options import Array, CompressOptions, Data, File, FitOptions, Metric, as_text
from nearcode._remote_code import RemoteCode
from nearcode._results import Compressed, Ranking, container_file
from nearcode._vector_code import VectorCode

if TYPE_CHECKING:
    from nearcode._answer import Answer

_MOST_QUERIES = 4096
_USUAL_BODY_VALUES = 8_000_000  # So many float32 fit into a service's usual limit on a body.


class Client:
    """Calls a nearcode service. It compiles nothing, and threads may share it.

    A busy service is tried five times. Proxies come from `HTTP_PROXY` and its like.

    Args:
        url: Such as `http://localhost:8000`.
        api_key: The service's bearer token. The default is `NEARCODE_API_KEY`.
        timeout: Seconds to wait for an answer, as long as the service says that it is healthy.
    """

    def __init__(self, url: str, api_key: str | None = None, *, timeout: float = 3600) -> None:
        from nearcode._connection import Connection  # Only now, as httpx is slow to import.

        key = os.environ.get("NEARCODE_API_KEY", "") if api_key is None else api_key
        self._connection = Connection(str(url), key.strip(), timeout)
        self.url = self._connection.name
        """Without any password."""
        self.warnings = tuple(self._connection.warnings())
        """Those about the URL and the key."""
        warn(self.warnings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client {self.url}>"

    def close(self) -> None:
        """Close the connections. A later call opens new ones."""
        self._connection.close()

    def compress(
        self,
        data: Data,
        *,
        weights: Data | None = None,
        queries: Array | None = None,
        **options: Unpack[CompressOptions],
    ) -> Compressed:
        """Do as `nearcode.compress`. The data must be within the service's limit on a body."""
        with (
            as_file(data, "data") as file,
            nullcontext() if weights is None else as_file(weights, "weights") as weights_file,
        ):
            asked = _drawn_queries(queries, options.get("seed"))
            parts = {} if asked is None else {"queries": npy_file(asked)}
            if weights_file:
                parts["weights"] = weights_file
            body = {"file": file} | parts if parts else file
            result = self._connection.call("/compress", as_text(options), body).compressed()
        warn(result.warnings)
        return result

    def decompress(self, container: File | Compressed, *, raw: bool = False) -> Any:
        """Do as `nearcode.decompress`."""
        with container_file(container) as file:
            return self._connection.call("/decompress", {}, file).restored(raw)

    def search(
        self,
        container: File | Compressed,
        queries: Array,
        k: int = 10,
        *,
        metric: Metric | None = None,
        candidates: Array | None = None,
    ) -> Ranking:
        """Do as `nearcode.search`. All must be within the service's limit on a body."""
        wanted, options = as_array(queries, "queries"), as_text({"k": k, "metric": metric})
        with container_file(container) as file:
            parts = {"file": file, "queries": npy_file(wanted)}
            if candidates is not None:
                parts["candidates"] = npy_file(as_array(candidates, "candidates"))
            return shaped_for(wanted, self._connection.call("/search", options, parts).ranking())

    def code(self, id: str) -> RemoteCode:
        """Return the service's vector code with this id, such as `vector-d384-b192`."""
        entry = self._connection.call(f"/codes/{quote(id, safe='')}").json("a code", "id")
        if "dimensions" not in entry:
            raise InvalidInputError("only vector codes take bare rows, such as vector-d384-b192")
        return RemoteCode(self._connection, entry)

    def codes(self, **filters: object) -> list[dict[str, Any]]:
        """Return the entries of the codes that match each of `family`, `q`, `rate` and `n`."""
        answer = self._connection.call("/codes", as_text(filters))
        return list(answer.json("a list of codes", "codes")["codes"])

    def alist(self, id: str) -> str:
        """Do as `nearcode.alist`, for a code of the service."""
        return self._connection.call(f"/codes/{quote(id, safe='')}/matrix").alist(id)

    def add(self, code: VectorCode) -> RemoteCode:
        """Give the service a code that was fitted elsewhere. Adding one twice is harmless."""
        if code.is_fitted:
            file = io.BytesIO(code.to_bytes())
            self._connection.call(f"/codes/{code.id}/file", {}, file, "PUT")
        return self.code(code.id)

    def fit(
        self, sample: Array, *, queries: Array | None = None, **options: Unpack[FitOptions]
    ) -> RemoteCode:
        """Do as `VectorCode.fit`. The service keeps the code, if its operator allows that.

        Of a large sample, only the rows that the fit would draw are sent.
        """
        rows, found = _drawn(as_array(sample, "sample"), options), []
        asked = _drawn_queries(queries, options.get("seed"))

        def send(rows: NDArray[Any], asked: NDArray[Any] | None) -> "Answer":
            file = npy_file(rows)
            body = file if asked is None else {"vectors": file, "queries": npy_file(asked)}
            return self._connection.call("/codes", as_text(options), body)

        try:
            answer = send(rows, asked)
        except TooLargeError:
            if rows.size + (0 if asked is None else asked.size) <= _USUAL_BODY_VALUES:
                raise
            room = _USUAL_BODY_VALUES // rows.shape[-1]
            if asked is not None:
                asked = _drawn(asked, options | {"max_rows": room // 2})
                room -= asked.size // rows.shape[-1]
            fewer = _drawn(rows, options | {"max_rows": room})
            answer = send(fewer, asked)
            message = (
                f"the service refused {len(rows)} rows of the sample, so the code was fitted to"
                f" {len(fewer)}{'' if asked is None else f' and {len(asked)} queries'}. Raise its"
                " NEARCODE_MAX_BODY_BYTES, or fit in process"
            )
            found.append(NearcodeWarning("sample_cut", message))
        entry = answer.json("a fitted code", "id")
        found += [
            NearcodeWarning(each["code"], each["message"]) for each in entry.get("warnings", ())
        ]
        warn(found)
        return RemoteCode(self._connection, entry, found)


def _drawn_queries(queries: Array | None, seed: int | None) -> NDArray[Any] | None:
    """Return the queries that a fit would draw."""
    if queries is None:
        return None
    return _drawn(as_array(queries, "queries"), {"max_rows": _MOST_QUERIES, "seed": seed})


def _drawn(sample: NDArray[Any], options: FitOptions) -> NDArray[Any]:
    """Draw the rows that `codes.vector.fit_job.draw_sample` would, which a client cannot import."""
    count, seed = options.get("max_rows"), options.get("seed") or 0
    is_usable = all(isinstance(each, int | np.integer) and each >= 0 for each in (count or 0, seed))
    if sample.ndim < 2 or not sample.size or not is_usable:
        return sample  # The service says what is wrong.
    dimensions = sample.shape[-1]
    count, total = (
        count or min(max((1 << 22) // dimensions, 8192), 65_536),
        sample.size // dimensions,
    )
    chosen = np.sort(np.random.default_rng(seed).choice(total, min(count, total), replace=False))
    rows = sample[np.unravel_index(chosen, sample.shape[:-1])]
    with np.errstate(over="ignore", under="ignore"):
        return rows.astype(np.float32) if rows.dtype.kind in "fiu" and rows.itemsize > 4 else rows

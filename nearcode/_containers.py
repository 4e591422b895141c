"""Compression into a container, and back, in this process."""

import io
import os
from contextlib import nullcontext
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from nearcode._arrays import array_in, as_array, as_file, is_npy
from nearcode._base_code import shaped_for
from nearcode._errors import warn
from nearcode._local import in_process, running, warnings_of
from nearcode._options import Array, CompressOptions, Data, File, Metric, Progress, as_text
from nearcode._results import Compressed, Ranking, container_file
from nearcode._vector_code import VectorCode, checked_search, flat_queries

if TYPE_CHECKING:
    from codes.operations.decompress import CodeLookup
    from codes.registry import Registry

Folder = str | os.PathLike[str]


def compress(
    data: Data,
    *,
    weights: Data | None = None,
    queries: Array | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    codes_dir: Folder | None = None,
    **options: Unpack[CompressOptions],
) -> Compressed:
    """Compress bits or vectors into a container. The result is lossy, unless it says `exact`.

    Args:
        data: Bytes, an array, a `pathlib.Path` or a binary file. It is never changed.
        weights: The cost of flipping each bit, at any scale.
        queries: For vectors: real queries, to fit a code for ranking by `metric`.
        workers: Threads. The default is one for each CPU. The result does not depend on it.
        progress: Is called with the share that is done. It starts again if another pass is needed.
        codes_dir: A folder of further codes. The default is `NEARCODE_CODES_DIR`.
        options: As over HTTP. For bits, give `family="auto"` and `rate` or `max_distortion`. For
            vectors, give `family="vector"` and `bytes`, `max_distortion`, `min_recall` or `code`.

    >>> import numpy as np
    >>> result = compress(np.random.default_rng(0).bytes(3000), rate=0.5)
    >>> result.family, round(result.distortion, 2)
    ('rbp', 0.12)
    """
    with (
        running(workers, progress) as runner,
        as_file(data, "data") as file,
        nullcontext() if weights is None else as_file(weights, "weights") as weights_file,
    ):
        from codes.catalogue.index import Catalogue
        from codes.operations import compress as operation
        from codes.option_fields import FlatOptions
        from codes.vector.entry import entry_of

        checked, code = FlatOptions.check(as_text(options)), options.get("code")
        own = code._code if isinstance(code, VectorCode) else None
        codes = Catalogue([entry_of(own)]) if own else registry(codes_dir)
        source, container = operation.source_in(file, checked, weights_file), io.BytesIO()
        asked = checked.to_options(flat_queries(queries))
        report = operation.compress(source, asked, codes, runner, container)
    warn(found := warnings_of(report.caveats))
    return Compressed._of(container.getvalue(), report.figures().get, found)


def decompress(
    container: File | Compressed,
    *,
    code: VectorCode | None = None,
    raw: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    codes_dir: Folder | None = None,
) -> Any:
    """Restore a container: to a NumPy array if the source was one, and otherwise to bytes.

    Args:
        container: A result of `compress`, its `data`, or a `.ncz` file.
        code: The fitted code that `compress` was given, which the container only names.
        raw: Return an array as the bytes of its `.npy` file.
        workers, progress, codes_dir: As for `compress`.

    >>> decompress(compress(b"abc", max_distortion=0))
    b'abc'
    """
    with running(workers) as runner, container_file(container) as file:
        from codes.operations.decompress import restore_file
        from core.container import read_frames
        from core.container.summary import summarise

        summary, size, restored = summarise(read_frames(file)), file.tell(), io.BytesIO()
        file.seek(0)
        lookup = _lookup(code, codes_dir)
        for piece in restore_file(read_frames(file), lookup, runner):
            restored.write(piece)
            if progress:
                progress(file.tell() / size)
    is_array = summary.layout and is_npy(restored) and not raw
    return array_in(restored) if is_array else restored.getvalue()


def search(
    container: File | Compressed,
    queries: Array,
    k: int = 10,
    *,
    metric: Metric | None = None,
    candidates: Array | None = None,
    code: VectorCode | None = None,
    codes_dir: Folder | None = None,
) -> Ranking:
    """Rank the vectors of a container for each query, without restoring them.

    Args:
        container, code, codes_dir: As for `decompress`.
        queries, k, metric, candidates: As for `VectorCode.search`.

    >>> import numpy as np
    >>> vectors = np.random.default_rng(0).normal(size=(8, 8))
    >>> int(search(compress(vectors, family="vector", bytes=8), vectors[3]).indices[0])
    3
    """
    wanted, options = as_array(queries, "queries"), as_text({"k": k, "metric": metric})
    numbers = None if candidates is None else as_array(candidates, "candidates")
    with in_process(), container_file(container) as file:
        from codes.operations import search as operation
        from core.container import read_frames

        lookup = _lookup(code, codes_dir)
        own, pieces = operation.rows_in_container(read_frames(file), lookup)
        found = operation.search(own, pieces, *checked_search(wanted, options), numbers)
    return shaped_for(wanted, Ranking(found.indices, found.scores))


def alist(id: str, *, codes_dir: Folder | None = None) -> str:
    """Return an RBP code's parity-check matrix as text in the non-binary alist format.

    The first line has the numbers of columns and of rows, and the size of the field:

    >>> alist("rbp-q64-r0.5-n480-983d89b8").splitlines()[0]
    '80 40 64'
    """
    with in_process():
        from codes.operations.listing import alist_of

        return alist_of(registry(codes_dir).entry(id))


def _lookup(code: VectorCode | None, codes_dir: Folder | None) -> "CodeLookup":
    """Return a lookup that finds `code`, and all others in the registry."""
    others = registry(codes_dir).code
    return lambda code_id: code._code if code and code_id == code.id else others(code_id)


def registry(codes_dir: Folder | None) -> "Registry":
    from codes.registry import Registry

    folder = codes_dir or os.environ.get("NEARCODE_CODES_DIR")
    return Registry(Path(folder)) if folder else _shipped_codes()


@cache
def _shipped_codes() -> "Registry":
    from codes.registry import Registry

    return Registry()

"""The server's memory while callers fill its folder with the largest codes, and then use them."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measuring import at_most, fresh_generator, npy, table
from codes.vector.entry import example_entries
from core.vector.centroid import tables as centroid
from core.vector.code_file import id_of
from core.vector.ectq import rotated
from core.vector.ectq.fitted import FittedTables
from core.vector.ectq.grades import GRADES
from core.vector.ectq.header import HeaderForm
from service.settings import Settings
from tests.local_server import NEARCODE, Server, local_server

_SIZE = 1024
_AXES_BYTES = Settings().max_body_bytes - (1 << 17)
_BYTES = {"Content-Type": "application/octet-stream"}
_CALLERS = 8


def _random_axes(count: int, dimensions: int) -> np.ndarray:
    return fresh_generator().integers(-200, 201, (count, dimensions), np.int16)


def _ectq_file() -> tuple[int, bytes]:
    dimensions = rotated.DIMENSIONS[-1]
    count = _AXES_BYTES // (2 * dimensions)
    grades, mean = np.full(count, GRADES // 2, np.uint8), np.zeros(dimensions, np.float32)
    form, axes = HeaderForm(5, 6, 0, False), _random_axes(count, dimensions)
    return dimensions, FittedTables(_SIZE, form, 0.5, mean, grades, axes).to_file()


def _centroid_file() -> tuple[int, bytes]:
    dimensions = centroid.DIMENSIONS[-1]
    shape = centroid.MAX_STAGES, centroid.CENTROIDS, dimensions
    centroids = fresh_generator().integers(-9, 10, shape, np.int8)
    count = (_AXES_BYTES - centroids.nbytes) // (2 * dimensions)
    toy = centroid.read_tables(next(example_entries()).code.file)
    tables = replace(
        toy,
        size=_SIZE,
        mean=np.zeros(dimensions, np.float32),
        stage_units=np.ones(len(centroids), np.uint8),
        centroids=centroids,
        axes=_random_axes(count, dimensions),
        **{
            name: np.resize(getattr(toy, name), count)
            for name in ("shares", "amplitudes", "weights")
        },
    )
    return dimensions, tables.to_file()


def _fill(server: Server, make: Callable[[], tuple[int, bytes]]) -> Iterator[tuple[str, int]]:
    """Upload codes until the quota is reached, and yield the path and dimensions of each."""
    while True:
        dimensions, file = make()
        path = f"/codes/{id_of(file, dimensions, _SIZE)}"
        answer = server.client.put(f"{path}/file", content=file)
        if "NEARCODE_MAX_CODES_BYTES" in answer.text:
            return
        assert answer.status_code == 201, answer.text
        yield path, dimensions


def _use(server: Server, path: str, dimensions: int) -> None:
    vectors, post = npy(fresh_generator().normal(size=(4, dimensions))), server.client.post
    rows = post(f"{path}/encode", content=vectors, headers=_BYTES).raise_for_status().content
    post(f"{path}/decode", content=rows, headers=_BYTES).raise_for_status()
    post(f"{path}/search", files={"rows": rows, "queries": vectors}).raise_for_status()
    server.client.get(f"{path}/file").raise_for_status()


def _peak_megabytes(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def _row(method: str, make: Callable[[], tuple[int, bytes]]) -> list[object]:
    with (
        tempfile.TemporaryDirectory() as folder,
        local_server("--workers", 2, "--codes-dir", folder, "--codes-writable") as server,
    ):
        codes = list(_fill(server, make))
        peaks = [_peak_megabytes(server)]
        for callers in (1, _CALLERS):
            with ThreadPoolExecutor(callers) as pool:
                list(pool.map(lambda code: _use(server, *code), codes))
            peaks.append(_peak_megabytes(server))
        # Each request in flight holds its own code, so the queue bounds the last figure.
        return [method, len(codes), *(at_most(each, 800, 0) for each in peaks[:2]), round(peaks[2])]


def quota() -> None:
    subprocess.run([NEARCODE, "compile"], check=True, capture_output=True)
    table(
        "The server's peak memory with a full quota of codes of 32 MiB, in MB",
        ["method", "codes", "uploaded", "used in turn", f"used by {_CALLERS} callers at once"],
        (_row(*each) for each in [("ECTQ", _ectq_file), ("centroids", _centroid_file)]),
    )

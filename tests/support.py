"""Small helpers that many tests share."""

import base64
import http.client
import io
import os
import shutil
import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from codes.operations.compress import compress
from codes.operations.decompress import restore_bits, restore_file
from codes.option_fields import FlatOptions
from codes.registry import Registry
from core.bits import Bits
from core.container import read_frames
from core.jobs import run_inline
from core.source import Source, open_source
from core.source.flat_array import FlatArray
from tests.local_server import NEARCODE, clean_environment

ROOT = Path(__file__).parent.parent
GOLDEN = ROOT / "tests" / "golden"
REGISTRY = Registry()
EMBEDDINGS = np.load(ROOT / "benchmarks" / "embeddings.npy").astype(np.float32)
BINARY = {"Content-Type": "application/octet-stream"}
JSON = {"Content-Type": "application/json"}


def random_bytes(size, seed=0):
    return np.random.default_rng(seed).bytes(size)


def random_bits(length, seed=0, ones=0.5):
    return Bits.pack(np.random.default_rng(seed).random(length) < ones)


def column_bits(chances, rows, seed=0):
    return np.random.default_rng(seed).random((rows, len(chances))) < chances


def clustered_vectors(rows, dimensions, seed=0):
    """Around 30 centres, with unequal axes and unequal norms."""
    shape, rng = np.random.default_rng(dimensions), np.random.default_rng(seed)
    centres, axes = (
        shape.normal(size=(30, dimensions)),
        np.linalg.qr(shape.normal(size=(dimensions,) * 2))[0],
    )
    noise = rng.normal(size=(rows, dimensions)) * np.geomspace(0.6, 0.05, dimensions) @ axes
    return ((rng.choice(centres, rows) + noise) * rng.lognormal(0, 0.3, (rows, 1))).astype(
        np.float32
    )


def weighted(bits, weights):
    return Source.of_bits(bits).weighted(FlatArray.of_values(weights))


def opened(array):
    return open_source(io.BytesIO(npy(array)))


def b64(data):
    return base64.b64encode(data).decode()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


def distortion(original, restored):
    assert len(original) == len(restored)
    return (int.from_bytes(original) ^ int.from_bytes(restored)).bit_count() / (8 * len(original))


def pack(source, registry=REGISTRY, runner=run_inline, **options):
    """Compress in process. Returns the container and the report."""
    source = Source.of_bits(source) if isinstance(source, Bits) else source
    file = io.BytesIO()
    report = compress(source, FlatOptions.check(options).to_options(), registry, runner, file)
    return file.getvalue(), report


def unpack_bits(container, registry=REGISTRY):
    pieces = restore_bits(read_frames(io.BytesIO(container)), registry.code)
    return Bits.join([piece for piece in pieces if isinstance(piece, Bits)])


def unpack_file(container, registry=REGISTRY):
    return b"".join(restore_file(read_frames(io.BytesIO(container)), registry.code))


def round_trip(bits, registry=REGISTRY, **options):
    """Returns the report, once it is seen to tell the truth."""
    container, report = pack(bits, registry, **options)
    restored = unpack_bits(container, registry)
    assert len(restored) == len(bits)
    assert report.distortion == np.count_nonzero(restored.unpack() != bits.unpack()) / (
        len(bits) or 1
    )
    return report


def start_post(server, path, body, length=None, headers=BINARY):
    """Send a request without waiting for its answer."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    connection.request("POST", path, body, headers | {"Content-Length": str(length or len(body))})
    return closing(connection)


def assert_problem(response, status, *phrases):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    for phrase in phrases:
        assert phrase in response.json()["detail"]


def nearcode(*arguments, env=None, **options):
    return subprocess.run(
        [NEARCODE, *map(str, arguments)],
        capture_output=True,
        env=clean_environment(**(env or {})),
        timeout=200,
        **options,
    )


def assert_fails(result, cause):
    assert result.returncode != 0
    assert cause in result.stderr.decode()
    assert b"Traceback" not in result.stderr


def system_program(name):
    """Its path. Where it is missing the test is skipped, except in CI, which installs it."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def in_own_mounts(setup, *command):
    """A command that runs after `setup`, with mounts that no other process sees."""
    unshare = [shutil.which("unshare") or "false", "--mount"]
    unshare += ["--map-root-user"] * (os.geteuid() != 0)
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("this machine allows no mount namespace")
    return [*unshare, "sh", "-c", f'{setup} && exec "$@"', "sh", *map(str, command)]

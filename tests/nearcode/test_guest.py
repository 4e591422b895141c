"""The library in somebody else's process. Each script runs in a process of its own."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from textwrap import dedent

import numpy as np
import pytest

import nearcode
from tests.local_server import clean_environment
from tests.support import clustered_vectors, random_bytes


def script(folder, text):
    (path := folder / "script.py").write_text(dedent(text))
    return subprocess.run(
        [sys.executable, path], capture_output=True, text=True, env=clean_environment(), timeout=200
    )


def test_calls_leave_the_process_as_it_was_and_work_after_a_fork(tmp_path):
    """The script has no `__main__` guard, and no `fcntl`."""
    result = script(
        tmp_path,
        """
        import sys
        sys.modules["fcntl"] = None
        import gc, logging, multiprocessing, os, signal, warnings
        import numpy as np, threadpoolctl

        threadpoolctl.threadpool_limits(2, "blas")
        blas = threadpoolctl.ThreadpoolController()

        def state():
            return (
                [each["num_threads"] for each in blas.info()],
                gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(),
                [signal.getsignal(each) for each in signal.valid_signals()],
                list(logging.root.handlers), logging.root.level,
                dict(os.environ), np.random.get_state()[1].tobytes(), np.geterr(),
                sys.getswitchinterval(), sys.getrecursionlimit(),
                multiprocessing.get_start_method(allow_none=True),
            )

        before = state()
        import nearcode
        assert not {"numba", "fastapi", "httpx", "core", "codes"} & set(sys.modules)
        rng = np.random.default_rng(0)
        vectors = rng.normal(size=(3000, 16)) * np.geomspace(1, 0.1, 16)
        code = nearcode.VectorCode.fit(vectors[:300], bytes=12)
        rows, result = code.encode(vectors), nearcode.compress(data := rng.bytes(6000))
        code.search(rows, code.decode(rows[:3]))
        nearcode.decompress(result)
        assert state() == before
        assert "fastapi" not in sys.modules

        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert (pool.apply(code.encode, [vectors]) == rows).all()
            assert pool.apply(nearcode.compress, [data]) == result
        """,
    )
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("own", ["core.py", "codes/__init__.py"])
def test_a_users_own_module_is_named_and_the_client_works_anyway(server, tmp_path, own):
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).touch()
    result = script(
        tmp_path,
        f"""
        import sys, nearcode
        client = nearcode.Client("{server.url}")
        code = client.code("vector-d8-b8")
        print(client.decompress(client.compress(b"abc", max_distortion=0)))
        print(code.search(code.encode([[1] * 8, range(8)]), range(8)).indices)
        print("numba" in sys.modules)
        nearcode.compress(b"abc")
        """,
    )
    assert result.stdout.split("\n") == ["b'abc'", "[1 0]", "False", ""]
    assert f"NearcodeError: {tmp_path / own} hides" in result.stderr.splitlines()[-1]


def test_a_users_own_service_package_is_left_alone(tmp_path):
    """`service.pool` is also an old path of ours."""
    (tmp_path / "service").mkdir()
    (tmp_path / "service" / "__init__.py").touch()
    (tmp_path / "service" / "pool.py").write_text("print('mine')")
    assert script(tmp_path, "import core, service.pool").stdout == "mine\n"


def test_an_interrupt_stops_the_threads(tmp_path):
    """Left to run, they would keep the process alive far beyond the script's timeout."""
    result = script(
        tmp_path,
        """
        import os, signal, numpy as np, nearcode
        data = np.random.default_rng(0).bytes(30_000_000)
        interrupt = lambda _: os.kill(os.getpid(), signal.SIGINT)
        nearcode.compress(data, effort="best", progress=interrupt)
        """,
    )
    assert result.stderr.splitlines()[-1] == "KeyboardInterrupt"


def test_threads_and_workers_change_no_result():
    code, vectors, data = (
        nearcode.VectorCode(16, 8),
        clustered_vectors(20_000, 16),
        random_bytes(6000),
    )

    def work(workers):
        rows = code.encode(vectors, workers=workers)
        restored = code.decode(rows, workers=workers)
        return rows.tobytes(), restored.tobytes(), nearcode.compress(data, workers=workers)

    with ThreadPoolExecutor(4) as threads:
        assert len(set(threads.map(work, [1, 2, 3, None]))) == 1


def test_progress_rises_to_one():
    code, vectors = nearcode.VectorCode(16, 8), clustered_vectors(40_000, 16)
    encoding, decoding, restoring = [], [], []
    code.decode(code.encode(vectors, progress=encoding.append), progress=decoding.append)
    nearcode.decompress(
        nearcode.compress(vectors, family="vector", code=code), progress=restoring.append
    )
    for shares in (encoding, decoding, restoring):
        assert len(shares) > 1 and (np.diff(shares) >= 0).all() and shares[-1] == 1

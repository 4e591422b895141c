"""`nearcode compile`, and the processes that compile behind a server's first requests."""

import importlib
import itertools
import os
from contextlib import suppress
from functools import partial

import numpy as np
import psutil
import pytest

from benchmarks.drawn import blobs, markov_chain, related_columns
from core.entropy import fixed_length
from core.jit import cache_folders, inventory
from core.jit.decorators import hot_kernel
from core.jit.processors import Processor
from service.precompile.compilers import CompilerError, Compilers
from service.precompile.filling import cached_variants, fill_portable
from service.precompile.samples import EVERY
from tests.kernels import nothing_more_compiled
from tests.local_server import local_server, wait_until
from tests.support import (
    BINARY,
    GOLDEN,
    assert_fails,
    b64,
    clustered_vectors,
    column_bits,
    nearcode,
    npy,
    random_bytes,
)
from tests.test_layout import MODULES

EFFORTS = ["fast", "balanced", "best"]


@pytest.fixture(scope="module")
def variants():
    if not cached_variants(EVERY):  # `make test` has run it already.
        assert nearcode("compile").returncode == 0
    return cached_variants(EVERY)


def test_every_kernel_is_compiled_or_called_by_another(variants):
    modules = [importlib.import_module(name) for name in MODULES if not name.startswith("service")]
    called_by_kernels = {
        vars(module)[name]
        for module in modules
        for each in vars(module).values()
        if hasattr(each, "py_func") and each.__module__ == module.__name__
        for name in each.py_func.__code__.co_names
        if hasattr(vars(module).get(name), "py_func")
    }
    compiled = {each.kernel for each in variants}
    assert len(compiled) > 20
    assert inventory.loaded_kernels() - compiled - called_by_kernels == set()


def requests_for_bits():
    fair, biased = random_bytes(1600), np.packbits(column_bits([0.01, 0.3], 6400)).tobytes()
    for q in (2, 4, 16, 64, 256):
        yield fair, {"q": q}
    for effort in EFFORTS:
        for family in ("trellis", "ldgm"):
            yield fair, {"family": family, "effort": effort}
        yield biased, {"family": "auto", "effort": effort, "rate": 0.2}
    for target in (0, 0.05):
        yield biased, {"family": "auto", "effort": "fast", "max_distortion": target}


def requests_for_arrays():
    rows = clustered_vectors(60, 16)
    for effort, dtype in zip(EFFORTS, ["f2", "f4", "f8"], strict=True):
        yield rows.astype(dtype), {"family": "vector", "bytes": 8, "effort": effort}
    yield clustered_vectors(3, 384), {"family": "vector", "max_distortion": 0.01}
    yield rows, {}
    rng = np.random.default_rng(0)
    for bits in (
        markov_chain(rng, 9000, 0.1),
        blobs(rng, (2, 48, 64)),
        related_columns(rng, 300, 32),
    ):
        for target in {"max_distortion": 0}, {"rate": 0.25}, {"rate": 0.41}:
            yield bits, {"family": "auto"} | target
    yield column_bits([0.01, 0.1, 0.5], 2000), {"rate": 0.2}


def test_no_request_compiles_anything_afterwards(variants, tmp_path):
    with (
        nothing_more_compiled(tmp_path) as env,
        local_server("--codes-dir", GOLDEN / "codes", env=env) as server,
    ):

        def post(path, **request):
            return server.client.post(path, **request).raise_for_status()

        weightings = [{}, {"weights": [1, 2, 5, 1] * 3200}]
        for (data, options), weights in itertools.product(requests_for_bits(), weightings):
            post("/compress", json={"data": b64(data)} | options | weights)
        containers = [file.read_bytes() for file in GOLDEN.glob("*.ncz")]
        for array, options in requests_for_arrays():
            answer = post("/compress", params=options, content=npy(array), headers=BINARY)
            containers.append(answer.content)
        for container in containers:
            post("/decompress", content=container, headers=BINARY)
        for code in server.client.get("/codes?family=vector").json()["codes"]:
            vectors = clustered_vectors(3, code["dimensions"]).tolist()
            rows = post(f"/codes/{code['id']}/encode", json={"vectors": vectors}).json()["rows"]
            post(f"/codes/{code['id']}/decode", json={"rows": rows})
        assert not psutil.Process(server.process.pid).children()


def test_the_command_needs_a_folder_that_it_can_write():
    assert_fails(nearcode("compile", env={"NUMBA_CACHE_DIR": "/dev/null/cache"}), "NUMBA_CACHE_DIR")


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_compilers_give_way_and_end_with_the_server(end, tmp_path):
    with local_server(env={"NUMBA_CACHE_DIR": str(tmp_path)}, wait_for="/health") as server:
        parent = psutil.Process(server.process.pid)
        wait_until(lambda: any(each.nice() > parent.nice() for each in parent.children()), 30)
        children = parent.children()
        getattr(server.process, end)()
        server.process.wait(10)
        wait_until(lambda: all(map(has_ended, children)), 10)


@pytest.mark.parametrize(
    ("task", "cause"), [(partial(int, "x"), "ValueError"), (partial(os._exit, 9), r"EXIT\(9\)")]
)
def test_a_compiler_that_fails_says_why(task, cause):
    with pytest.raises(CompilerError, match=cause):
        Compilers(1).run([task])


def test_portable_kernels_serve_the_processors_that_can_run_them(tmp_path, monkeypatch):
    host, fields = Processor.current(), np.array([1, 2], np.uint16)
    if not host.classes():
        pytest.skip("this processor is of no common class")
    fixed_length.join_fields(fields, 4)
    variants = {each for each in inventory.variants_in_use() if each.name == "_join"}
    monkeypatch.setattr(cache_folders, "PORTABLE", tmp_path / "portable")
    monkeypatch.setattr(cache_folders, "folders", list)
    fill_portable(variants, Compilers(1))

    fresh, data = hot_kernel(fixed_length._join.py_func), np.zeros(5, np.uint8)
    fresh(fields, 4, data)
    assert (data[0], sum(fresh.stats.cache_hits.values())) == (0x12, 1)
    for processor in host.relatives():
        monkeypatch.setattr(Processor, "current", partial(processor._replace, name="another"))
        assert cached_variants(EVERY) == variants
    monkeypatch.setattr(Processor, "current", partial(host._replace, features="+sse2"))
    assert not any(each.is_cached() for each in variants)

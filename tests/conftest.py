from contextlib import nullcontext

import pytest
from hypothesis import settings

from benchmarks.local_server import local_server
from service.precompile.filling import cached_variants
from service.precompile.samples import EVERY
from tests.kernels import nothing_more_compiled
from tests.support import GOLDEN

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The long tests, which start processes, go first. So no worker is left alone with one."""
    items.sort(key=lambda item: not item.nodeid.startswith(("tests/portable", "tests/service")))


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """After `nearcode compile`, as in `make test`, no request of any test may compile anything."""
    watch = nothing_more_compiled if cached_variants(EVERY) else lambda _: nullcontext({})
    with (
        watch(tmp_path_factory.mktemp("kernels")) as env,
        local_server("--workers", 2, "--codes-dir", GOLDEN / "codes", env=env) as running,
    ):
        yield running


@pytest.fixture(scope="session")
def client(server):
    return server.client

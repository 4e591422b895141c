from contextlib import nullcontext

import pytest
from hypothesis import settings

from service.precompile.filling import cached_variants
from service.precompile.samples import EVERY
from tests.kernels import nothing_more_compiled
from tests.local_server import local_server
from tests.support import GOLDEN

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


# The long tests go first, so that no worker is left alone with one. The very first takes two cores,
# and the second mostly waits.
ORDER = "tests/portable", "tests/service/test_connections.py", "tests/service", ""


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [item.nodeid.startswith(each) for each in ORDER].index(True))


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

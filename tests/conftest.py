import pytest
from hypothesis import settings

from benchmarks.local_server import local_server
from tests.support import GOLDEN

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def server():
    with local_server("--workers", 2, "--codes-dir", GOLDEN / "codes") as running:
        yield running


@pytest.fixture(scope="session")
def client(server):
    return server.client

import pytest

from tests.support import BINARY


@pytest.mark.parametrize(
    ("path", "body", "status", "kind"),
    [
        ("/compress?rate=2", b"x", 422, "invalid_input"),
        ("/compress?family=vector", b"x", 422, "invalid_input"),
        ("/compress?q=64&rate=0.45", b"x", 422, "unknown_code"),
        ("/codes/nothing/decode", b"x", 404, "unknown_code"),
        ("/decompress", b"no container", 422, "damaged_data"),
        ("/compress", 33 << 20, 413, "too_large"),
        ("/nothing", b"x", 404, None),
    ],
)
def test_a_problem_says_its_kind(client, path, body, status, kind):
    problem = client.post(path, content=bytes(body), headers=BINARY).json()
    assert (problem["status"], problem.get("kind")) == (status, kind)

"""`--url` against servers that misbehave. All are on loopback."""

import io

import numpy as np
import pytest

from codes.operations.decompress import is_restored_file
from core.container import read_frames
from tests.fake_servers import answering
from tests.service.commands import forked
from tests.support import assert_fails, opened, pack, random_bits, unpack_file

CONTAINER = pack(random_bits(800))[0]


@pytest.mark.parametrize("body", [b"<html>Sign in</html>", CONTAINER], ids=["page", "stale"])
def test_a_wrong_answer_is_not_saved(tmp_path, body):
    with answering(lambda _: (200, {}, body)) as url:
        for command in (["decompress", "-"], ["compress", "-"]):
            result = forked(*command, "-o", tmp_path / "out", "--url", url, input=CONTAINER)
            assert_fails(result, "sign-in page")
        assert_fails(forked("codes", "list", "--url", url), "not a list of codes")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "source",
    [
        random_bits(0),
        random_bits(13),
        opened(np.eye(3, dtype=bool)),
        opened(np.arange(7, dtype=np.uint8)),
    ],
)
def test_only_the_restored_file_matches_the_digest(source):
    container = pack(source)[0]
    file = unpack_file(container)
    flipped = [
        (int.from_bytes(file) ^ 1 << bit).to_bytes(len(file)) for bit in range(8 * len(file))
    ]
    for candidate in (file, file + b"\0", file[:-1], *flipped):
        matches = is_restored_file(read_frames(io.BytesIO(container)), io.BytesIO(candidate))
        assert matches == (candidate == file)


def test_a_password_that_displaces_the_key_is_told():
    with answering(lambda _: (200, {}, b'{"codes": []}')) as url:
        with_password = url.replace("//", "//me:secret@")
        result = forked("codes", "list", "--url", with_password, env={"NEARCODE_API_KEY": "key"})
    assert (result.returncode, result.stderr.count(b"[key_not_sent]")) == (0, 1)
    assert b"secret" not in result.stderr

"""What a reader of the paper needs, over HTTP, in the command and in Python."""

import hashlib

import pytest

import nearcode
from service.api.routes.examples import RBP_CODE
from tests.service.commands import run
from tests.support import REGISTRY


@pytest.fixture(scope="module")
def remote(server):
    with nearcode.Client(server.url) as client:
        yield client


def test_every_interface_gives_the_parity_checks_that_the_id_names(server, remote, tmp_path):
    text = server.client.get(f"/codes/{RBP_CODE}/matrix").text
    assert RBP_CODE.endswith(hashlib.sha256(text.encode()).hexdigest()[:8])
    run("codes", "alist", RBP_CODE, "-o", tmp_path / "h.alist")
    assert {
        nearcode.alist(RBP_CODE),
        remote.alist(RBP_CODE),
        run("codes", "alist", RBP_CODE).stdout,
        run("codes", "alist", RBP_CODE, "--url", server.url).stdout,
        (tmp_path / "h.alist").read_text(),
    } == {text}
    for alist in (nearcode.alist, remote.alist):
        with pytest.raises(nearcode.UnknownCodeError, match="only RBP codes"):
            alist(REGISTRY.find("trellis")[0].id)

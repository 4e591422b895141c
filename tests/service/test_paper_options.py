"""What a reader of the paper needs, over HTTP, in the command and in Python."""

import hashlib
import json
from fractions import Fraction
from functools import partial

import pytest

import nearcode
from codes.rbp.code_file import CodeFile
from codes.rbp.construction import build_matrix
from service.api.routes.examples import RBP_CODE
from tests.service.commands import report_of, run
from tests.support import BINARY, REGISTRY, assert_problem, b64, distortion, random_bytes

NAMES = "L", "gamma0", "gamma1"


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


def stated_everywhere(server, remote, folder, source, **options):
    """The L, gamma0 and gamma1 that every interface states, once they are seen to agree."""
    (folder / "in").write_bytes(source)
    flags = [each for name, value in options.items() for each in (f"--{name}", value)]
    command = "compress", folder / "in", "--force", *flags
    post = partial(server.client.post, "/compress", params=options)
    header = post(content=source, headers=BINARY).headers.get
    answers = [
        post(json={"data": b64(source)}).json(),
        {name: json.loads(header(f"Nearcode-{name}", "null")) for name in NAMES},
        report_of(*command),
        report_of(*command, "--url", server.url),
        vars(nearcode.compress(source, **options)),
        vars(remote.compress(source, **options)),
    ]
    (stated,) = {tuple(map(answer.get, NAMES)) for answer in answers}
    return stated


def test_every_interface_states_the_parameters_of_the_longest_stretch(server, remote, tmp_path):
    stated = partial(stated_everywhere, server, remote, tmp_path, random_bytes((1200 + 240) // 8))
    tuned = REGISTRY.rbp[64, Fraction(1, 2), 1200].parameters("fast")
    assert stated(effort="fast") == (tuned.L, tuned.gamma0, tuned.gamma1)
    assert stated(effort="fast", L=1.9, gamma0=0.9) == (1.9, 0.9, tuned.gamma1)
    assert stated(family="trellis") == (None, None, None)


def test_an_id_picks_a_code_that_its_key_would_not(tmp_path):
    key, source = (4, Fraction(1, 2), 240), random_bytes(60)
    worse = CodeFile(build_matrix(*key, 2, seed=7), key[1], 2, expected_distortion=0.4)
    (tmp_path / "worse.npz").write_bytes(worse.to_bytes())
    compress = partial(nearcode.compress, source, codes_dir=tmp_path)
    assert worse.id.encode() not in compress(q=4, n=240).data
    result = compress(code=worse.id)
    assert worse.id.encode() in result.data and result == compress(code=worse.id, q=4, rate="1/2")
    assert distortion(source, nearcode.decompress(result, codes_dir=tmp_path)) == result.distortion


def test_every_interface_takes_an_id_for_its_key(server, remote, tmp_path):
    code, source = REGISTRY.rbp[16, Fraction(3, 10), 480].id, b"PAR1" + random_bytes(143) + b"PAR1"
    (tmp_path / "in").write_bytes(source)  # With an RBP code, Parquet is just bytes.
    run("compress", tmp_path / "in", "--code", code, "--read-as", "bytes")
    assert {
        nearcode.compress(source, code=code, read_as="bytes").data,
        remote.compress(source, code=code, read_as="bytes").data,
        (tmp_path / "in.ncz").read_bytes(),
    } == {nearcode.compress(source, q=16, rate=0.3, n=480, read_as="bytes").data}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rate": 0.3}, "rate disagrees"),
        ({"q": 16}, "q disagrees"),
        ({"n": 240}, "n disagrees"),
        ({"family": "auto"}, "family disagrees"),
        ({"max_distortion": 0.2}, "fixes the rate"),
        ({"code": "rbp-q64-r0.5-n480-00000000"}, "no code here"),
        ({"code": "vector-d8-b4"}, "family=vector"),
    ],
)
def test_an_id_is_refused_with_what_contradicts_it(client, options, cause):
    answer = client.post("/compress", json={"bits": "01" * 240, "code": RBP_CODE} | options)
    assert_problem(answer, 422, cause)

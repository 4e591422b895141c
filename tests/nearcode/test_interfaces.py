"""Python, the client and the command give the same bytes, ids, errors and warnings."""

import pickle

import numpy as np
import pytest

import nearcode
from nearcode import _client
from tests.local_server import local_server
from tests.service.commands import report_of, run
from tests.support import clustered_vectors, npy, random_bytes

VECTORS = clustered_vectors(600, 16)
MASK = np.hypot(*np.mgrid[-30:30, -40:40]) < 25


@pytest.fixture(scope="module")
def remote(tmp_path_factory):
    """Its limits are so small that rows must go in pieces."""
    folder = "--codes-dir", tmp_path_factory.mktemp("codes"), "--codes-writable"
    limits = "--max-body-bytes", 50_000, "--max-decompressed-bytes", 20_000
    with (
        local_server(*folder, *limits, "--api-key", "key", wait_for="/health") as server,
        nearcode.Client(server.url, api_key="key") as client,
    ):
        yield client


def test_the_names_are_pinned():
    assert nearcode.__all__ == [
        "Client",
        "Compressed",
        "DamagedDataError",
        "InvalidInputError",
        "NearcodeError",
        "NearcodeWarning",
        "Ranking",
        "RemoteCode",
        "ServiceError",
        "TooLargeError",
        "UnknownCodeError",
        "VectorCode",
        "alist",
        "compress",
        "decompress",
        "search",
    ]
    assert all(getattr(nearcode, name).__doc__ for name in nearcode.__all__)


def test_the_typed_options_are_those_of_http():
    from codes import option_fields
    from nearcode import _options

    assert set(_options.CompressOptions.__annotations__) == set(
        option_fields.FlatOptions.model_fields
    )
    assert set(_options.FitOptions.__annotations__) == set(option_fields.FitOptions.model_fields)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (random_bytes(1500), {}),
        (random_bytes(1500), {"family": "auto", "rate": 0.3, "seed": 5}),
        (MASK, {"family": "auto"}),
        (VECTORS[:200], {"family": "vector", "code": "vector-d16-b8"}),
        (VECTORS[:200], {"family": "vector", "bytes": 8}),
    ],
    ids=["default", "auto", "mask", "no fit", "any fit"],
)
def test_containers_are_the_same_everywhere(remote, tmp_path, data, options):
    result = nearcode.compress(data, **options)
    assert remote.compress(data, **options) == result
    (source := tmp_path / "source").write_bytes(data if isinstance(data, bytes) else npy(data))
    run("compress", source, *(f"--{name}={value}" for name, value in options.items()))
    assert (tmp_path / "source.ncz").read_bytes() == result.data
    assert len(repr(result)) < 100

    restored = nearcode.decompress(result.data)
    assert type(restored) is type(data)
    assert np.array_equal(remote.decompress(result), restored)
    if isinstance(data, bytes):
        assert (int.from_bytes(data) ^ int.from_bytes(restored)).bit_count() == round(
            result.distortion * 8 * len(data)
        )
    else:
        assert (restored.dtype, restored.flags.writeable) == (data.dtype, True)
        error = np.square(restored - 1.0 * data).sum() / np.square(1.0 * data).sum()
        assert error == pytest.approx(result.distortion, rel=1e-4)
        assert nearcode.decompress(result, raw=True) == npy(restored)


def test_weights_reach_the_encoder(remote):
    data, weights = random_bytes(300), np.arange(2400) % 5
    result = nearcode.compress(data, weights=weights)
    assert remote.compress(data, weights=weights) == result
    assert result.weighted_distortion < result.distortion


@pytest.mark.parametrize("options", [{"bytes": 8}, {"bytes": 9, "max_rows": 300, "seed": 3}])
def test_one_sample_gives_one_code_everywhere(remote, tmp_path, options):
    np.save(sample := tmp_path / "sample.npy", VECTORS)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    fit = "codes", "fit", sample, *flags
    code = nearcode.VectorCode.fit(VECTORS, **options)
    assert {
        remote.fit(VECTORS, **options).id,
        report_of(*fit, "-o", tmp_path)["id"],
        report_of(*fit, "--url", remote.url, env={"NEARCODE_API_KEY": "key"})["id"],
    } == {code.id}
    assert remote.code(code.id).to_bytes() == (tmp_path / f"{code.id}.ncv").read_bytes()


@pytest.mark.parametrize("shape", [(70_000, 8), (3, 4000, 384), (9000, 600), (50, 8)])
def test_the_client_draws_the_rows_that_a_fit_would(shape):
    from codes.vector.fit_job import draw_sample
    from codes.vector.matrix import Matrix
    from core.source.flat_array import FlatArray
    from nearcode._client import _drawn

    sample = np.random.default_rng(0).integers(100, size=shape, dtype=np.int8)
    expected = draw_sample(Matrix(FlatArray.of_values(sample)), 7)
    assert np.array_equal(_drawn(sample, {"seed": 7}), expected)


@pytest.mark.parametrize("metric", ["cosine", "l2"])
def test_rows_beyond_the_limits_go_in_pieces(remote, metric):
    here, there = nearcode.VectorCode(16, bytes=12), remote.code("vector-d16-b12")
    vectors, shares = clustered_vectors(5000, 16).reshape(2, 2500, 16), []
    rows = there.encode(vectors, progress=shares.append)
    assert np.array_equal(rows, here.encode(vectors))
    assert len(shares) > 2 and shares == sorted(shares) and shares[-1] == 1
    assert np.array_equal(there.decode(rows), here.decode(rows))
    for queries in (VECTORS[:300], VECTORS[0]):
        found, expected = (each.search(rows, queries, 5, metric=metric) for each in (there, here))
        assert np.array_equal(found.indices, expected.indices)
        assert np.allclose(found.scores, expected.scores, atol=1e-5)
    vectors[1, 2000, 3] = np.nan
    for code in (here, there):
        with pytest.raises(nearcode.InvalidInputError, match="row 4500 "):
            code.encode(vectors)


def test_a_code_is_saved_pickled_and_shared(remote, tmp_path):
    fitted = nearcode.VectorCode.fit(VECTORS, bytes=10)
    for code in (fitted, nearcode.VectorCode(16, bytes=10)):
        rows, there = code.encode(VECTORS[:50]), remote.add(code)
        loaded = (nearcode.VectorCode.load(each.save(tmp_path / "code")) for each in (code, there))
        for copy in (*loaded, *pickle.loads(pickle.dumps([code, there]))):
            assert copy == code
            assert np.array_equal(copy.encode(VECTORS[:50]), rows)
    result = nearcode.compress(VECTORS, family="vector", code=fitted)
    with pytest.raises(nearcode.UnknownCodeError, match=fitted.id):
        nearcode.decompress(result)
    expected = fitted.decode(fitted.encode(VECTORS))
    assert fitted.save(tmp_path).name == f"{fitted.id}.ncv"
    assert np.array_equal(nearcode.decompress(result, code=fitted), expected)
    assert np.array_equal(nearcode.decompress(result, codes_dir=tmp_path), expected)


def test_errors_and_warnings_are_the_same_here_and_there(remote):
    container, results = nearcode.compress(b"abcd").data, []
    for way in (nearcode, remote):
        with pytest.raises(nearcode.DamagedDataError, match="truncated"):
            way.decompress(container[:-1])
        with pytest.raises(nearcode.UnknownCodeError):
            way.compress(b"abcd", q=8)
        with pytest.warns(nearcode.NearcodeWarning) as caught:
            results.append(way.compress(VECTORS[:9] * np.float64(1e-44), family="vector", bytes=8))
        assert tuple(each.message for each in caught) == results[-1].warnings
        assert {each.filename for each in caught} == {__file__}
    assert results[0] == results[1] == pickle.loads(pickle.dumps(results[0]))
    with pytest.raises(nearcode.ServiceError, match="401"):
        nearcode.Client(remote.url, api_key="wrong").codes()
    with pytest.raises(nearcode.TooLargeError, match="NEARCODE_MAX_BODY_BYTES"):
        remote.compress(bytes(60_000))


@pytest.mark.parametrize("metric", ["cosine", "l2"])
def test_shortlists_are_reranked_alike_here_and_in_pieces_there(remote, metric):
    here, there = nearcode.VectorCode(16, bytes=12), remote.code("vector-d16-b12")
    rows, queries = here.encode(VECTORS), clustered_vectors(150, 16, seed=1)
    candidates = np.random.default_rng(0).random((150, 600)).argsort()[:, :40]
    alone = [
        here.search(rows[each], q, 5, metric=metric)
        for each, q in zip(candidates, queries, strict=True)
    ]
    places, scores = map(np.array, zip(*alone, strict=True))
    few = np.where(np.arange(40) < 2, candidates, -1)
    for code in here, there:
        found = code.search(rows[candidates], queries, 5, metric=metric, per_query=True)
        assert np.array_equal(found.indices, places) and np.allclose(found.scores, scores)
        found = code.search(rows, queries, 5, metric=metric, candidates=candidates)
        assert np.array_equal(found.indices, np.take_along_axis(candidates, places, 1))
        found = code.search(rows, queries[0], 3, metric=metric, candidates=few[0])
        assert (found.indices[2], found.scores[2]) == (-1, np.inf if metric == "l2" else -np.inf)
        with pytest.warns(nearcode.NearcodeWarning, match="per_query=True"):
            assert code.search(rows[candidates[:2]], queries[:2], 99).indices.shape == (2, 80)
        for wrong, cause in [
            ({"per_query": True}, r"\(9, shortlist, 12\)"),
            ({"per_query": True, "candidates": few}, "either"),
            ({"candidates": few[:3]}, r"\(9, shortlist\)"),
            ({"candidates": np.full((9, 1), 600)}, "600 is no row number"),
        ]:
            with pytest.raises(nearcode.InvalidInputError, match=cause):
                code.search(rows, queries[:9], **wrong)


def test_a_container_is_searched_alike_here_and_there(remote):
    code = nearcode.VectorCode(16, bytes=12)
    container = nearcode.compress(VECTORS, family="vector", code=code)
    for options in {}, {"metric": "l2", "candidates": [[5, -1, 9], [7, 7, 0]]}:
        expected = code.search(code.encode(VECTORS), VECTORS[:2], 3, **options)
        for search in nearcode.search, remote.search:
            assert np.array_equal(search(container, VECTORS[:2], 3, **options), expected)
    for search in nearcode.search, remote.search:
        with pytest.raises(nearcode.InvalidInputError, match="bits, not vectors"):
            search(nearcode.compress(b"abc", max_distortion=0), VECTORS[0])


def test_search_takes_the_metric_that_a_code_was_fitted_for(remote):
    here = nearcode.VectorCode.fit(VECTORS, bytes=12, metric="l2")
    rows = here.encode(VECTORS[:50])
    for code in here, remote.add(here):
        found = code.search(rows, VECTORS[:3])
        assert np.array_equal(found, code.search(rows, VECTORS[:3], metric="l2"))
        assert not np.array_equal(found, code.search(rows, VECTORS[:3], metric="cosine"))


def test_a_sample_that_is_too_large_is_cut_to_leave_room_for_its_queries(remote, monkeypatch):
    monkeypatch.setattr(_client, "_USUAL_BODY_VALUES", 12_000)
    with pytest.warns(nearcode.NearcodeWarning) as warned:
        remote.fit(VECTORS, queries=clustered_vectors(500, 16, seed=1), bytes=14)
    assert "fitted to 375 and 375 queries" in str(warned[0].message)

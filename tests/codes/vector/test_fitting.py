import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from codes.options import Effort
from codes.vector import spectrum
from codes.vector.caveats import about_distortion
from codes.vector.entry import encoder_of
from codes.vector.fit_job import FitJob
from codes.vector.fitting import fit, fit_code
from codes.vector.loading import load_code
from codes.vector.sizes import code_without_fit
from codes.vector.staged import fit_stages
from core.code import StopFlag
from core.errors import InvalidInputError, StoppedError
from core.vector.centroid import encoder
from tests.support import EMBEDDINGS, clustered_vectors


def fitted(sample, size):
    return load_code(fit(np.float32(sample), size, 0, lambda *_: None))


def errors(code, rows, effort=Effort.BALANCED):
    """Of each row, over its squared norm."""
    rows = np.float32(rows)
    restored = code.decode_rows(encoder_of(code, effort).encode_rows(rows)).astype(float)
    return np.square(restored - rows).sum(1) / np.square(rows, dtype=float).sum(1).clip(1e-99)


def normal(rows, dimensions, seed=0):
    return np.random.default_rng(seed).normal(size=(rows, dimensions))


@pytest.fixture(scope="module")
def code():
    return fitted(EMBEDDINGS[200:], 24)


@pytest.mark.parametrize(
    ("dimensions", "size", "excess"),
    [(128, 2, 1.1), (128, 16, 1.3), (100, 25, 1.45), (64, 32, 1.8), (4096, 64, 1.1)],
)
def test_normal_rows_come_near_to_the_bound(dimensions, size, excess):
    code = fitted(normal(300, dimensions), size)
    assert errors(code, normal(100, dimensions, 1)).mean() < excess * 4 ** -(8 * size / dimensions)


def test_normal_rows_get_neither_centroids_nor_their_axes():
    tables = fit_stages(np.float32(normal(700, 32)), 8, np.random.default_rng(0), lambda *_: None)
    assert (tables.axes.ndim, len(tables.centroids)) == (1, 0)


def test_the_listed_error_holds_for_new_rows_and_effort_lowers_it():
    code, rows = fitted(clustered_vectors(4000, 48), 8), clustered_vectors(600, 48, seed=1)
    assert (code.tables.axes.ndim, len(code.centroids) > 0, len(code.tables.norms) > 1) == (
        2,
        True,
        True,
    )
    fast, balanced, best = (errors(code, rows, effort).mean() for effort in Effort)
    assert best < balanced <= fast < 0.03
    assert balanced == pytest.approx(code.tables.expected_distortion, rel=0.15)


def test_unit_rows_spend_nothing_on_their_norms(code):
    assert len(code.tables.norms) == 1
    assert errors(code, EMBEDDINGS[:200]).mean() < 0.36


def test_a_row_gets_the_same_bytes_alone(code):
    encoder, rows = (
        encoder_of(code, Effort.BEST),
        EMBEDDINGS[:9] * np.float32([1, 0, 50] * 3)[:, None],
    )
    assert (encoder.encode_rows(rows) == [encoder.encode_rows(row[None])[0] for row in rows]).all()


@pytest.mark.parametrize("norm", [1e-30, 0.3, 2, 1000, 1e30])
def test_a_norm_unlike_the_samples_is_kept(code, norm):
    rows = EMBEDDINGS[:100]
    assert errors(code, norm * rows).mean() < 1.2 * errors(code, rows).mean()


def test_zero_rows_and_outliers_in_the_sample_spoil_nothing():
    clean = normal(2000, 32)
    awkward = clean * np.resize([0, 0, 1e6, *[1] * 397], 2000)[:, None]
    code, rows = fitted(awkward, 8), normal(300, 32, 1)
    assert errors(code, rows).mean() < 1.1 * errors(fitted(clean, 8), rows).mean()
    assert errors(code, awkward[:3]).tolist() == [0, 0, pytest.approx(0.2, abs=0.15)]


@pytest.mark.parametrize(
    "sample",
    [
        np.ones((50, 16)),
        100 + normal(600, 16),
        normal(900, 3) @ normal(3, 16, 1),
        np.eye(16)[np.arange(900) % 16],
    ],
    ids=["constant", "far from zero", "of low rank", "one-hot"],
)
def test_degenerate_samples(sample):
    assert errors(fitted(sample, 6), sample).mean() < 0.01


@pytest.mark.parametrize(
    ("shape", "size", "cause"),
    [((31, 16), 4, "at least 32 rows"), ((99, 7), 1, "8 to 8192"), ((99, 384), 5, "from 6 to 384")],
)
def test_what_cannot_be_fitted_is_told(shape, size, cause):
    with pytest.raises(InvalidInputError, match=cause):
        fitted(normal(*shape), size)


def report_of(sample, size):
    return fit_code(np.float32(sample), size, 0, lambda *_: None)


@pytest.mark.parametrize("size", [96, 384])
def test_fewer_rows_than_dimensions_get_principal_axes(size):
    code, rows = fitted(EMBEDDINGS[200:500], size), EMBEDDINGS[:100]
    assert errors(code, rows).mean() < 0.65 * errors(code_without_fit(384, size), rows).mean()


def test_rows_unlike_the_sample_lose_only_a_byte_by_its_axes():
    code = fitted(normal(200, 64) * np.geomspace(1, 1e-3, 64) + 1, 48)
    rows = normal(40, 64, 1) * np.resize([1, 1e-20, 1e20, 0], (40, 1))
    assert code.expected_distortion < 1e-5
    assert (errors(code, rows) <= errors(code_without_fit(64, 47), rows)).all()


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_copies_in_the_sample_promise_nothing_and_are_told(noise):
    found = report_of(np.tile(normal(100, 32), (12, 1)) + noise * normal(1200, 32, 1), 4)
    assert (found.rows, found.distinct_rows) == (1200, 100)
    assert [each.code for each in found.caveats] == ["repeated_rows"]
    new = errors(found.code, normal(200, 32, 2)).mean()
    assert found.code.expected_distortion == pytest.approx(new, rel=0.3)


def test_copies_of_a_few_rows_promise_no_more_than_no_fit():
    found = report_of(np.tile(normal(5, 32), (20, 1)), 8)
    assert found.distinct_rows == 5
    assert found.code.expected_distortion > 0.06


def test_very_sparse_rows_are_told_that_they_do_not_suit():
    rows = normal(200, 128) * (np.random.default_rng(1).random((200, 128)) < 0.03)
    assert "sparse_rows" in [each.code for each in report_of(rows, 16).caveats]
    assert not report_of(normal(200, 128), 16).caveats


def test_the_warning_comes_at_three_times_the_samples_error_and_above_one():
    def warns(code, distortion):
        return [each.code for each in about_distortion(code, distortion)] == ["unlike_the_sample"]

    code = fitted(normal(100, 16) + 30, 6)
    assert not warns(code, 2.9 * code.expected_distortion)
    assert warns(code, 3.1 * code.expected_distortion)
    assert warns(fitted(normal(100, 512), 8), 1.01)


def test_many_axes_are_found_in_short_steps_and_do_as_well(monkeypatch):
    sample, rows = np.split(clustered_vectors(500, 96), [400])
    whole = errors(fitted(sample, 72), rows).mean()
    monkeypatch.setattr(spectrum, "WHOLE_DIMENSIONS", 16)
    monkeypatch.setattr(spectrum, "_PANEL", 16)
    sizes, eigh = [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: sizes.append(len(matrix)) or eigh(matrix))
    assert errors(fitted(sample, 72), rows).mean() < 1.15 * whole
    assert max(sizes) == 16


def test_a_fit_stops_between_its_steps():
    stop, pauses = StopFlag(), []
    stop.give_way = lambda: pauses.append(0) or (len(pauses) == 20 and stop.set())
    with pytest.raises(StoppedError):
        FitJob(np.float32(normal(50, 1024)), 384, 0).run(stop)
    assert len(pauses) == 20


def test_many_small_codes_stay_unfolded(monkeypatch):
    rng, rows = np.random.default_rng(0), np.float32(normal(40, 8))
    files = [fit_stages(rows + i, 2, rng, lambda *_: None).to_file() for i in range(12)]
    encoders = [encoder_of(load_code(file), Effort.FAST) for file in files]
    first = [each.encode_rows(rows[:1]) for each in encoders]
    monkeypatch.setattr(encoder, "Stages", None)
    assert np.array_equal([each.encode_rows(rows[:1]) for each in encoders], first)
    assert all(load_code(file) is each.code for file, each in zip(files, encoders, strict=True))


def test_fits_leave_the_threads_of_blas_as_they_were_even_if_they_overlap():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    def set_threads(count):
        """As a variable of the environment would: no living thread owns the setting."""
        (setter := threading.Thread(target=threadpool_limits, args=(count, "blas"))).start()
        setter.join()

    def fit_while(*calls):
        waiting = list(calls)
        fit_code(np.float32(normal(50, 8)), 2, 0, lambda *_: waiting and waiting.pop(0)())

    second_began, first_ended, seen = threading.Event(), threading.Event(), []
    steps = second_began.set, lambda: first_ended.wait(60), lambda: seen.append(threads())
    second = threading.Thread(target=fit_while, args=steps)
    (usual,) = threads()
    set_threads(2)
    try:
        fit_while(second.start, lambda: second_began.wait(60))
        first_ended.set()
        second.join()
        assert (seen, threads()) == ([{1}], {2})
    finally:
        set_threads(usual)

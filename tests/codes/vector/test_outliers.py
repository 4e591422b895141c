"""One huge row or cell leaves the other rows as good as they would be without it."""

import io

import numpy as np
import pytest

from codes.vector.fitting import fit_code
from core.source import open_source
from tests.support import npy, pack, unpack_file

RNG = np.random.default_rng(0)
ROWS = np.float32(RNG.normal(size=(600, 64)) @ (RNG.normal(size=(64, 64)) * 0.9 ** np.c_[:64]))


def spoilt(place, value):
    rows = ROWS.copy()
    rows[place] = value
    return rows


def error_of_others(rows, **options):
    source = open_source(io.BytesIO(npy(rows)), as_vectors=True)
    container, report = pack(source, family="vector", **options)
    errors = np.delete(np.load(io.BytesIO(unpack_file(container))) - rows, 7, axis=0)
    return np.square(errors).sum() / np.square(np.delete(rows, 7, axis=0)).sum(), report


@pytest.mark.parametrize("options", [{"max_distortion": 0.01}, {"bytes": 16}], ids=str)
@pytest.mark.parametrize(("place", "value"), [(7, -9999), ((7, 3), 70_000)], ids=["row", "cell"])
def test_the_other_rows_do_not_suffer_and_the_row_is_named(place, value, options):
    error, report = error_of_others(spoilt(place, value), **options)
    usual, clean = error_of_others(ROWS, **options)
    assert error < options.get("max_distortion", 1.1 * usual)
    assert report.distortion <= options.get("max_distortion", 1)
    assert [each.code for each in report.caveats] == ["huge_rows"]
    assert report.caveats[0].message.startswith("1 of the rows, first row 7 ")
    assert not clean.caveats


def test_a_fit_promises_the_error_of_the_usual_rows():
    rows = spoilt((slice(None, None, 20), 3), 70_000)
    clean, fit = (fit_code(each, 8, 0, lambda *_: None).code for each in (ROWS, rows))
    assert fit.expected_distortion == pytest.approx(clean.expected_distortion, rel=0.3)


def test_a_few_tiny_rows_make_no_other_row_huge():
    assert not error_of_others(spoilt(slice(100, 500), 1e-6 * ROWS[100:500]), bytes=8)[1].caveats

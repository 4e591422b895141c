import io
import pickle
from functools import partial

import numpy as np
import pytest

from codes.options import Effort
from codes.passes.pieces import bands_of, pieces_of
from codes.passes.plans import PassesPlan
from codes.running.plan import write_container
from codes.running.pool import WorkerPool
from codes.shaped.water_filling import entropy
from core.bits import Bits
from core.code import StopFlag
from core.container import Segment, read_frames
from core.errors import StoppedError
from core.jobs import run_inline
from core.passes.code import PassesCode
from core.passes.model import MAX_LENGTH, read_model
from core.shannon import shannon_distortion
from core.source import Source
from core.source.geometry import Geometry, Kind, Part
from tests.reference import passes as reference
from tests.reference.bits import to_text
from tests.support import random_bits, weighted

SEQUENCE = Geometry(Kind.SEQUENCE)


def chain(length, flips=0.1, seed=0):
    return np.cumsum(np.random.default_rng(seed).random(length) < flips) % 2


def blobs(*shape, axes=(-1, -2)):
    field = np.random.default_rng(0).normal(size=shape)
    for axis in axes * 3:
        field = field + np.roll(field, 1, axis) + np.roll(field, -1, axis)
    return field > 0


def noisy_copies(rows, columns):
    rng = np.random.default_rng(0)
    causes = rng.random((rows, 3)) < 0.4
    return causes[:, np.arange(columns) % 3] ^ (rng.random((rows, columns)) < 0.03)


def compressed(parts, rate, effort=Effort.FAST, weights=None, runner=run_inline):
    """`parts` has arrays with their geometries. Returns the segments and the flips."""
    bits = Bits.join([Bits.pack(array) for array, _ in parts])
    stops = np.cumsum([array.size for array, _ in parts]).tolist()
    found = [
        Part(stop - array.size, stop, geometry, array.size / 2)
        for stop, (array, geometry) in zip(stops, parts, strict=True)
    ]
    source = Source.of_bits(bits) if weights is None else weighted(bits, weights)
    plan, file = PassesPlan.within(source, found, rate, effort, runner), io.BytesIO()
    report = write_container(source, plan, 0, runner, file)
    segments = [f for f in read_frames(io.BytesIO(file.getvalue())) if isinstance(f, Segment)]
    restored = Bits.join([PassesCode().decode(each.info, each.length) for each in segments])
    assert report.tally.flips == (restored ^ bits).count_ones()
    assert report.tally.info_length <= rate * len(bits) + 256
    return segments, (restored ^ bits).unpack()


SOURCES = {
    "sequence": (chain(20_000), SEQUENCE, 0.085),
    "picture": (blobs(131, 149), Geometry(Kind.PICTURE, 149), 0.06),
    "stack": (blobs(25, 28, 28), Geometry(Kind.PICTURE, 28, 28), 0.07),
    "volume": (blobs(25, 28, 28, axes=(0, 0, 1, 2)), Geometry(Kind.PICTURE, 28, 28), 0.03),
    "table": (noisy_copies(1000, 20), Geometry(Kind.TABLE, 20), 0.045),
    "period": (noisy_copies(2500, 8).ravel()[:-3], Geometry(Kind.SEQUENCE, 8), 0.125),
}


@pytest.mark.parametrize("name", SOURCES)
def test_memory_is_used_and_the_budget_is_filled(name):
    """Without their memory, all of these would lose 0.24."""
    array, geometry, most = SOURCES[name]
    (segment,), flips = compressed([(array, geometry)], 0.2, Effort.BALANCED)
    assert flips.mean() < most
    assert len(segment.info) > 0.98 * 0.2 * array.size
    text = to_text(segment.info.data)[: len(segment.info)]
    restored = np.array(list(reference.decode("passes", text, array.size, None)), int)
    assert np.array_equal(restored != array.ravel(), flips)


def test_more_effort_loses_less():
    losses = [compressed([(chain(20_000), SEQUENCE)], 0.2, effort)[1].sum() for effort in Effort]
    assert losses == sorted(set(losses), reverse=True)


def test_fair_coins_come_near_their_bound():
    _, flips = compressed([(random_bits(100_000).unpack(), SEQUENCE)], 0.5, Effort.BALANCED)
    assert flips.mean() < 1.14 * shannon_distortion(0.5)


def test_shapes_that_no_weighted_sum_predicts_get_corrections():
    marks = np.random.default_rng(0).random((40, 40)) < 0.5
    picture = np.kron(marks, [[0, 0, 0, 0], [1, 1, 1, 0], [0, 1, 0, 0], [0, 0, 1, 1]])[1:, 1:-2]
    picture = np.vstack([np.roll(picture, shift, (0, 1))[:40] for shift in range(4)])
    (segment,), flips = compressed([(picture, Geometry(Kind.PICTURE, 157))], 0.25, Effort.BALANCED)
    assert any(each.corrections for each in read_model(segment.info, picture.size)[0].predictors)
    assert flips.mean() < 0.01


@pytest.mark.parametrize("light", [0, 1e-30, 0.05])
def test_heavy_bits_are_spared(light):
    is_heavy = np.arange(20_000) % 5000 < 1500
    weights = np.where(is_heavy, 1, light)
    _, flips = compressed([(chain(20_000), SEQUENCE)], 0.13, Effort.BALANCED, weights)
    assert flips[is_heavy].mean() < 0.03


def test_parts_share_the_budget_by_what_they_gain_from_it():
    parts = [(np.ones(30_000), SEQUENCE), (chain(20_000), SEQUENCE), SOURCES["table"][:2]]
    (constant, *others), flips = compressed(parts, 0.12)
    assert len(constant.info) < 100 and not flips[:30_000].any()
    assert sum(len(each.info) for each in others) > 0.97 * 0.12 * 70_000


def test_workers_and_pickling_change_nothing():
    def through_pickles(jobs, workload):
        copies = (pickle.loads(pickle.dumps(job)) for job in jobs)
        return (pickle.loads(pickle.dumps(each)) for each in run_inline(copies, workload))

    parts = [(chain(5000, flips), SEQUENCE) for flips in (0.02, 0.1, 0.3)]
    with WorkerPool(3) as pool:
        runners = run_inline, through_pickles, partial(pool.run, StopFlag())
        first, *others = (compressed(parts, 0.2, runner=each)[0] for each in runners)
    assert others == [first, first]


@pytest.mark.parametrize("seed", range(60))
def test_any_small_source_fits_its_budget(seed):
    rng = np.random.default_rng(seed)
    length, width, height = (int(2 ** rng.uniform(0, top)) for top in (12, 7, 4))
    array = [chain(length), np.zeros(length), rng.random(length) < 0.02][seed % 3]
    geometry = Geometry(Kind(rng.integers(3)), width, height * (seed % 2))
    weights = [None, rng.random(length) ** 40, np.arange(length) == 0][rng.integers(3)]
    rate = rng.choice([0.001, 0.05, 0.5, 0.99])
    _, flips = compressed([(array, geometry)], rate, weights=weights)
    assert weights is not None or flips.sum() <= 1.1 * min(array.sum(), length - array.sum()) + 5


def test_no_plan_is_offered_where_the_models_cannot_fit():
    parts = [Part(start, start + 100, SEQUENCE, 50) for start in range(0, 1000, 100)]
    source = Source.of_bits(random_bits(1000))
    assert PassesPlan.within(source, parts, 0.1, Effort.FAST, run_inline) is None


def test_a_job_stops_when_it_is_called_off():
    source, stop = Source.of_bits(Bits.pack(chain(5000))), StopFlag()
    plan = PassesPlan.within(source, [Part(0, 5000, SEQUENCE, 2500)], 0.2, Effort.FAST, run_inline)
    stop.give_way = stop.set
    (job,) = plan.jobs(source, 0)
    with pytest.raises(StoppedError):
        job.encoder.encode(job.source, None, 0, stop)


@pytest.mark.parametrize(
    ("length", "width", "height"),
    [
        (1 << 23, 0, 0),
        (2_100_003, 8, 0),
        (3000 * 784, 28, 28),
        (6_000_000, 2000, 1500),
        (1 << 22, 1 << 21, 0),
        (1_500_000, 500_000, 0),
        (100, 10, 0),
    ],
)
def test_pieces_cover_a_part_with_whole_rows(length, width, height):
    pieces = pieces_of(Part(24, 24 + length, Geometry(Kind.PICTURE, width, height), 1))
    assert [each.start for each in pieces] + [24 + length] == [24] + [each.stop for each in pieces]
    for piece in pieces:
        unit = (piece.geometry.width or 1) * (piece.geometry.height or 1)
        assert 0 < piece.length <= MAX_LENGTH and (piece.start - 24) % unit == 0
        edges = [piece.start, *np.ravel(bands_of(piece, 8)), piece.stop]
        assert edges == sorted(edges) and all((at - 24) % unit == 0 for at in edges[1:-1:2])


def test_a_wide_table_gets_a_short_model():
    rng = np.random.default_rng(0)
    table = rng.random((400, 300)) < rng.uniform(0.01, 0.1, 300)
    (segment,), _ = compressed([(table, Geometry(Kind.TABLE, 300))], 0.15)
    model, _, end = read_model(segment.info, table.size)
    assert len(model.layout.levels) == 300 and end < 13 * 300


def test_pieces_that_are_slow_to_probe_share_by_their_sizes_and_weights():
    def never(*_):
        raise AssertionError("a probe was run")

    length, wide = 1 << 19, Geometry(Kind.TABLE, 2048)
    parts = [
        Part(i * length, (i + 1) * length, wide, size) for i, size in enumerate([1e5, 2e5, 2e5])
    ]
    source = weighted(random_bits(3 * length), np.repeat([1, 1, 0], length))
    small, large, weightless = PassesPlan.within(source, parts, 0.1, Effort.FAST, never).budgets
    assert large == pytest.approx(2 * small, rel=0.01) and weightless < 100


@pytest.mark.parametrize(("ones", "rate"), [(0.05, 0.2), (0.1, 0.1)])
def test_fast_finds_the_slope_of_sparse_bits_from_a_bad_guess(ones, rate):
    bits = np.random.default_rng(0).permutation(100_000) < ones * 100_000
    _, flips = compressed([(bits, SEQUENCE)], rate)
    assert flips.mean() < 1.15 * shannon_distortion(1 - entropy(ones) + rate)


def test_nothing_is_lost_where_the_budget_is_ample():
    assert not compressed([(chain(20_000), SEQUENCE)], 0.6)[1].any()

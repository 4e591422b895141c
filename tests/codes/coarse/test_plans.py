import io

import numpy as np
import pytest

from benchmarks.drawn import markov_chain, smooth_noise
from codes.adaptive.memory import MemoryEstimate
from codes.choice.analysis import SourceAnalysis
from codes.coarse import plans
from codes.options import Effort
from codes.running.plan import write_container
from core.coarse.encoder import Limit
from core.container import Notes, read_frames
from core.container.summary import summarise
from core.errors import UnknownCodeError
from core.jobs import run_inline
from tests.support import opened, pack, random_bits, round_trip, unpack_bits

RNG = np.random.default_rng(0)
MASKS = np.stack([smooth_noise(RNG, (120, 160), 9) > 0.5 for _ in range(10)])


def noisy(mask, share):
    return mask ^ (np.random.default_rng(0).random(mask.shape) < share)


def coded(array, **options):
    container, report = pack(opened(array), **{"family": "auto"} | options)
    restored = unpack_bits(container).unpack().reshape(array.shape) > 0
    assert report.distortion == np.mean(restored != array)
    return len(container), report


@pytest.mark.parametrize(("bound", "share"), [(0.011, 0.53), (0.025, 0.3), (0.039, 0.22)])
def test_smooth_masks_go_far_below_their_exact_size(bound, share):
    """The shares are those of a grid of majorities, blurred: the benchmark's baseline."""
    _, report = coded(MASKS, max_distortion=bound)
    assert (report.method, report.caveats) == ("coarse", ())
    assert 0.85 * bound < report.distortion <= bound
    assert report.tally.info_length < share * coded(MASKS, max_distortion=0)[1].tally.info_length


def test_the_notes_of_one_small_mask_are_short_and_still_give_the_distortion():
    container, report = pack(opened(MASKS[0]), family="auto", max_distortion=0.02)
    frames = list(read_frames(io.BytesIO(container)))
    assert report.method == "coarse" and Notes({"flips": report.tally.flips}) in frames
    assert summarise(frames).notes.items() >= report.notes().items()


@pytest.mark.parametrize("flips", ["7", -1, 10**400, None], ids=lambda each: str(each)[:4])
def test_a_count_of_flips_that_cannot_be_is_ignored(flips):
    assert "distortion" not in summarise([Notes({"flips": flips})]).notes


@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
@pytest.mark.parametrize("family", [None, "auto"])
def test_a_low_rate_is_kept_and_used(family, effort):
    _, report = coded(MASKS, family=family, rate=0.02, effort=effort)
    assert 0.017 * MASKS.size < report.tally.info_length <= 0.02 * MASKS.size + 256
    assert report.distortion < 0.022


@pytest.mark.parametrize("shape", [(12, 12), (10, 6, 6)])
def test_a_bound_never_gives_more_than_the_exact_size(shape):
    squares = np.kron(np.random.default_rng(1).random(shape) < 0.4, np.ones((23, 27), bool))
    exact = coded(squares, max_distortion=0)[0]
    assert all(coded(squares, max_distortion=bound)[0] <= exact for bound in (0.01, 0.03))


def test_smooth_masks_need_no_search_for_a_model(monkeypatch):
    monkeypatch.delattr(MemoryEstimate, "of")
    for options in {"rate": 0.02}, {"max_distortion": 0.02}:
        assert coded(MASKS, **options)[1].method == "coarse"


ROW, COLUMN = np.ogrid[-150:150, -200:200]
REGULAR = {
    "diamonds": np.stack([abs(ROW) + abs(COLUMN) < radius for radius in (60, 100, 140)]),
    "discs": np.stack([np.hypot(ROW, COLUMN) < radius for radius in (60, 100, 140)]),
    "blocks": MASKS[:3, ::4, ::4].repeat(8, 1).repeat(8, 2),
    "a still film": MASKS[[0] * 12],
}


@pytest.mark.parametrize("name", REGULAR)
def test_regular_shapes_are_exact_at_any_rate_that_is_enough(name):
    masks = REGULAR[name]
    rate = coded(masks, max_distortion=0)[1].tally.info_length / masks.size
    assert rate < 0.09
    assert coded(masks, rate=1.05 * rate)[1].distortion == 0


@pytest.mark.parametrize(
    ("source", "rate", "most"),
    [
        (noisy(np.tile(np.arange(256) < 128, (400, 1)), 0.02), 0.09, 0.008),
        (noisy(np.hypot(ROW, COLUMN) < 120, 0.01), 0.07, 0.004),
        (
            np.stack(
                [
                    np.roll(np.hypot(*np.ogrid[-8:56, -8:56]) < 6, (k * 7 % 48, k * k % 47), (0, 1))
                    for k in range(200)
                ]
            ),
            0.003,
            0.02,
        ),
    ],
    ids=["biased columns", "a speckled disc", "small discs"],
)
def test_other_codes_get_a_budget_that_a_grid_cannot_use(source, rate, most):
    report = coded(source, rate=rate)[1]
    assert report.distortion < most
    assert report.tally.info_length <= rate * source.size + 256


def test_a_loose_bound_does_not_erase_a_small_mask():
    disc = np.hypot(*np.ogrid[-200:200, -150:250]) < 30
    report = coded(disc, max_distortion=0.1)[1]
    assert report.tally.lost_ones <= report.tally.ones / 2


@pytest.mark.parametrize("longest", [50_000, 8000])
@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0)])
def test_segments_share_the_limit(monkeypatch, longest, axes):
    monkeypatch.setattr(plans, "_MAX_LENGTH", longest)
    masks = (MASKS[:4] & (np.arange(120) < 70)[:, None]).transpose(axes).copy()
    source = opened(masks)
    outlines = SourceAnalysis(source, allows_model=True).outlines

    def tally(limit, allowance):
        plan = plans.CoarsePlan(outlines, limit, allowance, Effort.BALANCED)
        return write_container(source, plan, 0, run_inline, io.BytesIO()).tally

    assert len(outlines.pieces) > 1
    assert 600 < tally(Limit.FLIPS, 800).flips <= 800
    assert 2400 < tally(Limit.BITS, 3500).info_length <= 3500


@pytest.mark.parametrize("rate", [0.0001, 0.003, 0.05])
def test_any_source_takes_low_rates(rate):
    for length in 0, 1, 700, 200_000:
        for ones in 0.5, 0.02, 0.9:
            report = round_trip(random_bits(length, ones=ones), family="auto", rate=rate)
            assert report.tally.info_length <= rate * length + 256


def test_fair_coins_come_near_the_bound_at_a_low_rate():
    assert round_trip(random_bits(100_000), family="auto", rate=0.05).distortion < 0.385


def test_the_lowest_rate_is_named():
    with pytest.raises(UnknownCodeError, match=r"lowest rate is 0\.0001"):
        pack(random_bits(99), family="auto", rate=0.00005)


def test_a_bound_searches_the_low_rates_of_a_sequence():
    chain = markov_chain(RNG, 60_000, 0.005)
    size, report = coded(chain, max_distortion=0.02, effort="fast")
    assert 0 < report.distortion <= 0.02
    assert size < 0.85 * coded(chain, max_distortion=0)[0]

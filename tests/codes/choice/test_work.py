"""The choice does no more work than it must, and refuses nothing for a try that was optional."""

import io
import threading
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.drawn import blobs, markov_chain
from codes.choice.analysis import SourceAnalysis
from core.bits import Bits
from core.errors import TooLargeError, UnknownCodeError
from core.jobs import run_inline
from core.source import Source, open_source
from tests.support import opened, pack, random_bits, random_bytes, round_trip


class Recorder:
    """A runner that notes the first job of each plan, and has a limit on work like the service."""

    def __init__(self, limit=np.inf):
        self.runs, self.left = Counter(), limit

    def __call__(self, jobs, workload):
        if workload.seconds + workload.reserved_seconds > self.left:
            raise TooLargeError("over the limit")
        self.left -= workload.seconds
        jobs = list(jobs)
        outcome = jobs[0].run()
        self.runs[workload.length, outcome.code_id, outcome.info] += 1
        return run_inline(jobs, workload)


def test_a_bound_of_zero_runs_only_exact_plans():
    for source, codes in (
        (random_bits(400_000, ones=0.05), ["shaped"]),
        (random_bits(9000), ["stored"]),
    ):
        for family in (None, "auto"):
            runner = Recorder()
            report = pack(source, runner=runner, family=family, max_distortion=0)[1]
            assert (report.family, [code for _, code, _ in runner.runs.elements()]) == (
                "exact",
                codes,
            )


@pytest.mark.parametrize(
    ("source", "bound"),
    [
        (random_bits(100_000), 0.1),
        (random_bits(100_000, ones=0.05), 0.005),
        (opened(blobs(np.random.default_rng(0), (150, 200))), 0.03),
    ],
    ids=["fair", "sparse", "picture"],
)
def test_no_plan_runs_twice(source, bound):
    runner = Recorder()
    report = pack(source, runner=runner, family="auto", effort="fast", max_distortion=bound)[1]
    assert 0 < report.distortion <= bound
    assert set(runner.runs.values()) == {1}
    assert len(runner.runs) < 16


@pytest.mark.parametrize("bound", [0, 0.001])
def test_what_only_needs_storing_is_within_any_limit(bound):
    report = pack(random_bits(8_000_000), runner=Recorder(1), max_distortion=bound)[1]
    assert (report.family, report.tally.info_length) == ("exact", 8_000_000)


def test_the_search_of_low_rates_gives_way_to_a_limit():
    source = opened(markov_chain(np.random.default_rng(0), 100_000, 0.003))
    pack(source, runner=(exact := Recorder(100)), max_distortion=0)
    report = pack(source, runner=Recorder(1.5 * (100 - exact.left)), max_distortion=0.01)[1]
    assert report.family == "exact"


def test_optional_tries_leave_room_for_the_answer():
    rng = np.random.default_rng(0)
    words = np.frombuffer(rng.bytes(6 * 5000), np.uint8).reshape(-1, 6)
    source = Bits.from_bytes(words[rng.integers(5000, size=20_000)].tobytes())
    options = {"family": "auto", "effort": "fast", "rate": 0.4}
    pack(source, runner=(unlimited := Recorder(100)), **options)
    assert any(code == "lzma" for _, code, _ in unlimited.runs)
    pack(source, runner=(plain := Recorder(100)), **options | {"family": "trellis"})
    for slack in (1.01, 2, 4):
        report = pack(source, runner=Recorder(slack * (100 - plain.left)), **options)[1]
        assert report.family == "trellis"


@pytest.mark.parametrize("bound", [0.001, 0.01, 0.2])
def test_text_under_a_bound_is_kept_exactly(bound):
    text = "".join(f"{i},sensor-{i % 7},{i * i % 997}\n" for i in range(2000)).encode()
    report = pack(open_source(io.BytesIO(text)), family="auto", max_distortion=bound)[1]
    assert report.family == "exact"


@given(st.floats(0.1, 0.9), st.integers(0, 30_000))
def test_with_no_family_any_rate_works(rate, length):
    report = round_trip(random_bits(length), rate=rate, effort="fast")
    assert report.family == "rbp" or not length
    assert rate * length - 60 <= report.tally.info_length <= rate * length + 256


@pytest.mark.parametrize("named", [{"family": "rbp"}, {"q": 64}, {"n": 1200}, {"L": 2}], ids=str)
def test_naming_rbp_still_takes_only_the_rates_of_its_codes(named):
    with pytest.raises(UnknownCodeError, match=r"rate=0\.48"):
        pack(random_bits(999), rate=0.48, **named)


def test_one_survey_does_not_wait_for_another():
    bits, is_reading, may_end = (
        Bits.from_bytes(random_bytes(99)),
        threading.Event(),
        threading.Event(),
    )

    def read(start, stop):
        is_reading.set()
        may_end.wait(30)
        return bits[start:stop]

    slow = threading.Thread(target=lambda: SourceAnalysis(Source(len(bits), read), True).bias)
    slow.start()
    is_reading.wait()
    assert SourceAnalysis(Source.of_bits(bits), True).bias.length == len(bits)
    assert slow.is_alive()
    may_end.set()
    slow.join()

from concurrent.futures import Future

import numpy as np

from core.bits import Bits
from core.container import MAX_SEGMENT_BITS
from core.entropy.lossless import Stored
from core.jobs import Job, in_order


def test_only_a_window_of_tasks_is_in_flight_and_closing_drops_them():
    futures = []

    def submit(task):
        futures.append(Future())
        if task < 2:
            futures[-1].set_result(task * 10)
        return futures[-1]

    results = in_order(submit, range(100), window=3)
    assert (next(results), next(results), len(futures)) == (0, 10, 4)
    results.close()
    assert [future.cancelled() for future in futures] == [False, False, True, True]


def test_the_weights_of_a_whole_segment_add_up():
    ones = Bits.from_bytes(b"\xff" * (MAX_SEGMENT_BITS // 8))
    tally = Job(Stored(), ones, np.ones(len(ones)), 0).run().tally
    one = Job(Stored(), ones[:1], np.ones(1), 0).run().tally.weight
    assert tally.weight == tally.weight_of_ones == one * len(ones)

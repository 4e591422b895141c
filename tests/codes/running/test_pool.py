import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from codes.running.pool import WorkerPool, local_runner
from core.code import StopFlag
from core.jobs import Workload
from tests.local_server import wait_until


def test_callers_take_turns_in_the_pool():
    order, started, release = [], threading.Event(), threading.Event()

    class Noted(str):
        def run(self, _):
            started.set()
            release.wait(30)
            order.append(self)

    def call(name):
        list(pool.run(StopFlag(), [Noted(name)] * 2, Workload(0, 0)))

    with WorkerPool(1) as pool, ThreadPoolExecutor(3) as callers:
        for name, waiting in zip("abc", (1, 3, 5), strict=True):
            callers.submit(call, name)
            started.wait(30)
            wait_until(lambda waiting=waiting: pool.waiting_jobs == waiting, 10)
        release.set()
    assert "".join(order) == "aabcbc"


def test_only_a_much_shorter_job_passes_a_long_one():
    finished, started = [], threading.Event()

    @dataclass
    class Pausing:
        seconds: float

        def run(self, stop):
            if not started.is_set():
                started.set()
                wait_until(lambda: pool.waiting_jobs == 2, 10)
            stop.pause()
            stop.pause()
            finished.append(self.seconds)

    def call(seconds):
        list(pool.run(StopFlag(), [Pausing(seconds)], Workload(0, 0)))

    with WorkerPool(1) as pool, ThreadPoolExecutor(3) as callers:
        for seconds in (4, 3, 0.1):
            callers.submit(call, seconds)
            started.wait(30)
    assert finished == [0.1, 4, 3]


def test_a_single_worker_takes_a_thread_only_for_a_long_job():
    @dataclass
    class Placed:
        seconds: float

        def run(self, _=None):
            return self.seconds, threading.current_thread() is threading.main_thread()

    with local_runner(1) as run:
        found = list(run(map(Placed, (0.01, 3, 0.02)), Workload(3, 3.03)))
    assert found == [(0.01, True), (3, False), (0.02, True)]

"""The encoder threads, shared fairly: callers take turns, one job at a time."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Self

from codes.cpus import available_cpus
from core.code import StopFlag
from core.jobs import Outcome, Runner, Work, Workload, in_order, run_inline

_BRIEF_SECONDS = 0.005  # Less work is not worth starting threads for.
_LONG_SECONDS = 0.05  # Even with one worker, a longer job needs a thread, or Ctrl-C would wait.
_running: ContextVar[Work] = ContextVar("running")


class WorkerPool:
    def __init__(self, workers: int) -> None:
        self.workers = workers
        self.threads = ThreadPoolExecutor(workers, "encoder")
        self._lock = threading.Lock()
        # A caller is known by its stop flag. The order of the keys is the order of turns.
        self._waiting: dict[StopFlag, deque[tuple[Work, Future[Outcome]]]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.threads.shutdown()

    @property
    def waiting_jobs(self) -> int:
        with self._lock:
            return sum(map(len, self._waiting.values()))

    def run(
        self, stop: StopFlag, jobs: Iterable[Work], _: Workload
    ) -> Generator[Outcome, None, None]:
        """Yield the jobs' outcomes in order. With `stop` bound, this is a `Runner`."""
        stop.give_way = self._give_way
        return in_order(partial(self._submit, stop), jobs, window=2 * self.workers)

    def _submit(self, stop: StopFlag, job: Work) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        with self._lock:
            self._waiting.setdefault(stop, deque()).append((job, future))
        self.threads.submit(self._run_next)
        return future

    def _run_next(self, is_wanted: Callable[[Work], bool] = lambda _: True) -> None:
        with self._lock:
            turns = (stop for stop, queue in self._waiting.items() if is_wanted(queue[0][0]))
            if not (stop := next(turns, None)):
                return
            queue = self._waiting.pop(stop)
            job, future = queue.popleft()
            if queue:
                self._waiting[stop] = queue
        if future.set_running_or_notify_cancel():
            outer = _running.set(job)
            try:
                future.set_result(job.run(stop))
            except Exception as error:
                future.set_exception(error)
            finally:
                _running.reset(outer)

    def _give_way(self) -> None:
        """Run a much shorter job inside the pause of a long one, on its thread."""
        self._run_next(lambda job: job.seconds < _running.get().seconds / 2)


@contextmanager
def local_runner(workers: int | None = None) -> Iterator[Runner]:
    """Give one caller threads of its own, by default one for each CPU. Leaving stops their work."""
    stop = StopFlag()
    pool: WorkerPool | None = None

    def on_threads(jobs: Iterable[Work], workload: Workload) -> Generator[Outcome, None, None]:
        nonlocal pool
        pool = pool or WorkerPool(workers or available_cpus())
        return pool.run(stop, jobs, workload)

    def one_by_one(jobs: Iterable[Work], workload: Workload) -> Generator[Outcome, None, None]:
        for job in jobs:
            yield from (on_threads if job.seconds > _LONG_SECONDS else run_inline)([job], workload)

    def run(jobs: Iterable[Work], workload: Workload) -> Generator[Outcome, None, None]:
        if workload.seconds < _BRIEF_SECONDS:
            return run_inline(jobs, workload)
        return (one_by_one if workers == 1 else on_threads)(jobs, workload)

    try:
        yield run
    finally:
        stop.set()
        if pool:
            pool.threads.shutdown(wait=False)  # A job may be in the compiler, which cannot stop.


def with_progress(runner: Runner, report: Callable[[float], object]) -> Runner:
    """Report the share that is done after each job. It starts again with each pass."""

    def run(jobs: Iterable[Work], workload: Workload) -> Generator[Outcome, None, None]:
        done = 0
        with closing(runner(jobs, workload)) as outcomes:
            for outcome in outcomes:
                done += outcome.tally.length
                report(done / max(workload.length, done, 1))
                yield outcome

    return run

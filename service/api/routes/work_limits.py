"""Refuses, before it starts, work that is over a limit or clearly cannot finish in time."""

import math
from collections.abc import Callable, Generator, Iterable
from functools import partial

from fastapi import Response

from codes.option_fields import RbpFields
from core.code import StopFlag
from core.errors import InvalidInputError, TooLargeError
from core.jit.clock import working_seconds
from core.jobs import Outcome, Runner, Work, Workload
from core.stopping import stopped_by
from service.api.admission.gate import Ticket
from service.api.state import Service
from service.settings import Settings

RequestWork = Callable[[bytes, Ticket], Response]

_DOUBT = 1.3  # Estimates are rough, so a request that is only a little over may try.
_REMEDY = (
    "Send less at a time, or use the command line (`nearcode`), which has no limit. To compress"
    " or encode, try effort=fast, and for bits family=auto"
)


def check_rbp_limits(fields: RbpFields, settings: Settings) -> None:
    """Refuse too many iterations or trials, since one block holds a worker until it is done."""
    if (fields.max_trials or 1) > settings.max_rbp_trials:
        raise InvalidInputError(
            f"max_trials is over the limit of {settings.max_rbp_trials} (NEARCODE_MAX_RBP_TRIALS)"
        )
    if (fields.max_iterations or 1) * (fields.max_trials or 1) > settings.max_rbp_iterations:
        raise InvalidInputError(
            f"max_iterations times max_trials is over the limit of {settings.max_rbp_iterations}"
            " (NEARCODE_MAX_RBP_ITERATIONS)"
        )


def check_restored_size(size: int, settings: Settings) -> None:
    _check_answer_size("the restored data", size, settings, "decompress")


def check_ranking_size(size: int, settings: Settings) -> None:
    _check_answer_size("k results for each query", size, settings, "search")


def check_candidates_size(size: int, settings: Settings) -> None:
    _check_answer_size("sorting the candidates", size, settings, "search")


def _check_answer_size(answer: str, size: int, settings: Settings, command: str) -> None:
    if size > settings.max_decompressed_bytes:
        limit = f"{settings.max_decompressed_bytes} bytes (NEARCODE_MAX_DECOMPRESSED_BYTES)"
        raise TooLargeError(
            f"{answer} would be over the limit of {limit}; ask for less at a time, or use"
            f" `nearcode {command}`, which has no limit"
        )


class _MeteredStop(StopFlag):
    """A request's stop flag, which also stops it once its thread has used up the limit on work."""

    def __init__(self, ticket: Ticket, limit: float) -> None:
        super().__init__()
        self.cell, self._limit, self._start = ticket.stop.cell, limit, working_seconds()

    def raise_if_set(self) -> None:
        super().raise_if_set()
        if working_seconds() - self._start > self._limit:
            raise TooLargeError(
                f"this takes more CPU time than the limit of {self._limit:g} s"
                " (NEARCODE_MAX_WORK_SECONDS). Send less at a time, or use the command line"
                " (`nearcode`), which has no limit"
            )


def metered(work: RequestWork, settings: Settings) -> RequestWork:
    """Hold work that has no estimate, as decoding and search, to the limit by its real CPU time."""

    def run(body: bytes, ticket: Ticket) -> Response:
        with stopped_by(_MeteredStop(ticket, settings.max_work_seconds or math.inf)):
            return work(body, ticket)

    return run


def limited_runner(service: Service, ticket: Ticket, runner: Runner | None = None) -> Runner:
    """Work within the limits goes to `runner`, by default to the service's workers."""
    settings, spent = service.settings, 0.0
    admitted = runner or partial(service.pool.run, ticket.stop)

    def run(jobs: Iterable[Work], workload: Workload) -> Generator[Outcome, None, None]:
        nonlocal spent
        # An optional try must leave time for the work that is not optional.
        cpu_seconds = (workload.seconds + workload.reserved_seconds) * service.warm_up.slowness
        total = spent + cpu_seconds
        if settings.max_work_seconds and total > settings.max_work_seconds:
            limit = f"the limit of {settings.max_work_seconds:g} s (NEARCODE_MAX_WORK_SECONDS)"
            raise TooLargeError(
                f"this would take about {total:.3g} s of CPU time, over {limit}. {_REMEDY}"
            )
        seconds = cpu_seconds / service.parallelism
        if seconds > _DOUBT * ticket.seconds_left > 0:
            limit = f"the deadline of {settings.deadline_seconds:g} s (NEARCODE_DEADLINE_SECONDS)"
            raise TooLargeError(
                f"this would take about {seconds:.1f} s and miss {limit}. {_REMEDY}"
            )
        spent += workload.seconds * service.warm_up.slowness
        return admitted(jobs, workload)

    return run

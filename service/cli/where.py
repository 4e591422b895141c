"""Where a command's work is done: on this machine's threads, on a cluster, or by a service."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from codes.operations.decompress import CodeLookup
from codes.registry import Registry
from codes.running.pool import local_runner
from core.code import Code
from core.errors import UnknownCodeError
from core.jobs import Runner
from service.cli.cluster import cluster_runner

if TYPE_CHECKING:
    from service.cli.remote import Remote


@dataclass(frozen=True)
class Where:
    url: str | None
    timeout: float
    codes_dir: Path | None
    scheduler: str | None = None
    workers: int | None = None

    def runner(self) -> AbstractContextManager[Runner]:
        return cluster_runner(self.scheduler) if self.scheduler else local_runner(self.workers)

    def remote(self) -> "Remote":
        from service.cli.remote import Remote  # Only now, since local work needs no HTTP client.

        assert self.url
        return Remote(self.url, self.timeout)

    def lookup(self) -> CodeLookup:
        """Return a function that finds a code here, or failing that, on the service."""
        registry = Registry(self.codes_dir)

        @cache
        def find(code_id: str) -> Code:
            try:
                return registry.code(code_id)
            except UnknownCodeError:
                if not self.url:
                    raise
                return self.remote().fitted_code(code_id)

        return find

"""The Prometheus metrics."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    Metric,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.registry import Collector

from codes.running.plan import Report

_SECONDS = (0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 10, 30, 60, 120)
_DISTORTIONS = (0, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.15, 0.2, 0.25, 0.3, 0.35, 0.5)


@dataclass
class _ReplicaCollector(Collector):
    """Labels and timestamps each sample, for scrapes that reach any one of several replicas.

    Prometheus drops a series that a scrape lacks, unless its samples carry their own time.
    """

    registry: CollectorRegistry
    replica: str

    def collect(self) -> Iterator[Metric]:
        now = time.time()
        for metric in self.registry.collect():
            metric.samples = [
                each._replace(labels=each.labels | {"replica": self.replica}, timestamp=now)
                for each in metric.samples
            ]
            yield metric


class Metrics:
    def __init__(self, queue_depth: Callable[[], int], waiting_jobs: Callable[[], int]) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        Gauge(
            "nearcode_queue_depth",
            "Compression requests admitted and not finished.",
            registry=registry,
        ).set_function(queue_depth)
        Gauge(
            "nearcode_waiting_jobs", "Jobs waiting for a worker.", registry=registry
        ).set_function(waiting_jobs)
        self._requests = Counter(
            "nearcode_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        self._latency = Histogram(
            "nearcode_request_duration_seconds",
            "Latency.",
            ["route"],
            buckets=_SECONDS,
            registry=registry,
        )
        self._source_bits = Counter(
            "nearcode_source_bits", "Bits compressed.", ["family"], registry=registry
        )
        self._info_bits = Counter(
            "nearcode_info_bits", "Bits that they became.", ["family"], registry=registry
        )
        self._distortion = Histogram(
            "nearcode_distortion",
            "Distortion of a request.",
            ["family"],
            buckets=_DISTORTIONS,
            registry=registry,
        )
        self._repairs = Counter(
            "nearcode_repairs", "Checks that RBP left to be repaired.", registry=registry
        )
        self.restored_bits = Counter(
            "nearcode_restored_bits", "Bits decompressed.", registry=registry
        )

    def text(self, replica: str | None) -> bytes:
        """Return the metrics in Prometheus's text format, labelled with `replica` if given."""
        return generate_latest(
            _ReplicaCollector(self.registry, replica) if replica else self.registry
        )

    def count_request(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status).inc()
        self._latency.labels(route).observe(seconds)

    def count_compression(self, report: Report) -> None:
        self._source_bits.labels(report.family).inc(report.tally.length)
        self._info_bits.labels(report.family).inc(report.tally.info_length)
        self._distortion.labels(report.family).observe(report.distortion)
        self._repairs.inc(report.tally.counts.repairs)

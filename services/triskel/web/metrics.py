"""The Prometheus metrics of a service."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import TypeAlias

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from triskel.errors import TriskelError

Gauges: TypeAlias = Mapping[str, tuple[str, float | None]]
"""Gauges by name, without `triskel_`: what each means, and its value if that is known."""

_REFUSALS = {
    401: "token",
    403: "forbidden",
    413: "size",
    422: "memory",
    429: "rate",
    503: "unavailable",
    504: "time",
    507: "disk",
}
BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)


class RequestMetrics:
    """Counts requests and refusals."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self._seconds = Histogram(
            "triskel_request_seconds",
            "The time from a request's arrival to the end of its reply.",
            ["route", "status"],
            buckets=BUCKETS,
            registry=self.registry,
        )
        self._refusals = Counter(
            "triskel_refusals",
            "Requests that a rule, a limit or an outage refused.",
            ["reason"],
            registry=self.registry,
        )
        for reason in _REFUSALS.values():
            self._refusals.labels(reason)
        self._series: dict[tuple[str, int], Histogram] = {}

    def observe(self, route: str, status: int, seconds: float) -> None:
        """Count a request. `route` is a pattern and never the path itself, so that callers cannot make new series."""
        series = self._series.get((route, status))
        if series is None:
            series = self._series[route, status] = self._seconds.labels(route, status)
        series.observe(seconds)
        if status in _REFUSALS and route != "/readyz":
            self._refusals.labels(_REFUSALS[status]).inc()


class Metrics:
    """A service's metrics. It adds its own to `registry`."""

    def __init__(self) -> None:
        self.requests = RequestMetrics()
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)

    def exposition(self, requests: RequestMetrics | None = None) -> bytes:
        """Write the metrics for Prometheus. `requests` takes the place of this service's own counts of requests."""
        return generate_latest(self.registry) + generate_latest((requests or self.requests).registry)

    def gauge(self, measure: Callable[[], Gauges]) -> None:
        """Have `measure` called at each scrape."""
        self.registry.register(_Gauged(measure))


class _Gauged(Collector):
    def __init__(self, measure: Callable[[], Gauges]) -> None:
        self._measure = measure

    def collect(self) -> Iterator[GaugeMetricFamily]:
        # An outage must not fail the scrape of the other metrics.
        with suppress(TriskelError):
            for name, (meaning, value) in self._measure().items():
                if value is not None:
                    yield GaugeMetricFamily(f"triskel_{name}", meaning, float(value))

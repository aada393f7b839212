"""Prometheus metrics. Ingest only adds to plain numbers, which become metrics when they are scraped."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from rangegate.track.outputs import State

_BOUNDS_S = (25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3, 0.01, 0.05, 0.25, 1.0)


class Metrics(Collector):
    def __init__(self) -> None:
        self.connections = 0
        self.returns = 0
        self.tracks_opened = 0
        self.refusals: Counter[int] = Counter()
        self._messages = [0] * (len(_BOUNDS_S) + 1)
        self._ingest_s = 0.0
        self._gauges: list[Metric] = []
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)

    def count_message(self, returns: int, took_s: float) -> None:
        self.returns += returns
        self._messages[bisect_left(_BOUNDS_S, took_s)] += 1
        self._ingest_s += took_s

    def text(self, states: Mapping[State, int], *, storing: bool, free_bytes: int) -> bytes:
        tracks = GaugeMetricFamily("rangegate_open_tracks", "Open tracks, by state.", labels=["state"])
        for state in State:
            if state is not State.CLOSED:
                tracks.add_metric([state.value], states.get(state, 0))
        self._gauges = [
            tracks,
            GaugeMetricFamily("rangegate_storing", "0 while the disk refuses what should be stored.", storing),
            GaugeMetricFamily("rangegate_disk_free_bytes", "Room left for the data directory.", free_bytes),
        ]
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        yield from self._gauges
        yield GaugeMetricFamily("rangegate_connections", "Sockets and requests in progress.", self.connections)
        yield CounterMetricFamily("rangegate_returns", "Returns taken in, repeats included.", self.returns)
        yield CounterMetricFamily("rangegate_tracks_opened", "Tracks opened.", self.tracks_opened)
        refusals = CounterMetricFamily("rangegate_refusals", "Requests and messages refused.", labels=["status"])
        for status, count in sorted(self.refusals.items()):
            refusals.add_metric([str(status)], count)
        yield refusals
        buckets = list(zip([*map(str, _BOUNDS_S), "+Inf"], accumulate(self._messages), strict=True))
        yield HistogramMetricFamily(
            "rangegate_ingest_seconds", "From a message of shots to its reply.", buckets, self._ingest_s
        )

"""Prometheus metrics. Ingest only adds to plain numbers, which become metrics when they are scraped."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from rangegate.server.run_replies import Activity, RunStatus
from rangegate.server.safety import Permits
from rangegate.track.outputs import State

_BOUNDS_S = (25e-6, 50e-6, 100e-6, 250e-6, 500e-6, 1e-3, 2.5e-3, 0.01, 0.05, 0.25, 1.0)
_RUN_COUNTS = {
    "passes": "Passes that have ended or have a track.",
    "passes_ranged": "Passes with any accepted return.",
    "points": "Normal points filled.",
    "accepted": "Returns accepted.",
}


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

    def text(self, states: Mapping[State, int], more: Iterable[Metric], *, storing: bool, free_bytes: int) -> bytes:
        tracks = GaugeMetricFamily("rangegate_open_tracks", "Open tracks, by state.", labels=["state"])
        for state in State:
            if state is not State.CLOSED:
                tracks.add_metric([state.value], states.get(state, 0))
        self._gauges = [
            tracks,
            *more,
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


def run_metrics(runs: Sequence[RunStatus]) -> Iterator[Metric]:
    activity = GaugeMetricFamily("rangegate_run_activity", "1 for what a run is doing.", labels=["run", "activity"])
    notes = GaugeMetricFamily("rangegate_run_notes", "Things that need someone's attention.", labels=["run"])
    for run in runs:
        notes.add_metric([run.id], len(run.notes))
        for name in get_args(Activity):
            activity.add_metric([run.id, name], run.activity == name)
    yield from (activity, notes)
    for field, meaning in _RUN_COUNTS.items():
        counter = CounterMetricFamily(f"rangegate_run_{field}", meaning, labels=["run"])
        for run in runs:
            counter.add_metric([run.id], getattr(run, field))
        yield counter


def safety_metrics(state: Permits) -> Iterator[Metric]:
    left = GaugeMetricFamily("rangegate_permit_left_seconds", "0 once a permit has lapsed.", labels=["permit"])
    for permit in state.permits:
        left.add_metric([permit.name], permit.left_s)
    yield left
    yield GaugeMetricFamily("rangegate_station_inhibited", "1 while the station's inhibit holds.", state.inhibit.on)


def file_metrics(due: int, written: int) -> Iterator[Metric]:
    yield GaugeMetricFamily("rangegate_files_due", "Closed passes whose CRD files are not written yet.", due)
    yield CounterMetricFamily("rangegate_files_written", "CRD files written.", written)

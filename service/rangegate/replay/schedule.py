"""The order of things: which recordings make a track, and in which order their records reach it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rangegate.formats.identifiers import same_target
from rangegate.replay.recordings import RecordedPass
from rangegate.track.inputs import Angles, Input, RangeRates, Shots, WeatherReport

LONGEST_JOINED_S = 7200.0
"""A high target is never out of the whole network's sight, so a chain of overlapping passes has to be cut."""
MOST_OBSERVERS = 16
MOST_AT_ONCE = 1 << 16

Series = Shots | Angles | RangeRates
Report = tuple[float, WeatherReport]


def tracks_of(recordings: Iterable[RecordedPass], join: bool) -> list[list[RecordedPass]]:
    """The recordings of each track, by their first return. With `join`, a target's overlapping passes share a track."""
    tracks: list[list[RecordedPass]] = []
    going: list[list[RecordedPass]] = []
    for recording in sorted(recordings, key=lambda recording: recording.first):
        if join:
            going = [track for track in going if recording.first <= max(member.last for member in track)]
            track = next((track for track in going if _may_join(track, recording)), None)
            if track:
                track.append(recording)
                continue
        tracks.append([recording])
        going.append(tracks[-1])
    return tracks


def _may_join(track: list[RecordedPass], recording: RecordedPass) -> bool:
    return (
        same_target(track[0].target, recording.target)
        and recording.last.seconds_since(track[0].first) <= LONGEST_JOINED_S
        and sum(len(member.observers) for member in (*track, recording)) <= MOST_OBSERVERS
    )


def in_time_order(reports: Sequence[Report], series: Sequence[Series]) -> Iterator[Input]:
    """The inputs as a live track would have had them: each series cut wherever another's record comes between."""
    times = [*(np.array([t_s]) for t_s, _ in reports), *(one.t_s for one in series)]
    if not times:
        return
    owners = np.repeat(np.arange(len(times)), [len(t_s) for t_s in times])
    owners = owners[np.argsort(np.concatenate(times), kind="stable")]
    cuts = np.union1d(np.flatnonzero(np.diff(owners)) + 1, np.arange(0, len(owners), MOST_AT_ONCE))
    taken = [0] * len(times)
    for first, end in pairwise([*cuts.tolist(), len(owners)]):
        owner = int(owners[first])
        rows = slice(taken[owner], taken[owner] + end - first)
        taken[owner] = rows.stop
        yield reports[owner][1] if owner < len(reports) else _part(series[owner - len(reports)], rows)


def _part(series: Series, rows: slice) -> Series:
    match series:
        case Shots():
            marks = None if series.marks is None else series.marks[rows]
            return Shots(series.t_s[rows], series.tof_s[rows], None, marks, series.observer)
        case Angles():
            azimuth_deg, elevation_deg = series.azimuth_deg[rows], series.elevation_deg[rows]
            return replace(series, t_s=series.t_s[rows], azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)
        case RangeRates():
            return replace(series, t_s=series.t_s[rows], range_rate_m_s=series.range_rate_m_s[rows])

"""What changes slowly around a track: its pass across the sky, the Sun, and the station's limits."""

from typing import Any

import numpy as np

from rangegate.astro.directions import angles_deg
from rangegate.astro.visibility import find_passes
from rangegate.pointing.horizon import horizon_deg
from rangegate.pointing.sun import SunZone
from rangegate.server.console.pacing import then_rest
from rangegate.server.live import LiveTrack
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Station

_SCAN_STEP_S = 10.0
_MOST_SCANNED = 1500
_ROWS_AT_ONCE = 100
_PATH_POINTS = 120


async def scan_passes(track: LiveTrack, observer: int) -> list[Floats]:
    """Each stretch of the prior's span above the horizon, as rows of time, azimuth and elevation."""
    end_s = track.setup.prior.end_s
    t_s = np.arange(0.0, end_s, max(_SCAN_STEP_S, end_s / _MOST_SCANNED))
    up = (await _directions(track, observer, t_s))[:, 2] > 0
    ends_s = [(t_s[max(rows[0] - 1, 0)], t_s[min(rows[-1] + 1, len(t_s) - 1)]) for rows in find_passes(up)]
    return [await _directions(track, observer, np.linspace(rise_s, set_s, _PATH_POINTS)) for rise_s, set_s in ends_s]


def sky_limits(station: Station) -> dict[str, Any]:
    azimuth_deg = np.arange(0.0, 361.0, 2.0)
    horizon = np.column_stack([azimuth_deg, horizon_deg(station, azimuth_deg)]).round(1).tolist()
    return {"sun_avoidance_deg": station.mount.sun_avoidance_deg, "horizon": horizon}


class Scene:
    """What never changes is worked out once, and the Sun is read from the table of a `SunZone`."""

    def __init__(self, track: LiveTrack, observer: int, passes: list[Floats]) -> None:
        setup, self._track = track.setup, track
        station = setup.observers[observer].station
        self._passes = [rows.round(2).tolist() for rows in passes]
        self._sun = SunZone(station, setup.start, setup.prior.end_s)
        self._fixed = {
            "target": setup.target.name,
            "stations": [each.station.name for each in setup.observers],
            "start": setup.start.iso(),
            "run": setup.run,
            "clock": track.clock,
            "notes": list(track.opening.notes),
            "steering": setup.steering,
            "beam_half_angle_arcsec": station.laser.beam_half_angle_arcsec,
            **sky_limits(station),
        }

    def describe(self) -> dict[str, Any]:
        present_s = self._track.present_s
        sun_deg = angles_deg(self._sun.towards(np.array([min(present_s, self._track.setup.prior.end_s)])))[0]
        path = _pass_at(self._passes, present_s, self._track.closed)
        return self._fixed | {"sun": sun_deg.round(1).tolist(), "path": path}


def _pass_at(passes: list[list[list[float]]], present_s: float, closed: bool) -> list[list[float]]:
    """The pass under way; failing that the next one, or for a closed track the last."""
    begun = [rows for rows in passes if rows[0][0] <= present_s]
    unfinished = [rows for rows in passes if rows[-1][0] >= present_s]
    choices = begun[-1:] + unfinished if closed else unfinished + begun[-1:]
    return choices[0] if choices else []


async def _directions(track: LiveTrack, observer: int, t_s: Floats) -> Floats:
    async def rows(part_s: Floats) -> Floats:
        async with then_rest():
            seen = await track.read(lambda tracker: tracker.predict(part_s, observer))
        return np.column_stack([part_s, seen.azimuth_deg, seen.elevation_deg])

    return np.vstack([await rows(t_s[k : k + _ROWS_AT_ONCE]) for k in range(0, len(t_s), _ROWS_AT_ONCE)])

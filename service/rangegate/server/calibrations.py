"""Calibrations in the service: how they are asked for and described, and how they reach the open tracks and runs."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from typing import Annotated, Any, Self

from pydantic import Field

from rangegate.astro.weather import Weather
from rangegate.server.driven import Driven
from rangegate.server.messages import AskedStation, Detections, LaserSettings
from rangegate.server.refusals import Refusal
from rangegate.server.replies import Reply
from rangegate.storage.catalogue import Catalogue, StorageError, same_station
from rangegate.timer.calibration import GroundRange, calibrate
from rangegate.timer.history import age_warning, jump_ps, jump_warning
from rangegate.timer.pairing import Pairer
from rangegate.timescales import Instant
from rangegate.track.calibration import Calibration
from rangegate.track.inputs import PS, CalibrationReport, Shots
from rangegate_stations.schema import GroundTarget, Station

_CLOCKS_APART_S = 60.0

log = logging.getLogger(__name__)


class CalibrationRequest(Detections):
    """Ranges to a ground target. Here `tof` is raw: the system delay is still in it."""

    station: AskedStation | None = None
    """As for a track."""
    start: Annotated[str, Field(max_length=64)] | None = None
    """ISO 8601: what the times count from. Without it, the ranging has just ended."""
    distance_m: Annotated[float, Field(strict=True, ge=0, le=20_000)] | None = None
    """One-way. Without it, that of the profile's ground target."""
    weather: Weather | None = None
    laser: LaserSettings = LaserSettings()

    def measure(self, station: Station, start: Instant | None, now: Instant, catalogue: Catalogue) -> Calibration:
        target = station.ground_target or GroundTarget(azimuth_deg=0.0, elevation_deg=0.0, distance_m=0.0)
        if self.distance_m is None and not station.ground_target:
            raise Refusal("is needed, since the profile has no ground target", "distance_m")
        distance_m = target.distance_m if self.distance_m is None else self.distance_m
        path = GroundRange(self.laser.applied_to(station), distance_m, self.weather)
        if isinstance(found := self.detections(), Shots):
            t_s, tof_ps = found.t_s, PS * found.tof_s
        else:
            last = catalogue.calibration_at(station, start or now)
            delay_ns = last.system_delay_ns if last else station.detector.system_delay_ns
            pairs = Pairer(station.detector.jitter_ps).take(
                found, lambda _, fired_s: path.windows(len(fired_s), delay_ns, target.gate_half_width_ns)
            )
            t_s, tof_ps = pairs.t_s(), pairs.tof_ps.astype(float)
        return calibrate(path, start or now.plus(-t_s.max(initial=0.0)), t_s, tof_ps)


class CalibrationResult(Reply):
    epoch: str
    """The middle of the ranging."""
    system_delay_ns: float
    rms_ps: float
    recorded: int
    used: int
    skew: float
    kurtosis: float
    """The excess, which is 0 for a Gaussian."""
    peak_minus_mean_ps: float
    target_distance_m: float
    jump_ps: float | None
    """The change from the one before, if it is a jump."""

    @classmethod
    def of(cls, found: Calibration, before: Calibration | None) -> Self:
        return cls(**vars(found) | {"epoch": found.epoch.iso(3)}, jump_ps=before and jump_ps(before, found))


class Calibrated(CalibrationResult):
    stored: bool
    """False when the disk has refused it. The open tracks use it all the same."""


class DelayHistory(Reply):
    station: str
    pad: int
    calibrations: list[CalibrationResult]
    """Oldest first."""
    warnings: list[str]
    """Of a jump at the last one, or of none for two hours."""

    @classmethod
    def of(cls, name: str, pad: int, history: Sequence[Calibration], limit: int, now: Instant) -> Self:
        """`history` may begin one before those that are listed."""
        results = list(map(CalibrationResult.of, history, [None, *history]))[-limit:]
        warnings = filter(None, [jump_warning(history), age_warning(history, now)])
        return cls(station=name, pad=pad, calibrations=results, warnings=list(warnings))


class DelayHistories(Reply):
    stations: list[DelayHistory]


def keep(catalogue: Catalogue, station: Station, found: Calibration) -> Calibrated:
    """It may block."""
    fields, history, stored = {"station": station.name, "system_delay_ns": found.system_delay_ns}, [found], True
    try:
        catalogue.add_calibration(station, found)
        history = catalogue.calibrations(station.pad, station.name, 2, found.epoch)
    except StorageError as error:
        log.error("a calibration could not be stored", extra=fields | {"cause": str(error)})
        stored = False
    log.info("calibrated", extra=fields)
    if warning := jump_warning(history):
        log.warning(warning, extra=fields)
    return Calibrated(**dict(CalibrationResult.of(found, history[0])), stored=stored)


async def use_stored(catalogue: Catalogue, live: Driven[Any]) -> None:
    """Gives a new track or run its stations' calibrations. A database that cannot be read leaves it the profile's."""
    present = live.start.plus(live.present_s + _CLOCKS_APART_S)
    for number, station in enumerate(live.stations):
        try:
            if found := await asyncio.to_thread(catalogue.calibration_at, station, present):
                await live.offer(CalibrationReport(found, number))
        except StorageError as error:
            log.error("the calibrations could not be read", extra={live.kind: live.id, "cause": str(error)})


async def use_new(driven: Iterable[Driven[Any]], station: Station, found: Calibration) -> None:
    for live in driven:
        present = live.start.plus(live.present_s)
        for number, own in enumerate(live.stations):
            if same_station(own, station) and replaces(found, live.calibration(number), present):
                await live.offer(CalibrationReport(found, number))


def replaces(found: Calibration, in_use: Calibration | None, present: Instant) -> bool:
    """An older one replaces only a calibration that is dated in the future."""
    return in_use is None or (found != in_use and not found.epoch < in_use.epoch <= present.plus(_CLOCKS_APART_S))

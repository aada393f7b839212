"""What a simulated pass is like. The defaults are a kilohertz station by day, ranging to a satellite like Starlette."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from rangegate.astro.geodesy import position_itrf_m
from rangegate.scheduling.inputs import MOST_TARGETS
from rangegate_kernel.constants import DAY_S
from rangegate_stations.schema import GroundTarget, Safety, Section, Site, Station

MOST_SHOTS = 2e8
USUAL_STEP_S = 0.2
_SETTLE_LAGS = 3.0
"""After so many time constants, the mount is within 5% of a step."""
_GROUND_TARGET = GroundTarget(azimuth_deg=0.0, elevation_deg=2.0, distance_m=150.0)

Height = Annotated[float, Field(ge=350, le=25_000)]


def _built_in_station() -> Station:
    x, y, z = position_itrf_m(math.radians(47.0), math.radians(10.0), 600.0).round(3).tolist()
    return Station(name="Simulated", code="SIML", pad=9999, site=Site(position_itrf_m=(x, y, z)))


class Scenario(Section):
    seed: int = Field(1, ge=0)
    """It decides the day, the orbit, the prior's error and every photon."""
    first_seed: int | None = Field(None, ge=0)
    """That of the first of a series of passes, which share its mount and come on days in a row."""
    seconds: float = Field(120.0, ge=1, le=3600)
    height_km: Height = 1000.0
    prior_error: float = Field(1.0, ge=0, le=100)
    """How wrong the element sets are beyond SGP4's own error, against those of a geodetic satellite."""
    astray_s: float = Field(0.0, ge=-60, le=60)
    """How far the element sets run ahead of the target, as after a manoeuvre that they have not yet seen."""

    profile: Station = Field(default_factory=_built_in_station)
    rate_hz: float = Field(1000.0, ge=0.01, le=1e6)
    beam_half_angle_arcsec: float | None = Field(15.0, gt=0, le=3600)
    """None is a beam too wide to miss."""
    mount_lag_s: float = Field(0.05, ge=0, le=3)
    """The time constant with which the beam follows a step."""
    mount_error_arcsec: float | None = Field(None, ge=0, le=600)
    """The rms on each axis of a mount model that the tracker is not given. None is a constant error, drawn from the
    profile's `pointing_error_arcsec`."""
    claimed_arcsec: float | None = Field(None, ge=0, le=600)
    """What the tracker is told of that error, in the place of the profile's figure."""
    seeing_arcsec: float = Field(0.0, ge=0, le=600)
    """How far air and wind shake the beam (1σ on each axis)."""
    prepulse_share: float = Field(0.0, ge=0, le=1)
    """Of the echoes, how many a pulse that leaks out ahead of the main one brings."""
    prepulse_ns: float = Field(8.85, ge=-1e4, le=1e4)
    """How far ahead that is: a round trip of the laser's oscillator."""
    step_s: float = Field(USUAL_STEP_S, ge=0.01, le=5)
    """How often the station and the tracker speak."""
    delay_s: float = Field(0.0, ge=0, le=5)
    """How much later than that the detections reach the tracker."""
    reports_firing: bool = False
    """Whether the station tells the tracker where the beam really was, the gate used and the shots fired."""
    raw_events: bool = False
    """Whether it sends its timer's starts and stops, in place of times of flight."""
    unknown_delay_ns: float = Field(0.0, ge=-1e4, le=1e4)
    """How much longer the system delay is than the profile's."""

    return_share: float = Field(0.05, ge=0, le=1)
    """Of the shots, how many bring a photon back from the centre of the beam."""
    noise_hz: float = Field(2e5, ge=0, le=1e9)
    """Counts a second while the gate is open."""
    jitter_ps: float = Field(100.0, ge=0, le=1e5)
    target_depth_m: float = Field(0.0, ge=0, le=100)
    """The target's own depth (1σ in range): near a metre for debris."""
    body_m: float = Field(0.0, ge=0, le=100)
    """Echoes come evenly from so far to either side, as from a body with no reflector."""
    tumble_s: float | None = Field(None, ge=0.1, le=3600)
    """A tumbling target is dark once in this time."""
    fading: float = Field(0.0, ge=0, le=3)
    """The σ of the return rate's logarithm."""
    clouds: tuple[tuple[float, float], ...] = ()
    """From one second to another, no light comes back."""

    camera_arcsec: float | None = Field(None, gt=0, le=3600)
    """The σ of a tracking camera, if there is one."""
    camera_rate_hz: float = Field(1.0, gt=0, le=100)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if any(end_s <= first_s for first_s, end_s in self.clouds):
            raise ValueError("a cloud must end after it begins")
        if self._kept_s * self.rate_hz > MOST_SHOTS:
            raise ValueError(f"a simulated pass has at most {MOST_SHOTS:,.0f} shots")
        return self

    @property
    def _kept_s(self) -> float:
        """The longest time whose detections are held at once."""
        return self.seconds

    @property
    def day(self) -> int | None:
        """Its number, in a series."""
        return None if self.first_seed is None else self.first_seed % 100 + self.seed - self.first_seed

    @property
    def station(self) -> Station:
        """The profile that the tracker is given: what a station would know of its own laser and mount.

        It needs no permits, since one granted for it would also reach the service's real tracks.
        """
        laser = {"rate_hz": self.rate_hz, "beam_half_angle_arcsec": self.beam_half_angle_arcsec}
        mount = {"settle_time_s": max(self.profile.mount.settle_time_s, _SETTLE_LAGS * self.mount_lag_s)}
        if self.claimed_arcsec is not None:
            mount["pointing_error_arcsec"] = self.claimed_arcsec
        held_s = self.step_s + self.delay_s if self.delay_s or self.step_s > USUAL_STEP_S else 0.0
        gate = {"commit_ahead_s": max(self.profile.gate.commit_ahead_s, held_s)}
        return self.profile.model_copy(
            update={
                "laser": self.profile.laser.model_copy(update=laser),
                "mount": self.profile.mount.model_copy(update=mount),
                "gate": self.profile.gate.model_copy(update=gate),
                "safety": Safety(),
            }
        )


class DayScenario(Scenario):
    """Hours of many targets, among which a run chooses."""

    seconds: float = Field(DAY_S, ge=1, le=DAY_S)
    step_s: float = Field(1.0, ge=0.01, le=5)
    targets: int = Field(12, ge=1, le=MOST_TARGETS)
    heights_km: tuple[Height, ...] = Field((1450.0, 850.0, 5900.0, 680.0, 1200.0, 19_100.0, 480.0, 950.0), min_length=1)
    """The targets have these in turn, in place of `height_km`."""
    returns_per_point: int = Field(1000, ge=1, le=10**8)

    @property
    def _kept_s(self) -> float:
        return min(self.seconds, 300.0)

    @property
    def station(self) -> Station:
        """Raw events are of no use without a calibration, so a station that sends them has a ground target."""
        station = super().station
        ground = station.ground_target or (_GROUND_TARGET if self.raw_events else None)
        return station.model_copy(update={"ground_target": ground})

"""What is kept of a closed pass: its normal points, and all that is needed to model them again."""

from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from rangegate.astro.weather import air_at
from rangegate.timescales import Instant
from rangegate.track.outputs import FinalState, Smoothed
from rangegate.track.setup import Observer, TrackSetup
from rangegate_kernel.arrays import Floats
from rangegate_kernel.constants import DAY_S, LIGHT_M_S
from rangegate_kernel.measurements.troposphere import Air
from rangegate_stations.schema import Target

MEMORY_S = 4 * DAY_S
"""How long a pass helps to predict later ones. A judgement: older ones weigh little, and lengthen the integration."""


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class RememberedState(_Stored):
    """A `FinalState` in plain numbers."""

    t_s: float
    state_itrf: tuple[float, ...]
    covariance_rac: tuple[tuple[float, ...], ...]


class RememberedPass(_Stored):
    """One station's pass. It is stored as JSON, so fields may be added, with defaults, but never changed."""

    station: str
    pad: int
    site_itrf_m: tuple[float, float, float]
    """On the day of the pass, without the tide."""
    air: Air
    centre_of_mass_m: float
    """What the ranges are short of the centre of mass."""
    start: Instant
    t_s: tuple[float, ...]
    """The normal points' firing times, ascending."""
    tof_s: tuple[float, ...]
    final: RememberedState | None = None
    return_sigma_m: float = 0.0
    """Of the returns behind the normal points, where the tracker measured it."""
    release: int = 0
    """Of the CRD file that it came from."""

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if not self.t_s or len(self.t_s) != len(self.tof_s):
            raise ValueError("a remembered pass needs normal points, each with a time and a time of flight")
        return self

    @property
    def end(self) -> Instant:
        return self.start.plus(self.t_s[-1])

    @property
    def label(self) -> str:
        return f"the pass of {self.start.plus(self.t_s[0]).iso(0)} at {self.station}"

    def final_state(self) -> FinalState | None:
        final = self.final
        return FinalState(final.t_s, np.array(final.state_itrf), np.array(final.covariance_rac)) if final else None


def remember_ranges(
    observer: Observer, target: Target, start: Instant, t_s: Floats, tof_s: Floats, final: FinalState | None = None
) -> RememberedPass:
    """From a fixed station's normal points."""
    station, order = observer.station, np.argsort(t_s)
    site_itrf_m = station.site.position_on(start.mjd)
    air = air_at(site_itrf_m, observer.weather, station.laser.wavelength_nm)
    return RememberedPass(
        station=station.name,
        pad=station.pad,
        site_itrf_m=site_itrf_m,
        air=air._replace(zenith_m=0.0) if observer.troposphere_removed else air,
        centre_of_mass_m=0.0 if observer.centre_of_mass_applied else target.centre_of_mass_m,
        start=start,
        t_s=t_s[order].tolist(),
        tof_s=tof_s[order].tolist(),
        final=_in_plain_numbers(final) if final else None,
    )


def _in_plain_numbers(final: FinalState) -> RememberedState | None:
    if not (np.isfinite(final.state_itrf).all() and np.isfinite(final.covariance_rac).all()):
        return None
    return RememberedState(
        t_s=final.t_s, state_itrf=final.state_itrf.tolist(), covariance_rac=final.covariance_rac.tolist()
    )


def remember(setup: TrackSetup, smoothed: Smoothed) -> list[RememberedPass]:
    """A pass for each fixed observer that had returns."""
    rms_ps = smoothed.rms_ps if smoothed.rms_ps and len(setup.observers) == 1 else 0.0
    measured = {"return_sigma_m": 0.5e-12 * LIGHT_M_S * rms_ps}
    return [
        remember_ranges(observer, setup.target, setup.start, t_s, tof_s, smoothed.final).model_copy(update=measured)
        for observer, t_s, tof_s in zip(setup.observers, smoothed.normal_t_s, smoothed.normal_tof_s, strict=True)
        if observer.path is None and len(t_s)
    ]

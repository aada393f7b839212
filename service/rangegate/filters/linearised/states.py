"""Which bias states the default filter carries after the orbit's six, and where."""

import math
from collections.abc import Sequence

import numpy as np

from rangegate.astro.visibility import look_angles_deg
from rangegate.filters.scatter import expect_first_scatter
from rangegate.pointing.model import pointing_sigma_arcsec
from rangegate.track.prior import Prior
from rangegate.track.setup import Bias, Observer, TrackSetup
from rangegate.track.site import offset_m
from rangegate_kernel.arrays import Floats, Records
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.dynamics.arc import states_itrf
from rangegate_kernel.linearised.kalman import SENSOR
from rangegate_kernel.measurements.troposphere import Air

_NIL_M = 1e-6
"""The σ of a state that is known: the smoother needs a covariance that has an inverse."""
_ZENITH_SIGMA_M = 0.005
_UNMEASURED_ZENITH_SIGMA_M = 0.04
"""The pressure strays from the standard atmosphere's by about 15 hPa."""
_WANDER = Bias(sigma=0.004, correlation_s=10.0)
"""Ranges wander by millimetres with the target's spin and the signal's strength, which no number of shots averages."""
_POINTING_CORRELATION_S = 1500.0
"""A mount's error changes smoothly as it crosses the sky. A shorter time follows a pass through the zenith better, and
costs more dither everywhere else. Checked on the rough stations of docs/tracking.md."""
_POINTING_ARCSEC = (0.1, 600.0)


def _pointing_sigma_arcsec(setup: TrackSetup, observer: Observer) -> float:
    """Over the first minutes in which the target is up."""
    if observer.learnt_mount is None:
        return observer.station.mount.pointing_error_arcsec
    site_m = np.array(observer.station.site.position_itrf_m)
    seen_deg = look_angles_deg(site_m, states_itrf(setup.prior.arc, np.arange(0.0, setup.prior.end_s, 30.0))[:, :3])
    up = seen_deg[:, 1] > observer.station.horizon.min_elevation_deg
    return pointing_sigma_arcsec(observer, *(seen_deg[up] if up.any() else seen_deg)[:8].T.copy())


class StateLayout:
    """For each observer, the index of each kind of bias state, or -1 where it has none."""

    def __init__(self, setup: TrackSetup) -> None:
        self._setup = setup
        self._states: list[tuple[float, float]] = [(0.0, math.inf)] * 6
        self.range: list[int] = []
        self.beam: list[int] = []
        self.angle: list[int] = []
        self.range_rate: list[int] = []
        for observer in setup.observers:
            station, biases = observer.station, observer.biases
            self.range.append(self._add(biases.range_m or Bias(sigma=_NIL_M)))
            zenith_sigma_m = _ZENITH_SIGMA_M if observer.weather else _UNMEASURED_ZENITH_SIGMA_M
            self._add(Bias(sigma=_NIL_M if observer.troposphere_removed else zenith_sigma_m))
            self._add(_WANDER)
            pointing = None
            if setup.steering and station.laser.beam_half_angle_arcsec:
                sigma_arcsec = max(_pointing_sigma_arcsec(setup, observer), _POINTING_ARCSEC[0])
                pointing = Bias(sigma=sigma_arcsec, correlation_s=_POINTING_CORRELATION_S)
            self.beam.append(self._add(pointing, ARCSEC_RAD, axes=2))
            self.angle.append(self._add(biases.angle_arcsec, ARCSEC_RAD, axes=2))
            self.range_rate.append(self._add(biases.range_rate_m_s))

    def _add(self, bias: Bias | None, unit: float = 1.0, axes: int = 1) -> int:
        if bias is None:
            return -1
        self._states += [(bias.sigma * unit, bias.correlation_s or math.inf)] * axes
        return len(self._states) - axes

    def widen_beam(self, observer: int, least_rad: float) -> None:
        """At least doubles the σ of the beam's pointing error."""
        first = self.beam[observer]
        sigma_rad = min(max(2.0 * self._states[first][0], least_rad), ARCSEC_RAD * _POINTING_ARCSEC[1])
        self._states[first : first + 2] = [(sigma_rad, _POINTING_CORRELATION_S)] * 2

    def gauss_markov(self, prior: Prior) -> Floats:
        """Each state's σ and correlation time."""
        states = np.array(self._states)
        for observer, index in zip(self._setup.observers, self.range, strict=True):
            if observer.biases.range_m is None:
                states[index, 0] = max(prior.range_bias_sigma_m, _NIL_M)
        return states

    def sensors(self, airs: Sequence[Air]) -> Records:
        observers = self._setup.observers
        sensors = np.zeros(len(observers), SENSOR)
        sensors["observer"], sensors["range_bias"], sensors["beam_bias"] = range(len(observers)), self.range, self.beam
        sensors["zenith_m"] = [air.zenith_m for air in airs]
        sensors["offset_m"] = [offset_m(o, self._setup.target, self._setup.prior.of_reflector) for o in observers]
        sensors["cell_s"] = -np.inf
        expect_first_scatter(sensors, self._setup)
        return sensors

"""Every measurement of a problem in one table, in time order, whatever its kind and its observer."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rangegate.astro.dynamics import Orbit, Trajectory, propagate
from rangegate.astro.frames import EarthFrame
from rangegate.errors import InputError
from rangegate.estimation.viewpoints import viewpoints
from rangegate.timescales import Instant
from rangegate.track.inputs import Angles, RangeRates
from rangegate.track.setup import Observer
from rangegate_kernel.arrays import Flags, Floats, Ints
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.measurements.measurement_rows import Observable, Viewpoints, predict

UNITS = {
    Observable.RANGE: ("m", 1.0),
    Observable.RANGE_RATE: ("m/s", 1.0),
    Observable.AZIMUTH: ("arcsec", ARCSEC_RAD),
    Observable.ELEVATION: ("arcsec", ARCSEC_RAD),
}
"""The unit in which people give each kind, and its size in the table's."""

_LEAST_COSINE = 1e-3
"""Keeps an azimuth's σ, which is the sky's over cos(elevation), finite at the zenith."""


class Series(NamedTuple):
    """Measurements of one kind. Ranges are to the centre of mass."""

    kind: Observable
    t_s: Floats
    values: Floats
    sigmas: Floats | float


@dataclass(frozen=True, eq=False)
class ObservedPass:
    """What one observer measured in one go. Its times, and those of the observer's path, are since `start`."""

    start: Instant
    observer: Observer
    series: Sequence[Series]


class Sensor(NamedTuple):
    """One observer's measurements of one kind, which share a bias."""

    observer: str
    kind: Observable
    bias_sigma: float
    """Zero for no bias."""
    correlation_s: float
    """Infinite for a constant one."""


def series_of(sighting: Angles | RangeRates) -> list[Series]:
    if isinstance(sighting, RangeRates):
        return [Series(Observable.RANGE_RATE, sighting.t_s, sighting.range_rate_m_s, sighting.sigma_m_s)]
    elevation_rad, sigma_rad = np.radians(sighting.elevation_deg), sighting.sigma_arcsec * ARCSEC_RAD
    azimuth_sigma_rad = sigma_rad / np.maximum(np.cos(elevation_rad), _LEAST_COSINE)  # the σ is on the sky
    return [
        Series(Observable.AZIMUTH, sighting.t_s, np.radians(sighting.azimuth_deg), azimuth_sigma_rad),
        Series(Observable.ELEVATION, sighting.t_s, elevation_rad, sigma_rad),
    ]


@dataclass(frozen=True, eq=False)
class Measurements:
    start: Instant
    sensors: tuple[Sensor, ...]
    t_s: Floats
    values: Floats
    sigmas: Floats
    sensor: Ints
    """Each row's place in `sensors`."""
    pass_number: Ints
    views: Viewpoints

    @classmethod
    def of(cls, passes: Sequence[ObservedPass]) -> Self:
        parts = [(number, one, series) for number, one in enumerate(passes) for series in one.series if len(series.t_s)]
        if not parts:
            raise InputError("there are no measurements")
        start = min(one.start for one in passes)
        sensors: dict[Sensor, int] = {}
        columns = []
        for number, one, series in parts:
            sensor = sensors.setdefault(_sensor(one.observer, series.kind), len(sensors))
            frame = EarthFrame(one.start, float(series.t_s.min()), float(series.t_s.max()))
            views = viewpoints(one.observer, frame, series.t_s, np.full(len(series.t_s), series.kind, np.uint8))
            t_s = series.t_s + one.start.seconds_since(start)
            columns.append((*np.broadcast_arrays(t_s, series.values, series.sigmas, sensor, number), *views))
        t_s, values, sigmas, sensor_of, pass_of, *joined = map(np.concatenate, zip(*columns, strict=True))
        whole = cls(start, tuple(sensors), t_s, values, sigmas, sensor_of, pass_of, Viewpoints(*joined))
        return whole.take(np.argsort(t_s, kind="stable"))

    def __len__(self) -> int:
        return len(self.t_s)

    def take(self, rows: Ints | Flags | slice) -> Self:
        t_s, values, sigmas = (np.ascontiguousarray(column[rows]) for column in (self.t_s, self.values, self.sigmas))
        views = Viewpoints._make(np.ascontiguousarray(column[rows]) for column in self.views)
        return type(self)(
            self.start, self.sensors, t_s, values, sigmas, self.sensor[rows], self.pass_number[rows], views
        )

    def since(self, epoch: Instant) -> Floats:
        return self.t_s + self.start.seconds_since(epoch)

    def biased(self) -> Iterator[tuple[Sensor, Ints]]:
        """Each sensor that has a bias, with its rows."""
        for number, sensor in enumerate(self.sensors):
            if sensor.bias_sigma:
                yield sensor, np.flatnonzero(self.sensor == number)

    def follow(self, orbit: Orbit, step_s: float | None = None) -> Trajectory:
        t_s = self.since(orbit.epoch)
        return propagate(orbit, float(t_s.min()), float(t_s.max()), step_s)

    def against(self, states: Floats) -> tuple[Floats, Floats]:
        """Observed less computed for a state at each row, and H by those states. Azimuths wrap to ±π."""
        computed, gradients = predict(self.views, states)
        residuals = self.values - computed
        around = self.views.kind == Observable.AZIMUTH
        residuals[around] = (residuals[around] + math.pi) % math.tau - math.pi
        return residuals, gradients

    def linearise(self, trajectory: Trajectory) -> tuple[Floats, Floats]:
        """Observed less computed, and H by the orbit's values p: ∂h/∂x · ∂x/∂p."""
        t_s = self.since(trajectory.orbit.epoch)
        residuals, gradients = self.against(trajectory.states(t_s))
        return residuals, np.einsum("ki,kij->kj", gradients, trajectory.partials(t_s))

    def simulated(self, states: Floats, rng: np.random.Generator | None = None) -> Self:
        """The same rows as they would be measured of these states: exactly, or with random noise and biases."""
        values = predict(self.views, states)[0]
        if rng is not None:
            values += np.nan_to_num(self.sigmas, posinf=0.0) * rng.standard_normal(len(self))
            for sensor, rows in self.biased():
                values[rows] += _random_bias(sensor, self.t_s[rows], rng)
        return replace(self, values=values)


def observer_name(observer: Observer) -> str:
    return str(observer.station.pad or observer.station.name)


def _sensor(observer: Observer, kind: Observable) -> Sensor:
    biases = observer.biases
    bias = {Observable.RANGE: biases.range_m, Observable.RANGE_RATE: biases.range_rate_m_s}.get(
        kind, biases.angle_arcsec
    )
    if bias is None:
        return Sensor(observer_name(observer), kind, 0.0, math.inf)
    return Sensor(observer_name(observer), kind, bias.sigma * UNITS[kind][1], bias.correlation_s or math.inf)


def _random_bias(sensor: Sensor, t_s: Floats, rng: np.random.Generator) -> Floats:
    """A first-order Gauss–Markov process: bₖ = φ bₖ₋₁ + σ √(1 − φ²) N(0, 1), with φ = exp(−Δt / τ)."""
    decay = np.concatenate([[0.0], np.exp(-np.diff(t_s) / sensor.correlation_s)])[: len(t_s)]
    bias = sensor.bias_sigma * np.sqrt(1.0 - decay**2) * rng.standard_normal(len(t_s))
    for k in range(1, len(bias)):
        bias[k] += decay[k] * bias[k - 1]
    return np.asarray(bias)

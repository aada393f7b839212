"""Simulated tracking, with light time, platform axes and visibility worked out apart from the estimator's own."""

import json
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from rangegate.astro.bodies import tide_displacements_itrf_m
from rangegate.astro.dynamics import ForceModel, propagate
from rangegate.astro.geodesy import horizon_axes, position_itrf_m
from rangegate.astro.visibility import find_passes
from rangegate.astro.weather import air_at
from rangegate.estimation.dynamics import Dynamics
from rangegate.estimation.measurements import Measurements, ObservedPass, Series
from rangegate.formats.cpf_writer import write_cpf
from rangegate.timescales import Instant
from rangegate.track.setup import Biases, Observer, ObserverPath
from rangegate_kernel.constants import ARCSEC_RAD, EARTH_GM_M3_S2, LIGHT_M_S
from rangegate_kernel.measurements.measurement_rows import Observable
from rangegate_kernel.measurements.troposphere import mapping
from rangegate_stations.profiles import find_profile
from rangegate_stations.schema import Site, Station
from rangegate_stations.targets import find_target
from replay.replaying import rangegate

START = Instant.from_iso("2026-04-21T00:00:00Z")
TARGET = find_target("Starlette", 7646, None)
DEGREE = 4
SPAN_S = 12 * 3600.0
NO_BIASES = Biases()
SIGMAS = {
    Observable.RANGE: 0.1,
    Observable.RANGE_RATE: 0.01,
    Observable.AZIMUTH: 2 * ARCSEC_RAD,
    Observable.ELEVATION: 2 * ARCSEC_RAD,
}
RANGES, RATES, ANGLES = (Observable.RANGE,), (Observable.RANGE_RATE,), (Observable.AZIMUTH, Observable.ELEVATION)
EVERYTHING = tuple(Observable)


def dynamics(**changes):
    return Dynamics(TARGET, ForceModel(degree=DEGREE), **changes)


def turn(axis, angle_deg):
    """Matrices that give a vector's parts on axes turned about one of them."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    matrix, a, b = np.zeros((*np.shape(angle_deg), 3, 3)), (axis + 1) % 3, (axis + 2) % 3
    matrix[..., axis, axis], matrix[..., a, a], matrix[..., b, b] = 1.0, cos, cos
    matrix[..., a, b], matrix[..., b, a] = sin, -sin
    return matrix


@cache
def truth(perigee_m=7.25e6, eccentricity=0.02, inclination_deg=56.0, node_deg=150.0, argument_deg=40.0):
    """An orbit that is at its perigee at the start."""
    x, y, _ = turn(2, argument_deg) @ turn(0, inclination_deg) @ turn(2, node_deg)
    speed_m_s = np.sqrt(EARTH_GM_M3_S2 * (1 + eccentricity) / perigee_m)
    return propagate(dynamics().orbit(START, np.append(perigee_m * x, speed_m_s * y)), -7200.0, SPAN_S + 7200.0)


def itrf_m(trajectory, t_s):
    return np.matvec(trajectory.frame.to_itrf(t_s), trajectory.states(t_s)[:, :3])


@dataclass(frozen=True)
class Watcher:
    name: str
    place: object
    """From times to Earth-fixed positions."""
    attitude: object = None
    """From times to heading, pitch and roll."""
    station: Station | None = field(default=None, compare=False)
    """For one that stands still."""

    def gcrs_m(self, t_s):
        return np.matvec(truth().frame.to_gcrs(t_s), self.place(t_s))

    def enu(self, t_s, line_gcrs):
        unit = line_gcrs / np.linalg.norm(line_gcrs, axis=1, keepdims=True)
        return np.matvec(horizon_axes(self.place(t_s)) @ truth().frame.to_itrf(t_s), unit)

    def range_m(self, target, t_s):
        up_s = down_s = np.zeros(len(t_s))
        for _ in range(4):
            bounce_m = target.states(t_s + up_s)[:, :3]
            up_s = np.linalg.norm(bounce_m - self.gcrs_m(t_s), axis=1) / LIGHT_M_S
            down_s = np.linalg.norm(bounce_m - self.gcrs_m(t_s + up_s + down_s), axis=1) / LIGHT_M_S
        airs = (air_at(place, None, 532.0) for place in self.place(t_s))
        sines = self.enu(t_s, bounce_m - self.gcrs_m(t_s))[:, 2]
        delay_m = [air.zenith_m * mapping(air, sine) for air, sine in zip(airs, sines, strict=True)]
        radii_m = np.linalg.norm(bounce_m, axis=1) + np.linalg.norm(self.gcrs_m(t_s), axis=1)
        shapiro_m = 2 * 0.00887006 * np.arctanh(LIGHT_M_S * up_s / radii_m)
        return 0.5 * LIGHT_M_S * (up_s + down_s) + delay_m + shapiro_m

    def measure(self, target, t_s):
        """The exact value of each `Observable`."""
        range_m = self.range_m(target, t_s)
        rate_m_s = (self.range_m(target, t_s + 0.05) - self.range_m(target, t_s - 0.05)) / 0.1
        left_s = t_s - range_m / LIGHT_M_S
        east, north, up = self.enu(t_s, target.states(left_s)[:, :3] - self.gcrs_m(left_s)).T
        body = np.column_stack([north, east, -up])  # an aircraft's forward, right and down
        if self.attitude:
            heading, pitch, roll = self.attitude(t_s).T
            body = np.matvec(turn(0, roll) @ turn(1, pitch) @ turn(2, heading), body)
        return np.array([range_m, rate_m_s, np.arctan2(body[:, 1], body[:, 0]), np.arcsin(-body[:, 2])])

    def passes(self, target, step_s=30.0):
        """The times of each pass above 15°."""
        t_s = np.arange(0.0, SPAN_S, step_s)
        in_view = self.enu(t_s, target.states(t_s)[:, :3] - self.gcrs_m(t_s))[:, 2] > 0.26
        return [t_s[rows] for rows in find_passes(in_view) if len(rows) > 5]

    def path(self, t_s):
        return ObserverPath(t_s, self.place(t_s), self.attitude(t_s) if self.attitude else None)

    def observer(self, t_s, biases=NO_BIASES):
        if self.station:
            return Observer(self.station, biases=biases)
        path = self.path(np.arange(t_s[0] - 60.0, t_s[-1] + 61.0, 10.0))
        site = Site(position_itrf_m=tuple(path.position_itrf_m[0]))
        return Observer(Station(name=self.name, site=site), biases=biases, path=path)


@cache
def ground(name):
    station = find_profile(name)
    site_m = np.array(station.site.position_on(START.mjd))
    return Watcher(name, lambda t_s: site_m + tide_displacements_itrf_m(site_m, truth().frame, t_s), station=station)


def _circling(t_s):
    around_rad = t_s / 400.0
    return position_itrf_m(0.82 + 0.015 * np.sin(around_rad), 0.25 - 0.022 * np.cos(around_rad), 9000.0)


def _banked(t_s):
    return np.column_stack([np.degrees(t_s / 400.0) % 360.0, np.full(len(t_s), 3.0), np.full(len(t_s), 8.0)])


AIRCRAFT = Watcher("aircraft", _circling, _banked)
SATELLITE = Watcher("chaser", lambda t_s: itrf_m(truth(6.8e6, 0.001, 70.0, 150.0, 20.0), t_s))


def sightings(*watchers, target=None, passes=slice(None)):
    """Each watcher with the times of each of its passes."""
    return [(watcher, t_s) for watcher in watchers for t_s in watcher.passes(target or truth())[passes]]


def measurements(seen, kinds=EVERYTHING, target=None, biases=NO_BIASES):
    """With no noise."""
    observed = []
    for watcher, t_s in seen:
        values = watcher.measure(target or truth(), t_s)
        series = [Series(kind, t_s, values[kind], SIGMAS[kind]) for kind in kinds]
        observed.append(ObservedPass(START, watcher.observer(t_s, biases), series))
    return Measurements.of(observed)


def noisy(watcher, t_s, rng, target=None):
    """A table's columns. Its ranges are to the reflectors."""
    range_m, rate_m_s, azimuth_rad, elevation_rad = watcher.measure(target or truth(), t_s)
    noise = np.array([SIGMAS[kind] * rng.standard_normal(len(t_s)) for kind in Observable])
    return {
        "range_m": range_m + noise[0] - TARGET.centre_of_mass_m,
        "range_rate_m_s": rate_m_s + noise[1],
        "azimuth_deg": np.degrees(azimuth_rad + noise[2] / np.cos(elevation_rad)) % 360.0,
        "elevation_deg": np.degrees(elevation_rad + noise[3]),
    }


def csv_text(t_s, **columns):
    rows = zip((START.plus(t).iso() for t in t_s), *np.broadcast_arrays(t_s, *columns.values())[1:], strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in [("time", *columns), *rows])


def write_table(file, seen, kinds=EVERYTHING, target=None, seed=1, spoil=lambda watcher, t_s, columns: None):
    rng, texts = np.random.default_rng(seed), []
    for watcher, t_s in seen:
        columns = noisy(watcher, t_s, rng, target)
        spoil(watcher, t_s, columns)
        wanted = {
            name: values for kind, (name, values) in zip(Observable, columns.items(), strict=True) if kind in kinds
        }
        texts.append(csv_text(t_s, station=watcher.name, **wanted))
    file.write_text(texts[0] + "".join(text.partition("\n")[2] for text in texts[1:]))
    return file


def write_path(file, watcher, last_s=SPAN_S):
    path = watcher.path(np.arange(-60.0, last_s + 61.0, 20.0))
    columns = dict(zip(("x_m", "y_m", "z_m"), path.position_itrf_m.T, strict=True))
    if watcher.attitude:
        columns |= dict(zip(("heading_deg", "pitch_deg", "roll_deg"), path.attitude_deg.T, strict=True))
    file.write_text(csv_text(path.t_s, **columns))
    return f"{watcher.name}={file}"


def write_prior(file, target=None, late_s=0.2):
    """A CPF that runs late."""
    t_s = np.arange(-3600.0, SPAN_S + 3600.0, 120.0)
    file.write_text(write_cpf(TARGET, START, t_s, itrf_m(target or truth(), t_s - late_s), produced=START))
    return file


def result_of(*words):
    code, printed = rangegate(*words, "--json")
    assert code == 0, printed
    return json.loads(printed[printed.index("{") :])


def refusal_of(*words):
    """The one line that a command fails with."""
    code, printed = rangegate(*words)
    line = printed.splitlines()[-1]
    assert code == 2 and line.startswith("rangegate: "), printed
    return line


def error_m(result, target=None):
    """A fitted position's distance from the truth."""
    true_m = (target or truth()).states(Instant.from_iso(result["epoch"]).seconds_since(START))[0, :3]
    return np.linalg.norm(result["position_gcrs_m"] - true_m)

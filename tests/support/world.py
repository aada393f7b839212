"""A pass over the Alps whose orbits scipy integrates, so that the prior's error is known and can be drawn at will."""

from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy.integrate import solve_ivp

from rangegate.astro.geodesy import position_itrf_m, rac_axes
from rangegate.astro.weather import Weather
from rangegate.timescales import Instant
from rangegate.track.inputs import Shots
from rangegate.track.prior import Prior
from rangegate.track.setup import Observer, TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M, EARTH_SPIN_RAD_S, LIGHT_M_S
from rangegate_kernel.dynamics.arc import Arc
from rangegate_stations.schema import Site, Station, Target
from support.sky_passes import apart_deg

START = Instant.from_iso("2025-04-01T22:00:00Z")
TARGET = Target(name="test", norad=99_902)
WEATHER = Weather(pressure_hpa=950, temperature_k=280, humidity_pct=50)
NODES_S = np.arange(-200.0, 801.0, 20.0)
SIGMAS_RAC = np.array([30.0, 150.0, 60.0, 0.15, 0.03, 0.06])
JITTER_S = 150e-12


def station(latitude_deg=47.0, longitude_deg=10.0, **sections):
    site_m = position_itrf_m(np.radians(latitude_deg), np.radians(longitude_deg), 600.0)
    return Station(name="Test", site=Site(position_itrf_m=tuple(site_m)), **sections)


def observer(*place, biases=None, **sections):
    return Observer(station(*place, **sections), WEATHER, **({"biases": biases} if biases else {}))


def _motion(_, state):
    r = state[:3]
    square = r @ r
    oblate = 1.5 * EARTH_J2 * EARTH_RADIUS_M**2 / square
    pull = r * (1 + oblate * (np.array([1, 1, 3]) - 5 * r[2] ** 2 / square))
    return np.concatenate([state[3:], -EARTH_GM_M3_S2 / square**1.5 * pull])


def propagate(state, from_s, t_s):
    """States at ascending times that begin at or after `from_s`."""
    return solve_ivp(_motion, (from_s, t_s[-1]), state, "DOP853", t_s, rtol=1e-12, atol=1e-9).y.T


def arc_of(state):
    """The Earth-fixed table of the orbit with this state at second 0."""
    first = solve_ivp(_motion, (0, NODES_S[0]), state, "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]
    x, y, z = propagate(first, NODES_S[0], NODES_S)[:, :3].T
    fixed = (x + 1j * y) * np.exp(-1j * EARTH_SPIN_RAD_S * NODES_S)
    return Arc(NODES_S[0], 20.0, np.column_stack([fixed.real, fixed.imag, z]))


@cache
def expected_state():
    """It rises in the south-west, and culminates near 60° at about 250 s."""
    position_m = position_itrf_m(np.radians(38.0), np.radians(-3.0), 1000e3)
    east = np.cross([0, 0, 1], position_m)
    north = np.cross(position_m, east)
    ahead = np.cos(0.6) * north / np.linalg.norm(north) + np.sin(0.6) * east / np.linalg.norm(east)
    return np.concatenate([position_m, ahead * np.sqrt(EARTH_GM_M3_S2 / np.linalg.norm(position_m))])


@cache
def prior():
    return Prior("the test's orbit", arc_of(expected_state()), np.diag(SIGMAS_RAC**2), 1e-10)


def setup(*observers, **changes):
    return replace(TrackSetup(START, TARGET, prior(), observers or (observer(),), steering=False), **changes)


class World:
    """A true orbit that lies from the prior by a draw from its covariance, times `scale`."""

    def __init__(self, seed=1, scale=1.0, observers=()):
        self.rng, self.observers, state = np.random.default_rng(seed), observers, expected_state()
        error_rac = scale * SIGMAS_RAC * self.rng.normal(size=6)
        self.arc = arc_of(state + (error_rac.reshape(2, 3) @ rac_axes(state[:3], state[3:])).ravel())

    @cached_property
    def truth(self):
        """A tracker that is given the true orbit and no returns. Its geometry is tested against Orekit."""
        return Tracker(setup(*self.observers, prior=replace(prior(), arc=self.arc)))

    def tracker(self, keep_all=False, **changes):
        return Tracker(setup(*self.observers, **changes), keep_all=keep_all)

    def tof_s(self, t_s, observer=0):
        return self.truth.prior_tof_s(np.atleast_1d(np.asarray(t_s, float)), observer)

    def echoes(self, first_s, end_s, rate_hz, observer=0, jitter_s=JITTER_S):
        t_s = np.arange(first_s, end_s, 1 / rate_hz)
        return Shots(t_s, self.tof_s(t_s, observer) + self.rng.normal(0, jitter_s, len(t_s)), observer=observer)

    def in_noise(self, first_s, end_s, rate_hz, true_share, half_width_s=1e-6):
        """Detections, and which of them are echoes."""
        shots = self.echoes(first_s, end_s, rate_hz)
        true = self.rng.random(len(shots.t_s)) < true_share
        noise_s = half_width_s * self.rng.uniform(-0.7, 1.3, len(true))
        return replace(shots, tof_s=shots.tof_s + noise_s * ~true), true

    def gate_error_ns(self, tracker, t_s, observer=0):
        t_s = np.array([float(t_s)])
        return 1e9 * (tracker.predict(t_s, observer).tof_s - self.tof_s(t_s, observer))[0]

    def aim_error_arcsec(self, tracker, t_s, observer=0):
        ours, true = (each.predict(np.array([float(t_s)]), observer) for each in (tracker, self.truth))
        return 3600 * apart_deg(ours[2:], true[2:])[0]

    def range_rates_m_s(self, t_s, observer=0):
        return 0.5 * LIGHT_M_S * (self.tof_s(t_s + 0.01, observer) - self.tof_s(t_s - 0.01, observer)) / 0.02


def part(shots, chosen, **changes):
    marks = None if shots.marks is None else shots.marks[chosen]
    return replace(shots, t_s=shots.t_s[chosen], tof_s=shots.tof_s[chosen], marks=marks, **changes)


def marked(shots):
    return replace(shots, marks=np.full(len(shots.t_s), 2, np.uint8))


def fed(tracker, *inputs):
    for item in inputs:
        tracker.apply(item)
    return tracker


def outlook(tracker, t_s=(100.0, 300.0), observer=0):
    return np.array(tracker.predict(np.array(t_s), observer))

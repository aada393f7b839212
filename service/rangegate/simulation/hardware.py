"""A station's laser, mount, detector and camera, with their faults."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from rangegate.astro.directions import angles_deg, sky_axes, unit_vectors
from rangegate.astro.weather import Weather, group_refractivity
from rangegate.pointing.horizon import horizon_deg
from rangegate.pointing.model import RANGED_SKY_DEG, model_offsets_deg, on_sky_arcsec
from rangegate.pointing.model_fit import USUAL_TERMS
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import SkyTrack, View
from rangegate.track.inputs import PS, Angles, Firing, Readings, Shots
from rangegate.track.outputs import State
from rangegate_kernel.arrays import Flags, Floats, Ints
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S
from rangegate_stations.schema import Station

_UNEVEN = 0.2
"""A shot goes out up to this share of the period late."""
_TIMER_DECIMALS = 7
_GROUND_SHARE = 0.1
"""A station dims its ground target's echoes to single photons."""
_WANDER_S, _WAVES = 0.4, 64
"""The correlation time of fading and seeing: near a scan's period, where they mislead it most."""
_NONE = np.empty(0)


class Orders(NamedTuple):
    """The pointing columns that a station acts on, and the track's state."""

    state: State
    predicted_tof_s: Floats
    gate_half_width_ns: Floats
    azimuth_deg: Floats
    elevation_deg: Floats
    gate_open_s: Floats
    gate_close_s: Floats
    fire_allowed: Flags
    target: Sequence[int | None] = ()
    """Empty for a track, as `calibrating` is."""
    calibrating: Sequence[bool] = ()

    @classmethod
    def of(cls, state: State, pointing: object, **of_a_run: Any) -> Self:
        columns = (np.asarray(getattr(pointing, name)) for name in cls._fields[1:] if name not in cls._field_defaults)
        return cls._make([state, *columns, *(of_a_run.get(name, ()) for name in cls._field_defaults)])

    def part(self, rows: slice) -> "Orders":
        return Orders._make([self.state, *(column[rows] for column in self[1:])])


class Photons(NamedTuple):
    t_s: Floats
    tof_s: Floats
    true: Flags
    """Which came from the target."""


class Volley(NamedTuple):
    """What came of one set of orders."""

    fired_s: Floats = _NONE
    detections: Photons = Photons(_NONE, _NONE, np.empty(0, bool))
    firing: Firing | None = None
    angles: Angles | None = None
    possible: float = 0.0
    """The true returns that perfect aim and gate would have brought, on average."""
    beam_error_arcsec: float = math.nan
    """At the beginning."""


def firing_times_s(first_s: float, end_s: float, rate_hz: float, rng: np.random.Generator) -> Floats:
    """The shots that are due from `first_s` up to `end_s`. They all go out before `end_s`."""
    due_s = np.arange(*(math.ceil(round(at_s * rate_hz, 6)) for at_s in (first_s, end_s))) / rate_hz
    late_s = rng.uniform(0.0, _UNEVEN, len(due_s)) * np.minimum(1.0 / rate_hz, end_s - due_s)
    return np.round(due_s + late_s, _TIMER_DECIMALS)


def clear(scenario: Scenario, t_s: Floats) -> Flags:
    """When no cloud is in the way."""
    sees = np.ones(len(t_s), bool)
    for first_s, end_s in scenario.clouds:
        sees &= (t_s < first_s) | (t_s >= end_s)
    return sees


def first_photons(
    scenario: Scenario,
    t_s: Floats,
    tof_s: Floats,
    share: Floats,
    gate_s: tuple[Floats, Floats],
    rng: np.random.Generator,
) -> Photons:
    """What a detector gives that stops at its first photon. `share` is each shot's chance of an echo.

    An echo's time is Gaussian, with σ² = jitter² + (2 · target's depth / c)², about a point anywhere in the target's
    body; a pre-pulse's comes early. Noise is a Poisson process, so its first count comes an exponential time, of mean
    1 / rate, after the gate opens. The earlier of the two within the gate is kept.
    """
    opens_s, closes_s = gate_s
    sigma_s = math.hypot(1e-12 * scenario.jitter_ps, 2.0 * scenario.target_depth_m / LIGHT_M_S)
    echo_s = tof_s + rng.normal(0.0, sigma_s, len(t_s))
    if scenario.body_m:
        echo_s += rng.uniform(-1.0, 1.0, len(t_s)) * 2.0 * scenario.body_m / LIGHT_M_S
    if scenario.prepulse_share:
        echo_s -= 1e-9 * scenario.prepulse_ns * (rng.random(len(t_s)) < scenario.prepulse_share)
    noise_s = opens_s + (rng.exponential(1.0 / scenario.noise_hz, len(t_s)) if scenario.noise_hz else np.inf)
    true = (rng.random(len(t_s)) < share) & (opens_s < echo_s) & (echo_s < np.minimum(closes_s, noise_s))
    seen = true | (noise_s < closes_s)
    return Photons(t_s[seen], np.where(true, echo_s, noise_s)[seen], true[seen])


def offsets_arcsec(directions: Floats, towards: Floats) -> Floats:
    """Where each direction lies against its row of `towards`, on the sky axes."""
    return np.asarray(np.einsum("kij,kj->ki", sky_axes(towards), directions) / ARCSEC_RAD)


def offset_angles_deg(towards: Floats, offset_arcsec: Floats) -> Floats:
    """Azimuths and elevations of directions that lie so far off."""
    return angles_deg(towards + np.einsum("kij,ki->kj", sky_axes(towards), offset_arcsec * ARCSEC_RAD))


class LaggingMount:
    """It keeps up with the pass itself, but follows each change of offset with a first-order lag."""

    def __init__(self, lag_s: float) -> None:
        self._lag_s = lag_s
        self._reached_arcsec: Floats | None = None

    def follow(self, commanded_arcsec: Floats, step_s: float) -> Floats:
        """The offsets reached at evenly spaced times. Each call's first time is the last call's last.

        reachedₖ₊₁ = commandₖ + (reachedₖ − commandₖ) exp(−step / lag)
        """
        if not self._lag_s:
            return commanded_arcsec
        kept = math.exp(-step_s / self._lag_s)
        reached = [commanded_arcsec[0] if self._reached_arcsec is None else self._reached_arcsec]
        for command in commanded_arcsec[:-1]:
            reached.append(command + kept * (reached[-1] - command))
        self._reached_arcsec = reached[-1]
        return np.array(reached)


class Wander:
    """A smooth Gaussian process of unit variance, as a function of time: √(2/N) Σ cos(ωₖ t + φₖ).

    With the ωₖ drawn from N(0, 1/τ²), its autocorrelation is exp(−Δt² / 2τ²).
    """

    def __init__(self, rng: np.random.Generator) -> None:
        self._rates_rad_s, self._phases_rad = rng.normal(0.0, 1.0 / _WANDER_S, _WAVES), rng.uniform(0, math.tau, _WAVES)

    def at(self, t_s: Floats) -> Floats:
        waves = np.cos(np.outer(t_s, self._rates_rad_s) + self._phases_rad)
        return np.asarray(math.sqrt(2.0 / _WAVES) * waves.sum(axis=1))


def unknown_model_arcsec(scenario: Scenario, station: Station, rng: np.random.Generator) -> dict[str, float]:
    """The terms that the mount needs beyond its profile's."""
    if scenario.mount_error_arcsec is None:
        stated_arcsec = (station if scenario.claimed_arcsec is None else scenario.profile).mount.pointing_error_arcsec
        return dict(zip(("CA", "IE"), (-rng.normal(0.0, stated_arcsec, 2)).tolist(), strict=True))
    drawn = dict(zip(USUAL_TERMS, rng.normal(size=len(USUAL_TERMS)).tolist(), strict=True))
    scale_arcsec = scenario.mount_error_arcsec / math.sqrt(np.mean(on_sky_arcsec(drawn, *RANGED_SKY_DEG) ** 2))
    return {term: scale_arcsec * size for term, size in drawn.items()}


class Hardware:
    """Carries out orders. It knows nothing of who gives them, and may be turned from one target's course to another's.

    It takes the beam's direction, and adds refraction and the profile's mount model by itself.
    """

    def __init__(self, scenario: Scenario, station: Station) -> None:
        self._scenario, self._station, self._mount = scenario, station, LaggingMount(scenario.mount_lag_s)
        # Apart, so that adding a camera or a fault changes nothing else.
        self._rng, self._camera_rng, air_rng = (np.random.default_rng([scenario.seed, stream]) for stream in (1, 2, 5))
        mount_rng = self._rng if scenario.first_seed is None else np.random.default_rng([scenario.first_seed, 1])
        self.unknown_model_arcsec = unknown_model_arcsec(scenario, station, mount_rng)
        self._delay_s = 1e-9 * (station.detector.system_delay_ns + scenario.unknown_delay_ns)
        self._fading, *self._seeing = (Wander(air_rng) for _ in range(3))

    def fire(self, orders: Orders, view: View, first_s: float, end_s: float) -> Volley:
        """The orders are evenly spaced from one time to the other, and each holds until the next."""
        scenario, course, nodes = view.conditions, view.course, len(orders.azimuth_deg) - 1
        node_step_s = (end_s - first_s) / nodes
        nodes_s = first_s + node_step_s * np.arange(nodes + 1)
        true = course.at(nodes_s)
        commanded = unit_vectors(np.column_stack([orders.azimuth_deg, orders.elevation_deg]))
        encoders_arcsec = self._mount.follow(offsets_arcsec(commanded, true.transmit), node_step_s)
        miss_arcsec = np.linalg.norm(encoders_arcsec + self._beam_error_arcsec(nodes_s, orders), axis=1)

        t_s = firing_times_s(first_s, end_s, scenario.rate_hz, self._rng)
        node = np.minimum(((t_s - first_s) / node_step_s).astype(int), nodes - 1)
        best_share = np.minimum(scenario.return_share * self.brightness(nodes_s), 1.0)[node] * clear(scenario, t_s)
        fired = orders.fire_allowed[node]
        t_s, node, tof_s = t_s[fired], node[fired], course.tof_s(t_s[fired])
        # A gate generator runs on with the range between two orders, so the gate keeps its place about the echo.
        gate_s = self._gate_s(orders, node, tof_s - true.tof_s[node])
        share = best_share[fired] * self._beam_share(miss_arcsec)[node]
        detections = first_photons(scenario, t_s, tof_s, share, gate_s, self._rng)

        firing = None
        if scenario.reports_firing:
            azimuth_deg, elevation_deg = offset_angles_deg(true.transmit[:1], encoders_arcsec[:1])[0].tolist()
            width_s = float(orders.gate_close_s[0] - orders.gate_open_s[0])
            firing = Firing(first_s, end_s, azimuth_deg, elevation_deg, width_s, len(t_s))
        azimuth_deg, elevation_deg = angles_deg(true.transmit[0])
        possible = float(best_share.sum() * (elevation_deg > horizon_deg(self._station, azimuth_deg)))
        angles = self._camera_angles(course, first_s, end_s)
        return Volley(t_s, detections, firing, angles, possible, float(miss_arcsec[0]))

    def calibrate(self, orders: Orders, weather: Weather, first_s: float, end_s: float) -> Volley:
        """Ranges to the ground target, which no cloud hides and the beam cannot miss: 2 d (1 + N) / c."""
        station, nodes = self._station, len(orders.azimuth_deg) - 1
        assert station.ground_target
        index = 1.0 + group_refractivity(weather, station.laser.wavelength_nm)
        t_s = firing_times_s(first_s, end_s, self._scenario.rate_hz, self._rng)
        node = np.minimum((nodes * (t_s - first_s) / (end_s - first_s)).astype(int), nodes - 1)
        t_s, node = t_s[orders.fire_allowed[node]], node[orders.fire_allowed[node]]
        tof_s, share = (
            np.full(len(t_s), value)
            for value in (2.0 * station.ground_target.distance_m * index / LIGHT_M_S, _GROUND_SHARE)
        )
        flat = self._scenario.model_copy(update={"target_depth_m": 0.0, "body_m": 0.0})
        return Volley(t_s, first_photons(flat, t_s, tof_s, share, self._gate_s(orders, node, 0.0), self._rng))

    def message(self, volley: Volley, first_s: float, end_s: float) -> Shots | Readings:
        """What the station tells of the shots between two times. It takes off only the delay that it knows."""
        t_s, tof_s, _ = volley.detections
        if not self._scenario.raw_events:
            return Shots(t_s, tof_s + 1e-9 * self._scenario.unknown_delay_ns, end_s)
        second = math.floor(first_s)

        def starts_ps(t_s: Floats) -> Ints:
            """By whole steps of the firing clock, since a float late in a day is too coarse for picoseconds."""
            ticks: Ints = np.rint((t_s - second) * 10**_TIMER_DECIMALS).astype(np.int64)
            return ticks * int(PS // 10**_TIMER_DECIMALS)

        stops_ps = starts_ps(t_s) + np.rint(PS * (tof_s + self._delay_s)).astype(np.int64)
        return Readings(second, starts_ps(volley.fired_s), np.sort(stops_ps), end_s)

    def _gate_s(self, orders: Orders, node: Ints, moved_s: Floats | float) -> tuple[Floats, Floats]:
        """When the detector is armed, in true time of flight."""
        shift_s, arming_s = moved_s - self._delay_s, 1e-9 * self._station.detector.arming_time_ns
        return orders.gate_open_s[node] + arming_s + shift_s, orders.gate_close_s[node] + shift_s

    def _beam_error_arcsec(self, t_s: Floats, orders: Orders) -> Floats:
        """From where the encoders say that the beam is to where it is."""
        azimuth_deg, elevation_deg = np.array([orders.azimuth_deg, orders.elevation_deg])
        error_arcsec = -3600.0 * model_offsets_deg(self.unknown_model_arcsec, azimuth_deg, elevation_deg)
        error_arcsec[0] *= np.cos(np.radians(elevation_deg))
        if self._scenario.seeing_arcsec:
            error_arcsec += self._scenario.seeing_arcsec * np.array([axis.at(t_s) for axis in self._seeing])
        return error_arcsec.T

    def brightness(self, t_s: Floats) -> Floats:
        """Log-normal fading exp(σ x − σ²/2), times 2 sin²(π t / period) for a tumbling body. Each has a mean of 1."""
        sigma, period_s = self._scenario.fading, self._scenario.tumble_s
        brightness = np.exp(sigma * self._fading.at(t_s) - 0.5 * sigma**2) if sigma else np.ones(len(t_s))
        return brightness * 2.0 * np.sin(math.pi * t_s / period_s) ** 2 if period_s else brightness

    def _beam_share(self, miss_arcsec: Floats) -> Floats:
        """A Gaussian beam's intensity against its centre's: exp(−2 (miss / w)²), with w the 1/e² half-angle."""
        width_arcsec = self._scenario.beam_half_angle_arcsec or np.inf
        return np.exp(-2.0 * (miss_arcsec / width_arcsec) ** 2)

    def _camera_angles(self, course: SkyTrack, first_s: float, end_s: float) -> Angles | None:
        """Where the camera saw the target in that stretch, if it did."""
        scenario, rng = self._scenario, self._camera_rng
        if scenario.camera_arcsec is None:
            return None
        t_s = firing_times_s(first_s, end_s, scenario.camera_rate_hz, rng)
        t_s = t_s[clear(scenario, t_s) & (course.at(t_s).receive[:, 2] > 0)]
        if not len(t_s):
            return None
        seen_deg = offset_angles_deg(course.at(t_s).receive, rng.normal(0.0, scenario.camera_arcsec, (len(t_s), 2)))
        return Angles(t_s, seen_deg[:, 0].copy(), seen_deg[:, 1].copy(), scenario.camera_arcsec)

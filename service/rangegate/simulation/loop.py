"""The closed loop: ask where to aim and gate, fire, and send back what the detector saw."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rangegate.astro.directions import angles_deg, unit_vectors
from rangegate.pointing.horizon import horizon_deg
from rangegate.simulation.hardware import (
    LaggingMount,
    Photons,
    camera_angles,
    clear,
    firing_times_s,
    first_photons,
    offset_angles_deg,
    offsets_arcsec,
)
from rangegate.simulation.links import Link
from rangegate.simulation.sky import Sky
from rangegate.track.inputs import Angles, Firing, Shots
from rangegate.track.outputs import State
from rangegate_kernel.arrays import Floats

STEP_S = 0.2
"""How often the station and the tracker speak."""
NODES = 20
"""The orders for a step are taken at this many intervals, and each holds until the next."""


class Step(NamedTuple):
    """One round of the loop. Errors are against the truth, at its beginning."""

    t_s: float
    state: State
    detections: Photons
    angles: Angles | None
    possible: float
    """The true returns that perfect aim and gate would have brought, on average."""
    gate_error_ns: float
    gate_half_width_ns: float
    beam_error_arcsec: float
    aim_error_arcsec: float
    """The estimate's, without search, dither or the mount's faults; NaN through a service."""


def observe(sky: Sky, link: Link) -> Iterator[Step]:
    """Runs the pass, a step at a time. The caller closes the link."""
    station = _Station(sky)
    for k in range(math.ceil(round(sky.scenario.seconds / STEP_S, 6))):
        yield station.step(link, round(k * STEP_S, 6), round((k + 1) * STEP_S, 6))


class _Station:
    def __init__(self, sky: Sky) -> None:
        self._sky, self._scenario = sky, sky.scenario
        # Apart, so that adding a camera changes no photon.
        self._rng, self._camera_rng = (np.random.default_rng([sky.scenario.seed, stream]) for stream in (1, 2))
        self._mount = LaggingMount(sky, self._rng)

    def step(self, link: Link, first_s: float, end_s: float) -> Step:
        sky, scenario, detector = self._sky, self._scenario, self._sky.station.detector
        node_step_s = (end_s - first_s) / NODES
        orders = link.orders(first_s, node_step_s, NODES + 1)
        aim_deg = link.aim_deg(first_s)
        true = sky.truth.at(first_s + node_step_s * np.arange(NODES + 1))
        commanded = unit_vectors(np.column_stack([orders.azimuth_deg, orders.elevation_deg]))
        encoders_arcsec = self._mount.follow(offsets_arcsec(commanded, true.transmit), node_step_s)
        miss_arcsec = np.linalg.norm(encoders_arcsec + self._mount.error_arcsec, axis=1)

        due_s = firing_times_s(first_s, end_s, scenario.rate_hz, self._rng)
        node = np.minimum(((due_s - first_s) / node_step_s).astype(int), NODES - 1)
        t_s, node = due_s[orders.fire_allowed[node]], node[orders.fire_allowed[node]]
        tof_s = sky.truth.tof_s(t_s)
        # A gate generator runs on with the range between two orders, so the gate keeps its place about the echo.
        shift_s = tof_s - true.tof_s[node] - 1e-9 * detector.system_delay_ns
        gate_s = (
            orders.gate_open_s[node] + 1e-9 * detector.arming_time_ns + shift_s,
            orders.gate_close_s[node] + shift_s,
        )
        share = scenario.return_share * self._beam_share(miss_arcsec)[node] * clear(scenario, t_s)
        detections = first_photons(scenario, t_s, tof_s, share, gate_s, self._rng)

        firing = None
        if scenario.reports_firing:
            azimuth_deg, elevation_deg = offset_angles_deg(true.transmit[:1], encoders_arcsec[:1])[0].tolist()
            width_s = float(orders.gate_close_s[0] - orders.gate_open_s[0])
            firing = Firing(first_s, end_s, azimuth_deg, elevation_deg, width_s, len(t_s))
        angles = camera_angles(sky, first_s, end_s, self._camera_rng)
        link.send(Shots(detections.t_s, detections.tof_s, until_s=end_s), firing, angles)

        azimuth_deg, elevation_deg = angles_deg(true.transmit[0])
        visible = clear(scenario, due_s).sum() * (elevation_deg > horizon_deg(sky.station, azimuth_deg))
        aim_error = np.nan if aim_deg is None else offsets_arcsec(unit_vectors(aim_deg[None]), true.transmit[:1])
        return Step(
            first_s,
            orders.state,
            detections,
            angles,
            possible=scenario.return_share * float(visible),
            gate_error_ns=1e9 * float(orders.predicted_tof_s[0] - true.tof_s[0]),
            gate_half_width_ns=float(orders.gate_half_width_ns[0]),
            beam_error_arcsec=float(miss_arcsec[0]),
            aim_error_arcsec=float(np.linalg.norm(aim_error)),
        )

    def _beam_share(self, miss_arcsec: Floats) -> Floats:
        """A Gaussian beam's intensity against its centre's: exp(−2 (miss / w)²), with w the 1/e² half-angle."""
        width_arcsec = self._scenario.beam_half_angle_arcsec or np.inf
        return np.exp(-2.0 * (miss_arcsec / width_arcsec) ** 2)

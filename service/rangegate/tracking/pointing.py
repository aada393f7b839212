"""Turns one observer's aim into the columns that its mount and gate generator use."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from rangegate.acquisition.steering import Aim, Outlook
from rangegate.astro.weather import Weather
from rangegate.filters.estimator import Estimate, predict
from rangegate.pointing.gate import echo_overlaps, hardware_gate_s
from rangegate.pointing.model import LearntCorrection, with_model_in_use
from rangegate.pointing.mount import MountPlan
from rangegate.pointing.path import Path
from rangegate.pointing.platform import platform_command
from rangegate.track.clearance import Spans
from rangegate.track.outputs import Pointing
from rangegate.track.setup import TrackSetup
from rangegate.track.site import Site
from rangegate_kernel.arrays import Floats
from rangegate_kernel.pointing.beam import RATE_STEP_S, beam_columns, either_side_s


class PointingRequest(NamedTuple):
    """Evenly spaced firing times, for one observer. Journals store these field names."""

    first_s: float
    step_s: float
    length: int
    observer: int

    @property
    def t_s(self) -> Floats:
        return self.first_s + self.step_s * np.arange(self.length, dtype=np.float64)


class Pointer:
    def __init__(self, setup: TrackSetup, observer: int, prior: Estimate) -> None:
        self._observer, self._prior, self._station = observer, prior, with_model_in_use(setup.observers[observer])
        self._setup, self._site = setup, Site(setup.observers[observer], setup.start)
        weather, self._learnt = setup.observers[observer].weather, LearntCorrection(setup.observers[observer])
        self.mount = MountPlan(self._station, setup.target, setup.start, weather, setup.prior.end_s, self._nominal)

    def set_weather(self, weather: Weather) -> None:
        self.mount = self.mount.with_weather(weather)

    def pointing(
        self, t_s: Floats, estimate: Estimate, outlook: Outlook, aim: Aim, system_delay_ns: float, path: Path | None
    ) -> Pointing:
        prediction, view = outlook
        around_s = either_side_s(t_s)
        minus_range_m = estimate.residuals_m(around_s, np.zeros(len(around_s)), self._observer)
        azimuth_deg, elevation_deg, receive_azimuth_deg, receive_elevation_deg, range_m, tof_rate_s_s = beam_columns(
            aim.transmit_enu, view.transmit, view.receive, prediction.tof_s, minus_range_m
        )
        open_s, close_s = hardware_gate_s(self._station, aim.gate_middle_s, aim.gate_half_width_s, system_delay_ns)
        if self._site.path is None:
            mount = self.mount.command(t_s, azimuth_deg, elevation_deg, range_m, path)
        else:
            before, after = estimate.view(around_s, self._observer, with_root=False).transmit.reshape(2, -1, 3)
            turn_enu_s = (after - before) / (2.0 * RATE_STEP_S)
            mount = platform_command(self._setup, self._observer, self._site, t_s, aim.transmit_enu, turn_enu_s)
        # Only now, since the Sun's zone and the horizon mask are judged by where the beam really goes.
        azimuth_deg, elevation_deg = self._learnt.applied(azimuth_deg, elevation_deg)
        receive_azimuth_deg, receive_elevation_deg = self._learnt.applied(receive_azimuth_deg, receive_elevation_deg)
        return Pointing(
            t_s,
            prediction.tof_s,
            prediction.half_width_ns,
            azimuth_deg,
            elevation_deg,
            open_s,
            close_s,
            mount.azimuth_deg,
            mount.elevation_deg,
            mount.fire_allowed,
            receive_azimuth_deg,
            receive_elevation_deg,
            tof_rate_s_s,
            mount.azimuth_rate_deg_s,
            mount.elevation_rate_deg_s,
            echo_overlaps(self._station, t_s, open_s, close_s),
            mount.fire_refusal,
        )

    @cached_property
    def within_reach(self) -> list[Spans]:
        """When the sky and the mount let the laser fire, by the prior. A run's visits lie within that already."""
        if self._site.path or self._setup.run:
            return []
        reach_s = [edge_s for part in self.mount.reach for edge_s in part.t_s[[0, -1]].tolist()]
        return [Spans(reach_s), Spans(self.mount.path.stretches_s.ravel().tolist())]

    def _nominal(self, t_s: Floats) -> tuple[Floats, Floats]:
        seen = predict(self._prior, np.ascontiguousarray(t_s, float), self._observer)
        return seen.azimuth_deg, seen.elevation_deg

"""What steers a simulated station: a tracker in this process, or a fixed course that takes no notice of returns."""

from typing import Protocol

import numpy as np

from rangegate.astro.directions import angles_deg
from rangegate.pointing.horizon import horizon_deg
from rangegate.pointing.learning import MOST_PASSES, learn_mount
from rangegate.simulation.hardware import Orders
from rangegate.simulation.sky import Sky, SkyTrack
from rangegate.track.inputs import Angles, Firing, Readings, Shots
from rangegate.track.outputs import Event, MountErrors, State
from rangegate.track.setup import LearntMount, Preset
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.arrays import Floats
from rangegate_stations.schema import Station


class Link(Protocol):
    def orders(self, first_s: float, step_s: float, count: int) -> Orders: ...

    def aim_deg(self, t_s: float) -> Floats | None:
        """The estimate's own azimuth and elevation, with no search or dither; None where it cannot be had."""

    def send(self, shots: Shots | Readings, firing: Firing | None, angles: Angles | None) -> None: ...

    def events(self, first: int) -> list[Event]: ...

    def close(self) -> None: ...


class TrackerLink:
    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker

    def orders(self, first_s: float, step_s: float, count: int) -> Orders:
        pointing = self.tracker.pointing(first_s + step_s * np.arange(count))
        return Orders.of(self.tracker.status().state, pointing)

    def aim_deg(self, t_s: float) -> Floats:
        predicted = self.tracker.predict(np.array([t_s]))
        return np.concatenate([predicted.azimuth_deg, predicted.elevation_deg])

    def send(self, shots: Shots | Readings, firing: Firing | None, angles: Angles | None) -> None:
        for item in (firing, angles, shots):
            if item is not None:
                self.tracker.apply(item)

    def events(self, first: int) -> list[Event]:
        return self.tracker.events.since(first)

    def close(self) -> None:
        self.tracker.close()


def learnt_mount(station: Station, measured: list[MountErrors]) -> LearntMount | None:
    return learn_mount(station.mount, measured[-MOST_PASSES:]).model


class LearningLink(TrackerLink):
    """Starts from the mount model that the earlier passes give, as a service does, and adds its own pass to them."""

    def __init__(self, sky: Sky, preset: Preset, measured: list[MountErrors]) -> None:
        super().__init__(Tracker(sky.setup(preset, mount=learnt_mount(sky.station, measured))))
        self._measured = measured

    def close(self) -> None:
        super().close()
        if (errors := self.tracker.mount_errors()) is not None:
            self._measured.append(errors)


class BlindLink:
    """Follows a course whatever comes back, with a gate of fixed width."""

    def __init__(self, sky: Sky, course: SkyTrack, half_width_ns: float) -> None:
        self._station, self._course = sky.station, course
        self._half_width_ns = half_width_ns

    def orders(self, first_s: float, step_s: float, count: int) -> Orders:
        sight, detector = self._course.at(first_s + step_s * np.arange(count)), self._station.detector
        azimuth_deg, elevation_deg = angles_deg(sight.transmit).T
        centre_s = sight.tof_s + 1e-9 * detector.system_delay_ns
        return Orders(
            State.WAITING,
            sight.tof_s,
            np.full(count, self._half_width_ns),
            azimuth_deg,
            elevation_deg,
            centre_s - 1e-9 * (self._half_width_ns + detector.arming_time_ns),
            centre_s + 1e-9 * self._half_width_ns,
            elevation_deg > horizon_deg(self._station, azimuth_deg),
        )

    def aim_deg(self, t_s: float) -> Floats:
        return angles_deg(self._course.at(np.array([t_s])).transmit[0])

    def send(self, shots: Shots | Readings, firing: Firing | None, angles: Angles | None) -> None:
        pass

    def events(self, first: int) -> list[Event]:
        return []

    def close(self) -> None:
        pass


def uncorrected_link(sky: Sky) -> BlindLink:
    """The newest element set as it is. It is given the best gate it could have: the narrowest that holds every echo."""
    t_s = np.arange(0.0, sky.scenario.seconds + 1.0)
    error_ns = 1e9 * float(np.abs(sky.uncorrected.tof_s(t_s) - sky.truth.tof_s(t_s)).max())
    return BlindLink(sky, sky.uncorrected, error_ns + sky.station.gate.min_half_width_ns)

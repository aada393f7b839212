"""Where an observer is, how it moves and which way it faces, in the GCRS."""

import numpy as np

from rangegate.astro.frames import EarthFrame, rotated
from rangegate.astro.weather import VACUUM, air_at
from rangegate.track.setup import Observer
from rangegate.track.site import Site
from rangegate_kernel.arrays import Codes, Floats
from rangegate_kernel.measurements.measurement_rows import Viewpoints

_NUDGE_S = 0.1


def viewpoints(observer: Observer, frame: EarthFrame, t_s: Floats, kind: Codes) -> Viewpoints:
    """A row for each time. The times, and those of the observer's path, are since the frame's epoch.

    With the Earth-fixed r, v and a turned onto the GCRS's axes, the inertial velocity is v + ω × r, and the
    acceleration a + 2 ω × v + ω × (ω × r).
    """
    site = Site(observer, frame.epoch)
    position_m, velocity_m_s, horizon = site.at(t_s)
    acceleration_m_s2, airs = np.zeros_like(position_m), [VACUUM if observer.troposphere_removed else site.air]
    if observer.path is not None:
        acceleration_m_s2 = (site.at(t_s + _NUDGE_S).velocity_itrf_m_s - velocity_m_s) / _NUDGE_S
        if not observer.troposphere_removed:
            airs = [air_at(place, observer.weather, observer.station.laser.wavelength_nm) for place in position_m]

    to_gcrs = frame.to_gcrs(t_s)
    position_m, velocity_m_s = rotated(to_gcrs, position_m), rotated(to_gcrs, velocity_m_s)
    carried_m_s = frame.carried_m_s(t_s, position_m)
    acceleration_m_s2 = rotated(to_gcrs, acceleration_m_s2) + frame.carried_m_s(t_s, carried_m_s + 2.0 * velocity_m_s)
    horizon = horizon @ to_gcrs.mT
    return Viewpoints(
        kind,
        np.stack([position_m, velocity_m_s + carried_m_s, acceleration_m_s2], axis=1),
        np.stack([site.to_platform(horizon[:, :, axis], t_s) for axis in range(3)], axis=2),
        horizon[:, 2].copy(),
        np.broadcast_to(airs, (len(t_s), 4)).copy(),
    )

"""Circular orbits over a turning Earth, in a few lines that owe nothing to the product."""

from dataclasses import dataclass

import erfa
import numpy as np

from rangegate.timescales import Instant
from rangegate_stations.schema import Site, Station

RADIUS_M, GM, SPIN = 6_371_000.0, 3.986e14, 7.292e-5


def station_at(latitude_deg, longitude_deg=0.0, **sections):
    position = erfa.gd2gc(2, np.radians(longitude_deg), np.radians(latitude_deg), 100.0)
    return Station(name="Test", site=Site(position_itrf_m=tuple(position)), **sections)


def vector(azimuth_deg, elevation_deg):
    a, e = np.radians(azimuth_deg), np.radians(elevation_deg)
    return np.stack([np.sin(a) * np.cos(e), np.cos(a) * np.cos(e), np.sin(e)], axis=-1)


def angles(vectors):
    east, north, up = vectors.T
    return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arctan2(up, np.hypot(east, north)))


def apart_deg(one, other):
    return np.degrees(2 * np.arcsin(np.linalg.norm(vector(*one) - vector(*other), axis=-1) / 2))


def almanac_sun(latitude_deg, longitude_deg, start: Instant, t):
    """The Astronomical Almanac's short formula, good to 0.01°."""
    days = start.mjd - 51544.5 + np.asarray(t) / 86400
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * days)
    x, y, z = np.cos(longitude), np.cos(tilt) * np.sin(longitude), np.sin(tilt) * np.sin(longitude)
    turn, latitude = np.radians(280.46061837 + 360.98564736629 * days + longitude_deg), np.radians(latitude_deg)
    out, east = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    north, up = z * np.cos(latitude) - out * np.sin(latitude), z * np.sin(latitude) + out * np.cos(latitude)
    return angles(np.stack([east, north, up], axis=-1))


@dataclass(frozen=True)
class SkyPass:
    """A satellite that stands at this azimuth and elevation at `when_s`, and moves on that heading."""

    azimuth_deg: float
    elevation_deg: float
    heading_deg: float
    height_m: float = 800e3
    when_s: float = 500.0
    latitude_deg: float = 50.0

    def __call__(self, t):
        site, radius = np.array([0, 0, RADIUS_M]), RADIUS_M + self.height_m
        line = vector(self.azimuth_deg, self.elevation_deg)
        out = (site + line * (np.sqrt((site @ line) ** 2 + radius**2 - RADIUS_M**2) - site @ line)) / radius
        ahead = vector(self.heading_deg, 0.0)
        ahead = ahead - (ahead @ out) * out
        since = (np.asarray(t) - self.when_s)[:, None]
        phase = np.sqrt(GM / radius**3) * since
        fixed = radius * (np.cos(phase) * out + np.sin(phase) * ahead / np.linalg.norm(ahead))
        pole, turn = vector(0.0, self.latitude_deg), -SPIN * since
        axial = (fixed @ pole)[:, None] * pole
        return angles(axial + np.cos(turn) * (fixed - axial) + np.sin(turn) * np.cross(pole, fixed) - site)

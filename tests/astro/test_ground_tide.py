"""The solid tide at a station. Orekit's numbers are from tests/oracles/orekit_tide.py."""

import numpy as np
import pytest

from rangegate.astro.bodies import tide_displacement_itrf_m
from rangegate.timescales import Instant
from rangegate.track.setup import Observer
from rangegate.track.site import Site
from rangegate_stations import schema

OREKIT = (
    ("2024-03-10T12:00:00", (4033463.0, 23662.0, 4924305.0), (0.0549, 0.0074, -0.0495)),
    ("2024-03-10T18:00:00", (4033463.0, 23662.0, 4924305.0), (-0.1247, -0.0045, -0.152)),
    ("2021-06-24T04:00:00", (-2389008.0, 5043330.0, -3078524.0), (-0.0229, 0.053, 0.0508)),
    ("2017-12-03T10:00:00", (-5466065.0, -2404338.0, 2242108.0), (-0.3137, -0.1433, 0.1227)),
    ("2012-09-01T03:00:00", (1202434.0, 252632.0, 6237772.0), (-0.0236, -0.0106, -0.1528)),
)
LEFT_OUT_M = 0.005
"""Degree 3, and the small waves' own Love numbers."""


@pytest.mark.parametrize(("when", "site_m", "moved_m"), OREKIT)
def test_displacement_against_orekit(when, site_m, moved_m):
    assert np.linalg.norm(tide_displacement_itrf_m(site_m, Instant.from_iso(when)) - moved_m) < LEFT_OUT_M


def test_a_track_carries_its_station_on_the_tide():
    (when, site_m, first_m), (_, _, later_m) = OREKIT[:2]
    station = schema.Station(name="Test", site=schema.Site(position_itrf_m=site_m))
    places_m = Site(Observer(station), Instant.from_iso(when).plus(-1000.0)).at(np.array([1000.0, 22_600.0]))[0]
    assert np.linalg.norm(places_m - site_m - [first_m, later_m], axis=1).max() < LEFT_OUT_M

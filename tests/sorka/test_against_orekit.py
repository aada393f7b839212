"""The real measurement against Orekit 13.1. tests/oracles/orekit_ranges.py wrote its numbers."""

import json
from pathlib import Path

import numpy as np
import pytest

from rangegate.tracking.geodesy import air_at
from rangegate.tracking.setup import Weather
from rangegate_kernel.constants import ARCSEC_RAD
from rangegate_kernel.light_time import flight
from rangegate_kernel.troposphere import mapping

PASSES = json.loads(Path(__file__).with_name("orekit_ranges.json").read_text())
each_pass = pytest.mark.parametrize("orekit", PASSES.values(), ids=PASSES)

LIGHT_TIME_M = 1e-3
POINT_AHEAD_ARCSEC = 0.002
TROPOSPHERE_M = 1e-3


def east_north_up(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    return np.column_stack(
        [np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)]
    )


def apart_arcsec(directions, angles_deg):
    return np.linalg.norm(directions - east_north_up(*np.transpose(angles_deg)), axis=1).max() / ARCSEC_RAD


@each_pass
def test_light_time_and_point_ahead(orekit):
    ends = zip(orekit["satellite_gcrs"], orekit["site_gcrs"], strict=True)
    paths = [flight(tuple(far[:3]), tuple(far[3:]), tuple(site[:3]), tuple(site[3:])) for far, site in ends]
    range_m, transmit, receive = map(np.array, zip(*paths, strict=True))
    axes = orekit["horizon_axes_gcrs"]
    assert range_m == pytest.approx(orekit["vacuum_range_m"], rel=0, abs=LIGHT_TIME_M)
    assert apart_arcsec(np.matvec(axes, transmit), orekit["transmit_deg"]) < POINT_AHEAD_ARCSEC
    assert apart_arcsec(np.matvec(axes, receive), orekit["receive_deg"]) < POINT_AHEAD_ARCSEC


@each_pass
def test_troposphere(orekit):
    air = air_at(orekit["site_itrf_m"], Weather(**orekit["weather"]), orekit["wavelength_nm"])
    delay_m = [air.zenith_m * mapping(air, np.sin(np.radians(elevation))) for _, elevation in orekit["transmit_deg"]]
    assert delay_m == pytest.approx(orekit["delay_m"], rel=0, abs=TROPOSPHERE_M)

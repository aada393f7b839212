"""The real measurement against Orekit 13.1. tests/oracles/orekit_ranges.py wrote its numbers."""

import json
from pathlib import Path

import numpy as np
import pytest

from rangegate.astro.bodies import tide_displacement_itrf_m
from rangegate.astro.dynamics import ForceModel, Orbit, propagate
from rangegate.astro.weather import Weather, air_at
from rangegate.formats.prior_file import read_prior
from rangegate.priors.sources import PriorOptions, resolve_prior
from rangegate.timescales import Instant
from rangegate.track.prior import Prior
from rangegate.track.setup import Observer, Preset, TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.constants import ARCSEC_RAD, LIGHT_M_S
from rangegate_kernel.measurements.light_time import flight, shapiro_delay_m
from rangegate_kernel.measurements.troposphere import mapping
from rangegate_stations.schema import Laser, Site, Station, Target

PASSES = json.loads(Path(__file__).with_name("orekit_ranges.json").read_text())
each_pass = pytest.mark.parametrize("orekit", PASSES.values(), ids=PASSES)

LIGHT_TIME_M = 1e-3
POINT_AHEAD_ARCSEC = 0.002
TROPOSPHERE_M = 1e-3
WHOLE_RANGE_M = 0.015
"""Orekit adds the observed wobble of the celestial pole, and we leave it out."""
WHOLE_AIM_ARCSEC = 0.01
TEME_ARCSEC = 0.04
"""Orekit ties SGP4's frame to the Earth through the precession of 1976, and we by sidereal time alone."""
KEPLER = ForceModel(degree=0, sun_and_moon=False, tides=False, relativity=False)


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
def test_shapiro_delay(orekit):
    ends = zip(orekit["satellite_gcrs"], orekit["site_gcrs"], strict=True)
    delay_m = [shapiro_delay_m(tuple(far[:3]), tuple(site[:3])) for far, site in ends]
    assert delay_m == pytest.approx(orekit["shapiro_m"], rel=0, abs=1e-6)


def test_the_shapiro_delay_of_lageos_overhead():
    twice_gm_over_c2_m = 0.008870056  # along a radius, the integral of 2GM / (c² r) is a logarithm
    delay_m = shapiro_delay_m((12_270e3, 0.0, 0.0), (6378e3, 0.0, 0.0))
    assert delay_m == pytest.approx(twice_gm_over_c2_m * np.log(12_270 / 6378), abs=1e-8)


def test_the_shapiro_delay_stays_finite_through_the_geocentre():
    assert 0 < shapiro_delay_m((-7e6, 0.0, 0.0), (6.4e6, 0.0, 0.0)) < 0.1


@each_pass
def test_troposphere(orekit):
    air = air_at(orekit["site_itrf_m"], Weather(**orekit["weather"]), orekit["wavelength_nm"])
    delay_m = [air.zenith_m * mapping(air, np.sin(np.radians(elevation))) for _, elevation in orekit["transmit_deg"]]
    assert delay_m == pytest.approx(orekit["delay_m"], rel=0, abs=TROPOSPHERE_M)


def pointing(orekit, t_s, preset):
    """Orekit's station does not ride the tide, so ours is set off by as much the other way."""
    start, target = (
        Instant.from_iso(orekit["start"]),
        Target(name="T", norad=99999, centre_of_mass_m=orekit["centre_of_mass_m"]),
    )
    if "element_set" in orekit:
        prior = resolve_prior(
            read_prior(orekit["element_set"], "set"), target, start, 700.0, options=PriorOptions(refit=False)
        )
    else:
        trajectory = propagate(Orbit.of(start, np.array(orekit["state_gcrs"]), KEPLER), -60.0, 700.0)
        prior = Prior("Kepler", trajectory.arc(start, -60.0, 700.0), np.diag([1e4] * 3 + [0.01] * 3), 1e-10)
    site_m = orekit["site_itrf_m"] - tide_displacement_itrf_m(orekit["site_itrf_m"], start.plus(t_s))
    station = Station(
        name="S", site=Site(position_itrf_m=tuple(site_m)), laser=Laser(wavelength_nm=orekit["wavelength_nm"])
    )
    setup = TrackSetup(start, target, prior, (Observer(station, Weather(**orekit["weather"])),), preset, steering=False)
    return Tracker(setup).pointing(np.array([t_s]))


@each_pass
@pytest.mark.parametrize("preset", [Preset.DEFAULT, Preset.SORKA, Preset.SORKA_1980])
def test_the_whole_tracker(orekit, preset):
    rows = [pointing(orekit, t_s, preset) for t_s in orekit["t_s"]]
    ours = type(rows[0])(*map(np.concatenate, zip(*rows, strict=True)))
    frame_m = 7.3e6 * TEME_ARCSEC * ARCSEC_RAD * ("element_set" in orekit)
    aim_arcsec = WHOLE_AIM_ARCSEC + frame_m / min(orekit["vacuum_range_m"]) / ARCSEC_RAD
    assert 0.5 * LIGHT_M_S * np.abs(ours.predicted_tof_s - orekit["tof_s"]).max() < WHOLE_RANGE_M + frame_m
    assert apart_arcsec(east_north_up(ours.azimuth_deg, ours.elevation_deg), orekit["transmit_deg"]) < aim_arcsec
    received = east_north_up(ours.receive_azimuth_deg, ours.receive_elevation_deg)
    assert apart_arcsec(received, orekit["receive_deg"]) < aim_arcsec

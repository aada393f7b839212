"""Writes Orekit's two-way ranges and directions for a few made-up passes, which the tests hold our geometry to.

    python tests/oracles/orekit_ranges.py

It needs Java and the `peers` packages. Orekit reads the same IERS table of the Earth's orientation as we do.
"""

import json
import math
import shutil
import tempfile
from pathlib import Path

import astropy_iers_data
import erfa
import orekit_jpype

orekit_jpype.initVM()

# ruff: disable[E402]
from java.io import File
from org.hipparchus.geometry.euclidean.threed import Vector3D
from org.orekit.bodies import GeodeticPoint, OneAxisEllipsoid
from org.orekit.data import DataContext, DirectoryCrawler
from org.orekit.estimation.measurements import GroundStation, ObservableSatellite, Range
from org.orekit.estimation.measurements.modifiers import RangeTroposphericDelayModifier, ShapiroRangeModifier
from org.orekit.frames import FramesFactory, TopocentricFrame
from org.orekit.models.earth.troposphere import MendesPavlisModel, TroposphericModelUtils
from org.orekit.models.earth.weather import ConstantPressureTemperatureHumidityProvider, PressureTemperatureHumidity
from org.orekit.models.earth.weather.water import CIPM2007
from org.orekit.orbits import KeplerianOrbit, PositionAngleType
from org.orekit.propagation.analytical import KeplerianPropagator
from org.orekit.propagation.analytical.tle import TLE, TLEPropagator
from org.orekit.time import AbsoluteDate, TimeScalesFactory
from org.orekit.utils import Constants, IERSConventions

# ruff: enable[E402]

OUTPUT = Path(__file__).resolve().parents[1] / "kernel/sorka/orekit_ranges.json"
LIGHT_M_S = Constants.SPEED_OF_LIGHT
FIRING_S = (0.0, 100.0, 239.5, 240.5, 300.0, 420.0, 600.0)

# The orbit is a, e, i, node, perigee and mean anomaly (m, degrees), or an element set's n (rev/day) in place of a.
# The air is pressure (hPa), temperature (K), humidity (%) and wavelength (nm).
PASSES = {
    "low, leap second": ("2016-12-31T23:56:00", (7.19e6, 0.02, 49.8, 10, 30, 25), 70, (1013, 284, 70, 532), 0.078),
    "high, midnight": ("2024-03-09T23:56:00", (1.227e7, 0.004, 109.8, 200, 80, 230), 2400, (760, 265, 20, 1064), 0.251),
    "navigation": ("2021-07-15T09:30:00", (2.96e7, 0.001, 56.0, 77, 0, 10), 5, (1002, 305, 95, 423), 0.7),
    "geostationary": ("1999-02-01T18:00:00", (4.2164e7, 0.0002, 0.05, 0, 0, 0), 900, (915, 280, 50, 694.3), 0.0),
    "element set": ("2023-10-02T03:10:00", (14.1, 0.003, 98.6, 120, 90, 200), 300, (985, 291, 60, 532), 0.0),
}  # fmt: skip


def load_tables(folder):
    shutil.copy(astropy_iers_data.IERS_A_FILE, folder)
    months = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
    Path(folder, "tai-utc.dat").write_text(
        "".join(
            f" {year} {months.split()[month - 1]}  1 =JD {sum(erfa.cal2jd(year, month, 1)):.1f}"
            f"  TAI-UTC= {seconds:11.7f} S + (MJD - 41317.) X 0.0      S\n"
            for year, month, seconds in erfa.leap_seconds.get()
            if year >= 1972
        )
    )
    DataContext.getDefault().getDataProvidersManager().addProvider(DirectoryCrawler(File(folder)))


def numbers(coordinates):
    return [*coordinates.getPosition().toArray(), *coordinates.getVelocity().toArray()]


def propagator_and_source(name, start, elements):
    size, e, *angles_deg = elements
    i, node, perigee, anomaly = map(math.radians, angles_deg)
    if name == "element set":
        motion_rad_s, epoch = size * math.tau / 86400, start.shiftedBy(-43200.0)
        made = TLE(99999, "U", 2020, 1, "A", 0, 1, epoch, motion_rad_s, 0.0, 0.0, e, i, perigee, node, anomaly, 1, 1e-5)
        lines = [str(made.getLine1()), str(made.getLine2())]
        return TLEPropagator.selectExtrapolator(TLE(*lines)), {"element_set": "\n".join(lines)}
    gcrf, gm = FramesFactory.getGCRF(), Constants.EGM96_EARTH_MU
    orbit = KeplerianOrbit(size, e, i, perigee, node, anomaly, PositionAngleType.MEAN, gcrf, start, gm)
    return KeplerianPropagator(orbit), {"state_gcrs": numbers(orbit.getPVCoordinates())}


def seen_from(site, when, ray, sign):
    """Azimuth and elevation of light that leaves (+1) or arrives (−1) along a ray, aberrated by the site's motion."""
    gcrf = FramesFactory.getGCRF()
    light = Vector3D(sign * LIGHT_M_S, ray.normalize(), -1.0, site.getPVCoordinates(when, gcrf).getVelocity())
    east, north, up = gcrf.getTransformTo(site, when).transformVector(light.scalarMultiply(float(sign))).toArray()
    return [math.degrees(math.atan2(east, north)) % 360, math.degrees(math.atan2(up, math.hypot(east, north)))]


def shot(propagator, site, troposphere, fired, centre_of_mass_m):
    gcrf = FramesFactory.getGCRF()
    station = GroundStation(site)
    for driver in (station.getPrimeMeridianOffsetDriver(), station.getPolarOffsetXDriver()):
        driver.setReferenceDate(fired)
    station.getPolarOffsetYDriver().setReferenceDate(fired)

    def echo(received, through_air=True):
        measurement = Range(station, True, received, 0.0, 1.0, 1.0, ObservableSatellite(0))
        measurement.addModifier(ShapiroRangeModifier(Constants.EGM96_EARTH_MU))
        if through_air:
            measurement.addModifier(RangeTroposphericDelayModifier(troposphere))
        return measurement.estimateWithoutDerivatives([in_gcrf(propagator, received)])

    received = fired  # Orekit dates a range by its reception, so find the one whose pulse left at `fired`.
    for _ in range(4):
        estimate = echo(received)
        received = received.shiftedBy(fired.durationFrom(estimate.getParticipants()[0].getDate()))
    left, bounced, _ = (participant.getPosition() for participant in estimate.getParticipants())
    _, source, arrived = (participant.getPosition() for participant in echo(fired).getParticipants())
    vacuum_range_m = echo(received, through_air=False).getEstimatedValue()[0]
    return {
        "satellite_gcrs": numbers(propagator.getPVCoordinates(fired, gcrf)),
        "site_gcrs": numbers(site.getPVCoordinates(fired, gcrf)),
        "vacuum_range_m": vacuum_range_m,
        "shapiro_m": vacuum_range_m - estimate.getOriginalEstimatedValue()[0],
        "delay_m": estimate.getEstimatedValue()[0] - vacuum_range_m,
        "tof_s": 2 * (estimate.getEstimatedValue()[0] - centre_of_mass_m) / LIGHT_M_S,
        "transmit_deg": seen_from(site, fired, bounced.subtract(left), 1),
        "receive_deg": seen_from(site, fired, source.subtract(arrived), -1),
        "horizon_axes_gcrs": [
            list(site.getTransformTo(gcrf, fired).transformVector(axis).toArray())
            for axis in (Vector3D.PLUS_I, Vector3D.PLUS_J, Vector3D.PLUS_K)
        ],
    }


def in_gcrf(propagator, when):
    gcrf = FramesFactory.getGCRF()
    orbit = KeplerianOrbit(propagator.getPVCoordinates(when, gcrf), gcrf, Constants.EGM96_EARTH_MU)
    return KeplerianPropagator(orbit).getInitialState()


def one_pass(name, start_utc, elements, height_m, air, centre_of_mass_m):
    start = AbsoluteDate(start_utc, TimeScalesFactory.getUTC())
    propagator, source = propagator_and_source(name, start, elements)
    itrf, midway = FramesFactory.getITRF(IERSConventions.IERS_2010, True), start.shiftedBy(300.0)
    earth = OneAxisEllipsoid(Constants.GRS80_EARTH_EQUATORIAL_RADIUS, Constants.GRS80_EARTH_FLATTENING, itrf)
    below = earth.transform(propagator.getPosition(midway, itrf), itrf, midway)
    aside_rad = 0.04 if name.startswith(("low", "element")) else 0.4
    place = GeodeticPoint(below.getLatitude() + aside_rad, below.getLongitude() + aside_rad, float(height_m))
    site = TopocentricFrame(earth, place, name)

    pressure_hpa, temperature_k, humidity_pct, wavelength_nm = map(float, air)
    vapour_pa = CIPM2007().waterVaporPressure(100 * pressure_hpa, temperature_k, humidity_pct / 100)
    weather = PressureTemperatureHumidity(height_m, 100 * pressure_hpa, temperature_k, vapour_pa, math.nan, math.nan)
    provider = ConstantPressureTemperatureHumidityProvider(weather)
    troposphere = MendesPavlisModel(provider, wavelength_nm, TroposphericModelUtils.NANO_M)

    shots = [shot(propagator, site, troposphere, start.shiftedBy(t_s), centre_of_mass_m) for t_s in FIRING_S]
    return source | {
        "start": start_utc,
        "site_itrf_m": list(earth.transform(place).toArray()),
        "weather": {"pressure_hpa": pressure_hpa, "temperature_k": temperature_k, "humidity_pct": humidity_pct},
        "wavelength_nm": wavelength_nm,
        "centre_of_mass_m": centre_of_mass_m,
        "t_s": FIRING_S,
        **{column: [row[column] for row in shots] for column in shots[0]},
    }


def as_lines(table):
    return ",\n".join(f"  {json.dumps(column)}: {json.dumps(values)}" for column, values in table.items())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as tables:
        load_tables(tables)
        passes = [f" {json.dumps(name)}: {{\n{as_lines(one_pass(name, *given))}\n }}" for name, given in PASSES.items()]
    OUTPUT.write_text("{\n" + ",\n".join(passes) + "\n}\n")

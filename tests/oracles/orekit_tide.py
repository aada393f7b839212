"""Prints how far Orekit's solid tide (IERS 2010, in full) moves some sites, for tests/orbits/test_ground_tide.py.

    python tests/oracles/orekit_tide.py

Orekit comes without an ephemeris, so brahe's analytic Sun and Moon stand in.
"""

import tempfile

import brahe as bh
import jpype
from orekit_ranges import load_tables  # starts Java

# isort: split
from org.hipparchus.geometry.euclidean.threed import Vector3D
from org.orekit.frames import FramesFactory
from org.orekit.models.earth.displacement import TidalDisplacement
from org.orekit.time import AbsoluteDate, TimeScalesFactory
from org.orekit.utils import Constants, IERSConventions, TimeStampedPVCoordinates

CASES = (
    ("2024-03-10T12:00:00", (4_033_463.0, 23_662.0, 4_924_305.0)),
    ("2024-03-10T18:00:00", (4_033_463.0, 23_662.0, 4_924_305.0)),
    ("2021-06-24T04:00:00", (-2_389_008.0, 5_043_330.0, -3_078_524.0)),
    ("2017-12-03T10:00:00", (-5_466_065.0, -2_404_338.0, 2_242_108.0)),
    ("2012-09-01T03:00:00", (1_202_434.0, 252_632.0, 6_237_772.0)),
)


@jpype.JImplements("org.orekit.utils.PVCoordinatesProvider")
class Body:
    def __init__(self, position_gcrf_m):
        self._position_gcrf_m = position_gcrf_m

    @jpype.JOverride
    def getPVCoordinates(self, date, frame):
        position_m = Vector3D(*map(float, self._position_gcrf_m(bh.Epoch(str(date)[:19] + "Z"))))
        still = TimeStampedPVCoordinates(date, position_m, Vector3D.ZERO)
        return FramesFactory.getGCRF().getTransformTo(frame, date).transformPVCoordinates(still)


def main():
    iers, utc = IERSConventions.IERS_2010, TimeScalesFactory.getUTC()
    ratios = Constants.JPL_SSD_SUN_EARTH_PLUS_MOON_MASS_RATIO, Constants.JPL_SSD_EARTH_MOON_MASS_RATIO
    bodies = Body(bh.sun_position), Body(bh.moon_position)
    tide = TidalDisplacement(Constants.IERS2010_EARTH_EQUATORIAL_RADIUS, *ratios, *bodies, iers, False)
    arguments, itrf = iers.getNutationArguments(TimeScalesFactory.getUT1(iers, True)), FramesFactory.getITRF(iers, True)
    for when, site_m in CASES:
        moved_m = tide.displacement(arguments.evaluateAll(AbsoluteDate(when, utc)), itrf, Vector3D(*site_m))
        print((when, site_m, tuple(round(float(x), 4) for x in moved_m.toArray())))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as tables:
        load_tables(tables)
        main()

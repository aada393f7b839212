"""Small invented files of every kind, and what the readers make of a file as plain values that can be compared."""

import dataclasses
import json

import numpy as np
from hypothesis import settings

from rangegate.formats.cpf import read_cpf
from rangegate.formats.crd import read_crd
from rangegate.formats.detect import kind_of
from rangegate.formats.observations import read_observations, read_path
from rangegate.formats.omm import read_omm
from rangegate.formats.sinex import read_sinex
from rangegate.formats.sp3 import read_sp3_orbits
from rangegate.formats.tle import read_tles
from rangegate_stations.schema import Site, Station, Target

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)

STATION = Station(name="Test", code="TEST", pad=7840, site=Site(position_itrf_m=(4033463.0, 23662.0, 4924305.0)))
TARGET = Target(name="jason2", norad=33105, cospar="2008-032A", centre_of_mass_m=0.25)

CRD = """\
H1 CRD 2 2026 4 21 4
H2 TEST 7840 35 1 4 ILRS
H3 jason2 803201 1025 -1 0 1 1
H4 0 2026 4 21 3 10 0 2026 4 21 3 12 0 0 0 0 0 1 0 2 0
C0 0 532.080 std
40 11300.0 0 std 100 90 122.9 105000.0 0.0 35.4 na na na 2 2 0 3 na
20 11400.000 1010.00 280.00 60 0
10 11400.250000000000 0.012000000001 std 2 2 0 0 na na
30 11401.000 120.5000 30.2500 0 3 1 na na
10 11410.500000100000 0.011900000002 std 2 1 0 0 -na na
10 11420.750000000000 0.011800000003 std 2 0 0 0 -1 -1
20 11420.000 1012.00 282.00 70 0
H8
H9
"""


def circle_m(t_s):
    """A smooth stand-in for an orbit, whose true position is known at any time."""
    angle = 1e-3 * np.asarray(t_s, float)
    return 7.2e6 * np.column_stack([np.cos(angle), 0.6 * np.sin(angle), 0.8 * np.sin(angle)])


def cpf(rows):
    """From rows of direction, MJD, second of day, leap-second flag and position."""
    records = "".join(
        f"10 {direction} {mjd} {second:13.6f} {leap:2d} {x:17.3f} {y:17.3f} {z:17.3f}\n"
        for direction, mjd, second, leap, (x, y, z) in rows
    )
    return (
        "H1 CPF  1  TST 2026  4 21  0  6111 jason2\n"
        "H2   803201 1025    33105 2026  4 21  0  0  0 2026  4 21  0 29  0    60 1 1  0 0 0\n"
        f"H9\n{records}99\n"
    )


CPF = cpf((0, 61151, t, 0, circle_m(t)[0]) for t in range(0, 1800, 60))


def with_checksum(line):
    return line[:68] + str(sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10)


def tle(number="33105", designator="08032A", epoch="26110.50000000", bstar=" 12345-4", motion="12.80930000"):
    first = f"1 {number}U {designator:8} {epoch} -.00000050  00000-0 {bstar} 0  999"
    second = f"2 {number}  66.0400   5.1234 0007900 270.5000  89.5000 {motion} 1234"
    return f"{with_checksum(first)}\n{with_checksum(second)}\n"


TLE = "JASON 2\n" + tle()

OMM = {
    "OBJECT_NAME": "JASON 2",
    "OBJECT_ID": "2008-032A",
    "EPOCH": "2026-04-20T12:00:00.000000",
    "MEAN_MOTION": 12.8093,
    "ECCENTRICITY": 0.00079,
    "INCLINATION": 66.04,
    "RA_OF_ASC_NODE": 5.1234,
    "ARG_OF_PERICENTER": 270.5,
    "MEAN_ANOMALY": 89.5,
    "NORAD_CAT_ID": 33105,
    "BSTAR": 1.2345e-05,
}


def omm(syntax, *messages):
    if syntax == "json":
        return json.dumps(messages, indent=1)
    if syntax == "csv":
        return "".join(",".join(map(str, row)) + "\n" for row in (messages[0], *(one.values() for one in messages)))
    if syntax == "kvn":
        return "".join("CCSDS_OMM_VERS = 2.0\n" + "".join(f"{k} = {v}\n" for k, v in one.items()) for one in messages)
    bodies = ("".join(f"<{key}>{value}</{key}>\n" for key, value in one.items()) for one in messages)
    segments = "".join(f"<omm><body><segment>\n{body}</segment></body></omm>\n" for body in bodies)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n{segments}</ndm>\n'


SINEX = """\
%=SNX 2.02 TST 26:001:00000 TST 00:001:00000 26:001:00000 C 00009 2 S
+SITE/ID
 1234  A 10000S001 L Equator    TEST FIXED   90  0  0.0   0  0  0.0     0.0     12340101
-SITE/ID
+SOLUTION/EPOCHS
 1234  A    1 C 00:001:00000 19:365:00000 10:001:00000
 1234  A    2 C 20:001:00000 00:000:00000 23:001:00000
-SOLUTION/EPOCHS
+SOLUTION/ESTIMATE
     1 STAX   1234  A    1 15:001:00000 m    2 0.000000000000000E+00 0.1E-02
     2 STAY   1234  A    1 15:001:00000 m    2 0.637813600000000E+07 0.1E-02
     3 STAZ   1234  A    1 15:001:00000 m    2 0.000000000000000E+00 0.1E-02
     4 STAX   1234  A    2 15:001:00000 m    2 0.000000000000000E+00 0.1E-02
     5 STAY   1234  A    2 15:001:00000 m    2 0.637813700000000D+07 0.1E-02
     6 STAZ   1234  A    2 15:001:00000 m    2 0.000000000000000E+00 0.1E-02
     7 VELX   1234  A    2 15:001:00000 m/y  2 -.200000000000000E-01 0.1E-04
     8 VELY   1234  A    2 15:001:00000 m/y  2 0.000000000000000E+00 0.1E-04
     9 VELZ   1234  A    2 15:001:00000 m/y  2 0.100000000000000E-01 0.1E-04
-SOLUTION/ESTIMATE
+SITE/ECCENTRICITY
 1234  A    1 L 20:001:00000 00:000:00000 UNE   3.0000-1490.101-4030.630        12340101
-SITE/ECCENTRICITY
%ENDSNX
"""

SP3 = (
    "#cP2026  4 21  0  0  0.00000000      12   SLR   ECF FIT TEST\n"
    "%c L  cc GPS ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc\n"
    + "".join(
        f"*  2026  4 21  0 {minute:2d}  0.00000000\nPL27{x / 1e3:14.6f}{y / 1e3:14.6f}{z / 1e3:14.6f} 999999.999999\n"
        for minute, (x, y, z) in enumerate(circle_m(60 * np.arange(12)))
    )
    + "EOF\n"
)

OBSERVATIONS = """\
time,station,range_m,range_rate_m_s,azimuth_deg,elevation_deg,angle_sigma_arcsec
2026-04-21T03:10:02.0000001Z,7840,1498962.29,,,,
2026-04-21T03:10:01.5Z,7840,,-4321.5,120.5,30.25,2
2026-04-21T03:10:05Z,7839,,,200.25,45.5,2
"""

PATH = """\
time,latitude_deg,longitude_deg,height_m,heading_deg,pitch_deg,roll_deg
2026-04-21T03:10:00Z,0,90,1000.5,90,2.5,0
2026-04-21T03:10:10Z,0,90.02,1000.5,90,2.5,-1.5
"""

FILES = {
    "crd": CRD,
    "cpf": CPF,
    "tle": TLE,
    **{syntax: omm(syntax, OMM) for syntax in ("json", "csv", "kvn", "xml")},
    "sinex": SINEX,
    "sp3": SP3,
    "observations": OBSERVATIONS,
    "path": PATH,
}

_READERS = {
    "crd": read_crd,
    "cpf": read_cpf,
    "tle": read_tles,
    "omm": read_omm,
    "sinex": read_sinex,
    "sp3": read_sp3_orbits,
    "observations": read_observations,
    "path": read_path,
}
_OF_LAYOUT = {"line", "lines", "skipped_lines", "site_names", "original"}


def content(text):
    """All that a file says, apart from line numbers and the letter case of names."""
    return _plain(_READERS[kind_of(text)](text, "file"))


def _plain(value):
    if dataclasses.is_dataclass(value):
        value = vars(value)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if key not in _OF_LAYOUT}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return str(value).lower()

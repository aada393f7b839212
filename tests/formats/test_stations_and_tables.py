"""SINEX, SP3, and the CSV tables of observations and paths."""

from unittest.mock import ANY

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from formats.samples import OBSERVATIONS, PATH, SINEX, SP3, circle_m, content
from rangegate.errors import InputError
from rangegate.formats.observations import read_observations, read_path
from rangegate.formats.sinex import read_sinex
from rangegate.formats.sp3 import read_sp3
from rangegate.formats.text import read_text
from rangegate.timescales import Instant

YEAR_2015, YEAR_2025 = 57023, 57023 + 3652.5


def test_a_station_moves_with_its_plate_and_stands_on_its_eccentricity():
    station, notes = read_sinex(SINEX, "file").station(1234, YEAR_2025)
    assert (station.name, station.pad, notes) == ("Equator", 1234, ())
    # At 90° east on the equator, up is +y, north is +z and east is -x.
    assert_allclose(station.site.position_on(YEAR_2025), [4030.630 - 0.2, 6378140, -1490.101 + 0.1], rtol=0, atol=1e-6)


def test_an_earlier_date_gets_the_earlier_solution_and_a_warning_for_its_eccentricity():
    station, (note,) = read_sinex(SINEX, "file").station(1234, YEAR_2015)
    assert station.site.position_on(YEAR_2015) == (0, 6378136, 0)
    assert note == "station 1234 has no eccentricity on 2015-01-01, so it is taken as zero"


def test_eccentricities_from_another_file_on_cartesian_axes():
    block = "+SITE/ECCENTRICITY\n 1234 A 1 L 00:000:00000 15:001:86399 XYZ 1.0 2.0 3.0\n-SITE/ECCENTRICITY\n"
    station, _ = read_sinex(SINEX, "file").station(1234, YEAR_2015 + 0.999999, read_sinex(block, "other"))
    assert station.site.position_itrf_m == (1, 6378138, 3)


def test_real_stations_lie_where_the_catalogue_describes_them(shared_data):
    positions, eccentricities = (
        read_sinex(read_text(shared_data / "stations" / name), name) for name in ("slrf2020.snx", "ecc_une.snx")
    )
    marker, _ = positions.station(7110, 61151)
    telescope, notes = positions.station(7110, 61151, eccentricities)
    rise_m = np.linalg.norm(telescope.site.position_itrf_m) - np.linalg.norm(marker.site.position_itrf_m)
    assert (marker.site.position_itrf_m[0], notes) == (-2386278.76756282, (ANY,))
    assert "earthquake" in notes[0]
    assert rise_m == pytest.approx(3.1895, abs=2e-4)
    assert "no eccentricity" in positions.station(7306, 61151, eccentricities)[1][0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SINEX.replace("0.637813700000000D+07", "0.6378137D+04"), "line 13: station 1234 is not on the Earth"),
        (SINEX.replace("m/y ", "mm/y"), "line 16: VELX is in 'mm/y'"),
        (SINEX.replace("VELZ", "XXXX"), "line 13: station 1234 lacks VELZ"),
        (SINEX[: SINEX.index("     7 VELX")], "cut short"),
        (SINEX.replace("20:001:00000 00", "2020-01-01 00"), "line 7: '2020-01-01' is not a time"),
        (SINEX.replace("1234", "4321"), "station 1234 is not in file"),
    ],
    ids=range(6),
)
def test_a_bad_sinex_file_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read_sinex(text, "file").station(1234, YEAR_2025)


@pytest.mark.parametrize(("system", "first"), [("GPS", "2026-04-20T23:59:42Z"), ("UTC", "2026-04-21T00:00:00Z")])
def test_an_sp3_orbit_in_its_own_time_system(system, first):
    orbit = read_sp3(SP3.replace("GPS", system), "file")
    assert_allclose(
        orbit.positions_itrf_m(Instant.from_iso(first), np.array([333.0])), circle_m(333), rtol=0, atol=2e-3
    )


def test_an_sp3_file_of_several_satellites_and_unknown_positions():
    text = SP3.replace(
        "EOF", "PL28   7000.000000      0.000000      0.000000\nPL29      0.000000      0.000000 0.000000"
    )
    assert read_sp3(text, "file", "l28").position_itrf_m.tolist() == [[7e6, 0, 0]]
    with pytest.raises(InputError, match=r"choose one of its satellites: L27, L28$"):
        read_sp3(text, "file")


def test_observations_come_by_station_and_in_time_order():
    first, second = read_observations(OBSERVATIONS, "file")
    assert (first.station, first.start.iso(), first.lines.tolist()) == ("7840", "2026-04-21T03:10:01Z", [3, 2])
    assert_allclose(first.t_s, [0.5, 1.0000001], rtol=0, atol=1e-10)
    assert_allclose(first.tof_s, [np.nan, 0.01], rtol=1e-15)
    assert_array_equal(first.range_rate_m_s, [-4321.5, np.nan])
    assert (second.start, *second.t_s, *second.azimuth_deg, *second.angle_sigma_arcsec) == (first.start, 4, 200.25, 2)


def test_a_path_from_geodetic_or_cartesian_columns():
    path = read_path(PATH, "file")
    assert_allclose(path.position_itrf_m[0], [0, 6379137.5, 0], rtol=0, atol=1e-6)
    assert (path.t_s.tolist(), path.attitude_deg[1].tolist()) == ([0, 10], [90, 2.5, -1.5])
    path = read_path("z_m,time,x_m,y_m\n3,2026-04-21T03:10:00Z,7e6,2\n4,2026-04-21T03:11:00Z,7e6,2", "file")
    assert (path.position_itrf_m[0].tolist(), path.attitude_deg) == ([7e6, 2, 3], None)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", ", ").replace("T03", " 03").replace("Z", ""),
        lambda text: text.replace("T03", "T05").replace("Z", "+02:00"),
        lambda text: "Exported, at some time\n,,\n" + text.replace("\n", ",,\n,,,\n"),
        lambda text: text.replace("\n", ',"a remark, quoted"\n'),
        lambda text: text.replace("\n", ',"of two\nlines" \n').replace('"of two\nlines"', "remark", 1),
        lambda text: text.replace("7840", "7840.0"),
    ],
    ids=["decimal commas", "tabs", "spaces", "zone", "title and empty cells", "another column", "line break", "pad"],
)
def test_tables_as_spreadsheets_save_them(saved):
    for text in (OBSERVATIONS, PATH):
        assert content(saved(text)) == content(text)


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_observations, OBSERVATIONS.replace("range_m,", "range_km,"), "line 1: .*'range_km'.*range_m"),
        (read_observations, OBSERVATIONS.replace("azimuth", "azimut"), "line 1: .*'azimut_deg'.*azimuth_deg"),
        (read_observations, OBSERVATIONS.replace("time", "epoch"), "line 1: the header row has no column `time`"),
        (read_observations, OBSERVATIONS.replace("45.5", ""), "line 4: azimuth_deg and elevation_deg go together"),
        (read_observations, OBSERVATIONS.replace("45.5", "145.5"), "line 4: elevation_deg is '145.5'"),
        (read_observations, OBSERVATIONS.replace("45.5", "45,5"), "line 4: the row has 8 cells"),
        (read_observations, OBSERVATIONS[:-6], "line 4: the row has 6 cells"),
        (read_observations, OBSERVATIONS.replace("7839", ""), "line 4: the row names no station"),
        (read_observations, OBSERVATIONS.replace("7839", '"7839'), "line 4: a quotation mark is never closed"),
        (read_path, PATH.replace(":10Z", ":00Z"), "line 3: an earlier row has the same time"),
        (read_path, PATH.replace("-1.5", ""), "line 3: every row needs all of heading_deg"),
        (read_path, "time,x_m,y_m,z_m\n2026-04-21T03:10:00Z,7000,0,0", "line 2: the position lies inside the Earth"),
    ],
    ids=range(12),
)
def test_a_bad_table_is_named_with_its_line(reader, text, message):
    with pytest.raises(InputError, match=f"^file, {message}"):
        reader(text, "file")

import gzip
import subprocess
import sys

import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.formats.sinex import read_sinex
from rangegate.formats.text import read_text
from rangegate_stations.profiles import (
    builtin_profiles,
    find_profile,
    load_profile,
    parse_profile,
    profile_toml,
    resolve_profile,
)

PROFILE = """\
name = "Zürich"  # a comment
pad = 9001

[site]
latitude_deg = 45
longitude_deg = 90
height_m = 0

[laser]
wavelength_nm = 1064

[mount]
sun_avoidance_deg = 20
model_arcsec = { IA = 12.5, NPAE = -3 }

[horizon]
mask_deg = [
    [0, 12],
    [90, 25],
]
"""
GEODETIC = "latitude_deg = 45\nlongitude_deg = 90\nheight_m = 0"


def profile_command(*words):
    command = [sys.executable, "-m", "rangegate", "profile", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_site_may_be_given_by_latitude_longitude_and_height():
    station = parse_profile(PROFILE)
    assert station.site.position_itrf_m == pytest.approx((0, 4_517_590.879, 4_487_348.409), abs=1e-3)  # GRS80
    assert station.mount.model_arcsec == {"IA": 12.5, "NPAE": -3}
    assert station.gate.min_half_width_ns == 50


@pytest.mark.parametrize(
    "data",
    [
        PROFILE.replace("\n", "\r\n").encode(),
        PROFILE.replace("\n", "\r").encode(),
        PROFILE.encode("utf-8-sig"),
        PROFILE.encode("utf-16"),
        PROFILE.encode("utf-16-be"),
        PROFILE.encode("latin-1"),
        gzip.compress(PROFILE.encode()),
        PROFILE.replace(" = ", "\t=\xa0").encode(),
        PROFILE.replace("[laser]", "[Laser]").replace("pad", "PAD").replace("NPAE", "npae").encode(),
    ],
    ids=range(9),
)
def test_files_as_people_have_them_read_as_a_clean_one(tmp_path, data):
    (tmp_path / "station").write_bytes(data)
    assert load_profile(tmp_path / "station") == parse_profile(PROFILE)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("wavelength_nm", "wavelenght_nm", 10, "did you mean wavelength_nm?"),
        ("wavelength_nm", "wavelength", 10, "did you mean wavelength_nm?"),
        ("wavelength_nm", "jitter_ps", 10, "belongs under [detector]"),
        ("[laser]", "[lazer]", 9, "did you mean laser?"),
        ("latitude_deg", "lattitude_deg", 5, "did you mean latitude_deg?"),
        ("1064", "1.064", 10, "looks like micrometres"),
        ("1064", "1.064e-6", 10, "looks like metres"),
        ("= 20", "= 0.35", 13, "looks like radians"),
        ("sun_avoidance_deg = 20", "azimuth_limits_deg = [-4.7, 4.7]", 13, "looks like radians"),
        (GEODETIC, "position_itrf_m = [4033.463, 23.662, 4924.305]", 5, "looks like kilometres"),
        (GEODETIC, "position_itrf_m = [50.9, 0.3, 75]", 5, "not on the ground"),
        (GEODETIC, "position_itrf_m = [4033463, 4924305]", 5, "too few numbers"),
        ("height_m = 0", "", 4, "give either"),
        ("= 45", "= 145", 5, "less than or equal to 90, not 145"),
        ("1064", "nan", 10, "finite"),
        ("1064", "true", 10, "not true or false"),
        ("1064", "1064 nm", 10, "not TOML"),
        ("sun_avoidance_deg = 20", "azimuth_limits_deg = [270, -270]", 13, "lower limit must come first"),
        ("NPAE", "NPAX", 14, "'NPAX' is not a term"),
        ("[90, 25]", "[90, 95]", 17, "not 95"),
        ('name = "Zürich"', "", 1, "name: is missing"),
        ("Zürich", "\\u001b[2J", 1, "control characters"),
        ("pad", '"a\\nb"', 1, "unknown key"),
    ],
)
def test_a_fault_gets_one_line_with_its_place_and_cause(old, new, line, words):
    with pytest.raises(InputError) as refusal:
        parse_profile(PROFILE.replace(old, new), "my.toml")
    message = str(refusal.value)
    assert message.startswith(f"my.toml, line {line}: ")
    assert words in message
    assert message.isprintable()


def test_damaged_profiles_are_read_or_refused_but_never_crash():
    rng = np.random.default_rng(1)
    pieces = ["[", "]", "=", '"', "1e999", "9" * 400, "{}", "[[site]]", "\n", ".", "-", "1979-05-27", "[]", "\0", ","]
    refused = 0
    for _ in range(500):
        at = rng.integers(len(PROFILE))
        try:
            parse_profile(PROFILE[:at] + pieces[rng.integers(len(pieces))] + PROFILE[at + rng.integers(4) :])
        except InputError as refusal:
            assert str(refusal).isprintable()
            refused += 1
    assert refused > 300


def test_a_written_profile_reads_back_the_same():
    for station in (parse_profile(PROFILE.replace("Zürich", 'a \\"b\\" \\\\ 🛰')), *builtin_profiles()):
        assert parse_profile(profile_toml(station)) == station


def test_profiles_are_found_by_name_code_or_pad_and_own_ones_first():
    assert find_profile("herstmonceux") is find_profile("HERL") is find_profile(7840) is resolve_profile("7840")
    own = parse_profile(PROFILE.replace("9001", "7840"))
    assert find_profile("7840", [own]) is own
    assert find_profile("na", [own]) is None
    with pytest.raises(InputError, match="did you mean kootwijk"):
        resolve_profile("kootwyk")
    with pytest.raises(InputError, match="No such file"):
        resolve_profile("absent.toml")


def test_built_in_sites_are_the_catalogues(shared_data):
    positions, eccentricities = (
        read_sinex(read_text(shared_data / "stations" / name), name) for name in ("slrf2020.snx", "ecc_une.snx")
    )
    for station in builtin_profiles():
        mjd = 44_400 if station.name == "Kootwijk" else 61_150
        surveyed, _ = positions.station(station.pad, mjd, eccentricities)
        assert station.site.position_on(mjd) == pytest.approx(surveyed.site.position_on(mjd), abs=1e-3)


def test_the_command_makes_a_profile_from_sinex_and_overwrites_nothing(shared_data, tmp_path):
    folder, out = shared_data / "stations", tmp_path / "mine.toml"
    words = 7090, "--stations", folder / "slrf2020.snx", "--eccentricities", folder / "ecc_une.snx", "--out", out
    assert profile_command(*words, "--date", "2026-04-21").returncode == 0
    assert load_profile(out).site.position_itrf_m == pytest.approx(find_profile(7090).site.position_itrf_m, abs=1e-3)
    out.write_text("my own")
    again = profile_command(*words)
    assert (again.returncode, out.read_text()) == (2, "my own")
    assert "exists already" in again.stderr

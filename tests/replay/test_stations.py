import numpy as np
import pytest

from rangegate.errors import InputError
from rangegate.replay.stations import StationDirectory
from rangegate_stations.profiles import profile_toml, resolve_profile
from rangegate_stations.schema import Detector

MJD = 61_150.0


@pytest.fixture
def profile(tmp_path):
    def write(**changes):
        station = resolve_profile("graz").model_copy(update={"detector": Detector(system_delay_ns=12.0), **changes})
        (tmp_path / "own.toml").write_text(profile_toml(station))
        return str(tmp_path / "own.toml")

    return write


@pytest.fixture
def sinex(shared_data):
    return shared_data / "stations/slrf2020.snx", shared_data / "stations/ecc_une.snx"


@pytest.mark.parametrize("key", [7840, "7840", "herstmonceux", "HERL"])
def test_a_built_in_profile_by_pad_name_or_code(key):
    assert StationDirectory.load().find(key, MJD).station.pad == 7840


def test_the_users_profile_goes_before_the_built_in_one(profile):
    directory = StationDirectory.load(profile())
    assert [directory.find(key, MJD).station.detector.system_delay_ns for key in (7839, None, 7840)] == [12, 12, 0]


def test_a_profile_with_no_pad_stands_for_any(profile):
    station = StationDirectory.load(profile(pad=0)).find(1234, MJD).station
    assert (station.pad, station.detector.system_delay_ns) == (1234, 12)


def test_a_key_is_never_read_as_a_path(profile):
    with pytest.raises(InputError, match="no station is called"):
        StationDirectory.load().find(profile(), MJD)


@pytest.mark.parametrize(("key", "cause"), [(1234, "station 1234 has no profile"), (None, "no station is named")])
def test_an_unknown_station(key, cause):
    with pytest.raises(InputError, match=cause):
        StationDirectory.load().find(key, MJD)


def test_sinex_gives_a_generic_profile_even_where_one_is_built_in(sinex):
    station = StationDirectory.load(None, *sinex).find(7840, MJD).station
    assert station.laser.beam_half_angle_arcsec is None
    assert np.allclose(station.site.position_on(MJD), resolve_profile("7840").site.position_on(MJD), atol=0.01, rtol=0)


def test_sinex_gives_the_position_and_the_users_profile_the_hardware(sinex, profile):
    station = StationDirectory.load(profile(pad=7840), *sinex).find(7840, MJD).station
    assert station.detector.system_delay_ns == 12
    assert station.site == StationDirectory.load(None, *sinex).find(7840, MJD).station.site


def test_a_missing_eccentricity_is_a_warning(sinex):
    assert "eccentricity" in StationDirectory.load(None, *sinex).find(7306, MJD).warnings[0]

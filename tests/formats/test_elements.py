import json
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sgp4.api import Satrec

from formats.samples import CPF, OMM, TLE, omm, seeded, tle, with_checksum
from rangegate.errors import InputError
from rangegate.formats.identifiers import cospar_of_ilrs, ilrs_of_cospar
from rangegate.formats.prior_file import choose_target, read_prior
from rangegate.formats.text import read_text
from rangegate.timescales import Instant
from rangegate_stations.schema import Target

PASS = Instant.from_iso("2026-04-21T03:10:00Z")
SYNTAXES = ["json", "csv", "kvn", "xml"]


def only_set(text):
    source = read_prior(text, "file")
    assert not source.failures
    (one,) = source.sets
    return one


def assert_propagates_as_sgp4_reads_it(one, first, second):
    error, position_km, velocity_km_s = Satrec.twoline2rv(first, second).sgp4_tsince(600.0)
    assert error == 0
    expected = 1e3 * np.array([[*position_km, *velocity_km_s]])
    assert_allclose(one.states_teme(one.epoch, np.array([36_000.0])), expected, rtol=0, atol=1e-3)


@seeded
@given(
    number=st.from_regex(r"[1-9A-HJ-NP-Z][0-9]{4}| {2}[1-9][0-9]{2}|00[1-9][0-9]{2}", fullmatch=True),
    designator=st.sampled_from(["08032A", "", "99025ABC", "58  2B"]),
    year=st.integers(0, 99),
    day=st.floats(1, 365.9),
    padding=st.sampled_from("0 "),
    bstar=st.from_regex(r"[ +-][0-9]{5}-[4-9]| 00000[+-]0", fullmatch=True),
    motion=st.floats(0.9, 15),
    collapsed=st.booleans(),
)
def test_any_set_propagates_as_the_sgp4_package_reads_it(
    number, designator, year, day, padding, bstar, motion, collapsed
):
    text = tle(number, designator, f"{year:02d}{day:{padding}>12.8f}", bstar, f"{motion:11.8f}")
    one = only_set(re.sub(" +", " ", text) if collapsed else text)
    satrec = Satrec.twoline2rv(*text.splitlines())
    assert one.target.norad == satrec.satnum
    assert one.epoch.mjd == pytest.approx(satrec.jdsatepoch - 2_400_000.5 + satrec.jdsatepochF, abs=1e-10, rel=0)
    assert_propagates_as_sgp4_reads_it(one, *text.splitlines())


def test_real_sets_propagate_as_the_sgp4_package_reads_them(shared_data):
    for path in shared_data.glob("*/prior.tle"):
        lines = read_text(path).splitlines()
        for first, second in zip(lines[::2], lines[1::2], strict=True):
            assert_propagates_as_sgp4_reads_it(only_set(f"{first}\n{second}"), first, second)


@pytest.mark.parametrize("title", ["JASON 2", "0 JASON 2", "  JASON 2      "])
def test_name_lines(title):
    assert only_set(f"{title}\n{tle()}").target == Target(name="JASON 2", norad=33105, cospar="2008-032A")


def test_a_name_that_begins_like_an_element_line():
    assert only_set(f"1 2 3 SAT\n{tle()}").target.name == "1 2 3 SAT"


@pytest.mark.parametrize("syntax", SYNTAXES)
def test_an_omm_is_the_same_set_as_its_tle(syntax):
    assert only_set(omm(syntax, OMM)) == only_set(TLE)
    both = read_prior(omm(syntax, OMM, OMM | {"NORAD_CAT_ID": 270_000_001}), "file")
    assert [target.norad for target in both.targets()] == [33105, 270_000_001]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({key: str(value) for key, value in OMM.items()} | {"DECAY_DATE": None}),
        json.dumps({"request": {"count": 1}, "data": [OMM]}),
        omm("kvn", OMM | {"EPOCH": "2026-110T12:00:00", "MEAN_MOTION": "12.8093 [rev/day]", "BSTAR": ".12345E-4"}),
        "sep=;\n" + omm("csv", OMM).replace(",", ";").replace(".", ","),
        omm("csv", {key.replace("_", " ").title(): value for key, value in OMM.items()}),
        "".join('"' + line.replace(",", '","') + '"\n' for line in omm("csv", OMM).splitlines()),
        re.sub("<(/?)([A-Za-z])", r"<\1n:\2", omm("xml", OMM)),
    ],
    ids=["strings", "wrapped", "units and day of year", "spreadsheet", "words", "quoted", "namespace"],
)
def test_omm_as_services_and_spreadsheets_give_it(text):
    assert only_set(text) == only_set(TLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TLE.replace("66.04", "66.05"), "line 3: bad checksum"),
        (TLE.replace("26110", "26111"), "line 2: bad checksum"),
        (TLE[:-30], "line 3: this is not line 2 of an element set: it has 40 characters"),
        (TLE.splitlines()[1], "line 1: the element set's second line is missing"),
        (TLE.splitlines()[2], "line 1: the element set's first line is missing"),
        (tle()[:70] + tle("33106")[70:], "line 2: the two lines are of different objects"),
        (tle(motion=" 0.00000000"), "line 2: the mean motion"),
        (with_checksum(tle().replace(" 0  999", " 4  999")) + tle()[69:], "line 1: the set is for SGP4-XP"),
        (omm("kvn", OMM | {"TIME_SYSTEM": "TAI"}), "line 1: TIME_SYSTEM is 'TAI'"),
        (omm("xml", OMM | {"MEAN_ELEMENT_THEORY": "DSST"}), "line 3: MEAN_ELEMENT_THEORY is 'DSST'"),
        (omm("csv", OMM | {"EPOCH": "04/05/2026 12:00"}), "line 2: '04/05/2026 12:00' is ambiguous"),
        (omm("json", OMM | {"BSTAR": None}), "message 1: BSTAR is missing"),
        (omm("json", OMM | {"INCLINATION": float("nan")}), "INCLINATION is 'NaN'"),
        (omm("json", OMM)[:-20], "line 13: this is not JSON"),
        (omm("xml", OMM)[:-20], "line 15: this is not XML"),
        (omm("xml", OMM).replace("<ndm>", '<!DOCTYPE ndm [<!ENTITY a "b">]><ndm>'), "no XML entities"),
    ],
    ids=range(16),
)
def test_a_bad_set_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=f"^file.*{message}"):
        read_prior(text, "file")


@pytest.fixture(scope="module")
def catalogue():
    others = "".join(f"DEBRIS\n{tle(f'{number:05d}', '99025A')}" for number in range(40_000, 40_200))
    bad = tle("50000", "21001A").replace("66.04", "66.05")
    own = tle(epoch="26111.50000000") + TLE + tle(epoch="26109.50000000") + TLE
    return read_prior(others + bad + own, "file")


@pytest.mark.parametrize(
    "header",
    [
        Target(name="jason2", norad=33105),
        Target(name="jason2", cospar=cospar_of_ilrs("803201")),
        Target(name="jason2", norad=33105, cospar="1999-025A"),
    ],
)
def test_a_pass_gets_its_own_targets_earlier_sets(catalogue, header):
    epochs = [one.epoch.iso() for one in catalogue.before(header, PASS)]
    assert epochs == ["2026-04-19T12:00:00Z", "2026-04-20T12:00:00Z"]


def test_a_catalogue_says_why_it_has_nothing_for_a_pass(catalogue):
    assert "line 602: bad checksum" in catalogue.notes[0]
    for target, when, cause in [
        (Target(name="new", norad=50000), PASS, "line 602: bad checksum"),
        (Target(name="lageos1", norad=8820), PASS, r"no element set of lageos1 \(8820\)$"),
        (Target(name="jason2", norad=33105), PASS.plus(-9 * 86_400), "its first is of 2026-04-19T12:00:00Z"),
    ]:
        with pytest.raises(InputError, match=cause):
            catalogue.before(target, when)


def test_choosing_a_target(catalogue):
    for wanted in ("33105", "2008-032A", "08032a", "0803201", "Jason-2"):
        assert choose_target(catalogue, wanted).norad == choose_target(read_prior(CPF, "file"), wanted).norad == 33105
    assert choose_target(read_prior(TLE, "file"), None).norad == 33105
    for wanted, cause in [
        (None, "and 197 more: choose"),
        ("debris", "choose"),
        ("8820", "no target"),
        ("50000", "checks"),
    ]:
        with pytest.raises(InputError, match=cause):
            choose_target(catalogue, wanted)


@pytest.mark.parametrize("years", [1, 5, 30])
def test_a_set_that_has_long_decayed_is_named_as_stale(years):
    one = only_set(tle(bstar=" 50000-3", motion="15.90000000"))
    assert 6.6e6 < np.linalg.norm(one.states_teme(PASS, np.zeros(1))[0, :3]) < 6.8e6
    with pytest.raises(InputError, match="so stale that its orbit is absurd"):
        one.states_teme(PASS, np.array([years * 3.15e7]))


def test_sets_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(read_prior(TLE, "file"))).sets == (only_set(TLE),)


@pytest.mark.parametrize(
    ("ilrs", "cospar"),
    [("7603901", "1976-039A"), ("0003902", "2000-039B"), ("0904909", "2009-049J"), ("9902525", "1999-025AA")],
)
def test_ilrs_identifiers(ilrs, cospar):
    assert cospar_of_ilrs(ilrs) == cospar_of_ilrs(ilrs.lstrip("0")) == cospar
    assert ilrs_of_cospar(cospar) == ilrs

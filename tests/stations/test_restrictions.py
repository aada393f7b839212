"""The ways in which a mask or a target's restriction could miss."""

import json
import warnings

import pytest

from formats.samples import CPF, OMM, STATION, omm, tle
from rangegate.errors import InputError
from rangegate.formats.identifiers import cospar_of
from rangegate.formats.prior_file import choose_target, read_prior
from rangegate.pointing.horizon import horizon_deg
from rangegate.server.plausible import real_station
from rangegate.server.refusals import Refusal
from rangegate_stations.profiles import parse_profile
from rangegate_stations.schema import Horizon, Target
from rangegate_stations.targets import find_target, load_targets, restriction_notes

SURVEY = [(0, 12), (80, 12), (80, 60), (110, 60), (110, 12), (340, 12), (340, 30), (360, 30)]
SITE = 'name = "x"\n[site]\nlatitude_deg = 47\nlongitude_deg = 15\nheight_m = 100\n'


def profile(mask):
    return parse_profile(f"{SITE}[horizon]\nmask_deg = {json.dumps(mask)}")


@pytest.mark.parametrize("sense", [1, -1])
def test_a_survey_may_start_anywhere_and_go_either_way(sense):
    for first in range(len(SURVEY)):
        station = profile((SURVEY[first:] + SURVEY[:first])[::sense])
        assert horizon_deg(station, [1, 79, 81, 109, 111, 339, 341, 359]).tolist() == [12, 12, 60, 60, 12, 12, 30, 30]


def test_masks_whose_order_tells_enough():
    assert horizon_deg(profile([(90, 20), (0, 10), (270, 40), (180, 30)]), [45, 225]).tolist() == [15, 35]
    assert horizon_deg(profile([(350, 12), (350, 60), (10, 60), (10, 12)]), [0, 180]).tolist() == [60, 12]


@pytest.mark.parametrize(
    "mask",
    [[(110, 12), (110, 60), (80, 60), (80, 12)], [(0, 12), (110, 12), (110, 60), (200, 12), (80, 60), (80, 12)]],
)
def test_a_wall_with_no_certain_side_is_refused_or_if_stored_is_high_on_both(mask):
    with pytest.raises(InputError, match=r"line 7: horizon\.mask_deg: it is unclear"):
        profile(mask)
    stored = STATION.model_copy(update={"horizon": Horizon(mask_deg=mask)})
    with pytest.raises(Refusal, match="unclear"):
        real_station(stored)
    assert horizon_deg(stored, [80, 95, 110]).tolist() == [60, 60, 60]


def test_a_mask_in_radians_is_refused():
    with pytest.raises(InputError, match="radians"):
        profile([(0, 0.2), (1.4, 1.0), (3.1, 0.2)])


def test_designators_of_every_launch_year():
    for year in range(1957, 2057):
        for launch, piece in ((1, "A"), (38, "J"), (100, "AB"), (201, "ABC")):
            right, short = f"{year}-{launch:03d}{piece}", f"{year % 100:02d}"
            for word in (f"{short}{launch:03d}{piece}", f"{short}{launch:3d}{piece}", right, right.replace("-", "")):
                assert cospar_of(word) == right
            assert read_prior(tle(designator=f"{short}{launch:03d}{piece}"), "file").targets()[0].cospar == right


def ban(name="banned", **numbers):
    return Target(name=name, no_go=True, **numbers)


@pytest.mark.parametrize(
    ("prior", "own"),
    [
        (tle("46500", "20068H"), [ban(cospar="2020-068H")]),
        (tle("46500", "20068H") + tle("46500", "", "26111.50000000"), [ban(cospar="2020-068H")]),
        (tle(), [Target(name="free", norad=33105), ban(cospar="2008-032A")]),
        ("SENTINEL 3A\n" + tle("99999", ""), []),
        (tle("41335", "75010A"), []),
        (tle("07646", "16011A"), []),
        (omm("json", OMM | {"NORAD_CAT_ID": 41335.0, "OBJECT_ID": None}), []),
        (CPF.replace("803201 1025    33105", "1601101 1025    -1"), []),
    ],
    ids=range(8),
)
def test_a_restriction_finds_its_target(prior, own):
    assert choose_target(read_prior(prior, "file"), None, own).no_go


def test_a_whole_target_cannot_shed_a_restriction():
    icesat = choose_target(read_prior(tle("43613", "18070A"), "file"), Target(name="mine", norad=43613))
    assert (icesat.name, icesat.no_go, icesat.max_elevation_deg) == ("mine", True, 70)
    assert choose_target(read_prior(CPF, "file"), Target(name="alias", norad=1), [ban(norad=33105)]).no_go


def table(tmp_path, entry):
    (tmp_path / "t.toml").write_text(f"[[target]]\n{entry}\n")
    return load_targets(tmp_path / "t.toml")


def test_only_its_own_entry_lifts_a_built_in_restriction(tmp_path):
    with warnings.catch_warnings(action="error"):
        own = table(tmp_path, 'name = "ICESat-2"\nno_go = false')
    icesat = find_target(norad=43613, own=own)
    assert (icesat.no_go, icesat.max_elevation_deg) == (False, 70)
    assert find_target(norad=41335, own=own).no_go


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('name = "x"\nnorad = -1', "no object has"),
        ('name = "x"\nnorad = 1601101', "ILRS identifier"),
        ('name = "x"\ncospar = "1903-008J"', "no launch has"),
        ('name = "x"\ncospar = "2020-068I"', "no launch has"),
        ('name = "Starlette"\nnorad = 7664', "Starlette is 7646"),
    ],
)
def test_an_entry_that_nothing_can_match_is_warned_of(tmp_path, entry, words):
    with pytest.warns(UserWarning, match=f"no_go entry .* may never match.*{words}"):
        table(tmp_path, f"{entry}\nno_go = true")


@pytest.mark.parametrize(
    ("target", "entry", "words"),
    [
        (Target(name="a", norad=46500), ban(cospar="2020-068H"), "whose COSPAR identifier the prior does not give"),
        (Target(name="a", cospar="2020-068H"), ban(norad=46500), "whose NORAD number the prior does not give"),
        (Target(name="banned", norad=46501), ban(norad=46500), "the names agree"),
        (Target(name="a", cospar="2020-068H"), ban(cospar="2006-008H"), "misread"),
    ],
)
def test_a_restriction_that_may_have_missed_is_noted(target, entry, words):
    (note,) = restriction_notes(target, [entry])
    assert words in note
    assert not list(restriction_notes(Target(name="other", norad=5, cospar="1958-002B"), [entry]))

"""Element sets and tables as catalogues, data frames and spreadsheets write them."""

import json

import pytest

from formats.samples import OBSERVATIONS, OMM, TLE, omm, tle, with_checksum
from rangegate.errors import InputError, reporting_warnings
from rangegate.formats.dates import TimeColumn
from rangegate.formats.identifiers import label
from rangegate.formats.observations import read_observations
from rangegate.formats.prior_file import choose_target, read_prior
from rangegate.formats.stars import read_stars
from rangegate.formats.text import decode
from rangegate_stations.schema import Target

NAME, FIRST, SECOND = TLE.splitlines()
(PLAIN,) = read_prior(TLE, "file").sets


def sets_in(text):
    source = read_prior(text if isinstance(text, str) else json.dumps(text), "file")
    assert not source.failures
    return source.sets


@pytest.fixture
def warned():
    heard = []
    with reporting_warnings(heard.append):
        yield heard


@pytest.mark.parametrize("second_derivative", [" 00000-0", "12345-10", "-12345-5", " 00000 0", " " * 8, "00000000"])
def test_drag_terms(second_derivative):
    for field, value in {
        "43000-10": 0.43e-10,
        "-43000-9": -0.43e-9,
        "+43000+1": 4.3,
        " 43000 0": 0.43,
        " 4300001": 4.3,
        "00000000": 0.0,
        "       0": 0.0,
        "        ": 0.0,
    }.items():
        first = with_checksum(f"{FIRST[:44]}{second_derivative} {field}{FIRST[61:]}")
        assert sets_in(f"{first}\n{SECOND}")[0].bstar == value, field


@pytest.mark.parametrize("width", [68, 63])
def test_lines_with_no_checksum_are_read_with_a_note(width):
    source = read_prior(f"{NAME}\n{FIRST[:width]}\n{SECOND[:width]}\n", "file")
    assert source.sets == (PLAIN,) and "no checksum" in source.notes[0]


def test_a_lost_digit_is_not_taken_for_a_missing_checksum():
    for second in (SECOND, with_checksum(SECOND[:63] + "51234")):
        for lost in range(8, 63):
            try:
                (one,) = sets_in(f"{NAME}\n{FIRST}\n{second[:lost]}{second[lost + 1 :]}")
            except InputError:
                continue
            assert second[lost] in " 0", one  # which the checksum cannot see


@pytest.mark.parametrize(
    "text",
    [
        [{"tle0": f"0 {NAME}", "tle1": FIRST, "tle2": SECOND, "norad_cat_id": 33105}],
        {"member": [{"name": NAME, "date": "2026-04-20", "line1": FIRST, "line2": SECOND}]},
        {"name": NAME, "tle": f"{FIRST}\r\n{SECOND}"},
        {"info": {"satid": 33105, "satname": NAME}, "tle": f"{FIRST}\r\n{SECOND}"},
        {"name": NAME, "epoch": "2026-04-20", "tle": [FIRST, SECOND]},
        [NAME, FIRST, SECOND],
        {"data": TLE},
        {"name": {"0": NAME}, "line1": {"0": FIRST}, "line2": {"0": SECOND}},
        [OMM | {"EPOCH": "2026-04-20 12:00", "TLE_LINE1": FIRST, "TLE_LINE2": SECOND}],
        f"name,line1,line2\n{NAME},{FIRST},{SECOND}\n",
        f'"{NAME}"\n"{FIRST}"\n"{SECOND}"\n',
        f"{NAME}\n{FIRST}\n{SECOND}     0.0  1440.0  120.0\n",
        [OMM | {"NORAD_CAT_ID": 33105.0, "EPHEMERIS_TYPE": 0.0, "EPOCH": 1_776_686_400_000}],
        [OMM | {"NORAD_CAT_ID": "3.310500e+04", "TIME_SYSTEM": float("nan")}],
        {key: {"0": value} for key, value in OMM.items()},
        {key: [value] for key, value in OMM.items()},
        {"columns": list(OMM), "index": [0], "data": [list(OMM.values())]},
        omm("csv", {"": 0} | OMM | {"EPOCH": "20.04.2026 12:00:00", "NORAD_CAT_ID": "33105.00"}),
        omm("xml", OMM, OMM).replace("segment", "row"),
    ],
    ids=range(19),
)
def test_one_set_in_many_wrappings(text):
    assert sets_in(text) == (PLAIN,)


def test_an_unreadable_catalogue_number_is_refused():
    with pytest.raises(InputError, match="NORAD_CAT_ID"):
        sets_in([OMM | {"NORAD_CAT_ID": "41.335"}])


@pytest.mark.parametrize("number", ["99999", "00000", "90001"])
def test_objects_that_share_a_number_keep_their_own_sets(number):
    text = f"CUBE A\n{tle(number, '', motion='15.10000000')}CUBE B\n{tle(number, '', motion='15.20000000')}"
    source, own = read_prior(text, "file"), [Target(name="CUBE A", norad=int(number) or 1)]
    for name, motion in (("cube a", 15.1), ("CUBE B", 15.2)):
        assert [one.mean_motion_rev_day for one in source.of(choose_target(source, name, own))] == [motion]
    with pytest.raises(InputError, match="by its name"):
        choose_target(source, None)


def test_a_renamed_object_is_still_one():
    source = read_prior(f"OBJECT A\n{tle()}JASON 2\n{tle(epoch='26111.50000000')}", "file")
    assert len(source.of(choose_target(source, None))) == 2


def test_any_printed_name_chooses_its_target():
    text = f"{tle('07646', '75010A')}EGS (AJISAI)\n{tle('16908', '86061A')}ØRSTED\n{tle('25635', '99008B')}"
    source, own = read_prior(f"{text}{tle('50000', '')}2024\n{tle()}", "file"), [Target(name="Mine", norad=50000)]
    for held in source.targets():
        known = choose_target(source, str(held.norad), own)
        for name in (held.name, label(held), known.name, label(known), held.name.encode("ascii", "replace").decode()):
            assert choose_target(source, name, own) == known


@pytest.mark.parametrize(
    "word",
    [
        "21.04.2026 18:07:08",
        "21. 4. 2026 18:07:08,0",
        "21/04/2026 18:07:08",
        "4/21/2026 6:07:08 PM",
        "4/21/26 18:07:08",
        "21-04-2026 20:07:08+02:00",
        "21 Apr 2026 18:07:08.000",
        "21-Apr-26 18:07:08",
        "April 21, 2026, 6:07:08 pm",
        "Tue, 21 Apr 2026 18:07:08 GMT",
        "2026.04.21 18:07:08",
        "2026/4/21 18:07:08",
        "20260421T180708Z",
    ],
)
def test_a_time_as_a_spreadsheet_writes_it(word, warned):
    assert TimeColumn([word], "file").read(word).iso() == "2026-04-21T18:07:08Z"


def test_a_date_is_read_only_in_an_order_that_its_column_settles(warned):
    word = "04/05/2026 12:00:00 AM"
    assert TimeColumn([word, "04/13/2026 1:00"], "file").read(word).iso() == "2026-04-05T00:00:00Z"
    assert TimeColumn([word, "13/05/2026 1:00"], "file").read(word).iso() == "2026-05-04T00:00:00Z"
    for others in ([], ["04/13/2026 1:00", "13/05/2026 1:00"]):
        with pytest.raises(InputError, match="ambiguous"):
            TimeColumn([word, *others], "file").read(word)
    assert not warned
    assert TimeColumn([], "file").read("04.05.2026 06:07").iso() == "2026-05-04T06:07:00Z"
    assert "day first" in warned[0] and "no seconds" in warned[1]


def test_observations_that_went_through_a_spreadsheet():
    text = OBSERVATIONS.replace("2026-04-21T", "21.04.2026 ").replace("Z,", ",").replace(",,,,", ",#N/A,,,")
    for one, plain in zip(read_observations(text, "file"), read_observations(OBSERVATIONS, "file"), strict=True):
        assert (one.start, one.t_s.tolist()) == (plain.start, plain.t_s.tolist())


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_a_star_with_an_empty_cell_is_left_out_with_a_warning(delimiter, warned):
    text = "azimuth_deg,elevation_deg,azimuth_residual_arcsec,elevation_residual_arcsec\n"
    text += "10,20,1,2\n,20,1,2\n30,40,1,\n#N/A,40,1,2\n50,60,3,4\n"
    stars = read_stars(text.replace(",", delimiter), "file")
    assert (stars.lines.tolist(), stars.azimuth_deg.tolist()) == ([2, 6], [10, 50])
    assert [line[:12] for line in warned] == ["file, line 3", "file, line 4", "file, line 5"]


@pytest.mark.parametrize(
    ("row", "residuals", "warnings"),
    [
        ("1,200.5;1,200", [1200.5, 1200], 0),
        ("1.200,5;1.200", [1200.5, 1200], 0),
        ("1 200,5;1,200", [1200.5, 1.2], 0),
        ("0,5;1,200", [0.5, 1.2], 0),
        ("0.5;1,200", [0.5, 1.2], 1),
    ],
)
def test_thousands_separators(row, residuals, warnings, warned):
    text = f"azimuth_deg;elevation_deg;azimuth_residual_arcsec;elevation_residual_arcsec\n10;20;{row}\n"
    assert (read_stars(text, "file").residuals_arcsec[:, 0].tolist(), len(warned)) == (residuals, warnings)
    with pytest.raises(InputError, match="line 3: azimuth_deg is '#DIV/0!'"):
        read_stars(f"{text}#DIV/0!;20;1;2\n", "file")


def test_a_name_in_a_legacy_code_page_is_warned_of(warned):
    decode(f"# Höhe\n{TLE}".encode("cp1252"), "file")
    assert not warned
    decode(f"{TLE}БЛИЦ\n{tle()}".replace("\n", "\r\n").encode("cp1251"), "file")
    assert "file, line 4: the encoding is not UTF-8" in warned[0] and "ÁËÈÖ" in warned[0]

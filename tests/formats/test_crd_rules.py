import re

import pytest

from rangegate.formats.crd import read_crd
from rangegate.formats.crd_rules import check_crd
from rangegate.formats.text import read_text
from rangegate.timescales import Instant

NOW = Instant.from_iso("2026-06-01T00:00:00Z")
GOOD = """\
H1 CRD 2 2026 4 21 4
H2 TEST 7840 35 1 4 ILRS
H3 lageos1 7603901 1155 8820 0 1 1
H4 1 2026 4 21 3 10 0 2026 4 21 3 14 0 0 0 0 0 1 0 2 0
C0 0 532.080 std las det tim
C1 0 las Nd-YAG 1064 1000 na na na na
C2 0 det CSPAD 532 na na na na na na na na na na na na
C3 0 tim GNSS OCXO timer na na
20 11400 1010.00 280.00 60 0
40 11500 0 std 100 90 122.9 105000.0 na 35.4 na na na 2 0 0 1 na
41 11000 0 std 100 90 122.9 105000.0 na 35.4 na na na 2 0 0 1 na
11 11410 0.05 std 2 120 900 40.0 na na na na 0 na
11 11530 0.05 std 2 120 800 40.0 na na na na 0 na
50 std 40.0 na na na 0
H8
H9
"""


def findings(text):
    return check_crd(read_crd(text, "file"), NOW)


def test_a_good_file_has_no_finding():
    assert findings(GOOD) == []


@pytest.mark.parametrize(
    ("right", "wrong", "breach", "named"),
    [
        ("H9\n", "", True, "H9"),
        ("H8\n", "", True, "H8"),
        ("H8", "77 x\nH8", True, "no known record"),
        ("TEST", "na", True, "code"),
        ("35 1 4", "00 00 4", True, "system or occupancy"),
        ("35 1 4", "35 1 -1", True, "time scale"),
        (" ILRS", " na", False, "network"),
        ("lageos1", "lageos-1", True, "should be lageos1"),
        ("1155", "-1", True, "SIC"),
        ("1155", "5986", True, "SIC should be 1155"),
        ("7603901", "-1", True, "ILRS identifier"),
        ("H4 1", "H4 0", True, "data type"),
        ("2026 4 21 3", "2026 7 21 3", True, "future"),
        ("3 14 0", "3 11 0", False, "outside H4"),
        ("0 0 0 0 1 0 2", "0 0 1 0 1 0 2", True, "record 12"),
        ("C0 .*\n", "", True, "C0"),
        ("C[123] .*\n", "", True, "C1 to C3"),
        ("C3 .*\n", "", False, "C1 to C3"),
        ("50 std", "50 other", True, "no C0 gives"),
        ("50 std 40.0 na", "50 std", True, "too few fields"),
        ("\n20 .*", "", True, "record 20"),
        ("60 0", "na 0", True, "humidity"),
        ("20 11400", "20 9000", False, "ten minutes"),
        ("\n40 .*", "", True, "record 40"),
        ("105000.0", "na", True, "record 40"),
        ("40 11500", "40 80000", False, "two hours"),
        ("\n41 .*", "", False, "record 41"),
        ("\n50 .*", "", True, "record 50"),
        (" 120 ", " 30 ", True, "should be 120 s"),
        ("11 11530", "11 11450", False, "share a window"),
        (" 800 ", " 2 ", False, "fewer than 3"),
        ("7603901", "9207002", True, "identifier should be 7603901"),
        (" 8820 ", " 8821 ", True, "NORAD number should be 8820"),
        ("14 0 0 0", "14 0 na 0", True, "release"),
        ("0 1 0 2 0", "0 0 0 2 0", False, "system delay is out"),
        ("1010.00", "650.00", True, "pressure"),
        ("280.00", "335.00", True, "temperature"),
        ("105000.0", "2000000.0", True, "system delay in ps"),
        ("na 35.4", "na 700", True, "rms"),
        ("\n20 11400(.*)", r"\n20 11500\1\n20 11400\1", False, "records 20 are not in time order"),
        ("\n41 11000", "\n40 11600", False, "one record 40"),
        ("H8", "00 " + "x" * 81 + "\nH8", False, "80 characters"),
        ("H9\n", "H9\n" + GOOD, True, "follow an H9"),
    ],
)
def test_each_fault_is_named(right, wrong, breach, named):
    first = findings(re.sub(right, wrong, GOOD))[0]
    assert (first.breach, named in first.text) == (breach, True)


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("7840_lageos1_crd_20260421_0310_00.npt", True),
        ("7840_lageos1_crd_20260421_03_00.npt.gz", True),
        ("7840_lageos1_crd_20260421_0310_01.npt", False),
        ("7840_lageos1_crd_20260421_0310_00.frd", False),
        ("pass.npt", False),
    ],
)
def test_a_single_pass_has_its_name_from_its_headers(name, right):
    advice = [finding.text for finding in check_crd(read_crd(GOOD, name), NOW, name)]
    assert [text.split()[-1] for text in advice] == ([] if right else ["7840_lageos1_crd_20260421_0310_00.npt"])
    two = GOOD.replace("H9\n", GOOD.replace("2026 4 21 3", "2026 4 22 3"))
    assert check_crd(read_crd(two, name), NOW, name) == []


def test_what_the_data_centres_took_from_real_stations_is_no_breach(shared_data):
    paths = [path for path in shared_data.glob("*/passes.crd") if path.parent.name != "swarm"]  # which is simulated
    assert len(paths) >= 10
    for path in paths:
        assert [finding for finding in findings(read_text(path)) if finding.breach] == []

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from formats.samples import CPF, circle_m, content, cpf
from rangegate.errors import InputError
from rangegate.formats.cpf import read_cpf
from rangegate.formats.prior_file import read_prior
from rangegate.timescales import Instant
from rangegate_kernel.constants import EARTH_SPIN_RAD_S, LIGHT_M_S

MIDNIGHT = Instant.from_utc(61151)
BETWEEN_ROWS_S = np.arange(250.0, 1500.0, 37.0)
ROUNDING_M = 2e-3


def assert_follows_the_circle(text, start=MIDNIGHT, tolerance_m=ROUNDING_M):
    positions_m = read_cpf(text, "file").positions_itrf_m(start, BETWEEN_ROWS_S)
    assert_allclose(positions_m, circle_m(BETWEEN_ROWS_S), rtol=0, atol=tolerance_m)


def test_the_headers_of_both_versions():
    first = read_cpf(CPF, "file")
    assert (first.version, first.provider, first.step_s, first.centre_of_mass_applied) == (1, "TST", 60, False)
    assert (first.target.name, first.target.norad, first.target.cospar) == ("jason2", 33105, "2008-032A")
    text = CPF.replace("CPF  1", "CPF 2").replace("6111", "111 1").replace("0 0 0\nH9", "0 0 1 1\nH5 0.2510\nH9")
    second = read_cpf(text, "file")
    assert (second.version, second.centre_of_mass_applied, second.centre_of_mass_m) == (2, True, 0.251)
    assert second.target == first.target


def test_interpolation_is_as_good_as_the_table_even_with_uneven_steps():
    assert_follows_the_circle(CPF)
    assert_follows_the_circle(cpf((0, 61151, t, 0, circle_m(t)[0]) for t in np.cumsum([40, 70] * 17)))


@pytest.mark.parametrize(
    "untidy",
    [
        re.sub(r"(?m)^10.*", lambda line: re.sub(" +-", "-", line[0]), CPF),
        re.sub(r"(?m)^10.*", lambda line: re.sub(r"(\.\d{3}) +", r"\1", line[0]), CPF),
        CPF.replace("61151 ", "61151").replace("10 0 ", "10 0"),
        CPF.replace(".000000  0 ", ".000000 "),
        CPF.replace("1025    33105", "1025000033105"),
        CPF.replace("\n10", "\n20 0 1.0 2.0 3.0\n00 remark\n10"),
        "From: provider\nSubject: daily prediction\n\n" + CPF + "-- \nsignature\n",
        "\n".join([*CPF.split("\n")[:3], *CPF.split("\n")[-3:2:-1], CPF.split("\n")[5], "99"]),
    ],
    ids=["minus", "decimals", "day", "no leap flag", "header", "other records", "mail", "reversed with a repeat"],
)
def test_untidy_files_say_the_same(untidy):
    assert untidy != CPF
    assert content(untidy) == content(CPF)


def leg_m(epoch_s, outward):
    """The vector of a pulse from (+1) or to (-1) the geocentre, on the Earth's axes at the epoch."""
    light_s = outward * 7.2e6 / LIGHT_M_S
    x, y, z = circle_m(epoch_s + light_s)[0]
    cos, sin = np.cos(EARTH_SPIN_RAD_S * light_s), np.sin(EARTH_SPIN_RAD_S * light_s)
    return outward * np.array([cos * x - sin * y, sin * x + cos * y, z])


@pytest.mark.parametrize("directions", [(1,), (2,), (1, 2), (0, 1, 2)])
def test_legs_of_a_pulse_become_positions(directions):
    def vector_m(t, direction):
        return leg_m(t, 3 - 2 * direction) if direction else circle_m(t)[0]

    assert_follows_the_circle(cpf((d, 61151, t, 0, vector_m(t, d)) for t in range(0, 1800, 60) for d in directions))


@pytest.mark.parametrize("flag", [0, 1, 37])
@pytest.mark.parametrize("labels_skip_the_leap", [True, False])
def test_a_table_across_a_leap_second_is_smooth_whichever_way_it_is_labelled(flag, labels_skip_the_leap):
    rows = []
    for label_s in range(0, 1800, 60):
        after, second = divmod(85_500 + label_s, 86_400)
        rows.append((0, 57753 + after, second, flag * after, circle_m(label_s + after * (not labels_skip_the_leap))[0]))
    assert_follows_the_circle(cpf(rows), Instant.from_utc(57753, 85_500))


def test_rows_still_flagged_after_a_leap_second_are_on_the_old_time():
    text = cpf((0, 57755, t, 1, circle_m(t)[0]) for t in range(0, 1800, 60))
    assert_follows_the_circle(text, Instant.from_iso("2017-01-01T23:59:59Z"))


def test_a_flagged_leap_second_that_the_table_lacks_is_said():
    (note,) = read_cpf(cpf((0, 61151, t, 1, circle_m(t)[0]) for t in range(0, 1800, 60)), "file").notes
    assert "leap-second table" in note


def test_of_joined_files_the_later_takes_over():
    older = cpf((0, 61151, t, 0, circle_m(t)[0] + 50 * (t >= 900)) for t in range(0, 1500, 60))
    newer = cpf((0, 61151, t, 0, circle_m(t)[0]) for t in range(900, 1800, 60))
    assert content(older + newer) == content(newer + older) == content(CPF)


def test_a_time_beyond_the_table_or_in_a_gap_is_refused():
    table = read_cpf(CPF, "file")
    assert table.span_s(MIDNIGHT.plus(100)) == (-100, 1640)
    assert_allclose(table.positions_itrf_m(MIDNIGHT, np.array([0.0, 1740.0])), circle_m([0, 1740]), atol=ROUNDING_M)
    with pytest.raises(InputError, match=r"00:29:01Z is beyond the prediction.*end at 2026-04-21T00:29:00Z"):
        table.positions_itrf_m(MIDNIGHT, np.array([1741.0]))
    holed = read_cpf(cpf((0, 61151, t, 0, circle_m(t)[0]) for t in range(0, 9000, 60) if not 900 < t < 6000), "file")
    with pytest.raises(InputError, match="gap from 2026-04-21T00:15:00Z"):
        holed.positions_itrf_m(MIDNIGHT, np.array([3000.0]))


def test_a_file_cut_within_a_number_loses_that_row_and_says_so():
    table = read_cpf(CPF[:-10], "file")
    assert len(table.t_s) == 29
    assert "cut short" in table.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CPF.replace("7200000.000", "7200.000"), "line 4: the position lies inside the Earth"),
        (CPF.replace("7200000.000", "72OOOOO.000"), "line 4: x is '72OOOOO.000'"),
        (CPF.replace("    60.000000", "     0.000000"), "line 5: line 4 gives another position"),
        (CPF.replace("1 1  0 0 0", "1 1  2 0 0"), "line 2: the positions are in the inertial J2000 frame"),
        (CPF.replace("H2", "00"), "line 4: header H2 should have come"),
        (CPF + CPF.replace("33105", "33106"), "line 36: a second target"),
        (cpf([(1, 61151, 0, 0, (3.5e8, 1e8, 1e8))]), "as far as the Moon"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_named_with_its_line(text, message):
    with pytest.raises(InputError, match=f"^file.*{message}"):
        read_prior(text, "file")

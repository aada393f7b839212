import datetime as dt

import erfa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.samples import seeded
from rangegate import leap_seconds
from rangegate.errors import InputError
from rangegate.timescales import Instant, date_of, leap_second_warning, mjd_of, tai_minus_utc_s, use_leap_seconds

days = st.integers(41_317, 61_000) | st.sampled_from([57_203, 57_753, 57_754])


@seeded
@given(day=days, second=st.integers(0, 86_399))
def test_terrestrial_time_agrees_with_erfa(day, second):
    date = date_of(day)
    utc = erfa.dtf2d("UTC", date.year, date.month, date.day, second // 3600, second // 60 % 60, second % 60)
    theirs, ours = erfa.taitt(*erfa.utctai(*utc)), Instant.from_utc(day, second).tt_jd()
    assert abs((ours[0] - theirs[0]) + (ours[1] - theirs[1])) * 86_400 < 1e-9


@seeded
@given(day=days, second=st.floats(0, 86_401) | st.floats(86_399, 86_401), step_s=st.floats(-2e5, 2e5))
def test_steps_and_text_keep_the_time(day, second, step_s):
    instant = Instant.from_utc(day, second)
    assert instant.plus(step_s).seconds_since(instant) == pytest.approx(step_s, rel=0, abs=1e-10)
    assert abs(Instant.from_iso(instant.iso()).seconds_since(instant)) < 0.51e-7
    assert abs(Instant.from_utc(*instant.utc()).seconds_since(instant)) < 1e-10


def test_a_leap_second_is_counted_and_written():
    before = Instant.from_iso("2016-12-31T23:59:59.9999999Z")
    assert [before.plus(s).iso() for s in (2e-7, 1.0000001)] == ["2016-12-31T23:59:60.0000001Z", "2017-01-01T00:00:00Z"]
    assert before.iso(0) == "2016-12-31T23:59:60Z"
    assert Instant.from_unix(1_483_228_800).seconds_since(Instant.from_unix(1_483_228_799)) == 2


@pytest.mark.parametrize(
    "text",
    [
        "2026-04-21T03:10:00.5Z",
        "2026-04-21t03:10:00,50",
        "2026-04-21 3:10:00.5 UTC",
        "2026/4/21 03:10:00.5",
        "2026-111T03:10:00.5",
        "2026-04-20T23:40:00.5-03:30",
        "2026-04-21T05:10:00.5+02",
    ],
)
def test_spellings_of_one_time(text):
    assert Instant.from_iso(text) == Instant.from_utc(61_151, 11_400.5)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "21/04/2026 03:10",
        "2026-02-30T00:00Z",
        "2026-366T00:00",
        "2026-04-21T23:59:60Z",
        "2016-12-31T12:00:60Z",
        "0001-01-01T00:00+01:00",
        "9999-12-31T23:59Z",
    ],
)
def test_what_is_no_time_is_refused(text):
    with pytest.raises(InputError, match="is not"):
        Instant.from_iso(text)


@pytest.fixture
def supply(tmp_path, monkeypatch):
    def supplied(text, encoding="utf-8"):
        (tmp_path / "leaps").write_text(text, encoding)
        use_leap_seconds(tmp_path / "leaps")

    monkeypatch.setenv(leap_seconds.VARIABLE, "")  # so that it is put back afterwards
    yield supplied
    leap_seconds.installed.cache_clear()
    tai_minus_utc_s.cache_clear()


def table_with_a_leap_in_2090(layout):
    known = leap_seconds.installed()
    rows = [*zip(*known[:2], strict=True), (mjd_of(dt.date(2090, 1, 1)), known.tai_minus_utc_s[-1] + 1)]
    if layout == "ntp":
        lines = [f"{(mjd - 15_020) * 86_400}\t{offset}\t# a date" for mjd, offset in rows]
    else:
        lines = [f"    {mjd}.0 {date_of(mjd):%d %m %Y} {offset}" for mjd, offset in rows]
    return "\n".join(["#  File expires on 28 June 2090", *lines])


@pytest.mark.parametrize(("layout", "encoding"), [("iers", "utf-8"), ("ntp", "utf-16")])
def test_a_table_that_has_run_out_warns_until_a_newer_file_is_supplied(supply, layout, encoding):
    assert leap_second_warning(Instant.from_iso("2026-04-21T00:00Z")) is None
    assert "7.5 km" in leap_second_warning(Instant.from_iso("2090-01-01T00:00Z"))
    supply(table_with_a_leap_in_2090(layout), encoding)
    after = Instant.from_iso("2090-01-01T00:00Z")
    assert after.seconds_since(Instant.from_iso("2089-12-31T23:59Z")) == 61
    assert leap_second_warning(after) is None


def test_a_file_older_than_the_installed_table_is_not_used(supply):
    installed = leap_seconds.installed()
    supply("# File expires on 28 June 1972\n41317.0 1 1 1972 10")
    assert leap_seconds.installed() == installed


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html>", "line 1: this is no row"),
        ("41317.0 1 1 1972 10\n41683.0 1 1 1973 12", "line 2: leap seconds must follow one by one"),
        ("41317.0 1 1 1972 10", "File expires on"),
    ],
)
def test_a_bad_leap_second_file_is_named(supply, text, cause):
    with pytest.raises(InputError, match=f"leaps.*{cause}"):
        supply(text)

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from formats.samples import CPF, CRD, content, seeded
from rangegate.errors import InputError
from rangegate.formats.crd import read_crd
from rangegate.formats.crd_records import Records
from rangegate.formats.text import read_text
from rangegate_kernel.filtering.verdicts import Mark

PICOSECOND = 1e-12
HEAD = CRD[: CRD.index("H4")]


def session(*records, start="2026 4 21 3 10 0", flags="0 0 0 1 0 2", head=HEAD):
    """`flags` are H4's, from the troposphere's to the range type."""
    return f"{head}H4 0 {start} -1 -1 -1 -1 -1 -1 0 {flags} 0\nC0 0 532 std\n" + "\n".join(records) + "\nH8\n"


def shot(second, tof=0.01, event=2, configuration="std"):
    return f"10 {second} {tof} {configuration} {event} 2 0 0 na na"


def only_pass(text):
    crd = read_crd(text, "file")
    assert not crd.failures
    (one,) = crd.passes
    return one


def test_a_pass_holds_what_its_records_say():
    one = only_pass(CRD)
    assert (one.station_code, one.pad, one.line, one.normal_points) == ("TEST", 7840, 4, False)
    assert (one.target.name, one.target.norad, one.target.cospar) == ("jason2", None, "2008-032A")
    assert (one.start.iso(), one.end.iso()) == ("2026-04-21T03:10:00Z", "2026-04-21T03:10:20.75Z")
    assert_allclose(one.t_s, [0.25, 10.5000001, 20.75], rtol=0, atol=10 * PICOSECOND)
    assert one.tof_s.tolist() == one.as_recorded(one.tof_s).tolist() == [0.012000000001, 0.011900000002, 0.011800000003]
    assert (one.lines.tolist(), one.marks.tolist()) == ([8, 10, 11], [Mark.DATA, Mark.NOISE, Mark.NONE])
    assert one.wavelengths_nm == (532.08,)
    assert one.weather.at(5.0) == {"pressure_hpa": 1010.5, "temperature_k": 280.5, "humidity_pct": 62.5}
    assert [column.tolist() for column in one.angles] == [[1.0], [120.5], [30.25], [0], [3], [True]]
    assert one.notes == ()


@pytest.mark.parametrize(
    "untidy",
    [
        CRD.replace("H8\n", ""),
        CRD.replace("H9\n", ""),
        CRD.replace("H8\nH9\n", ""),
        CRD.replace("3 12 0", "3 10 1"),
        CRD.replace("2026 4 21 3 12 0", "na na na na na na"),
        CRD.replace("2026 4 21 3 12 0", "2025 1 1 0 0 0"),
        "00 H4 in a comment\n" + CRD.replace("\n", "\n00no space\n91 user's 1 2\n"),
        CRD.replace(" -1 0 1 1", " na 0 1 1").replace("std 2 0", "std 2 na"),
        CRD.replace("C0 0 532.080 std\n", "").replace("H4", "C0 0 532.080 std\nH4"),
        CRD.replace("0.012000000001", "1.2000000001D-2"),
    ],
    ids=range(10),
)
def test_untidy_files_say_the_same(untidy):
    assert content(untidy) == content(CRD)


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_records_does_not_matter(seed):
    lines = CRD.splitlines()
    body = lines[4:-2]
    random.Random(seed).shuffle(body)
    text = "\n".join([*lines[:4], *body, *lines[-2:]])
    assert content(text) == content(CRD)
    assert [float(text.split("\n")[line - 1].split()[2]) for line in only_pass(text).lines] == [*only_pass(CRD).tof_s]


@pytest.mark.parametrize(
    ("event", "range_type", "epoch", "recorded"),
    [
        (0, 2, 11400.52, 0.02),
        (1, 2, 11400.51, 0.02),
        (2, 2, 11400.50, 0.02),
        (2, 1, 11400.50, 0.01),
        (3, 1, 11400.51, 0.01),
        (4, 4, 11400.51, 0.01),
        (5, 1, 11400.50, 11400.51),
        (6, 1, 11400.51, 11400.52),
    ],
)
def test_every_epoch_event_gives_the_firing_time_and_the_two_way_flight(event, range_type, epoch, recorded):
    one = only_pass(session(shot(epoch, recorded, event), flags=f"0 0 0 1 0 {range_type}"))
    assert_allclose([*one.t_s, *one.tof_s], [0.5, 0.02], rtol=0, atol=10 * PICOSECOND)
    assert_allclose(one.as_recorded(np.array([0.02])), recorded, rtol=0, atol=10 * PICOSECOND)


@pytest.mark.parametrize(("date", "leap_s"), [("2026 4 21", 0), ("2016 12 31", 1)])
def test_a_pass_and_its_weather_cross_midnight(date, leap_s):
    records = shot(10.0000001), shot(86399.5), "20 30 1002 280 50 0", "20 86000 1001 280 50 0"
    one = only_pass(session(*records, start=f"{date} 23 59 50"))
    assert_allclose(one.t_s, [0.5, 11.0000001 + leap_s], rtol=0, atol=100 * PICOSECOND)
    assert one.weather.t_s.tolist() == [-399, 31 + leap_s]


def test_a_shot_within_a_leap_second():
    one = only_pass(session(shot(86400.25), shot(0.25), start="2016 12 31 23 59 50"))
    assert (one.start.iso(), one.t_s.tolist()) == ("2016-12-31T23:59:60Z", [0.25, 1.25])


def test_records_from_before_the_midnight_that_the_header_follows():
    one = only_pass(session("20 86000 1001 280 50 0", shot(86399.75), shot(3), start="2026 4 21 0 0 1"))
    assert (one.start.iso(), one.t_s.tolist()) == ("2026-04-20T23:59:59Z", [0.75, 4.0])
    assert one.weather.t_s.tolist() == [-399]


def test_seconds_that_run_on_past_midnight():
    assert only_pass(session(shot(86399), shot(86410), start="2026 4 21 23 59 50")).t_s.tolist() == [0, 11]


def test_the_correction_flags():
    one = only_pass(session(shot(11400), flags="1 0 0 1 0 2"))
    assert (one.troposphere_removed, one.centre_of_mass_applied) == (True, False)
    assert only_pass(session(shot(11400), flags="0 1 0 1 0 2")).centre_of_mass_applied


def test_a_system_delay_that_is_still_in_full_rate_ranges_is_removed():
    raw = only_pass(CRD.replace("0 0 0 0 1 0 2 0", "0 0 0 0 0 0 2 0"))
    assert_allclose(raw.tof_s, only_pass(CRD).tof_s - 105e-9, rtol=0, atol=PICOSECOND / 100)
    assert_allclose(raw.as_recorded(raw.tof_s), only_pass(CRD).tof_s, rtol=0, atol=PICOSECOND / 100)


def test_normal_points_are_data_and_calibrated_whatever_the_header_says():
    records = "40 11400 0 std 1 1 na 148928.0 na", "11 11400 0.01 std 2 30 12 50.0 na na na na 0 na"
    one = only_pass(session(*records, flags="0 0 0 0 0 2"))
    assert (one.normal_points, one.tof_s.tolist(), one.marks.tolist()) == (True, [0.01], [Mark.DATA])


def test_two_colours_have_their_own_wavelength_and_calibration():
    records = "C0 0 1064 IR", "40 11400 0 std 1 1 na 1000", "40 11400 0 ir 1 1 na 3000"
    one = only_pass(session(*records, shot(11400, configuration="Ir"), shot(11401), flags="0 0 0 0 0 2"))
    assert [one.wavelengths_nm[colour] for colour in one.colours] == [1064, 532]
    assert_allclose(one.tof_s, [0.01 - 3e-9, 0.01 - 1e-9], rtol=0, atol=PICOSECOND / 100)


def test_missing_and_implausible_weather_is_said():
    one = only_pass(session(shot(11400), "20 11400 na na na 0", "20 11401 1010 15.5 50 0"))
    assert one.weather.median() is one.weather.at(0) is None
    assert "2 weather records" in one.notes[0]
    assert "no weather" in one.notes[1]
    assert only_pass(session(shot(11400), "20 11400 990 280 -na 0")).weather.median()["pressure_hpa"] == 990


@pytest.mark.parametrize(
    "between",
    [
        "H8\nH4 0 2026 4 21 5 0 0 -1 -1 -1 -1 -1 -1 0 0 0 0 1 0 2 0",
        "H4 0 2026 4 21 5 0 0 0 0 0 0 0 0 0 0 0 0 1 0 2 0",
        "H8",
        "",
    ],
    ids=["own session header", "no H8", "no H4", "neither"],
)
def test_several_passes_under_one_header(between):
    records = shot(11400), "20 11400 1000 280 50 0", between, shot(18000), "20 18000 1005 280 50 0"
    passes = read_crd(session(*records).replace("C0 0 532", "C0 0 846"), "file").passes
    assert [(one.start.iso()[11:], one.weather.median()["pressure_hpa"], one.wavelengths_nm) for one in passes] == [
        ("03:10:00Z", 1000, (846,)),
        ("05:00:00Z", 1005, (846,)),
    ]


def test_passes_come_in_time_order_each_with_its_own_station():
    other = session(shot(3600), start="2026 4 21 1 0 0", head=HEAD.replace("TEST 7840", "MT STROMLO 7825"))
    passes = read_crd(CRD.replace("H8\nH9\n", "") + other, "file").passes
    assert [(one.station_code, one.pad, len(one.t_s)) for one in passes] == [("MT STROMLO", 7825, 1), ("TEST", 7840, 3)]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("0.011900000002", "0.0119OOO", "line 24: the time of flight is '0.0119OOO', which is not a number"),
        ("0.011900000002", "11.9", "line 24: the time of flight must be in seconds"),
        ("0.011900000002", "inf", "line 24: the time of flight is 'inf'"),
        ("11410.500000100000", "nan", "line 24: the second of the day"),
        (" std 2 1 0 0 -na na", "", "line 24: record 10 has 3 fields, but needs 6"),
        ("std 2 1", "std 7 1", "line 24: the epoch event"),
        ("std 2 1", "std 2 3", "line 24: the filter flag"),
        ("H4 0 2026 4 21", "H4 0 2026 4 31", "line 18: 2026-04-31 is not a date"),
        ("1 0 2 0", "1 0 0 0", "line 18: its range type says that this pass holds only firing times"),
        ("H2 TEST 7840 35 1 4 ILRS", "00", r"line 22: no station header \(H2\)"),
        ("H4 ", "00 ", r"line 22: no session header \(H4\)"),
        ("532.080", "0.532", "line 19: the wavelength in nm"),
    ],
)
def test_a_bad_pass_is_reported_and_the_others_are_kept(right, wrong, message):
    crd = read_crd(CRD + CRD.replace(right, wrong) + CRD, "file")
    (failure,) = crd.failures
    with pytest.raises(InputError, match=f"^file, {message}"):
        raise InputError(failure.message)
    assert failure.lines.tolist() == [22, 24, 25]
    assert [one.line for one in crd.passes] == [4, 32]


def test_records_with_no_range_and_a_last_line_cut_short_are_set_aside():
    one = only_pass(CRD.replace("0.011900000002", "na")[: CRD.index("0.0118") - 6])
    assert (one.lines.tolist(), one.skipped_lines.tolist()) == ([8], [10, 11])
    assert "cut short within line 11" in one.notes[0]


@seeded
@given(words=st.lists(st.from_regex(r"[-+]?([0-9]{1,7}\.?|[0-9]{0,7}\.[0-9]{1,16})(e-?[0-9])?", fullmatch=True)))
def test_numbers_are_read_as_python_reads_them(words):
    records = Records("".join(f"\t10 x  {word}\n" for word in words))
    (values,) = records.numbers(np.arange(len(words)), {2: "the value"})
    for word, value in zip(words, values, strict=True):
        assert abs(value - float(word)) <= (np.spacing(abs(value)) if len(word) > 15 else 0)


def test_a_prior_given_as_passes_is_named():
    with pytest.raises(InputError, match=r"^file: it is not a CRD file of passes; it is a CPF prediction"):
        read_crd(CPF, "file")


def test_an_unknown_record_is_not_passed_over_in_silence():
    assert "line 10" in only_pass(CRD.replace("10 11410", "1O 11410")).notes[0]


@pytest.mark.parametrize(
    ("suite", "passes", "records"),
    [("starlette", 197, 1373), ("ajisai", 216, 1967), ("lageos1", 305, 1751), ("jason2", 18, 13760)],
)
def test_real_suites_are_read_whole(shared_data, suite, passes, records):
    crd = read_crd(read_text(shared_data / suite / "passes.crd"), suite)
    assert (len(crd.passes), sum(len(one.t_s) for one in crd.passes), crd.failures) == (passes, records, ())
    assert all(one.t_s[-1] < 2 * 3600 and one.weather.median() for one in crd.passes)


RAW = "0 0 0 0 0 2"


def calibration(delay_ps):
    return f"40 11000 0 std 1 1 na {delay_ps}\n"


def delays_ns(text):
    return [round(1e9 * (0.01 - one.tof_s[0])) for one in read_crd(text, "file").passes]


def test_a_calibration_outside_the_sessions_serves_each_that_has_none_of_its_own():
    def raw(hour, *records, head=""):
        return session(*records, shot(3600 * hour), start=f"2026 4 21 {hour} 0 0", flags=RAW, head=head)

    shared = raw(3, head=HEAD + calibration(100_000)) + raw(4, calibration(90_000)) + raw(5)
    assert delays_ns(shared + raw(6, head=calibration(80_000)) + raw(7)) == [100, 90, 100, 80, 80]
    assert delays_ns(shared + raw(6, head=HEAD.splitlines()[2] + "\n"))[3] == 100
    assert not any("calibration" in note for one in read_crd(shared, "file").passes for note in one.notes)
    assert delays_ns(shared + raw(6, head=HEAD))[3] == 0
    assert delays_ns(shared + raw(6, head=HEAD[HEAD.index("H2") :].replace("7840", "7839")))[3] == 0
    borrowed = raw(3, calibration(90_000), head=HEAD) + raw(4)
    assert delays_ns(borrowed) == [90, 90]
    assert "no calibration of its own" in read_crd(borrowed, "file").passes[1].notes[0]


@pytest.mark.parametrize("hour", [0, 5, 17, 23])
@pytest.mark.parametrize("hours", [11, 14, 23.5])
@pytest.mark.parametrize("end_given", [False, True])
def test_a_pass_of_up_to_a_day(hour, hours, end_given):
    t_s = np.arange(0, 3600 * hours + 1, 1800)
    text = session(*(shot((3600 * hour + t) % 86400, 0.25) for t in t_s), start=f"2026 4 20 {hour} 0 0")
    day, end_h = divmod(hour + hours, 24)
    end = f"2026 4 {20 + day:.0f} {end_h // 1:.0f} {60 * (end_h % 1):.0f} 0"
    one = only_pass(text.replace("-1 -1 -1 -1 -1 -1", end) if end_given else text)
    assert (one.start.iso(), one.t_s.tolist()) == (f"2026-04-20T{hour:02d}:00:00Z", t_s.tolist())


def test_a_start_that_is_hours_late_leaves_the_records_on_their_day():
    assert only_pass(session(shot(3600), shot(3700), start="2026 4 21 9 0 0")).start.iso() == "2026-04-21T01:00:00Z"


def released(release=0, alert=0):
    return CRD.replace("3 12 0 0 0 0 0 1 0 2 0", f"3 12 0 {release} 0 0 0 1 0 2 {alert}")


def test_a_later_release_replaces_only_the_same_data():
    def replaced(*texts):
        return [one.replaced_by for one in read_crd("".join(texts), "file").passes]

    assert replaced(released(2), released(0), released(1)) == [None, (2, 4), (2, 4)]
    assert replaced(released(), released()) == [None, None]
    for same, other in (("7840", "7839"), ("532.080", "1064"), ("803201", "803202"), ("4 21 3", "4 22 3")):
        assert replaced(released(), released(1).replace(same, other)) == [None, None]


def test_quality_alerts():
    good, suspect, poor = (only_pass(released(alert=alert)) for alert in range(3))
    assert (good.notes, good.withdrawn, suspect.withdrawn) == ((), None, None)
    assert "suspect" in suspect.notes[0]
    assert "quality alert is 2" in poor.withdrawn

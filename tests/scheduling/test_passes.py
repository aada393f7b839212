"""The edges of a list of passes, and what the command and the route say of it."""

import json

import pytest

from formats.samples import STATION, tle
from priors.ranged import GRAZ, SPHERE, cpf
from rangegate.errors import InputError
from rangegate.formats.prior_file import choose_target, read_prior
from rangegate.priors.sources import resolve_prior
from rangegate.replay.stations import StationDirectory
from rangegate.scheduling.passes import coming_passes, list_notes
from rangegate.server.jobs import JobRunner
from rangegate.server.messages import PassesRequest, TrackRequest
from rangegate.server.settings import Settings
from rangegate.timescales import Instant
from rangegate_stations.profiles import profile_toml
from replay.replaying import rangegate

START = Instant.from_iso("2026-04-20T13:00:00Z")


def listed(text, start, span_s):
    source = read_prior(text, "file")
    return coming_passes(source, choose_target(source, None), STATION, start, span_s)


def assert_same_times(one, other, names=("rise", "culmination", "set")):
    assert all(abs(getattr(one, name).seconds_since(getattr(other, name))) < 0.2 for name in names)


def test_a_pass_under_way_at_the_lists_edges_is_given_whole():
    whole = listed(tle(), START, 12 * 3600.0)[0]
    for start, span_s in ((whole.rise.plus(-60), 90.0), (whole.set.plus(-30), 600.0), (whole.rise.plus(30), 40.0)):
        (one,) = listed(tle(), start, span_s)
        assert_same_times(one, whole)
        assert not one.cut and one.max_elevation_deg == pytest.approx(whole.max_elevation_deg, abs=1e-3)


def test_the_edge_of_a_cpf_is_no_rise_top_or_set():
    table = cpf(late_s=0.0)
    passes = coming_passes(table, SPHERE, GRAZ, table.start.plus(3600.0), 43_200.0)
    whole = max(passes, key=lambda one: one.max_elevation_deg)
    top_s, start = whole.culmination.seconds_since(table.start), whole.rise.plus(-600.0)
    for rows, cut, true in (
        (table.t_s < top_s, ("culmination", "set"), "rise"),
        (table.t_s > top_s, ("rise", "culmination"), "set"),
    ):
        part = type(table)(**vars(table) | {"t_s": table.t_s[rows], "position_itrf_m": table.position_itrf_m[rows]})
        first_s = part.t_s[0]
        part = type(table)(**vars(part) | {"start": table.start.plus(first_s), "t_s": part.t_s - first_s})
        (one,) = coming_passes(part, SPHERE, GRAZ, start, 2400.0)
        assert one.cut == cut
        assert_same_times(one, whole, [true])
        assert "a pass is cut" in list(list_notes(part, SPHERE, start, 2400.0, [one]))[-1]


def test_a_target_that_never_sets_is_cut_at_both_ends():
    first, second = tle(motion=" 1.00270000").splitlines()
    second = second[:8] + "  0.0500  29.0000" + second[25:68]
    (one,) = listed(f"{first}\n{second}", START, 3600.0)
    assert {"rise", "set"} <= set(one.cut) and (one.rise, one.set) == (START, START.plus(3600.0))


def test_a_set_dated_ahead_serves_passes_and_tracks_but_not_replay(tmp_path):
    ahead, source = START.plus(-36_000.0), read_prior(tle(), "file")
    assert "dated ahead" in listed(tle(), ahead, 9 * 3600.0)[0].notes[0]
    request = TrackRequest(prior=tle(), station="graz", start=ahead.iso(), clock="data")
    assert (
        "dated ahead"
        in JobRunner(Settings(tmp_path, StationDirectory())).open_track(request, START)[1].setup.prior.notes[0]
    )
    with pytest.raises(InputError, match="from before"):
        resolve_prior(source, source.targets()[0], ahead, 60.0)


def test_the_route_warns_of_all_that_the_command_does(tmp_path):
    text, start = tle("41335", "16011A") + tle().replace("66.04", "66.05"), "2026-05-20T00:00:00Z"
    (tmp_path / "text").write_text(text)
    (tmp_path / "site.toml").write_text(profile_toml(STATION))
    flags = "--station", tmp_path / "site.toml", "--start", start, "--hours", 8, "--memory", "none", "--json"
    *warned, printed = sorted(rangegate("passes", "--prior", tmp_path / "text", *flags)[1].splitlines())
    request = PassesRequest(prior=text, station=STATION, start=start, hours=8)
    notes = JobRunner(Settings(tmp_path, StationDirectory())).coming_passes(request, START).notes
    assert sorted(f"note: {note}" for note in notes) == sorted(line.replace(f"{tmp_path}/", "") for line in warned)
    assert len(json.loads(printed)["notes"]) == len(notes)
    assert all(words in " ".join(notes) for words in ("bad checksum", "no_go", "days old"))

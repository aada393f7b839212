"""Bad passes are estimated or dropped, the operator is told, and a wrong remembered orbit does not cost the pass."""

import re

import numpy as np
import pytest

from priors.ranged import GRAZ, GREENBELT, NETWORK, SPHERE, before, first_shot, last_pass, prior_for, tracker_for
from rangegate.simulation.links import TrackerLink
from rangegate.simulation.loop import observe
from rangegate.simulation.results import time_to_lock_s
from rangegate.simulation.scenario import Scenario
from rangegate.simulation.sky import Sky, SkyTrack
from rangegate.track.inputs import Shots
from rangegate.track.setup import Observer, TrackSetup
from rangegate.tracking.tracker import Tracker
from rangegate_kernel.constants import LIGHT_M_S
from rangegate_kernel.filtering.verdicts import Mark

each_memory = pytest.mark.parametrize("only", [GRAZ, None], ids=["station", "network"])


def clock_ahead(one, by_s=3e-3):
    return one._replace(t_s=one.t_s + by_s)


def too_long(one, by_m):
    return one._replace(tof_s=one.tof_s + 2 * by_m / LIGHT_M_S)


def jumping(one):
    return too_long(one, 10.0 * (one.t_s > one.t_s.mean()))


def noise(one):
    return too_long(one, np.random.default_rng(0).uniform(-150.0, 150.0, len(one.t_s)))


def cut(one, points):
    return one._replace(t_s=one.t_s[:points], tof_s=one.tof_s[:points])


def misplaced(one):
    site = one.station.site
    site = site.model_copy(update={"position_itrf_m": tuple(np.add(site.position_itrf_m, (30.0, -30.0, 26.0)))})
    return one._replace(station=one.station.model_copy(update={"site": site}))


def at(station, spoil, passes):
    return [spoil(one) if one.station is station else one for one in passes]


def biases_in(note):
    return tuple(map(float, re.search(r"time bias of (\S+) ms and a range bias of (\S+) m", note).groups()))


@each_memory
@pytest.mark.parametrize("place", [-1, -4], ids=["latest", "earlier"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (clock_ahead, "a time bias of"),
        (jumping, "a jump, or noise"),
        (noise, "a jump, or noise"),
        (lambda one: jumping(cut(one, 5)), "m from the other data"),
        (lambda one: noise(cut(one, 3)), "m from the other data"),
    ],
    ids=["clock", "jump", "noise", "jump in five points", "three points of noise"],
)
def test_a_bad_pass_is_left_out_by_name(only, place, spoil, cause):
    coming, passes = last_pass(), before(last_pass(), only)
    passes[place] = spoil(passes[place])
    prior = prior_for(coming, passes)
    (note,) = prior.notes
    assert note.startswith(f"left out {passes[place].remembered(SPHERE).label}") and cause in note
    shot = first_shot(coming, prior)
    assert shot.off_m < 1 and shot.in_gate


@each_memory
def test_time_and_range_bias_are_estimated(only):
    passes = before(last_pass(), only)
    passes[-3] = too_long(clock_ahead(passes[-3], -2e-3), 4.0)
    (note,) = prior_for(last_pass(), passes).notes
    assert biases_in(note) == pytest.approx((-2.0, 4.0), abs=0.05)


def test_a_step_that_two_biases_roughly_mimic_is_not_blamed_on_the_clock():
    passes = before(last_pass())
    passes[-1] = too_long(cut(passes[-1], 6), np.array([0.0, 10, 10, 10, 10, 10]))
    (note,) = prior_for(last_pass(), passes).notes
    assert "m from the other data" in note


def test_one_wild_point_does_not_cost_its_pass():
    passes = before(last_pass(), GRAZ)
    passes[-1] = too_long(passes[-1], 30.0 * (np.arange(len(passes[-1].t_s)) == 4))
    prior = prior_for(last_pass(), passes)
    assert prior.source.endswith(f"{len(passes)} earlier passes")
    assert first_shot(last_pass(), prior).off_m < 1


def test_another_station_50_m_off_is_named_and_does_no_harm():
    prior = prior_for(last_pass(), at(GREENBELT, misplaced, before(last_pass())))
    assert "7 of the 7 passes at Greenbelt do not fit: check that station's position and clock" in prior.notes
    shot = first_shot(last_pass(), prior)
    assert shot.off_m < 1 and shot.in_gate


@pytest.mark.parametrize("spoil", [misplaced, clock_ahead])
def test_a_station_that_the_network_shows_to_be_off_gets_a_gate_that_allows_for_it(spoil):
    coming, prior = spoil(last_pass()), prior_for(spoil(last_pass()), at(GRAZ, spoil, before(last_pass())))
    assert "7 of the 7 passes at Graz do not fit" in prior.notes[0]
    shot = first_shot(coming, prior)
    assert shot.off_m < 1 and 50 < shot.error_ns < shot.half_width_ns


def test_a_stations_fault_is_not_crowded_out_by_the_passes_of_others():
    passes = before(last_pass())
    first = next(one for one in passes[-40:] if one.station is GRAZ)
    others = [one for one in passes if one.station is not GRAZ]
    assert sum(one.start > first.start for one in others) > 25
    crowd = [*others, *(cut(one, 3) for one in others[-8:])]
    coming = clock_ahead(last_pass())
    assert first_shot(coming, prior_for(coming, [clock_ahead(first), *crowd])).in_gate


def test_a_station_with_no_pass_of_its_own_may_be_some_decimetres_off():
    coming = too_long(last_pass(), 0.9)
    others = [one for one in before(coming) if one.station is not GRAZ]
    unproven, proven = (first_shot(coming, prior_for(coming, passes)) for passes in (others, before(coming)))
    assert unproven.in_gate
    assert unproven.half_width_ns**2 > proven.half_width_ns**2 + 6.0**2


def test_a_lone_station_50_m_off_is_told_and_starts_from_the_plain_prior():
    coming = misplaced(last_pass())
    prior = prior_for(coming, at(GRAZ, misplaced, before(last_pass(), GRAZ)))
    assert prior.source == "refit of 4 element sets"
    assert "check that station's position and clock" in prior.notes[0]
    assert first_shot(coming, prior).in_gate


def test_a_lone_station_with_a_steady_clock_error_still_hits():
    coming = clock_ahead(last_pass())
    shot = first_shot(coming, prior_for(coming, at(GRAZ, clock_ahead, before(coming, GRAZ))))
    assert shot.error_ns < shot.half_width_ns < 30


def test_a_clock_that_was_reset_leaves_the_later_passes():
    *older, one, other = before(last_pass(), GRAZ)
    coming = clock_ahead(last_pass(), 0.02)
    prior = prior_for(coming, [*older, clock_ahead(one, 0.02), clock_ahead(other, 0.02)])
    assert "only later passes are used" in prior.notes[0]
    assert first_shot(coming, prior).in_gate


@pytest.mark.parametrize(("spoil", "said"), [(noise, "left out"), (jumping, "gave little weight to")])
def test_an_only_pass_that_is_bad(spoil, said):
    prior = prior_for(last_pass(), [spoil(before(last_pass(), GRAZ)[-1])])
    assert [note.startswith(said) for note in prior.notes] == [True]
    assert first_shot(last_pass(), prior).in_gate


def test_a_jump_inside_a_pass_does_not_cost_the_remembered_orbit():
    coming = jumping(last_pass())
    tracker = tracker_for(coming, prior_for(coming, before(coming)))
    tracker.apply(Shots(coming.t_s, coming.tof_s, marks=np.full(len(coming.t_s), Mark.DATA, np.uint8)))
    assert tracker.status().prior.endswith("earlier passes")
    assert any("allowed a jump of 10.0" in event.text for event in tracker.events)
    assert tracker.counts().accepted == len(coming.t_s)


def test_a_wrong_remembered_orbit_is_dropped_within_seconds_in_closed_loop():
    """Of two passes, neither can show that the other's clock is off. The target is then outside the beam and gate."""
    coming, (one, other) = last_pass(), before(last_pass(), GRAZ)[-2:]
    prior = prior_for(coming, [one, clock_ahead(other)])
    assert (prior.notes, first_shot(coming, prior).in_gate) == ((), False)

    scenario, t_s = Scenario(seconds=8, profile=GRAZ), np.arange(-5.0, 20.0, 0.5)
    course, weather = SkyTrack(t_s, NETWORK.sight(GRAZ, coming.start, t_s)), coming.observer.weather
    sky = Sky(scenario, scenario.station, SPHERE, coming.start, weather, "", course, course)
    tracker = Tracker(TrackSetup(coming.start, SPHERE, prior, (Observer(sky.station, weather),)))
    steps = list(observe(sky, TrackerLink(tracker)))
    assert time_to_lock_s(sky, steps) < 6
    assert tracker.status().prior == prior.fallback.source
    assert any("dropped back to the plain prior" in event.text for event in tracker.events)
    assert abs(steps[-1].gate_error_ns) < 1
